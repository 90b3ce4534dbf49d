"""What GraphML and GEXF share: a tree that is safe to build, and attributes with defaults."""

import re
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from netbench.core.errors import InputError
from netbench.reading import limits
from netbench.reading.formats.file import File

XML_DECLARATION = re.compile(rb"^\s*<\?xml[^>]*\?>")


def read_tree(file: File, namespace: str) -> ElementTree.Element:
    """Return the root element, with the root's namespace cut from every tag.

    Once the tree is written out again, those elements are in `namespace`.
    """
    # The text is already UTF-8, so the encoding that it declares no longer holds.
    content = XML_DECLARATION.sub(b"", file.content)
    _check_structure(content, file.name)
    root = ElementTree.fromstring(content)

    # ElementTree writes a tag as "{namespace}name".
    prefix_length = root.tag.find("}") + 1
    namespace_prefix = root.tag[:prefix_length]
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace_prefix)
    root.set("xmlns", namespace)
    return root


def fill_defaults(graph: Any) -> None:
    """Give each node and edge of a networkx graph the file's default for every attribute that it lacks."""
    node_defaults = graph.graph.get("node_default", {})
    for _, attributes in graph.nodes(data=True):
        attributes.update(node_defaults | attributes)

    edge_defaults = graph.graph.get("edge_default", {})
    for _, _, attributes in graph.edges(data=True):
        attributes.update(edge_defaults | attributes)


def _check_structure(content: bytes, name: str) -> None:
    """Refuse broken XML, entities, deep nesting and a second graph, before any tree is built."""
    parser = expat.ParserCreate()
    depth = 0
    graph_count = 0

    def refuse(cause: str) -> None:
        raise InputError(f"{name}, line {parser.CurrentLineNumber}: {cause}.")

    def enter_element(tag: str, _: object) -> None:
        nonlocal depth, graph_count
        depth += 1
        if depth > limits.MAX_NESTING_DEPTH:
            refuse(f"elements are nested deeper than the limit of {limits.MAX_NESTING_DEPTH}")

        is_child_of_root = depth == 2
        if tag == "graph" and is_child_of_root:
            graph_count += 1
        if graph_count > 1:
            refuse("a second graph begins. Save the one you want in a file of its own")

    def leave_element(_: str) -> None:
        nonlocal depth
        depth -= 1

    def declare_entity(*_: object) -> None:
        refuse("XML entities are not read, as they can expand without limit")

    parser.StartElementHandler = enter_element
    parser.EndElementHandler = leave_element
    parser.EntityDeclHandler = declare_entity
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{name}, line {error.lineno}: the XML is broken: {cause}.") from None
