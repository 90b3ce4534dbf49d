"""What Python users hold, and libraries give: tables, lists, matrices, tensors and graphs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.sparse import coo_array

from netbench.core.errors import InputError, describe
from netbench.reading import limits
from netbench.reading.archives import Role
from netbench.reading.cells import to_text
from netbench.reading.expectation import Expectation
from netbench.reading.remarks import quote
from netbench.reading.table import Links, Matrix, NoRowsError, Table, column_names

NULLABLE_INTEGER_TYPES = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
"""Without these, integers with gaps would become floats, and long ids would lose digits."""


def read_object(source: Any, expected: Expectation, label: str = "") -> Table | Matrix | Links:
    """Return a Python object's content. `label` tells it from others of its kind, in messages.

    Tables, tensors and graphs are known by their methods, so their libraries need not be installed.
    """

    def named(kind: str) -> str:
        return f"The {kind} {label}".strip()

    if isinstance(source, pd.DataFrame):
        return frame_table(source, named(f"DataFrame of {expected.role}"), expected)
    if hasattr(source, "__arrow_c_stream__"):
        return _stream_table(source, named(f"table of {expected.role}"), expected)
    if hasattr(source, "to_sparse_coo"):
        return _array_matrix(_tensor_values(source), named("tensor"))
    if hasattr(source, "tocoo") or isinstance(source, np.ndarray):
        return _array_matrix(source, named("matrix"))
    if hasattr(source, "canonical_etypes"):
        return _dgl_links(source, named("DGL graph"))
    if hasattr(source, "is_multigraph"):
        return networkx_links(source, named("networkx graph"))
    if hasattr(source, "vertex_attributes"):
        return _igraph_links(source, named("igraph graph"))
    if isinstance(source, Iterable) and not isinstance(source, bytes | dict):
        rows = list(source)
        if not rows:
            raise NoRowsError(f"{named(f'list of {expected.role}')}: there are no rows.")
        if is_list_of_rows(rows):
            return _list_content(rows, named(f"list of {expected.role}"), expected)
    raise InputError(
        f"{named(expected.role)} must be a path, a DataFrame or Arrow table, a list of pairs, a matrix or tensor, or a "
        f"networkx, igraph or DGL graph, and not {type(source).__name__}."
    )


def is_list_of_rows(items: Sequence[Any]) -> bool:
    """Return whether a list holds rows of cells, such as pairs of ids, and not files or tables."""
    if not items:
        return False
    first = items[0]
    if isinstance(first, list | tuple):
        return bool(first) and not isinstance(first[0], list)
    return getattr(first, "ndim", 0) == 1


def _list_content(items: Sequence[Any], name: str, expected: Expectation) -> Table | Matrix:
    """Return pairs as an edge list, and longer rows as an array of them would be read."""
    rows = []
    for number, item in enumerate(items, 1):
        row = item.tolist() if hasattr(item, "tolist") else item
        if not isinstance(row, list | tuple) or len(row) != len(items[0]):
            raise InputError(
                f"{name}, item {number}: {quote(item)} does not have {len(items[0])} values, as the first has."
            )
        rows.append(row)

    # As objects, long integers keep their digits beside a weight or a gap.
    frame = pd.DataFrame(rows, dtype=object)
    if frame.shape[1] == 2:
        return replace(matrix_table(Matrix(name, frame.to_numpy()), expected), row_word="item")
    return _array_matrix(frame.to_numpy(), name)


def _array_matrix(values: Any, name: str) -> Matrix:
    check_shape(values.shape, name)
    return Matrix(name, values, first_id=0)


def _tensor_values(tensor: Any) -> Any:
    """Return a torch tensor as a numpy array, or as a scipy one if it is sparse."""
    tensor = tensor.detach().cpu()
    if tensor.is_floating_point() and tensor.element_size() < 4:
        tensor = tensor.float()
    if str(tensor.layout) == "torch.strided":
        return tensor.numpy()
    entries = tensor.to_sparse_coo().coalesce()
    return coo_array((entries.values().numpy(), tuple(entries.indices().numpy())), shape=tuple(entries.shape))


def _stream_table(source: Any, name: str, expected: Expectation) -> Table:
    """Return a table of Arrow, polars or any other library that has Arrow's stream interface."""
    try:
        return arrow_table(pa.table(source), name, expected)
    except (pa.ArrowException, TypeError) as error:
        raise InputError(f"{name}: cannot be read as a table: {describe(error).rstrip('.')}.") from None


def arrow_table(table: pa.Table, name: str, expected: Expectation) -> Table:
    """Return an Arrow table as a table of this reader."""
    return frame_table(table.to_pandas(types_mapper=NULLABLE_INTEGER_TYPES.get), name, expected)


