"""Copies of what a plugin was given or returned, to tell later whether anything changed."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from netbench.core import propensity
from netbench.core.records import Nuisances

Snapshot = list[np.ndarray | str]
RELATIVE_TOLERANCE = 1e-6
"""As a share of an array's largest value. It allows for threads that add in another order."""


def snapshot(value: Any) -> Snapshot:
    """Return a flat copy of all that a value holds: numbers as arrays, and anything else as text."""
    parts = _parts_of(value)
    if parts is not None:
        return [leaf for part in parts for leaf in snapshot(part)]
    array = np.array(value)
    if array.dtype.kind in "fiub":
        return [array]
    return [repr(array.tolist())]


def _parts_of(value: Any) -> list[Any] | None:
    """Return what a record or a container is made of, or None for an array or a single value."""
    if propensity.is_absent(value):
        return []
    # A fit's own figures may hold a time, and change no estimate.
    if isinstance(value, Nuisances):
        return [value.q0, value.q1, value.g]
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, pd.DataFrame):
        columns = [column.to_numpy() for _, column in value.items()]
        return [list(value.columns), value.index.to_numpy(), columns]
    if issparse(value):
        return [value.shape, value.data, value.indices, value.indptr]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    return None


def same(first: Snapshot, second: Snapshot, tolerance: float = RELATIVE_TOLERANCE) -> bool:
    """Return whether two snapshots agree."""
    if len(first) != len(second):
        return False
    return all(_leaves_agree(a, b, tolerance) for a, b in zip(first, second, strict=True))


def agree(first: Any, second: Any) -> bool:
    """Return whether two results are the same, apart from rounding."""
    return same(snapshot(first), snapshot(second))


def is_unchanged(value: Any, before: Snapshot) -> bool:
    """Return whether a value is exactly as it was when a snapshot was taken."""
    return same(before, snapshot(value), tolerance=0)


def _leaves_agree(first: np.ndarray | str, second: np.ndarray | str, tolerance: float) -> bool:
    if isinstance(first, str) or isinstance(second, str):
        return type(first) is type(second) and first == second
    if first.dtype.kind != "f":
        return np.array_equal(first, second)
    if first.shape != second.shape:
        return False
    scale = np.abs(first[np.isfinite(first)]).max(initial=0)
    return np.allclose(first, second, rtol=0, atol=tolerance * scale, equal_nan=True)
