"""The node table while the links are read: it helps to tell their layout, and they help to find its ids."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netbench.reading.header import is_heading
from netbench.reading.numbers import is_gap, is_number
from netbench.reading.table import Table, is_unnamed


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

    def possible_ids(self) -> list[set[str]]:
        if self.table is None or self.key:
            return [self.known]
        every = [self.table.ids(column).distinct() for column in self.table.columns]
        return [ids for ids in every if 2 * len(ids) > len(self.table)]

    def in_row_order(self) -> list[str]:
        """The ids from the first row to the last. A table with no ids is given the numbers of its rows."""
        assert self.table is not None
        if not self.key:
            column, size = self.likely_key, len(self.table)
            ids = self.table.ids(column).distinct()
            counter = ids in ({str(i + first) for i in range(size)} for first in (0, 1))
            worded = not any(is_number(node) or is_gap(node) for node in ids)
            if len(ids) < size or not (is_heading(column) or counter or worded):
                column = "(row)"
                self.table = replace(self.table, frame=self.table.frame.assign(**{column: np.arange(1, size + 1)}))
            self.key = column
        return [node for node in dict.fromkeys(self.table.ids(self.key).text()) if node]
