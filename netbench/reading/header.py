"""From rows of cells to a table: where the title ends, and whether there is a header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Set
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading import limits
from netbench.reading.archives import Role
from netbench.reading.cells import plain_integers
from netbench.reading.ids import counts_rows
from netbench.reading.numbers import TRUTH, is_gap, is_number
from netbench.reading.options import ReadOptions, flag, split_key
from netbench.reading.remarks import Remarks, listing, quote
from netbench.reading.rows import Block, Rows
from netbench.reading.table import Table, column_names, fold

MOST_TITLE_ROWS = 20
TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)
HEADING = re.compile(
    r"(source|target|from|to|src|dst|ego|alter|sender|receiver|node|vertex|user|person|friends?|name|id"
    r"|respondent|student|pupil|club|group)"
    r"(node)?(id)?[12ab]?|weight|treatment|outcome|\w{2,}_id"
)


@dataclass(frozen=True)
class Expectation:
    """What is known of a table before it is read."""

    role: Role
    options: ReadOptions
    known_ids: Set[str] = frozenset()

    @property
    def header_option(self) -> str:
        return "header" if self.role == "edges" else "nodes_header"

    @property
    def part(self) -> str | None:
        return self.options.sheet if self.role == "edges" else self.options.nodes_sheet

    @property
    def comment_marks(self) -> str:
        return "" if self.options.comment.casefold() == "none" else self.options.comment

    @property
    def names(self) -> set[str]:
        """The columns that the user named."""
        options = self.options
        edges = [options.source, options.target, options.weight]
        given = edges if self.role == "edges" else [options.id, *(split_key(key)[0] for key in options.where)]
        return {fold(name) for name in given if name and not name.isdecimal()}


class RaggedError(InputError):
    """The rows are not all of one length."""


def to_table(rows: Rows, expected: Expectation, remarks: Remarks) -> Table:
    quick = _integer_table(rows, expected, remarks)
    return _text_table(rows, expected, remarks) if quick is None else quick


def _integer_table(rows: Rows, expected: Expectation, remarks: Remarks) -> Table | None:
    """For a large file of whole numbers. Its first block says what is a title and what a header."""
    if not rows.integers_after_first or rows.most <= len(rows.first.lines):
        return None
    if not (rest := rows.integers_after_first(int(rows.first.lengths()[-1]))) or rows.first.lines[-1] >= rest[0]:
        return None
    try:
        head = _text_table(replace(rows, blocks=[rows.first]), expected, said := Remarks())
    except InputError:
        return None
    own = [values for column in head.columns if (values := plain_integers(head.frame[column])) is not None]
    if not len(own) == len(head.columns) == len(rest[1]) or head.line(len(head) - 1) != rows.first.lines[-1]:
        return None
    remarks.notes += said.notes
    remarks.warnings += said.warnings
    columns = {name: np.concatenate(parts) for name, *parts in zip(head.columns, own, rest[1], strict=True)}
    later = np.arange(rest[0], rest[0] + len(rest[1][0]), dtype=np.int32)
    assert head.lines is not None
    return replace(head, frame=pd.DataFrame(columns, copy=False), lines=np.append(head.lines, later))


def _text_table(rows: Rows, expected: Expectation, remarks: Remarks) -> Table:
    name, word = rows.name, rows.row_word
    cells, lines, used = rows.filled()
    if not len(cells):
        raise InputError(f"{name}: the file holds no rows.")
    if used.max() > limits.MOST_COLUMNS:
        raise RaggedError(
            f"{name}, {word} {lines[used.argmax()]}: more than the limit of {limits.MOST_COLUMNS:,} columns."
        )
    sample = Block(cells, lines).sample()
    start = _title_rows(sample, rows.delimiter, expected)
    if start:
        title = " ".join(sample[0]).strip()
        remarks.notes.append(f"{name}: skipped {count(start, word)} of title, from {quote(title)}.")
    header = _header(sample[start:], cells[start + 1 :], name, expected, remarks)
    start += header is not None
    cells, lines, used, sample = cells[start:], lines[start:], used[start:], sample[start:]
    if not len(cells):
        raise InputError(f"{name}: there is a header and no row under it.")

    if _ends_in_total(cells, expected):
        remarks.warnings.append(f"{name}, {word} {lines[-1]}: skipped what looks like a row of totals.")
        cells, lines, used = cells[:-1], lines[:-1], used[:-1]

    lengths = pc.list_value_length(cells).to_numpy()
    usual = int(np.bincount(lengths).argmax()) if header or len(lengths) > 2 else int(lengths[0])
    if header is None and len(rows.commented_header) == usual:
        commented = rows.commented_header
        terse = rows.delimiter != " " and not any(" " in cell.strip() for cell in commented)
        named = any(is_heading(cell) or fold(cell) in expected.names for cell in commented)
        if (terse or named) and not any(map(is_number, commented)):
            header = list(commented)
    if header and len(header) == usual - 1 and _has_row_names(sample, rows.quoted):
        header = ["", *header]
        remarks.notes.append(f"{name}: took the first column, which has no heading, for row names.")
    width = _filled(header) if header else int(used[lengths == usual].max())
    if header and len(header) == usual:
        width = max(width, int(used[lengths == usual].max()))
    ragged = (used > width) | (lengths < width)
    if ragged.any() and rows.delimiter is not None:
        row = int(ragged.argmax())
        raise RaggedError(
            f"{name}, line {lines[row]}: {count(int(lengths[row]), 'field')} where the table has {width}: "
            f"{quote(rows.delimiter.join(cells[row].as_py()))}. Mend the line, or name the right delimiter "
            f"with {flag('delimiter')}."
        )

    names = column_names(header[:width] if header else range(1, width + 1))
    frame = pd.DataFrame(
        {column: pd.arrays.ArrowExtensionArray(pc.list_element(cells, i)) for i, column in enumerate(names)}
    )
    if header and (repeats := _repeats_of_header(frame, header)).any():
        remarks.notes.append(f"{name}: skipped {count(int(repeats.sum()), 'repeat')} of the header.")
        if repeats.all():
            raise InputError(f"{name}: there is a header and no row under it.")
        frame, lines = frame[~repeats].reset_index(drop=True), lines[~repeats]
    return Table(name, frame, lines, word, header is not None, rows.decimal or expected.options.decimal, rows.delimiter)


def _ends_in_total(cells: pa.ChunkedArray, expected: Expectation) -> bool:
    label, *rest = (cell.strip() for cell in cells[-1].as_py())
    if len(cells) < 2 or not TOTAL.fullmatch(label) or label in expected.known_ids:
        return False
    recurs = pc.any(pc.equal(pc.list_flatten(cells[:-1]), label)).as_py()
    return not recurs and all(is_number(cell) or not cell for cell in rest)


def _has_row_names(sample: list[list[str]], quoted: bool = False) -> bool:
    """R's write.table gives its row names no heading. They are quoted, or else they number the rows."""
    names = [row[0] for row in sample]
    numbered = names == [str(number) for number in range(1, len(names) + 1)]
    return (numbered or (quoted and len(set(names)) == len(names))) and all(row[-1] for row in sample)


