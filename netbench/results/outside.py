"""How a run records that its answers came from code outside netbench."""

from collections.abc import Mapping
from typing import Any

OUTSIDE = "outside-answers"
"""The plugin's name in the record of a method or an estimator whose answers were read from a file."""


def has_outside_answers(info: Mapping[str, Any]) -> bool:
    """Return whether `netbench score` made this run."""
    records = [*info["methods"].values(), *info["estimators"].values()]
    return any(record.get("plugin") == OUTSIDE for record in records)
