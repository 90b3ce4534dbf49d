"""The methods that predict each unit's effect."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.optimize import linear_sum_assignment
from scipy.sparse import random_array
from scipy.spatial.distance import cdist

import netbench
from builders import block_model, run, tiny_suite
from netbench.core.records import nuisance_arrays
from netbench.discovery.registry import Registry
from netbench.fitting.crossfit import cross_fit
from netbench.fitting.labelled import Labelled
from netbench.testing.methods import label_free_step
from netbench.testing.specimens import block_network, draw_labels, with_words
from netbench_methods import GNN, Aggregate, CausalForest, ConstantEffect, NetworkDeconfounder, Propagation, TARNet
from netbench_methods.aggregate import lanes, solving
from netbench_methods.deconfounder.model import Model
from netbench_methods.deconfounder.wasserstein import wasserstein

NETWORK = block_model(1200, covariates=3)
X, LINKS = NETWORK.covariates, NETWORK.graph.adjacency
AROUND = LINKS @ X[:, 0]
QUICK = [Aggregate(), NetworkDeconfounder(epochs=5, width=8), TARNet(epochs=5, width=8), CausalForest(trees=8)]


def fitted(method, data):
    return cross_fit(method, label_free_step(method, data.graph, Registry.discover()), data, 0)


def data_with(effect, graph=NETWORK.graph):
    rng = np.random.default_rng(0)
    t = (rng.random(1200) < 0.5).astype(float)
    return Labelled(graph, X, np.arange(1200), t, X[:, 1] + t * effect + rng.normal(size=1200), np.arange(1200) % 2)


def missed(method, effect):
    """√PEHE, as a share of that of one effect for everybody."""
    found = fitted(method, data_with(effect))
    return np.sqrt(np.mean((found.q1 - found.q0 - effect) ** 2)) / effect.std()


@pytest.mark.parametrize(
    ("method", "most"),
    [(Aggregate(), 0.13), (Propagation(), 0.25), (GNN(), 0.25), (NetworkDeconfounder(epochs=80, width=16), 0.45)],
    ids=lambda each: getattr(each, "name", ""),
)
def test_the_neighbours_covariates_reveal_an_effect_that_follows_them(method, most):
    assert missed(method, AROUND) < most


@pytest.mark.parametrize("method", [TARNet(epochs=80, width=16), CausalForest(trees=40)], ids=lambda each: each.name)
def test_the_baselines_learn_from_own_covariates_and_ignore_the_links(method):
    assert missed(method, 3 * X[:, 0]) < 0.4
    first, second = (fitted(method, data_with(AROUND, graph)) for graph in (NETWORK.graph, block_model(1200, 1).graph))
    assert (first.q1 == second.q1).all()


@pytest.mark.parametrize("effect", [np.abs(AROUND), 4.0 * (X[:, 0] * X[:, 2] > 0)], ids=["in the sum", "in its own"])
def test_aggregate_bends_where_the_effect_does(effect):
    assert missed(Aggregate(), effect) < 0.8 * missed(Aggregate(nonlinear=False), effect)


def test_aggregate_reaches_two_hops():
    effect = LINKS @ (AROUND / 20) - X[:, 0] * NETWORK.graph.degrees / 20
    assert missed(Aggregate(), effect) < 0.7 * missed(Aggregate(hops=1), effect)


def test_aggregate_follows_the_outcomes_scale():
    data = data_with(AROUND)
    plain, scaled = fitted(Aggregate(), data), fitted(Aggregate(), replace(data, y=1e6 * data.y + 1e7))
    assert np.std((scaled.q1 - 1e7) / 1e6 - plain.q1) < 0.02 * plain.q1.std()


def test_constant_effect_gives_a_folds_units_one_effect():
    found = fitted(ConstantEffect(), data_with(2 + AROUND))
    effects = (found.q1 - found.q0)[::2]
    assert effects == pytest.approx(np.full(600, 2 + AROUND[::2].mean()), abs=0.2)
    assert np.ptp(effects) < 1e-9


@pytest.mark.parametrize("method", QUICK, ids=lambda each: each.name)
def test_no_held_out_label_comes_back_through_sparse_covariates(method):
    data = with_words(draw_labels(block_network(300), 0).data)
    last = data.folds == 2
    changed = replace(data, t=np.where(last, 1 - data.t, data.t), y=np.where(last, -data.y, data.y))
    before, after = (np.array(list(nuisance_arrays(fitted(method, each)).values())) for each in (data, changed))
    assert (before[:, last] == after[:, last]).all()
    assert (before[:, ~last] != after[:, ~last]).any()


@pytest.mark.parametrize("method", QUICK, ids=lambda each: each.name)
@pytest.mark.parametrize("case", ["tiny", "no links", "one outcome", "clusters and weights"])
def test_awkward_data_get_finite_predictions(method, case):
    data, rng = data_with(AROUND).subset(np.arange(300)), np.random.default_rng(0)
    data = {
        "tiny": replace(data.subset(np.arange(8)), t=np.repeat([0.0, 1.0], 4)),
        "no links": replace(data, graph=netbench.Graph.from_edges([], [], 1200)),
        "one outcome": replace(data, y=np.full(300, 3.0)),
        "clusters and weights": replace(data, clusters=np.arange(300) % 6, weights=rng.uniform(1, 3, 300)),
    }[case]
    found = fitted(method, data)
    assert np.abs([found.q0, found.q1]).max() < 10 * np.abs(data.y).max()


def test_each_lane_solves_its_own_rows():
    rng = np.random.default_rng(0)
    strong = 5 * rng.normal(size=(200, 6))
    gram, y = (strong @ strong.T + np.diag(rng.uniform(0.5, 1.5, 200))).astype(np.float32), rng.normal(size=200)
    mask = lanes.Lanes(np.arange(200) % 15).training_mask(np.arange(200))
    start = np.zeros((200, 16), dtype=np.float32)
    found = solving.solve(gram.__matmul__, y.astype(np.float32), mask.astype(np.float32), start, rng)
    for rows, solution in zip(mask.T, found.T, strict=True):
        np.testing.assert_allclose(solution[rows], np.linalg.solve(gram[np.ix_(rows, rows)], y[rows]), atol=0.02)
        assert not solution[~rows].any()


def test_the_narrow_kernel_agrees_with_scipy(monkeypatch):
    monkeypatch.setattr(lanes, "MIN_KERNEL_ENTRIES", 0)
    matrix = random_array((90, 70), density=0.03, format="csr", dtype=np.float32, random_state=0)
    x = np.random.default_rng(0).normal(size=(70, 16)).astype(np.float32)
    np.testing.assert_allclose(lanes.multiply_lanes(matrix, x), matrix @ x, atol=1e-5)


def test_the_penalty_is_the_wasserstein_distance():
    a, b = np.random.default_rng(0).normal(size=(2, 100, 3)) * [[[1]], [[2]]]
    distances = cdist(a, b)
    exact = distances[linear_sum_assignment(distances)].mean()
    moved = torch.tensor(b, requires_grad=True)
    (found := wasserstein(torch.tensor(a), moved)).backward()
    assert found.item() == pytest.approx(exact, rel=0.1)
    assert wasserstein(torch.tensor(a), moved.detach() - 20 * moved.grad).item() < 0.95 * found.item()


def test_the_penalty_draws_the_arms_together_and_the_graph_layer_is_trained(monkeypatch):
    seen, represent = [], Model.represent
    monkeypatch.setattr(Model, "represent", lambda self: seen.append(represent(self)) or seen[-1])
    t = (AROUND > 0).astype(float)
    fold = netbench.Fold(NETWORK.graph, X[:, :0], X, np.arange(600), t[:600], AROUND[:600], np.arange(600, 1200))

    def distance(penalty):
        NetworkDeconfounder(epochs=40, width=8, penalty=penalty).fit(fold, np.random.default_rng(0))
        return wasserstein(seen[-2][t == 0], seen[-2][t == 1]).item()

    assert distance(1.0) < 0.5 * distance(0.0)


def test_both_backends_give_netdeconf_the_same_predictions():
    pytest.importorskip("dgl")
    methods = (NetworkDeconfounder(epochs=5, width=8, backend=name, aggregation="gcn") for name in ("dgl", "torch"))
    first, second = (fitted(method, data_with(AROUND)) for method in methods)
    np.testing.assert_allclose(first.q1, second.q1, atol=1e-2)


def test_the_forest_without_econml_is_refused_before_any_training(tmp_path, monkeypatch):
    monkeypatch.setattr("netbench_methods.causal_forest.is_installed", lambda _: False)
    with pytest.raises(netbench.InputError, match=r"netbench\[forest\]"):
        run(tiny_suite(methods=["causal-forest"]), tmp_path)
