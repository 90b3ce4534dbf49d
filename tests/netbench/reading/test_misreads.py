"""Files and objects that would give a plausible but wrong graph or column."""

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import netbench


@pytest.fixture
def pairs(school):
    return np.argwhere(school.ties) + 1


@pytest.fixture
def siena(school):
    """The school's matrix, where the first five have left, and some ties must exist."""
    matrix = school.ties * np.where(np.arange(40) % 2, 11, 1)
    matrix[:5] = matrix[:, :5] = 10
    return matrix


@pytest.mark.parametrize("has_ids", [True, False])
@pytest.mark.parametrize("codes", [["10"], ["10", "9"]])
def test_structural_zeros_are_refused_until_they_are_named(siena, school, tmp_path, has_ids, codes):
    siena[7, 20:] = 9 if "9" in codes else 0
    path = tmp_path / "wave1.csv"
    pd.DataFrame(siena, index=school.ids, columns=school.ids).to_csv(path, index=has_ids, header=has_ids)
    for n_named in range(len(codes)):
        with pytest.raises(netbench.InputError, match="--missing"):
            netbench.read_network(path, school.table, {"missing": codes[:n_named]})
    assert "RSiena" in " ".join(netbench.read_network(path, school.table, {"layout": "matrix"}).warnings)

    is_tie = np.isin(siena, [1, 11])
    graph = netbench.read_network(path, school.table, {"missing": codes}).graph
    assert np.array_equal(graph.adjacency.toarray(), is_tie | is_tie.T)


def test_structural_zeros_are_refused_in_an_array_and_in_an_edge_list(siena):
    with pytest.raises(netbench.InputError, match="write 0 in its place"):
        netbench.read_network(siena)
    rows = pd.DataFrame(np.argwhere(siena) + 1, columns=["i", "j"]).assign(code=siena[siena > 0])
    with pytest.raises(netbench.InputError, match="--layout pairs and --missing 10"):
        netbench.read_network(rows)
    is_tie = np.isin(siena, [1, 11])
    graph = netbench.read_network(rows, None, {"layout": "pairs", "missing": 10}).graph
    assert np.array_equal(graph.adjacency.toarray(), is_tie | is_tie.T)


def test_a_scale_that_reaches_ten_is_no_code(school):
    ratings = school.ties * np.random.default_rng(0).integers(1, 11, (40, 40))
    assert not netbench.read_network(ratings).warnings


@pytest.mark.parametrize(
    "save",
    [
        lambda path, rows: np.savetxt(path, rows, fmt="%d", delimiter=","),
        lambda path, rows: np.savetxt(path, rows),
        lambda path, rows: pd.DataFrame(rows).to_csv(path),
        lambda path, rows: pd.DataFrame(rows).to_csv(path, index=False),
        lambda path, rows: pd.DataFrame(rows, index=["source", "target"]).to_csv(path, header=False),
        lambda path, rows: pd.DataFrame(rows, index=["source", "target"]).to_csv(path),
    ],
)
def test_two_long_rows_are_sources_and_targets(school, pairs, links, tmp_path, save):
    save(tmp_path / "index.csv", pairs.T)
    assert links(netbench.read_network(tmp_path / "index.csv", school.table)) == school.links


def test_two_rows_may_be_longer_than_any_table_is_wide(tmp_path):
    chain = np.arange(30_001)
    np.savetxt(tmp_path / "index.txt", [chain[:-1], chain[1:]], fmt="%d")
    assert netbench.read_network(tmp_path / "index.txt").graph.n_edges == 30_000


def test_three_long_rows_are_refused(pairs):
    with pytest.raises(netbench.InputError, match="transpose"):
        netbench.read_network(np.vstack([pairs.T, np.arange(len(pairs))]))


def as_tensor(array):
    return pytest.importorskip("torch").tensor(array)


def as_polars(frame):
    return pytest.importorskip("polars").DataFrame(frame.to_dict("list"))


@pytest.mark.parametrize(
    "make",
    [
        lambda pairs: pairs.T,
        lambda pairs: pd.DataFrame(pairs.T),
        lambda pairs: pairs.T.tolist(),
        lambda pairs: pairs.tolist(),
        lambda pairs: list(pairs),
        lambda pairs: [(str(a), b, 0.5) for a, b in pairs],
        lambda pairs: {(a, b) for a, b in pairs},
        lambda pairs: zip(*pairs.T, strict=True),
        lambda pairs: nx.Graph(pairs.tolist()).edges,
        lambda pairs: as_tensor(pairs),
        lambda pairs: as_tensor(pairs.T),
        lambda pairs: pa.table({"source": pairs[:, 0], "target": pairs[:, 1]}),
        lambda pairs: pa.table({"source": pairs[:, 0], "target": pairs[:, 1]}).to_reader(),
        lambda pairs: as_polars(pd.DataFrame(pairs, columns=["from", "to"])),
    ],
)
def test_links_come_in_many_kinds_of_object(school, pairs, links, make):
    assert links(netbench.read_network(make(pairs), school.table)) == school.links


