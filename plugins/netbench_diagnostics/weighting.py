"""Propensity weights at the default clip, and what they leave of the sample."""

from dataclasses import dataclass
from typing import Self

import numpy as np

import netbench
from netbench_diagnostics.shared import survey_weights

MAX_CLIPPED_FOR_AN_INTERVAL = 0.15
"""Past this share of clipped propensities, an interval would describe the clip and not the data."""


@dataclass(frozen=True, eq=False)
class Weighting:
    """A fit's propensities at the default clip. Every array has a row for each unit."""

    t: np.ndarray
    survey_weights: np.ndarray
    estimand: netbench.Estimand
    limits: tuple[float, float]
    g: np.ndarray
    """The propensities, clipped at `limits`."""
    is_clipped: np.ndarray

    @classmethod
    def of(cls, sample: netbench.Sample, estimand: netbench.Estimand) -> Self:
        """Return the weighting of a sample that has propensities."""
        low, high = sample.limits(estimand.name)
        is_clipped = (sample.g < low) | (sample.g > high)
        return cls(sample.t, survey_weights(sample), estimand, (low, high), sample.g.clip(low, high), is_clipped)

    @property
    def weights(self) -> np.ndarray:
        """The weights that make each arm resemble the units that the estimand is about."""
        as_control, as_treated = self.estimand.balancing_weights(self.g)
        return np.asarray(self.survey_weights * np.where(self.t == 1, as_treated, as_control))

    def share_clipped(self, about: np.ndarray | None = None) -> float:
        """Return the share of clipped propensities among the units that `about` weighs, or else the estimand's own."""
        if about is None:
            about = self.survey_weights * self.estimand.population(self.t)
        return float(np.average(self.is_clipped, weights=about))

    @property
    def effective_share(self) -> float:
        """The precision of a weighted difference against an unweighted one. Clipped units count for nothing."""
        weights = self.weights
        unweighted_variance = 0.0
        weighted_variance = 0.0
        for arm in (self.t == 1, self.t == 0):
            effective_size = netbench.effective_size(weights[arm]) if weights[arm].any() else 1.0
            unweighted_variance += 1 / arm.sum()
            weighted_variance += 1 / effective_size
        return float(unweighted_variance / weighted_variance * (1 - self.share_clipped()))
