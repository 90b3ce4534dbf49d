"""Standard errors and fold spread from influence values, scaled so that their mean is the estimate's error."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import netbench

PAIRS_IN_A_BLOCK = 20_000_000


def survey_weights(sample: netbench.Sample) -> np.ndarray:
    return np.ones(len(sample.t)) if sample.weights is None else sample.weights


def linked_error(influence: np.ndarray, sample: netbench.Sample, rows: np.ndarray, hops: int = 1) -> float:
    """The error where these units of a sample depend on those near them, and on those in their cluster."""
    units = sample.units[rows]
    if sample.clusters is None:
        return network_error(influence, sample.graph, units, hops)
    z, cluster = np.zeros(sample.graph.n_nodes), np.full(sample.graph.n_nodes, -1)
    z[units], cluster[units] = influence - influence.mean(), sample.clusters[rows]
    across = 0.0
    for nodes, reach in _reaches(sample.graph, units, hops):
        first, second = reach.nonzero()
        first = nodes[first]
        across += (z[first] * z[second]) @ (cluster[first] != cluster[second])
    return math.hypot(sample.std_error(influence, rows), math.sqrt(max(across, 0)) / len(units))


def network_error(influence: np.ndarray, graph: netbench.Graph, units: np.ndarray, hops: int = 1) -> float:
    """√(Σ z_i z_j) / n over pairs of units within `hops` links, i = j included (Leung 2022).

    The sum can be negative, and falls to 0 as the hops reach the whole graph, so the answer is never less
    than the independent error.
    """
    z = np.zeros(graph.n_nodes)
    z[units] = influence - influence.mean()
    if hops == 1:
        total = z @ z + z @ (graph.links_among() @ z)
    else:
        total = sum(z[nodes] @ (reach @ z) for nodes, reach in _reaches(graph, units, hops))
    return math.sqrt(max(total, z @ z)) / len(units)


def _reaches(graph: netbench.Graph, units: np.ndarray, hops: int) -> Iterator[tuple[np.ndarray, Any]]:
    """Blocks of units, each with a sparse row that marks the nodes within `hops` links, itself among them."""
    from scipy.sparse import eye_array

    step = (graph.adjacency.astype(bool) + eye_array(graph.n_nodes, dtype=bool)).tocsr()
    # Paths bound the nodes within reach, and so the memory that a block of rows needs.
    paths = np.ones(graph.n_nodes)
    for _ in range(hops):
        paths = np.minimum(step @ paths, graph.n_nodes)
    blocks = np.cumsum(paths[units]) // PAIRS_IN_A_BLOCK
    for nodes in np.split(units, np.flatnonzero(np.diff(blocks)) + 1):
        reach = step[nodes]
        for _ in range(hops - 1):
            reach = reach @ step
        yield nodes, reach


def fold_spread(influence: np.ndarray, folds: np.ndarray) -> float:
    """The standard deviation of the folds' estimates: exact for a mean of scores, else to first order."""
    sizes = np.bincount(folds)
    means = np.bincount(folds, influence)[sizes > 0] / sizes[sizes > 0]
    return float(means.std(ddof=1)) if len(means) > 1 else math.nan
