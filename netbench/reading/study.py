"""The units of a user's own study: who was treated, and with what outcome."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.attributes import meaning, rows_with_value
from netbench.reading.cells import Cells, is_absent
from netbench.reading.network import Reading
from netbench.reading.numbers import TRUTH, is_gap, is_stored_as_numbers, read_numbers
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks, listing, quote
from netbench.reading.table import Table


@dataclass(frozen=True, eq=False)
class Study:
    """`units`, `t` and `y` have a row for each unit. Notes and warnings add to the reading's."""

    units: np.ndarray
    """Sorted node positions."""
    t: np.ndarray
    y: np.ndarray
    covariates: np.ndarray
    """Finite numbers, (nodes, columns)."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_study(
    reading: Reading, treatment: str, outcome: str, covariates: Sequence[str] = (), treated: object = None
) -> Study:
    """The eligible nodes that have a treatment and an outcome. `treated` is the treated units' label."""
    table, node_rows = reading.source()
    treatment, outcome = reading.column(treatment), reading.column(outcome)
    if treatment == outcome:
        raise InputError(f'{table.name}: "{treatment}" cannot be both the treatment and the outcome.')
    observed = [reading.column(name) for name in ([covariates] if isinstance(covariates, str) else covariates)]
    for role, column in (("treatment", treatment), ("outcome", outcome)):
        if column in observed:
            raise InputError(
                f'{table.name}: "{column}" is the {role}, so it cannot be a covariate too. '
                f"Take it out of {flag('covariates')}."
            )

    remarks = Remarks()
    candidates = np.flatnonzero(reading.eligible)
    rows = node_rows[candidates]
    t = _treatments(table, treatment, rows, treated, remarks)
    y = _outcomes(table, outcome, rows)
    complete = ~np.isnan(t) & ~np.isnan(y)
    if not complete.all():
        remarks.warnings.append(
            f"{table.name}: left out {count(int((~complete).sum()), 'row')} with no treatment "
            f"({np.isnan(t).sum():,}) or no outcome ({np.isnan(y).sum():,}). They stay in the graph. The "
            "estimate is biased if the gaps depend on the outcome."
        )
    units, t, y = candidates[complete], t[complete], y[complete]
    arms = f"{int(t.sum()):,} treated and {int((1 - t).sum()):,} untreated"
    if not 0 < t.sum() < len(t):
        raise InputError(f'{table.name}: the rows with an outcome "{outcome}" are {arms}. An effect needs both.')
    remarks.notes.insert(0, f"Found {count(len(units), 'unit')}: {arms}.")
    if isolated := int((reading.graph.degrees[units] == 0).sum()):
        remarks.notes.append(f"Kept {count(isolated, 'unit')} with no links, of whom the network tells nothing.")
    encoded = reading.covariates(observed)
    notes, warnings = (*remarks.notes, *encoded.notes), (*remarks.warnings, *encoded.warnings)
    return Study(units, t, y, encoded.matrix, notes, warnings)


def _treatments(table: Table, column: str, rows: np.ndarray, treated: object, remarks: Remarks) -> np.ndarray:
    cells = table.cells(column)
    labels = table.labels.get(column, {})
    levels = sorted(cells.levels[np.unique(cells.codes[rows])])
    # "none" and "-" are gaps beside two arms, and an arm beside one.
    two_besides = len({meaning(level) for level in levels if not is_gap(level)}) >= 2
    arms: dict[str | float, str] = {}
    for level in levels:
        if not (is_absent(level) or (two_besides and is_gap(level) and level.casefold() != "none")):
            arms.setdefault(meaning(level), level)
    shown = listing(f"{level} ({labels[level]})" if level in labels else level for level in arms.values())
    if len(arms) != 2:
        place = table.name if len(arms) < 2 else table.place(_row_of_rarest(cells, rows, set(arms.values())))
        raise InputError(
            f'{place}: the treatment "{column}" needs two values, and has {len(arms)}{": " if arms else ""}{shown}.'
        )
    present = cells.where(lambda text: meaning(text) in arms)[rows]
    if treated is None:
        if set(arms) != {0.0, 1.0}:
            raise InputError(
                f'{table.name}: the treatment "{column}" has the values {shown}. '
                f"Say which is treated with {flag('treated')}."
            )
        treated = arms[1.0]
    is_treated = rows_with_value(table, column, treated)[rows]
    if not is_treated[present].any():
        raise InputError(
            f'{table.name}: the treatment "{column}" is never {quote(treated)}. '
            f"Give one of {shown} to {flag('treated')}."
        )
    if treated != "1":
        remarks.notes.append(f'Treated means that "{column}" is {quote(treated)}.')
    return np.where(present, is_treated, np.nan)


def _row_of_rarest(cells: Cells, rows: np.ndarray, levels: set[str]) -> int:
    """Where a slip of the hand is most likely to be."""
    rows = np.sort(rows[cells.among(levels)[rows]])
    codes = cells.codes[rows]
    return int(rows[np.bincount(codes)[codes].argmin()])


def _outcomes(table: Table, column: str, rows: np.ndarray) -> np.ndarray:
    if not is_stored_as_numbers(table.frame[column]):
        cells = table.cells(column)
        if cells.where(lambda text: is_gap(text) or text.casefold() in TRUTH)[rows].all():
            return np.array([TRUTH.get(level.casefold(), np.nan) for level in cells.levels])[cells.codes[rows]]
    return read_numbers(table, column, rows, "the outcome")
