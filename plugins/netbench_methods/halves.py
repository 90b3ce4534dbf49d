"""Tables in half the memory. A uint16 array here holds the upper half of each float32, which is bfloat16.

With very many nodes, a sparse product's time goes on fetching rows, so halving them saves a third of it. Sums are
still taken in single precision, and storing one rounds it by at most 0.4%.
"""

import numpy as np

HALVED_FROM = 250_000
"""Nodes. A smaller graph's tables lie mostly in the processor's cache."""


def is_halved(table: np.ndarray) -> bool:
    return bool(table.dtype == np.uint16)


def floats(table: np.ndarray) -> np.ndarray:
    return np.left_shift(table, 16, dtype=np.uint32).view(np.float32) if is_halved(table) else table


def stored_like(table: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The values in the form to assign to a part of the table."""
    return (values.astype(np.float32, copy=False).view(np.uint32) + 2**15) >> 16 if is_halved(table) else values
