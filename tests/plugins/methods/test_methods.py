import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import netbench
from builders import answer, block_model, draw, graph_of, labelled, run, sample_of, tiny_suite
from netbench.core.records import nuisance_arrays
from netbench.discovery.registry import Registry
from netbench.fitting.crossfit import cross_fit
from netbench.planning.tasks import TaskMaker
from netbench_estimators import AIPTW, Unadjusted
from netbench_methods import (
    GNN,
    MMSB,
    Aggregate,
    CausalForest,
    ConstantEffect,
    CovariatesAlone,
    NetworkDeconfounder,
    Node2Vec,
    Oracle,
    Propagation,
    RelationalERM,
    Spectral,
    TARNet,
    Vectors,
)
from netbench_methods.eigenpairs import leading_eigenpairs
from netbench_methods.propagation import InnerFolds, neighbour_labels

METHODS = {
    "relational-erm": RelationalERM(dimensions=12, label_weight=0.5),
    "two-stage": RelationalERM(dimensions=12, joint=False),
    "node2vec": Node2Vec(dimensions=12, walks=4),
    "gnn": GNN(dimensions=6, steps=25),
    "gcn": GNN(dimensions=6, steps=25, architecture="gcn"),
    "mmsb": MMSB(communities=4),
    "spectral": Spectral(dimensions=6),
    "propagation": Propagation(dimensions=6),
    "oracle": Oracle(),
}
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def features_of(method, graph, simulation):
    if method.sees_confounders:
        return simulation.confounders
    rng = np.random.default_rng(0)
    return method.prepare(graph, rng, *(Spectral(**used.options).embed(graph, rng) for used in method.uses()))


def predictions(method, network, simulation):
    return cross_fit(method, features_of(method, network.graph, simulation), labelled(network, simulation), 0)


def test_every_built_in_method_is_tested_here():
    built_in = {p.cls for p in Registry.discover().plugins if p.package == "netbench" and p.cls.kind == "method"}
    # The method that reads a file, and the one that ignores the network, have tests of their own.
    # Those that need covariates are in test_individual.py.
    built_in -= {Aggregate, CausalForest, ConstantEffect, NetworkDeconfounder, TARNet}
    assert built_in == {Vectors, CovariatesAlone, *(type(method) for method in METHODS.values())}


@each_method
def test_changing_one_folds_labels_moves_no_prediction_for_that_fold(method):
    network = block_model(400)
    simulation = draw(network)
    features, data = features_of(method, network.graph, simulation), labelled(network, simulation)
    held = data.folds == 1
    changed = replace(data, t=np.where(held, 1 - data.t, data.t), y=np.where(held, 50 - data.y, data.y))
    before, after = cross_fit(method, features, data, 0), cross_fit(method, features, changed, 0)
    for name in ("q0", "q1", "g"):
        assert np.array_equal(getattr(before, name)[held], getattr(after, name)[held])
        assert not np.allclose(getattr(before, name)[~held], getattr(after, name)[~held])


@each_method
def test_most_of_the_bias_goes_on_a_clear_block_model(method):
    network = block_model(1500, homophily=0.8)
    simulation = draw(network)
    sample = sample_of(simulation.t, simulation.y, **nuisance_arrays(predictions(method, network, simulation)))
    assert abs(answer(AIPTW(), sample).estimate - 1) < 0.3 * (answer(Unadjusted(), sample).estimate - 1)


@each_method
def test_a_binary_outcome_gets_probabilities(method):
    network = block_model(600, homophily=0.8)
    simulation = draw(network, outcome="binary")
    found = predictions(method, network, simulation)
    assert 0 <= min(found.q0.min(), found.q1.min()) <= max(found.q0.max(), found.q1.max()) <= 1
    assert np.corrcoef(found.q0, simulation.mu0)[0, 1] > 0.6


@each_method
@pytest.mark.parametrize(
    "graph",
    [
        graph_of([], 60),
        graph_of([(0, 1)], 60),
        graph_of([(0, k) for k in range(1, 60)]),
        graph_of([(a, b) for a in range(60) for b in range(a)]),
        graph_of([(k, k + 1) for k in range(59)], weights=np.logspace(-9, 9, 59)),
    ],
    ids=["no edges", "one edge", "star", "complete", "weighted path"],
)
def test_odd_graphs_give_predictions_of_a_sane_size(method, graph):
    network = replace(block_model(60), graph=graph)
    found = predictions(method, network, draw(network))
    assert np.abs([found.q0, found.q1]).max() < 30


