"""The ranking in words. It claims no more than the paired differences bear out."""

import pandas as pd

from netbench.core.defaults import BASELINE
from netbench.core.estimands import Estimand
from netbench.core.wording import figure, listed
from netbench.report.evidence import Evidence
from netbench.report.measures import worst_score
from netbench.report.monte_carlo import MAX_PLANNED_DRAWS
from netbench.report.standings import MIN_BIAS_REMOVED, Standings
from netbench.results.overview import baselines

MAX_NAMES = 3
"""The most datasets or rivals that one sentence names."""


def verdict(evidence: Evidence) -> str:
    """Return the sentences with which a report opens."""
    table = evidence.ranking
    rows = evidence.run.overview.query("main and replicates > 0")
    simulations = evidence.scenarios.loc[table.scenarios] if len(table.scenarios) else evidence.main
    where = f"On {listed(simulations['network'], MAX_NAMES)}"

    if rows.empty:
        return f"{where}, every task failed, so there is no finding."
    contenders = table.ranked.index.drop(baselines(evidence.run.info), errors="ignore")
    if contenders.empty:
        return f"{where}, no ranked method has a result to set against the {BASELINE} estimate, so there is no finding."

    if table.measure is evidence.removed:
        claim = _claim_on_bias(evidence, table)
    elif table.measure is evidence.asked:
        claim = _claim_on_order(table)
    else:
        claim = f"{_why_not_by_bias(rows)} {_claim_on_order(table)}"

    sentences = [f"{where} ({_scope(table, simulations, rows)}), {claim}"]
    if table.has_one_draw:
        sentences.append(_caveat_on_one_draw(rows))
    return " ".join(sentences)


def _scope(table: Standings, simulations: pd.DataFrame, rows: pd.DataFrame) -> str:
    """Return the simulations on which the claim rests, and its estimand unless that is the average effect."""
    scope = f"{len(simulations)} simulations"
    if len(simulations) == 1:
        scope = simulations["simulation"].iloc[0]

    is_compared = rows["comparable"] & rows["entry"].isin(table.ranked.index)
    estimands = sorted(set(rows.loc[is_compared, "estimand"]))
    if estimands and not any(Estimand.named(name).is_average_effect for name in estimands):
        scope += f"; estimand {listed(estimands)}"
    return scope


def _claim_on_bias(evidence: Evidence, table: Standings) -> str:
    """Return what can be claimed of a ranking by the share of bias removed."""
    leader = table.ranked.iloc[0]
    leader_share = figure(leader["mean"], ".0%")
    matters = leader["mean"] >= MIN_BIAS_REMOVED

    if table.has_one_draw:
        if matters:
            return f"{leader.name} came nearest the truth, with {leader_share} less error than the {BASELINE} estimate."
        return f"no method came appreciably nearer the truth than the {BASELINE} estimate."

    if table.improved.empty:
        claim = (
            f"no improvement is claimed: no method reduced the bias both by {MIN_BIAS_REMOVED:.0%} or more and by "
            "more than Monte Carlo error."
        )
        return f"{claim} More replicates may settle it." if matters else claim

    best = table.improved.iloc[0]
    interval = f" (interval {best['interval']})" if pd.notna(best["low"]) else ""
    claim = f"{best.name} removed {best['mean']:.0%} of the {BASELINE} bias, which exceeds Monte Carlo error{interval}."
    if best.name != leader.name:
        return f"{claim} {leader.name} removed {leader_share}, but that is within Monte Carlo error."
    return " ".join([claim, *_sentences_on_rivals(table), *_exceptions_by_dataset(evidence, str(best.name))])


def _exceptions_by_dataset(evidence: Evidence, leader: str) -> list[str]:
    """Return sentences on the datasets where the claim fails, which a mean over datasets must not hide."""
    where_beaten = []
    where_none_improved = []
    for dataset, table in evidence.by_dataset.items():
        if table.places["best"].get(leader, 1) > 1:
            where_beaten.append(dataset)
        if table.improved.empty:
            where_none_improved.append(dataset)

    sentences = []
    if where_beaten:
        sentences.append(f"Another is ahead of it on {listed(where_beaten, MAX_NAMES)}.")
    if where_none_improved:
        sentences.append(f"On {listed(where_none_improved, MAX_NAMES)}, no improvement is claimed.")
    return sentences


def _why_not_by_bias(rows: pd.DataFrame) -> str:
    """Return why the entries are not ranked by the share of bias removed."""
    baseline = rows[rows["is_baseline"]]
    if baseline.empty:
        return f"the {BASELINE} estimate failed, so the bias removed cannot be worked out."
    if baseline["bias_removed"].notna().any():
        return f"no estimate can be set against the {BASELINE} one, so none has a share of its bias removed."
    return f"the {BASELINE} bias cannot be told from 0. With none to remove, no improvement is claimed."


def _claim_on_order(table: Standings) -> str:
    """Return which entry a measure puts first, and whether its lead is clear."""
    leader = table.ranked.iloc[0]
    score = figure(leader["mean"])
    if leader["mean"] == worst_score(table.measure.better):
        return f"{table.measure.title} is {score} for every ranked entry, so it puts none first."

    sentences = [f"{table.measure.title} puts {leader.name} first ({score})."]
    if not table.has_one_draw:
        sentences += _sentences_on_rivals(table)
    return " ".join(sentences)


def _caveat_on_one_draw(rows: pd.DataFrame) -> str:
    if rows["replicates"].max() > 1 and not rows["failed"].any():
        return "Every replicate is the same draw, so no difference can be set against Monte Carlo error."
    return "With one replicate, it cannot be told whether any difference exceeds Monte Carlo error: run three or more."


def _sentences_on_rivals(table: Standings) -> list[str]:
    """Return sentences on whether the leader can be told from the rest, or nothing where it has no rival."""
    leads = table.leads(0)
    rivals = []
    level_rivals = []
    for name, is_beaten in zip(leads["rival"], leads["ahead"], strict=True):
        mean = figure(table.entries.at[name, "mean"], table.measure.form)
        rival = f"{name} ({mean})"
        rivals.append(rival)
        if not is_beaten:
            level_rivals.append(rival)

    if level_rivals:
        return [f"It cannot be told apart from {listed(level_rivals, MAX_NAMES)}.", *_replicates_to_settle(table)]
    if rivals:
        return [f"Its lead over the next, {rivals[0]}, exceeds Monte Carlo error."]
    return []


def _replicates_to_settle(table: Standings) -> list[str]:
    """Return a sentence on the replicates that would part the leader from the first entry that is level with it."""
    pair = table.leads(0).query("not ahead").iloc[0]
    if pd.isna(pair["error"]):
        return []
    if pair["mean"] == 0 and pair["error"] == 0:
        return [f"It scores the same as {pair['rival']} on every draw, so more replicates would not part them."]

    needed = table.draws_to_settle(pair)
    if needed is None:
        return [f"Its gap to {pair['rival']} is too small for even {MAX_PLANNED_DRAWS:,} replicates to settle."]
    return [f"If its gap to {pair['rival']} is real, about {needed} replicates would settle it."]
