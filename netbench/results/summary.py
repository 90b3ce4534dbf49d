"""Each method's performance over replicates, with Monte Carlo errors (Morris, White and Crowther 2019)."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from netbench.core import defaults
from netbench.core.columns import FIGURES
from netbench.core.design import Z95

BASELINE_BIAS_Z_THRESHOLD = 3.0
"""How many standard errors from 0 the baseline's bias must be before a share of that bias means anything."""

AVERAGED = tuple(name for name in FIGURES if name != "estimand")
"""The columns of the estimates whose means the summary has."""


def groups(table: pd.DataFrame, keys: Sequence[str]) -> np.ndarray:
    """Return the number of each row's group. Groups are numbered in the order in which they first appear."""
    grouped = table.groupby(list(keys), sort=False, dropna=False)
    return np.asarray(grouped.ngroup())


def holds(estimates: pd.DataFrame, truth_error: pd.Series | float) -> pd.Series:
    """Return whether each interval holds the truth, once each end has taken on the truth's own standard error."""
    low = estimates["ci_low"].astype(float)
    high = estimates["ci_high"].astype(float)
    truth = estimates["truth"].astype(float)
    estimate = estimates["estimate"].astype(float)

    centre = estimate.where(estimate.between(low, high))
    truth_margin = Z95 * truth_error
    widened_low = low - _widening(low, centre, truth_margin)
    widened_high = high + _widening(high, centre, truth_margin)
    return (widened_low <= truth) & (truth <= widened_high)


def _widening(end: pd.Series, centre: pd.Series, truth_margin: pd.Series | float) -> pd.Series:
    """Return how far one end of each interval moves out when the truth's margin is added in quadrature.

    A range has no centre from which to measure, so there the whole margin is added.
    """
    margin = (end - centre).abs().fillna(0)
    widening = np.hypot(margin, truth_margin) - margin
    return widening.fillna(0)


def summarise(
    estimates: pd.DataFrame,
    settings: Sequence[str],
    unranked: Collection[str] = (),
    further: Collection[str] = (),
    baselines: Collection[str] = (defaults.BASELINE,),
    truth_error: pd.Series | float = 0.0,
    is_impossible: pd.Series | bool = False,
) -> pd.DataFrame:
    """Return the figures of each simulation, method and estimator. Those that need a truth are NaN without one.

    Args:
        estimates: A run's estimates.
        settings: The columns that name a simulation.
        unranked: The estimators that get no share of bias removed.
        further: The estimands that are not scored against the direct effect. An estimate of one gets a share of
            bias removed only if a baseline estimates it too.
        baselines: The estimators against which bias removed is measured.
        truth_error: The standard error of each row's truth.
        is_impossible: Whether each row's estimate was withdrawn for lying beyond the outcome's range.

    Returns:
        A row for each simulation, method and estimator, under the index of its first row in `estimates`.
    """
    group = groups(estimates, [*settings, "method", "estimator"])
    succeeded = estimates["status"] == "ok"

    replicates = _figures_by_replicate(estimates, truth_error)
    is_scored_as_impossible = replicates["truth"].notna() & is_impossible
    replicates["impossible"] = is_scored_as_impossible.astype(float)
    replicates["coverage"] = replicates["coverage"].mask(is_scored_as_impossible, 0.0)
    paired = _paired_with_baseline(estimates, replicates, settings, unranked, further, baselines)
    replicates = replicates.join(paired).where(succeeded)

    # Replicates that are the same draw differ only in their folds. They are not independent, and count as one.
    draw_hashes = estimates["draw"].astype("string").fillna("")
    draws = replicates.groupby([group, draw_hashes]).mean()
    over_draws = draws.groupby(level=0)
    n_draws = over_draws.count()

    table = over_draws.mean()
    table["estimand"] = estimates["estimand"].where(succeeded).groupby(group).first()
    table["replicates"] = succeeded.groupby(group).sum()
    table["failed"] = (~succeeded).groupby(group).sum()
    table["rmse"] = np.sqrt(table["square"])
    table = table.assign(**_monte_carlo_errors(table, over_draws.sem(), n_draws))
    table = table.assign(**_bias_removed(table, draws, n_draws))

    _, first_rows = np.unique(group, return_index=True)
    table = table.set_axis(estimates.index[first_rows])
    return _with_worst_errors(table, is_ranked=~estimates["estimator"].iloc[first_rows].isin(unranked))


