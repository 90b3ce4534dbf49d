"""Parquet."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from netbench.core.errors import InputError
from netbench.reading import limits
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import arrow_table
from netbench.reading.table import Table


def read(file: File) -> Table:
    """Return the table in a Parquet file."""
    # pandas tells Arrow of its own types when it first converts one. Until then a period would be read as its serial.
    pa.array(pd.array([], dtype="period[D]"))
    parquet_file = pyarrow.parquet.ParquetFile(pa.BufferReader(file.content))
    _check_declared_size(parquet_file.metadata, file.name)
    return arrow_table(parquet_file.read(), file.name, file.expected)


def _check_declared_size(metadata: pyarrow.parquet.FileMetaData, name: str) -> None:
    cells = metadata.num_rows * metadata.num_columns
    row_groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    unpacked_bytes = sum(row_group.total_byte_size for row_group in row_groups)
    if cells > limits.MAX_PARQUET_CELLS or unpacked_bytes > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{name}: it holds more than the limit of {limits.MAX_PARQUET_CELLS:,} cells or "
            f"{limits.MAX_FILE_BYTES:,} bytes."
        )
