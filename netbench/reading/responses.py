"""Reads a study's treatment and outcome from their columns."""

from itertools import permutations

import numpy as np

from netbench.core.errors import InputError
from netbench.reading import labels
from netbench.reading.attributes import meaning, rows_with_value
from netbench.reading.cells import Cells, is_absent
from netbench.reading.numbers import TRUTH, holds_plain_numbers, is_gap
from netbench.reading.options import flag
from netbench.reading.quantities import read_quantities
from netbench.reading.remarks import Remarks, listing, quote
from netbench.reading.table import Table

Arms = dict[str | float, str]
"""For what each of a treatment's values means, the first way in which it is written."""


def read_treatments(table: Table, column: str, rows: np.ndarray, treated: object, remarks: Remarks) -> np.ndarray:
    """Return 1, 0 or NaN for each row. `treated` is the treated units' value, where the user has said it."""
    cells = table.cells(column)
    arms = _find_arms(cells, rows)
    shown_arms = listing(labels.shown(table, column, level) for level in arms.values())
    if len(arms) != 2:
        place = table.name
        if len(arms) > 2:
            place = table.place(_row_of_rarest(cells, rows, set(arms.values())))
        values = f": {shown_arms}" if arms else ""
        raise InputError(f'{place}: the treatment "{column}" needs two values, and has {len(arms)}{values}.')

    # A statistics package's file may label its codes, as in 1 = "Control".
    value_labels = {level: table.labels.get(column, {}).get(level, "") for level in arms.values()}
    labelled_as_control = []
    for level, other in permutations(value_labels):
        if labels.names_control(value_labels[level], value_labels[other]):
            labelled_as_control.append(level)
    if treated is None:
        truth = labels.truth_of(table, column, value_labels)
        levels_by_truth = {value: level for level, value in truth.items()} or arms
        if set(levels_by_truth) != {0.0, 1.0} or levels_by_truth[1.0] in labelled_as_control:
            raise InputError(
                f'{table.name}: the treatment "{column}" has the values {shown_arms}. '
                f"Say which is treated with {flag('treated')}."
            )
        treated = levels_by_truth[1.0]

    is_in_an_arm = cells.where(lambda text: meaning(text) in arms)[rows]
    is_treated = rows_with_value(table, column, treated)[rows]
    if not is_treated[is_in_an_arm].any():
        raise InputError(
            f'{table.name}: the treatment "{column}" is never {quote(treated)}. '
            f"Give one of {shown_arms} to {flag('treated')}."
        )

    treated_level = cells[rows[is_treated.argmax()]]
    if treated_level in labelled_as_control:
        remarks.warnings.append(
            f'As {flag("treated")} asks, treated means that "{column}" is {treated_level}, though that is labelled '
            f"{quote(value_labels[treated_level])}. The effect's sign is the reverse of what the labels suggest."
        )
    elif treated != "1" or value_labels.get(treated_level):
        remarks.notes.append(f'Treated means that "{column}" is {quote(labels.shown(table, column, treated_level))}.')
    return np.where(is_in_an_arm, is_treated, np.nan)


def _find_arms(cells: Cells, rows: np.ndarray) -> Arms:
    """Return the treatment's distinct values. A word such as "-" is a gap beside two arms, and an arm beside one."""
    levels = sorted(cells.levels[np.unique(cells.codes[rows])])
    plain_meanings = {meaning(level) for level in levels if not is_gap(level)}
    has_two_plain_arms = len(plain_meanings) >= 2

    arms: Arms = {}
    for level in levels:
        is_a_gap = has_two_plain_arms and is_gap(level) and level.casefold() != "none"
        if not is_absent(level) and not is_a_gap:
            arms.setdefault(meaning(level), level)
    return arms


def _row_of_rarest(cells: Cells, rows: np.ndarray, levels: set[str]) -> int:
    """Return the first row of the rarest of these levels, which is where a slip of the hand is most likely."""
    rows = np.sort(rows[cells.among(levels)[rows]])
    codes = cells.codes[rows]
    frequencies = np.bincount(codes)[codes]
    return int(rows[frequencies.argmin()])


def read_outcomes(table: Table, column: str, rows: np.ndarray, remarks: Remarks) -> np.ndarray:
    """Return a number or NaN for each row. Words such as yes and no, or codes labelled so, become 1 and 0."""
    if column in table.labels:
        by_labels = _read_by_labels(table, column, rows, remarks)
        if by_labels is not None:
            return by_labels

    if not holds_plain_numbers(table, column):
        cells = table.cells(column)
        is_yes_or_no = cells.where(lambda text: is_gap(text) or text.casefold() in TRUTH)
        if is_yes_or_no[rows].all():
            level_values = np.array([TRUTH.get(level.casefold(), np.nan) for level in cells.levels])
            return level_values[cells.codes[rows]]
    return read_quantities(table, column, rows, "the outcome", remarks)


def _read_by_labels(table: Table, column: str, rows: np.ndarray, remarks: Remarks) -> np.ndarray | None:
    """Return 1 and 0 where the column's codes are labelled as yes and no, or else None."""
    cells = table.cells(column).at(rows)
    codes = [code for code in cells.present() if code]
    truth = labels.truth_of(table, column, codes)
    if not truth:
        return None

    if any(meaning(code) != value for code, value in truth.items()):
        recodings = [f"{labels.shown(table, column, code)} as {value:g}" for code, value in truth.items()]
        remarks.warnings.append(f'{table.name}: read the outcome "{column}" by its labels: {" and ".join(recodings)}.')
    level_values = np.array([truth.get(level, np.nan) for level in cells.levels])
    return level_values[cells.codes]
