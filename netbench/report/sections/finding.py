"""The first screen's ranking, as a table and as a figure, and the same by each metric."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from netbench.core.wording import count
from netbench.report.blocks import Block, Chart, Columns, Section, Table, Text
from netbench.report.evidence import Evidence
from netbench.report.measures import Measure, worst_score
from netbench.report.monte_carlo import mean_over_draws
from netbench.report.omissions import unshared
from netbench.report.rankings import ranking_frame
from netbench.report.sections.tuning import how_chosen
from netbench.report.sections.verdict import verdict
from netbench.report.standings import NO_USEFUL_INTERVAL, Standings

MAX_RANKED_ROWS = 12
"""The most ranked entries that a ranking shows. Its CSV file has them all."""

MAX_UNRANKED_ROWS = 6
"""The most unranked entries that a ranking shows."""

MAX_METRIC_COLUMNS = 4
"""The most metrics that the first screen shows beside the ranking's own measure."""

RANKS_NOTE = "A rank such as 1–3 spans the places that Monte Carlo error leaves open."
MEDIAN_NOTE = "Median: over simulations. Wins: how often the entry beat another in a simulation."
COVERS_NOTE = "Covers: how often the entry's own 95% interval, or finite range, held the truth."


def finding(evidence: Evidence) -> list[Block]:
    """Return the verdict, then the ranking with each entry's other figures. Entries that are not ranked come last."""
    lead = Text(verdict(evidence), "lead")
    if not evidence.run.overview.query("headline")["replicates"].any():
        return [lead]

    table = evidence.ranking
    entries = ranking_frame(evidence, table)

    columns: Columns = {}
    notes = []
    has_no_estimator = entries.loc[table.entries.index, "estimator"] == ""
    ranks_fits_alone = table.measure is evidence.asked and has_no_estimator.all()
    if ranks_fits_alone:
        entries = entries.loc[table.entries.index]
    else:
        columns = _estimate_columns(n_simulations=len(table.scenarios) or len(evidence.main))
        notes.append(COVERS_NOTE)

    other_metrics = [metric for metric in evidence.metrics if metric is not table.measure]
    for metric in other_metrics[:MAX_METRIC_COLUMNS]:
        columns["", metric.title] = (f"metric.{metric.title}", "s")

    ranking = _ranking_table("ranking", "Ranking", table, entries, columns, notes)
    left_out = [Text(sentence, "warning") for sentence in unshared(evidence, table)]
    return [lead, ranking, *left_out, *how_chosen(evidence.run)]


def _estimate_columns(n_simulations: int) -> Columns:
    """Return the columns that describe estimates. A mean estimate over several simulations would mean nothing."""
    if n_simulations == 1:
        return {"Estimate": ("estimate", "s"), "Truth": ("truth", "s"), "Covers": ("coverage", ".0%")}
    return {"RMSE": ("rmse", "s"), "Covers": ("coverage", ".0%")}


def _ranking_table(
    name: str, title: str, table: Standings, entries: pd.DataFrame, more_columns: Columns, notes: Sequence[str] = ()
) -> Table:
    """Return a ranking. `entries` are rows of a `ranking_frame`."""
    frame = entries.reset_index(names="entry")
    has_rank = frame["rank"].notna()
    is_best = (frame["rank"] == "1") & (frame["mean"] != worst_score(table.measure.better))
    frame["look"] = np.select([is_best, ~has_rank], ["best", "unranked"], "")
    frame["heading"] = frame["entry"].where(frame["note"] == "", frame["entry"] + " (" + frame["note"] + ")")

    measure_column: Columns = {("", table.measure.title): ("mean", table.measure.form)}
    robust_columns: Columns = {"Median": ("median", table.measure.form), "Wins": ("win_rate", ".0%")}
    shown_columns = {"Rank": "rank", "Method": "heading", **measure_column, "95% interval": ("interval", "")}
    all_notes = [RANKS_NOTE]
    if len(table.scenarios) > 1:
        shown_columns |= robust_columns
        all_notes.append(MEDIAN_NOTE)
    shown_columns |= more_columns
    all_notes += notes

    shown = pd.concat([frame[has_rank].head(MAX_RANKED_ROWS), frame[~has_rank].head(MAX_UNRANKED_ROWS)])
    n_hidden = len(frame) - len(shown)
    if n_hidden:
        all_notes.append(f"Its CSV file has {count(n_hidden, 'more row')}.")

    saved_columns = {
        "Method": "entry",
        "Best rank": "best",
        "Worst rank": "worst",
        **measure_column,
        "From": "low",
        "To": "high",
        "Draws": "draws",
        **more_columns,
        **robust_columns,
    }
    shown_table = Table.of(name, title, shown, shown_columns, *all_notes)
    saved_table = Table.of(name, title, frame, saved_columns)
    return replace(shown_table, data=saved_table.data)


