"""An adjacency matrix, with ids on the top, the side, both or neither. With two modes it need not be square."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, issparse

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.cells import Cells, to_text
from netbench.reading.ids import in_order, to_id
from netbench.reading.labels import truth_of
from netbench.reading.layouts.grid import SURELY_NO_LIST, find_matrix
from netbench.reading.layouts.matrix_ids import check_distinct, ids_of_one_mode, ids_of_two_modes
from netbench.reading.layouts.request import Request
from netbench.reading.layouts.spelling import are_default
from netbench.reading.layouts.ties import doubt_codes, refuse_tie
from netbench.reading.links import Ends, nobody, pick_relations
from netbench.reading.numbers import parse
from netbench.reading.remarks import Remarks, listing
from netbench.reading.rows import Rows, rows_of
from netbench.reading.table import Matrix, Table

IDS_AT = {(True, True): "the top and the side", (True, False): "the side", (False, True): "the top"}


def read(request: Request) -> Ends | None:
    given = request.source
    matrix = _stored(given, request) if isinstance(given, Matrix) else _found(given, request)
    if matrix is None:
        return None
    options, remarks = request.options, request.remarks
    pick_relations([], options.relation, matrix.name, remarks)
    if request.roster.table is None and matrix.nodes is not None:
        request.roster.table = matrix.nodes
    for ids in (matrix.side, matrix.top):
        check_distinct(ids, matrix.name)
    if options.two_mode:
        matrix, rows, columns = ids_of_two_modes(matrix, request)
    else:
        rows, columns = ids_of_one_mode(matrix, request)
        _report_gaps(matrix, rows, columns, remarks)
    values = matrix.values
    if matrix.first_id is None:
        doubt_codes(values.data, request, "matrix")
        full = options.weight is None and values.nnz >= len(rows) * (len(columns) - 1) > 20
        if full and (values.data.min(), values.data.max()) == (1, 2) and not (values.data % 1).any():
            request.doubt("every cell is 1 or 2. If one of them means no tie, write 0 for it.", "matrix")
    if options.weight is None and (values.data != 1).any():
        remarks.notes.append(
            f"{matrix.name}: every tie counts the same. To weigh them by their values, give --weight weight."
        )
    if request.roster.table is None and options.where:
        request.roster.table = Table(matrix.name, pd.DataFrame({"id": rows}), row_word="node")
    entries = values.tocoo(copy=False)
    source, target = Cells(entries.row, np.array(rows, object)), Cells(entries.col, np.array(columns, object))
    # In a list of entries, as in an edge list, `missing` names ids. In a full matrix it names values.
    codes = nobody(options.missing if matrix.first_id is not None else [])
    kept = ~(source.among(codes) | target.among(codes)) if len(codes) > 1 else slice(None)
    at = IDS_AT.get((matrix.side is not None, matrix.top is not None))
    told = ("a matrix" if options.two_mode else "an adjacency matrix") + (f" with ids on {at}" if at else "")
    weights = None if options.weight is None else entries.data[kept]
    return Ends(source.at(kept), target.at(kept), weights, (source.levels, target.levels), "matrix", told, nobody=codes)


def _stored(matrix: Matrix, request: Request) -> Matrix | None:
    """A matrix that was stored as one. A full one may be an edge list all the same."""
    values, options = matrix.values, request.options
    if values.dtype.kind == "c":
        raise InputError(f"{matrix.name}: an adjacency matrix cannot hold complex numbers.")
    if not issparse(values):
        if values.dtype.kind not in "biuf" or values.shape[0] != values.shape[1] or len(values) < SURELY_NO_LIST:
            found = _found(request.table, request)
            return found and replace(found, first_id=matrix.first_id, nodes=matrix.nodes)
        values = np.asarray(values, dtype=np.float64)
        matrix = replace(matrix, gaps=np.isnan(values).sum(axis=1))
    entries = coo_array(values, dtype=np.float64)
    ties = (entries.data != 0) & ~np.isnan(entries.data)
    if matrix.first_id is None:
        ties &= ~np.isin(entries.data, [parse(code) for code in options.missing])
    wrong = ties & ((entries.data < 0) | np.isinf(entries.data))
    if wrong.any() and (matrix.first_id is None or options.weight is not None):
        row, column = (int(axis[wrong.argmax()]) + 1 for axis in entries.coords)
        raise refuse_tie(f"{matrix.name}, row {row}, column {column}", to_text(entries.data[wrong.argmax()]))
    side, top = (ids and [to_id(node) for node in ids] for ids in (matrix.side, matrix.top))
    values = coo_array((entries.data[ties], (entries.row[ties], entries.col[ties])), entries.shape)
    return replace(matrix, values=values, side=side, top=top)


def _found(source: Rows | Table, request: Request) -> Matrix | None:
    options = request.options
    if not options.layout:
        width = int(source.first.lengths().max()) if isinstance(source, Rows) else len(source.columns)
        length = source.most if isinstance(source, Rows) else len(source)
        longest = 3 * width + 25 if not options.two_mode else np.inf if width > 4 else 100_000
        if width < 3 or length > longest or (options.source and options.target) or (options.weight or "").isdecimal():
            return None
    return find_matrix(source if isinstance(source, Rows) else _rows(source), request)


def _rows(table: Table) -> Rows:
    """Without names that are no ids: V1, V2 and so on, or an index that counts from 0 or stands beside the ids."""
    names = [] if table.row_names is None else [to_text(name) for name in table.row_names]
    beside_ids = len(table.ids(table.columns[0]).distinct()) == len(table) != len(table.columns)
    if names == list(map(str, range(len(table)))) or (beside_ids and not set(names) <= set(table.columns)):
        table = replace(table, row_names=None)
    answers = {column: truth_of(table, column, table.cells(column).distinct()) for column in table.labels}
    if answers := {column: truth for column, truth in answers.items() if truth}:
        ties = {column: pd.Series(table.cells(column).text()).map(truth) for column, truth in answers.items()}
        table = replace(table, frame=table.frame.assign(**ties))
    return rows_of(replace(table, headed=False) if are_default(table.columns) else table)


def _report_gaps(matrix: Matrix, rows: list[str], columns: list[str], remarks: Remarks) -> None:
    """A gap on the diagonal, or in the half of a matrix that mirrors the other, is no want of an answer."""
    gaps = np.zeros(len(rows)) if matrix.gaps is None else matrix.gaps
    if len(gaps) > 2 and abs(np.diff(gaps).mean()) == 1 and not np.ptp(np.diff(gaps)):
        return
    silent = [node for node, row in zip(rows, gaps, strict=True) if row >= max(2, len(columns) - 1)]
    if silent := silent + in_order(set(columns) - set(rows)):
        remarks.warnings.append(
            f"{matrix.name}: {count(len(silent), 'node')} did not answer ({listing(silent, 3)}). They keep only the "
            "links that others gave them."
        )
    elif (gaps > 1).any():
        remarks.notes.append(f"{matrix.name}: took the cells with a gap for no tie.")
