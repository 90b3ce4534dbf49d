"""Row operations that several methods share."""

from dataclasses import replace
from typing import Any

import numpy as np

import netbench
from netbench_methods.spreading import neighbour_mean, neighbour_sum, product, product_at

MOST_SPREAD = 32
"""Of condensed covariates, the leading components that are summed over neighbours."""


def training_weights(fold: netbench.Fold) -> np.ndarray:
    """Each training unit's survey weight, or 1."""
    return np.ones(len(fold.train)) if fold.weights is None else fold.weights[fold.train]


def standardised(x: np.ndarray) -> np.ndarray:
    """Each column with mean 0 and variance 1, in single precision. A constant one becomes 0."""
    spread = x.std(axis=0)
    return ((x - x.mean(axis=0)) / np.where(spread > 1e-6 * np.abs(x).max(axis=0), spread, np.inf)).astype(np.float32)


def node_inputs(fold: netbench.Fold) -> Any:
    """All of the covariates as a float32 CSR matrix, with rows of about length 1. With none, a column of zeros."""
    from scipy.sparse import csr_array

    x = fold.covariates
    if fold.sparse_covariates is not None:
        return netbench.tf_idf(fold.sparse_covariates)
    if not x.shape[1]:
        return csr_array((len(x), 1), dtype=np.float32)
    if x.shape[1] > MOST_SPREAD and np.count_nonzero(x) < x.size / 4:
        return netbench.tf_idf(csr_array(x))
    return csr_array(standardised(x) / np.float32(x.shape[1] ** 0.5))


def unit_rows(vectors: np.ndarray) -> np.ndarray:
    """Each row scaled to length 1. A row of zeros stays so."""
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return vectors / np.where(lengths > 0, lengths, 1)[:, None]


def with_direction_and_length(vectors: np.ndarray) -> np.ndarray:
    """Each row, its direction and its length. Linear heads cannot find the last two for themselves.

    A walk embedding's direction says where a node lies, and its length how often walks met it there.
    """
    n, d = vectors.shape
    wide = np.empty((n, 2 * d + 1), dtype=vectors.dtype)
    wide[:, :d] = vectors
    wide[:, -1] = lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    np.divide(vectors, np.where(lengths > 0, lengths, 1)[:, None], out=wide[:, d:-1])
    return wide


def _spread_covariates(fold: netbench.Fold) -> np.ndarray:
    x = standardised(fold.covariates)
    # Past the components come the columns that were selected for predicting a unit's own labels.
    return x if fold.sparse_covariates is None else x[:, :MOST_SPREAD]


def around(fold: netbench.Fold, hops: int) -> list[np.ndarray]:
    """For each hop, the sums and then the means of the standardised covariates over the nodes that walks reach."""
    blocks = [x := _spread_covariates(fold), x]
    steps = (neighbour_sum(fold.graph), neighbour_mean(fold.graph)) if x.shape[1] else ()
    for step in steps * hops:
        blocks.append(product(step, blocks[-2]))
    return blocks[2:]


def neighbour_covariates(fold: netbench.Fold, nodes: np.ndarray) -> list[np.ndarray]:
    """The sums and means of these nodes' neighbours' covariates, where there are covariates."""
    if not (x := _spread_covariates(fold)).shape[1]:
        return []
    blocks = [product_at(step(fold.graph), x, nodes) for step in (neighbour_sum, neighbour_mean)]
    # The sums are of centred covariates, which leaves out their mean times the degree.
    return [*blocks, fold.graph.adjacency.sum(axis=1)[nodes, None].astype(np.float32)]


def with_neighbours(fold: netbench.Fold) -> netbench.Fold:
    """With `neighbour_covariates` among the features."""
    blocks = neighbour_covariates(fold, np.arange(fold.graph.n_nodes))
    return replace(fold, features=np.hstack([fold.features, *blocks], dtype=np.float32)) if blocks else fold
