"""A ranking rests on shared draws, gives each entry its own interval, and is not ruled by one simulation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import netbench
from netbench.report.monte_carlo import draws_needed, ratio_over_draws

NOISE = np.array([0.0, 0.02, -0.02, 0.01])


@pytest.fixture
def grid(made):
    """Makes a run from each method's bias in each simulation. NaN was never run, and ∞ failed."""

    def make(biases, unadjusted=4.0, **options):
        n_simulations = len(next(iter(biases.values())))
        settings = [{"beta": float(place)} for place in range(n_simulations)]
        run = made({method: list(NOISE) for method in biases}, settings=settings, **options)

        biases = biases | {"none": np.broadcast_to(unadjusted, n_simulations)}
        rows = run.estimates
        bias = np.array([biases[row.method][int(row.beta)] for row in rows.itertuples()])
        noise = [np.roll(NOISE, len(row.method))[row.replicate] for row in rows.itertuples()]
        rows = rows.assign(estimate=1 + bias + noise)
        rows.loc[np.isinf(bias), ["status", "error", "estimate"]] = ["failed", "broken", np.nan]
        return replace(run, estimates=rows[~np.isnan(bias)].reset_index(drop=True))

    return make


def by_entry(run, **options):
    return run.ranking(**options).set_index("entry").rename(index=lambda name: name.removesuffix(" + aiptw"))


def test_the_ranking_is_the_first_screens(real, real_report):
    ranking = real.ranking()
    shown = real_report.data("ranking")
    assert ranking["entry"].tolist() == shown["Method"].tolist()
    for column, heading in {"bias_removed": "Bias removed", "ci_low": "From", "win_rate": "Wins"}.items():
        np.testing.assert_array_equal(ranking[column], shown[heading])


def test_a_useless_and_a_perfect_method_score_none_and_all(grid):
    ranking = by_entry(grid({"useless": [4, 1], "perfect": [0, 0]}, unadjusted=[4, 1]))
    figures = ranking.loc[["perfect", "useless"], ["bias_removed", "median", "win_rate"]]
    assert figures.to_numpy() == pytest.approx(np.array([[1, 1, 1], [0, 0, 0]]), abs=0.01)


def test_a_simulation_with_hardly_any_bias_does_not_decide(grid):
    run = grid({"mine": [1.6] * 7 + [1.45], "rival": [2.0] * 7 + [0.1]}, unadjusted=[4] * 7 + [0.2])
    assert run.summary["bias_removed"].min() == pytest.approx(-6.2, abs=0.1)

    ranking = by_entry(run)
    assert ranking.index[:2].tolist() == ["mine", "rival"]
    assert ranking.at["mine", "bias_removed"] == pytest.approx(1 - (7 * 1.6 + 1.45) / (7 * 4 + 0.2), abs=0.002)
    assert ranking.at["mine", "median"] == pytest.approx(0.6, abs=0.002)
    assert ranking.at["mine", "win_rate"] == 7 / 8


def test_the_units_of_a_simulations_outcome_change_nothing(grid):
    run = grid({"mine": [1, 3], "rival": [2, 1]})
    rows = run.estimates.copy()
    rows.loc[rows["beta"] == 0, ["estimate", "truth", "std_error"]] *= 1000
    rescaled = replace(run, estimates=rows)
    columns = ["entry", "bias_removed", "ci_low", "ci_high", "median"]
    pd.testing.assert_frame_equal(rescaled.ranking()[columns], run.ranking()[columns])


def test_an_entry_run_on_fewer_simulations_is_compared_on_those(grid, read):
    run = grid({"whole": [1, 1] + [3.6] * 6, "part": [2, 2] + [np.nan] * 6})
    ranking = by_entry(run)
    assert ranking["rank"].dropna().to_dict() == {"whole": "1", "part": "2"}
    assert ranking.loc["whole", ["bias_removed", "rmse", "simulations"]].tolist() == pytest.approx([0.75, 1, 2], 0.01)
    assert ranking.at["whole", "note"] == "24 of its 32 results left out, as not shared"

    (warning,) = read(run).texts("warning")
    assert "compared on the 4 draws of 2 simulations that they share. Left out: 6 simulations" in warning
    assert warning.endswith("for want of results from part + aiptw.")
    assert run.ranking().attrs["left_out"] == [warning]


def test_an_entry_run_on_fewer_draws_is_compared_on_those(made):
    run = made({"whole": [1.0, 1.1, 9, 9, 9, 9], "part": [2.0, 2.1, 0, 0, 0, 0]})
    rows = run.estimates.query("method != 'part' or replicate < 2").reset_index(drop=True)
    ranking = by_entry(replace(run, estimates=rows))
    assert ranking.index[:2].tolist() == ["whole", "part"]
    assert ranking.loc["whole", ["estimate", "draws"]].tolist() == pytest.approx([2.05, 2])


