"""Two-stage least squares with neighbours as proxies (Miao, Geng and Tchetgen Tchetgen 2018).

A neighbour's treatment and outcome are a noisy sign of a unit's confounder, and adjusting for a noisy sign
leaves bias. But given the confounder, any other neighbour is an independent sign, and can instrument the
first. Every such pair of neighbours is used, so there is no random split into halves.
"""

from dataclasses import dataclass

import numpy as np

import netbench
from netbench_estimators.projection import residuals, whitened, whitener

CLEAR = 16.0
"""The strength (a squared z-score) at which one direction can be told from noise."""
FEWEST_UNITS = 50


@dataclass(frozen=True)
class Proxies:
    """For each unit with two or more neighbours that are units, with W one neighbour's signs and V the rest's."""

    used: np.ndarray
    """A mask over the sample."""
    counts: np.ndarray
    w: np.ndarray
    """W's mean over the choice of that neighbour, (units, signs)."""
    v: np.ndarray
    overlap: np.ndarray
    """v wᵀ less the mean of V Wᵀ: the part that comes from pairing a neighbour with itself."""


@dataclass(frozen=True)
class Solution:
    psi: float
    influence: np.ndarray
    residual: np.ndarray
    gamma: np.ndarray
    strengths: np.ndarray
    """Each canonical direction's squared z-score."""
    matters: np.ndarray
    """Whether each direction clearly goes with the treatment, and so must be adjusted for."""


def neighbour_proxies(sample: netbench.Sample) -> Proxies:
    # A confounder with L levels needs L − 1 signs that move differently with it.
    _, level, counts = np.unique(sample.y, return_inverse=True, return_counts=True)
    rank = (np.cumsum(counts) - (counts - 1) / 2)[level] / (len(sample.y) + 1) - 0.5
    signs, _ = residuals(np.column_stack([sample.y, rank**2, sample.t]), np.empty((len(rank), 0)))
    signs = whitened(signs[:, np.ptp(signs, axis=0) > 1e-12 * np.abs(signs).max(axis=0)])
    k = signs.shape[1]
    links = sample.graph.links_among(sample.units)
    used = np.diff(links.indptr) >= 2
    d = np.diff(links.indptr)[used].astype(float)[:, None]
    first, second = np.triu_indices(k)
    # Columns lie whole in memory from here on, since numpy and scipy are much slower along rows of three.
    signs = np.ascontiguousarray(signs.T)
    sums = [(links @ column)[used] for column in (*signs, *(signs[first] * signs[second]))]
    means = np.reshape(sums, (len(sums), len(d))).T / d
    w, squares = means[:, :k], np.empty((len(d), k, k), order="F")
    squares[:, first, second] = squares[:, second, first] = means[:, k:]
    # V is the other d − 1 neighbours' sum over d, shrunk because few neighbours make a weak instrument.
    overlap = (squares - w[:, :, None] * w[:, None, :]) / d[:, :, None]
    return Proxies(used, d[:, 0], w, w * (d - 1) / d, overlap)


def two_stage(sample: netbench.Sample, proxies: Proxies, weights: np.ndarray) -> Solution:
    """Solve E[(1, x, t, V) (y − ψ t − γ·W − β·x)] = 0, with `weights` of mean 1."""
    used, k, n = proxies.used, proxies.w.shape[1], len(weights)
    columns = np.vstack([sample.t[used], sample.y[used], proxies.w.T, proxies.v.T]).T
    left, _ = residuals(columns, sample.covariates[used], weights)
    t, left = left[:, 0], left[:, 1:]
    slopes = (weights * t) @ left / (weights @ t**2)
    left -= np.outer(slopes, t).T
    y, w, v = left[:, 0], left[:, 1 : 1 + k], left[:, 1 + k :]

    # A column for each pair of an instrument and a sign.
    products = weights[:, None] * (v[:, :, None] * w[:, None, :] - proxies.overlap).reshape(n, k * k, order="F")
    v_basis, w_basis = (whitener((weights * x.T) @ x / n) for x in (v, w))
    a, rho, b = np.linalg.svd(v_basis.T @ products.mean(axis=0).reshape(k, k).T @ w_basis, full_matrices=False)
    a, b = v_basis @ a, w_basis @ b.T
    noise = (np.einsum("jd,kd->dkj", a, b).reshape(len(rho), k * k) @ products.T).var(axis=1) / n
    # ρ / (ρ² + noise) in place of 1 / ρ, in the manner of Fuller (1977): a weak direction is still used,
    # since dropping a real one leaves bias, and one that is only noise cannot blow up.
    shrunk = rho / (rho**2 + noise)
    gamma = b @ (shrunk * ((weights * y) @ v @ a / n))

    residual = y - w @ gamma
    # Shrinking a weak direction steadies the estimate, but where that direction goes with the treatment it
    # does not make the estimate surer. There the error takes the least ρ that the data make likely.
    on_t = slopes[1 : 1 + k] @ b
    matters = on_t**2 * (weights @ t**2) > CLEAR
    gain = np.where(matters, np.maximum(rho**2 - 3 * noise, noise / 2) ** -0.5, shrunk)
    lever = a @ (gain * on_t)
    moments = weights * y * (v @ lever) - products @ np.kron(gamma, lever)
    influence = weights * t * residual / np.mean(weights * t**2) - moments
    return Solution(float(slopes[0] - slopes[1 : 1 + k] @ gamma), influence, residual, gamma, rho**2 / noise, matters)


def precision_weights(proxies: Proxies, residual: np.ndarray) -> np.ndarray:
    """1 / (a + b / neighbours), fitted to the squared residuals: W is noisier with fewer neighbours."""
    from scipy.optimize import nnls

    design = np.column_stack([np.ones(len(residual)), 1 / proxies.counts])
    # Older releases of scipy have an absolute tolerance, so the squares are given a mean of 1.
    variance = design @ nnls(design, residual**2 / (np.mean(residual**2) or 1))[0]
    if not variance.min() > 0:
        return np.ones(len(residual))
    # The floor stops a few hubs from taking all of the weight.
    weights = 1 / np.maximum(variance, variance.mean() / 10)
    return weights / weights.mean()
