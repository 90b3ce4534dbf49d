import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit

import netbench
from builders import block_model, draw, graph_of
from netbench_simulators import Confounded, Exogeneity, Spillover


def levels(values, **options):
    network = netbench.Network(graph_of([], len(values)), pd.DataFrame({"z": values}))
    return Confounded(confounder="z", **options).propensities(network)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["b", "a", "b"], [0.85, 0.15, 0.85]),
        (["c", "a", "b"], [0.85, 0.15, 0.5]),
        ([True, False], [0.85, 0.15]),
        ([10, 9, 100], [0.5, 0.15, 0.85]),
        (pd.Categorical(["low", "mid", "high"], ["low", "mid", "high"]), [0.15, 0.5, 0.85]),
        ([6, 5, 4, 3, 2, 1], [0.85, 0.85, 0.5, 0.5, 0.15, 0.15]),
        ([0, 0, 0, 0, 0, 0, 0, 1, 2, 3], [0.15] * 7 + [0.85] * 3),
        (list("aaaabbbccd"), [0.15] * 4 + [0.5] * 3 + [0.85] * 3),
    ],
)
def test_an_attribute_becomes_the_documented_levels(values, expected):
    assert levels(values).g.tolist() == expected


def test_a_node_with_a_missing_confounder_is_no_unit():
    assert levels(["a", None, "b"]).units.tolist() == [0, 2]


def test_an_explicit_mapping_is_used_and_recorded():
    found = levels([1.0, 2.0, 1.0], mapping={1: 0.9, 2: 0.3})
    assert (found.g.tolist(), found.record["mapping"]) == ([0.9, 0.3, 0.9], {"1": 0.9, "2": 0.3})


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (["a", "a"], {}, "fewer than two values"),
        (["a", "b"], {"mapping": {"a": 0.2}}, 'no propensity for "b"'),
        (["a", "b"], {"levels": "continuous"}, "finite numbers"),
    ],
)
def test_an_attribute_that_cannot_serve_is_refused(values, options, message):
    with pytest.raises(netbench.OptionError, match=message):
        levels(values, **options)


@pytest.fixture(scope="module")
def network():
    return block_model(30_000, degree=6)


def test_confounded_is_the_papers_model(network):
    s = draw(network, beta=10)
    g = s.confounders[:, 0]
    assert [s.t[g == level].mean() for level in (0.15, 0.5, 0.85)] == pytest.approx([0.15, 0.5, 0.85], abs=0.015)
    assert stats.kstest(s.y - s.t - 10 * (g - 0.5), "norm").pvalue > 0.01
    assert s.mu1 - s.mu0 == pytest.approx(1)


@pytest.mark.parametrize(
    "options",
    [
        {"outcome": "binary"},
        {"outcome": "nonlinear"},
        {"heterogeneity": 3},
        {"noise": "skewed"},
        {"confounder": "age", "levels": "continuous"},
        {"untraced_on_treatment": 1, "untraced_on_outcome": 2},
    ],
)
def test_each_variant_differs_from_the_paper_and_centres_on_its_expected_outcomes(network, options):
    s = draw(network, **options)
    assert not np.allclose(s.y, draw(network).y)
    residual = s.y - np.where(s.t == 1, s.mu1, s.mu0)
    for column in (np.ones(len(s.t)), s.t, *s.confounders.T):
        assert abs(stats.ttest_1samp(residual * column, 0).statistic) < 4


def test_skewed_noise_is_skewed_and_spreads_with_the_confounder(network):
    s = draw(network, noise="skewed")
    residual, g = s.y - np.where(s.t == 1, s.mu1, s.mu0), s.confounders[:, 0]
    assert stats.skew(residual) > 1.5
    assert residual[g == 0.85].std() > 2 * residual[g == 0.15].std()


def test_the_second_confounder_leaves_no_trace_in_the_network(network):
    traced, untraced = draw(network, untraced_on_outcome=1).confounders.T
    a, b = network.graph.edges()
    assert abs(np.corrcoef(untraced[a], untraced[b])[0, 1]) < 0.02
    assert np.corrcoef(traced[a], traced[b])[0, 1] > 0.4


