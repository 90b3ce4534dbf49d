"""The numbers and marks of a main table: a cell for each entry and simulation.

In each simulation, `Standings` chooses the draws that the entries share and tests the best against the rest, as it
does for the ranking. The summary's formulas then give each figure and its Monte Carlo error on those draws.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from netbench.core.errors import InputError, suggest
from netbench.report.evidence import Evidence
from netbench.report.standings import Measure, Standings
from netbench.results.run import Run
from netbench.results.summary import holds

NOMINAL_COVERAGE = 0.95


@dataclass(frozen=True)
class Quantity:
    """What the cells of a main table hold."""

    title: str
    best: str
    """What the best entry is, in words. Empty where neither way is better."""
    is_share: bool = False


QUANTITIES = {
    "bias_removed": Quantity("Bias removed", "the highest", is_share=True),
    "estimate": Quantity("Mean estimate", "nearest the truth"),
    "bias": Quantity("Bias", "nearest 0"),
    "rmse": Quantity("RMSE", "the lowest"),
    "coverage": Quantity("Coverage of 95% intervals", "nearest 95%", is_share=True),
}
"""The values that every run has. A run's metrics are values too."""

_BEST_SCORE = {"lower": "the lowest", "higher": "the highest"}


@dataclass(frozen=True, eq=False)
class _WholeEvidence(Evidence):
    """The evidence on every entry, where the first screen passes over some."""

    @cached_property
    def entries(self) -> pd.DataFrame:
        return super().entries.assign(headline=True)

    @cached_property
    def draws(self) -> pd.DataFrame:
        """The rows of the estimates that succeeded, each with its `row`, `scenario`, `draw` and error `value`."""
        return self._errors

    def by_draw(self, figures: pd.Series) -> np.ndarray:
        """Return figures that are indexed like the estimates as (entries, simulations, draws)."""
        return self._as_array(self.draws.assign(value=figures))


def main_cells(run: Run, value: str) -> tuple[Quantity, pd.DataFrame]:
    """Return what a value is, and a row for each entry and simulation in the order of the table.

    The columns are the `entry` with its `method` and `estimator`, the `scenario` with its headings, and these:

    - `value`, `error`: the figure and its Monte Carlo error.
    - `draws`: the number of draws behind the figure.
    - `mark`: "best", "tied", "unranked" or "".
    - `may_rank`: False for a range, and for a method that sees the confounder.
    - `comparable`: False where the entry has another estimand than its simulation is judged on.
    - `gap`: a word that stands in for a missing figure, or "".
    - `truth`, `low`, `high`: the entry's mean truth, and the mean ends of a range.

    Raises:
        InputError: If the run is a study's, or has no such value.
    """
    if run.study is not None:
        raise InputError(
            f'"{run.name}" is a study, which has no truth, so it has no main table. Its estimates are in '
            "Analysis.to_frame(), and as LaTeX in tables/estimates.tex."
        )
    values = [*QUANTITIES, *run.info.get("metrics", {})]
    if value not in values:
        raise InputError(f'The run "{run.name}" has no value "{value}". {suggest(str(value), values)}')

    evidence = _WholeEvidence(run)
    if value in QUANTITIES:
        quantity = QUANTITIES[value]
        cells = _cells_of_estimates(evidence, value)
    else:
        better = run.info["metrics"][value]["better"]
        quantity = Quantity(value, _BEST_SCORE.get(better, ""))
        cells = _cells_of_metric(evidence, value)

    if cells.empty or cells["value"].isna().all():
        raise InputError(f'The run "{run.name}" has no figure for "{value}". {_why_empty(run, value)}')
    return quantity, _in_order(evidence, cells)


def _why_empty(run: Run, value: str) -> str:
    if len(run.failed) == len(run.estimates):
        return "Every estimate failed: Run.failed has the errors."
    if value == "bias_removed":
        return 'It needs an adjusted estimate, and an unadjusted one whose bias can be told from 0. Try "rmse".'
    if value == "coverage":
        return "No estimate has both an interval and a truth."
    if value in QUANTITIES:
        return "No entry has both a point estimate and a truth."
    return "The metric failed, or applies to none of the entries."


def _cells_of_metric(evidence: _WholeEvidence, name: str) -> pd.DataFrame:
    """Return a metric's mean scores, for the fits or for the estimates, whichever it scores."""
    metrics = [metric for metric in evidence.metrics if metric.title == name]
    if not metrics:
        return pd.DataFrame()
    cells = _compared(evidence, _standings_by_simulation(evidence, metrics[0]))

    is_fit = cells["estimator"] == ""
    is_scored = cells["mean"].notna()
    is_of_scored_kind = is_fit.isin(is_fit[is_scored]) & ~cells["is_range"]
    cells = cells[is_of_scored_kind | is_scored.groupby(cells["entry"]).transform("any")]
    return cells.assign(value=cells["mean"], gap="")


