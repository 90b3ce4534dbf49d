"""The answer of `mixture`, or why there is none. `model` has the formula."""

import math
from dataclasses import replace

import numpy as np
from pydantic import Field

import netbench
from netbench_estimators.bounds import Bounds
from netbench_estimators.declining import cannot_answer
from netbench_estimators.mixture.model import Fit
from netbench_estimators.mixture.search import ASSUMPTIONS_TEST_SIZE, DEFAULT_MAX_LEVELS, Search, check_requirements
from netbench_estimators.peers import TakesExposure
from netbench_estimators.peers.terms import exposure_of
from netbench_estimators.spillover import ADJUSTED_FOR_SPILLOVER

MAX_MARGIN_IN_WALD_ERRORS = 10.0
"""Distinct levels keep the interval's half-width within this many of Wald's standard errors."""
MAX_MARGIN_IN_OUTCOME_SDS = 0.3
"""Distinct levels keep the interval's half-width within this share of the outcome's standard deviation in an arm."""
MIN_SHOWN_P_VALUE = 1e-16
"""A smaller p-value is shown as this."""
UNBOUNDED = (-math.inf, math.inf)

COLLINEAR = cannot_answer(
    "collinear-regressors",
    cause="the treatment or the exposure follows from the other, or from the covariates",
    advice="Leave those out.",
)
LEVEL_IN_ONE_ARM = cannot_answer(
    "level-in-one-arm",
    cause="the best fit has a level that is never, or always, treated",
    advice="Keep to units that could be either.",
)
NOT_IDENTIFIED = cannot_answer(
    "effect-not-identified",
    cause="one more level would explain any effect",
    headline="One more level of the hidden confounder would explain any effect.",
    advice=(
        "The confounder may be continuous, and need measuring, or its levels may overlap, which more units would mend."
    ),
)


