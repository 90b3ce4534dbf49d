"""The first screen's ranking, as a table and as a figure, and the same by each metric."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from netbench.core.wording import count
from netbench.report.blocks import Block, Chart, Columns, Section, Table, Text
from netbench.report.evidence import MIN_ANSWERED_SHARE, Evidence
from netbench.report.sections.tuning import how_chosen
from netbench.report.sections.verdict import verdict
from netbench.report.standings import Measure, Standings, mean_over_draws, worst_score

MAX_RANKED_ROWS = 12
"""The most ranked entries that a ranking shows. Its CSV file has them all."""

MAX_UNRANKED_ROWS = 6
"""The most unranked entries that a ranking shows."""

MAX_METRIC_COLUMNS = 4
"""The most metrics that the first screen shows beside the ranking's own measure."""

RANKS_NOTE = "A rank such as 1–3 spans the places that Monte Carlo error leaves open."
COVERS_NOTE = "Covers: how often the entry's own 95% interval, or finite range, held the truth."


def finding(evidence: Evidence) -> list[Block]:
    """Return the verdict, then the ranking with each entry's other figures. Entries that are not ranked come last."""
    lead = Text(verdict(evidence), "lead")
    rows = evidence.run.overview.query("headline")
    if not rows["replicates"].any():
        return [lead]

    table = evidence.ranking
    scenarios = table.scenarios if len(table.scenarios) else evidence.main.index
    rows = rows[rows["scenario"].isin(scenarios)]
    entries = _entries_with_figures(evidence, rows)

    columns: Columns = {}
    notes = []
    has_no_estimator = entries.loc[table.entries.index, "estimator"] == ""
    ranks_fits_alone = table.measure is evidence.asked and has_no_estimator.all()
    if ranks_fits_alone:
        entries = entries.loc[table.entries.index]
    else:
        columns = _estimate_columns(n_simulations=rows["scenario"].nunique())
        notes.append(COVERS_NOTE)
    entries["heading"] = [_heading(table, rows, name) for name in entries.index]

    other_metrics = [metric for metric in evidence.metrics if metric is not table.measure]
    for place, metric in enumerate(other_metrics[:MAX_METRIC_COLUMNS]):
        # The column goes by a number, since a metric may have the name of another column.
        entries[place] = _mean_scores(evidence, metric, entries)
        columns["", metric.title] = (place, "s")

    ranking = _ranking_table("ranking", "Ranking", table, entries, columns, notes)
    return [lead, ranking, *how_chosen(evidence.run)]


def _entries_with_figures(evidence: Evidence, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the ranking's entries and then the others in `rows`, with their means over those simulations."""
    figures = rows[["estimate", "truth", "rmse"]].mask(rows["is_range"], axis=0)
    figures["covers"] = rows["held"].where(rows["is_range"], rows["coverage"])
    means = figures.groupby(rows["entry"]).mean()

    names = dict.fromkeys([*evidence.ranking.entries.index, *rows["entry"]])
    return evidence.entries.loc[list(names)].join(means)


def _estimate_columns(n_simulations: int) -> Columns:
    """Return the columns that describe estimates. A mean estimate over several simulations would mean nothing."""
    if n_simulations == 1:
        return {"Estimate": ("estimate", "s"), "Truth": ("truth", "s"), "Covers": ("covers", ".0%")}
    return {"RMSE": ("rmse", "s"), "Covers": ("covers", ".0%")}


def _mean_scores(evidence: Evidence, metric: Measure, entries: pd.DataFrame) -> pd.Series:
    """Return each entry's mean score. A metric of fits gives every entry the score of its method."""
    scored = evidence.standings(metric).entries.join(evidence.entries[["method", "estimator"]])
    fits = scored[scored["estimator"] == ""]
    score_of_method = fits.set_index("method")["mean"]
    own_scores = scored["mean"].reindex(entries.index)
    return own_scores.fillna(entries["method"].map(score_of_method))


def _heading(table: Standings, rows: pd.DataFrame, name: str) -> str:
    """Return an entry's name, followed by the reason if it is not ranked."""
    if name in table.ranked.index:
        return name
    reason = _why_unranked(rows[rows["entry"] == name])
    return f"{name} ({reason})" if reason else name


def _why_unranked(rows: pd.DataFrame) -> str:
    """Return why the entry with these rows of the overview has no rank, or nothing where they do not tell."""
    if rows.empty:
        return ""
    succeeded = rows[rows["replicates"] > 0]
    if succeeded.empty:
        return "failed"
    if not succeeded["ranked"].all():
        return "a range" if succeeded["is_range"].all() else "sees the confounder"
    if succeeded["answered"].min() < MIN_ANSWERED_SHARE:
        return f"no estimate in {1 - succeeded['answered'].mean():.0%} of draws"

    other_estimands = succeeded.loc[~succeeded["comparable"], "estimand"]
    if other_estimands.empty:
        return ""
    reason = f"estimand {other_estimands.iloc[0]}"
    if succeeded["truth"].isna().all():
        reason += ", truth unknown"
    return reason


def _ranking_table(
    name: str, title: str, table: Standings, entries: pd.DataFrame, more_columns: Columns, notes: Sequence[str] = ()
) -> Table:
    """Return a ranking. `entries` are in order, with their `heading` and the columns that `more_columns` names."""
    frame = entries.join(table.entries.drop(columns="ranked")).join(table.places)
    frame = frame.reset_index(names="entry")
    has_rank = frame["rank"].notna()
    is_best = (frame["rank"] == "1") & (frame["mean"] != worst_score(table.measure.better))
    frame["look"] = np.select([is_best, ~has_rank], ["best", "unranked"], "")

    shown = pd.concat([frame[has_rank].head(MAX_RANKED_ROWS), frame[~has_rank].head(MAX_UNRANKED_ROWS)])
    notes = [RANKS_NOTE, *notes]
    n_hidden = len(frame) - len(shown)
    if n_hidden:
        notes.append(f"Its CSV file has {count(n_hidden, 'more row')}.")

    measure_column: Columns = {("", table.measure.title): ("mean", table.measure.form)}
    shown_columns = {
        "Rank": "rank",
        "Method": "heading",
        **measure_column,
        "95% interval": ("interval", ""),
        **more_columns,
    }
    saved_columns = {
        "Method": "entry",
        "Best rank": "best",
        "Worst rank": "worst",
        **measure_column,
        "From": "low",
        "To": "high",
        "Draws": "draws",
        **more_columns,
    }
    shown_table = Table.of(name, title, shown, shown_columns, *notes)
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
    parts = [means]
    caption = "The ranking's means and intervals."

    if len(table.scenarios) > 1:
        caption += " Each faint mark is one simulation."
        rows = evidence.entries.loc[entries.index, "row"].to_numpy()
        for scenario in table.scenarios:
            x = measure.in_simulation(rows, scenario)["mean"] * measure.axis_scale
            parts.append(pd.DataFrame({"x": x.to_numpy(), "look": "faint"}, index=entries.index))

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
            entries = evidence.entries.loc[table.entries.index]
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
