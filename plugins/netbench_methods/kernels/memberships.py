"""The passes over the links that the mixed-membership block model needs. φ is never stored."""

import math

import numpy as np
from numba import prange

from netbench_methods.kernels.compiling import kernel
from netbench_methods.kernels.simd import LINE, prefetch

# Sums within a row may be reordered to vectorise. Threads take whole rows, so their number changes nothing.
by_row = kernel(parallel=True, fastmath={"reassoc", "contract", "nsz"})

AHEAD = 6
BLOCK = 512
FLOOR = 1e-12
"""Keeps the products of two weights and a rate within single precision."""


@by_row
def exp_digamma(gamma: np.ndarray, out: np.ndarray) -> None:
    """exp ψ(γ): exp E log π, up to a factor for each node, which φ's softmax removes."""
    for a in prange(len(gamma)):
        for k in range(gamma.shape[1]):
            x, shift = np.float64(gamma[a, k]), 0.0
            if x < 0.03:
                out[a, k] = FLOOR
                continue
            while x < 4:
                shift -= 1 / x
                x += 1
            x -= 0.5
            value = x + 1 / (24 * x) - 37 / (5760 * x * x * x)
            out[a, k] = max(FLOOR, value * math.exp(shift) if shift else value)


@by_row
def link_shares(
    indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray, rates: np.ndarray, out: np.ndarray
) -> None:
    """S_a = Σ_b φ_ab, where φ_ab is proportional to weights_a × weights_b × rates."""
    for a in prange(len(weights)):
        for k in range(len(rates)):
            out[a, k] = 0
        for edge in range(indptr[a], indptr[a + 1]):
            b, total = indices[edge], np.float32(0)
            coming = indices[min(edge + AHEAD, len(indices) - 1)] * len(rates)
            for k in range(0, len(rates), LINE):
                prefetch(weights, coming + k)
            for k in range(len(rates)):
                total += weights[a, k] * rates[k] * weights[b, k]
            scale = np.float32(1) / total
            for k in range(len(rates)):
                out[a, k] += weights[a, k] * rates[k] * weights[b, k] * scale


@by_row
def linked_pairs(indptr: np.ndarray, indices: np.ndarray, m: np.ndarray) -> np.ndarray:
    """Σ m_a m_b over the links, each once, as a row for each block of nodes."""
    width = m.shape[1]
    out = np.zeros((len(m) // BLOCK + 1, width))
    for block in prange(len(out)):
        for a in range(block * BLOCK, min(len(m), (block + 1) * BLOCK)):
            for edge in range(indptr[a], indptr[a + 1]):
                b, coming = indices[edge], indices[min(edge + 2 * AHEAD, len(indices) - 1)]
                if coming > a:
                    for k in range(0, width, LINE):
                        prefetch(m, coming * width + k)
                if b > a:
                    for k in range(width):
                        out[block, k] += m[a, k] * m[b, k]
    return out
