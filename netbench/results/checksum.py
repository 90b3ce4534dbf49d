"""A checksum of answers, which shows that they were edited by hand. It is no defence against a forger."""

import hashlib
from collections.abc import Mapping
from typing import Any

import pandas as pd

NUMBER_FORMAT = "{:.10g}"
"""A table that is read and saved again keeps this many digits."""

CHECKED_COLUMNS = ["estimate", "std_error", "ci_low", "ci_high", "truth"]


def checksum(numbers: pd.DataFrame) -> str:
    """Return the SHA-256 of a table's numbers, in their order."""
    text = " ".join(map(NUMBER_FORMAT.format, numbers.to_numpy(dtype=float).ravel()))
    return hashlib.sha256(text.encode()).hexdigest()


def estimates_checksum(estimates: pd.DataFrame) -> str:
    """Return what run.json records of a run's estimates."""
    return checksum(estimates[CHECKED_COLUMNS])


def was_edited(info: Mapping[str, Any], estimates: pd.DataFrame) -> bool:
    """Return whether a run's estimates differ from those that it wrote. A selection or an older run cannot tell."""
    if "checksum" not in info or info.get("selected"):
        return False
    return bool(info["checksum"] != estimates_checksum(estimates))
