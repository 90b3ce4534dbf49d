"""From delimited text to rows of cells, each with its line number."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress, dropwhile, islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.formats.file import File
from netbench.reading.formats.integers import integer_columns
from netbench.reading.options import flag
from netbench.reading.remarks import quote
from netbench.reading.rows import Block, Rows, in_blocks

SAMPLED_LINES = 300
SAMPLED_CHARACTERS = 500_000
BLOCK_BYTES = 2_000_000
BLANKS = " \t\xa0\n"
SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\{.*\}$|\S+)')
QUOTED_CELL = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"(?![^\s,;|])')
DECIMAL_COMMA = re.compile(r"[^,]*|\s*[-+]?[\d.]+,\d+([eE][-+]?\d+)?\s*")
BEFORE_COLON = re.compile(r'[^:,;|\t"{]+:( [^:]*)?')


def read(file: File) -> Rows:
    options, content = file.expected.options, file.content
    declared = re.match(rb'"?sep=(.)"?[,;]*\n', content)
    lines = _lines(content)
    markers = [marker for marker in file.expected.comment_marks if marker.encode() in content]
    comments, blank = _comments_and_blanks(lines, markers)
    keep = ~comments & ~blank
    keep[:1] &= not declared
    kept = list(islice(compress(range(len(keep)), keep), SAMPLED_LINES))
    if not kept:
        hint = f' If ids start with # or %, set {flag("comment")} to "none".' if comments.any() else ""
        raise InputError(f"{file.name}: the file holds no rows.{hint}")

    sample: list[str] = []
    for number in kept:
        if len(sample) < 30 or sum(map(len, sample)) < SAMPLED_CHARACTERS:
            sample.append(lines[number].as_py()[:100_000].removesuffix("\n"))
    # One option serves both files, which need not share a delimiter.
    given = options.delimiter if options.delimiter and options.delimiter in "".join(sample) else None
    delimiter = given or (declared[1].decode() if declared else _find_delimiter(sample, file.expected.role == "edges"))
    above = np.flatnonzero(comments[: kept[0]])
    last_comment = lines[above[-1]].as_py().strip(BLANKS).lstrip(options.comment + " ") if len(above) else ""
    comments[: kept[0]][-1:] = False
    _warn_of_data_in_comments(lines, comments, len(_split_line(sample[-1], delimiter)), delimiter, file)
    if delimiter == "\t" and blank.any():
        # A line of tabs is a row of empty cells, as a line of commas is.
        keep[blank] = np.asarray(pc.starts_with(lines.filter(blank), "\t"))
    plain = delimiter != " " or b"{" not in content
    blocks = _Blocks(file.name, lines, keep, delimiter, plain, b'"' in content)
    header, quoted = tuple(_split_line(last_comment, delimiter)), all(line[0] == '"' for line in sample)
    # Arrow would read 0x7FFFFFFF as a number of as many digits, and quotes may carry a cell into the next block.
    tail = (
        blocks.integers_after_first
        if plain and not any(content.find(mark, BLOCK_BYTES) >= 0 for mark in b'xX"')
        else None
    )
    return Rows(file.name, blocks, int(keep.sum()), delimiter, header, quoted=quoted, integers_after_first=tail)


def _lines(content: bytes) -> pa.StringArray:
    """Each line with its ending, in the content's own memory."""
    every = np.frombuffer(content, np.uint8)
    offsets, found = np.full(content.count(b"\n") + 2, len(every), np.int32), 1
    offsets[0] = 0
    for start in range(0, len(every), BLOCK_BYTES):
        ends = np.flatnonzero(every[start : start + BLOCK_BYTES] == ord("\n"))
        offsets[found : found + len(ends)] = ends + start + 1
        found += len(ends)
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(content))


def _spans(lines: pa.StringArray) -> Iterator[tuple[int, int]]:
    offsets = np.frombuffer(lines.buffers()[1], np.int32)
    cuts = np.searchsorted(offsets, np.arange(0, offsets[-1], BLOCK_BYTES, dtype=np.int32))
    return pairwise(np.unique([0, *cuts, len(lines)]).tolist())


def _comments_and_blanks(lines: pa.StringArray, markers: list[str]) -> tuple[np.ndarray, np.ndarray]:
    comments, blank = np.zeros((2, len(lines)), dtype=bool)
    for start, end in _spans(lines):
        trimmed = pc.utf8_ltrim(lines[start:end], BLANKS)
        blank[start:end] = pc.equal(trimmed, "")
        for marker in markers:
            comments[start:end] |= np.asarray(pc.starts_with(trimmed, marker))
        for gap in ("#N/A", "#NULL!") if markers else ():
            comments[start:end] &= ~np.asarray(pc.starts_with(trimmed, gap))
    return comments, blank


