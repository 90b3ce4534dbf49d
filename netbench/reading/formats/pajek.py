"""Pajek's .net and .paj files. networkx would merge their relations, and skip their lists and matrices.

A file is a series of sections. Each opens with a line such as "*Vertices 40" or "*Arcs".
"""

import re
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from netbench.core.errors import InputError
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import check_shape, graph_links, renamed
from netbench.reading.numbers import is_number, parse
from netbench.reading.remarks import quote
from netbench.reading.table import Links

TOKEN = re.compile(r'"([^"]*)"|(\S+)')

RELATION = re.compile(r':\s*(?P<number>\d+)\s*(?:"(?P<quoted_name>[^"]*)"|(?P<bare_name>\S+))?')
"""The relation that a section declares, as in `*Arcs :2 "advice"`."""

LINK_SECTIONS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")

VALUE_SECTIONS = ("partition", "vector")
"""The sections that give an attribute of the vertices, one value on each line."""

SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman")

MAX_VERTEX_DIGITS = 19
"""A longer token is no vertex number, and is refused before Python converts it."""

Link = tuple[int, int, str]
"""A source, a target and a weight."""


def read(file: File) -> Links:
    """Return the network in a Pajek file. Vertices go by their labels if those are distinct, or else by number."""
    parser = _Parser(file.name)
    for number, line in enumerate(file.content.decode().split("\n"), 1):
        parser.read_line(line.strip(), number)
    return renamed(parser.to_links(), "label")


