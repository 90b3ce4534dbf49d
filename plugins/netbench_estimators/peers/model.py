"""The regression behind the doubly robust estimate: a straight line in the exposure, or a curve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

import netbench
from netbench_estimators.peers.curves import bands
from netbench_estimators.peers.terms import Regression, Term, exposure_of
from netbench_estimators.uncertainty import survey_weights

CURVATURE_TEST_SIZE = 0.01
"""The chance of taking a straight response for a curved one."""
MIN_UNITS_AT_AN_END = 10
"""The fewest units with no exposure, and with full exposure, for the data to reach both ends of the range."""
MIN_STEP_SUM_OF_SQUARES = 5.0
"""What the other terms must leave of a step. It is about what a step that sets 10 units apart has."""
MIN_UNITS_FOR_A_SLOPE = 100
"""The fewest units in the smaller arm for each arm to have a slope of its own."""
ROUNDING = 1e-9
"""In standard deviations of the response. A smaller difference is only rounding."""


@dataclass(frozen=True, eq=False)
class Model:
    """A regression of y − q on terms in the exposure, and the contrast of its coefficients that is the estimand."""

    sample: netbench.Sample
    y: np.ndarray
    """The outcome less the outcome model's prediction q."""
    v: Term
    """The exposure."""
    n_arms: int
    """How many arms have units."""
    terms: Sequence[Term]
    """An intercept for each arm, then one slope or a slope for each arm, then any steps."""
    contrast: np.ndarray
    """Each term's part in the estimand."""

    @classmethod
    def straight(cls, sample: netbench.Sample, v: Term, g: np.ndarray, changes_own_treatment: bool) -> Self:
        """Return the model that is linear in the exposure. Each arm has its own slope, if both are large enough.

        Args:
            sample: The sample, with its exposure.
            v: The exposure.
            g: Each unit's own propensity.
            changes_own_treatment: Whether the contrast goes from untreated and unexposed to treated and exposed.
                Otherwise it changes the exposure alone, and leaves each unit in its arm.
        """
        t = sample.t
        arms = [in_arm for in_arm in (1 - t, t) if in_arm.any()]

        if changes_own_treatment:
            chance_of_own_arm = np.where(t == 1, g, 1 - g)
            intercepts = [Term(in_arm, in_arm / chance_of_own_arm) for in_arm in arms]
            intercept_contrast = [-1.0, 1.0]
            slope_contrast = [0.0, 1.0]
        else:
            treated_share = float(np.average(t, weights=sample.weights))
            intercepts = [Term(in_arm, in_arm) for in_arm in arms]
            intercept_contrast = [0.0] * len(arms)
            slope_contrast = [1 - treated_share, treated_share]

        smaller_arm_size = min(t.sum(), (1 - t).sum())
        if smaller_arm_size >= MIN_UNITS_FOR_A_SLOPE:
            slopes = [v.times(in_arm) for in_arm in arms]
        else:
            slopes = [v]
            slope_contrast = [1.0]

        return cls(
            sample=sample,
            y=sample.y - np.where(t == 1, sample.q1, sample.q0),
            v=v,
            n_arms=len(arms),
            terms=[*intercepts, *slopes],
            contrast=np.array([*intercept_contrast, *slope_contrast]),
        )

    @cached_property
    def fit(self) -> Regression:
        """The fitted regression."""
        return Regression.of(self.sample, exposure_of(self.sample).g, self.terms, self.y)

    @property
    def estimate(self) -> float:
        """The contrast of the fitted coefficients."""
        return float(self.contrast @ self.fit.coefficients)

    @property
    def influence(self) -> np.ndarray:
        """The influence on `estimate`, in the two rows of `Regression.influence`."""
        return self.fit.influence(self.contrast)

    @property
    def absorbed_by_q(self) -> float:
        """How far `estimate` moves where q takes up all that it can of a slope of 1 on the treated share."""
        exposure = exposure_of(self.sample)
        predicted_share = exposure.expected[exposure.units]
        return float(np.mean(self.fit.representer(self.contrast) * predicted_share))

    @property
    def reaches_both_ends(self) -> bool:
        """Whether enough units have no exposure, and enough have full exposure."""
        n_unexposed = (self.v.x == 0).sum()
        n_fully_exposed = (self.v.x == 1).sum()
        return bool(min(n_unexposed, n_fully_exposed) >= MIN_UNITS_AT_AN_END)

    def with_terms(self, further_terms: Sequence[Term]) -> Self:
        """Return the model with further terms, each of which counts in full in the estimand."""
        contrast = np.append(self.contrast, np.ones(len(further_terms)))
        return replace(self, terms=[*self.terms, *further_terms], contrast=contrast)

    def reweighted(self, weights: np.ndarray) -> Self:
        """Return the model with each unit's instruments multiplied by its weight, except those of the intercepts."""
        intercepts = self.terms[: self.n_arms]
        others = self.terms[self.n_arms :]
        weighted = [Term(term.x, term.z * weights, term.slope * weights) for term in others]
        return replace(self, terms=[*intercepts, *weighted])

    def independent_steps(self, steps: Sequence[Term]) -> list[Term]:
        """Return the steps that are not nearly collinear with the model's terms and the steps kept before them."""
        x = np.array([term.x for term in (*self.terms, *steps)])
        gram = x @ x.T
        kept_rows = list(range(len(self.terms)))
        kept_steps = []
        for row, step in enumerate(steps, start=len(self.terms)):
            cross_products = gram[kept_rows, row]
            coefficients = np.linalg.lstsq(gram[np.ix_(kept_rows, kept_rows)], cross_products)[0]
            residual_sum_of_squares = gram[row, row] - cross_products @ coefficients
            if residual_sum_of_squares >= MIN_STEP_SUM_OF_SQUARES:
                kept_rows.append(row)
                kept_steps.append(step)
        return kept_steps

    def needs_any(self, candidates: Sequence[Term]) -> bool:
        """Return whether any one of the terms, added alone, has a significant coefficient (Bonferroni)."""
        from scipy.special import ndtri, stdtrit

        quantile = 1 - CURVATURE_TEST_SIZE / 2 / max(len(candidates), 1)
        if self.sample.clusters is None:
            critical_value = ndtri(quantile)
        else:
            n_clusters = len(np.unique(self.sample.clusters))
            critical_value = stdtrit(n_clusters - 1, quantile)

        last_coefficient = np.append(np.zeros(len(self.contrast)), 1)
        rounding = ROUNDING * self.y.std()
        for candidate in candidates:
            fit = self.with_terms([candidate]).fit
            std_error = fit.std_error(fit.influence(last_coefficient))
            if abs(fit.coefficients[-1]) > critical_value * std_error + rounding:
                return True
        return False

    def curve(self) -> tuple[tuple[float, float, float], ...]:
        """Return each band's mean exposure, the mean outcome if all units had that band's exposures, and an error.

        The standard error is that of the gap between the band's outcome and the mean outcome.
        """
        weights = survey_weights(self.sample)
        overall = weights / weights.sum()
        mean_outcome = overall @ self.sample.y
        v = self.v.x
        x = np.array([term.x for term in self.terms])
        n_arms = self.n_arms
        arm_shares = x[:n_arms] @ overall
        has_slope_by_arm = self.terms[n_arms] is not self.v

        points = []
        for band in bands(v, weights):
            # The exposure moves to the band's, and each unit stays in its arm.
            shift = band - overall
            contrast = x @ shift
            contrast[:n_arms] = 0
            if has_slope_by_arm:
                contrast[n_arms : 2 * n_arms] = arm_shares * (v @ shift)
            outcome = mean_outcome + contrast @ self.fit.coefficients
            std_error = self.fit.std_error(self.fit.influence(contrast))
            points.append((band @ v, outcome, std_error))
        return tuple(points)
