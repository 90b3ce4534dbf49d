"""Functions of the exposure, and instrumental-variable regressions on them.

A source is a neighbour whose treatment is known. In this module `g` has a propensity for each node.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

import netbench
from netbench_estimators.peers import ExposureKind
from netbench_estimators.uncertainty import survey_weights

TREATMENT_DRAWS = 40
"""How often the sources' treatments are drawn to find a step's expectation. The noise adds 1/40 to its variance."""
NEGLIGIBLE = 1e-12
"""The floor of a variance or a probability that is divided by, or whose logarithm is taken."""
SINGULAR_VALUE_TOLERANCE = 1e-10
"""Relative to the largest. A regression drops the directions with smaller singular values."""


@dataclass(frozen=True, eq=False)
class Term:
    """A regressor with its instrument. Each array has a row for each unit."""

    x: np.ndarray
    """The regressor."""
    z: np.ndarray
    """The instrument."""
    slope: np.ndarray | float = 0.0
    """The slope of `z` on the unit's treated share of sources."""

    def times(self, factor: np.ndarray) -> "Term":
        """Return the interaction of this term with a value for each unit."""
        return Term(self.x * factor, self.z * factor, self.slope * factor)


def exposure_of(sample: netbench.Sample) -> netbench.Exposure:
    """Return the exposure, which a sample always has where the estimand needs it."""
    assert sample.exposure is not None
    return sample.exposure


def exposure_term(exposure: netbench.Exposure, g: np.ndarray, kind: ExposureKind) -> tuple[Term, np.ndarray]:
    """Return the exposure v with the instrument v − E[v | g], and each unit's Var[v | g]."""
    if kind == "share":
        instrument = exposure.shares @ (exposure.t - g)
        return Term(exposure.share, instrument, slope=1.0), _share_variance(exposure, g)

    g = np.minimum(g, 1 - NEGLIGIBLE)
    is_source = exposure.shares.astype(bool)
    chance_of_none = np.exp(is_source @ np.log1p(-g))
    any_treated = (exposure.share > 0).astype(float)
    instrument = any_treated - 1 + chance_of_none
    covariance_with_share = chance_of_none * (exposure.shares @ g)
    slope = covariance_with_share / np.maximum(_share_variance(exposure, g), NEGLIGIBLE)
    return Term(any_treated, instrument, slope), chance_of_none * (1 - chance_of_none)


def _share_variance(exposure: netbench.Exposure, g: np.ndarray) -> np.ndarray:
    """Return the variance of each unit's treated share, where sources are treated independently."""
    return np.asarray(exposure.shares.power(2) @ (g * (1 - g)))


def step_terms(
    exposure: netbench.Exposure, g: np.ndarray, cuts: Sequence[float], rng: np.random.Generator
) -> list[Term]:
    """Return a term for whether the treated share is above each cut.

    A step's instrument is the step less its chance given `g`. That chance, and the step's slope on the share, come from
    simulated treatments.
    """
    expected_share = exposure.shares @ g
    n = len(expected_share)
    cut_column = np.array(cuts)[:, None]

    times_above = np.zeros((len(cuts), n))
    sum_of_products = np.zeros((len(cuts), n))
    sum_of_squares = np.zeros(n)
    for _ in range(TREATMENT_DRAWS):
        treatments = (rng.random(len(g)) < g).astype(float)
        share = exposure.share_of(treatments)
        is_above = share > cut_column
        deviation = share - expected_share
        times_above += is_above
        sum_of_products += is_above * deviation
        sum_of_squares += deviation**2

    steps = (exposure.share > cut_column).astype(float)
    instruments = steps - times_above / TREATMENT_DRAWS
    slopes = sum_of_products / np.maximum(sum_of_squares, NEGLIGIBLE)
    return [Term(x, z, slope) for x, z, slope in zip(steps, instruments, slopes, strict=True)]


@dataclass(frozen=True, eq=False)
class Regression:
    """The solution θ of mean[weights z (y − x·θ)] = 0, where the weights are the survey weights."""

    exposure: netbench.Exposure
    treatment_residuals: np.ndarray
    """Each node's treatment less its propensity."""
    z: np.ndarray
    """The weighted instruments, (terms, units)."""
    slopes: np.ndarray
    """The slopes of `z` on each unit's treated share, (terms, units)."""
    inverse_jacobian: np.ndarray
    """The pseudo-inverse of mean[weights z xᵀ]."""
    coefficients: np.ndarray
    """θ."""
    residuals: np.ndarray

    @classmethod
    def of(cls, sample: netbench.Sample, g: np.ndarray | float, terms: Sequence[Term], y: np.ndarray) -> Self:
        """Return the regression of `y`, which has a value for each unit, on the terms."""
        exposure = exposure_of(sample)
        weights = survey_weights(sample)
        n = len(y)
        x = np.array([term.x for term in terms])
        z = np.array([weights * term.z for term in terms])

        inverse_jacobian = np.linalg.pinv(z @ x.T / n, SINGULAR_VALUE_TOLERANCE)
        coefficients = inverse_jacobian @ (z @ y) / n
        return cls(
            exposure=exposure,
            treatment_residuals=exposure.t - g,
            z=z,
            slopes=np.array([weights * term.slope for term in terms]),
            inverse_jacobian=inverse_jacobian,
            coefficients=coefficients,
            residuals=y - coefficients @ x,
        )

    def representer(self, contrast: np.ndarray) -> np.ndarray:
        """Return the Riesz representer α, for which contrast·θ = mean[α y]."""
        return np.asarray(contrast @ self.inverse_jacobian @ self.z)

    def influence(self, contrast: np.ndarray) -> np.ndarray:
        """Return two rows: each unit's influence on contrast·θ, and the slope of that influence on the unit's share."""
        representer_slopes = contrast @ self.inverse_jacobian @ self.slopes
        return np.array([self.representer(contrast), representer_slopes]) * self.residuals

    def std_error(self, influence: np.ndarray, visible_share: float = 1.0) -> float:
        """Return the standard error of an estimate, allowing for shared sources and for clusters.

        Args:
            influence: Two rows, as the method `influence` gives them.
            visible_share: The share of the estimate's error that shows in the influence values.
        """
        values, slopes_on_share = influence
        return self.exposure.std_error(values, slopes_on_share, self.treatment_residuals, visible_share)

    def sensitivity_scale(self, contrast: np.ndarray) -> float:
        """Return √(σ² ν²) of Chernozhukov et al. (2022), which scales the bias from an omitted confounder."""
        sigma_squared = np.mean(self.residuals**2)
        nu_squared = np.mean(self.representer(contrast) ** 2)
        return float(np.sqrt(sigma_squared * nu_squared))
