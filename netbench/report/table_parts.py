"""Where a table that is too wide may be cut, in LaTeX and in the terminal.

Each part repeats the key columns, which say which row is which. A figure stays with its interval and its error.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

from netbench.report.blocks import Cell, Column, Table

MAX_KEY_COLUMNS = 4
"""The most text columns that each part of a wide table repeats."""

MAX_KEY_LENGTH = 120
"""In characters. A column of longer text holds messages and not names, so it is not repeated."""

_UNCERTAINTY = re.compile(
    r"""
    ± | ^(from|to)$
    | (?<![a-z])
      ( interval | ci | low | high | lower | upper | se | sem | sd | std | stderr | mcse | s\.e\.
      | (monte.carlo|mc|standard).(error|deviation) )
      (?![a-z])
    | ^error$
    """,
    re.VERBOSE | re.IGNORECASE,
)
"""The heading of a column that qualifies the figure to its left. Plugins' tables say so in no other way."""


def key_columns(table: Table) -> list[int]:
    """Return the positions of the first text columns. A table of nothing but a few text columns is never cut."""
    text_columns = [place for place, column in enumerate(table.columns) if column.is_text]
    is_all_text = len(text_columns) == len(table.columns)
    if is_all_text and len(text_columns) <= 2 * MAX_KEY_COLUMNS:
        return text_columns
    names = [place for place in text_columns if place == 0 or not _is_uncertainty(table.columns[place])]
    return [place for place in names if not _is_prose(table, place)][:MAX_KEY_COLUMNS]


def _is_prose(table: Table, place: int) -> bool:
    return any(len(row[place].text) > MAX_KEY_LENGTH for row in table.rows)


def _is_uncertainty(column: Column) -> bool:
    # A title such as "noise = low" names a setting.
    headings = [heading for heading in (column.title, column.group) if "=" not in heading]
    return any(_UNCERTAINTY.search(heading) for heading in headings)


def bundles(table: Table) -> list[list[int]]:
    """Return the columns that are not keys, in runs that no cut may part: a figure, its error and its interval."""
    keys = key_columns(table)
    runs: list[list[int]] = []
    for place, column in enumerate(table.columns):
        if place in keys:
            continue
        if runs and _is_uncertainty(column):
            runs[-1].append(place)
        else:
            runs.append([place])
    return runs


def cut(table: Table, fits: Callable[[Sequence[int]], bool]) -> list[list[int]]:
    """Return the positions of the columns in each part. Columns under one heading stay together where they can.

    Args:
        table: The table.
        fits: Whether some columns fit side by side. A bundle that fits with nothing else still gets a part.
    """
    keys = key_columns(table)
    parts = [list(keys)]
    for run in _runs_that_fit(table, bundles(table), lambda places: fits(sorted([*keys, *places]))):
        has_values = len(parts[-1]) > len(keys)
        if has_values and not fits(sorted([*parts[-1], *run])):
            parts.append(list(keys))
        parts[-1] += run
    return [sorted(part) for part in parts if part]


def _runs_that_fit(table: Table, runs: list[list[int]], fits: Callable[[Sequence[int]], bool]) -> list[list[int]]:
    """Return the runs of columns, joined under their group and then under their banner, wherever the whole fits."""
    banners = table.banners or [""] * len(table.columns)
    groups = [banner + column.group for banner, column in zip(banners, table.columns, strict=True)]
    return _joined(_joined(runs, groups, fits), banners, fits)


def _joined(runs: list[list[int]], headings: Sequence[str], fits: Callable[[Sequence[int]], bool]) -> list[list[int]]:
    joined = []
    for heading, members in groupby(runs, key=lambda run: headings[run[0]]):
        separate = list(members)
        together = [place for run in separate for place in run]
        joined += [together] if heading and fits(together) else separate
    return joined


def with_distinct_rows(table: Table) -> Table:
    """Return a table that can be cut. Where its key columns do not tell its rows apart, the rows are numbered."""
    keys = key_columns(table)
    names = {tuple(row[place].text for place in keys) for row in table.rows}
    if len(names) == len(table.rows):
        return table

    columns = [Column("Row", is_text=True), *table.columns]
    rows = [[Cell(str(number)), *row] for number, row in enumerate(table.rows, start=1)]
    banners = ["", *table.banners] if table.banners else ()
    return replace(table, columns=columns, rows=rows, banners=banners)
