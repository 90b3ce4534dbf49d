import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import netbench
import saving

SQUARE = "a-b a-c c-d"
NUMBERED = "1-2 1-3 3-4"


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c,d\na,0,1,1,0\nb,1,0,0,0\nc,1,0,0,1\nd,0,0,1,0\n",
        "name;a;b;c;d\na;0;1;1;0\nb;0;0;0;0\nc;0;0;0;0,5\nd;0;0;0;0\n",
        "a,b,c,d\n0,1,1,0\n1,0,0,0\n1,0,0,1\n0,0,1,0\n",
        "a,0,1,1,0\nb,1,0,0,0\nc,1,0,0,1\nd,0,0,1,0\n",
        '"a" "b" "c" "d"\n"a" NA 1 1 0\n"b" 1 NA 0 0\n"c" 1 0 NA 1\n"d" 0 0 1 NA\n',
        "   a b c d\na  0 1 1 0\nb  1 0 0 0\nc  1 0 0 1\nd  0 0 1 0\n",
        "\ta\tb\tc\td\na\t\tx\tx\t\nb\t\t\t\t\nc\t\t\t\tX\nd\t\t\t\t\n",
        ",a,b,c,d\na,FALSE,TRUE,TRUE,FALSE\nb,TRUE,FALSE,FALSE,FALSE\nc,TRUE,FALSE,FALSE,TRUE\nd,FALSE,FALSE,TRUE,FALSE\n",
        ",a,b,c,d\nd,0,0,1,0\nb,1,0,0,0\na,0,1,1,0\nc,1,0,0,1\n",
        ",a,b,c,d\na,0\nb,1,0\nc,1,0,0\nd,0,0,1,0\n",
        ",a,b,c,d\na,,,,\nb,1,,,\nc,1,0,,\nd,0,0,1,\n",
        ",a,b,c,d,\na,-,1,1,0,\nb,1,-,0,0,\nc,1,0,-,1,\nd,0,0,1,-,\n",
        ",a,b,c,d,Total\na,0,1,1,0,2\nb,1,0,0,0,1\nc,1,0,0,1,2\nd,0,0,1,0,1\nTotal,2,1,2,1,6\n",
        "Who likes whom,,,,\n,,,,\n,a,b,c,d\na,0,1,1,0\n,,,,\nb,1,0,0,0\nc,1,0,0,1\nd,0,0,1,0\nAsked in May,,,,\n",
        "Who likes whom\na,0,1,1,0\nb,1,0,0,0\nc,1,0,0,1\nd,0,0,1,0\n",
        ",,a,b,c,d\n,a,0,1,1,0\n,b,1,0,0,0\n,c,1,0,0,1\n,d,0,0,1,0\n",
        ",name,a,b,c,d\n0,a,0,1,1,0\n1,b,1,0,0,0\n2,c,1,0,0,1\n3,d,0,0,1,0\n",
        ",a,b,c,d\n1,0,1,1,0\n2,1,0,0,0\n3,1,0,0,1\n4,0,0,1,0\n",
        ",0,1,2,3\na,0,1,1,0\nb,1,0,0,0\nc,1,0,0,1\nd,0,0,1,0\n",
        ",V1,V2,V3,V4\na,0,1,1,0\nb,1,0,0,0\nc,1,0,0,1\nd,0,0,1,0\n",
    ],
)
@pytest.mark.parametrize("nodes", [None, "id\nd\nc\nb\na\n"], ids=["alone", "with a table"])
def test_a_matrix_is_read_however_it_was_typed(read, links, text, nodes):
    reading = read(text, nodes)
    assert (links(reading), reading.graph.n_nodes, reading.layout, reading.warnings) == (SQUARE, 4, "matrix", ())
    assert "adjacency matrix" in reading.notes[0]


@pytest.mark.parametrize(
    "header", ["id1,id2,id3,id4", "X1,X2,X3,X4", "1,2,3,4", "friend[1],friend[2],friend[3],friend[4]"]
)
def test_a_header_of_numbered_columns_gives_the_ids(read, links, header):
    reading = read(f"{header}\n0,1,1,0\n1,0,0,0\n1,0,0,1\n0,0,1,0\n", "id\n4\n2\n1\n3\n")
    assert (links(reading), reading.warnings) == (NUMBERED, ())


def test_names_that_r_has_changed_are_matched(read, links):
    nodes = "id\nAna Li\nO'Neil\n7b\n100000\n"
    reading = read("Ana.Li,O.Neil,X7b,X1e.05\n0,1,0,0\n0,0,0,0\n0,0,0,1\n0,0,0,0\n", nodes)
    assert links(reading) == "100000-7b Ana Li-O'Neil"


