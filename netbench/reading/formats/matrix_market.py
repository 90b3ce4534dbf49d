"""Matrix Market. Ids count from 1, as the file does."""

import io

from scipy.io import mminfo, mmread
from scipy.sparse import coo_array

from netbench.core.errors import InputError
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import check_shape
from netbench.reading.table import Matrix

BANNER = b"%%MatrixMarket"


def read(file: File) -> Matrix:
    # Some archives write the banner with one %.
    content = BANNER + file.content.strip().lstrip(b"%")[len(BANNER) - 2 :] + b"\n"
    rows, columns, entries, *_ = mminfo(io.BytesIO(content))
    check_shape((rows, columns), file.name)
    if entries > len(content):
        raise InputError(f"{file.name}: it declares {entries:,} entries and is cut short before them.")
    return Matrix(file.name, coo_array(mmread(io.BytesIO(content))), first_id=1)
