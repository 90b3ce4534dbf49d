"""Random walks, first order or with node2vec's p and q."""

import numpy as np
from numba import prange

import netbench
from netbench_methods.kernels.compiling import inner, random_bits, threaded

# Walks of a batch advance in step, so that their cache misses overlap.
BATCH = 32
UNIT = 2.0**-32


@inner
def _first_at_least(values: np.ndarray, low: int, high: int, wanted: float) -> int:
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def _advance(
    indptr: np.ndarray,
    indices: np.ndarray,
    cumulative: np.ndarray,
    walks: np.ndarray,
    first: int,
    p: float,
    q: float,
    seed: int,
) -> None:
    """Fill one batch of walks, by rejection sampling (Yang et al. 2019).

    A neighbour is proposed by its weight, and accepted in proportion to 1/p, 1 or 1/q. Where 1/p towers
    over the others, its excess is drawn apart, so that a small p does not slow every step.
    """
    ceiling = max(1.0, 1 / q)
    excess = max(0.0, 1 / p - ceiling)
    weighted = len(cumulative) > 0
    for step in range(1, walks.shape[1]):
        for w in range(first, min(first + BATCH, len(walks))):
            here = walks[w, step - 1]
            low, high = np.int64(indptr[here]), np.int64(indptr[here + 1])
            back = walks[w, max(step - 2, 0)]
            plain = step == 1 or high - low == 1 or (p == 1 and q == 1)
            counter = (w * walks.shape[1] + step) << 24
            outlier = 0.0
            if excess > 0 and not plain:
                outlier = excess / (high - low)
                if weighted:
                    edge = _first_at_least(indices, low, high, np.float64(back))
                    share = (cumulative[edge + 1] - cumulative[edge]) / (cumulative[high] - cumulative[low])
                    outlier = excess * share
            while True:
                bits = random_bits(seed, counter)
                edge = low + (bits * (high - low) >> 32)
                if weighted:
                    wanted = cumulative[low] + (bits + 0.5) * UNIT * (cumulative[high] - cumulative[low])
                    edge = _first_at_least(cumulative, low + 1, high, wanted) - 1
                there = indices[edge]
                if plain:
                    break
                height = random_bits(seed, counter + 1) * UNIT * (ceiling + outlier)
                counter += 2
                if height >= ceiling:
                    there = back
                    break
                if there == back:
                    if height < 1 / p:
                        break
                elif height < min(1.0, 1 / q):
                    break
                else:
                    end = np.int64(indptr[back + 1])
                    found = _first_at_least(indices, np.int64(indptr[back]), end, np.float64(there))
                    if height < (1.0 if found < end and indices[found] == there else 1 / q):
                        break
            walks[w, step] = there


@threaded
def _walk(
    indptr: np.ndarray,
    indices: np.ndarray,
    cumulative: np.ndarray,
    walks: np.ndarray,
    p: float,
    q: float,
    seed: int,
) -> None:
    for batch in prange((len(walks) + BATCH - 1) // BATCH):
        _advance(indptr, indices, cumulative, walks, np.int64(batch) * BATCH, p, q, seed)


class Walker:
    """Draws walks on one graph."""

    def __init__(self, graph: netbench.Graph, p: float = 1.0, q: float = 1.0) -> None:
        adjacency = graph.adjacency
        self._indptr, self._indices = adjacency.indptr.astype(np.int64), adjacency.indices.astype(np.int32, copy=False)
        self._cumulative = np.empty(0)
        if adjacency.nnz and np.ptp(adjacency.data) > 0:
            # Shares of each row, so that a node with light edges keeps its precision in the running sum.
            shares = adjacency.data / np.repeat(adjacency.sum(axis=1), graph.degrees)
            self._cumulative = np.concatenate([[0.0], np.cumsum(shares)])
        self._p, self._q = float(p), float(q)

    def walk(self, starts: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
        """A walk of `length` nodes from each start, (starts, length). Every start must have a link."""
        if (self._indptr[starts] == self._indptr[starts + 1]).any():
            raise ValueError("a walk cannot start at a node with no link")
        walks = np.empty((len(starts), length), dtype=np.int32)
        walks[:, 0] = starts
        _walk(self._indptr, self._indices, self._cumulative, walks, self._p, self._q, int(rng.integers(2**62)))
        return walks
