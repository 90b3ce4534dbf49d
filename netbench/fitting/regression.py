"""Penalised linear and logistic regression for tall, dense designs."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from netbench.fitting.equations import Moments
from netbench.fitting.penalties import Structure, solved

MOST_STEPS = 100
TOLERANCE = 1e-4
"""Logistic regression stops when a step promises less than this gain in total log-likelihood."""
PLAIN = Structure()


@dataclass(frozen=True)
class Linear:
    """x · weights + intercept."""

    weights: np.ndarray
    intercept: float
    penalty: float
    """The least of the columns' penalties."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return (x @ self.weights.astype(x.dtype)).astype(np.float64) + self.intercept


def _least(penalties: np.ndarray) -> float:
    return float(penalties.min(initial=np.inf))


def ridge(x: np.ndarray, y: np.ndarray, moments: Moments, structure: Structure = PLAIN) -> Linear:
    """Minimise |y − x·w − b|² + Σ penalty w²."""
    level, scale = np.average(y, weights=structure.weights), y.std() or 1.0
    penalties, weights = solved(x, (y - level) / scale, moments, structure)
    return Linear(scale * weights, float(level - scale * moments.mean @ weights), _least(penalties))


def logistic(x: np.ndarray, t: np.ndarray, moments: Moments, structure: Structure = PLAIN) -> Linear:
    """Minimise −log-likelihood + Σ penalty w² / 2.

    Near the mean, this is ridge regression of t with the penalties divided by var(t), so ridge supplies
    them and a warm start. L-BFGS then runs in coordinates that the Gram matrix has made round.
    """
    from scipy.optimize import minimize

    counts, mean = structure.weighing(len(t)), moments.mean
    share = (len(t) * np.average(t, weights=counts) + 0.5) / (len(t) + 1)
    variance, scale = share * (1 - share), t.std() or 1.0
    penalties, start = solved(x, (t - t.mean()) / scale, moments, structure)
    penalties = penalties * variance
    curvature = variance * moments.centred + np.diag(penalties)
    # Penalties differ by many powers of ten, which an eigendecomposition cannot resolve unless they are scaled away.
    lengths = np.sqrt(np.maximum(curvature.diagonal(), penalties))
    values, vectors = np.linalg.eigh(curvature / np.outer(lengths, lengths))
    roots, intercept_root = np.sqrt(np.maximum(values, 1e-7)), np.sqrt(variance * moments.count)

    def model(point: np.ndarray) -> Linear:
        weights = vectors @ (point[1:] / roots) / lengths
        return Linear(weights, float(point[0] / intercept_root - mean @ weights), _least(penalties))

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        line = model(point)
        logits = line(x)
        error = counts * (expit(logits) - t)
        slope = error.astype(x.dtype) @ x - error.sum() * mean + penalties * line.weights
        softplus = np.maximum(logits, 0) + np.log1p(np.exp(-np.abs(logits)))
        value = counts @ (softplus - t * logits) + penalties @ line.weights**2 / 2
        return value, np.concatenate([[error.sum() / intercept_root], vectors.T @ (slope / lengths) / roots])

    slopes = vectors.T @ (lengths * start) * roots * scale / variance
    first = np.concatenate([[np.log(share / (1 - share)) * intercept_root], slopes])
    if np.ptp(t) == 0:
        return model(first)
    options = {"maxiter": MOST_STEPS, "gtol": np.sqrt(TOLERANCE), "ftol": 1e-9}
    return model(minimize(loss, first, jac=True, method="L-BFGS-B", options=options).x)
