"""Penalised linear and logistic regression for tall, dense designs.

Both work from one eigendecomposition of a Gram matrix, so that trying another penalty costs almost nothing.
Penalties are chosen from the training rows alone, by estimates of leave-one-out loss.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

PENALTIES = np.logspace(-1, 6, 29)
BLOCK = 8192
MOST_STEPS = 100
TOLERANCE = 1e-4
"""Logistic regression stops when a step promises less than this gain in total log-likelihood."""


@dataclass(frozen=True)
class Linear:
    """x · weights + intercept."""

    weights: np.ndarray
    intercept: float
    penalty: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return (x @ self.weights.astype(x.dtype)).astype(np.float64) + self.intercept


@dataclass(frozen=True)
class Moments:
    """XᵀX, the column sums and the number of rows. Those of two sets of rows add."""

    gram: np.ndarray
    total: np.ndarray
    count: int

    @classmethod
    def of(cls, x: np.ndarray) -> "Moments":
        gram, total = np.zeros((x.shape[1], x.shape[1])), np.zeros(x.shape[1])
        # Blocks are summed in double precision, so rounding does not grow with the rows.
        for first in range(0, len(x), BLOCK):
            block = x[first : first + BLOCK]
            gram += block.T @ block
            total += np.ones(len(block), dtype=x.dtype) @ block
        return cls(gram, total, len(x))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.gram + other.gram, self.total + other.total, self.count + other.count)

    def spectrum(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The column means, and the eigenvalues and vectors of the centred Gram matrix, less its null space."""
        mean = self.total / self.count
        values, vectors = np.linalg.eigh(self.gram - self.count * np.outer(mean, mean))
        keep = values > 1e-6 * max(self.gram.diagonal().max(initial=0), values.max(initial=0))
        return mean, values[keep], vectors[:, keep]


def ridge(x: np.ndarray, y: np.ndarray, moments: Moments) -> Linear:
    """Minimise |y − x·w − b|² + penalty |w|², with the penalty from generalised cross-validation."""
    mean, values, vectors = moments.spectrum()
    scale = y.std() or 1.0
    centred = (y - y.mean()) / scale
    z = vectors.T @ (centred.astype(x.dtype) @ x)
    kept = values / (values + PENALTIES[:, None])
    residual = np.maximum(centred @ centred - (kept * (2 - kept) * z**2 / values).sum(axis=1), 0)
    # Counting each degree of freedom 1.4 times stops the criterion from interpolating small samples
    # (Kim and Gu 2004).
    spare = len(y) - 1 - 1.4 * kept.sum(axis=1)
    loss = np.where(spare > 0, residual / np.maximum(spare, 1e-9) ** 2, np.inf)
    penalty = PENALTIES[len(loss) - 1 - np.argmin(loss[::-1])]
    weights = scale * (vectors @ (z / (values + penalty)))
    return Linear(weights, float(y.mean() - mean @ weights), float(penalty))


def logistic(x: np.ndarray, t: np.ndarray, moments: Moments) -> Linear:
    """Minimise −log-likelihood + penalty |w|² / 2.

    Near the mean, this is ridge regression of t with the penalty divided by var(t), so ridge supplies the
    penalty and a warm start. L-BFGS then runs in coordinates that the Gram matrix has made round.
    """
    from scipy.optimize import minimize

    share = (t.sum() + 0.5) / (len(t) + 1)
    variance = share * (1 - share)
    start = ridge(x, t, moments)
    penalty = start.penalty * variance
    mean, values, vectors = moments.spectrum()
    roots = np.sqrt(variance * values + penalty)
    intercept_root = np.sqrt(variance * len(t))

    def model(point: np.ndarray) -> Linear:
        weights = vectors @ (point[1:] / roots)
        return Linear(weights, float(point[0] / intercept_root - mean @ weights), penalty)

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        line = model(point)
        logits = line(x)
        error = expit(logits) - t
        slope = error.astype(x.dtype) @ x - error.sum() * mean + penalty * line.weights
        softplus = np.maximum(logits, 0) + np.log1p(np.exp(-np.abs(logits)))
        value = softplus.sum() - t @ logits + penalty * line.weights @ line.weights / 2
        return value, np.concatenate([[error.sum() / intercept_root], vectors.T @ slope / roots])

    first = np.concatenate(
        [[np.log(share / (1 - share)) * intercept_root], vectors.T @ start.weights * roots / variance]
    )
    if np.ptp(t) == 0:
        return model(first)
    options = {"maxiter": MOST_STEPS, "gtol": np.sqrt(TOLERANCE), "ftol": 1e-9}
    return model(minimize(loss, first, jac=True, method="L-BFGS-B", options=options).x)
