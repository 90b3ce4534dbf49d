"""Least-squares residuals that do not mind constant or collinear columns."""

import numpy as np

RANK_TOLERANCE = 1e-11
"""Relative to a correlation matrix's largest eigenvalue. Single-precision columns that sum to 1 leave about 1e-14."""


def whitener(covariance: np.ndarray) -> np.ndarray:
    """Return B with Bᵀ covariance B = I, and as many columns as the covariance has rank.

    Args:
        covariance: A symmetric matrix with no negative eigenvalue, such as a Gram matrix.
    """
    scales = np.sqrt(np.maximum(covariance.diagonal(), 0))
    scales[scales == 0] = np.inf
    correlation = covariance / np.outer(scales, scales)
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    kept = eigenvalues > RANK_TOLERANCE * eigenvalues.max(initial=0)
    return eigenvectors[:, kept] / np.sqrt(eigenvalues[kept]) / scales[:, None]


class Projection:
    """A least-squares regression on an intercept and some columns, to be applied to any number of responses.

    Args:
        x: The regressors, (rows, columns). There may be no columns, and constant or collinear ones do no harm.
        weights: A weight of 0 or more for each row.
    """

    def __init__(self, x: np.ndarray, weights: np.ndarray | None = None) -> None:
        varies = np.ptp(x, axis=0) > 0
        self._weights = weights
        self._shares = np.full(len(x), 1 / len(x)) if weights is None else weights / weights.sum()
        # Selecting the columns copies them, so they can be centred in place.
        self._centred = x[:, varies].astype(np.float64, copy=False)
        self._centred -= self._shares @ self._centred
        self._weighted = self._centred if weights is None else self._centred * weights[:, None]
        self._whitener = whitener(self._weighted.T @ self._centred)

    @property
    def rank(self) -> int:
        """The number of independent regressors, with the intercept."""
        return int(self._whitener.shape[1]) + 1

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Return what the regression leaves of `values`.

        Args:
            values: One response, (rows,), or several, (rows, responses).
        """
        values = values - self._shares @ values
        if not self._centred.shape[1]:
            return values
        whitened_products = self._whitener.T @ (self._weighted.T @ values)
        coefficients = self._whitener @ whitened_products
        return np.asarray(values - self._centred @ coefficients)

    def leverages(self) -> np.ndarray:
        """Return the diagonal of the hat matrix."""
        squared_lengths = np.sum((self._centred @ self._whitener) ** 2, axis=1)
        if self._weights is not None:
            squared_lengths *= self._weights
        return np.asarray(self._shares + squared_lengths)


def regress_out(values: np.ndarray, x: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Return the residuals of `values` after a least-squares regression on an intercept and `x`.

    Args:
        values: One response, (rows,), or several, (rows, responses).
        x: The regressors, (rows, columns). There may be no columns, and constant or collinear ones do no harm.
        weights: A weight of 0 or more for each row.

    Example:
        >>> import numpy as np
        >>> from netbench import regress_out
        >>> x = np.array([[0.0], [1.0], [2.0]])
        >>> regress_out(np.array([1.0, 6.0, 5.0]), x).round(6).tolist()
        [-1.0, 2.0, -1.0]
    """
    return Projection(x, weights).residuals(values)
