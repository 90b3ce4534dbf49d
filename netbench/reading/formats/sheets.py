"""Excel of every age, and OpenDocument."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any

import pyarrow.compute as pc
from python_calamine import MergedCellsNotSupported, SheetTypeEnum, SheetVisibleEnum, load_workbook

from netbench.core.errors import InputError
from netbench.reading.cells import to_text
from netbench.reading.formats.file import File
from netbench.reading.rows import Block, Row, Rows, in_blocks

ERROR_CELL_TYPE = b' t="e"'
TEXT_CELL_TYPE = b' t="str"'

MAX_EXACT_INTEGER = 2**53
"""Above this, the float in which a spreadsheet keeps a number may have lost digits."""

CellRange = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of a range's first cell, and of its last."""


def read(file: File) -> Rows:
    """Return the rows of one sheet of a workbook."""
    book = load_workbook(io.BytesIO(_with_errors_as_text(file.content)))
    title = _choose_sheet(book, file)
    sheet, merged_ranges = _load_sheet(book, title)
    file.check_cells(sheet.height * sheet.width)
    if _is_empty(sheet):
        raise InputError(f'{file.name}: the sheet "{title}" is empty.')

    blocks = list(in_blocks(_numbered_rows(sheet, merged_ranges, file.expected.comment_marks)))
    margin = _count_empty_leading_columns(blocks, sheet.width)
    blocks = [Block(pc.list_slice(block.cells, margin), block.lines) for block in blocks]

    # A cell's stored number has a point, whatever the spreadsheet shows. Only typed text can hold a decimal comma.
    has_typed_commas = any(_has_comma(block) for block in blocks)
    decimal_mark = None if has_typed_commas else "."
    return Rows(file.name, blocks, most=sheet.height, decimal=decimal_mark)


def _load_sheet(book: Any, title: str) -> tuple[Any, list[CellRange]]:
    """Return a sheet with its merged ranges. calamine cannot read those of an OpenDocument file."""
    try:
        sheet = book.get_sheet_by_name(title, load_merged_cells=True)
    except MergedCellsNotSupported:
        return book.get_sheet_by_name(title, load_merged_cells=False), []
    return sheet, sheet.merged_cell_ranges


def _with_errors_as_text(content: bytes) -> bytes:
    """Return an Excel workbook with its error cells retyped as text, and any other workbook as it is.

    calamine would make an empty cell of #DIV/0!, and so a gap of a broken formula.
    """
    if not content.startswith(b"PK"):
        return content

    with zipfile.ZipFile(io.BytesIO(content)) as book:
        members = book.namelist()
        sheets = {name for name in members if name.startswith("xl/worksheets/") and name.endswith(".xml")}
        if not any(ERROR_CELL_TYPE in book.read(name) for name in sheets):
            return content

        mended_content = io.BytesIO()
        with zipfile.ZipFile(mended_content, "w") as mended_book:
            for name in members:
                member = book.read(name)
                if name in sheets:
                    member = member.replace(ERROR_CELL_TYPE, TEXT_CELL_TYPE)
                mended_book.writestr(name, member)
    return mended_content.getvalue()


def _choose_sheet(book: Any, file: File) -> str:
    """Return the title of the sheet to read. A hidden sheet is read only if the user names it."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if not file.expected.part:
        sheets = [sheet for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    titles = [sheet.name for sheet in sheets]

    try:
        return file.choose(titles)
    except InputError:
        # Finding the empty sheets means loading every sheet, so it is done only where the titles do not settle it.
        filled_titles = [title for title in titles if not _is_empty(_load_sheet(book, title)[0])]
        return file.choose(filled_titles)


def _is_empty(sheet: Any) -> bool:
    return not sheet.start


def _numbered_rows(sheet: Any, merged_ranges: list[CellRange], comment_marks: str) -> Iterator[tuple[int, Row]]:
    """Yield each row's number, as the spreadsheet shows it, and its cells. An empty row or a comment has no cells."""
    comment_openings = tuple(f"{mark} " for mark in comment_marks)
    rows = sheet.to_python()
    _fill_merged_cells(rows, sheet, merged_ranges)

    top, _ = sheet.start
    for number, row in enumerate(rows, top + 1):
        rest_is_empty = row[1:].count("") == len(row) - 1
        if rest_is_empty and (row[0] == "" or str(row[0]).startswith(comment_openings)):
            yield number, []
        else:
            yield number, [_cell_text(value) for value in row]


def _fill_merged_cells(rows: list[list[Any]], sheet: Any, merged_ranges: list[CellRange]) -> None:
    """Copy the value of each cell that is merged down a column into all of its rows."""
    # The rows start at the sheet's first filled cell, and the merged ranges count from its corner.
    top, left = sheet.start
    for (start_row, start_column), (end_row, _) in merged_ranges:
        first = start_row - top
        last = end_row - top
        column = start_column - left
        if first >= 0 and 0 <= column < sheet.width:
            for row in rows[first + 1 : last + 1]:
                row[column] = rows[first][column]


def _cell_text(value: object) -> str:
    """Return a cell as text. A number too long to be exact gets an exponent, so that it is doubted as an id."""
    if isinstance(value, float) and abs(value) > MAX_EXACT_INTEGER:
        return f"{value:.15E}"
    return to_text(value)


def _count_empty_leading_columns(blocks: list[Block], width: int) -> int:
    """Return the position of the first column that has any text, or 0 if no column has."""
    for position in range(width):
        for block in blocks:
            if any(block.column(position).to_pylist()):
                return position
    return 0


def _has_comma(block: Block) -> bool:
    cell_has_comma = pc.match_substring(block.cells.flatten(), ",")
    return bool(pc.any(cell_has_comma).as_py())
