"""The effect at which the outcome looks like a mixture of few levels, and the effects that cannot be ruled out.

Let r = y − d·θ, where d holds the treatment and whatever else moves y by a constant slope. At the true θ, r depends on
x = (d, m, t·m) only through the hidden level, so cov(φ(r), x) has rank L − 1. At any other θ its rank is higher.
Here m are the proxies of the level, φ are cosines of the rank, and L is the number of levels.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netbench_estimators.mixture.levels import Ranks
from netbench_estimators.mixture.ranks import Canonical, chi_squared_p_value, standardised_moments

TAIL_SHARE = 0.03
"""For overlap, each arm must reach into both tails of the other. A tail holds this share of an arm."""
MIN_UNITS_IN_A_TAIL = 60
"""A tail is made larger where the smaller arm would have fewer units in it."""
MAX_DENSITY_RATIO = 60
"""How many times rarer one arm may be in the other's tail."""

N_STARTS = 25
"""How many effects are tried as the start of the fit."""
MAX_ITERATIONS = 30
"""Of Gauss-Newton steps."""
MAX_STEP = 0.1
"""In standard deviations of r: how far one step may move r."""
CONVERGENCE_TOLERANCE = 0.01
"""In standard errors. The fit has converged where the next step would be shorter."""

INTERVAL_TEST_SIZE = 0.05
"""The size of the test that the interval inverts."""
MAX_END_DISTANCE = 4.0
"""In standard deviations of r. An interval whose end is further from the estimate is unbounded."""
MIN_SEARCH_DISTANCE = 0.35
"""In standard deviations of r. The search for an end goes on this far, even past a rejection."""
SEARCH_GROWTH = 1.4
"""The factor by which each trial is further from the estimate than the last."""
N_BISECTIONS = 4
"""How often the gap between the last accepted trial and the next is halved."""