def ranking_chart(evidence: Evidence) -> list[Chart]:
    """Return the chart of the first screen's ranking, or nothing where it has no entry."""
    table = evidence.ranking
    measure = table.measure
    entries = table.entries.head(MAX_RANKED_ROWS)
    if entries.empty:
        return []

    means = entries[["mean", "low", "high"]] * measure.axis_scale
    means = means.rename(columns={"mean": "x"})
    means["look"] = np.where(entries["ranked"], "", "unranked")
    means.loc[entries["interval"] == NO_USEFUL_INTERVAL, ["low", "high"]] = [-np.inf, measure.axis_scale]
    parts = [means]
    caption = "The ranking's figures and their 95% intervals."

    if len(table.scenarios) > 1:
        caption += " Each faint mark is one simulation."
        for figures in table.by_simulation[: len(entries)].T:
            parts.append(pd.DataFrame({"x": figures * measure.axis_scale, "look": "faint"}, index=entries.index))

    points = pd.concat(parts).reset_index(names="entry")
    if measure is evidence.removed:
        none_and_all = pd.DataFrame({"x": [0, 100], "look": "rule"})
        points = pd.concat([points, none_and_all])
    return [Chart("ranking", caption, "dots", points.assign(x_label=measure.axis_title))]


def scores(evidence: Evidence) -> Section:
    """Return a ranking by each metric that says which way is better, and every metric in every simulation."""
    blocks: list[Block] = []
    means_by_metric = []
    for metric in evidence.metrics:
        table = evidence.standings(metric)
        is_on_first_screen = metric is evidence.ranking.measure
        if metric.better and not is_on_first_screen and len(table.ranked):
            title = f"Ranking by {metric.title}: {metric.better} is better"
            entries = ranking_frame(evidence, table).loc[table.entries.index]
            blocks.append(_ranking_table(f"ranking-{metric.title}", title, table, entries, more_columns={}))

        means = _means_by_simulation(evidence, metric)
        if means.empty:
            blocks.append(Text(f"{metric.title} gave no score: it failed, or does not apply here.", "note"))
        means_by_metric.append(means)

    if means_by_metric:
        columns = {
            "Metric": "metric",
            "Dataset": "dataset",
            "Simulation": "simulation",
            "Method": "heading",
            "Mean": ("mean", "s"),
            "Monte Carlo error": ("error", "s"),
            "Draws": ("draws", ","),
        }
        blocks.append(Table.of("scores", "Mean scores", pd.concat(means_by_metric), columns))
    return Section("Scores", blocks)


def _means_by_simulation(evidence: Evidence, metric: Measure) -> pd.DataFrame:
    """Return a metric's `mean_over_draws` for each simulation and entry that it scored."""
    has_score = ~np.isnan(metric.values).all(axis=2)
    scenarios, rows = np.nonzero(has_score.T)
    simulations = evidence.scenarios.iloc[scenarios].reset_index()
    entries = evidence.entries.iloc[rows].reset_index()
    means = mean_over_draws(metric.values[rows, scenarios])
    return simulations.join(entries).join(means).assign(metric=metric.title)
