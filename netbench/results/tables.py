"""The columns of a run's CSV files, and reading those files back."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from netbench.core.columns import FINDINGS, LEADING, SCORES, TEXT, TRAILING, WITHIN_SIMULATION
from netbench.core.errors import InputError
from netbench.results.axes import aside
from netbench.results.csv_text import unguarded

Columns = dict[str, bool]
"""A table's columns in order, each with whether it holds text."""


def _settings(info: Mapping[str, Any], taken: tuple[str, ...] = ()) -> Columns:
    """Return the columns that name a simulation, in a table whose own columns are `taken`."""
    columns = dict.fromkeys(LEADING, True)
    columns |= {name: kind == "text" for name, kind in info["option_columns"].items()}
    return {new_name: columns[name] for name, new_name in aside(columns, taken).items()}


def _axes(info: Mapping[str, Any]) -> Columns:
    return dict.fromkeys(info.get("axis_columns", ()), False)


def _fixed(names: tuple[str, ...]) -> Columns:
    return {name: name in TEXT for name in names}


def estimate_columns(info: Mapping[str, Any]) -> Columns:
    """Return the columns of estimates.csv."""
    return _settings(info) | _fixed(TRAILING) | _axes(info)


def score_columns(info: Mapping[str, Any]) -> Columns:
    """Return the columns of scores.csv."""
    return _settings(info, SCORES) | _fixed(WITHIN_SIMULATION) | _axes(info) | {"metric": True, "score": False}


def finding_columns(info: Mapping[str, Any]) -> Columns:
    """Return the columns of findings.csv."""
    return _settings(info, FINDINGS) | _fixed(WITHIN_SIMULATION) | dict.fromkeys(FINDINGS, True)


def read_table(path: Path, columns: Columns) -> pd.DataFrame:
    """Return one of a run's CSV files, with every number just as it was written."""
    cells = pd.read_csv(path, dtype=object, keep_default_na=False, encoding="utf-8-sig")
    table: dict[str, Any] = {}
    for name, is_text in columns.items():
        column = cells[name]
        if column.isna().any():
            raise InputError(f"{path}, line {column.isna().argmax() + 2}: the row is cut short.")
        table[name] = column.map(unguarded) if is_text else _numbers(path, name, column)
    return pd.DataFrame(table, index=cells.index)


def _numbers(path: Path, name: str, column: pd.Series) -> list[float]:
    numbers = []
    for line, cell in enumerate(column, start=2):
        try:
            numbers.append(int(cell) if name == "replicate" else float(cell or "nan"))
        except ValueError:
            raise InputError(f'{path}, line {line}: {name} is "{cell}", which is not a number.') from None
    return numbers
