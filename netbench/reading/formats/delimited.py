"""From delimited text to rows of cells, each with its line number."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress, islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.formats.delimiters import BLANK, MAX_LINE_CHARACTERS, find_delimiter, split_line
from netbench.reading.formats.file import File
from netbench.reading.formats.integers import integer_columns
from netbench.reading.options import flag
from netbench.reading.remarks import quote
from netbench.reading.rows import Block, IntegerTail, Row, Rows, in_blocks

MAX_SAMPLED_LINES = 300
MAX_SAMPLED_CHARACTERS = 500_000
MIN_SAMPLED_LINES = 30
"""The delimiter is found from a sample, which stops at either maximum once it has this many lines."""

BLOCK_BYTES = 2_000_000
"""About how much text is split into cells at once."""

WHITESPACE = " \t\xa0\n"

DELIMITER_DECLARATION = re.compile(rb'"?sep=(.)"?[,;]*\n')
"""A first line such as "sep=;", which tells Excel the delimiter."""

GAPS_LIKE_COMMENTS = ("#N/A", "#NULL!")
"""What spreadsheets write for a gap. A line that opens with one is data."""


def read(file: File) -> Rows:
    """Return the rows of a text file, without its comments and blank lines."""
    content = file.content
    lines = _split_into_lines(content)
    comment_marks = [mark for mark in file.expected.comment_marks if mark.encode() in content]
    is_comment, is_blank = _find_comments_and_blanks(lines, comment_marks)

    is_row = ~is_comment & ~is_blank
    if DELIMITER_DECLARATION.match(content):
        is_row[0] = False
    row_positions = compress(range(len(is_row)), is_row)
    first_positions = list(islice(row_positions, MAX_SAMPLED_LINES))
    if not first_positions:
        hint = f' If ids start with # or %, set {flag("comment")} to "none".' if is_comment.any() else ""
        raise InputError(f"{file.name}: the file holds no rows.{hint}")

    sample = _sample_lines(lines, first_positions)
    delimiter = _choose_delimiter(file, sample)

    first_row = first_positions[0]
    last_comment = _last_comment(lines, is_comment[:first_row], file.expected.options.comment)
    if first_row > 0:
        # A comment right above the table may be its header, which looks like data and needs no warning.
        is_comment[first_row - 1] = False
    width = len(split_line(sample[-1], delimiter))
    _warn_of_data_in_comments(lines, is_comment, width, delimiter, file)

    if delimiter == "\t" and is_blank.any():
        # A line of tabs is a row of empty cells, as a line of commas is.
        is_row[is_blank] = np.asarray(pc.starts_with(lines.filter(is_blank), "\t"))

    blocks = _Blocks(
        name=file.name,
        lines=lines,
        is_row=is_row,
        delimiter=delimiter,
        has_braces=delimiter == BLANK and b"{" in content,
        has_quotes=b'"' in content,
    )
    may_be_integers = not blocks.has_braces and _is_safe_to_read_as_integers(content)
    return Rows(
        name=file.name,
        blocks=blocks,
        most=int(is_row.sum()),
        delimiter=delimiter,
        commented_header=tuple(split_line(last_comment, delimiter)),
        quoted=all(line.startswith('"') for line in sample),
        integers_after_first=blocks.integers_after_first if may_be_integers else None,
    )


def _split_into_lines(content: bytes) -> pa.StringArray:
    """Return each line with its ending. The lines share the content's own memory."""
    all_bytes = np.frombuffer(content, np.uint8)
    line_count = content.count(b"\n") + 1

    # Line i is content[offsets[i] : offsets[i + 1]].
    offsets = np.full(line_count + 1, len(all_bytes), np.int32)
    offsets[0] = 0
    next_line = 1
    for start in range(0, len(all_bytes), BLOCK_BYTES):
        newlines = np.flatnonzero(all_bytes[start : start + BLOCK_BYTES] == ord("\n"))
        offsets[next_line : next_line + len(newlines)] = newlines + start + 1
        next_line += len(newlines)
    return pa.StringArray.from_buffers(line_count, pa.py_buffer(offsets), pa.py_buffer(content))


def _line_offsets(lines: pa.StringArray) -> np.ndarray:
    """Return the byte at which each line starts, and then the content's length."""
    _, offsets, _ = lines.buffers()
    return np.frombuffer(offsets, np.int32)


