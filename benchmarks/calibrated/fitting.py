"""Fits the rule's coefficients to tasks whose truth is known."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd
from records import PLAN, Record
from scipy.optimize import minimize

from netbench.arena.scoring import MISS_PENALTY
from netbench_estimators.calibrated.rule import Rule, terms

ALLOWANCE_TERMS = ("log n", "log(hₜ + 10/n)", "log(hᵧ + 10/n)", "log(1.02 − hᵧ)", "ρ", "ρ⁴ k")
CLEAR_BIAS_IN_STD_ERRORS = 3.5
UNCLEAR_BIAS_WEIGHT = 0.1
"""The weight of a task with less bias than that, whose relative error is mostly noise."""
ERROR_SMOOTHING = 0.15
MISS_SMOOTHING = 0.005
"""The corners of the two losses are rounded over these distances, for the optimiser's sake."""
FIRST_LOG_SIZE = -3.0
"""The intercept at which each search starts."""


def fitted_tasks(records: Sequence[Record]) -> pd.DataFrame:
    """Return a row for each task that the rule is fitted on. Sizes are in the rule's units, along its direction."""
    rows = []
    for record in records:
        trace = record.trace
        if trace is None or record.family not in PLAN or not PLAN[record.family].weight:
            continue
        adjusted = record.adjusted
        has_clear_bias = abs(record.unadjusted - record.truth) > CLEAR_BIAS_IN_STD_ERRORS * adjusted.std_error
        row = {
            "network": record.network,
            "weight": PLAN[record.family].weight * (1 if has_clear_bias else UNCLEAR_BIAS_WEIGHT),
            "bias_left": (adjusted.estimate - record.truth) / trace.bias_unit,
            "margin": record.critical_value * adjusted.std_error / abs(trace.bias_unit),
            "scale": record.scale / abs(trace.bias_unit),
        }
        rows.append(row | asdict(trace.weights) | asdict(trace.summaries) | terms(trace.summaries))
    return pd.DataFrame(rows)


def minimise(
    loss: Callable[..., np.ndarray], tasks: pd.DataFrame, names: Sequence[str], n_models: int
) -> list[dict[str, float]]:
    """Return the coefficients of log-linear models in the terms `names`. `loss` takes their predictions."""
    values = tasks[list(names)].to_numpy()
    means = values.mean(axis=0)
    spreads = values.std(axis=0)
    design = np.column_stack([np.ones(len(tasks)), (values - means) / spreads])
    weights = tasks["weight"].to_numpy()
    trace = tasks["trace"].to_numpy()

    def mean_loss(parameters: np.ndarray) -> float:
        predictions = trace * np.exp(parameters.reshape(n_models, -1) @ design.T)
        return float(np.average(loss(*predictions), weights=weights))

    start = np.zeros((n_models, design.shape[1]))
    start[:, 0] = FIRST_LOG_SIZE
    solution = minimize(mean_loss, start.ravel(), method="L-BFGS-B", options={"ftol": 1e-12}).x

    models = []
    for intercept, *slopes in solution.reshape(n_models, -1):
        # The slopes are rounded as the manual prints them, and the intercept makes up for that.
        rounded = np.round(slopes / spreads, 2)
        models.append({"1": round(intercept - rounded @ means, 2), **dict(zip(names, rounded, strict=True))})
    return [{term: float(factor) for term, factor in model.items()} for model in models]


def fit_step(tasks: pd.DataFrame, names: Sequence[str]) -> dict[str, float]:
    """Return the step with the least absolute error, relative to the unadjusted one."""
    bias_left, direction, scale = tasks[["bias_left", "direction", "scale"]].to_numpy().T

    def loss(step: np.ndarray) -> np.ndarray:
        return np.hypot((bias_left - direction * step) / scale, ERROR_SMOOTHING)

    (coefficients,) = minimise(loss, tasks, names, n_models=1)
    return coefficients


def steps(tasks: pd.DataFrame, coefficients: dict[str, float]) -> np.ndarray:
    """Return each task's step under some coefficients."""
    log_sizes = tasks[list(coefficients)] @ pd.Series(coefficients)
    return (tasks["trace"] * tasks["direction"] * np.exp(log_sizes)).to_numpy()


def fit_rule(tasks: pd.DataFrame, step_terms: Sequence[str], summary_names: Sequence[str]) -> Rule:
    """Return the rule with these terms in its step. Its interval's ends are the 2.5% and 97.5% quantiles of the bias.

    Their loss is not relative to each task's own bias, since that would favour narrow intervals where bias is large.
    """
    step_coefficients = fit_step(tasks, step_terms)
    step = steps(tasks, step_coefficients)
    bias_left, direction, margin = tasks[["bias_left", "direction", "margin"]].to_numpy().T
    still_left = bias_left - step

    def interval_score(back: np.ndarray, onward: np.ndarray) -> np.ndarray:
        back = np.hypot(step, direction * back + (1 - direction) * onward)
        back_margin = np.maximum(np.hypot(margin, back), step + margin)
        onward_margin = np.hypot(margin, onward)
        shortfalls = np.array([-still_left - back_margin, still_left - onward_margin])
        misses = MISS_SMOOTHING * np.logaddexp(0, shortfalls / MISS_SMOOTHING)
        return back_margin + onward_margin + MISS_PENALTY * misses.sum(axis=0)

    back, onward = minimise(interval_score, tasks, ALLOWANCE_TERMS, n_models=2)
    ranges = {name: rounded_outwards(tasks[name].min(), tasks[name].max()) for name in summary_names}
    return Rule(step_coefficients, back, onward, ranges)


def rounded_outwards(low: float, high: float) -> tuple[float, float]:
    """Return a range widened to whole hundredths, or for one in the hundreds, to whole hundreds."""
    unit = 100 if low > 100 else 0.01
    return round(math.floor(low / unit) * unit, 2), round(math.ceil(high / unit) * unit, 2)
