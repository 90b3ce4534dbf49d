"""Excel of every age, and OpenDocument."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any

import pyarrow.compute as pc
from python_calamine import SheetTypeEnum, SheetVisibleEnum, load_workbook

from netbench.core.errors import InputError
from netbench.reading.cells import to_text
from netbench.reading.formats.file import File
from netbench.reading.rows import Block, Rows, in_blocks

ERROR_CELL = b' t="e"'


def read(file: File) -> Rows:
    book = load_workbook(io.BytesIO(_with_errors_as_text(file.content)))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets if file.expected.part or sheet.visible == SheetVisibleEnum.Visible]
    try:
        title = file.choose(titles)
    except InputError:
        title = file.choose([title for title in titles if book.get_sheet_by_name(title).start])
    sheet = book.get_sheet_by_name(title)
    file.check_cells(sheet.height * sheet.width)
    if not sheet.start:
        raise InputError(f'{file.name}: the sheet "{title}" is empty.')
    blocks = list(in_blocks(_numbered_rows(sheet, file.expected.comment_marks)))
    margin = next((i for i in range(sheet.width) if any(map(any, (b.column(i).to_pylist() for b in blocks)))), 0)
    blocks = [Block(pc.list_slice(block.cells, margin), block.lines) for block in blocks]
    # A cell's stored number has a point, whatever the spreadsheet shows.
    typed_commas = any(pc.any(pc.match_substring(block.cells.flatten(), ",")).as_py() for block in blocks)
    return Rows(file.name, blocks, sheet.height, decimal=None if typed_commas else ".")


def _with_errors_as_text(content: bytes) -> bytes:
    """calamine would make an empty cell of #DIV/0!, and so a gap of a broken formula."""
    if not content.startswith(b"PK"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        sheets = {name for name in book.namelist() if name.startswith("xl/worksheets/") and name.endswith(".xml")}
        if not any(ERROR_CELL in book.read(name) for name in sheets):
            return content
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as mended:
            for name in book.namelist():
                part = book.read(name)
                mended.writestr(name, part.replace(ERROR_CELL, b' t="str"') if name in sheets else part)
    return copy.getvalue()


def _numbered_rows(sheet: Any, markers: str) -> Iterator[tuple[int, list[str]]]:
    notes = tuple(f"{marker} " for marker in markers)
    top, left = sheet.start
    rows = sheet.to_python()
    # A cell merged down a column holds for each of its rows.
    for (first, column), (last, _) in sheet.merged_cell_ranges or ():
        if top <= first and 0 <= column - left < sheet.width:
            for row in rows[first - top + 1 : last - top + 1]:
                row[column - left] = rows[first - top][column - left]
    for number, row in enumerate(rows, top + 1):
        empty = row[1:].count("") == len(row) - 1 and (row[0] == "" or str(row[0]).startswith(notes))
        yield number, [] if empty else list(map(_text, row))


def _text(value: object) -> str:
    """A number too long to be exact is shown as a spreadsheet shows it, so that it is doubted as an id."""
    return f"{value:.15E}" if isinstance(value, float) and abs(value) > 2**53 else to_text(value)
