"""The columns that declare a study's design: clusters, survey weights, chances of treatment and subgroups."""

from fractions import Fraction

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading import limits
from netbench.reading.attributes import typed_column
from netbench.reading.cells import is_absent, loosely, to_text
from netbench.reading.covariates import levels_of
from netbench.reading.numbers import read_numbers, units_of
from netbench.reading.options import flag
from netbench.reading.quantities import DURATIONS, TIMES, read_quantities
from netbench.reading.remarks import Remarks, quote
from netbench.reading.table import Table, fold


def read_clusters(table: Table, column: str, rows: np.ndarray, remarks: Remarks) -> np.ndarray:
    """Return a number for each row's cluster, or NaN.

    Names that differ only by a slip in typing are merged, since a split cluster would make errors too small.
    """
    names = table.ids(column)
    count_as_typed = len(np.unique(names.codes[rows]))
    if count_as_typed < len(rows):
        names = names.rewritten(lambda text: loosely(" ".join(text.split())))
        if len(np.unique(names.codes[rows])) < count_as_typed:
            remarks.notes.append(f'Merged clusters of "{column}" that differ only in case, spaces or a full stop.')

    # Numbered in the order of the units, so that neither their names nor the order of the rows changes a fold.
    numbers, _ = pd.factorize(names.codes[rows])
    return np.where(names.where(is_absent)[rows], np.nan, numbers)


def describe_clusters(clusters: np.ndarray, t: np.ndarray, column: str, remarks: Remarks) -> None:
    """Say how many clusters there are, how large, and whether the treatment went to whole clusters."""
    sizes = np.bincount(clusters)
    if sizes.max() == 1:
        remarks.notes.append(f'Each unit has its own "{column}", so the units are taken to be independent.')
        return

    note = (
        f'Errors allow for {count(len(sizes), "cluster")} of "{column}", of {sizes.min():,} to {sizes.max():,} units.'
    )
    treated = np.bincount(clusters, t)
    is_mixed = (treated > 0) & (treated < sizes)
    if is_mixed.any():
        note += " The treatment varies within them."
    elif np.ptp(t):
        note += " The treatment goes by whole clusters."
    remarks.notes.append(note)


def read_weights(table: Table, column: str, rows: np.ndarray, remarks: Remarks) -> np.ndarray:
    """Return each row's survey weight, or NaN for a gap or a 0. A weight may be a length of time, but no date."""
    weights = read_quantities(table, column, rows, "the survey weight", remarks, scales=(DURATIONS, TIMES))
    is_negative = weights < 0
    if is_negative.any():
        row = int(rows[is_negative].min())
        raise InputError(
            f'{table.place(row)}: the survey weight "{column}" is {quote(table.cells(column)[row])}, and cannot be '
            "negative. If that is a code for missing, leave the cell empty."
        )
    return np.where(weights > 0, weights, np.nan)


def read_propensities(table: Table, typed: str | float, rows: np.ndarray, remarks: Remarks) -> np.ndarray:
    """Return each row's known chance of treatment. `typed` is a column, or one chance for all, such as 0.5 or 1/3."""
    text = to_text(typed)
    chance = None if table.named([fold(text)]) else _parse_chance(text)
    if chance is not None:
        if not 0 < chance < 1:
            raise InputError(f"{flag('propensity')} is {text}. Give a chance above 0 and below 1, or a column's name.")
        remarks.notes.append(f"Every unit's chance of treatment is known to be {chance:.4g}.")
        return np.full(len(rows), chance)

    column = table.column(text)
    chances = read_numbers(table, column, rows, "the chance of treatment", gaps=False)
    if units_of(table.cells(column)) == ["%"]:
        chances = chances / 100
    is_invalid = (chances <= 0) | (chances >= 1)
    if is_invalid.any():
        row = int(rows[is_invalid].min())
        raise InputError(
            f'{table.place(row)}: the chance of treatment "{column}" is {quote(table.cells(column)[row])}, and must be '
            f"above 0 and below 1. Leave out units whose treatment was certain, with {flag('where')}."
        )
    remarks.notes.append(
        f'The chances of treatment are those in "{column}", {chances.min():.3g} to {chances.max():.3g}.'
    )
    return chances


def _parse_chance(text: str) -> float | None:
    """Return the number that a text such as 0.25, 0,25, 1/4 or 25% stands for, or None if it is no number."""
    try:
        number = float(Fraction(text.removesuffix("%").replace(",", ".")))
    except (ValueError, ZeroDivisionError):
        return None
    return number / 100 if text.endswith("%") else number


def read_groups(table: Table, column: str, rows: np.ndarray, remarks: Remarks) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return each row's subgroup, from 0 or -1 for a gap, and the subgroups' names."""
    codes, names = levels_of(typed_column(table, column, rows))
    if not 2 <= len(names) <= limits.MAX_GROUPS:
        raise InputError(
            f'{table.name}: "{column}" has {count(len(names), "value")} among the units, and {flag("by")} needs from '
            f"2 to {limits.MAX_GROUPS}. Give it a column of a few groups."
        )
    gaps = int((codes < 0).sum())
    if gaps:
        remarks.notes.append(f'{count(gaps, "unit")} with no "{column}" count in the whole sample alone.')
    return codes, names
