"""Penalised linear and logistic regression for tall, dense designs.

Throughout, `x` is a standardised design matrix, (rows, columns), with the features first and the covariates last, and
`moments` are the moments of `x` under the rows' weights.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from netbench.fitting.equations import Moments
from netbench.fitting.penalties import Structure, choose_and_solve

MAX_LBFGS_STEPS = 100
"""The limit on the steps of one logistic regression."""

LOG_LIKELIHOOD_TOLERANCE = 1e-4
"""Logistic regression stops when a step promises less than this gain in total log-likelihood."""

RELATIVE_LOSS_TOLERANCE = 1e-9
"""Logistic regression also stops when a step lowers the loss by less than this share."""

MIN_EIGENVALUE = 1e-7
"""The floor on the eigenvalues of the Hessian, once its diagonal is scaled to 1. Collinear columns would give 0."""

NO_STRUCTURE = Structure()
"""Features alone, on independent rows of equal weight."""


@dataclass(frozen=True)
class Linear:
    """A fitted linear predictor, x · weights + intercept. Call it on a matrix to get a value for each row."""

    weights: np.ndarray
    """The coefficient of each column, (columns,)."""
    intercept: float
    """The value where every column is 0."""
    penalty: float
    """The smallest of the penalties that were chosen for the standardised columns, or infinity with no columns."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Evaluate the predictor.

        Args:
            x: A floating-point matrix, (rows, columns). The product is taken in its precision.

        Returns:
            A float64 value for each row.
        """
        products = x @ self.weights.astype(x.dtype)
        return products.astype(np.float64) + self.intercept


def ridge(x: np.ndarray, y: np.ndarray, moments: Moments, structure: Structure = NO_STRUCTURE) -> Linear:
    """Return the w and b that minimise |y − x·w − b|² + Σ penalty w², with penalties chosen on these rows."""
    y_mean = np.average(y, weights=structure.weights)
    y_scale = _scale_of(y)
    penalties, coefficients = choose_and_solve(x, (y - y_mean) / y_scale, moments, structure)

    intercept = y_mean - (y_scale * moments.mean) @ coefficients
    return Linear(y_scale * coefficients, float(intercept), _smallest(penalties))


def logistic(x: np.ndarray, t: np.ndarray, moments: Moments, structure: Structure = NO_STRUCTURE) -> Linear:
    """Return the logit of a 0/1 label t that minimises −log-likelihood + Σ penalty w² / 2.

    Near the mean, this is ridge regression of t with the penalties divided by var(t), so ridge supplies the penalties
    and a warm start. L-BFGS then runs in coordinates that the Gram matrix has whitened.
    """
    from scipy.optimize import minimize

    n_rows = len(t)
    row_weights = structure.weights_or_ones(n_rows)
    # Half a 1 and half a 0 are added, which keeps the logit finite where t is constant.
    prevalence = (n_rows * np.average(t, weights=row_weights) + 0.5) / (n_rows + 1)
    variance = prevalence * (1 - prevalence)

    t_scale = _scale_of(t)
    ridge_penalties, ridge_coefficients = choose_and_solve(x, (t - t.mean()) / t_scale, moments, structure)
    penalties = ridge_penalties * variance
    whitening = _Whitening.of(moments, variance, penalties)
    loss = _LogisticLoss(x, t, row_weights, moments.mean, penalties, whitening)

    start_intercept = np.log(prevalence / (1 - prevalence)) * whitening.intercept_scale
    start_slopes = whitening.whiten(ridge_coefficients) * t_scale / variance
    start = np.concatenate([[start_intercept], start_slopes])
    if np.ptp(t) == 0:
        return loss.predictor_at(start)

    options = {
        "maxiter": MAX_LBFGS_STEPS,
        "gtol": np.sqrt(LOG_LIKELIHOOD_TOLERANCE),
        "ftol": RELATIVE_LOSS_TOLERANCE,
    }
    solution = minimize(loss.value_and_gradient, start, jac=True, method="L-BFGS-B", options=options)
    return loss.predictor_at(solution.x)


def _scale_of(label: np.ndarray) -> float:
    """Return a label's standard deviation, or 1 for a constant label, so that the result is safe to divide by."""
    deviation = label.std()
    return deviation if deviation != 0 else 1.0


