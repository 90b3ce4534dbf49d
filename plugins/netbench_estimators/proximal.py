"""The proximal estimator, and the signs that it has left bias. `two_stage` has the formula."""

import math
from functools import partial

import numpy as np

import netbench
from netbench_estimators.linear_algebra import MIN_RESIDUAL_VARIANCE, slope
from netbench_estimators.mixture.search import Search, check_requirements
from netbench_estimators.spillover import net_of_spillover
from netbench_estimators.two_stage import (
    MIN_UNITS,
    STRENGTH_THRESHOLD,
    Solution,
    neighbour_proxies,
    precision_weights,
    two_stage,
)
from netbench_estimators.uncertainty import fold_spread, linked_error

MIN_BEST_STRENGTH = 25.0
"""The least squared z-score of the best direction. It is the largest of several, so chance alone takes it higher."""
GAP_Z_THRESHOLD = 2.5
"""In standard errors: how far apart two estimates must be to disagree."""
MIXTURE_TEST_SIZE = 0.001
"""The p-value under which the outcome is taken not to be a few levels with a constant effect."""


class Proximal(netbench.Estimator):
    """Uses one neighbour's treatment and outcome as a proxy of the confounder, and the others' as its instrument.

    It needs no embedding, and uses the units that have at least two neighbours with an outcome.
    """

    name = "proximal"
    takes_sparse_covariates = True
    needs = "labels"
    honours = frozenset({"clusters"})
    assumes = (
        "the confounder is what makes units link, neighbours affect each other's outcomes only through spillover "
        "that it can see, and the effect is the same for every unit"
    )

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        quick_estimate = partial(self.without_spillover, check_bias=False)
        return net_of_spillover(sample, self.without_spillover, quick_estimate)

    def without_spillover(self, sample: netbench.Sample, check_bias: bool = True) -> netbench.Estimate:
        """Return the estimate where no treatment reaches a neighbour. The check for leftover bias is the slow part."""
        proxies = neighbour_proxies(sample)
        used = proxies.used
        n_used = int(used.sum())
        if n_used < MIN_UNITS or np.ptp(sample.t[used]) == 0:
            cause = f"only {n_used:,} units have two neighbours with an outcome"
            return _without_proxies(sample, cause, strength=0.0)

        with np.errstate(divide="ignore", invalid="ignore"):
            unweighted = two_stage(sample, proxies, np.ones(n_used))
        best_strength = float(np.nan_to_num(unweighted.strengths, posinf=0).max(initial=0))
        if best_strength < MIN_BEST_STRENGTH or not math.isfinite(unweighted.psi):
            cause = "a unit's neighbours are no more alike than chance would make them"
            return _without_proxies(sample, cause, strength=best_strength)

        weights = precision_weights(proxies, unweighted.residuals)
        solution = two_stage(sample, proxies, weights)
        # Linked units are each other's proxies, so their influence values are correlated.
        std_error = linked_error(solution.influence, sample, used)

        findings = []
        weakest_strength = float(solution.strengths[solution.goes_with_treatment].min(initial=best_strength))
        if weakest_strength < STRENGTH_THRESHOLD:
            findings.append(_weak_first_stage(weakest_strength))
        elif check_bias:
            findings.extend(_check_leftover_bias(sample, used, weights, solution, std_error))
        if n_used < len(used) / 2:
            findings.append(_few_units_used(n_used, len(used)))

        unit_weights = np.zeros(len(used))
        unit_weights[used] = weights
        answer = netbench.Estimate(
            solution.psi,
            std_error,
            fold_std=fold_spread(solution.influence, sample.folds[used]),
            estimand="weighted ate",
            about=unit_weights,
            n_units=n_used,
            diagnostics={
                "first_stage": best_strength,
                "weakest_first_stage": weakest_strength,
                "directions": float(_count_strong_directions(solution)),
                "share_used": n_used / len(used),
            },
        )
        return answer.with_findings(*findings)