def _filled(row: list[str]) -> int:
    return max((position for position, cell in enumerate(row, 1) if cell), default=0)


def _repeats_of_header(frame: pd.DataFrame, header: list[str]) -> np.ndarray:
    """The first test copies nothing, and leaves few rows to trim."""
    same = np.array(pc.match_substring(pa.array(frame.iloc[:, 0]), header[0]))
    for column, cell in zip(frame.columns, header, strict=False):
        if same.any():
            same[same] = (frame[column][same].str.strip() == cell).to_numpy(dtype=bool)
    return same


def _title_rows(sample: list[list[str]], delimiter: str | None, expected: Expectation) -> int:
    """How many rows stand above the table. A row that may be data is never one of them."""
    width = Counter(len(row) for row in reversed(sample)).most_common(1)[0][0]
    # word2vec opens with the numbers of rows and of dimensions.
    if expected.role == "nodes" and width > 2 and sample[0][1:] == [str(width - 1)] and sample[0][0].isdecimal():
        return 1
    start = 0
    for index, row in enumerate(sample[: min(MOST_TITLE_ROWS, len(sample) - 1)]):
        words = [cell for cell in row if cell]
        below = sample[index + 1 :]
        if all(map(is_number, words)) or words[0] in expected.known_ids:
            break
        if len(words) > 1 and len(row) == width and _has_headings(row, expected, below):
            break
        if 2 <= len(words) == width - 1 and len(row) < width and _has_row_names(below):
            break
        if any(words[0] in other[:2] for other in below):
            break
        named = [word for word in words[1:] if not is_number(word) and any(word in other for other in below)]
        if expected.role == "edges" and 0 < len(named) == len(words) - 1:
            break
        lone = len(words) == 1 and max(map(_filled, below)) > 1 and (bool(row[0]) or " " in words[0])
        prose = delimiter == " " and len(row) != width and not _has_headings(row, expected, below)
        following = below[0]
        above_header = (
            len(following) >= width
            and sum(map(bool, following)) >= max(2, len(words) if len(row) == width else 0)
            and not any(map(is_number, following))
            and (_has_headings(following, expected, below[1:]) or _words_over_numbers(following, below[1:]))
        )
        shorter = len(row) != width or (bool(row[0]) and _filled(row) < _filled(following))
        phrases = expected.role == "edges" and " " in words[0] and _filled(row) + 2 <= max(map(_filled, below))
        if above_header and (lone or shorter or _has_headings(following, expected, below[1:])):
            start = index + 1
        elif start == index and (prose or phrases or (lone and (" " in words[0] or len(row) != width))):
            start += 1
        elif len(row) == width and len(words) == _filled(following) and any(map(is_number, following)):
            break
    return start


