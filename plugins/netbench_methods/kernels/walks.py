"""Random walks, first order or with node2vec's p and q."""

import numpy as np
from numba import prange

import netbench
from netbench_methods.kernels.compiling import inner, random_bits, threaded

WALKS_PER_BATCH = 32
"""The number of walks that advance in step, so that their cache misses overlap."""
BITS_TO_UNIFORM = 2.0**-32
"""The factor that turns 32 random bits into a uniform number from 0 to 1."""
COUNTER_BITS_PER_STEP = 24
"""Each step of each walk has 2²⁴ random counters of its own, for its proposals."""


@inner
def _bisect_left(values: np.ndarray, low: int, high: int, wanted: float) -> int:
    """Return the first position from `low` to `high` at which the sorted `values` reach `wanted`, or else `high`."""
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def _fill_batch(
    indptr: np.ndarray,
    indices: np.ndarray,
    cumulative_weights: np.ndarray,
    walks: np.ndarray,
    first_walk: int,
    p: float,
    q: float,
    seed: int,
) -> None:
    """Fill one batch of walks from their first nodes, by rejection sampling (Yang et al. 2019).

    A neighbour is proposed by its weight, and accepted in proportion to its bias: 1/p for the previous node, 1 for a
    neighbour of the previous node, and 1/q for any other. Where 1/p towers over the other biases, its excess is drawn
    apart, so that a small p does not slow every step. `cumulative_weights` is empty if all weights are equal.
    """
    envelope = max(1.0, 1 / q)
    return_excess = max(0.0, 1 / p - envelope)
    is_weighted = len(cumulative_weights) > 0
    length = walks.shape[1]

    for step in range(1, length):
        for walk in range(first_walk, min(first_walk + WALKS_PER_BATCH, len(walks))):
            current = walks[walk, step - 1]
            first_edge = np.int64(indptr[current])
            stop_edge = np.int64(indptr[current + 1])
            degree = stop_edge - first_edge
            previous = walks[walk, max(step - 2, 0)]
            is_first_order = step == 1 or degree == 1 or (p == 1 and q == 1)
            counter = (walk * length + step) << COUNTER_BITS_PER_STEP

            # The excess adds to the envelope in proportion to the chance of proposing the previous node.
            excess_height = 0.0
            if return_excess > 0 and not is_first_order:
                excess_height = return_excess / degree
                if is_weighted:
                    return_edge = _bisect_left(indices, first_edge, stop_edge, np.float64(previous))
                    return_weight = cumulative_weights[return_edge + 1] - cumulative_weights[return_edge]
                    total_weight = cumulative_weights[stop_edge] - cumulative_weights[first_edge]
                    excess_height = return_excess * (return_weight / total_weight)

            while True:
                bits = random_bits(seed, counter)
                edge = first_edge + ((bits * degree) >> 32)
                if is_weighted:
                    uniform = (bits + 0.5) * BITS_TO_UNIFORM
                    total_weight = cumulative_weights[stop_edge] - cumulative_weights[first_edge]
                    drawn_weight = cumulative_weights[first_edge] + uniform * total_weight
                    edge = _bisect_left(cumulative_weights, first_edge + 1, stop_edge, drawn_weight) - 1
                proposal = indices[edge]
                if is_first_order:
                    break

                # The proposal is accepted if a uniform height falls under its bias.
                height = random_bits(seed, counter + 1) * BITS_TO_UNIFORM * (envelope + excess_height)
                counter += 2
                if height >= envelope:
                    proposal = previous
                    break
                if proposal == previous:
                    if height < 1 / p:
                        break
                elif height < min(1.0, 1 / q):
                    # The height is under both possible biases, which saves the search for a link.
                    break
                else:
                    previous_first_edge = np.int64(indptr[previous])
                    previous_stop_edge = np.int64(indptr[previous + 1])
                    match = _bisect_left(indices, previous_first_edge, previous_stop_edge, np.float64(proposal))
                    is_linked_to_previous = match < previous_stop_edge and indices[match] == proposal
                    bias = 1.0 if is_linked_to_previous else 1 / q
                    if height < bias:
                        break
            walks[walk, step] = proposal


@threaded
def _fill_walks(
    indptr: np.ndarray,
    indices: np.ndarray,
    cumulative_weights: np.ndarray,
    walks: np.ndarray,
    p: float,
    q: float,
    seed: int,
) -> None:
    n_batches = (len(walks) + WALKS_PER_BATCH - 1) // WALKS_PER_BATCH
    for batch in prange(n_batches):
        first_walk = np.int64(batch) * WALKS_PER_BATCH
        _fill_batch(indptr, indices, cumulative_weights, walks, first_walk, p, q, seed)


class Walker:
    """Draws walks on one graph, with node2vec's return parameter p and in-out parameter q."""

    def __init__(self, graph: netbench.Graph, p: float = 1.0, q: float = 1.0) -> None:
        adjacency = graph.adjacency
        self._indptr = adjacency.indptr.astype(np.int64)
        self._indices = adjacency.indices.astype(np.int32, copy=False)
        self._p = float(p)
        self._q = float(q)

        self._cumulative_weights = np.empty(0)
        is_weighted = adjacency.nnz > 0 and np.ptp(adjacency.data) > 0
        if is_weighted:
            # These are shares of each row, so that a node with light edges keeps its precision in the running sum.
            strength = adjacency.sum(axis=1)
            shares = adjacency.data / np.repeat(strength, graph.degrees)
            self._cumulative_weights = np.concatenate([[0.0], np.cumsum(shares)])

    def walk(self, start_nodes: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
        """Return a walk of `length` nodes from each start, (starts, length). Every start must have a link."""
        is_isolated = self._indptr[start_nodes] == self._indptr[start_nodes + 1]
        if is_isolated.any():
            raise ValueError("a walk cannot start at a node with no link")

        walks = np.empty((len(start_nodes), length), dtype=np.int32)
        walks[:, 0] = start_nodes
        seed = int(rng.integers(2**62))
        _fill_walks(self._indptr, self._indices, self._cumulative_weights, walks, self._p, self._q, seed)
        return walks
