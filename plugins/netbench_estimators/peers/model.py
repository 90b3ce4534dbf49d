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

FALSE_BENDS = 0.01
"""The chance of taking a straight response for a bent one."""
FEWEST = 10
"""Units that a step must set apart, or that an end of the range must have."""
FEWEST_FOR_A_SLOPE = 100


@dataclass(frozen=True, eq=False)
class Model:
    """The terms are a level for each of the `arms`, slopes, and any steps. `y` is the outcome less q."""

    sample: netbench.Sample
    y: np.ndarray
    main: Term
    """The exposure."""
    arms: int
    terms: Sequence[Term]
    contrast: np.ndarray
    """Each term's part in the estimand."""

    @classmethod
    def straight(cls, sample: netbench.Sample, target: str, main: Term, g: np.ndarray) -> Self:
        """Each arm has its own slope, if both are large enough."""
        t, total = sample.t, target == "total"
        arms, treated = [arm for arm in (1 - t, t) if arm.any()], float(np.average(t, weights=sample.weights))
        levels = [Term(arm, arm / np.where(t == 1, g, 1 - g) if total else arm) for arm in arms]
        if min(t.sum(), (1 - t).sum()) < FEWEST_FOR_A_SLOPE:
            slopes, parts = [main], [1.0]
        else:
            slopes, parts = [main.times(arm) for arm in arms], [0, 1] if total else [1 - treated, treated]
        contrast = np.array([*([-1, 1] if total else [0] * len(arms)), *parts], dtype=float)
        y = sample.y - np.where(t == 1, sample.q1, sample.q0)
        return cls(sample, y, main, len(arms), [*levels, *slopes], contrast)

    @cached_property
    def fit(self) -> Regression:
        return Regression.of(self.sample, exposure_of(self.sample).g, self.terms, self.y)

    @property
    def value(self) -> float:
        return float(self.contrast @ self.fit.coefficients)

    @property
    def influence(self) -> np.ndarray:
        return self.fit.influence(self.contrast)

    @property
    def taken(self) -> float:
        """How far `value` moves where q takes up all that it can of a slope of 1 on the treated share."""
        exposure = exposure_of(self.sample)
        return float(np.mean(self.fit.representer(self.contrast) * exposure.expected[exposure.units]))

    @property
    def reaches_the_ends(self) -> bool:
        return bool(min((self.main.x == 0).sum(), (self.main.x == 1).sum()) >= FEWEST)

    def plus(self, more: Sequence[Term]) -> Self:
        return replace(self, terms=[*self.terms, *more], contrast=np.append(self.contrast, np.ones(len(more))))

    def reweighted(self, scale: np.ndarray) -> Self:
        """Each unit's say in all but the levels is multiplied by `scale`."""
        scaled = [Term(term.x, term.z * scale, term.slope * scale) for term in self.terms[self.arms :]]
        return replace(self, terms=[*self.terms[: self.arms], *scaled])

    def distinct(self, steps: Sequence[Term]) -> list[Term]:
        """Those that the terms before them do not nearly make up."""
        x = np.array([term.x for term in (*self.terms, *steps)])
        gram, kept = x @ x.T, list(range(len(self.terms)))
        for place in range(len(kept), len(x)):
            cross = gram[kept, place]
            if gram[place, place] - cross @ np.linalg.lstsq(gram[np.ix_(kept, kept)], cross)[0] >= FEWEST / 2:
                kept.append(place)
        return [steps[place - len(self.terms)] for place in kept[len(self.terms) :]]

    def needs(self, steps: Sequence[Term]) -> bool:
        """Whether any one of them has a clear coefficient, allowing for their number."""
        from scipy.special import ndtri, stdtrit

        tail, clusters = 1 - FALSE_BENDS / 2 / max(len(steps), 1), self.sample.clusters
        limit = ndtri(tail) if clusters is None else stdtrit(len(np.unique(clusters)) - 1, tail)
        last, rounding = np.append(0 * self.contrast, 1), 1e-9 * self.y.std()
        fits = (self.plus([step]).fit for step in steps)
        return any(abs(fit.coefficients[-1]) > limit * fit.error(fit.influence(last)) + rounding for fit in fits)

    def curve(self) -> tuple[tuple[float, float, float], ...]:
        """The mean outcome if all had the exposures of the units in a band. Errors are of the gap from the mean."""
        weights, v, arms = survey_weights(self.sample), self.main.x, self.arms
        means, x, points = weights / weights.sum(), np.array([term.x for term in self.terms]), []
        for band in bands(v, weights):
            contrast = x @ (band - means)
            contrast[:arms] = 0
            if self.terms[arms] is not self.main:
                contrast[arms : 2 * arms] = x[:arms] @ means * (v @ (band - means))
            height = means @ self.sample.y + contrast @ self.fit.coefficients
            points.append((band @ v, height, self.fit.error(self.fit.influence(contrast))))
        return tuple(points)
