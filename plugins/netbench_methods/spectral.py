"""Eigenvectors of the regularised adjacency matrix (Qin and Rohe 2013)."""

from typing import Any

import numpy as np
from pydantic import Field

import netbench
from netbench_methods.rows import product, unit_rows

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
    dimensions: int = Field(default=128, ge=1, le=2048)
    regularisation: float = Field(default=0.3, ge=0)
    """Added to every degree, as a multiple of the mean degree. It keeps small dangling parts from taking over."""
    iterations: int = Field(default=5, ge=1)
    """Rounds of subspace iteration, each of six sparse products."""

    def embed(self, graph: netbench.Graph, rng: np.random.Generator) -> np.ndarray:
        from scipy.sparse import diags_array

        vectors = np.zeros((graph.n_nodes, self.dimensions), dtype=np.float32)
        linked = np.flatnonzero(graph.degrees)
        if len(linked):
            strength = graph.adjacency.sum(axis=1)[linked]
            scale = diags_array((strength + self.regularisation * strength.mean()) ** -0.5)
            matrix = (scale @ graph.adjacency[linked][:, linked] @ scale).tocsr()
            values, basis = leading_eigenpairs(matrix, self.dimensions, self.iterations, rng)
            vectors[linked, : len(values)] = basis * np.abs(values).astype(np.float32)
        return unit_rows(vectors)


def leading_eigenpairs(
    matrix: Any, count: int, iterations: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `count` eigenvalues of largest size, and their vectors, by Chebyshev-filtered subspace iteration."""
    n, width = matrix.shape[0], count + SPARE
    if n <= max(EXACT_BELOW, 3 * width):
        values, basis = np.linalg.eigh(matrix.toarray())
    else:
        matrix = matrix.astype(np.float32)
        basis = product(matrix, rng.standard_normal((n, width), dtype=np.float32))
        values, basis, image = _rayleigh_ritz(matrix, basis)
        for _ in range(iterations):
            # The polynomial stays within ±1 below the smallest eigenvalue found, and grows fast above it.
            edge = float(max(np.abs(values).min(), np.abs(values).max() / 2))
            doubled = matrix * np.float32(2 / edge)
            image /= edge
            for _ in range(DEGREE - 1):
                basis, image = image, product(doubled, image, onto=np.negative(basis, out=basis))
            values, basis, image = _rayleigh_ritz(matrix, image)
    order = np.argsort(-np.abs(values), kind="stable")[:count]
    return values[order], basis[:, order]


def _rayleigh_ritz(matrix: Any, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best eigenvalues and vectors within the span of `basis`, and the matrix times those vectors."""
    gram = sum((wide := block.astype(np.float64)).T @ wide for block in _blocks(basis))
    lengths = np.sqrt(np.diagonal(gram)) + 1e-30
    sizes, axes = np.linalg.eigh(gram / np.outer(lengths, lengths))
    keep = sizes > 1e-10 * sizes.max()
    basis = _turned(basis, axes[:, keep] / np.sqrt(sizes[keep]) / lengths[:, None])
    image = product(matrix, basis)
    values, turn = np.linalg.eigh(basis.T @ image)
    return values, _turned(basis, turn), _turned(image, turn)


def _blocks(x: np.ndarray) -> list[np.ndarray]:
    return np.split(x, range(BLOCK, len(x), BLOCK))


def _turned(x: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """x @ turn, written over x, so that a large graph needs only two arrays of this size."""
    for block in _blocks(x):
        block[:, : turn.shape[1]] = block @ turn
    return x[:, : turn.shape[1]]