class Mixture(TakesExposure):
    """Finds the effect at which the outcome is a mixture of a few hidden levels, the same in both arms.

    It tests that, and gives a range in place of an estimate where the test rejects or the levels cannot be settled.
    """

    name = "mixture"
    takes_sparse_covariates = True
    needs = "labels"
    honours = frozenset({"clusters"})
    assumes = (
        "one hidden trait with a few levels is all that ties a unit's outcome to its treatment and its neighbours, "
        "the effect is the same for every unit, and covariates move the outcome in a straight line"
    )
    target: netbench.Target = "ate"
    """The estimand. It assumes one effect for all units, so every direct effect gets the same figure."""
    most_levels: int = Field(default=DEFAULT_MAX_LEVELS, ge=3, le=9)
    """The most levels that it tries. An interval takes one more than were found, so there is no estimate at this."""

    @property
    def _estimand(self) -> netbench.Estimand:
        return netbench.Estimand.named(self.target)

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        unmet_requirement = check_requirements(sample)
        if unmet_requirement is not None:
            return self._decline(sample, unmet_requirement, diagnostics={})

        exposure = self._exposure(sample)
        search = Search.of(sample, exposure, self.most_levels)
        if search.is_collinear:
            return self._decline(sample, COLLINEAR, diagnostics={})

        result = search.run()
        fit = result.fit
        diagnostics = {"levels_shown": float(result.levels_shown)}
        if fit is None:
            return self._decline(sample, _unsettled_levels(result.levels_shown), diagnostics)

        contrast = self._contrast(fit)
        wald_error = fit.wald_error(contrast)
        diagnostics |= {"levels": fit.model.levels, "p_value": fit.p_value, "wald_error": wald_error}
        if fit.p_value < ASSUMPTIONS_TEST_SIZE:
            return self._decline(sample, _rejected(fit.p_value), diagnostics)
        if not fit.has_overlap:
            return self._decline(sample, LEVEL_IN_ONE_ARM, diagnostics)

        low, high = fit.interval(contrast, sample.critical_value)
        if math.isinf(high - low):
            return self._decline(sample, NOT_IDENTIFIED, diagnostics)

        findings = []
        if fit.model.levels > result.levels_shown:
            findings.append(self._unrevealed_level(result.levels_shown))
        elif _is_too_wide((high - low) / 2, wald_error, sample):
            findings.append(self._overlapping_levels())
        if exposure is not None and not self._estimand.needs_exposure:
            findings.append(ADJUSTED_FOR_SPILLOVER)

        psi = float(contrast @ fit.theta)
        answer = netbench.Estimate(psi, interval=(low, high), estimand=self.target, diagnostics=diagnostics)
        return answer.with_findings(*findings)

    def _exposure(self, sample: netbench.Sample) -> np.ndarray | None:
        """Return each unit's exposure. A direct effect has one only where there is spillover to adjust for."""
        if not self._estimand.needs_exposure:
            return None if sample.spillover is None else sample.spillover.share
        share = exposure_of(sample).share
        if self.exposure == "any":
            return (share > 0).astype(float)
        return share

    def _contrast(self, fit: Fit) -> np.ndarray:
        """Return each slope's part in the estimand. The treatment's slope is first, and any exposure's second."""
        contrast = np.zeros(len(fit.theta))
        if self._estimand.changes_own_treatment:
            contrast[0] = 1
        if self._estimand.needs_exposure:
            contrast[1] = 1
        return contrast

    def _decline(
        self, sample: netbench.Sample, reason: netbench.Finding, diagnostics: dict[str, float]
    ) -> netbench.Estimate:
        """Return no estimate, with the reason. For a direct effect, the range of `bounds` stands in."""
        interval = UNBOUNDED
        if not self._estimand.needs_exposure:
            bounds = Bounds().estimate(sample, np.random.default_rng(0))
            interval = bounds.interval or UNBOUNDED
        if math.isfinite(sum(interval)):
            text = f"{reason.text} Its range is that of bounds, and rests on the same assumption."
            reason = replace(reason, text=text)
        answer = netbench.Estimate(math.nan, interval=interval, estimand=self.target, diagnostics=diagnostics)
        return answer.with_findings(reason)

    @property
    def _alternative(self) -> str:
        """The name of the estimator to compare a doubtful answer with."""
        return "aiptw" if self._estimand.needs_exposure else "bounds"

    def _unrevealed_level(self, levels_shown: int) -> netbench.Finding:
        text = (
            f"The network reveals {levels_shown} levels, and the test passes only with one more. A continuous "
            f"confounder can look the same, and would leave bias. Compare with {self._alternative}."
        )
        return netbench.Finding("unrevealed-level", text, values={"levels_shown": levels_shown})

    def _overlapping_levels(self) -> netbench.Finding:
        text = (
            "The levels overlap, so read the interval and not the estimate. A continuous confounder can look the "
            f"same, and the interval may then miss too. Compare with {self._alternative}."
        )
        return netbench.Finding("overlapping-levels", text)


def _is_too_wide(margin: float, wald_error: float, sample: netbench.Sample) -> bool:
    """Return whether an interval of this half-width is wider than distinct levels would give."""
    outcome_sd = netbench.regress_out(sample.y, sample.t[:, None]).std()
    return bool(margin > min(MAX_MARGIN_IN_WALD_ERRORS * wald_error, MAX_MARGIN_IN_OUTCOME_SDS * outcome_sd))


def _rejected(p_value: float) -> netbench.Finding:
    return cannot_answer(
        "levels-rejected",
        cause=f"its test rejects a few levels and a constant effect (p = {max(p_value, MIN_SHOWN_P_VALUE):.1g})",
        advice="The effect may vary, or there may be another confounder. Measuring one would help.",
        headline="The test of the mixture model rejects a few hidden levels with a constant effect.",
        p_value=p_value,
    )


def _unsettled_levels(levels_shown: int) -> netbench.Finding:
    """Return the reason for no answer where the proxies reveal one level only, or too many to fit."""
    if levels_shown == 1:
        return cannot_answer(
            "no-levels",
            cause="the network says nothing of a unit's outcome, so it reveals no levels",
            advice="There may be no confounder, or one that leaves too faint a trace. Look for measured covariates.",
        )
    return cannot_answer(
        "levels-unsettled",
        cause=f"the number of levels cannot be settled: the network reveals at least {levels_shown}",
        advice="The confounder is probably continuous, or several traits make units link. Measuring them would help.",
        levels_shown=levels_shown,
    )