@dataclass(frozen=True, eq=False)
class _Blocks:
    """Arrow's quick split, and the csv module from where quotes or networkx's braces may hold a delimiter."""

    name: str
    lines: pa.StringArray
    keep: np.ndarray
    delimiter: str
    plain: bool
    has_quotes: bool

    def __iter__(self) -> Iterator[Block]:
        for start, end in _spans(self.lines):
            keep = self.keep[start:end]
            cells = (
                self._split(self.lines[start:end] if keep.all() else self.lines[start:end].filter(keep))
                if self.plain
                else None
            )
            if cells is None:
                yield from in_blocks(_split_quoted(self.lines, start, self.keep, self.delimiter, self.name))
                return
            if len(cells):
                yield Block(cells, np.flatnonzero(keep).astype(np.int32) + (start + 1))

    def integers_after_first(self, width: int) -> tuple[int, list[np.ndarray]] | None:
        start = next(_spans(self.lines))[1]
        _, offsets, content = self.lines.buffers()
        rest = content[int(np.frombuffer(offsets, np.int32)[start]) :]
        columns = integer_columns(rest, self.delimiter, width) if rest.size else None
        return None if columns is None else (start + 1, columns)

    def _split(self, lines: pa.StringArray) -> pa.ListArray | None:
        if self.delimiter == " ":
            cells = pc.ascii_split_whitespace(pc.utf8_trim(lines, BLANKS))
        else:
            cells = pc.split_pattern(pc.ascii_rtrim(lines, "\n"), self.delimiter)
        if not self.has_quotes:
            return cells
        flat = pc.ascii_trim_whitespace(cells.flatten())
        quoted = flat.filter(pc.or_(pc.starts_with(flat, '"'), pc.ends_with(flat, '"')))
        if len(quoted) and not pc.all(pc.match_substring_regex(quoted, r'^"[^"]*"$')).as_py():
            return None
        return pa.ListArray.from_arrays(cells.offsets, pc.ascii_trim(flat, '"'))


def _split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [bare or quoted.replace('""', '"') for quoted, bare in SPACED_CELL.findall(line.strip())]
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])


def _find_delimiter(sample: list[str], has_links: bool) -> str:
    """The character that cuts most lines into the same number of cells."""
    if has_links and sum(bool(BEFORE_COLON.fullmatch(line)) for line in sample) >= 0.8 * len(sample):
        return ":"
    sample = [QUOTED_CELL.sub("quoted", line) for line in sample]
    split = {mark: [_split_line(line, mark) for line in sample] for mark in "\t;|, "}
    fits = {}
    for mark, rows in split.items():
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # Titles hold no delimiter, and in a short file they may outnumber the rows.
        if widths.total() * 2 >= len(rows) or all(len(row) > 1 for row in rows[-2:]):
            width, agreeing = widths.most_common(1)[0]
            fits[mark] = (agreeing, mark == "\t", width)
    spaced = fits.pop(" ", None)
    rivals = [mark for mark in fits if mark != ","] + ([" "] if spaced else [])
    if "," in fits and any(
        all(DECIMAL_COMMA.fullmatch(cell) for row in split[mark] if len(row) > 1 for cell in row)
        and sum(len(row) > 1 for row in split[mark]) >= fits[","][0]
        for mark in rivals
    ):
        del fits[","]
    if not fits and has_links:
        # In a ragged list most people may have named nobody, and their names may hold blanks.
        cut = {mark: sum(len(row) > 1 for row in rows) for mark, rows in split.items()}
        cut[","] -= sum(
            len(row) > 1 and "," in "".join(row) and all(map(DECIMAL_COMMA.fullmatch, row)) for row in split[" "]
        )
        mark = max(",\t;|", key=cut.__getitem__)
        if not spaced or (cut[mark] >= 3 and spaced[0] < 0.9 * len(sample)):
            return mark if cut[mark] >= min(3, cut[" "]) else " "
    if not fits:
        return " " if spaced else ","
    best = max(fits, key=fits.__getitem__)
    if spaced is None or spaced[0] < len(sample):
        return best
    # Blanks cut every line alike. They win if the other character is often absent, or is a tab among them.
    body = list(dropwhile(lambda line: best not in line, sample))
    sporadic = sum(best not in line for line in body) >= max(2, len(body) / 4)
    return " " if sporadic or (best == "\t" and fits[best][0] < len(sample)) else best


def _split_quoted(
    lines: pa.StringArray, first: int, keep: np.ndarray, delimiter: str, name: str
) -> Iterator[tuple[int, list[str]]]:
    every = (line for start, end in _spans(lines) if start >= first for line in lines[start:end].to_pylist())
    numbered = enumerate(every, first + 1)

    def record(first: str, start: int) -> Iterator[str]:
        """The csv module asks for a further line only while a quote is open."""
        yield first
        for _, line in numbered:
            yield line
        raise InputError(f"{name}, line {start}: a quote opens here and never closes.")

    for number, line in numbered:
        if not keep[number - 1]:
            continue
        if delimiter == " ":
            yield number, _split_line(line, delimiter)
            continue
        try:
            cells = next(csv.reader(record(line, number), delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{name}, line {number}: {error}. Is a quote left open?") from None
        _refuse_swallowed_rows(cells, delimiter, f"{name}, line {number}")
        yield number, cells


def _refuse_swallowed_rows(cells: list[str], delimiter: str, place: str) -> None:
    """Two stray quotes make one cell of all the rows between them."""
    for cell in cells if "\n" in "".join(cells) else ():
        inner = cell.split("\n")[1:-1]
        if len(cells) > 1 < len(inner) and all(line.count(delimiter) == len(cells) - 1 for line in inner):
            raise InputError(f"{place}: a quote opens here and takes in the rows below. Close or remove it.")


def _warn_of_data_in_comments(lines: pa.Array, comments: np.ndarray, width: int, delimiter: str, file: File) -> None:
    numbers = np.flatnonzero(comments)
    for number in numbers[:SAMPLED_LINES]:
        line = lines[number].as_py().strip(BLANKS)
        if line[1:2].isalnum() and len(_split_line(line, delimiter)) == width > (file.expected.role == "edges"):
            file.remarks.warnings.append(
                f"{file.name}: skipped {count(len(numbers), 'comment line')}, but line {number + 1} "
                f'({quote(line)}) looks like data. If it is, set {flag("comment")} to "none".'
            )
            return
