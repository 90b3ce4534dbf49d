"""Settles the number of levels and the slopes together. The letters are those of `model`."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

import netbench
from netbench_estimators.declining import cannot_answer
from netbench_estimators.linear_algebra import whitened
from netbench_estimators.mixture.levels import Proxies
from netbench_estimators.mixture.model import Fit, Model
from netbench_estimators.two_stage import MIN_UNITS, neighbour_proxies, two_stage

MIN_UNITS_IN_AN_ARM = 100
"""The fewest units in each arm from which levels can be told apart."""
MIN_CLUSTERS = 50
"""The fewest clusters from which the variance of the rank test's moments is estimated."""
MAX_TIED_SHARE = 0.1
"""The share of an arm that may have one value of the outcome."""
DEFAULT_MAX_LEVELS = 5
ASSUMPTIONS_TEST_SIZE = 0.01
"""The size of the test of a few levels and a constant effect."""
DECISIVE_P_VALUE = 1e-10
"""A level that the proxies do not reveal is tried only where the test's p-value is under this."""
CLEAN_P_VALUE = 0.05
"""That further level is kept only where it takes the p-value over this."""
MAX_COVARIATES = 5
"""More covariates than this are summed up in as many combinations."""


def check_requirements(sample: netbench.Sample) -> netbench.Finding | None:
    """Return a finding that says why the sample cannot show levels, or None where it can."""
    outcomes_by_arm = [sample.y[sample.t == arm] for arm in (0, 1)]
    smaller_arm_size = min(len(y) for y in outcomes_by_arm)
    if smaller_arm_size < MIN_UNITS_IN_AN_ARM:
        cause = f"an arm has only {smaller_arm_size} units, and telling levels apart takes {MIN_UNITS_IN_AN_ARM}"
        return cannot_answer("arm-too-small-for-levels", cause, "Use aiptw.", units=smaller_arm_size)

    tied_share = max(_share_of_commonest_value(y) for y in outcomes_by_arm)
    if tied_share > MAX_TIED_SHARE:
        cause = f"levels show only in a continuous outcome, and {tied_share:.0%} of an arm has one value"
        return cannot_answer("outcome-not-continuous", cause, "Use aiptw.", tied_share=tied_share)

    if sample.clusters is not None:
        n_clusters = len(np.unique(sample.clusters))
        if n_clusters < MIN_CLUSTERS:
            cause = f"its test takes {MIN_CLUSTERS} clusters, and there are {n_clusters}"
            headline = f"The test of the mixture model takes {MIN_CLUSTERS} clusters, and there are {n_clusters}."
            return cannot_answer("too-few-clusters-for-levels", cause, "Use aiptw.", headline, clusters=n_clusters)
    return None


def _share_of_commonest_value(values: np.ndarray) -> float:
    _, counts = np.unique(values, return_counts=True)
    return float(counts.max() / len(values))


@dataclass(frozen=True, eq=False)
class SearchResult:
    """Where a search ended."""

    levels_shown: int
    """The number of levels that the proxies reveal."""
    fit: Fit | None
    """A fit with that many levels, or one more. None where their number cannot be settled."""

    @property
    def effect_variance(self) -> float:
        """Wald's variance of the treatment's effect, or infinity unless there is a fit that passes its tests."""
        if self.fit is not None and self.fit.p_value >= ASSUMPTIONS_TEST_SIZE and self.fit.has_overlap:
            return float(self.fit.covariance[0, 0])
        return np.inf


