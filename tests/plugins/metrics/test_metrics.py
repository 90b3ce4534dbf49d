import math
from dataclasses import replace

import numpy as np
import pytest

import netbench
from builders import graph_of, run, tiny_suite
from netbench_metrics import PEHE, IntervalScore, OutcomeRMSE, PolicyRegret, PropensityRMSE


def trial(propensity=None):
    """The true effects are 2 and −1, and the predicted ones −1 and −1."""
    zeros = np.zeros(2)
    truth = netbench.Simulation(np.arange(2), zeros, zeros, zeros, np.array([2.0, -1]), zeros, propensity=propensity)
    fit = netbench.Nuisances(np.ones(2), zeros, np.array([0.5, 0.5]))
    return netbench.Trial(graph_of([], 2), truth, zeros, fit)


@pytest.mark.parametrize(
    ("metric", "expected"),
    [(PEHE, (9 / 2) ** 0.5), (PolicyRegret, 1), (OutcomeRMSE, (7 / 4) ** 0.5), (PropensityRMSE, (0.1 / 2) ** 0.5)],
)
def test_each_matches_its_formula(metric, expected):
    assert metric().score(trial(np.array([0.2, 0.6]))) == pytest.approx(expected)


def test_an_unknown_propensity_gives_no_score():
    assert math.isnan(PropensityRMSE().score(trial()))


def test_the_oracle_is_nearest_the_true_nuisances_under_every_simulator(tmp_path):
    options = {"confounded": {}, "spillover": {}, "exogeneity": {"base": "oracle", "exogeneity": 0.5}}
    simulators = [{name: own | {"confounder": "block"}} for name, own in options.items()]
    methods, metrics = [{"spectral": {"dimensions": 1}}, "oracle"], ["outcome-rmse", "propensity-rmse"]
    scores = run(tiny_suite(simulators=simulators, methods=methods, metrics=metrics), tmp_path).scores
    means = scores.pivot_table("score", ["simulator", "metric"], "method")
    assert (means["oracle"] < means["spectral"]).tolist() == [True] * 6


def interval_score(estimate=0.5, **fields):
    """The truth is 0.5."""
    return IntervalScore().score(replace(trial(), estimate=netbench.Estimate(estimate, **fields)))


@pytest.mark.parametrize(
    ("interval", "expected"), [((0, 1), 1), ((0.5, 2), 1.5), ((1, 1.5), 20.5), ((-0.5, 0.25), 10.75)]
)
def test_the_interval_score_is_the_width_plus_forty_times_the_miss(interval, expected):
    assert interval_score(interval=interval) == pytest.approx(expected)


def test_the_interval_score_takes_the_interval_that_a_standard_error_gives():
    assert interval_score(std_error=0.1) == pytest.approx(0.392, abs=1e-4)


@pytest.mark.parametrize(
    "fields",
    [
        {"interval": (-math.inf, math.inf)},
        {"interval": (0, math.inf)},
        {"reason": "There is no overlap."},
        {"estimate": math.nan, "interval": (-math.inf, math.inf), "reason": "There are no levels."},
    ],
    ids=["unbounded", "open on one side", "withheld", "declined"],
)
def test_an_unbounded_withheld_or_declined_interval_scores_infinity(fields):
    assert interval_score(**fields) == math.inf


def test_a_warning_changes_no_interval_score_and_a_range_that_stands_in_is_scored():
    assert interval_score(interval=(1, 1.5), warnings=("Bias is left.",)) == pytest.approx(20.5)
    assert interval_score(math.nan, interval=(-1, 2), reason="There are no levels.") == 3


def test_the_interval_score_is_blank_without_any_interval_or_without_a_truth():
    assert math.isnan(interval_score())
    assert math.isnan(interval_score(interval=(0, 1), estimand="peer"))
    assert math.isnan(interval_score(reason="There is no overlap.", estimand="peer"))


def test_wide_narrow_biased_and_declined_intervals_all_lose_to_the_right_one():
    estimates = np.random.default_rng(0).normal(0.5, 1, 1000)
    right = np.mean([interval_score(each, std_error=1) for each in estimates])
    wide = np.mean([interval_score(each, std_error=2) for each in estimates])
    narrow = np.mean([interval_score(each, std_error=0.5) for each in estimates])
    narrow_and_wrong = np.mean([interval_score(each / 100 + 1, std_error=0.01) for each in estimates])
    declines_its_misses = np.mean(
        [
            interval_score(each, **{"std_error": 1} if abs(each - 0.5) < 1.96 else {"reason": "No."})
            for each in estimates
        ]
    )
    assert right < min(wide, narrow, narrow_and_wrong)
    assert declines_its_misses == math.inf


def test_a_run_keeps_infinite_and_blank_interval_scores_apart(tmp_path):
    """300 units are too few for mixture, and with no confounding its range is unbounded."""
    simulators = [{"confounded": {"confounder": "block", "beta": 0}}]
    suite = tiny_suite(simulators=simulators, estimators=["aiptw", "q", "mixture"], metrics=["interval-score"])
    run(suite, tmp_path)
    means = netbench.load(tmp_path).scores.groupby("estimator")["score"].mean()
    assert 0 < means["aiptw"] < means["mixture"] == math.inf
    assert math.isnan(means["q"])


class Trillion(netbench.Estimator):
    name = "trillion"
    needs = "labels"

    def estimate(self, sample, rng):
        return netbench.Estimate(1e12)


class Closeness(netbench.Metric):
    name = "closeness"
    needs = "estimate"
    better = "higher"

    def score(self, trial):
        return -abs(trial.estimate.estimate - trial.truth)


def test_a_withdrawn_estimate_has_the_worst_score_and_not_a_blank(tmp_path):
    suite = tiny_suite(replicates=1, methods=[], estimators=["trillion"], metrics=["closeness"])
    scores = run(suite, tmp_path, plugins=[Trillion, Closeness]).scores.set_index("estimator")["score"]
    assert scores["trillion"] == -np.inf < scores["unadjusted"]
