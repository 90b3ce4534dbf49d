"""Whether stored answers agree with the same answers, computed again."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netbench.arena.entries import ANSWER_COLUMNS
from netbench.core.wording import count

SAME = 1e-6
"""In standard errors of the unadjusted estimate, as are the two limits below. A smaller difference is none."""
MAX_DIFFERENCE = 3.0
"""On one draw. Another processor rounds differently, and training can carry that well past one standard error."""
MAX_MEAN_DIFFERENCE = 1.0
"""Over the sample. Rounding moves few draws far."""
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
        again: The same as computed now, with the `error` of any failure.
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
    is_far_on_average = differences.mean() > MAX_MEAN_DIFFERENCE
    agrees = not (is_edited or n_far or is_far_on_average)
    if len(failures):
        reason = f"It fails here: {failures.iloc[0]}"
    elif n_far:
        reason = f"It differs on {count(n_far, 'draw')}, by more than rounding explains."
    elif is_far_on_average:
        reason = "It differs on average by more than rounding explains."
    elif is_edited:
        reason = "The stored answers have been edited: they fail their checksum."
    elif differences.max() <= SAME:
        reason = "The same."
    else:
        reason = "As near as another processor comes."
    return Verdict(entry, agrees, len(stored), float(differences.max()), reason)
