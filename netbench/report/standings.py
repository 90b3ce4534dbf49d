"""Puts entries in order by one measure, and tells which gaps exceed Monte Carlo error.

A ranking, its verdicts and its paired table all come from one `Standings`, so they cannot disagree.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.wording import figure

LEVEL = 0.95
SMALLEST_GAIN = 0.05
"""The least share of the unadjusted bias whose removal is a finding."""
FEWEST_DRAWS = 3


def mean_over_draws(values: np.ndarray, comparisons: int = 1) -> pd.DataFrame:
    """For each row of (rows, draws): a mean, its error, and a t interval widened for this many (Bonferroni)."""
    from scipy.special import stdtrit

    draws = (~np.isnan(values)).sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=1) / draws
        squares = np.where(draws > 1, np.nansum((values - mean[:, None]) ** 2, axis=1), np.nan)
        error = np.where(np.isfinite(mean), np.sqrt(squares / (draws - 1) / draws), np.nan)
    reach = error * stdtrit(draws - 1, 1 - (1 - LEVEL) / (2 * max(comparisons, 1)))
    return pd.DataFrame({"mean": mean, "error": error, "low": mean - reach, "high": mean + reach, "draws": draws})


def mean_columns(title: str, form: str) -> dict[Any, Any]:
    """How a table shows a paired `mean_over_draws`."""
    ends = {("95% interval", "from"): ("low", form), ("95% interval", "to"): ("high", form)}
    return {title: ("mean", form), "Monte Carlo error": ("error", form), **ends, "Shared draws": ("draws", ",")}


@dataclass(frozen=True, eq=False)
class Measure:
    """A figure for each entry, simulation and distinct draw, with NaN where there is none."""

    title: str
    values: np.ndarray
    better: str | None
    baseline: np.ndarray | None = None
    """The unadjusted errors, (simulations, draws). Given these, `values` are errors, and the measure is the share
    of the bias that is removed."""

    @property
    def form(self) -> str:
        return "s" if self.baseline is None else ".0%"

    @property
    def axis(self) -> tuple[int, str]:
        """The factor and the title under which it is drawn."""
        return (1, self.title) if self.baseline is None else (100, f"{self.title}, %")

    def in_simulation(self, rows: np.ndarray, scenario: int, comparisons: int = 1) -> pd.DataFrame:
        kept = ~np.isnan(self.values[rows, scenario])
        return mean_over_draws(self.by_draw(rows, np.array([scenario]), kept), comparisons)

    def by_draw(self, rows: np.ndarray, scenarios: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """These entries' means over these simulations, on the draws that are `kept` for each: (entries, draws)."""
        values = np.where(kept[:, None], self.values[np.ix_(rows, scenarios)], np.nan)
        if self.baseline is not None:
            baseline = np.where(kept[:, None], self.baseline[scenarios], np.nan)
            # Each error takes the sign of its own mean, so that the differences average to |bias| − |bias|.
            ours, theirs = (errors * np.sign(np.nansum(errors, axis=2, keepdims=True)) for errors in (values, baseline))
            with np.errstate(invalid="ignore", divide="ignore"):
                values = (theirs - ours) * kept.sum(axis=1)[:, None, None] / np.nansum(theirs, axis=2, keepdims=True)
        return values.mean(axis=1)


@dataclass(frozen=True, eq=False)
class Standings:
    """Entries on the simulations in which they can all be compared."""

    measure: Measure
    scenarios: np.ndarray
    entries: pd.DataFrame
    """By name, best first and the unranked last: `ranked`, an `interval` in words, and `mean_over_draws`."""
    values: np.ndarray
    """(entries, draws)."""

    @cached_property
    def ranked(self) -> pd.DataFrame:
        return self.entries[self.entries["ranked"]]

    @property
    def improved(self) -> pd.DataFrame:
        """The entries that removed enough bias to matter, and more than Monte Carlo error."""
        return self.ranked[(self.ranked["mean"] >= SMALLEST_GAIN) & (self.ranked["low"] > 0)]

    def leads(self, place: int) -> pd.DataFrame:
        """How far one ranked entry is ahead of each below it.

        Only entries with the very same draws are paired, so a mean difference is the difference of the means.
        """
        own, rivals = self.values[place], self.values[place + 1 : len(self.ranked)]
        with np.errstate(invalid="ignore"):
            gaps = np.where((np.isnan(rivals) == np.isnan(own)).all(axis=1)[:, None], own - rivals, np.nan)
        table = mean_over_draws(-gaps if self.measure.better == "lower" else gaps, len(self.ranked))
        # Entries that differ by rounding alone may do so in every draw.
        table["ahead"] = table["low"] > 1e-9 * abs(self.entries["mean"].iloc[place])
        return table.assign(entry=self.ranked.index[place], rival=self.ranked.index[place + 1 :])

    @cached_property
    def places(self) -> pd.DataFrame:
        """The `best` and `worst` `rank` that the paired differences leave open to each ranked entry."""
        count = len(self.ranked)
        best, worst = np.ones(count, dtype=int), np.full(count, count)
        for place in range(count - 1):
            ahead = self.leads(place)["ahead"].to_numpy()
            best[place + 1 :] += ahead
            worst[place] -= ahead.sum()
        words = [f"{a}" if a == b else f"{a}–{b}" for a, b in zip(best, worst, strict=True)]
        return pd.DataFrame({"best": best, "worst": worst, "rank": words}, index=self.ranked.index)


def standings(measure: Measure, entries: pd.DataFrame, scenarios: Any) -> Standings:
    """`entries` has `ranked`, and each entry's `row` of the measure."""
    scenarios, ranked = np.asarray(scenarios, dtype=int), entries["ranked"].to_numpy()
    present = ~np.isnan(measure.values[np.ix_(entries["row"], scenarios)])
    # One simulation with a single draw would take the Monte Carlo error from the mean of them all.
    repeated = (present.sum(axis=2) > 1).any(axis=0)
    has = present.any(axis=2) & (repeated | ~repeated.any())
    shared = _common(has[ranked] if has[ranked].any() else has, 1)
    drawn = present[:, shared].all(axis=1) & shared.any()
    common = _common(drawn[ranked], FEWEST_DRAWS)
    kept = np.where((drawn >= common).all(axis=1)[:, None] & common.any(), common, drawn)
    entries, kept = entries[kept.any(axis=1)], kept[kept.any(axis=1)]
    values = measure.by_draw(entries["row"].to_numpy(), scenarios[shared], kept) if len(entries) else kept * 1.0
    table = mean_over_draws(values, int(entries["ranked"].sum())).set_axis(entries.index).join(entries["ranked"])
    table["high"] = table["high"].clip(upper=None if measure.baseline is None else 1)
    ends = zip(table["low"], table["high"], strict=True)
    table["interval"] = [
        " to ".join(figure(end, measure.form) for end in own) if own[0] <= own[1] else None for own in ends
    ]
    order = np.lexsort([table["mean"] * (1 if measure.better == "lower" else -1), ~table["ranked"]])
    return Standings(measure, scenarios[shared], table.iloc[order], values[order])


def _common(has: np.ndarray, fewest: int) -> np.ndarray:
    """What the rows of this mask share. A row that would cost the rest too much is passed over."""
    sizes = has.sum(axis=1)
    common = np.full(has.shape[1], sizes.any())
    for row in has[np.argsort(-sizes, kind="stable")]:
        if (common & row).sum() >= max(sizes.max() / 2, min(fewest, sizes.max())):
            common &= row
    return common