@pytest.mark.parametrize("top", ["", "V1,V2,V3,V4\n", "0,1,2,3\n"])
@pytest.mark.parametrize(("ids", "expected"), [("1 2 3 4", NUMBERED), ("9 7 5 3", "3-5 5-9 7-9")])
def test_a_matrix_with_no_usable_ids_goes_by_position_and_says_so(read, links, top, ids, expected):
    reading = read(top + "0,1,1,0\n1,0,0,0\n1,0,0,1\n0,0,1,0\n", "id\n" + ids.replace(" ", "\n"))
    assert links(reading) == expected
    assert "matched by position" in reading.warnings[0]
    assert ("not in the order of their ids" in reading.warnings[0]) == (ids[0] == "9")


def test_a_table_with_no_ids_keeps_all_its_columns(read):
    reading = read("0,1,1\n1,0,0\n1,0,0\n", "y,t\n30,1\n10,0\n20,1\n")
    assert reading.attributes.to_dict("list") == {"y": [30, 10, 20], "t": [1, 0, 1]}


@pytest.mark.parametrize("top", ["", "0,1,2,3\n"])
def test_position_is_refused_where_the_counts_differ(read, top):
    with pytest.raises(netbench.InputError, match="4 nodes cannot be matched by position to the 5 rows"):
        read(top + "0,1,1,0\n1,0,0,0\n1,0,0,1\n0,0,1,0\n", "id\n1\n2\n3\n4\n5\n")


@pytest.mark.parametrize("by_name", [True, False])
def test_columns_that_count_follow_shuffled_rows_by_name_or_by_place(read, links, school, by_name):
    order = np.random.default_rng(1).permutation(40)
    ties = (school.ties | school.ties.T).astype(int)
    frame = pd.DataFrame(ties[order] if by_name else ties[order][:, order], order + 1, [f"X{i}" for i in school.ids])
    assert links(read(frame.to_csv())) == school.links


@pytest.mark.parametrize("gap", ["", "NA", "."])
@pytest.mark.parametrize("side", [True, False])
def test_those_who_did_not_answer_keep_the_links_that_others_gave(read, links, gap, side):
    rows = ["0,1,1,0", ",".join([gap] * 4), "1,0,0,1", ",".join([gap] * 4)]
    lines = [f"{node}," * side + row for node, row in zip("abcd", rows, strict=True)]
    reading = read("\n".join(["," * side + "a,b,c,d", *lines, ""]))
    assert links(reading) == SQUARE
    assert '2 nodes did not answer ("b", "d")' in reading.warnings[0]


def test_a_row_may_be_absent_and_a_column_may_be_an_attribute(read, links):
    reading = read("id,sex,a,b,c,d\na,f,0,1,1,0\nc,m,1,0,0,1\nd,f,0,0,1,0\n")
    assert links(reading) == SQUARE
    assert 'left out "sex"' in reading.warnings[0]
    assert 'did not answer ("b")' in reading.warnings[1]


def test_the_values_are_weights_only_when_asked(read):
    text = ",a,b,c\na,0,2.5,0\nb,1,0,3\nc,0,0,0\n"
    assert read(text).graph.adjacency.data.tolist() == [1, 1, 1, 1]
    assert "--weight weight" in " ".join(read(text).notes)
    assert read(text, weight="weight").graph.adjacency.data.tolist() == [2.5, 2.5, 3, 3]


@pytest.mark.parametrize("code", ["9", "99", "-9"])
def test_a_code_for_no_answer_is_doubted_and_can_be_named(read, links, code):
    text = f",9,b,c\n9,0,1,0\nb,1,0,0\nc,{code},{code},{code}\n"
    with pytest.raises(netbench.InputError, match=f"{code}.*--missing"):
        read(text)
    assert links(read(text, missing=code)) == "9-b"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (",a,b,c\na,0,1,1\nb,1,0,maybe\nc,1,0,0\n", {}, 'line 3, column 4: "maybe"'),
        (",a,b,c,d\na,0,1,1,0\nb,1,0,0\nc,1,0,0,1\nd,0,0,1,0\n", {}, "line 3: 4 fields where the matrix has 5"),
        ("0,1,1,0,0\n1,0,0,0,1\n1,0,0,1,0\n0,0,1,0,0\n", {}, "looks like a matrix.*make no square.*--two-mode"),
        ("0,1,1,0,0\n1,0,0,0,1\n1,0,0,1,0\n", {"layout": "matrix"}, "is square, and this has 3 rows of 5 cells"),
        (",x,y,z\na,0,1,1\nb,1,0,0\nc,1,0,0\n", {}, "are not those down the side.*--two-mode"),
        (",a,b,c\na,0,1,1\nb,1,0,0\nc,1,0,0\n", {"relation": "likes"}, "no relations"),
    ],
)
def test_a_faulty_matrix_is_refused(read, text, options, message):
    with pytest.raises(netbench.InputError, match=message):
        read(text, **options)


