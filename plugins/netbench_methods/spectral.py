"""Eigenvectors of the regularised adjacency matrix (Qin and Rohe 2013)."""

from typing import Any

import numpy as np
from pydantic import Field

import netbench
from netbench_methods.eigenpairs import EXTRA_VECTORS, leading_eigenpairs
from netbench_methods.features import normalise_rows
from netbench_methods.spreading import reweight

MAX_EXACT_NODES = 600
"""Up to this many linked nodes, the dense matrix is decomposed exactly."""
MIN_NODES_PER_VECTOR = 3
"""Subspace iteration is used only where the linked nodes outnumber its vectors by more than this factor."""


class Spectral(netbench.Embedder):
    """The leading eigenvectors of the degree-regularised normalised adjacency matrix.

    Leading means largest in size, so links between unlike nodes count as well as links between like ones.
    Each eigenvector is weighted by its eigenvalue, and each node's vector is scaled to length 1.
    """

    name = "spectral"
    threaded = True

    dimensions: int = Field(default=128, ge=1, le=2048)
    """The number of eigenvectors."""
    regularisation: float = Field(default=0.3, ge=0)
    """Added to every degree, as a multiple of the mean degree. It keeps small dangling parts from taking over."""
    iterations: int = Field(default=5, ge=1)
    """The rounds of subspace iteration, each worth six sparse products."""

    def embed(self, graph: netbench.Graph, rng: np.random.Generator) -> np.ndarray:
        vectors = np.zeros((graph.n_nodes, self.dimensions), dtype=np.float32)
        linked_nodes = np.flatnonzero(graph.degrees)
        if len(linked_nodes) == 0:
            return vectors

        eigenvalues, eigenvectors = self._decompose(graph, linked_nodes, rng)
        magnitudes = np.abs(eigenvalues)
        leading = np.argsort(-magnitudes, kind="stable")[: self.dimensions]
        weights = magnitudes[leading].astype(np.float32)
        vectors[linked_nodes, : len(leading)] = eigenvectors.take(leading, axis=1) * weights
        return normalise_rows(vectors)

    def _decompose(
        self, graph: netbench.Graph, linked_nodes: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return eigenvalues and eigenvectors of (D + τI)^−½ A (D + τI)^−½ among the linked nodes.

        A is the adjacency matrix, D holds the weighted degrees, and τ is `regularisation` times their mean.
        """
        strength = graph.adjacency.sum(axis=1)[linked_nodes]
        tau = self.regularisation * strength.mean()
        scale = np.zeros(graph.n_nodes)
        scale[linked_nodes] = (strength + tau) ** -0.5

        n_vectors = self.dimensions + EXTRA_VECTORS
        if len(linked_nodes) <= max(MAX_EXACT_NODES, MIN_NODES_PER_VECTOR * n_vectors):
            adjacency = graph.adjacency[linked_nodes][:, linked_nodes].toarray()
            return np.linalg.eigh(scale[linked_nodes, None] * adjacency * scale[linked_nodes])
        matrix = _normalise_adjacency(graph, scale)
        return leading_eigenpairs(matrix, self.dimensions, self.iterations, rng)


def _normalise_adjacency(graph: netbench.Graph, scale: np.ndarray) -> Any:
    """Return diag(scale) A diag(scale) as a float32 CSR matrix, without the isolated nodes, whose scale is 0."""
    from numba import get_num_threads
    from scipy.sparse import csr_array

    def scale_both_ends(rows: np.ndarray, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return scale[rows] * weights * scale[columns]

    matrix = reweight(graph, scale_both_ends, threads=get_num_threads())
    is_linked = scale > 0
    if is_linked.all():
        return matrix

    # An isolated node has no entries, so dropping it only renumbers the other nodes.
    new_positions = np.cumsum(is_linked, dtype=matrix.indices.dtype) - 1
    n_linked = new_positions[-1] + 1
    indices = new_positions[matrix.indices]
    indptr = matrix.indptr[np.append(is_linked, True)]
    return csr_array((matrix.data, indices, indptr), shape=(n_linked, n_linked))
