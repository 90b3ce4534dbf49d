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

MAX_EXACT_FLOAT32 = 2.0**24
"""The size up to which a 32-bit float holds every whole number."""

MAX_EXACT_FLOAT64 = 2.0**53
"""The size up to which a 64-bit float holds every whole number."""


@dataclass(frozen=True, eq=False)
class Ends:
    """Links as they were listed, each with both of its ends. Every layout's reader returns this record."""

    source: Cells
    """For each link, the id of whoever named the other."""
    target: Cells
    """For each link, the id of whoever was named."""
    weights: np.ndarray | None
    """Each link's weight, or None if every link counts the same."""
    source_ids: np.ndarray
    """Every id on the sources' side, even if it has no link."""
    target_ids: np.ndarray
    """Every id on the targets' side, even if it has no link."""
    layout: str = "edges"
    """The layout's name, as the option `layout` spells it."""
    description: str = "an edge list"
    """The layout in words, for the note that says what was read."""
    groups: Set[str] = frozenset()
    """The ids of the second mode, such as clubs."""
    nobody_ids: Set[str] = frozenset({""})
    """The ids that were taken to stand for nobody."""


def ids_for_nobody(missing_codes: Sequence[str]) -> set[str]:
    """Return the ids that stand for nobody: the empty id, and the user's codes."""
    ids = {to_id(to_text(code)) for code in missing_codes}
    ids.add("")
    return ids


def build_graph(ends: Ends, ids: list[str], name: str, direction: str | None, remarks: Remarks) -> tuple[Graph, float]:
    """Return the undirected graph on the nodes `ids`, and its reciprocity: the share of links listed both ways.

    Repeated links are merged, and self-loops and links of weight 0 are dropped. Where `direction` is "out" or "in",
    the graph also records who named whom. The default is "out" for nominations, and otherwise "both".
    """
    if direction is None:
        direction = "out" if ends.layout == "nominations" else "both"

    sources, targets = _node_positions(ends, ids)
    n_listed = len(sources)
    is_kept = sources != targets
    n_loops = n_listed - int(is_kept.sum())
    if ends.weights is not None:
        is_kept &= ends.weights > 0
    n_kept = int(is_kept.sum())

    directed = _directed_adjacency(sources, targets, is_kept, ends.weights, len(ids))
    n_directed = directed.count_nonzero() - np.count_nonzero(directed.diagonal())
    exposure_links = _exposure_links(directed, direction)

    # With few repeats, or no weights to choose among, scipy merges the links in a fraction of a sort's memory.
    has_repeats = directed.nnz != n_listed
    if ends.weights is None or not has_repeats:
        del sources, targets
        symmetric = csr_array(directed.maximum(directed.T))
        del directed
        symmetric.data = symmetric.data.astype(np.float64, copy=False)
        graph = Graph(symmetric, np.array(ids, dtype=object))
    else:
        graph = Graph.from_edges(sources, targets, ids, ends.weights)
    if not graph.n_edges:
        raise InputError(f"{name}: there is no link between two different nodes.")

    n_repeats = n_kept - graph.n_edges
    if n_repeats:
        rule = "" if ends.weights is None else ", keeping the largest weight"
        remarks.notes.append(f"{name}: merged {count(n_repeats, 'repeated or reversed link')}{rule}.")
    if n_loops:
        remarks.notes.append(f"{name}: dropped {count(n_loops, 'self-loop')}.")
    n_weightless = n_listed - n_kept - n_loops
    if n_weightless:
        remarks.notes.append(f"{name}: dropped {count(n_weightless, 'link')} of weight 0.")

    reciprocity = n_directed / graph.n_edges - 1
    if exposure_links is not None and reciprocity != 1:
        graph = graph.with_direction(*exposure_links)
    return graph, reciprocity


def _node_positions(ends: Ends, ids: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the position in `ids` of each link's source, and of each link's target."""
    levels = pa.array(np.append(ends.source.levels, ends.target.levels), pa.string())
    matches = pc.index_in(levels, pa.array(ids, pa.string()))
    del levels
    positions = np.asarray(matches.fill_null(-1), dtype=np.int32)

    n_source_levels = len(ends.source.levels)
    source_positions = positions[:n_source_levels]
    target_positions = positions[n_source_levels:]
    return source_positions[ends.source.codes], target_positions[ends.target.codes]


def _directed_adjacency(
    sources: np.ndarray, targets: np.ndarray, is_kept: np.ndarray, weights: np.ndarray | None, n_nodes: int
) -> csr_array:
    """Return the links as listed, (nodes, nodes). Repeats are summed, and a link that is not kept is a stored 0."""
    values = is_kept if weights is None else weights * is_kept
    return csr_array((values, (sources, targets)), shape=(n_nodes, n_nodes))


def _exposure_links(directed: csr_array, direction: str) -> tuple[np.ndarray, np.ndarray] | None:
    """Return, for each link, the node that is exposed and the node that exposes it. None means both ways."""
    if direction == "both":
        return None
    sources, targets = directed.nonzero()
    if direction == "out":
        return sources, targets
    return targets, sources


def check_precision(table: Table, column: str) -> None:
    """Refuse ids stored as floats so large that neighbouring ids have become one."""
    values = table.frame[column]
    if values.dtype.kind != "f":
        return

    max_exact = MAX_EXACT_FLOAT32 if values.dtype.itemsize == 4 else MAX_EXACT_FLOAT64
    is_rounded = np.abs(values.to_numpy(dtype=np.float64, na_value=np.nan)) > max_exact
    if is_rounded.any():
        row = int(is_rounded.argmax())
        raise InputError(
            f'{table.place(row)}: "{column}" stores ids as floating-point numbers too '
            "large to keep their last digits. Export them again as integers or text."
        )


def pick_relations(relations: Sequence[str], wanted: str | None, name: str, remarks: Remarks) -> set[str] | None:
    """Return the file's relations that the user asked for with `wanted`, or None for all of them."""
    if wanted is None:
        if len(relations) > 1:
            raise InputError(
                f"{name} holds {len(relations)} relations: {listing(relations, 30)}. "
                f'Pick one, or "all", with {flag("relation")}.'
            )
        return None

    loose_matches = {relation for relation in relations if fold(relation) == fold(wanted)}
    picked = {wanted} if wanted in loose_matches else loose_matches
    if picked:
        remarks.notes.append(f"{name}: read the relation {listing(sorted(picked))}.")
        return picked

    if fold(wanted) == "all":
        if relations:
            remarks.notes.append(f"{name}: merged {count(len(relations), 'relation')}: {listing(relations, 30)}.")
        return None

    if "," in wanted and relations:
        for part in wanted.split(","):
            of_part = pick_relations(relations, part, name, remarks)
            picked.update(relations if of_part is None else of_part)
        return picked

    if not relations:
        raise InputError(f'{name} has no relations to pick "{wanted}" from. Leave out {flag("relation")}.')
    raise InputError(f'{name}: there is no relation "{wanted}". {suggest(wanted, relations)}')
