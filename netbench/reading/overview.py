"""What was understood of a network, in the figures that `netbench read` prints."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from netbench.core.errors import InputError
from netbench.core.graph import Graph
from netbench.core.wording import count, figure, without_folders
from netbench.reading import labels
from netbench.reading.attributes import attribute_columns, typed_column
from netbench.reading.covariates import filled_levels, levels_of, numbers_of
from netbench.reading.quantities import DATES, scale_of
from netbench.reading.remarks import Remarks, listing
from netbench.reading.table import Table


def describe_network(
    graph: Graph, is_group: np.ndarray, eligible: np.ndarray, table: Table | None, rows: np.ndarray, key: str | None
) -> dict[str, Any]:
    """Return the graph's counts, its match with the node table, and each column's type, as plain values.

    `is_group` and `eligible` are masks of the nodes. `rows` holds each node's row in the node table, or -1, and `key`
    is the table's column of ids.
    """
    degrees = graph.degrees
    n_components, component_of_node = connected_components(graph.adjacency, directed=False)
    component_sizes = np.bincount(component_of_node)

    table_match = None
    columns = []
    if table is not None:
        has_row = rows >= 0
        table_match = {
            "id": key,
            "rows": int(has_row.sum()),
            "rows_with_links": int((has_row & (degrees > 0)).sum()),
            "nodes_without_rows": int((~has_row & ~is_group).sum()),
            "eligible": int(eligible.sum()),
        }
        used_rows = rows[has_row]
        columns = [_describe_column(table, column, used_rows) for column in attribute_columns(table, key)]

    return {
        "graph": {"nodes": graph.n_nodes, "edges": graph.n_edges},
        "groups": int(is_group.sum()),
        "degrees": {
            "least": int(degrees.min()),
            "median": float(np.median(degrees)),
            "mean": float(degrees.mean()),
            "most": int(degrees.max()),
            "isolated": int((degrees == 0).sum()),
        },
        "components": {"count": int(n_components), "largest": int(component_sizes.max())},
        "table": table_match,
        "columns": columns,
    }


def _describe_column(table: Table, column: str, rows: np.ndarray) -> dict[str, Any]:
    """Return a column's type, gaps, values and remarks, as it would be read for a covariate."""
    typed = typed_column(table, column, rows)
    gaps = typed.isna().to_numpy()
    remarks = Remarks()

    try:
        numbers = numbers_of(table, column, rows, remarks)
    except InputError as error:
        kind = "unclear"
        values = without_folders(str(error))
    else:
        labels.remark_on(table, column, rows, remarks, measured=numbers is not None)
        if numbers is not None:
            gaps = np.isnan(numbers)
        kind, values = _describe_values(table, column, typed, numbers, gaps)

    sentences = [text.removeprefix(f"{table.name}: ") for text in (*remarks.notes, *remarks.warnings)]
    return {"name": column, "type": kind, "gaps": int(gaps.sum()), "values": values, "remarks": sentences}


def _describe_values(
    table: Table, column: str, typed: pd.Series, numbers: np.ndarray | None, gaps: np.ndarray
) -> tuple[str, str]:
    """Return a column's type, and its levels or its range in words. `numbers` is None for a column of categories."""
    if gaps.all():
        return "empty", ""

    if numbers is None:
        _, names = levels_of(typed)
        return "category", f"{count(len(names), 'level')}: {listing(names, 4)}"

    smallest = np.nanmin(numbers)
    largest = np.nanmax(numbers)
    scale = scale_of(filled_levels(typed)) if isinstance(typed.dtype, pd.CategoricalDtype) else None
    if scale is DATES:
        first_day, last_day = np.array([smallest, largest]).astype("datetime64[D]")
        return "date", f"{first_day} to {last_day}"

    if scale is None and set(numbers[~gaps]) == {0, 1}:
        zero = labels.shown(table, column, "0")
        one = labels.shown(table, column, "1")
        return "binary", f"{zero} and {one}"

    kind = "number" if scale is None else scale.name
    return kind, f"{figure(smallest, ',.10g')} to {figure(largest, ',.10g')}"
