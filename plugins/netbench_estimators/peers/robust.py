"""The doubly robust estimate of a peer or total effect.

In each arm, y − q is regressed on the exposure v, with the instrument v − E[v | the sources' propensities]. That is
right if the propensities are, or if q is and the response is straight. Steps in v join it where the response curves.
"""

import math
from dataclasses import replace

import numpy as np

import netbench
from netbench_estimators.declining import cannot_answer
from netbench_estimators.peers import ExposureKind
from netbench_estimators.peers.curves import JUST_UNDER_ALL
from netbench_estimators.peers.model import MIN_UNITS_AT_AN_END, ROUNDING, Model
from netbench_estimators.peers.terms import exposure_of, exposure_term, step_terms
from netbench_estimators.uncertainty import fold_spread, survey_weights

STEP_CUTS = (0.5, 0.5 - 1e-9, 0, JUST_UNDER_ALL, 0.25, 0.75, 0.35, 0.65)
"""The treated shares above which the response may step. Of two that are nearly collinear, the earlier is kept."""
Z_THRESHOLD = 3.5
"""In standard errors: how strong the instrument must be, and how far apart two estimates must be to disagree."""
MIN_RELATIVE_VARIANCE = 0.05
"""The floor of a unit's variance of exposure, as a share of the mean one, where units are weighted by its inverse."""
MIN_VISIBLE_SHARE = 0.1
"""The share of the exposure's variance that the outcome model must leave, for the error to be estimated."""


def doubly_robust(
    sample: netbench.Sample, estimand: netbench.Estimand, kind: ExposureKind, g: np.ndarray, rng: np.random.Generator
) -> netbench.Estimate:
    """Return the estimate of an effect that needs exposure.

    Args:
        sample: The sample, with its exposure and its predictions at no exposure.
        estimand: The effect to estimate.
        kind: How the neighbours' treatments are summed up as v.
        g: Each unit's own propensity, clipped.
        rng: The source of the simulated treatments behind the steps' instruments.
    """
    exposure = exposure_of(sample)
    v, v_variance = exposure_term(exposure, exposure.g, kind)
    straight = Model.straight(sample, v, g, estimand.changes_own_treatment)
    steps = []
    if kind == "share":
        steps = straight.independent_steps(step_terms(exposure, exposure.g, STEP_CUTS, rng))
    curved = straight.with_terms(steps)
    has_curvature = straight.needs_any(steps)
    model = curved if has_curvature else straight

    peer_model = Model.straight(sample, v, g, changes_own_treatment=False)
    visible_share = _visible_share_of_error(straight, peer_model, kind)
    answer = _estimate_from(model, estimand, visible_share, has_curvature)
    obstacle = _check_variation(model, estimand, visible_share)
    if obstacle is not None:
        return _without_interval(answer, obstacle)

    answer = replace(answer, curve=curved.curve())
    if has_curvature and not model.reaches_both_ends:
        return _without_interval(answer, _curve_without_ends())

    if has_curvature:
        answer = answer.with_findings(_curved_response(sample.randomised))
        # An effect that grows with the number of neighbours looks like curvature too.
        log_degree = np.log(exposure.counts)
        interaction = v.times(log_degree - log_degree.mean())
        if not curved.needs_any([interaction]):
            return answer
    else:
        answer = answer.with_findings(*_check_extrapolation(model))
        if kind == "share" and not estimand.changes_own_treatment and not sample.randomised:
            answer = answer.with_findings(*_compare_with_spillover_slope(answer, sample.spillover))

    equally_weighted = straight.reweighted(_equalising_weights(v_variance))
    return _span_both_weightings(answer, model, equally_weighted)


def _estimate_from(
    model: Model, estimand: netbench.Estimand, visible_share: float, has_curvature: bool
) -> netbench.Estimate:
    """Return the model's contrast, plus the mean of q1 − q0 where the estimand changes a unit's own treatment."""
    sample = model.sample
    psi = model.estimate
    influence = model.influence
    if estimand.changes_own_treatment:
        weights = survey_weights(sample)
        direct_effects = weights * (sample.q1 - sample.q0)
        psi += float(direct_effects.mean())
        influence[0] += direct_effects - weights * direct_effects.mean()

    return netbench.Estimate(
        psi,
        model.fit.std_error(influence, max(visible_share, MIN_VISIBLE_SHARE)),
        fold_std=fold_spread(influence[0], sample.folds),
        estimand=estimand.name,
        diagnostics={"sensitivity_scale": model.fit.sensitivity_scale(model.contrast), "bent": float(has_curvature)},
    )


def _visible_share_of_error(model: Model, peer_model: Model, kind: ExposureKind) -> float:
    """Return the share of the model's error that shows in its influence values.

    q was fitted to y less a first estimate of the slope on the share, and so passes a part of that estimate's error on.
    """
    # What the peer model estimates where the outcome has a slope of 1 on the treated share.
    response_to_unit_slope = 1.0
    if kind == "any":
        representer = peer_model.fit.representer(peer_model.contrast)
        response_to_unit_slope = float(np.mean(representer * exposure_of(model.sample).share))
    unabsorbed = max(response_to_unit_slope - peer_model.absorbed_by_q, 1e-6)
    passed_on = max(model.absorbed_by_q, 0) / unabsorbed

    visible_error = model.fit.std_error(model.influence)
    whole_error = model.fit.std_error(model.influence + passed_on * peer_model.influence)
    if whole_error > visible_error:
        return visible_error / whole_error
    return 1.0


def _without_interval(answer: netbench.Estimate, reason: netbench.Finding) -> netbench.Estimate:
    return replace(answer, std_error=math.nan).with_findings(reason)


