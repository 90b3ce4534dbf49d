"""Numbers in a node table that stand for no answer and have no label, such as a 9 beside 0 to 4."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.attributes import meaning
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks, listing
from netbench.reading.table import Table

HIGH_CODES = np.array([8, 9, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 8888, 9998, 9999, 99999, 999999])
LOW_CODES = np.array([-1, -2, -7, -8, -9, -66, -77, -88, -98, -99, -999, -9999])
"""The numbers that surveys write for no answer."""

MIN_GAP_SHARE = 0.5
"""A code lies beyond the other values by at least this share of their range, however seldom it occurs."""

MIN_PILE = 5
"""This many of a code stand out even just beyond the other values, since a tail thins out and does not pile up."""


def with_declared_gaps(table: Table, declarations: Sequence[str]) -> Table:
    """Return the node table with gaps for the codes that the option `no_answer` names."""
    for declaration in declarations:
        name, _, listed_codes = declaration.rpartition("=")
        column = table.column(name)
        cells = table.cells(column)
        meanings = {meaning(code.strip()) for code in listed_codes.split(",")}
        codes = {level for level in cells.distinct() if meaning(level) in meanings}
        if not codes and column not in table.missing:
            raise InputError(
                f'{table.name}: "{column}" has no {listed_codes}, which {flag("no_answer")} names. It holds '
                f"{listing(sorted(cells.distinct()))}."
            )
        frame = table.frame.assign(**{column: table.frame[column].mask(cells.among(codes))})
        table = replace(table, frame=frame)
    return table


def warn_of_codes(table: Table, column: str, rows: np.ndarray, values: np.ndarray, remarks: Remarks) -> None:
    """Warn of a usual code that stands apart from a column's other numbers. `values` are those in `rows`."""
    labelled_codes = table.labels.get(column, {})
    for code in _suspect_codes(values[~np.isnan(values)]):
        if f"{code:g}" in labelled_codes:
            continue
        is_code = values == code
        remarks.warnings.append(
            f'{table.place(int(rows[is_code].min()))}: "{column}" is {code:g} in {count(int(is_code.sum()), "row")}, '
            f"apart from its other values, and was read as a measurement. If {code:g} stands for no answer, give "
            f'"{column}={code:g}" to {flag("no_answer")}.'
        )


def _suspect_codes(values: np.ndarray) -> list[float]:
    """Return the usual codes that lie beyond the other values, with a gap between."""
    levels, counts = np.unique(values, return_counts=True)
    is_usual = np.isin(levels, [*HIGH_CODES, *LOW_CODES])
    if not is_usual.any() or (~is_usual).sum() < 2:
        return []

    low = levels[~is_usual].min()
    high = levels[~is_usual].max()
    # On a scale from 0 to 9, the 7 clears the 8, which clears the 9.
    while high + 1 in levels:
        high += 1
    while low - 1 in levels:
        low -= 1

    are_whole = not (levels % 1).any()
    suspects = []
    for level, n_values in zip(levels[is_usual], counts[is_usual], strict=True):
        gap = level - high if level > 0 else low - level
        is_far = gap > 1 and gap >= MIN_GAP_SHARE * (high - low)
        is_piled_up = gap > 1 and n_values >= MIN_PILE and (are_whole or abs(level) > 9)
        if is_far or is_piled_up:
            suspects.append(float(level))
    return suspects
