"""Standard errors and the spread between folds, from influence values.

Influence values are scaled so that their mean is, to first order, the estimate's error.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import netbench

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_PAIRS_IN_A_BLOCK = 20_000_000
"""About how many pairs of nearby nodes are held in memory at once."""


def survey_weights(sample: netbench.Sample) -> np.ndarray:
    """Return each unit's survey weight, which is 1 where the sample has none."""
    if sample.weights is None:
        return np.ones(len(sample.t))
    return sample.weights


def linked_error(influence: np.ndarray, sample: netbench.Sample, rows: np.ndarray, hops: int = 1) -> float:
    """Return the standard error where a unit depends on the units near it, and on the units of its cluster.

    Args:
        influence: One value for each unit in `rows`.
        sample: The whole sample.
        rows: A mask of the sample's units that have an influence value.
        hops: How many links apart two dependent units may be.
    """
    graph = sample.graph
    units = sample.units[rows]
    if sample.clusters is None:
        return network_error(influence, graph, units, hops)

    z = _centred_by_node(influence, graph, units)
    node_clusters = np.full(graph.n_nodes, -1)
    node_clusters[units] = sample.clusters[rows]

    # The clustered error counts the pairs within a cluster, so only the nearby pairs across clusters are added.
    covariance_across = 0.0
    for nodes, neighbourhoods in _neighbourhoods(graph, units, hops):
        first, second = neighbourhoods.nonzero()
        first = nodes[first]
        covariance_across += (z[first] * z[second]) @ (node_clusters[first] != node_clusters[second])

    error_within = sample.std_error(influence, rows)
    error_across = math.sqrt(max(covariance_across, 0)) / len(units)
    return math.hypot(error_within, error_across)


def network_error(influence: np.ndarray, graph: netbench.Graph, units: np.ndarray, hops: int = 1) -> float:
    """Return √(Σ z_i z_j) / n over pairs of units within `hops` links, i = j included (Leung 2022).

    z is the centred influence. The sum can be negative, and falls to 0 as the hops reach the whole graph, so the
    result is held at no less than the error of independent units.
    """
    z = _centred_by_node(influence, graph, units)
    sum_of_squares = z @ z
    if hops == 1:
        sum_over_pairs = sum_of_squares + z @ (graph.links_among() @ z)
    else:
        blocks = _neighbourhoods(graph, units, hops)
        sum_over_pairs = sum(z[nodes] @ (neighbourhoods @ z) for nodes, neighbourhoods in blocks)
    return math.sqrt(max(sum_over_pairs, sum_of_squares)) / len(units)


def _centred_by_node(influence: np.ndarray, graph: netbench.Graph, units: np.ndarray) -> np.ndarray:
    """Return the centred influence values at the units' nodes, and 0 at the other nodes."""
    z = np.zeros(graph.n_nodes)
    z[units] = influence - influence.mean()
    return z


def _neighbourhoods(graph: netbench.Graph, units: np.ndarray, hops: int) -> Iterator[tuple[np.ndarray, csr_array]]:
    """Yield blocks of units, with a sparse row for each unit that marks itself and the nodes within `hops` links."""
    from scipy.sparse import eye_array

    one_hop = (graph.neighbours.astype(bool) + eye_array(graph.n_nodes, dtype=bool)).tocsr()

    # The number of paths bounds the nodes within reach, and so the memory that a block of rows needs.
    path_counts = np.ones(graph.n_nodes)
    for _ in range(hops):
        path_counts = np.minimum(one_hop @ path_counts, graph.n_nodes)
    block_numbers = np.cumsum(path_counts[units]) // MAX_PAIRS_IN_A_BLOCK
    block_starts = np.flatnonzero(np.diff(block_numbers)) + 1

    for nodes in np.split(units, block_starts):
        neighbourhoods = one_hop[nodes]
        for _ in range(hops - 1):
            neighbourhoods = neighbourhoods @ one_hop
        yield nodes, neighbourhoods


def fold_spread(influence: np.ndarray, folds: np.ndarray) -> float:
    """Return the standard deviation of the folds' estimates: exact for a mean of scores, else to first order."""
    sizes = np.bincount(folds)
    sums = np.bincount(folds, influence)
    has_units = sizes > 0
    fold_means = sums[has_units] / sizes[has_units]
    if len(fold_means) < 2:
        return math.nan
    return float(fold_means.std(ddof=1))
