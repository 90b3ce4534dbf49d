"""Gephi's GEXF, of any version."""

import io
from xml.etree.ElementTree import Element, tostring

import networkx as nx

from netbench.reading.formats.file import File
from netbench.reading.formats.objects import networkx_links
from netbench.reading.formats.xml_tree import fill_defaults, read_tree
from netbench.reading.table import Links

NAMESPACE = "http://www.gexf.net/1.2draft"
"""The version as which every file is handed to networkx."""


def read(file: File) -> Links:
    """Return the nodes and links of a GEXF file, with their attributes as text."""
    root = read_tree(file, NAMESPACE)
    _simplify(root)

    graph = nx.read_gexf(io.BytesIO(tostring(root)))
    graph.graph["edge_default"].setdefault("weight", 1)
    fill_defaults(graph)

    labels_only_repeat_ids = all(label in (None, node) for node, label in graph.nodes(data="label"))
    if labels_only_repeat_ids:
        for _, attributes in graph.nodes(data=True):
            attributes.pop("label", None)
    return networkx_links(graph, file.name)


def _simplify(root: Element) -> None:
    """Remove colours, positions, times and types. They have no use here, and networkx trips on some."""
    for parent in root.iter():
        parent[:] = [child for child in parent if not _is_for_drawing_or_time(child)]

    for element in (*root.iter("node"), *root.iter("edge")):
        for key in ("type", "start", "end"):
            element.attrib.pop(key, None)

    for attribute in root.iter("attribute"):
        # networkx knows only some of the types. Text is read as any table's is.
        attribute.set("type", "string")


def _is_for_drawing_or_time(element: Element) -> bool:
    is_in_other_namespace = element.tag.startswith("{")
    return is_in_other_namespace or element.tag in ("spells", "slices")
