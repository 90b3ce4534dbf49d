"""A sparse CSR matrix times a dense table.

A cache line of the table is held in registers as a pair of vectors. Indices are cast to unsigned integers where that
spares numba's check for a negative index.
"""

from typing import Any

import numpy as np

from netbench_methods.kernels.compiling import inner
from netbench_methods.kernels.simd import LANES, LINE, add, fma, load, load_splat, prefetch, splat, store, subtract

PREFETCH_LINES = 72
"""The number of cache lines that are asked for before they are used: enough to keep the memory busy."""
MAX_CACHED_LINES = 16_384
"""A table with up to this many lines stays in the cache, where asking early only costs time."""
SECOND_VECTOR = LINE - LANES
"""Where a line's second vector starts. If one vector fills a line this is 0, and the compiler does the work once."""

Line = tuple[Any, Any]


@inner
def _load_negated_line(table: np.ndarray, position: int) -> Line:
    first = subtract(splat(0), load(table, position))
    second = subtract(splat(0), load(table, position + SECOND_VECTOR))
    return first, second


@inner
def _add_weighted_line(total: Line, weight: Any, table: np.ndarray, position: int) -> Line:
    """Return total + weight × the table's line at `position`."""
    first = fma(weight, load(table, position), total[0])
    second = fma(weight, load(table, position + SECOND_VECTOR), total[1])
    return first, second


@inner
def _store_line(table: np.ndarray, position: int, line: Line) -> None:
    store(table, position, line[0])
    store(table, position + SECOND_VECTOR, line[1])


@inner
def multiply_and_subtract(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, table: np.ndarray, out: np.ndarray, scale: float
) -> None:
    """Set out = scale × matrix @ table − out, for float32 or bfloat16 rows of whole cache lines.

    `indptr` may be a stretch of the matrix's own. The time goes on fetching the table's rows from all over memory. So
    the rows are asked for many edges early, and three lines at a time, whose sums stay in registers.
    """
    width = table.shape[1]
    last_edge = np.uint64(len(indices) - 1)
    factor = np.float32(scale)
    lines_per_edge = min(3, width // LINE)
    prefetch_edges = np.uint64(PREFETCH_LINES // lines_per_edge)

    for row in range(len(out)):
        for column in range(0, width, 3 * LINE):
            position = row * width + column
            has_second = column + LINE < width
            has_third = column + 2 * LINE < width

            # In place of a line past the end of the row, the first line is loaded again, and is never stored.
            second_offset = LINE if has_second else 0
            third_offset = 2 * LINE if has_third else 0
            first_sum = _load_negated_line(out, position)
            second_sum = _load_negated_line(out, position + second_offset)
            third_sum = _load_negated_line(out, position + third_offset)

            for edge in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                weight = splat(factor * data[edge])
                source = indices[edge] * width + column
                upcoming_edge = min(edge + prefetch_edges, last_edge)
                upcoming_source = indices[upcoming_edge] * width + column
                prefetch(table, upcoming_source)
                first_sum = _add_weighted_line(first_sum, weight, table, source)
                if has_second:
                    prefetch(table, upcoming_source + LINE)
                    second_sum = _add_weighted_line(second_sum, weight, table, source + LINE)
                if has_third:
                    prefetch(table, upcoming_source + 2 * LINE)
                    third_sum = _add_weighted_line(third_sum, weight, table, source + 2 * LINE)

            _store_line(out, position, first_sum)
            if has_second:
                _store_line(out, position + LINE, second_sum)
            if has_third:
                _store_line(out, position + 2 * LINE, third_sum)


@inner
def multiply_narrow(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, table: np.ndarray, out: np.ndarray
) -> None:
    """Set out = matrix @ table, for float32 rows of one cache line.

    The even and the odd edges have a sum each, both in registers, so that neither sum waits for the other.
    """
    exceeds_cache = len(table) > MAX_CACHED_LINES
    last_edge = len(indices) - 1
    for row in range(len(out)):
        first_edge = indptr[row]
        stop_edge = indptr[row + 1]
        even_sum = (splat(0), splat(0))
        odd_sum = (splat(0), splat(0))
        for edge in range(first_edge, stop_edge, 2):
            if exceeds_cache:
                upcoming_edge = edge + PREFETCH_LINES
                prefetch(table, indices[min(upcoming_edge, last_edge)] * LINE)
                prefetch(table, indices[min(upcoming_edge + 1, last_edge)] * LINE)

            even_weight = load_splat(data, edge)
            even_source = indices[np.uint64(edge)] * LINE
            even_sum = _add_weighted_line(even_sum, even_weight, table, even_source)
            if edge + 1 < stop_edge:
                odd_weight = load_splat(data, edge + 1)
                odd_source = indices[np.uint64(edge + 1)] * LINE
                odd_sum = _add_weighted_line(odd_sum, odd_weight, table, odd_source)

        total = (add(even_sum[0], odd_sum[0]), add(even_sum[1], odd_sum[1]))
        _store_line(out, row * LINE, total)
