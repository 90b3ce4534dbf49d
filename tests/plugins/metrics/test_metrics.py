import math

import numpy as np
import pytest

import netbench
from builders import graph_of, run, tiny_suite
from netbench_metrics import PEHE, OutcomeRMSE, PolicyRegret, PropensityRMSE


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
