"""The outline of rows of cells: enough of each row to tell where a matrix lies, without keeping its ties."""

import re

import numpy as np

from netbench.reading.cells import to_text
from netbench.reading.header import MAX_TITLE_ROWS
from netbench.reading.ids import to_id
from netbench.reading.layouts.request import Request
from netbench.reading.layouts.ties import count_words
from netbench.reading.rows import Rows

MARGIN_LABEL = re.compile(r"(grand |row |col(umn)? )?(totals?|sums?|all|(in|out)?[ -]?degree):?", re.IGNORECASE)
"""The label of a row or a column of totals."""

N_LEADING_COLUMNS = 4
"""The columns that are kept whole, as ids may be in any of them: after two empty columns and a saved row index."""


class Outline:
    """The lengths and the leading cells of all the rows, and the top rows whole.

    A row's position counts from 0 among all the rows, empty or not.

    Attributes:
        top_rows: The cells, as ids, of every row that could be a title or a header.
        lines: Each row's line in the file.
        lengths: Each row's number of cells.
        used_widths: Each row's number of cells, without the empty cells at its end. An empty row has 0.
        leading_columns: For each of the first few columns, every row's cell as an id.
    """

    def __init__(self, rows: Rows, request: Request) -> None:
        self.rows = rows
        self.request = request
        self.top_rows = [[to_id(cell) for cell in row] for row in rows.first.sample(MAX_TITLE_ROWS + 1)]

        lines = []
        lengths = []
        used_widths = []
        leading_columns: list[list[str]] = [[] for _ in range(N_LEADING_COLUMNS)]
        for block in rows.blocks:
            lines.append(block.lines)
            lengths.append(block.lengths())
            used_widths.append(block.used_widths())
            for position, ids in enumerate(leading_columns):
                cells = block.column(position).to_pylist()
                ids.extend(to_id(to_text(cell)) for cell in cells)

        self.lines = np.concatenate(lines)
        self.lengths = np.concatenate(lengths)
        self.used_widths = np.concatenate(used_widths)
        self.leading_columns = [np.array(ids, dtype=object) for ids in leading_columns]

    def place(self, row: int) -> str:
        """Return the file and the line of the row at a position, for a message."""
        return f"{self.rows.name}, {self.rows.row_word} {self.lines[row]}"

    def usual_length(self) -> int:
        """Return the commonest length of the rows that are not empty."""
        n_rows_by_length = np.bincount(self.lengths[self.used_widths > 0], minlength=1)
        return int(n_rows_by_length.argmax())

    def body(self, start: int, expected_size: int = 0) -> np.ndarray:
        """Return the positions of the rows from `start` that are not empty, less any totals and footnotes at the end.

        The first `expected_size` rows are never taken for footnotes.
        """
        rows = start + np.flatnonzero(self.used_widths[start:])
        while len(rows):
            label = self.leading_columns[0][rows[-1]]
            if label in self.request.roster.known_ids:
                break
            is_total = MARGIN_LABEL.fullmatch(label)
            is_footnote = len(rows) > expected_size and self._looks_like_footnote(rows[-1], first_row=rows[0])
            if not (is_total or is_footnote):
                break
            rows = rows[:-1]
        return rows

    def _looks_like_footnote(self, row: int, first_row: int) -> bool:
        """Return whether a row starts with a word, and is a lone phrase or differs in length from the body's first."""
        label = self.leading_columns[0][row]
        is_lone_cell = self.used_widths[row] == 1
        stands_apart = " " in label if is_lone_cell else self.lengths[row] != self.lengths[first_row]
        return bool(stands_apart) and count_words([label]) > 0

    def body_without_side(self, start: int, size: int) -> np.ndarray | None:
        """Return the rows of a matrix of `size` columns that has no ids down its side, or None if they make no square.

        Someone who did not answer leaves an empty row, which counts here because no id would stand beside it.
        """
        rows = self.body(start)
        if len(rows) == size or self.request.options.two_mode:
            return rows

        end = start + size
        has_enough_rows = end <= len(self.used_widths)
        covers_filled_rows = end > rows.max(initial=0)
        if has_enough_rows and covers_filled_rows:
            return np.arange(start, end)
        return None
