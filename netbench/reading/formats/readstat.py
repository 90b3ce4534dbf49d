"""SPSS and SAS, with their value labels and the values that they declare missing."""

import io
import re
from collections.abc import Callable
from typing import Any

import pandas as pd
import pyreadstat

from netbench.reading import limits
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import frame_table
from netbench.reading.remarks import listing
from netbench.reading.table import Table

BUILT_IN_SAS_FORMAT = re.compile(
    r"\$?(|BEST|BESTX|CHAR|COMMAX?|DOLLARX?|EUROX?|PERCENTN?|[DEFZ]|NUMX|NL\w+|[BE]8601\w+"
    r"|\w*(DATE|TIME|YY|HHMM|YEAR)\w*)[\d.]*",
    re.IGNORECASE,
)
"""A format that comes with SAS, or none. Any other is the user's own, and holds value labels."""

XPORT_RECORD_BYTES = 80


def read_sav(file: File) -> Table:
    """Return the table in SPSS's .sav or .zsav."""
    table, _ = _read_table(file, pyreadstat.read_sav, user_missing=True, encoding=file.expected.options.encoding)
    return table


def read_por(file: File) -> Table:
    """Return the table in SPSS's portable format."""
    table, _ = _read_table(file, pyreadstat.read_por)
    return table


def read_sas7bdat(file: File) -> Table:
    """Return the table in SAS's own format."""
    return _read_sas_table(file, pyreadstat.read_sas7bdat)


def read_xport(file: File) -> Table:
    """Return the table in SAS's transport format."""
    if len(file.content) % XPORT_RECORD_BYTES != 0:
        # The format states no number of rows, and the library would stop in silence.
        raise EOFError("the file is cut short")
    return _read_sas_table(file, pyreadstat.read_xport)


def _read_table(file: File, read: Callable[..., Any], **settings: Any) -> tuple[Table, Any]:
    """Return the table that one of pyreadstat's functions reads, within the limit on cells, and its metadata."""
    _, declared = read(io.BytesIO(file.content), metadataonly=True, **settings)
    width = max(declared.number_columns, 1)
    if declared.number_rows:
        file.check_cells(width * declared.number_rows)
        row_limit = 0  # To pyreadstat, this means every row.
    else:
        # The file does not state its length, so just enough is read to tell whether it is over the limit.
        row_limit = limits.MAX_STORED_CELLS // width + 1

    frame, metadata = read(io.BytesIO(file.content), row_limit=row_limit, **settings)
    file.check_cells(frame.size)

    missing = {column: _codes_in_ranges(frame[column], ranges) for column, ranges in metadata.missing_ranges.items()}
    table = frame_table(frame, file.name, file.expected, metadata.variable_value_labels, missing)
    return table, metadata


def _codes_in_ranges(column: pd.Series, ranges: list[dict[str, Any]]) -> list[Any]:
    """Return the column's distinct values that lie in any of the ranges."""
    codes = []
    for code in column.dropna().unique():
        if any(bounds["lo"] <= code <= bounds["hi"] for bounds in ranges):
            codes.append(code)
    return codes


def _read_sas_table(file: File, read: Callable[..., Any]) -> Table:
    """Return a SAS table, with a warning if some of its columns have value labels, which the file does not hold."""
    table, metadata = _read_table(file, read, encoding=file.expected.options.encoding)

    labelled_columns = []
    for column, sas_format in metadata.original_variable_types.items():
        if not BUILT_IN_SAS_FORMAT.fullmatch(sas_format or ""):
            labelled_columns.append(column)
    if labelled_columns:
        file.remarks.warnings.append(
            f"{file.name}: SAS keeps the value labels of {listing(labelled_columns)} in another file, so they were "
            "read as bare codes. Check which code is treated, and that none stands for a missing answer."
        )
    return table