def test_an_entry_that_mostly_fails_loses_its_rank_and_shows_no_mean_of_fewer_simulations(grid):
    ranking = by_entry(grid({"whole": [3] * 8, "fragile": [0, 0] + [np.inf] * 6}))
    assert ranking.at["whole", "simulations"] == 8
    assert ranking.loc["fragile", ["rank", "bias_removed", "rmse"]].isna().all()
    assert ranking.at["fragile", "note"] == "failed in 75% of draws"


def test_entries_with_no_draw_in_common_are_not_ranked_together(made):
    run = made({"first": [1.0, 1.1, 0.9, 0, 0], "second": [0, 0, 0, 0.1, 0.2]})
    rows = run.estimates.query("method == 'none' or (method == 'first') == (replicate < 3)").reset_index(drop=True)
    run = replace(run, estimates=rows)
    assert by_entry(run)["rank"].dropna().to_dict() == {"first": "1"}
    assert by_entry(run).at["second", "note"] == "on other draws"
    assert run.paired().set_index("entry").at["second + aiptw", "verdict"] == "no shared draws"
    with pytest.raises(netbench.InputError, match="on all the draws that the ranking compares"):
        run.paired("second")


def test_simulations_with_other_replicates_are_still_averaged(grid):
    run = grid({"mine": [1, 3]})
    rows = run.estimates.assign(replicate=run.estimates["replicate"] + 10 * run.estimates["beta"].astype(int))
    assert by_entry(replace(run, estimates=rows)).loc["mine", ["simulations", "draws"]].tolist() == [2, 4]


def test_an_entrys_interval_does_not_depend_on_its_rivals(made):
    errors = {"mine": [1.0, 1.2, 0.9]}
    rivals = {f"rival{place}": [2.0, 2.1 + place, 1.9] for place in range(5)}
    alone = by_entry(made(errors)).loc["mine", ["ci_low", "ci_high"]].tolist()
    assert by_entry(made(errors | rivals)).loc["mine", ["ci_low", "ci_high"]].tolist() == alone
    shares = 1 - np.array(errors["mine"]) / 4
    assert alone == pytest.approx(stats.ttest_1samp(shares, 0).confidence_interval())


def test_an_interval_that_says_nothing_is_not_shown(made, read):
    run = made({"mine": [0.5, 3.5]})
    assert read(run).rows("ranking")[0][2:4] == ["50%", "too few draws"]
    assert by_entry(run).loc["mine", ["ci_low", "ci_high"]].isna().all()


@given(st.integers(0, 10**6), st.integers(3, 8))
def test_a_ratios_interval_has_the_ratios_that_a_t_test_accepts(seed, draws):
    rng = np.random.default_rng(seed)
    denominators = rng.normal(4, 0.2, draws)
    numerators = 0.3 * denominators + rng.normal(0.5, 0.3, draws)
    ratio = ratio_over_draws(numerators[None], denominators[None]).iloc[0]

    def excess(value):
        return stats.ttest_1samp(numerators - value * denominators, 0).pvalue - 0.05

    ends = [optimize.brentq(excess, ratio["mean"], far) for far in (-100, 100)]
    assert [ratio["low"], ratio["high"]] == pytest.approx(ends)


@pytest.mark.parametrize(("difference", "n_tests"), [(0.5, 1), (1.0, 10), (2.0, 45)])
def test_the_draws_that_are_planned_have_the_planned_power(difference, n_tests):
    draws = draws_needed(difference, 1.0, n_tests)
    differences = np.random.default_rng(0).normal(difference, 1, (4000, draws))
    power = np.mean(stats.ttest_1samp(differences, 0, axis=1).pvalue < 0.05 / n_tests)
    assert 0.76 < power < 0.9


@pytest.mark.parametrize(
    ("rival", "words"),
    [
        ([1.3, 1.0, 1.3], "If its gap to rival + aiptw is real, about 8 replicates would settle it."),
        ([1.5, 0.5, 1.01], "too small for even 1,000 replicates"),
        ([1.0, 1.0, 1.0], "scores the same as rival + aiptw on every draw"),
    ],
)
def test_the_verdict_says_what_would_settle_the_leading_tie(made, read, rival, words):
    assert words in read(made({"mine": [1.0, 1.0, 1.0], "rival": rival})).leads[0]


def test_another_measure_can_be_asked_for(made):
    run = made({"noisy": [2.0, -2.0, 0.1], "steady": [1.0, 1.0, 1.1]})
    assert run.ranking()["entry"][0] == "noisy + aiptw"
    assert by_entry(run, by="absolute_error")["absolute_error"].round(2).to_dict() == {
        "steady": 1.03,
        "noisy": 1.37,
        "unadjusted": 4.0,
    }
    with pytest.raises(netbench.InputError, match='Did you mean "bias_removed"'):
        run.ranking(by="bias-removed")


def test_a_run_in_which_every_method_failed_ranks_none_of_them(made):
    run = made({"broken": [None] * 3})
    assert by_entry(run).at["broken", "note"] == "failed"
    assert run.paired().empty