@pytest.mark.parametrize("p", [0, 0.4, 1])
def test_exogeneity_mixes_the_fitted_propensity_with_noise(network, p):
    fitted_g = np.random.default_rng(1).uniform(0.1, 0.9, 30_000)
    fitted = netbench.Fitted(np.arange(30_000), netbench.Nuisances(fitted_g, fitted_g, fitted_g))
    s = Exogeneity(confounder="block", exogeneity=p).simulate(network, np.random.default_rng(0), fitted)
    xi = s.confounders[:, 1]
    g = expit((1 - p) * logit(fitted_g) + p * xi)
    assert s.mu0 == pytest.approx(10 * (g - 0.5))
    assert stats.kstest(xi, "norm").pvalue > 0.01
    assert stats.linregress(g, s.t).slope == pytest.approx(1, abs=0.05)
    assert "favours" in s.notes[0]


def test_spillover_adds_the_treated_share_of_neighbours_and_keeps_the_direct_effect():
    network = netbench.Network(graph_of([(0, 1), (0, 2)], 4), pd.DataFrame({"z": list("abab")}))
    s = Spillover(confounder="z", beta=0, spillover=4).simulate(network, np.random.default_rng(3))
    assert s.t[:3].any()
    assert s.mu0.tolist() == [2 * (s.t[1] + s.t[2]), 4 * s.t[0], 4 * s.t[0], 0]
    assert (s.mu1 - s.mu0).tolist() == [1] * 4


def test_synthetic_has_skewed_degrees_and_attributes_of_falling_homophily(network):
    a, b = network.graph.edges()
    g = [draw(network, confounder=name).confounders[:, 0] for name in ("block", "age", "interest")]
    block, age, interest = (np.corrcoef(values[a], values[b])[0, 1] for values in g)
    assert block == pytest.approx(0.5, abs=0.02)
    assert block - 0.1 > age > interest + 0.1 > 0.15
    assert network.graph.degrees.max() > 10 * np.median(network.graph.degrees)


def test_synthetic_links_blocks_at_the_given_rates():
    rates = np.array([[5, 3, 1], [3, 5, 1], [1, 1, 5]])
    network = block_model(20_000, mixing=rates.tolist())
    blocks = np.eye(3)[network.attributes["block"].cat.codes]
    counts = blocks.T @ (network.graph.adjacency @ blocks)
    assert counts / counts.sum() == pytest.approx(rates / rates.sum(), rel=0.07)


@pytest.mark.parametrize("outcome", ["linear", "binary"])
def test_spillover_states_the_peer_and_total_effects_of_a_threshold(outcome):
    network, link = block_model(3000), expit if outcome == "binary" else np.asarray
    options = {"effect": 0.5, "spillover": 1, "interaction": 0.25, "threshold": 0.5, "beta": 2, "randomised": True}
    s = Spillover(confounder="block", outcome=outcome, **options).simulate(network, np.random.default_rng(0))
    base, over = 2 * (s.confounders[:, 0] - 0.5), network.graph.adjacency @ s.t > network.graph.degrees / 2
    assert s.mu1 == pytest.approx(link(base + 0.5 + 1.25 * over))
    assert s.effects["peer"] == pytest.approx(link(base + 1 + 0.75 * s.t) - link(base + 0.5 * s.t))
    assert s.effects["total"] == pytest.approx(link(base + 1.75) - link(base))
    assert abs(np.corrcoef(s.t, base)[0, 1]) < 0.06
    assert np.mean(s.y - np.where(s.t == 1, s.mu1, s.mu0)) == pytest.approx(0, abs=0.06)


def test_measured_confounding_under_spillover_comes_from_own_and_neighbours_covariates():
    network, simulator = block_model(3000, covariates=2), Spillover(confounder="block", beta=0, spillover=0, measured=2)
    s = simulator.simulate(network, np.random.default_rng(0))
    around = network.graph.adjacency @ network.covariates / np.maximum(network.graph.degrees, 1)[:, None]
    linked = network.graph.degrees > 0
    x = np.column_stack([np.ones(3000), network.covariates, around])[linked]
    line, misfit = np.linalg.lstsq(x, s.mu0[linked])[:2]
    assert (misfit[0] < 1e-6, np.abs(line[1:]).min() > 0.3, s.mu0.std()) == (True, True, pytest.approx(2))
    assert logit(s.propensity) - logit(s.confounders[:, 0]) == pytest.approx(s.mu0)
    with pytest.raises(netbench.OptionError, match="no covariate"):
        simulator.simulate(block_model(), np.random.default_rng(0))
