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
from netbench.reading.matching import MOST, overlap
from netbench.reading.options import ReadOptions
from netbench.reading.remarks import Remarks
from netbench.reading.roster import Roster
from netbench.reading.table import Links, Table

OTHER_IDS = ["label", "name", "id", "number"]


def read(links: Links, roster: Roster, options: ReadOptions, remarks: Remarks) -> Ends:
    if roster.table is None:
        _check_distinct(links.nodes)
        roster.table, roster.key = links.nodes, links.nodes.columns[0]
        known: Set[str] = frozenset()
    else:
        known = roster.known
        links = _under_matching_ids(links, known, remarks)
    ends = read_ends(links.edges, (links.edges.columns[0], links.edges.columns[1]), options, remarks)
    ids = links.nodes.ids(links.nodes.columns[0]).text()
    groups = two_mode.groups_of_graph(links, ids, ends, known, options.two_mode)
    return replace(ends, named=(np.append(ids, ends.named[0]), ends.named[1]), told="a graph", groups=groups)


def _check_distinct(nodes: Table) -> None:
    """A networkx graph may hold both 1 and "1", which as text would silently become one node."""
    ids = nodes.ids(nodes.columns[0])
    if len(ids.levels) < len(nodes):
        twice = ids.levels[np.bincount(ids.codes).argmax()]
        raise InputError(f'{nodes.name}: two nodes have the id "{twice}" when written as text. Rename one.')


def _under_matching_ids(links: Links, known: Set[str], remarks: Remarks) -> Links:
    """A graph may give a node a number and a name. Use the one that the node table uses.

    Numbers that only count the nodes match many tables by accident, so they give way to a name that matches as well.
    """
    nodes = links.nodes
    own = nodes.ids(nodes.columns[0])
    share = overlap(own.distinct(), known)
    if share >= MOST and not counts_rows(own.text().tolist()):
        return links
    for column in nodes.named(OTHER_IDS):
        other = nodes.ids(column).distinct()
        fits = other == known if column == "number" and share >= MOST else overlap(other, known) >= max(MOST, share)
        if column != nodes.columns[0] and len(other) == len(nodes) and fits and (column != "number" or share < 1):
            remarks.notes.append(f'{nodes.name}: nodes go by their "{column}", which matches the node table.')
            return renamed(links, column)
    return links