def _cells_of_estimates(evidence: _WholeEvidence, value: str) -> pd.DataFrame:
    """Return one of the summary's figures, taken over the draws on which the entries are compared."""
    tables = _standings_of_estimates(evidence, value)
    cells = _compared(evidence, tables).drop(columns=["mean", "error"])
    figures = _figures_on_compared_draws(evidence, tables, value)
    cells = cells.merge(figures, how="left", on=["entry", "scenario"])
    cells["gap"] = cells["gap"].fillna("")
    cells["draws"] = cells["draws"].fillna(cells["own_draws"])
    cells["mark"] = cells["mark"].mask(cells["value"].isna() & (cells["gap"] == ""), "")
    if value == "coverage":
        # Where no interval ever held the truth, none is the best.
        highest = cells["value"].where(cells["mark"] != "unranked").groupby(cells["scenario"]).transform("max")
        cells.loc[(highest == 0) & (cells["mark"] != "unranked"), "mark"] = ""
    if value == "bias_removed":
        # The baseline is what the others are measured against, and not an entry that was left out.
        cells.loc[cells["is_baseline"].eq(True), "mark"] = ""

    has_figure = cells["value"].notna() | cells["low"].notna()
    has_any_figure = has_figure.groupby(cells["entry"]).transform("any")
    is_estimate = cells["estimator"] != ""
    return cells[is_estimate & (has_any_figure | ~cells["is_range"])]


def _standings_by_simulation(evidence: Evidence, measure: Measure) -> dict[int, Standings]:
    scenarios = evidence.scenarios
    return {scenario: evidence.standings(measure, scenarios.loc[[scenario]]) for scenario in scenarios.index}


def _standings_of_estimates(evidence: _WholeEvidence, value: str) -> dict[int, Standings]:
    if value == "bias_removed":
        return _standings_by_simulation(evidence, evidence.removed)

    # An absolute error is NaN where an estimate may not be compared, and infinite where one was impossible.
    absolute_errors = evidence.absolute_error.values
    if value == "rmse":
        return _standings_by_simulation(evidence, Measure(value, absolute_errors**2, "lower"))
    if value == "coverage":
        deviations = _covered_by_draw(evidence) - NOMINAL_COVERAGE
        deviations[np.isinf(absolute_errors)] = np.inf
    else:
        deviations = evidence.by_draw(evidence.draws["value"])
        deviations = np.where(np.isfinite(absolute_errors), deviations, absolute_errors)
    return _nearest_to_zero(evidence, value, deviations)


def _covered_by_draw(evidence: _WholeEvidence) -> np.ndarray:
    """Return whether each interval held the truth, (entries, simulations, draws). NaN where none may be compared."""
    run = evidence.run
    truth_error = run.estimates["draw"].map(run.info.get("truth_errors", {})).astype(float).fillna(0)
    can_cover = run.estimates[["ci_low", "ci_high", "truth"]].notna().all(axis=1)
    covered = evidence.by_draw(holds(run.estimates, truth_error).astype(float).where(can_cover))

    incomparable = run.overview.query("not comparable or is_range")
    rows = evidence.entries.loc[incomparable["entry"], "row"]
    covered[rows, incomparable["scenario"]] = np.nan
    return covered


def _nearest_to_zero(evidence: Evidence, title: str, deviations: np.ndarray) -> dict[int, Standings]:
    """Return the standings by the size of the mean deviation, (entries, simulations, draws).

    Each entry's deviations take the sign of their mean over the shared draws, so that they average to that size.
    """
    aligned = deviations.copy()
    for scenario, table in _standings_by_simulation(evidence, Measure(title, deviations, "lower")).items():
        rows = evidence.entries.loc[table.entries.index, "row"].to_numpy()
        signs = np.where(table.entries["mean"] < 0, -1, 1)
        aligned[rows, scenario] *= signs[:, None]
    return _standings_by_simulation(evidence, Measure(title, aligned, "lower"))


def _compared(evidence: Evidence, tables: dict[int, Standings]) -> pd.DataFrame:
    """Return a row for each entry and simulation, with the `mean`, `error`, `draws` and `mark` of its standings."""
    entries = evidence.entries[["method", "estimator", "is_range", "ranked"]].rename(columns={"ranked": "may_rank"})
    parts = []
    for scenario, table in tables.items():
        part = entries.join(table.entries[["mean", "error", "draws"]])
        part["mark"] = _marks(table).reindex(part.index, fill_value="unranked")
        parts.append(part.assign(scenario=scenario))
    return pd.concat(parts).reset_index(names="entry")


