"""The doubly robust estimate of a peer or total effect.

In each arm, y − q is regressed on the exposure v, with the instrument v − E[v | the sources' propensities]. That is
right if the propensities are, or if q is and the response is straight. Steps in v join it where the response bends.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

import netbench
from netbench_estimators.peers.curves import ALL, HALF, bands
from netbench_estimators.peers.terms import Regression, Term, exposure_of, main_term, steps
from netbench_estimators.uncertainty import fold_spread, survey_weights

CUTS = (HALF, HALF - 1e-9, 0, ALL, 0.25, 0.75, 0.35, 0.65)
FALSE_BENDS = 0.01
"""The chance of taking a straight response for a bent one."""
FEWEST = 10
"""Units that a step must set apart, or that an end of the range must have."""
FEWEST_FOR_A_SLOPE = 100
CLEAR = 3.5
"""In standard errors."""
LEAST_VARIANCE = 0.05
"""Of a unit's exposure, against the mean, where units are weighted equally."""


@dataclass(frozen=True, eq=False)
class Model:
    """The terms of a regression, each with its part in the estimand. `y` is the outcome less q."""

    sample: netbench.Sample
    y: np.ndarray
    terms: Sequence[Term]
    contrast: np.ndarray

    def plus(self, more: Sequence[Term]) -> "Model":
        return replace(self, terms=[*self.terms, *more], contrast=np.append(self.contrast, np.ones(len(more))))

    def fit(self) -> Regression:
        return Regression.of(self.sample, exposure_of(self.sample).g, self.terms, self.y)


def doubly_robust(
    sample: netbench.Sample, target: str, kind: str, g: np.ndarray, rng: np.random.Generator
) -> netbench.Estimate:
    """`g` is each unit's own propensity, clipped."""
    exposure, weights = exposure_of(sample), survey_weights(sample)
    main, variance = main_term(exposure, exposure.g, kind)
    straight = _model(sample, target, main, g)
    curves = _distinct(straight, steps(exposure, exposure.g, CUTS, rng)) if kind == "share" else []
    bent = any(_bends(straight, step, len(curves)) for step in curves)
    model = straight.plus(curves) if bent else straight
    fit = model.fit()
    influence, psi = fit.influence(model.contrast), float(model.contrast @ fit.coefficients)
    if target == "total":
        direct = float(np.average(sample.q1 - sample.q0, weights=weights))
        influence[0] += weights * (sample.q1 - sample.q0 - direct)
    else:
        direct = 0.0
    answer = netbench.Estimate(
        psi + direct,
        fit.error(influence, _left(sample, main)),
        fold_std=fold_spread(influence[0], sample.folds),
        estimand=target,
        diagnostics={"sensitivity_scale": fit.sensitivity_scale(model.contrast), "bent": float(bent)},
        curve=_curve(straight.plus(curves), main),
    )
    if reason := _cannot_answer(sample, target, main, bent):
        return replace(answer, std_error=math.nan, reason=f"The data cannot answer: {reason}")
    answer = replace(answer, warnings=tuple(_doubts(sample, answer, main, kind, bent)))
    return answer if bent else _with_equal_weights(answer, straight, fit, variance)


def _model(sample: netbench.Sample, target: str, main: Term, g: np.ndarray) -> Model:
    """A level for each arm, then a slope for each arm that is large enough."""
    t, weights = sample.t, survey_weights(sample)
    arms, treated = [arm for arm in (1 - t, t) if arm.any()], float(np.average(t, weights=weights))
    inverse = 1 / np.where(t == 1, g, 1 - g) if target == "total" else 1.0
    levels, contrast = (
        [Term(arm, arm * inverse) for arm in arms],
        [-1.0, 1.0] if target == "total" else [0.0] * len(arms),
    )
    if min(t.sum(), (1 - t).sum()) < FEWEST_FOR_A_SLOPE:
        slopes, contrast = [main], [*contrast, 1]
    else:
        slopes, contrast = (
            [main.times(arm) for arm in arms],
            contrast + ([0, 1] if target == "total" else [1 - treated, treated]),
        )
    return Model(sample, sample.y - np.where(t == 1, sample.q1, sample.q0), [*levels, *slopes], np.array(contrast))


def _distinct(model: Model, candidates: Sequence[Term]) -> list[Term]:
    """Those that the terms before them do not nearly make up."""
    x = np.array([term.x for term in (*model.terms, *candidates)])
    gram, kept = x @ x.T, list(range(len(model.terms)))
    for place in range(len(kept), len(x)):
        cross = gram[kept, place]
        if gram[place, place] - cross @ np.linalg.lstsq(gram[np.ix_(kept, kept)], cross)[0] >= FEWEST / 2:
            kept.append(place)
    return [candidates[place - len(model.terms)] for place in kept[len(model.terms) :]]


def _bends(model: Model, step: Term, tests: int) -> bool:
    from scipy.special import ndtri, stdtrit

    fit, last, clusters = model.plus([step]).fit(), np.append(0 * model.contrast, 1), model.sample.clusters
    tail = 1 - FALSE_BENDS / 2 / tests
    limit = ndtri(tail) if clusters is None else stdtrit(clusters.max(), tail)
    return bool(abs(fit.coefficients[-1]) > limit * fit.error(fit.influence(last)) + 1e-9 * model.y.std())


