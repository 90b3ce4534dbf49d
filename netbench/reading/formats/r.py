"""R's .rds and .RData: data frames, matrices, and the Matrix package's sparse matrices.

rdata parses the file. Its own conversion loses labels, dates and the shape of a matrix of text, and fails on a
workspace that also holds a function, so only the object that is wanted is converted, here.
"""

from __future__ import annotations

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

INTEGER64_NA = np.iinfo(np.int64).min
"""How the package bit64 stores a missing value."""


def read(file: File) -> Table | Matrix:
    """Return the data frame or the matrix in an R file."""
    is_workspace = file.content.startswith(b"RD")
    parsed = parse_data(file.content, extension=None if is_workspace else ".rds")
    encoding = file.expected.options.encoding or parsed.extra.encoding or "utf-8"

    objects = dict(_find_tables(_RObject(parsed.object, encoding)))
    if not objects:
        raise InputError(
            f"{file.name}: it holds no data frame and no matrix. Save an igraph or network object with "
            "igraph::write_graph(g, file, 'graphml'), or as a matrix."
        )

    frame_names = [name for name, r_object in objects.items() if "data.frame" in r_object.classes]
    likely = frame_names if file.expected.role == "nodes" else []
    chosen = file.choose(list(objects), likely)
    if chosen in frame_names:
        return _read_frame(objects[chosen], file)
    return _read_matrix(objects[chosen], file)


class _RObject:
    """An R object, as rdata parsed it, and its attributes."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        self.parsed = parsed.referenced_object or parsed
        self.encoding = encoding
        self.kind = self.parsed.info.type
        self.attributes = self._read_pairlist(self.parsed.attributes)

    @property
    def classes(self) -> list[str]:
        return self.attribute("class", [])

    @property
    def shape(self) -> tuple[int, ...]:
        """The dimensions of a base matrix or of one from the Matrix package. Other objects have none."""
        dimensions = self.attribute("dim") or self.attribute("Dim", [])
        return tuple(dimensions)

    def attribute(self, name: str, default: Any = None) -> Any:
        """Return an attribute's values as a list, or the default if the object has no such attribute."""
        if name not in self.attributes:
            return default
        return self.attributes[name].array().tolist()

    def members(self) -> list[tuple[str, _RObject]]:
        """Return the members of a workspace or a list, each with its name or else its position from 1."""
        if self.kind is not RObjectType.VEC:
            return list(self._read_pairlist(self.parsed).items())

        items = self.parsed.value
        names = self.attribute("names") or range(1, len(items) + 1)
        return [(str(name), _RObject(item, self.encoding)) for name, item in zip(names, items, strict=True)]

    def array(self) -> np.ndarray:
        """Return the object's values as a flat array, with NaN or None for NA."""
        values = self.parsed.value
        if self.kind is RObjectType.STR:
            texts = [self._decode(item) for item in values]
            return np.array(texts, dtype=object)
        if self.kind is RObjectType.VEC:
            texts = [to_text(member.array()) for _, member in self.members()]
            return np.array(texts, dtype=object)
        if np.ma.is_masked(values):
            return np.asarray(values.astype(np.float64).filled(np.nan))
        if self.kind is RObjectType.REAL and "integer64" not in self.classes:
            # R's NA is a NaN that makes numpy warn.
            return np.where(np.isnan(values), np.nan, values)
        if isinstance(values, np.ndarray):
            return np.asarray(values)
        return np.array([])

    def _read_pairlist(self, node: Any) -> dict[str, _RObject]:
        """Return the items of a pairlist, R's linked list of tagged values, by their tags."""
        items = {}
        while node is not None and node.info.type is RObjectType.LIST and node.tag:
            tag = node.tag.referenced_object or node.tag
            item, node = node.value
            items[self._decode(tag.value)] = _RObject(item, self.encoding)
        return items

    def _decode(self, characters: Any) -> Any:
        """Return one of R's strings as text, or None for NA."""
        text = convert_char(characters, default_encoding=self.encoding)
        if isinstance(text, bytes):
            return text.decode("cp1252", "replace")
        return text


def _find_tables(r_object: _RObject, name: str = "") -> Iterator[tuple[str, _RObject]]:
    """Yield the data frames and matrices in an object or its plain lists, with names such as "study$edges"."""
    if "data.frame" in r_object.classes or len(r_object.shape) == 2:
        yield name, r_object
    elif not r_object.classes:
        for member_name, member in r_object.members():
            full_name = f"{name}${member_name}" if name else member_name
            yield from _find_tables(member, full_name)


