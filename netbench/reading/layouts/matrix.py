"""An adjacency matrix, with ids on the top, the side, both or neither. With two modes it need not be square.

A matrix is either full, with a cell for every pair, or a list of entries, as in Matrix Market. Only a list of entries
has a `first_id`.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, issparse

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.cells import Cells, to_text
from netbench.reading.ids import in_order, to_id
from netbench.reading.labels import truth_of
from netbench.reading.layouts.grid import UNAMBIGUOUS_MATRIX_SIZE, find_matrix
from netbench.reading.layouts.matrix_ids import check_distinct, ids_of_one_mode, ids_of_two_modes, with_people_in_rows
from netbench.reading.layouts.request import Request
from netbench.reading.layouts.spelling import are_default_names
from netbench.reading.layouts.ties import check_no_answer_codes, check_structural_zeros, invalid_tie_error
from netbench.reading.links import Ends, ids_for_nobody, pick_relations
from netbench.reading.numbers import parse
from netbench.reading.options import ReadOptions
from netbench.reading.remarks import Remarks, listing
from netbench.reading.rows import Rows, rows_of
from netbench.reading.table import Matrix, Table

MIN_WIDTH = 3
"""The columns, with any ids, that a table needs before a matrix is looked for in it."""

MAX_ROWS_PER_COLUMN = 3
"""The rows for each column that a square matrix's file may have, with its empty lines."""

MAX_EXTRA_ROWS = 25
"""The further rows that a square matrix's file may have, for titles, totals and footnotes."""

MAX_EDGE_LIST_WIDTH = 4
"""With two modes, a table of up to this many columns is most likely a list of memberships."""

MAX_NARROW_MATRIX_ROWS = 100_000
"""The rows up to which so narrow a table is still searched for a two-mode matrix."""

MAX_CELLS_FULL_BY_CHANCE = 20
"""A matrix with no more cells than this off its diagonal may have a tie in all of them without being doubted."""


def read(request: Request) -> Ends | None:
    """Read the source as a matrix, or return None if it is not evidently one."""
    source = request.source
    matrix = _read_stored(source, request) if isinstance(source, Matrix) else _search_for_matrix(source, request)
    if matrix is None:
        return None

    options = request.options
    roster = request.roster
    pick_relations([], options.relation, matrix.name, request.remarks)
    if roster.table is None and matrix.nodes is not None:
        roster.table = matrix.nodes

    check_distinct(matrix.side, matrix.name)
    check_distinct(matrix.top, matrix.name)
    if options.two_mode:
        matrix = with_people_in_rows(matrix, request)
        row_ids, column_ids = ids_of_two_modes(matrix, request)
    else:
        row_ids, column_ids = ids_of_one_mode(matrix, request)
        _report_gaps(matrix, row_ids, column_ids, request.remarks)

    _check_values(matrix, request, n_off_diagonal=len(row_ids) * (len(column_ids) - 1))
    if roster.table is None and options.where:
        # A condition may be on the ids themselves.
        roster.table = Table(matrix.name, pd.DataFrame({"id": row_ids}), row_word="node")
    return _ends_of_matrix(matrix, row_ids, column_ids, options)


def _check_values(matrix: Matrix, request: Request, n_off_diagonal: int) -> None:
    """Refuse a full matrix whose values seem to be a survey's codes, and note any weights that go unused."""
    values = matrix.values.data
    is_weighted = request.options.weight is not None

    if matrix.first_id is None:
        check_no_answer_codes(values, request, "matrix")
        every_pair_is_tied = matrix.values.nnz >= n_off_diagonal > MAX_CELLS_FULL_BY_CHANCE
        if not is_weighted and every_pair_is_tied and _are_ones_and_twos(values):
            cause = "every cell is 1 or 2. If one of them means no tie, write 0 for it."
            request.refuse_unless_layout_named(cause, "matrix")
    else:
        # In a list of entries, --missing names ids.
        check_structural_zeros(values, request, "matrix", "write 0 in its place")

    if not is_weighted and (values != 1).any():
        request.remarks.notes.append(
            f"{matrix.name}: every tie counts the same. To weigh them by their values, give --weight weight."
        )


