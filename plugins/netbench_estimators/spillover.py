"""Lets an estimator of the direct effect allow for spillover that the labels show.

That there is spillover is a finding about the data, which a diagnostic states once for the draw. An estimator only
remarks that it adjusted for the spillover.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import netbench

EstimateFunction = Callable[[netbench.Sample], netbench.Estimate]

ADJUSTED_FOR_SPILLOVER = netbench.Finding(
    code="adjusted-for-spillover",
    text="This is the direct effect, net of the treated share of a unit's neighbours.",
    level="remark",
)


def net_of_spillover(
    sample: netbench.Sample, estimate: EstimateFunction, quick_estimate: EstimateFunction | None = None
) -> netbench.Estimate:
    """Return the estimate from the outcomes less their spillover, which is slope × treated share of neighbours.

    The slope is itself an estimate. Two repeats, at the slope ± its standard error, widen the interval.

    Args:
        sample: The sample. It is estimated as it is unless its spillover is both clear and sound.
        estimate: An estimator of the direct effect that assumes no spillover.
        quick_estimate: What makes the repeats, by default `estimate`. Only its figures are read.
    """
    spillover = sample.spillover
    if spillover is None or not spillover.clear or spillover.share is None:
        return estimate(sample)

    repeat = quick_estimate or estimate
    answer = estimate(_less_spillover(sample, spillover.slope, spillover.share))
    at_low_slope = repeat(_less_spillover(sample, spillover.slope - spillover.std_error, spillover.share))
    at_high_slope = repeat(_less_spillover(sample, spillover.slope + spillover.std_error, spillover.share))
    if not math.isnan(answer.estimate):
        answer = answer.with_findings(ADJUSTED_FOR_SPILLOVER)

    if answer.interval is None:
        error_from_slope = (at_high_slope.estimate - at_low_slope.estimate) / 2
        return replace(answer, std_error=math.hypot(answer.std_error, error_from_slope))

    bounded_repeats = [each for each in (at_low_slope, at_high_slope) if math.isfinite(each.ci_low + each.ci_high)]
    spanned = [answer, *bounded_repeats]
    low = min(each.ci_low for each in spanned)
    high = max(each.ci_high for each in spanned)
    return replace(answer, interval=(low, high))


def _less_spillover(sample: netbench.Sample, slope: float, treated_share: np.ndarray) -> netbench.Sample:
    return replace(sample, y=sample.y - slope * treated_share, spillover=None)
