"""From delimited text to rows of cells, each with its line number."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import dropwhile, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.options import ReadOptions, flag
from netbench.reading.remarks import Remarks, quote

SAMPLED_LINES = 300
BATCH = 100_000
CELL_LISTS = pa.list_(pa.string())
SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\{.*\}$|\S+)')
QUOTED_CELL = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"(?![^\s,;|])')
DECIMAL_COMMA = re.compile(r"[^,]*|\s*[-+]?[\d.]+,\d+([eE][-+]?\d+)?\s*")


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of any length, without comments and blank lines."""

    cells: pa.ListArray
    lines: np.ndarray
    delimiter: str | None = None
    """A space stands for any run of blanks. None means a sheet."""
    commented_header: tuple[str, ...] = ()
    """The cells of the last comment above the first row."""

    @classmethod
    def collect(
        cls,
        numbered: Iterable[tuple[int, list[str]]],
        delimiter: str | None = None,
        commented_header: tuple[str, ...] = (),
    ) -> Rows:
        batches, lines = [pa.array([], CELL_LISTS)], [np.empty(0, dtype=np.int64)]
        source = iter(numbered)
        while batch := list(islice(source, BATCH)):
            lines.append(np.array([line for line, _ in batch]))
            batches.append(pa.array([cells for _, cells in batch], CELL_LISTS))
        return cls(pa.concat_arrays(batches), np.concatenate(lines), delimiter, commented_header)


def split_rows(text: str, name: str, options: ReadOptions, remarks: Remarks) -> Rows:
    declared = re.match(r'"?sep=(.)"?[,;]*\n', text)
    lines = pc.split_pattern(pa.array([text], pa.string()), "\n").flatten()
    trimmed = pc.utf8_trim(lines, " \t\xa0")
    comments = np.zeros(len(lines), dtype=bool)
    for marker in "" if options.comment.casefold() == "none" else options.comment:
        if marker in text:
            comments |= _mask(pc.starts_with(trimmed, marker))
    if "#N/A" in text:
        comments &= ~_mask(pc.starts_with(trimmed, "#N/A"))
    keep = ~comments & _mask(pc.not_equal(trimmed, ""))
    keep[0] &= not declared
    kept = np.flatnonzero(keep)
    if not len(kept):
        hint = f' If ids start with # or %, set {flag("comment")} to "none".' if comments.any() else ""
        raise InputError(f"{name}: the file holds no rows.{hint}")

    sample = [line[:100_000] for line in lines.take(kept[:SAMPLED_LINES]).to_pylist()]
    # One option serves both files, which need not share a delimiter.
    given = options.delimiter if options.delimiter and options.delimiter in "".join(sample) else None
    delimiter = given or (declared[1] if declared else _find_delimiter(sample))
    above = np.flatnonzero(comments[: kept[0]])
    last_comment = trimmed[int(above[-1])].as_py().lstrip(options.comment + " ") if len(above) else ""
    header = tuple(_split_line(last_comment, delimiter))
    comments[: kept[0]][-1:] = False
    _warn_of_data_in_comments(trimmed, comments, len(_split_line(sample[-1], delimiter)), delimiter, name, remarks)

    cells = _split_plainly((trimmed if delimiter == " " else lines).filter(keep), delimiter, text)
    if cells is not None:
        return Rows(cells, kept + 1, delimiter, header)
    return Rows.collect(_split_quoted(lines, keep, delimiter, name), delimiter, header)


def _mask(booleans: pa.Array) -> np.ndarray:
    return np.asarray(booleans.to_numpy(zero_copy_only=False))


def _split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [bare or quoted.replace('""', '"') for quoted, bare in SPACED_CELL.findall(line.strip())]
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])


def _find_delimiter(sample: list[str]) -> str:
    """The character that cuts most lines into the same number of cells."""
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
    if not fits:
        return " " if spaced else ","
    best = max(fits, key=fits.__getitem__)
    if spaced is None or spaced[0] < len(sample):
        return best
    # Blanks cut every line alike. They win if the other character is often absent, or is a tab among them.
    body = list(dropwhile(lambda line: best not in line, sample))
    sporadic = sum(best not in line for line in body) >= max(2, len(body) / 4)
    return " " if sporadic or (best == "\t" and fits[best][0] < len(sample)) else best


def _split_plainly(lines: pa.Array, delimiter: str, text: str) -> pa.ListArray | None:
    """Arrow's quick split, or None where quotes or networkx's braces may hold a delimiter."""
    if delimiter == " " and "{" in text:
        return None
    cells = pc.ascii_split_whitespace(lines) if delimiter == " " else pc.split_pattern(lines, delimiter)
    if '"' not in text:
        return cells
    flat = pc.ascii_trim_whitespace(cells.flatten())
    if not pc.all(pc.match_substring_regex(flat, r'^("[^"]*"|[^"]*)$')).as_py():
        return None
    return pa.ListArray.from_arrays(cells.offsets, pc.ascii_trim(flat, '"'))


def _split_quoted(lines: pa.Array, keep: np.ndarray, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    every = (line for start in range(0, len(lines), BATCH) for line in lines[start : start + BATCH].to_pylist())
    numbered = enumerate(every, 1)

    def record(first: str, start: int) -> Iterator[str]:
        """The csv module asks for a further line only while a quote is open."""
        yield first + "\n"
        for _, line in numbered:
            yield line + "\n"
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
    for cell in cells:
        inner = cell.split("\n")[1:-1]
        if len(cells) > 1 < len(inner) and all(line.count(delimiter) == len(cells) - 1 for line in inner):
            raise InputError(f"{place}: a quote opens here and takes in the rows below. Close or remove it.")


def _warn_of_data_in_comments(
    lines: pa.Array, comments: np.ndarray, width: int, delimiter: str, name: str, remarks: Remarks
) -> None:
    numbers = np.flatnonzero(comments)
    for number, line in zip(numbers, lines.take(numbers[:SAMPLED_LINES]).to_pylist(), strict=False):
        if line[1:2].isalnum() and len(_split_line(line, delimiter)) == width:
            remarks.warnings.append(
                f"{name}: skipped {count(len(numbers), 'comment line')}, but line {number + 1} "
                f'({quote(line)}) looks like data. If it is, set {flag("comment")} to "none".'
            )
            return
