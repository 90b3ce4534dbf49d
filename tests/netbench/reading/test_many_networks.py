import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netbench
import saving
from builders import examples, invoke

SIZES = st.lists(st.integers(10, 16), min_size=2, max_size=4)
VILLAGE_NAMES = st.sampled_from([[1, 2, 10, 11], ["North", "South", "East", "St Ives"], ["v1", "v2", "v3", "v12"]])
save_csv = saving.text(",")


def villages(sizes, names, seed):
    """Each village's ids from 1 and its ties, where everyone names up to four others. Then the node table."""
    rng = np.random.default_rng(seed)
    networks = {}
    for name, size in zip(names, sizes, strict=False):
        ties = np.zeros((size, size), dtype=bool)
        for person, n_named in enumerate(rng.permutation(np.arange(size) % 5)):
            ties[person, rng.choice(np.delete(np.arange(size), person), n_named, replace=False)] = True
        networks[name] = (list(range(1, size + 1)), ties)
    people = [(name, node) for name, (ids, _) in networks.items() for node in ids]
    return networks, pd.DataFrame(people, columns=["village", "id"]).assign(x=rng.normal(size=len(people)))


def assert_reads_back(reading, networks, people):
    expected = {
        frozenset((f"{name}::{ids[a]}", f"{name}::{ids[b]}"))
        for name, (ids, ties) in networks.items()
        for a, b in np.argwhere(ties)
    }
    ids = reading.graph.ids
    assert {frozenset(ids[[a, b]]) for a, b in zip(*reading.graph.edges(), strict=True)} == expected
    x_of_node = {f"{row.village}::{row.id}": row.x for row in people.itertuples()}
    assert dict(zip(ids, reading.attributes["x"], strict=True)) == pytest.approx(x_of_node)


@pytest.mark.parametrize("layout", saving.LAYOUTS)
@examples(12)
@given(SIZES, VILLAGE_NAMES, st.integers(0, 2**32))
def test_villages_in_a_file_each_read_back(layout, sizes, names, seed):
    networks, people = villages(sizes, names, seed)
    with tempfile.TemporaryDirectory() as folder:
        for name, network in networks.items():
            save_csv(Path(folder, f"ties_{name}.csv"), *saving.LAYOUTS[layout](*network))
        reading = netbench.read_network(f"{folder}/ties_*.csv", people, {"network": "village"})
    assert_reads_back(reading, networks, people)


@pytest.mark.parametrize("layout", saving.LAYOUTS)
@examples(12)
@given(SIZES, VILLAGE_NAMES, st.integers(0, 2**32))
def test_villages_in_one_file_read_back(layout, sizes, names, seed):
    networks, people = villages(sizes, names, seed)
    tables = {name: saving.LAYOUTS[layout](*network) for name, network in networks.items()}
    header = max((header or [] for header, _ in tables.values()), key=len)
    rows = [[name, *row] for name, (_, own_rows) in tables.items() for row in own_rows]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ties.csv")
        save_csv(path, header and ["village", *header], rows if "ragged" in layout else saving.padded(rows))
        reading = netbench.read_network(path, people, {"network": "village" if header else 1})
    assert_reads_back(reading, networks, people)


@pytest.fixture
def three():
    return villages([12, 10, 14], [1, 2, 10], seed=0)


def edge_frames(networks):
    return {
        name: pd.DataFrame(np.argwhere(ties) + 1, columns=["source", "target"]) for name, (_, ties) in networks.items()
    }


def one_frame(networks):
    return pd.concat(edge_frames(networks), names=["village"]).reset_index(0).reset_index(drop=True)


def test_nodes_go_by_network_and_then_id(three):
    networks, people = three
    reading = netbench.read_network(one_frame(networks), people.sample(frac=1, random_state=0), {"network": "village"})
    assert list(reading.graph.ids) == [f"{row.village}::{row.id}" for row in people.itertuples()]
    assert list(reading.attributes["village"]) == list(people["village"])
    assert not reading.warnings


def test_python_takes_a_mapping_of_networks(three):
    networks, people = three
    assert_reads_back(netbench.read_network(edge_frames(networks), people, {"network": "village"}), networks, people)

    tables = {name: rows.drop(columns="village") for name, rows in people.groupby("village")}
    assert_reads_back(netbench.read_network(edge_frames(networks), tables), networks, people)

    graphs = {name: nx.from_pandas_edgelist(frame) for name, frame in edge_frames(networks).items()}
    for row in people.itertuples():
        graphs[row.village].add_node(row.id, x=row.x)
    assert_reads_back(netbench.read_network(graphs), networks, people)


