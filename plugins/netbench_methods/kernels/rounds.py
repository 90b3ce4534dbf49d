"""Plans a round of walks: which rows each walk trains where they lie, and which it must copy."""

from typing import NamedTuple

import numpy as np

from netbench_methods.kernels.compiling import inner
from netbench_methods.kernels.labels import HEAD_ROWS

ROW, SHARD, USERS, COPY = range(4)
"""The columns of the hash table: a row, the last shard to meet it, how many did, and its last copy."""


class Plans(NamedTuple):
    """Each array has an entry for each of the rounds that are planned at once."""

    places: np.ndarray
    """By shard, where its rows are: the heads, the walk's inputs, its outputs, then the pool."""
    starts: np.ndarray
    """Shard s has the copies from starts[s] to starts[s + 1]."""
    originals: np.ndarray
    """By copy, its row."""
    following: np.ndarray
    """By copy, the next copy of the same row, or −1."""
    counts: np.ndarray
    """By copy: at a row's first, how many it has, and otherwise 0."""
    hashed: np.ndarray


def new_plans(rounds: int, shards: int, size: int) -> Plans:
    """Room for shards of `size` rows."""
    originals, following, counts = np.zeros((3, rounds, shards * size), dtype=np.int32)
    hashed = np.zeros((rounds, 1 << (3 * shards * size // 2).bit_length(), 4), dtype=np.int32)
    return Plans(
        np.zeros((rounds, shards, size), np.int64),
        np.zeros((rounds, shards + 1), np.int64),
        originals,
        following,
        counts,
        hashed,
    )


@inner
def list_rows(walk: np.ndarray, pool: np.ndarray, output_offset: int, table_rows: int, out: np.ndarray) -> None:
    """The rows that a walk touches, in the order of `Plans.places`."""
    length = len(walk)
    n_heads = len(out) - 2 * length - len(pool)
    for i in range(n_heads):
        out[i] = table_rows - HEAD_ROWS + i
    for i in range(length):
        out[n_heads + i] = walk[i]
        out[n_heads + length + i] = walk[i] + output_offset
    for i in range(len(pool)):
        out[n_heads + 2 * length + i] = pool[i] + output_offset


@inner
def place_rows(plans: Plans, r: int, shards: int, width: int, spare: int) -> None:
    """Turn the rows listed for round `r` into flat positions: in the table, or among the copies from `spare` on."""
    places, hashed, mask = plans.places[r], plans.hashed[r], plans.hashed.shape[1] - 1
    for at in range(len(hashed)):
        hashed[at, ROW] = -1
    for s in range(shards):
        for i in range(places.shape[1]):
            row = places[s, i]
            at = (row * 2654435761 >> 12) & mask
            while hashed[at, ROW] >= 0 and hashed[at, ROW] != row:
                at = (at + 1) & mask
            if hashed[at, ROW] < 0:
                hashed[at, ROW], hashed[at, USERS], hashed[at, COPY] = row, 1, -1
            else:
                hashed[at, USERS] += hashed[at, SHARD] != s
            hashed[at, SHARD], places[s, i] = s, at

    made = 0
    for s in range(shards):
        first = made
        for i in range(places.shape[1]):
            at = places[s, i]
            if hashed[at, USERS] == 1:
                places[s, i] = np.int64(hashed[at, ROW]) * width
                continue
            last = hashed[at, COPY]
            if last < first:
                plans.originals[r, made], plans.following[r, made] = hashed[at, ROW], -1
                plans.counts[r, made] = hashed[at, USERS] if last < 0 else 0
                if last >= 0:
                    plans.following[r, last] = made
                hashed[at, COPY] = made
                made += 1
            places[s, i] = spare + np.int64(hashed[at, COPY]) * width
        plans.starts[r, s + 1] = made
