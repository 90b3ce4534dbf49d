"""A sparse matrix times a dense one."""

from typing import Any

import numpy as np

from netbench_methods.kernels.compiling import inner
from netbench_methods.kernels.simd import LANES, LINE, add, fma, load, prefetch, splat, spread, store, subtract

AHEAD = 72
"""In cache lines: enough to keep the memory busy."""
REST = LINE - LANES
"""Where a line's last vector starts. If that is also its first, the compiler does the work once."""


@inner
def _negated(x: np.ndarray, at: int) -> tuple[Any, Any]:
    return subtract(splat(0), load(x, at)), subtract(splat(0), load(x, at + REST))


@inner
def _plus(line: tuple[Any, Any], weight: Any, x: np.ndarray, at: int, later: int) -> tuple[Any, Any]:
    prefetch(x, later)
    return fma(weight, load(x, at), line[0]), fma(weight, load(x, at + REST), line[1])


@inner
def _put(out: np.ndarray, at: int, line: tuple[Any, Any]) -> None:
    store(out, at, line[0])
    store(out, at + REST, line[1])


@inner
def product_less(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, x: np.ndarray, out: np.ndarray, times: float
) -> None:
    """out = times × CSR matrix @ x − out, for float32 rows of whole lines.

    `indptr` may be a stretch of the matrix's own. The time goes on fetching rows of x from all over memory. So they
    are asked for many edges early, and three lines at a time, whose sums stay in registers.
    """
    width, last, factor = x.shape[1], np.uint64(len(indices) - 1), np.float32(times)
    ahead = np.uint64(AHEAD // min(3, width // LINE))
    for a in range(len(out)):
        for d in range(0, width, 3 * LINE):
            at, two, three = a * width + d, d + LINE < width, d + 2 * LINE < width
            first = _negated(out, at)
            second, third = _negated(out, at + two * LINE), _negated(out, at + three * 2 * LINE)
            for edge in range(np.uint64(indptr[a]), np.uint64(indptr[a + 1])):
                weight = splat(factor * data[edge])
                source, later = indices[edge] * width + d, indices[min(edge + ahead, last)] * width + d
                first = _plus(first, weight, x, source, later)
                if two:
                    second = _plus(second, weight, x, source + LINE, later + LINE)
                if three:
                    third = _plus(third, weight, x, source + 2 * LINE, later + 2 * LINE)
            _put(out, at, first)
            if two:
                _put(out, at + LINE, second)
            if three:
                _put(out, at + 2 * LINE, third)


@inner
def narrow_product(indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out = CSR matrix @ x, for rows of one line. Two sums stay in registers, so that neither waits for the other."""
    for a in range(len(out)):
        first, stop = indptr[a], indptr[a + 1]
        for d in range(0, LINE, LANES):
            even = odd = splat(np.float32(0))
            for edge in range(first, stop - 1, 2):
                even = fma(spread(data, edge), load(x, indices[edge] * LINE + d), even)
                odd = fma(spread(data, edge + 1), load(x, indices[edge + 1] * LINE + d), odd)
            if (stop - first) % 2:
                even = fma(spread(data, stop - 1), load(x, indices[stop - 1] * LINE + d), even)
            store(out, a * LINE + d, add(even, odd))
