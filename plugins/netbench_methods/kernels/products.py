"""A sparse matrix times a dense one."""

import numpy as np

from netbench_methods.kernels.compiling import inner
from netbench_methods.kernels.simd import LANES, LINE, add, fma, load, prefetch, splat, spread, store

AHEAD = 80
"""In edges: enough to keep the memory busy."""


@inner
def add_product(indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out += CSR matrix @ x, for float32 rows of whole lines. `indptr` may be a stretch of the matrix's own.

    The time goes on fetching rows of x from all over memory, so each line is asked for many edges early.
    """
    width, ahead, last = x.shape[1], np.uint64(AHEAD), np.uint64(len(indices) - 1)
    for a in range(len(out)):
        for d in range(0, width, LINE):
            # A line's first and last vector. Where it has only one, the compiler does the work once.
            at, rest = a * width + d, LINE - LANES
            low, high = load(out, at), load(out, at + rest)
            for edge in range(np.uint64(indptr[a]), np.uint64(indptr[a + 1])):
                prefetch(x, indices[min(edge + ahead, last)] * width + d)
                weight, source = spread(data, edge), indices[edge] * width + d
                low, high = fma(weight, load(x, source), low), fma(weight, load(x, source + rest), high)
            store(out, at, low)
            store(out, at + rest, high)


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
