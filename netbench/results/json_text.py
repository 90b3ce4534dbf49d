"""JSON that any program can read. The standard has no NaN and no infinity."""

import math
from collections.abc import Mapping
from typing import Any

from netbench.core.text import map_leaves, printable

FLOAT_TAG = "$float"


def strict_json(value: Any) -> Any:
    """Return a value with null in place of NaN and infinity, and with printable text."""
    return map_leaves(value, _strict_leaf)


def _strict_leaf(leaf: Any) -> Any:
    if isinstance(leaf, str):
        return printable(leaf)
    if isinstance(leaf, float) and not math.isfinite(leaf):
        return None
    return leaf


def with_tagged_floats(value: Any) -> Any:
    """Return a value with {"$float": "inf"} and the like in place of NaN and infinity, so that nothing is lost."""
    if isinstance(value, Mapping):
        return {key: with_tagged_floats(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_tagged_floats(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {FLOAT_TAG: str(value)}
    return value


def with_plain_floats(value: Any) -> Any:
    """Return the value that `with_tagged_floats` was given, with lists for its tuples."""
    if isinstance(value, Mapping) and list(value) == [FLOAT_TAG]:
        return float(value[FLOAT_TAG])
    if isinstance(value, Mapping):
        return {key: with_plain_floats(item) for key, item in value.items()}
    if isinstance(value, list):
        return [with_plain_floats(item) for item in value]
    return value
