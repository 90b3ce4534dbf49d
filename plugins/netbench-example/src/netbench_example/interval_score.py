"""A metric of estimates."""

import math

import netbench

ALPHA = 0.05


class IntervalScore(netbench.Metric):
    """The width of the 95% interval, plus 40 times the distance by which it misses the truth."""

    name = "interval-score"
    needs = "estimate"
    better = "lower"

    def score(self, trial: netbench.Trial) -> float:
        low, high, truth = trial.estimate.ci_low, trial.estimate.ci_high, trial.truth
        if not math.isfinite(high - low + truth):
            return math.nan
        return high - low + 2 / ALPHA * max(low - truth, truth - high, 0)