@dataclass(frozen=True, eq=False)
class Model:
    """The data of the rank condition, for a given number of levels."""

    y: np.ndarray
    d: np.ndarray
    """The regressors, (units, slopes). The first is the treatment."""
    x: np.ndarray
    """The instruments, whitened."""
    levels: int
    n_cosines: int
    clusters: np.ndarray | None

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        """Return r = y − d·θ."""
        return self.y - self.d @ theta

    def scores(self, theta: np.ndarray, levels: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the rank test's standardised moments, (moments,), and how fast they fall with θ, (moments, slopes)."""
        rank = levels - 1
        ranks = Ranks.of(self.residuals(theta))
        analysis = Canonical.of(ranks.cosines(self.n_cosines), self.x)
        phi_variates, x_variates = analysis.beyond(rank)
        scores, whitener = standardised_moments(phi_variates, x_variates, self.clusters)

        variate_derivatives = ranks.derivatives(self.n_cosines) @ analysis.a[:, rank:]
        # Ranks ignore a shift that all units share.
        centred_d = self.d - self.d.mean(axis=0)
        jacobian_columns = []
        for regressor in centred_d.T:
            moment_derivatives = (variate_derivatives.T * regressor) @ x_variates
            jacobian_columns.append(moment_derivatives.ravel() @ whitener)
        return scores, np.column_stack(jacobian_columns)

    def anderson_statistic(self, theta: np.ndarray) -> float:
        """Return Anderson's (1951) rank statistic over n, which is quick and serves to compare starts."""
        phi = Ranks.of(self.residuals(theta)).cosines(self.n_cosines)
        correlations = Canonical.of(phi, self.x).correlations
        return float(np.sum(correlations[self.levels - 1 :] ** 2))

    def overlap_range(self, theta: np.ndarray) -> tuple[float, float]:
        """Return how far the treatment's effect may fall and rise before one arm has a tail of r to itself.

        Further out, one arm's level lines up with another of the other arm's. One more level then fits that too,
        but only by being never, or always, treated.
        """
        r = self.residuals(theta)
        treated = self.d[:, 0] == 1
        smaller_arm_size = min(treated.sum(), (~treated).sum())
        tail = max(TAIL_SHARE, MIN_UNITS_IN_A_TAIL / smaller_arm_size)
        tail = min(tail, 0.5)
        extreme = tail / MAX_DENSITY_RATIO

        shares = [extreme, tail, 1 - tail, 1 - extreme]
        bottom1, low1, high1, top1 = np.quantile(r[treated], shares)
        bottom0, low0, high0, top0 = np.quantile(r[~treated], shares)
        least_change = max(bottom1 - low0, high1 - top0)
        greatest_change = min(low1 - bottom0, top1 - high0)
        return least_change, greatest_change

    def has_overlap(self, theta: np.ndarray) -> bool:
        """Return whether, at θ, each arm reaches into both tails of the other's r."""
        least_change, greatest_change = self.overlap_range(theta)
        return bool(least_change <= 0 <= greatest_change)

    def best_start(self, theta: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """Return the best point on a line through θ, since the statistic has several minima in the effect."""
        least_change, greatest_change = self.overlap_range(theta)
        changes = np.linspace(least_change, greatest_change, N_STARTS)
        candidates = [theta + change * direction for change in changes]
        return min(candidates, key=self.anderson_statistic)

    def fit(self, theta: np.ndarray) -> "Fit":
        """Minimise the rank statistic from the start θ, by Gauss-Newton steps that shorten whenever they turn back."""
        previous_shift = np.zeros(len(self.y))
        damping = 1.0
        for _ in range(MAX_ITERATIONS):
            scores, jacobian = self.scores(theta, self.levels)
            step = np.linalg.lstsq(jacobian, scores)[0]

            # Steps are compared by how they shift r, which does not depend on the regressors' units.
            shift = self.d @ step
            shift -= shift.mean()
            if shift @ previous_shift < 0:
                damping /= 2
            if damping * np.linalg.norm(jacobian @ step) < CONVERGENCE_TOLERANCE:
                break

            max_shift = MAX_STEP * self.residuals(theta).std()
            theta = theta + step * min(damping, max_shift / shift.std())
            previous_shift = shift
        return Fit(self, theta, scores, jacobian)


@dataclass(frozen=True, eq=False)
class Fit:
    """The θ with the least rank statistic. Its first element is the treatment's effect."""

    model: Model
    theta: np.ndarray
    scores: np.ndarray
    """The standardised moments, whose sum of squares is the statistic."""
    jacobian: np.ndarray
    """How fast the scores fall with θ, (moments, slopes)."""

    @property
    def p_value(self) -> float:
        """The p-value of the assumptions: the least statistic, with one degree of freedom less for each slope."""
        degrees = len(self.scores) - len(self.theta)
        return chi_squared_p_value(self.scores @ self.scores, degrees)

    @property
    def has_overlap(self) -> bool:
        """Whether every level of this fit has units in both arms."""
        return self.model.has_overlap(self.theta)

    @cached_property
    def covariance(self) -> np.ndarray:
        """Wald's covariance matrix of θ, which is too small where the levels overlap."""
        return np.linalg.pinv(self.jacobian.T @ self.jacobian, hermitian=True)

    def wald_error(self, contrast: np.ndarray) -> float:
        """Return Wald's standard error of contrast·θ."""
        variance = contrast @ self.covariance @ contrast
        return math.sqrt(max(variance, 0))

    def interval(self, contrast: np.ndarray, critical_value: float) -> tuple[float, float]:
        """Return the span of the values of contrast·θ that a test with one more level allows.

        Far from the estimate, where levels of the two arms may line up wrongly, the span ends at the first rejection.
        """
        from scipy.linalg import null_space
        from scipy.special import chdtri

        wald_error = self.wald_error(contrast)
        if not wald_error > 0:
            return -math.inf, math.inf
        # Along this direction contrast·θ rises by 1, and the other slopes follow as their covariance predicts.
        direction = self.covariance @ contrast / wald_error**2
        nuisance_directions = null_space(contrast[None])

        statistic_at_estimate, degrees = self._test(self.theta, nuisance_directions)
        threshold = math.inf
        if degrees > 0:
            # Bad luck at the estimate must not shrink the interval to nothing.
            threshold = max(chdtri(degrees, INTERVAL_TEST_SIZE), statistic_at_estimate + critical_value**2)

        def is_accepted(change: float) -> bool:
            statistic, _ = self._test(self.theta + change * direction, nuisance_directions)
            return statistic <= threshold

        scale = self.model.residuals(self.theta).std() / (self.model.d @ direction).std()
        wald_margin = critical_value * wald_error
        below = _distance_to_end(lambda distance: is_accepted(-distance), wald_margin, scale)
        above = _distance_to_end(is_accepted, wald_margin, scale)
        estimate = contrast @ self.theta
        return float(estimate - below), float(estimate + above)

    def _test(self, theta: np.ndarray, nuisance_directions: np.ndarray) -> tuple[float, int]:
        """Return the rank statistic at θ with one more level, and its degrees of freedom.

        The other slopes are projected out, as in Neyman's C(α) test.
        """
        scores, jacobian = self.model.scores(theta, self.model.levels + 1)
        nuisance_jacobian = jacobian @ nuisance_directions
        nuisance_step = np.linalg.lstsq(nuisance_jacobian, scores)[0]
        scores = scores - nuisance_jacobian @ nuisance_step
        return float(scores @ scores), len(scores) - nuisance_directions.shape[1]


def _distance_to_end(is_accepted: Callable[[float], bool], wald_margin: float, scale: float) -> float:
    """Return how far one end of the interval is from the estimate. The distance may be infinite.

    Args:
        is_accepted: Whether the test accepts the value at a distance from the estimate.
        wald_margin: The half-width of Wald's interval, which is always accepted.
        scale: The distance that shifts r by one standard deviation.
    """
    accepted = wald_margin
    tried = wald_margin
    while tried == accepted or SEARCH_GROWTH * tried < MIN_SEARCH_DISTANCE * scale:
        if accepted > MAX_END_DISTANCE * scale:
            return math.inf
        tried *= SEARCH_GROWTH
        if is_accepted(tried):
            accepted = tried

    rejected = SEARCH_GROWTH * accepted
    for _ in range(N_BISECTIONS):
        middle = (accepted + rejected) / 2
        if is_accepted(middle):
            accepted = middle
        else:
            rejected = middle
    return rejected
