"""From an edge list and a node table to a graph with attributes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Set
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from netbench.core.graph import Graph
from netbench.core.wording import count
from netbench.reading import doubts, matching
from netbench.reading.attributes import attribute_columns, rows_by_id, typed_column
from netbench.reading.cells import Cells
from netbench.reading.co_members import with_co_members
from netbench.reading.codes import with_declared_gaps
from netbench.reading.conditions import described, rows_where
from netbench.reading.ids import in_order
from netbench.reading.link_files import read_edges
from netbench.reading.links import build_graph, check_precision, ids_for_nobody
from netbench.reading.local_ids import by_network_and_id, local_id, network_of
from netbench.reading.node_tables import read_nodes
from netbench.reading.options import ReadOptions, validate_options
from netbench.reading.parts import is_mapping
from netbench.reading.reading import Reading, no_table_error
from netbench.reading.remarks import Remarks, listing
from netbench.reading.roster import Roster
from netbench.reading.rounding import check_not_rounded
from netbench.reading.suspects import suspect_id_warnings
from netbench.reading.table import Table
from netbench.reading.tally import Tally

DEFAULT_NETWORK_COLUMN = "network"
"""The node table's column of networks, where a mapping of networks comes without the option `network`."""


def read_network(edges: Any, nodes: Any = None, options: ReadOptions | Mapping[str, Any] | None = None) -> Reading:
    """Read a network from its links and, optionally, a table of its nodes. The inputs are never changed.

    The format, the layout and the columns are worked out from the content. Where a file could mean two things, the
    error names the option that settles it.

    Args:
        edges: The links: a file's path, a pandas, polars or Arrow table, a list of pairs, a matrix or tensor, or a
            networkx, igraph or DGL graph. A table may be an edge list, an adjacency matrix, a list of all pairs, or a
            survey's nominations. A list or a pattern names several, and so does a mapping from each network's name.
        nodes: A table with a row for each node, or several in the same forms, which are joined by id. Without it, a
            graph's own node attributes serve.
        options: How to read the inputs, as `ReadOptions` or as a mapping with the same keys. What is left unset is
            worked out.

    Returns:
        The graph and its nodes' attributes, with notes and warnings. The nodes are in the order of their ids, which
        are text.

    Raises:
        InputError: An input cannot be read, could mean two things, or does not match the other.
        OptionError: An option is unknown, or has a value that it cannot take.

    Example:
        >>> import pandas as pd
        >>> import netbench
        >>> edges = pd.DataFrame({"from": ["ana", "bo", "cy"], "to": ["bo", "cy", "di"]})
        >>> nodes = pd.DataFrame({"id": ["di", "cy", "bo", "ana"], "age": [52, 17, 45, 31]})
        >>> reading = netbench.read_network(edges, nodes, {"where": "age>=18"})
        >>> reading.graph.ids.tolist()
        ['ana', 'bo', 'cy', 'di']
        >>> reading.graph.n_edges
        3
        >>> reading.attributes["age"].tolist()
        [31, 45, 17, 52]
        >>> reading.eligible.tolist()
        [True, True, False, True]
    """
    options = validate_options(options)
    if options.network is None and any(is_mapping(given) for given in (edges, nodes)):
        options = options.model_copy(update={"network": DEFAULT_NETWORK_COLUMN})
    has_local_ids = options.network is not None
    remarks = Remarks()
    roster = read_nodes(nodes, options, remarks)
    _check_one_row_each(roster, options)
    ends, name = read_edges(edges, roster, options, remarks)

    # Match the node table to the links. Reading the links may have filled in the roster.
    table = roster.table
    key = roster.key
    linked_ids = {*ends.source_ids.tolist(), *ends.target_ids.tolist()}
    linked_ids -= ends.nobody_ids
    _check_not_rounded(linked_ids, roster, name, has_local_ids)
    row_of_id = pd.Series([], dtype=np.int64)
    if table is not None and linked_ids:
        people = linked_ids - ends.groups if ends.groups else linked_ids
        key = _settle_key(table, key, people, name, remarks)
        row_of_id = rows_by_id(table, key, ends.nobody_ids, remarks)
        table = with_declared_gaps(table, options.no_answer)
    elif options.no_answer:
        raise no_table_error()

    # Millions of ids are sorted far sooner from the table's order than from a set's.
    ids_in_table_order = row_of_id.index.tolist()
    node_ids = [*ids_in_table_order, *linked_ids.difference(ids_in_table_order)]
    node_ids = by_network_and_id(node_ids) if has_local_ids else in_order(node_ids)
    graph, reciprocity = build_graph(ends, node_ids, name, options.direction, remarks)
    del node_ids

    rows = row_of_id.reindex(pd.Index(graph.ids, dtype=object), fill_value=-1).to_numpy()
    is_group = pd.Index(graph.ids, dtype=object).isin(ends.groups)
    attributes = _read_attributes(table, key, rows, remarks)
    eligible = _find_eligible(table, rows, is_group, options, remarks)
    if is_group.any():
        graph = with_co_members(graph, is_group, name, remarks)
    if has_local_ids:
        _describe_networks(graph, rows >= 0, name, remarks)
    if table is not None and key is not None and has_local_ids:
        # From here on the column of ids tells nodes apart, as it must where it is named as the clusters.
        table = replace(table, frame=table.frame.assign(**{key: table.node_ids(key).text()}), networks=None)

    n_isolated = int((graph.degrees == 0).sum())
    if n_isolated:
        remarks.notes.append(f"Kept {count(n_isolated, 'node')} with no links.")
    remarks.warnings.extend(_doubts(graph, rows >= 0, is_group, name, options))

    summary = f"{name}: read {count(graph.n_nodes, 'node')} and {count(graph.n_edges, 'link')} from {ends.description}."
    pa.default_memory_pool().release_unused()
    return Reading(
        graph=graph,
        attributes=attributes,
        eligible=eligible,
        notes=(summary, *remarks.notes),
        warnings=tuple(dict.fromkeys(remarks.warnings)),
        _table=table,
        _rows=rows,
        layout=ends.layout,
        groups=is_group,
        _key=key,
        returned=1.0 if options.direction == "both" or is_group.any() else reciprocity,
    )


