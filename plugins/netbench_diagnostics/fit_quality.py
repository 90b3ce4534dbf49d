"""How well a fit predicts held-out units, and whether it left the network's structure unused."""

import math

import numpy as np
from pydantic import Field

import netbench
from netbench_diagnostics import confounder
from netbench_diagnostics.shared import edge_correlation, is_clear_correlation, sources_of

CHANCE_AUC = 0.5


class FitQuality(netbench.Diagnostic):
    """Records a fit's held-out AUC and R², and warns of poor predictions and of residuals that linked units share."""

    name = "fit-quality"
    needs = "nuisances"
    builds_on = ("hidden-confounder",)
    min_r2: float = Field(default=-0.05, le=1)
    """It warns where the R² within the arms is below this, less an allowance for few units or clusters."""
    auc_z: float = Field(default=2.0, gt=0)
    """It remarks where the AUC of the treatment is not this many standard errors above chance."""
    min_correlation: float = Field(default=0.05, ge=0)
    """The least correlation of linked units' residuals that earns a warning."""
    correlation_z: float = Field(default=3.0, gt=0)
    """How many standard errors above chance that correlation, and the AUC, must be for the warning."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        sample = case.sample
        auc = math.nan
        if sample.has_propensity:
            sources = sources_of(sample)
            auc = netbench.auc(sources.t, sources.g)
        links = sample.links()
        correlation = edge_correlation(links, case.residuals)
        _, arms = np.unique(sample.t, return_inverse=True)
        within_arms = sample.y - netbench.cluster_means(sample.y, arms)[arms]
        r2_within_arms = _r2(case.residuals, within_arms)
        case.record(
            auc=auc, r2=_r2(case.residuals, sample.y), r2_within_arms=r2_within_arms, edge_correlation=correlation
        )
        # A fit for peers sees no links when it learns outcomes, and its estimator's errors allow for that.
        if case.estimand.needs_exposure:
            return []

        findings = []
        # A mean of a few other clusters predicts worse than the arm's own mean, through no fault of the method.
        independent_count = len(sample.t) if sample.clusters is None else sample.clusters.max() + 1
        is_poor = r2_within_arms < self.min_r2 - 4 / independent_count
        # A cluster's level from two or three other members is noisy, which is no fault of the method either.
        if is_poor and not case.has_fixed_effects:
            text = "The outcome is predicted worse than by each arm's mean. Use a simpler method, or more units."
            findings.append(netbench.Finding("poor-outcome-model", text))

        if sample.randomised or not sample.has_propensity:
            return findings

        # Where the treatment is random, units' scores are uncorrelated however alike their residuals are.
        auc_z = (auc - CHANCE_AUC) / _error_of_chance_auc(sample.t)
        residuals_are_shared = is_clear_correlation(correlation, links, self.min_correlation, self.correlation_z)
        if residuals_are_shared and auc_z >= self.correlation_z:
            text = (
                f"Linked units have similar residuals (correlation {correlation:.2f}), so the network holds structure "
                "that went unused, or outcomes spill over. Compare with another method, and set the option variance "
                "to network."
            )
            findings.append(netbench.Finding("correlated-residuals", text))

        if auc_z < self.auc_z:
            advice = "If it was randomised, give its chance with --propensity. If not, look for measured covariates."
            if case.finding(confounder.CODE):
                advice = "Yet the links show a confounder, so try another method, or look for measured covariates."
            text = (
                f"The treatment is not predicted better than by chance (held-out AUC {auc:.2f}), so any adjustment "
                f"rests on the outcome model alone. {advice}"
            )
            findings.append(netbench.Finding("treatment-not-predicted", text, "remark"))
        return findings


def _r2(residuals: np.ndarray, outcomes: np.ndarray) -> float:
    variance = outcomes.var()
    if not variance:
        return math.nan
    return 1 - float(np.mean(residuals**2) / variance)


def _error_of_chance_auc(t: np.ndarray) -> float:
    """Return the standard error of an AUC whose scores are noise (Mann and Whitney 1947)."""
    treated = t.sum()
    controls = len(t) - treated
    return math.sqrt((len(t) + 1) / (12 * treated * controls))
