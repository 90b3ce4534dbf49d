"""Least-squares residuals that do not mind collinear columns."""

import numpy as np

# Relative to the largest eigenvalue. Single-precision columns that sum to 1 leave about 1e-14.
RANK_TOLERANCE = 1e-11


def whitener(covariance: np.ndarray) -> np.ndarray:
    """B with Bᵀ covariance B = I, and as many columns as the covariance has rank."""
    spread = np.sqrt(np.maximum(covariance.diagonal(), 0))
    spread[spread == 0] = np.inf
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    keep = values > RANK_TOLERANCE * values.max(initial=0)
    return vectors[:, keep] / np.sqrt(values[keep]) / spread[:, None]


def any_whitener(covariance: np.ndarray) -> np.ndarray:
    """`whitener` up to a rotation. Where the rank is surely full, Cholesky's factor gives it several times sooner."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    root, failed = dpotrf(covariance) if len(covariance) else (covariance, True)
    if not failed:
        inverse = dtrtri(root)[0]
        # The traces of the correlation matrix and of its inverse bound the ratio of its eigenvalues.
        if len(root) * covariance.diagonal() @ (inverse**2).sum(axis=1) < 1 / RANK_TOLERANCE:
            return inverse
    return whitener(covariance)


def whitened(values: np.ndarray) -> np.ndarray:
    """Columns of mean 0 and covariance I that span the same functions."""
    values = values - values.mean(axis=0)
    return np.asarray(values @ whitener(values.T @ values / len(values)))


def residuals(values: np.ndarray, x: np.ndarray, weights: np.ndarray | None = None) -> tuple[np.ndarray, int]:
    """What is left of each column of `values` after regression on 1 and `x`, and the rank of that design."""
    x = x[:, np.ptp(x, axis=0) > 0].astype(np.float64, copy=False)
    shares = np.full(len(x), 1 / len(x)) if weights is None else weights / weights.sum()
    x -= shares @ x
    values = values - shares @ values
    if not x.shape[1]:
        return values, 1
    weighted = x if weights is None else x * weights[:, None]
    basis = whitener(weighted.T @ x)
    return values - x @ (basis @ (basis.T @ (weighted.T @ values))), basis.shape[1] + 1


def slope(t: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
    """The coefficient of residual t in a regression of residual y, and each unit's influence on it."""
    psi = t @ y / (t @ t)
    return psi, t * (y - psi * t) / np.mean(t**2)
