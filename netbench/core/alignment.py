"""Puts the rows of a labelled table in the order that was asked for, or says why that would be a guess.

Text labels are node ids. Whole numbers may be ids, positions, or what a sort or a filter has left of an earlier index,
so they are read only where no likely meaning would give another order.
"""

import sys
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from netbench.core.graph import Graph

ID_COLUMN_NAMES = ("id", "index", "node", "node_id")
"""A column of such a name is taken for ids even where its values could as well be ranks."""
PROBED_VALUES = 50
"""So many of a column's values must differ from each other before the whole column is compared with the ids."""


class AlignmentError(Exception):
    """The rows cannot be matched to nodes. The message goes on from "returned features"."""


@dataclass(frozen=True, eq=False)
class Rows:
    """The nodes for which a plugin returns a row each."""

    graph: Graph
    noun: str = "node"
    """What an error calls one of them."""
    subset: np.ndarray | None = None
    """Their positions, in order. None means all nodes."""

    def __len__(self) -> int:
        return self.graph.n_nodes if self.subset is None else len(self.subset)

    @property
    def positions(self) -> np.ndarray:
        """Each row's node position."""
        return np.arange(len(self)) if self.subset is None else self.subset

    @cached_property
    def numeric_ids(self) -> list[Hashable]:
        """The number that each node's id spells, or else the id. If two spell one number, as 7 and 07 do, none does."""
        numbers = [_as_number(str(node_id)) for node_id in self.graph.ids]
        if len(set(numbers)) < len(numbers):
            return list(self.graph.ids)
        return numbers


def aligned(value: Any, rows: Rows) -> Any:
    """Return a DataFrame, a Series or a mapping with its rows in the order of `rows`. Anything else is left as it is.

    Raises:
        AlignmentError: If a label is missing, unknown or repeated, or the labels could mean two orders.
    """
    # gensim's vectors iterate in their own order of frequency.
    if hasattr(value, "index_to_key"):
        value = {key: value[key] for key in value.index_to_key}
    if isinstance(value, Mapping):
        items = list(value.values())
        return [items[row] for row in _order(list(value), rows)]

    # xarray, polars and Arrow.
    if hasattr(value, "to_pandas"):
        value = value.to_pandas()
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, pandas.Series | pandas.DataFrame):
        return value

    index = value.index
    is_default_index = isinstance(index, pandas.RangeIndex) and index.name is None and index.start == 0
    if is_default_index and index.step == 1:
        _refuse_shuffled_id_column(value, rows)
        return value
    labels = index.tolist()
    if _are_numbers(labels) and _is_known_to_be_in_order(value, labels, rows):
        return value
    return value.iloc[_order(labels, rows)]


def _order(labels: list[Any], rows: Rows) -> np.ndarray:
    """Return, for each of `rows`, the place of its label."""
    if not _are_numbers(labels):
        text_ids = [str(node_id) for node_id in rows.graph.ids]
        return _order_by_id([str(label) for label in labels], text_ids, rows)

    numeric_ids = rows.numeric_ids
    positions = rows.positions.tolist()
    as_they_stand = np.arange(len(labels))
    if labels == [numeric_ids[position] for position in positions]:
        return as_they_stand

    row_numbers = list(range(len(rows)))
    numberings = (positions, row_numbers, list(range(rows.graph.n_nodes)))
    could_be_positions = sorted(labels) in [sorted(numbering) for numbering in numberings]
    try:
        by_id = _order_by_id(labels, numeric_ids, rows)
    except AlignmentError:
        if labels in (positions, row_numbers):
            return as_they_stand
        if could_be_positions:
            raise AlignmentError(f"labelled by numbers that are not the {rows.noun}s' ids. {_advice(rows)}") from None
        raise

    ids_are_positions = all(numeric_ids[position] == position for position in positions)
    if could_be_positions and not ids_are_positions:
        raise AlignmentError(f"labelled by numbers that could be either ids or positions. {_advice(rows)}")
    return by_id


def _order_by_id(labels: list[Any], ids: Sequence[Hashable], rows: Rows) -> np.ndarray:
    """Match labels to the graph's `ids`. The row of a node that was not asked for is left out."""
    places = {label: place for place, label in enumerate(labels)}
    wanted = [ids[position] for position in rows.positions]
    known = set(ids)

    unknown = [label for label in labels if label not in known]
    if unknown:
        raise AlignmentError(f"with labels that are no node's id: {_examples(unknown)}. {_advice(rows)}")
    if len(places) < len(labels):
        repeated = [label for label, times in Counter(labels).items() if times > 1]
        raise AlignmentError(f"with repeated labels: {_examples(repeated)}. Return one row for each {rows.noun}.")
    missing = [node_id for node_id in wanted if node_id not in places]
    if missing:
        advice = f"Return a row for each {rows.noun}, even one without links."
        raise AlignmentError(f"with no row for the id {_examples(missing)}. {advice}")
    return np.array([places[node_id] for node_id in wanted], dtype=np.int64)


def _is_known_to_be_in_order(table: Any, labels: list[Any], rows: Rows) -> bool:
    """Return whether a table's index of numbers is left over from a sort or a filter, and says nothing of its rows."""
    if len(table) != len(rows):
        return False
    id_columns = _id_columns(table, rows)
    if id_columns:
        return any(id_columns.values())
    is_as_filtered = table.index.name is None and table.index.is_unique and table.index.is_monotonic_increasing
    return is_as_filtered and set(labels).isdisjoint(rows.numeric_ids)


def _refuse_shuffled_id_column(table: Any, rows: Rows) -> None:
    id_columns = _id_columns(table, rows)
    if id_columns and not any(id_columns.values()):
        name = next(iter(id_columns))
        raise AlignmentError(
            f'whose column "{name}" holds the ids in another order than the graph\'s. Make that column the index, as '
            "text."
        )


def _id_columns(table: Any, rows: Rows) -> dict[str, bool]:
    """Return the columns that hold each row's id once, and whether they hold the ids in the order of `rows`."""
    if table.ndim == 1 or len(table) != len(rows):
        return {}
    found = {}
    for name, column in table.items():
        if not _could_hold_ids(column):
            continue
        values = column.tolist()
        ids: Sequence[Hashable] = rows.graph.ids.tolist()
        if _are_numbers(values):
            ids = rows.numeric_ids
            could_be_ranks = max(values) - min(values) == len(values) - 1
            if could_be_ranks and str(name).lower() not in ID_COLUMN_NAMES:
                continue
        wanted = [ids[position] for position in rows.positions]
        if set(values) == set(wanted):
            found[str(name)] = values == wanted
    return found


def _could_hold_ids(column: Any) -> bool:
    """Rule most columns out at a glance, since a table can have millions of rows."""
    probed = column.head(PROBED_VALUES).tolist()
    are_text = all(isinstance(value, str) for value in probed)
    are_whole = _are_numbers(probed) and all(value % 1 == 0 for value in probed)
    return (are_text or are_whole) and len(set(probed)) == len(probed)


def _are_numbers(labels: list[Any]) -> bool:
    return all(issubclass(kind, Real) for kind in set(map(type, labels)))


def _as_number(text: str) -> Hashable:
    for number_type in (int, float):
        try:
            return number_type(text)
        except ValueError:
            continue
    return text


def _examples(labels: list[Any]) -> str:
    first = f'"{labels[0]}"'
    return first if len(labels) == 1 else f"{first} and {len(labels) - 1:,} more"


def _advice(rows: Rows) -> str:
    return f"Label each row by its id as text, from graph.ids, or return an array with the {rows.noun}s in order."