def test_joint_training_moves_the_vectors_by_the_labels():
    network = block_model(400)
    simulation = draw(network)
    none, some = (predictions(RelationalERM(dimensions=8, label_weight=w), network, simulation) for w in (0, 1))
    assert np.abs(none.q0 - some.q0).mean() > 0.02


def test_joint_and_two_stage_share_their_pre_training():
    maker = TaskMaker(block_model(50).graph, Registry.discover(), 0)
    assert maker.prepare(RelationalERM()) is maker.prepare(RelationalERM(joint=False))
    assert maker.prepare(RelationalERM()).key != maker.prepare(RelationalERM(window=4)).key


def test_mmsb_recovers_planted_overlapping_communities():
    rng, n, k = np.random.default_rng(0), 900, 5
    planted = np.eye(k)[rng.integers(k, size=n)]
    planted[:300] = (planted[:300] + np.roll(planted[:300], 1, axis=1)) / 2
    linked = np.triu(rng.random((n, n)) < 0.25 * planted @ planted.T + 0.0005, 1)
    found = MMSB(communities=k).embed(graph_of(np.argwhere(linked), n), rng)
    found = found[:, linear_sum_assignment(-planted.T @ found)[1]]
    assert found.sum(axis=1) == pytest.approx(1, abs=1e-5)
    assert np.abs(found - planted).sum(axis=1).mean() / 2 < 0.08
    assert np.mean(((found > 0.2) == (planted > 0)).all(axis=1)[:300]) > 0.9


def test_subspace_iteration_finds_the_eigenvalues_of_largest_size():
    graph = block_model(900, mixing=[[1, 9, 0], [9, 1, 0], [0, 0, 9]]).graph
    exact = np.linalg.eigvalsh(graph.adjacency.toarray())
    values, vectors = leading_eigenpairs(graph.adjacency.astype(np.float32), 5, 5, np.random.default_rng(0))
    order = np.argsort(-np.abs(values))[:5]
    values, vectors = values[order], vectors[:, order]
    assert values == pytest.approx(exact[np.argsort(-np.abs(exact))[:5]], rel=1e-3)
    assert values.min() < 0
    assert graph.adjacency @ vectors == pytest.approx(vectors * values, abs=0.02)


@pytest.mark.parametrize(("degree", "homophily"), [(60, 0.3), (200, 0.15), (200, 0.35)])
def test_spectral_finds_blocks_whose_eigenvalues_are_far_below_the_first(degree, homophily):
    network = block_model(800, degree=degree, homophily=homophily)
    links, degrees = network.graph.adjacency.toarray(), network.graph.degrees
    scale = (degrees + 0.3 * degrees.mean()) ** -0.5
    values, exact = np.linalg.eigh(scale[:, None] * links * scale)
    assert values[-2] < values[-1] / 2
    vectors = Spectral(dimensions=8).embed(network.graph, np.random.default_rng(0))
    leading = np.argsort(-np.abs(values))[:8]
    lengths = np.linalg.norm(exact[:, leading] * values[leading], axis=1, keepdims=True)
    assert np.linalg.lstsq(vectors * lengths, exact[:, -3:])[1].max() < 0.02


def test_a_training_units_features_leave_out_its_own_label():
    network = block_model(300)
    s = draw(network)
    fold = netbench.Fold(network.graph, np.empty((300, 0)), np.empty((300, 0)), s.units, s.t, s.y, s.units[:0])
    # Swapping the labels of two far-apart units keeps the means, and the only way back to either is its own.
    apart = graph_of([(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5)], 300)
    y = s.y.copy()
    y[[0, 3]] = y[[3, 0]]
    inner = InnerFolds.draw(fold, np.random.default_rng(0))
    before, after = (neighbour_labels(replace(fold, graph=apart, y=labels), 3, inner) for labels in (s.y, y))
    assert after[[0, 3]] == pytest.approx(before[[0, 3]], abs=1e-5)
    assert not np.allclose(after[1], before[1], atol=1e-3)