def _read_frame(r_frame: _RObject, file: File) -> Table:
    """Return a data frame as a table, with the value labels and missing codes that haven keeps."""
    members = r_frame.members()
    row_names = r_frame.attributes["row.names"].array()
    # R stores the row names 1 to n as NA and -n.
    is_numbered = len(row_names) == 2 and pd.isna(row_names[0])
    row_count = int(abs(row_names[1])) if is_numbered else len(row_names)
    file.check_cells(row_count * len(members))

    # A column that is itself a matrix or a data frame has another length, and is left out.
    columns = [(name, column) for name, column in members if len(column.parsed.value) == row_count]
    series = [pd.Series(_column_values(column), name=name) for name, column in columns]
    frame = pd.concat(series, axis=1)
    frame.index = pd.RangeIndex(1, row_count + 1) if is_numbered else pd.Index(row_names)

    labels = {}
    missing = {}
    for name, column in columns:
        labels[name] = _value_labels(column)
        missing[name] = _missing_codes(column, frame[name])

    table = frame_table(frame, file.name, file.expected, labels, missing)
    return replace(table, row_names=None) if is_numbered else table


def _value_labels(column: _RObject) -> dict[Any, str]:
    """Return each code's label. haven stores the codes as a vector, whose names are the labels."""
    codes = column.attributes.get("labels")
    if codes is None:
        return {}
    return dict(zip(codes.array(), codes.attribute("names", []), strict=False))


def _missing_codes(column: _RObject, values: pd.Series) -> list[Any]:
    """Return the codes that a column declares missing, one by one or as a range."""
    codes = column.attribute("na_values", [])
    missing_range = column.attribute("na_range")
    if missing_range:
        in_range = values[values.between(*missing_range)]
        codes += in_range.unique().tolist()
    return codes


def _column_values(column: _RObject) -> Any:
    """Return a column's values, with factors, 64-bit integers and dates in the types that pandas has for them."""
    classes = column.classes
    values = column.array()

    if "factor" in classes:
        levels = column.attribute("levels")
        categories = [level for level in levels if level is not None]
        # R counts levels from 1. NA becomes -1, which `take` fills with a gap.
        positions = np.nan_to_num(values).astype(int) - 1
        return pd.Categorical(levels, categories).take(positions, allow_fill=True)
    if "integer64" in classes:
        # bit64 keeps each integer in the bits of a double.
        integers = values.astype(np.float64).view(np.int64)
        return pd.arrays.IntegerArray(integers, integers == INTEGER64_NA)
    if "Date" in classes:
        return pd.to_datetime(values, unit="D", errors="coerce")
    if "POSIXct" in classes:
        return pd.to_datetime(values, unit="s", errors="coerce")
    return values


def _read_matrix(r_matrix: _RObject, file: File) -> Matrix:
    """Return a base matrix, or one from the Matrix package, with the names of its rows and columns."""
    shape = r_matrix.shape
    row_names, column_names = _dimension_names(r_matrix)

    is_base_matrix = "dim" in r_matrix.attributes
    if is_base_matrix:
        file.check_cells(shape[0] * shape[1])
        values = r_matrix.array().reshape(shape, order="F")
    else:
        check_shape(shape, file.name)
        values = _matrix_package_values(r_matrix, shape)
    return Matrix(file.name, values, side=row_names, top=column_names)


def _dimension_names(r_matrix: _RObject) -> list[list[str] | None]:
    """Return the names of the rows and the names of the columns, with None for an axis that has none."""
    dimnames = r_matrix.attributes.get("dimnames") or r_matrix.attributes.get("Dimnames")
    if dimnames is None:
        return [None, None]

    names_by_axis = []
    for _, axis in dimnames.members():
        names = [to_text(name) for name in axis.array()]
        names_by_axis.append(names or None)
    return names_by_axis


def _matrix_package_values(r_matrix: _RObject, shape: tuple[int, ...]) -> Any:
    """Return a matrix from its slots: `x` has the values, `i` their rows, `j` their columns, and `p` pointers."""
    slots = {name: r_matrix.attributes[name].array() for name in ("i", "j", "p", "x") if name in r_matrix.attributes}
    is_dense = slots.keys() == {"x"}
    if is_dense:
        return slots["x"].reshape(shape, order="F")

    if "p" in slots:
        # A compressed matrix stores one index, and where each run of the other begins.
        run_lengths = np.diff(slots["p"])
        other_index = np.repeat(np.arange(len(run_lengths)), run_lengths)
    else:
        other_index = slots["i"]
    rows = slots.get("i", other_index)
    columns = slots.get("j", other_index)

    # A pattern matrix stores no values.
    values = slots["x"] if "x" in slots else np.ones(np.size(rows))
    return sparse.coo_array((values, (rows, columns)), shape)
