"""The passes over the links that the mixed-membership block model needs. φ is never stored.

The table whose rows are fetched along the links may be float32 or bfloat16.
"""

import math

import numpy as np
from numba import prange

from netbench_methods.kernels.compiling import CACHE_LINE, kernel
from netbench_methods.kernels.simd import narrowed, prefetch, widened

# Sums within a row may be reordered to vectorise. Threads take whole rows, so their number changes nothing.
by_row = kernel(parallel=True, fastmath={"reassoc", "contract", "nsz"})

AHEAD = 6
BLOCK = 512
FLOOR = 1e-12
"""Keeps the products of two weights and a rate within single precision."""


@by_row
def copy_rows(x: np.ndarray, out: np.ndarray) -> None:
    for a in prange(len(x)):
        for k in range(x.shape[1]):
            out[a, k] = narrowed(out, x[a, k])


@by_row
def exp_digamma(gamma: np.ndarray, out: np.ndarray) -> None:
    """exp ψ(γ): exp E log π, up to a factor for each node, which φ's softmax removes."""
    for a in prange(len(gamma)):
        for k in range(gamma.shape[1]):
            x, shift = np.float64(gamma[a, k]), 0.0
            if x < 0.03:
                out[a, k] = narrowed(out, FLOOR)
                continue
            while x < 4:
                shift -= 1 / x
                x += 1
            x -= 0.5
            value = x + 1 / (24 * x) - 37 / (5760 * x * x * x)
            out[a, k] = narrowed(out, max(FLOOR, value * math.exp(shift) if shift else value))


@by_row
def link_shares(
    indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray, rates: np.ndarray, out: np.ndarray
) -> None:
    """S_a = Σ_b φ_ab, where φ_ab is proportional to weights_a × weights_b × rates."""
    line = CACHE_LINE // weights.itemsize
    for a in prange(len(weights)):
        for k in range(len(rates)):
            out[a, k] = 0
        for edge in range(indptr[a], indptr[a + 1]):
            b, total = indices[edge], np.float32(0)
            coming = indices[min(edge + AHEAD, len(indices) - 1)] * len(rates)
            for k in range(0, len(rates), line):
                prefetch(weights, coming + k)
            for k in range(len(rates)):
                total += widened(weights[a, k]) * rates[k] * widened(weights[b, k])
            scale = np.float32(1) / total
            for k in range(len(rates)):
                out[a, k] += widened(weights[a, k]) * rates[k] * widened(weights[b, k]) * scale


@by_row
def linked_pairs(indptr: np.ndarray, indices: np.ndarray, m: np.ndarray) -> np.ndarray:
    """Σ m_a m_b over the links, each once, as a row for each block of nodes."""
    width, line = m.shape[1], CACHE_LINE // m.itemsize
    out = np.zeros((len(m) // BLOCK + 1, width))
    for block in prange(len(out)):
        for a in range(block * BLOCK, min(len(m), (block + 1) * BLOCK)):
            for edge in range(indptr[a], indptr[a + 1]):
                b, coming = indices[edge], indices[min(edge + 2 * AHEAD, len(indices) - 1)]
                if coming > a:
                    for k in range(0, width, line):
                        prefetch(m, coming * width + k)
                if b > a:
                    for k in range(width):
                        out[block, k] += widened(m[a, k]) * widened(m[b, k])
    return out
