"""Stochastic gradient descent over walks, threaded, with the same result for any number of threads.

A round takes a fixed number of walks, its shards. A row that one shard alone touches is trained where it lies.
Of any other row, each shard trains a copy, and the row then becomes the mean of its copies, summed in shard
order. No thread ever reads what another is writing.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from netbench_methods.kernels.compiling import aligned_zeros, inner, random_bits, threaded
from netbench_methods.kernels.labels import HEAD_ROWS, label_step
from netbench_methods.kernels.rounds import Plans, list_rows, new_plans, place_rows
from netbench_methods.kernels.simd import LANES, LINE, fma, load, prefetch, splat, store
from netbench_methods.kernels.window import STRIDE, TARGETS, window_step

AHEAD = 2
"""How many windows early a row is asked for."""
MOST_SHARDS = 32
PLANNED = 8
NO_LABELS = np.empty((0, 2), dtype=np.float32)


class Objective(NamedTuple):
    """The loss of one walk."""

    window: int
    negatives: int
    output_offset: int
    """Node i is predicted through row i + offset: n for skip-gram's two tables, 0 for one table."""
    negative_weight: float = 1.0
    label_weight: float = 0.0
    head_weight: float = 0.0
    """The heads' learning rate, as a share of the vectors'."""
    binary: bool = False


@inner
def _fetch(table: np.ndarray, place: int) -> None:
    for d in range(0, table.shape[1], LINE):
        prefetch(table, place + d)


