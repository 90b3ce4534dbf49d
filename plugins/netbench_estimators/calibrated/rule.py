"""The rule that turns a study's summaries into a correction and an allowance. docs/calibrated.md prints it."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np

from netbench_estimators.calibrated.summaries import Evidence, Summaries

TRACE_Z = (2.0, 3.0)
STEP_TRACE_Z = (2.5, 3.5)
SKILL_Z = (0.0, 2.0)
DIRECTION_Z = (2.0, 4.0)
"""Below the first of each pair the evidence counts for nothing, and above the second it counts in full."""
CHANCE_PREDICTORS = 10
"""This many over n is added to an R² under a logarithm, since a smaller one cannot be told from chance."""


def terms(summaries: Summaries) -> dict[str, float]:
    """Return the terms of the rule, by the names under which the manual prints them."""
    chance = CHANCE_PREDICTORS / summaries.size
    # Even the true propensities seldom explain over half of the treatment's variance.
    best_r2 = min(max(summaries.outcome_r2, 2 * summaries.treatment_r2), 1)
    return {
        "1": 1.0,
        "log n": math.log(summaries.size),
        "log(1.02 − h)": math.log(1.02 - best_r2),
        "log(hₜ + 10/n)": math.log(summaries.treatment_r2 + chance),
        "log(hᵧ + 10/n)": math.log(summaries.outcome_r2 + chance),
        "log(1.02 − hᵧ)": math.log(1.02 - summaries.outcome_r2),
        "ρ": summaries.agreement,
        "log(1.02 − ρ²)": math.log(1.02 - summaries.agreement**2),
        "ρ⁴ k": summaries.agreement**4 * summaries.normality,
        "log(b + 0.025)": math.log(summaries.blur + 0.025),
        "log(c + 0.002)": math.log(summaries.link_correlation + 0.002),
        "d²": summaries.degree_share**2,
        "s": summaries.degree_gradient,
    }


@dataclass(frozen=True)
class Weights:
    """How much of the rule applies, from 0 to 1."""

    trace: float
    """How clear it is that the network carries a confounder."""
    direction: float
    """How clear it is which way that confounder biases the estimate."""

    @classmethod
    def of(cls, evidence: Evidence, has_spillover: bool) -> Self:
        """Return weights that rise evenly with the evidence, so that a small change in the data is no jump."""
        # Each sign in the outcomes has another cause that it could come from, so both must show.
        outcomes_z = 0 if has_spillover else min(evidence.link_z, evidence.predicted_z)
        trace_z = max(evidence.treatments_z, outcomes_z)
        trace = np.interp(trace_z, TRACE_Z, [0, 1])

        # A chance trace only widens the interval, but a step on it would add error to an experiment.
        sure_trace = np.interp(trace_z, STEP_TRACE_Z, [0, 1])
        skill = np.interp(evidence.skill_z, SKILL_Z, [0, 1])
        direction = np.interp(abs(evidence.direction_z), DIRECTION_Z, [0, 1])
        return cls(float(trace), float(sure_trace * skill * direction))


@dataclass(frozen=True)
class Reach:
    """The rule's answer, in units of sd(y) / sd(t), and along the way that adjustment moved the estimate."""

    step: float
    """How far to go past A-IPTW's estimate."""
    back: float
    """The allowance for having gone too far. It is at least the step, since A-IPTW may have been right."""
    onward: float
    """The allowance for not having gone far enough."""


@dataclass(frozen=True)
class Rule:
    """Three log-linear models, each as its coefficients by term, and the range of the summaries behind them."""

    step: Mapping[str, float]
    back: Mapping[str, float]
    onward: Mapping[str, float]
    ranges: Mapping[str, tuple[float, float]]
    """The least and the greatest value of each summary among the tasks that the rule was fitted on."""

    def beyond_ranges(self, summaries: Summaries) -> dict[str, float]:
        """Return the summaries that lie outside their ranges."""
        values = asdict(summaries)
        return {name: values[name] for name, (low, high) in self.ranges.items() if not low <= values[name] <= high}

    def reach(self, summaries: Summaries, weights: Weights) -> Reach:
        """Return the step and the allowances. A summary outside its range is taken at the nearer end of that range."""
        nearest = {name: np.clip(value, *self.ranges[name]) for name, value in self.beyond_ranges(summaries).items()}
        values = terms(replace(summaries, **nearest))

        def predict(coefficients: Mapping[str, float]) -> float:
            return weights.trace * math.exp(sum(factor * values[term] for term, factor in coefficients.items()))

        step = weights.direction * predict(self.step)
        onward = predict(self.onward)
        # Where the direction is not known, the bias may lie as far on one side as on the other.
        back = weights.direction * predict(self.back) + (1 - weights.direction) * onward
        return Reach(step, math.hypot(step, back), onward)
