"""Stochastic gradient descent over walks, threaded, with the same result for any number of threads.

A round takes a fixed number of walks, its shards. A row that one shard alone touches is trained where it lies.
Of any other row, each shard trains a copy, and the row then becomes the mean of its copies, summed in shard
order. No thread ever reads what another is writing.

A position is a flat index into the table. The copies lie in another array, which the kernels reach by its distance
from the table, `copies_start`, so that one window can hold rows of both.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from netbench_methods.kernels.compiling import aligned_zeros, inner, random_below, threaded
from netbench_methods.kernels.labels import HEAD_ROWS, label_step, stable_rates
from netbench_methods.kernels.rounds import Plans, assign_positions, list_rows, new_plans
from netbench_methods.kernels.simd import LANES, LINE, fma, load, prefetch, splat, store
from netbench_methods.kernels.window import STRIDE, TARGETS, window_step

PREFETCH_WINDOWS = 2
"""The number of windows by which a row is asked for before it is trained."""
PREFETCH_COPIES = 4
"""The number of rows by which a row is asked for before it is copied."""
MAX_SHARDS = 32
"""The largest number of walks in a round."""
ROUNDS_PER_PLAN = 8
"""The number of rounds that are planned at once, in threads."""
NO_LABELS = np.empty((0, 2), dtype=np.float32)
"""The labels of a descent on the edge loss alone."""


class Objective(NamedTuple):
    """The loss of one walk."""

    window: int
    """The largest distance along the walk at which two nodes count as linked."""
    negatives: int
    """The number of negative samples for each window."""
    output_offset: int
    """Node i is predicted through row i + offset: the number of nodes for skip-gram's two tables, 0 for one table."""
    negative_weight: float = 1.0
    """The weight of a negative sample's loss, against a linked pair's."""
    label_weight: float = 0.0
    """The weight of the label loss, against the edge loss."""
    head_weight: float = 0.0
    """The heads' learning rate, as a share of the vectors'."""
    binary: bool = False
    """Whether the outcome is 0/1."""


@inner
def _prefetch_row(table: np.ndarray, position: int) -> None:
    for column in range(0, table.shape[1], LINE):
        prefetch(table, position + column)


