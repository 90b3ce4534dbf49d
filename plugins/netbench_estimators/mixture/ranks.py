"""The test that a covariance matrix has no more than a given rank (Kleibergen and Paap 2006).

They take the matrix's singular value decomposition, and test that the block beyond the first `rank` singular vectors
is 0. With both sets of columns whitened, that block holds the correlations of the remaining canonical variates.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from netbench_estimators.projection import any_whitener, whitener

ROWS_IN_A_BLOCK = 20_000


def chance(statistic: float, degrees: float) -> float:
    """That χ² exceeds the statistic. With no degrees of freedom nothing is tested."""
    from scipy.special import chdtrc

    return float(chdtrc(degrees, max(statistic, 0))) if degrees > 0 else 1.0


@dataclass(frozen=True, eq=False)
class Canonical:
    """The canonical variates of two sets of columns, the most correlated pair first."""

    first: np.ndarray
    second: np.ndarray
    a: np.ndarray
    """The variates are `first` @ `a` and `second` @ `b`."""
    b: np.ndarray
    correlations: np.ndarray

    @classmethod
    def of(cls, first: np.ndarray, second: np.ndarray) -> Self:
        """`second` is whitened already."""
        first = first - first.mean(axis=0)
        basis = whitener(first.T @ first / len(first))
        a, correlations, b = np.linalg.svd(basis.T @ (first.T @ second) / len(first))
        return cls(first, second, basis @ a, b.T, correlations)

    def beyond(self, rank: int) -> tuple[np.ndarray, np.ndarray]:
        """The variates of each set that are uncorrelated with all of the other's, if the rank is no higher."""
        return self.first @ self.a[:, rank:], self.second @ self.b[:, rank:]


def moments(left: np.ndarray, right: np.ndarray, clusters: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Σ left ⊗ right, scaled to be standard normal if its mean is 0, and the matrix that scales it.

    Their sum of squares is the rk statistic in its score form, which allows for any heteroskedasticity.
    """
    size = left.shape[1] * right.shape[1]
    variance = np.zeros((size, size))
    if clusters is not None and size:
        sums = np.array([np.bincount(clusters, a * b) for a in left.T for b in right.T])
        variance = sums @ sums.T
    elif size:
        for start in range(0, len(left), ROWS_IN_A_BLOCK):
            rows = slice(start, start + ROWS_IN_A_BLOCK)
            products = (left[rows, :, None] * right[rows, None, :]).reshape(-1, size)
            variance += products.T @ products
    scale = any_whitener(variance)
    return (left.T @ right).ravel() @ scale, scale
