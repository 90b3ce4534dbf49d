"""What a ranking leaves out, in words."""

import numpy as np
import pandas as pd

from netbench.core.defaults import BASELINE
from netbench.core.wording import count, listed
from netbench.report.evidence import MIN_ANSWERED_SHARE, Evidence
from netbench.report.standings import Standings

MAX_NAMED = 6
"""The most simulations or entries that a sentence names as left out."""


def why_unranked(evidence: Evidence, table: Standings, name: str) -> str:
    """Return why an entry has no rank, or nothing where that is plain, as it is for the baseline."""
    scenarios = table.scenarios if len(table.scenarios) else evidence.main.index
    overview = evidence.run.overview
    rows = overview[(overview["entry"] == name) & overview["scenario"].isin(scenarios)]
    succeeded = rows[rows["replicates"] > 0]
    is_fit = evidence.entries.at[name, "estimator"] == ""

    if not evidence.entries.at[name, "ranked"] and (is_fit or len(succeeded)):
        return "a range" if evidence.entries.at[name, "is_range"] else "sees the confounder"
    if is_fit:
        return "on other draws"
    if len(rows) < len(scenarios):
        return "run on other simulations"
    if succeeded.empty:
        return "failed"
    if succeeded["answered"].min() < MIN_ANSWERED_SHARE:
        return f"no estimate in {1 - succeeded['answered'].mean():.0%} of draws"

    other_estimands = succeeded.loc[~succeeded["comparable"], "estimand"]
    if len(other_estimands):
        reason = f"estimand {other_estimands.iloc[0]}"
        return f"{reason}, truth unknown" if succeeded["truth"].isna().all() else reason
    if rows["failed"].any():
        n_tried = rows["failed"].sum() + rows["replicates"].sum()
        return f"failed in {rows['failed'].sum() / n_tried:.0%} of draws"
    return "on other draws" if name in table.entries.index else ""


def _has_score(evidence: Evidence, table: Standings, names: pd.Index) -> np.ndarray:
    """Return a mask, (entries, simulations, draws), of the figures that some entries have in the main simulations."""
    rows = evidence.entries.loc[names, "row"]
    is_main = evidence.scenarios["main"].to_numpy()
    return ~np.isnan(table.measure.values[rows]) & is_main[:, None]


def _is_compared(evidence: Evidence, table: Standings) -> np.ndarray:
    """Return a mask, (simulations, draws), of what the ranking rests on."""
    return np.outer(evidence.scenarios.index.isin(table.scenarios), table.draws)


def results_left_out(evidence: Evidence, table: Standings, name: str) -> str:
    """Return how many of a ranked entry's results the ranking leaves out, if any."""
    if name not in table.ranked.index:
        return ""
    has_score = _has_score(evidence, table, pd.Index([name]))[0]
    n_left_out = np.count_nonzero(has_score & ~_is_compared(evidence, table))
    if not n_left_out:
        return ""
    return f"{n_left_out} of its {has_score.sum()} results left out, as not shared"


def unshared(evidence: Evidence, table: Standings) -> list[str]:
    """Return a sentence on the results that the ranking leaves out because not every entry has them, if any."""
    names = table.ranked.index
    has_score = _has_score(evidence, table, names)
    is_left_out = has_score.any(axis=0) & ~_is_compared(evidence, table)
    if not is_left_out.any():
        return []

    parts = []
    scenarios = np.flatnonzero(is_left_out.any(axis=1))
    whole_scenarios = np.setdiff1d(scenarios, table.scenarios)
    if len(whole_scenarios):
        parts.append(f"{count(len(whole_scenarios), 'simulation')} ({_named(evidence, whole_scenarios)})")
    n_draws = int(is_left_out[table.scenarios].any(axis=0).sum())
    if n_draws:
        parts.append(f"{count(n_draws, 'more draw')} of what is compared")

    shared = f"{count(int(table.draws.sum()), 'draw')} of {count(len(table.scenarios), 'simulation')}"
    sentence = f"The entries are compared on the {shared} that they share. Left out: {listed(parts)}"
    lacking = names[~has_score[:, is_left_out].all(axis=1)]
    if len(lacking):
        sentence += f", for want of results from {listed(lacking, MAX_NAMED)}"
    return [f"{sentence}."]


def omissions(evidence: Evidence, table: Standings) -> list[str]:
    """Return sentences on all the simulations, draws and entries that a ranking leaves out."""
    sentences = unshared(evidence, table)

    is_scored = _has_score(evidence, table, table.ranked.index).any(axis=(0, 2))
    is_main = evidence.scenarios["main"].to_numpy()
    unscored = np.flatnonzero(is_main & ~is_scored)
    if len(unscored):
        lack = f"a clear {BASELINE} bias, or of a result" if table.measure.is_share else "a result"
        sentences.append(f"Left out, for want of {lack} from a ranked entry: {_named(evidence, unscored)}.")
    if not is_main.all():
        built_on_a_fit = _named(evidence, np.flatnonzero(~is_main))
        sentences.append(f"Left out, since they build on one method's fit: {built_on_a_fit}.")
    if not evidence.entries["headline"].all():
        sentences.append(
            "Each method is ranked with one estimator, and each estimator with one method. Coverage has every pair."
        )
    return sentences


def _named(evidence: Evidence, scenarios: np.ndarray) -> str:
    """Return some simulations as part of a sentence."""
    names = "“" + evidence.scenarios["simulation"] + "”"
    if evidence.scenarios["dataset"].nunique() > 1:
        names = names + " on " + evidence.scenarios["dataset"]
    return listed(names[scenarios], MAX_NAMED)