@dataclass(frozen=True, eq=False)
class Search:
    """The search for the number of levels and for θ, on one sample."""

    sample: netbench.Sample
    d: np.ndarray
    """The regressors: the treatment, then any exposure, then the whitened covariates."""
    n_causes: int
    """How many columns of `d` are the treatment and the exposure."""
    max_levels: int
    """The most levels that are tried."""

    @classmethod
    def of(cls, sample: netbench.Sample, exposure: np.ndarray | None, max_levels: int = DEFAULT_MAX_LEVELS) -> Self:
        """Return the search on a sample. `exposure` has a value for each unit, or is None to leave it out."""
        causes = np.column_stack([sample.t] if exposure is None else [sample.t, exposure])
        n_causes = causes.shape[1]
        varies = np.ptp(sample.covariates, axis=0) > 0
        covariates = whitened(sample.covariates[:, varies].astype(float))

        if covariates.shape[1] > MAX_COVARIATES:
            # What covariates predict of y is their own effect, plus what they predict of the causes and of the level.
            level_proxies = Proxies.of(sample, sample.y, max_levels + 1).leading(MAX_COVARIATES - n_causes)
            responses = np.column_stack([sample.y, causes, level_proxies])
            covariates = whitened(covariates @ (covariates.T @ responses))
        return cls(sample, np.hstack([causes, covariates]), n_causes, max_levels)

    @property
    def n_covariates(self) -> int:
        """How many columns of `d` are covariates."""
        return int(self.d.shape[1] - self.n_causes)

    @property
    def n_cosines(self) -> int:
        """How many cosines of the outcome's rank make up φ."""
        return self.max_levels + 1

    @property
    def is_collinear(self) -> bool:
        """Whether one column of `d` follows from the others."""
        return whitened(self.d).shape[1] < self.d.shape[1]

    def run(self) -> SearchResult:
        """Return the result from the start that gives the most precise effect."""
        results = [self._search_from(self._start())]
        if self.n_covariates:
            # Covariates may be only signs of the level. Any slopes for them then blur it, and the fit can stay blurred.
            without_covariates = replace(self, d=self.d[:, : self.n_causes])
            zero_slopes = np.pad(without_covariates._start(), (0, self.n_covariates))
            results.append(self._search_from(zero_slopes))
        return min(results, key=lambda result: result.effect_variance)

    def _search_from(self, theta: np.ndarray) -> SearchResult:
        """Count the levels and fit θ in turn, until the count repeats or leaves the range that can be fitted."""
        proxies = self._proxies(theta)
        levels_shown = proxies.count_levels()

        # What is left of the other slopes can pass for levels, so with any, each fit is followed by a new count.
        has_other_slopes = len(theta) > 1
        levels = levels_shown
        if has_other_slopes:
            levels = min(levels_shown, self.max_levels - 1)

        fits: dict[int, Fit] = {}
        while 1 < levels < self.max_levels and levels not in fits:
            m = proxies.leading(levels)
            model = self._model(m, levels)
            start = model.best_start(theta, self._effect_direction(m))
            fits[levels] = model.fit(start)
            if has_other_slopes:
                theta = fits[levels].theta
                proxies = self._proxies(theta)
                fits[levels] = self._model(proxies.leading(levels), levels).fit(theta)
                levels_shown = proxies.count_levels()
                levels = levels_shown

        fit = fits.get(levels_shown)
        if fit is not None and fit.p_value < DECISIVE_P_VALUE and levels_shown + 1 < self.max_levels:
            fit = self._try_one_more_level(fit, proxies)
        return SearchResult(levels_shown, fit)

    def _try_one_more_level(self, fit: Fit, proxies: Proxies) -> Fit:
        """Return a fit with one more level if that passes its tests cleanly, and otherwise `fit`."""
        levels = fit.model.levels
        m = proxies.leading(levels)
        # A further canonical proxy would be the luckiest of many, which spoils the test. A square is not chosen.
        square = (m[:, 0] - m[:, 0].mean()) ** 2
        richer_model = self._model(np.column_stack([m, square]), levels + 1)
        richer_fit = richer_model.fit(fit.theta)
        if richer_fit.p_value > CLEAN_P_VALUE and richer_fit.has_overlap:
            return richer_fit
        return fit

    def _start(self) -> np.ndarray:
        """Return a first θ, with as much of the confounder taken out as the linear proxy methods can."""
        d = self.d - self.d.mean(axis=0)
        theta = np.linalg.lstsq(d, self.sample.y)[0]
        has_exposure = self.n_causes == 2
        if has_exposure and self.sample.spillover is not None:
            theta[1] = self.sample.spillover.slope
        if self.n_covariates:
            return self._corrected_by_two_stage(theta, d)
        return theta

    def _corrected_by_two_stage(self, theta: np.ndarray, d: np.ndarray) -> np.ndarray:
        """Return θ with all but the exposure's slope fitted again, net of the confounding that `two_stage` finds.

        `d` has the regressors, centred.
        """
        y = self.sample.y
        n_causes = self.n_causes
        net_of_causes = replace(self.sample, y=y - d[:, :n_causes] @ theta[:n_causes], covariates=d[:, n_causes:])
        proxies = neighbour_proxies(net_of_causes)
        used = proxies.used
        if used.sum() < MIN_UNITS:
            return theta

        with np.errstate(divide="ignore", invalid="ignore"):
            solution = two_stage(net_of_causes, proxies, np.ones(used.sum()))
            confounding = proxies.w @ np.nan_to_num(solution.gamma)
        residuals = (y - d @ theta)[used] - confounding

        refitted = [0, *range(n_causes, len(theta))]
        regressors = d[used][:, refitted]
        regressors = regressors - regressors.mean(axis=0)
        corrected = theta.copy()
        corrected[refitted] += np.linalg.lstsq(regressors, residuals)[0]
        return corrected

    def _proxies(self, theta: np.ndarray) -> Proxies:
        """Return the proxies that the residuals at θ give."""
        return Proxies.of(self.sample, self.sample.y - self.d @ theta, self.n_cosines)

    def _model(self, m: np.ndarray, levels: int) -> Model:
        """Return the model whose instruments are `d`, the proxies `m`, and each cause times `m`."""
        causes = self.d.T[: self.n_causes]
        interactions = (cause[:, None] * m for cause in causes)
        x = whitened(np.hstack([self.d, m, *interactions]))
        return Model(
            y=self.sample.y, d=self.d, x=x, levels=levels, n_cosines=self.n_cosines, clusters=self.sample.clusters
        )

    def _effect_direction(self, m: np.ndarray) -> np.ndarray:
        """Return the change in θ as the treatment's effect rises by 1.

        The covariates' slopes give up what the covariates predict of the treatment beyond the proxies `m`.
        """
        residuals = netbench.regress_out(self.d, m)
        t_on_covariates = np.linalg.lstsq(residuals[:, self.n_causes :], residuals[:, 0])[0]
        treatment_alone = np.eye(self.n_causes)[0]
        return np.concatenate([treatment_alone, -t_on_covariates])
