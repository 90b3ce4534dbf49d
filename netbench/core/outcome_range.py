"""Holds an estimate, whatever the estimator, to what the outcome's range allows."""

import math
from dataclasses import replace

import numpy as np

from netbench.core.estimands import Estimand
from netbench.core.findings import Finding
from netbench.core.judging import IMPOSSIBLE
from netbench.core.records import Estimate

MAX_OVERSHOOT = 0.02
"""As a share of the largest possible effect. Where the truth is at that limit, noise takes an estimate just past it."""

CONSTANT_OUTCOME = Finding(
    "no-variation",
    "The data cannot answer: every unit has the same outcome, so nothing shows how far it could vary, and no interval "
    "is given. Check the outcome's column.",
    "withhold",
    headline="Every unit has the same outcome.",
)


def within_outcome_range(answer: Estimate, outcomes: np.ndarray, exposure: np.ndarray | None) -> Estimate:
    """Return the answer, or only a reason where no effect on these outcomes could be so large.

    Args:
        answer: The estimator's answer. An estimand that a plugin invented may be on any scale, and is left alone.
        outcomes: The outcomes of the whole study. A subgroup's own may span less by chance.
        exposure: Each unit's exposure, where the estimand needs it.
    """
    if not Estimand.named(answer.estimand).is_known:
        return answer
    # Where the estimate is replaced, the other figures and sentences go too, since they may quote it.
    blank = Estimate(math.nan, estimand=answer.estimand, about=answer.about, n_units=answer.n_units)
    if np.ptp(outcomes) == 0 and not math.isnan(answer.estimate):
        return replace(blank, estimate=0.0).with_findings(CONSTANT_OUTCOME)

    limit = _largest_effect(outcomes, exposure)
    tolerated = limit * (1 + MAX_OVERSHOOT)
    # An answer may be a range alone, or have no interval. A comparison with NaN is false.
    if abs(answer.estimate) > tolerated or answer.ci_low > tolerated or answer.ci_high < -tolerated:
        return blank.with_findings(_impossible(outcomes, limit))
    if abs(answer.estimate) > limit:
        return _moved_to(math.copysign(limit, answer.estimate), answer)
    if abs(answer.estimate) > np.ptp(outcomes):
        return answer.with_findings(_beyond_observed_range(outcomes))
    return answer


def _largest_effect(outcomes: np.ndarray, exposure: np.ndarray | None) -> float:
    """Return the outcome's range, or the steepest line that stays within it over the exposures that occur.

    A peer effect runs from no exposure to full. Where the data span less, it may take an outcome past those that were
    seen, unless the outcome has only two values.
    """
    outcome_range = float(np.ptp(outcomes))
    if exposure is None or np.ptp(exposure) == 0 or len(np.unique(outcomes)) <= 2:
        return outcome_range
    return outcome_range / float(np.ptp(exposure))


def _moved_to(estimate: float, answer: Estimate) -> Estimate:
    """Return the answer with another estimate, and the same interval as far as that holds the estimate."""
    if math.isnan(answer.ci_low):
        return replace(answer, estimate=estimate)
    interval = (min(answer.ci_low, estimate), max(answer.ci_high, estimate))
    return replace(answer, estimate=estimate, interval=interval)


def _impossible(outcomes: np.ndarray, limit: float) -> Finding:
    text = (
        f"The estimate is not shown, because it is impossible: the outcome runs from {outcomes.min():.6g} to "
        f"{outcomes.max():.6g}, which allows no effect beyond ±{limit:.3g}. A model has probably extrapolated, or a "
        "few units have extreme weights. Try another method or estimator, or fewer covariates or dimensions."
    )
    headline = "The estimate came out larger than the outcome's range allows."
    return Finding(IMPOSSIBLE, text, "withhold", {"limit": limit}, headline)


def _beyond_observed_range(outcomes: np.ndarray) -> Finding:
    text = (
        f"The estimate is larger than the outcome's whole range, {np.ptp(outcomes):.3g}, so it rests on extending a "
        "line to exposures that do not occur. Read it as a slope, and only over the exposures that do."
    )
    return Finding("beyond-observed-range", text)
