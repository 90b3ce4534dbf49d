"""A graph file or object, which lists its nodes as well as its links."""

from collections.abc import Set
from dataclasses import replace

import numpy as np

from netbench.core.errors import InputError
from netbench.reading.formats.objects import renamed
from netbench.reading.ids import counts_rows
from netbench.reading.layouts import two_mode
from netbench.reading.layouts.edges import read_ends
from netbench.reading.links import Ends
from netbench.reading.matching import GOOD_OVERLAP, overlap
from netbench.reading.options import ReadOptions
from netbench.reading.remarks import Remarks
from netbench.reading.roster import Roster
from netbench.reading.table import Links, Table

ALTERNATIVE_ID_COLUMNS = ["label", "name", "id", "number"]
"""The node attributes that a node table may use for ids, in the order in which they are tried."""


def read(links: Links, roster: Roster, options: ReadOptions, remarks: Remarks) -> Ends:
    """Return a graph's links. If the roster has no node table, it is given the graph's own node attributes."""
    table_ids: Set[str] = frozenset()
    if roster.table is None:
        _check_distinct_ids(links.nodes)
        roster.table = links.nodes
        roster.key = links.nodes.columns[0]
    else:
        table_ids = roster.known_ids
        links = _use_matching_ids(links, table_ids, remarks)

    source_column, target_column = links.edges.columns[:2]
    ends = read_ends(links.edges, (source_column, target_column), options, remarks)

    node_ids = links.nodes.ids(links.nodes.columns[0]).text()
    groups = two_mode.groups_of_graph(links, node_ids, ends, table_ids, is_two_mode=options.two_mode)
    # A node with no link is a node all the same.
    source_ids = np.append(node_ids, ends.source_ids)
    return replace(ends, source_ids=source_ids, description="a graph", groups=groups)


def _check_distinct_ids(nodes: Table) -> None:
    """Refuse ids that are the same as text. A networkx graph may hold both 1 and "1", which would become one node."""
    ids = nodes.ids(nodes.columns[0])
    if len(ids.levels) < len(nodes):
        repeated_id = ids.levels[np.bincount(ids.codes).argmax()]
        raise InputError(f'{nodes.name}: two nodes have the id "{repeated_id}" when written as text. Rename one.')


def _use_matching_ids(links: Links, table_ids: Set[str], remarks: Remarks) -> Links:
    """Return the graph under the ids that the node table uses, since a graph may give a node a number and a name.

    Numbers that only count the nodes match many tables by accident, so they give way to a name that matches as well.
    """
    nodes = links.nodes
    id_column = nodes.columns[0]
    current_ids = nodes.ids(id_column)
    current_overlap = overlap(current_ids.distinct(), table_ids)
    if current_overlap >= GOOD_OVERLAP and not counts_rows(current_ids.text().tolist()):
        return links

    for column in nodes.named(ALTERNATIVE_ID_COLUMNS):
        ids = nodes.ids(column).distinct()
        is_alternative = column != id_column and len(ids) == len(nodes)
        if is_alternative and _should_replace_ids(column, ids, table_ids, current_overlap):
            remarks.notes.append(f'{nodes.name}: nodes go by their "{column}", which matches the node table.')
            return renamed(links, column)
    return links


def _should_replace_ids(column: str, ids: Set[str], table_ids: Set[str], current_overlap: float) -> bool:
    """Return whether the `ids` in a node attribute match the node table well enough to replace the graph's own."""
    if column == "number" and current_overlap >= GOOD_OVERLAP:
        # Both only count the nodes, so the number must match exactly where the graph's own ids do not.
        return current_overlap < 1 and ids == table_ids
    return overlap(ids, table_ids) >= max(GOOD_OVERLAP, current_overlap)
