"""An adjacency matrix, with ids on the top, the side, both or neither. With two modes it need not be square."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csr_array, issparse

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.cells import Cells, to_text
from netbench.reading.ids import in_order, to_id
from netbench.reading.layouts import two_mode
from netbench.reading.layouts.grid import SURELY_NO_LIST, find_matrix
from netbench.reading.layouts.request import Request
from netbench.reading.layouts.spelling import are_default, only_count, respelled, stem_of
from netbench.reading.layouts.ties import doubt_codes, refuse_tie
from netbench.reading.links import Ends, nobody, pick_relations
from netbench.reading.matching import MOST
from netbench.reading.numbers import parse
from netbench.reading.remarks import Remarks, listing, quote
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
        _check_distinct(ids, matrix.name)
    if options.two_mode:
        matrix = _people_in_rows(matrix, request)
        rows = _identify(matrix.side or [], matrix.values.shape[0], replace(matrix, top=None), request)
        columns = matrix.top or [str(place + 1) for place in range(matrix.values.shape[1])]
    else:
        rows, columns = _one_mode(matrix, request)
        _report_gaps(matrix, rows, columns, remarks)
    values = matrix.values
    if matrix.first_id is None:
        doubt_codes(values.data, request, "matrix")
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
    return rows_of(replace(table, headed=False) if are_default(table.columns) else table)


def _one_mode(matrix: Matrix, request: Request) -> tuple[list[str], list[str]]:
    """The ids of the rows, and of the columns."""
    side, top, (height, width) = matrix.side or [], matrix.top or [], matrix.values.shape
    spelt = respelled(top, set(side))
    if side and top and not (height == width and _goes_by_place(matrix.values, side, top, spelt)):
        if 2 * len(set(side) & set(spelt)) < max(height, width):
            raise InputError(
                f"{matrix.name}: the ids along the top ({listing(top, 3)}) are not those down the side "
                f"({listing(side, 3)}). {two_mode.ADVICE}"
            )
        if strays := in_order(set(side) - set(spelt)):
            request.remarks.warnings.append(
                f"{matrix.name}: no column is named after {listing(strays, 3)}. Check that these rows are nodes."
            )
        labels = list(dict.fromkeys(side + spelt))
        ids = dict(zip(labels, _identify(labels, len(labels), matrix, request), strict=True))
        return [ids[node] for node in side], [ids[node] for node in spelt]
    if height != width:
        raise InputError(
            f"{matrix.name}: an adjacency matrix is square, and this one is {height:,} by {width:,}. {two_mode.ADVICE}"
        )
    if side and two_mode.names_group(stem_of(top) or ""):
        request.doubt(f"its columns are called {listing(top, 2)}. {two_mode.ADVICE}", "matrix")

    if bool(side) != bool(top) and 0 < (loops := int(np.count_nonzero(matrix.values.diagonal()))) < height:
        request.remarks.warnings.append(
            f"{matrix.name}: the diagonal has {count(loops, 'tie')}. Check that the rows are in the columns' order."
        )

    def promise(labels: list[str]) -> tuple[bool, int, bool, bool]:
        """Which of the two is more likely to be the user's own ids. pandas counts rows from 0, and R from 1."""
        counter = only_count(labels) and spelt != side and not stem_of(labels)
        return _are_usable(labels), _as_in_table(labels, request)[1], not counter, not (counter and labels[0] == "0")

    rows = _identify(max(side, top, key=promise), height, matrix, request)
    return rows, rows


def _goes_by_place(values: csr_array, side: list[str], top: list[str], spelt: list[str]) -> bool:
    """Whether column i is row i's node, whatever it is called. Names that only count may be ids, or may be places."""
    if spelt == side:
        return True
    if not (only_count(top) or only_count(side)):
        return False
    if set(spelt) != set(side) or are_default(top):
        return True
    place = {node: position for position, node in enumerate(spelt)}
    by_place = csr_array(values, dtype=bool)
    by_name = by_place[:, [place[node] for node in side]]
    # The names hold, unless they spoil a diagonal that is all alike, or a symmetry.
    flaws = [(bool(np.ptp(ties.diagonal() * 1)), bool((ties != ties.T).nnz)) for ties in (by_place, by_name)]
    return flaws[0] < flaws[1]


def _are_usable(labels: list[str]) -> bool:
    return bool(labels) and not are_default(labels)


def _as_in_table(labels: list[str], request: Request) -> tuple[list[str], int, int]:
    """The labels as the node table spells them, how many it has, and how many ids it has in all."""
    spellings = [(respelled(labels, known), known) for known in request.roster.possible_ids()]
    found = [(ids, len(known.intersection(ids)), len(known)) for ids, known in spellings]
    return max(found, key=lambda match: match[1], default=(labels, 0, 0))


def _identify(labels: list[str], size: int, matrix: Matrix, request: Request) -> list[str]:
    """The nodes' ids: their labels as the node table spells them, or else its own ids in the order of its rows."""
    roster, name, warnings = request.roster, matrix.name, request.remarks.warnings
    first = 1 if matrix.first_id is None else matrix.first_id
    ids, shared = labels if _are_usable(labels) else [str(first + place) for place in range(size)], 0
    if roster.table is None:
        return ids
    if _are_usable(labels) or matrix.first_id is not None:
        counted = only_count(ids)
        ids, shared, known = _as_in_table(ids, request)
        # Labels that only count are ids if they fit the table wholly. A part would fit by accident.
        if not counted or shared == min(size, known) > 0:
            if counted and are_default(matrix.top or []) and roster.with_ids().in_row_order() != ids:
                warnings.append(
                    f"{name}: took the numbers down the side for ids. If they only count the rows of "
                    f"{roster.table.name}, remove them."
                )
            return ids
    settled = roster.with_ids()
    if len(listed := settled.in_row_order()) == size:
        if matrix.nodes is None or roster.table.name != name:
            order = "" if listed == in_order(listed) else ", which are not in the order of their ids"
            warnings.append(
                f"{name} has no ids that match, so its {size:,} nodes were matched by position to the rows of "
                f"{roster.table.name}{order}. Check that both are in the same order."
            )
        roster.table, roster.key = settled.table, settled.key
        return listed
    if matrix.first_id is not None or (shared >= MOST * size and ids[0] in listed):
        return ids
    raise InputError(
        f"{name} has no ids that match, and its {size:,} nodes cannot be matched by position to the "
        f"{count(len(listed), 'row')} of {roster.table.name}. Write the ids along its top or down its side."
    )


def _people_in_rows(matrix: Matrix, request: Request) -> Matrix:
    """A matrix of two modes is turned over if the node table fits its columns, and not its rows."""
    size = 0 if request.roster.table is None else len(request.roster.table)
    fits = [
        (_as_in_table(ids, request)[1] if ids and not only_count(ids) else 0, length == size)
        for ids, length in zip((matrix.side, matrix.top), matrix.values.shape, strict=True)
    ]
    return replace(matrix, values=matrix.values.T, side=matrix.top, top=matrix.side) if fits[1] > fits[0] else matrix


def _check_distinct(ids: list[str] | None, name: str) -> None:
    if ids and len(set(ids)) < len(ids):
        raise InputError(f"{name}: the id {quote(Counter(ids).most_common(1)[0][0])} comes twice. Rename one.")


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
