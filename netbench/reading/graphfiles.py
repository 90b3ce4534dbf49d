"""GraphML, GML, Matrix Market and scipy's .npz."""

import io
import re
import warnings
from xml.parsers import expat

import numpy as np

from netbench.core.errors import InputError
from netbench.reading import limits
from netbench.reading.objects import check_shape, matrix_links, networkx_links
from netbench.reading.table import Links


def read_graphml(text: str, name: str) -> Links:
    import networkx as nx

    # The text is already decoded, so the encoding that it declares no longer holds.
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)
    check_xml(text, name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        graph = nx.parse_graphml(text, force_multigraph=True)
    for _, attributes in graph.nodes(data=True):
        attributes.update(graph.graph.get("node_default", {}) | attributes)
    for *_, attributes in graph.edges(data=True):
        attributes.update(graph.graph.get("edge_default", {}) | attributes)
    return networkx_links(graph, name)


def check_xml(text: str, name: str) -> None:
    """Refuse entities, deep nesting and a second graph, before any tree is built."""
    parser = expat.ParserCreate()
    depth = graphs = 0

    def refuse(cause: str) -> None:
        raise InputError(f"{name}, line {parser.CurrentLineNumber}: {cause}.")

    def enter(tag: str, _: object) -> None:
        nonlocal depth, graphs
        depth += 1
        graphs += tag == "graph" and depth == 2
        if depth > limits.MOST_NESTING:
            refuse(f"elements are nested deeper than the limit of {limits.MOST_NESTING}")
        if graphs > 1:
            refuse("a second graph begins. Save the one you want in a file of its own")

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = lambda *_: refuse("XML entities are not read, as they can expand without limit")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{name}, line {error.lineno}: the XML is broken: {cause}.") from None


def read_gml(text: str, name: str) -> Links:
    import networkx as nx

    depth = 0
    for token in re.finditer(r'"[^"]*"|#[^\n]*|[\[\]]', text):
        depth += (token[0] == "[") - (token[0] == "]")
        if depth > limits.MOST_NESTING:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(f"{name}, line {line}: lists are nested deeper than the limit of {limits.MOST_NESTING}.")
    # networkx refuses a repeated edge unless the file declares a multigraph.
    if not re.search(r"\bmultigraph\s+1", text):
        text = re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", re.sub(r"\bmultigraph\s+0", "", text), count=1)
    graph = nx.parse_gml(text, label=None)
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    if len(set(labels.values())) == len(graph):
        for node, attributes in graph.nodes(data=True):
            del attributes["label"]
            attributes.setdefault("number", node)
        graph = nx.relabel_nodes(graph, labels)
    return networkx_links(graph, name)


def read_matrix_market(text: str, name: str) -> Links:
    """Ids count from 1, as the file does."""
    from scipy.io import mminfo, mmread

    content = text.strip().encode() + b"\n"
    rows, columns, entries, *_ = mminfo(io.BytesIO(content))
    check_shape((rows, columns), name)
    if entries > len(content):
        raise InputError(f"{name}: it declares {entries:,} entries and is cut short before them.")
    return matrix_links(mmread(io.BytesIO(content)), name, first_id=1)


def read_npz(content: bytes, name: str) -> Links:
    from scipy.sparse import load_npz

    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        if "format" not in arrays or "shape" not in arrays:
            raise InputError(f"{name}: it holds no sparse matrix. Write one with scipy.sparse.save_npz.")
        check_shape(arrays["shape"].tolist(), name)
    matrix = load_npz(io.BytesIO(content))
    if hasattr(matrix, "check_format"):
        # scipy's compiled conversions trust the indices.
        matrix.check_format(full_check=True)
    return matrix_links(matrix, name)
