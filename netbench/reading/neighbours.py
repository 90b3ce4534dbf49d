"""The nodes whose treatments reach the units, in a study of peers."""

from collections.abc import Callable

import numpy as np

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.declared import read_clusters
from netbench.reading.network import Reading
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks

SOME_RETURNED = 0.05
"""Chance repeats in a list of undirected links stay under this share."""


def by_node(reading: Reading, read: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """What `read` finds in every person's row, whether or not it passes `where`. NaN for the other nodes."""
    rows, values = reading.source()[1], np.full(reading.graph.n_nodes, np.nan)
    listed = rows >= 0 if reading.groups is None else (rows >= 0) & ~reading.groups
    values[listed] = read(rows[listed])
    return values


def clusters(reading: Reading, column: str) -> np.ndarray:
    """Each node's. One that has none is in a cluster of its own."""
    homes = by_node(reading, lambda rows: read_clusters(reading.source()[0], column, rows, Remarks()))
    return np.unique(np.where(np.isnan(homes), -1 - np.arange(len(homes)), homes), return_inverse=True)[1]


def describe(reading: Reading, units: np.ndarray, treatments: np.ndarray, remarks: Remarks) -> None:
    """Who exposes whom."""
    known = ~np.isnan(treatments)
    unexposed = int(((reading.graph.directed @ known.astype(float))[units] == 0).sum())
    if unexposed == len(units):
        raise InputError(
            f"{reading.source()[0].name}: no unit has a neighbour whose treatment is known, so there is no exposure."
            + f" Check {flag('direction')}." * (reading.graph.named is not None)
        )
    remarks.notes.append(
        f"Exposure comes from the {count(int(known.sum()), 'node')} whose treatment is known, units or not."
        + f" The estimates leave out {count(unexposed, 'unit')} with no such neighbour." * bool(unexposed)
    )
    if reading.graph.named is not None:
        remarks.notes.append(f"Exposure follows the links' direction, which {flag('direction')} changes.")
    elif reading.returned < 1:
        (remarks.warnings if reading.returned >= SOME_RETURNED else remarks.notes).append(
            f"Exposure runs both ways along each link, though only {reading.returned:.0%} are listed both ways. If a "
            f'person is affected by those whom they named, give "out" to {flag("direction")}. If by all, give "both".'
        )
