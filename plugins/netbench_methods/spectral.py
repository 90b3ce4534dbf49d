"""Eigenvectors of the regularised adjacency matrix (Qin and Rohe 2013)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field

import netbench
from netbench_methods.rows import unit_rows
from netbench_methods.spreading import in_threads, product, reweighted

SPARE = 16
BLOCK = 2048
DEGREE = 6
EXACT_BELOW = 600


class Spectral(netbench.Embedder):
    """The leading eigenvectors of the degree-regularised normalised adjacency matrix.

    Leading means largest in size, so links between unlike nodes count as well as links between like ones.
    Each is weighted by its eigenvalue, and each node's vector is scaled to length 1.
    """

    name = "spectral"
    threaded = True
    dimensions: int = Field(default=128, ge=1, le=2048)
    regularisation: float = Field(default=0.3, ge=0)
    """Added to every degree, as a multiple of the mean degree. It keeps small dangling parts from taking over."""
    iterations: int = Field(default=5, ge=1)
    """Rounds of subspace iteration, each of six sparse products."""

    def embed(self, graph: netbench.Graph, rng: np.random.Generator) -> np.ndarray:
        vectors = np.zeros((graph.n_nodes, self.dimensions), dtype=np.float32)
        linked = np.flatnonzero(graph.degrees)
        if len(linked):
            strength = graph.adjacency.sum(axis=1)
            scale = np.zeros(graph.n_nodes)
            scale[linked] = (strength[linked] + self.regularisation * strength[linked].mean()) ** -0.5
            if len(linked) <= max(EXACT_BELOW, 3 * (self.dimensions + SPARE)):
                dense = graph.adjacency[linked][:, linked].toarray()
                values, basis = np.linalg.eigh(scale[linked, None] * dense * scale[linked])
            else:
                values, basis = leading_eigenpairs(_normalised(graph, scale), self.dimensions, self.iterations, rng)
            order = np.argsort(-np.abs(values), kind="stable")[: self.dimensions]
            vectors[linked, : len(order)] = basis[:, order] * np.abs(values[order]).astype(np.float32)
        return unit_rows(vectors)


def _normalised(graph: netbench.Graph, scale: np.ndarray) -> Any:
    """Among the nodes that have links."""
    from numba import get_num_threads
    from scipy.sparse import csr_array

    matrix = reweighted(graph, lambda rows, columns, weights: scale[rows] * weights * scale[columns], get_num_threads())
    if (linked := scale > 0).all():
        return matrix
    position = np.cumsum(linked, dtype=matrix.indices.dtype) - 1
    arrays = matrix.data, position[matrix.indices], matrix.indptr[np.append(linked, True)]
    return csr_array(arrays, shape=(position[-1] + 1,) * 2)


def leading_eigenpairs(
    matrix: Any, count: int, iterations: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The `count` eigenvalues of largest size, some spare ones, and their vectors, in no order.

    The method is Chebyshev-filtered subspace iteration, on a float32 matrix.
    """
    from numba import get_num_threads

    threads = get_num_threads()
    basis = product(matrix, rng.standard_normal((matrix.shape[0], count + SPARE), dtype=np.float32), threads=threads)
    values, basis, image = _rayleigh_ritz(matrix, basis, threads)
    for _ in range(iterations):
        # The polynomial stays within ±1 below the smallest eigenvalue found, and grows fast above it.
        edge = float(max(np.abs(values).min(), np.abs(values).max() / 2))
        image /= edge
        for _ in range(DEGREE - 1):
            basis, image = image, product(matrix, image, basis, threads, times=2 / edge)
        del basis
        values, basis, image = _rayleigh_ritz(matrix, image, threads)
    return values, basis


def _rayleigh_ritz(matrix: Any, basis: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best eigenvalues and vectors within the span of `basis`, and the matrix times those vectors."""
    gram = sum(_by_block(lambda block: (wide := block.astype(np.float64)).T @ wide, basis, threads))
    lengths = np.sqrt(np.diagonal(gram)) + 1e-30
    sizes, axes = np.linalg.eigh(gram / np.outer(lengths, lengths))
    keep = sizes > 1e-10 * sizes.max()
    basis = _turned(basis, axes[:, keep] / np.sqrt(sizes[keep]) / lengths[:, None], threads)
    image = product(matrix, basis, threads=threads)
    values, turn = np.linalg.eigh(basis.T @ image)
    return values, _turned(basis, turn, threads), _turned(image, turn, threads)


def _by_block(work: Callable[[np.ndarray], Any], x: np.ndarray, threads: int) -> list[Any]:
    return in_threads(work, np.split(x, range(BLOCK, len(x), BLOCK)), threads)


def _turned(x: np.ndarray, turn: np.ndarray, threads: int) -> np.ndarray:
    """x @ turn, written over x, so that a large graph needs only two arrays of this size."""
    _by_block(lambda block: np.copyto(block[:, : turn.shape[1]], block @ turn), x, threads)
    return x[:, : turn.shape[1]]