def _check_one_row_each(roster: Roster, options: ReadOptions) -> None:
    """Refuse a node table that repeats an id before the links are read, which local ids would make hard to tell."""
    table = roster.table
    if table is not None and roster.key and len(table.node_ids(roster.key).levels) < len(table):
        check_precision(table, roster.key)
        check_not_rounded(set(), roster.known_ids, "", table.name)
        rows_by_id(table, roster.key, ids_for_nobody(options.missing), Remarks())


def _check_not_rounded(linked_ids: Set[str], roster: Roster, edges_name: str, has_local_ids: bool) -> None:
    typed_ids = set(map(local_id, linked_ids)) if has_local_ids else linked_ids
    if roster.table is None:
        check_not_rounded(typed_ids, set(), edges_name, "")
    else:
        table_ids = roster.table.ids(roster.likely_key).distinct()
        check_not_rounded(typed_ids, table_ids, edges_name, roster.table.name)


def _describe_networks(graph: Graph, has_row: np.ndarray, edges_name: str, remarks: Remarks) -> None:
    """Note how many networks there are, and warn of any that only the links or only the node table has."""
    networks = Cells.of([network_of(node) for node in graph.ids])
    remarks.notes.append(f'Ids are local to {count(len(networks.levels), "network")}, and go as in "{graph.ids[0]}".')
    if not has_row.any():
        return
    is_in_table = np.bincount(networks.codes, has_row) > 0
    without_rows = networks.levels[~is_in_table]
    if len(without_rows):
        remarks.warnings.append(
            f"{edges_name}: the node table has no row for {count(len(without_rows), 'network')} "
            f"({listing(without_rows, 3)}). Check that both spell the networks alike."
        )
    without_links = networks.levels[is_in_table & (np.bincount(networks.codes, graph.degrees) == 0)]
    if len(without_links):
        remarks.warnings.append(
            f"{edges_name}: there are no links in {count(len(without_links), 'network')} of the node table "
            f"({listing(without_links, 3)}). Check that no file is missing."
        )


def _doubts(graph: Graph, has_row: np.ndarray, is_group: np.ndarray, name: str, options: ReadOptions) -> Iterator[str]:
    """Yield warnings about a graph that may have been misread, or refuse one that surely was."""
    tally = Tally.of(graph, has_row, is_group, has_local_ids=options.network is not None)
    table_ids = set(tally.ids[tally.has_row].tolist())
    yield from doubts.check_accidental_match(tally, table_ids, name, layout_was_named=options.layout is not None)

    unlisted = np.flatnonzero(~tally.has_row & ~tally.is_group)
    yield from suspect_id_warnings(tally, unlisted, name, has_table=bool(table_ids))
    yield from doubts.density_warnings(graph, int(is_group.sum()), name)


def _settle_key(table: Table, key: str | None, linked_ids: Set[str], edges_name: str, remarks: Remarks) -> str:
    """Return the node table's column of ids, found by the links if `key` is None, and checked against them."""
    if not key:
        key = matching.find_key(table, linked_ids, remarks)
    check_precision(table, key)
    matching.check_key(table, key, linked_ids, edges_name, remarks)
    return key


def _read_attributes(table: Table | None, key: str | None, rows: np.ndarray, remarks: Remarks) -> pd.DataFrame:
    """Return the node table's typed columns, with a row for each node. `rows` holds each node's row, or -1."""
    index = pd.RangeIndex(len(rows))
    if table is None:
        return pd.DataFrame(index=index)

    columns = {column: typed_column(table, column, rows) for column in attribute_columns(table, key)}
    if table.missing:
        remarks.notes.append(f"{table.name}: read the codes for no answer as gaps, in {listing(table.missing, 5)}.")
    return pd.DataFrame(columns, index=index)


def _find_eligible(
    table: Table | None, rows: np.ndarray, is_group: np.ndarray, options: ReadOptions, remarks: Remarks
) -> np.ndarray:
    """Return a mask of the nodes that may be units: people, not groups, with a row that passes `where`."""
    n_groups = int(is_group.sum())
    if n_groups:
        remarks.notes.append(f"The network has two modes. Its {count(n_groups, 'group')} are never units.")

    is_person = ~is_group
    if table is None:
        if options.where:
            raise no_table_error()
        return is_person

    has_row = rows >= 0
    n_without_row = int((is_person & ~has_row).sum())
    if n_without_row:
        remarks.notes.append(f"Kept {count(n_without_row, 'node')} with no row in {table.name}, but not as units.")

    passes_conditions = rows_where(table, options.where)[rows]
    eligible = has_row & is_person & passes_conditions
    if options.where:
        remarks.notes.append(
            f"{table.name}: {described(options.where)} holds for {int(eligible.sum()):,} of "
            f"{count(int(has_row.sum()), 'row')}. The others stay in the graph, but not as units."
        )
    return eligible
