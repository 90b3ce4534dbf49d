"""How good an estimate's interval is."""

import math

import netbench

ALPHA = 0.05
"""The share of draws in which a 95% interval is meant to miss the truth."""


class IntervalScore(netbench.Metric):
    """The width of the 95% interval, plus 40 times the distance by which it misses the truth.

    S = (high − low) + (2 / α) max(low − truth, truth − high, 0) is a proper score (Gneiting and Raftery 2007), so
    neither a wider interval nor a warning improves it. An interval that is unbounded, withheld or declined scores
    infinity. The score is blank where the truth is unknown, and for an estimator that gives no intervals, such as q.
    """

    name = "interval-score"
    needs = "estimate"
    better = "lower"

    def score(self, trial: netbench.Trial) -> float:
        truth = trial.truth
        low = trial.estimate.ci_low
        high = trial.estimate.ci_high
        if math.isnan(truth):
            return math.nan
        if math.isinf(low) or math.isinf(high):
            return math.inf
        if math.isnan(low) or math.isnan(high):
            # A blank score would let an estimator drop the hard draws from its mean by declining them.
            was_declined = bool(trial.estimate.reason)
            return math.inf if was_declined else math.nan

        width = high - low
        miss = max(low - truth, truth - high, 0)
        return width + 2 / ALPHA * miss
