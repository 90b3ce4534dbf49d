"""`spatial-error` against PySAL's spreg, `spatial-plus` against dense matrices, and both under a study's designs."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse
import spreg
from hypothesis import given
from hypothesis import strategies as st
from libpysal.weights import WSP

import netbench
from builders import answer, examples, graph_of, sample_of
from netbench_estimators import SpatialError, SpatialPlus, Unadjusted
from netbench_estimators.spatial.smoothing import PENALTIES

both = pytest.mark.parametrize("estimator", [SpatialError(), SpatialPlus()], ids=lambda estimator: estimator.name)
BY_UNIT = ("units", "t", "y", "folds", "covariates")


def lattice(side, weights=None, n_isolated=0):
    nodes = np.arange(side**2).reshape(side, side)
    across = np.column_stack([nodes[:, :-1].ravel(), nodes[:, 1:].ravel()])
    down = np.column_stack([nodes[:-1].ravel(), nodes[1:].ravel()])
    edges = np.vstack([across, down])
    return graph_of(edges, side**2 + n_isolated, None if weights is None else weights.uniform(0.2, 3, len(edges)))


def mapped(seed, side=16, n_covariates=2, ragged=False, confounding=1.0):
    """A confounder that is smooth on a lattice, and an effect of 2. A ragged map has weights, islands and gaps."""
    rng = np.random.default_rng(seed)
    graph = lattice(side, rng if ragged else None, n_isolated=3 if ragged else 0)
    n = graph.n_nodes
    row, column = np.divmod(np.arange(n), side)
    confounder = np.sin(5 * row / side + rng.uniform(0, 6)) + np.cos(4 * column / side)
    covariates = rng.normal(size=(n, n_covariates))
    t = rng.random(n) < 1 / (1 + np.exp(-confounding * confounder - covariates.sum(axis=1) / 2))
    y = 2 * t + 2 * confounder + covariates.sum(axis=1) + rng.normal(size=n) / 2
    sample = sample_of(t, y, graph, covariates=covariates)
    return rows_of(sample, rng.random(n) < 0.85) if ragged else sample


def rows_of(sample, rows):
    return replace(sample, **{name: getattr(sample, name)[rows] for name in BY_UNIT})


def by_spreg(sample):
    links = sample.graph.adjacency.toarray()[np.ix_(sample.units, sample.units)]
    w = links / np.maximum(links.sum(axis=1, keepdims=True), 1e-300)
    x = np.column_stack([sample.t, sample.covariates])
    with warnings.catch_warnings(action="ignore"):
        betas = spreg.GM_Error(sample.y[:, None], x, w=WSP(scipy.sparse.csr_matrix(w))).betas.ravel()
    return betas[1], betas[-1]


@examples(12)
@given(st.integers(0, 1000), st.integers(0, 3), st.booleans())
def test_spatial_error_agrees_with_spreg(seed, n_covariates, ragged):
    """spreg's search for ρ can stop 1e-5 short of its own optimum, so it is also run to convergence."""
    sample = mapped(seed, n_covariates=n_covariates, ragged=ragged)
    ours = answer(SpatialError(), sample)
    figures = (ours.estimate, ours.diagnostics["rho"])
    assert figures == pytest.approx(by_spreg(sample), abs=2e-4)

    def converged(loss, start, bounds, **ignored):
        search = partial(scipy.optimize.minimize, method="Nelder-Mead", options={"xatol": 1e-10, "fatol": 1e-20})
        return (search(lambda point: np.sum(loss(point)), [0.5, 1.0], bounds=bounds).x,)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scipy.optimize, "fmin_l_bfgs_b", converged)
        assert figures == pytest.approx(by_spreg(sample), abs=1e-6)


def dense_roughness(sample, penalty):
    """I − S among the units, where the other nodes have no values."""
    adjacency = sample.graph.adjacency.toarray()
    degrees = adjacency.sum(axis=1).clip(min=1e-100)
    adjacency = adjacency / np.sqrt(np.outer(degrees, degrees))
    strengths = adjacency.sum(axis=1)
    laplacian = (np.diag(strengths) - adjacency) / strengths.mean()
    selection = np.eye(len(adjacency))[sample.units]
    smoother = selection @ scipy.linalg.pinvh(selection.T @ selection + penalty * laplacian) @ selection.T
    return np.eye(len(smoother)) - smoother


def partialled(roughness, x):
    return roughness - roughness @ x @ np.linalg.pinv(x.T @ roughness @ x) @ x.T @ roughness


