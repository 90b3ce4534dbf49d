"""From an edge list and a node table to a graph with attributes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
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
from netbench.reading.attributes import attribute_columns, rows_by_id, typed_column
from netbench.reading.conditions import described, rows_where
from netbench.reading.covariates import Covariates, encode
from netbench.reading.formats.sources import as_table, read_source
from netbench.reading.header import Expectation
from netbench.reading.ids import in_order
from netbench.reading.layouts.choice import read_links
from netbench.reading.links import Ends, build_graph, check_precision
from netbench.reading.options import ReadOptions, flag
from netbench.reading.overview import describe_network
from netbench.reading.remarks import Remarks, listing
from netbench.reading.roster import Roster
from netbench.reading.suspects import suspect_id_warnings
from netbench.reading.table import Links, Table


@dataclass(frozen=True, eq=False)
class Reading:
    """A network as `read_network` read it: the graph, its nodes' attributes, and what the reader did and doubted.

    Every table and array has a row for each node, in the order of `graph.ids`.
    """

    graph: Graph
    """The undirected graph. Its nodes are all the ids in the links and in the node table, in sorted order."""
    attributes: pd.DataFrame = field(repr=False)
    """The node table's columns as numbers and categoricals, missing where a node has no row. Ids are left out."""
    eligible: np.ndarray = field(repr=False)
    """A mask of the nodes that may be units: those with a row that passes the option `where`.

    With no node table, every node is eligible. The groups of a two-mode network never are.
    """
    notes: tuple[str, ...]
    """Sentences that say what was read, merged or dropped. The first gives the counts and the layout."""
    warnings: tuple[str, ...]
    """Sentences about what the user should check."""
    _table: Table | None = field(repr=False)
    """The node table as it was stored, or None if there is none."""
    _rows: np.ndarray = field(repr=False)
    """Each node's row in the node table, or -1."""
    layout: str = "edges"
    """How the links were laid out: "edges", "matrix", "pairs" or "nominations"."""
    groups: np.ndarray | None = field(default=None, repr=False)
    """A mask of the nodes that are the clubs or events of a two-mode network."""
    _key: str | None = field(default=None, repr=False)
    """The node table's column of ids."""
    returned: float = field(default=1.0, repr=False)
    """The reciprocity: the share of links that were listed both ways. It is 1 if the option `direction` is "both"."""

    def to_dict(self) -> dict[str, Any]:
        """Summarise what was understood, as `netbench read --json` prints it.

        Returns:
            Plain values under the keys `layout`, `graph`, `groups`, `degrees`, `components`, `table`, `columns`,
            `notes` and `warnings`. `table` says how the node table matches the links, and is None if there is no
            node table. `columns` gives each attribute's type, gaps and values. Files are named without their folders.
        """
        groups = self.groups
        if groups is None:
            groups = np.zeros(self.graph.n_nodes, dtype=bool)
        figures = describe_network(
            graph=self.graph,
            is_group=groups,
            eligible=self.eligible,
            table=self._table,
            rows=self._rows,
            key=self._key,
        )
        remarks = without_folders({"notes": list(self.notes), "warnings": list(self.warnings)})
        return {"layout": self.layout, **figures, **remarks}

    def column(self, name: str) -> str:
        """Find the attribute that a user means by a name.

        Args:
            name: A column's name in any case and spacing, or its position in the node table, from 1.

        Returns:
            The column's name as `attributes` spells it.

        Raises:
            InputError: There is no node table, no column or several go by that name, or the column holds the ids.
        """
        table, _ = self.source()
        column = table.column(name)
        if column not in self.attributes:
            raise InputError(f'{table.name}: "{column}" holds the ids. {suggest(name, self.attributes)}')
        return column

    def columns(self, names: Sequence[str]) -> list[str]:
        """Find the attributes that a user means by several names.

        Args:
            names: Names as `column` takes them. A single string is one name.

        Returns:
            The columns' names as `attributes` spells them, in the order given and without repeats.

        Raises:
            InputError: A name means no attribute.
        """
        if isinstance(names, str):
            names = [names]
        columns = [self.column(name) for name in names]
        return list(dict.fromkeys(columns))

    def covariates(self, names: Sequence[str], categorical: Sequence[str] = ()) -> Covariates:
        """Encode attributes as a matrix of finite numbers, for a regression.

        A numeric column's gaps take its mean, and an added column marks them. Dates and durations count in days,
        and times in hours. A category becomes an indicator for each level but the commonest, and its gaps are a level.

        Args:
            names: The attributes to encode, as `columns` takes them.
            categorical: Attributes that are categories even if they are coded as numbers. They are encoded whether or
                not they are also in `names`.

        Returns:
            The matrix, which has a row for each node, with the names of its columns and any notes and warnings.

        Raises:
            InputError: A name means no attribute, or a column of numbers or dates holds a value that cannot be read.

        Example:
            >>> import pandas as pd
            >>> import netbench
            >>> edges = pd.DataFrame({"from": ["ana", "bo"], "to": ["bo", "cy"]})
            >>> nodes = pd.DataFrame({"id": ["ana", "bo", "cy"], "age": [30, None, 50]})
            >>> covariates = netbench.read_network(edges, nodes).covariates(["age"])
            >>> list(covariates.terms)
            ['age', 'age: missing']
            >>> covariates.matrix.tolist()
            [[30.0, 0.0], [40.0, 1.0], [50.0, 0.0]]
        """
        categorical_columns = self.columns(categorical)
        columns = list(dict.fromkeys(self.columns(names) + categorical_columns))
        if not columns:
            return Covariates(np.empty((self.graph.n_nodes, 0)))
        table, rows = self.source()
        return encode(table, columns, rows, categorical_columns)

    def source(self) -> tuple[Table, np.ndarray]:
        """Return the node table as it was stored, so that an error about a node can name its file and line.

        Returns:
            The stored table, and each node's row in it, or -1 for a node with no row. The table's `place(row)` names
            the file and the line. It is the reader's own record, and not a `netbench.Table`, which is part of a report.

        Raises:
            InputError: There is no node table.
        """
        if self._table is None:
            raise _no_table_error()
        return self._table, self._rows