def _are_ones_and_twos(values: np.ndarray) -> bool:
    return bool(values.min() == 1 and values.max() == 2 and not (values % 1).any())


def _ends_of_matrix(matrix: Matrix, row_ids: list[str], column_ids: list[str], options: ReadOptions) -> Ends:
    """Return a link for each tie, from its row's node to its column's."""
    entries = matrix.values.tocoo(copy=False)
    source = Cells(entries.row, np.array(row_ids, dtype=object))
    target = Cells(entries.col, np.array(column_ids, dtype=object))

    # In a list of entries, as in an edge list, `missing` names ids. In a full matrix it names values.
    missing_ids = [] if matrix.first_id is None else options.missing
    nobody_ids = ids_for_nobody(missing_ids)
    # A slice of everything copies nothing.
    kept: np.ndarray | slice = slice(None)
    if nobody_ids != {""}:
        kept = ~(source.among(nobody_ids) | target.among(nobody_ids))

    return Ends(
        source=source.at(kept),
        target=target.at(kept),
        weights=None if options.weight is None else entries.data[kept],
        source_ids=source.levels,
        target_ids=target.levels,
        layout="matrix",
        description=_describe(matrix, options.two_mode),
        nobody_ids=nobody_ids,
    )


def _describe(matrix: Matrix, is_two_mode: bool) -> str:
    """Return the matrix's layout in words."""
    kind = "a matrix" if is_two_mode else "an adjacency matrix"
    labelled_edges = []
    if matrix.top is not None:
        labelled_edges.append("the top")
    if matrix.side is not None:
        labelled_edges.append("the side")

    if not labelled_edges:
        return kind
    return f"{kind} with ids on {' and '.join(labelled_edges)}"


def _read_stored(matrix: Matrix, request: Request) -> Matrix | None:
    """Return the ties of an array that was stored as a matrix, or None if a dense array is an edge list after all."""
    values = matrix.values
    if values.dtype.kind == "c":
        raise InputError(f"{matrix.name}: an adjacency matrix cannot hold complex numbers.")

    if not issparse(values):
        if not _is_large_square_of_numbers(values):
            inner_matrix = _search_for_matrix(request.table, request)
            if inner_matrix is None:
                return None
            return replace(inner_matrix, first_id=matrix.first_id, nodes=matrix.nodes)
        values = np.asarray(values, dtype=np.float64)
        matrix = replace(matrix, gaps=np.isnan(values).sum(axis=1))

    entries = coo_array(values, dtype=np.float64)
    is_tie = (entries.data != 0) & ~np.isnan(entries.data)
    is_full_matrix = matrix.first_id is None
    if is_full_matrix:
        missing_values = [parse(code) for code in request.options.missing]
        is_tie &= ~np.isin(entries.data, missing_values)
    # In a list of entries each entry is a link, whose value matters only as a weight.
    if is_full_matrix or request.options.weight is not None:
        _check_entries(entries, is_tie, matrix.name)

    ties = coo_array((entries.data[is_tie], (entries.row[is_tie], entries.col[is_tie])), entries.shape)
    return replace(matrix, values=ties, side=_labels_to_ids(matrix.side), top=_labels_to_ids(matrix.top))


def _is_large_square_of_numbers(values: np.ndarray) -> bool:
    holds_numbers = values.dtype.kind in "biuf"
    return holds_numbers and values.shape[0] == values.shape[1] and len(values) >= UNAMBIGUOUS_MATRIX_SIZE


def _check_entries(entries: coo_array, is_tie: np.ndarray, name: str) -> None:
    """Refuse a tie that is negative or infinite."""
    is_invalid = is_tie & ((entries.data < 0) | np.isinf(entries.data))
    if is_invalid.any():
        entry = is_invalid.argmax()
        place = f"{name}, row {int(entries.row[entry]) + 1}, column {int(entries.col[entry]) + 1}"
        raise invalid_tie_error(place, to_text(entries.data[entry]))


def _labels_to_ids(labels: list[str] | None) -> list[str] | None:
    if labels is None:
        return None
    return [to_id(label) for label in labels]