def _left(sample: netbench.Sample, main: Term) -> float:
    """The share of the exposure's surprise that q cannot take up."""
    exposure = exposure_of(sample)
    z = main.z - main.z.mean()
    return float(np.clip(1 - z @ exposure.expected[exposure.units] / max(z @ exposure.share, 1e-12), 0.1, 1))


def _curve(model: Model, main: Term) -> tuple[tuple[float, float, float], ...]:
    """The mean outcome if every unit had the exposures of those in a band. Errors are of the gap from the mean."""
    sample, fit = model.sample, model.fit()
    weights = survey_weights(sample)
    means, arms = weights / weights.sum(), len(np.unique(sample.t))
    x = np.array([term.x for term in model.terms])
    points = []
    for band in bands(main.x, weights):
        contrast = x @ (band - means)
        contrast[:arms] = 0
        if model.terms[arms] is not main:
            contrast[arms : 2 * arms] = x[:arms] @ means * (main.x @ (band - means))
        points.append(
            (band @ main.x, means @ sample.y + contrast @ fit.coefficients, fit.error(fit.influence(contrast)))
        )
    return tuple(points)


def _reaches_the_ends(main: Term) -> bool:
    return bool(min((main.x == 0).sum(), (main.x == 1).sum()) >= FEWEST)


def _cannot_answer(sample: netbench.Sample, target: str, main: Term, bent: bool) -> str:
    arms = sample.t.astype(int)
    x, z = (
        values - (np.bincount(arms, values, 2) / np.maximum(np.bincount(arms, minlength=2), 1))[arms]
        for values in (main.x, main.z)
    )
    together = np.array_equal(main.x > HALF, sample.t == 1) and target == "total"
    if not together and not x @ z > CLEAR * math.sqrt(np.sum((x * z) ** 2)) + 1e-9:
        return (
            "the exposure hardly varies among units that are otherwise alike. If whole groups were treated together, "
            "try --estimand total. If nearly all units have a treated neighbour, try --exposure share."
        )
    if bent and not _reaches_the_ends(main):
        return (
            f"the outcome is not a straight line in the exposure, and fewer than {FEWEST} units have no treated "
            "neighbour, or none that is untreated. Read the curve in the report, which keeps to exposures that occur."
        )
    return ""


def _doubts(sample: netbench.Sample, answer: netbench.Estimate, main: Term, kind: str, bent: bool) -> Iterator[str]:
    if bent:
        yield (
            "The outcome is not a straight line in the exposure, so the estimate follows a curve, and leans on the "
            "units with no treated neighbour or no untreated one. Homophily that is left can bend it too."
        )
    elif not _reaches_the_ends(main):
        yield (
            "Almost no unit is at one end of the exposure's range, so the estimate extends a straight line beyond "
            "exposures from {:.2f} to {:.2f}.".format(*np.quantile(main.x, [0.01, 0.99]))
        )
    other = sample.spillover
    if other and kind == "share" and answer.estimand == "peer" and not bent:
        gap = abs(other.slope - answer.estimate)
        if gap > CLEAR * max(other.std_error, answer.std_error) + 1e-9:
            yield (
                f"Homophily is probably passing for influence. Neighbours' outcomes show more of it, and allowing for "
                f"them gives {other.slope:.3g} (standard error {other.std_error:.2g}). That second figure is sound "
                "only if outcomes do not spread from one unit to the next. Measuring what makes people link would help."
            )


def _with_equal_weights(
    answer: netbench.Estimate, model: Model, fit: Regression, variance: np.ndarray
) -> netbench.Estimate:
    """The slope weighs units by the variance of their exposure. Where that matters, the interval spans both ways."""
    scale = variance.mean() / np.maximum(variance, LEAST_VARIANCE * variance.mean() + 1e-300)
    arms = len(np.unique(model.sample.t))
    terms = [*model.terms[:arms], *(Term(term.x, term.z * scale, term.slope * scale) for term in model.terms[arms:])]
    equal = replace(model, terms=terms).fit()
    influence, gap = equal.influence(model.contrast), float(model.contrast @ (equal.coefficients - fit.coefficients))
    if not abs(gap) > CLEAR * fit.error(influence - fit.influence(model.contrast)) + 1e-9 * model.y.std():
        return answer
    other, critical = answer.estimate + gap, model.sample.critical_value
    own, reach = critical * answer.std_error, critical * max(equal.error(influence), answer.std_error)
    warning = (
        f"The estimate leans on the units whose exposure is least foreseeable, such as those with few neighbours. "
        f"Counting all units equally gives {other:.3g}, and the interval spans both. The effect may grow or shrink "
        "with the number of neighbours, or homophily may be left."
    )
    ends = min(answer.estimate - own, other - reach), max(answer.estimate + own, other + reach)
    return replace(answer, interval=ends, warnings=(*answer.warnings, warning))
