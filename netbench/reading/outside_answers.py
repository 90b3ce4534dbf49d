"""The answers of outside code on a suite's draws: an estimate for each draw, or predictions for each unit."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.reading.formats.sources import as_table, read_source
from netbench.reading.header import Expectation
from netbench.reading.ids import to_id
from netbench.reading.numbers import read_numbers
from netbench.reading.options import ReadOptions
from netbench.reading.remarks import Remarks, quote
from netbench.reading.table import Table

ESTIMATE_COLUMNS = ("estimate", "ci_low", "ci_high", "seconds")
PREDICTION_COLUMNS = ("q0", "q1", "g")


@dataclass(frozen=True, eq=False)
class OutsideAnswers:
    """A table of answers whose numbers have been checked, and whose draws and ids have not."""

    table: Table
    numbers: pd.DataFrame
    """Row for row with the table: `ESTIMATE_COLUMNS` or `PREDICTION_COLUMNS`, with NaN for what is not given."""
    rows_of_draws: dict[str, np.ndarray]
    """For each draw that has an answer, the positions of its rows."""
    warnings: list[str]

    @property
    def are_predictions(self) -> bool:
        """Whether there is a row for each unit, and not for each draw."""
        return "q0" in self.numbers

    def require_draws_among(self, keys: Collection[str], suite: str) -> None:
        """Refuse an answer on a draw that the suite does not have."""
        for key, rows in self.rows_of_draws.items():
            if key not in keys:
                raise InputError(
                    f"{self.table.place(rows[0])}: {suite} has no draw {quote(key)}. The column draw must hold the "
                    "names in draws.csv, from an export of the same suite and data."
                )

    def predictions(self, key: str, unit_ids: Sequence[str]) -> pd.DataFrame:
        """Return the predictions on one draw, with a row for each of its units in their order."""
        table = self.table
        rows = self.rows_of_draws[key]
        ids = table.ids(table.column("id"))
        given = pd.Index(ids.levels[ids.codes[rows]])
        wanted = pd.Index([to_id(unit_id) for unit_id in unit_ids])
        _refuse(table, rows, given.duplicated(), lambda _: "this unit has an earlier row on the same draw.")
        _refuse(table, rows, ~given.isin(wanted), lambda row: f"the draw {key} has no unit {quote(ids[row])}.")
        absent = wanted[~wanted.isin(given)]
        if len(absent):
            raise InputError(
                f"{table.name}: the draw {key} has no row for {len(absent):,} of its units, such as "
                f"{quote(absent[0])}. Predict for every unit of a draw, or leave the draw out."
            )
        return self.numbers.iloc[rows[given.get_indexer(wanted)]]


def read_outside_answers(source: object) -> OutsideAnswers:
    """Return the answers in a file or a DataFrame, in any format that a node table may have."""
    remarks = Remarks()
    expected = Expectation("nodes", ReadOptions(nodes_header=True))
    table = as_table(read_source(source, expected, remarks), expected, remarks)
    keys = table.cells(table.column("draw"))

    has_estimates = bool(table.named(["estimate"]))
    if has_estimates == bool(table.named(["q0", "q1"])):
        raise InputError(
            f"{table.name}: beside draw, it must have either estimate, with any ci_low and ci_high, or id, q0, q1 "
            f"and g. Its columns: {', '.join(map(quote, table.columns))}."
        )
    numbers = _estimates(table) if has_estimates else _predictions(table)
    every_row = np.arange(len(table))
    _refuse(table, every_row, keys.levels[keys.codes] == "", lambda _: "the column draw is blank.")
    if has_estimates:
        _refuse(table, every_row, pd.Index(keys.codes).duplicated(), lambda _: "this draw has an earlier row.")

    is_answered = numbers.iloc[:, 0].notna().to_numpy()
    if not is_answered.any():
        raise InputError(f"{table.name}: it holds no answer.")
    answered_rows = pd.Series(every_row[is_answered]).groupby(keys.codes[is_answered])
    rows_of_draws = {str(keys.levels[code]): rows.to_numpy() for code, rows in answered_rows}
    return OutsideAnswers(table, numbers, rows_of_draws, remarks.warnings)


def _estimates(table: Table) -> pd.DataFrame:
    has_interval = bool(table.named(["cilow", "cihigh"]))
    given = ["estimate", *(["ci_low", "ci_high"] if has_interval else []), *table.named(["seconds"])[:1]]
    numbers = _numbers(table, given, gaps=True).rename(columns=str.lower).reindex(columns=ESTIMATE_COLUMNS)

    every_row = np.arange(len(table))
    has_one_end = numbers["ci_low"].isna() != numbers["ci_high"].isna()
    _refuse(table, every_row, has_one_end, lambda _: "the interval has only one end. Give both, or neither.")
    _refuse(table, every_row, numbers["ci_low"] > numbers["ci_high"], lambda _: "ci_low is above ci_high.")
    _refuse(table, every_row, numbers["seconds"] < 0, lambda _: "seconds is negative.")
    return numbers


def _predictions(table: Table) -> pd.DataFrame:
    table.column("id")
    numbers = _numbers(table, PREDICTION_COLUMNS, gaps=False)
    is_no_chance = ~numbers["g"].between(0, 1)
    _refuse(table, np.arange(len(table)), is_no_chance, lambda _: "g must be a probability, from 0 to 1.")
    return numbers


def _numbers(table: Table, names: Sequence[str], gaps: bool) -> pd.DataFrame:
    every_row = np.arange(len(table))
    columns = {name: read_numbers(table, table.column(name), every_row, "the column", gaps) for name in names}
    return pd.DataFrame(columns)


def _refuse(table: Table, rows: np.ndarray, is_faulty: np.ndarray | pd.Series, cause: Callable[[int], str]) -> None:
    """Raise an error at the first faulty one of these rows."""
    if is_faulty.any():
        row = int(rows[np.argmax(is_faulty)])
        raise InputError(f"{table.place(row)}: {cause(row)}")
