from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import netbench
from builders import answer, block_model, graph_of, sample_of
from netbench_estimators import AIPTW, IPTW, OLS, TMLE, Q, uncertainty


def varying_effect(n=40_000):
    """The effect is 1 + 4(g − ½), so its mean is 1 over all units and 1.653 over the treated."""
    rng = np.random.default_rng(0)
    g = rng.choice([0.15, 0.5, 0.85], n)
    t, q0, q1 = rng.random(n) < g, 3 * g, 3 * g + 1 + 4 * (g - 0.5)
    return sample_of(t, np.where(t, q1, q0) + rng.normal(size=n), q0=q0, q1=q1, g=g, folds=np.arange(n) % 10)


@pytest.mark.parametrize("estimator", [Q, IPTW, AIPTW, TMLE])
def test_the_effect_on_the_treated_is_about_the_treated(estimator):
    s = varying_effect()
    result = answer(estimator(target="att"), s)
    assert (result.estimand, result.about.tolist()) == ("att", (s.t == 1).tolist())
    assert result.estimate == pytest.approx(1.653, abs=0.06)
    assert answer(estimator(), s).estimate == pytest.approx(1, abs=0.06)


def test_fold_spread_is_the_spread_of_each_folds_own_estimate():
    s = varying_effect(1000)
    parts = [{name: getattr(s, name)[s.folds == k] for name in ("t", "y", "q0", "q1", "g")} for k in range(10)]
    for estimator in (Q(), IPTW(), AIPTW()):
        by_fold = [answer(estimator, sample_of(**part)).estimate for part in parts]
        whole = answer(estimator, s)
        assert (whole.estimate, whole.fold_std) == pytest.approx((np.mean(by_fold), np.std(by_fold, ddof=1)))


def test_normalised_weights_ignore_a_shift_of_the_outcome():
    s = varying_effect(500)
    before, after = (answer(IPTW(normalise=True), replace(s, y=s.y + shift)) for shift in (0, 1000))
    assert (after.estimate, after.std_error) == pytest.approx((before.estimate, before.std_error))
    assert answer(IPTW(), replace(s, y=s.y + 1000)).std_error > 100 * before.std_error


def test_trimming_drops_units_and_names_another_estimand():
    s = varying_effect(3000)
    result = answer(AIPTW(clip=0.2, trim=True), s)
    assert (result.estimand, result.n_units) == ("trimmed ate", (s.g == 0.5).sum())
    assert result.about.tolist() == (s.g == 0.5).tolist()
    with pytest.raises(netbench.InputError, match="no overlap"):
        answer(AIPTW(trim=True), replace(s, g=s.t))


def test_tmle_stays_within_one_when_the_treatment_separates_a_binary_outcome():
    t, half = np.arange(40) % 2, np.full(40, 0.5)
    assert answer(TMLE(), sample_of(t, t, q0=half, q1=half, g=half)).estimate == pytest.approx(1)


def test_ols_refuses_features_that_determine_the_treatment():
    s = varying_effect(100)
    with pytest.raises(netbench.InputError, match="no variation"):
        answer(OLS(), replace(s, features=s.t[:, None]))


@pytest.mark.parametrize("hops", [1, 2, 3])
def test_network_error_counts_each_pair_within_reach_once(hops, monkeypatch):
    monkeypatch.setattr(uncertainty, "MAX_PAIRS_IN_A_BLOCK", 100)
    network = block_model(200, degree=3, homophily=1)
    units = np.arange(0, 200, 2)
    z = network.attributes["age"].to_numpy()[units]
    z = z - z.mean()
    distance = nx.floyd_warshall_numpy(nx.from_scipy_sparse_array(network.graph.adjacency))[np.ix_(units, units)]
    expected = np.sqrt(z @ (distance <= hops) @ z) / len(units)
    assert expected > z.std() / np.sqrt(len(z))
    assert uncertainty.network_error(z, network.graph, units, hops) == pytest.approx(expected)


def test_network_error_is_never_below_the_independent_one():
    s = varying_effect(30)
    complete = graph_of([(a, b) for a in range(30) for b in range(a)])
    assert answer(AIPTW(variance="network"), replace(s, graph=complete)).std_error == pytest.approx(
        answer(AIPTW(), s).std_error
    )
