"""What was understood of a network, in figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from netbench.core.errors import InputError
from netbench.core.graph import Graph
from netbench.core.wording import count, figure, without_folders
from netbench.reading import labels
from netbench.reading.attributes import typed_column
from netbench.reading.covariates import levels_of, numbers_of
from netbench.reading.dates import DATE
from netbench.reading.remarks import Remarks, listing
from netbench.reading.table import Table, is_unnamed


def overview(
    graph: Graph, groups: np.ndarray, eligible: np.ndarray, table: Table | None, rows: np.ndarray, key: str | None
) -> dict[str, Any]:
    """`rows` holds each node's row in the table, or -1."""
    degrees, listed = graph.degrees, rows >= 0
    components, component = connected_components(graph.adjacency, directed=False)
    match = {
        "id": key,
        "rows": int(listed.sum()),
        "rows_with_links": int((listed & (degrees > 0)).sum()),
        "nodes_without_rows": int((~listed & ~groups).sum()),
        "eligible": int(eligible.sum()),
    }
    return {
        "graph": {"nodes": graph.n_nodes, "edges": graph.n_edges},
        "groups": int(groups.sum()),
        "degrees": {
            "least": int(degrees.min()),
            "median": float(np.median(degrees)),
            "mean": float(degrees.mean()),
            "most": int(degrees.max()),
            "isolated": int((degrees == 0).sum()),
        },
        "components": {"count": int(components), "largest": int(np.bincount(component).max())},
        "table": None if table is None else match,
        "columns": [] if table is None else list(_columns(table, rows[listed], key)),
    }


def _columns(table: Table, rows: np.ndarray, key: str | None) -> Iterator[dict[str, Any]]:
    """Each column as it would be read for a covariate."""
    for column in (column for column in table.columns if column != key and not is_unnamed(column)):
        typed, said = typed_column(table, column, rows), Remarks()
        gaps = typed.isna().to_numpy()
        try:
            numbers = numbers_of(table, column, rows)
        except InputError as error:
            kind, values = "unclear", without_folders(str(error))
        else:
            labels.remark_on(table, column, rows, said, measured=numbers is not None)
            gaps = gaps if numbers is None else np.isnan(numbers)
            if gaps.all():
                kind, values = "empty", ""
            elif numbers is None:
                names = levels_of(typed)[1]
                kind, values = "category", f"{count(len(names), 'level')}: {listing(names, 4)}"
            elif DATE.fullmatch(str(typed[~gaps].iloc[0])):
                days = np.array([np.nanmin(numbers), np.nanmax(numbers)]).astype("datetime64[D]")
                kind, values = "date", f"{days[0]} to {days[1]}"
            elif set(numbers[~gaps]) == {0, 1}:
                kind, values = "binary", " and ".join(labels.shown(table, column, code) for code in "01")
            else:
                kind, values = "number", " to ".join(figure(end(numbers), ",.10g") for end in (np.nanmin, np.nanmax))
        remarks = [text.removeprefix(f"{table.name}: ") for text in (*said.notes, *said.warnings)]
        yield {"name": column, "type": kind, "gaps": int(gaps.sum()), "values": values, "remarks": remarks}
