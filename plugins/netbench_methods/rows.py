"""Row operations that several methods share."""

from typing import Any

import numpy as np

import netbench

SMALLEST_KERNEL_PRODUCT = 10_000_000
"""Multiply-adds below which the kernel does not repay loading numba."""


def training_weights(fold: netbench.Fold) -> np.ndarray:
    """Each training unit's survey weight, or 1."""
    return np.ones(len(fold.train)) if fold.weights is None else fold.weights[fold.train]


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


def product(matrix: Any, x: np.ndarray, onto: np.ndarray | None = None) -> np.ndarray:
    """onto + matrix @ x, for a CSR matrix and float32 arrays. It may overwrite `onto`.

    A large product is several times faster than scipy's.
    """
    if matrix.nnz * x.shape[1] < SMALLEST_KERNEL_PRODUCT:
        return matrix @ x if onto is None else onto + matrix @ x
    from netbench_methods.kernels.compiling import as_vectors, new_table
    from netbench_methods.kernels.products import add_product

    out = new_table(matrix.shape[0], x.shape[1]) if onto is None else as_vectors(onto)
    add_product(matrix.indptr, matrix.indices, matrix.data.astype(np.float32, copy=False), as_vectors(x), out)
    return out[:, : x.shape[1]]


def neighbour_mean(graph: netbench.Graph) -> Any:
    """The sparse matrix that averages over each node's neighbours, by weight. An isolated node gets 0."""
    matrix = graph.adjacency.astype(np.float32)
    matrix.data /= np.repeat(graph.adjacency.sum(axis=1), graph.degrees)
    return matrix
