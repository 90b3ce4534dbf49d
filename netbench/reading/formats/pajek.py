"""Pajek's .net and .paj files. networkx would merge their relations, and skip their lists and matrices."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from netbench.core.errors import InputError
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import check_shape, graph_links, renamed
from netbench.reading.numbers import is_number, parse
from netbench.reading.remarks import quote
from netbench.reading.table import Links

TOKEN = re.compile(r'"([^"]*)"|(\S+)')
RELATION = re.compile(r':\s*(\d+)\s*(?:"([^"]*)"|(\S+))?')
LINK_SECTIONS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
VALUE_SECTIONS = ("partition", "vector")
SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman")


def read(file: File) -> Links:
    """Vertices go by their labels where those are distinct, and otherwise by their numbers."""
    size = first_mode = row = 0
    section = relation = attribute = ""
    vertices: dict[int, dict[str, str]] = {}
    relations: dict[str, str] = {}
    edges: list[tuple[int, int, dict[str, str]]] = []
    lines: list[int] = []
    for number, line in enumerate(map(str.strip, file.content.decode().split("\n")), 1):
        if not line or line[0] in "%#":
            continue
        place, row = f"{file.name}, line {number}", row + 1
        tokens = [quoted or bare for quoted, bare in TOKEN.findall(line)]
        if line[0] == "*":
            previous, section, row = section, re.split(r"[\s:]", line[1:].lower())[0], 0
            if section == "vertices" and previous in VALUE_SECTIONS and tokens[1:2] == [str(size)]:
                section = previous
            elif section == "vertices" and not size and tokens[1:] and tokens[1].isdecimal():
                size = int(tokens[1])
                check_shape((size, size), place)
                first_mode = _vertex(tokens[2], size, place) if tokens[2:] and tokens[2].isdecimal() else 0
            elif section in VALUE_SECTIONS:
                attribute = re.sub(r"\.(clu|vec)$", "", " ".join(tokens[1:])) or section
            elif section not in (*LINK_SECTIONS, "network"):
                raise InputError(f"{place}: {quote(line)} is not part of a single Pajek network.")
            declared = RELATION.search(line)
            relation = declared[1] if declared else ""
            if declared and (declared[2] or declared[3]):
                relations[relation] = declared[2] or declared[3]
        elif section == "vertices":
            vertices[_vertex(tokens[0], size, place)] = {"label": tokens[:2][-1], **_attributes(tokens[2:])}
        elif section in VALUE_SECTIONS:
            vertices.setdefault(_vertex(str(row), size, place), {})[attribute] = tokens[0]
        elif section in LINK_SECTIONS:
            own = tokens.pop(0)[:-1] if tokens[0].endswith(":") else relation
            for source, target, weight in _links(section, tokens, row, size, first_mode, place):
                edges.append((source, target, {"weight": weight, "relation": own}))
                lines.append(number)

    for *_, attributes in edges:
        attributes["relation"] = relations.get(attributes["relation"], attributes["relation"])
    nodes = [(vertex, {"label": str(vertex), **vertices.get(vertex, {})}) for vertex in range(1, size + 1)]
    links = graph_links(file.name, nodes, edges, lines)
    return renamed(replace(links, modes=np.arange(size) >= first_mode) if 0 < first_mode < size else links, "label")


def _attributes(tokens: list[str]) -> dict[str, str]:
    """After the label come a position, a shape, and pairs of a name and a value. Each may be absent."""
    position = dict(zip("xyz", takewhile(is_number, tokens), strict=False))
    rest = [token for token in tokens[len(position) :] if not token.startswith("[")]
    rest = rest[1:] if rest[:1] and (rest[0].lower() in SHAPES or len(rest) % 2) else rest
    return position | dict(zip(rest[::2], rest[1::2], strict=False))


def _links(
    section: str, tokens: list[str], row: int, size: int, first_mode: int, place: str
) -> Iterator[tuple[int, int, str]]:
    if section == "matrix":
        rows, columns = first_mode or size, size - first_mode
        if len(tokens) != columns or row > rows or not all(map(is_number, tokens)):
            raise InputError(f"{place}: the matrix should have {rows} rows of {columns} numbers.")
        yield from ((row, column, value) for column, value in enumerate(tokens, first_mode + 1) if parse(value) != 0)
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