def read_network(edges: Any, nodes: Any = None, options: ReadOptions | Mapping[str, Any] | None = None) -> Reading:
    """Read a network from its links and, optionally, a table of its nodes. The inputs are never changed.

    The format, the layout and the columns are worked out from the content. Where a file could mean two things, the
    error names the option that settles it.

    Args:
        edges: The links: a file's path, a DataFrame, a numpy or scipy matrix, or a networkx, igraph or DGL graph.
            A table may be an edge list, an adjacency matrix, a list of all pairs, or a survey's nominations.
        nodes: A table with a row for each node, as a file's path or a DataFrame. Without it, a graph's own node
            attributes serve.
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
    options = _validate_options(options)
    remarks = Remarks()
    roster = _read_nodes(nodes, options, remarks)
    ends, name = _read_edges(edges, roster, options, remarks)

    # Match the node table to the links. Reading the links may have filled in the roster.
    table = roster.table
    key = roster.key
    linked_ids = {*ends.source_ids.tolist(), *ends.target_ids.tolist()}
    linked_ids -= ends.nobody_ids
    row_of_id = pd.Series([], dtype=np.int64)
    if table is not None and linked_ids:
        people = linked_ids - ends.groups if ends.groups else linked_ids
        key = _settle_key(table, key, people, name, remarks)
        row_of_id = rows_by_id(table, key, ends.nobody_ids, remarks)

    # Millions of ids are sorted far sooner from the table's order than from a set's.
    ids_in_table_order = row_of_id.index.tolist()
    table_ids = set(ids_in_table_order)
    node_ids = in_order([*ids_in_table_order, *(linked_ids - table_ids)])
    graph, reciprocity = build_graph(ends, node_ids, name, options.direction, remarks)
    del node_ids

    rows = row_of_id.reindex(pd.Index(graph.ids, dtype=object), fill_value=-1).to_numpy()
    is_group = pd.Index(graph.ids, dtype=object).isin(ends.groups)
    attributes = _read_attributes(table, key, rows, remarks)
    eligible = _find_eligible(table, rows, is_group, options, remarks)

    n_isolated = int((graph.degrees == 0).sum())
    if n_isolated:
        remarks.notes.append(f"Kept {count(n_isolated, 'node')} with no links.")

    people_without_row = np.flatnonzero((rows < 0) & ~is_group)
    n_groups = int(is_group.sum())
    layout_was_named = options.layout is not None
    remarks.warnings.extend(doubts.check_accidental_match(graph, table_ids, name, layout_was_named))
    remarks.warnings.extend(suspect_id_warnings(graph, people_without_row, name, has_table=bool(table_ids)))
    remarks.warnings.extend(doubts.density_warnings(graph, n_groups, name))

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
        returned=1.0 if options.direction == "both" else reciprocity,
    )


def _validate_options(options: ReadOptions | Mapping[str, Any] | None) -> ReadOptions:
    """Return the options as `ReadOptions`, or raise an `OptionError` that names the first faulty option."""
    if isinstance(options, ReadOptions):
        return options

    try:
        return ReadOptions.model_validate(options or {})
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0]) if fault["loc"] else ""
        if fault["type"] == "extra_forbidden":
            hint = suggest(option, ReadOptions.model_fields)
            raise OptionError(f'There is no option "{option}" for reading. {hint}', option) from None
        reason = fault["msg"].removeprefix("Value error, ")
        raise OptionError(f"{flag(option)}: {reason}.", option) from None


def _read_nodes(nodes: Any, options: ReadOptions, remarks: Remarks) -> Roster:
    """Return the node table, with its column of ids where that can be told without the links."""
    if nodes is None:
        return Roster()

    expected = Expectation("nodes", options)
    source = read_source(nodes, expected, remarks)
    table = as_table(source, expected, remarks)
    if isinstance(source, Links):
        # A graph's ids are the first column of its nodes.
        return Roster(table, key=table.column(options.id or 1))
    return Roster(table, key=matching.stated_key(table, options))


def _read_edges(edges: Any, roster: Roster, options: ReadOptions, remarks: Remarks) -> tuple[Ends, str]:
    """Return the links, and the name of their file. The file's content is freed on return."""
    expected = Expectation("edges", options, roster.known_ids)
    source = read_source(edges, expected, remarks)
    return read_links(source, roster, options, remarks)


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
            raise _no_table_error()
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


def _no_table_error() -> InputError:
    return InputError(f"The links come with no node attributes. Give a node table with {flag('nodes')}.")