def _has_headings(row: list[str], expected: Expectation, below: list[list[str]]) -> bool:
    if any(fold(cell) in expected.names for cell in row):
        return True
    slots = [cell for cell in row if expected.role == "edges" and cell[-1:] in ("1", "2") and not is_number(cell)]
    slots = [cell for cell in slots if {cell[:-1] + "1", cell[:-1] + "2"} <= set(slots) and len(row) > 2]
    headings = [cell for cell in row if (is_heading(cell) or cell in slots) and cell not in expected.known_ids]
    # "user1" and "user2" head a table, unless "user3" is in it.
    stems = {cell.rstrip("0123456789") for other in below[:20] if other != row for cell in other}
    headings = [cell for cell in headings if cell.rstrip("0123456789") not in stems]
    return len(headings) >= (2 if expected.role == "edges" else 1)


def is_heading(cell: str) -> bool:
    return bool(HEADING.fullmatch(fold(cell)) or HEADING.fullmatch(cell.casefold()))


def _words_over_numbers(row: list[str], below: list[list[str]]) -> list[int]:
    """The columns in which this row has a word and the rows below have numbers, or yes and no."""
    found = []
    for position, cell in enumerate(row):
        if not is_gap(cell) and not is_number(cell):
            values = [other[position] for other in below if len(other) > position and other != row]
            values = [value for value in values if not is_gap(value)]
            answers = position > 1 and cell.casefold() not in TRUTH and all(v.casefold() in TRUTH for v in values)
            if values and (answers or sum(map(is_number, values)) >= 0.9 * len(values)):
                found.append(position)
    return found


def _header(
    sample: list[list[str]], rest: pa.ChunkedArray, name: str, expected: Expectation, remarks: Remarks
) -> list[str] | None:
    first, below = sample[0], sample[1:]
    given = getattr(expected.options, expected.header_option)
    if given is not None:
        return first if given else None
    if _has_headings(first, expected, below):
        return first
    named_id = expected.role == "edges" and fold(first[0]) in ("id", "ego", "name", "respondent")
    if len(first) > 2 and counts_rows(first[1:]) and (named_id or first[:2] == ["", "0"]):
        return first
    edges = expected.role == "edges"
    over_numbers = _words_over_numbers(first, below)
    if any(position >= (2 if edges else 1) for position in over_numbers):
        return first
    if first == list(map(str, range(len(first)))) and _is_lone_zero(rest, len(first), expected):
        remarks.warnings.append(
            f"{name}: the first row ({listing(first, 3)}) was read as data. If it is the header that pandas writes for "
            f"columns with no names, give {flag(expected.header_option)}."
        )
    if any(map(is_number, first)) or (edges and any(cell in expected.known_ids for cell in first[:2])):
        return None
    if not edges:
        recurs = any(cell and other[i : i + 1] == [cell] for other in below for i, cell in enumerate(first))
        return None if recurs and first not in below else first
    if len(over_numbers) == 2 and first in below:
        return first
    ends = pa.array([cell for cell in first[:2] if cell], pa.string())
    if pc.any(pc.is_in(pc.ascii_trim_whitespace(pc.list_flatten(rest)), ends)).as_py():
        return None
    if len(over_numbers) == 2:
        remarks.notes.append(f"{name}: took {listing(first)} for the header.")
        return first
    headed = bool(expected.known_ids) or any(map(is_heading, first))
    remarks.warnings.append(
        f"{name}: the first row ({listing(first)}) may be a header or a link, and was read as a "
        f"{'header' if headed else 'link'}. Settle it with {flag('header')}."
    )
    return first if headed else None


def _is_lone_zero(rest: pa.ChunkedArray, width: int, expected: Expectation) -> bool:
    """Whether a first row of 0, 1, 2 and so on is unlikely to be about a node called 0."""
    if expected.role == "nodes":
        return width > 2
    unknown = bool(expected.known_ids) and "0" not in expected.known_ids
    return unknown and not pc.any(pc.equal(pc.list_flatten(pc.list_slice(rest, 0, 2)), "0")).as_py()