def frame_table(
    frame: pd.DataFrame,
    name: str,
    expected: Expectation,
    labels: Mapping[str, Mapping[Any, Any]] | None = None,
    missing: Mapping[str, Iterable[Any]] | None = None,
) -> Table:
    """Return a DataFrame as a table, and leave the frame unchanged. Its index becomes a column where it may hold ids.

    `labels` gives a column's value labels by their codes, and `missing` a column's codes for no answer.
    """
    index_columns = _index_as_columns(frame, expected.role)
    headings = [heading for heading, _ in index_columns]
    columns = [values for _, values in index_columns]
    for position, heading in enumerate(frame.columns):
        headings.append(heading)
        columns.append(frame.iloc[:, position].reset_index(drop=True))
    if not columns or len(frame) == 0:
        raise NoRowsError(f"{name}: there are no rows.")

    columns_by_name = dict(zip(column_names(headings), columns, strict=True))
    # An index with no name is no column to the user, who counts from the next.
    has_unnamed_index = bool(index_columns) and headings[0] == ""
    return Table(
        name,
        pd.DataFrame(columns_by_name),
        numbered=list(columns_by_name)[1:] if has_unnamed_index else None,
        decimal=expected.options.decimal,
        labels=_labels_as_text(labels or {}),
        missing=_codes_as_text(missing or {}),
        row_names=None if index_columns else frame.index,
    )


def _index_as_columns(frame: pd.DataFrame, role: Role) -> list[tuple[Any, pd.Series]]:
    """Return a heading and the values for each level of the frame's index that may hold ids."""
    index = frame.index
    named_levels = [level for level in index.names if level is not None and level not in frame.columns]
    if named_levels:
        return [(level, pd.Series(index.get_level_values(level))) for level in named_levels]
    if role == "edges" and index.nlevels > 1:
        sources = pd.Series(index.get_level_values(0))
        targets = pd.Series(index.get_level_values(1))
        return [("u", sources), ("v", targets)]
    if role == "nodes" and index.names[0] is None:
        return [("", pd.Series(index.to_flat_index()))]
    return []


def _labels_as_text(labels: Mapping[str, Mapping[Any, Any]]) -> dict[str, dict[str, str]]:
    texts = {}
    for column, labels_by_code in labels.items():
        if labels_by_code:
            texts[column] = {to_text(code): to_text(label) for code, label in labels_by_code.items()}
    return texts


def _codes_as_text(codes_by_column: Mapping[str, Iterable[Any]]) -> dict[str, set[str]]:
    texts = {}
    for column, codes in codes_by_column.items():
        texts[column] = {to_text(code) for code in codes}
    return texts


def matrix_table(matrix: Matrix, expected: Expectation) -> Table:
    """Return as a table a matrix that is no adjacency matrix, but an edge list or a node table."""
    frame = pd.DataFrame(_dense_values(matrix), index=matrix.side)
    width = frame.shape[1]
    frame.columns = matrix.top or range(1, width + 1)

    table = frame_table(frame, matrix.name, expected)
    if matrix.side is None:
        # The index only counts the rows, so any column that was made of it goes.
        table = replace(table, frame=table.frame.iloc[:, -width:], row_names=None)
    return replace(table, headed=matrix.top is not None)


def _dense_values(matrix: Matrix) -> np.ndarray:
    is_sparse = hasattr(matrix.values, "toarray")
    if not is_sparse:
        return np.asarray(matrix.values)
    if np.prod(matrix.values.shape, dtype=float) > limits.MAX_STORED_CELLS:
        raise InputError(f"{matrix.name}: as a table it has more than the limit of {limits.MAX_STORED_CELLS:,} cells.")
    return matrix.values.toarray()


def check_shape(shape: Sequence[int], name: str) -> None:
    """Refuse a shape that is not a matrix's, or that declares more than the limit of nodes."""
    if len(shape) != 2:
        raise InputError(f"{name}: a matrix has two dimensions, and this has {len(shape)}.")
    if max(shape) > limits.MAX_DECLARED_NODES:
        raise InputError(f"{name}: {max(shape):,} nodes, over the limit of {limits.MAX_DECLARED_NODES:,}.")


def graph_links(
    name: str,
    nodes: Iterable[tuple[Any, Mapping[str, Any]]],
    edges: Iterable[tuple[Any, Any, Mapping[str, Any]]],
    lines: Sequence[int] | None = None,
) -> Links:
    """Return a graph from its nodes, as (id, attributes), and its edges, as (source, target, attributes).

    `lines` gives each edge's line, where the graph comes from a text file.
    """
    node_list = list(nodes)
    node_frame = _attribute_frame(
        structure={"id": [node for node, _ in node_list]},
        records=[attributes for _, attributes in node_list],
    )
    node_table = Table(name, node_frame, row_word="node")

    edge_list = list(edges)
    edge_frame = _attribute_frame(
        structure={
            "source": [source for source, _, _ in edge_list],
            "target": [target for _, target, _ in edge_list],
        },
        records=[attributes for _, _, attributes in edge_list],
    )
    if lines is None:
        edge_table = Table(name, edge_frame, row_word="edge")
    else:
        edge_table = Table(name, edge_frame, lines=np.array(lines), row_word="line")
    return Links(edge_table, node_table)


