"""Bias-corrected matching with replacement (Abadie and Imbens 2011)."""

import math

import numpy as np
from pydantic import Field

import netbench

JITTER = 1e-6
"""The noise that breaks ties, in standard deviations. Units with equal scores would all take the same few matches."""
MIN_SCORE_SD = 1e-12
"""A score that varies less than this is constant but for rounding, and plays no part in the matching."""


class Matching(netbench.Estimator):
    """Matches each unit to the nearest in the other arm, by propensity and predicted outcome.

    The outcome model corrects for what still differs within a match. The estimate is then the mean of
    ψ = q1 − q0 + (2t − 1)(1 + K/M)(y − q), where a unit serves K times as one of M matches. The spread of ψ
    gives a standard error that counts that reuse (Otsu and Rai 2017), as the spread of the pairs would not.
    """

    name = "matching"
    assumes = "the network and the covariates carry all of the confounding, and every unit has a like in the other arm"
    matches: int = Field(default=4, ge=1)
    """M, the number of matches for each unit."""

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        t = sample.t
        n = len(t)
        matches = self.match(sample, rng)
        k = np.bincount(matches.ravel(), minlength=n)
        q = np.where(t == 1, sample.q1, sample.q0)
        psi = sample.q1 - sample.q0 + (2 * t - 1) * (1 + k / self.matches) * (sample.y - q)

        std_error = psi.std(ddof=1) / math.sqrt(n)
        diagnostics = {"most_reused": float(k.max()), "share_never_matched": float(np.mean(k == 0))}
        return netbench.Estimate(psi.mean(), std_error, diagnostics=diagnostics)

    def match(self, sample: netbench.Sample, rng: np.random.Generator) -> np.ndarray:
        """Return each unit's matches, as positions in the sample, (units, matches)."""
        from scipy.spatial import KDTree

        untreated = np.flatnonzero(sample.t == 0)
        treated = np.flatnonzero(sample.t == 1)
        smaller_arm_size = min(len(untreated), len(treated))
        if smaller_arm_size < self.matches:
            raise netbench.InputError(
                f"an arm has {smaller_arm_size} units, too few for {self.matches} matches. Lower matches."
            )

        scores = _matching_scores(sample, rng)
        matches = np.empty((len(scores), self.matches), dtype=np.int64)
        for arm, other_arm in ((untreated, treated), (treated, untreated)):
            _, nearest = KDTree(scores[other_arm]).query(scores[arm], self.matches)
            matches[arm] = other_arm[np.reshape(nearest, (len(arm), self.matches))]
        return matches


def _matching_scores(sample: netbench.Sample, rng: np.random.Generator) -> np.ndarray:
    """Return each unit's propensity and mean predicted outcome, standardised and jittered, (units, 2)."""
    scores = np.column_stack([sample.g, (sample.q0 + sample.q1) / 2])
    sds = scores.std(axis=0)
    standardised = scores / np.where(sds > MIN_SCORE_SD, sds, np.inf)
    return standardised + rng.normal(0, JITTER, scores.shape)
