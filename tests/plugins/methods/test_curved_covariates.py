"""Covariates that confound through products and curves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import netbench
from builders import graph_of
from netbench_methods import Propagation
from netbench_methods.propagation import InnerFolds
from netbench_methods.terms import selected_terms

SHAPES = {
    "a product": lambda x: x[:, 1] * x[:, 3],
    "a square": lambda x: x[:, 2] ** 2 - 1,
    "a product of three": lambda x: x[:, 0] * x[:, 1] * x[:, 2],
    "a kink": lambda x: 2 * np.abs(x[:, 0]) - 1.6,
}


def fold_confounded_by(shape, n=4000, seed=0):
    """A fold that trains on half of the units, with the true propensity and untreated outcome of the others."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 4))
    confounder = shape(x)
    g = expit(confounder.clip(-2, 2))
    t = (rng.random(n) < g).astype(float)
    y = t + 2 * confounder + rng.normal(size=n)
    train, test = np.split(np.arange(n), 2)
    graph = graph_of(rng.integers(n, size=(3 * n, 2)), n)
    return netbench.Fold(graph, np.empty((n, 0)), x, train, t[train], y[train], test), g[test], 2 * confounder[test]


def bias_left(fold, g, mu0):
    """The expected error of A-IPTW, given the fit."""
    found = Propagation().fit(fold, np.random.default_rng(0))
    fitted_g = found.g.clip(0.03, 0.97)
    return np.mean((g - fitted_g) * ((mu0 + 1 - found.q1) / fitted_g + (mu0 - found.q0) / (1 - fitted_g)))


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_the_default_leaves_next_to_no_bias(shape):
    assert abs(bias_left(*fold_confounded_by(shape))) < 0.04


def test_trees_on_the_covariates_learn_what_no_term_can(monkeypatch):
    study = fold_confounded_by(lambda x: np.sign(np.sin(2.5 * x[:, 0]) * np.sin(2.5 * x[:, 1])), n=12_000)
    with_trees = bias_left(*study)
    monkeypatch.setattr("netbench_methods.propagation.MIN_UNITS_FOR_COVARIATE_TREES", np.inf)
    assert with_trees < 0.5 * bias_left(*study)


def test_a_product_is_found_beside_a_category_of_many_levels_and_in_any_units():
    fold, _, mu0 = fold_confounded_by(SHAPES["a product"])
    levels = np.eye(80)[np.arange(4000) % 80]
    fold = replace(fold, covariates=np.hstack([levels, 1e9 + 1e4 * fold.covariates]))
    terms = selected_terms(fold, np.random.default_rng(0))
    regressors = np.hstack([terms, fold.covariates])[fold.test]
    assert netbench.regress_out(mu0, regressors).var() < 0.01 * mu0.var()


def test_linear_confounding_selects_no_term_even_without_noise():
    fold, _, _ = fold_confounded_by(lambda x: 0.3 * x[:, 0])
    exact = replace(fold, y=fold.covariates[fold.train].sum(axis=1))
    assert selected_terms(fold, np.random.default_rng(0)).shape == (4000, 0)
    assert selected_terms(exact, np.random.default_rng(0)).shape == (4000, 0)


def test_a_large_study_with_covariates_fits_four_times_as_many_units(monkeypatch):
    monkeypatch.setattr("netbench_methods.propagation.ENOUGH_UNITS", 125)
    monkeypatch.setattr("netbench_methods.propagation.ENOUGH_OF_A_CLASS", 10)
    fold, _, _ = fold_confounded_by(SHAPES["a product"])
    assert InnerFolds.draw(fold, np.random.default_rng(0)).is_fitted.sum() == 500


def test_a_study_of_interacting_confounders_is_right_by_default_and_warned_with_linear_heads():
    rng = np.random.default_rng(3)
    people = pd.DataFrame(rng.normal(size=(5000, 3)), columns=["age", "income", "height"]).rename_axis("id")
    product = people["age"] * people["income"]
    people["t"] = (rng.random(5000) < expit(product.clip(-2, 2))).astype(int)
    people["y"] = people["t"] + 2 * product + rng.normal(size=5000)
    links = pd.DataFrame(rng.integers(5000, size=(15_000, 2)), columns=["source", "target"])
    analysis = netbench.estimate(
        links,
        people.reset_index(),
        treatment="t",
        outcome="y",
        covariates="age,income,height",
        method=["propagation", "covariates-alone"],
        folds=3,
        splits=1,
        progress=False,
    )
    _, default, linear = analysis.estimates
    assert default.estimate == pytest.approx(1, abs=0.07)
    assert linear.estimate > 2
    warned = [(finding.method, finding.code) for finding in analysis.findings if finding.level == "warning"]
    assert warned == [("covariates-alone", "covariate-bias")]
