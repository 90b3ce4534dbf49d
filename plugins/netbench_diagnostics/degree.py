"""How much of the adjustment for the network is the number of links, which the treatment may have changed."""

import numpy as np
from pydantic import Field

import netbench
from netbench_diagnostics.shared import (
    has_both_arms,
    has_few_covariates,
    survey_weights,
    weighted_slope,
    within_levels,
    z_score,
)

MIN_RESIDUAL_VARIANCE = 1e-10
"""With less of the treatment left, the other regressors determine it."""


class DegreeAdjustment(netbench.Diagnostic):
    """Records a study's regression estimate without and with the log degree, and warns where they differ much.

    Degree is a confounder if the links came first, and a mediator if the treatment brings links. Data from one time
    cannot tell which.
    """

    name = "degree-adjustment"
    needs = "labels"
    builds_on = ("undeclared-clusters",)
    min_shift: float = Field(default=1.0, ge=0)
    """It warns where degree moves the estimate by more than this many of its standard errors."""
    treatment_z: float = Field(default=3.0, gt=0)
    """How many standard errors from 0 the association of degree with the treatment must be too."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        sample = case.sample
        if not case.is_study or case.is_withheld or case.estimand.needs_exposure:
            return []
        if not (has_both_arms(sample.t) and has_few_covariates(sample)):
            return []

        weights = survey_weights(sample)
        log_degrees = np.log1p(np.diff(sample.graph.neighbours.indptr)[sample.units])
        columns = np.column_stack([sample.t, sample.y, log_degrees, sample.covariates])
        if case.has_fixed_effects and sample.clusters is not None:
            columns = within_levels(columns, sample.clusters, weights)
        covariates = columns[:, 3:]
        t, y, degree = netbench.regress_out(columns[:, :3], covariates, sample.weights).T
        t_given_degree, y_given_degree = netbench.regress_out(columns[:, :2], columns[:, 2:], sample.weights).T
        if t_given_degree.var() < MIN_RESIDUAL_VARIANCE:
            return []

        without_degree, influence = weighted_slope(t, y, weights)
        std_error = sample.std_error(influence)
        with_degree, _ = weighted_slope(t_given_degree, y_given_degree, weights)
        values = {"effect_without_degree": without_degree, "effect_with_degree": with_degree}
        case.record(**values)

        degree_z = z_score(weights * t * degree, sample.clusters)
        if abs(with_degree - without_degree) <= self.min_shift * std_error or abs(degree_z) <= self.treatment_z:
            return []
        text = _describe(sample.randomised, "more" if degree_z > 0 else "fewer")
        return [netbench.Finding("adjusted-for-degree", text, values=values)]


def _describe(is_randomised: bool, comparison: str) -> str:
    remedy = "Use links that were recorded before the treatment, or leave the network out: --method covariates-alone."
    if is_randomised:
        return (
            f"The treated have {comparison} links, though the treatment was randomised. So it seems to have changed "
            f"the links, and adjusting for them removes part of its effect. {remedy}"
        )
    return (
        f"The treated have {comparison} links, and that moves the estimate. The data cannot show which came first. If "
        f"the treatment changed the links, adjusting for them removes part of its effect. {remedy}"
    )