@pytest.mark.parametrize(
    ("file_name", "names"),
    [
        ("school{}.csv", ["A", "B", "C"]),
        ("ties_{}.csv", ["north", "south", "mouth"]),
        ("ties_{:02}.csv", [1, 2, 3]),
        ("ties_{}.csv", [1, 11, 111]),
        ("{}/ties.csv", ["a", "b", "c"]),
    ],
)
def test_a_files_network_is_the_part_of_its_name_that_differs(tmp_path, file_name, names):
    networks, people = villages([12, 10, 14], names, seed=0)
    paths = [tmp_path / "data [raw]" / file_name.format(name) for name in names]
    for path, frame in zip(paths, edge_frames(networks).values(), strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        frame.to_csv(path, index=False)
    pattern = tmp_path / "data [raw]" / file_name.replace("{:02}", "{}").format("*")
    for edges in (paths, pattern):
        assert_reads_back(netbench.read_network(edges, people, {"network": "village"}), networks, people)


def test_a_village_with_no_links_or_no_rows_is_warned_of(three, tmp_path):
    networks, people = three
    for name, frame in edge_frames(networks).items():
        frame.head(0 if name == 2 else len(frame)).to_csv(tmp_path / f"ties_{name}.csv", index=False)
    reading = netbench.read_network(tmp_path / "ties_*.csv", people.query("village < 10"), {"network": "village"})
    warnings = " ".join(reading.warnings)
    assert 'no links in 1 network of the node table ("2")' in warnings
    assert 'no row for 1 network ("10")' in warnings


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda links, people: (links.drop(columns="village"), people), r'edges: there is no column "village"'),
        (lambda links, people: (links, people.drop(columns="village")), r'nodes: there is no column "village"'),
        (lambda links, people: (links.assign(village=links["village"].mask(links.index == 4)), people), "row 5: the"),
        (lambda links, people: (links.assign(village="v" + links["village"].astype(str)), people), "only 0 of the 36"),
        (lambda links, people: (links, pd.concat([people, people.head(1).assign(x=9)])), 'the id "1" is also on'),
        (lambda links, people: (links.assign(source=links.source - 1, target=links.target - 1), people), "from 0"),
    ],
)
def test_networks_that_do_not_fit_are_refused(three, spoil, message):
    networks, people = three
    with pytest.raises(netbench.InputError, match=message):
        netbench.read_network(*spoil(one_frame(networks), people), {"network": "village"})


def survey_of(networks, people):
    friends = [row[1:] for network in networks.values() for row in saving.nominations(*network)[1]]
    return pd.concat([people, pd.DataFrame(friends).iloc[:, :4].add_prefix("friend")], axis=1)


@pytest.mark.parametrize("options", [{}, {"layout": "nominations"}, {"source": "id", "target": "friend*"}])
@pytest.mark.parametrize("is_node_table", [False, True])
def test_local_ids_that_are_not_declared_are_refused(three, options, is_node_table):
    survey = survey_of(*three)
    with pytest.raises(netbench.InputError, match="--network"):
        netbench.read_network(survey, survey if is_node_table else None, options)


def test_a_code_for_nobody_is_noticed_across_the_villages(three):
    survey = survey_of(*three).fillna(0)
    assert any('"0" has' in text for text in netbench.read_network(survey, survey, {"network": "village"}).warnings)
    reading = netbench.read_network(survey, survey, {"network": "village", "missing": 0})
    assert_reads_back(reading, *three)
    assert not any("ignored" in note for note in reading.notes)


def test_local_ids_as_the_clusters_still_mean_independent_units(three):
    networks, people = three
    people["t"] = np.arange(len(people)) % 2
    reading = netbench.read_network(one_frame(networks), people, {"network": "village", "where": "id<=10"})
    assert len(set(netbench.read_study(reading, "t", "x", cluster="id").clusters)) == 30


def test_groups_are_local_too():
    members = pd.DataFrame({"school": [1, 1, 2, 2], "pupil": [1, 2, 1, 2], "class": [1, 1, 1, 1]})
    graph = netbench.read_network(members, None, {"network": "school", "two_mode": True}).graph
    assert list(graph.ids) == ["1::1", "1::2", "1::group 1", "2::1", "2::2", "2::group 1"]
    assert np.argwhere(graph.neighbours.toarray()).tolist() == [[0, 1], [1, 0], [3, 4], [4, 3]]


@pytest.mark.parametrize("flags", [["a.csv", "--edges", "b.csv"], ["a.csv", "b.csv"], ["[ab].csv"]])
def test_no_file_of_links_is_dropped(write, tmp_path, flags):
    write("from,to\n1,2\n2,3\n", "a.csv")
    write("from,to\n3,4\n", "b.csv")
    assert "4 nodes and 3 links" in invoke("read", "--edges", *flags, "--missing", "9", cwd=tmp_path).stdout


def test_two_sheets_are_refused_and_two_relations_are_both_read(write, tmp_path):
    write("from,to,relation\n1,2,kin\n2,3,work\n3,4,play\n")
    both = invoke("read", "--edges", "edges.csv", "--relation", "kin", "--relation", "work", cwd=tmp_path)
    assert "3 nodes and 2 links" in both.stdout
    refused = invoke("read", "--edges", "edges.csv", "--sheet", "a", "--sheet", "b", cwd=tmp_path)
    assert refused.returncode == 2
    assert "--sheet is given 2 times" in refused.stderr


