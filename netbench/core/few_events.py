"""Widens an interval where an arm has few events, whatever the estimator.

An event is an outcome other than the one that most of an arm has. A variance that is estimated from a few events is
too small just when the events happen to be too few, and with none it is 0. Wilson's score interval takes the variance
at each candidate rate instead. So each margin gains, in quadrature, what Wilson's margins have beyond Wald's, with the
arms combined as by Newcombe (1998). For a difference of two proportions, the result spans Newcombe's interval.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from netbench.core.estimands import Estimand
from netbench.core.findings import Finding
from netbench.core.records import Estimate, Sample

ENOUGH_EVENTS = 30
"""With this many events in each arm, in effective number, the estimator's interval stands as it is."""
MIN_REMARKED_WIDENING = 1.1
"""A remark explains an interval that grew by this factor or more."""


@dataclass(frozen=True, eq=False)
class Arm:
    """One side of a contrast, which adds `coefficient` × the weighted mean of `y` to the estimate."""

    y: np.ndarray
    weights: np.ndarray
    """They sum to 1."""
    clusters: np.ndarray | None
    coefficient: float

    def variance(self, values: np.ndarray) -> float:
        """Return the sandwich variance of the weighted mean of the units' values."""
        contributions = self.weights * (values - self.weights @ values)
        if self.clusters is not None:
            contributions = np.bincount(self.clusters, contributions)
        return float(contributions @ contributions)

    @property
    def weight_of_pairs(self) -> float:
        """The sum of the weights' products, over the pairs of distinct units that share a cluster."""
        if self.clusters is None:
            return 0.0
        totals = np.bincount(self.clusters, self.weights)
        return float(totals @ totals - self.weights @ self.weights)


def allowing_for_few_events(
    answer: Estimate, sample: Sample, outcomes: np.ndarray, exposure: np.ndarray | None
) -> Estimate:
    """Return the answer with an interval that holds for few events. It is never narrower than the estimator's own.

    Args:
        answer: The estimator's answer.
        sample: The units that it is about.
        outcomes: The outcomes of the whole study, which show how large an event is where these units have none.
        exposure: Each unit's exposure, where the estimand needs it.
    """
    if not math.isfinite(answer.ci_high - answer.ci_low) or not Estimand.named(answer.estimand).is_known:
        return answer

    arms = _arms(_contrast_weights(answer, sample, exposure), sample)
    correlation = _intracluster_correlation(arms)
    z = sample.critical_value
    shortfalls = np.zeros(2)
    for arm in arms:
        effective_size = 1 / (arm.weights @ arm.weights + correlation * arm.weight_of_pairs)
        of_mean = _shortfalls(arm, effective_size, outcomes, z)
        shortfalls += arm.coefficient**2 * (of_mean if arm.coefficient > 0 else of_mean[::-1])
    if shortfalls.max() <= 0:
        return answer

    wald_margin = z * math.sqrt(sum(arm.coefficient**2 * arm.variance(arm.y) for arm in arms))
    return _widened(answer, np.sqrt(shortfalls.clip(min=0)), wald_margin, z)


def _contrast_weights(answer: Estimate, sample: Sample, exposure: np.ndarray | None) -> np.ndarray:
    """Return the weights α of a plain estimate Σ α y of the same estimand: a weighted difference, or a regression."""
    estimand = Estimand.named(answer.estimand)
    t = sample.t
    weights = np.ones(len(t)) if sample.weights is None else sample.weights
    # An effect on one arm gives the other arm no weight in `about`, though the estimate uses both.
    if answer.about is not None and all(answer.about[t == arm].any() for arm in (0, 1)):
        weights = answer.about

    regressors = [np.ones(len(t))]
    if estimand.changes_own_treatment:
        regressors.append(t)
        weights = weights * _propensity_weights(sample, estimand)
    if exposure is not None:
        regressors += [exposure * regressor for regressor in regressors]
    x = np.array(regressors)
    contrast = np.ones(len(x))
    contrast[0] = 0
    weighted_x = weights * x
    return np.asarray(contrast @ np.linalg.pinv(weighted_x @ x.T) @ weighted_x)


def _propensity_weights(sample: Sample, estimand: Estimand) -> np.ndarray | float:
    if not sample.has_propensity:
        return 1.0
    low, high = sample.limits(estimand.name)
    with np.errstate(divide="ignore", invalid="ignore"):
        as_control, as_treated = estimand.balancing_weights(sample.g.clip(low, high))
    return np.where(sample.t == 1, as_treated, as_control)


