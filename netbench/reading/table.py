"""The forms into which files and objects are read."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.errors import InputError, suggest
from netbench.reading.cells import Cells, to_cells
from netbench.reading.ids import to_ids


@dataclass(frozen=True, eq=False)
class Table:
    """Columns as they were stored, and where each row came from."""

    name: str
    frame: pd.DataFrame
    lines: np.ndarray | None = None
    """Each row's line or sheet row, from 1. None means that rows are counted in order."""
    row_word: str = "row"
    headed: bool = True
    decimal: str | None = None
    """The decimal mark that the user named."""
    delimiter: str | None = None
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """Value labels: for a column, each code's label."""
    missing: Mapping[str, Set[str]] = field(default_factory=dict)
    """For a column, the codes that stand for no answer."""
    stored: Table | None = None
    """The table before those codes became gaps."""
    row_names: Sequence[object] | None = None
    """A DataFrame's index or R's row names, where they are not among the columns."""
    _ids: dict[str, Cells] = field(default_factory=dict, init=False, repr=False)
    plain: dict[str, np.ndarray | None] = field(default_factory=dict, init=False, repr=False)
    """What `numbers.plain_column` has found."""

    @cached_property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    def __len__(self) -> int:
        return len(self.frame)

    def place(self, row: int) -> str:
        return f"{self.name}, {self.row_word} {self.line(row)}"

    def line(self, row: int) -> int:
        return int(row + 1 if self.lines is None else self.lines[row])

    def cells(self, column: str) -> Cells:
        return to_cells(self.frame[column])

    def ids(self, column: str) -> Cells:
        if column not in self._ids:
            self._ids[column] = to_ids(self.cells(column))
        return self._ids[column]

    def column(self, typed: str | int) -> str:
        """The column that a user means: by name, in any case and spacing, or by position from 1."""
        wanted = str(typed).strip()
        found = [column for column in self.columns if column == wanted]
        found = found or [column for column in self.columns if fold(column) == fold(wanted)]
        if len(found) > 1 or (found and f"{found[0]} (2)" in self.columns):
            raise InputError(f'{self.name}: more than one column is called "{wanted}". Rename one of them.')
        if found:
            return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.columns):
            return self.columns[int(wanted) - 1]
        hint = "" if self.headed else " The file has no header, so its columns go by position."
        raise InputError(
            f'{self.name}: there is no column "{wanted}".{hint} {suggest(wanted, self.columns, "Columns")}'
        )

    def named(self, words: Iterable[str]) -> list[str]:
        """The columns called by one of these folded words, in the words' order."""
        return [column for word in words for column in self.columns if fold(column) == word]


@dataclass(frozen=True, eq=False)
class Links:
    """A graph file or object. The ends of the links, and the nodes' ids, are the first columns."""

    edges: Table
    nodes: Table
    modes: np.ndarray | None = None
    """Each node's mode, 0 or 1, where the file declares two."""


@dataclass(frozen=True, eq=False)
class Matrix:
    """Ties from rows to columns."""

    name: str
    values: Any
    """A numpy array or a scipy sparse one. NaN is a gap."""
    side: list[str] | None = None
    top: list[str] | None = None
    first_id: int | None = None
    """The number of the first node, where the format has a rule for it."""
    gaps: np.ndarray | None = None
    """The number of gaps in each row, where `values` leaves them out."""
    nodes: Table | None = None
    """Attributes that were stored beside it, with a row for each of its rows."""


def fold(name: str) -> str:
    """A column's name without what people vary in typing it."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def column_names(header: Sequence[object]) -> list[str]:
    """Trimmed, distinct names. A column without one is called `unnamed 3`, by its position."""
    names: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        base = name = " ".join(str(cell).split()) or f"unnamed {position}"
        repeat = 1
        while name in names:
            repeat += 1
            name = f"{base} ({repeat})"
        names[name] = None
    return list(names)


def is_unnamed(column: str) -> bool:
    """Whether this is the row index that pandas and R write before the data."""
    return fold(column) in ("unnamed1", "unnamed:0", "unnamed:0.1", "...1")


def may_number_rows(column: str) -> bool:
    """Whether this is what R and pandas call the row index, also once it has been saved and read again."""
    return not column or is_unnamed(column) or column in ("X", "X.1", "index", "level_0", "rowname", "row.names")