def test_node_tables_are_joined_by_id(write):
    first = write("id,t,town\n1,1,Metz\n2,0,\n3,1,Lyon\n", "first.csv")
    second = write("ID;y;Town\n4;1,5;Nice\n2;2,5;Pau\n1;x;Metz\n", "second.csv")
    reading = netbench.read_network(write("1,2\n2,3\n3,4\n"), [first, second])
    assert list(reading.attributes["town"]) == ["Metz", "Pau", "Lyon", "Nice"]
    assert reading.attributes["t"].fillna(-1).tolist() == [1, 0, 1, -1]
    with pytest.raises(netbench.InputError, match=r"first.csv, line 2 or .*second.csv, line 4.*\"x\""):
        netbench.read_study(reading, "t", "y")


def test_joined_tables_keep_their_types():
    first = pd.DataFrame({"id": [1, 2, 3], "flag": [True, False, True], "long": [2**60 + 1, 2, 3]})
    second = pd.DataFrame({"id": [4, 1], "arm": pd.Categorical(["b", "a"], ["b", "a"]), "y": [0.5, 1.5]})
    reading = netbench.read_network([(1, 2), (3, 4)], [first, second])
    assert reading.attributes["flag"].fillna(-1).tolist() == [1, 0, 1, -1]
    assert list(reading.attributes["arm"].cat.categories) == ["b", "a"]
    assert reading.source()[0].cells("long")[0] == str(2**60 + 1)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("id,t\n1,0\n", r'second.csv, line 2: "t" is "0".*--network'),
        ("y,z\n5,6\n", "second.csv: there is no column of"),
    ],
)
def test_node_tables_that_disagree_are_refused(write, second, message):
    with pytest.raises(netbench.InputError, match=message):
        netbench.read_network(write("1,2\n"), [write("id,t\n1,1\n2,0\n", "first.csv"), write(second, "second.csv")])


def test_a_node_table_for_each_village_is_stacked(three, tmp_path):
    networks, people = three
    for name, rows in people.groupby("village"):
        rows.drop(columns="village").to_csv(tmp_path / f"people_{name}.csv", index=False)
    reading = netbench.read_network(one_frame(networks), tmp_path / "people_*.csv", {"network": "village"})
    assert_reads_back(reading, networks, people)


def test_all_relations_include_those_that_few_answered(school):
    rng = np.random.default_rng(0)
    counts = {"friend1": 40, "friend2": 30, "friend3": 20, "advisor": 25, "borrow1": 20, "borrow2": 9}
    counts |= {"q1_1": 40, "q1_2": 35, "q1_3": 30, "q2_1": 3, "q2_2": 12, "q2_3": 1}
    survey = school.table.assign(age=rng.integers(10, 30, 40), score1=rng.integers(1, 40, 40), score2=20)
    for column, n_answers in counts.items():
        survey[column] = pd.Series(rng.permutation(school.ids)[:n_answers])
    found = netbench.read_network(survey, survey, {"relation": "all"}).graph
    assert found.digest == netbench.read_network(survey, survey, {"target": ",".join(counts)}).graph.digest


def test_all_relations_of_a_table_of_pairs_are_merged(school, links):
    rows = pd.DataFrame(saving.pairs(school.ids, school.ties)[1], columns=["ego", "alter", "advice"])
    is_early = rows["ego"] < 20
    rows = rows.assign(advice=rows["advice"] * is_early, friend=rows["advice"] * ~is_early)
    assert links(netbench.read_network(rows, None, {"relation": "all"})) == school.links


@pytest.mark.no_figures
def test_a_suite_takes_a_pattern_and_a_repeat_checks_its_files(three, tmp_path):
    networks, people = three
    for name, frame in edge_frames(networks).items():
        frame.to_csv(tmp_path / f"ties_{name}.csv", index=False)
    people.to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "suite.yaml").write_text(
        "folds: 2\nestimators: [unadjusted]\nsimulators: [{confounded: {confounder: village}}]\n"
        "datasets: [{files: {edges: ties_*.csv, nodes: people.csv, network: village}}]"
    )
    run = netbench.run(tmp_path / "suite.yaml", tmp_path / "first", report=False, progress=False)
    again = netbench.run(tmp_path / "first", tmp_path / "again", report=False, progress=False)
    assert again.estimates["estimate"].equals(run.estimates["estimate"])

    edge_frames(networks)[2].head(5).to_csv(tmp_path / "ties_2.csv", index=False)
    with pytest.raises(netbench.InputError, match="its content differs"):
        netbench.run(tmp_path / "first", tmp_path / "third", report=False, progress=False)


@pytest.mark.parametrize("space", ["\N{NO-BREAK SPACE}", "  ", "\n"])
def test_a_networks_name_may_have_any_kind_of_space(space):
    networks, people = villages([10, 12], ["St Ives", "East End"], seed=0)
    frames = {name.replace(" ", space): frame for name, frame in edge_frames(networks).items()}
    stacked = pd.concat(frame.assign(village=name) for name, frame in frames.items()).reset_index(drop=True)
    for edges in (frames, stacked):
        assert_reads_back(netbench.read_network(edges, people, {"network": "village"}), networks, people)
