"""The quick way through a large file that holds nothing but whole numbers, as most large edge lists do."""

import numpy as np
import pyarrow as pa
from pyarrow import csv


def integer_columns(content: pa.Buffer, delimiter: str, width: int) -> list[np.ndarray] | None:
    """None unless every line has `width` cells, each the shortest spelling of a number from 0 to 2³¹ − 1."""
    names = list(map(str, range(width)))
    try:
        table = csv.read_csv(
            pa.BufferReader(content),
            csv.ReadOptions(column_names=names),
            csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.int32()), null_values=[]),
        )
    except (pa.ArrowInvalid, ValueError):
        return None
    columns = [column.to_numpy() for column in table.columns]
    # A sign, a blank or a leading zero would make the text longer than its numbers need.
    needed = 2 * width * len(table) - (content[-1] != ord("\n"))
    for column in columns:
        needed += sum(np.count_nonzero(column >= 10**power) for power in range(1, len(str(column.max()))))
    return columns if needed == content.size else None
