import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import roc_auc_score

import netbench
from builders import graph_of
from netbench.fitting.equations import Moments
from netbench.fitting.labelled import draw_folds
from netbench.fitting.regression import logistic, ridge


def design(n=2000, columns=12):
    rng = np.random.default_rng(0)
    x = (rng.normal(size=(n, columns)) @ rng.normal(size=(columns, columns)) / 3).astype(np.float32)
    return x, x[:, 0] - x[:, 1] + 3 + rng.normal(size=n), (rng.random(n) < expit(2 * x[:, 0] - 1)).astype(float)


def fold_of(x, t, y, covariates=None):
    n, nodes = len(x), np.arange(len(x))
    covariates = np.empty((n, 0)) if covariates is None else covariates
    return netbench.Fold(graph_of([], n), x, covariates, nodes[: n // 2], t[: n // 2], y[: n // 2], nodes[n // 2 :])


def test_ridge_matches_scikit_learn_at_its_chosen_penalty():
    x, y, _ = design()
    ours = ridge(x, y, Moments.of(x[:700]) + Moments.of(x[700:]))
    assert ours(x) == pytest.approx(Ridge(ours.penalty).fit(x.astype(float), y).predict(x), abs=1e-3)


def test_logistic_matches_scikit_learn_at_its_chosen_penalty():
    x, _, t = design()
    ours = logistic(x, t, Moments.of(x))
    theirs = LogisticRegression(C=1 / ours.penalty, tol=1e-10, max_iter=1000).fit(x.astype(float), t)
    assert expit(ours(x)) == pytest.approx(theirs.predict_proba(x)[:, 1], abs=2e-3)


def test_noise_features_are_shrunk_away_even_when_they_outnumber_the_units():
    rng = np.random.default_rng(0)
    found = netbench.linear_heads(fold_of(rng.normal(size=(200, 300)), np.arange(200) % 2.0, rng.normal(size=200)))
    assert found.q0.std() < 0.35
    assert found.g.std() < 0.1


def test_units_offsets_and_constant_columns_change_no_prediction():
    x, y, t = design()
    plain = netbench.linear_heads(fold_of(x[:, 1:], t, y, covariates=x[:, :1]))
    odd = np.column_stack([x[:, :1].astype(float) * 1e3 + 1.7e9, x[:, 1:] * 1e-8, np.full(len(x), 0.1)])
    moved = netbench.linear_heads(fold_of(odd[:, 1:], t, y, covariates=odd[:, :1]))
    assert (moved.q1, moved.g) == (pytest.approx(plain.q1, abs=1e-3), pytest.approx(plain.g, abs=2e-3))


def test_with_no_features_the_heads_give_the_means():
    x, y, t = design()
    found = netbench.linear_heads(fold := fold_of(x[:, :0], t, y))
    assert found.q1 == pytest.approx(fold.y[fold.t == 1].mean())
    assert found.g == pytest.approx(fold.t.mean(), abs=1e-3)


def test_folds_are_even_and_do_not_depend_on_the_labels():
    t = np.arange(103) % 2
    folds = draw_folds(t, 10, np.random.default_rng(0))
    assert np.ptp(np.bincount(folds)) == 1
    assert np.array_equal(folds, draw_folds(np.sort(t), 10, np.random.default_rng(0)))
    with pytest.raises(netbench.InputError, match="4 treated and 99 untreated"):
        draw_folds(np.arange(103) < 4, 10, np.random.default_rng(0))


def test_auc_matches_scikit_learn_with_ties():
    x, _, t = design()
    assert netbench.auc(t, x[:, 0].round()) == pytest.approx(roc_auc_score(t, x[:, 0].round()))