def _without_proxies(sample: netbench.Sample, cause: str, strength: float) -> netbench.Estimate:
    """Return the regression on the covariates alone, with a warning that the network supplied no proxy."""
    labels = np.column_stack([sample.t, sample.y])
    t, y = netbench.regress_out(labels, sample.covariates).T
    if t.var() < MIN_RESIDUAL_VARIANCE:
        raise netbench.InputError("the covariates determine the treatment, so no effect can be estimated.")

    psi, influence = slope(t, y)
    answer = netbench.Estimate(
        psi,
        sample.std_error(influence),
        fold_std=fold_spread(influence, sample.folds),
        diagnostics={"first_stage": strength, "directions": 0.0, "share_used": 0.0},
    )
    text = (
        f"The neighbours are uninformative as proxies: {cause}. proximal makes no adjustment for the network, so do "
        "not read its estimate as corrected. Look for measured covariates."
    )
    return answer.with_findings(netbench.Finding("no-proxies", text, values={"strength": strength}))


def _count_strong_directions(solution: Solution) -> int:
    return int((solution.strengths > STRENGTH_THRESHOLD).sum())


def _weak_first_stage(strength: float) -> netbench.Finding:
    text = (
        "The first stage of proximal is weak in a direction that goes with the treatment (its strength is "
        f"under {STRENGTH_THRESHOLD:.0f}), so some bias may be left. Compare with aiptw."
    )
    return netbench.Finding("weak-first-stage", text, values={"strength": strength})


def _few_units_used(n_used: int, n_units: int) -> netbench.Finding:
    text = (
        f"proximal could use only {n_used:,} of {n_units:,} units, those with two neighbours that have an "
        "outcome. Report it as the effect among them."
    )
    return netbench.Finding("few-units-used", text, values={"used": n_used, "units": n_units})


def _check_leftover_bias(
    sample: netbench.Sample, used: np.ndarray, weights: np.ndarray, solution: Solution, std_error: float
) -> list[netbench.Finding]:
    """Return a warning where the proxies reveal a confounder, but there is a sign that they hold only part of it."""
    if not _proxies_move_the_estimate(sample, used, weights, solution):
        return []
    if _count_strong_directions(solution) < 2:
        text = (
            "Bias may be left. Neighbours' labels reveal the confounder along one direction only, which is enough only "
            "if it has two levels, or if links treat its levels evenly. Compare with bounds and mixture."
        )
        return [netbench.Finding("one-proxy-direction", text)]
    return _compare_with_mixture(sample, solution.psi, std_error)


def _proxies_move_the_estimate(
    sample: netbench.Sample, used: np.ndarray, weights: np.ndarray, solution: Solution
) -> bool:
    """Return whether the estimate differs clearly from a regression on the covariates alone, on the same units."""
    labels = np.column_stack([sample.t[used], sample.y[used]])
    t, y = netbench.regress_out(labels, sample.covariates[used], weights).T
    root_weights = np.sqrt(weights)
    naive_psi, naive_influence = slope(root_weights * t, root_weights * y)
    gap_error = linked_error(naive_influence - solution.influence, sample, used)
    return bool(abs(naive_psi - solution.psi) > GAP_Z_THRESHOLD * gap_error)


def _compare_with_mixture(sample: netbench.Sample, psi: float, std_error: float) -> list[netbench.Finding]:
    """Return a warning where the mixture model does not fit, or finds another effect than `psi`.

    Both estimators assume few levels and a constant effect, but mixture lets neighbours be alike in any other way too.
    """
    if check_requirements(sample) is not None:
        return []
    fit = Search.of(sample, exposure=None).run().fit
    if fit is None or fit.p_value < MIXTURE_TEST_SIZE:
        text = (
            "Bias may be left. The outcome does not look like a few levels with a constant effect, as proximal "
            "assumes. Compare with bounds. Measuring the confounder would help."
        )
        return [netbench.Finding("not-few-levels", text)]

    mixture_psi = float(fit.theta[0])
    treatment_contrast = np.eye(len(fit.theta))[0]
    gap_error = math.hypot(std_error, fit.wald_error(treatment_contrast))
    if not abs(mixture_psi - psi) > GAP_Z_THRESHOLD * gap_error:
        return []
    text = (
        f"Bias is probably left. The levels in the outcome itself point to an effect of {mixture_psi:.3g}, so "
        "neighbours may be alike in more than the confounder. Compare with mixture."
    )
    return [netbench.Finding("mixture-disagrees", text, values={"mixture_estimate": mixture_psi})]
