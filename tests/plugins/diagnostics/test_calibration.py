import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import netbench
from builders import block_model, case_of, draw, labelled
from netbench.fitting.crossfit import cross_fit
from netbench.fitting.labelled import Labelled
from netbench_diagnostics.calibration import REUSE_INFLATION, EffectCalibration
from netbench_methods import CovariatesAlone, Spectral

pytestmark = pytest.mark.no_figures

N = 600
NETWORK = block_model(N, covariates=4)
X = NETWORK.covariates


def calibrate(data, nuisances, findings=()):
    return EffectCalibration().calibrate(case_of(data, nuisances, findings=findings))


def study(seed, varies=0.0):
    rng = np.random.default_rng(seed)
    t = (rng.random(N) < 1 / (1 + np.exp(-X[:, 0] / 2))).astype(float)
    y = 2 * X[:, 0] + t * (1 + varies * X[:, 1]) + rng.normal(size=N)
    data = Labelled(NETWORK.graph, X, np.arange(N), t, y, rng.permutation(N) % 3)
    return data, cross_fit(CovariatesAlone(), X[:, :0], data, 0)


def test_a_constant_effect_is_seldom_said_to_differ():
    assert np.mean([calibrate(*study(seed)).ci_low > 0 for seed in range(200)]) <= 0.08


def test_the_slope_is_that_of_the_weighted_regression():
    data, found = study(0, varies=1)
    effects = pd.Series(found.q1 - found.q0).groupby(data.folds).transform(lambda own: own - own.mean())
    g, surprise, clipped = found.g, data.t - found.g, found.g.clip(0.03, 0.97)
    columns = np.column_stack([surprise * effects, np.ones(N), g, found.q0, effects, g * effects, surprise])
    reference = sm.WLS(data.y, columns, 1 / (clipped * (1 - clipped))).fit(cov_type="HC3")
    result = calibrate(data, found)
    assert (result.slope, result.std_error / REUSE_INFLATION) == pytest.approx(
        (reference.params[0], reference.bse[0]), rel=1e-3
    )
    assert result.verdict == "real"
    assert result.ci_low < 1 < result.ci_high


def test_bias_that_differs_between_units_is_not_called_real():
    network = block_model(12_000, homophily=0.4)
    data, method = labelled(network, draw(network, beta=10)), Spectral(dimensions=8)
    vectors = method.embed(network.graph, np.random.default_rng(0))
    result = calibrate(data, cross_fit(method, np.column_stack([vectors, np.log1p(network.graph.degrees)]), data, 0))
    assert result.ci_low > 0
    assert result.verdict == "confounded"


def test_it_says_why_it_cannot_test():
    data, found = study(0, varies=1)
    cases = {
        "one effect for everybody": (data, replace(found, q1=found.q0 + data.folds)),
        "do not overlap": (data, replace(found, g=data.t)),
        "10 clusters": (replace(data, clusters=np.arange(N) % 6), found),
        "not named": (data, found, (netbench.Finding("undeclared-clusters", "Villages.", "withhold"),)),
    }
    for words, case in cases.items():
        assert (result := calibrate(*case)).verdict == "not tested"
        assert words in result.reason


@pytest.mark.parametrize(("varies", "words"), [(0, "cannot be told from noise"), (1.5, "are real")])
def test_an_analyst_gets_each_units_effect_and_the_verdict(varies, words, tmp_path):
    data, _ = study(1, varies)
    nodes = pd.DataFrame({"id": range(N), "t": data.t, "y": data.y, "a": X[:, 0], "b": X[:, 1]})
    edges = pd.DataFrame(dict(zip(("source", "target"), NETWORK.graph.edges(), strict=True)))
    settings = {"folds": 3, "splits": 2, "progress": False, "debug": True, "out": tmp_path, "method": "aggregate"}
    analysis = netbench.estimate(edges, nodes, treatment="t", outcome="y", covariates="a,b", **settings)
    units = pd.read_csv(tmp_path / "predictions.csv")
    assert np.mean((units["effect"] - 1 - varies * X[units["id"], 1]) ** 2) < 0.15
    (stored,) = json.loads((tmp_path / "estimates.json").read_text())["calibration"]
    assert (stored["verdict"] == "real") == bool(varies)
    assert words in analysis.report.read_text()
    assert words in " ".join(repr(analysis).split())
