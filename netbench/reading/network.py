"""From an edge list and a node table to a graph with attributes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from netbench.core.errors import InputError, OptionError, suggest
from netbench.core.graph import Graph
from netbench.core.wording import count
from netbench.reading import matching
from netbench.reading.attributes import rows_by_id, typed_column
from netbench.reading.conditions import described, rows_where
from netbench.reading.covariates import Covariates, encode
from netbench.reading.ids import in_order
from netbench.reading.layout import Expectation
from netbench.reading.links import build_graph, check_precision, nobody, read_ends
from netbench.reading.options import ReadOptions, flag
from netbench.reading.remarks import Remarks
from netbench.reading.sources import read_source
from netbench.reading.suspects import suspect_ids
from netbench.reading.table import Links, Table, is_unnamed


@dataclass(frozen=True, eq=False)
class Reading:
    """A network as read. Every table and array has a row for each node, in the graph's order."""

    graph: Graph
    attributes: pd.DataFrame = field(repr=False)
    """Numbers and categoricals, missing where a node has no row. The ids are in `graph.ids`."""
    eligible: np.ndarray = field(repr=False)
    """A mask of the nodes that have a row which passes `where`. With no node table, all do."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _table: Table | None = field(repr=False)
    _rows: np.ndarray = field(repr=False)

    def column(self, name: str) -> str:
        """The attribute that a user means, whatever its case and spacing."""
        table = self.source()[0]
        column = table.column(name)
        if column not in self.attributes:
            raise InputError(f'{table.name}: "{column}" holds the ids. {suggest(name, self.attributes)}')
        return column

    def covariates(self, names: Sequence[str], categorical: Sequence[str] = ()) -> Covariates:
        """These attributes as finite numbers: gaps filled and marked, and categories as indicators.

        Those in `categorical` join them, and are categories even where they are coded as numbers.
        """
        coded = self.columns(categorical)
        columns = list(dict.fromkeys([*self.columns(names), *coded]))
        if not columns:
            return Covariates(np.empty((self.graph.n_nodes, 0)))
        table, rows = self.source()
        return encode(table, columns, rows, coded)

    def columns(self, names: Sequence[str]) -> list[str]:
        """The attributes that one name or several mean."""
        return list(dict.fromkeys(map(self.column, [names] if isinstance(names, str) else names)))

    def source(self) -> tuple[Table, np.ndarray]:
        """The node table as stored, and each node's row in it or -1, for errors that name a line."""
        if self._table is None:
            raise _no_table()
        return self._table, self._rows


def read_network(edges: Any, nodes: Any = None, options: ReadOptions | Mapping[str, Any] | None = None) -> Reading:
    """Read a network without changing its inputs. Every fault raises `InputError`.

    `edges` is a path, a DataFrame, a scipy sparse matrix, or a networkx or DGL graph. `nodes` is a path or a
    DataFrame; without it, a graph's own node attributes serve. Nodes come in the order of their ids.
    """
    options = _validated(options)
    remarks = Remarks()
    table, key = _read_nodes(nodes, options, remarks)
    known = set() if table is None else table.ids(key or _first_named(table)).distinct()
    source = read_source(edges, Expectation("edges", options, known), remarks)
    links = source if isinstance(source, Links) else Links(source)
    if links.nodes is None:
        columns, key = _match_columns(links.edges, table, key, options, remarks)
    else:
        columns = links.edges.columns[0], links.edges.columns[1]
        if table is None:
            table, key = links.nodes, links.nodes.columns[0]
            _check_distinct(table)
        else:
            links = _under_matching_ids(links, known, remarks)

    name = links.edges.name
    ends = read_ends(links.edges, columns, options, remarks)
    declared = set() if links.nodes is None else links.nodes.ids(links.nodes.columns[0]).distinct()
    linked = (ends.named | declared) - nobody(options)
    row_of = pd.Series([], dtype=np.int64)
    if table is not None and linked:
        key = key or matching.find_key(table, linked, remarks)
        check_precision(table, key)
        matching.check_key(table, key, linked, name, remarks)
        row_of = rows_by_id(table, key, nobody(options), remarks)
    listed = set(row_of.index.tolist())
    graph = build_graph(ends, in_order(linked | listed), name, remarks)
    rows = row_of.reindex(pd.Index(graph.ids, dtype=object), fill_value=-1).to_numpy()

    attributes = pd.DataFrame(index=pd.RangeIndex(graph.n_nodes))
    if table is not None:
        names = [column for column in table.columns if column != key and not is_unnamed(column)]
        attributes = pd.DataFrame({c: typed_column(table, c, rows) for c in names}, index=attributes.index)
    eligible = _eligible(table, rows, options, remarks)
    if isolated := int((graph.degrees == 0).sum()):
        remarks.notes.append(f"Kept {count(isolated, 'node')} with no links.")
    remarks.warnings.extend(suspect_ids(graph, listed, name))
    summary = f"{name}: read {count(graph.n_nodes, 'node')} and {count(graph.n_edges, 'link')}."
    warnings = tuple(dict.fromkeys(remarks.warnings))
    return Reading(graph, attributes, eligible, (summary, *remarks.notes), warnings, table, rows)