@inner
def _train_shard(
    table: np.ndarray,
    walk: np.ndarray,
    positions: np.ndarray,
    labels: np.ndarray,
    objective: Objective,
    rate: float,
    seed: int,
    integer_scratch: np.ndarray,
    float_scratch: np.ndarray,
) -> None:
    """Take a gradient step on each window of one walk. `positions` is the shard's row of `Plans.positions`."""
    width = table.shape[1]
    length = len(walk)
    window = objective.window

    n_head_rows = HEAD_ROWS if len(labels) else 0
    inputs = positions[n_head_rows:]
    outputs = positions[n_head_rows + length :]
    negative_pool = positions[n_head_rows + 2 * length :]

    targets = integer_scratch[:TARGETS]
    contexts = integer_scratch[TARGETS:]
    labels_and_rates = float_scratch[: 2 * LINE]
    errors = float_scratch[2 * LINE :]

    # Each window has its own stretch of random counters: one for its reach, and then one for each target.
    draws_per_window = 1 + TARGETS * (objective.negatives // TARGETS + 1)

    for step in range(min(length, window + PREFETCH_WINDOWS)):
        _prefetch_row(table, inputs[step])

    for centre in range(-PREFETCH_WINDOWS, length):
        upcoming = centre + PREFETCH_WINDOWS
        if upcoming < length:
            _prefetch_row(table, inputs[min(upcoming + window, length - 1)])
            _prefetch_row(table, outputs[upcoming])
            for slot in range(1, TARGETS):
                draw = random_below(len(negative_pool), seed, upcoming * draws_per_window + 1 + slot)
                _prefetch_row(table, negative_pool[draw])
        if centre < 0:
            continue

        # word2vec's window: its reach is uniform, so near pairs count for more than far pairs.
        first_counter = centre * draws_per_window
        reach = 1 + random_below(window, seed, first_counter)
        positive_target = outputs[centre]
        n_contexts = 0
        for step in range(max(0, centre - reach), min(length, centre + reach + 1)):
            # A row that is no context is written too, and then overwritten, which saves a branch.
            contexts[n_contexts] = inputs[step]
            is_context = step != centre and inputs[step] != positive_target
            n_contexts += is_context

        # Sample 0 is the positive target, and the rest are negatives. `window_step` takes six samples at a time.
        for first_sample in range(0, objective.negatives + 1, TARGETS):
            for slot in range(TARGETS):
                sample = first_sample + slot
                is_positive = sample == 0
                draw = random_below(len(negative_pool), seed, first_counter + 1 + sample)
                negative_target = negative_pool[draw]
                targets[slot] = positive_target if is_positive else negative_target

                # Where six samples are enough, every window has the labels and rates of the first window.
                if centre == 0 or objective.negatives >= TARGETS:
                    negative_weight = objective.negative_weight if sample <= objective.negatives else 0.0
                    weight = 1.0 if is_positive else negative_weight
                    labels_and_rates[slot] = is_positive
                    labels_and_rates[STRIDE + slot] = is_positive
                    labels_and_rates[LINE + slot] = rate * weight
                    labels_and_rates[LINE + STRIDE + slot] = rate * weight
            window_step(table, width, contexts, n_contexts, targets, labels_and_rates, errors)

        if n_head_rows and labels[walk[centre], 0] >= 0:
            t = labels[walk[centre], 0]
            y = labels[walk[centre], 1]
            vector_rate = rate * objective.label_weight
            head_rate = rate * objective.head_weight
            # The heads are in every shard, so they lie together among the copies as they do in the table.
            heads = positions[0]
            vector_rate, head_rate = stable_rates(
                table, width, inputs[centre], heads, t, vector_rate, head_rate, errors
            )
            label_step(table, width, inputs[centre], heads, t, y, objective.binary, vector_rate, head_rate, errors)


@inner
def _copy_shared_rows(table: np.ndarray, plans: Plans, round_index: int, shard: int, copies_start: int) -> None:
    """Make the shard's copies of the rows that it shares with other shards."""
    width = table.shape[1]
    original_rows = plans.original_rows[round_index]
    first_copy = plans.copy_starts[round_index, shard]
    stop_copy = plans.copy_starts[round_index, shard + 1]
    for copy in range(first_copy, stop_copy):
        upcoming_copy = min(copy + PREFETCH_COPIES, stop_copy - 1)
        _prefetch_row(table, original_rows[upcoming_copy] * width)
        for column in range(0, width, LANES):
            values = load(table, original_rows[copy] * width + column)
            store(table, copies_start + copy * width + column, values)


@inner
def _merge_copies(table: np.ndarray, plans: Plans, round_index: int, start: int, stop: int, copies_start: int) -> None:
    """Set each row whose first copy is from `start` to `stop` to the mean of the row's copies."""
    width = table.shape[1]
    for first_copy in range(start, stop):
        n_copies = plans.copy_counts[round_index, first_copy]
        if n_copies:
            share = splat(1 / n_copies)
            position = plans.original_rows[round_index, first_copy] * width
            for column in range(0, width, LANES):
                mean = splat(0.0)
                copy = first_copy
                while copy >= 0:
                    values = load(table, copies_start + copy * width + column)
                    mean = fma(share, values, mean)
                    copy = plans.next_copies[round_index, copy]
                store(table, position + column, mean)


@inner
def _plan_round(
    table: np.ndarray,
    walks: np.ndarray,
    pools: np.ndarray,
    objective: Objective,
    plans: Plans,
    round_index: int,
    first_walk: int,
    copies_start: int,
) -> None:
    """Fill in the plan of the round that starts at `first_walk`."""
    n_shards = min(plans.positions.shape[1], len(walks) - first_walk)
    for shard in range(n_shards):
        walk = first_walk + shard
        list_rows(walks[walk], pools[walk], objective.output_offset, len(table), plans.positions[round_index, shard])
    assign_positions(plans, round_index, n_shards, table.shape[1], copies_start)


@threaded
def _run_rounds(
    table: np.ndarray,
    walks: np.ndarray,
    pools: np.ndarray,
    labels: np.ndarray,
    objective: Objective,
    rates: np.ndarray,
    seeds: np.ndarray,
    plans: Plans,
    copies_start: int,
    integer_scratch: np.ndarray,
    float_scratch: np.ndarray,
) -> None:
    """Plan, train and merge every round. Each scratch array has a row for each shard.

    The index of a `prange` loop is unsigned, so it is cast before it meets a signed integer.
    """
    shards_per_round = len(float_scratch)
    for plan_start in range(0, len(walks), ROUNDS_PER_PLAN * shards_per_round):
        remaining_walks = len(walks) - plan_start
        remaining_rounds = (remaining_walks + shards_per_round - 1) // shards_per_round
        n_rounds = min(ROUNDS_PER_PLAN, remaining_rounds)
        for task in prange(n_rounds):
            planned_round = np.int64(task)
            round_start = plan_start + planned_round * shards_per_round
            _plan_round(table, walks, pools, objective, plans, planned_round, round_start, copies_start)

        for round_index in range(n_rounds):
            first_walk = plan_start + round_index * shards_per_round
            n_shards = min(shards_per_round, len(walks) - first_walk)
            for shard in prange(n_shards):
                walk = first_walk + np.int64(shard)
                positions = plans.positions[round_index, shard]
                _copy_shared_rows(table, plans, round_index, np.int64(shard), copies_start)
                _train_shard(
                    table,
                    walks[walk],
                    positions,
                    labels,
                    objective,
                    rates[walk],
                    seeds[walk],
                    integer_scratch[shard],
                    float_scratch[shard],
                )

            # The copies are dealt evenly among the threads, whichever shard made them.
            n_copies = plans.copy_starts[round_index, n_shards]
            for part in prange(n_shards):
                start = n_copies * np.int64(part) // n_shards
                stop = n_copies * (np.int64(part) + 1) // n_shards
                _merge_copies(table, plans, round_index, start, stop, copies_start)


def descend(
    table: np.ndarray,
    walks: np.ndarray,
    pools: np.ndarray,
    rates: np.ndarray,
    objective: Objective,
    rng: np.random.Generator,
    labels: np.ndarray = NO_LABELS,
) -> None:
    """Train `table` in place on each walk in turn, at the walk's rate, drawing negatives from the walk's pool.

    `table` is float32, with a width that is a multiple of 16. `walks` and `pools` have a row of nodes for each walk.
    `labels` is (t, y) for each node, with t = −1 where a node has none. With labels, the table's last four rows are
    the heads.
    """
    n_walks, walk_length = walks.shape
    n_head_rows = HEAD_ROWS if len(labels) else 0
    rows_per_shard = n_head_rows + 2 * walk_length + pools.shape[1]

    # Copies of one row are averaged, which wastes steps. So a round touches about an eighth of the table at most,
    # unless that would leave it fewer than two shards.
    shard_pairs = max(1, len(table) // (16 * rows_per_shard))
    n_shards = min(MAX_SHARDS, 2 * shard_pairs)
    copies = aligned_zeros(n_shards * rows_per_shard, table.shape[1])
    copies_start = (copies.ctypes.data - table.ctypes.data) // table.itemsize

    seeds = rng.integers(2**62, size=n_walks)
    plans = new_plans(ROUNDS_PER_PLAN, n_shards, rows_per_shard)
    integer_scratch = np.zeros((n_shards, TARGETS + LINE + walk_length), dtype=np.int64)
    float_scratch = aligned_zeros(n_shards, LINE * (4 + walk_length))
    _run_rounds(
        table, walks, pools, labels, objective, rates, seeds, plans, copies_start, integer_scratch, float_scratch
    )
