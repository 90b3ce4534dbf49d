"""CSV in which users' text stays text, even in a spreadsheet.

Spreadsheets run a cell that starts like a formula. A leading apostrophe stops them. Text that already has such an
apostrophe gets another, so that reading undoes writing exactly.
"""

import re
from typing import Any

import pandas as pd

from netbench.core.text import printable

_FORMULA_START = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def guarded(value: Any) -> Any:
    """Return a value as it is written: text that a spreadsheet would run gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    if _FORMULA_START.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def unguarded(value: str) -> str:
    """Return text without the apostrophe that `guarded` gave it, if any."""
    if value.startswith("'") and guarded(value[1:]) == value:
        return value[1:]
    return value


def csv_text(table: pd.DataFrame) -> str:
    """Return a table as CSV, without its index, and with its headings and its text guarded."""
    safe_table = table.rename(columns=guarded)
    # Columns are taken by position, since two may have the same heading.
    for position, dtype in enumerate(safe_table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            column = safe_table.iloc[:, position].astype(object)
            safe_table.isetitem(position, column.map(guarded))
    return printable(safe_table.to_csv(index=False, lineterminator="\n"))
