"""The rows of a node table that the option `where` keeps."""

import operator
from collections.abc import Mapping

import numpy as np

from netbench.core.errors import InputError
from netbench.reading.attributes import meaning, rows_with_value
from netbench.reading.cells import is_absent
from netbench.reading.numbers import is_number, parse, read_numbers
from netbench.reading.options import flag, split_key
from netbench.reading.quantities import INTERVALS, read_on_scale, scale_of
from netbench.reading.remarks import listing, quote
from netbench.reading.table import Table, fold

INEQUALITIES = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

Conditions = Mapping[str, str | list[str]]
"""A value, or a list of values, for each key. A key is a column's name, followed by any sign other than "="."""


def described(conditions: Conditions) -> str:
    """Return the conditions as a user would type them, such as "wave=1 and age>=18"."""
    values_by_test = {}
    for key, value in conditions.items():
        column, sign = split_key(key)
        values_by_test[column + sign] = value if isinstance(value, str) else ",".join(value)
    return " and ".join(test + values for test, values in values_by_test.items())


def rows_where(nodes: Table, conditions: Conditions) -> np.ndarray:
    """Return a mask of the rows that meet every condition. A gap passes no comparison but "=" with that gap."""
    keep = _rows_meeting_all(nodes, conditions)
    if not keep.any():
        raise InputError(f"{nodes.name}: no row meets all the conditions of {flag('where')}.")
    return keep


def _rows_meeting_all(nodes: Table, conditions: Conditions) -> np.ndarray:
    keep = np.ones(len(nodes), dtype=bool)
    for key, value in conditions.items():
        column, sign = _column_and_sign(nodes, key)
        if sign in INEQUALITIES:
            keep &= _rows_meeting_inequality(nodes, column, sign, value)
        elif sign == "=":
            keep &= _rows_equal_to(nodes, column, value)
        else:
            keep &= ~_rows_equal_to(nodes, column, value)
            keep &= ~nodes.cells(column).where(is_absent)
    return keep


def truth_values(nodes: Table, condition: Conditions) -> np.ndarray:
    """Return 1 for each row that meets one condition, 0 for each that does not, and NaN where its column has a gap."""
    (key,) = condition
    column, _ = _column_and_sign(nodes, key)
    has_gap = nodes.cells(column).where(is_absent)
    return np.where(has_gap, np.nan, _rows_meeting_all(nodes, condition))


def _column_and_sign(nodes: Table, key: str) -> tuple[str, str]:
    """Return the column and the sign that a key means. A column's own name may end like a sign."""
    folded_columns = {fold(column) for column in nodes.columns}
    for name in (key, key.removesuffix("=")):
        if name and fold(name) in folded_columns:
            return nodes.column(name), "="

    name, sign = split_key(key)
    return nodes.column(name), sign


def _rows_equal_to(nodes: Table, column: str, value: str | list[str]) -> np.ndarray:
    """Return a mask of the rows that hold the value, or any of a list. A value that no row holds is refused."""
    wanted_values = _split_list(nodes, column, value) if isinstance(value, str) else value

    matches_any = np.zeros(len(nodes), dtype=bool)
    for wanted in wanted_values:
        matches = rows_with_value(nodes, column, wanted)
        if not matches.any():
            held_values = sorted(nodes.cells(column).distinct())
            raise InputError(
                f'{nodes.name}: no row has "{column}" equal to "{wanted}". It holds {listing(held_values)}.'
            )
        matches_any |= matches
    return matches_any


def _split_list(nodes: Table, column: str, text: str) -> list[str]:
    """Return the values that a text lists. Commas make a list, unless the column holds the whole text."""
    if text in nodes.cells(column).distinct():
        return [text]

    # "0,5" may be the column's 0.5. But "1,0" is a list of two values, and not the column's 1.
    number = meaning(text)
    is_whole_with_comma = isinstance(number, float) and number.is_integer() and "," in text
    if not is_whole_with_comma and rows_with_value(nodes, column, text).any():
        return [text]

    items = text.removeprefix("=").split(",")
    return [item.strip() for item in items]


def _rows_meeting_inequality(nodes: Table, column: str, sign: str, value: str | list[str]) -> np.ndarray:
    """Return a mask of the rows on the right side of a limit, which is a number, a date, a time or a duration."""
    compare = INEQUALITIES[sign]
    every_row = np.arange(len(nodes))

    if isinstance(value, str) and is_number(value):
        limit = _parse_limit(value, nodes.decimal)
        numbers = read_numbers(nodes, column, every_row, "the compared column")
        return compare(numbers, limit)

    scale = scale_of([value]) if isinstance(value, str) else None
    if scale is not None and scale is not INTERVALS:
        values = read_on_scale(nodes, column, every_row, scale, "the compared column")
        (limit,) = scale.read([str(value)], flag("where"))
        return compare(values, limit)

    raise InputError(
        f'{flag("where")}: "{column}{sign}" needs one number or date, or a time or duration, and has {quote(value)}.'
    )


def _parse_limit(text: str, decimal_mark: str | None) -> float:
    """Return the number that the user typed. A text that can be read in two ways, such as 1,234, is refused."""
    if decimal_mark:
        possible_marks = [decimal_mark]
    elif "," in text:
        possible_marks = [".", ","]
    else:
        possible_marks = ["."]

    readings = [parse(text, mark) for mark in possible_marks]
    numbers = {reading for reading in readings if not np.isnan(reading)}
    if len(numbers) != 1:
        raise InputError(f"{flag('where')}: {quote(text)} is unclear. Write it with no mark between thousands.")
    return numbers.pop()
