"""What entries are ranked by, and how its figures are averaged over simulations and draws.

In the methods of a measure, `rows` and `scenarios` are positions of entries and of simulations in its `values`, and
`uses_draw` is a mask of the draws on which each of those entries is judged, (entries, draws).
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from netbench.report.monte_carlo import mean_over_draws, ratio_over_draws, row_means


def worst_score(better: str | None) -> float:
    """Return the infinitely bad score. Where neither way is better it is NaN, which no score equals."""
    if better == "lower":
        return np.inf
    if better == "higher":
        return -np.inf
    return np.nan


@dataclass(frozen=True, eq=False)
class Measure:
    """A figure for each entry, simulation and distinct draw. Each simulation weighs the same in its mean."""

    is_share: ClassVar[bool] = False
    """Whether the measure is the share of the bias that is removed."""
    form: ClassVar[str] = "s"
    """The format in which a table shows the measure."""
    axis_scale: ClassVar[int] = 1
    """The factor by which a chart multiplies the measure."""

    title: str
    values: np.ndarray
    """(entries, simulations, draws), with NaN where there is no figure."""
    better: str | None
    """Which way is good: "lower", "higher" or neither."""

    @property
    def axis_title(self) -> str:
        """The title under which a chart draws the measure."""
        return self.title

    @property
    def sign(self) -> int:
        """The factor that makes a better figure a higher one."""
        return -1 if self.better == "lower" else 1

    def by_draw(self, rows: np.ndarray, scenarios: np.ndarray, uses_draw: np.ndarray) -> np.ndarray:
        """Return figures, (entries, draws), whose mean is each entry's and whose differences compare two entries."""
        # Scores of ∞ and −∞ have no mean.
        with np.errstate(invalid="ignore"):
            return self._used_values(rows, scenarios, uses_draw).mean(axis=1)

    def by_simulation(self, rows: np.ndarray, scenarios: np.ndarray, uses_draw: np.ndarray) -> np.ndarray:
        """Return each entry's figure in each simulation, (entries, simulations)."""
        return row_means(self._used_values(rows, scenarios, uses_draw))

    def overall(self, rows: np.ndarray, scenarios: np.ndarray, uses_draw: np.ndarray) -> pd.DataFrame:
        """Return each entry's figure over all the simulations, in the columns of `mean_over_draws`."""
        return mean_over_draws(self.by_draw(rows, scenarios, uses_draw))

    def _used_values(self, rows: np.ndarray, scenarios: np.ndarray, uses_draw: np.ndarray) -> np.ndarray:
        return np.where(uses_draw[:, None, :], self.values[np.ix_(rows, scenarios)], np.nan)


@dataclass(frozen=True, eq=False)
class BiasRemoved(Measure):
    """The share of the baseline's bias that an entry removes: 1 − Σ |bias| / Σ |the baseline's bias|.

    The sums are over simulations, each in units of its outcome's spread. A mean of the simulations' own shares would
    be ruled by whichever had the least bias to divide by. `values` are the entries' errors.
    """

    is_share: ClassVar[bool] = True
    form: ClassVar[str] = ".0%"
    axis_scale: ClassVar[int] = 100

    baseline: np.ndarray
    """The baseline's errors, (simulations, draws)."""
    spread: np.ndarray
    """The outcome's spread, (simulations, draws), which is positive wherever the baseline has an error."""

    @property
    def axis_title(self) -> str:
        return f"{self.title}, %"

    def by_draw(self, rows: np.ndarray, scenarios: np.ndarray, uses_draw: np.ndarray) -> np.ndarray:
        removed, baseline = self._standardised(rows, scenarios, uses_draw)
        total_bias = row_means(baseline.sum(axis=1))
        with np.errstate(invalid="ignore", divide="ignore"):
            return removed.sum(axis=1) / total_bias[:, None]

    def by_simulation(self, rows: np.ndarray, scenarios: np.ndarray, uses_draw: np.ndarray) -> np.ndarray:
        removed, baseline = self._standardised(rows, scenarios, uses_draw)
        with np.errstate(invalid="ignore", divide="ignore"):
            return row_means(removed) / row_means(baseline)

    def overall(self, rows: np.ndarray, scenarios: np.ndarray, uses_draw: np.ndarray) -> pd.DataFrame:
        removed, baseline = self._standardised(rows, scenarios, uses_draw)
        shares = ratio_over_draws(removed.sum(axis=1), baseline.sum(axis=1))
        # No entry can remove more than all of the bias.
        return shares.assign(high=shares["high"].clip(upper=1))

    def _standardised(
        self, rows: np.ndarray, scenarios: np.ndarray, uses_draw: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the error removed and the baseline's error, (entries, simulations, draws), in units of the spread."""
        errors = self._used_values(rows, scenarios, uses_draw)
        is_used = ~np.isnan(errors)
        baseline = np.where(is_used, self.baseline[scenarios], np.nan)
        spread = row_means(np.where(is_used, self.spread[scenarios], np.nan))[:, :, None]

        errors = _with_positive_mean(errors) / spread
        baseline = _with_positive_mean(baseline) / spread
        return baseline - errors, baseline


def _with_positive_mean(errors: np.ndarray) -> np.ndarray:
    """Return the errors times the sign of their mean over draws, so that they average to |bias|."""
    total = np.nansum(errors, axis=2, keepdims=True)
    return np.where(total < 0, -errors, errors)
