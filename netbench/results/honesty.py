"""How often an interval was wrong without a warning, right in spite of one, or not given.

An entry is credited with the warnings about its own estimate, and about the fit that it used. A warning about the
data is the same for a useless method and a perfect one, so it is credited to neither, and is counted apart.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from functools import reduce
from operator import and_

import numpy as np
import pandas as pd

from netbench.core.columns import FINDINGS, WITHIN_SIMULATION
from netbench.core.findings import FRAMEWORK
from netbench.results.axes import aside
from netbench.results.summary import groups, holds

MIN_HELD_DRAWS = 10
MIN_HELD_SHARE = 0.1
"""A warning on every draw says nothing, once the interval has held in this many draws and in this share of them."""

Warnings = Counter[tuple[str, str]]
"""How many times each diagnostic gave each code."""
Key = tuple[str, ...]


def honesty(
    estimates: pd.DataFrame,
    findings: pd.DataFrame,
    settings: Sequence[str],
    truth_error: pd.Series,
    fit_users: Collection[str],
) -> pd.DataFrame:
    """Return shares of the draws, row for row with the summary. A task that failed gave no answer.

    Args:
        estimates: The run's estimates.
        findings: The run's findings.
        settings: The columns that name a simulation.
        truth_error: The standard error of each estimate's truth.
        fit_users: The labels of the estimators that use their method's fit.
    """
    succeeded = estimates["status"] == "ok"
    answered = np.isfinite(estimates["ci_high"] - estimates["ci_low"])
    held = answered & holds(estimates, truth_error)
    missed = answered & ~held

    by_subject = _warnings_by_subject(findings, settings)
    keys = _keys(estimates, [*settings, *WITHIN_SIMULATION])
    warnings = pd.Series([_credited(by_subject, key, fit_users) for key in keys], index=estimates.index)
    about_data = pd.Series([(*key[:-2], "", "") in by_subject for key in keys], index=estimates.index)
    entries = groups(estimates, ["method", "estimator"])
    warned = _has_informative_warning(warnings, succeeded, held, entries)

    outcomes = pd.DataFrame(
        {
            "silent_misses": missed & ~warned,
            "false_alarms": held & warnings.map(bool),
            "no_answer": ~answered,
            "warned_misses": missed & warned,
            "no_estimate": estimates["estimate"].isna(),
            "data_warnings": about_data,
        }
    )
    is_scored = estimates["truth"].notna() | ~succeeded
    outcomes = outcomes.astype(float).where(is_scored)

    # Replicates that are the same draw count as one.
    draws = estimates["draw"].where(succeeded, estimates["replicate"].astype(str))
    summary_rows = groups(estimates, [*settings, "method", "estimator"])
    by_draw = outcomes.groupby([summary_rows, draws]).mean().groupby(level=0)
    shares = by_draw.mean()
    # It keeps the place that it had before `data_warnings` was added.
    shares.insert(shares.columns.get_loc("data_warnings"), "draws", by_draw["no_answer"].count())
    return shares


def has_finding(estimates: pd.DataFrame, findings: pd.DataFrame, settings: Sequence[str], code: str) -> pd.Series:
    """Return whether each estimate has a finding of its own with this code."""
    coded = findings[findings["code"] == code]
    if coded.empty:
        return pd.Series(False, index=estimates.index)
    subjects = set(_keys(coded, [*aside(settings, FINDINGS).values(), *WITHIN_SIMULATION]))
    keys = _keys(estimates, [*settings, *WITHIN_SIMULATION])
    return pd.Series([key in subjects for key in keys], index=estimates.index)


def _keys(table: pd.DataFrame, columns: list[str]) -> list[Key]:
    """Return each row's names as text, in which a blank option equals a blank option."""
    return [tuple(str(cell) for cell in row) for row in table[columns].itertuples(index=False)]


def _warnings_by_subject(findings: pd.DataFrame, settings: Sequence[str]) -> dict[Key, Warnings]:
    """Return the findings that cast doubt on an interval, by the draw, fit or estimate that they are about."""
    casts_doubt = (findings["level"] != "remark") & (findings["diagnostic"] != FRAMEWORK)
    doubts = findings[casts_doubt]
    keys = _keys(doubts, [*aside(settings, FINDINGS).values(), *WITHIN_SIMULATION])
    by_subject: dict[Key, Warnings] = defaultdict(Counter)
    for key, diagnostic, code in zip(keys, doubts["diagnostic"], doubts["code"], strict=True):
        by_subject[key][diagnostic, code] += 1
    return dict(by_subject)


def _credited(by_subject: dict[Key, Warnings], key: Key, fit_users: Collection[str]) -> Warnings:
    """Return the warnings about one estimate, and about its method's fit if it used that."""
    *draw_and_method, estimator = key
    warnings = by_subject.get(key, Counter())
    if estimator in fit_users:
        warnings = warnings + by_subject.get((*draw_and_method, ""), Counter())
    return warnings


def _has_informative_warning(
    warnings: pd.Series, succeeded: pd.Series, held: pd.Series, entries: np.ndarray
) -> pd.Series:
    """Return whether each estimate has a warning that says something of its own draw.

    A warning that is always on says nothing, so it does not count. That is one which an entry gave on every draw of
    the run, though its interval often held.
    """
    always_on: dict[int, Warnings] = {}
    for entry, entry_warnings in warnings[succeeded].groupby(entries[succeeded]):
        held_count = held[entry_warnings.index].sum()
        if held_count >= max(MIN_HELD_DRAWS, MIN_HELD_SHARE * len(entry_warnings)):
            always_on[entry] = reduce(and_, entry_warnings)

    informative = [own - always_on.get(entry, Counter()) for own, entry in zip(warnings, entries, strict=True)]
    return pd.Series([bool(left) for left in informative], index=warnings.index)
