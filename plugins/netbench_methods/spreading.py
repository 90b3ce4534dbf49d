"""Spreads values along the links: a graph's matrices in single precision, and their products with tables.

A table is a dense array with a row for each node, in float32 or bfloat16.
"""

import math
import threading
import weakref
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import Any, TypeVar

import numpy as np

import netbench
from netbench_methods import bfloat16

MIN_KERNEL_MULTIPLY_ADDS = 10_000_000
"""The smallest product that repays loading numba. scipy computes the smaller ones."""
ROWS_PER_BLOCK = 16_384
"""The number of a matrix's rows that a thread takes at a time."""
FLOATS_PER_LINE = 16
"""The floats in a cache line. It repeats `kernels.simd.LINE`, because importing that module loads numba."""

T = TypeVar("T")


def map_in_threads(function: Callable[[Any], T], items: Iterable[Any], threads: int) -> list[T]:
    """Return the function's result for each item, in the items' order."""
    if threads == 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def multiply(
    matrix: Any, table: np.ndarray, subtract: np.ndarray | None = None, threads: int = 1, scale: float = 1.0
) -> np.ndarray:
    """Return scale × matrix @ table − subtract, for a CSR matrix. `subtract` may be overwritten.

    A large product is several times faster than scipy's.
    """
    multiply_adds = matrix.nnz * table.shape[1]
    if multiply_adds >= MIN_KERNEL_MULTIPLY_ADDS or bfloat16.is_encoded(table):
        return _multiply_in_kernel(matrix, table, subtract, threads, scale)

    if scale != 1:
        matrix = matrix * np.float32(scale)
    product = matrix @ table
    if subtract is None:
        return product
    return product - subtract


def _multiply_in_kernel(
    matrix: Any, table: np.ndarray, subtract: np.ndarray | None, threads: int, scale: float
) -> np.ndarray:
    from netbench_methods.kernels.compiling import as_table, new_table
    from netbench_methods.kernels.products import multiply_and_subtract

    n_columns = table.shape[1]
    if subtract is None:
        result = new_table(matrix.shape[0], n_columns, half_precision=bfloat16.is_encoded(table))
    else:
        result = as_table(subtract)
    entries = matrix.data.astype(np.float32, copy=False)
    padded_table = as_table(table)

    def multiply_block(first_row: int) -> None:
        block = result[first_row : first_row + ROWS_PER_BLOCK]
        multiply_and_subtract(matrix.indptr[first_row:], matrix.indices, entries, padded_table, block, scale)

    first_rows = range(0, len(result), ROWS_PER_BLOCK)
    map_in_threads(multiply_block, first_rows, threads)
    return result[:, :n_columns]


def multiply_rows(matrix: Any, table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the given rows of matrix @ table."""
    # Copying rows out of the matrix pays only where they are fewer than half of it.
    if 2 * len(rows) < matrix.shape[0]:
        return multiply(matrix[rows], table)
    return multiply(matrix, table)[rows]


def allocate_table(matrix: Any, n_columns: int) -> np.ndarray:
    """Return a table of zeros with at least `n_columns` columns, laid out for products with the matrix.

    The rows are padded to whole cache lines. On a very large graph, the table is bfloat16.
    """
    n_nodes = matrix.shape[1]
    width = math.ceil(n_columns / FLOATS_PER_LINE) * FLOATS_PER_LINE
    half_precision = n_nodes >= bfloat16.MIN_NODES
    if matrix.nnz * width < MIN_KERNEL_MULTIPLY_ADDS and not half_precision:
        return np.zeros((n_nodes, width), dtype=np.float32)

    from netbench_methods.kernels.compiling import new_table

    return new_table(n_nodes, width, half_precision)


def reweight(
    graph: netbench.Graph, weigh: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray], threads: int = 1
) -> Any:
    """Return the adjacency matrix with the float32 entries `weigh(rows, columns, weights)`.

    The matrix shares the graph's index arrays.
    """
    from scipy.sparse import csr_array

    adjacency = graph.adjacency
    degrees = graph.degrees
    new_weights = np.empty(adjacency.nnz, dtype=np.float32)

    def weigh_block(first_row: int) -> None:
        stop_row = min(first_row + ROWS_PER_BLOCK, graph.n_nodes)
        entries = slice(adjacency.indptr[first_row], adjacency.indptr[stop_row])
        rows = np.repeat(np.arange(first_row, stop_row), degrees[first_row:stop_row])
        new_weights[entries] = weigh(rows, adjacency.indices[entries], adjacency.data[entries])

    first_rows = range(0, graph.n_nodes, ROWS_PER_BLOCK)
    map_in_threads(weigh_block, first_rows, threads)
    return csr_array((new_weights, adjacency.indices, adjacency.indptr), shape=adjacency.shape)


def _cache_by_graph(build: Callable[[netbench.Graph], Any]) -> Callable[[netbench.Graph], Any]:
    """Make `build` run once for a graph, so that the folds share one matrix, whichever threads they run in."""
    matrices: weakref.WeakKeyDictionary[netbench.Graph, Any] = weakref.WeakKeyDictionary()
    lock = threading.Lock()

    @wraps(build)
    def build_once(graph: netbench.Graph) -> Any:
        with lock:
            if graph not in matrices:
                matrices[graph] = build(graph)
            return matrices[graph]

    return build_once


@_cache_by_graph
def neighbour_sum_matrix(graph: netbench.Graph) -> Any:
    """Return the sparse matrix that sums over each node's neighbours, by weight."""
    return reweight(graph, lambda rows, columns, weights: weights)


@_cache_by_graph
def neighbour_mean_matrix(graph: netbench.Graph) -> Any:
    """Return the sparse matrix that averages over each node's neighbours, by weight. An isolated node gets 0."""
    strength = graph.adjacency.sum(axis=1)
    return reweight(graph, lambda rows, columns, weights: weights.astype(np.float32) / strength[rows])
