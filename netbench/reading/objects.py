"""Tables from what Python users hold: DataFrames, sparse matrices, and networkx and DGL graphs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.reading import limits
from netbench.reading.layout import Expectation
from netbench.reading.remarks import quote
from netbench.reading.table import Links, Table, column_names


def frame_table(frame: pd.DataFrame, name: str, expected: Expectation) -> Table:
    """A view of the frame. Its index becomes a column where it may hold ids."""
    index = frame.index
    columns = [(label, frame.iloc[:, i].reset_index(drop=True)) for i, label in enumerate(frame.columns)]
    named = [label for label in index.names if label is not None and label not in frame.columns]
    if named:
        columns = [(label, pd.Series(index.get_level_values(label))) for label in named] + columns
    elif index.nlevels > 1 and expected.role == "edges":
        columns = [(end, pd.Series(index.get_level_values(i))) for i, end in enumerate("uv")] + columns
    elif expected.role == "nodes" and index.names[0] is None:
        columns.insert(0, ("", pd.Series(index.to_flat_index())))
    if not columns or not len(frame):
        raise InputError(f"{name}: there are no rows.")
    names = column_names([label for label, _ in columns])
    view = pd.DataFrame({label: values for label, (_, values) in zip(names, columns, strict=True)})
    return Table(name, view, decimal=expected.options.decimal)


def graph_links(
    name: str,
    nodes: Iterable[tuple[Any, Mapping[str, Any]]],
    edges: Iterable[tuple[Any, Any, Mapping[str, Any]]],
    lines: Sequence[int] | None = None,
) -> Links:
    """Links from nodes and edges that each carry a mapping of attributes."""
    node_list, edge_list = list(nodes), list(edges)
    node_frame = _records({"id": [node[0] for node in node_list]}, [node[1] for node in node_list])
    ends = {"source": [edge[0] for edge in edge_list], "target": [edge[1] for edge in edge_list]}
    edge_frame = _records(ends, [edge[2] for edge in edge_list])
    numbers, word = (None, "edge") if lines is None else (np.array(lines), "line")
    return Links(Table(name, edge_frame, numbers, word), Table(name, node_frame, row_word="node"))


def _records(leading: dict[str, list[Any]], records: list[Mapping[str, Any]]) -> pd.DataFrame:
    keys = list(dict.fromkeys(key for record in records for key in record))
    columns = [pd.Series([record.get(key) for record in records], dtype=object) for key in keys]
    frame = {label: pd.Series(values, dtype=object) for label, values in leading.items()}
    # An attribute called "target" or "id" keeps its name, and the structural column steps aside.
    frame = {(f"({label})" if label in keys else label): values for label, values in frame.items()}
    return pd.DataFrame(frame | dict(zip(column_names(keys), columns, strict=True)))


def networkx_links(graph: Any, name: str) -> Links:
    return graph_links(name, graph.nodes(data=True), graph.edges(data=True))


def matrix_links(matrix: Any, name: str, first_id: int = 0) -> Links:
    """The nonzero entries of a square matrix, with their values in the column `weight`."""
    from scipy.sparse import coo_array

    check_shape(matrix.shape, name)
    entries = coo_array(matrix)
    if entries.dtype.kind == "c":
        raise InputError(f"{name}: an adjacency matrix cannot hold complex numbers.")
    stored = entries.data != 0
    edges = pd.DataFrame({"source": entries.row[stored] + first_id, "target": entries.col[stored] + first_id})
    edges["weight"] = entries.data[stored].astype(np.float64)
    nodes = pd.DataFrame({"id": np.arange(matrix.shape[0]) + first_id})
    return Links(Table(name, edges, row_word="entry"), Table(name, nodes, row_word="node"))


def check_shape(shape: Sequence[int], name: str) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        size = " by ".join(str(length) for length in shape)
        raise InputError(f"{name}: an adjacency matrix is square, and this one is {size}.")
    if shape[0] > limits.MOST_DECLARED_NODES:
        raise InputError(f"{name}: {shape[0]:,} nodes, over the limit of {limits.MOST_DECLARED_NODES:,}.")


def dgl_links(graph: Any, name: str) -> Links:
    if len(graph.ntypes) > 1:
        kinds = ", ".join(map(quote, graph.ntypes))
        raise InputError(f"{name} has several node types ({kinds}). Pass dgl.to_homogeneous(graph).")
    parts = []
    for relation in graph.canonical_etypes:
        source, target = map(_to_numpy, graph.edges(etype=relation))
        columns = {"source": source, "target": target} | _vectors(graph.edges[relation].data)
        if len(graph.canonical_etypes) > 1:
            columns["relation"] = np.full(len(source), relation[1], dtype=object)
        parts.append(pd.DataFrame(columns))
    nodes = pd.DataFrame({"(id)": np.arange(graph.num_nodes())} | _vectors(graph.ndata))
    edges = pd.concat(parts, ignore_index=True)
    return Links(Table(name, edges, row_word="edge"), Table(name, nodes, row_word="node"))


def _vectors(features: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The features that hold one value for each node or edge."""
    arrays = {key: _to_numpy(tensor) for key, tensor in features.items()}
    return {key: array.ravel() for key, array in arrays.items() if array.size == len(array)}


def _to_numpy(tensor: Any) -> np.ndarray:
    return np.array(tensor.detach().cpu().numpy() if hasattr(tensor, "detach") else tensor)
