"""The forms into which files and objects are read."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.errors import InputError, suggest
from netbench.reading.cells import Cells, to_cells
from netbench.reading.ids import to_ids
from netbench.reading.local_ids import check_network_names, full_ids, to_network
from netbench.reading.options import flag

UNNAMED_INDEX_NAMES = ("unnamed1", "unnamed:0", "unnamed:0.1", "...1")
"""What this reader, pandas and readr call a first column that has no heading, once folded."""

SAVED_INDEX_NAMES = ("X", "X.1", "index", "level_0", "rowname", "row.names")
"""What R and pandas call the row index once it has been made a column."""


class NoRowsError(InputError):
    """A file or a table has no row of data."""


@dataclass(frozen=True, eq=False)
class Table:
    """Columns as they were stored, and where each row came from."""

    name: str
    """What messages call the file or the object."""
    frame: pd.DataFrame
    """The columns, under distinct names."""
    lines: np.ndarray | None = None
    """Each row's line or sheet row, from 1. None means that rows are counted in order."""
    row_word: str = "row"
    """What messages call a row, such as "line" or "edge"."""
    headed: bool = True
    """Whether the columns had names. If not, they are named by their positions."""
    decimal: str | None = None
    """The decimal mark, where the user or the format settles it."""
    delimiter: str | None = None
    """What separated the cells, if the table was text."""
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """Value labels: for a column, each code's label."""
    missing: Mapping[str, Set[str]] = field(default_factory=dict)
    """For a column, the codes that stand for no answer."""
    stored: Table | None = None
    """The table before the codes for no answer became gaps."""
    row_names: Sequence[object] | None = None
    """A DataFrame's index or R's row names, where they are not among the columns."""
    numbered: Sequence[str] | None = None
    """The columns as the user counts them, where `frame` has more, such as an index, or fewer."""
    networks: Cells | None = None
    """Each row's network, where ids are local to it."""
    network_column: str | None = None
    """The column that `networks` came from."""
    origins: Sequence[tuple[Table, np.ndarray]] = ()
    """The tables that this one was joined from, each with its own row for every row here, or -1."""
    _ids: dict[str, Cells] = field(default_factory=dict, init=False, repr=False)
    """The cache of `ids`."""
    plain: dict[str, np.ndarray | None] = field(default_factory=dict, init=False, repr=False)
    """The cache of `numbers.plain_column`."""

    @cached_property
    def columns(self) -> list[str]:
        """The columns' names."""
        return list(self.frame.columns)

    @property
    def possible_keys(self) -> list[str]:
        """The columns that could hold a node table's ids."""
        return [column for column in self.columns if column != self.network_column] or self.columns

    def __len__(self) -> int:
        return len(self.frame)

    def place(self, row: int) -> str:
        """Return where a row is, for a message: "nodes.csv, line 12"."""
        if self.origins:
            return " or ".join(table.place(rows[row]) for table, rows in self.origins if rows[row] >= 0)
        return f"{self.name}, {self.row_word} {self.line(row)}"

    def line(self, row: int) -> int:
        """Return the line, from 1, on which the user finds the row with this position, from 0."""
        if self.lines is None:
            return int(row + 1)
        return int(self.lines[row])

    def cells(self, column: str) -> Cells:
        """Return a column as text."""
        return to_cells(self.frame[column])

    def ids(self, column: str) -> Cells:
        """Return a column as ids, in which a whole number has one spelling."""
        if column not in self._ids:
            self._ids[column] = to_ids(self.cells(column))
        return self._ids[column]

    def node_ids(self, column: str) -> Cells:
        """Return a column as the ids of nodes, which include the row's network where ids are local."""
        ids = self.ids(column)
        return ids if self.networks is None else full_ids(self.networks, ids)

    def with_networks(self, typed: str) -> Table:
        """Return the table with `networks`, from the column that the user named."""
        try:
            column = self.column(typed)
        except InputError as error:
            raise InputError(f"{error} Both the links and the nodes need the column of {flag('network')}.") from None

        networks = self.cells(column).rewritten(to_network)
        check_network_names(networks, self.place)
        return replace(self, networks=networks, network_column=column)

    def rows_by_network(self) -> dict[str, np.ndarray]:
        """Return the positions of each network's rows, or nothing where ids are not local."""
        if self.networks is None:
            return {}
        texts = self.networks.text()
        return {str(network): rows for network, rows in pd.Series(texts).groupby(texts, sort=False).indices.items()}

    def subset(self, rows: np.ndarray) -> Table:
        """Return the rows at these positions, which messages still place where they were."""
        return replace(
            self,
            frame=self.frame.iloc[rows].reset_index(drop=True),
            lines=rows + 1 if self.lines is None else self.lines[rows],
            stored=None,
            row_names=None,
            networks=None if self.networks is None else self.networks.at(rows),
            origins=[(table, own_rows[rows]) for table, own_rows in self.origins],
        )

    def column(self, typed: str | int) -> str:
        """Return the column that a user means: by name, in any case and spacing, or by position from 1."""
        wanted = str(typed).strip()
        matches = [column for column in self.columns if column == wanted]
        if not matches:
            matches = self.named([fold(wanted)])

        if matches:
            # `column_names` gives the second column of one name this ending.
            was_repeated = f"{matches[0]} (2)" in self.columns
            if len(matches) > 1 or was_repeated:
                raise InputError(f'{self.name}: more than one column is called "{wanted}". Rename one of them.')
            return matches[0]

        numbered = self.columns if self.numbered is None else self.numbered
        if wanted.isdecimal() and 1 <= int(wanted) <= len(numbered) and numbered[int(wanted) - 1] in self.columns:
            return numbered[int(wanted) - 1]

        hint = "" if self.headed else " The file has no header, so its columns go by position."
        suggestion = suggest(wanted, self.columns, "Columns")
        raise InputError(f'{self.name}: there is no column "{wanted}".{hint} {suggestion}')

    def named(self, words: Iterable[str]) -> list[str]:
        """Return the columns that are called by one of these folded words, in the words' order."""
        matches = []
        for word in words:
            matches += [column for column in self.columns if fold(column) == word]
        return matches