@examples(12)
@given(st.integers(0, 1000), st.integers(0, 3), st.booleans())
def test_spatial_plus_agrees_with_dense_matrices(seed, n_covariates, ragged):
    sample = mapped(seed, side=12, n_covariates=n_covariates, ragged=ragged)
    ours = answer(SpatialPlus(), sample)
    x = sample.covariates
    r = partialled(dense_roughness(sample, ours.diagnostics["treatment_penalty"]), x) @ sample.t
    second_stage = partialled(dense_roughness(sample, ours.diagnostics["outcome_penalty"]), x)
    assert ours.estimate == pytest.approx(r @ second_stage @ sample.y / (r @ second_stage @ sample.t), abs=1e-6)
    assert ours.n_units == np.sum(sample.units < 144)


@pytest.mark.parametrize("confounding", [0.7, 3])
def test_the_penalty_is_within_a_step_of_exact_cross_validation(confounding):
    sample = mapped(0, side=18, n_covariates=0, confounding=confounding)
    scores = []
    for penalty in PENALTIES:
        roughness = dense_roughness(sample, penalty)
        scores.append(np.mean((roughness @ sample.t) ** 2) / np.trace(roughness) ** 2)
    chosen = answer(SpatialPlus(), sample).diagnostics["treatment_penalty"]
    assert 0.5 <= chosen / PENALTIES[np.argmin(scores)] <= 2
    assert PENALTIES[0] < chosen < PENALTIES[-1]


@both
@examples(12)
@given(st.integers(0, 1000), st.floats(0.001, 1000), st.floats(-20, 20))
def test_it_follows_the_scale_the_effect_and_the_arms_and_not_the_order(estimator, seed, scale, shift):
    sample = mapped(seed, side=10, ragged=True)
    plain = answer(estimator, sample)
    order = np.random.default_rng(seed).permutation(len(sample.t))
    changed = replace(sample, t=1 - sample.t, y=scale * (sample.y + shift * sample.t) + 7)
    other = answer(estimator, rows_of(changed, order))
    assert -other.estimate / scale - shift == pytest.approx(plain.estimate, abs=1e-6)
    assert other.std_error / scale == pytest.approx(plain.std_error, rel=1e-6)


@both
def test_it_removes_most_of_a_smooth_confounder(estimator):
    samples = [mapped(seed, side=30, n_covariates=0) for seed in range(5)]
    assert np.mean([answer(Unadjusted(), sample).estimate for sample in samples]) > 3
    assert np.mean([answer(estimator, sample).estimate for sample in samples]) == pytest.approx(2, abs=0.2)


@both
def test_its_interval_covers_in_an_experiment(estimator):
    results = [answer(estimator, mapped(seed, confounding=0)) for seed in range(100)]
    assert np.mean([result.ci_low <= 2 <= result.ci_high for result in results]) >= 0.9
    spread = np.std([result.estimate for result in results])
    assert np.mean([result.std_error for result in results]) == pytest.approx(spread, rel=0.25)


@both
def test_its_error_allows_for_clusters(estimator):
    """Whole clusters are treated and share their luck, and the links ignore them."""
    rng = np.random.default_rng(0)
    graph = lattice(20)
    clusters = rng.permutation(400) % 40
    results = []
    for _ in range(60):
        t = rng.permutation(40)[clusters] % 2
        y = 2 * t + rng.normal(size=40)[clusters] + rng.normal(size=400) / 2
        results.append(answer(estimator, sample_of(t, y, graph, clusters=clusters)))
    spread = np.std([result.estimate for result in results])
    assert np.mean([result.std_error for result in results]) == pytest.approx(spread, rel=0.25)
    assert answer(estimator, sample_of(t, y, graph)).std_error < spread / 2


def test_without_links_spatial_error_is_a_regression_and_spatial_plus_says_why_it_stops():
    sample = replace(mapped(0, n_covariates=0), graph=graph_of([], 256))
    assert answer(SpatialError(), sample).estimate == pytest.approx(answer(Unadjusted(), sample).estimate)
    with pytest.raises(netbench.InputError, match="only 0 units have a path to another unit"):
        answer(SpatialPlus(), sample)


def test_spatial_plus_stops_where_whole_components_are_treated():
    pairs = np.arange(60).reshape(30, 2)
    t = np.arange(60) // 2 % 2
    sample = sample_of(t, np.random.default_rng(0).normal(size=60), graph_of(pairs))
    with pytest.raises(netbench.InputError, match="components determine the treatment"):
        answer(SpatialPlus(), sample)


@both
def test_it_stops_where_a_covariate_is_the_treatment(estimator):
    sample = mapped(0)
    with pytest.raises(netbench.InputError, match="determine the treatment"):
        answer(estimator, replace(sample, covariates=sample.t[:, None]))