def _smallest(penalties: np.ndarray) -> float:
    """Return the smallest penalty, or infinity where there are no columns."""
    return float(penalties.min(initial=np.inf))


@dataclass(frozen=True)
class _Whitening:
    """A change of coordinates that makes the Hessian of the logistic loss close to the identity."""

    column_scales: np.ndarray
    """The square roots of the Hessian's diagonal."""
    eigenvectors: np.ndarray
    """The eigenvectors of the Hessian, once its diagonal is scaled to 1."""
    root_eigenvalues: np.ndarray
    """The square roots of the matching eigenvalues."""
    intercept_scale: float
    """The square root of the loss's second derivative in the intercept."""

    @classmethod
    def of(cls, moments: Moments, variance: float, penalties: np.ndarray) -> "_Whitening":
        """Return the whitening for the Hessian at a constant probability p, where `variance` is p(1 − p)."""
        hessian = variance * moments.centred + np.diag(penalties)
        # Penalties differ by many powers of ten, which an eigendecomposition cannot resolve until they are scaled away.
        column_scales = np.sqrt(np.maximum(hessian.diagonal(), penalties))
        eigenvalues, eigenvectors = np.linalg.eigh(hessian / np.outer(column_scales, column_scales))
        return cls(
            column_scales=column_scales,
            eigenvectors=eigenvectors,
            root_eigenvalues=np.sqrt(np.maximum(eigenvalues, MIN_EIGENVALUE)),
            intercept_scale=np.sqrt(variance * moments.count),
        )

    def whiten(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the whitened coordinates of the columns' coefficients."""
        rotated = self.eigenvectors.T @ (self.column_scales * coefficients)
        return rotated * self.root_eigenvalues

    def unwhiten(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the columns' coefficients at these whitened coordinates."""
        rotated = self.eigenvectors @ (coordinates / self.root_eigenvalues)
        return rotated / self.column_scales

    def whiten_gradient(self, gradient: np.ndarray) -> np.ndarray:
        """Return the gradient in the whitened coordinates, given the gradient in the coefficients."""
        rotated = self.eigenvectors.T @ (gradient / self.column_scales)
        return rotated / self.root_eigenvalues


@dataclass(frozen=True)
class _LogisticLoss:
    """The penalised negative log-likelihood, as a function of a point in whitened coordinates.

    A point's first entry gives the logit at the columns' means, and its other entries give the coefficients.
    """

    x: np.ndarray
    t: np.ndarray
    row_weights: np.ndarray
    column_means: np.ndarray
    penalties: np.ndarray
    whitening: _Whitening

    def predictor_at(self, point: np.ndarray) -> Linear:
        """Return the logit that a point stands for, as a function of the columns of x."""
        coefficients = self.whitening.unwhiten(point[1:])
        logit_at_means = point[0] / self.whitening.intercept_scale
        intercept = logit_at_means - self.column_means @ coefficients
        return Linear(coefficients, float(intercept), _smallest(self.penalties))

    def value_and_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the loss at a point, and its gradient in the whitened coordinates."""
        predictor = self.predictor_at(point)
        coefficients = predictor.weights
        logits = predictor(self.x)

        # log(1 + exp(logit)), in a form that cannot overflow.
        softplus = np.maximum(logits, 0) + np.log1p(np.exp(-np.abs(logits)))
        negative_log_likelihood = self.row_weights @ (softplus - self.t * logits)
        value = negative_log_likelihood + self.penalties @ coefficients**2 / 2

        errors = self.row_weights * (expit(logits) - self.t)
        total_error = errors.sum()
        likelihood_gradient = errors.astype(self.x.dtype) @ self.x - total_error * self.column_means
        slope_gradient = self.whitening.whiten_gradient(likelihood_gradient + self.penalties * coefficients)
        intercept_gradient = total_error / self.whitening.intercept_scale
        return value, np.concatenate([[intercept_gradient], slope_gradient])
