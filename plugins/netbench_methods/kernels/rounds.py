"""Plans a round of walks: which rows each walk trains where they lie, and which rows it must copy."""

from typing import NamedTuple

import numpy as np

from netbench_methods.kernels.compiling import inner
from netbench_methods.kernels.labels import HEAD_ROWS

# The columns of the hash table, which has a slot for each row of the table that a round touches.
ROW = 0
LAST_SHARD = 1
N_SHARDS = 2
LAST_COPY = 3
HASH_COLUMNS = 4

NONE = -1
"""Marks an empty slot, a row with no copy, and the end of a row's list of copies."""
HASH_MULTIPLIER = 2654435761
"""Knuth's multiplier, a prime near 2³² over the golden ratio."""


class Plans(NamedTuple):
    """The plans of several rounds. The first axis of each array is the round."""

    positions: np.ndarray
    """For each shard, where its rows are: the heads, the walk's inputs, the walk's outputs, and then the pool."""
    copy_starts: np.ndarray
    """Shard s has the copies from copy_starts[s] to copy_starts[s + 1]."""
    original_rows: np.ndarray
    """For each copy, the row of the table that it copies."""
    next_copies: np.ndarray
    """For each copy, the next copy of the same row, or `NONE`."""
    copy_counts: np.ndarray
    """For a row's first copy, the number of copies of that row. For any other copy, 0."""
    hash_tables: np.ndarray
    """Working space, (rounds, slots, 4). The number of slots is a power of two."""


def new_plans(n_rounds: int, n_shards: int, rows_per_shard: int) -> Plans:
    """Return empty plans with room for rounds of this size."""
    max_rows = n_shards * rows_per_shard
    original_rows, next_copies, copy_counts = np.zeros((3, n_rounds, max_rows), dtype=np.int32)
    # A hash table is at most two thirds full, which keeps its probes short.
    min_slots = 3 * max_rows // 2
    n_slots = 2 ** min_slots.bit_length()
    return Plans(
        positions=np.zeros((n_rounds, n_shards, rows_per_shard), dtype=np.int64),
        copy_starts=np.zeros((n_rounds, n_shards + 1), dtype=np.int64),
        original_rows=original_rows,
        next_copies=next_copies,
        copy_counts=copy_counts,
        hash_tables=np.zeros((n_rounds, n_slots, HASH_COLUMNS), dtype=np.int32),
    )


@inner
def list_rows(walk: np.ndarray, pool: np.ndarray, output_offset: int, n_table_rows: int, out: np.ndarray) -> None:
    """Write to `out` the rows of the table that a walk touches, in the order of `Plans.positions`."""
    length = len(walk)
    n_head_rows = len(out) - 2 * length - len(pool)
    for i in range(n_head_rows):
        out[i] = n_table_rows - HEAD_ROWS + i
    for i in range(length):
        out[n_head_rows + i] = walk[i]
        out[n_head_rows + length + i] = walk[i] + output_offset
    for i in range(len(pool)):
        out[n_head_rows + 2 * length + i] = pool[i] + output_offset


@inner
def assign_positions(plans: Plans, round_index: int, n_shards: int, width: int, copies_start: int) -> None:
    """Turn the rows listed for a round into flat positions: in the table, or among the copies from `copies_start`."""
    positions = plans.positions[round_index]
    hash_table = plans.hash_tables[round_index]
    slot_mask = plans.hash_tables.shape[1] - 1
    for slot in range(len(hash_table)):
        hash_table[slot, ROW] = NONE

    # The first pass counts the shards that touch each row, and replaces each listed row by its slot.
    for shard in range(n_shards):
        for i in range(positions.shape[1]):
            row = positions[shard, i]
            slot = ((row * HASH_MULTIPLIER) >> 12) & slot_mask
            while hash_table[slot, ROW] >= 0 and hash_table[slot, ROW] != row:
                slot = (slot + 1) & slot_mask

            if hash_table[slot, ROW] < 0:
                hash_table[slot, ROW] = row
                hash_table[slot, N_SHARDS] = 1
                hash_table[slot, LAST_COPY] = NONE
            else:
                is_new_shard = hash_table[slot, LAST_SHARD] != shard
                hash_table[slot, N_SHARDS] += is_new_shard
            hash_table[slot, LAST_SHARD] = shard
            positions[shard, i] = slot

    # The second pass gives each shard one copy of each row that it shares, and replaces each slot by a position.
    n_copies = 0
    for shard in range(n_shards):
        first_copy_of_shard = n_copies
        for i in range(positions.shape[1]):
            slot = positions[shard, i]
            if hash_table[slot, N_SHARDS] == 1:
                positions[shard, i] = np.int64(hash_table[slot, ROW]) * width
                continue

            last_copy = hash_table[slot, LAST_COPY]
            needs_copy = last_copy < first_copy_of_shard
            if needs_copy:
                new_copy = n_copies
                is_first_copy = last_copy < 0
                plans.original_rows[round_index, new_copy] = hash_table[slot, ROW]
                plans.next_copies[round_index, new_copy] = NONE
                plans.copy_counts[round_index, new_copy] = hash_table[slot, N_SHARDS] if is_first_copy else 0
                if not is_first_copy:
                    plans.next_copies[round_index, last_copy] = new_copy
                hash_table[slot, LAST_COPY] = new_copy
                n_copies += 1
            positions[shard, i] = copies_start + np.int64(hash_table[slot, LAST_COPY]) * width
        plans.copy_starts[round_index, shard + 1] = n_copies