def _attribute_frame(structure: dict[str, list[Any]], records: list[Mapping[str, Any]]) -> pd.DataFrame:
    """Return the columns of `structure`, and then a column for each key that any record has."""
    keys = list(dict.fromkeys(key for record in records for key in record))

    columns = {}
    for heading, values in structure.items():
        # An attribute called "target" or "id" keeps its name, and the structural column steps aside.
        name = f"({heading})" if heading in keys else heading
        columns[name] = pd.Series(values, dtype=object)
    for name, key in zip(column_names(keys), keys, strict=True):
        columns[name] = pd.Series([record.get(key) for record in records], dtype=object)
    return pd.DataFrame(columns)


def networkx_links(graph: Any, name: str) -> Links:
    """Return the nodes and links of a networkx graph, with their attributes."""
    return graph_links(name, graph.nodes(data=True), graph.edges(data=True))


def _igraph_links(graph: Any, name: str) -> Links:
    nodes = ((node.index, node.attributes()) for node in graph.vs)
    edges = ((*edge.tuple, edge.attributes()) for edge in graph.es)
    links = graph_links(name, nodes, edges)
    return renamed(links, "name", "_nx_name")


def renamed(links: Links, *attributes: str) -> Links:
    """Return the graph with new ids, from the first of these attributes that gives each node a value of its own."""
    nodes = links.nodes
    for attribute in attributes:
        if attribute in nodes.columns and len(nodes.ids(attribute).distinct()) == len(nodes):
            return _with_ids_from(links, attribute)
    return links


def _with_ids_from(links: Links, attribute: str) -> Links:
    """Return the graph with this attribute as its ids. The old ids become the attribute `number`, if that is free."""
    nodes = links.nodes
    edges = links.edges
    id_column = nodes.columns[0]
    old_ids = nodes.ids(id_column).text()
    new_ids = nodes.ids(attribute).text()
    new_id_of = dict(zip(old_ids, new_ids, strict=True))

    new_ends = {}
    for end in edges.columns[:2]:
        new_ends[end] = edges.ids(end).rewritten(new_id_of.__getitem__).text()
    edge_frame = edges.frame.assign(**new_ends)

    new_node_columns = {id_column: nodes.frame[attribute]}
    if "number" not in nodes.columns:
        new_node_columns["number"] = nodes.frame[id_column]
    node_frame = nodes.frame.assign(**new_node_columns).drop(columns=attribute)

    return replace(links, edges=replace(edges, frame=edge_frame), nodes=replace(nodes, frame=node_frame))


def _dgl_links(graph: Any, name: str) -> Links:
    """Return the nodes and links of a DGL graph with one node type. Several edge types become relations."""
    if len(graph.ntypes) > 1:
        node_types = ", ".join(quote(node_type) for node_type in graph.ntypes)
        raise InputError(f"{name} has several node types ({node_types}). Pass dgl.to_homogeneous(graph).")

    edge_frames = []
    for edge_type in graph.canonical_etypes:
        sources, targets = graph.edges(etype=edge_type)
        columns = {"source": _to_numpy(sources), "target": _to_numpy(targets)}
        columns |= _scalar_features(graph.edges[edge_type].data)
        if len(graph.canonical_etypes) > 1:
            _, relation, _ = edge_type
            columns["relation"] = np.full(len(sources), relation, dtype=object)
        edge_frames.append(pd.DataFrame(columns))
    edges = pd.concat(edge_frames, ignore_index=True)

    node_ids = {"(id)": np.arange(graph.num_nodes())}
    nodes = pd.DataFrame(node_ids | _scalar_features(graph.ndata))
    return Links(Table(name, edges, row_word="edge"), Table(name, nodes, row_word="node"))


def _scalar_features(features: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Return the features that hold one value for each node or edge."""
    arrays = {key: _to_numpy(tensor) for key, tensor in features.items()}
    return {key: array.ravel() for key, array in arrays.items() if array.size == len(array)}


def _to_numpy(tensor: Any) -> np.ndarray:
    """Return a copy of the tensor as a numpy array."""
    if hasattr(tensor, "detach"):
        tensor = tensor.detach().cpu().numpy()
    return np.array(tensor)