def _marks(table: Standings) -> pd.Series:
    """Return each ranked entry's mark. An entry with no rival has none, and with one draw nothing is tied."""
    means = table.ranked["mean"]
    marks = pd.Series("", index=means.index, dtype=object)
    has_contest = table.measure.better is not None and len(means) > 1
    if not has_contest:
        return marks

    best_mean = means.iloc[0]
    is_infinitely_bad = np.isinf(best_mean) and (best_mean > 0) == (table.measure.better == "lower")
    if is_infinitely_bad:
        return marks

    if not table.has_one_draw:
        leads = table.leads(0)
        marks.loc[leads.loc[~leads["ahead"], "rival"]] = "tied"
    return marks.mask(np.isclose(means, best_mean, rtol=1e-9, atol=0), "best")


def _figures_on_compared_draws(evidence: _WholeEvidence, tables: dict[int, Standings], value: str) -> pd.DataFrame:
    """Return the `value` and `error` of each `entry` in each `scenario`, with the columns that explain them."""
    run = evidence.run
    left_out = _rows_left_out(evidence, tables)
    estimates = run.estimates.copy()
    estimates.loc[left_out, "status"] = "left out"
    rows = replace(run, estimates=estimates).overview if len(left_out) else run.overview

    kept = evidence.draws.drop(index=left_out).assign(estimate=estimates["estimate"].astype(float))
    by_cell = kept.groupby(["entry", "scenario", "draw"])["estimate"].mean().groupby(["entry", "scenario"])
    rows = rows.join(by_cell.agg(estimate_mcse="sem", own_draws="size"), on=["entry", "scenario"])

    figures = rows[["entry", "scenario", "truth", "own_draws"]].assign(value=rows[value], error=rows[f"{value}_mcse"])
    figures.loc[rows["is_range"], ["value", "error"]] = np.nan
    shows_ends = rows["is_range"] & (value == "estimate")
    figures[["low", "high"]] = rows[["low", "high"]].where(shows_ends, axis=0)

    was_impossible = (rows["impossible"] > 0) & ~rows["is_range"]
    if value == "coverage":
        figures["value"] = figures["value"].mask(rows["is_range"], rows["held"])
    if value == "bias_removed":
        has_bias_to_remove = figures["value"].notna().groupby(rows["scenario"]).transform("any")
        figures.loc[was_impossible & has_bias_to_remove, "value"] = -np.inf
        # The baseline removes none of its own bias by definition, so it has no error.
        figures.loc[rows["is_baseline"], "error"] = np.nan
        if figures.loc[~rows["is_baseline"], "value"].isna().all():
            figures["value"] = np.nan

    has_failed = run.overview["replicates"] == 0
    gaps = np.select([has_failed, was_impossible], ["failed", "impossible"], "")
    figures["gap"] = np.where(figures["value"].isna(), gaps, "")
    return figures.assign(is_baseline=rows["is_baseline"])


def _rows_left_out(evidence: _WholeEvidence, tables: dict[int, Standings]) -> pd.Index:
    """Return the rows of the estimates whose entry is in its simulation's standings, but not on that draw."""
    draws = evidence.draws
    is_left_out = np.zeros(evidence.absolute_error.values.shape, dtype=bool)
    for scenario, table in tables.items():
        rows = evidence.entries.loc[table.entries.index, "row"].to_numpy()
        is_left_out[rows, scenario] = np.isnan(table.values)
    return draws.index[is_left_out[draws["row"], draws["scenario"], draws["draw"]]]


def _in_order(evidence: Evidence, cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells with their headings, by row and then by column. Entries that are never ranked come last."""
    headings = evidence.run.overview.groupby("scenario")[["network", "group", "column"]].first()
    headings["network_place"] = headings.groupby("network", sort=False).ngroup()
    headings["group_place"] = headings.groupby(["network", "group"], sort=False).ngroup()

    cells = cells.join(headings, on="scenario").join(evidence.entries["row"], on="entry")
    cells = cells.reindex(columns=cells.columns.union(["truth", "low", "high", "is_baseline"], sort=False))
    cells["is_baseline"] = cells["is_baseline"].eq(True)
    is_comparable = evidence.run.overview.set_index(["entry", "scenario"])["comparable"]
    cells["comparable"] = cells.join(is_comparable, on=["entry", "scenario"])["comparable"].ne(False)
    cells["is_last"] = ~cells["may_rank"]
    return cells.sort_values(["is_last", "row", "network_place", "group_place", "scenario"], ignore_index=True)
