"""Where among rows of cells a matrix may lie: under which titles, with which ids, and above which totals."""

import re
from dataclasses import dataclass
from itertools import compress, product

import numpy as np
import pyarrow as pa

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.cells import to_text
from netbench.reading.header import MOST_TITLE_ROWS
from netbench.reading.ids import counts_rows, to_id
from netbench.reading.layouts.request import Request
from netbench.reading.layouts.spelling import respelled, stem_of
from netbench.reading.layouts.ties import WORD, tie_values
from netbench.reading.layouts.two_mode import ADVICE
from netbench.reading.numbers import is_number
from netbench.reading.remarks import listing, quote
from netbench.reading.rows import Rows
from netbench.reading.table import fold, may_number_rows

MARGIN = re.compile(r"(grand |row |col(umn)? )?(totals?|sums?|all|(in|out)?[ -]?degree):?", re.IGNORECASE)
LABEL_COLUMNS = 4


@dataclass(frozen=True, eq=False)
class Frame:
    """Where a matrix may lie: its rows' places among all rows, and its columns' positions."""

    rows: np.ndarray
    columns: np.ndarray
    side: list[str] | None = None
    top: list[str] | None = None
    sure: bool = False
    """Whether the ids along the top are those down the side, so that it can be nothing else."""
    ignored: tuple[str, ...] = ()


