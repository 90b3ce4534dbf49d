"""A network as it was read, and the questions that it answers about its attributes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.errors import InputError, suggest
from netbench.core.graph import Graph
from netbench.core.wording import without_folders
from netbench.reading.attributes import typed_column
from netbench.reading.conditions import truth_values
from netbench.reading.covariates import Covariates, encode
from netbench.reading.options import flag, validate_options
from netbench.reading.overview import describe_network
from netbench.reading.table import Table, fold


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

    def with_condition(self, text: str) -> Reading:
        """Add a condition as an attribute, so that it can be a treatment or an outcome.

        Args:
            text: A condition as `where` takes one, such as "toa<=10". The new attribute goes by this text. It is 1
                where the condition holds, 0 where it does not, and missing where the compared column is.

        Returns:
            A reading with that attribute, or this one if the text is a column's name or is no condition.

        Raises:
            InputError: The condition's column or value does not exist.
        """
        table, rows = self.source()
        text = str(text).strip()
        if table.named([fold(text)]) or not any(sign in text for sign in "<=>"):
            return self
        values = truth_values(table, validate_options({"where": text}).where)
        table = replace(table, frame=table.frame.assign(**{text: values}))
        attributes = self.attributes.assign(**{text: typed_column(table, text, rows)})
        return replace(self, attributes=attributes, _table=table)

    def source(self) -> tuple[Table, np.ndarray]:
        """Return the node table as it was stored, so that an error about a node can name its file and line.

        Returns:
            The stored table, and each node's row in it, or -1 for a node with no row. The table's `place(row)` names
            the file and the line. It is the reader's own record, and not a `netbench.Table`, which is part of a report.

        Raises:
            InputError: There is no node table.
        """
        if self._table is None:
            raise no_table_error()
        return self._table, self._rows


def no_table_error() -> InputError:
    """Return the error for an option or a question that needs a node table, where there is none."""
    return InputError(f"The links come with no node attributes. Give a node table with {flag('nodes')}.")