def _arms(alpha: np.ndarray, sample: Sample) -> list[Arm]:
    """Return the units that count for the estimate and those that count against it: for a direct effect, the arms."""
    arms = []
    for rows in (alpha > 0, alpha < 0):
        if rows.any():
            coefficient = float(alpha[rows].sum())
            clusters = None if sample.clusters is None else sample.clusters[rows]
            arms.append(Arm(sample.y[rows], alpha[rows] / coefficient, clusters, coefficient))
    return arms


def _intracluster_correlation(arms: list[Arm]) -> float:
    """Return the outcome's correlation within clusters. The arms are pooled, since one with no events shows none."""
    observed = 0.0
    if_perfect = 0.0
    for arm in arms:
        if arm.clusters is None:
            continue
        residuals = arm.y - arm.y.mean()
        totals = np.bincount(arm.clusters, residuals)
        sizes = np.bincount(arm.clusters)
        observed += totals @ totals - residuals @ residuals
        if_perfect += residuals.var() * (sizes @ (sizes - 1))
    if not if_perfect > 0:
        return 0.0
    return float(np.clip(observed / if_perfect, 0, 1))


def _shortfalls(arm: Arm, effective_size: float, outcomes: np.ndarray, z: float) -> np.ndarray:
    """Return Wilson's squared margins less Wald's, below and above the arm's mean. They are 0 with enough events."""
    shortfalls = np.zeros(2)
    usual = np.median(arm.y)
    is_event = arm.y != usual
    if is_event.mean() >= 0.5 or effective_size * (arm.weights @ is_event) >= ENOUGH_EVENTS:
        return shortfalls

    # Outcomes above the usual one are one kind of event, and those below it are another.
    for sign in (1, -1):
        amounts = np.maximum(sign * (arm.y - usual), 0)
        all_amounts = np.maximum(sign * (outcomes - usual), 0)
        event_size = max(_event_size(all_amounts, None), _event_size(amounts, arm.weights))
        if event_size > 0:
            of_rate = _wilson_less_wald(arm, amounts / event_size, effective_size, z)
            shortfalls += event_size**2 * of_rate[::sign]
    return shortfalls


def _event_size(amounts: np.ndarray, weights: np.ndarray | None) -> float:
    """Return E[a²] / E[a]: the one size of event that would give rare amounts a their mean and their variance."""
    mean = np.average(amounts, weights=weights)
    if mean == 0:
        return 0.0
    return float(np.average(amounts**2, weights=weights) / mean)


def _wilson_less_wald(arm: Arm, events: np.ndarray, effective_size: float, z: float) -> np.ndarray:
    """Return the difference of the two intervals' squared margins, below and above the weighted rate of events."""
    p = min(float(arm.weights @ events), 1.0)
    variance = arm.variance(events)
    n = effective_size
    if 0 < p * (1 - p) < n * variance:
        # The events fell on heavy units, or together (Korn and Graubard 1998).
        n = p * (1 - p) / variance

    centre = (n * p + z**2 / 2) / (n + z**2)
    half_width = z * math.sqrt(n * p * (1 - p) + z**2 / 4) / (n + z**2)
    margins = np.array([p - centre + half_width, centre + half_width - p])
    return np.asarray(margins**2 - z**2 * variance)


def _widened(answer: Estimate, further_margins: np.ndarray, wald_margin: float, z: float) -> Estimate:
    """Return the answer with the further margins, below and above, added in quadrature."""
    ends = np.array([answer.ci_low, answer.ci_high])
    outwards = np.array([-1, 1])
    if not answer.ci_low <= answer.estimate <= answer.ci_high:
        # A range has no centre from which to measure.
        low, high = ends + outwards * further_margins
        return replace(answer, interval=(float(low), float(high)))

    own_margins = np.abs(ends - answer.estimate)
    margins = np.hypot(own_margins, further_margins)
    if not np.allclose(own_margins, z * answer.std_error, atol=0):
        # An interval that is not Wald's may allow for few events already, and must not pay for them twice.
        score_margins = np.hypot(np.minimum(own_margins, wald_margin), further_margins)
        margins = np.maximum(own_margins, score_margins)

    low, high = answer.estimate + outwards * margins
    # A test that rests on the standard error, as that of subgroups does, is then as cautious as the interval.
    std_error = float(np.maximum(answer.std_error, margins.max() / z))
    widened = replace(answer, std_error=std_error, interval=(float(low), float(high)))
    if margins.sum() < MIN_REMARKED_WIDENING * own_margins.sum():
        return widened
    text = (
        "In one of the groups compared, all but a few units have the same outcome. The interval is widened for the "
        "events that so few could miss, and may be lopsided. Quote the interval, and not the standard error."
    )
    return widened.with_findings(Finding("few-events", text, "remark"))
