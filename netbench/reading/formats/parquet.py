"""Parquet."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from netbench.core.errors import InputError
from netbench.reading import limits
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import frame_table
from netbench.reading.table import Table


def read(file: File) -> Table:
    stored = pyarrow.parquet.ParquetFile(pa.BufferReader(file.content))
    shape = stored.metadata
    size = sum(shape.row_group(group).total_byte_size for group in range(shape.num_row_groups))
    if shape.num_rows * shape.num_columns > limits.MOST_CELLS or size > limits.MOST_BYTES:
        raise InputError(
            f"{file.name}: it holds more than the limit of {limits.MOST_CELLS:,} cells or {limits.MOST_BYTES:,} bytes."
        )
    # Nullable integers would otherwise become floats, and long ids would lose digits.
    frame = stored.read().to_pandas(types_mapper={pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}.get)
    return frame_table(frame, file.name, file.expected)
