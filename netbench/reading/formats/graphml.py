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


def read(file: File) -> Links:
    root = read_tree(file, "http://graphml.graphdrawing.org/xmlns")
    _give_defaults_to_all(root)
    for top in root.findall("graph"):
        _flatten(top, file)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        graph = nx.parse_graphml(tostring(root, "unicode"), force_multigraph=True)
    fill_defaults(graph)
    links = networkx_links(graph, file.name)
    # igraph calls its nodes n0, n1 and so on, and keeps the user's ids in `name`.
    return renamed(links, "name") if list(graph) == [f"n{i}" for i in range(len(graph))] else links


def _give_defaults_to_all(root: Element) -> None:
    """A key that does not say what it is for is for everything. networkx would drop its default."""
    for key in root.findall("key"):
        key.attrib.setdefault("attr.name", key.get("id", ""))
        for default in key.findall("default"):
            if not (default.text or "").strip():
                key.remove(default)
            elif key.get("for", "all") == "all":
                twin = deepcopy(key)
                twin.attrib |= {"for": "edge", "id": f"{key.get('id')} of edges"}
                key.set("for", "node")
                root.append(twin)


def _flatten(top: Element, file: File) -> None:
    """networkx skips most nested graphs, and refuses links of both kinds in one graph."""
    nodes, edges = list(top.iter("node")), list(top.iter("edge"))
    ends = {edge.get(end) for edge in edges for end in ("source", "target")}
    folders = {node for node in nodes if node.find("graph") is not None and node.get("id") not in ends}
    for element in (*nodes, *edges):
        element[:] = [child for child in element if child.tag != "graph"]
        element.attrib.pop("directed", None)
        element.attrib.pop("yfiles.foldertype", None)
    top[:] = [*top.iter("hyperedge"), *(node for node in nodes if node not in folders), *edges]
    if folders:
        file.remarks.notes.append(f"{file.name}: left out {count(len(folders), 'node')} that only hold other nodes.")
