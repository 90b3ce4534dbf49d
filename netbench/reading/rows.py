"""Rows of cells before any is known to be a title, a header or data. They come in blocks, to spare memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netbench.core.errors import InputError
from netbench.reading.cells import to_text
from netbench.reading.table import Table

BLOCK_CELLS = 500_000
"""About how many cells are held as Python strings at once, before they go into a block."""

SAMPLED_ROWS = 300
"""How many of a file's first rows are used to judge its title, its header and its layout."""

CELL_LISTS = pa.list_(pa.string())

Row = list[str]


class RaggedError(InputError):
    """The rows are not all of one length."""


class Block(NamedTuple):
    """A run of rows."""

    cells: pa.ListArray
    """A list of untrimmed cells for each row."""
    lines: np.ndarray
    """Each row's line in the file, or its row in the sheet, from 1."""

    def only(self, rows: np.ndarray) -> Block:
        """Return the rows that a mask keeps."""
        if rows.all():
            return self
        return Block(self.cells.filter(rows), self.lines[rows])

    def lengths(self) -> np.ndarray:
        """Return each row's number of cells."""
        return np.asarray(pc.list_value_length(self.cells))

    def used_widths(self) -> np.ndarray:
        """Return each row's length without the empty cells at its end."""
        is_filled = np.asarray(pc.not_equal(pc.ascii_trim_whitespace(self.cells.flatten()), ""))
        if is_filled.all():
            return self.lengths()

        # Number all the block's cells from 1. Then last_filled[k] is the last filled cell among the first k, or 0.
        last_filled = np.arange(1, len(is_filled) + 1, dtype=np.int32) * is_filled
        last_filled = np.maximum.accumulate(last_filled)
        last_filled = np.append(0, last_filled)

        offsets = np.append(0, np.cumsum(self.lengths()))
        row_starts = offsets[:-1]
        row_ends = offsets[1:]
        return np.maximum(last_filled[row_ends] - row_starts, 0)

    def column(self, position: int) -> pa.Array:
        """Return the cells at one position, and "" where a row is too short."""
        one_cell_or_none = pc.list_slice(self.cells, position, position + 1)
        return pc.binary_join(one_cell_or_none, "")

    def sample(self, most: int = SAMPLED_ROWS) -> list[Row]:
        """Return the first rows, with their cells trimmed."""
        first_rows = self.cells[:most].to_pylist()
        return [[to_text(cell) for cell in row] for row in first_rows]


class FilledRows(NamedTuple):
    """The rows of a file that are not empty."""

    cells: pa.ChunkedArray
    lines: np.ndarray
    used_widths: np.ndarray
    """Each row's length without the empty cells at its end."""

    def without_first(self, count: int) -> FilledRows:
        return FilledRows(self.cells[count:], self.lines[count:], self.used_widths[count:])

    def without_last(self) -> FilledRows:
        return FilledRows(self.cells[:-1], self.lines[:-1], self.used_widths[:-1])


@dataclass(frozen=True, eq=False)
class IntegerTail:
    """All the rows after a file's first block, where they hold only plain whole numbers."""

    first_line: int
    columns: list[np.ndarray]


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of a text file or a sheet, of any lengths, without comments."""

    name: str
    blocks: Iterable[Block]
    """The rows themselves. The blocks can be gone through more than once."""
    most: int
    """An upper bound on the number of rows."""
    delimiter: str | None = None
    """What separates the cells. A space stands for any run of blanks, and None means a sheet."""
    commented_header: tuple[str, ...] = ()
    """The cells of the last comment above the first row."""
    decimal: str | None = None
    """The decimal mark, where the format settles it."""
    quoted: bool = False
    """Whether every line opens with a quote, as when R writes row names."""
    headed: bool | None = None
    """Whether the first row is a header, where the format settles it."""
    integers_after_first: Callable[[int], IntegerTail | None] | None = None
    """A quick reader of the rows after the first block. It takes their width, and may decline with None."""

    @property
    def row_word(self) -> str:
        """What messages call a row of this file."""
        return "row" if self.delimiter is None else "line"

    @cached_property
    def first(self) -> Block:
        """The first block."""
        return next(iter(self.blocks))

    def filled(self) -> FilledRows:
        """Return all the rows that are not empty. The blocks' cells are not copied into one array."""
        cells = []
        lines = []
        widths = []
        for block in self.blocks:
            used_widths = block.used_widths()
            is_filled = used_widths > 0
            filled_block = block.only(is_filled)
            cells.append(filled_block.cells)
            lines.append(filled_block.lines)
            widths.append(used_widths[is_filled])

        return FilledRows(
            cells=pa.chunked_array(cells, CELL_LISTS),
            lines=np.concatenate(lines, dtype=np.int32),
            used_widths=np.concatenate(widths),
        )


def used_width(row: Row) -> int:
    """Return the row's length without the empty cells at its end."""
    width = len(row)
    while width > 0 and not row[width - 1]:
        width -= 1
    return width


def in_blocks(numbered: Iterable[tuple[int, Row]]) -> Iterator[Block]:
    """Gather rows, each given with its line number, into blocks."""
    rows_by_line: dict[int, Row] = {}
    size = 0
    for line, row in numbered:
        rows_by_line[line] = row
        # The 1 lets empty rows fill a block too.
        size += len(row) + 1
        if size > BLOCK_CELLS:
            yield _to_block(rows_by_line)
            rows_by_line = {}
            size = 0
    if rows_by_line:
        yield _to_block(rows_by_line)


def _to_block(rows_by_line: dict[int, Row]) -> Block:
    cells = pa.array(rows_by_line.values(), CELL_LISTS)
    lines = np.array(list(rows_by_line))
    return Block(cells, lines)


def rows_of(table: Table) -> Rows:
    """Return a stored table as it would be in a sheet, with any row names down the side."""
    blocks = list(in_blocks(_numbered_rows(table)))
    return Rows(table.name, blocks, most=len(table) + 1, decimal=table.decimal, headed=table.headed)


def _numbered_rows(table: Table) -> Iterator[tuple[int, Row]]:
    """Yield any header as row 0, and then the table's rows from 1."""
    columns = [table.cells(column) for column in table.columns]
    if table.headed:
        corner = [] if table.row_names is None else [""]
        yield 0, corner + table.columns

    rows_per_block = max(1, BLOCK_CELLS // len(columns))
    for start in range(0, len(table), rows_per_block):
        span = slice(start, start + rows_per_block)
        texts = [cells.at(span).text() for cells in columns]
        if table.row_names is not None:
            row_names = [to_text(name) for name in table.row_names[span]]
            texts.insert(0, np.array(row_names, object))
        yield from enumerate(np.column_stack(texts).tolist(), start + 1)
