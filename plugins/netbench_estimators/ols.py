"""Linear regression on a method's features: the paper's parametric baseline, with `mmsb`."""

import math
from typing import Literal

import numpy as np

import netbench
from netbench_estimators.linear_algebra import MIN_RESIDUAL_VARIANCE, slope
from netbench_estimators.peers import NO_HIDDEN_HOMOPHILY, TakesExposure
from netbench_estimators.peers.linear import regress_on_exposure
from netbench_estimators.peers.terms import exposure_of
from netbench_estimators.uncertainty import fold_spread, survey_weights


class OLS(TakesExposure):
    """The coefficient of t in a regression of y on t, the features and the covariates, with an HC1 error.

    For a peer or total effect, the regression also has the exposure and the neighbours' mean features and covariates.
    """

    name = "ols"
    takes_sparse_covariates = True
    needs = "features"
    honours = frozenset({"clusters", "weights"})
    assumes = "the features carry all of the confounding, the outcome is linear in them, and the effect is constant"
    target: Literal["ate", "peer", "total"] = "ate"
    """The estimand. One coefficient serves all units, so it cannot be an effect on one arm."""

    def assumptions(self) -> str:
        if netbench.Estimand.named(self.target).needs_exposure:
            return f"the outcome is linear in the features and the exposure, and {NO_HIDDEN_HOMOPHILY}"
        return self.assumes

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        estimand = netbench.Estimand.named(self.target)
        x = np.hstack([sample.features, sample.covariates])
        if not estimand.needs_exposure:
            return _regress_on_treatment(sample, x)

        exposure = exposure_of(sample)
        neighbours_features = exposure.shares @ exposure.features
        neighbours_covariates = exposure.shares @ exposure.covariates
        controls = [x, neighbours_features, neighbours_covariates]
        if not estimand.changes_own_treatment:
            controls.append(sample.t)
        return regress_on_exposure(sample, estimand, self.exposure, controls)


def _regress_on_treatment(sample: netbench.Sample, x: np.ndarray) -> netbench.Estimate:
    """Return the coefficient of t, as the slope between the residuals of y and of t given `x` (Frisch and Waugh)."""
    n = len(sample.t)
    projection = netbench.Projection(x, sample.weights)
    rank = projection.rank
    residuals = projection.residuals(np.column_stack([sample.t, sample.y]))
    t, y = residuals.T * np.sqrt(survey_weights(sample))

    residual_degrees = n - rank - 1
    if residual_degrees <= 0 or t.var() < MIN_RESIDUAL_VARIANCE:
        raise netbench.InputError(
            f"the features (rank {rank}) leave no variation in the treatment of {n:,} units. Use fewer dimensions."
        )
    psi, influence = slope(t, y)

    # HC1, or with clusters CR1.
    degrees = n if sample.clusters is None else n - 1
    scaled_influence = influence * math.sqrt(degrees / residual_degrees)
    return netbench.Estimate(
        psi,
        sample.std_error(scaled_influence),
        fold_std=fold_spread(influence, sample.folds),
        arms=_arms(sample, psi, scaled_influence),
    )


def _arms(sample: netbench.Sample, psi: float, on_psi: np.ndarray) -> netbench.ArmMeans:
    """Return the regression's mean prediction under each treatment: μ₀ = mean(y − ψ t), and μ₁ = μ₀ + ψ."""
    w = survey_weights(sample) / survey_weights(sample).mean()
    untreated_outcomes = sample.y - psi * sample.t
    mu0 = float(np.mean(w * untreated_outcomes))
    on_mu0 = w * (untreated_outcomes - mu0) - np.mean(w * sample.t) * on_psi
    return netbench.ArmMeans(mu0 + psi, mu0).with_interval(
        on_mu0 + on_psi, on_mu0, lambda influence: sample.critical_value * sample.std_error(influence)
    )
