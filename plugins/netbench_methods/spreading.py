"""Spreads values along the links: a graph's matrices in single precision, and their products."""

import threading
import weakref
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import Any, TypeVar

import numpy as np

import netbench

SMALLEST_KERNEL_PRODUCT = 10_000_000
"""Multiply-adds below which the kernel does not repay loading numba."""
BLOCK = 16_384
T = TypeVar("T")


def in_threads(work: Callable[[Any], T], parts: Iterable[Any], threads: int) -> list[T]:
    if threads == 1:
        return list(map(work, parts))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, parts))


def product(matrix: Any, x: np.ndarray, onto: np.ndarray | None = None, threads: int = 1) -> np.ndarray:
    """onto + matrix @ x, for a CSR matrix and float32 arrays. It may overwrite `onto`.

    A large product is several times faster than scipy's.
    """
    if matrix.nnz * x.shape[1] < SMALLEST_KERNEL_PRODUCT:
        return matrix @ x if onto is None else onto + matrix @ x
    from netbench_methods.kernels.compiling import as_vectors, new_table
    from netbench_methods.kernels.products import add_product

    out = new_table(matrix.shape[0], x.shape[1]) if onto is None else as_vectors(onto)
    arrays = matrix.indices, matrix.data.astype(np.float32, copy=False), as_vectors(x)
    starts = range(0, len(out), BLOCK)
    in_threads(lambda row: add_product(matrix.indptr[row:], *arrays, out[row : row + BLOCK]), starts, threads)
    return out[:, : x.shape[1]]


def product_at(matrix: Any, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """These rows of matrix @ x."""
    return product(matrix[rows], x) if 2 * len(rows) < matrix.shape[0] else product(matrix, x)[rows]


def reweighted(graph: netbench.Graph, weigh: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]) -> Any:
    """The adjacency matrix with the float32 entries weigh(rows, columns, weights). It shares the graph's indices."""
    from scipy.sparse import csr_array

    links, degrees = graph.adjacency, graph.degrees
    data = np.empty(links.nnz, dtype=np.float32)
    for first in range(0, graph.n_nodes, BLOCK):
        stop = min(first + BLOCK, graph.n_nodes)
        own = slice(links.indptr[first], links.indptr[stop])
        data[own] = weigh(np.repeat(np.arange(first, stop), degrees[first:stop]), links.indices[own], links.data[own])
    return csr_array((data, links.indices, links.indptr), shape=links.shape)


def _once_for_a_graph(make: Callable[[netbench.Graph], Any]) -> Callable[[netbench.Graph], Any]:
    """The folds share one matrix, whichever threads they run in."""
    made: weakref.WeakKeyDictionary[netbench.Graph, Any] = weakref.WeakKeyDictionary()
    lock = threading.Lock()

    @wraps(make)
    def shared(graph: netbench.Graph) -> Any:
        with lock:
            if graph not in made:
                made[graph] = make(graph)
            return made[graph]

    return shared


@_once_for_a_graph
def neighbour_sum(graph: netbench.Graph) -> Any:
    return reweighted(graph, lambda rows, columns, weights: weights)


@_once_for_a_graph
def neighbour_mean(graph: netbench.Graph) -> Any:
    """The sparse matrix that averages over each node's neighbours, by weight. An isolated node gets 0."""
    strength = graph.adjacency.sum(axis=1)
    return reweighted(graph, lambda rows, columns, weights: weights.astype(np.float32) / strength[rows])
