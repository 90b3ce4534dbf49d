"""The bound on omitted-variable bias of Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis (2022)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from netbench.core import design
from netbench.core.estimands import ATE, Estimand
from netbench.core.records import Nuisances


@dataclass(frozen=True)
class Sensitivity:
    """How far a missing confounder could move a doubly robust estimate.

    Example:
        >>> from netbench import Sensitivity
        >>> sensitivity = Sensitivity(estimate=1.0, scale=2.0)
        >>> share = sensitivity.robustness_value
        >>> round(share, 2), round(sensitivity.bound(share, share), 6)
        (0.39, 1.0)
    """

    estimate: float
    """The estimate that could be moved."""
    scale: float
    """√(σ² ν²), where σ² is the outcome's residual variance and ν² the mean square of the Riesz representer."""

    @classmethod
    def of(
        cls,
        t: np.ndarray,
        y: np.ndarray,
        nuisances: Nuisances,
        target: str = ATE.name,
        weights: np.ndarray | None = None,
    ) -> Sensitivity:
        """Return the sensitivity of the A-IPTW estimate, at the default clip.

        Args:
            t: Each unit's treatment.
            y: Each unit's outcome.
            nuisances: Each unit's out-of-fold predictions.
            target: The name of an estimand that needs no exposure.
            weights: Each unit's survey weight.
        """

        def mean(values: np.ndarray) -> float:
            return float(np.average(values, weights=weights))

        estimand = Estimand.named(target)
        low, high = design.default_limits(t, nuisances.g, target, weights)
        g = nuisances.g.clip(low, high)
        residuals = y - np.where(t == 1, nuisances.q1, nuisances.q0)

        # w weighs the units that the estimand is about, and h is its Riesz representer.
        population_share = mean(estimand.population(t))
        w = estimand.population(t) / population_share
        h0, h1 = (arm_weights / population_share for arm_weights in estimand.balancing_weights(g))
        h = t * h1 - (1 - t) * h0

        nu2 = mean(2 * w * (h1 + h0) - h**2)
        if not nu2 > 0:
            # Badly fitted propensities can turn the debiased ν² negative. Its plug-in form cannot be.
            nu2 = mean(h**2)
        estimate = mean(w * (nuisances.q1 - nuisances.q0) + h * residuals)
        return cls(estimate, math.sqrt(mean(residuals**2) * nu2))

    def bound(self, c_y: float, c_d: float, rho: float = 1.0) -> float:
        """Return the most bias that a missing confounder could cause.

        Args:
            c_y: The share of the outcome's residual variance that the confounder explains.
            c_d: The share of the Riesz representer's variance that the confounder explains.
            rho: The correlation of the confounder's two parts. 1 is the worst case.
        """
        return abs(rho) * math.sqrt(c_y * c_d / (1 - c_d)) * self.scale

    @property
    def robustness_value(self) -> float:
        """The common share c at which the bound reaches zero effect: the root of c² / (1 − c) = (estimate / scale)²."""
        if self.estimate == 0:
            return 0.0
        return 2 / (1 + math.sqrt(1 + 4 * (self.scale / self.estimate) ** 2))
