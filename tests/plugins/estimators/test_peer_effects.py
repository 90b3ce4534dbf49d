"""The estimators of peer and total effects, on nuisances that the test chooses."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

import netbench
from builders import answer, block_model, graph_of, sample_of
from netbench_estimators.ols import OLS
from netbench_estimators.unadjusted import Unadjusted
from netbench_estimators.weighted import AIPTW


@pytest.fixture(scope="module")
def network():
    return block_model(4000, degree=6)


def drawn(network, seed=0, confounding=1.0, response=lambda t, v: t + 2 * v, noise=1.0, graph=None):
    """A sample of the linked nodes, with the true q and g."""
    rng, graph = np.random.default_rng(seed), graph or network.graph
    z = network.attributes["block"].cat.codes.to_numpy() - 1.0
    g, units = expit(1.5 * confounding * z), np.flatnonzero(graph.degrees)
    t = 1.0 * (rng.random(len(g)) < g)
    exposure = netbench.Exposure.of(graph, units, t)
    exposure = replace(exposure, g=g, expected=0 * g, covariates=np.empty((len(g), 0)), features=z[:, None])
    t, z = t[units], z[units]
    y = 3 * z + response(t, exposure.share) + noise * rng.normal(size=len(t))
    given = {"q0": 3 * z, "q1": 3 * z + 1, "g": g[units], "features": z[:, None], "exposure": exposure}
    return replace(sample_of(t, y, graph, **given), units=units)


def holds(found, truth):
    return abs(found.estimate - truth) < 3.5 * found.std_error < 1.5


def test_exposure_is_the_weighted_share_among_neighbours_whose_treatment_is_known():
    graph = graph_of([(0, 1), (0, 2), (0, 3), (4, 3)], 6, weights=[3, 1, 5, 1])
    treatments = np.array([0, 1, 0, np.nan, 1, 1])
    exposure = netbench.Exposure.of(graph, np.array([0, 3, 4, 5]), treatments)
    assert exposure.share == pytest.approx([3 / 4, 1 / 6, 0, 0])
    assert exposure.counts.tolist() == [2, 2, 0, 0]
    directed = netbench.Exposure.of(graph.with_direction([0, 3, 1], [1, 4, 5]), np.arange(4), treatments)
    assert (directed.share.tolist(), directed.counts.tolist()) == ([1, 0, 0, 1], [1, 0, 0, 1])


def test_the_error_sums_over_the_pairs_of_links_that_share_a_node():
    rng, graph = np.random.default_rng(0), block_model(30, degree=4).graph
    exposure = netbench.Exposure.of(graph, np.arange(30), 1.0 * (rng.random(30) < 0.5))
    surprise, residual = exposure.t - 0.5, 3 + rng.normal(size=30)
    residual -= (
        exposure.shares
        @ surprise
        * (residual @ (exposure.shares @ surprise))
        / np.sum((exposure.shares @ surprise) ** 2)
    )
    links = exposure.shares.tocoo()
    terms = residual[links.row] * links.data * surprise[links.col]
    ends = np.eye(30)[links.row] + np.eye(30)[links.col]
    # A link's two directions have both nodes in common, and count for each.
    pairs = terms @ (ends @ ends.T - np.eye(len(terms))) @ terms
    found = exposure.std_error(residual * (exposure.shares @ surprise), residual, surprise)
    assert found == pytest.approx(np.sqrt(pairs * 30 / 29) / 30)


def test_the_regressions_have_the_coefficients_of_least_squares(network):
    sample = drawn(network)
    t, v, z = sample.t, sample.exposure.share, sample.features[:, 0]
    around = sample.exposure.shares @ sample.exposure.features[:, 0]

    def fitted(*columns):
        return sm.OLS(sample.y, sm.add_constant(np.column_stack(columns))).fit().params[1:]

    expected = [fitted(v)[0], fitted(v, t, t * v).sum(), fitted(v, t, z, around)[0]]
    expected.append(fitted(v, t, t * v, z, around)[:3].sum())
    found = [answer(cls(target=target), sample) for cls in (Unadjusted, OLS) for target in ("peer", "total")]
    assert [each.estimate for each in found] == pytest.approx(expected)
    assert [each.estimand for each in found] == ["peer", "total"] * 2
    assert "own treatment goes with" in found[0].warnings[0]
    assert not answer(Unadjusted(target="peer"), drawn(network, confounding=0)).warnings


@pytest.mark.parametrize(("target", "truth"), [("peer", 2), ("total", 3)])
def test_aiptw_needs_only_one_of_its_models(network, target, truth):
    sample = drawn(network)
    half = np.full(network.graph.n_nodes, 0.5)
    no_q = {"q0": 0 * sample.y, "q1": 0 * sample.y}
    no_g = {"g": half[sample.units], "exposure": replace(sample.exposure, g=half)}
    right = [answer(AIPTW(target=target), replace(sample, **wrong)) for wrong in ({}, no_q, no_g)]
    assert all(holds(each, truth) for each in right)
    assert answer(AIPTW(target=target), replace(sample, **no_q, **no_g)).estimate > truth + 1.5


@pytest.mark.parametrize("cls", [Unadjusted, AIPTW])
def test_intervals_allow_for_shared_neighbours(cls):
    """A trait that nobody adjusts for is shared by dense groups, so independent errors would be far too small."""
    network = block_model(600, degree=30, homophily=0.95)
    samples = [drawn(network, seed, confounding=0) for seed in range(100)]
    found = [answer(cls(target="peer"), replace(each, q0=0 * each.y, q1=0 * each.y + 1)) for each in samples]
    errors = np.array([each.estimate - 2 for each in found])
    naive = sm.OLS(samples[0].y, sm.add_constant(samples[0].exposure.share)).fit(cov_type="HC1").bse[1]
    assert errors.std() > 2 * naive
    assert np.sqrt(np.nanmean([each.std_error**2 for each in found])) == pytest.approx(errors.std(), rel=0.25)


def test_a_threshold_is_followed_and_not_extended_as_a_line(network):
    sample = drawn(network, response=lambda t, v: t + 2 * (v > 0.5))
    found = answer(AIPTW(target="peer"), sample)
    assert holds(found, 2)
    assert "not a straight line" in found.warnings[0]
    assert answer(OLS(target="peer"), sample).estimate > 2.3
    heights = {share: height for share, height, _ in found.curve}
    assert heights[1] - heights[0] == pytest.approx(2, abs=0.3)


def test_a_curve_whose_ends_nobody_reaches_gives_no_interval():
    network = block_model(3000, degree=60)
    network = replace(
        network, graph=netbench.Graph.from_edges(*np.random.default_rng(0).integers(3000, size=(2, 60000)), 3000)
    )
    bent = answer(AIPTW(target="peer"), drawn(network, confounding=0, response=lambda t, v: t + 2 * (v > 0.5)))
    assert np.isnan(bent.ci_low)
    assert "not a straight line" in bent.reason
    assert "extends a straight line" in answer(AIPTW(target="peer"), drawn(network, confounding=0)).warnings[0]


def test_any_treated_neighbour_is_an_exposure_of_its_own(network):
    sample = drawn(network, response=lambda t, v: t + 2 * (v > 0))
    assert all(holds(answer(cls(target="peer", exposure="any"), sample), 2) for cls in (OLS, AIPTW))


def test_the_peer_effect_is_at_own_treatment_as_it_is_and_the_total_has_the_interaction(network):
    sample = drawn(network, response=lambda t, v: t + v + 2 * t * v, noise=0.2)
    assert holds(answer(AIPTW(target="peer"), sample), 1 + 2 * sample.t.mean())
    assert holds(answer(AIPTW(target="total"), sample), 4)


def test_an_effect_that_grows_with_the_number_of_neighbours_widens_the_interval(network):
    size = np.log(network.graph.degrees[network.graph.degrees > 0])
    found = answer(AIPTW(target="peer"), drawn(network, confounding=0, response=lambda t, v: t + 3 * size * (v - 0.5)))
    assert found.estimate + 3 * found.std_error < 3 * size.mean() < found.ci_high + found.std_error
    assert "Counting all units equally" in found.warnings[-1]


@pytest.mark.parametrize("cls", [Unadjusted, OLS, AIPTW])
@pytest.mark.parametrize("target", ["peer", "total"])
def test_the_estimate_follows_the_outcomes_scale(network, cls, target):
    sample = drawn(network)
    moved = replace(sample, **{name: 7 - 1000 * getattr(sample, name) for name in ("y", "q0", "q1")})
    first, second = (answer(cls(target=target), each) for each in (sample, moved))
    assert (second.estimate, second.std_error) == pytest.approx((-1000 * first.estimate, 1000 * first.std_error))