@inner
def _train_shard(
    table: np.ndarray,
    walk: np.ndarray,
    places: np.ndarray,
    labels: np.ndarray,
    objective: Objective,
    rate: float,
    seed: int,
    integers: np.ndarray,
    floats: np.ndarray,
) -> None:
    width, length, window = table.shape[1], len(walk), objective.window
    n_heads = HEAD_ROWS if len(labels) else 0
    inputs, outputs, pool = places[n_heads:], places[n_heads + length :], places[n_heads + 2 * length :]
    targets, contexts, lanes, errors = integers[:TARGETS], integers[TARGETS:], floats[: 2 * LINE], floats[2 * LINE :]
    each = 1 + TARGETS * (objective.negatives // TARGETS + 1)

    for i in range(min(length, window + AHEAD)):
        _fetch(table, inputs[i])
    for centre in range(-AHEAD, length):
        coming = centre + AHEAD
        if coming < length:
            _fetch(table, inputs[min(coming + window, length - 1)])
            _fetch(table, outputs[coming])
            for j in range(1, TARGETS):
                _fetch(table, pool[random_bits(seed, coming * each + 1 + j) * len(pool) >> 32])
        if centre < 0:
            continue
        # word2vec's window: its reach is uniform, so near pairs count for more than far ones.
        reach = 1 + (random_bits(seed, centre * each) * window >> 32)
        linked, found = outputs[centre], 0
        for i in range(max(0, centre - reach), min(length, centre + reach + 1)):
            contexts[found] = inputs[i]
            found += i != centre and inputs[i] != linked
        for first in range(0, objective.negatives + 1, TARGETS):
            for j in range(TARGETS):
                positive = first + j == 0
                drawn = pool[random_bits(seed, centre * each + 1 + first + j) * len(pool) >> 32]
                targets[j] = linked if positive else drawn
                if centre == 0 or objective.negatives >= TARGETS:
                    weight = objective.negative_weight * (first + j <= objective.negatives)
                    lanes[j] = lanes[STRIDE + j] = positive
                    lanes[LINE + j] = lanes[LINE + STRIDE + j] = rate * (1.0 if positive else weight)
            window_step(table, width, contexts, found, targets, lanes, errors)
        if n_heads and labels[walk[centre], 0] >= 0:
            t, y = labels[walk[centre], 0], labels[walk[centre], 1]
            pull, head_rate = rate * objective.label_weight, rate * objective.head_weight
            # The heads are in every shard, so they lie together among the copies as they do in the table.
            label_step(table, width, inputs[centre], places[0], t, y, objective.binary, pull, head_rate, errors)


@inner
def _copy(table: np.ndarray, plans: Plans, r: int, shard: int, spare: int) -> None:
    width, originals, stop = table.shape[1], plans.originals[r], plans.starts[r, shard + 1]
    for copy in range(plans.starts[r, shard], stop):
        _fetch(table, originals[min(copy + 4, stop - 1)] * width)
        for d in range(0, width, LANES):
            store(table, spare + copy * width + d, load(table, originals[copy] * width + d))


@inner
def _merge(table: np.ndarray, plans: Plans, r: int, first: int, stop: int, spare: int) -> None:
    """Set each row whose first copy is in this range to the mean of its copies."""
    width = table.shape[1]
    for start in range(first, stop):
        if plans.counts[r, start]:
            share, place = splat(1 / plans.counts[r, start]), plans.originals[r, start] * width
            for d in range(0, width, LANES):
                total, copy = splat(0.0), start
                while copy >= 0:
                    total, copy = fma(share, load(table, spare + copy * width + d), total), plans.following[r, copy]
                store(table, place + d, total)


@inner
def _plan(
    table: np.ndarray,
    walks: np.ndarray,
    pools: np.ndarray,
    objective: Objective,
    plans: Plans,
    r: int,
    first: int,
    spare: int,
) -> None:
    shards = min(plans.places.shape[1], len(walks) - first)
    for s in range(shards):
        list_rows(walks[first + s], pools[first + s], objective.output_offset, len(table), plans.places[r, s])
    place_rows(plans, r, shards, table.shape[1], spare)


@threaded
def _rounds(
    table: np.ndarray,
    walks: np.ndarray,
    pools: np.ndarray,
    labels: np.ndarray,
    objective: Objective,
    rates: np.ndarray,
    seeds: np.ndarray,
    plans: Plans,
    spare: int,
    integers: np.ndarray,
    floats: np.ndarray,
) -> None:
    most = len(floats)
    for begin in range(0, len(walks), PLANNED * most):
        rounds = min(PLANNED, -((begin - len(walks)) // most))
        for r in prange(rounds):
            _plan(table, walks, pools, objective, plans, np.int64(r), begin + np.int64(r) * most, spare)
        for now in range(rounds):
            first = begin + now * most
            shards = min(most, len(walks) - first)
            for s in prange(shards):
                w, places = first + np.int64(s), plans.places[now, s]
                _copy(table, plans, now, np.int64(s), spare)
                _train_shard(table, walks[w], places, labels, objective, rates[w], seeds[w], integers[s], floats[s])
            made = plans.starts[now, shards]
            for s in prange(shards):
                _merge(table, plans, now, made * np.int64(s) // shards, made * (np.int64(s) + 1) // shards, spare)


def descend(
    table: np.ndarray,
    walks: np.ndarray,
    pools: np.ndarray,
    rates: np.ndarray,
    objective: Objective,
    rng: np.random.Generator,
    labels: np.ndarray = NO_LABELS,
) -> None:
    """Train `table` in place on each walk in turn, at its rate, drawing its negatives from its pool.

    `table` is float32, with a width that is a multiple of 16. `labels` is (t, y) for each node, with
    t = −1 where there is none; with labels, the table's last four rows are the heads.
    """
    size = (HEAD_ROWS if len(labels) else 0) + 2 * walks.shape[1] + pools.shape[1]
    # Copies of one row are averaged, which wastes steps, so a round touches a small part of the table.
    shards = min(MOST_SHARDS, 2 * max(1, len(table) // (16 * size)))
    copies = aligned_zeros(shards * size, table.shape[1])
    _rounds(
        table,
        walks,
        pools,
        labels,
        objective,
        rates,
        rng.integers(2**62, size=len(walks)),
        new_plans(PLANNED, shards, size),
        # The kernels reach the copies by their distance from the table, so that one window can hold rows of both.
        (copies.ctypes.data - table.ctypes.data) // table.itemsize,
        np.zeros((shards, TARGETS + LINE + walks.shape[1]), dtype=np.int64),
        aligned_zeros(shards, LINE * (4 + walks.shape[1])),
    )