def _validated(options: ReadOptions | Mapping[str, Any] | None) -> ReadOptions:
    try:
        return options if isinstance(options, ReadOptions) else ReadOptions.model_validate(options or {})
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0]) if fault["loc"] else ""
        if fault["type"] == "extra_forbidden":
            hint = suggest(option, ReadOptions.model_fields)
            raise OptionError(f'There is no option "{option}" for reading. {hint}', option) from None
        raise OptionError(f"{flag(option)}: {fault['msg'].removeprefix('Value error, ')}.", option) from None


def _read_nodes(nodes: Any, options: ReadOptions, remarks: Remarks) -> tuple[Table | None, str | None]:
    """The node table, and its column of ids where that can be told without the links."""
    if nodes is None:
        return None, None
    source = read_source(nodes, Expectation("nodes", options), remarks)
    if isinstance(source, Table):
        return source, matching.stated_key(source, options)
    assert source.nodes is not None
    return source.nodes, source.nodes.column(options.id or 1)


def _first_named(table: Table) -> str:
    return next((column for column in table.columns if not is_unnamed(column)), table.columns[0])


def _match_columns(
    edges: Table, table: Table | None, key: str | None, options: ReadOptions, remarks: Remarks
) -> tuple[tuple[str, str], str | None]:
    if ends := matching.stated_ends(edges, options):
        return ends, key
    if table is None:
        return matching.find_ends(edges, set(), options, remarks), None
    if key is None:
        anywhere = set().union(*(edges.ids(column).distinct() for column in edges.columns))
        key = matching.find_key(table, anywhere, remarks)
    return matching.find_ends(edges, table.ids(key).distinct(), options, remarks), key


def _check_distinct(nodes: Table) -> None:
    """A networkx graph may hold both 1 and "1", which as text would silently become one node."""
    ids = nodes.ids(nodes.columns[0])
    if len(ids.levels) < len(nodes):
        twice = ids.levels[np.bincount(ids.codes).argmax()]
        raise InputError(f'{nodes.name}: two nodes have the id "{twice}" when written as text. Rename one.')


def _under_matching_ids(links: Links, known: Set[str], remarks: Remarks) -> Links:
    """A graph file gives a node a number and a label. Use the one that the node table uses."""
    assert links.nodes is not None
    nodes, edges = links.nodes, links.edges
    own = nodes.ids(nodes.columns[0])
    if matching.overlap(own.distinct(), known) >= matching.MOST:
        return links
    for column in nodes.named(["label", "name", "number"]):
        other = nodes.ids(column)
        if len(other.distinct()) == len(nodes) and matching.overlap(other.distinct(), known) >= matching.MOST:
            rename = dict(zip(own.text(), other.text(), strict=True))
            ends = {end: [rename[node] for node in edges.ids(end).text()] for end in edges.columns[:2]}
            remarks.notes.append(f'{edges.name}: nodes go by their "{column}", which matches the node table.')
            return Links(replace(edges, frame=edges.frame.assign(**ends)), replace(nodes, frame=nodes.frame[[column]]))
    return links


def _eligible(table: Table | None, rows: np.ndarray, options: ReadOptions, remarks: Remarks) -> np.ndarray:
    if table is None:
        if options.where:
            raise _no_table()
        return np.ones(len(rows), dtype=bool)
    if unlisted := int((rows < 0).sum()):
        remarks.notes.append(f"Kept {count(unlisted, 'node')} with no row in {table.name}, but not as units.")
    eligible = (rows >= 0) & rows_where(table, options.where)[rows]
    if options.where:
        remarks.notes.append(
            f"{table.name}: {described(options.where)} holds for {int(eligible.sum()):,} of "
            f"{count(len(rows) - unlisted, 'row')}. The others stay in the graph, but not as units."
        )
    return eligible


def _no_table() -> InputError:
    return InputError(f"An edge list has no node attributes. Give a node table with {flag('nodes')}.")
