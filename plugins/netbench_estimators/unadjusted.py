"""The difference in means."""

import math

import numpy as np

import netbench
from netbench_estimators.peers import TakesExposure
from netbench_estimators.peers.linear import regress_on_exposure
from netbench_estimators.peers.terms import exposure_of
from netbench_estimators.uncertainty import survey_weights

CORRELATION_Z_THRESHOLD = 5.0
"""In units of 1/√n. Each link counts twice in the correlation, so this is about 3.5 of its true standard errors."""


class Unadjusted(TakesExposure):
    """The difference in mean outcomes, with Welch's standard error.

    For a peer effect it is the slope of y on the exposure. A total effect adds those on t and on their product.
    """

    name = "unadjusted"
    takes_sparse_covariates = True
    needs = "labels"
    honours = frozenset({"clusters", "weights"})
    assumes = "nothing affects both the treatment and the outcome, as in a randomised experiment"
    target: netbench.Target = "ate"
    """The estimand: the effect that it is taken to estimate."""

    def assumptions(self) -> str:
        if netbench.Estimand.named(self.target).needs_exposure:
            return "each node's treatment was randomised on its own, and the outcome is a straight line in the exposure"
        return self.assumes

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        estimand = netbench.Estimand.named(self.target)
        if estimand.needs_exposure:
            answer = regress_on_exposure(sample, estimand, self.exposure)
            if estimand.changes_own_treatment:
                return answer
            return answer.with_findings(*_check_own_treatment(sample))

        every_unit = np.ones(len(sample.y), dtype=bool)
        return netbench.Estimate(
            _difference_in_means(sample, every_unit),
            _std_error(sample),
            fold_std=_fold_std(sample),
            estimand=estimand.name,
            about=estimand.unit_weights(sample.t, sample.weights),
            arms=_arms(sample),
        )


def _difference_in_means(sample: netbench.Sample, rows: np.ndarray) -> float:
    """Return the mean outcome of the treated less that of the untreated, among the units of the mask `rows`."""
    weights = survey_weights(sample)
    treated = rows & (sample.t == 1)
    untreated = rows & (sample.t != 1)
    treated_mean = np.average(sample.y[treated], weights=weights[treated])
    untreated_mean = np.average(sample.y[untreated], weights=weights[untreated])
    return float(treated_mean - untreated_mean)


def _arms(sample: netbench.Sample) -> netbench.ArmMeans:
    """Return each arm's mean. For independent 0/1 outcomes, their ratio's interval is that of Katz et al. (1978)."""
    n = len(sample.y)
    means = []
    influences = []
    for arm in (1, 0):
        weights = survey_weights(sample) * (sample.t == arm)
        mean = float(np.average(sample.y, weights=weights))
        means.append(mean)
        influences.append(weights / weights.mean() * (sample.y - mean))

    def margin(influence: np.ndarray) -> float:
        std_error = np.linalg.norm(influence) / n if sample.clusters is None else sample.std_error(influence)
        return float(sample.critical_value * std_error)

    on_treated, on_control = influences
    return netbench.ArmMeans(*means).with_interval(on_treated, on_control, margin)


def _std_error(sample: netbench.Sample) -> float:
    """Return the standard error of the difference in means, which is that of a regression of y on t."""
    y = sample.y
    n = len(y)
    weights = survey_weights(sample)
    treated = sample.t == 1

    # In that regression, a unit's leverage is its share of its arm's weight.
    leverages = np.empty(n)
    contributions = np.empty(n)
    for arm, sign in ((treated, 1), (~treated, -1)):
        leverages[arm] = weights[arm] / weights[arm].sum()
        arm_mean = leverages[arm] @ y[arm]
        contributions[arm] = sign * leverages[arm] * (y[arm] - arm_mean)

    if sample.clusters is None:
        # HC2, which with equal weights is Welch's error.
        return math.sqrt(np.sum(contributions**2 / (1 - leverages)))
    small_sample_factor = math.sqrt((n - 1) / (n - 2))
    return sample.std_error(n * contributions) * small_sample_factor


def _fold_std(sample: netbench.Sample) -> float:
    """Return the standard deviation of the differences within the folds that have both arms."""
    differences = []
    for fold in np.unique(sample.folds):
        in_fold = sample.folds == fold
        if np.ptp(sample.t[in_fold]) > 0:
            differences.append(_difference_in_means(sample, in_fold))
    if len(differences) < 2:
        return math.nan
    return float(np.std(differences, ddof=1))


def _check_own_treatment(sample: netbench.Sample) -> list[netbench.Finding]:
    """Return a warning where the slope on the exposure takes up the effect of a unit's own treatment."""
    if np.ptp(sample.t) == 0:
        return []
    correlation = float(np.corrcoef(sample.t, exposure_of(sample).share)[0, 1])
    z = abs(correlation) * math.sqrt(len(sample.t))
    if not z > CORRELATION_Z_THRESHOLD:
        return []
    text = (
        f"A unit's own treatment goes with its neighbours' (correlation {correlation:.2f}), so this slope holds "
        "part of the direct effect, and of whatever makes them alike. Read the adjusted estimate."
    )
    return [netbench.Finding("slope-holds-direct-effect", text, values={"correlation": correlation})]
