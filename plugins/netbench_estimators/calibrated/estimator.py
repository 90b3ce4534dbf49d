"""The estimator `calibrated`, which goes past A-IPTW by as much as was needed on benchmark tasks."""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np

import netbench
from netbench_estimators.calibrated import constants
from netbench_estimators.calibrated.rule import TRACE_Z, Rule, Weights
from netbench_estimators.calibrated.summaries import Scores, Summaries, find_evidence, summarise
from netbench_estimators.weighted import Terms, Weighted, augmented

MIN_UNITS = 50
MIN_UNITS_PER_COVARIATE = 4
SPILLOVER_Z_THRESHOLD = 3.0
"""In standard errors. Where outcomes follow the neighbours' treatments by more, and the treatments themselves show no
confounder, spillover is suspected."""

SUMMARY_PHRASES = {
    "size": "the effective number of units",
    "smaller_arm": "the smaller arm's share",
    "treatment_r2": "the R² for the treatment",
    "outcome_r2": "the R² for the outcome",
    "agreement": "the correlation of the two predictions",
    "normality": "the normality of the predicted outcomes",
    "blur": "the blur between the predictions' levels",
    "link_correlation": "the correlation of treatment and outcome across links",
    "degree_share": "the share of the propensities that degree explains",
    "degree_gradient": "the residuals' gradient in degree",
}

NO_TRACE = netbench.Finding(
    "no-allowance",
    "The network shows no confounder beyond the covariates, so calibrated gives A-IPTW's estimate and interval. It "
    "makes no allowance for a confounder that leaves no trace in the links. Name any that you measured as covariates.",
    "remark",
)
TOO_SMALL = netbench.Finding(
    "no-allowance",
    f"With under {MIN_UNITS} units, or under {MIN_UNITS_PER_COVARIATE} for each covariate, calibrated cannot look for "
    "a confounder in the network. It gives A-IPTW's estimate and interval, with no allowance for bias.",
    "remark",
)
AVERAGE_COVERAGE = netbench.Finding(
    "average-coverage",
    "The correction and the allowance for bias were learnt on benchmark tasks with real outcomes. On networks that "
    f"were held out, the interval held the truth in {constants.HELD_OUT_COVERAGE:.0%} of such tasks. That is an "
    "average, and no guarantee for one study. netbench calibrate tries it on your own columns.",
    "remark",
    {"coverage": constants.HELD_OUT_COVERAGE},
)
NO_DIRECTION = netbench.Finding(
    "no-correction",
    "The treatment may follow the network, but nothing shows which way that would bias the estimate. So calibrated "
    "makes no correction, and its interval allows for bias on both sides. That allowance is an average over benchmark "
    "tasks, and no guarantee for one study. If the treatment was randomised, give --propensity.",
    "remark",
)
UNDER_SPILLOVER = netbench.Finding(
    "rule-under-spillover",
    "Neighbours' treatments go with a unit's outcome as they would under spillover, which can pass for a confounder. "
    "This interval was calibrated without spillover. If the treatment was randomised, give --propensity.",
)


@dataclass(frozen=True)
class Trace:
    """What a sample shows of a confounder in the network, in the form that the rule takes."""

    summaries: Summaries
    weights: Weights
    bias_unit: float
    """sd(y) / sd(t), with the sign of the bias that adjustment removes."""


class Calibrated(Weighted):
    """A-IPTW, moved further by a rule that was learnt on benchmark tasks, with an interval that allows for bias.

    A network is a noisy sign of a confounder, so adjustment stops short. The rule predicts how far short, from how well
    the method predicts and what the links show. Its coverage is an average over tasks like those that it was fitted
    on. Where the network shows no confounder, the answer is A-IPTW's.
    """

    name = "calibrated"
    assumes = (
        "the network shows about as much of the confounding as it did in the benchmark tasks with like summaries, "
        "every unit could have had either treatment, and no unit's treatment affects another's outcome"
    )

    def solve(self, terms: Terms) -> tuple[float, np.ndarray]:
        return augmented(terms, self.normalise)

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        adjusted = super().estimate(sample, rng)
        adjusted = replace(adjusted, diagnostics={**adjusted.diagnostics, **netbench.Allowance().as_figures()})
        if sample.randomised:
            return adjusted
        if len(sample.t) < max(MIN_UNITS, MIN_UNITS_PER_COVARIATE * sample.covariates.shape[1]):
            return adjusted.with_findings(TOO_SMALL)
        trace, suggests_spillover = examine_network(sample, adjusted.estimate)
        if trace is None:
            answer = adjusted.with_findings(NO_TRACE)
        else:
            answer = corrected(adjusted, trace, constants.RULE, sample.critical_value)
            treated_share = float(np.average(sample.t, weights=adjusted.about))
            answer = replace(answer, arms=_corrected_arms(answer, treated_share))
            remark = AVERAGE_COVERAGE if trace.weights.direction else NO_DIRECTION
            answer = answer.with_findings(remark, *_check_ranges(trace.summaries, constants.RULE))
        return answer.with_findings(UNDER_SPILLOVER) if suggests_spillover else answer


