"""A ranking with each entry's other figures. `Run.ranking` and the first screen show it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netbench.core.errors import InputError, suggest
from netbench.report.evidence import Evidence
from netbench.report.measures import Measure
from netbench.report.omissions import omissions, results_left_out, why_unranked
from netbench.report.standings import Standings
from netbench.results.run import Run


def ranking(run: Run, by: str | None) -> pd.DataFrame:
    """Return `Run.ranking`."""
    evidence = evidence_of(run)
    measure = chosen_measure(evidence, by)
    table = evidence.standings(measure)
    frame = ranking_frame(evidence, table).reset_index(names="entry")

    has_figure = frame["mean"].notna()
    frame["simulations"] = np.where(has_figure, len(table.scenarios), 0)
    frame["draws"] = frame["draws"].fillna(0).astype(int)
    left_out = [results_left_out(evidence, table, name) for name in frame["entry"]]
    frame["note"] = frame["note"].where(frame["note"] != "", left_out)
    frame = frame.astype({"best": "Int64", "worst": "Int64"})

    own_columns = {
        "low": "ci_low",
        "high": "ci_high",
        "median": "median",
        "win_rate": "win_rate",
        "rmse": "rmse",
        "coverage": "coverage",
    }
    if len(table.scenarios) == 1:
        own_columns |= {"estimate": "estimate", "truth": "truth"}
    last_columns = {"best": "best_rank", "worst": "worst_rank"}
    last_columns |= {name: name for name in ("simulations", "draws", "method", "estimator", "note")}

    # A metric that has the name of another column steps aside.
    taken = {"rank", "entry", *own_columns.values(), *last_columns.values()}
    names = {measure: name for name, measure in _measures(evidence).items()}
    titles = {measure: f"metric.{name}" if name in taken else name for measure, name in names.items()}

    columns = {"rank": "rank", "entry": "entry", "mean": titles[measure], **own_columns}
    columns |= {f"metric.{metric.title}": titles[metric] for metric in evidence.metrics if metric is not measure}
    columns |= last_columns
    result = frame[list(columns)].rename(columns=columns)
    result.attrs["left_out"] = omissions(evidence, table)
    return result


def evidence_of(run: Run) -> Evidence:
    """Return the evidence of a run that can be ranked."""
    if run.study is not None:
        raise InputError(f'"{run.name}" is a study, which has no truth to rank its estimates by. See Run.estimates.')
    return Evidence(run)


def _measures(evidence: Evidence) -> dict[str, Measure]:
    """Return each measure of a run, by the name that a user gives it."""
    measures = {"bias_removed": evidence.removed, "absolute_error": evidence.absolute_error}
    for metric in evidence.metrics:
        name = f"metric.{metric.title}" if metric.title in measures else metric.title
        measures[name] = metric
    return measures


def chosen_measure(evidence: Evidence, by: str | None) -> Measure:
    """Return the measure with a name, or that of the first screen."""
    if by is None:
        return evidence.ranking.measure

    measures = {name: measure for name, measure in _measures(evidence).items() if measure.better}
    if by not in measures:
        raise InputError(f'by: this run cannot be ranked by "{by}". {suggest(by, measures)}')
    if evidence.standings(measures[by]).ranked.empty:
        raise InputError(f"by: no entry of this run that can be ranked has a figure for “{by}”.")
    return measures[by]


def ranking_frame(evidence: Evidence, table: Standings) -> pd.DataFrame:
    """Return the standings' entries and then the other headline entries, by name, with all their figures.

    Beside the columns of `Standings.entries` and `places` are the `median`, the means of the `estimate`, `truth`,
    `rmse` and `coverage`, each metric as `metric.NAME`, and a `note` on why an entry has no rank.
    """
    overview = evidence.run.overview.query("headline")
    main_rows = overview[overview["scenario"].isin(evidence.main.index)]
    names = list(dict.fromkeys([*table.entries.index, *main_rows["entry"]]))

    frame = evidence.entries.loc[names, ["method", "estimator"]]
    frame = frame.join([table.entries.drop(columns="ranked"), table.places, _estimate_means(evidence, table)])
    frame["median"] = table.medians
    for metric in evidence.metrics:
        frame[f"metric.{metric.title}"] = _mean_scores(evidence, metric, frame)

    unranked = frame.index.difference(table.ranked.index)
    frame["note"] = ""
    frame.loc[unranked, "note"] = [why_unranked(evidence, table, name) for name in unranked]
    return frame.loc[names]


def _estimate_means(evidence: Evidence, table: Standings) -> pd.DataFrame:
    """Return each entry's means over the ranking's simulations and draws. One that lacks a simulation has none."""
    scenarios = table.scenarios if len(table.scenarios) else evidence.main.index
    overview = _overview_on_shared_draws(evidence, table)
    rows = overview[overview["scenario"].isin(scenarios) & (overview["replicates"] > 0)]

    figures = rows[["estimate", "truth", "rmse"]].mask(rows["is_range"], axis=0)
    figures["coverage"] = rows["held"].where(rows["is_range"], rows["coverage"])
    by_entry = figures.groupby(rows["entry"])
    return by_entry.mean()[by_entry.size() == len(scenarios)]


def _overview_on_shared_draws(evidence: Evidence, table: Standings) -> pd.DataFrame:
    """Return the run's overview without the draws that the ranking leaves out."""
    located = evidence.located
    is_shared = table.draws[located["draw"]]
    keeps_own_draws = located["entry"].isin(table.on_other_draws)
    is_left_out = located["scenario"].isin(table.scenarios) & ~is_shared & ~keeps_own_draws
    if not is_left_out.any():
        return evidence.run.overview

    # A summary passes over what did not succeed, and its rows keep their places.
    estimates = evidence.run.estimates
    status = estimates["status"].mask(is_left_out, "left out")
    return replace(evidence.run, estimates=estimates.assign(status=status)).overview


def _mean_scores(evidence: Evidence, metric: Measure, entries: pd.DataFrame) -> pd.Series:
    """Return each entry's mean score. A metric of fits gives every entry the score of its method."""
    scored = evidence.standings(metric).entries.join(evidence.entries[["method", "estimator"]])
    fits = scored[scored["estimator"] == ""]
    score_of_method = fits.set_index("method")["mean"]
    own_scores = scored["mean"].reindex(entries.index)
    return own_scores.fillna(entries["method"].map(score_of_method))
