import numpy as np
import pytest

import netbench
from netbench.reading import limits


@pytest.fixture
def study(read):
    """A study of nodes 1 to 4. Node 5 has links and no row."""

    def study(t="1 0 1 0", y="1.5 2 3 4", x="1 2 3 4", covariates=(), treated=None):
        columns = zip("1234", t.split(" "), y.split(" "), x.split(" "), strict=True)
        table = "id,t,y,x\n" + "".join(",".join(row) + "\n" for row in columns)
        return netbench.read_study(read("1,2\n2,3\n3,5\n", table), "T", "y", covariates, treated)

    return study


@pytest.mark.parametrize("t", ["1 0 1 0", "1.0 0.0 1 0", "True FALSE true False", "YES no Yes No", "T F T F"])
def test_spellings_of_a_treatment_agree(study, t):
    result = study(t)
    assert result.units.tolist() == [0, 1, 2, 3]
    assert result.t.tolist() == [1, 0, 1, 0]
    assert result.y.tolist() == [1.5, 2, 3, 4]
    assert result.t.dtype == result.y.dtype == np.float64
    assert result.covariates.shape == (5, 0)
    assert "Kept 1 unit with no links" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("t", "treated"), [("drug placebo Drug placebo", "DRUG"), ("2 1 2 1", 2), ("pill none pill none", "pill")]
)
def test_other_labels_need_the_treated_one_named(study, t, treated):
    with pytest.raises(netbench.InputError, match=r'has the values ".*", ".*".*--treated'):
        study(t)
    assert study(t, treated=treated).t.tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"t": "1 0 2 0"}, r'line \d: the treatment "t" needs two values, and has 3: "0", "1", "2"'),
        ({"t": "1 1 1 1"}, "needs two values, and has 1"),
        ({"treated": "drug"}, 'never "drug"'),
        ({"y": "1 inf 3 4"}, r'nodes\.csv, line 3: the outcome "y" is "inf"'),
        ({"y": "1 2 3 high"}, r'nodes\.csv, line 5: the outcome "y" is "high"'),
        ({"y": "1 NA 3 NA"}, "2 treated and 0 untreated"),
        ({"covariates": ["Y"]}, '"y" is the outcome, so it cannot be a covariate'),
        ({"covariates": ["t"]}, '"t" is the treatment, so it cannot be a covariate'),
        ({"covariates": ["x"], "x": "1 2 inf 4"}, 'line 4: the covariate "x" is "inf"'),
        ({"covariates": ["x"], "x": "01/02/2020 01/03/2020 01/04/2020 "}, "day and the month"),
    ],
)
def test_a_fault_is_refused(study, arguments, message):
    with pytest.raises(netbench.InputError, match=message):
        study(**arguments)


def test_a_gap_leaves_the_node_out_of_the_units(study):
    result = study(t="1 0  0", y="1 NA 3 4")
    assert (result.units.tolist(), result.y.tolist()) == ([0, 3], [1, 4])
    assert "left out 2 rows" in result.warnings[0]


def test_an_outcome_in_words_is_zero_or_one(study):
    assert study(y="yes no No TRUE").y.tolist() == [1, 0, 0, 1]


def test_rows_outside_where_are_not_checked(read):
    reading = read("1,2\n2,3\n", "id,t,y,wave\n1,0,1,a\n2,1,2,a\n3,7,x,b\n", where="wave=a")
    assert netbench.read_study(reading, "t", "y").units.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("x", "columns"),
    [
        ("1 2  6", [[1, 2, 3, 6, 3], [0, 0, 1, 0, 1]]),
        ("a b A c", [[0, 1, 0, 0, 0], [0, 0, 0, 1, 0]]),
        ("a a b ", [[0, 0, 0, 1, 1], [0, 0, 1, 0, 0]]),
        ("1970-01-02 1970-01-03 1970-01-04 1970-01-07", [[1, 2, 3, 6, 3]]),
        ("02.01.1970 03.01.1970 04.01.1970 15.01.1970", [[1, 2, 3, 14, 5]]),
        ("5 5 5 5", []),
    ],
)
def test_covariates_become_finite_numbers_for_every_node(study, x, columns):
    assert study(x=x, covariates=["x"]).covariates.T.tolist() == columns


def test_rare_levels_are_pooled(study, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LEVELS", 2)
    result = study(x="a b a c", covariates=["x"])
    assert result.covariates.T.tolist() == [[0, 1, 0, 1, 0]]
    assert "2 rarest were pooled" in result.warnings[0]


def test_a_word_among_numbers_is_a_slip_and_not_a_category(read):
    table = "id,age\n" + "".join(f"{node},{20 + node}\n" for node in range(9)) + "9,old\n"
    with pytest.raises(netbench.InputError, match='line 11: the covariate "age" is "old"'):
        read("1,2\n", table).covariates(["age"])


def test_a_study_needs_a_node_table(read):
    with pytest.raises(netbench.InputError, match="--nodes"):
        netbench.read_study(read("1,2\n"), "t", "y")


def test_a_cluster_is_one_however_it_is_typed_and_a_gap_is_none(read):
    homes = ["Old Town", "old\xa0town", "Old  Town.", "7", "7.0", "NA"]
    table = "id,t,y,home\n" + "".join(f"{n},{n % 2},{n},{home}\n" for n, home in enumerate(homes, 1))
    study = netbench.read_study(read("1,2\n3,4\n5,6\n", table), "t", "y", cluster="home")
    assert study.clusters.tolist() == [0, 0, 0, 1, 1]
    assert "no cluster (1)" in study.warnings[0]
