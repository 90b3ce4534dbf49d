"""Which rows of an edge table are links, and the graph that they make."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netbench.core.errors import InputError, suggest
from netbench.core.graph import Graph
from netbench.core.wording import count
from netbench.reading.cells import Cells, to_text
from netbench.reading.ids import to_id
from netbench.reading.numbers import is_stored_as_numbers, read_numbers
from netbench.reading.options import ReadOptions, flag
from netbench.reading.remarks import Remarks, listing, quote
from netbench.reading.table import Table, fold, is_unnamed

RELATION_COLUMNS = ["relation", "layer"]
KIND_COLUMNS = ["relationship", "relationtype", "edgetype", "tietype", "type", "kind"]


@dataclass(frozen=True, eq=False)
class Ends:
    """The rows that have both ends."""

    source: Cells
    target: Cells
    weights: np.ndarray | None
    named: set[str]
    """Every id in a row of the chosen relation, even where the other end is nobody."""


def nobody(options: ReadOptions) -> set[str]:
    return {"", *(to_id(to_text(code)) for code in options.missing)}


def read_ends(edges: Table, ends: tuple[str, str], options: ReadOptions, remarks: Remarks) -> Ends:
    for column in ends:
        check_precision(edges, column)
    source, target = (edges.ids(column) for column in ends)
    chosen, relation_column = _relation_rows(edges, ends, options.relation, remarks)
    named = {*source.levels[_present(source, chosen)], *target.levels[_present(target, chosen)]}
    codes = nobody(options)
    empty = chosen & (source.among({""}) | target.among({""}))
    keep = chosen & ~(source.among(codes) | target.among(codes))
    if empty.any():
        remarks.notes.append(f"{edges.name}: dropped {count(int(empty.sum()), 'row')} with an empty end.")
    if options.missing:
        dropped = count(int((chosen & ~keep & ~empty).sum()), "row")
        remarks.notes.append(f"{edges.name}: dropped {dropped} naming nobody ({listing(options.missing)}).")

    weight_column = None if options.weight is None else edges.column(options.weight)
    if weight_column in ends:
        raise InputError(f'{edges.name}: "{weight_column}" cannot be both an end of the links and the weight.')
    weights = None if weight_column is None else _weights(edges, weight_column, np.flatnonzero(keep))
    _note_ignored(edges, {*ends, weight_column, relation_column}, weights is not None, remarks)
    source, target = (Cells(cells.codes[keep], cells.levels) for cells in (source, target))
    return Ends(source, target, weights, named - codes)


def build_graph(ends: Ends, ids: list[str], name: str, remarks: Remarks) -> Graph:
    a, b = (_positions(cells, ids) for cells in (ends.source, ends.target))
    if ends.weights is None:
        # With no weights to carry along, a plain sort merges repeats several times faster.
        pairs = np.sort(np.minimum(a, b) * len(ids) + np.maximum(a, b))
        low, high = np.divmod(pairs[np.diff(pairs, prepend=-1) != 0], max(len(ids), 1))
        graph = Graph.from_edges(low, high, ids)
    else:
        graph = Graph.from_edges(a, b, ids, ends.weights)
    if not graph.n_edges:
        raise InputError(f"{name}: there is no link between two different nodes.")
    loops = int((a == b).sum())
    zeros = 0 if ends.weights is None else int(((ends.weights == 0) & (a != b)).sum())
    repeats = len(a) - loops - zeros - graph.n_edges
    largest = "" if ends.weights is None else ", keeping the largest weight"
    changes = [
        (repeats, f"merged {count(repeats, 'repeated or reversed link')}{largest}"),
        (loops, f"dropped {count(loops, 'self-loop')}"),
        (zeros, f"dropped {count(zeros, 'link')} of weight 0"),
    ]
    remarks.notes.extend(f"{name}: {change}." for number, change in changes if number)
    return graph


def _positions(cells: Cells, ids: list[str]) -> np.ndarray:
    found = pc.index_in(pa.array(cells.levels, pa.string()), pa.array(ids, pa.string()))
    return np.asarray(found.fill_null(-1), dtype=np.int64)[cells.codes]


def check_precision(table: Table, column: str) -> None:
    """Refuse ids stored as floats so large that neighbouring ids have become one."""
    values = table.frame[column]
    if values.dtype.kind == "f":
        exact = 2.0**24 if values.dtype.itemsize == 4 else 2.0**53
        rounded = np.abs(values.to_numpy(dtype=np.float64, na_value=np.nan)) > exact
        if rounded.any():
            raise InputError(
                f'{table.place(int(rounded.argmax()))}: "{column}" stores ids as floating-point numbers too '
                "large to keep their last digits. Export them again as integers or text."
            )


def _present(cells: Cells, rows: np.ndarray) -> np.ndarray:
    present = np.zeros(len(cells.levels), dtype=bool)
    present[cells.codes[rows]] = True
    return present


def _relation_rows(
    edges: Table, ends: tuple[str, str], wanted: str | None, remarks: Remarks
) -> tuple[np.ndarray, str | None]:
    every = np.ones(len(edges), dtype=bool)
    words = RELATION_COLUMNS if wanted is None else RELATION_COLUMNS + KIND_COLUMNS
    column = next((column for column in edges.named(words) if column not in ends), None)
    if column is None:
        if wanted is not None and fold(wanted) != "all":
            raise InputError(f'{edges.name} has no relations to pick "{wanted}" from. Leave out {flag("relation")}.')
        return every, None
    cells = edges.cells(column)
    relations = [level for level in cells.levels if level]
    if wanted is None:
        if len(relations) > 1:
            raise InputError(
                f"{edges.name} holds {len(relations)} relations: {listing(relations, 30)}. "
                f'Pick one, or "all", with {flag("relation")}.'
            )
        return every, column
    found = {wanted} & set(relations) or {level for level in relations if fold(level) == fold(wanted)}
    if found:
        remarks.notes.append(f"{edges.name}: read the relation {listing(sorted(found))}.")
        return cells.among(found), column
    if fold(wanted) != "all":
        raise InputError(f'{edges.name}: there is no relation "{wanted}". {suggest(wanted, relations)}')
    remarks.notes.append(f"{edges.name}: merged {count(len(relations), 'relation')}.")
    return every, column


def _weights(edges: Table, column: str, rows: np.ndarray) -> np.ndarray:
    weights = read_numbers(edges, column, rows, "the weight", gaps=False)
    if (weights < 0).any():
        row = int(rows[(weights < 0).argmax()])
        raise InputError(
            f"{edges.place(row)}: the weight {quote(edges.cells(column)[row])} is negative. Weights are "
            "0 (no link) or more."
        )
    return weights


def _note_ignored(edges: Table, used: set[str | None], weighted: bool, remarks: Remarks) -> None:
    ignored = [column for column in edges.columns if column not in used and not is_unnamed(column)]
    ignored = [c for c in ignored if not (is_stored_as_numbers(edges.frame[c]) and (edges.frame[c] == 1).all())]
    if ignored:
        advice = "" if weighted else f" To weigh the links by a column, name it with {flag('weight')}."
        plural = "s" if len(ignored) > 1 else ""
        remarks.notes.append(f"{edges.name}: ignored the column{plural} {listing(ignored, 5)}.{advice}")
