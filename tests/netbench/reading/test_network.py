import numpy as np
import pandas as pd
import pytest

import netbench

PEOPLE = "id,x\n" + "".join(f"{node},{node % 7}\n" for node in range(1, 41))
RING = [(node, node % 40 + 1) for node in range(1, 41)]


def said(sentences, *phrases):
    return all(any(phrase in sentence for sentence in sentences) for phrase in phrases)


def test_ids_are_text_as_typed(read):
    reading = read("from,to\nana,u-17\n29,007\n7,NA\n1.10,1.1\n")
    assert list(reading.graph.ids) == ["007", "1.1", "1.10", "29", "7", "NA", "ana", "u-17"]


def test_integer_ids_come_in_numeric_order_with_no_phantoms(read):
    ids = ["-3", "1", "20", "100", "12345678901234567890"]
    assert list(read("100,1\n20,-3\n12345678901234567890,1\n").graph.ids) == ids


def test_an_integer_and_a_whole_float_are_one_node(links):
    edges = pd.DataFrame({"a": [1, 2, 3], "b": [2.0, 3.0, np.nan]})
    reading = netbench.read_network(edges, pd.DataFrame({"id": ["1", "2.0", "3"]}))
    assert links(reading) == "1-2 2-3"
    assert reading.eligible.all()
    assert said(reading.notes, "dropped 1 row with an empty end")


def test_float_ids_that_have_lost_digits_are_refused():
    edges = pd.DataFrame({"a": [1, 2], "b": np.array([2, 33310279], dtype=np.float32)})
    with pytest.raises(netbench.InputError, match=r'row 2: "b" stores ids as floating-point'):
        netbench.read_network(edges)


def test_repeats_and_self_loops_leave_one_edge(read):
    reading = read("a b\nb a\na b\na a\n")
    assert reading.graph.adjacency.toarray().tolist() == [[0, 1], [1, 0]]
    assert said(reading.notes, "merged 2 repeated or reversed links", "dropped 1 self-loop")


def test_a_third_column_is_ignored_unless_it_is_the_weight(read):
    text = "1 2 5\n2 3 0\n2 1 7\n"
    assert read(text).graph.adjacency.data.tolist() == [1, 1, 1, 1]
    assert said(read(text).notes, 'ignored the column "3"', "--weight")
    weighted = read(text, weight=3)
    assert weighted.graph.adjacency.toarray().tolist() == [[0, 7, 0], [7, 0, 0], [0, 0, 0]]
    assert said(weighted.notes, "dropped 1 link of weight 0")


@pytest.mark.parametrize("weight", ["-1", "NaN", "", "inf", "heavy"])
def test_a_bad_weight_is_refused_by_line(read, weight):
    with pytest.raises(netbench.InputError, match=r"edges\.csv, line 3: the weight"):
        read(f"a,b,w\n1,2,1\n2,3,{weight}\n", weight="W")


def test_rows_without_links_and_links_without_rows_both_stay(read):
    reading = read("1,2\n2,3\n", "id,age,town\n4,40,b\n2,20,a\n1,10,NA\n")
    assert list(reading.graph.ids) == ["1", "2", "3", "4"]
    assert reading.eligible.tolist() == [True, True, False, True]
    np.testing.assert_array_equal(reading.attributes["age"], [10, 20, np.nan, 40])
    assert reading.attributes["town"].cat.codes.tolist() == [-1, 0, -1, 1]
    assert said(reading.notes, "1 node with no row", "1 node with no links")


def test_ends_are_found_by_the_node_ids(read):
    text = "school,room,pupil,friend\n" + "".join(f"north,{a % 2 + 1},{a},{b}\n" for a, b in RING)
    reading = read(text, PEOPLE)
    assert reading.graph.degrees.tolist() == [2] * 40
    assert said(reading.notes, 'took "pupil" and "friend"')


def test_the_row_index_may_be_named_as_one_end(read):
    text = ",friend,room\n" + "".join(f"{a},{b},north\n" for a, b in RING)
    assert read(text, PEOPLE, source=1).graph.degrees.tolist() == [2] * 40


def test_small_weights_are_not_taken_for_ends(read):
    text = "pupil,friend,closeness\n" + "".join(f"{a},{b},{a % 5 + 1}\n" for a, b in RING)
    assert read(text, PEOPLE).graph.degrees.tolist() == [2] * 40


