"""The cells of a study's tables, and the tables that are made of them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from netbench.report.blocks import Table
from netbench.results.study import Check, Effect

MAX_COLUMNS_ON_A_PHONE = 4
"""A phone shows each row of a wider table as a small block."""
MIN_SHOWN_P_VALUE = 0.001


def numbers(values: Iterable[float], form: str) -> list[str]:
    """Return each number in a format, with an empty cell for NaN."""
    return ["" if math.isnan(value) else format(value, form) for value in values]


def bracketed(low: float, high: float, form: str) -> str:
    """Return an interval as "[low, high]", or an empty cell where there is none."""
    if math.isnan(low):
        return ""
    return f"[{low:{form}}, {high:{form}}]"


def estimate(effect: Effect, form: str) -> str:
    """Return an effect's estimate, or the words that stand in for a missing figure."""
    if effect.error:
        return effect.status
    if effect.is_range:
        return "a range"
    if math.isnan(effect.estimate):
        return "none"
    return format(effect.estimate, form)


def interval(effect: Effect, form: str) -> str:
    """Return an effect's 95% interval, or the words that stand in for a missing interval."""
    width = effect.ci_high - effect.ci_low
    if effect.reason and not math.isfinite(width):
        return "withheld"
    if math.isinf(effect.ci_low) and math.isinf(effect.ci_high):
        return "no finite bound"
    return bracketed(effect.ci_low, effect.ci_high, form)


def units(effect: Effect) -> str:
    """Return the number of units that an effect used."""
    return "" if effect.n_units is None else f"{effect.n_units:,}"


def p_value(value: float) -> str:
    """Return a p-value to three decimals."""
    if value < MIN_SHOWN_P_VALUE:
        return f"< {MIN_SHOWN_P_VALUE}"
    return f"{value:.3f}"


def verdict(check: Check) -> str:
    """Return how a check came out, or an empty cell where there is no interval to judge by."""
    if check.effect.error:
        return "not run"
    if check.passed is None:
        return ""
    return "as expected" if check.passed else "worrying"


def make_table(
    name: str, data: pd.DataFrame, labels: Sequence[str], figures: Mapping[str, Sequence[str]], notes: Sequence[str]
) -> Table:
    """Return a table that shows a few columns, and whose CSV file holds all of `data`.

    Args:
        name: The stem of the table's files.
        data: The table's rows, at full precision.
        labels: The columns of `data` that come first, and are shown as they are.
        figures: The headings of the other columns, each with its finished cells.
        notes: The sentences below the table.
    """
    shown = data[list(labels)].copy()
    columns: dict[str, Any] = {label: label for label in labels}
    for heading, cells in figures.items():
        shown[heading] = cells
        # An empty format leaves a cell as it is, and aligns the column as one of figures.
        columns[heading] = (heading, "")

    table = Table.of(name, name.capitalize(), shown, columns, *notes)
    return replace(table, data=data, stacks=len(columns) > MAX_COLUMNS_ON_A_PHONE)
