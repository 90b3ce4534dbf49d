"""Least squares on the exposure v.

The peer effect is β in y = β v + controls. The total effect is β + τ + δ in y = β v + τ t + δ t v + controls.
"""

import math
from collections.abc import Sequence

import numpy as np

import netbench
from netbench_estimators.linear_algebra import MIN_RESIDUAL_VARIANCE
from netbench_estimators.peers import ExposureKind
from netbench_estimators.peers.curves import bands
from netbench_estimators.peers.terms import Regression, Term, exposure_of, exposure_term
from netbench_estimators.uncertainty import fold_spread, survey_weights

ESTIMABLE_TOLERANCE = 1e-4
"""How far a contrast may be from the span of the regressors, and still count as estimable."""


def regress_on_exposure(
    sample: netbench.Sample, estimand: netbench.Estimand, kind: ExposureKind, controls: Sequence[np.ndarray] = ()
) -> netbench.Estimate:
    """Return the least-squares estimate of an effect that needs exposure.

    Args:
        sample: The sample, with its exposure.
        estimand: The effect to estimate.
        kind: How the neighbours' treatments are summed up as v.
        controls: Further regressors. Each is one column or several, with a row for each unit.
    """
    exposure = exposure_of(sample)
    n = len(sample.t)
    treated_share = exposure.t[exposure.known].mean()
    g = np.full(len(exposure.t), treated_share)
    v, _ = exposure_term(exposure, g, kind)
    terms = [v]
    if estimand.changes_own_treatment:
        terms += [Term(sample.t, sample.t), v.times(sample.t)]

    residuals, rank = _regress_out_controls(sample, terms, controls)
    y = residuals[:, 0]
    x = residuals[:, 1:]
    residual_degrees = n - rank - len(terms)
    largest_variance = max(column.var() for column in x.T)
    if residual_degrees <= 0 or largest_variance < MIN_RESIDUAL_VARIANCE:
        if not controls:
            raise netbench.InputError(f"there is no variation in the exposure of {n:,} units.")
        raise netbench.InputError(
            f"the features (rank {rank}) leave no variation in the exposure of {n:,} units. Use fewer dimensions."
        )

    # In least squares, each regressor is its own instrument.
    residual_terms = [Term(column, column, term.slope) for column, term in zip(x.T, terms, strict=True)]
    fit = Regression.of(sample, g, residual_terms, y)
    contrast = np.ones(len(terms))
    estimable_part = contrast @ fit.inverse_jacobian @ (fit.z @ x) / n
    if not np.allclose(estimable_part, contrast, atol=ESTIMABLE_TOLERANCE):
        raise netbench.InputError(
            "a unit's own treatment determines its exposure, so their effects cannot be added up."
        )

    influence = fit.influence(contrast)
    small_sample_factor = math.sqrt(n / residual_degrees)
    return netbench.Estimate(
        float(contrast @ fit.coefficients),
        fit.std_error(influence) * small_sample_factor,
        fold_std=fold_spread(influence[0], sample.folds),
        estimand=estimand.name,
        diagnostics={"sensitivity_scale": fit.sensitivity_scale(contrast)},
        curve=_partial_residual_curve(sample, fit, v.x),
    )


def _regress_out_controls(
    sample: netbench.Sample, terms: Sequence[Term], controls: Sequence[np.ndarray]
) -> tuple[np.ndarray, int]:
    """Return the residuals of y and of each term as columns, and the rank of the controls with the intercept."""
    no_columns = np.empty((len(sample.t), 0))
    projection = netbench.Projection(np.column_stack([no_columns, *controls]), sample.weights)
    regressors = [term.x for term in terms]
    return projection.residuals(np.column_stack([sample.y, *regressors])), projection.rank


def _partial_residual_curve(
    sample: netbench.Sample, fit: Regression, v: np.ndarray
) -> tuple[tuple[float, float, float], ...]:
    """Return each band's mean exposure and mean partial residual, at the level of the outcome and with no error."""
    weights = survey_weights(sample)
    # The third coefficient, where there is one, is that of t v.
    interaction = sum(fit.coefficients[2:])
    mean_slope = fit.coefficients[0] + interaction * sample.t.mean()
    partial_residuals = fit.residuals + v * mean_slope
    partial_residuals += np.average(sample.y - partial_residuals, weights=weights)
    return tuple((band @ v, band @ partial_residuals, math.nan) for band in bands(v, weights))
