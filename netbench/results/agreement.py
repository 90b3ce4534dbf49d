"""Whether a repeat gave the estimates that its earlier run stored."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.wording import count
from netbench.results.run import Run

RELATIVE_TOLERANCE = 1e-6
"""Another processor rounds differently. The tolerance is a share of the number, or of its standard error."""
KEYS = ["dataset", "simulator", "replicate", "method", "estimator"]
NUMBERS = ["estimate", "ci_low", "ci_high", "std_error"]


def agreement(stored: Run, repeat: Run, cached: int) -> dict[str, Any]:
    """Return what a repeat's run.json says under `repeat`. `cached` counts its estimates that came from the cache."""
    old = _keyed(stored.estimates)
    new = _keyed(repeat.estimates)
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


def _keyed(estimates: pd.DataFrame) -> pd.DataFrame:
    """Tell a simulator's settings apart by their order, since an option may hold a path that has since changed."""
    order = estimates.groupby(KEYS).cumcount()
    return estimates.set_index([*KEYS, order])[NUMBERS].astype(float)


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