def examine_network(sample: netbench.Sample, effect: float) -> tuple[Trace | None, bool]:
    """Return what the network shows of a confounder, if anything, and whether spillover could mislead the answer.

    `effect` is A-IPTW's estimate.
    """
    scores = Scores.of(_less_spillover(sample), effect)
    if scores is None:
        return None, False
    evidence = find_evidence(scores)
    has_spillover = sample.spillover is not None and sample.spillover.clear
    only_outcomes_follow = evidence.link_z > SPILLOVER_Z_THRESHOLD and evidence.treatments_z < min(TRACE_Z)
    weights = Weights.of(evidence, has_spillover)
    if weights.trace == 0:
        return None, only_outcomes_follow
    direction = math.copysign(1, evidence.direction_z)
    trace = Trace(summarise(scores, direction), weights, direction * scores.unit)
    return trace, has_spillover or only_outcomes_follow


def corrected(adjusted: netbench.Estimate, trace: Trace, rule: Rule, critical_value: float) -> netbench.Estimate:
    """Return A-IPTW's answer under a rule. Each margin joins the sampling error and an allowance in quadrature."""
    reach = rule.reach(trace.summaries, trace.weights)
    correction = -float(trace.bias_unit * reach.step)
    estimate = adjusted.estimate + correction

    allowances = abs(trace.bias_unit) * np.array([reach.onward, reach.back])
    below, above = allowances if trace.bias_unit > 0 else allowances[::-1]
    sampling_margin = critical_value * adjusted.std_error
    # A-IPTW's own interval is kept within it, for a study in which the trace was chance.
    low = min(estimate - math.hypot(sampling_margin, below), adjusted.estimate - sampling_margin)
    high = max(estimate + math.hypot(sampling_margin, above), adjusted.estimate + sampling_margin)
    allowance = netbench.Allowance(correction, float(below), float(above))
    diagnostics = {**adjusted.diagnostics, **allowance.as_figures(), **asdict(trace.summaries)}
    return replace(adjusted, estimate=estimate, interval=(low, high), diagnostics=diagnostics)


def _corrected_arms(answer: netbench.Estimate, treated_share: float) -> netbench.ArmMeans | None:
    """Return A-IPTW's means, moved by the answer's correction, with its allowances in the interval of their ratio.

    Bias lies in the outcomes that were not seen. So each arm's mean takes the share of it that is in the other arm.
    """
    arms = answer.arms
    allowance = answer.allowance
    if arms is None or allowance is None:
        return None

    def moved_by(bias: float) -> netbench.ArmMeans:
        return netbench.ArmMeans(arms.treated + (1 - treated_share) * bias, arms.control - treated_share * bias)

    centre = moved_by(allowance.correction)
    if math.isnan(centre.ratio) or math.isnan(arms.ratio_low):
        return centre
    sampling_margin = math.log(arms.ratio_high / arms.ratio)
    lowest = moved_by(allowance.correction - allowance.below).ratio
    highest = moved_by(allowance.correction + allowance.above).ratio
    # Where an allowance takes a mean to 0, the ratio has no bound on that side.
    below = math.inf if math.isnan(lowest) else math.log(centre.ratio / lowest)
    above = math.inf if math.isnan(highest) else math.log(highest / centre.ratio)
    low = centre.ratio * math.exp(-math.hypot(sampling_margin, below))
    high = centre.ratio * math.exp(math.hypot(sampling_margin, above))
    return replace(centre, ratio_low=min(low, arms.ratio_low), ratio_high=max(high, arms.ratio_high))


def _less_spillover(sample: netbench.Sample) -> netbench.Sample:
    """Return the sample without any spillover that the predictions allow for."""
    if sample.spillover is None or sample.spillover.share is None:
        return sample
    effects = sample.spillover.slope * sample.spillover.share
    return replace(sample, y=sample.y - effects, q0=sample.q0 - effects, q1=sample.q1 - effects)


def _check_ranges(summaries: Summaries, rule: Rule) -> list[netbench.Finding]:
    """Return a warning where the study is unlike every task that the rule was fitted on."""
    beyond = rule.beyond_ranges(summaries)
    if not beyond:
        return []
    clauses = []
    for name, value in beyond.items():
        low, high = rule.ranges[name]
        form = ",.0f" if name == "size" else ".3g"
        clauses.append(f"{SUMMARY_PHRASES[name]} is {value:{form}}, where theirs ran from {low:,g} to {high:,g}")
    text = (
        f"This study is unlike the tasks that the correction was learnt on: {'; '.join(clauses)}. Its interval may "
        "cover less often. Try it on your own columns with netbench calibrate."
    )
    headline = "This study lies outside the range on which that correction was learnt."
    return [netbench.Finding("outside-calibration", text, values=beyond, headline=headline)]
