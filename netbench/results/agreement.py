"""Whether a repeat gave the estimates that its earlier run stored."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.columns import WITHIN_SIMULATION
from netbench.core.wording import count, without_folders
from netbench.results.run import Run

RELATIVE_TOLERANCE = 1e-6
"""Another processor rounds differently. The tolerance is a share of the number, or of its standard error."""
NUMBERS = ["estimate", "ci_low", "ci_high", "std_error"]


def agreement(stored: Run, repeat: Run, cached: int) -> dict[str, Any]:
    """Return what a repeat's run.json says under `repeat`. `cached` counts its estimates that came from the cache."""
    old, new = keyed_numbers(stored, repeat)
    shared = old.index.intersection(new.index)
    absent = len(old) - len(shared)
    old = old.loc[shared]
    new = new.loc[shared]

    scale = old["std_error"].replace(np.inf, 0).fillna(0)
    is_close = {}
    for column in ("estimate", "ci_low", "ci_high"):
        tolerance = RELATIVE_TOLERANCE * scale.to_numpy()
        is_close[column] = np.isclose(new[column], old[column], RELATIVE_TOLERANCE, tolerance, equal_nan=True)
    different = ~is_close["estimate"]
    other_intervals = is_close["estimate"] & ~(is_close["ci_low"] & is_close["ci_high"])
    gaps = (new["estimate"] - old["estimate"]).abs().fillna(0)
    return {
        "agrees": not (absent or different.any() or other_intervals.any()),
        "stored": len(stored.estimates),
        "absent": absent,
        "different": int(different.sum()),
        "other_intervals": int(other_intervals.sum()),
        "largest_difference": float(max(gaps, default=0)),
        "failed": len(repeat.failed),
        "cached": cached,
    }


def keyed_numbers(stored: Run, repeat: Run) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the numbers of both runs, row for row with their estimates, under keys that match the same rows."""
    # A later release may have given a simulator another option.
    columns = [name for name in stored.settings if name in repeat.settings] + list(WITHIN_SIMULATION)
    return _keyed(stored, columns), _keyed(repeat, columns)


def _keyed(run: Run, columns: list[str]) -> pd.DataFrame:
    """Return the numbers by what names each row. A simulator's option may hold a path, whose folder has changed."""
    names = run.estimates[columns].to_numpy().tolist()
    keys = pd.Series([json.dumps([_as_key(cell) for cell in row]) for row in names])
    order = keys.groupby(keys).cumcount()
    return run.estimates[NUMBERS].astype(float).set_index([keys, order])


def _as_key(cell: Any) -> str | float:
    return without_folders(cell) if isinstance(cell, str) else float(cell)


def combined(records: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the record of a merge's repeat, from those of its runs."""
    return {
        **{key: sum(record[key] for record in records) for key in records[0]},
        "agrees": all(record["agrees"] for record in records),
        "largest_difference": max(record["largest_difference"] for record in records),
    }


def verdict(record: Mapping[str, Any]) -> str:
    """Return the sentences that say whether a repeat agrees with its earlier run."""
    stored = count(record["stored"], "stored estimate")
    if record["agrees"]:
        sentences = [f"The repeat agrees with the {stored}."]
    else:
        sentences = [f"The repeat does not agree with the {stored}."]
    if record["different"]:
        sentences.append(f"Different: {record['different']:,}.")
    if record["different"] and record["largest_difference"]:
        sentences.append(f"Largest difference: {record['largest_difference']:.3g}.")
    if record["other_intervals"]:
        sentences.append(f"The same, but with another interval: {record['other_intervals']:,}.")
    if record["absent"]:
        sentences.append(f"Not repeated: {record['absent']:,}.")
    if record["failed"]:
        sentences.append(f"Failed in the repeat: {record['failed']:,}.")
    if record["agrees"] and record["cached"]:
        sentences.append(f"{record['cached']:,} came from the cache. To compute all, give NETBENCH_CACHE a new folder.")
    return " ".join(sentences)
