"""Checks of the graph against the node table, after any read."""

from collections.abc import Iterator, Set

from netbench.core.errors import InputError
from netbench.core.graph import Graph
from netbench.reading.options import flag

FEWEST_NODES = 20
DENSE = 0.5


def accidental_match(graph: Graph, listed: Set[str], name: str, overridden: bool) -> Iterator[str]:
    """Links that number the table's rows, or count from another start, match most of its ids and join the wrong ones.

    That leaves linked ids with no row, and rows with no link, just where the two numberings differ.
    """
    size = len(listed)
    if not size <= graph.n_nodes - 1 < 2 * size:
        return
    linked = set(graph.ids[graph.degrees > 0].tolist())
    for first in (0, 1):
        if not linked - listed or not linked <= (numbers := set(map(str, range(first, first + size)))):
            continue
        outside, inside = listed - numbers, listed & numbers
        chance = (len(inside - linked) / max(len(inside), 1)) ** len(outside)
        if outside == {"0" if first else str(size)}:
            cause, sure = "one file seems to count ids from 0 and the other from 1", chance <= 0.2
        elif len(outside) >= max(10, size / 5) and chance < 1e-3:
            cause, sure = (
                f"its ids run from {first} to {first + size - 1:,}, as if they numbered the table's rows",
                True,
            )
        else:
            continue
        if sure and not overridden:
            raise InputError(
                f"{name}: {cause}, so the ids match only by accident. Give both files the same ids, or name the column "
                f"that has them with {flag('id')}. To match them as typed, name the layout with {flag('layout')}."
            )
        yield f"{name}: {cause}. They were matched as typed."
        return


def odd_density(graph: Graph, groups: int, name: str) -> Iterator[str]:
    nodes, alone = graph.n_nodes, int((graph.degrees == 0).sum())
    density = graph.n_edges / (groups * (nodes - groups) or nodes * (nodes - 1) / 2)
    if nodes < FEWEST_NODES and (density < 1 or nodes < FEWEST_NODES / 2):
        return
    if density > DENSE:
        yield (
            f"{name}: the graph is very dense, with {density:.0%} of all pairs linked, so the links say little about "
            f"who is alike. If only some rows or cells are ties, name their column with {flag('weight')}, or check "
            f"{flag('layout')}."
        )
    elif 2 * alone > nodes or 2 * graph.n_edges <= nodes:
        yield (
            f"{name}: the graph is very sparse, with {2 * graph.n_edges / nodes:.2g} links to a node, and {alone:,} of "
            f"{nodes:,} nodes with none. It says little about who is alike. Check that all the links were read."
        )
