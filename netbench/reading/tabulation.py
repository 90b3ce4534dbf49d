"""From rows of cells to a table, without the title, a row of totals or repeats of the header."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading import limits
from netbench.reading.cells import plain_integers
from netbench.reading.expectation import Expectation
from netbench.reading.header import first_row_is_header, has_row_names, header_in_comment
from netbench.reading.numbers import is_number
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks, quote
from netbench.reading.rows import Block, FilledRows, RaggedError, Row, Rows, used_width
from netbench.reading.table import NoRowsError, Table, column_names
from netbench.reading.titles import count_title_rows

TOTAL_LABEL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)


def to_table(rows: Rows, expected: Expectation, remarks: Remarks) -> Table:
    """Return the rows as a table with named columns.

    Raises:
        RaggedError: The rows are not all of one length.
        InputError: There is no row of data.
    """
    table = _integer_table(rows, expected, remarks)
    if table is None:
        table = _text_table(rows, expected, remarks)
    return table


def _integer_table(rows: Rows, expected: Expectation, remarks: Remarks) -> Table | None:
    """Return the table of a large file of whole numbers, quickly, or None for any other file.

    The file's first block is read as text, which settles what is a title and what a header.
    """
    if rows.integers_after_first is None or rows.most <= len(rows.first.lines):
        return None
    width = int(rows.first.lengths()[-1])
    tail = rows.integers_after_first(width)
    last_line_of_head = rows.first.lines[-1]
    if tail is None or tail.first_line <= last_line_of_head:
        return None

    # The remarks are held back, because the whole file may yet have to be read as text.
    head_remarks = Remarks()
    try:
        head = _text_table(replace(rows, blocks=[rows.first]), expected, head_remarks)
    except InputError:
        return None
    head_columns = _columns_as_integers(head)
    if head_columns is None or len(head_columns) != len(tail.columns):
        return None
    if head.line(len(head) - 1) != last_line_of_head:
        # The block's last row was skipped, as a row of totals would be.
        return None
    remarks.notes += head_remarks.notes
    remarks.warnings += head_remarks.warnings

    columns = {}
    for name, head_values, tail_values in zip(head.columns, head_columns, tail.columns, strict=True):
        columns[name] = np.concatenate([head_values, tail_values])
    tail_length = len(tail.columns[0])
    tail_lines = np.arange(tail.first_line, tail.first_line + tail_length, dtype=np.int32)
    assert head.lines is not None
    return replace(head, frame=pd.DataFrame(columns, copy=False), lines=np.append(head.lines, tail_lines))


def _columns_as_integers(table: Table) -> list[np.ndarray] | None:
    """Return every column as integers, or None if some column holds anything else."""
    columns = []
    for name in table.columns:
        integers = plain_integers(table.frame[name])
        if integers is None:
            return None
        columns.append(integers)
    return columns


def _text_table(rows: Rows, expected: Expectation, remarks: Remarks) -> Table:
    """Return the table with every cell as text."""
    body = rows.filled()
    _check_size(body, rows)
    sample = Block(body.cells, body.lines).sample()

    title_rows = count_title_rows(sample, rows.delimiter, expected)
    if title_rows:
        title = " ".join(sample[0]).strip()
        remarks.notes.append(f"{rows.name}: skipped {count(title_rows, rows.row_word)} of title, from {quote(title)}.")
        body = body.without_first(title_rows)
        sample = sample[title_rows:]

    header = None
    if first_row_is_header(sample, body.cells[1:], rows.name, expected, remarks):
        header = sample[0]
        body = body.without_first(1)
        sample = sample[1:]
    if len(body.cells) == 0:
        raise _only_a_header(rows.name)

    if _ends_in_totals(body.cells, expected):
        place = f"{rows.name}, {rows.row_word} {body.lines[-1]}"
        remarks.warnings.append(f"{place}: skipped what looks like a row of totals.")
        body = body.without_last()

    lengths = pc.list_value_length(body.cells).to_numpy()
    usual_length = _usual_length(lengths, has_header=header is not None)
    if header is None:
        header = header_in_comment(rows, usual_length, expected)
    if header and len(header) == usual_length - 1 and has_row_names(sample, rows.quoted):
        header = ["", *header]
        remarks.notes.append(f"{rows.name}: took the first column, which has no heading, for row names.")

    width = _table_width(header, body, lengths, usual_length)
    _refuse_ragged_rows(body, lengths, width, rows)

    table = Table(
        name=rows.name,
        frame=_to_frame(body.cells, header, width),
        lines=body.lines,
        row_word=rows.row_word,
        headed=header is not None,
        decimal=rows.decimal or expected.options.decimal,
        delimiter=rows.delimiter,
    )
    if header:
        table = _drop_repeats_of_header(table, header, remarks)
    return table


def _check_size(body: FilledRows, rows: Rows) -> None:
    """Refuse a file that has no rows, or too many columns."""
    if len(body.cells) == 0:
        raise NoRowsError(f"{rows.name}: the file holds no rows.")
    if body.used_widths.max() > limits.MAX_COLUMNS:
        line = body.lines[body.used_widths.argmax()]
        raise RaggedError(
            f"{rows.name}, {rows.row_word} {line}: more than the limit of {limits.MAX_COLUMNS:,} columns."
        )


def _ends_in_totals(cells: pa.ChunkedArray, expected: Expectation) -> bool:
    """Return whether the last row is a label such as "Total" and then numbers, where no node has that name."""
    last_row = [cell.strip() for cell in cells[-1].as_py()]
    label = last_row[0]
    if len(cells) < 2 or not TOTAL_LABEL.fullmatch(label) or label in expected.known_ids:
        return False

    earlier_cells = pc.list_flatten(cells[:-1])
    if pc.any(pc.equal(earlier_cells, label)).as_py():
        return False
    return all(is_number(cell) for cell in last_row[1:] if cell)


def _usual_length(lengths: np.ndarray, has_header: bool) -> int:
    """Return the commonest length of a row. Two rows have no majority, so without a header the first decides."""
    if has_header or len(lengths) > 2:
        return int(np.bincount(lengths).argmax())
    return int(lengths[0])


def _table_width(header: Row | None, body: FilledRows, lengths: np.ndarray, usual_length: int) -> int:
    """Return the number of columns, without those at the end that have neither a heading nor a value."""
    if header and len(header) != usual_length:
        return used_width(header)

    data_width = int(body.used_widths[lengths == usual_length].max())
    if header:
        return max(used_width(header), data_width)
    return data_width


def _refuse_ragged_rows(body: FilledRows, lengths: np.ndarray, width: int, rows: Rows) -> None:
    """Refuse a line of text with too many or too few fields. In a sheet, a cell beside the table is ignored."""
    if rows.delimiter is None:
        return
    is_ragged = (body.used_widths > width) | (lengths < width)
    if not is_ragged.any():
        return

    row = int(is_ragged.argmax())
    fields = count(int(lengths[row]), "field")
    text = rows.delimiter.join(body.cells[row].as_py())
    raise RaggedError(
        f"{rows.name}, line {body.lines[row]}: {fields} where the table has {width}: {quote(text)}. "
        f"Mend the line, or name the right delimiter with {flag('delimiter')}."
    )


def _to_frame(cells: pa.ChunkedArray, header: Row | None, width: int) -> pd.DataFrame:
    """Return the first `width` columns as Arrow strings. Without a header, the columns are named 1, 2 and so on."""
    headings = header[:width] if header else range(1, width + 1)
    columns = {}
    for position, name in enumerate(column_names(headings)):
        columns[name] = pd.arrays.ArrowExtensionArray(pc.list_element(cells, position))
    return pd.DataFrame(columns)


def _drop_repeats_of_header(table: Table, header: Row, remarks: Remarks) -> Table:
    """Return the table without the copies of its header that files joined end to end leave in it."""
    is_repeat = _find_repeats_of_header(table.frame, header)
    if not is_repeat.any():
        return table

    repeats = count(int(is_repeat.sum()), "repeat")
    remarks.notes.append(f"{table.name}: skipped {repeats} of the header.")
    if is_repeat.all():
        raise _only_a_header(table.name)

    assert table.lines is not None
    frame = table.frame[~is_repeat].reset_index(drop=True)
    return replace(table, frame=frame, lines=table.lines[~is_repeat])


def _find_repeats_of_header(frame: pd.DataFrame, header: Row) -> np.ndarray:
    """Return a mask of the rows that equal the header, once their cells are trimmed."""
    # This first test copies nothing, and leaves few rows to trim.
    first_column = pa.array(frame.iloc[:, 0])
    is_repeat = np.array(pc.match_substring(first_column, header[0]))

    for column, heading in zip(frame.columns, header, strict=False):
        if not is_repeat.any():
            break
        trimmed = frame[column][is_repeat].str.strip()
        is_repeat[is_repeat] = (trimmed == heading).to_numpy(dtype=bool)
    return is_repeat


def _only_a_header(name: str) -> InputError:
    return NoRowsError(f"{name}: there is a header and no row under it.")
