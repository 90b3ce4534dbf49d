"""Matrix Market."""

import io

from scipy.io import mminfo, mmread
from scipy.sparse import coo_array

from netbench.core.errors import InputError
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import check_shape
from netbench.reading.table import Matrix

FORMAT_NAME = b"MatrixMarket"


def read(file: File) -> Matrix:
    """Return the file's sparse matrix. Its ids count from 1, as the file does."""
    content = _with_standard_banner(file.content)
    rows, columns, entries, *_ = mminfo(io.BytesIO(content))
    check_shape((rows, columns), file.name)
    if entries > len(content):
        raise InputError(f"{file.name}: it declares {entries:,} entries and is cut short before them.")

    values = coo_array(mmread(io.BytesIO(content)))
    return Matrix(file.name, values, first_id=1)


def _with_standard_banner(content: bytes) -> bytes:
    """Return the content opening with "%%MatrixMarket". Some archives write that with one %, or in another case."""
    content = content.strip().lstrip(b"%")
    content = content[len(FORMAT_NAME) :]
    return b"".join([b"%%", FORMAT_NAME, content, b"\n"])
