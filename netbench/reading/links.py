"""The ends of the links, whatever their layout, and the graph that they make."""

from __future__ import annotations

from collections.abc import Sequence, Set
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import csr_array

from netbench.core.errors import InputError, suggest
from netbench.core.graph import Graph
from netbench.core.wording import count
from netbench.reading.cells import Cells, to_text
from netbench.reading.ids import to_id
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks, listing
from netbench.reading.table import Table, fold


@dataclass(frozen=True, eq=False)
class Ends:
    """Links that have both ends, from whoever named to whoever was named."""

    source: Cells
    target: Cells
    weights: np.ndarray | None
    named: tuple[np.ndarray, np.ndarray]
    """Every id on each side, even where it has no link."""
    layout: str = "edges"
    told: str = "an edge list"
    """The layout in words."""
    groups: Set[str] = frozenset()
    """The nodes of the second mode."""
    nobody: Set[str] = frozenset({""})
    """The ids that were taken to stand for nobody."""


def nobody(codes: Sequence[str]) -> set[str]:
    return {"", *(to_id(to_text(code)) for code in codes)}


def build_graph(ends: Ends, ids: list[str], name: str, direction: str | None, remarks: Remarks) -> tuple[Graph, float]:
    """With the share of its links that were listed both ways."""
    a, b = _positions(ends.source, ends.target, ids)
    kept = a != b
    loops = len(a) - int(kept.sum())
    if ends.weights is not None:
        kept &= ends.weights > 0
    zeros = len(a) - int(kept.sum()) - loops
    # With few repeats, or no weights to choose among, scipy merges the links in a fraction of a sort's memory.
    one_way = csr_array((kept if ends.weights is None else ends.weights * kept, (a, b)), shape=(len(ids), len(ids)))
    listed = one_way.count_nonzero() - np.count_nonzero(one_way.diagonal())
    direction = direction or ("out" if ends.layout == "nominations" else "both")
    named = None if direction == "both" else one_way.nonzero()[:: 1 if direction == "out" else -1]
    if ends.weights is None or one_way.nnz == len(a):
        del a, b
        both_ways = csr_array(one_way.maximum(one_way.T))
        del one_way
        both_ways.data = both_ways.data.astype(np.float64, copy=False)
        graph = Graph(both_ways, np.array(ids, dtype=object))
    else:
        graph = Graph.from_edges(a, b, ids, ends.weights)
    if not graph.n_edges:
        raise InputError(f"{name}: there is no link between two different nodes.")
    repeats = int(kept.sum()) - graph.n_edges
    largest = "" if ends.weights is None else ", keeping the largest weight"
    changes = [
        (repeats, f"merged {count(repeats, 'repeated or reversed link')}{largest}"),
        (loops, f"dropped {count(loops, 'self-loop')}"),
        (zeros, f"dropped {count(zeros, 'link')} of weight 0"),
    ]
    remarks.notes.extend(f"{name}: {change}." for number, change in changes if number)
    returned = listed / graph.n_edges - 1
    return graph if named is None or returned == 1 else graph.with_direction(*named), returned


def _positions(source: Cells, target: Cells, ids: list[str]) -> tuple[np.ndarray, np.ndarray]:
    found = pc.index_in(pa.array(np.append(source.levels, target.levels), pa.string()), pa.array(ids, pa.string()))
    places = np.asarray(found.fill_null(-1), dtype=np.int32)
    return places[source.codes], places[len(source.levels) :][target.codes]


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


def pick_relations(relations: Sequence[str], wanted: str | None, name: str, remarks: Remarks) -> set[str] | None:
    """Those that were asked for, or None for all."""
    if wanted is None:
        if len(relations) > 1:
            raise InputError(
                f"{name} holds {len(relations)} relations: {listing(relations, 30)}. "
                f'Pick one, or "all", with {flag("relation")}.'
            )
        return None
    if found := {wanted} & set(relations) or {level for level in relations if fold(level) == fold(wanted)}:
        remarks.notes.append(f"{name}: read the relation {listing(sorted(found))}.")
        return found
    if fold(wanted) != "all":
        if not relations:
            raise InputError(f'{name} has no relations to pick "{wanted}" from. Leave out {flag("relation")}.')
        raise InputError(f'{name}: there is no relation "{wanted}". {suggest(wanted, relations)}')
    if relations:
        remarks.notes.append(f"{name}: merged {count(len(relations), 'relation')}.")
    return None
