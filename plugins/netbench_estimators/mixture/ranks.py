"""The test that a covariance matrix has no more than a given rank (Kleibergen and Paap 2006).

They take the matrix's singular value decomposition, and test that the block beyond the first `rank` singular vectors
is 0. With both sets of columns whitened, that block holds the correlations of the remaining canonical variates.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

import netbench
from netbench_estimators.linear_algebra import any_whitener

ROWS_IN_A_BLOCK = 20_000
"""How many units' products are held in memory at once."""


def chi_squared_p_value(statistic: float, degrees: float) -> float:
    """Return the chance that χ² exceeds the statistic. With no degrees of freedom nothing is tested, so it is 1."""
    from scipy.special import chdtrc

    if degrees <= 0:
        return 1.0
    return float(chdtrc(degrees, max(statistic, 0)))


@dataclass(frozen=True, eq=False)
class Canonical:
    """The canonical variates `first` @ `a` and `second` @ `b` of two sets of columns, the most correlated first."""

    first: np.ndarray
    """The first set of columns, centred."""
    second: np.ndarray
    """The second set of columns, whitened."""
    a: np.ndarray
    b: np.ndarray
    correlations: np.ndarray

    @classmethod
    def of(cls, first: np.ndarray, second: np.ndarray) -> Self:
        """Return the canonical analysis of two sets of columns, of which `second` is whitened already."""
        n = len(first)
        first = first - first.mean(axis=0)
        whitener = netbench.whitener(first.T @ first / n)
        cross_correlations = whitener.T @ (first.T @ second) / n
        left_vectors, correlations, right_vectors = np.linalg.svd(cross_correlations)
        return cls(first, second, a=whitener @ left_vectors, b=right_vectors.T, correlations=correlations)

    def beyond(self, rank: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each set's variates after the first `rank`. If the rank is no higher, the two are uncorrelated."""
        return self.first @ self.a[:, rank:], self.second @ self.b[:, rank:]


def standardised_moments(
    left: np.ndarray, right: np.ndarray, clusters: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return Σ left ⊗ right, scaled to be standard normal if its mean is 0, and the matrix that scales it.

    The scaled moments' sum of squares is the rk statistic in its score form, which allows for any heteroskedasticity.

    Args:
        left: The first set's remaining variates, (units, variates).
        right: The second set's remaining variates, (units, variates).
        clusters: Each unit's cluster, where units are not independent.
    """
    whitener = any_whitener(_variance_of_moments(left, right, clusters))
    moments = (left.T @ right).ravel()
    return moments @ whitener, whitener


def _variance_of_moments(left: np.ndarray, right: np.ndarray, clusters: np.ndarray | None) -> np.ndarray:
    """Return the covariance matrix of Σ left ⊗ right, if its mean is 0."""
    n_moments = left.shape[1] * right.shape[1]
    variance = np.zeros((n_moments, n_moments))
    if n_moments == 0:
        return variance

    if clusters is not None:
        cluster_sums = np.array([np.bincount(clusters, a * b) for a in left.T for b in right.T])
        return cluster_sums @ cluster_sums.T

    for start in range(0, len(left), ROWS_IN_A_BLOCK):
        rows = slice(start, start + ROWS_IN_A_BLOCK)
        products = (left[rows, :, None] * right[rows, None, :]).reshape(-1, n_moments)
        variance += products.T @ products
    return variance
