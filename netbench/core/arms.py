"""The mean outcome under each treatment, and the ratio of the two."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np


@dataclass(frozen=True)
class ArmMeans:
    """What an estimate is the difference of. For a 0/1 outcome the means are risks, and `ratio` is the risk ratio.

    Example:
        >>> import netbench
        >>> netbench.ArmMeans(treated=0.75, control=0.5).ratio
        1.5
    """

    treated: float
    """The mean outcome if all the units that the estimate is about were treated."""
    control: float
    """The mean outcome if none of them were."""
    ratio_low: float = math.nan
    """The lower end of the ratio's 95% interval."""
    ratio_high: float = math.nan
    """The upper end of the ratio's 95% interval."""

    @property
    def ratio(self) -> float:
        """`treated` over `control`, or NaN unless both are above 0."""
        return self.treated / self.control if self.treated > 0 and self.control > 0 else math.nan

    def with_interval(
        self, on_treated: np.ndarray, on_control: np.ndarray, margin: Callable[[np.ndarray], float]
    ) -> Self:
        """Return the means with an interval for their ratio, by the delta method on its logarithm.

        Args:
            on_treated: Each unit's influence on `treated`.
            on_control: Each unit's influence on `control`.
            margin: Returns the half-width of a 95% interval, given the units' influences on an estimate.
        """
        if math.isnan(self.ratio):
            return self
        log_margin = margin(on_treated / self.treated - on_control / self.control)
        with np.errstate(over="ignore"):
            low, high = self.ratio * np.exp([-log_margin, log_margin])
        return replace(self, ratio_low=float(low), ratio_high=float(high))

    def without_interval(self) -> Self:
        """Return the means alone."""
        return replace(self, ratio_low=math.nan, ratio_high=math.nan)
