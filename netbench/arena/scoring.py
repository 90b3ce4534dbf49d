"""The leaderboard's statistics. docs/leaderboard.md defines each.

Errors are in units of the unadjusted estimate's RMSE on their task. A missing answer counts as the worst that could
have been given, and so that there is a worst, no error counts for more than `WORST_ERROR`.
"""

import numpy as np
import pandas as pd

from netbench.arena.board import Board
from netbench.core.frozen import FrozenGenerator

WORST_ERROR = 3.0
"""The unadjusted estimate cannot reach this while a task has at most nine draws, so its own score is exactly 1."""
MISS_PENALTY = 2 / 0.05
"""What the interval score of a 95% interval charges for each unit by which it misses (Gneiting and Raftery 2007)."""
WORST_INTERVAL_SCORE = MISS_PENALTY * WORST_ERROR
"""The score of an interval of no width at the worst error."""

DECIMALS = 6
"""Figures that agree to this many decimals are tied."""
N_RESAMPLES = 2_000
MIN_NETWORKS_TO_RESAMPLE = 5


def task_scores(answers: pd.DataFrame, board: Board) -> pd.DataFrame:
    """Return an entry's scores, with a row for each of the board's tasks.

    A column is blank where the entry gives no such answer at all, as an estimator with no intervals does.
    """
    draws = board.draws
    answers = answers.reindex(draws.index)
    baseline_errors = draws["baseline"] - draws["truth"]
    scale = np.sqrt((baseline_errors**2).groupby("task").transform("mean"))

    errors = ((answers["estimate"] - draws["truth"]) / scale).clip(-WORST_ERROR, WORST_ERROR)
    is_missing = errors.isna()
    has_interval = _has_interval(answers)
    miss = np.maximum(answers["ci_low"] - draws["truth"], draws["truth"] - answers["ci_high"]).clip(lower=0)
    interval_scores = (answers["ci_high"] - answers["ci_low"] + MISS_PENALTY * miss) / scale

    by_draw = {
        "squared_error": errors.fillna(WORST_ERROR) ** 2,
        "error": errors.fillna(0),
        "baseline_error": baseline_errors / scale,
        "answered": ~is_missing,
        "coverage": has_interval & (miss == 0),
        "interval_score": interval_scores.where(has_interval, np.inf).clip(upper=WORST_INTERVAL_SCORE),
        "seconds": answers["seconds"],
    }
    means = pd.DataFrame(by_draw).groupby("task").mean().reindex(board.tasks.index)
    scores = means[["answered", "coverage", "interval_score", "seconds"]].astype(float)
    scores["relative_rmse"] = np.sqrt(means["squared_error"])
    # At worst, each missing answer would have pushed the mean error further from 0.
    scores["bias"] = means["error"].abs() + WORST_ERROR * (1 - means["answered"])
    scores["baseline_bias"] = means["baseline_error"].abs()

    metric = board.record.metric
    if metric and answers[metric].notna().any():
        scores[metric] = answers[metric].fillna(np.inf).groupby("task").mean()
    if answers[["ci_low", "ci_high"]].isna().all(axis=None):
        scores[["coverage", "interval_score"]] = np.nan
    return scores


def share_with_interval(answers: pd.DataFrame, board: Board) -> pd.Series:
    """Return the share of each task's draws that have a finite interval."""
    return _has_interval(answers.reindex(board.draws.index)).groupby("task").mean()


def _has_interval(answers: pd.DataFrame) -> pd.Series:
    return np.isfinite(answers["ci_low"]) & np.isfinite(answers["ci_high"])


def network_means(by_task: pd.DataFrame, board: Board) -> pd.DataFrame:
    """Return the mean of each column over each network's tasks."""
    return by_task.groupby(board.tasks["network"], sort=False).mean()


def overall(by_task: pd.DataFrame, board: Board) -> pd.Series:
    """Return the mean of each column, in which the networks weigh equally."""
    return network_means(by_task, board).mean()


def bias_removed(bias: pd.DataFrame, baseline_bias: pd.DataFrame, board: Board) -> pd.Series:
    """Return each entry's share of the bias removed, over the tasks that have confounding."""
    has_confounding = board.tasks.get("confounding", pd.Series(1, board.tasks.index)) > 0
    return 1 - overall(bias[has_confounding], board) / overall(baseline_bias[has_confounding], board)


def win_rates(losses: pd.DataFrame, rivals: list[str], board: Board) -> pd.Series:
    """Return how often each entry has a lower loss on a task than another of the rivals. A tie is half a win."""
    losses = losses.round(DECIMALS)
    wins = {}
    for entry in losses:
        own = losses[entry]
        others = losses[[rival for rival in rivals if rival != entry]]
        points = others.gt(own, axis="index") + 0.5 * others.eq(own, axis="index")
        wins[entry] = points.mean(axis="columns").where(own.notna())
    return overall(pd.DataFrame(wins, dtype=float), board)


def resampled_means(losses: pd.DataFrame, board: Board) -> pd.DataFrame:
    """Return each entry's mean loss in each resample of the networks. With too few networks there is no resample."""
    by_network = network_means(losses, board)
    n_networks = len(by_network)
    if n_networks < MIN_NETWORKS_TO_RESAMPLE:
        return by_network.iloc[:0]
    chosen = (FrozenGenerator(0).random((N_RESAMPLES, n_networks)) * n_networks).astype(int)
    return pd.DataFrame(by_network.to_numpy()[chosen].mean(axis=1), columns=losses.columns)
