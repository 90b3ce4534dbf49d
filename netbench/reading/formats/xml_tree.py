"""What GraphML and GEXF share: a tree that is safe to build, and attributes with defaults."""

import re
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from netbench.core.errors import InputError
from netbench.reading import limits
from netbench.reading.formats.file import File


def read_tree(file: File, namespace: str) -> ElementTree.Element:
    """The root, whose own elements lose their namespace. Once written out again, they are in `namespace`."""
    # The text is already UTF-8, so the encoding that it declares no longer holds.
    content = re.sub(rb"^\s*<\?xml[^>]*\?>", b"", file.content)
    _check(content, file.name)
    root = ElementTree.fromstring(content)
    own = root.tag[: root.tag.find("}") + 1]
    for element in root.iter():
        element.tag = element.tag.removeprefix(own)
    root.set("xmlns", namespace)
    return root


def fill_defaults(graph: Any) -> None:
    for kind, items in (("node", graph.nodes(data=True)), ("edge", graph.edges(data=True))):
        defaults = graph.graph.get(f"{kind}_default", {})
        for *_, attributes in items:
            attributes.update(defaults | attributes)


def _check(content: bytes, name: str) -> None:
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
        parser.Parse(content, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{name}, line {error.lineno}: the XML is broken: {cause}.") from None
