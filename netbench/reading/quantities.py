"""Quantities that are not written as numbers: dates, periods, times, durations and intervals.

They are known by their text, so a column is read alike from a DataFrame, whatever its type, and from a file.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.reading.cells import Cells
from netbench.reading.dates import DATE, PERIOD, read_days
from netbench.reading.numbers import holds_plain_numbers, is_gap, read_numbers
from netbench.reading.remarks import Remarks, quote
from netbench.reading.table import Table

MIN_QUANTITY_LEVELS = 5
"""The distinct quantities that a column needs before words among them are taken for slips, and not for categories."""

MIN_QUANTITY_SHARE = 0.8
"""The share of a column's distinct values that must be quantities before the rest are taken for slips."""

CLOCK = r"(?P<sign>[-+]?)(?P<hours>\d+):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?"
TIME = re.compile(rf"{CLOCK}(?:Z|[-+]\d\d:\d\d)?")
"""A time on the clock, such as 9:30 or 09:30:15. Any zone is ignored."""

DURATION = re.compile(rf"(?=.)(?:(?P<days>-?\d+(?:\.\d+)?)\sdays?,?\s?)?(?:{CLOCK})?")
"""A duration as pandas, Python and R write it: "3 days 04:00:00", "-1 day, 4:00:00", "4:00:00" or "2.5 days"."""

INTERVAL_END = r"[-+]?(?:[\d.]+(?:e[-+]?\d+)?|[Ii]nf)|\d{4}-\d\d-\d\d[^,]*|-?\d+ days[^,]*"
INTERVAL = re.compile(rf"[\[(]({INTERVAL_END}), ?({INTERVAL_END})[\])]")
"""An interval of numbers, dates or durations, as pandas and R write it: "(0, 10]"."""

HOURS_IN_DAY = 24


@dataclass(frozen=True)
class Scale:
    """One kind of quantity, and how its texts become numbers."""

    name: str
    pattern: re.Pattern[str]
    read: Callable[[Sequence[str], str], np.ndarray]
    """Returns the number of each text that matches `pattern`. Its second argument opens any error."""
    unit: str
    """How the numbers are to be understood, as the end of "read the column ..."."""


def _hours(match: re.Match[str]) -> float:
    """Return the hours of a match's `CLOCK`, or 0 where it has none."""
    if not match["hours"]:
        return 0.0
    hours = int(match["hours"]) + int(match["minutes"]) / 60 + float(match["seconds"] or 0) / 3600
    return -hours if match["sign"] == "-" else hours


def _read_times(texts: Sequence[str], what: str) -> np.ndarray:
    return np.array([_hours(match) for match in map(TIME.fullmatch, texts) if match])


def _read_durations(texts: Sequence[str], what: str) -> np.ndarray:
    matches = [match for match in map(DURATION.fullmatch, texts) if match]
    return np.array([float(match["days"] or 0) + _hours(match) / HOURS_IN_DAY for match in matches])


def _read_midpoints(texts: Sequence[str], what: str) -> np.ndarray:
    """An interval that is open at one end counts as its other end."""
    ends = [end for match in map(INTERVAL.fullmatch, texts) if match for end in match.groups()]
    scale = scale_of(ends)
    if scale is None:
        values = pd.to_numeric(pd.Series(ends), errors="coerce").to_numpy(dtype=float)
    else:
        values = read_cells(Cells.of(ends), scale, what)
    finite_ends = np.ma.masked_invalid(values.reshape(-1, 2))
    return np.asarray(finite_ends.mean(axis=1).filled(np.nan))


DATES = Scale("date", re.compile(f"{DATE.pattern}|{PERIOD.pattern}"), read_days, "as dates, in days")
TIMES = Scale("time", TIME, _read_times, "in hours, so that 1:30 is 1.5")
DURATIONS = Scale("duration", DURATION, _read_durations, "in days")
INTERVALS = Scale("interval", INTERVAL, _read_midpoints, "as the midpoints of its intervals")


def are_meant_as_quantities(n_quantities: int, n_levels: int) -> bool:
    """Return whether a column is one of quantities, where so many of its distinct texts are.

    A few words among many numbers are slips to report, whereas 1, 2 and "3+" are categories.
    """
    if n_quantities == n_levels:
        return n_levels > 0
    return n_quantities >= max(MIN_QUANTITY_LEVELS, MIN_QUANTITY_SHARE * n_levels)


def scale_of(levels: Sequence[str]) -> Scale | None:
    """Return the scale that most of these distinct texts are on, or None for numbers and for categories."""
    scales = (DATES, TIMES, DURATIONS, INTERVALS)
    counts = [sum(1 for level in levels if scale.pattern.fullmatch(level)) for scale in scales]
    best = int(np.argmax(counts))
    return scales[best] if are_meant_as_quantities(counts[best], len(levels)) else None


def column_scale(table: Table, column: str, levels: Sequence[str]) -> Scale | None:
    """Return the scale of a column with these distinct texts, none of which is a gap."""
    scale = scale_of(levels)
    if scale is not INTERVALS:
        return scale
    # (48.1, 11.6) and [3, 7] are more likely coordinates or lists.
    has_half_open = any(level[0] + level[-1] in ("(]", "[)") for level in levels)
    is_stored_as_intervals = isinstance(table.frame[column].dropna().iloc[0], pd.Interval)
    return scale if has_half_open or is_stored_as_intervals else None


def read_cells(cells: Cells, scale: Scale, what: str) -> np.ndarray:
    """Return each row's number, or NaN where its text is not on the scale. `what` opens any error."""
    is_on_scale = np.zeros(len(cells.levels), dtype=bool)
    held = np.unique(cells.codes)
    is_on_scale[held] = [bool(scale.pattern.fullmatch(level)) for level in cells.levels[held]]
    level_values = np.full(len(cells.levels), np.nan)
    level_values[is_on_scale] = scale.read(cells.levels[is_on_scale].tolist(), what)
    return level_values[cells.codes]


def read_on_scale(table: Table, column: str, rows: np.ndarray, scale: Scale, role: str) -> np.ndarray:
    """Return a column's numbers in these rows, with NaN for a gap. `role` is such as "the outcome"."""
    cells = table.cells(column).at(rows)
    values = read_cells(cells, scale, f'{table.name}: {role} "{column}"')
    is_invalid = np.isnan(values) & ~cells.where(is_gap)
    if is_invalid.any():
        row = int(rows[is_invalid].min())
        raise InputError(
            f'{table.place(row)}: {role} "{column}" is {quote(table.cells(column)[row])}, which is no {scale.name}. '
            "Correct it, or leave it empty if it is unknown."
        )
    return values


def note_scale(table: Table, column: str, scale: Scale, remarks: Remarks) -> None:
    """Say in what unit a column was read."""
    remarks.notes.append(f'{table.name}: read "{column}" {scale.unit}.')


def read_quantities(
    table: Table, column: str, rows: np.ndarray, role: str, remarks: Remarks, scales: Sequence[Scale] | None = None
) -> np.ndarray:
    """Return a column of numbers, or of any quantity on one of `scales`, in these rows. By default all scales serve."""
    scale = None
    if not holds_plain_numbers(table, column):
        levels = [level for level in table.cells(column).at(rows).present() if not is_gap(level)]
        scale = column_scale(table, column, levels)
    if scale is None or (scales is not None and scale not in scales):
        return read_numbers(table, column, rows, role)
    note_scale(table, column, scale, remarks)
    return read_on_scale(table, column, rows, scale, role)