def test_an_id_that_comes_twice_is_named(read, school):
    ids = [*school.ids[:-1], 7]
    with pytest.raises(netbench.InputError, match='the id "7" comes twice'):
        read(pd.DataFrame(school.ties.astype(int), ids, ids).to_csv())


def test_the_layout_settles_a_small_square_of_numbers(read, links):
    text = "1,2,3\n2,3,0\n3,1,4\n"
    assert read(text).layout == "edges"
    assert links(read("0,2,0\n3,0,0\n0,4,0\n", layout="matrix")) == "1-2 2-3"


@pytest.mark.parametrize(
    "make",
    [
        lambda ties, ids: pd.DataFrame(ties, ids, ids),
        lambda ties, ids: pd.DataFrame(ties * 1.0, columns=ids),
        lambda ties, ids: pd.DataFrame(ties * 1, ids, ids).sample(frac=1, random_state=0).rename_axis("id"),
        lambda ties, ids: pd.DataFrame(ties * 1, ids, ids).sample(frac=1, random_state=0).reset_index(),
        lambda ties, ids: pd.DataFrame(ties),
        lambda ties, ids: ties,
        lambda ties, ids: scipy.sparse.csr_array(ties),
    ],
)
def test_a_matrix_in_python_is_read(links, school, make):
    assert links(netbench.read_network(make(school.ties, school.ids), school.table)) == school.links


def test_an_array_with_two_columns_is_an_edge_list(links):
    assert links(netbench.read_network(np.array([[5, 6], [6, 7], [7, 5]]))) == "5-6 5-7 6-7"


def test_a_matrix_in_many_blocks_reads_as_in_one(tmp_path, links, school, monkeypatch):
    monkeypatch.setattr("netbench.reading.formats.delimited.BLOCK_BYTES", 500)
    header, rows = saving.matrix(school.ids, school.ties)
    # A quote that holds the delimiter sends the rest of the file to the slower parser.
    rows[25][3] = "0,0" if not rows[25][3] else "1,0"
    saving.TABLES["csv"](tmp_path / "matrix", header, rows)
    assert links(netbench.read_network(tmp_path / "matrix")) == school.links


def test_ids_with_a_gap_among_them_are_not_read_as_weights(read, school):
    with pytest.raises(netbench.InputError, match="looks like a matrix"):
        read(pd.DataFrame(school.ties * 1, ["", *school.ids[1:]], school.ids).to_csv())


def test_a_column_too_many_does_not_make_a_row_of_the_header(read, school):
    with pytest.raises(netbench.InputError, match="40 rows and 41 columns"):
        read(pd.DataFrame(school.ties * 1, columns=school.ids).add_prefix("id").assign(note="ok").to_csv(index=False))


def test_columns_in_another_order_than_unlabelled_rows_are_flagged(read, school):
    text = pd.DataFrame(school.ties * 1, columns=school.ids).iloc[:, ::-1].to_csv(index=False)
    assert "rows are in the columns' order" in read(text).warnings[0]


def test_a_sparse_matrix_is_not_matched_to_the_rows_of_a_shorter_table_with_no_ids(read, school):
    with pytest.raises(netbench.InputError, match="belong together"):
        read("%%MatrixMarket matrix coordinate pattern general\n9 9 2\n1 2\n3 4\n", "y,x\n0.5,a\n0.25,a\n0.75,b\n")


def test_in_a_sparse_matrix_missing_names_an_id(links):
    reading = netbench.read_network(scipy.sparse.eye_array(4, k=1), options={"missing": 0})
    assert (links(reading), reading.graph.n_nodes) == ("1-2 2-3", 3)


def test_ids_that_count_and_partly_fit_a_table_of_their_size_are_doubted(links, school):
    matrix, table = pd.DataFrame(school.ties, school.ids, school.ids), school.table.replace({"id": {7: 41}})
    with pytest.raises(netbench.InputError, match="only 39 of 40"):
        netbench.read_network(matrix, table)
    assert links(netbench.read_network(matrix, table, {"layout": "matrix"})) == school.links


def test_a_matrix_of_ones_and_twos_needs_labels(tmp_path, links, school):
    answers = pd.DataFrame(2 - school.ties, columns=[f"id{node}" for node in school.ids])
    with pytest.raises(netbench.InputError, match="every cell is 1 or 2"):
        netbench.read_network(answers, school.table)
    labels = {column: {1: "Yes", 2: "No"} for column in answers}
    answers.to_stata(tmp_path / "matrix.dta", write_index=False, value_labels=labels)
    assert links(netbench.read_network(tmp_path / "matrix.dta", school.table)) == school.links


def test_a_blank_diagonal_is_no_corner(read, links):
    assert links(read(",1,0\n1,,1\n0,1,\n")) == "1-2 2-3"
