"""A sparse matrix times a dense one."""

from typing import Any

import numpy as np

from netbench_methods.kernels.compiling import inner
from netbench_methods.kernels.simd import LANES, LINE, add, fma, load, prefetch, splat, spread, store, subtract

AHEAD = 72
"""In cache lines: enough to keep the memory busy."""
NEAR = 16_384
"""So many lines stay in the cache, where asking early only costs time."""
REST = LINE - LANES
"""Where a line's last vector starts. If that is also its first, the compiler does the work once."""


@inner
def _negated(x: np.ndarray, at: int) -> tuple[Any, Any]:
    return subtract(splat(0), load(x, at)), subtract(splat(0), load(x, at + REST))


@inner
def _plus(line: tuple[Any, Any], weight: Any, x: np.ndarray, at: int) -> tuple[Any, Any]:
    return fma(weight, load(x, at), line[0]), fma(weight, load(x, at + REST), line[1])


@inner
def _put(out: np.ndarray, at: int, line: tuple[Any, Any]) -> None:
    store(out, at, line[0])
    store(out, at + REST, line[1])


@inner
def product_less(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, x: np.ndarray, out: np.ndarray, times: float
) -> None:
    """out = times × CSR matrix @ x − out, for float32 or bfloat16 rows of whole lines.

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
                prefetch(x, later)
                first = _plus(first, weight, x, source)
                if two:
                    prefetch(x, later + LINE)
                    second = _plus(second, weight, x, source + LINE)
                if three:
                    prefetch(x, later + 2 * LINE)
                    third = _plus(third, weight, x, source + 2 * LINE)
            _put(out, at, first)
            if two:
                _put(out, at + LINE, second)
            if three:
                _put(out, at + 2 * LINE, third)


@inner
def narrow_product(indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out = CSR matrix @ x, for rows of one line. Two sums stay in registers, so that neither waits for the other."""
    far, last = len(x) > NEAR, len(indices) - 1
    for a in range(len(out)):
        first, stop = indptr[a], indptr[a + 1]
        even = odd = splat(0), splat(0)
        for edge in range(first, stop, 2):
            if far:
                prefetch(x, indices[min(edge + AHEAD, last)] * LINE)
                prefetch(x, indices[min(edge + AHEAD + 1, last)] * LINE)
            even = _plus(even, spread(data, edge), x, indices[np.uint64(edge)] * LINE)
            if edge + 1 < stop:
                odd = _plus(odd, spread(data, edge + 1), x, indices[np.uint64(edge + 1)] * LINE)
        _put(out, a * LINE, (add(even[0], odd[0]), add(even[1], odd[1])))
