import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from statsmodels.multivariate.cancorr import CanCorr

import netbench
from builders import answer, block_model, draw, examples, labelled, sample_of
from netbench.fitting.estimating import Estimation
from netbench.fitting.spillover import find_spillover
from netbench_estimators import Bounds, Mixture
from netbench_estimators.linear_algebra import any_whitener, whitened
from netbench_estimators.mixture.levels import Proxies, Ranks
from netbench_estimators.mixture.ranks import Canonical, chi_squared_p_value, standardised_moments
from netbench_simulators.spillover import Spillover

NODES = 3000
few = examples(5)
seeds = st.integers(5, 7)


@cache
def network(blocks=3):
    return block_model(NODES, blocks=blocks, homophily=0.7)


def drawn(seed=0, blocks=3, **options):
    simulation = draw(network(blocks), seed, **options)
    return sample_of(simulation.t, simulation.y, network(blocks).graph)


def figures(sample):
    found = answer(Mixture(), sample)
    return np.array([found.estimate, found.ci_low, found.ci_high])


@cache
def plain(seed):
    return figures(drawn(seed))


def same(values):
    assert np.isfinite(values).all()
    return pytest.approx(values, rel=1e-5, abs=1e-5)


@few
@given(seeds, st.sampled_from([1e-6, 0.3, 7.0, 1e6]), st.sampled_from([-1, 1]), st.floats(-100, 100))
def test_it_follows_the_outcomes_scale(seed, size, sign, origin):
    s = drawn(seed)
    found = figures(replace(s, y=sign * size * (s.y + origin))) / (sign * size)
    assert [found[0], *sorted(found[1:])] == same(plain(seed))


@few
@given(seeds, st.floats(-50, 50))
def test_it_follows_a_shift_of_the_effect(seed, shift):
    s = drawn(seed)
    assert figures(replace(s, y=s.y + shift * s.t)) - shift == same(plain(seed))


@few
@given(seeds)
def test_swapping_the_arms_turns_it_round(seed):
    s = drawn(seed)
    assert -figures(replace(s, t=1 - s.t))[[0, 2, 1]] == same(plain(seed))


@few
@given(seeds, st.integers(0, 2**32))
def test_it_ignores_the_order_of_units(seed, shuffle):
    s, order = drawn(seed), np.random.default_rng(shuffle).permutation(NODES)
    assert figures(replace(s, units=order, t=s.t[order], y=s.y[order])) == same(plain(seed))


def test_canonical_correlations_equal_statsmodels():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 4))
    y = x[:, :3] @ rng.normal(size=(3, 3)) + rng.normal(size=(300, 3))
    assert Canonical.of(y, whitened(x)).correlations == pytest.approx(CanCorr(y, x).cancorr)


def test_the_rank_statistic_equals_that_of_the_papers_matrices():
    """Kleibergen and Paap (2006): λ = (B⊥ ⊗ A⊥ᵀ) vec(Θ), and rk = n λᵀ Ω⁻¹ λ."""
    from scipy.linalg import inv, sqrtm

    rng, n, q = np.random.default_rng(1), 400, 1
    x = rng.normal(size=(n, 4))
    y = np.outer(x[:, 0], [1, 2, 3]) + rng.normal(size=(n, 3)) * (1 + x[:, 1:2] ** 2)
    ys, xs = ((v - v.mean(axis=0)) @ inv(sqrtm(np.cov(v.T, bias=True))) for v in (y, x))
    u, _, vt = np.linalg.svd(theta := ys.T @ xs / n)
    a = u[:, q:] @ inv(u[q:, q:]) @ sqrtm(u[q:, q:] @ u[q:, q:].T)
    b = sqrtm(vt[q:, q:].T @ vt[q:, q:]) @ inv(vt[q:, q:]) @ vt[q:]
    turn, terms = np.kron(b, a.T), np.array([np.kron(row_x, row_y) for row_x, row_y in zip(xs, ys, strict=True)])
    lam = turn @ theta.ravel("F")
    scores = standardised_moments(*Canonical.of(y, whitened(x)).beyond(q))[0]
    assert len(scores) == (3 - q) * (4 - q)
    assert scores @ scores == pytest.approx(n * lam @ inv(turn @ (terms.T @ terms / n) @ turn.T) @ lam)


def test_the_rank_test_keeps_its_size_in_clusters_only_when_told_of_them():
    rng, clusters, rejected = np.random.default_rng(0), np.arange(1000) // 10, []
    for _ in range(200):
        y, x = rng.normal(size=(2, 100, 2))[:, clusters] + rng.normal(size=(2, 1000, 2))
        tests = (standardised_moments(*Canonical.of(y, whitened(x)).beyond(0), told)[0] for told in (clusters, None))
        rejected.append([chi_squared_p_value(scores @ scores, 4) < 0.05 for scores in tests])
    told, untold = np.mean(rejected, axis=0)
    assert told < 0.09 < 0.4 < untold


def test_derivatives_are_those_of_the_cosines():
    ranks = Ranks.of(np.random.default_rng(0).exponential(size=500))
    moved = replace(ranks, values=ranks.values + 1e-8)
    assert (moved.cosines(4) - ranks.cosines(4)) / 1e-8 == pytest.approx(ranks.derivatives(4), abs=1e-3)


def test_no_units_own_label_reaches_its_proxies():
    s = drawn()
    hub = s.graph.degrees.argmax()
    # With another of its arm, far away, it swaps outcomes. That leaves every rank as it was.
    near = s.graph.adjacency[[hub]] @ s.graph.adjacency + s.graph.adjacency[[hub]]
    other = np.flatnonzero((near.toarray()[0] == 0) & (s.t == s.t[hub]) & (abs(s.y - s.y[hub]) > 2))[0]
    y = s.y.copy()
    y[[hub, other]] = y[[other, hub]]
    before, after = Proxies.of(s, s.y, 6).m, Proxies.of(s, y, 6).m
    assert after[hub] == pytest.approx(before[hub], abs=1e-9)
    assert not np.allclose(after, before)


