from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from netbench_example import Calibration, IsolatedUnits, Louvain, Matching, PeerNorms, Schools, StandardisedError

import netbench
import netbench.testing


@pytest.mark.parametrize("name", ["louvain", "matching", "schools", "peer-norms", "standardised-error", "calibration"])
def test_each_plugin_passes_the_checks(name: str) -> None:
    netbench.testing.assert_conforms(name)


def test_louvain_finds_two_triangles_and_the_bridge_between_them() -> None:
    graph = netbench.Graph.from_edges([0, 0, 1, 3, 3, 4, 2], [1, 2, 2, 4, 5, 5, 3], 7)
    features = Louvain().embed(graph, np.random.default_rng(0))
    features = features if features[0, 0] else features[:, [1, 0, 3, 2]]
    expected = np.array([[1, 0, 1, 0], [1, 0, 2 / 3, 1 / 3], [0, 1, 0, 1], [0, 0, 0, 0]])
    np.testing.assert_allclose(features[[0, 2, 5, 6]], expected)


def sample(rng: np.random.Generator, n: int, levels: int) -> netbench.Sample:
    """The effect averages 1 in the population, and the outcome model is a little wrong."""
    g = rng.choice(np.linspace(0.15, 0.85, levels), n)
    t = (rng.random(n) < g).astype(float)
    y = 5 * g + t * 2 * g + (0.5 + g) * rng.normal(size=n)
    graph, units = netbench.Graph.from_edges([], [], n), np.arange(n)
    return netbench.Sample(graph, units, t, y, units % 2, np.empty((n, 0)), q0=4.5 * g, q1=4.5 * g + 1, g=g)


def test_matching_equals_the_mean_of_corrected_pairs() -> None:
    data, estimator = sample(np.random.default_rng(0), 200, 1000), Matching(matches=3)
    differences = []
    for i, matches in enumerate(estimator.match(data, np.random.default_rng(1))):
        assert (data.t[matches] != data.t[i]).all()
        q = data.q0 if data.t[i] else data.q1
        imputed = np.mean(data.y[matches] + q[i] - q[matches])
        differences.append(data.y[i] - imputed if data.t[i] else imputed - data.y[i])
    assert estimator.estimate(data, np.random.default_rng(1)).estimate == pytest.approx(np.mean(differences))


@pytest.mark.parametrize("levels", [3, 1000])
def test_matching_intervals_cover_with_and_without_ties(levels: int) -> None:
    rng = np.random.default_rng(levels)
    answers = [Matching().estimate(sample(rng, 500, levels), rng) for _ in range(400)]
    assert 0.92 < np.mean([answer.ci_low < 1 < answer.ci_high for answer in answers]) < 0.98


def test_most_friends_are_classmates() -> None:
    network = Schools().load(np.random.default_rng(0))
    room = network.attributes["class"].to_numpy()
    source, target = network.graph.edges()
    assert network.graph.n_nodes == 12 * 5 * 25
    assert np.mean(room[source] == room[target]) == pytest.approx(0.72, abs=0.04)


def test_full_conformity_gives_each_of_a_pair_the_others_rank() -> None:
    attributes = pd.DataFrame({"income": [1.0, 3.0, 2.0, np.nan]})
    network = netbench.Network(netbench.Graph.from_edges([0], [1], 4), attributes)
    draw = PeerNorms(confounder="income", conformity=1).simulate(network, np.random.default_rng(0))
    assert draw.units.tolist() == [0, 1, 2]
    np.testing.assert_allclose(draw.confounders[:, 0], 0.15 + 0.7 * np.array([5, 1, 3]) / 6)


@pytest.mark.parametrize(
    ("estimate", "std_error", "expected"), [(1.5, 0.25, 2), (0.25, 0.5, 1.5), (1.5, np.nan, np.nan), (1.5, 0, np.nan)]
)
def test_the_standardised_error_counts_standard_errors(estimate: float, std_error: float, expected: float) -> None:
    zero = np.zeros(1)
    one = np.ones(1)
    truth = netbench.Simulation(np.arange(1), t=one, y=one, mu0=zero, mu1=one, confounders=zero)
    answer = netbench.Estimate(estimate, std_error)
    trial = netbench.Trial(netbench.Graph.from_edges([], [], 1), truth, zero, estimate=answer)
    assert StandardisedError().score(trial) == pytest.approx(expected, nan_ok=True)


def test_isolated_units_are_warned_of_only_beyond_the_share() -> None:
    data = sample(np.random.default_rng(0), 4, 3)
    one_link = netbench.Graph.from_edges([0], [1], 4)
    case = netbench.Case(replace(data, graph=one_link))
    (finding,) = IsolatedUnits().examine(case)
    assert (finding.code, finding.level, finding.values) == ("isolated-units", "warning", {"share": 0.5})
    assert IsolatedUnits(max_share=0.5).examine(case) == []


def test_calibration_separates_bias_from_spread(tmp_path: Path) -> None:
    names = {"dataset": "d", "simulator": "s", "method": "m", "estimator": "e", "status": "ok"}
    estimates = pd.DataFrame({"estimate": [1.0, 2.0, 3.0], "truth": 1.0, "std_error": 0.25, **names})
    _, table, _ = Calibration().render(netbench.Run(tmp_path, {}, estimates, pd.DataFrame()))
    assert table[["mean", "spread"]].to_numpy().tolist() == [[4, 4]]
    assert Calibration().render(netbench.Run(tmp_path, {}, estimates[:1], pd.DataFrame())) == []
