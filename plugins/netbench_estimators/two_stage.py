"""Two-stage least squares with neighbours as proxies (Miao, Geng and Tchetgen Tchetgen 2018).

A neighbour's treatment and outcome are a noisy signal of a unit's confounder, and adjusting for a noisy signal
leaves bias. But given the confounder, any other neighbour is an independent signal, and can instrument the first.
With W the signals of one neighbour, V those of the rest, and x the covariates, ψ solves

    E[(1, x, t, V) (y − ψ t − γ·W − β·x)] = 0.

Every choice of the one neighbour is used, so there is no random split into halves.
"""

from dataclasses import dataclass

import numpy as np

import netbench
from netbench_estimators.linear_algebra import whitened

STRENGTH_THRESHOLD = 16.0
"""The strength, a squared z-score, at which one canonical direction can be told from noise."""
MIN_UNITS = 50
"""The fewest units with two neighbours on which the two stages are run."""
CONSTANT_SIGNAL_TOLERANCE = 1e-12
"""A signal whose range is under this share of its size is constant but for rounding."""
MAX_PRECISION_RATIO = 10
"""No unit's variance is taken as more than this many times below the mean, so a few hubs cannot take all weight."""


@dataclass(frozen=True)
class Proxies:
    """The proxies W and the instruments V, for each unit with two or more neighbours that are units."""

    used: np.ndarray
    """A mask of those units in the sample. The other arrays have a row for each."""
    neighbour_counts: np.ndarray
    w: np.ndarray
    """W's mean over the choice of the one neighbour, (units, signals)."""
    v: np.ndarray
    """V's mean over that choice, (units, signals)."""
    self_pairs: np.ndarray
    """v wᵀ less the mean of V Wᵀ: the part that pairs a neighbour with itself, (units, signals, signals)."""


@dataclass(frozen=True)
class Solution:
    """The result of the two stages, on the units that have proxies."""

    psi: float
    """The effect."""
    influence: np.ndarray
    """Each unit's influence on `psi`."""
    residuals: np.ndarray
    gamma: np.ndarray
    """The coefficients of W."""
    strengths: np.ndarray
    """Each canonical direction's squared z-score."""
    goes_with_treatment: np.ndarray
    """Whether each direction clearly goes with the treatment, and so must be adjusted for."""


@dataclass(frozen=True)
class FirstStage:
    """The canonical directions of the instruments and the proxies: V·a and W·b have the correlation ρ."""

    a: np.ndarray
    """(signals, directions)."""
    b: np.ndarray
    """(signals, directions)."""
    rho: np.ndarray
    rho_variance: np.ndarray
    """The sampling variance of each ρ."""


def neighbour_proxies(sample: netbench.Sample) -> Proxies:
    """Return the proxies and instruments that each unit's neighbours supply."""
    # Each signal lies whole in memory from here on, since numpy and scipy are much slower along rows of three.
    signals = np.ascontiguousarray(_signals(sample).T)
    k = len(signals)
    links = sample.graph.links_among(sample.units)
    degrees = np.diff(links.indptr)
    used = degrees >= 2
    d = degrees[used].astype(float)[:, None]

    # The neighbours' mean of each signal, and of each product of two signals.
    first, second = np.triu_indices(k)
    sums = [(links @ signal)[used] for signal in signals]
    sums += [(links @ product)[used] for product in signals[first] * signals[second]]
    means = np.reshape(sums, (len(sums), len(d))).T / d
    w = means[:, :k]
    second_moments = np.empty((len(d), k, k), order="F")
    second_moments[:, first, second] = means[:, k:]
    second_moments[:, second, first] = means[:, k:]

    # V is the other d − 1 neighbours' sum over d, shrunk because few neighbours make a weak instrument.
    v = w * (d - 1) / d
    self_pairs = (second_moments - w[:, :, None] * w[:, None, :]) / d[:, :, None]
    return Proxies(used=used, neighbour_counts=d[:, 0], w=w, v=v, self_pairs=self_pairs)


def _signals(sample: netbench.Sample) -> np.ndarray:
    """Return each unit's outcome, squared centred rank and treatment, whitened: (units, up to three signals).

    A confounder with L levels needs L − 1 signals that move differently with it.
    """
    n = len(sample.y)
    _, value_numbers, ties = np.unique(sample.y, return_inverse=True, return_counts=True)
    midranks = np.cumsum(ties) - (ties - 1) / 2
    centred_ranks = midranks[value_numbers] / (n + 1) - 0.5

    signals = np.column_stack([sample.y, centred_ranks**2, sample.t])
    signals = netbench.regress_out(signals, np.empty((n, 0)))
    varies = np.ptp(signals, axis=0) > CONSTANT_SIGNAL_TOLERANCE * np.abs(signals).max(axis=0)
    return whitened(signals[:, varies])


