"""Each kernel against a slow, plain statement of what it computes."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
import torch
from scipy import stats
from scipy.special import digamma, softmax
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from builders import block_model, graph_of
from netbench_methods import MMSB, Node2Vec, RelationalERM, Spectral, spreading
from netbench_methods.aggregate import lanes
from netbench_methods.kernels.compiling import new_table, random_bits
from netbench_methods.kernels.descent import Objective, descend
from netbench_methods.kernels.labels import label_step
from netbench_methods.kernels.memberships import exp_digamma, sum_link_shares, sum_linked_pairs
from netbench_methods.kernels.simd import LANES
from netbench_methods.kernels.walks import Walker
from netbench_methods.kernels.window import window_step


def random_table(rows, dimensions, spread=0.3):
    table = new_table(rows, dimensions)
    table[:, :dimensions] = np.random.default_rng(0).normal(0, spread, (rows, dimensions))
    return table


def gradient(loss, table):
    rows = torch.tensor(table, dtype=torch.float64, requires_grad=True)
    loss(rows).backward()
    return rows.grad.numpy()


def edge_loss(logit, label):
    return cross_entropy(logit, torch.full_like(logit, label), reduction="sum")


def label_loss(rows, unit, heads, t, y, binary):
    q = rows[unit] @ rows[heads + t] + rows[heads + 3, t]
    outcome = edge_loss(q, y) if binary else (y - q) ** 2
    return outcome + edge_loss(rows[unit] @ rows[heads + 2] + rows[heads + 3, 2], t)


@pytest.mark.parametrize(("count", "dimensions", "spread"), [(1, 16, 0.3), (4, 40, 0.3), (7, 128, 0.3), (6, 32, 2)])
def test_window_step_descends_the_edge_loss(count, dimensions, spread):
    table = random_table(count + 6, dimensions, spread)
    width, weights = table.shape[1], [1, 0.5, 0.5, 0.5, 0.25, 0]
    expected = gradient(
        lambda rows: sum(w * edge_loss(rows[:count] @ rows[count + j], j == 0) for j, w in enumerate(weights)), table
    )
    lanes = np.tile(np.array([[1] + [0] * 7, [*weights, 0, 0]], dtype=np.float32), 2).ravel()
    stepped, positions = table.ravel().copy(), np.arange(count + 6) * width
    window_step(stepped, width, positions, count, positions[count:], lanes, np.zeros(128, np.float32))
    assert table - stepped.reshape(table.shape) == pytest.approx(expected, abs=1e-3 * spread)


@pytest.mark.parametrize(("t", "y", "binary"), [(0, 1.7, False), (1, -0.4, False), (1, 0, True), (0, 1, True)])
def test_label_step_descends_the_label_loss(t, y, binary):
    table = random_table(5, 32)
    expected = gradient(lambda rows: label_loss(rows, 0, 1, t, y, binary), table) * [[0.5], *[[0.1]] * 4]
    stepped = table.ravel().copy()
    label_step(stepped, 32, 0, 32, float(t), float(y), binary, 0.5, 0.1, np.zeros(32, np.float32))
    assert table - stepped.reshape(table.shape) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("offset", "negatives", "joint"), [(12, 5, False), (12, 8, False), (0, 2, False), (0, 5, True)]
)
def test_a_small_step_on_a_walk_follows_the_gradient_of_its_whole_loss(offset, negatives, joint):
    walk, pool, window, rate = np.array([0, 1, 2, 1, 3, 4, 0, 5]), np.array([6, 7, 2, 8, 9]), 3, 2e-4
    table = random_table(12 + offset + 4, 20)
    labels = np.array([[1, 0.5], [0, -1], [-1, -1], [1, 2]] + [[-1, -1]] * 8, dtype=np.float32)[: 12 * joint]
    seed = np.random.default_rng(5).integers(2**62, size=1)[0]
    bits = (random_bits(seed, counter) for counter in range(10_000))

    def loss(rows):
        total = 0
        for centre, node in enumerate(walk):
            reach = 1 + (next(bits) * window >> 32)
            near = [walk[i] for i in range(len(walk)) if 0 < abs(i - centre) <= reach and (offset or walk[i] != node)]
            drawn = [pool[next(bits) * len(pool) >> 32] for _ in range(6 * (negatives // 6 + 1))]
            total += edge_loss(rows[near] @ rows[node + offset], 1)
            total += 0.5 * sum(edge_loss(rows[near] @ rows[other + offset], 0) for other in drawn[1 : negatives + 1])
            if joint and labels[node, 0] >= 0:
                total += 0.7 * label_loss(rows, node, 12, int(labels[node, 0]), float(labels[node, 1]), False)
        return total

    expected, before = gradient(loss, table), table.copy()
    objective = Objective(window, negatives, offset, 0.5, 0.7, 0.7)
    walks, pools = walk[None].astype(np.int32), pool[None].astype(np.int32)
    descend(table, walks, pools, np.array([rate]), objective, np.random.default_rng(5), labels)
    assert np.abs(expected).max() > 1
    assert (before - table) / rate == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("p", "q"), [(1, 1), (1, 0.5), (4, 2), (0.1, 3), (0.3, 0.1)])
@pytest.mark.parametrize("weights", [None, [1, 2, 3, 0.5, 4, 1]], ids=["plain", "weighted"])
def test_second_steps_have_node2vecs_probabilities(p, q, weights):
    graph = graph_of([(0, 1), (1, 2), (0, 2), (1, 3), (1, 4), (3, 4)], weights=weights)
    walks = Walker(graph, p, q).walk(np.zeros(40_000, dtype=int), 3, np.random.default_rng(0))
    links = graph.adjacency.toarray()
    assert np.mean(walks[:, 1] == 1) == pytest.approx(links[0, 1] / links[0].sum(), abs=0.01)
    counts = np.bincount(walks[walks[:, 1] == 1, 2], minlength=5)[[0, 2, 3, 4]]
    expected = links[1, [0, 2, 3, 4]] * [1 / p, 1, 1 / q, 1 / q]
    assert stats.chisquare(counts, expected / expected.sum() * counts.sum()).pvalue > 0.001


def test_walks_keep_to_the_edges():
    graph = block_model(300, degree=3).graph
    walks = Walker(graph, 0.5, 2).walk(np.flatnonzero(graph.degrees), 50, np.random.default_rng(0))
    assert graph.adjacency.toarray()[walks[:, :-1], walks[:, 1:]].all()
    with pytest.raises(ValueError, match="no link"):
        Walker(graph).walk(np.flatnonzero(graph.degrees == 0), 5, np.random.default_rng(0))


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two cores")
@pytest.mark.parametrize(
    "method",
    [
        Node2Vec(dimensions=8, walks=1, walk_length=10, q=0.5),
        RelationalERM(dimensions=8, walk_length=10),
        MMSB(passes=6),
        Spectral(iterations=1),
    ],
    ids=lambda method: method.name,
)
def test_the_number_of_threads_changes_no_bit(method):
    graph, results = block_model(2000).graph, []
    for threads in (1, 2):
        numba.set_num_threads(threads)
        results.append(method.prepare(graph, np.random.default_rng(0)))
    assert np.array_equal(*results)


def test_membership_kernels_sum_the_softmax_over_each_nodes_links():
    graph, rng = block_model(100).graph, np.random.default_rng(0)
    gamma, log_rates = np.exp(rng.uniform(-2, 6, (100, 7))).astype(np.float32), rng.uniform(-3, 0, 7)
    log_pi = digamma(gamma.astype(float)) - digamma(gamma.sum(axis=1, keepdims=True))
    expected = np.zeros((100, 7))
    for a, b in zip(*graph.adjacency.nonzero(), strict=True):
        expected[a] += softmax(log_pi[a] + log_pi[b] + log_rates)
    weights, shares = np.empty_like(gamma), np.empty_like(gamma)
    exp_digamma(gamma, weights)
    sum_link_shares(
        graph.adjacency.indptr, graph.adjacency.indices, weights, np.exp(log_rates).astype(np.float32), shares
    )
    assert shares == pytest.approx(expected, abs=1e-4)
    a, b = graph.edges()
    pairs = sum_linked_pairs(graph.adjacency.indptr, graph.adjacency.indices, shares).sum(axis=0)
    assert pairs == pytest.approx((shares[a] * shares[b]).sum(axis=0), rel=1e-5)


@pytest.mark.parametrize("columns", [5, 16, 32, 40, 64, 128])
def test_the_sparse_product_equals_scipys(columns, monkeypatch):
    monkeypatch.setattr(spreading, "MIN_KERNEL_MULTIPLY_ADDS", 0)
    monkeypatch.setattr(spreading, "ROWS_PER_BLOCK", 128)
    matrix = spreading.neighbour_mean_matrix(block_model(300, degree=3).graph)
    x = np.random.default_rng(0).normal(size=(300, columns)).astype(np.float32)
    assert spreading.multiply(matrix, x) == pytest.approx(matrix @ x, abs=1e-5)
    assert spreading.multiply(matrix, x, 2 * x, threads=2, scale=3) == pytest.approx(3 * matrix @ x - 2 * x, abs=1e-5)


@pytest.mark.parametrize("nodes", [300, 20_000])
def test_the_product_of_one_line_equals_scipys(nodes, monkeypatch):
    monkeypatch.setattr(lanes, "MIN_KERNEL_ENTRIES", 0)
    matrix = spreading.neighbour_mean_matrix(block_model(nodes, degree=3).graph)
    x = np.random.default_rng(0).normal(size=(nodes, lanes.LANES)).astype(np.float32)
    assert np.abs(lanes.multiply_lanes(matrix, x) - matrix @ x).max() < 1e-5


def test_a_round_moves_each_row_to_the_mean_of_the_walks_that_touch_it():
    rng, table = np.random.default_rng(0), random_table(1000, 16)
    walks, pools = rng.integers(20, size=(2, 4, 6), dtype=np.int32)
    objective, rates, together = Objective(2, 5, 500), np.full(4, 0.1), table.copy()
    descend(together, walks, pools, rates, objective, np.random.default_rng(1))
    total, touches, seeds = np.zeros(table.shape), np.zeros((1000, 1)), np.random.default_rng(1)
    for walk, pool in zip(walks, pools, strict=True):
        descend(alone := table.copy(), walk[None], pool[None], rates[:1], objective, seeds)
        rows = np.unique([*walk, *(walk + 500), *(pool + 500)])
        total[rows] += alone[rows]
        touches[rows] += 1
    assert {1, 2, 3} <= set(touches.ravel())
    assert together == pytest.approx(np.where(touches, total / np.maximum(touches, 1), table), abs=1e-6)


@pytest.mark.skipif(LANES == 8, reason="the other tests already use the narrower vectors")
def test_the_narrower_vectors_give_the_same_step(tmp_path):
    code = """if True:
        import numpy as np
        from netbench_methods.kernels import products, simd, window
        rng = np.random.default_rng(0)
        rows, places = rng.normal(0, 0.3, (13, 32)).astype("f"), np.arange(13) * 32
        window.window_step(rows.ravel(), 32, places, 7, places[7:], np.tile(rows[0, :8], 4), np.zeros(128, "f"))
        products.multiply_and_subtract(np.arange(0, 27, 2), rng.integers(13, size=26), rows[1], rows.copy(), rows, 1.0)
        print(simd.LANES, *rows.ravel())
    """
    avx2 = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}
    narrow = np.array(subprocess.check_output([sys.executable, "-c", code], env=avx2).split(), dtype=float)
    exec(code, own := {"print": lambda *given: None})
    assert narrow[0] == 8
    assert narrow[1:] == pytest.approx(own["rows"].ravel(), abs=1e-5)
