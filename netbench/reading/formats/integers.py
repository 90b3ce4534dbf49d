"""The quick way through a large file that holds nothing but whole numbers, as most large edge lists do."""

import numpy as np
import pyarrow as pa
from pyarrow import csv


def integer_columns(content: pa.Buffer, delimiter: str, width: int) -> list[np.ndarray] | None:
    """Return the text as columns of int32, or None if that would lose anything of it.

    Every line must have `width` cells, and each cell must be the shortest spelling of a number from 0 to 2³¹ − 1.
    """
    names = [str(position) for position in range(width)]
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
    digits = sum(_count_digits(column) for column in columns)
    separators = width * len(table)
    if content[-1] != ord("\n"):
        separators -= 1
    return columns if digits + separators == content.size else None


def _count_digits(numbers: np.ndarray) -> int:
    """Return how many digits it takes to write all the numbers. A negative number counts as one digit."""
    digits = len(numbers)
    longest = len(str(numbers.max()))
    for power in range(1, longest):
        digits += int(np.count_nonzero(numbers >= 10**power))
    return digits
