"""Two-stage least squares with neighbours as proxies (Miao, Geng and Tchetgen Tchetgen 2018).

A neighbour's treatment and outcome are a noisy sign of a unit's confounder, and adjusting for a noisy sign
leaves bias. But given the confounder, any other neighbour is an independent sign, and can instrument the
first. Every such pair of neighbours is used, so there is no random split into halves.
"""

import math
from dataclasses import dataclass

import numpy as np

import netbench
from netbench_estimators.projection import residuals, slope, whitener
from netbench_estimators.spillover import net_of_spillover
from netbench_estimators.uncertainty import fold_spread, linked_error

CLEAR = 16.0
"""The strength (a squared z-score) at which one direction can be told from noise."""
INFORMATIVE = 25.0
"""The least strength of the best direction. It is the largest of several, so chance alone takes it higher."""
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
    strengths: np.ndarray
    """Each canonical direction's squared z-score."""
    matters: np.ndarray
    """Whether each direction clearly goes with the treatment, and so must be adjusted for."""


def neighbour_proxies(sample: netbench.Sample) -> Proxies:
    from scipy.stats import rankdata

    # A confounder with L levels needs L − 1 signs that move differently with it.
    rank = rankdata(sample.y) / (len(sample.y) + 1) - 0.5
    signs, _ = residuals(np.column_stack([sample.y, rank**2, sample.t]), np.empty((len(rank), 0)))
    signs = signs[:, np.ptp(signs, axis=0) > 1e-12 * np.abs(signs).max(axis=0)]
    signs = signs @ whitener(signs.T @ signs / len(signs))
    k = signs.shape[1]
    links = sample.graph.adjacency[sample.units][:, sample.units].astype(bool)
    used = np.diff(links.indptr) >= 2
    links = links[used]
    d = np.diff(links.indptr).astype(float)[:, None]
    w = links @ signs / d
    squares = (links @ (signs[:, :, None] * signs[:, None, :]).reshape(-1, k * k) / d).reshape(-1, k, k)
    # V is the other d − 1 neighbours' sum over d, shrunk because few neighbours make a weak instrument.
    overlap = (squares - w[:, :, None] * w[:, None, :]) / d[:, :, None]
    return Proxies(used, d[:, 0], w, w * (d - 1) / d, overlap)


def two_stage(sample: netbench.Sample, proxies: Proxies, weights: np.ndarray) -> Solution:
    """Solve E[(1, x, t, V) (y − ψ t − γ·W − β·x)] = 0, with `weights` of mean 1."""
    used, k, n = proxies.used, proxies.w.shape[1], len(weights)
    columns = np.column_stack([sample.t[used], sample.y[used], proxies.w, proxies.v])
    left, _ = residuals(columns, sample.covariates[used], weights)
    t = left[:, 0]
    slopes = (weights * t) @ left[:, 1:] / (weights @ t**2)
    left = left[:, 1:] - np.outer(t, slopes)
    y, w, v = left[:, 0], left[:, 1 : 1 + k], left[:, 1 + k :]

    products = weights[:, None, None] * (v[:, :, None] * w[:, None, :] - proxies.overlap)
    v_basis, w_basis = (whitener((weights * x.T) @ x / n) for x in (v, w))
    a, rho, b = np.linalg.svd(v_basis.T @ products.mean(axis=0) @ w_basis, full_matrices=False)
    a, b = v_basis @ a, w_basis @ b.T
    noise = np.einsum("ijk,jd,kd->id", products, a, b, optimize=True).var(axis=0) / n
    # ρ / (ρ² + noise) in place of 1 / ρ, in the manner of Fuller (1977): a weak direction is still used,
    # since dropping a real one leaves bias, and one that is only noise cannot blow up.
    shrunk = rho / (rho**2 + noise)
    gamma = b @ (shrunk * ((weights * y) @ v @ a / n))

    residual = y - w @ gamma
    moments = (weights * y)[:, None] * v - products @ gamma
    # Shrinking a weak direction steadies the estimate, but where that direction goes with the treatment it
    # does not make the estimate surer. There the error takes the least ρ that the data make likely.
    on_t = slopes[1 : 1 + k] @ b
    matters = on_t**2 * (weights @ t**2) > CLEAR
    gain = np.where(matters, np.maximum(rho**2 - 3 * noise, noise / 2) ** -0.5, shrunk)
    influence = weights * t * residual / np.mean(weights * t**2) - moments @ (a @ (gain * on_t))
    return Solution(float(slopes[0] - slopes[1 : 1 + k] @ gamma), influence, residual, rho**2 / noise, matters)


