"""scipy's sparse matrices."""

import io

import numpy as np
from scipy.sparse import load_npz

from netbench.core.errors import InputError
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import check_shape
from netbench.reading.table import Matrix


def read(file: File) -> Matrix:
    """Return the matrix that `scipy.sparse.save_npz` wrote. Its ids count from 0."""
    with np.load(io.BytesIO(file.content), allow_pickle=False) as arrays:
        if "format" not in arrays or "shape" not in arrays:
            raise InputError(f"{file.name}: it holds no sparse matrix. Write one with scipy.sparse.save_npz.")
        check_shape(arrays["shape"].tolist(), file.name)

    matrix = load_npz(io.BytesIO(file.content))
    if hasattr(matrix, "check_format"):
        # scipy's compiled conversions trust the indices.
        matrix.check_format(full_check=True)
    return Matrix(file.name, matrix, first_id=0)
