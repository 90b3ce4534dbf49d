"""What a layout's reader is given."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from netbench.core.errors import InputError
from netbench.reading import matching
from netbench.reading.formats.sources import as_table
from netbench.reading.header import Expectation
from netbench.reading.options import ReadOptions, flag
from netbench.reading.remarks import Remarks
from netbench.reading.roster import Roster
from netbench.reading.rows import Rows
from netbench.reading.table import Matrix, Table


@dataclass(frozen=True, eq=False)
class Request:
    source: Rows | Table | Matrix
    roster: Roster
    options: ReadOptions
    remarks: Remarks

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def expected(self) -> Expectation:
        return Expectation("edges", self.options, self.roster.known)

    @cached_property
    def table(self) -> Table:
        """The source as columns. An attempt that fails leaves no remarks."""
        said = Remarks()
        table = as_table(self.source, self.expected, said)
        self.remarks.notes += said.notes
        self.remarks.warnings += said.warnings
        return self.roster.align_ids(table)

    @cached_property
    def ends(self) -> tuple[str, str]:
        """The two columns of a table with a row for each link or pair."""
        edges, roster = self.table, self.roster
        if ends := matching.stated_ends(edges, self.options):
            return ends
        if roster.table is None:
            return matching.find_ends(edges, set(), self.options, self.remarks)
        if roster.key is None:
            anywhere = set().union(*(edges.ids(column).distinct() for column in edges.columns))
            roster.key = matching.find_key(roster.table, anywhere, self.remarks)
        return matching.find_ends(edges, roster.table.ids(roster.key).distinct(), self.options, self.remarks)

    def doubt(self, cause: str, layout: str) -> None:
        """Stop at a likely misread, unless the user has named the layout."""
        if self.options.layout is None:
            raise InputError(f"{self.name}: {cause} To read it as it stands, set {flag('layout')} to {layout}.")
