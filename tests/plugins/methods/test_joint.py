"""The joint training of `relational-erm`: in torch against the kernel, with neural heads, and at any label weight."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch

import netbench
from builders import answer, block_model, draw, labelled
from netbench.fitting.crossfit import cross_fit
from netbench.fitting.labelled import as_sample
from netbench_estimators import AIPTW, Q, Unadjusted
from netbench_methods import GNN, NetworkDeconfounder, RelationalERM
from netbench_methods.joint.losses import edge_loss
from netbench_methods.joint.subgraphs import Batch
from netbench_methods.joint.training import JointModel
from netbench_methods.kernels.compiling import new_table
from netbench_methods.kernels.descent import descend
from netbench_methods.kernels.labels import HEAD_ROWS

SMALL = {"dimensions": 16, "walk_length": 100, "window": 5, "walks": 4}


@cache
def confounded():
    network = block_model(900, homophily=0.85)
    data = labelled(network, draw(network), folds=2)
    return data, RelationalERM(**SMALL).prepare(network.graph, np.random.default_rng(0))


def fitted(**options):
    data, vectors = confounded()
    predictions = cross_fit(RelationalERM(**SMALL | options), vectors, data, seed=0)
    return as_sample(data, data.covariates, nuisances=predictions), predictions.diagnostics


def bias_removed(sample):
    return 1 - abs(answer(AIPTW(), sample).estimate - 1) / (answer(Unadjusted(), sample).estimate - 1)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(("window", "n_descents", "tolerance"), [(1, 1, 0.01), (4, 2000, 0.03)])
def test_with_linear_heads_torch_and_the_kernel_descend_the_same_loss(window, n_descents, tolerance, binary):
    """The kernel draws each window's size, so beyond a window of 1, its steps agree with the gradient on average."""
    rng = np.random.default_rng(0)
    n = 12
    vectors = rng.normal(0, 0.3, (n, 16)).astype(np.float32)
    units = np.arange(9)
    t = units % 2.0
    y = (units % 3 == 0) * 1.0 if binary else rng.normal(size=9)
    fold = netbench.Fold(block_model(30).graph, np.resize(vectors, (30, 16)), np.empty((30, 0)), units, t, y, units)
    options = RelationalERM(dimensions=16, window=window, label_weight=0.7, heads="plain", engine="torch")
    model = JointModel(options, fold, torch.device("cpu"), rng)
    for parameter in model.heads.parameters():
        parameter.data = torch.tensor(rng.normal(0, 0.1, parameter.shape), dtype=torch.float32)

    # The kernel's heads are the same linear functions, read off the model at 0 and at each axis.
    model.vectors = torch.cat([torch.zeros(1, 16), torch.eye(16)])
    at_zero, *at_axes = model.predict(np.arange(17))
    table = new_table(n + HEAD_ROWS, 16)
    table[:] = np.vstack([vectors, (np.array(at_axes) - at_zero).T, np.pad(at_zero, (0, 13))])
    labels = np.full((n, 2), -1, dtype=np.float32)
    labels[units] = np.column_stack([t, model.outcome_scale.standardise(y)])

    walk = np.array([[0, 1, 2, 1, 3, 4, 9, 5, 6, 10, 7, 8]], dtype=np.int32)
    batch = Batch.of(walk, negatives=np.full((1, 12, 5), 11))
    rows = torch.tensor(vectors, requires_grad=True)
    of_edges, of_labels = model.loss(rows, batch, unit_weights=np.ones(30))
    (expected,) = torch.autograd.grad(of_edges + 0.7 * of_labels, rows)

    rate = 1e-4
    objective = options._edge_objective()._replace(label_weight=0.7, binary=binary)
    steps = []
    for _ in range(n_descents):
        stepped = new_table(n + HEAD_ROWS, 16)
        stepped[:] = table
        descend(stepped, walk, np.full((1, 32), 11, dtype=np.int32), np.array([rate]), objective, rng, labels)
        steps.append((table - stepped)[:n] / rate)
    gaps = np.linalg.norm(np.mean(steps, axis=0) - expected.numpy(), axis=1)
    assert (gaps < tolerance * expected.norm(dim=1).numpy()).all()


