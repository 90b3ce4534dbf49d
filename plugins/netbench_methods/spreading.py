"""Spreads values along the links: a graph's matrices in single precision, and their products."""

import threading
import weakref
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import Any, TypeVar

import numpy as np

import netbench
from netbench_methods import halves

SMALLEST_KERNEL_PRODUCT = 10_000_000
"""Multiply-adds below which the kernel does not repay loading numba."""
BLOCK = 16_384
T = TypeVar("T")


def in_threads(work: Callable[[Any], T], parts: Iterable[Any], threads: int) -> list[T]:
    if threads == 1:
        return list(map(work, parts))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, parts))


def product(
    matrix: Any, x: np.ndarray, less: np.ndarray | None = None, threads: int = 1, times: float = 1.0
) -> np.ndarray:
    """times × matrix @ x − less, for a CSR matrix and float32 or halved arrays. It may overwrite `less`.

    A large product is several times faster than scipy's.
    """
    halved = halves.is_halved(x)
    if matrix.nnz * x.shape[1] < SMALLEST_KERNEL_PRODUCT and not halved:
        image = (matrix if times == 1 else matrix * np.float32(times)) @ x
        return image if less is None else image - less
    from netbench_methods.kernels.compiling import as_vectors, new_table
    from netbench_methods.kernels.products import product_less

    out = new_table(matrix.shape[0], x.shape[1], halved) if less is None else as_vectors(less)
    arrays = matrix.indices, matrix.data.astype(np.float32, copy=False), as_vectors(x)

    def block(row: int) -> None:
        product_less(matrix.indptr[row:], *arrays, out[row : row + BLOCK], times)

    in_threads(block, range(0, len(out), BLOCK), threads)
    return out[:, : x.shape[1]]


def zeros_for(matrix: Any, columns: int) -> np.ndarray:
    """Zeros with at least this many columns, laid out for products with the matrix, and halved if they are many."""
    width, halved = -(-columns // 16) * 16, matrix.shape[1] >= halves.HALVED_FROM
    if matrix.nnz * width < SMALLEST_KERNEL_PRODUCT and not halved:
        return np.zeros((matrix.shape[1], width), dtype=np.float32)
    from netbench_methods.kernels.compiling import new_table

    return new_table(matrix.shape[1], width, halved)


def product_at(matrix: Any, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """These rows of matrix @ x."""
    return product(matrix[rows], x) if 2 * len(rows) < matrix.shape[0] else product(matrix, x)[rows]


def reweighted(
    graph: netbench.Graph, weigh: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray], threads: int = 1
) -> Any:
    """The adjacency matrix with the float32 entries weigh(rows, columns, weights). It shares the graph's indices."""
    from scipy.sparse import csr_array

    links, degrees = graph.adjacency, graph.degrees
    data = np.empty(links.nnz, dtype=np.float32)

    def block(first: int) -> None:
        stop = min(first + BLOCK, graph.n_nodes)
        own = slice(links.indptr[first], links.indptr[stop])
        data[own] = weigh(np.repeat(np.arange(first, stop), degrees[first:stop]), links.indices[own], links.data[own])

    in_threads(block, range(0, graph.n_nodes, BLOCK), threads)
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
