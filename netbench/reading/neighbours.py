"""The nodes whose treatments reach the units, in a study of peers."""

from collections.abc import Callable

import numpy as np

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.declared import read_clusters
from netbench.reading.options import flag
from netbench.reading.reading import Reading
from netbench.reading.remarks import Remarks

MAX_RECIPROCITY_BY_CHANCE = 0.05
"""Chance repeats in a list of undirected links stay under this share of links that are listed both ways."""


def by_node(reading: Reading, read: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return what `read` finds in every person's row, whether or not it passes `where`. Other nodes get NaN."""
    _, node_rows = reading.source()
    is_listed = node_rows >= 0
    if reading.groups is not None:
        is_listed &= ~reading.groups
    values = np.full(reading.graph.n_nodes, np.nan)
    values[is_listed] = read(node_rows[is_listed])
    return values


def clusters(reading: Reading, column: str) -> np.ndarray:
    """Return each node's cluster, from 0. A node that has none is in a cluster of its own."""
    table, _ = reading.source()
    declared = by_node(reading, lambda rows: read_clusters(table, column, rows, Remarks()))
    own_cluster = -1 - np.arange(len(declared))
    clusters = np.where(np.isnan(declared), own_cluster, declared)
    _, numbers = np.unique(clusters, return_inverse=True)
    return numbers


def describe(reading: Reading, units: np.ndarray, treatments: np.ndarray, remarks: Remarks) -> None:
    """Say who exposes whom, or refuse a study in which nobody is exposed."""
    known = ~np.isnan(treatments)
    known_neighbours = reading.graph.directed @ known.astype(float)
    unexposed = int((known_neighbours[units] == 0).sum())
    is_directed = reading.graph.named is not None
    if unexposed == len(units):
        table, _ = reading.source()
        message = f"{table.name}: no unit has a neighbour whose treatment is known, so there is no exposure."
        if is_directed:
            message += f" Check {flag('direction')}."
        raise InputError(message)

    note = f"Exposure comes from the {count(int(known.sum()), 'node')} whose treatment is known, units or not."
    if unexposed:
        note += f" The estimates leave out {count(unexposed, 'unit')} with no such neighbour."
    remarks.notes.append(note)

    if is_directed:
        remarks.notes.append(f"Exposure follows the links' direction, which {flag('direction')} changes.")
    elif reading.returned < 1:
        sentences = remarks.warnings if reading.returned >= MAX_RECIPROCITY_BY_CHANCE else remarks.notes
        sentences.append(
            f"Exposure runs both ways along each link, though only {reading.returned:.0%} are listed both ways. If a "
            f'person is affected by those whom they named, give "out" to {flag("direction")}. If by all, give "both".'
        )
