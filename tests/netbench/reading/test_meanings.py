"""Value labels, money, and the habits with which programs write a table."""

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import netbench

pytestmark = pytest.mark.usefixtures("quickly")
EDGES = pd.DataFrame({"from": [1, 2, 3, 4, 5], "to": [2, 3, 4, 5, 6]})
TABLE = pd.DataFrame({"id": [1, 2, 3, 4, 5, 6], "t": [0, 1, 0, 1, 0, 1], "y": [11, 12, 13, 14, 15, 16]})


def save_labelled(table, path, labels):
    if path.suffix == ".dta":
        table.to_stata(path, write_index=False, value_labels=labels)
    else:
        pyreadstat.write_sav(table, path, variable_value_labels=labels)
    return path


@pytest.fixture(params=["nodes.dta", "nodes.sav"])
def labelled(request, tmp_path):
    def labelled(labels, options=None, **columns):
        path = save_labelled(TABLE.assign(**columns), tmp_path / request.param, labels)
        return netbench.read_network(EDGES, path, options)

    return labelled


@pytest.mark.parametrize(
    "arms",
    [
        ("Treatment", "Control"),
        ("Drug", "Placebo"),
        ("Treated", "Not treated"),
        ("Intervention", "Group B"),
        ("Cash", "No cash"),
    ],
)
def test_a_code_labelled_as_the_control_is_never_taken_as_treated(labelled, arms):
    reading = labelled({"t": dict(enumerate(arms))})
    with pytest.raises(netbench.InputError, match=rf"0 \({arms[0]}\).*--treated"):
        netbench.read_study(reading, "t", "y")
    assert reading.attributes["t"].tolist()[:2] == list(arms)
    assert netbench.read_study(reading, "t", "y", treated=arms[0]).t.tolist() == [1, 0, 1, 0, 1, 0]
    assert "reverse of what the labels suggest" in netbench.read_study(reading, "t", "y", treated=1).warnings[0]
    study = netbench.read_study(labelled({"t": dict(enumerate(arms[::-1]))}), "t", "y")
    assert (study.t.tolist(), study.warnings) == ([0, 1, 0, 1, 0, 1], ())
    assert f'"1 ({arms[0]})"' in " ".join(study.notes)


def test_yes_and_no_are_read_by_their_labels(labelled):
    answers = {1: "Yes", 2: "No", 9: "Don't know"}
    study = netbench.read_study(
        labelled({"t": answers, "y": answers}, t=[1, 2, 1, 2, 9, 2], y=[2, 2, 1, 1, 1, 9]), "t", "y"
    )
    assert (study.t.tolist(), study.y.tolist()) == ([1, 0, 1, 0], [0, 0, 1, 1])


@pytest.mark.parametrize(
    "label", ["Refused", "Don't know", "-99. Not applicable", "MISSING", "DK/NA", "Refused to answer"]
)
def test_a_code_labelled_as_missing_is_a_gap(labelled, label):
    reading = labelled({"y": {-99: label}, "x": {-99: label}}, y=[11, -99, 13, 14, 15, 16], x=[1, 2, -99, 3, 4, 5])
    study = netbench.read_study(reading, "t", "y", ["x"])
    assert study.y.tolist() == [11, 13, 14, 15, 16]
    assert study.covariates[:, 0].tolist() == [1, 2, 3, 3, 4, 5]
    assert sum(f"-99 ({label})" in warning for warning in study.warnings) == 2


