"""The doubly robust estimate of a peer or total effect.

In each arm, y − q is regressed on the exposure v, with the instrument v − E[v | the sources' propensities]. That is
right if the propensities are, or if q is and the response is straight. Steps in v join it where the response bends.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import netbench
from netbench_estimators.peers.curves import ALL, HALF
from netbench_estimators.peers.model import FEWEST, Model
from netbench_estimators.peers.terms import exposure_of, main_term, steps
from netbench_estimators.uncertainty import fold_spread, survey_weights

CUTS = (HALF, HALF - 1e-9, 0, ALL, 0.25, 0.75, 0.35, 0.65)
CLEAR = 3.5
"""In standard errors."""
LEAST_VARIANCE = 0.05
"""Of a unit's exposure, against the mean, where units are weighted equally."""
LEAST_LEFT = 0.1
"""The share of the exposure's variance that the outcome model must leave."""


def doubly_robust(
    sample: netbench.Sample, target: str, kind: str, g: np.ndarray, rng: np.random.Generator
) -> netbench.Estimate:
    """`g` is each unit's own propensity, clipped."""
    exposure, weights = exposure_of(sample), survey_weights(sample)
    main, variance = main_term(exposure, exposure.g, kind)
    straight, slope = (Model.straight(sample, each, main, g) for each in (target, "peer"))
    curves = straight.distinct(steps(exposure, exposure.g, CUTS, rng)) if kind == "share" else []
    bent, curved = straight.needs(curves), straight.plus(curves)
    model = curved if bent else straight
    direct = weights * (sample.q1 - sample.q0) * (target == "total")
    influence = model.influence
    influence[0] += direct - weights * direct.mean()
    left = _left(straight, slope, kind)
    answer = netbench.Estimate(
        model.value + float(direct.mean()),
        model.fit.error(influence, max(left, LEAST_LEFT)),
        fold_std=fold_spread(influence[0], sample.folds),
        estimand=target,
        diagnostics={"sensitivity_scale": model.fit.sensitivity_scale(model.contrast), "bent": float(bent)},
    )
    if reason := _too_little_variation(model, target, left):
        return replace(answer, std_error=math.nan, reason=f"The data cannot answer: {reason}")
    answer = replace(answer, curve=curved.curve())
    if bent and not model.reaches_the_ends:
        reason = (
            f"The data cannot answer: the outcome is not a straight line in the exposure, and fewer than {FEWEST} "
            "units have no treated neighbour, or no untreated one. The report's curve keeps to exposures that occur."
        )
        return replace(answer, std_error=math.nan, reason=reason)
    answer = replace(answer, warnings=tuple(_doubts(model, answer, kind, bent)))
    # An effect that grows with the number of neighbours looks like a bend too.
    size = np.log(exposure.counts)
    if bent and not curved.needs([main.times(size - size.mean())]):
        return answer
    equal = straight.reweighted(variance.mean() / np.maximum(variance, LEAST_VARIANCE * variance.mean() + 1e-300))
    return _spanning(answer, model, equal)


def _left(model: Model, slope: Model, kind: str) -> float:
    """The share of an error that shows in the influence values.

    q was fitted to y less a first estimate of the slope, and so passes a part of that estimate's error on.
    """
    exposure = exposure_of(model.sample)
    whole = float(np.mean(slope.fit.representer(slope.contrast) * exposure.share)) if kind == "any" else 1.0
    passed_on = max(model.taken, 0) / max(whole - slope.taken, 1e-6)
    own, both = (model.fit.error(model.influence + share * slope.influence) for share in (0, passed_on))
    return own / both if both > own else 1.0


def _too_little_variation(model: Model, target: str, left: float) -> str:
    t, main = model.sample.t, model.main
    arms = t.astype(int)
    sizes = np.maximum(np.bincount(arms, minlength=2), 1)
    x, z = (values - (np.bincount(arms, values, 2) / sizes)[arms] for values in (main.x, main.z))
    together = target == "total" and np.array_equal(main.x > HALF, t == 1)
    if not together and not x @ z > CLEAR * math.sqrt(np.sum((x * z) ** 2)) + 1e-9:
        return (
            "the exposure hardly varies among units that are otherwise alike. If whole groups were treated together, "
            "try --estimand total. If nearly all units have a treated neighbour, try --exposure share."
        )
    return (left < LEAST_LEFT) * (
        "the covariates and the network all but determine the exposure. Neighbours' covariates are adjusted for too, "
        "so leave out any that repeats the treatment or follows from it."
    )


def _doubts(model: Model, answer: netbench.Estimate, kind: str, bent: bool) -> Iterator[str]:
    if bent:
        yield (
            "The outcome is not a straight line in the exposure, so the estimate follows a curve, and leans on the "
            "units with no treated neighbour or no untreated one. Homophily that is left can bend it too."
        )
    elif not model.reaches_the_ends:
        yield (
            "Almost no unit is at one end of the exposure's range, so the estimate extends a straight line beyond "
            "exposures from {:.2f} to {:.2f}.".format(*np.quantile(model.main.x, [0.01, 0.99]))
        )
    other = model.sample.spillover
    if not (other and other.sound and kind == "share" and answer.estimand == "peer") or bent:
        return
    if abs(other.slope - answer.estimate) > CLEAR * max(other.std_error, answer.std_error) + 1e-9:
        yield (
            "Homophily is probably passing for influence. Neighbours' outcomes show more of it, and allowing for "
            f"them gives {other.slope:.3g} (standard error {other.std_error:.2g}). That second figure is sound "
            "only if outcomes do not spread from one unit to the next. Measuring what makes people link would help."
        )


def _spanning(answer: netbench.Estimate, model: Model, equal: Model) -> netbench.Estimate:
    """The slope weighs units by the variance of their exposure. Where that matters, the interval spans `equal` too."""
    gap = equal.value - model.value
    if not abs(gap) > CLEAR * model.fit.error(equal.influence - model.influence) + 1e-9 * model.y.std():
        return answer
    other, critical = answer.estimate + gap, model.sample.critical_value
    own, reach = critical * answer.std_error, critical * max(equal.fit.error(equal.influence), answer.std_error)
    warning = (
        "The estimate leans on the units whose exposure is least foreseeable, such as those with few neighbours. "
        f"Counting all units equally gives {other:.3g}, and the interval spans both. The effect may grow or shrink "
        "with the number of neighbours, or homophily may be left."
    )
    ends = min(answer.estimate - own, other - reach), max(answer.estimate + own, other + reach)
    return replace(answer, interval=ends, warnings=(*answer.warnings, warning))
