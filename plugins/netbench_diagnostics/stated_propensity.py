"""Whether the treatments could have been drawn with the chances that an analyst stated."""

import numpy as np
from pydantic import Field

import netbench
from netbench_diagnostics.shared import CANNOT_ANSWER, sources_of


class StatedPropensity(netbench.Diagnostic):
    """Withholds every interval where the treatments do not follow the stated chances, which are then the wrong ones.

    It is a score test, of the number treated and of whether higher chances were treated more often by as much.
    """

    name = "stated-propensity"
    needs = "labels"
    builds_on = ("undeclared-clusters",)
    z_threshold: float = Field(default=4.0, gt=0)
    """How many standard errors from what the chances predict either statistic must be."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        sample = case.sample
        g = sample.known_propensity
        # With exposure, the units may be chosen by their own treatment, or have none.
        if g is None or case.is_withheld or len(sources_of(sample).t) != len(g) or np.isnan(g).any():
            return []

        if abs(_score_z(sample, g, np.ones(len(g)))) > self.z_threshold:
            seen = f"{sample.t.mean():.0%} of the units were treated, where the stated chances average {g.mean():.0%}"
        elif np.ptp(g) and abs(_score_z(sample, g, g - g.mean())) > self.z_threshold:
            is_high = g > g.mean()
            seen = (
                f"of the units with the higher stated chances, which average {g[is_high].mean():.0%}, "
                f"{sample.t[is_high].mean():.0%} were treated"
            )
        else:
            return []
        text = (
            f"{CANNOT_ANSWER}{seen}. Check that --propensity is the chance of being treated, among the rows that are "
            "analysed. If whole groups were assigned, name them with --cluster. Without --propensity, it is estimated."
        )
        headline = "The treatments do not follow the stated chances."
        return [netbench.Finding("wrong-propensity", text, "withhold", headline=headline)]


def _score_z(sample: netbench.Sample, g: np.ndarray, x: np.ndarray) -> float:
    """Return Σ x (t − g) over its standard deviation, were whole clusters assigned with these chances."""
    deviations = np.abs(x) * np.sqrt(g * (1 - g))
    if sample.clusters is not None and netbench.goes_by_cluster(sample.t, sample.clusters):
        deviations = np.bincount(sample.clusters, deviations)
    return float(x @ (sample.t - g) / np.linalg.norm(deviations))
