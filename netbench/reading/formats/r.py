"""R's .rds and .RData: data frames, matrices, and the Matrix package's sparse matrices.

rdata parses the file. Its own conversion loses labels, dates and the shape of a matrix of text, and fails on a
workspace that also holds a function, so only the object that is wanted is converted, here.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import convert_char
from rdata.parser import RObjectType, parse_data
from scipy import sparse

from netbench.core.errors import InputError
from netbench.reading.cells import to_text
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import check_shape, frame_table
from netbench.reading.table import Matrix, Table


def read(file: File) -> Table | Matrix:
    parsed = parse_data(file.content, extension=None if file.content.startswith(b"RD") else ".rds")
    encoding = file.expected.options.encoding or parsed.extra.encoding or "utf-8"
    objects = dict(_tables(_Value(parsed.object, encoding)))
    if not objects:
        raise InputError(
            f"{file.name}: it holds no data frame and no matrix. Save an igraph or network object with "
            "igraph::write_graph(g, file, 'graphml'), or as a matrix."
        )
    frames = [name for name, value in objects.items() if "data.frame" in value.get("class", [])]
    name = file.choose(list(objects), frames if file.expected.role == "nodes" else ())
    return _frame(objects[name], file) if name in frames else _matrix(objects[name], file)


class _Value:
    """An R object and its attributes."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        self.parsed, self.encoding = parsed.referenced_object or parsed, encoding
        self.kind = self.parsed.info.type
        self.attributes = self._pairs(self.parsed.attributes)

    def _pairs(self, link: Any) -> dict[str, "_Value"]:
        pairs = {}
        while link is not None and link.info.type is RObjectType.LIST and link.tag:
            tag = (link.tag.referenced_object or link.tag).value
            pairs[self._text(tag)], link = _Value(link.value[0], self.encoding), link.value[1]
        return pairs

    def _text(self, characters: Any) -> Any:
        text = convert_char(characters, default_encoding=self.encoding)
        return text.decode("cp1252", "replace") if isinstance(text, bytes) else text

    def get(self, attribute: str, default: Any = None) -> Any:
        return self.attributes[attribute].array().tolist() if attribute in self.attributes else default

    def members(self) -> list[tuple[str, "_Value"]]:
        """Of a workspace or a list."""
        if self.kind is not RObjectType.VEC:
            return list(self._pairs(self.parsed).items())
        names = self.get("names") or range(1, len(self.parsed.value) + 1)
        return [(str(name), _Value(item, self.encoding)) for name, item in zip(names, self.parsed.value, strict=True)]

    def array(self) -> np.ndarray:
        values = self.parsed.value
        if self.kind is RObjectType.STR:
            return np.array([self._text(item) for item in values], dtype=object)
        if self.kind is RObjectType.VEC:
            return np.array([to_text(item.array()) for _, item in self.members()], dtype=object)
        if np.ma.is_masked(values):
            return np.asarray(values.astype(np.float64).filled(np.nan))
        if self.kind is RObjectType.REAL and "integer64" not in self.get("class", []):
            # R's NA is a NaN that makes numpy warn.
            return np.where(np.isnan(values), np.nan, values)
        return np.asarray(values if isinstance(values, np.ndarray) else [])


def _tables(value: _Value, name: str = "") -> Iterator[tuple[str, _Value]]:
    classes = value.get("class", [])
    if "data.frame" in classes or len(value.get("dim") or value.get("Dim", [])) == 2:
        yield name, value
    elif not classes:
        for inner, member in value.members():
            yield from _tables(member, f"{name}${inner}" if name else inner)


def _frame(value: _Value, file: File) -> Table:
    members = value.members()
    names = value.attributes["row.names"].array()
    # R stores the row names 1 to n as NA and -n.
    numbered = len(names) == 2 and pd.isna(names[0])
    size = int(abs(names[1])) if numbered else len(names)
    file.check_cells(size * len(members))
    members = [(name, column) for name, column in members if len(column.parsed.value) == size]
    frame = pd.concat([pd.Series(_column(column), name=name) for name, column in members], axis=1)
    frame.index = pd.RangeIndex(1, size + 1) if numbered else pd.Index(names)
    labels, missing = {}, {}
    for name, column in members:
        if codes := column.attributes.get("labels"):
            labels[name] = dict(zip(codes.array(), codes.get("names", []), strict=False))
        missing[name] = column.get("na_values", [])
        if span := column.get("na_range"):
            missing[name] += frame[name][frame[name].between(*span)].unique().tolist()
    table = frame_table(frame, file.name, file.expected, labels, missing)
    return replace(table, row_names=None) if numbered else table


def _column(value: _Value) -> Any:
    classes, values = value.get("class", []), value.array()
    if "factor" in classes:
        levels = pd.Categorical(value.get("levels"), [level for level in value.get("levels") if level is not None])
        return levels.take(np.nan_to_num(values).astype(int) - 1, allow_fill=True)
    if "integer64" in classes:
        whole = values.astype(np.float64).view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if unit := "D" if "Date" in classes else "s" if "POSIXct" in classes else None:
        return pd.to_datetime(values, unit=unit, errors="coerce")
    return values


def _matrix(value: _Value, file: File) -> Matrix:
    shape = tuple(value.get("dim") or value.get("Dim"))
    names = value.attributes.get("dimnames") or value.attributes.get("Dimnames")
    side, top = [list(map(to_text, axis.array())) or None for _, axis in names.members()] if names else (None, None)
    if "dim" in value.attributes:
        file.check_cells(shape[0] * shape[1])
        return Matrix(file.name, value.array().reshape(shape, order="F"), side, top)
    check_shape(shape, file.name)
    slots = {name: value.attributes[name].array() for name in "ijpx" if name in value.attributes}
    if slots.keys() == {"x"}:
        return Matrix(file.name, slots["x"].reshape(shape, order="F"), side, top)
    # A compressed matrix stores one index, and where each run of the other begins.
    runs = np.repeat(np.arange(len(slots["p"]) - 1), np.diff(slots["p"])) if "p" in slots else slots["i"]
    i, j = slots.get("i", runs), slots.get("j", runs)
    return Matrix(file.name, sparse.coo_array((slots.get("x", np.ones(np.size(i))), (i, j)), shape), side, top)
