"""The difference in means."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

import netbench
from netbench_estimators.peers import INDIRECT, TakesExposure
from netbench_estimators.peers.linear import regress
from netbench_estimators.peers.terms import exposure_of
from netbench_estimators.uncertainty import survey_weights

CLEAR = 5.0
"""In standard errors of a correlation. Each link counts twice in it, so this is about 3.5 of its own."""


class Unadjusted(TakesExposure):
    """The difference in mean outcomes, with Welch's standard error.

    For a peer effect it is the slope of y on the exposure. A total effect adds those on t and on their product.
    """

    name = "unadjusted"
    takes_sparse_covariates = True
    needs = "labels"
    honours = frozenset({"clusters", "weights"})
    assumes = "nothing affects both the treatment and the outcome, as in a randomised experiment"
    target: Literal["ate", "att", "peer", "total"] = "ate"
    """What it is taken to estimate: the average effect, that on the treated, or the peer or total effect."""

    def assumptions(self) -> str:
        if self.target in INDIRECT:
            return "each node's treatment was randomised on its own, and the outcome is a straight line in the exposure"
        return self.assumes

    def _mixed_up(self, sample: netbench.Sample) -> tuple[str, ...]:
        if self.target != "peer" or not np.ptp(sample.t):
            return ()
        correlation = np.corrcoef(sample.t, exposure_of(sample).share)[0, 1]
        if not abs(correlation) * math.sqrt(len(sample.t)) > CLEAR:
            return ()
        return (
            f"A unit's own treatment goes with its neighbours' (correlation {correlation:.2f}), so this slope holds "
            "part of the direct effect, and of whatever makes them alike. Read the adjusted estimate.",
        )

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        if self.target in INDIRECT:
            return replace(regress(sample, self.target, self.exposure), warnings=self._mixed_up(sample))
        treated, y, weights, n = sample.t == 1, sample.y, survey_weights(sample), len(sample.y)

        def difference(rows: np.ndarray) -> float:
            y1, y0 = (np.average(y[arm], weights=weights[arm]) for arm in (rows & treated, rows & ~treated))
            return float(y1 - y0)

        shares, errors = np.empty(n), np.empty(n)
        for arm, sign in ((treated, 1), (~treated, -1)):
            shares[arm] = weights[arm] / weights[arm].sum()
            errors[arm] = sign * shares[arm] * (y[arm] - shares[arm] @ y[arm])
        if sample.clusters is None:
            # HC2, which with equal weights is Welch's error.
            error = math.sqrt(np.sum(errors**2 / (1 - shares)))
        else:
            error = sample.std_error(n * errors) * math.sqrt((n - 1) / (n - 2))
        folds = (sample.folds == k for k in np.unique(sample.folds))
        by_fold = [difference(rows) for rows in folds if np.ptp(sample.t[rows])]
        return netbench.Estimate(
            difference(np.ones(n, dtype=bool)),
            error,
            fold_std=float(np.std(by_fold, ddof=1)) if len(by_fold) > 1 else math.nan,
            estimand=self.target,
            about=weights * treated if self.target == "att" else None,
        )
