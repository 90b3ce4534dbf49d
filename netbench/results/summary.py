"""Each method's performance over replicates, with Monte Carlo errors (Morris, White and Crowther 2019)."""

import math
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from netbench.core.columns import BASELINE, LEADING, SUMMARY, TRAILING

CLEAR_BIAS = 3.0
"""How many standard errors from 0 the unadjusted bias must be before a share of it means anything."""
AVERAGED = (
    "estimate",
    "std_error",
    "ci_low",
    "ci_high",
    "fold_std",
    "truth",
    "n_units",
    "seconds",
    "embedding_seconds",
)
Columns = Mapping[str, np.ndarray]


def setting_columns(estimates: pd.DataFrame) -> list[str]:
    """The columns that name a simulation: dataset, simulator, and the simulators' options."""
    return [*LEADING, *(name for name in estimates.columns if name not in (*LEADING, *TRAILING))]


def monte_carlo_error(values: np.ndarray) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values))) if len(values) > 1 else math.nan


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


def summarise(estimates: pd.DataFrame, unranked: Collection[str] = ()) -> pd.DataFrame:
    """A row for each simulation, method and estimator. `unranked` estimators get no share of bias removed."""
    settings = setting_columns(estimates)
    keys = [*settings, "method", "estimator"]
    draw = estimates.groupby([*settings, "replicate"], sort=False, dropna=False).ngroup().to_numpy()
    ok = (estimates["status"] == "ok").to_numpy()
    columns = {name: estimates[name].to_numpy(dtype=float) for name in AVERAGED}
    columns["error"] = columns["estimate"] - columns["truth"]
    baseline = ok & (estimates["estimator"] == BASELINE).to_numpy()
    for name in ("error", "std_error"):
        by_draw = np.full(draw.max() + 1, np.nan)
        by_draw[draw[baseline]] = columns[name][baseline]
        columns[f"baseline_{name}"] = by_draw[draw]

    group = estimates.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    rows = []
    for every in members:
        good = every[ok[every]]
        part = {name: values[good] for name, values in columns.items()}
        row: dict[str, object] = {"replicates": len(good), "failed": len(every) - len(good)}
        if len(good):
            row |= {name: _mean(part[name]) for name in AVERAGED} | _accuracy(part) | _intervals(part)
            row["estimand"] = estimates["estimand"].iloc[good[0]]
            if estimates["estimator"].iloc[good[0]] not in unranked:
                row |= _bias_removed(part)
        rows.append(row)
    names = estimates[keys].iloc[[every[0] for every in members]].reset_index(drop=True)
    return pd.concat([names, pd.DataFrame(rows, columns=["estimand", *SUMMARY, *AVERAGED])], axis=1)


def _accuracy(part: Columns) -> dict[str, float]:
    error = part["error"]
    rmse = math.sqrt(np.mean(error**2))
    return {
        "bias": float(error.mean()),
        "bias_mcse": monte_carlo_error(error),
        "rmse": rmse,
        "rmse_mcse": monte_carlo_error(error**2) / (2 * rmse) if rmse else 0.0,
    }


def _intervals(part: Columns) -> dict[str, float]:
    """An unbounded interval counts as covering. `finite_share` tells how often that happened."""
    given = ~(np.isnan(part["ci_low"]) | np.isnan(part["ci_high"]))
    if not given.any():
        return {}
    low, high, truth = (part[name][given] for name in ("ci_low", "ci_high", "truth"))
    coverage = float(np.mean((low <= truth) & (truth <= high)))
    finite = np.isfinite(low) & np.isfinite(high)
    return {
        "coverage": coverage,
        "coverage_mcse": math.sqrt(coverage * (1 - coverage) / len(low)) if len(low) > 1 else math.nan,
        "ci_width": _mean(high[finite] - low[finite]),
        "finite_share": float(finite.mean()),
    }


def _bias_removed(part: Columns) -> dict[str, float]:
    """1 − |mean error| / |mean unadjusted error| on shared draws, with its error by the delta method."""
    shared = ~np.isnan(part["baseline_error"])
    if not shared.any():
        return {}
    error, baseline = part["error"][shared], part["baseline_error"][shared]
    # The unadjusted estimate's own standard error is steadier than its spread over a few replicates.
    noise = math.sqrt(np.mean(part["baseline_std_error"][shared] ** 2) / len(error))
    if not abs(baseline.mean()) > CLEAR_BIAS * noise:
        return {}
    ratio = error.mean() / baseline.mean()
    spread = monte_carlo_error(error - ratio * baseline) / abs(baseline.mean())
    return {"bias_removed": 1 - abs(ratio), "bias_removed_mcse": spread}
