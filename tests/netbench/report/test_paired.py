"""`Run.paired` is scipy's paired t test with statsmodels' Holm correction, and holds its level."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

import netbench
from netbench.report.measures import BiasRemoved, Measure
from netbench.report.monte_carlo import holm
from netbench.report.standings import standings


@pytest.mark.parametrize(("by", "scale"), [("bias_removed", -1 / 4), ("absolute_error", 1)])
def test_paired_agrees_with_scipy_and_statsmodels(made, by, scale):
    rng = np.random.default_rng(0)
    shared_noise = rng.normal(0, 0.2, 7)
    biases = {"mine": 1.5, "better": 1.0, "close": 1.45, "worse": 1.7}
    errors = {name: list(bias + shared_noise + rng.normal(0, 0.1, 7)) for name, bias in biases.items()}
    table = made(errors).paired(against="mine + aiptw", by=by).set_index("entry")

    rivals = {f"{name} + aiptw": errors[name] for name in ("better", "close", "worse")} | {"unadjusted": [4.0] * 7}
    tests = [stats.ttest_rel(scale * np.array(errors["mine"]), scale * np.array(own)) for own in rivals.values()]
    table = table.loc[list(rivals)]
    assert table["p_uncorrected"].tolist() == pytest.approx([test.pvalue for test in tests])
    assert table["p_value"].to_numpy() == pytest.approx(multipletests(table["p_uncorrected"], method="holm")[1])
    intervals = np.array([test.confidence_interval() for test in tests])
    assert table[["ci_low", "ci_high"]].to_numpy() == pytest.approx(intervals)
    assert table["difference"].to_numpy() == pytest.approx(intervals.mean(axis=1))
    assert table["verdict"].tolist() == ["worse", "cannot be told apart", "better", "better"]


@given(st.lists(st.floats(0, 1) | st.just(np.nan), max_size=8))
def test_holm_passes_over_what_is_no_test(values):
    p_values = np.array([0.02, *values])
    is_test = ~np.isnan(p_values)
    corrected = holm(p_values)
    assert np.isnan(corrected[~is_test]).all()
    assert corrected[is_test].tolist() == holm(p_values[is_test]).tolist()


def test_under_no_difference_at_most_one_run_in_twenty_claims_one():
    rng = np.random.default_rng(0)
    entries = pd.DataFrame({"ranked": True, "row": range(5)}, index=list("abcde"))
    n_runs = 200
    claims = 0
    uncorrected_claims = 0
    for _ in range(n_runs):
        shared_noise = rng.normal(0, 0.2, (2, 3))
        errors = 1 + shared_noise + rng.normal(0, 0.1, (5, 2, 3))
        measure = BiasRemoved("", errors, "higher", 4 + shared_noise, np.ones_like(shared_noise))
        leads = standings(measure, entries, range(2)).against("a")
        claims += (leads["ahead"] | leads["behind"]).any()
        uncorrected_claims += (leads["p_uncorrected"] < 0.05).any()
    limit = stats.binom.ppf(0.975, n_runs, 0.05)
    assert claims <= limit < uncorrected_claims


def test_wins_ties_and_losses_count_simulations():
    scores = np.array([[1, 1, 1, 1], [2, 2, 1, 0]])[:, :, None] + np.array([0, 0.1, 0.3])
    entries = pd.DataFrame({"ranked": True, "row": [0, 1]}, index=["mine", "rival"])
    table = standings(Measure("loss", scores, "lower"), entries, range(4))
    assert table.against("mine").loc[0, ["wins", "ties", "losses"]].tolist() == [2, 1, 1]
    assert table.against("rival").loc[0, ["wins", "ties", "losses"]].tolist() == [1, 1, 2]
    assert table.places["win_rate"].tolist() == [2.5 / 4, 1.5 / 4]


def test_a_difference_in_the_last_bits_is_none(made):
    errors = np.array([1.0, 1.3, 0.8])
    row = made({"mine": list(errors), "copy": list(errors + 1e-14)}).paired("mine").iloc[0]
    assert row[["p_value", "wins", "ties", "verdict"]].tolist() == [1, 0, 1, "cannot be told apart"]


def test_one_draw_gives_no_p_value(made):
    table = made({"mine": [1.0], "rival": [3.0]}).paired()
    assert table["p_value"].isna().all()
    assert set(table["verdict"]) == {"one draw"}


def test_an_unclear_entry_is_refused_with_the_choices(real):
    with pytest.raises(netbench.InputError, match=r"several entries.*spectral \+ q"):
        real.paired("spectral")
    with pytest.raises(netbench.InputError, match=r'Did you mean "spectral \+ aiptw"'):
        real.paired("spectral+aiptw")
    assert set(real.paired("unadjusted")["against"]) == {"unadjusted"}