@pytest.mark.parametrize("blocks", [2, 3])
def test_it_finds_the_levels_and_the_effect(blocks):
    found = answer(Mixture(), drawn(5, blocks, effect=-2))
    assert (found.diagnostics["levels"], found.warnings, found.reason) == (blocks, (), "")
    assert -2.5 < found.ci_low < -2 < found.ci_high < -1.5
    assert found.estimate == pytest.approx(-2, abs=0.15)


def test_overlapping_levels_give_a_wide_interval_and_say_so():
    for found in (answer(Mixture(), drawn(seed, beta=2)) for seed in range(3)):
        assert found.ci_low < 0.7 < 1.3 < found.ci_high
        assert found.reason or "levels overlap" in found.warnings[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"heterogeneity": 4}, "its test rejects"),
        ({"noise": "skewed"}, "its test rejects"),
        ({"outcome": "binary"}, "continuous outcome"),
        ({"beta": 0}, "reveals no levels"),
        ({"blocks": 6, "beta": 30, "mapping": dict(zip("abcdef", np.linspace(0.15, 0.85, 6), strict=True))}, "settled"),
    ],
    ids=lambda value: value if isinstance(value, str) else next(iter(value)),
)
def test_where_it_cannot_know_it_says_why_and_gives_the_range_of_bounds(options, cause):
    found = answer(Mixture(), sample := drawn(**options))
    assert math.isnan(found.estimate)
    assert cause in found.reason
    assert found.interval == answer(Bounds(), sample).interval


@pytest.mark.parametrize("columns", [2, 12])
def test_it_adjusts_for_covariates_that_confound_and_follow_the_levels(columns):
    rng, level = np.random.default_rng(0), network().attributes["block"].cat.codes.to_numpy() - 1.0
    x = rng.normal(size=(NODES, columns))
    x[:, 0] += level
    t = 1.0 * (rng.random(NODES) < expit(level + x[:, 1]))
    y = t + 3.5 * level + x[:, 0] + 2 * x[:, 1] + rng.normal(size=NODES)
    found = answer(Mixture(), sample_of(t, y, network().graph, covariates=x))
    assert 0.5 < found.ci_low < 1 < found.ci_high < 1.5
    assert "follows from" in answer(Mixture(), sample_of(t, y, network().graph, covariates=t[:, None])).reason


def test_clusters_widen_its_interval_and_too_few_are_refused():
    s, clusters = drawn(), np.arange(NODES) // 15
    rng, level = np.random.default_rng(0), network().attributes["block"].cat.codes.to_numpy()
    clusters = np.unique(clusters * 3 + level, return_inverse=True)[1]
    t = 1.0 * (rng.random(clusters.max() + 1)[clusters] < 0.15 + 0.35 * level)
    s = replace(s, t=t, y=t + 3.5 * level + rng.normal(size=clusters.max() + 1)[clusters] + rng.normal(size=NODES) / 2)
    told, untold = answer(Mixture(), replace(s, clusters=clusters)), answer(Mixture(), s)
    assert told.ci_low < 1 < told.ci_high
    assert told.diagnostics["wald_error"] > 1.5 * untold.diagnostics["wald_error"]
    assert "takes 50 clusters" in answer(Mixture(), replace(s, clusters=clusters % 20)).reason


@pytest.mark.parametrize(("target", "truth"), [("ate", 1), ("peer", 2), ("total", 3)])
def test_it_serves_each_effect_under_spillover(target, truth):
    data = labelled(network(), Spillover(confounder="block").simulate(network(), np.random.default_rng(1)))
    data = replace(data, spillover=find_spillover(data))
    found = Estimation(Mixture(target=target), data, 0, exposure=data.exposure() if target != "ate" else None).answer()
    assert found.estimand == target
    assert truth - 1 < found.ci_low < truth < found.ci_high < truth + 1


def test_an_analyst_reads_the_reason_first_and_gets_the_range(tmp_path):
    import pandas as pd

    s = drawn(heterogeneity=4)
    people = pd.DataFrame({"id": range(NODES), "t": s.t, "y": s.y, "w": 1 + s.units % 3})
    study = {"treatment": "t", "outcome": "y", "estimator": "mixture", "progress": False}
    analysis = netbench.estimate(s.graph.adjacency, people, **study, out=tmp_path)
    row = analysis.to_dict()["estimates"][1]
    assert (row["estimate"], row["status"]) == (None, "ok")
    assert row["ci_low"] < 1 < row["ci_high"]
    assert "its test rejects" in analysis.warnings[0]
    assert "no trustworthy estimate" in analysis.report.read_text()
    assert analysis.checks[1].passed is None
    with pytest.raises(netbench.InputError, match="cannot use survey weights"):
        netbench.estimate(s.graph.adjacency, people, **study, survey_weight="w")


@pytest.mark.parametrize(("noise", "rank"), [(1, 5), (1e-7, 4), (0, 4)])
def test_the_quicker_whitener_differs_only_by_a_rotation(noise, rank):
    x = np.random.default_rng(0).normal(size=(50, 5))
    x[:, 4] = x[:, 0] + noise * x[:, 4]
    covariance = np.cov((x * [1e-4, 1, 1, 1e4, 1]).T)
    quick, plain = any_whitener(covariance), netbench.whitener(covariance)
    assert quick.shape == plain.shape == (5, rank)
    assert quick @ quick.T == pytest.approx(plain @ plain.T)