def _check_variation(model: Model, estimand: netbench.Estimand, visible_share: float) -> netbench.Finding | None:
    """Return a finding that withholds the interval where the exposure varies too little by chance, or None."""
    # Where a unit's neighbours share its treatment, the contrast between the arms is itself the total effect.
    is_between_arms = estimand.changes_own_treatment and np.array_equal(model.v.x > 0.5, model.sample.t == 1)
    if not is_between_arms and not _has_strong_instrument(model):
        return cannot_answer(
            "exposure-hardly-varies",
            cause="the exposure hardly varies among units that are otherwise alike",
            advice=(
                "If whole groups were treated together, try --estimand total. If nearly all units have a treated "
                "neighbour, try --exposure share."
            ),
        )
    if visible_share < MIN_VISIBLE_SHARE:
        return cannot_answer(
            "exposure-determined",
            cause="the covariates and the network all but determine the exposure",
            advice=(
                "Neighbours' covariates are adjusted for too, so leave out any that repeats the treatment or follows "
                "from it."
            ),
            visible_share=visible_share,
        )
    return None


def _has_strong_instrument(model: Model) -> bool:
    """Return whether the exposure clearly goes with its instrument, within the arms."""
    x = _centred_within_arms(model.v.x, model.sample.t)
    z = _centred_within_arms(model.v.z, model.sample.t)
    std_error = math.sqrt(np.sum((x * z) ** 2))
    return bool(x @ z > Z_THRESHOLD * std_error + ROUNDING)


def _centred_within_arms(values: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Return each unit's value less the mean of its arm. An arm may be empty."""
    arms = t.astype(int)
    sizes = np.maximum(np.bincount(arms, minlength=2), 1)
    means = np.bincount(arms, values, minlength=2) / sizes
    return values - means[arms]


def _curve_without_ends() -> netbench.Finding:
    return cannot_answer(
        "curve-without-ends",
        cause=(
            f"the outcome is not a straight line in the exposure, and fewer than {MIN_UNITS_AT_AN_END} units have no "
            "treated neighbour, or no untreated one"
        ),
        advice="The report's curve keeps to exposures that occur.",
    )


def _curved_response(is_randomised: bool) -> netbench.Finding:
    other_cause = "" if is_randomised else " Homophily that is left can bend it too."
    text = (
        "The outcome is not a straight line in the exposure, so the estimate follows a curve, and leans on the "
        f"units with no treated neighbour or no untreated one.{other_cause} Look at the curve in the report."
    )
    return netbench.Finding("curved-response", text)


def _check_extrapolation(model: Model) -> list[netbench.Finding]:
    """Return a warning where a straight line is extended to exposures that hardly occur."""
    if model.reaches_both_ends:
        return []
    low, high = np.quantile(model.v.x, [0.01, 0.99])
    text = (
        "Almost no unit is at one end of the exposure's range, so the estimate extends a straight line beyond "
        f"exposures from {low:.2f} to {high:.2f}. Read it as a slope over those exposures."
    )
    return [netbench.Finding("extrapolated-exposure", text, values={"low": float(low), "high": float(high)})]


def _compare_with_spillover_slope(
    answer: netbench.Estimate, spillover: netbench.Spillover | None
) -> list[netbench.Finding]:
    """Return a warning where a peer effect disagrees with the slope that also allows for neighbours' outcomes."""
    if spillover is None or not spillover.sound:
        return []
    gap = abs(spillover.slope - answer.estimate)
    larger_error = max(spillover.std_error, answer.std_error)
    if not gap > Z_THRESHOLD * larger_error + ROUNDING:
        return []
    text = (
        "Homophily is probably passing for influence. Neighbours' outcomes show more of it, and allowing for "
        f"them gives {spillover.slope:.3g} (standard error {spillover.std_error:.2g}). That second figure is sound "
        "only if outcomes do not spread from one unit to the next. Measuring what makes people link would help."
    )
    values = {"slope": float(spillover.slope), "std_error": float(spillover.std_error)}
    return [netbench.Finding("homophily-as-influence", text, values=values)]


def _equalising_weights(v_variance: np.ndarray) -> np.ndarray:
    """Return weights that undo those of a slope, which weighs each unit by the variance of its exposure."""
    mean_variance = v_variance.mean()
    # The last term keeps the floor above 0 where no exposure varies.
    floor = MIN_RELATIVE_VARIANCE * mean_variance + 1e-300
    return mean_variance / np.maximum(v_variance, floor)


def _span_both_weightings(answer: netbench.Estimate, model: Model, equally_weighted: Model) -> netbench.Estimate:
    """Return the answer, with an interval that spans the equally weighted estimate too where that clearly differs."""
    gap = equally_weighted.estimate - model.estimate
    gap_error = model.fit.std_error(equally_weighted.influence - model.influence)
    if not abs(gap) > Z_THRESHOLD * gap_error + ROUNDING * model.y.std():
        return answer

    critical_value = model.sample.critical_value
    margin = critical_value * answer.std_error
    other_estimate = answer.estimate + gap
    other_error = equally_weighted.fit.std_error(equally_weighted.influence)
    other_margin = critical_value * max(other_error, answer.std_error)
    low = min(answer.estimate - margin, other_estimate - other_margin)
    high = max(answer.estimate + margin, other_estimate + other_margin)

    text = (
        "The estimate leans on the units whose exposure is least foreseeable, such as those with few neighbours. "
        f"Counting all units equally gives {other_estimate:.3g}, and the interval spans both. The effect may grow or "
        "shrink with the number of neighbours."
    )
    if not model.sample.randomised:
        text += " Or homophily may be left."
    text += " Compare subgroups of few and of many neighbours, with --by."
    finding = netbench.Finding("weighting-matters", text, values={"equally_weighted": other_estimate})
    return replace(answer, interval=(low, high)).with_findings(finding)
