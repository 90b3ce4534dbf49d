"""Whether the arms can be compared: where the propensities lie, and what weighting leaves of the sample."""

import numpy as np
from pydantic import Field

import netbench
from netbench_diagnostics.shared import CANNOT_ANSWER, has_both_arms, sources_of, survey_weights
from netbench_diagnostics.weighting import MAX_CLIPPED_FOR_AN_INTERVAL, Weighting

HISTOGRAM_BINS = 20


class Overlap(netbench.Diagnostic):
    """Warns where many of a fit's propensities are clipped, or a few units carry most of the weight.

    For a peer or total effect, it looks at the propensities of all nodes whose treatment is known, and for a total
    effect at the units' own as well. It reports the worse.
    """

    name = "overlap"
    needs = "nuisances"
    max_clipped: float = Field(default=0.05, ge=0, le=1)
    """It warns where more than this share of the propensities lies beyond the default clip."""
    min_effective_share: float = Field(default=0.3, ge=0, le=1)
    """It warns where weighting and clipping leave less than this share of the sample's precision."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        sample = sources_of(case.sample)
        weighting = Weighting.of(sample, case.estimand)
        share_clipped = weighting.share_clipped()
        effective_share = weighting.effective_share
        if case.estimand.needs_exposure:
            clipped_units, effective_units = _overlap_of_exposed_units(case)
            share_clipped = max(share_clipped, clipped_units)
            effective_share = min(effective_share, effective_units)
        low, high = weighting.limits
        case.record(
            share_clipped=share_clipped,
            effective_share=effective_share,
            overlap_treated=_histogram(sample.g[sample.t == 1]),
            overlap_control=_histogram(sample.g[sample.t == 0]),
            clip_low=low,
            clip_high=high,
        )

        findings = []
        is_direct = not case.estimand.needs_exposure
        if share_clipped > self.max_clipped:
            means = "the option trim" if is_direct else "--where"
            text = (
                f"Overlap is poor: {share_clipped:.0%} of propensities lie outside [{low:.2g}, {high:.4g}] and are "
                "clipped, so the estimate extrapolates. Keep to units that could have had either treatment, for "
                f"example with {means}."
            )
            findings.append(netbench.Finding("poor-overlap", text))
        if effective_share < self.min_effective_share:
            text = f"A few units carry most of the weight: the effective sample is {effective_share:.0%} of the units."
            if is_direct:
                text += " Compare with the option normalise, and with tmle."
            findings.append(netbench.Finding("uneven-weights", text))
        return findings


class NoOverlap(netbench.Diagnostic):
    """Withholds an interval where too many of the units that the estimate is about have a clipped propensity."""

    name = "no-overlap"
    needs = "estimate"
    builds_on = ("undeclared-clusters",)
    max_clipped: float = Field(default=MAX_CLIPPED_FOR_AN_INTERVAL, ge=0, le=1)
    """Past this share of clipped propensities, an interval would describe the clip and not the data."""

    def applies_to(self, estimator: netbench.Estimator) -> bool:
        return estimator.needs == "nuisances" and estimator.ranked

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        estimand = case.estimand
        if case.is_withheld or not estimand.changes_own_treatment:
            return []
        share_clipped = Weighting.of(case.sample, estimand).share_clipped(case.estimate.about)
        if share_clipped <= self.max_clipped:
            return []

        remedies = "Use --where or the option trim to keep to units that could have had either treatment"
        if estimand.arm is None:
            of_one_arm = [row.name for row in netbench.ESTIMANDS.values() if row.arm is not None]
            remedies += f", try --estimand {' or '.join(of_one_arm)}"
        text = (
            f"{CANNOT_ANSWER}there is no overlap. {share_clipped:.0%} of the {estimand.units_noun} were all but "
            "certain of their treatment, so the other arm has nobody like them, and no interval is given. "
            f"{remedies}, or drop a covariate that the treatment changed."
        )
        values = {"share_clipped": share_clipped}
        return [netbench.Finding("no-overlap", text, "withhold", values, headline="The arms do not overlap.")]


def _overlap_of_exposed_units(case: netbench.Case) -> tuple[float, float]:
    """Return the units' clipped and effective shares. They may be few of the sources, and have survey weights."""
    sample = case.sample
    if case.estimand.changes_own_treatment and has_both_arms(sample.t):
        weighting = Weighting.of(sample, case.estimand)
        return weighting.share_clipped(), weighting.effective_share
    return 0.0, netbench.effective_size(survey_weights(sample)) / len(sample.t)


def _histogram(propensities: np.ndarray) -> np.ndarray:
    counts, _ = np.histogram(propensities, HISTOGRAM_BINS, (0, 1))
    return counts