class Outline:
    """The lengths and the first cells of all the rows."""

    def __init__(self, rows: Rows, request: Request) -> None:
        self.rows, self.request = rows, request
        self.sample = [[to_id(cell) for cell in row] for row in rows.first.sample(MOST_TITLE_ROWS + 1)]
        parts = [
            (block.lines, block.lengths(), block.used_widths(), [block.column(i) for i in range(LABEL_COLUMNS)])
            for block in rows.blocks
        ]
        self.lines, self.lengths, self.used = (np.concatenate([part[i] for part in parts]) for i in range(3))
        self.heads = [
            np.array([to_id(to_text(cell)) for part in parts for cell in part[3][i].to_pylist()], dtype=object)
            for i in range(LABEL_COLUMNS)
        ]

    def frames(self) -> list[Frame]:
        """Each way in which the rows make a matrix, the likeliest first."""
        headed = self.request.options.header if self.rows.headed is None else self.rows.headed
        found = []
        for index, row in enumerate(self.sample if headed is not False else ()):
            found.append(self._under(index, row[: self.used[index]]))
            if self.rows.headed or (self.used[index] and not _has_word(row)):
                break
        return [
            frame
            for frame in (*found, None if headed else self._bare())
            if frame and len(frame.rows) and len(frame.columns)
        ]

    def _body(self, start: int, size: int = 0) -> np.ndarray:
        """The rows from `start` that are not empty, less totals at the end, and notes beyond the first `size`."""
        rows = start + np.flatnonzero(self.used[start:])
        while len(rows) and (label := self.heads[0][rows[-1]]) not in self.request.roster.known:
            prose = " " in label if self.used[rows[-1]] == 1 else self.lengths[rows[-1]] != self.lengths[rows[0]]
            if not (MARGIN.fullmatch(label) or (len(rows) > size and prose and _has_word([label]))):
                break
            rows = rows[:-1]
        return rows

    def _unlabelled_body(self, start: int, size: int) -> np.ndarray | None:
        """Those who did not answer leave an empty row, which counts where no id would stand beside it."""
        rows = self._body(start)
        if len(rows) == size or self.request.options.two_mode:
            return rows
        return np.arange(start, start + size) if len(self.used) >= start + size > rows.max(initial=0) else None

    def _under(self, index: int, top: list[str]) -> Frame | None:
        """The matrix that has this row along its top."""
        options, body = self.request.options, self._body(index + 1)
        if not len(body) or len(top) < 2:
            return None
        # R leaves out the corner.
        if np.median(self.used[body]) == self.lengths[index] + 1 == self.used[body].max() and top[0]:
            top = ["", *top]
        if self.used[body].max() > len(top):
            return None
        top = top[:-1] if MARGIN.fullmatch(top[-1]) and top[-1] not in self.request.roster.known else top
        start = 0
        while start < min(LABEL_COLUMNS - 2, len(top) - 1) and not top[start] and not self.heads[start][body].any():
            start += 1
        body = self._body(index + 1, len(top) - start - 1)
        labelled = self._side_column(top, body, start)
        side, names = self.heads[labelled][body].tolist(), top[labelled + 1 :]
        weights = top[labelled] and not (_has_word(top) or options.header or "".join(names).isdecimal())
        if weights or not _are_ids(names):
            return None
        if _are_ids(side) and (options.header or not is_number(top[labelled]) or set(side) == set(names)):
            frame = Frame(body, np.arange(labelled + 1, len(top)), side, names)
            if not options.two_mode and (matched := self._by_ids(frame, top[labelled])):
                return matched
            if options.two_mode or len(side) == len(names):
                return frame
        rows = self._unlabelled_body(index + 1, len(top) - start)
        return None if rows is None or not top[start] else Frame(rows, np.arange(start, len(top)), None, top[start:])

    def _side_column(self, top: list[str], body: np.ndarray, start: int) -> int:
        options = self.request.options
        for position, name in enumerate(top[:LABEL_COLUMNS] if options.source else ()):
            if fold(options.source or "") in (fold(name), str(position + 1)):
                return position
        after_index = may_number_rows(top[start]) and len(top) > start + 2 and _are_ids(self.heads[start + 1][body])
        # A square of distinct weights has a first column that could pass for ids.
        return start + (after_index and len(top) - start - 1 != len(body) and not is_number(top[start + 1]))

    def _by_ids(self, frame: Frame, corner: str) -> Frame | None:
        """Where most ids are on both the top and the side, a row may be absent and a column may be an attribute."""
        side, top = frame.side or [], frame.top or []
        ids = set(side)
        shared = np.array([name in ids for name in respelled(top, ids)])
        if 2 * shared.sum() < max(len(side), len(top)):
            return None
        stem = stem_of(list(compress(top, shared)))
        known = self.request.roster.known
        alike = [name in known or (stem is not None and stem_of([name]) == stem) for name in top]
        between = np.maximum.accumulate(shared) & np.maximum.accumulate(shared[::-1])[::-1]
        nodes = between | alike | (len(side) == len(top) and counts_rows(side))
        # pandas heads an edge list 0, 1 and 2, beside an index that counts from 0.
        fewest = 4 if counts_rows(sorted(top)) else 3 if corner else 2
        sure = 2 * len(ids.intersection(top)) >= len(top) >= fewest and not is_number(corner)
        kept, ignored = list(compress(top, nodes)), tuple(compress(top, ~nodes))
        return Frame(frame.rows, frame.columns[nodes], side, kept, sure, ignored)

    def _bare(self) -> Frame | None:
        """A matrix with no ids along its top, under any titles."""
        width = int(np.argmax(np.bincount(self.lengths[self.used > 0], minlength=1)))
        titles = 0
        for row in self.sample[:-1]:
            cells = list(filter(None, row))
            if cells and not (_has_word(cells) and (len(row) != width or len(cells) <= min(2, width - 2))):
                break
            titles += 1
        if titles < len(self.sample) and _has_word(self.sample[titles], beyond=max(1, width // 2)):
            return None
        # Each line may end in a delimiter, and a lone name at the top may be someone who did not answer.
        for size, start in product((width, int(self.used[titles:].max(initial=0))), range(titles, -1, -1)):
            body = self._body(start, size - 1)
            side = self.heads[0][body].tolist()
            if _are_ids(side) and (len(body) == size - 1 or self.request.options.two_mode):
                return Frame(body, np.arange(1, size), side)
            rows = self._unlabelled_body(start, size)
            if rows is not None and not _has_word(self.heads[0][rows].tolist(), beyond=len(rows) // 8):
                return Frame(rows, np.arange(size))
        return None

    def place(self, row: int) -> str:
        return f"{self.rows.name}, {self.rows.row_word} {self.lines[row]}"

    def note_skipped(self, frame: Frame) -> None:
        name, filled, remarks = self.rows.name, np.flatnonzero(self.used), self.request.remarks
        above = filled[filled < frame.rows[0]][: -1 if frame.top else None]
        for rows, where in ((above, "above"), (filled[filled > frame.rows[-1]], "under")):
            if len(rows):
                skipped = count(len(rows), self.rows.row_word)
                remarks.notes.append(
                    f"{name}: skipped {skipped} {where} the matrix, from {quote(self.heads[0][rows[0]])}."
                )
        if frame.ignored:
            remarks.warnings.append(f"{name}: left out {listing(frame.ignored, 5)}, which no row is named after.")

    def refusal(self) -> InputError:
        """Why there is no matrix, for a user who says that there is one."""
        filled = np.flatnonzero(self.used)
        usual = int(np.bincount(self.lengths[filled], minlength=1).argmax())
        odd = filled[1:][self.lengths[filled[1:]] != usual]
        ragged = f" {self.place(odd[-1])} has {self.lengths[odd[-1]]}." if len(odd) else ""
        return InputError(
            f"{self.rows.name}: an adjacency matrix is square, and this has {count(len(filled), 'row')} of "
            f"{count(usual, 'cell')}, with any ids.{ragged} {ADVICE}"
        )


def _has_word(cells: list[str], beyond: int = 0) -> bool:
    return bool((tie_values(pa.array(cells, pa.string()), None) == WORD).sum() > beyond)


def _are_ids(cells: list[str] | np.ndarray) -> bool:
    """One id may come twice by a slip, which is refused later, by name."""
    return len(cells) > 0 and all(cells) and len(set(cells)) >= 0.9 * len(cells)
