"""MATLAB's .mat, up to version 7. Vectors of one length are a node table."""

import io
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import loadmat, whosmat
from scipy.sparse import issparse

from netbench.core.errors import InputError
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import check_shape, frame_table
from netbench.reading.table import Matrix, Table


def read(file: File) -> Matrix | Table:
    for _, shape, kind in whosmat(io.BytesIO(file.content)):
        if kind in ("sparse", "logical") and len(shape) == 2:
            check_shape(shape, file.name)
        else:
            file.check_cells(math.prod(shape))
    arrays = dict(_arrays(loadmat(io.BytesIO(file.content), simplify_cells=True)))
    vectors = {name: array for name, array in arrays.items() if array.ndim == 1}
    matrices = [name for name, array in arrays.items() if array.ndim == 2]
    lengths = [len(vector) for vector in vectors.values()]
    if file.expected.role == "nodes" and vectors and not file.expected.part:
        return _table(vectors, max(lengths, key=lambda length: (lengths.count(length), length)), file)
    if not matrices:
        raise InputError(f"{file.name}: it holds no matrix. MATLAB's own table and graph objects cannot be read.")
    square = [name for name in matrices if len(set(arrays[name].shape)) == 1 and not file.expected.options.two_mode]
    values = arrays[file.choose(matrices, square)]
    if hasattr(values, "check_format"):
        values.check_format(full_check=True)
    else:
        file.check_cells(values.size)
    if values.shape[0] not in lengths:
        return Matrix(file.name, values)
    nodes = _table(vectors, values.shape[0], file)
    ids = nodes.named(["id", "ids", "name", "names"])
    return Matrix(file.name, values, nodes.ids(ids[0]).text().tolist() if ids else None, nodes=nodes)


def _arrays(struct: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """A struct's fields go by their own names, unless that would hide another variable."""
    for name, value in struct.items():
        if isinstance(value, Mapping):
            yield from ((f"{name}.{inner}" if inner in struct else inner, array) for inner, array in _arrays(value))
        elif issparse(value) and 1 in value.shape:
            yield name, value.toarray().ravel()
        elif (issparse(value) or isinstance(value, np.ndarray)) and min(value.shape, default=0) and name[:2] != "__":
            yield name, value


def _table(vectors: Mapping[str, np.ndarray], length: int, file: File) -> Table:
    frame = pd.DataFrame({name: vector for name, vector in vectors.items() if len(vector) == length})
    return frame_table(frame.set_axis(pd.RangeIndex(1, length + 1)), file.name, file.expected)
