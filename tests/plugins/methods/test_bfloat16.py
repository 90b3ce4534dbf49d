"""On a very large graph, tables are kept as bfloat16. That must change nothing that matters."""

from dataclasses import replace

import numpy as np
import pytest

import netbench
from builders import block_model, draw, graph_of
from netbench_methods import MMSB, Spectral, bfloat16, spreading
from netbench_methods.propagation import InnerFolds, neighbour_labels


def whole_and_halved(monkeypatch, work):
    whole = work()
    monkeypatch.setattr(bfloat16, "MIN_NODES", 0)
    halved = work()
    assert not np.array_equal(halved, whole)
    return whole, halved


def test_a_stored_number_is_the_nearest_that_half_the_bits_can_hold():
    x = np.array([0, 1, -1.003, 1.004, 255.9, -3e-30], dtype=np.float32)
    table = np.zeros(6, np.uint16)
    table[:] = bfloat16.encode_for(table, x)
    assert bfloat16.decode(table).tolist() == [0, 1, -1, 1 + 2**-7, 256, pytest.approx(-3e-30, rel=2**-8, abs=0)]


@pytest.mark.parametrize("columns", [5, 48, 70])
def test_the_halved_product_is_scipys_rounded_once(columns):
    matrix = spreading.neighbour_mean_matrix(block_model(300, degree=3).graph)
    table = np.zeros((300, columns), np.uint16)
    table[:] = bfloat16.encode_for(table, np.random.default_rng(0).normal(size=table.shape))
    x, found = bfloat16.decode(table), spreading.multiply(matrix, table, table.copy(), scale=3)
    assert bfloat16.decode(found) == pytest.approx(3 * matrix @ x - x, rel=2**-8, abs=1e-5)


@pytest.mark.parametrize(
    ("graph", "dimensions"),
    [
        (lambda: block_model(900, mixing=[[1, 9, 0], [9, 1, 0], [0, 0, 9]]).graph, 3),
        (lambda: block_model(900, degree=300, homophily=0.7).graph, 3),
        (lambda: graph_of([(a, b) for a in range(4) for b in range(4, 900)], 900), 2),
    ],
    ids=["unlike nodes link", "dense", "rank two"],
)
def test_spectral_finds_the_same_angles_between_nodes(graph, dimensions, monkeypatch):
    graph, method = graph(), Spectral(dimensions=dimensions)
    whole, halved = whole_and_halved(monkeypatch, lambda: method.embed(graph, np.random.default_rng(0)))
    assert halved.dtype == np.float32
    assert np.abs(halved @ halved.T - whole @ whole.T).max() < 0.05


def test_mmsb_finds_the_same_memberships(monkeypatch):
    graph, method = block_model(900).graph, MMSB(communities=3)
    whole, halved = whole_and_halved(monkeypatch, lambda: method.embed(graph, np.random.default_rng(0)))
    assert halved.dtype == np.float32
    assert np.abs(halved - whole).mean() < 2**-8


def test_labels_spread_alike_and_a_units_own_never_comes_back(monkeypatch):
    s, none = draw(network := block_model(300)), np.empty((300, 0))
    fold = netbench.Fold(network.graph, none, none, s.units[30:], s.t[30:], s.y[30:], s.units[:30])
    inner = InnerFolds.draw(fold, np.random.default_rng(0))
    whole, halved = whole_and_halved(monkeypatch, lambda: neighbour_labels(fold, 3, inner))
    assert (np.abs(halved - whole).max(axis=0) < 0.01 * np.abs(whole).max(axis=0)).all()

    a, b = np.flatnonzero(inner.group == 0)[:2]
    assert not fold.graph.adjacency[fold.train[a], fold.train[b]]
    y = fold.y.copy()
    y[[a, b]] = y[[b, a]]
    swapped = neighbour_labels(replace(fold, y=y), 3, inner)
    assert swapped[[a, b]] == pytest.approx(halved[[a, b]], abs=1e-6)
    assert np.abs(swapped - halved).max() > 0.01