def _with_worst_errors(table: pd.DataFrame, is_ranked: pd.Series) -> pd.DataFrame:
    """Return the table with an infinite RMSE, and no bias, for each point estimator that was ever impossible.

    Figures from its other draws alone would reward it for its worst ones.
    """
    was_impossible = is_ranked & (table["impossible"] > 0)
    table = table.copy()
    unknown = ["estimate", "bias", "bias_mcse", "rmse_mcse", "bias_removed", "bias_removed_mcse"]
    table.loc[was_impossible, unknown] = np.nan
    table.loc[was_impossible, "rmse"] = np.inf
    return table


def _figures_by_replicate(estimates: pd.DataFrame, truth_error: pd.Series | float) -> pd.DataFrame:
    """Return the figures that are averaged, for each row of the estimates.

    An unbounded interval counts as covering, and `finite_share` tells how often intervals were bounded.
    """
    rows = estimates[list(AVERAGED)].astype(float)
    low = rows["ci_low"]
    high = rows["ci_high"]
    error = rows["estimate"] - rows["truth"]

    has_interval = low.notna() & high.notna()
    is_finite = np.isfinite(low) & np.isfinite(high)
    can_cover = has_interval & rows["truth"].notna()
    covered = holds(rows, truth_error).astype(float).where(can_cover)

    rows = rows.assign(
        bias=error,
        square=error**2,
        coverage=covered,
        finite_share=is_finite.astype(float).where(has_interval),
        truth_error=truth_error,
        answered=rows["estimate"].notna().astype(float),
    )
    intervals = pd.DataFrame({"ci_width": high - low, "low": low, "high": high, "held": covered})
    return rows.join(intervals[is_finite])


def _paired_with_baseline(
    estimates: pd.DataFrame,
    figures: pd.DataFrame,
    settings: Sequence[str],
    unranked: Collection[str],
    further: Collection[str],
    baselines: Collection[str],
) -> pd.DataFrame:
    """Return the rows that can be set against a baseline of the same replicate and estimand.

    Each has its own error as `paired`, that baseline's error as `baseline`, and `baseline_variance`.
    """
    error = figures["bias"]
    is_baseline = (estimates["status"] == "ok") & estimates["estimator"].isin(baselines)

    replicate_number = groups(estimates, [*settings, "replicate"])
    target = estimates["estimand"].where(estimates["estimand"].isin(further), "")
    target_number, _ = pd.factorize(target)

    candidates = pd.DataFrame({"baseline": error, "baseline_variance": figures["std_error"] ** 2})
    pairs = candidates.where(is_baseline).groupby([replicate_number, target_number]).transform("first")
    pairs["paired"] = error

    has_both = pairs["baseline"].notna() & error.notna()
    is_ranked = ~estimates["estimator"].isin(unranked)
    return pairs[has_both & is_ranked]


def _monte_carlo_errors(
    means: pd.DataFrame, standard_errors: pd.DataFrame, n_draws: pd.DataFrame
) -> dict[str, pd.Series]:
    """Return the Monte Carlo errors of the bias, the RMSE and the coverage."""
    # The truth's error is the same in every replicate, so more replicates do not shrink it.
    truth_error = means["truth_error"]
    bias_error = np.hypot(standard_errors["bias"], truth_error)

    # By the delta method, from the error of the mean square.
    mean_square_error = np.hypot(standard_errors["square"], 2 * means["bias"] * truth_error)
    rmse_error = mean_square_error / (2 * means["rmse"]).replace(0, 1)

    coverage = means["coverage"].where(n_draws["coverage"] > 1)
    coverage_error = np.sqrt(coverage * (1 - coverage) / n_draws["coverage"])
    return {"bias_mcse": bias_error, "rmse_mcse": rmse_error, "coverage_mcse": coverage_error}


def _bias_removed(means: pd.DataFrame, draws: pd.DataFrame, n_draws: pd.DataFrame) -> dict[str, pd.Series]:
    """Return 1 − |mean error| / |the baseline's mean error| on shared draws, and its error by the delta method."""
    truth_error = means["truth_error"]
    baseline_bias = means["baseline"]

    # The baseline's own standard error is steadier than its spread over a few replicates.
    baseline_error = np.sqrt(means["baseline_variance"] / n_draws["baseline"] + truth_error**2)
    has_clear_bias = baseline_bias.abs() > BASELINE_BIAS_Z_THRESHOLD * baseline_error
    ratio = (means["paired"] / baseline_bias).where(has_clear_bias)

    residuals = draws["paired"] - draws["baseline"].mul(ratio, level=0)
    residual_error = residuals.groupby(level=0).sem()
    ratio_error = np.hypot(residual_error, (1 - ratio) * truth_error) / baseline_bias.abs()
    return {"bias_removed": 1 - ratio.abs(), "bias_removed_mcse": ratio_error}
