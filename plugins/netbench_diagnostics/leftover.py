"""Asks of one fit whether it has left part of a confounder that the network shows."""

import numpy as np
from pydantic import Field

import netbench
from netbench_diagnostics import confounder
from netbench_diagnostics.shared import z_score

COSINES = 4
"""How many functions of the outcome's rank are tested. Each is tested alone, and times the propensity."""


class LeftoverBias(netbench.Diagnostic):
    """Warns where a fit adjusts for part of a hidden confounder, and its own residuals show the rest.

    If nothing is left and the treatment only shifts the outcome, the outcome less that shift says nothing more of the
    treatment, through any function of it. So the test looks at the shape of the outcome's distribution in each arm. It
    has little power against a confounder that is close to normal, and none for an outcome of two values. A treatment
    that changes the outcome's spread, as an effect does that varies in ways that the fit cannot see, can set it off.

    A fit that learnt nothing of the treatment from the network is not tested. Its estimate is no better than an
    unadjusted one, and a warning would only repeat the finding about the data, to that fit's credit. Nor is an
    estimate tested whose interval allows for bias already.
    """

    name = "leftover-bias"
    looks_for_confounding = True
    needs = "estimate"
    builds_on = ("hidden-confounder", "no-overlap", "exposure-sources")
    shape_z: float = Field(default=4.0, gt=0)
    """How many standard errors from 0 a statistic must be. It is high because the largest of eight is tested."""
    adjustment_z: float = Field(default=3.5, gt=0)
    """By how many standard errors the fit must predict the treatment, beyond the covariates, to be tested."""

    def applies_to(self, estimator: netbench.Estimator) -> bool:
        return estimator.needs == "nuisances" and estimator.ranked

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        trace = case.finding(confounder.CODE)
        if trace is None or case.is_subgroup or case.is_withheld or case.estimate.reason or case.estimate.allowance:
            return []
        case.record(reliability=trace.values["reliability"])
        if len(np.unique(case.sample.y)) <= 2 or not self._adjusts_for_the_network(case.sample):
            return []

        # The fit passes if either a constant effect, or one that varies as the fit can see, explains the outcomes.
        sample = case.sample
        constant = np.ones((len(sample.t), 1))
        shape_z = _largest_shape_z(case, constant)
        if shape_z >= self.shape_z:
            varying = np.column_stack([constant, sample.g, sample.q1 - sample.q0])
            shape_z = min(shape_z, _largest_shape_z(case, varying))
        bias_is_left = shape_z >= self.shape_z
        case.record(bias_left=float(bias_is_left), shape_z=shape_z)
        if not bias_is_left:
            return []
        text = (
            "Bias is probably left, and the interval does not allow for it. This fit adjusts for a hidden confounder, "
            "but a unit's own outcome, less the effect, still predicts its treatment. A treatment that changes "
            "the outcome's variance would give the same signal. Measure the confounder if you can."
        )
        headline = "Bias is probably left, which that interval does not allow for."
        return [netbench.Finding("leftover-bias", text, headline=headline)]

    def _adjusts_for_the_network(self, sample: netbench.Sample) -> bool:
        """Return whether the propensities predict the treatment, beyond what the covariates do."""
        # On the scale of logits, a logistic model of the covariates alone leaves nothing.
        g = sample.g.clip(*sample.limits())
        logits = np.log(g / (1 - g))
        columns = np.column_stack([sample.t, logits])
        residuals = netbench.regress_out(columns, sample.covariates)
        t_residuals, logit_residuals = residuals.T
        return z_score(t_residuals * logit_residuals, sample.clusters) > self.adjustment_z


def _largest_shape_z(case: netbench.Case, modifiers: np.ndarray) -> float:
    """Return the largest z-score of the treatment's residual against functions of the outcome less its effect.

    The effect is taken to be linear in the columns of `modifiers`.
    """
    sample = case.sample
    g = sample.g
    t_residuals = sample.t - g
    y = sample.y
    expected_y = sample.q0 + g * (sample.q1 - sample.q0)
    if case.exposure_effects is not None:
        y = y - case.exposure_effects
    elif sample.spillover is not None and sample.spillover.share is not None:
        spillover_effects = sample.spillover.slope * sample.spillover.share
        y = y - spillover_effects
        expected_y = expected_y - spillover_effects

    # The outcome and its prediction, without the effect of the treatment.
    effects = _effects(modifiers, t_residuals, y - expected_y)
    untreated_y = y - effects * sample.t
    q = expected_y - effects * g

    ranks = np.searchsorted(np.sort(untreated_y), untreated_y) / len(y)
    cosines = np.cos(np.pi * np.outer(ranks, np.arange(1, COSINES + 1)))
    # What the fit itself predicts of each function is taken out, so that errors in g do not pass for a confounder.
    cosines = netbench.regress_out(cosines, np.column_stack([g, q, g * g, g * q, q * q]))

    statistics = []
    for cosine in cosines.T:
        statistics.append(z_score(cosine * t_residuals, sample.clusters))
        statistics.append(z_score(cosine * t_residuals * (g - g.mean()), sample.clusters))
    return float(np.abs(statistics).max())


def _effects(modifiers: np.ndarray, t_residuals: np.ndarray, y_residuals: np.ndarray) -> np.ndarray:
    """Return each unit's effect, from the regression of residuals on residuals of Robinson (1988)."""
    regressors = modifiers * t_residuals[:, None]
    whitener = netbench.whitener(regressors.T @ regressors)
    coefficients = whitener @ (whitener.T @ (regressors.T @ y_residuals))
    return np.asarray(modifiers @ coefficients)
