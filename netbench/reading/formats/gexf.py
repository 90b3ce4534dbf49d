"""Gephi's GEXF, of any version."""

import io
from xml.etree.ElementTree import tostring

import networkx as nx

from netbench.reading.formats.file import File
from netbench.reading.formats.objects import networkx_links
from netbench.reading.formats.xml_tree import fill_defaults, read_tree
from netbench.reading.table import Links


def read(file: File) -> Links:
    root = read_tree(file, "http://www.gexf.net/1.2draft")
    for parent in root.iter():
        # Colours, positions and spells have no use here, and networkx trips on some.
        parent[:] = [child for child in parent if child.tag[0] != "{" and child.tag not in ("spells", "slices")]
    for element in (*root.iter("node"), *root.iter("edge")):
        element.attrib = {key: value for key, value in element.items() if key not in ("type", "start", "end")}
    for attribute in root.iter("attribute"):
        # networkx knows only some of the types. Text is read as any table's is.
        attribute.set("type", "string")
    graph = nx.read_gexf(io.BytesIO(tostring(root)))
    graph.graph["edge_default"].setdefault("weight", 1)
    fill_defaults(graph)
    if all(label in (None, node) for node, label in graph.nodes(data="label")):
        for _, attributes in graph.nodes(data=True):
            attributes.pop("label", None)
    return networkx_links(graph, file.name)
