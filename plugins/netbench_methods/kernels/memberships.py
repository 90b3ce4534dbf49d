"""The passes over the links that the mixed-membership block model needs. φ is never stored.

As in the paper, a and b are nodes, and k is a community. The table whose rows are fetched along the links may be
float32 or bfloat16.
"""

import math

import numpy as np
from numba import prange

from netbench_methods.kernels.compiling import CACHE_LINE_BYTES, kernel
from netbench_methods.kernels.simd import decode, encode_for, prefetch

# Sums within a row may be reordered to vectorise. Threads take whole rows, so their number changes nothing.
threaded_by_row = kernel(parallel=True, fastmath={"reassoc", "contract", "nsz"})

PREFETCH_EDGES = 6
"""The number of edges by which a neighbour's row is asked for before it is used."""
NODES_PER_BLOCK = 512
"""The number of nodes whose links are summed into one partial sum, whatever the number of threads."""
MIN_WEIGHT = 1e-12
"""The floor on exp ψ(γ), which keeps the products of two weights and a rate within single precision."""
NEGLIGIBLE_GAMMA = 0.03
"""Below this γ, exp ψ(γ) is under `MIN_WEIGHT`, and is not computed."""
MIN_SERIES_ARGUMENT = 4
"""The smallest argument at which the asymptotic series for exp ψ is used."""


@threaded_by_row
def copy_rows(values: np.ndarray, out: np.ndarray) -> None:
    """Copy float32 values into a float32 or bfloat16 table of the same shape."""
    for a in prange(len(values)):
        for k in range(values.shape[1]):
            out[a, k] = encode_for(out, values[a, k])


@threaded_by_row
def exp_digamma(gamma: np.ndarray, out: np.ndarray) -> None:
    """Write exp ψ(γ) to `out`. That is exp E log π, up to a factor for each node, which φ's softmax removes."""
    for a in prange(len(gamma)):
        for k in range(gamma.shape[1]):
            x = np.float64(gamma[a, k])
            shift = 0.0
            if x < NEGLIGIBLE_GAMMA:
                out[a, k] = encode_for(out, MIN_WEIGHT)
                continue

            # The recurrence ψ(x) = ψ(x + 1) − 1/x raises x to where the series is accurate.
            while x < MIN_SERIES_ARGUMENT:
                shift -= 1 / x
                x += 1

            # The asymptotic series of exp ψ(x + ½).
            x -= 0.5
            series = x + 1 / (24 * x) - 37 / (5760 * x * x * x)
            weight = series * math.exp(shift) if shift else series
            out[a, k] = encode_for(out, max(MIN_WEIGHT, weight))


@threaded_by_row
def sum_link_shares(
    indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray, rates: np.ndarray, out: np.ndarray
) -> None:
    """Write Σ_b φ_ab over each node's links to `out`, where φ_ab is proportional to weights_a × weights_b × rates."""
    n_communities = len(rates)
    entries_per_line = CACHE_LINE_BYTES // weights.itemsize
    for a in prange(len(weights)):
        for k in range(n_communities):
            out[a, k] = 0
        for edge in range(indptr[a], indptr[a + 1]):
            b = indices[edge]
            upcoming_edge = min(edge + PREFETCH_EDGES, len(indices) - 1)
            upcoming_row = indices[upcoming_edge] * n_communities
            for k in range(0, n_communities, entries_per_line):
                prefetch(weights, upcoming_row + k)

            total = np.float32(0)
            for k in range(n_communities):
                total += decode(weights[a, k]) * rates[k] * decode(weights[b, k])
            normaliser = np.float32(1) / total
            for k in range(n_communities):
                out[a, k] += decode(weights[a, k]) * rates[k] * decode(weights[b, k]) * normaliser


@threaded_by_row
def sum_linked_pairs(indptr: np.ndarray, indices: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return Σ shares_a × shares_b over the links, each link once, as a row for each block of nodes."""
    n_nodes = len(shares)
    n_communities = shares.shape[1]
    entries_per_line = CACHE_LINE_BYTES // shares.itemsize
    block_sums = np.zeros((n_nodes // NODES_PER_BLOCK + 1, n_communities))
    for block in prange(len(block_sums)):
        first_node = block * NODES_PER_BLOCK
        stop_node = min(n_nodes, (block + 1) * NODES_PER_BLOCK)
        for a in range(first_node, stop_node):
            for edge in range(indptr[a], indptr[a + 1]):
                b = indices[edge]
                # Half of the edges are skipped, so rows are asked for twice as many edges early.
                upcoming_edge = min(edge + 2 * PREFETCH_EDGES, len(indices) - 1)
                upcoming_node = indices[upcoming_edge]
                if upcoming_node > a:
                    for k in range(0, n_communities, entries_per_line):
                        prefetch(shares, upcoming_node * n_communities + k)
                if b > a:
                    for k in range(n_communities):
                        block_sums[block, k] += decode(shares[a, k]) * decode(shares[b, k])
    return block_sums
