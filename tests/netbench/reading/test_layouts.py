"""Pairs, nominations and two modes."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import netbench
import saving

PATH = "1-2 1-3 2-4 3-5"


def frame(layout):
    header, rows = layout
    return pd.DataFrame(rows, columns=header, dtype=object)


@pytest.fixture
def read_frame(write, school):
    return lambda table, **options: netbench.read_network(write(table.to_csv(index=False)), school.table, options)


@pytest.mark.parametrize("words", [(0, 1), (False, True), ("No", "Yes"), (None, 1), (0, 2.5), ("", "x")])
@pytest.mark.parametrize("once", [False, True])
def test_a_row_for_every_pair_is_no_complete_graph(read_frame, links, school, words, once):
    reading = read_frame(frame(saving.pairs(school.ids, school.ties, once, words)))
    assert (links(reading), reading.layout, reading.warnings) == (school.links, "pairs", ())
    assert 'tied where "advice"' in reading.notes[0]
    assert set(reading.graph.adjacency.data) == {1}


def test_pairs_within_villages_are_pairs(read_frame, school):
    pairs = frame(saving.pairs(school.ids, school.ties)).astype(int).query("asker % 3 == asked % 3")
    tied = {frozenset(pair) for pair in pairs.query("advice == 1")[["asker", "asked"]].to_numpy()}
    assert read_frame(pairs).graph.n_edges == len(tied)
    with pytest.raises(netbench.InputError, match=r'"q3" is mostly 0.*--layout pairs'):
        read_frame(pairs.rename(columns={"advice": "q3"}))
    assert read_frame(pairs.rename(columns={"advice": "q3"}), layout="pairs").graph.n_edges == len(tied)


def test_one_of_several_tie_columns_must_be_named(read_frame, links, school):
    pairs = frame(saving.pairs(school.ids, school.ties, words=(0, 2))).assign(kin=lambda p: (p.asker == 1) * 1)
    pairs["same_sex"] = (pairs.asker + pairs.asked) % 2
    with pytest.raises(netbench.InputError, match=r'"advice", "kin", "same_sex" could say who is tied.*--weight'):
        read_frame(pairs)
    for option, weight in (("weight", 2), ("relation", 1)):
        reading = read_frame(pairs, **{option: "advice"})
        assert (links(reading), set(reading.graph.adjacency.data)) == (school.links, {weight})


def test_pairs_may_have_gaps_and_codes_for_them(read_frame, links, school):
    pairs = frame(saving.pairs(school.ids, school.ties))
    unasked = (pairs.asker == 9) & (pairs.advice == 0)
    assert links(read_frame(pairs.assign(advice=pairs.advice.mask(unasked)), weight="advice")) == school.links
    coded = pairs.assign(advice=pairs.advice.mask(unasked, 9))
    with pytest.raises(netbench.InputError, match=r"except for 9.*--missing"):
        read_frame(coded)
    assert links(read_frame(coded, missing=9)) == school.links


@pytest.mark.parametrize("words", [(2, 1), ("stranger", "friend")])
def test_pairs_whose_codes_are_unclear_are_doubted(read_frame, school, words):
    pairs = frame(saving.pairs(school.ids, school.ties, words=words))
    with pytest.raises(netbench.InputError, match=r"a row for every pair.*write 1 for a tie"):
        read_frame(pairs)
    assert "very dense" in read_frame(pairs, layout="edges").warnings[0]


def test_a_column_of_zeros_and_ones_on_an_edge_list_is_an_attribute(read_frame, links, school):
    edges = frame(saving.edge_list(school.ids, school.ties))
    marks = (np.arange(len(edges)) % 4 == 0) * 1
    reading = read_frame(edges.assign(same_sex=marks))
    assert (links(reading), reading.layout, reading.warnings) == (school.links, "edges", ())
    assert read_frame(edges.assign(tied=marks)).graph.n_edges <= marks.sum()


@pytest.mark.parametrize(
    "text",
    [
        "id,friend1,friend2\n1,2,3\n2,4,\n3,5,\n4,,\n5,3,\n",
        "ego;Nomination 1;Nomination 2\n1;2.0;3.0\n2;NA;4\n3;5;NA\n4;NA;NA\n5;.;.\n",
        "id,age,best_friend,second_friend\n1,3,2,3\n2,4,4,\n3,2,5,\n4,5,,\n5,1,,\n",
        "friend1,friend2,friend3,id\n2,3,,1\n4,,,2\n5,,,3\n,,,4\n3,,,5\n",
        "id,1,2\n1,2,3\n2,4,\n3,5,\n4,,\n5,3,\n",
        "#script.py\n# GMT\n1 2 3\n2 4\n3 5\n4\n5\n",
        "id,friendA,friendB\n1,2,3\n2,4\n3,5\n4\n5,3\n",
        ",id,f1,f2\n0,1,2,3\n1,2,4,\n2,3,5,\n3,4,,\n4,5,3,\n",
        "Class 3b\n\nid,friends,\n1,2,3\n2,4,\n,,\n3,5,\n4,,\n5,3,\n",
        "id,friends\n1,2,3\n2,4\n3,5,1\n4\n5\n",
        "1 2 3\n2 4\n3 5\n4\n5\n",
        "# made by networkx\nWave 1\n1\t2\t3\n2\t4\n3\t5\t1\n4\n5\n",
        "1: 2 3\n2: 4\n3: 5\n4:\n5:\n",
        "1: 2, 3\n2: 4, 1\n3: 5\n4:\n5:\n",
        "id,friends\n1,2;3\n2,4\n3,5;1\n4,\n5,\n",
        'source,target\n1,"2, 3"\n2,4\n3,"5, 1"\n4,\n5,\n',
        "id\tfriends\n1\t['2', '3']\n2\t['4']\n3\t['5']\n4\t[]\n5\t[]\n",
    ],
)
@pytest.mark.parametrize("nodes", [None, "id\n1\n2\n3\n4\n5\n"], ids=["alone", "with a table"])
def test_nominations_are_read_however_they_were_typed(read, links, text, nodes):
    reading = read(text, nodes)
    assert (links(reading), reading.graph.n_nodes, reading.layout, reading.warnings) == (PATH, 5, "nominations", ())


def test_a_ragged_list_of_names_loses_no_row_to_the_title(read, links):
    assert links(read("Friends in May\nana bob cy di\nbob cy\ncy\ndi ed\ned\n")) == "ana-bob ana-cy ana-di bob-cy di-ed"
    assert links(read("bo ana cy\ncy di\nana\ndi\n")) == "ana-bo bo-cy cy-di"
    names = [f"Ana {letter}" for letter in "ABCDEFGH"]
    named = "".join(f"{names[i]},{names[i + 1]},{names[i + 4]}\n" for i in range(3))
    assert read(named + "\n".join(names[3:])).graph.n_edges == 6


def test_a_column_of_lists_in_python_is_nominations(links):
    table = pd.DataFrame({"id": [1, 2, 3, 4, 5], "knows": [[2, 3], np.array([4]), [5], [], []]})
    assert links(netbench.read_network(table)) == PATH


def test_one_survey_may_be_both_the_links_and_the_node_table(write, links, school):
    survey = school.table.merge(frame(saving.nominations(school.ids, school.ties)).astype({"id": int}))
    ratings = np.random.default_rng(0).integers(1, 6, (3, 40))
    path = write(survey.assign(age=range(11, 51), like1=ratings[0], like2=ratings[1], like3=ratings[2]).to_csv())
    reading = netbench.read_network(path, path)
    assert (links(reading), reading.warnings) == (school.links, ())
    assert netbench.read_study(reading, "t", "y").y.tolist() == school.table.y.tolist()


@pytest.mark.parametrize(("stems", "picked"), [(("friend", "advice"), "friend"), (("q1_", "q2_"), "q 1")])
def test_one_of_several_questions_must_be_picked(read_frame, links, school, stems, picked):
    asked = [
        frame(saving.nominations(school.ids, t, s))
        for t, s in zip((school.ties, school.ties[::-1]), stems, strict=True)
    ]
    survey = asked[0].merge(asked[1])
    with pytest.raises(netbench.InputError, match=f'2 relations: "{picked}".*--relation'):
        read_frame(survey)
    assert links(read_frame(survey, relation=picked)) == school.links
    assert read_frame(survey, relation="all").graph.n_edges > school.links.count("-")


@pytest.mark.parametrize("code", [0, 99, -9])
def test_a_code_in_the_unused_slots_is_flagged_and_can_be_dropped(read_frame, links, school, code):
    survey = frame(saving.nominations(school.ids, school.ties)).fillna(code)
    assert f'"{code}" is often named twice' in read_frame(survey).warnings[0]
    reading = read_frame(survey, missing=code)
    assert (links(reading), reading.warnings) == (school.links, ())


def test_columns_that_do_not_look_like_slots_can_be_named(read_frame, links, school):
    survey = frame(saving.nominations(school.ids, school.ties)).iloc[:, :3].set_axis(["id", "sits", "walks"], axis=1)
    with pytest.raises(netbench.InputError, match="--layout"):
        read_frame(survey)
    expected = survey.melt("id").dropna()[["id", "value"]]
    for options in ({"layout": "nominations"}, {"target": "sits,walks"}):
        assert links(read_frame(survey, **options)) == links(netbench.read_network(expected))
    with pytest.raises(netbench.InputError, match="no weights"):
        read_frame(survey, layout="nominations", weight="sits")


@pytest.mark.parametrize("header", ["friend1,friend2,weight", "user1,user2,weight", "pupil,friend,since"])
def test_an_edge_list_with_numbered_ends_is_no_survey(read, links, header):
    reading = read(f"{header}\n1,2,0.5\n1,3,0.25\n2,4,0.75\n3,5,0.1\n")
    assert (links(reading), reading.layout) == (PATH, "edges")


@pytest.fixture
def clubs(school):
    return np.random.default_rng(1).random((40, 6)) < 0.3


def members(clubs, first=1):
    return pd.DataFrame(np.argwhere(clubs) + np.array([1, first]), columns=["student", "club"])


TWO_MODES = {
    "list": members,
    "list, clubs first": lambda clubs: members(clubs)[["club", "student"]].set_axis(["a", "b"], axis=1),
    "matrix": lambda clubs: pd.DataFrame(clubs * 1, range(1, 41), list("uvwxyz")).reset_index(names="id"),
    "matrix of numbered clubs": lambda clubs: pd.DataFrame(clubs * 1, range(1, 41), range(1, 7)).reset_index(names=""),
    "matrix with no side": lambda clubs: pd.DataFrame(clubs * 1, columns=list("uvwxyz")),
    "matrix, clubs in rows": lambda clubs: pd.DataFrame(clubs.T * 1, list("uvwxyz"), range(1, 41)).reset_index(),
    "pairs": lambda clubs: members(clubs | True).assign(joined=clubs.ravel() * 1),
    "slots": lambda clubs: frame(saving.nominations(list(range(1, 41)), np.pad(clubs, ((0, 0), (0, 34))), "club")),
}


@pytest.mark.parametrize("layout", TWO_MODES)
def test_clubs_are_nodes_of_their_own_and_never_units(read_frame, clubs, layout):
    reading = read_frame(TWO_MODES[layout](clubs), two_mode=True)
    ties = reading.graph.adjacency.toarray()
    people = pd.Index(reading.graph.ids).get_indexer([str(node) for node in range(1, 41)])
    assert (ties[people][:, reading.groups] == clubs).all()
    assert (reading.graph.n_nodes, reading.graph.n_edges) == (46, clubs.sum())
    assert (reading.eligible == ~reading.groups).all()
    assert not [warning for warning in reading.warnings if "by position" not in warning]


@pytest.mark.parametrize("layout", [name for name in TWO_MODES if name != "list, clubs first"])
def test_two_modes_are_not_read_as_one(read_frame, clubs, layout):
    with pytest.raises(netbench.InputError, match="--two-mode"):
        read_frame(TWO_MODES[layout](clubs))


def test_few_ids_on_one_side_are_flagged_whatever_their_name(read_frame, clubs):
    assert "--two-mode" in read_frame(TWO_MODES["list, clubs first"](clubs)).warnings[0]
    assert not read_frame(members(clubs), layout="edges").warnings


def test_a_club_with_a_row_in_the_node_table_is_still_no_unit(school, clubs):
    table = pd.concat([school.table, pd.DataFrame({"id": range(101, 107), "t": 1, "y": 0})])
    reading = netbench.read_network(members(clubs, 101), table, {"two_mode": True})
    assert (reading.graph.n_nodes, len(netbench.read_study(reading, "t", "y").units)) == (46, 40)


def test_two_modes_are_read_from_matrices_and_graphs(school, clubs):
    graph = nx.bipartite.from_biadjacency_matrix(scipy.sparse.csr_array(clubs))
    # An attribute that could say which nodes are groups does not override the one that does.
    nx.set_node_attributes(graph, {node: "ab"[node % 2] for node in graph}, "type")
    for source in (clubs, scipy.sparse.csr_array(clubs), graph):
        reading = netbench.read_network(source, school.table.assign(id=range(40)), {"two_mode": True})
        assert (reading.graph.n_edges, reading.groups.sum(), reading.eligible.sum()) == (clubs.sum(), 6, 40)
    with pytest.raises(netbench.InputError, match="which nodes are the groups"):
        netbench.read_network(nx.path_graph(4), options={"two_mode": True})


@pytest.mark.parametrize("section", ["*Edges\n1 4\n2 4\n2 5\n3 5", "*Matrix\n1 0\n1 1\n0 1"])
def test_pajeks_header_declares_two_modes(read, links, section):
    reading = read(f'*Vertices 5 3\n1 "a"\n2 "b"\n3 "c"\n4 "x"\n5 "y"\n{section}\n')
    assert (links(reading), reading.eligible.tolist()) == ("a-x b-x b-y c-y", [True, True, True, False, False])


def test_pairs_may_say_who_is_tied_in_their_first_column_or_beside_a_counter(read_frame, links, school):
    pairs = frame(saving.pairs(school.ids, school.ties))
    assert links(read_frame(pairs.iloc[:, ::-1])) == school.links
    assert (
        links(read_frame(pairs.set_axis(["ego", "alter", "advice"], axis=1).reset_index(names="dyad"))) == school.links
    )


def test_a_stray_cell_of_two_words_loses_no_other_slot(read_frame, school):
    survey = frame(saving.nominations(school.ids, school.ties))
    survey.loc[survey.friend4.isna().idxmax(), "friend4"] = "maybe 3"
    reading = read_frame(survey)
    assert reading.graph.n_edges == school.links.count("-") + 1
    assert '"maybe 3"' in reading.warnings[0]


def test_teams_that_play_each_other_are_one_mode(read_frame, links, school):
    games = frame(saving.edge_list(school.ids, school.ties)).set_axis(["team", "opponent"], axis=1)
    assert (links(read_frame(games)), read_frame(games).warnings) == (school.links, ())