@pytest.mark.parametrize("nodes", [PEOPLE, None], ids=["table", "no table"])
def test_ambiguous_ends_are_refused_until_named(read, nodes):
    text = "row,pupil,friend\n" + "".join(f"{i},{a},{b}\n" for i, (a, b) in enumerate(RING[::-1], 1))
    with pytest.raises(netbench.InputError, match="--source and --target"):
        read(text, nodes)
    assert read(text, nodes, source="Pupil", target=" friend").graph.degrees.tolist() == [2] * 40


@pytest.mark.parametrize("code", ["99", "-1", "NA"])
def test_a_code_for_nobody_is_flagged_and_can_be_dropped(read, code):
    text = "".join(f"{a},{b}\n{a},{code}\n" for a, b in RING)
    assert said(read(text, PEOPLE).warnings, f'"{code}" has 40 links', "--missing")
    assert said(read(text).warnings, "--missing")
    clean = read(text, PEOPLE, missing=code)
    assert (clean.graph.n_nodes, clean.graph.n_edges, clean.warnings) == (40, 40, ())


@pytest.mark.parametrize(
    ("edges", "nodes", "phrase"),
    [
        ("from,to\nana,bob\nAna,cy\n", None, '"Ana", "ana"'),
        ("from,to\nana,bob\nana.,cy\n", None, '"ana", "ana."'),
        ("1,2\n１,3\n", None, '"1", "１"'),
        ("7,8\n8,9\n", "id\n007\n8\n9\n", '"007", "7"'),
        ("1,2\n3,4\n5,6\n6,seven\n", None, 'except "seven"'),
    ],
)
def test_doubtful_ids_are_flagged(read, edges, nodes, phrase):
    assert said(read(edges, nodes).warnings, phrase)


def test_a_key_that_does_not_match_names_one_that_does(read):
    with pytest.raises(netbench.InputError, match=r'"501", "502".*"1", "2".*"code" does match.*--id'):
        read("1,2\n", "id,code\n501,1\n502,2\n")


def test_a_key_under_another_name_is_found(read):
    assert read("1,2\n", "age,person\n30,2\n40,1\n").attributes["age"].tolist() == [40, 30]


def test_two_possible_keys_are_refused(read):
    with pytest.raises(netbench.InputError, match=r'"a", "b".*--id'):
        read("1,2\n", "a,b\n1,2\n2,1\n")


def test_rows_with_one_id_must_agree(read):
    assert said(read("1,2\n", "id,x\n1,5\n2,6\n1,5\n").notes, "merged 1 repeated row")
    with pytest.raises(netbench.InputError, match=r'line 4: the id "1" is also on line 2, with another "x"'):
        read("1,2\n", "id,x\n1,5\n2,6\n1,7\n")


def test_where_keeps_the_other_rows_as_nodes(read):
    table = "id,wave,ok\n1,0.0,Yes\n2,1.0,Yes\n3,0.0,No\n"
    assert read("1,2\n2,3\n", table, where="Wave=0").eligible.tolist() == [True, False, True]
    assert read("1,2\n2,3\n", table, where={"wave": 0, "ok": True}).eligible.tolist() == [True, False, False]
    with pytest.raises(netbench.InputError, match=r'no row has "wave" equal to "2"\. It holds "0\.0", "1\.0"'):
        read("1,2\n2,3\n", table, where="wave=2")


def test_a_column_is_found_as_users_type_it(read):
    reading = read("1,2\n", " ID , Join Date ,x,x\n1,2,3,4\n2,3,4,5\n")
    assert reading.column("join_date") == "Join Date"
    with pytest.raises(netbench.InputError, match='Did you mean "Join Date"'):
        reading.column("joindat")
    with pytest.raises(netbench.InputError, match='more than one column is called "x"'):
        reading.column("x")


def test_a_table_of_several_relations_needs_one_picked(read, links):
    text = "from,to,relation\n1,2,likes\n2,3,hates\n"
    with pytest.raises(netbench.InputError, match=r'"likes", "hates".*--relation'):
        read(text)
    assert links(read(text, relation="Likes")) == "1-2"
    assert links(read(text, relation="all")) == "1-2 2-3"
