"""An edge list: a row for each link."""

from collections.abc import Set
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.cells import BLOCK, Cells
from netbench.reading.layouts import misreads, two_mode
from netbench.reading.layouts.request import Request
from netbench.reading.links import Ends, check_precision, ids_for_nobody, pick_relations
from netbench.reading.local_ids import full_ids
from netbench.reading.numbers import is_stored_as_numbers, read_numbers
from netbench.reading.options import ReadOptions, flag
from netbench.reading.remarks import Remarks, listing, quote
from netbench.reading.table import Table, is_unnamed

RELATION_COLUMNS = ["relation", "layer"]
"""Names of a column that divides the links into relations, of which the user must pick one."""

KIND_COLUMNS = ["relationship", "relationtype", "edgetype", "tietype", "type", "kind"]
"""Names of a column that holds relations only if the user asks for one. Otherwise it merely describes the links."""


@dataclass(frozen=True, eq=False)
class TieColumn:
    """The column that says which rows of a table of pairs are links."""

    name: str
    values: np.ndarray
    """Each row's tie. Only a value above 0 is a link, and a gap is NaN."""
    also_used: tuple[str, ...] = ()
    """The columns of further relations, whose ties are among `values`."""


def read(request: Request) -> Ends:
    """Read the source as an edge list, and check for signs that it is something else."""
    columns = two_mode.end_columns_with_people_first(request)
    ends = read_ends(request.table, columns, request.options, request.remarks)
    misreads.check_unused_columns(request, ends)
    misreads.check_no_structural_ties(request)
    two_mode.check_one_mode(request, ends)
    return ends


def read_ends(
    edges: Table,
    columns: tuple[str, str],
    options: ReadOptions,
    remarks: Remarks,
    ties: TieColumn | None = None,
) -> Ends:
    """Return the links whose sources and targets are in `columns`.

    A row is a link if it is in the chosen relation, names somebody at both ends, and is tied by any `ties`.
    """
    for column in columns:
        check_precision(edges, column)
    source, target = _read_id_columns(edges, columns)

    relation_column = _find_relation_column(edges, columns, options.relation)
    in_relation = _rows_in_relation(edges, relation_column, options.relation, remarks)

    nobody_ids = ids_for_nobody(options.missing)
    is_link = in_relation & ~(source.among(nobody_ids) | target.among(nobody_ids))
    is_dropped = in_relation & ~is_link
    _note_dropped_rows(edges.name, source, target, is_dropped, options, remarks)
    if edges.networks is not None:
        source = full_ids(edges.networks, source.without(nobody_ids))
        target = full_ids(edges.networks, target.without(nobody_ids))
    source_ids = source.at(in_relation).present()
    target_ids = target.at(in_relation).present()

    weight_column = None
    weights = None
    if ties is not None:
        weight_column = ties.name
        is_link &= ties.values > 0
        if options.weight is not None:
            weights = ties.values[is_link]
    elif options.weight is not None:
        weight_column = find_weight_column(edges, columns, options.weight)
        weights = _read_weights(edges, weight_column, np.flatnonzero(is_link))

    used_columns = {*columns, weight_column, relation_column, *(ties.also_used if ties else ())}
    note_ignored_columns(edges, used_columns, remarks, suggest_weight=weight_column is None)
    return Ends(
        source=source.at(is_link),
        target=target.at(is_link),
        weights=weights,
        source_ids=source_ids,
        target_ids=target_ids,
        nobody_ids=nobody_ids,
    )


def _read_id_columns(edges: Table, columns: tuple[str, str]) -> tuple[Cells, Cells]:
    """Return the ids in both columns. In a large table, each column gets a thread."""
    if len(edges) <= BLOCK:
        return edges.ids(columns[0]), edges.ids(columns[1])
    with ThreadPoolExecutor(2) as pool:
        source, target = pool.map(edges.ids, columns)
    return source, target


def _find_relation_column(edges: Table, end_columns: tuple[str, str], wanted: str | None) -> str | None:
    """Return the column that names each link's relation, if there is one."""
    names = RELATION_COLUMNS if wanted is None else RELATION_COLUMNS + KIND_COLUMNS
    for column in edges.named(names):
        if column not in end_columns:
            return column
    return None


def _rows_in_relation(edges: Table, column: str | None, wanted: str | None, remarks: Remarks) -> np.ndarray:
    """Return a mask of the rows in the relation that the user wants. `column` names each row's relation."""
    if column is None:
        pick_relations([], wanted, edges.name, remarks)
        return np.ones(len(edges), dtype=bool)

    cells = edges.cells(column)
    relations = [level for level in cells.levels if level]
    picked = pick_relations(relations, wanted, edges.name, remarks)
    if picked is None:
        return np.ones(len(edges), dtype=bool)
    return cells.among(picked)


def _note_dropped_rows(
    name: str, source: Cells, target: Cells, is_dropped: np.ndarray, options: ReadOptions, remarks: Remarks
) -> None:
    """Note how many of the dropped rows have an empty end, and how many have a code for nobody."""
    n_dropped = np.count_nonzero(is_dropped)
    n_empty = n_dropped
    if options.missing:
        has_empty_end = source.among({""}) | target.among({""})
        n_empty = np.count_nonzero(is_dropped & has_empty_end)

    if n_empty:
        remarks.notes.append(f"{name}: dropped {count(int(n_empty), 'row')} with an empty end.")
    if options.missing:
        n_coded = int(n_dropped - n_empty)
        remarks.notes.append(f"{name}: dropped {count(n_coded, 'row')} naming nobody ({listing(options.missing)}).")


def find_weight_column(edges: Table, end_columns: tuple[str, str], name: str) -> str:
    """Return the column that the user means by the option `weight`."""
    column = edges.column(name)
    if column in end_columns:
        raise InputError(f'{edges.name}: "{column}" cannot be both an end of the links and the weight.')
    return column


def _read_weights(edges: Table, column: str, rows: np.ndarray) -> np.ndarray:
    """Return the weights in `rows`, which must be finite and not negative."""
    weights = read_numbers(edges, column, rows, "the weight", gaps=False)
    is_negative = weights < 0
    if is_negative.any():
        row = int(rows[is_negative.argmax()])
        weight = edges.cells(column)[row]
        raise InputError(
            f"{edges.place(row)}: the weight {quote(weight)} is negative. Weights are 0 (no link) or more."
        )
    return weights


def note_ignored_columns(edges: Table, used: Set[str | None], remarks: Remarks, suggest_weight: bool = False) -> None:
    """Note the columns that were not used, apart from a saved row index and any column of ones."""
    unused = [column for column in edges.columns if column not in used and not is_unnamed(column)]
    ignored = [column for column in unused if not _holds_only_ones(edges, column)]
    if not ignored:
        return

    noun = "columns" if len(ignored) > 1 else "column"
    note = f"{edges.name}: ignored the {noun} {listing(ignored, 5)}."
    if suggest_weight:
        note += f" To weigh the links by a column, name it with {flag('weight')}."
    remarks.notes.append(note)


def _holds_only_ones(edges: Table, column: str) -> bool:
    values = edges.frame[column]
    return bool(is_stored_as_numbers(values) and (values == 1).all())
