"""Eigenvectors of the regularised adjacency matrix (Qin and Rohe 2013)."""

from typing import Any

import numpy as np
from pydantic import Field

import netbench
from netbench_methods.eigenpairs import SPARE, leading_eigenpairs
from netbench_methods.rows import unit_rows
from netbench_methods.spreading import reweighted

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
    """Of subspace iteration, each worth six sparse products."""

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
            vectors[linked, : len(order)] = basis.take(order, axis=1) * np.abs(values[order]).astype(np.float32)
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
