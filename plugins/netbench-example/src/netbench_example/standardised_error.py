"""A metric of estimates."""

import math

import netbench


class StandardisedError(netbench.Metric):
    """How many of its own standard errors an estimate is from the truth. Honest errors give a mean of about 0.8.

    A larger standard error always lowers it, so it sets no `better`, and reports do not rank by it.
    """

    name = "standardised-error"
    needs = "estimate"

    def score(self, trial: netbench.Trial) -> float:
        answer = trial.estimate
        has_std_error = answer.std_error > 0
        if not has_std_error:
            return math.nan
        return abs(answer.estimate - trial.truth) / answer.std_error
