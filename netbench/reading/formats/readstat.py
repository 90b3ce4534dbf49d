"""SPSS and SAS, with their value labels and the values that they declare missing."""

import io
import re
from typing import Any

import pyreadstat

from netbench.reading import limits
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import frame_table
from netbench.reading.remarks import listing
from netbench.reading.table import Table

OWN_SAS_FORMAT = re.compile(
    r"\$?(|BEST|BESTX|CHAR|COMMAX?|DOLLARX?|EUROX?|PERCENTN?|[DEFZ]|NUMX|NL\w+|[BE]8601\w+|\w*(DATE|TIME|YY|HHMM|YEAR)\w*)"
    r"[\d.]*",
    re.IGNORECASE,
)


def read_sav(file: File) -> Table:
    return _table(file, pyreadstat.read_sav, user_missing=True, encoding=file.expected.options.encoding)[0]


def read_por(file: File) -> Table:
    return _table(file, pyreadstat.read_por)[0]


def read_sas7bdat(file: File) -> Table:
    return _sas_table(file, pyreadstat.read_sas7bdat)


def read_xport(file: File) -> Table:
    if len(file.content) % 80:
        # The format states no number of rows, and the library would stop in silence.
        raise EOFError("the file is cut short")
    return _sas_table(file, pyreadstat.read_xport)


def _table(file: File, read: Any, **settings: Any) -> tuple[Table, Any]:
    shape = read(io.BytesIO(file.content), metadataonly=True, **settings)[1]
    width = max(shape.number_columns, 1)
    file.check_cells(width * (shape.number_rows or 0))
    limit = 0 if shape.number_rows else limits.MOST_STORED_CELLS // width + 1
    frame, about = read(io.BytesIO(file.content), row_limit=limit, **settings)
    file.check_cells(frame.size)
    missing = {
        column: [code for code in frame[column].dropna().unique() if any(s["lo"] <= code <= s["hi"] for s in spans)]
        for column, spans in about.missing_ranges.items()
    }
    return frame_table(frame, file.name, file.expected, about.variable_value_labels, missing), about


def _sas_table(file: File, read: Any) -> Table:
    table, about = _table(file, read, encoding=file.expected.options.encoding)
    forms = about.original_variable_types
    if coded := [column for column, form in forms.items() if not OWN_SAS_FORMAT.fullmatch(form or "")]:
        file.remarks.warnings.append(
            f"{file.name}: SAS keeps the value labels of {listing(coded)} in another file, so they were read as bare "
            "codes. Check which code is treated, and that none stands for a missing answer."
        )
    return table
