"""The node table while the links are read: it helps to tell their layout, and they help to find its ids."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netbench.reading.header import is_heading
from netbench.reading.ids import counts_rows, in_order
from netbench.reading.labels import ids_by_label
from netbench.reading.numbers import is_gap, is_number
from netbench.reading.table import Table, is_unnamed

ROW = "(row)"


@dataclass(eq=False)
class Roster:
    table: Table | None = None
    key: str | None = None
    """Its column of ids, once that is known."""

    @property
    def likely_key(self) -> str:
        assert self.table is not None
        return self.key or next((c for c in self.table.columns if not is_unnamed(c)), self.table.columns[0])

    @cached_property
    def known(self) -> set[str]:
        """The ids, as far as can be told before the links are read."""
        return set() if self.table is None else self.table.ids(self.likely_key).distinct()

    def align_ids(self, edges: Table) -> Table:
        """The links' table, after ids that are coded differently in it and in this one have become their labels."""
        if not (edges.labels or (self.table is not None and self.table.labels)):
            return edges
        every = [(edges, column) for column in edges.columns]
        if self.table is not None:
            every.append((self.table, self.likely_key))
            self.table = ids_by_label(self.table, [self.likely_key], every)
            self.known = self.table.ids(self.likely_key).distinct()
        return ids_by_label(edges, edges.columns, every)

    def possible_ids(self) -> list[set[str]]:
        if self.table is None or self.key:
            return [self.known]
        every = [self.table.ids(column).distinct() for column in self.table.columns]
        return [ids for ids in every if 2 * len(ids) > len(self.table)]

    def with_ids(self) -> Roster:
        """With a key that needs no links to tell. A table with no ids is given the numbers of its rows."""
        assert self.table is not None
        column, size = self.likely_key, len(self.table)
        ids = self.table.ids(column).distinct()
        worded = not any(is_number(node) or is_gap(node) for node in ids)
        if self.key or (len(ids) == size and (is_heading(column) or counts_rows(in_order(ids)) or worded)):
            return Roster(self.table, column)
        return Roster(replace(self.table, frame=self.table.frame.assign(**{ROW: np.arange(1, size + 1)})), ROW)

    def in_row_order(self) -> list[str]:
        assert self.table is not None
        return [node for node in dict.fromkeys(self.table.ids(self.likely_key).text()) if node]
