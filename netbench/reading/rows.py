"""Rows of cells before any is known to be a title, a header or data. They come in blocks, to spare memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netbench.reading.cells import to_text
from netbench.reading.table import Table

BLOCK_CELLS = 500_000
SAMPLED_ROWS = 300
CELL_LISTS = pa.list_(pa.string())


class Block(NamedTuple):
    cells: pa.ListArray
    lines: np.ndarray

    def only(self, rows: np.ndarray) -> Block:
        return self if rows.all() else Block(self.cells.filter(rows), self.lines[rows])

    def lengths(self) -> np.ndarray:
        return np.asarray(pc.list_value_length(self.cells))

    def used_widths(self) -> np.ndarray:
        """Each row's length without the empty cells at its end."""
        filled = np.asarray(pc.not_equal(pc.ascii_trim_whitespace(self.cells.flatten()), ""))
        if filled.all():
            return self.lengths()
        offsets = np.append(0, np.cumsum(self.lengths()))
        last_filled = np.maximum.accumulate(np.arange(1, len(filled) + 1, dtype=np.int32) * filled)
        return np.maximum(np.append(0, last_filled)[offsets[1:]] - offsets[:-1], 0)

    def column(self, position: int) -> pa.Array:
        """The cells at one position, and "" where a row is too short."""
        return pc.binary_join(pc.list_slice(self.cells, position, position + 1), "")

    def sample(self, most: int = SAMPLED_ROWS) -> list[list[str]]:
        return [[to_text(cell) for cell in row] for row in self.cells[:most].to_pylist()]


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of any length, without comments."""

    name: str
    blocks: Iterable[Block]
    """These can be gone through more than once."""
    most: int
    """There are no more rows than this."""
    delimiter: str | None = None
    """A space stands for any run of blanks. None means a sheet."""
    commented_header: tuple[str, ...] = ()
    """The cells of the last comment above the first row."""
    decimal: str | None = None
    """The decimal mark, where the format settles it."""
    quoted: bool = False
    """Whether every line opens with a quote, as when R writes row names."""
    headed: bool | None = None
    """Whether the first row is a header, where the format settles it."""
    integers_after_first: Callable[[int], tuple[int, list[np.ndarray]] | None] | None = None
    """Given a width: the next line's number and all later rows as columns, if they hold only plain whole numbers."""

    @property
    def row_word(self) -> str:
        return "row" if self.delimiter is None else "line"

    @cached_property
    def first(self) -> Block:
        return next(iter(self.blocks))

    def filled(self) -> tuple[pa.ChunkedArray, np.ndarray, np.ndarray]:
        """The cells, lines and used widths of all rows that are not empty. The blocks are not copied into one."""
        measured = ((block, block.used_widths()) for block in self.blocks)
        parts = [(*block.only(used > 0), used[used > 0]) for block, used in measured]
        cells, lines, widths = zip(*parts, strict=True)
        return pa.chunked_array(cells, CELL_LISTS), np.concatenate(lines, dtype=np.int32), np.concatenate(widths)


def in_blocks(numbered: Iterable[tuple[int, list[str]]]) -> Iterator[Block]:
    batch: dict[int, list[str]] = {}
    size = 0
    for line, cells in numbered:
        batch[line] = cells
        if (size := size + len(cells) + 1) > BLOCK_CELLS:
            yield Block(pa.array(batch.values(), CELL_LISTS), np.array(list(batch)))
            batch, size = {}, 0
    if batch:
        yield Block(pa.array(batch.values(), CELL_LISTS), np.array(list(batch)))


def rows_of(table: Table) -> Rows:
    """A stored table as it would be in a sheet, with any row names down the side."""
    named = table.row_names is not None
    columns = [table.cells(column) for column in table.columns]

    def numbered() -> Iterator[tuple[int, list[str]]]:
        if table.headed:
            yield 0, [""] * named + table.columns
        step = max(1, BLOCK_CELLS // len(columns))
        for start in range(0, len(table), step):
            texts = [cells.levels[cells.codes[start : start + step]] for cells in columns]
            if table.row_names is not None:
                texts.insert(0, np.array([to_text(name) for name in table.row_names[start : start + step]], object))
            yield from enumerate(np.column_stack(texts).tolist(), start + 1)

    return Rows(table.name, list(in_blocks(numbered())), len(table) + 1, decimal=table.decimal, headed=table.headed)
