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

ROW_NUMBER_COLUMN = "(row)"
"""The name of the column of ids that is added to a node table with none."""


@dataclass(eq=False)
class Roster:
    """The node table and its column of ids. A layout's reader fills in either when the links settle it."""

    table: Table | None = None
    """The node table, or None if there is none so far."""
    key: str | None = None
    """The node table's column of ids, once that is known."""

    @property
    def likely_key(self) -> str:
        """The column of ids if it is known, and otherwise the first column that is no saved row index."""
        assert self.table is not None
        if self.key:
            return self.key
        for column in self.table.possible_keys:
            if not is_unnamed(column):
                return column
        return self.table.possible_keys[0]

    @cached_property
    def known_ids(self) -> set[str]:
        """The node table's ids, as far as can be told before the links are read."""
        if self.table is None:
            return set()
        return self.table.ids(self.likely_key).distinct()

    def align_ids(self, edges: Table) -> Table:
        """Replace ids by their value labels where the columns code them differently, and return the links' table.

        The node table's ids are replaced too, in this roster.
        """
        nodes_have_labels = self.table is not None and self.table.labels
        if not (edges.labels or nodes_have_labels):
            return edges

        id_columns = [(edges, column) for column in edges.columns]
        if self.table is not None:
            network_column = self.table.network_column
            own_columns = [self.likely_key] if network_column is None else [self.likely_key, network_column]
            id_columns += [(self.table, column) for column in own_columns]
            self.table = ids_by_label(self.table, own_columns, id_columns)
            if self.table.networks is not None and network_column is not None:
                self.table = self.table.with_networks(network_column)
            self.known_ids = self.table.ids(self.likely_key).distinct()
        return ids_by_label(edges, edges.columns, id_columns)

    def candidate_id_sets(self) -> list[set[str]]:
        """Return the values of each column that could hold the ids, because most of its values are distinct."""
        if self.table is None or self.key:
            return [self.known_ids]
        table = self.table
        columns = [column for column in table.possible_keys if len(table.node_ids(column).distinct()) > len(table) / 2]
        return [table.ids(column).distinct() for column in columns]

    def with_key(self) -> Roster:
        """Return a roster whose key is settled without the links. A table with no ids is given its rows' numbers."""
        assert self.table is not None
        column = self.likely_key
        if self.key or _holds_ids(self.table, column):
            return Roster(self.table, column)
        return self.with_row_numbers()

    def with_row_numbers(self) -> Roster:
        """Return a roster whose ids number the table's rows from 1, within each network if there are several."""
        assert self.table is not None
        row_numbers = np.arange(1, len(self.table) + 1)
        for rows in self.table.rows_by_network().values():
            row_numbers[rows] = np.arange(1, len(rows) + 1)
        frame = self.table.frame.assign(**{ROW_NUMBER_COLUMN: row_numbers})
        return Roster(replace(self.table, frame=frame), ROW_NUMBER_COLUMN)

    def ids_in_row_order(self) -> list[str]:
        """Return the node table's distinct ids, in the order of its rows."""
        assert self.table is not None
        ids = self.table.ids(self.likely_key).text()
        return [node for node in dict.fromkeys(ids) if node]


def _holds_ids(table: Table, column: str) -> bool:
    """Return whether a column's values are all distinct, and are headed as ids, count the rows, or are words."""
    if len(table.node_ids(column).distinct()) != len(table):
        return False
    values = table.ids(column).distinct()
    are_words = not any(is_number(value) or is_gap(value) for value in values)
    return is_heading(column) or counts_rows(in_order(values)) or are_words
