"""What Python users hold, and libraries give: DataFrames, matrices, and networkx, igraph and DGL graphs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.reading import limits
from netbench.reading.cells import to_text
from netbench.reading.header import Expectation
from netbench.reading.remarks import quote
from netbench.reading.table import Links, Matrix, Table, column_names


def read_object(source: Any, expected: Expectation) -> Table | Matrix | Links:
    """Graphs are known by their methods, so that their libraries need not be installed."""
    if isinstance(source, pd.DataFrame):
        return frame_table(source, f"The DataFrame of {expected.role}", expected)
    if hasattr(source, "tocoo") or isinstance(source, np.ndarray):
        check_shape(source.shape, "The matrix")
        return Matrix("The matrix", source, first_id=0)
    if hasattr(source, "canonical_etypes"):
        return _dgl_links(source, "The DGL graph")
    if hasattr(source, "is_multigraph"):
        return networkx_links(source, "The networkx graph")
    if hasattr(source, "vertex_attributes"):
        nodes = ((node.index, node.attributes()) for node in source.vs)
        edges = ((*edge.tuple, edge.attributes()) for edge in source.es)
        return renamed(graph_links("The igraph graph", nodes, edges), "name", "_nx_name")
    raise InputError(
        f"The {expected.role} must be a path, a DataFrame, a numpy or scipy matrix, or a networkx, igraph or DGL "
        f"graph, and not {type(source).__name__}."
    )


def frame_table(
    frame: pd.DataFrame,
    name: str,
    expected: Expectation,
    labels: Mapping[str, Mapping[Any, Any]] | None = None,
    missing: Mapping[str, Iterable[Any]] | None = None,
) -> Table:
    """A view of the frame, with any labels and missing codes. Its index becomes a column where it may hold ids."""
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
    return Table(
        name,
        view,
        decimal=expected.options.decimal,
        labels={c: {to_text(k): to_text(v) for k, v in own.items()} for c, own in (labels or {}).items() if own},
        missing={column: set(map(to_text, codes)) for column, codes in (missing or {}).items()},
        row_names=index if len(columns) == frame.shape[1] else None,
    )


def matrix_table(matrix: Matrix, expected: Expectation) -> Table:
    """A matrix that is no adjacency matrix: an edge list or a node table with no names for its columns."""
    sparse = hasattr(matrix.values, "toarray")
    if sparse and np.prod(matrix.values.shape, dtype=float) > limits.MOST_STORED_CELLS:
        raise InputError(f"{matrix.name}: as a table it has more than the limit of {limits.MOST_STORED_CELLS:,} cells.")
    frame = pd.DataFrame(matrix.values.toarray() if sparse else np.asarray(matrix.values), matrix.side)
    frame.columns = matrix.top or range(1, frame.shape[1] + 1)
    table = frame_table(frame, matrix.name, expected)
    if matrix.side is None:
        table = replace(table, frame=table.frame.iloc[:, -frame.shape[1] :], row_names=None)
    return replace(table, headed=matrix.top is not None)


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


def renamed(links: Links, *attributes: str) -> Links:
    """The graph with the first of these attributes that can serve as ids. The old ids become `number`."""
    nodes, edges, old = links.nodes, links.edges, links.nodes.columns[0]
    for column in attributes:
        if column in nodes.columns and len(nodes.ids(column).distinct()) == len(nodes):
            new = dict(zip(nodes.ids(old).text(), nodes.ids(column).text(), strict=True))
            ends = {end: edges.ids(end).rewritten(new.__getitem__).text() for end in edges.columns[:2]}
            kept = {} if "number" in nodes.columns else {"number": nodes.frame[old]}
            frame = nodes.frame.assign(**{old: nodes.frame[column]}, **kept).drop(columns=column)
            return replace(
                links, edges=replace(edges, frame=edges.frame.assign(**ends)), nodes=replace(nodes, frame=frame)
            )
    return links


def check_shape(shape: Sequence[int], name: str) -> None:
    if len(shape) != 2:
        raise InputError(f"{name}: a matrix has two dimensions, and this has {len(shape)}.")
    if max(shape) > limits.MOST_DECLARED_NODES:
        raise InputError(f"{name}: {max(shape):,} nodes, over the limit of {limits.MOST_DECLARED_NODES:,}.")


def _dgl_links(graph: Any, name: str) -> Links:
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