def _block_spans(lines: pa.StringArray) -> Iterator[tuple[int, int]]:
    """Return the start and the end, as positions among the lines, of each block of about `BLOCK_BYTES`."""
    offsets = _line_offsets(lines)
    block_offsets = np.arange(0, offsets[-1], BLOCK_BYTES, dtype=np.int32)
    first_lines = np.searchsorted(offsets, block_offsets)
    boundaries = np.unique([0, *first_lines, len(lines)])
    return pairwise(boundaries.tolist())


def _find_comments_and_blanks(lines: pa.StringArray, comment_marks: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return a mask of the comment lines, and a mask of the blank lines."""
    is_comment = np.zeros(len(lines), dtype=bool)
    is_blank = np.zeros(len(lines), dtype=bool)
    for start, end in _block_spans(lines):
        trimmed = pc.utf8_ltrim(lines[start:end], WHITESPACE)
        is_blank[start:end] = pc.equal(trimmed, "")
        if not comment_marks:
            continue
        for mark in comment_marks:
            is_comment[start:end] |= np.asarray(pc.starts_with(trimmed, mark))
        for gap in GAPS_LIKE_COMMENTS:
            is_comment[start:end] &= ~np.asarray(pc.starts_with(trimmed, gap))
    return is_comment, is_blank


def _sample_lines(lines: pa.StringArray, positions: list[int]) -> list[str]:
    """Return the lines at these positions, without their endings, up to the limit on a sample's size."""
    sample: list[str] = []
    characters = 0
    for position in positions:
        if len(sample) >= MIN_SAMPLED_LINES and characters >= MAX_SAMPLED_CHARACTERS:
            break
        line = lines[position].as_py()
        line = line[:MAX_LINE_CHARACTERS].removesuffix("\n")
        sample.append(line)
        characters += len(line)
    return sample


def _choose_delimiter(file: File, sample: list[str]) -> str:
    """Return the delimiter that the user named, or else the one that the file declares or appears to use."""
    named = file.expected.options.delimiter
    # One option serves both files, which need not share a delimiter.
    if named and any(named in line for line in sample):
        return named

    declaration = DELIMITER_DECLARATION.match(file.content)
    if declaration:
        return declaration[1].decode()
    return find_delimiter(sample, has_links=file.expected.role == "edges")


def _last_comment(lines: pa.StringArray, is_comment: np.ndarray, comment_marks: str) -> str:
    """Return the last comment that the mask covers, without its marks, or "" if there is none."""
    positions = np.flatnonzero(is_comment)
    if len(positions) == 0:
        return ""
    line = lines[positions[-1]].as_py()
    return line.strip(WHITESPACE).lstrip(comment_marks + " ")


def _warn_of_data_in_comments(lines: pa.Array, is_comment: np.ndarray, width: int, delimiter: str, file: File) -> None:
    """Warn of the first comment that looks like a row whose id starts with the mark, as "#python,ana" does."""
    min_width = 2 if file.expected.role == "edges" else 1
    if width < min_width:
        return

    positions = np.flatnonzero(is_comment)
    for position in positions[:MAX_SAMPLED_LINES]:
        line = lines[position].as_py().strip(WHITESPACE)
        after_mark = line[1:2]
        if after_mark.isalnum() and len(split_line(line, delimiter)) == width:
            file.remarks.warnings.append(
                f"{file.name}: skipped {count(len(positions), 'comment line')}, but line {position + 1} "
                f'({quote(line)}) looks like data. If it is, set {flag("comment")} to "none".'
            )
            return


def _is_safe_to_read_as_integers(content: bytes) -> bool:
    """Return whether the text after the first block has nothing that would mislead the quick reader of integers."""
    # Arrow would read 0x7FFFFFFF as a number of as many digits, and quotes may carry a cell into the next block.
    return all(content.find(character, BLOCK_BYTES) == -1 for character in (b"x", b"X", b'"'))


@dataclass(frozen=True, eq=False)
class _Blocks:
    """A file's rows, which are split afresh each time that they are gone through.

    Arrow splits them quickly. From the first block in which a cell may hold the delimiter, Python splits them.
    """

    name: str
    lines: pa.StringArray
    is_row: np.ndarray
    """A mask of the lines that are neither comments nor blank."""
    delimiter: str
    has_braces: bool
    """Whether blanks are the delimiter and may also occur inside networkx's braces."""
    has_quotes: bool

    def __iter__(self) -> Iterator[Block]:
        for start, end in _block_spans(self.lines):
            is_row = self.is_row[start:end]
            cells = self._split_quickly(self.lines[start:end], is_row)
            if cells is None:
                yield from in_blocks(self._split_carefully(start))
                return
            if len(cells):
                line_numbers = np.flatnonzero(is_row).astype(np.int32) + (start + 1)
                yield Block(cells, line_numbers)

    def integers_after_first(self, width: int) -> IntegerTail | None:
        """Return the lines after the first block, or None unless each is `width` plain whole numbers."""
        _, end_of_first_block = next(_block_spans(self.lines))
        first_byte = int(_line_offsets(self.lines)[end_of_first_block])
        _, _, content = self.lines.buffers()
        tail = content[first_byte:]
        if tail.size == 0:
            return None

        columns = integer_columns(tail, self.delimiter, width)
        if columns is None:
            return None
        return IntegerTail(first_line=end_of_first_block + 1, columns=columns)

    def _split_quickly(self, lines: pa.StringArray, is_row: np.ndarray) -> pa.ListArray | None:
        """Return the cells of the lines that are rows, or None if a cell may hold the delimiter."""
        if self.has_braces:
            return None
        if not is_row.all():
            lines = lines.filter(is_row)

        if self.delimiter == BLANK:
            cells = pc.ascii_split_whitespace(pc.utf8_trim(lines, WHITESPACE))
        else:
            cells = pc.split_pattern(pc.ascii_rtrim(lines, "\n"), self.delimiter)
        return _strip_simple_quotes(cells) if self.has_quotes else cells

    def _split_carefully(self, first_position: int) -> Iterator[tuple[int, Row]]:
        """Yield the line number and the cells of each row, from the block that starts at this position."""
        numbered_lines = enumerate(self._lines_from(first_position), first_position + 1)
        for number, line in numbered_lines:
            if not self.is_row[number - 1]:
                continue
            if self.delimiter == BLANK:
                yield number, split_line(line, self.delimiter)
            else:
                yield number, self._read_record(line, number, numbered_lines)

    def _lines_from(self, first_position: int) -> Iterator[str]:
        for start, end in _block_spans(self.lines):
            if start >= first_position:
                yield from self.lines[start:end].to_pylist()

    def _read_record(self, first_line: str, number: int, later_lines: Iterator[tuple[int, str]]) -> Row:
        """Return the cells of one row. While a quote is open, further lines are taken from `later_lines`."""
        place = f"{self.name}, line {number}"

        def lines_of_record() -> Iterator[str]:
            yield first_line
            for _, line in later_lines:
                yield line
            raise InputError(f"{place}: a quote opens here and never closes.")

        try:
            cells = next(csv.reader(lines_of_record(), delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{place}: {error}. Is a quote left open?") from None
        _refuse_swallowed_rows(cells, self.delimiter, place)
        return cells


def _strip_simple_quotes(cells: pa.ListArray) -> pa.ListArray | None:
    """Return the cells without their quotes, or None unless each quoted cell is whole and has no quote inside."""
    flat_cells = pc.ascii_trim_whitespace(cells.flatten())
    has_outer_quote = pc.or_(pc.starts_with(flat_cells, '"'), pc.ends_with(flat_cells, '"'))
    quoted_cells = flat_cells.filter(has_outer_quote)
    if len(quoted_cells):
        is_simple = pc.match_substring_regex(quoted_cells, r'^"[^"]*"$')
        if not pc.all(is_simple).as_py():
            return None
    return pa.ListArray.from_arrays(cells.offsets, pc.ascii_trim(flat_cells, '"'))


def _refuse_swallowed_rows(cells: Row, delimiter: str, place: str) -> None:
    """Refuse a cell that holds whole rows of the table, as two stray quotes make of all the rows between them."""
    if len(cells) < 2 or "\n" not in "".join(cells):
        return

    delimiters_per_row = len(cells) - 1
    for cell in cells:
        whole_lines = cell.split("\n")[1:-1]
        if len(whole_lines) > 1 and all(line.count(delimiter) == delimiters_per_row for line in whole_lines):
            raise InputError(f"{place}: a quote opens here and takes in the rows below. Close or remove it.")