@pytest.mark.parametrize(
    ("labels", "y", "warned"),
    [
        ({99: "Hylätty"}, [11, 99, 13, 14, 15, 16], True),
        ({1: "Poor", 2: "Fair", 3: "Good", 8: "Ei osaa sanoa"}, [1, 2, 3, 8, 2, 1], True),
        ({-1: "Vet ikke"}, [0, 1, 2, -1, 2, 1], True),
        ({1: "Never", 7: "Always"}, [1, 2, 6, 7, 5, 3], False),
        ({-2: "Against", 2: "For"}, [-2, -1, 0, 1, 2, 2], False),
        ({0: "Refused", 1: "Accepted"}, [0, 1, 1, 0, 0, 1], True),
        ({1: "Poor", 2: "Good", 3: "Mother refused the test"}, [1, 2, 3, 1, 2, 3], True),
        ({0: "Ikke målt"}, [0, 61, 62, 70, 75, 80], True),
    ],
)
def test_another_labelled_code_stays_a_number_and_is_flagged_if_it_may_be_none(labelled, labels, y, warned):
    study = netbench.read_study(labelled({"y": labels}, y=y), "t", "y")
    assert (study.y.tolist(), bool(study.warnings)) == (y, warned)


def test_a_condition_may_name_a_code_for_no_answer(labelled):
    labels, x = {"x": {1: "a", 2: "b", 9: "Refused"}}, [1, 2, 9, 1, 2, 9]
    assert labelled(labels, {"where": "x=Refused"}, x=x).eligible.tolist() == [value == 9 for value in x]
    assert labelled(labels, {"where": "x!=9"}, x=x).eligible.tolist() == [value != 9 for value in x]


def test_yes_means_the_label_and_1_means_the_code(labelled):
    labels, x = {"x": {1: "No", 2: "Yes"}}, [1, 2, 2, 2, 1, 2]
    assert labelled(labels, {"where": "x=yes"}, x=x).eligible.tolist() == [value == 2 for value in x]
    assert labelled(labels, {"where": "x=1"}, x=x).eligible.tolist() == [value == 1 for value in x]


def test_labels_that_are_numbers_are_the_values(labelled):
    """So a factor of 0 and 1 comes out of R, and a column of numbers out of Stata's encode."""
    labels = {"t": {1: "0", 2: "1"}, "y": {1: "2.5", 2: "40", 3: "700"}}
    reading = labelled(labels, t=[1, 2, 1, 2, 1, 2], y=[3, 2, 1, 1, 2, 3])
    study = netbench.read_study(reading, "t", "y")
    assert (study.t.tolist(), study.y.tolist()) == ([0, 1, 0, 1, 0, 1], [700, 40, 2.5, 2.5, 40, 700])
    assert labelled(labels, {"where": "t=1"}, t=[1, 2, 1, 2, 1, 2], y=1).eligible.tolist() == [False, True] * 3


def test_what_spss_declares_missing_is_a_gap(tmp_path):
    table = TABLE.assign(y=[11, 997, 13, 14, -1, 16])
    pyreadstat.write_sav(table, tmp_path / "nodes", missing_ranges={"y": [{"lo": 990, "hi": 999}, -1]})
    study = netbench.read_study(netbench.read_network(EDGES, tmp_path / "nodes"), "t", "y")
    assert study.y.tolist() == [11, 13, 14, 16]
    assert "-1, 997" in study.warnings[0]


def test_sas_labels_that_are_in_another_file_are_mentioned(tmp_path):
    pyreadstat.write_xport(TABLE, tmp_path / "nodes", variable_format={"t": "ARMF.", "y": "DOLLAR8.2"})
    (warning,) = netbench.read_network(EDGES, tmp_path / "nodes").warnings
    assert 'value labels of "t" in another file' in warning


@pytest.mark.parametrize("nodes", [None, pd.DataFrame({"id": list("abcde")})])
def test_names_that_each_column_encodes_afresh_go_by_their_labels(tmp_path, links, nodes):
    edges = pd.DataFrame({"ego": list("abcd"), "alter": list("cdee")}).astype("category")
    edges.to_stata(tmp_path / "edges", write_index=False)
    assert links(netbench.read_network(tmp_path / "edges", nodes)) == "a-c b-d c-e d-e"


def test_ids_that_are_labelled_alike_keep_their_codes(tmp_path, links):
    names = dict(enumerate("uvwxyz", 1)) | {99: "Nobody"}
    edges = pd.DataFrame({"ego": [1, 2, 3, 4], "alter": [2, 3, 4, 99]})
    path = save_labelled(edges, tmp_path / "edges.dta", {"ego": names, "alter": names})
    assert links(netbench.read_network(path, TABLE)) == "1-2 2-3 3-4"


