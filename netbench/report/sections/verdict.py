"""The ranking in words. It claims no more than the paired differences bear out."""

import pandas as pd

from netbench.core.wording import figure, listed
from netbench.report.evidence import Evidence
from netbench.report.standings import SMALLEST_GAIN, Standings
from netbench.results.overview import baselines


def verdict(evidence: Evidence) -> str:
    table, rows = evidence.ranking, evidence.run.overview.query("main and replicates > 0")
    used = evidence.scenarios.loc[table.scenarios] if len(table.scenarios) else evidence.main
    where = f"On {listed(used['network'], 3)}"
    if rows.empty:
        return f"{where}, every task failed, so there is no finding."
    if table.ranked.index.drop(baselines(evidence.run.info), errors="ignore").empty:
        return f"{where}, no ranked method has a result to set against the unadjusted estimate, so there is no finding."
    over = used["simulation"].iloc[0] if len(used) == 1 else f"mean of {len(used)} simulations"
    estimands = set(rows.loc[rows["comparable"] & rows["entry"].isin(table.ranked.index), "estimand"])
    if estimands and not estimands & {"ate", "weighted ate"}:
        over += f"; estimand {listed(sorted(estimands))}"
    if table.measure is evidence.removed:
        claim = _on_bias(evidence, table)
    else:
        claim = _in_order(table) if table.measure is evidence.asked else f"{_why_not_bias(rows)} {_in_order(table)}"
    return f"{where} ({over}), {claim}{_on_one_draw(rows) if table.ranked['draws'].max() < 2 else ''}"


def _on_bias(evidence: Evidence, table: Standings) -> str:
    first = table.ranked.iloc[0]
    share, matters = figure(first["mean"], ".0%"), first["mean"] >= SMALLEST_GAIN
    if table.ranked["draws"].max() < 2:
        seen = f"{first.name} came nearest the truth, with {share} less error"
        return f"{seen if matters else 'no method came appreciably nearer the truth'} than the unadjusted estimate."
    if table.improved.empty:
        return (
            f"no improvement is claimed: no method reduced the bias both by {SMALLEST_GAIN:.0%} or more and by more "
            f"than Monte Carlo error.{' More replicates may settle it.' if matters else ''}"
        )
    best = table.improved.iloc[0]
    claim = f"{best.name} removed {best['mean']:.0%} of the unadjusted bias, which exceeds Monte Carlo error"
    claim += f" (interval {best['interval']})."
    if best.name != first.name:
        return f"{claim} {first.name} removed {share}, but that is within Monte Carlo error."
    # A mean over datasets must not hide one on which the claim fails.
    idle = [name for name, own in evidence.by_dataset.items() if own.improved.empty]
    beaten = [name for name, own in evidence.by_dataset.items() if own.places["best"].get(best.name, 1) > 1]
    claim += _rivals(table) + (f" Another is ahead of it on {listed(beaten, 3)}." if beaten else "")
    return claim + (f" On {listed(idle, 3)}, no improvement is claimed." if idle else "")


def _why_not_bias(rows: pd.DataFrame) -> str:
    baseline = rows[rows["is_baseline"]]
    if baseline.empty:
        return "the unadjusted estimate failed, so the bias removed cannot be worked out."
    if baseline["bias_removed"].notna().any():
        return "no estimate can be set against the unadjusted one, so none has a share of its bias removed."
    return "the unadjusted bias cannot be told from 0. With none to remove, no improvement is claimed."


def _in_order(table: Standings) -> str:
    first = table.ranked.iloc[0]
    order = f"{table.measure.title} puts {first.name} first ({figure(first['mean'])})."
    return f"{order}{_rivals(table) if table.ranked['draws'].max() > 1 else ''}"


def _on_one_draw(rows: pd.DataFrame) -> str:
    if rows["replicates"].max() > 1 and not rows["failed"].any():
        return " Every replicate is the same draw, so no difference can be set against Monte Carlo error."
    return " With one replicate, it cannot be told whether any difference exceeds Monte Carlo error: run three or more."


def _rivals(table: Standings) -> str:
    leads = table.leads(0)
    names = [f"{name} ({figure(table.entries.at[name, 'mean'], table.measure.form)})" for name in leads["rival"]]
    if level := [name for name, ahead in zip(names, leads["ahead"], strict=True) if not ahead]:
        return f" It cannot be told apart from {listed(level, 3)}."
    return f" Its lead over the next, {names[0]}, exceeds Monte Carlo error." if names else ""