@dataclass(frozen=True, eq=False)
class Links:
    """The content of a graph file or a graph object."""

    edges: Table
    """A row for each link. The link's two ends are the first columns."""
    nodes: Table
    """A row for each node. The node's id is the first column."""
    modes: np.ndarray | None = None
    """Each node's mode, 0 or 1, where the file declares two."""


@dataclass(frozen=True, eq=False)
class Matrix:
    """A matrix of ties, each from the node of its row to the node of its column."""

    name: str
    """What messages call the file or the object."""
    values: Any
    """A numpy array or a scipy sparse one. NaN is a gap."""
    side: list[str] | None = None
    """The rows' ids, where they are given."""
    top: list[str] | None = None
    """The columns' ids, where they are given."""
    first_id: int | None = None
    """The number of the first node, where the format has a rule for it."""
    gaps: np.ndarray | None = None
    """The number of gaps in each row, where `values` leaves them out."""
    nodes: Table | None = None
    """Attributes that were stored beside the matrix, with a row for each of its rows."""


def fold(name: str) -> str:
    """Return a column's name without what people vary in typing it: case, blanks and underscores."""
    lower_case = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_]+", "", lower_case)


def column_names(header: Sequence[object]) -> list[str]:
    """Return trimmed, distinct names. A second "age" becomes "age (2)", and an empty third heading "unnamed 3"."""
    names = []
    taken = set()
    for position, cell in enumerate(header, 1):
        heading = " ".join(str(cell).split())
        if not heading:
            heading = f"unnamed {position}"

        name = heading
        occurrence = 1
        while name in taken:
            occurrence += 1
            name = f"{heading} ({occurrence})"
        names.append(name)
        taken.add(name)
    return names


def is_unnamed(column: str) -> bool:
    """Return whether the column is the row index that pandas and R write, with no heading, before the data."""
    return fold(column) in UNNAMED_INDEX_NAMES


def may_number_rows(column: str) -> bool:
    """Return whether the column has a name of R's or pandas's row index, also once saved and read again."""
    return not column or is_unnamed(column) or column in SAVED_INDEX_NAMES
