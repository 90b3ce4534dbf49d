"""Pajek's .net files. networkx would merge their relations, and skip their lists and matrices."""

import re
from collections.abc import Iterator

from netbench.core.errors import InputError
from netbench.reading.numbers import is_number, parse
from netbench.reading.objects import check_shape, graph_links
from netbench.reading.remarks import quote
from netbench.reading.table import Links

TOKEN = re.compile(r'"([^"]*)"|(\S+)')
RELATION = re.compile(r':\s*(\d+)\s*(?:"([^"]*)"|(\S+))?')
LINK_SECTIONS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")


def read_pajek(text: str, name: str) -> Links:
    """Vertices go by their labels where those are distinct, and otherwise by their numbers."""
    size, section, relation, matrix_row = 0, "", "", 0
    labels: dict[int, str] = {}
    relations: dict[str, str] = {}
    edges: list[tuple[int, int, dict[str, str]]] = []
    lines: list[int] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line[0] in "%#":
            continue
        place = f"{name}, line {number}"
        tokens = [quoted or bare for quoted, bare in TOKEN.findall(line)]
        if line[0] == "*":
            section, matrix_row = re.split(r"[\s:]", line[1:].lower())[0], 0
            if section == "vertices" and not size and tokens[1:] and tokens[1].isdecimal():
                size = int(tokens[1])
                check_shape((size, size), place)
            elif section not in (*LINK_SECTIONS, "network"):
                raise InputError(f"{place}: {quote(line)} is not part of a single Pajek network.")
            declared = RELATION.search(line)
            relation = declared[1] if declared else ""
            if declared and (declared[2] or declared[3]):
                relations[relation] = declared[2] or declared[3]
        elif section == "vertices":
            labels[_vertex(tokens[0], size, place)] = tokens[:2][-1]
        elif section in LINK_SECTIONS:
            matrix_row += 1
            own = tokens.pop(0)[:-1] if tokens[0].endswith(":") else relation
            for source, target, weight in _links(section, tokens, matrix_row, size, place):
                edges.append((source, target, {"weight": weight, "relation": own}))
                lines.append(number)

    names = [labels.get(vertex, str(vertex)) for vertex in range(1, size + 1)]
    by_label = len(set(names)) == size and all(names)
    ids = names if by_label else [str(vertex) for vertex in range(1, size + 1)]
    nodes = [(ids[i], {"number": i + 1} if by_label else {"label": names[i]}) for i in range(size)]
    for *_, attributes in edges:
        attributes["relation"] = relations.get(attributes["relation"], attributes["relation"])
    return graph_links(name, nodes, [(ids[a - 1], ids[b - 1], rest) for a, b, rest in edges], lines)


def _links(section: str, tokens: list[str], row: int, size: int, place: str) -> Iterator[tuple[int, int, str]]:
    if section == "matrix":
        if len(tokens) != size or row > size or not all(map(is_number, tokens)):
            raise InputError(f"{place}: the matrix should have {size} rows of {size} numbers.")
        yield from ((row, column, value) for column, value in enumerate(tokens, 1) if parse(value) != 0)
    elif section.endswith("list") and tokens:
        source = _vertex(tokens[0], size, place)
        yield from ((source, _vertex(token, size, place), "1") for token in tokens[1:])
    elif len(tokens) < 2:
        raise InputError(f"{place}: a link needs two vertices.")
    else:
        weight = tokens[2] if tokens[2:] and is_number(tokens[2]) else "1"
        yield _vertex(tokens[0], size, place), _vertex(tokens[1], size, place), weight


def _vertex(token: str, size: int, place: str) -> int:
    if not (token.isdecimal() and len(token) < 20 and 1 <= int(token) <= size):
        raise InputError(f"{place}: {quote(token)} is not a vertex number from 1 to {size}.")
    return int(token)
