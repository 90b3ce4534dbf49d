"""The spatial-error model, fitted by the generalised moments of Kelejian and Prucha (1999).

    y = τ t + x β + u,    u = ρ W u + ε,

where a row of W averages over a unit's neighbours, and the ε are independent.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

import netbench
from netbench_estimators.linear_algebra import MIN_RESIDUAL_VARIANCE, slope
from netbench_estimators.spillover import net_of_spillover
from netbench_estimators.uncertainty import fold_spread

MAX_RHO = 0.99
"""At 1, I − ρW has no inverse. PySAL's spreg has the same limit."""


class SpatialError(netbench.Estimator):
    """A regression of y on t and the covariates, whose errors are correlated along the links.

    Each column loses ρ times its mean over a unit's neighbours, and with it a part of any confounder that neighbours
    share. The standard error is a sandwich on those filtered columns.
    """

    name = "spatial-error"
    takes_sparse_covariates = True
    needs = "labels"
    honours = frozenset({"clusters"})
    assumes = (
        "any confounder varies more smoothly along the links than the treatment does, the outcome is linear in the "
        "covariates, and the effect is constant"
    )

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        return net_of_spillover(sample, _fit)


def _fit(sample: netbench.Sample) -> netbench.Estimate:
    """Return the estimate where no treatment reaches a neighbour."""
    n = len(sample.t)
    w = _neighbour_means(sample)
    u = netbench.regress_out(sample.y, np.column_stack([sample.t, sample.covariates]))
    rho = autocorrelation(u, w)

    # Centred covariates span the same space, and keep their precision beside the intercept.
    centred_covariates = sample.covariates - sample.covariates.mean(axis=0)
    columns = np.column_stack([sample.t, sample.y, np.ones(n), centred_covariates])
    filtered = columns - rho * (w @ columns)
    labels = filtered[:, :2]
    controls = filtered[:, 2:]
    basis = controls @ netbench.whitener(controls.T @ controls)
    t, y = (labels - basis @ (basis.T @ labels)).T

    residual_degrees = n - basis.shape[1] - 1
    if residual_degrees <= 0 or t.var() < MIN_RESIDUAL_VARIANCE:
        raise netbench.InputError("the covariates determine the treatment, so no effect can be estimated.")
    tau, influence = slope(t, y)
    std_error = sample.std_error(influence) * math.sqrt(n / residual_degrees)
    fold_std = fold_spread(influence, sample.folds)
    return netbench.Estimate(tau, std_error, fold_std=fold_std, diagnostics={"rho": rho})


def _neighbour_means(sample: netbench.Sample) -> Any:
    """Return W, (units, units). A row holds the weights of a unit's links to other units, scaled to sum to 1."""
    from scipy.sparse import diags_array

    links = sample.graph.neighbours[sample.units][:, sample.units]
    totals = links.sum(axis=1)
    totals[totals == 0] = 1
    return diags_array(1 / totals) @ links


def autocorrelation(u: np.ndarray, w: Any) -> float:
    """Return the ρ at which ε = u − ρWu best meets three moments, by least squares.

    The moments are E[ε'ε] = nσ², E[(Wε)'(Wε)] = tr(W'W)σ² and E[ε'Wε] = 0. With σ² profiled out, the loss is a
    quartic in ρ, so its minimum is found exactly.
    """
    wu = w @ u
    wwu = w @ wu
    if not wu.any():
        return 0.0

    # Each row holds one moment's coefficients of 1, ρ and ρ².
    moments = np.array(
        [
            [u @ u, -2 * u @ wu, wu @ wu],
            [wu @ wu, -2 * wu @ wwu, wwu @ wwu],
            [u @ wu, -(u @ wwu + wu @ wu), wu @ wwu],
        ]
    )
    of_variance = np.array([len(u), w.data @ w.data, 0])
    moments -= np.outer(of_variance, of_variance @ moments) / (of_variance @ of_variance)
    loss = sum((Polynomial(row / (u @ u)) ** 2 for row in moments), Polynomial([0]))

    turning_points = loss.deriv().roots().real
    candidates = np.append(turning_points, [-MAX_RHO, MAX_RHO]).clip(-MAX_RHO, MAX_RHO)
    return float(candidates[loss(candidates).argmin()])
