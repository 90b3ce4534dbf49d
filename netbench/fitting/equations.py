"""The normal equations of a ridge regression, solved for every penalty at once.

The columns of the design matrix X are the features, which share one penalty, and then the covariates, which each have
a penalty of their own. The intercept is never penalised.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

PENALTIES = np.logspace(-1, 6, 29)
"""The candidates for the features' penalty: four to each power of ten, for standardised columns."""

ROWS_PER_CHUNK = 8192
"""How many rows are multiplied at a time. Chunks are summed in double precision, so rounding does not grow with n."""

MIN_RELATIVE_EIGENVALUE = 1e-6
"""As a share of the Gram matrix's scale. A direction with a smaller eigenvalue is rounding error, and is dropped."""

GCV_COST_PER_DEGREE = 1.4
"""How many times generalised cross-validation counts each of the features' degrees of freedom.

At 1, the criterion tends to interpolate small samples (Kim and Gu 2004).
"""


@dataclass(frozen=True)
class Moments:
    """The weighted sums of a design matrix X that a regression needs. The moments of two sets of rows add."""

    gram: np.ndarray
    """The Gram matrix XᵀX, (columns, columns), not centred."""
    total: np.ndarray
    """The sum of each column, (columns,)."""
    count: float
    """The number of rows, or the sum of their weights."""

    @classmethod
    def of(cls, x: np.ndarray, weights: np.ndarray | None = None) -> "Moments":
        """Return the moments of `x`, (rows, columns), with a weight for each row or with none."""
        n_rows, n_columns = x.shape
        count: float
        if weights is None:
            root_weights = np.ones(n_rows, dtype=x.dtype)
            count = n_rows
        else:
            root_weights = np.sqrt(weights).astype(x.dtype)
            count = float(weights.sum())

        gram = np.zeros((n_columns, n_columns))
        total = np.zeros(n_columns)
        for start in range(0, n_rows, ROWS_PER_CHUNK):
            rows = slice(start, start + ROWS_PER_CHUNK)
            chunk = x[rows]
            if weights is not None:
                chunk = chunk * root_weights[rows, None]
            gram += chunk.T @ chunk
            total += root_weights[rows] @ chunk
        return cls(gram, total, count)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.gram + other.gram, self.total + other.total, self.count + other.count)

    def __sub__(self, other: "Moments") -> "Moments":
        return Moments(self.gram - other.gram, self.total - other.total, self.count - other.count)

    @property
    def mean(self) -> np.ndarray:
        """The weighted mean of each column."""
        return self.total / self.count

    @property
    def centred(self) -> np.ndarray:
        """The Gram matrix of the columns about their means."""
        return self.gram - self.count * np.outer(self.mean, self.mean)

    def of_last_columns(self, n_columns: int) -> "Moments":
        """Return the moments of the last `n_columns` columns alone."""
        columns = slice(len(self.total) - n_columns, None)
        return Moments(self.gram[columns, columns], self.total[columns], self.count)


@dataclass(frozen=True)
class Equations:
    """The normal equations of a weighted regression of y on X."""

    moments: Moments
    """The moments of X."""
    xty: np.ndarray
    """Xᵀy about the means, (columns,)."""
    yty: float
    """yᵀy about the mean, which is the total sum of squares."""
    y_mean: float
    """The weighted mean of y."""
    n_rows: int
    """The number of rows whose weight is above 0."""

    @classmethod
    def of(cls, x: np.ndarray, y: np.ndarray, moments: Moments, weights: np.ndarray) -> Self:
        """Return the equations of y on x. `moments` must have the same weights, and a row of weight 0 is left out."""
        y_mean = float(np.average(y, weights=weights))
        weighted_y = weights * (y - y_mean)
        # In x's own precision, so that numpy makes no float64 copy of x.
        xty = weighted_y.astype(x.dtype) @ x
        yty = weighted_y @ (y - y_mean)
        return cls(
            moments=moments,
            xty=xty.astype(np.float64),
            yty=float(yty),
            y_mean=y_mean,
            n_rows=int(np.count_nonzero(weights)),
        )

    def path(self, covariate_penalties: np.ndarray, penalties: np.ndarray = PENALTIES) -> tuple[np.ndarray, np.ndarray]:
        """Solve the equations under each candidate penalty on the features.

        Args:
            covariate_penalties: A fixed penalty for each covariate. The covariates are that many of the last columns.
            penalties: The candidates for the penalty that the features share.

        Returns:
            The coefficients, (columns, candidates), and each candidate's loss by generalised cross-validation. The
            loss is infinite for a candidate that leaves no degrees of freedom.
        """
        gram = self.moments.centred
        n_covariates = len(covariate_penalties)
        n_features = len(self.xty) - n_covariates
        features = slice(n_features)
        covariates = slice(n_features, None)

        # Partial the covariates out of the features and out of y.
        covariate_inverse = np.linalg.inv(gram[covariates, covariates] + np.diag(covariate_penalties))
        features_on_covariates = covariate_inverse @ gram[covariates, features]
        y_on_covariates = covariate_inverse @ self.xty[covariates]
        partial_gram = gram[features, features] - gram[features, covariates] @ features_on_covariates
        partial_xty = self.xty[features] - gram[features, covariates] @ y_on_covariates
        partial_yty = self.yty - self.xty[covariates] @ y_on_covariates

        # One eigendecomposition then serves every penalty. Along an eigenvector of eigenvalue d, a penalty λ
        # multiplies the least-squares coefficient by d / (d + λ).
        eigenvalues, eigenvectors = self._decompose(partial_gram)
        rotated_xty = eigenvectors.T @ partial_xty
        shrinkage = eigenvalues / (eigenvalues + penalties[:, None])
        feature_coefficients = eigenvectors @ (shrinkage * rotated_xty / eigenvalues).T
        covariate_coefficients = y_on_covariates[:, None] - features_on_covariates @ feature_coefficients
        coefficients = np.vstack([feature_coefficients, covariate_coefficients])

        explained_squares = shrinkage * (2 - shrinkage) * rotated_xty**2 / eigenvalues
        residual_squares = np.maximum(partial_yty - explained_squares.sum(axis=1), 0)
        covariate_degrees = n_covariates - covariate_penalties @ covariate_inverse.diagonal()
        feature_degrees = shrinkage.sum(axis=1)
        residual_degrees = self.n_rows - 1 - covariate_degrees - GCV_COST_PER_DEGREE * feature_degrees
        return coefficients, _generalised_cross_validation(residual_squares, residual_degrees)

    def _decompose(self, partial_gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the eigenvalues and eigenvectors of the features' Gram matrix that are more than rounding error."""
        eigenvalues, eigenvectors = np.linalg.eigh(partial_gram)
        largest_diagonal = self.moments.gram.diagonal().max(initial=0)
        scale = max(largest_diagonal, eigenvalues.max(initial=0))
        is_kept = eigenvalues > MIN_RELATIVE_EIGENVALUE * scale
        return eigenvalues[is_kept], eigenvectors[:, is_kept]


def _generalised_cross_validation(residual_squares: np.ndarray, residual_degrees: np.ndarray) -> np.ndarray:
    """Return RSS / (residual degrees of freedom)², or infinity where no degrees of freedom are left."""
    loss = residual_squares / np.maximum(residual_degrees, 1e-9) ** 2
    return np.where(residual_degrees > 0, loss, np.inf)
