"""Whether stored answers agree with the same answers, computed again."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netbench.arena.entries import ANSWER_COLUMNS
from netbench.core.wording import count

SAME = 1e-6
"""In standard errors of the unadjusted estimate, as is the limit below. A smaller difference is none."""
MAX_DIFFERENCE = 1.0
"""Another processor rounds differently, and training by stochastic gradients carries that into the estimate."""
MAX_METRIC_DIFFERENCE = 0.1
"""As a share of the metric."""


@dataclass(frozen=True)
class Verdict:
    """What running one entry again showed."""

    entry: str
    agrees: bool
    draws: int
    largest_difference: float
    reason: str


def judge(entry: str, stored: pd.DataFrame, again: pd.DataFrame, scale: pd.Series, is_edited: bool) -> Verdict:
    """Return the verdict on an entry's answers on some draws.

    Args:
        entry: The entry's name.
        stored: `ANSWER_COLUMNS` and any metric, with a row for each draw.
        again: The same as computed now, with the `truth`, and the `error` of any failure.
        scale: The unadjusted estimate's standard error on each draw.
        is_edited: Whether the stored answers fail their checksum.
    """
    new = again[stored.columns].astype(float)
    gaps = (stored - new).abs()
    # Neither two blanks nor two equal infinities differ.
    gaps = gaps.mask((stored == new) | (stored.isna() & new.isna()), 0).fillna(np.inf)
    largest_gaps = gaps[ANSWER_COLUMNS].max(axis="columns")
    differences = (largest_gaps / scale).mask(largest_gaps == 0, 0)
    metric_differences = (gaps / new.abs()).drop(columns=ANSWER_COLUMNS)

    n_far = int((~(differences <= MAX_DIFFERENCE) | (metric_differences > MAX_METRIC_DIFFERENCE).any(axis=1)).sum())
    failures = again.loc[new["estimate"].isna() & stored["estimate"].notna() & (again["error"] != ""), "error"]
    agrees = not (is_edited or n_far)
    if len(failures):
        reason = f"It fails here: {failures.iloc[0]}"
    elif n_far:
        reason = f"It differs on {count(n_far, 'draw')}, by more than rounding explains."
    elif is_edited:
        reason = "The stored answers have been edited: they fail their checksum."
    elif differences.max() <= SAME:
        reason = "The same."
    else:
        reason = "As near as another processor comes."
    return Verdict(entry, agrees, len(stored), float(differences.max()), reason)
