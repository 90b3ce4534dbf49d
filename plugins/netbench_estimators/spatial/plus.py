"""Spatial+ (Dupont, Wood and Augustin 2022), with smoothing along the links in the place of splines."""

from functools import partial

import numpy as np

import netbench
from netbench_estimators.linear_algebra import MIN_RESIDUAL_VARIANCE
from netbench_estimators.spatial.smoothing import Smoother
from netbench_estimators.spillover import net_of_spillover
from netbench_estimators.uncertainty import fold_spread

MIN_LINKED_UNITS = 10
"""The fewest units that must have a path to another unit."""
MIN_ROUGH_SHARE = 1e-8
"""A covariate of which smoothing leaves less is constant in each component, so the smooth term holds it already."""


class SpatialPlus(netbench.Estimator):
    """Takes the smooth part out of the treatment, then fits y = τ r + a smooth term, where r is what is left.

    Generalised cross-validation chooses how smooth each is. A graph's smoother also shrinks r, which would inflate τ,
    so r serves as the instrument of t. A unit with no path to another unit is its own smooth term, and is not used.
    """

    name = "spatial-plus"
    takes_sparse_covariates = True
    needs = "labels"
    honours = frozenset({"clusters"})
    assumes = (
        "every confounder varies smoothly along the links, the outcome is linear in the covariates, and the effect is "
        "constant"
    )

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        is_used = _has_path_to_a_unit(sample)
        n_used = int(is_used.sum())
        if n_used < MIN_LINKED_UNITS:
            raise netbench.InputError(
                f"only {n_used} units have a path to another unit, and it takes {MIN_LINKED_UNITS}. Use aiptw."
            )
        smoother = Smoother(sample.graph, sample.units[is_used], rng)
        return net_of_spillover(sample, partial(_fit, smoother=smoother, is_used=is_used))


def _has_path_to_a_unit(sample: netbench.Sample) -> np.ndarray:
    """Return a mask of the units whose component of the graph holds another unit."""
    from scipy.sparse.csgraph import connected_components

    _, components = connected_components(sample.graph.adjacency, directed=False)
    of_units = components[sample.units]
    return np.bincount(of_units)[of_units] > 1


def _fit(sample: netbench.Sample, smoother: Smoother, is_used: np.ndarray) -> netbench.Estimate:
    """Return the estimate where no treatment reaches a neighbour."""
    x = sample.covariates[is_used]
    x = x - x.mean(axis=0)
    t, y = netbench.regress_out(np.column_stack([sample.t, sample.y])[is_used], x).T

    treatment_penalty = smoother.choose_penalty(t)
    (r,) = _partial_residuals(t[:, None], x, smoother, treatment_penalty).T
    if r.var() < MIN_RESIDUAL_VARIANCE:
        raise netbench.InputError(
            "the covariates and the graph's components determine the treatment, so no effect can be estimated."
        )

    # The outcome's smoothness is judged without the effect, so that it does not depend on the effect's size.
    first_tau = r @ y / (r @ t)
    untreated_y = y - first_tau * t
    outcome_penalty = smoother.choose_penalty(untreated_y)
    columns = np.column_stack([r, t, untreated_y])
    z, t_residuals, y_residuals = _partial_residuals(columns, x, smoother, outcome_penalty).T
    step = z @ untreated_y / (z @ t)

    # Smoothing shrinks the residuals, which are scaled back as generalised cross-validation scales them.
    errors = (y_residuals - step * t_residuals) / smoother.residual_share(outcome_penalty)
    influence = z * errors / np.mean(z * t)
    return netbench.Estimate(
        first_tau + step,
        sample.std_error(influence, is_used),
        fold_std=fold_spread(influence, sample.folds[is_used]),
        about=is_used,
        n_units=len(t),
        diagnostics={"treatment_penalty": treatment_penalty, "outcome_penalty": outcome_penalty},
    )


def _partial_residuals(columns: np.ndarray, x: np.ndarray, smoother: Smoother, penalty: float) -> np.ndarray:
    """Return what is left of each column by the penalised fit of x β + a smooth term."""
    from scipy.linalg import pinvh

    rough_columns = smoother.residuals(columns, penalty)
    basis = x @ netbench.whitener(x.T @ x)
    if not basis.shape[1]:
        return rough_columns
    rough_basis = smoother.residuals(basis, penalty)
    inverse = pinvh(basis.T @ rough_basis, atol=MIN_ROUGH_SHARE)
    return rough_columns - rough_basis @ (inverse @ (basis.T @ rough_columns))
