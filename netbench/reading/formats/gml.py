"""GML. Nodes go by their labels, or by igraph's names, where those are distinct."""

import re

import networkx as nx

from netbench.core.errors import InputError
from netbench.reading import limits
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import networkx_links, renamed
from netbench.reading.table import Links

TOKEN = re.compile(
    # Strings and comments are matched so that nothing inside them is.
    r'"[^"]*"|#[^\n]*'
    r"|[\[\]]"
    r"|(?<![\w.])(?:(?P<mantissa>\d+)(?P<exponent>[eE][-+]?\d+)|(?P<not_finite>Inf|NaN)\b)"
)


def read(file: File) -> Links:
    """Return the nodes and links of a GML file."""
    text = _mend_numbers_and_check_depth(file.content.decode(), file.name)
    graph = nx.parse_gml(_declare_multigraph(text), label=None)
    links = networkx_links(graph, file.name)

    # igraph numbers its nodes from 0, and keeps the user's ids in `name`.
    is_numbered_from_zero = list(graph) == list(range(len(graph)))
    if is_numbered_from_zero:
        return renamed(links, "label", "name")
    return renamed(links, "label")


def _mend_numbers_and_check_depth(text: str, name: str) -> str:
    """Return the text with its numbers as networkx needs them. The same pass refuses lists that nest too deep."""
    depth = 0

    def mend(token: re.Match[str]) -> str:
        nonlocal depth
        if token[0] == "[":
            depth += 1
        elif token[0] == "]":
            depth -= 1
        if depth > limits.MAX_NESTING_DEPTH:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(
                f"{name}, line {line}: lists are nested deeper than the limit of {limits.MAX_NESTING_DEPTH}."
            )

        # networkx would read 3e-05 as 3, and knows INF but not Inf.
        if token["mantissa"]:
            return token["mantissa"] + ".0" + token["exponent"]
        if token["not_finite"]:
            return token[0].upper()
        return token[0]

    return TOKEN.sub(mend, text)


def _declare_multigraph(text: str) -> str:
    """Return the text with its graph declared a multigraph, without which networkx refuses a repeated edge."""
    if re.search(r"\bmultigraph\s+1", text):
        return text
    text = re.sub(r"\bmultigraph\s+0", "", text)
    return re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