@pytest.mark.parametrize("make", [pa.Table.from_pandas, as_polars])
def test_arrows_and_polars_tables_are_node_tables(school, pairs, make):
    table = school.table.assign(town=["Metz", "Lyon"] * 20)
    expected = netbench.read_network(pairs, table).attributes
    pd.testing.assert_frame_equal(netbench.read_network(pairs, make(table)).attributes, expected)


def test_a_tensor_may_be_an_adjacency_matrix(school):
    expected = netbench.read_network(school.ties).graph.digest
    dense = as_tensor(school.ties).float().requires_grad_()
    for matrix in (dense, dense.detach().to_sparse(), dense.bfloat16(), school.ties.astype(int).tolist()):
        assert netbench.read_network(matrix).graph.digest == expected


@pytest.mark.parametrize(
    ("edges", "message"),
    [([(1, 2), (2, 3, 4)], "item 2"), ([], "empty list"), ([1, 2], "not int"), ({1: [2, 3]}, "not list")],
)
def test_a_list_that_holds_no_pairs_is_refused(edges, message):
    with pytest.raises(netbench.InputError, match=message):
        netbench.read_network(edges)


@pytest.mark.parametrize(
    "rounded",
    [
        lambda number: f"{number:.5E}",
        lambda number: f"{number:.5E}".replace(".", ","),
        lambda number: f"{number:.5e}",
        lambda number: str(number // 1000 * 1000),
    ],
)
@pytest.mark.parametrize("spoilt", ["target", "id"])
def test_rounded_ids_are_refused(pairs, rounded, spoilt):
    long_ids = np.random.default_rng(0).integers(10**17, 10**18, 41)
    columns = {"source": long_ids[pairs[:, 0]], "target": long_ids[pairs[:, 1]], "id": long_ids[1:]}
    columns[spoilt] = [rounded(int(number)) for number in columns[spoilt]]
    people = pd.DataFrame({"id": columns.pop("id")})
    with pytest.raises(netbench.InputError, match="spreadsheet"):
        netbench.read_network(pd.DataFrame(columns), people)


def test_long_ids_in_a_run_are_not_taken_for_rounded(pairs):
    people = pd.DataFrame({"id": 10**15 + np.arange(1, 41, 2)})
    assert netbench.read_network(10**15 + pairs, people).graph.n_nodes == 40


@pytest.mark.parametrize("form", ["csv", "frame", "parquet", "stata", "arrow"])
def test_a_columns_position_is_the_same_in_every_form(school, pairs, tmp_path, form):
    table = school.table
    table.to_csv(tmp_path / "csv", index=False)
    table.to_parquet(tmp_path / "parquet")
    table.to_stata(tmp_path / "stata", write_index=False)
    nodes = {"frame": table, "arrow": pa.Table.from_pandas(table)}.get(form, tmp_path / form)
    assert netbench.read_network(pairs, nodes, {"id": 1}).columns(["2", "3"]) == ["t", "y"]


@pytest.mark.parametrize(
    ("values", "code"),
    [([0, 1, 2, 3, 4], 9), ([1, 2, 3, 4, 5, 6, 7], 9), (range(18, 60, 2), 99), ([0.5, 1.5, 7.2], -99), ([0, 1], 9)],
)
def test_a_code_beside_a_scale_is_warned_of_and_can_be_declared(school, pairs, values, code):
    table = school.table.assign(x=[*np.resize(values, 34), *[code] * 6])
    reading = netbench.read_network(pairs, table)
    for study in (netbench.read_study(reading, "t", "y", ["x"]), netbench.read_study(reading, "t", "x")):
        assert any(f'row 35: "x" is {code} in 6 rows' in warning for warning in study.warnings)

    declared = netbench.read_network(pairs, table, {"no_answer": f"x={code}"})
    assert len(netbench.read_study(declared, "t", "x").units) == 34
    assert not declared.covariates(["x"]).warnings


@pytest.mark.parametrize("values", [range(11), range(-2, 3), [0, 1, 1, 2, 3, 5, 4, 7, 0, 1, 2, 9], range(60, 100)])
def test_a_number_within_its_scale_is_no_code(school, pairs, values):
    table = school.table.assign(x=np.resize(values, 40))
    assert not netbench.read_network(pairs, table).covariates(["x"]).warnings


def test_a_line_break_in_an_id_is_refused(read, pairs):
    rows = "".join(f"{a},{b}\n" for a, b in pairs)
    with pytest.raises(netbench.InputError, match=r'line 2: "4 5" is several ids or lines'):
        read(f'source,target\n3,"4\n5"\n{rows}')


@pytest.mark.parametrize("header", ["source,target,note", "a,b,note"])
@pytest.mark.parametrize("note", ["12\n13", "met at\nschool"])
@pytest.mark.parametrize("usual_note", ["", "kin", "old friend"])
def test_a_line_break_in_a_note_changes_nothing(read, school, pairs, links, header, note, usual_note):
    rows = [f"{a},{b},{usual_note}" for a, b in pairs]
    rows[-1] = f'{pairs[-1, 0]},{pairs[-1, 1]},"{note}"'
    reading = read("\n".join([header, *rows]), school.table.to_csv(index=False))
    assert (reading.layout, links(reading)) == ("edges", school.links)
