"""Functions of the exposure, and instrumental-variable regressions on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

import netbench
from netbench_estimators.uncertainty import survey_weights

DRAWS = 40
"""Of the sources' treatments, from which a step's expectation is found. Their noise adds 1 / DRAWS to its variance."""


@dataclass(frozen=True, eq=False)
class Term:
    """A regressor `x`, its instrument `z`, and the slope of `z` on the unit's share. Each has a row for each unit."""

    x: np.ndarray
    z: np.ndarray
    slope: np.ndarray | float = 0.0

    def times(self, factor: np.ndarray) -> "Term":
        return Term(self.x * factor, self.z * factor, self.slope * factor)


def exposure_of(sample: netbench.Sample) -> netbench.Exposure:
    assert sample.exposure is not None
    return sample.exposure


def share_variance(exposure: netbench.Exposure, g: np.ndarray) -> np.ndarray:
    return np.asarray(exposure.shares.power(2) @ (g * (1 - g)))


def steps(exposure: netbench.Exposure, g: np.ndarray, cuts: Sequence[float], rng: np.random.Generator) -> list[Term]:
    """Whether the share is above each cut. The instrument is that less its chance, given the sources' propensities."""
    mean, edges = exposure.shares @ g, np.array(cuts)[:, None]
    chance, product, square = np.zeros((len(cuts), len(mean))), np.zeros((len(cuts), len(mean))), np.zeros(len(mean))
    for _ in range(DRAWS):
        share = exposure.share_of(1.0 * (rng.random(len(g)) < g))
        chance += (above := share > edges)
        product += above * (share - mean)
        square += (share - mean) ** 2
    seen = 1.0 * (exposure.share > edges)
    return list(map(Term, seen, seen - chance / DRAWS, product / np.maximum(square, 1e-12)))


def main_term(exposure: netbench.Exposure, g: np.ndarray, kind: str) -> tuple[Term, np.ndarray]:
    """The exposure itself, and its variance given the sources' propensities."""
    if kind == "share":
        return Term(exposure.share, exposure.shares @ (exposure.t - g), 1.0), share_variance(exposure, g)
    linked, g = exposure.shares.astype(bool), np.minimum(g, 1 - 1e-12)
    nobody, somebody = np.exp(linked @ np.log1p(-g)), 1.0 * (exposure.share > 0)
    slope = nobody * (exposure.shares @ g) / np.maximum(share_variance(exposure, g), 1e-12)
    return Term(somebody, somebody - 1 + nobody, slope), nobody * (1 - nobody)


@dataclass(frozen=True, eq=False)
class Regression:
    """Solves mean[weights z (y − x·θ)] = 0."""

    exposure: netbench.Exposure
    surprise: np.ndarray
    z: np.ndarray
    slopes: np.ndarray
    inverse: np.ndarray
    coefficients: np.ndarray
    residual: np.ndarray

    @classmethod
    def of(cls, sample: netbench.Sample, g: np.ndarray | float, terms: Sequence[Term], y: np.ndarray) -> Self:
        exposure, weights = exposure_of(sample), survey_weights(sample)
        x, z = np.array([term.x for term in terms]), np.array([weights * term.z for term in terms])
        inverse = np.linalg.pinv(z @ x.T / len(y), 1e-10)
        coefficients = inverse @ (z @ y) / len(y)
        slopes = np.array([weights * term.slope for term in terms])
        return cls(exposure, exposure.t - g, z, slopes, inverse, coefficients, y - coefficients @ x)

    def representer(self, contrast: np.ndarray) -> np.ndarray:
        """contrast·θ is the mean of this times y."""
        return np.asarray(contrast @ self.inverse @ self.z)

    def influence(self, contrast: np.ndarray) -> np.ndarray:
        """Each unit's influence on contrast·θ, and the factor of the part that comes from its sources: (2, units)."""
        return np.array([self.representer(contrast), contrast @ self.inverse @ self.slopes]) * self.residual

    def error(self, influence: np.ndarray, left: float = 1.0) -> float:
        return self.exposure.std_error(influence[0], influence[1], self.surprise, left)

    def sensitivity_scale(self, contrast: np.ndarray) -> float:
        """√(σ² ν²) of Chernozhukov et al. (2022)."""
        return float(np.sqrt(np.mean(self.residual**2) * np.mean(self.representer(contrast) ** 2)))