def two_stage(sample: netbench.Sample, proxies: Proxies, weights: np.ndarray) -> Solution:
    """Solve E[(1, x, t, V) (y − ψ t − γ·W − β·x)] = 0, with `weights` of mean 1 for the units that have proxies."""
    used = proxies.used
    k = proxies.w.shape[1]
    n = len(weights)

    # Regress x out of t, y, W and V, and then t out of the rest.
    columns = np.vstack([sample.t[used], sample.y[used], proxies.w.T, proxies.v.T]).T
    columns = netbench.regress_out(columns, sample.covariates[used], weights)
    t = columns[:, 0]
    others = columns[:, 1:]
    t_sum_of_squares = weights @ t**2
    slopes_on_t = (weights * t) @ others / t_sum_of_squares
    others -= np.outer(slopes_on_t, t).T
    y = others[:, 0]
    w = others[:, 1 : 1 + k]
    v = others[:, 1 + k :]
    y_on_t = slopes_on_t[0]
    w_on_t = slopes_on_t[1 : 1 + k]

    # V Wᵀ for each unit, with a column for each pair of an instrument and a proxy.
    products = weights[:, None] * (v[:, :, None] * w[:, None, :] - proxies.self_pairs).reshape(n, k * k, order="F")
    first = _first_stage(v, w, products, weights)

    # ρ / (ρ² + its variance) in place of 1 / ρ, in the manner of Fuller (1977): a weak direction is still used,
    # since dropping a real one leaves bias, and one that is only noise cannot blow up.
    shrunk_inverse = first.rho / (first.rho**2 + first.rho_variance)
    reduced_form = (weights * y) @ v @ first.a / n
    gamma = first.b @ (shrunk_inverse * reduced_form)
    psi = float(y_on_t - w_on_t @ gamma)
    residuals = y - w @ gamma

    # Shrinking a weak direction steadies the estimate, but where that direction goes with the treatment it
    # does not make the estimate surer. There the error takes the least ρ that the data make likely.
    directions_on_t = w_on_t @ first.b
    goes_with_treatment = directions_on_t**2 * t_sum_of_squares > STRENGTH_THRESHOLD
    least_rho_squared = np.maximum(first.rho**2 - 3 * first.rho_variance, first.rho_variance / 2)
    inverse_rho = np.where(goes_with_treatment, least_rho_squared**-0.5, shrunk_inverse)

    # An error in the instruments' moments moves γ, and through γ moves ψ by this gradient.
    gradient = first.a @ (inverse_rho * directions_on_t)
    influence_through_gamma = weights * y * (v @ gradient) - products @ np.kron(gamma, gradient)
    influence_given_gamma = weights * t * residuals / np.mean(weights * t**2)
    return Solution(
        psi=psi,
        influence=influence_given_gamma - influence_through_gamma,
        residuals=residuals,
        gamma=gamma,
        strengths=first.rho**2 / first.rho_variance,
        goes_with_treatment=goes_with_treatment,
    )


def _first_stage(v: np.ndarray, w: np.ndarray, products: np.ndarray, weights: np.ndarray) -> FirstStage:
    """Return the canonical directions of V and W, given each unit's weighted V Wᵀ as a row of `products`."""
    n, k = w.shape
    v_whitener = netbench.whitener((weights * v.T) @ v / n)
    w_whitener = netbench.whitener((weights * w.T) @ w / n)
    cross_covariance = products.mean(axis=0).reshape(k, k).T
    correlations = v_whitener.T @ cross_covariance @ w_whitener
    left_vectors, rho, right_vectors = np.linalg.svd(correlations, full_matrices=False)
    a = v_whitener @ left_vectors
    b = w_whitener @ right_vectors.T

    # Each ρ is the mean over the units of (V·a)(W·b), which is linear in a unit's products.
    loadings = np.einsum("jd,kd->dkj", a, b).reshape(len(rho), k * k)
    rho_variance = (loadings @ products.T).var(axis=1) / n
    return FirstStage(a=a, b=b, rho=rho, rho_variance=rho_variance)


def precision_weights(proxies: Proxies, residuals: np.ndarray) -> np.ndarray:
    """Return weights 1 / (a + b / neighbours) of mean 1, with a and b fitted to the squared residuals.

    W is noisier where a unit has fewer neighbours.
    """
    from scipy.optimize import nnls

    n = len(residuals)
    design = np.column_stack([np.ones(n), 1 / proxies.neighbour_counts])
    squares = residuals**2
    # Older releases of scipy have an absolute tolerance, so the squares are given a mean of 1.
    mean_square = np.mean(squares)
    if mean_square != 0:
        squares = squares / mean_square
    coefficients, _ = nnls(design, squares)
    variances = design @ coefficients
    if not variances.min() > 0:
        return np.ones(n)

    weights = 1 / np.maximum(variances, variances.mean() / MAX_PRECISION_RATIO)
    return weights / weights.mean()
