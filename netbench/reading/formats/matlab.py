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

ID_VECTOR_NAMES = ("id", "ids", "name", "names")


def read(file: File) -> Matrix | Table:
    """Return the file's matrix, with the vectors of its length. For the node table, return the vectors alone."""
    _check_declared_sizes(file)
    variables = loadmat(io.BytesIO(file.content), simplify_cells=True)
    arrays = dict(_named_arrays(variables))
    vectors = {name: array for name, array in arrays.items() if array.ndim == 1}
    matrices = {name: array for name, array in arrays.items() if array.ndim == 2}
    vector_lengths = [len(vector) for vector in vectors.values()]

    if file.expected.role == "nodes" and vectors and not file.expected.part:
        # Of lengths that are equally common, the greatest is taken.
        commonest_length = max(vector_lengths, key=lambda length: (vector_lengths.count(length), length))
        return _node_table(vectors, commonest_length, file)

    values = _choose_matrix(matrices, file)
    row_count = values.shape[0]
    if row_count not in vector_lengths:
        return Matrix(file.name, values)

    nodes = _node_table(vectors, row_count, file)
    id_columns = nodes.named(ID_VECTOR_NAMES)
    ids = None
    if id_columns:
        ids = nodes.ids(id_columns[0]).text().tolist()
    return Matrix(file.name, values, side=ids, nodes=nodes)


def _check_declared_sizes(file: File) -> None:
    """Refuse a variable that is beyond the limits, before any is loaded."""
    for _, shape, kind in whosmat(io.BytesIO(file.content)):
        may_be_sparse = kind in ("sparse", "logical") and len(shape) == 2
        if may_be_sparse:
            check_shape(shape, file.name)
        else:
            file.check_cells(math.prod(shape))


def _named_arrays(struct: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield each array with its name. A struct's fields go by their own names, unless that would hide a variable."""
    for name, value in struct.items():
        if isinstance(value, Mapping):
            for field, array in _named_arrays(value):
                field_name = f"{name}.{field}" if field in struct else field
                yield field_name, array
        elif issparse(value) and 1 in value.shape:
            yield name, value.toarray().ravel()
        elif _is_filled_array(value) and not name.startswith("__"):
            yield name, value


def _is_filled_array(value: Any) -> bool:
    is_array = issparse(value) or isinstance(value, np.ndarray)
    return is_array and min(value.shape, default=0) > 0


def _choose_matrix(matrices: Mapping[str, Any], file: File) -> Any:
    """Return the matrix to read. A square one is preferred, unless the network has two modes."""
    if not matrices:
        raise InputError(f"{file.name}: it holds no matrix. MATLAB's own table and graph objects cannot be read.")

    likely = []
    if not file.expected.options.two_mode:
        likely = [name for name, matrix in matrices.items() if matrix.shape[0] == matrix.shape[1]]
    values = matrices[file.choose(list(matrices), likely)]

    if hasattr(values, "check_format"):
        # scipy's compiled conversions trust the indices.
        values.check_format(full_check=True)
    else:
        file.check_cells(values.size)
    return values


def _node_table(vectors: Mapping[str, np.ndarray], length: int, file: File) -> Table:
    """Return the vectors of this length as a table, whose rows count from 1 as MATLAB's do."""
    frame = pd.DataFrame({name: vector for name, vector in vectors.items() if len(vector) == length})
    frame = frame.set_axis(pd.RangeIndex(1, length + 1))
    return frame_table(frame, file.name, file.expected)
