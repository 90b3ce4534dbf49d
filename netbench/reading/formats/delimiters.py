"""Which character separates the cells of a text file."""

import csv
import re
from collections import Counter
from itertools import dropwhile
from typing import NamedTuple

from netbench.reading.rows import Row

BLANK = " "
"""The delimiter that stands for any run of blanks."""

CANDIDATES = ("\t", ";", "|", ",", BLANK)
"""The delimiters that are tried. Of two that fit equally well, the earlier wins."""

MAX_LINE_CHARACTERS = 100_000
"""How much of a sampled line is split. The csv module refuses a field that is much longer."""

MIN_COLON_SHARE = 0.8
"""The share of lines that must read "ana: bob cy" for the colon to be the delimiter."""

MIN_RAGGED_LINES = 3
"""How many lines of a ragged list a character must split to be believed over blanks."""

MIN_REGULAR_SHARE = 0.9
"""The share of lines that blanks must split alike to win over the delimiter of a ragged list."""

SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\{.*\}$|\S+)')
"""A cell between blanks: quoted text in group 1, or networkx's braces or a bare word in group 2."""

QUOTED_CELL = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"(?![^\s,;|])')
"""A whole cell in quotes, under any of the candidates."""

NO_COMMA_BUT_DECIMAL = re.compile(r"[^,]*|\s*[-+]?[\d.]+,\d+([eE][-+]?\d+)?\s*")
"""A cell that has no comma, or is a number with a decimal comma."""

NAME_AND_COLON = re.compile(r'[^:,;|\t"{]+:( [^:]*)?')
"""A line such as "ana: bob cy"."""

RowsByDelimiter = dict[str, list[Row]]
"""For each candidate, the sampled lines as that candidate splits them."""


class _Fit(NamedTuple):
    """How well a delimiter splits the sample. Fits compare field by field, and the greater is the better."""

    agreeing_lines: int
    """How many lines are split into `width` cells."""
    is_tab: bool
    width: int
    """The commonest number of cells, among the lines that are split at all."""


def split_line(line: str, delimiter: str) -> Row:
    """Return the cells of one line, without their quotes."""
    if delimiter == BLANK:
        matches = SPACED_CELL.findall(line.strip())
        return [bare or quoted.replace('""', '"') for quoted, bare in matches]

    reader = csv.reader([line[:MAX_LINE_CHARACTERS]], delimiter=delimiter, skipinitialspace=True)
    return next(reader, [])


def find_delimiter(sample: list[str], has_links: bool) -> str:
    """Return the character that splits most of the sampled lines into the same number of cells.

    `has_links` means that the file holds links, whose lines may be of different lengths.
    """
    if has_links and _is_colon_list(sample):
        return ":"

    lines = [QUOTED_CELL.sub("quoted", line) for line in sample]
    rows_by_delimiter = {}
    fits = {}
    for delimiter in CANDIDATES:
        rows = [split_line(line, delimiter) for line in lines]
        rows_by_delimiter[delimiter] = rows
        fit = _measure_fit(rows, delimiter)
        if fit is not None:
            fits[delimiter] = fit

    if "," in fits and _commas_are_decimal_marks(fits, rows_by_delimiter):
        del fits[","]

    # Blanks also occur inside cells, so they are judged apart from the other candidates.
    blank_fit = fits.pop(BLANK, None)
    if fits:
        best = max(fits, key=lambda delimiter: fits[delimiter])
        return BLANK if _blanks_fit_better(blank_fit, best, fits[best], lines) else best
    if has_links:
        return _delimiter_of_ragged_list(rows_by_delimiter, blank_fit)
    return "," if blank_fit is None else BLANK


def _is_colon_list(sample: list[str]) -> bool:
    matching_lines = sum(1 for line in sample if NAME_AND_COLON.fullmatch(line))
    return matching_lines >= MIN_COLON_SHARE * len(sample)


def _split_rows(rows: list[Row]) -> list[Row]:
    """Return the rows that have more than one cell."""
    return [row for row in rows if len(row) > 1]


def _measure_fit(rows: list[Row], delimiter: str) -> _Fit | None:
    """Return how well the delimiter split these rows, or None if it split too few of them."""
    widths = Counter(len(row) for row in _split_rows(rows))
    splits_half = widths.total() * 2 >= len(rows)
    # Titles hold no delimiter, and in a short file they may outnumber the rows.
    splits_last_rows = all(len(row) > 1 for row in rows[-2:])
    if not splits_half and not splits_last_rows:
        return None

    width, agreeing_lines = widths.most_common(1)[0]
    return _Fit(agreeing_lines, is_tab=delimiter == "\t", width=width)


def _commas_are_decimal_marks(fits: dict[str, _Fit], rows_by_delimiter: RowsByDelimiter) -> bool:
    """Return whether another delimiter splits as many lines as the comma, and leaves commas only inside numbers."""
    for delimiter in fits:
        if delimiter == ",":
            continue
        rows = _split_rows(rows_by_delimiter[delimiter])
        splits_as_many = len(rows) >= fits[","].agreeing_lines
        if splits_as_many and all(_has_only_decimal_commas(row) for row in rows):
            return True
    return False


def _has_only_decimal_commas(row: Row) -> bool:
    return all(NO_COMMA_BUT_DECIMAL.fullmatch(cell) for cell in row)


def _blanks_fit_better(blank_fit: _Fit | None, rival: str, rival_fit: _Fit, lines: list[str]) -> bool:
    """Return whether blanks split every line alike, while their rival is often absent or is a tab among them."""
    if blank_fit is None or blank_fit.agreeing_lines < len(lines):
        return False
    if rival == "\t" and rival_fit.agreeing_lines < len(lines):
        return True

    # The lines above the rival's first occurrence may be a title.
    body = list(dropwhile(lambda line: rival not in line, lines))
    lines_without_rival = sum(1 for line in body if rival not in line)
    return lines_without_rival >= max(2, len(body) / 4)


def _delimiter_of_ragged_list(rows_by_delimiter: RowsByDelimiter, blank_fit: _Fit | None) -> str:
    """Return the delimiter of a list of links where no character, or only the blank, splits most lines.

    In such a list most people may have named nobody, and their names may hold blanks.
    """
    lines_split = {delimiter: len(_split_rows(rows)) for delimiter, rows in rows_by_delimiter.items()}
    for row in _split_rows(rows_by_delimiter[BLANK]):
        has_comma = any("," in cell for cell in row)
        if has_comma and _has_only_decimal_commas(row):
            lines_split[","] -= 1
    best = max((",", "\t", ";", "|"), key=lambda delimiter: lines_split[delimiter])

    if blank_fit is not None:
        line_count = len(rows_by_delimiter[BLANK])
        blanks_are_regular = blank_fit.agreeing_lines >= MIN_REGULAR_SHARE * line_count
        if blanks_are_regular or lines_split[best] < MIN_RAGGED_LINES:
            return BLANK

    lines_needed = min(MIN_RAGGED_LINES, lines_split[BLANK])
    return best if lines_split[best] >= lines_needed else BLANK
