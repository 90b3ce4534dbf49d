"""Signs that the outcome or a covariate does not hold what it is taken for."""

import numpy as np
from pydantic import Field

import netbench

MAX_POLYNOMIAL_TERMS = 4
"""A quantity may move the outcome along a cubic."""


class OutcomeOutliers(netbench.Diagnostic):
    """Warns of an outcome that is constant, or whose variance rests on a few units."""

    name = "outcome-outliers"
    needs = "labels"
    extreme_units: int = Field(default=5, ge=1)
    """How many of the units furthest from the mean are looked at."""
    max_share: float = Field(default=0.5, gt=0, le=1)
    """It warns where those units hold more than this share of the outcome's variance."""
    min_units: int = Field(default=200, ge=2)
    """In a smaller sample, a few units may well hold that share."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        y = case.sample.y
        if not np.ptp(y):
            text = "The outcome is the same for every unit, so there is no effect to find. Check its column."
            return [netbench.Finding("constant-outcome", text)]
        if len(y) < self.min_units or case.sample.binary:
            return []

        squares = (y - y.mean()) ** 2
        share = np.sort(squares)[-self.extreme_units :].sum() / squares.sum()
        if not share > self.max_share:
            return []
        furthest = y[squares.argmax()]
        text = (
            f"{self.extreme_units} units hold {share:.0%} of the outcome's variance (the furthest is "
            f"{furthest:,.10g}), so the intervals are unreliable. Check for a code that means missing, or consider the "
            "outcome's logarithm."
        )
        return [netbench.Finding("outcome-outliers", text, values={"share": share})]


class CodedCovariates(netbench.Diagnostic):
    """Warns of a study's covariate that is read as a quantity, though its whole numbers behave as codes.

    It is an F test of lack of fit: along such a covariate, the outcome jumps about more than a cubic does.
    """

    name = "coded-covariates"
    needs = "labels"
    max_p_value: float = Field(default=1e-4, gt=0, lt=1)
    """It warns where the test's p-value is below this."""
    max_levels: int = Field(default=1000, ge=3)
    """A covariate with more values is not tested."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        sample = case.sample
        quantities = {name: case.terms[name] for name in case.adjusted_columns if name in case.terms}
        suspects = {name: values for name, values in quantities.items() if self._could_be_codes(values)}
        if not suspects:
            return []

        regressors = np.column_stack([sample.t, sample.covariates])
        residuals = netbench.regress_out(sample.y, regressors)
        findings = []
        for name, values in suspects.items():
            p_value = _lack_of_fit(values, residuals, regressors.shape[1], float(sample.y.var()))
            if p_value < self.max_p_value:
                text = (
                    f'The covariate "{name}" is read as a quantity, but the outcome follows no smooth curve over its '
                    f"{len(np.unique(values)):,} values. If they are codes, as for sites, name it with --categorical."
                )
                findings.append(netbench.Finding("coded-covariate", text, values={"column": name}))
        return findings

    def _could_be_codes(self, values: np.ndarray) -> bool:
        levels = np.unique(values)
        # One value may be no whole number, since it fills the gaps.
        are_whole_numbers = np.count_nonzero(levels % 1) <= 1
        return bool(are_whole_numbers and 3 <= len(levels) <= min(self.max_levels, len(values) / 3))


def _lack_of_fit(values: np.ndarray, residuals: np.ndarray, regressors: int, outcome_variance: float) -> float:
    """Return the p-value of the test that the residuals' means follow a polynomial in the values."""
    from scipy.special import fdtrc

    levels, codes, sizes = np.unique(values, return_inverse=True, return_counts=True)
    means = netbench.cluster_means(residuals, codes)
    terms = min(MAX_POLYNOMIAL_TERMS, len(levels) - 1)
    powers = np.vander((levels - levels.mean()) / levels.std(), terms)
    departures = netbench.regress_out(means, powers, weights=sizes)

    between_squares = sizes @ departures**2
    between_freedom = len(levels) - terms
    # The floor keeps rounding error from passing for a jump, where the fit is perfect.
    within_squares = np.sum((residuals - means[codes]) ** 2) + 1e-12 * len(values) * outcome_variance
    within_freedom = len(values) - len(levels) - regressors
    if within_freedom <= 0 or not within_squares:
        return 1.0
    statistic = (between_squares / between_freedom) / (within_squares / within_freedom)
    return float(fdtrc(between_freedom, within_freedom, statistic))
