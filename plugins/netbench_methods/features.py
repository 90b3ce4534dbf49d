"""The features and weights that several methods build from a fold."""

from dataclasses import replace
from typing import Any

import numpy as np

import netbench
from netbench_methods.spreading import multiply, multiply_rows, neighbour_mean_matrix, neighbour_sum_matrix

MAX_SPREAD_COMPONENTS = 32
"""Where sparse covariates were condensed, only this many leading components are summed over neighbours."""
MAX_STANDARDISED_COLUMNS = 32
"""Covariates with more columns than this are treated as counts of words, if they are also mostly zero."""
MAX_WORD_DENSITY = 0.25
"""The share of non-zero cells under which covariates are mostly zero."""
CONSTANT_TOLERANCE = 1e-6
"""A column is constant if its standard deviation is at most this share of its largest absolute value."""


def training_weights(fold: netbench.Fold) -> np.ndarray:
    """Return each training unit's survey weight, or ones where there are no weights."""
    if fold.weights is None:
        return np.ones(len(fold.train))
    return fold.weights[fold.train]


def drop_covariates(fold: netbench.Fold) -> netbench.Fold:
    """Return the fold with no columns of covariates."""
    return replace(fold, covariates=fold.covariates[:, :0])


def standardise(x: np.ndarray) -> np.ndarray:
    """Return each column with mean 0 and variance 1, in single precision. A constant column becomes 0."""
    deviation = x.std(axis=0)
    magnitude = np.abs(x).max(axis=0)
    varies = deviation > CONSTANT_TOLERANCE * magnitude
    divisor = np.where(varies, deviation, np.inf)
    standardised = (x - x.mean(axis=0)) / divisor
    return standardised.astype(np.float32)


def covariate_matrix(fold: netbench.Fold) -> Any:
    """Return all of the covariates as a float32 CSR matrix (nodes, columns), with rows of about length 1.

    With no covariates, the matrix is one column of zeros.
    """
    from scipy.sparse import csr_array

    if fold.sparse_covariates is not None:
        return netbench.tf_idf(fold.sparse_covariates)

    covariates = fold.covariates
    n_nodes, n_columns = covariates.shape
    if n_columns == 0:
        return csr_array((n_nodes, 1), dtype=np.float32)
    if n_columns > MAX_STANDARDISED_COLUMNS and np.count_nonzero(covariates) < MAX_WORD_DENSITY * covariates.size:
        return netbench.tf_idf(csr_array(covariates))
    typical_row_length = np.float32(n_columns**0.5)
    return csr_array(standardise(covariates) / typical_row_length)


def _row_lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def normalise_rows(vectors: np.ndarray) -> np.ndarray:
    """Return each row scaled to length 1. A row of zeros stays zero."""
    lengths = _row_lengths(vectors)
    divisors = np.where(lengths > 0, lengths, 1)
    return vectors / divisors[:, None]


def append_direction_and_length(vectors: np.ndarray) -> np.ndarray:
    """Return each row followed by its direction and its length, as an array (rows, 2 × dimensions + 1).

    Linear heads cannot find a direction or a length for themselves. A walk embedding's direction says where a node
    lies, and its length how often walks met the node there.
    """
    n_rows, dimensions = vectors.shape
    lengths = _row_lengths(vectors)
    divisors = np.where(lengths > 0, lengths, 1)

    extended = np.empty((n_rows, 2 * dimensions + 1), dtype=vectors.dtype)
    extended[:, :dimensions] = vectors
    np.divide(vectors, divisors[:, None], out=extended[:, dimensions:-1])
    extended[:, -1] = lengths
    return extended


def _covariates_to_spread(fold: netbench.Fold) -> np.ndarray:
    """Return the standardised covariates that are summed and averaged over neighbours."""
    covariates = standardise(fold.covariates)
    if fold.sparse_covariates is None:
        return covariates
    # Past the components come the columns that were selected for predicting a unit's own labels.
    return covariates[:, :MAX_SPREAD_COMPONENTS]


def covariates_by_hop(fold: netbench.Fold, hops: int) -> list[np.ndarray]:
    """Return, for each hop, the sums and then the means of the standardised covariates that walks reach.

    Each array has a row for each node. With no covariates, the list is empty.
    """
    covariates = _covariates_to_spread(fold)
    if covariates.shape[1] == 0:
        return []

    sum_matrix = neighbour_sum_matrix(fold.graph)
    mean_matrix = neighbour_mean_matrix(fold.graph)
    sums = covariates
    means = covariates
    blocks = []
    for _ in range(hops):
        sums = multiply(sum_matrix, sums)
        means = multiply(mean_matrix, means)
        blocks += [sums, means]
    return blocks


def neighbour_covariates(fold: netbench.Fold, nodes: np.ndarray) -> list[np.ndarray]:
    """Return the sums and the means of the covariates over the neighbours of `nodes`, and their weighted degrees.

    Each array has a row for each of `nodes`. With no covariates, the list is empty.
    """
    covariates = _covariates_to_spread(fold)
    if covariates.shape[1] == 0:
        return []

    sums = multiply_rows(neighbour_sum_matrix(fold.graph), covariates, nodes)
    means = multiply_rows(neighbour_mean_matrix(fold.graph), covariates, nodes)
    # The sums are of centred covariates, which leaves out the covariates' mean times the degree.
    strength = fold.graph.adjacency.sum(axis=1)
    return [sums, means, strength[nodes, None].astype(np.float32)]


def append_neighbour_covariates(fold: netbench.Fold) -> netbench.Fold:
    """Return the fold with every node's `neighbour_covariates` among its features."""
    blocks = neighbour_covariates(fold, np.arange(fold.graph.n_nodes))
    if not blocks:
        return fold
    features = np.hstack([fold.features, *blocks], dtype=np.float32)
    return replace(fold, features=features)
