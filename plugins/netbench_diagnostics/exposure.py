"""Diagnostics of what reaches a unit from its neighbours."""

import math
from dataclasses import replace

from pydantic import Field

import netbench
from netbench_diagnostics.sensitivity import Sensitivity, sensitivity_figures
from netbench_diagnostics.shared import CANNOT_ANSWER


class SpilloverTest(netbench.Diagnostic):
    """Warns where neighbours' treatments go with a unit's outcome, beyond what their likeness explains.

    netbench estimates that slope for every draw, and takes it out of the outcomes where it is clear and its model
    fits. This diagnostic only reports it, so its option changes no estimate.
    """

    name = "spillover-test"
    needs = "labels"
    builds_on = ("undeclared-clusters",)
    z_threshold: float | None = Field(default=None, gt=0)
    """How many standard errors from 0 the slope must be. By default, as many as netbench takes as clear."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        spillover = case.sample.spillover
        if spillover is None or case.is_withheld:
            return []
        case.record(spillover_slope=spillover.slope, spillover_std_error=spillover.std_error)
        # Where exposure is the question, its effect is no cause for a warning.
        if case.estimand.needs_exposure:
            return []

        is_reported = spillover.clear
        if self.z_threshold is not None:
            is_reported = abs(spillover.slope) > self.z_threshold * spillover.std_error
        if not is_reported:
            return []
        if not spillover.sound and case.sample.randomised:
            text = (
                "Neighbours' treatments go with a unit's outcome, which in an experiment is spillover. The estimates "
                "are of a unit's own treatment. For the rest, give --estimand peer or total."
            )
            return [netbench.Finding("spillover", text)]
        if not spillover.sound:
            return [netbench.Finding("spillover-or-traits", replace(spillover, clear=True).warning)]
        if spillover.clear:
            return [netbench.Finding("spillover", spillover.warning)]
        text = (
            f"There may be spillover: having every neighbour treated goes with a change of about {spillover.slope:.3g} "
            "in the outcome. That is too uncertain for the estimates to allow for it. Try --estimand peer."
        )
        return [netbench.Finding("possible-spillover", text)]


class ExposureSources(netbench.Diagnostic):
    """Withholds the interval of a peer or total effect where nearly all exposure comes from a few nodes.

    Those who follow one hub share one exposure, so hubs count as clusters do. It also records the robustness value of
    an estimate that gives its own `sensitivity_scale`.
    """

    name = "exposure-sources"
    needs = "estimate"
    min_sources: float = Field(default=15, ge=0)
    """An interval needs at least this effective number of nodes whose treatments reach the units."""

    def applies_to(self, estimator: netbench.Estimator) -> bool:
        return netbench.estimand_of(estimator).needs_exposure

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        exposure = case.sample.exposure
        if exposure is None:
            return []
        scale = case.estimate.diagnostics.get("sensitivity_scale", math.nan)
        if scale >= 0 and not case.sample.randomised:
            sensitivity = netbench.Sensitivity(case.estimate.estimate, scale)
            case.record(**sensitivity_figures(sensitivity, Sensitivity().share))

        reach = exposure.shares.power(2).sum(axis=0)
        sources = netbench.effective_size(reach)
        if sources >= self.min_sources:
            return []
        text = (
            f"{CANNOT_ANSWER}nearly all exposure comes from a few nodes. Their effective number is {sources:.0f}, and "
            f"an interval needs {self.min_sources:g}. More units would help only if they are linked to other nodes."
        )
        headline = "Nearly all exposure comes from a few nodes."
        return [netbench.Finding("few-sources", text, "withhold", {"sources": sources}, headline)]
