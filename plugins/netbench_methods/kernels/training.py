"""Feeds walks to the descent kernel a chunk at a time, so that the corpus is never held whole."""

import math

import numpy as np

import netbench
from netbench_methods.kernels.descent import NO_LABELS, Objective, descend
from netbench_methods.kernels.walks import Walker

VISITS_PER_CHUNK = 6
"""The number of times that a chunk's walks meet the average node."""
MIN_CHUNK_STEPS = 2000
"""The fewest nodes in all of a chunk's walks together, which matters on a small graph."""
NOISE_POWER = 0.75
"""Negatives are drawn in proportion to this power of the weighted degree, as in word2vec."""
NOISE_SLOTS_PER_NODE = 8
"""The length of the table from which negatives are drawn, for each node of the graph."""
MIN_POOL_NODES = 32
"""The fewest nodes in the pool from which one walk draws its negatives."""
DIVERGENCE_THRESHOLD = 1e4
"""Training has diverged if an entry of the table reaches this size."""


def draw_initial_vectors(graph: netbench.Graph, dimensions: int, rng: np.random.Generator) -> np.ndarray:
    """Return small random vectors, (nodes, dimensions). No walk meets an isolated node, so it gets 0 and not noise."""
    shape = (graph.n_nodes, dimensions)
    vectors = (2 * rng.random(shape, dtype=np.float32) - 1) / dimensions
    vectors[graph.degrees == 0] = 0
    return vectors


def draw_start_nodes(graph: netbench.Graph, walks_per_node: float, rng: np.random.Generator) -> np.ndarray:
    """Return every linked node `walks_per_node` times over, in a new random order each time."""
    linked_nodes = np.flatnonzero(graph.degrees).astype(np.int32)
    n_passes = math.ceil(walks_per_node)
    n_walks = math.ceil(walks_per_node * len(linked_nodes))
    passes = [rng.permutation(linked_nodes) for _ in range(n_passes)]
    return np.concatenate(passes)[:n_walks]


def build_noise_table(graph: netbench.Graph, rng: np.random.Generator) -> np.ndarray:
    """Return the nodes, each repeated in proportion to degree^0.75, so that drawing a negative costs one look-up."""
    strength = graph.adjacency.sum(axis=1)
    cumulative_weights = np.cumsum(strength**NOISE_POWER)
    slots_per_weight = NOISE_SLOTS_PER_NODE * graph.n_nodes / cumulative_weights[-1]
    # This is systematic sampling: one random offset rounds every node's share of the slots without bias.
    slot_ends = np.floor(cumulative_weights * slots_per_weight + rng.random())
    slot_counts = np.diff(slot_ends, prepend=0).astype(int)
    return np.repeat(np.arange(graph.n_nodes, dtype=np.int32), slot_counts)


def train(
    table: np.ndarray,
    graph: netbench.Graph,
    walker: Walker,
    start_nodes: np.ndarray,
    walk_length: int,
    learning_rate: float,
    objective: Objective,
    rng: np.random.Generator,
    labels: np.ndarray = NO_LABELS,
    weight_decay: float = 0.0,
) -> None:
    """Train `table` in place on a walk of `walk_length` nodes from each start, at a rate that falls evenly to 0.

    `weight_decay` adds weight_decay × |λ|² / 2 to the loss for each node's vector λ, as often as a walk meets the
    average node. `descend` describes `table` and `labels`.
    """
    n_walks = len(start_nodes)
    if n_walks == 0:
        return
    noise_table = build_noise_table(graph, rng)
    pool_size = max(walk_length, MIN_POOL_NODES)
    n_vectors = graph.n_nodes + objective.output_offset

    # The penalty is applied to the whole table between chunks, so chunks grow with the graph.
    steps_per_chunk = max(MIN_CHUNK_STEPS, VISITS_PER_CHUNK * graph.n_nodes)
    walks_per_chunk = max(2, steps_per_chunk // walk_length)

    for first_walk in range(0, n_walks, walks_per_chunk):
        chunk_starts = start_nodes[first_walk : first_walk + walks_per_chunk]
        walks = walker.walk(chunk_starts, walk_length, rng)
        pools = noise_table[rng.integers(len(noise_table), size=(len(walks), pool_size))]
        progress = np.arange(first_walk, first_walk + len(walks)) / n_walks
        rates = learning_rate * (1 - progress)
        descend(table, walks, pools, rates, objective, rng, labels)
        if weight_decay > 0:
            shrinkage = math.exp(-weight_decay * rates.sum() * walk_length / graph.n_nodes)
            table[:n_vectors] *= np.float32(shrinkage)

    largest_entry = np.abs(table).max()
    if np.isnan(largest_entry) or largest_entry >= DIVERGENCE_THRESHOLD:
        message = f"training diverged at a learning rate of {learning_rate:g}. Lower it."
        raise netbench.OptionError(message, "learning_rate")