@pytest.mark.parametrize("architecture", ["sage", "gcn", "gat"])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_dgl_and_torch_paths_agree(architecture, weighted):
    pytest.importorskip("dgl", reason="DGL has no wheel for this platform")
    network = block_model(500, degree=4, homophily=0.8)
    if weighted:
        a, b = network.graph.edges()
        network = replace(network, graph=netbench.Graph.from_edges(a, b, 500, 1 + (a + b) % 3))
    simulation = draw(network)
    on_dgl, on_torch, untrained = (
        predictions(GNN(dimensions=4, architecture=architecture, backend=backend, steps=steps), network, simulation)
        for backend, steps in (("dgl", 12), ("torch", 12), ("torch", 1))
    )
    assert (on_dgl.diagnostics["on_dgl"], on_torch.diagnostics["on_dgl"]) == (1, 0)
    assert np.abs(on_torch.q0 - untrained.q0).max() > 0.1
    for name in ("q0", "q1", "g"):
        assert getattr(on_dgl, name) == pytest.approx(getattr(on_torch, name), abs=1e-3)


@pytest.mark.parametrize("device", ["cuda:99", "abacus"])
def test_a_missing_device_is_refused_clearly(device):
    with pytest.raises(netbench.OptionError, match=f'no device "{device}" here'):
        GNN(device=device).check()


@pytest.fixture
def large_fold(monkeypatch):
    """A fold with twelve times as many units as are enough."""
    monkeypatch.setattr("netbench_methods.propagation.ENOUGH_UNITS", 600)
    monkeypatch.setattr("netbench_methods.propagation.ENOUGH_OF_A_CLASS", 100)
    s = draw(network := block_model(8000, homophily=0.7))
    none = np.empty((8000, 0))
    return netbench.Fold(network.graph, none, none, s.units[800:], s.t[800:], s.y[800:], s.units[:800]), s


def test_a_large_study_fits_enough_units_and_still_hears_every_label(large_fold, monkeypatch):
    fold, s = large_fold
    inner = InnerFolds.draw(fold, np.random.default_rng(0))
    assert inner.is_fitted.sum() == 600
    some, thinned = neighbour_labels(fold, 3, inner), Propagation().fit(fold, np.random.default_rng(0))
    monkeypatch.setattr("netbench_methods.propagation.ENOUGH_UNITS", 10**6)
    every = neighbour_labels(fold, 3, InnerFolds.draw(fold, np.random.default_rng(0)))
    assert some[-800:] == pytest.approx(every[-800:], abs=1e-5)
    assert some[:600, 2::3].mean(axis=0) == pytest.approx(some[600:, 2::3].mean(axis=0), abs=0.02)
    whole = Propagation().fit(fold, np.random.default_rng(0))
    assert np.mean((thinned.g - s.t[:800]) ** 2) < 1.05 * np.mean((whole.g - s.t[:800]) ** 2)


def test_no_unit_is_spared_where_few_are_worth_a_whole_one(large_fold):
    fold, rare = large_fold[0], (np.arange(7200) < 70) * 1.0
    changes = [{"t": rare}, {"y": rare}, {"y": rare * fold.y}, {"clusters": np.arange(8000) // 50}]
    for change in [*changes, {"weights": np.ones(8000)}]:
        assert InnerFolds.draw(replace(fold, **change), np.random.default_rng(0)).is_fitted.all()


def test_folds_in_threads_change_no_bit():
    data = labelled(network := block_model(), draw(network))
    one, two = (cross_fit(Propagation(), np.empty((600, 0)), data, 0, threads=threads) for threads in (1, 2))
    assert all(map(np.array_equal, nuisance_arrays(one).values(), nuisance_arrays(two).values()))


def test_without_torch_an_optional_method_is_left_out_and_any_other_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    finished = run(tiny_suite(methods=["propagation", {"gnn": {"optional": True}}]), tmp_path / "out")
    assert set(finished.estimates["method"]) == {"none", "propagation"}
    assert any('optional method "gnn" is left out: gnn needs torch' in note for note in finished.info["notes"])
    with pytest.raises(netbench.InputError, match=r"tarnet needs torch, which the extra netbench\[torch\] brings"):
        run(tiny_suite(methods=["tarnet"]), tmp_path / "out")


def test_a_device_without_sparse_matrices_is_refused(monkeypatch):
    def unsupported(*arguments, **keywords):
        raise NotImplementedError("Could not run 'new_compressed_tensor'")

    monkeypatch.setattr("torch.sparse_csr_tensor", unsupported)
    with pytest.raises(netbench.OptionError, match="no sparse matrices on the device"):
        GNN(device="cpu:0").check()
