"""An edge list that lies on its side: a row of sources over a row of targets, as PyTorch Geometric's `edge_index`."""

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from netbench.reading.cells import Cells, to_text
from netbench.reading.header import is_heading
from netbench.reading.ids import INTEGER, counts_rows, to_id
from netbench.reading.layouts.request import Request
from netbench.reading.layouts.spelling import are_default_names
from netbench.reading.rows import Row, Rows, used_width
from netbench.reading.table import Matrix, Table

MIN_LINKS = 4
"""Two rows of three cells are two links with their weights."""

MAX_ROWS = 3
"""The two rows, and a header that counts the columns or a row of weights."""

MIN_WIDTH_TO_DOUBT = 12
"""Three rows of this many numbers are no ordinary edge list."""


def upright(request: Request) -> Table | None:
    """Return the links as two columns, or None if the source is not two long rows of ids."""
    options = request.options
    if options.layout not in (None, "edges") or options.source or options.target or options.network:
        return None
    rows = _few_rows(request.source)
    if not rows or len(rows[-1]) < MIN_LINKS:
        return None

    if len(rows) == MAX_ROWS and _counts_columns(rows[0]):
        has_row_names = rows[0][0] == ""
        rows = [row[1:] if has_row_names else row for row in rows[1:]]
    if all(is_heading(row[0]) for row in rows) and not is_heading(rows[0][1]):
        rows = [row[1:] for row in rows]
    if len({len(row) for row in rows}) > 1 or not _hold_ids(rows[:2], request):
        return None

    if len(rows) == 2:
        request.remarks.notes.append(f"{request.name}: took the first row for the sources, and the second for targets.")
        return Table(request.name, pd.DataFrame({"source": rows[0], "target": rows[1]}), row_word="column")
    if len(rows) == MAX_ROWS and len(rows[0]) >= MIN_WIDTH_TO_DOUBT and not options.two_mode:
        cause = f"it has 3 rows of {len(rows[0]):,} cells. If each column is a link, transpose it."
        request.refuse_unless_layout_named(cause, "edges")
    return None


def _few_rows(source: Rows | Table | Matrix) -> list[Row]:
    """Return a source's rows as text, or nothing if there are too many, or if its columns have names."""
    if isinstance(source, Matrix):
        if issparse(source.values) or len(source.values) > MAX_ROWS or source.top:
            return []
        return [[to_text(cell) for cell in row] for row in np.asarray(source.values)]
    if isinstance(source, Table):
        if len(source) > MAX_ROWS or (source.headed and not _counts_columns(source.columns)):
            return []
        return [[to_text(cell) for cell in row] for row in source.frame.to_numpy()]

    rows: list[Row] = []
    for block in source.blocks:
        filled_block = block.only(block.used_widths() > 0)
        rows += [row[: used_width(row)] for row in filled_block.sample(MAX_ROWS + 1)]
        if len(rows) > MAX_ROWS:
            return []
    return rows


def _counts_columns(row: Row) -> bool:
    """Return whether a row is the header that pandas or R writes for columns with no names."""
    names = row[1:] if row[0] == "" else row
    return counts_rows(names) or are_default_names(names)


def _hold_ids(rows: list[Row], request: Request) -> bool:
    """Return whether the rows hold ids alone. Two links with their attributes, or a matrix of two rows, do not."""
    ids = Cells.of([cell for row in rows for cell in row]).rewritten(to_id).distinct()
    if len(rows) < 2 or ids <= {"0", "1"}:
        return False
    known_ids = request.roster.known_ids
    share_ids = not set(rows[0][2:]).isdisjoint(rows[1][:2]) or not set(rows[1][2:]).isdisjoint(rows[0][:2])
    are_integers = all(INTEGER.fullmatch(node) for node in ids)
    return len(ids & known_ids) > len(ids) / 2 or are_integers or (share_ids and not known_ids)