@pytest.fixture
def outcome(read):
    def outcome(*cells, **options):
        table = "id;t;y\n" + "".join(f"{node};{node % 2};{cell}\n" for node, cell in enumerate(cells, 1))
        return netbench.read_study(read("1,2\n", table, **options), "t", "y")

    return outcome


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["$1,234.50", "-$20.00", "$-3", "($1,000.00)", " $ -   "], [1234.5, -20, -3, -1000, 0]),
        (["$1,234", "$12,000", "950"], [1234, 12000, 950]),
        (["1.234,50 €", "20 €", "-0,5\xa0€"], [1234.5, 20, -0.5]),
        (["USD 12.50", "USD 1,000.00"], [12.5, 1000]),
        (["₹1,23,456", "₹900"], [123456, 900]),
        (["R$ 5,25", "R$ 1.000,00"], [5.25, 1000]),
        (["12.5%", "-3 %", "0", "100%"], [12.5, -3, 0, 100]),
        (["1", "2", ".a", ".Z", "#NULL!", "NaT"], [1, 2]),
        (["WAHR", "FALSCH"], [1, 0]),
    ],
)
def test_money_percentages_and_programs_own_words_are_numbers(outcome, cells, expected):
    assert outcome(*cells).y.tolist() == expected


def test_the_scale_of_a_percentage_is_stated(outcome):
    assert "12% is 12" in " ".join(outcome("1%", "2%").notes)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["$5", "€6"], r'line 3: "y" has "€6" among amounts in \$'),
        (["15%", "0.2"], '"0.2" among amounts in %'),
        (["1.250 €", "2.500 €"], "--decimal"),
        (["5$5", "6"], "not a finite number"),
    ],
)
def test_amounts_that_do_not_add_up_are_refused(outcome, cells, message):
    with pytest.raises(netbench.InputError, match=message):
        outcome(*cells)


def test_money_is_a_numeric_covariate(read):
    assert read("1,2\n", "id,pay\n1,$5\n2,$7\n").covariates(["pay"]).matrix.tolist() == [[5], [7]]
    assert read("1,2\n", "id,item\n1,(1)\n2,(2)\n").attributes["item"].tolist() == ["(1)", "(2)"]


@pytest.mark.parametrize(
    "table",
    [
        '"id" "x"\n"17" 2 6\n"4" 1 5\n',
        '"id","x"\n"17",2,6\n"4",1,5\n',
        "Unnamed: 0.1,Unnamed: 0,who,x\n0,0,1,5\n1,1,2,6\n",
        'id,x\n"=""1""",5\n\'2,6\n',
    ],
)
def test_row_names_and_ids_kept_as_text_shift_nothing(read, table):
    assert read("1,2\n", table).attributes.to_dict("list") == {"x": [5, 6]}


@pytest.mark.parametrize("index", ["index", "X", "...1"])
def test_a_saved_row_index_is_no_end_of_a_link(links, school, index):
    edges = pd.DataFrame(np.argwhere(school.ties) + 1, columns=["a", "b"]).reset_index(names=index)
    assert links(netbench.read_network(edges, school.table)) == school.links


def test_a_sheets_merged_cells_hold_for_each_row_and_its_errors_are_no_gaps(tmp_path):
    book = openpyxl.Workbook()
    for row in [["id", "t", "y", "village"], [1, 0, 5, "north"], [2, 1, "#DIV/0!"], [3, 0, "#N/A", "south"]]:
        book.active.append(row)
    book.active.merge_cells("D2:D3")
    book.save(tmp_path / "nodes.xlsx")
    reading = netbench.read_network(EDGES[:2], tmp_path / "nodes.xlsx")
    assert reading.attributes["village"].tolist() == ["north", "north", "south"]
    with pytest.raises(netbench.InputError, match='row 3: the outcome "y" is "#DIV/0!"'):
        netbench.read_study(reading, "t", "y")