@dataclass
class _Parser:
    """What has been read of a Pajek file, and where in the file the reading is."""

    name: str

    vertex_count: int = 0
    first_mode_size: int = 0
    """How many vertices are of the first mode, in a network of two modes. Otherwise 0."""
    vertex_attributes: dict[int, dict[str, str]] = field(default_factory=dict)
    relation_names: dict[str, str] = field(default_factory=dict)
    """Each relation's name, by its number."""
    edges: list[tuple[int, int, dict[str, str]]] = field(default_factory=list)
    edge_lines: list[int] = field(default_factory=list)

    line_number: int = 0
    section: str = ""
    row: int = 0
    """The position of the current line in its section, from 1."""
    relation: str = ""
    """The number of the current section's relation, if it declares one."""
    attribute: str = ""
    """The name of the current partition or vector."""

    @property
    def place(self) -> str:
        return f"{self.name}, line {self.line_number}"

    def read_line(self, line: str, number: int) -> None:
        """Take in one trimmed line."""
        if not line or line.startswith(("%", "#")):
            return
        self.line_number = number
        self.row += 1
        tokens = [quoted or bare for quoted, bare in TOKEN.findall(line)]

        if line.startswith("*"):
            self._open_section(line, arguments=tokens[1:])
        elif self.section == "vertices":
            self._read_vertex(tokens)
        elif self.section in VALUE_SECTIONS:
            self._read_value(tokens[0])
        elif self.section in LINK_SECTIONS:
            self._read_links(tokens)

    def to_links(self) -> Links:
        """Return the network that has been read, with the vertices' numbers as ids."""
        for _, _, attributes in self.edges:
            relation = attributes["relation"]
            attributes["relation"] = self.relation_names.get(relation, relation)

        nodes = []
        for vertex in range(1, self.vertex_count + 1):
            attributes = {"label": str(vertex)} | self.vertex_attributes.get(vertex, {})
            nodes.append((vertex, attributes))
        links = graph_links(self.name, nodes, self.edges, self.edge_lines)

        has_two_modes = 0 < self.first_mode_size < self.vertex_count
        if not has_two_modes:
            return links
        return replace(links, modes=np.arange(self.vertex_count) >= self.first_mode_size)

    def _open_section(self, line: str, arguments: list[str]) -> None:
        previous_section = self.section
        self.section = re.split(r"[\s:]", line[1:].lower())[0]
        self.row = 0

        first_argument = arguments[0] if arguments else ""
        gives_vertex_count = self.section == "vertices" and first_argument.isdecimal()
        if gives_vertex_count and previous_section in VALUE_SECTIONS and first_argument == str(self.vertex_count):
            # A partition or a vector repeats the number of vertices before its values.
            self.section = previous_section
        elif gives_vertex_count and self.vertex_count == 0:
            self._declare_vertices(arguments)
        elif self.section in VALUE_SECTIONS:
            title = " ".join(arguments)
            self.attribute = re.sub(r"\.(clu|vec)$", "", title) or self.section
        elif self.section not in LINK_SECTIONS and self.section != "network":
            raise InputError(f"{self.place}: {quote(line)} is not part of a single Pajek network.")

        self._declare_relation(line)

    def _declare_vertices(self, arguments: list[str]) -> None:
        """Take in the number of vertices, and any number of them that are of the first mode."""
        self.vertex_count = int(arguments[0])
        check_shape((self.vertex_count, self.vertex_count), self.place)
        if len(arguments) > 1 and arguments[1].isdecimal():
            self.first_mode_size = self._vertex(arguments[1])

    def _declare_relation(self, line: str) -> None:
        declaration = RELATION.search(line)
        if not declaration:
            self.relation = ""
            return
        self.relation = declaration["number"]
        name = declaration["quoted_name"] or declaration["bare_name"]
        if name:
            self.relation_names[self.relation] = name

    def _read_vertex(self, tokens: list[str]) -> None:
        vertex = self._vertex(tokens[0])
        label = tokens[1] if len(tokens) > 1 else tokens[0]
        self.vertex_attributes[vertex] = {"label": label} | _parse_attributes(tokens[2:])

    def _read_value(self, value: str) -> None:
        vertex = self._vertex(str(self.row))
        attributes = self.vertex_attributes.setdefault(vertex, {})
        attributes[self.attribute] = value

    def _read_links(self, tokens: list[str]) -> None:
        relation = self.relation
        # A line may name a relation of its own, as in "2: 1 3".
        if tokens[0].endswith(":"):
            relation = tokens[0].removesuffix(":")
            tokens = tokens[1:]

        if self.section == "matrix":
            links = self._links_in_matrix_row(tokens)
        elif self.section.endswith("list") and tokens:
            source = self._vertex(tokens[0])
            links = [(source, self._vertex(token), "1") for token in tokens[1:]]
        else:
            links = [self._single_link(tokens)]

        for source, target, weight in links:
            self.edges.append((source, target, {"weight": weight, "relation": relation}))
            self.edge_lines.append(self.line_number)

    def _links_in_matrix_row(self, tokens: list[str]) -> list[Link]:
        """Return a link for each cell that is not zero. With two modes, the columns are the second mode's vertices."""
        row_count = self.first_mode_size or self.vertex_count
        column_count = self.vertex_count - self.first_mode_size
        fits_matrix = len(tokens) == column_count and self.row <= row_count
        if not fits_matrix or not all(is_number(token) for token in tokens):
            raise InputError(f"{self.place}: the matrix should have {row_count} rows of {column_count} numbers.")

        weights_by_target = enumerate(tokens, self.first_mode_size + 1)
        return [(self.row, target, weight) for target, weight in weights_by_target if parse(weight) != 0]

    def _single_link(self, tokens: list[str]) -> Link:
        if len(tokens) < 2:
            raise InputError(f"{self.place}: a link needs two vertices.")
        has_weight = len(tokens) > 2 and is_number(tokens[2])
        weight = tokens[2] if has_weight else "1"
        return self._vertex(tokens[0]), self._vertex(tokens[1]), weight

    def _vertex(self, token: str) -> int:
        """Return the token as the number of a declared vertex, or refuse it."""
        is_integer = token.isdecimal() and len(token) <= MAX_VERTEX_DIGITS
        if not is_integer or not 1 <= int(token) <= self.vertex_count:
            raise InputError(f"{self.place}: {quote(token)} is not a vertex number from 1 to {self.vertex_count}.")
        return int(token)


def _parse_attributes(tokens: list[str]) -> dict[str, str]:
    """Return what follows a vertex's label: a position, a shape, and pairs of a name and a value. Any may be absent."""
    coordinates = takewhile(is_number, tokens)
    position = dict(zip("xyz", coordinates, strict=False))

    # Square brackets hold the times at which the vertex is present.
    rest = [token for token in tokens[len(position) :] if not token.startswith("[")]
    has_unpaired_token = len(rest) % 2 == 1
    if rest and (rest[0].lower() in SHAPES or has_unpaired_token):
        rest = rest[1:]

    names = rest[::2]
    values = rest[1::2]
    return position | dict(zip(names, values, strict=False))