def _search_for_matrix(source: Rows | Table, request: Request) -> Matrix | None:
    """Return the matrix that lies among the source's cells, or None."""
    if not request.options.layout and not _may_hold_matrix(source, request.options):
        return None
    rows = source if isinstance(source, Rows) else _table_to_rows(source)
    return find_matrix(rows, request)


def _may_hold_matrix(source: Rows | Table, options: ReadOptions) -> bool:
    """Return whether the options and the source's shape allow a matrix. This spares a long edge list the search."""
    if isinstance(source, Rows):
        width = int(source.first.lengths().max())
        n_rows = source.most
    else:
        width = len(source.columns)
        n_rows = len(source)

    both_ends_are_named = options.source and options.target
    weight_is_a_position = options.weight is not None and options.weight.isdecimal()
    if width < MIN_WIDTH or both_ends_are_named or weight_is_a_position:
        return False
    if options.two_mode:
        return width > MAX_EDGE_LIST_WIDTH or n_rows <= MAX_NARROW_MATRIX_ROWS
    return n_rows <= MAX_ROWS_PER_COLUMN * width + MAX_EXTRA_ROWS


def _table_to_rows(table: Table) -> Rows:
    """Return a stored table as rows of cells, without those of its row and column names that are no ids."""
    if not _row_names_could_be_ids(table):
        table = replace(table, row_names=None)
    table = _decode_yes_and_no(table)
    if are_default_names(table.columns):
        table = replace(table, headed=False)
    return rows_of(table)


def _row_names_could_be_ids(table: Table) -> bool:
    """Return whether a table has row names, and they neither count from 0 nor stand beside a column of ids."""
    if table.row_names is None:
        return False
    names = [to_text(name) for name in table.row_names]
    if names == [str(position) for position in range(len(table))]:
        return False

    first_column_is_distinct = len(table.ids(table.columns[0]).distinct()) == len(table)
    is_square = len(table) == len(table.columns)
    has_column_of_ids = first_column_is_distinct and not is_square
    return not has_column_of_ids or set(names) <= set(table.columns)


def _decode_yes_and_no(table: Table) -> Table:
    """Return the table with 1 and 0 in each column whose codes are labelled Yes and No."""
    decoded_columns = {}
    for column in table.labels:
        cells = table.cells(column)
        truth_of_code = truth_of(table, column, cells.distinct())
        if truth_of_code:
            decoded_columns[column] = pd.Series(cells.text()).map(truth_of_code)

    if not decoded_columns:
        return table
    return replace(table, frame=table.frame.assign(**decoded_columns))


def _report_gaps(matrix: Matrix, row_ids: list[str], column_ids: list[str], remarks: Remarks) -> None:
    """Warn of the nodes that did not answer, or else note that gaps were read as no tie.

    A gap on the diagonal, or in the half of a matrix that mirrors the other, is not a missing answer.
    """
    gaps_by_row = np.zeros(len(row_ids)) if matrix.gaps is None else matrix.gaps
    if _is_triangle(gaps_by_row):
        return

    gaps_of_empty_row = max(2, len(column_ids) - 1)
    with_empty_row = [node for node, n_gaps in zip(row_ids, gaps_by_row, strict=True) if n_gaps >= gaps_of_empty_row]
    without_row = in_order(set(column_ids) - set(row_ids))
    nonrespondents = with_empty_row + without_row
    if nonrespondents:
        remarks.warnings.append(
            f"{matrix.name}: {count(len(nonrespondents), 'node')} did not answer ({listing(nonrespondents, 3)}). They "
            "keep only the links that others gave them."
        )
    elif (gaps_by_row > 1).any():
        remarks.notes.append(f"{matrix.name}: took the cells with a gap for no tie.")


def _is_triangle(gaps_by_row: np.ndarray) -> bool:
    """Return whether each row has one gap more than the row above it, or each has one fewer."""
    if len(gaps_by_row) < 3:
        return False
    steps = np.diff(gaps_by_row)
    return bool((steps == 1).all() or (steps == -1).all())