def precision_weights(proxies: Proxies, residual: np.ndarray) -> np.ndarray:
    """1 / (a + b / neighbours), fitted to the squared residuals: W is noisier with fewer neighbours."""
    from scipy.optimize import nnls

    design = np.column_stack([np.ones(len(residual)), 1 / proxies.counts])
    variance = design @ nnls(design, residual**2)[0]
    if not variance.min() > 0:
        return np.ones(len(residual))
    # The floor stops a few hubs from taking all of the weight.
    weights = 1 / np.maximum(variance, variance.mean() / 10)
    return weights / weights.mean()


class Proximal(netbench.Estimator):
    """Uses one neighbour's treatment and outcome as a proxy of the confounder, and the others' as its instrument.

    It needs no embedding, and uses the units that have at least two neighbours with an outcome.
    """

    name = "proximal"
    takes_sparse_covariates = True
    needs = "labels"
    honours = frozenset({"clusters"})
    assumes = (
        "the confounder is what makes units link, neighbours affect each other's outcomes only through spillover "
        "that it can see, and the effect is the same for every unit"
    )

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        return net_of_spillover(sample, self.without_spillover)

    def without_spillover(self, sample: netbench.Sample) -> netbench.Estimate:
        proxies = neighbour_proxies(sample)
        used, count = proxies.used, int(proxies.used.sum())
        if count < FEWEST_UNITS or np.ptp(sample.t[used]) == 0:
            return _uninformative(sample, f"only {count:,} units have two neighbours with an outcome", 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            first = two_stage(sample, proxies, np.ones(count))
        strength = float(np.nan_to_num(first.strengths, posinf=0).max(initial=0))
        if strength < INFORMATIVE or not math.isfinite(first.psi):
            return _uninformative(sample, "a unit's neighbours are no more alike than chance would make them", strength)
        weights = precision_weights(proxies, first.residual)
        solution = two_stage(sample, proxies, weights)

        warnings = []
        weakest = float(solution.strengths[solution.matters].min(initial=strength))
        if weakest < CLEAR:
            warnings.append(
                "The first stage of proximal is weak in a direction that goes with the treatment (its strength is "
                f"under {CLEAR:.0f}), so some bias may be left. Compare with aiptw."
            )
        if count < len(used) / 2:
            warnings.append(
                f"proximal could use only {count:,} of {len(used):,} units, those with two neighbours that have an "
                "outcome. Report it as the effect among them."
            )
        about = np.zeros(len(used))
        about[used] = weights
        return netbench.Estimate(
            solution.psi,
            # Linked units are each other's proxies, so their influence values are correlated.
            linked_error(solution.influence, sample, used),
            fold_std=fold_spread(solution.influence, sample.folds[used]),
            estimand="weighted ate",
            about=about,
            n_units=count,
            diagnostics={
                "first_stage": strength,
                "weakest_first_stage": weakest,
                "directions": float((solution.strengths > CLEAR).sum()),
                "share_used": count / len(used),
            },
            warnings=tuple(warnings),
        )


def _uninformative(sample: netbench.Sample, cause: str, strength: float) -> netbench.Estimate:
    """With no proxy to use, what is left is the regression on the covariates."""
    t, y = residuals(np.column_stack([sample.t, sample.y]), sample.covariates)[0].T
    if t.var() < 1e-10:
        raise netbench.InputError("the covariates determine the treatment, so no effect can be estimated.")
    psi, influence = slope(t, y)
    warning = (
        f"The network is uninformative: {cause}. proximal makes no adjustment for it, so do not read its estimate "
        "as corrected. Look for measured covariates."
    )
    return netbench.Estimate(
        psi,
        sample.std_error(influence),
        fold_std=fold_spread(influence, sample.folds),
        diagnostics={"first_stage": strength, "directions": 0.0, "share_used": 0.0},
        warnings=(warning,),
    )
