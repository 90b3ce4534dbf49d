"""A graph's ids as they were typed, with their numbers of links. A mistyped id or a code for nobody shows in these."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from netbench.core.graph import Graph
from netbench.reading.cells import Cells
from netbench.reading.local_ids import local_id


@dataclass(frozen=True, eq=False)
class Tally:
    """Every array has an entry for each id."""

    ids: np.ndarray
    degrees: np.ndarray
    has_row: np.ndarray
    """A mask of the ids that are in the node table."""
    is_group: np.ndarray
    """A mask of the ids that are the groups of a two-mode network."""

    @classmethod
    def of(cls, graph: Graph, has_row: np.ndarray, is_group: np.ndarray, has_local_ids: bool) -> Self:
        """Return a graph's tally. Local ids are pooled over the networks, since a code is the same in each."""
        if not has_local_ids:
            return cls(graph.ids, graph.degrees, has_row, is_group)
        ids = Cells.of([local_id(node) for node in graph.ids])
        degrees = np.bincount(ids.codes, graph.degrees).astype(int)
        n_rows = np.bincount(ids.codes, has_row)
        n_groups = np.bincount(ids.codes, is_group)
        return cls(ids.levels, degrees, n_rows > 0, n_groups > 0)
