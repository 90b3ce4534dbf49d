"""An edge list: a row for each link."""

from collections.abc import Set
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.cells import BLOCK
from netbench.reading.layouts import misreads, two_mode
from netbench.reading.layouts.request import Request
from netbench.reading.links import Ends, check_precision, nobody, pick_relations
from netbench.reading.numbers import is_stored_as_numbers, read_numbers
from netbench.reading.options import ReadOptions, flag
from netbench.reading.remarks import Remarks, listing, quote
from netbench.reading.table import Table, is_unnamed

RELATION_COLUMNS = ["relation", "layer"]
KIND_COLUMNS = ["relationship", "relationtype", "edgetype", "tietype", "type", "kind"]


def read(request: Request) -> Ends:
    columns = two_mode.people_first(request)
    ends = read_ends(request.table, columns, request.options, request.remarks)
    misreads.doubt_unused_cells(request, ends)
    two_mode.doubt_one_mode(request, ends)
    return ends


def read_ends(
    edges: Table,
    columns: tuple[str, str],
    options: ReadOptions,
    remarks: Remarks,
    ties: tuple[str, np.ndarray] | None = None,
) -> Ends:
    """`ties` is a column and its values, where only the rows with a value above 0 are links."""
    for column in columns:
        check_precision(edges, column)
    with ThreadPoolExecutor(2) as pool:
        source, target = (pool.map if len(edges) > BLOCK else map)(edges.ids, columns)
    chosen, relation_column = _relation_rows(edges, columns, options.relation, remarks)
    named = source.at(chosen).present(), target.at(chosen).present()
    codes = nobody(options.missing)
    keep = chosen & ~(source.among(codes) | target.among(codes))
    empty = chosen & (~keep if codes == {""} else source.among({""}) | target.among({""}))
    if empty.any():
        remarks.notes.append(f"{edges.name}: dropped {count(int(empty.sum()), 'row')} with an empty end.")
    if options.missing:
        dropped = count(int((chosen & ~keep & ~empty).sum()), "row")
        remarks.notes.append(f"{edges.name}: dropped {dropped} naming nobody ({listing(options.missing)}).")

    weighted = options.weight is not None
    if ties:
        weight_column, keep = ties[0], keep & (ties[1] > 0)
        weights = ties[1][keep] if weighted else None
    elif options.weight is not None:
        weight_column = weight_of(edges, columns, options.weight)
        weights = _weights(edges, weight_column, np.flatnonzero(keep))
    else:
        weight_column, weights = "", None
    note_ignored(edges, {*columns, weight_column, relation_column}, remarks, advise=not weighted and not ties)
    return Ends(source.at(keep), target.at(keep), weights, named, nobody=codes)


def weight_of(edges: Table, columns: tuple[str, str], typed: str) -> str:
    if (column := edges.column(typed)) in columns:
        raise InputError(f'{edges.name}: "{column}" cannot be both an end of the links and the weight.')
    return column


def note_ignored(edges: Table, used: Set[str | None], remarks: Remarks, advise: bool = False) -> None:
    ignored = [column for column in edges.columns if column not in used and not is_unnamed(column)]
    ignored = [c for c in ignored if not (is_stored_as_numbers(edges.frame[c]) and (edges.frame[c] == 1).all())]
    if ignored:
        advice = f" To weigh the links by a column, name it with {flag('weight')}." if advise else ""
        plural = "s" if len(ignored) > 1 else ""
        remarks.notes.append(f"{edges.name}: ignored the column{plural} {listing(ignored, 5)}.{advice}")


def _relation_rows(
    edges: Table, ends: tuple[str, str], wanted: str | None, remarks: Remarks
) -> tuple[np.ndarray, str | None]:
    words = RELATION_COLUMNS if wanted is None else RELATION_COLUMNS + KIND_COLUMNS
    column = next((column for column in edges.named(words) if column not in ends), None)
    cells = None if column is None else edges.cells(column)
    found = pick_relations([] if cells is None else list(filter(None, cells.levels)), wanted, edges.name, remarks)
    return cells.among(found) if cells and found else np.ones(len(edges), dtype=bool), column


def _weights(edges: Table, column: str, rows: np.ndarray) -> np.ndarray:
    weights = read_numbers(edges, column, rows, "the weight", gaps=False)
    if (weights < 0).any():
        row = int(rows[(weights < 0).argmax()])
        raise InputError(
            f"{edges.place(row)}: the weight {quote(edges.cells(column)[row])} is negative. Weights are "
            "0 (no link) or more."
        )
    return weights
