"""GraphML."""

import warnings
from copy import deepcopy
from xml.etree.ElementTree import Element, tostring

import networkx as nx

from netbench.core.wording import count
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import networkx_links, renamed
from netbench.reading.formats.xml_tree import fill_defaults, read_tree
from netbench.reading.table import Links

NAMESPACE = "http://graphml.graphdrawing.org/xmlns"


def read(file: File) -> Links:
    """Return the nodes and links of a GraphML file."""
    root = read_tree(file, NAMESPACE)
    _mend_keys(root)
    for graph_element in root.findall("graph"):
        _flatten(graph_element, file)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        graph = nx.parse_graphml(tostring(root, "unicode"), force_multigraph=True)
    fill_defaults(graph)
    links = networkx_links(graph, file.name)

    # igraph calls its nodes n0, n1 and so on, and keeps the user's ids in `name`.
    has_igraph_ids = list(graph) == [f"n{number}" for number in range(len(graph))]
    return renamed(links, "name") if has_igraph_ids else links


def _mend_keys(root: Element) -> None:
    """Give each declared attribute a name, and put its default in a form that networkx reads."""
    for key in root.findall("key"):
        key.attrib.setdefault("attr.name", key.get("id", ""))
        for default in key.findall("default"):
            default_value = default.text or ""
            if not default_value.strip():
                key.remove(default)
            elif key.get("for", "all") == "all":
                # A key that does not say what it is for is for everything. networkx would drop its default.
                edge_key = deepcopy(key)
                edge_key.set("for", "edge")
                edge_key.set("id", f"{key.get('id')} of edges")
                root.append(edge_key)
                key.set("for", "node")


def _flatten(graph: Element, file: File) -> None:
    """Move the nodes and links of nested graphs, most of which networkx would skip, up into this graph."""
    nodes = list(graph.iter("node"))
    edges = list(graph.iter("edge"))
    linked_ids = {edge.get("source") for edge in edges} | {edge.get("target") for edge in edges}
    folders = {node for node in nodes if node.find("graph") is not None and node.get("id") not in linked_ids}

    for element in (*nodes, *edges):
        element[:] = [child for child in element if child.tag != "graph"]
        element.attrib.pop("yfiles.foldertype", None)
        # networkx refuses directed and undirected links in one graph.
        element.attrib.pop("directed", None)

    kept_nodes = [node for node in nodes if node not in folders]
    graph[:] = [*graph.iter("hyperedge"), *kept_nodes, *edges]
    if folders:
        file.remarks.notes.append(f"{file.name}: left out {count(len(folders), 'node')} that only hold other nodes.")
