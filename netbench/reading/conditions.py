"""The rows that `where` keeps."""

import operator
from collections.abc import Mapping

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.reading.attributes import meaning, rows_with_value
from netbench.reading.cells import is_absent
from netbench.reading.dates import DATE, read_days
from netbench.reading.numbers import is_number, parse, read_numbers
from netbench.reading.options import flag, split_key
from netbench.reading.remarks import listing, quote
from netbench.reading.table import Table, fold

ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
Conditions = Mapping[str, str | list[str]]


def described(conditions: Conditions) -> str:
    texts = {split_key(key): value if isinstance(value, str) else ",".join(value) for key, value in conditions.items()}
    return " and ".join(f"{column}{sign}{text}" for (column, sign), text in texts.items())


def rows_where(nodes: Table, conditions: Conditions) -> np.ndarray:
    """A row with a gap passes no comparison but "=" with that gap."""
    keep = np.ones(len(nodes), dtype=bool)
    for key, value in conditions.items():
        column, sign = _column_and_sign(nodes, key)
        if sign in ORDERS:
            keep &= ORDERS[sign](*_ordered(nodes, column, sign, value))
        elif sign == "=":
            keep &= _among(nodes, column, value)
        else:
            keep &= ~_among(nodes, column, value) & ~nodes.cells(column).where(is_absent)
    if not keep.any():
        raise InputError(f"{nodes.name}: no row meets all the conditions of {flag('where')}.")
    return keep


def _column_and_sign(nodes: Table, key: str) -> tuple[str, str]:
    """A column whose name ends like a sign is taken at its word."""
    names = set(map(fold, nodes.columns))
    whole = next((name for name in (key, key.removesuffix("=")) if fold(name) in names), None)
    name, sign = (whole, "=") if whole else split_key(key)
    return nodes.column(name), sign


def _among(nodes: Table, column: str, value: str | list[str]) -> np.ndarray:
    found = np.zeros(len(nodes), dtype=bool)
    for item in _items(nodes, column, value) if isinstance(value, str) else value:
        if not (matching := rows_with_value(nodes, column, item)).any():
            values = listing(sorted(nodes.cells(column).distinct()))
            raise InputError(f'{nodes.name}: no row has "{column}" equal to "{item}". It holds {values}.')
        found |= matching
    return found


def _items(nodes: Table, column: str, text: str) -> list[str]:
    """Commas make a list, unless the column holds the whole text. "1,0" is a list, unless it is written so there."""
    whole = isinstance(number := meaning(text), float) and number.is_integer() and "," in text
    if text in nodes.cells(column).distinct() or (not whole and rows_with_value(nodes, column, text).any()):
        return [text]
    return [item.strip() for item in text.removeprefix("=").split(",")]


def _ordered(nodes: Table, column: str, sign: str, value: str | list[str]) -> tuple[np.ndarray, float]:
    """The column and the limit, as numbers or as days."""
    if isinstance(value, str) and is_number(value):
        limits = {parse(value, mark) for mark in nodes.decimal or ("." if "," not in value else ".,")}
        if len(limits := {limit for limit in limits if not np.isnan(limit)}) != 1:
            raise InputError(f"{flag('where')}: {quote(value)} is unclear. Write it with no mark between thousands.")
        return read_numbers(nodes, column, np.arange(len(nodes)), "the compared column"), limits.pop()
    if not (isinstance(value, str) and DATE.fullmatch(value)):
        raise InputError(f'{flag("where")}: "{column}{sign}" needs one number or date, and has {quote(value)}.')
    cells = nodes.cells(column)
    days = read_days(pd.Series(pd.Categorical(cells.text())), f'{nodes.name}: the compared column "{column}"')
    return days, read_days(pd.Series([value], dtype="category"), flag("where"))[0]
