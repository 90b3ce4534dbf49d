"""Small regressions of the outcome on held-out values of the hidden number u, and on u's sum over neighbours."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

KNOT_QUANTILES = (0.3, 0.6, 0.85, 0.96)
"""The quantiles at which a curve may bend."""
CURVATURE_Z_THRESHOLD = 2.0
"""The fall in leave-one-out loss, in standard errors, that a curve needs before it replaces a line."""
RELATIVE_RIDGE = 1e-7
"""The share of the Gram matrix's diagonal that is added to it, so that collinear columns can be inverted."""


@dataclass(frozen=True)
class Readout:
    """A fitted function of u and of u's sum over neighbours. Each array has an entry for each node."""

    prediction: np.ndarray
    """The function's value."""
    own_slope: np.ndarray
    """The function's slope in the node's own u."""
    neighbour_slope: np.ndarray
    """The function's slope in the sum of the neighbours' u."""
    loss: float
    """The mean squared leave-one-out residual."""


def fit_linear_or_curved(design: np.ndarray, y: np.ndarray, n_linear: int) -> tuple[np.ndarray, float]:
    """Return least-squares coefficients, and their mean leave-one-out loss.

    The columns after the first `n_linear` describe curvature. Unless they clearly lower the loss, they get 0.
    """
    linear_coefficients, linear_losses = _fit_least_squares(design[:, :n_linear], y)
    curved_coefficients, curved_losses = _fit_least_squares(design, y)

    gains = linear_losses - curved_losses
    required_gain = CURVATURE_Z_THRESHOLD * gains.std() / len(y) ** 0.5
    if gains.mean() > required_gain:
        return curved_coefficients, float(curved_losses.mean())
    n_curved = design.shape[1] - n_linear
    return np.pad(linear_coefficients, (0, n_curved)), float(linear_losses.mean())


def _fit_least_squares(design: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients, and each row's squared leave-one-out residual."""
    gram = design.T @ design
    ridge = np.diag(RELATIVE_RIDGE * gram.diagonal() + 1e-20)
    projection = design @ np.linalg.inv(gram + ridge)
    coefficients = y @ projection

    leverage = np.einsum("ij,ij->i", projection, design)
    residuals = y - design @ coefficients
    leave_one_out_residuals = residuals / np.maximum(1 - leverage, 1e-3)
    return coefficients, leave_one_out_residuals**2


def fit_readout(
    u: np.ndarray, neighbour_sum: np.ndarray, strength: np.ndarray, nodes: np.ndarray, y: np.ndarray, curved: bool
) -> Readout:
    """Regress `y`, which belongs to `nodes`, on u, on u's sum and mean over the neighbours, and on weighted degree.

    `u`, `neighbour_sum` and `strength` have an entry for each node. If `curved`, the function may also have a smooth
    curve in the sum.
    """
    neighbour_sum = neighbour_sum.astype(float)
    inverse_strength = 1 / np.where(strength > 0, strength, np.inf)
    neighbour_mean = neighbour_sum * inverse_strength
    ones = np.ones(len(u))
    zeros = np.zeros(len(u))

    # `derivatives` holds each column's derivative in the neighbours' sum.
    columns = [u, ones, strength, neighbour_sum, neighbour_mean]
    derivatives = [zeros, zeros, zeros, ones, inverse_strength]
    n_linear = len(columns)

    knots = np.quantile(neighbour_sum[nodes], KNOT_QUANTILES)
    smoothing = np.ptp(knots[:-1]) / 4
    if curved and smoothing != 0:
        for knot in knots:
            # The softplus function is a smooth hinge, whose derivative is the logistic function.
            distance = (neighbour_sum - knot) / smoothing
            columns.append(smoothing * np.logaddexp(0, distance))
            derivatives.append(expit(distance))

    design = np.column_stack(columns)
    coefficients, loss = fit_linear_or_curved(design[nodes], y, n_linear)
    return Readout(
        prediction=design @ coefficients,
        own_slope=coefficients[0] * ones,
        neighbour_slope=np.column_stack(derivatives) @ coefficients,
        loss=loss,
    )
