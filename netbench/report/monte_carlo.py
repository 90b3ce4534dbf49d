"""Means, ratios and t tests over a run's draws. Each array is (rows, draws), with NaN where a row lacks a draw."""

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

SIGNIFICANCE_LEVEL = 0.05

POWER = 0.8
"""The chance of a significant result for which `draws_needed` plans."""

MAX_PLANNED_DRAWS = 1000


def mean_over_draws(values: np.ndarray) -> pd.DataFrame:
    """Return each row's `mean`, its standard `error`, its 95% t interval from `low` to `high`, and its `draws`.

    An infinite mean, or the mean of one draw, has no standard error and no interval.
    """
    n_draws = _count_draws(values)
    mean = row_means(values)
    standard_error = np.sqrt(_covariance_of_means(values, values))
    half_width = _critical_value(n_draws) * standard_error
    return pd.DataFrame(
        {
            "mean": mean,
            "error": standard_error,
            "low": mean - half_width,
            "high": mean + half_width,
            "draws": n_draws,
        }
    )


def ratio_over_draws(numerators: np.ndarray, denominators: np.ndarray) -> pd.DataFrame:
    """Return the columns of `mean_over_draws` for each row's ratio of two means.

    The error is the delta method's. The interval is Fieller's (1954), which leaves out 0 exactly when the t interval
    of the numerators does. It is infinite where the denominators' mean cannot be told from 0.
    """
    n_draws = _count_draws(numerators)
    t = _critical_value(n_draws)
    with np.errstate(invalid="ignore", divide="ignore"):
        denominator = row_means(denominators)
        ratio = row_means(numerators) / denominator
        u = denominators / denominator[:, None]
        r = numerators / denominator[:, None] - ratio[:, None] * u

        # The ends are the ratio plus each root δ of δ² = t² Var(mean of r − δu).
        variance = _covariance_of_means(r, r)
        a = 1 - t**2 * _covariance_of_means(u, u)
        b = t**2 * _covariance_of_means(r, u)
        centre = ratio - b / a
        half_width = np.sqrt(b**2 + a * t**2 * variance) / a

    is_unbounded = (a <= 0) & np.isfinite(ratio)
    return pd.DataFrame(
        {
            "mean": ratio,
            "error": np.sqrt(variance),
            "low": np.where(is_unbounded, -np.inf, centre - half_width),
            "high": np.where(is_unbounded, np.inf, centre + half_width),
            "draws": n_draws,
        }
    )


def t_test(values: np.ndarray) -> np.ndarray:
    """Return the two-sided p-value of each row's mean against 0. It is NaN where the mean has no standard error."""
    mean = row_means(values)
    standard_error = np.sqrt(_covariance_of_means(values, values))
    with np.errstate(invalid="ignore", divide="ignore"):
        statistic = np.abs(mean) / standard_error
    is_always_zero = (mean == 0) & (standard_error == 0)
    statistic[is_always_zero] = 0
    return 2 * stdtr(_count_draws(values) - 1, -statistic)


def holm(p_values: np.ndarray) -> np.ndarray:
    """Return Holm's (1979) corrected p-values. A NaN is no test, and does not count towards their number."""
    n_tests = np.count_nonzero(~np.isnan(p_values))
    smallest_first = np.argsort(p_values)[:n_tests]
    n_remaining = np.arange(n_tests, 0, -1)
    stepped = np.maximum.accumulate(p_values[smallest_first] * n_remaining)

    corrected = np.full(len(p_values), np.nan)
    corrected[smallest_first] = np.minimum(stepped, 1)
    return corrected


def draws_needed(difference: float, deviation: float, n_tests: int) -> int | None:
    """Return the draws with which a t test would probably find a difference, or None if over `MAX_PLANNED_DRAWS`.

    Args:
        difference: The true mean of the paired differences.
        deviation: Their standard deviation over draws.
        n_tests: The number of tests that share the significance level.
    """
    n_draws = np.arange(2, MAX_PLANNED_DRAWS + 1)
    critical_value = stdtrit(n_draws - 1, 1 - SIGNIFICANCE_LEVEL / (2 * n_tests))
    margin_for_power = stdtrit(n_draws - 1, POWER)
    is_enough = abs(difference) * np.sqrt(n_draws) > deviation * (critical_value + margin_for_power)
    return int(n_draws[is_enough][0]) if is_enough.any() else None


def row_means(values: np.ndarray) -> np.ndarray:
    """Return the means over the last axis. A row with no draw, or with both ∞ and −∞, has the mean NaN."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.nansum(values, axis=-1) / _count_draws(values)


def _count_draws(values: np.ndarray) -> np.ndarray:
    return (~np.isnan(values)).sum(axis=-1)


def _critical_value(n_draws: np.ndarray) -> np.ndarray:
    return stdtrit(n_draws - 1, 1 - SIGNIFICANCE_LEVEL / 2)


def _covariance_of_means(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the covariance of two means in each row. It is NaN with one draw, or if either mean is infinite."""
    n_draws = _count_draws(first)
    first_mean = row_means(first)
    second_mean = row_means(second)
    with np.errstate(invalid="ignore", divide="ignore"):
        products = (first - first_mean[:, None]) * (second - second_mean[:, None])
        covariance = np.nansum(products, axis=1) / (n_draws - 1) / n_draws
    is_known = (n_draws > 1) & np.isfinite(first_mean) & np.isfinite(second_mean)
    return np.where(is_known, covariance, np.nan)
