"""What a layout's reader is given."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from netbench.core.errors import InputError
from netbench.reading import matching
from netbench.reading.formats.sources import as_table
from netbench.reading.header import Expectation
from netbench.reading.layouts.end_columns import find_ends, stated_ends
from netbench.reading.options import ReadOptions, flag
from netbench.reading.remarks import Remarks
from netbench.reading.roster import Roster
from netbench.reading.rows import Rows
from netbench.reading.table import Matrix, Table


@dataclass(frozen=True, eq=False)
class Request:
    """A source of links to read. The layouts' readers share one request, so its table is built only once."""

    source: Rows | Table | Matrix
    """The file or object, as its format's reader left it."""
    roster: Roster
    """The node table, if there is one."""
    options: ReadOptions
    """What the user said about the files."""
    remarks: Remarks
    """The notes and warnings so far, to which a reader adds."""

    @property
    def name(self) -> str:
        """The source's name, as messages give it."""
        return self.source.name

    @cached_property
    def table(self) -> Table:
        """The source as columns. An attempt that fails leaves no remarks."""
        expected = Expectation("edges", self.options, self.roster.known_ids)
        new_remarks = Remarks()
        table = as_table(self.source, expected, new_remarks)
        self.remarks.notes.extend(new_remarks.notes)
        self.remarks.warnings.extend(new_remarks.warnings)
        return self.without_networks(self.roster.align_ids(table))

    def without_networks(self, table: Table) -> Table:
        """Return a table of links with any column of networks set aside, so that no layout takes it for ids or ties."""
        if self.options.network is None:
            return table
        table = table.with_networks(self.options.network)
        if len(table.columns) == 1:
            raise InputError(f"{table.name}: it has no column but that of {flag('network')}.")
        frame = table.frame.drop(columns=table.network_column)
        return replace(table, frame=frame, numbered=table.numbered or table.columns)

    @cached_property
    def end_columns(self) -> tuple[str, str]:
        """The two columns of ids, in a table with a row for each link or pair."""
        ends = stated_ends(self.table, self.options)
        if ends is not None:
            return ends
        return find_ends(self.table, self._settle_node_ids(), self.options, self.remarks)

    def _settle_node_ids(self) -> set[str]:
        """Return the node table's ids. If their column is unknown, find it by all the values in the links' table."""
        roster = self.roster
        if roster.table is None:
            return set()

        if roster.key is None:
            all_values: set[str] = set()
            for column in self.table.columns:
                all_values |= self.table.node_ids(column).distinct()
            roster.key = matching.find_key(roster.table, all_values, self.remarks)
        return roster.table.ids(roster.key).distinct()

    def refuse_unless_layout_named(self, cause: str, layout: str) -> None:
        """Stop at a likely misread. `cause` gives the evidence, and `layout` is what the user can name to go on."""
        if self.options.layout is None:
            raise InputError(f"{self.name}: {cause} To read it as it stands, set {flag('layout')} to {layout}.")
