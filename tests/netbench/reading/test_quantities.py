"""Every type that holds a quantity is read as one, from a DataFrame and from the files that pandas writes."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import netbench

N = 150
STEPS = np.random.default_rng(0).permutation(N) - 20
GAPS = np.arange(N) % 25 == 3
LINKS = pd.DataFrame({"source": range(N - 1), "target": range(1, N)})
SPANS = pd.to_timedelta(6 * STEPS, unit="h")
DAYS = pd.Timestamp("1970-01-01") + pd.to_timedelta(STEPS, unit="D")
MOMENTS = pd.Timestamp("2024-03-30") + SPANS
TIMES = (pd.Timestamp("2024-01-01 12:00") + pd.to_timedelta(90 * STEPS, unit="s")).time
MONTHS = pd.PeriodIndex([pd.Period("2020-01") + int(step) for step in STEPS])
QUARTERS = pd.PeriodIndex([pd.Period("2020Q1") + int(step) for step in STEPS])
DECIMALS = [Decimal(int(step)) / 8 for step in STEPS]


def arrow(values, kind):
    return pd.array(values, dtype=pd.ArrowDtype(kind))


def objects(values):
    return pd.Series(list(values), dtype=object)


def days_of(moments):
    return np.asarray((moments - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1))


COLUMNS = {
    "timedelta": (SPANS, STEPS / 4),
    "whole days": (pd.to_timedelta(STEPS, unit="D"), STEPS),
    "milliseconds": (pd.to_timedelta(STEPS, unit="ms"), STEPS / 86_400_000),
    "datetime": (MOMENTS, days_of(MOMENTS)),
    "datetime in a zone": (MOMENTS.tz_localize("UTC").tz_convert("Europe/Paris"), days_of(MOMENTS)),
    "daily period": (DAYS.to_period("D"), STEPS),
    "weekly period": (pd.PeriodIndex([pd.Period("1970-01-05", "W") + int(step) for step in STEPS]), 4 + 7 * STEPS),
    "monthly period": (MONTHS, days_of(MONTHS.start_time)),
    "quarterly period": (QUARTERS, days_of(QUARTERS.start_time)),
    "interval": (pd.IntervalIndex.from_arrays(STEPS, STEPS + 3.0), STEPS + 1.5),
    "interval of dates": (pd.IntervalIndex.from_arrays(DAYS, DAYS + pd.Timedelta(days=2)), STEPS + 1),
    "interval of durations": (pd.IntervalIndex.from_arrays(SPANS, SPANS + pd.Timedelta(days=2)), STEPS / 4 + 1),
    "nullable integer": (pd.array(STEPS, dtype="Int16"), STEPS),
    "nullable float": (pd.array(STEPS / 8, dtype="Float32"), STEPS / 8),
    "arrow integer": (arrow(STEPS, pa.int32()), STEPS),
    "arrow float": (arrow(STEPS / 8, pa.float64()), STEPS / 8),
    "arrow decimal": (arrow(DECIMALS, pa.decimal128(12, 3)), STEPS / 8),
    "arrow duration": (arrow(SPANS, pa.duration("s")), STEPS / 4),
    "arrow date": (arrow(DAYS.date, pa.date32()), STEPS),
    "arrow timestamp": (arrow(MOMENTS.tz_localize("UTC"), pa.timestamp("ms", "Asia/Tokyo")), days_of(MOMENTS)),
    "arrow time": (arrow(TIMES, pa.time64("us")), 12 + STEPS / 40),
    "Decimal": (objects(DECIMALS), STEPS / 8),
    "date": (objects(DAYS.date), STEPS),
    "time": (objects(TIMES), 12 + STEPS / 40),
    "Python's timedelta": (objects(SPANS.to_pytimedelta()), STEPS / 4),
}
"""Each column, with the numbers that it stands for."""
IN_MEMORY_ONLY = {
    "sparse": (pd.arrays.SparseArray(STEPS / 8, fill_value=0), STEPS / 8),
    "sparse integer": (pd.arrays.SparseArray(STEPS), STEPS),
    "Fraction": (objects(Fraction(int(step), 3) for step in STEPS), STEPS / 3),
    "numpy's timedelta": (objects(np.timedelta64(int(step), "h") for step in STEPS), STEPS / 24),
    "closed interval": (pd.IntervalIndex.from_arrays(STEPS, STEPS + 3, closed="both"), STEPS + 1.5),
    "many bands": (pd.cut(STEPS, range(-25, 135, 5)), 5 * np.ceil(STEPS / 5) - 2.5),
    "many numbered bands": (pd.Categorical(STEPS, ordered=True), STEPS),
    "durations as a category": (pd.Categorical(SPANS), STEPS / 4),
}


def people_with(values):
    return pd.DataFrame({"id": range(N), "t": np.arange(N) % 2, "y": 1.5 * np.arange(N), "x": values})


def read_as(role, people, **roles):
    reading = netbench.read_network(LINKS, people)
    return netbench.read_study(reading, **{"treatment": "t", "outcome": "y", role: "x"} | roles)


def assert_read_as_covariate(people, expected):
    terms = netbench.read_network(LINKS, people).covariates(["x"]).terms
    assert list(terms) == ["x", "x: missing"]
    assert terms["x: missing"].tolist() == GAPS.tolist()
    np.testing.assert_allclose(terms["x"][~GAPS], expected[~GAPS], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("kind", COLUMNS | IN_MEMORY_ONLY)
def test_a_quantity_with_gaps_is_one_covariate(kind):
    values, expected = (COLUMNS | IN_MEMORY_ONLY)[kind]
    assert_read_as_covariate(people_with(pd.Series(values).mask(GAPS)), expected)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("kind", COLUMNS)
def test_a_quantity_is_the_same_once_pandas_has_saved_it(kind, suffix, tmp_path):
    values, expected = COLUMNS[kind]
    people = people_with(pd.Series(values).mask(GAPS))
    path = tmp_path / f"people.{suffix}"
    getattr(people, f"to_{suffix}")(path, index=False)
    assert_read_as_covariate(path, expected)


@pytest.mark.parametrize("kind", ["timedelta", "arrow date", "time", "monthly period", "interval", "Decimal"])
def test_a_quantity_may_be_the_outcome(kind):
    values, expected = COLUMNS[kind]
    study = read_as("outcome", people_with(pd.Series(values).mask(GAPS)))
    np.testing.assert_allclose(study.y, expected[~GAPS])


def test_the_unit_of_an_outcome_is_stated():
    assert any(note.endswith('read "x" in days.') for note in read_as("outcome", people_with(SPANS)).notes)


def test_a_weight_may_be_a_duration_but_no_date():
    study = read_as("survey_weight", people_with(SPANS + pd.Timedelta(days=6)))
    np.testing.assert_allclose(study.weights, STEPS / 4 + 6)
    with pytest.raises(netbench.InputError, match=r'row 1: the survey weight "x" is .* not a finite number'):
        read_as("survey_weight", people_with(DAYS))


@pytest.mark.parametrize(
    "values",
    [
        pd.cut(STEPS, [-np.inf, 0, 50, np.inf]),
        pd.cut(STEPS, 3, labels=["low", "middle", "high"]),
        pd.Categorical(SPANS[STEPS % 3]),
        [f"({step % 3}, 11.5)" for step in STEPS],
        [f"1001-0{1 + step % 3}" for step in STEPS],
    ],
    ids=["few bands", "named bands", "chosen as a category", "coordinates", "codes"],
)
def test_what_only_looks_like_a_quantity_stays_a_category(values):
    covariates = netbench.read_network(LINKS, people_with(values)).covariates(["x"])
    assert set(covariates.matrix.ravel()) == {0, 1}
    assert len(covariates.terms) == 3


def test_an_open_band_counts_as_its_finite_end():
    bands = pd.cut(STEPS, [-np.inf, *range(0, 101, 10), np.inf])
    values = netbench.read_network(LINKS, people_with(bands)).covariates(["x"]).terms["x"]
    assert sorted(set(values)) == [0, *range(5, 100, 10), 100]


def test_a_slip_among_durations_is_refused_by_its_row():
    texts = SPANS.astype(str).tolist()
    texts[7] = "ages"
    with pytest.raises(netbench.InputError, match='row 8: the covariate "x" is "ages", which is no duration'):
        read_as("covariates", people_with(texts))


def test_durations_can_be_compared_and_are_described():
    reading = netbench.read_network(LINKS, people_with(SPANS), {"where": "x>=10 days"})
    assert reading.eligible.tolist() == (STEPS >= 40).tolist()
    described = reading.to_dict()["columns"][-1]
    assert (described["type"], described["values"]) == ("duration", "−5 to 32.25")


def test_a_duration_that_confounds_is_adjusted_for():
    rng = np.random.default_rng(1)
    days = rng.integers(2000, size=500)
    t = rng.random(500) < 0.2 + 0.6 * days / 2000
    people = pd.DataFrame({"id": range(500), "t": t, "y": t + days / 200 + rng.normal(size=500)})
    people["tenure"] = pd.to_timedelta(days, unit="D")
    links = pd.DataFrame(rng.integers(500, size=(2000, 2)), columns=["source", "target"])
    options = {"method": "covariates-alone", "folds": 3, "splits": 1, "progress": False}
    effect = netbench.estimate(links, people, treatment="t", outcome="y", covariates="tenure", **options).estimates[1]
    assert effect.estimate == pytest.approx(1, abs=0.25)


@pytest.mark.filterwarnings("error")
def test_the_missing_value_of_r_is_a_quiet_gap():
    values = STEPS.astype(float)
    values.view(np.uint64)[GAPS] = 0x7FF00000000007A2
    assert len(read_as("outcome", people_with(values)).y) == (~GAPS).sum()
