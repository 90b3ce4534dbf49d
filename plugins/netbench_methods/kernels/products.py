"""A sparse matrix times a dense one."""

import numpy as np

from netbench_methods.kernels.compiling import inner
from netbench_methods.kernels.simd import LANES, LINE, add, fma, load, prefetch, splat, spread, store

FLOATS_AHEAD = 1024


@inner
def add_product(indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out += CSR matrix @ x, for float32 rows of whole vectors.

    The time goes on fetching rows of x from all over memory, so each is asked for some edges early.
    """
    width, last = x.shape[1], len(indices) - 1
    ahead = max(4, min(32, FLOATS_AHEAD // width))
    for a in range(len(out)):
        for edge in range(indptr[a], indptr[a + 1]):
            source, coming = indices[edge] * width, indices[min(edge + ahead, last)] * width
            weight = spread(data, edge)
            for d in range(0, width, LANES):
                prefetch(x, coming + d)
                store(out, a * width + d, fma(weight, load(x, source + d), load(out, a * width + d)))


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
