"""Tables in binary formats: Parquet, Stata and Excel."""

import datetime
import io
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa

from netbench.core.errors import InputError
from netbench.reading import limits
from netbench.reading.archives import choose_part
from netbench.reading.cells import to_text
from netbench.reading.layout import Expectation, to_table
from netbench.reading.objects import frame_table
from netbench.reading.remarks import Remarks
from netbench.reading.rows import Rows
from netbench.reading.table import Table


def read_parquet(content: bytes, name: str, expected: Expectation) -> Table:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
    layout = file.metadata
    size = sum(layout.row_group(group).total_byte_size for group in range(layout.num_row_groups))
    if layout.num_rows * layout.num_columns > limits.MOST_CELLS or size > limits.MOST_BYTES:
        raise InputError(
            f"{name}: it holds more than the limit of {limits.MOST_CELLS:,} cells or {limits.MOST_BYTES:,} bytes."
        )
    # Nullable integers would otherwise become floats, and long ids would lose digits.
    frame = file.read().to_pandas(types_mapper={pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}.get)
    return frame_table(frame, name, expected)


def read_stata(content: bytes, name: str, expected: Expectation) -> Table:
    from pandas.io.stata import StataReader

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnicodeWarning)
        with StataReader(io.BytesIO(content), convert_categoricals=False) as reader:
            frame = reader.read()
            label_sets = reader.value_labels()
            # pandas has no public way to learn which set of labels a column uses.
            set_names = getattr(reader, "_lbllist", frame.columns)
    labels = {
        column: {str(code): to_text(label) for code, label in label_sets[set_name].items()}
        for column, set_name in zip(frame.columns, set_names, strict=False)
        if set_name in label_sets
    }
    return replace(frame_table(frame, name, expected), labels=labels)


def read_excel(content: bytes, name: str, expected: Expectation, remarks: Remarks) -> Table:
    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        try:
            sheets = {s.title: s for s in book.worksheets if next(_sheet_rows(s, name), None)}
            shown = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
            titles = list(sheets) if expected.part else shown
            title = choose_part(titles, name, expected.role, expected.part, remarks)
            numbered = list(_sheet_rows(sheets[title], name))
        finally:
            book.close()
    markers = () if expected.options.comment.casefold() == "none" else expected.options.comment
    notes = tuple(f"{marker} " for marker in markers)
    numbered = [(n, row) for n, row in numbered if not row[0].startswith(notes) or any(row[1:])] or numbered
    margin = min(next(i for i, cell in enumerate(row) if cell) for _, row in numbered)
    width = max(len(row) for _, row in numbered)
    if width * len(numbered) > limits.MOST_SHEET_CELLS:
        raise _too_many_cells(name)
    rows = Rows.collect((number, (row + [""] * (width - len(row)))[margin:]) for number, row in numbered)
    table = to_table(rows, name, expected, remarks)
    # A cell's stored number has a point, whatever the spreadsheet shows.
    typed_commas = any("," in cell for _, row in numbered for cell in row)
    return table if typed_commas else replace(table, decimal=".")


def _sheet_rows(sheet: Any, name: str) -> Iterator[tuple[int, list[str]]]:
    # Some programs store wrong dimensions, and openpyxl would stop at them.
    sheet.reset_dimensions()
    seen = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        seen += len(values) + 1
        if seen > limits.MOST_SHEET_CELLS:
            raise _too_many_cells(name)
        cells = [_cell_text(value) for value in values]
        if any(cells):
            yield number, cells


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else to_text(value)


def _too_many_cells(name: str) -> InputError:
    return InputError(f"{name}: the sheet has more than the limit of {limits.MOST_SHEET_CELLS:,} cells.")
