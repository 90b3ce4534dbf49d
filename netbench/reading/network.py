"""From an edge list and a node table to a graph with attributes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import ValidationError

from netbench.core.errors import InputError, OptionError, suggest
from netbench.core.graph import Graph
from netbench.core.wording import count, without_folders
from netbench.reading import doubts, matching
from netbench.reading.attributes import rows_by_id, typed_column
from netbench.reading.conditions import described, rows_where
from netbench.reading.covariates import Covariates, encode
from netbench.reading.formats.sources import as_table, read_source
from netbench.reading.header import Expectation
from netbench.reading.ids import in_order
from netbench.reading.layouts.choice import read_links
from netbench.reading.links import build_graph, check_precision
from netbench.reading.options import ReadOptions, flag
from netbench.reading.overview import overview
from netbench.reading.remarks import Remarks, listing
from netbench.reading.roster import Roster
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
    layout: str = "edges"
    groups: np.ndarray | None = field(default=None, repr=False)
    """A mask of the clubs or events of a two-mode network."""
    _key: str | None = field(default=None, repr=False)
    returned: float = field(default=1.0, repr=False)
    """The share of links that were listed both ways, or 1 where the user said that direction plays no part."""

    def to_dict(self) -> dict[str, Any]:
        """What `netbench read --json` prints."""
        groups = np.zeros(self.graph.n_nodes, dtype=bool) if self.groups is None else self.groups
        found = overview(self.graph, groups, self.eligible, self._table, self._rows, self._key)
        said = without_folders({"notes": list(self.notes), "warnings": list(self.warnings)})
        return {"layout": self.layout, **found, **said}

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

    `edges` is a path, a DataFrame, a numpy or scipy matrix, or a networkx, igraph or DGL graph. `nodes` is a path or
    a DataFrame; without it, a graph's own node attributes serve. Nodes come in the order of their ids.
    """
    options = _validated(options)
    remarks = Remarks()
    roster = _read_nodes(nodes, options, remarks)
    ends, name = read_links(
        read_source(edges, Expectation("edges", options, roster.known), remarks), roster, options, remarks
    )
    table, key = roster.table, roster.key
    linked = {*ends.named[0].tolist(), *ends.named[1].tolist()}
    linked -= ends.nobody
    row_of = pd.Series([], dtype=np.int64)
    if table is not None and linked:
        people = linked - ends.groups if ends.groups else linked
        key = key or matching.find_key(table, people, remarks)
        check_precision(table, key)
        matching.check_key(table, key, people, name, remarks)
        row_of = rows_by_id(table, key, ends.nobody, remarks)
    listed = set(ids := row_of.index.tolist())
    # Millions of ids are gone through far sooner in the table's order than in a set's.
    graph, returned = build_graph(ends, in_order([*ids, *(linked - listed)]), name, options.direction, remarks)
    rows = row_of.reindex(pd.Index(graph.ids, dtype=object), fill_value=-1).to_numpy()
    groups = pd.Index(graph.ids, dtype=object).isin(ends.groups)

    attributes = pd.DataFrame(index=pd.RangeIndex(graph.n_nodes))
    if table is not None:
        names = [column for column in table.columns if column != key and not is_unnamed(column)]
        attributes = pd.DataFrame({c: typed_column(table, c, rows) for c in names}, index=attributes.index)
        if table.missing:
            remarks.notes.append(f"{table.name}: read the codes for no answer as gaps, in {listing(table.missing, 5)}.")
    eligible = _eligible(table, rows, groups, options, remarks)
    if isolated := int((graph.degrees == 0).sum()):
        remarks.notes.append(f"Kept {count(isolated, 'node')} with no links.")
    remarks.warnings.extend(doubts.accidental_match(graph, listed, name, options.layout is not None))
    remarks.warnings.extend(suspect_ids(graph, np.flatnonzero((rows < 0) & ~groups), bool(listed), name))
    remarks.warnings.extend(doubts.odd_density(graph, int(groups.sum()), name))
    summary = f"{name}: read {count(graph.n_nodes, 'node')} and {count(graph.n_edges, 'link')} from {ends.told}."
    warnings = tuple(dict.fromkeys(remarks.warnings))
    pa.default_memory_pool().release_unused()
    known = table, rows, ends.layout, groups, key, 1.0 if options.direction == "both" else returned
    return Reading(graph, attributes, eligible, (summary, *remarks.notes), warnings, *known)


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


def _read_nodes(nodes: Any, options: ReadOptions, remarks: Remarks) -> Roster:
    """The node table, and its column of ids where that can be told without the links."""
    if nodes is None:
        return Roster()
    expected = Expectation("nodes", options)
    source = read_source(nodes, expected, remarks)
    table = as_table(source, expected, remarks)
    return Roster(
        table, table.column(options.id or 1) if isinstance(source, Links) else matching.stated_key(table, options)
    )


def _eligible(
    table: Table | None, rows: np.ndarray, groups: np.ndarray, options: ReadOptions, remarks: Remarks
) -> np.ndarray:
    if groups.any():
        remarks.notes.append(f"The network has two modes. Its {count(int(groups.sum()), 'group')} are never units.")
    if table is None:
        if options.where:
            raise _no_table()
        return ~groups
    if unlisted := int(((rows < 0) & ~groups).sum()):
        remarks.notes.append(f"Kept {count(unlisted, 'node')} with no row in {table.name}, but not as units.")
    eligible = (rows >= 0) & ~groups & rows_where(table, options.where)[rows]
    if options.where:
        remarks.notes.append(
            f"{table.name}: {described(options.where)} holds for {int(eligible.sum()):,} of "
            f"{count(int((rows >= 0).sum()), 'row')}. The others stay in the graph, but not as units."
        )
    return eligible


def _no_table() -> InputError:
    return InputError(f"The links come with no node attributes. Give a node table with {flag('nodes')}.")
