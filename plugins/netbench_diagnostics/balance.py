"""How alike the arms are in each covariate, before and after weighting."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

import netbench
from netbench_diagnostics.weighting import Weighting

DEGREE = "(log degree)"
PROPENSITY = "(propensity)"
MAX_NAMED_COVARIATES = 5


@dataclass(frozen=True)
class MeanDifference:
    """The treated units' weighted mean less the other units'."""

    value: float
    influence: np.ndarray


class Balance(netbench.Diagnostic):
    """Records each covariate's standardised mean difference, and warns where a fit's weights leave one too large.

    The log degree and the propensity itself are listed too, and earn no warning.
    """

    name = "balance"
    needs = "nuisances"
    max_difference: float = Field(default=0.1, ge=0)
    """The largest difference, in standard deviations, that counts as balanced. 0.1 is usual (Austin 2009)."""
    z_threshold: float = Field(default=3.5, ge=0)
    """How many standard errors from 0 a difference must also be, so that chance does not explain it."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        if case.estimand.needs_exposure:
            return []
        sample = case.sample
        weighting = Weighting.of(sample, case.estimand)
        weights = weighting.weights
        terms = {**case.terms, DEGREE: np.log1p(sample.graph.degrees[sample.units]), PROPENSITY: sample.g}

        balances = []
        for name, values in terms.items():
            x = values.astype(float)
            if not np.ptp(x):
                continue
            x /= _standard_deviation(x, weighting)
            before = _mean_difference(x, sample.t, weighting.survey_weights)
            after = _mean_difference(x, sample.t, weights)
            limit = max(self.max_difference, self.z_threshold * sample.std_error(after.influence))
            balances.append(netbench.Balance(name, before.value, after.value, worrying=abs(after.value) > limit))

        of_covariates = [balance for balance in balances if balance.covariate in case.terms]
        case.record(
            balance_covariate=[balance.covariate for balance in balances],
            balance_before=[balance.before for balance in balances],
            balance_after=[balance.after for balance in balances],
            balance_worrying=[balance.worrying for balance in balances],
            balance_limit=self.max_difference,
            worst_imbalance=max((abs(balance.after) for balance in of_covariates), default=np.nan),
        )
        uneven = [balance.covariate for balance in of_covariates if balance.worrying]
        if not uneven:
            return []
        text = (
            f"After weighting, the arms still differ by more than {self.max_difference:g} standard deviations in "
            f"{_listed(uneven)}, so the estimate leans on the outcome model. Try a transformed covariate, such as its "
            "logarithm, or another method."
        )
        return [netbench.Finding("imbalance", text, values={"covariates": uneven})]


def _standard_deviation(x: np.ndarray, weighting: Weighting) -> float:
    """Return the unit of a difference. As in cobalt, it comes from the arms before propensity weighting.

    It is the root of the arms' mean variance, or for the effect on one arm, that arm's own standard deviation.
    """
    is_binary = bool(np.isin(x, (0, 1)).all())
    variances = {}
    for arm in (0, 1):
        in_arm = weighting.t == arm
        variances[arm] = _variance(x[in_arm], weighting.survey_weights[in_arm], is_binary)

    own_arm = weighting.estimand.arm
    if own_arm is not None and np.ptp(x[weighting.t == own_arm]) and variances[own_arm]:
        return float(np.sqrt(variances[own_arm]))
    pooled_variance = (variances[0] + variances[1]) / 2
    # A covariate that separates the arms has no spread within them.
    return float(np.sqrt(pooled_variance or x.var()))


def _variance(x: np.ndarray, weights: np.ndarray, is_binary: bool) -> float:
    """Return p(1 − p) for a 0/1 covariate, and the unbiased variance for any other."""
    shares = weights / weights.sum()
    mean_square = float(shares @ (x - shares @ x) ** 2)
    return mean_square if is_binary else mean_square / float(1 - shares @ shares)


def _mean_difference(x: np.ndarray, t: np.ndarray, weights: np.ndarray) -> MeanDifference:
    difference = 0.0
    influence = np.empty(len(x))
    for in_arm, sign in ((t == 1, 1), (t == 0, -1)):
        shares = weights[in_arm] / (weights[in_arm].sum() or np.nan)
        mean = float(shares @ x[in_arm])
        difference += sign * mean
        influence[in_arm] = sign * len(x) * shares * (x[in_arm] - mean)
    return MeanDifference(difference, influence)


def _listed(names: list[str]) -> str:
    """Return names as a sentence lists them: "a", "b" and 7 more."""
    items = [f'"{name}"' for name in names]
    if len(items) > MAX_NAMED_COVARIATES:
        shown = MAX_NAMED_COVARIATES - 1
        items = [*items[:shown], f"{len(items) - shown} more"]
    if len(items) == 1:
        return items[0]
    return f"{', '.join(items[:-1])} and {items[-1]}"
