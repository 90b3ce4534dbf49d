"""How strong a missing confounder would have to be."""

import math

import numpy as np
from pydantic import Field

import netbench


class Sensitivity(netbench.Diagnostic):
    """Records how far a missing confounder could move the A-IPTW estimate, and remarks where a weak one could undo it.

    The bound is that of Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis (2022).
    """

    name = "sensitivity"
    looks_for_confounding = True
    needs = "nuisances"
    share: float = Field(default=0.03, gt=0, lt=1)
    """The share of both the treatment's and the outcome's residual variance that a weak confounder explains."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        sample = case.sample
        if case.estimand.needs_exposure:
            # Only the estimator of a peer or total effect knows its scale.
            case.record(**sensitivity_figures(netbench.Sensitivity(math.nan, math.nan), self.share))
            return []

        nuisances = netbench.Nuisances(sample.q0, sample.q1, sample.g)
        sensitivity = netbench.Sensitivity.of(sample.t, sample.y, nuisances, case.estimand.name, sample.weights)
        if abs(sensitivity.estimate) > np.ptp(sample.y):
            # No effect is so large, and the figures would show an estimate that the run withdraws.
            sensitivity = netbench.Sensitivity(math.nan, math.nan)
        case.record(**sensitivity_figures(sensitivity, self.share))
        if not sensitivity.robustness_value < self.share:
            return []
        text = (
            f"A missing confounder that explained {sensitivity.robustness_value:.1%} of both treatment and outcome "
            "could account for the whole estimate. Do not rely on its sign unless the treatment was randomised."
        )
        return [netbench.Finding("fragile-estimate", text, "remark")]


def sensitivity_figures(sensitivity: netbench.Sensitivity, share: float) -> dict[str, float]:
    """Return the figures that a run keeps of a sensitivity analysis. The bound is for a confounder of this share."""
    return {
        "sensitivity_estimate": sensitivity.estimate,
        "sensitivity_scale": sensitivity.scale,
        "sensitivity_bound": sensitivity.bound(share, share),
        "robustness_value": sensitivity.robustness_value,
    }
