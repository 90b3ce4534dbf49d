"""GML. Nodes go by their labels, or by igraph's names, where those are distinct."""

import re

import networkx as nx

from netbench.core.errors import InputError
from netbench.reading import limits
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import networkx_links, renamed
from netbench.reading.table import Links

TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]]|(?<![\w.])(?:(\d+)([eE][-+]?\d+)|(Inf|NaN)\b)')


def read(file: File) -> Links:
    text, depth = file.content.decode(), 0

    def mend(token: re.Match[str]) -> str:
        """networkx would read 3e-05 as 3, and knows no Inf."""
        nonlocal depth
        depth += (token[0] == "[") - (token[0] == "]")
        if depth > limits.MOST_NESTING:
            place = f"{file.name}, line {text.count(chr(10), 0, token.start()) + 1}"
            raise InputError(f"{place}: lists are nested deeper than the limit of {limits.MOST_NESTING}.")
        return f"{token[1]}.0{token[2]}" if token[1] else token[0].upper() if token[3] else token[0]

    mended = TOKEN.sub(mend, text)
    # networkx refuses a repeated edge unless the file declares a multigraph.
    if not re.search(r"\bmultigraph\s+1", mended):
        mended = re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", re.sub(r"\bmultigraph\s+0", "", mended), count=1)
    graph = nx.parse_gml(mended, label=None)
    links = networkx_links(graph, file.name)
    return renamed(links, "label", *["name"] * (list(graph) == list(range(len(graph)))))