def test_the_authors_loss_counts_each_pair_and_each_negative_sample_once():
    vectors = torch.tensor(np.random.default_rng(0).normal(size=(5, 3)), dtype=torch.float32)
    batch = Batch.of(np.array([[0, 1, 2, 3]]), negatives=np.array([[[4], [4], [0], [4]]]))
    logits = vectors @ vectors.T
    linked = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]
    unlinked = [(0, 4), (1, 4), (2, 0), (3, 4)]
    likelihoods = [logits[pair].sigmoid() for pair in linked] + [1 - logits[pair].sigmoid() for pair in unlinked]
    expected = -torch.stack(likelihoods).log().sum()
    assert edge_loss(vectors, batch, window=2, as_in_kernel=False).item() == pytest.approx(expected.item(), rel=1e-5)
    assert batch.visits(with_negatives=True).tolist() == [2, 1, 1, 1, 3]


@pytest.mark.parametrize("options", [{"heads": "neural"}, {"heads": "neural", "joint": False}, {"engine": "torch"}])
def test_torch_removes_about_as_much_bias_as_the_kernel_and_stops_by_held_out_loss(options):
    sample, figures = fitted(**options)
    assert bias_removed(sample) > bias_removed(fitted()[0]) - 0.08 > 0.6
    if "heads" in options:
        assert 0 < figures["best_step"] <= figures["steps"] < 500


def test_two_stage_on_random_vectors_removes_nothing():
    data, _ = confounded()
    method = RelationalERM(**SMALL, joint=False, pretrain=False)
    predictions = cross_fit(method, method.prepare(data.graph, np.random.default_rng(0)), data, seed=0)
    assert abs(bias_removed(as_sample(data, data.covariates, nuisances=predictions))) < 0.05


@pytest.mark.parametrize("options", [{}, {"engine": "torch"}, {"heads": "neural"}], ids=["kernel", "torch", "neural"])
@pytest.mark.parametrize("label_weight", [0, 5, 1e6])
def test_no_label_weight_makes_training_diverge(options, label_weight):
    sample, _ = fitted(label_weight=label_weight, **options)
    residuals = sample.y - np.where(sample.t == 1, sample.q1, sample.q0)
    assert residuals.std() < sample.y.std()


def test_q_trims_the_units_that_the_weighted_estimators_trim():
    sample, _ = fitted(joint=False)
    sample = replace(sample, g=np.where(sample.units < 100, 0.99, sample.g.clip(0.05, 0.95)))
    plug_in = answer(Q(trim=True), sample)
    weighted = answer(AIPTW(trim=True), sample)
    assert plug_in.estimate == pytest.approx((sample.q1 - sample.q0)[100:].mean())
    assert (plug_in.estimand, plug_in.n_units) == (weighted.estimand, weighted.n_units) == ("trimmed ate", 800)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no GPU")
@pytest.mark.parametrize(
    "method",
    [
        RelationalERM(**SMALL, heads="neural"),
        RelationalERM(**SMALL, engine="torch"),
        *(GNN(architecture=name, backend="torch") for name in ("sage", "gcn", "gat")),
        NetworkDeconfounder(backend="torch", epochs=30),
    ],
    ids=["neural", "linear", "sage", "gcn", "gat", "netdeconf"],
)
def test_a_gpu_repeats_exactly_and_agrees_with_the_cpu(method):
    data, vectors = confounded()
    data = replace(data, covariates=vectors[:, :3].astype(float))
    on_gpu = method.model_copy(update={"device": "cuda"})
    first, again, on_cpu = (cross_fit(each, vectors, data, seed=0) for each in (on_gpu, on_gpu, method))
    assert np.array_equal([first.q0, first.q1, first.g], [again.q0, again.q1, again.g])
    assert np.corrcoef(first.q0, on_cpu.q0)[0, 1] > 0.99
    assert not torch.are_deterministic_algorithms_enabled()
