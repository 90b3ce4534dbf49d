"""The typed forms of two sets of figures that diagnostics record of a fit, which a study hands out."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Balance:
    """A covariate's mean among the treated less that among the untreated, in standard deviations.

    A diagnostic records each field as a list over the covariates, under a name such as `balance_before`.
    """

    covariate: str
    """The covariate's name."""
    before: float
    """The difference before propensity weighting."""
    after: float
    """The difference after propensity weighting."""
    worrying: bool
    """Whether what is left is above the limit, and more than chance would leave."""


@dataclass(frozen=True)
class Calibration:
    """The slope of real effects on predicted ones: 1 where the differences are right, and 0 where they are noise.

    A diagnostic records each field under a name such as `calibration_slope`.
    """

    spread: float
    """The standard deviation of the predicted effects."""
    verdict: str
    """Whether the differences are "real", "not shown", "confounded" or "not tested"."""
    slope: float = math.nan
    """The slope, among held-out units."""
    std_error: float = math.nan
    """The slope's standard error."""
    ci_low: float = math.nan
    """The lower end of the slope's 95% interval."""
    ci_high: float = math.nan
    """The upper end of the slope's 95% interval."""
    bias_spread: float = math.nan
    """The most of the spread that leftover confounding could account for."""
    reason: str = ""
    """Why the differences were not tested."""
