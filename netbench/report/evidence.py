"""What each entry of a run scored on each draw, arranged to be ranked."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from netbench.core.columns import SCORES
from netbench.report.measures import BiasRemoved, Measure, worst_score
from netbench.report.standings import Standings, standings
from netbench.results.axes import aside
from netbench.results.overview import baselines, exposure_estimands, named_entries
from netbench.results.run import Run

MIN_ANSWERED_SHARE = 2 / 3
"""The share of each simulation's draws in which an entry must give an estimate, if it is to be ranked.

An entry that often gives none would choose the draws on which all are judged.
"""


@dataclass(frozen=True, eq=False)
class Evidence:
    """A run's entries, simulations and measures, each worked out once for all sections of its report."""

    run: Run

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """A row for each simulation on each dataset, by its number."""
        by_scenario = self.run.overview.groupby("scenario")
        return by_scenario[["dataset", "network", "simulation", "main"]].first()

    @cached_property
    def settings(self) -> pd.DataFrame:
        """The rows of `scenarios`, with the columns of the estimates that name each simulation."""
        return self.run.summary[self.run.settings].drop_duplicates(ignore_index=True)

    @property
    def main(self) -> pd.DataFrame:
        """The rows of `scenarios` on which the first screen rests."""
        return self.scenarios[self.scenarios["main"]]

    @cached_property
    def entries(self) -> pd.DataFrame:
        """By name: each method with each of its estimators, then each fit alone. `row` is its place in a measure."""
        pairs = self.run.overview.drop_duplicates("entry")
        methods = pd.DataFrame({"method": list(self.run.info["methods"]), "estimator": ""})
        fits = named_entries(self.run.info, methods)

        # A method may have the name of an estimator that takes no method.
        taken = set(pairs["entry"])
        fits["entry"] = [f"{name} (fit)" if name in taken else name for name in fits["entry"]]

        parts = [pairs[[*fits.columns, "headline"]]]
        if len(fits):
            parts.append(fits.assign(headline=True))
        entries = pd.concat(parts)
        entries["row"] = range(len(entries))
        return entries.set_index("entry")

    def locate(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the `entry`, `row` and `scenario` of each row of a table that is keyed like the estimates."""
        numbered_settings = self.settings.reset_index(names="_number")
        scenario = table[self.run.settings].merge(numbered_settings, how="left")["_number"]
        entries = table[["method", "estimator"]].merge(self.entries.reset_index(), how="left")
        located = entries[["entry", "row"]].assign(scenario=scenario)
        return located.set_axis(table.index)

    @cached_property
    def located(self) -> pd.DataFrame:
        """The `locate` of each estimate, with its `replicate` and the number of its `draw`."""
        estimates = self.run.estimates
        located = self.locate(estimates)
        located["replicate"] = estimates["replicate"]

        # A failed estimate may not know its draw, where others of its replicate do.
        hashes = estimates["draw"].where(estimates["status"] == "ok")
        hashes = hashes.groupby([located["scenario"], located["replicate"]]).transform("first")
        first_replicate = located["replicate"].groupby([located["scenario"], hashes]).transform("min")
        located["draw"] = _draw_numbers(located["scenario"], first_replicate.fillna(located["replicate"]))
        return located

    @cached_property
    def _errors(self) -> pd.DataFrame:
        """A located row for each estimate that succeeded. Its `value` is its error."""
        succeeded = self.run.estimates[self.run.estimates["status"] == "ok"]
        errors = self.located.loc[succeeded.index]
        return errors.assign(value=succeeded["estimate"] - succeeded["truth"], spread=_outcome_spread(succeeded))

    @cached_property
    def was_run(self) -> np.ndarray:
        """A mask, (entries, simulations, draws), of what each entry was tried on. In a merge, these differ."""
        fit_rows = self.entries.query("estimator == ''").set_index("method")["row"]
        fits = self.located.assign(row=self.run.estimates["method"].map(fit_rows)).dropna(subset="row")
        tried = pd.concat([self.located, fits]).assign(value=1.0)
        return self._as_array(tried) == 1

    def _errors_of(self, overview_rows: pd.DataFrame) -> pd.DataFrame:
        """Return the errors behind some rows of the run's overview."""
        return self._errors.merge(overview_rows[["scenario", "entry"]])

    def _as_array(self, points: pd.DataFrame) -> np.ndarray:
        """Return the points' values as (entries, simulations, draws). Replicates of the same draw count as one."""
        n_draws = max(self.located["draw"], default=0) + 1
        values = np.full((len(self.entries), len(self.scenarios), n_draws), np.nan)

        keys = ["row", "scenario", "draw"]
        means = points.groupby(keys, as_index=False)["value"].mean()
        positions = tuple(means[key].to_numpy(dtype=int) for key in keys)
        values[positions] = means["value"]
        return values

    @cached_property
    def absolute_error(self) -> Measure:
        """The distance of each point estimate from the truth."""
        point_estimates = self.run.overview.query("comparable and not is_range")
        errors = self._errors_of(point_estimates)
        errors["value"] = errors["value"].abs()
        values = self._as_array(errors)
        values[self._impossible_draws(point_estimates)] = worst_score("lower")
        return Measure("Absolute error", values, "lower")

    def _impossible_draws(self, overview_rows: pd.DataFrame) -> np.ndarray:
        """Return a mask, (entries, simulations, draws), of all draws of the rows that had an impossible estimate."""
        errors = self._errors_of(overview_rows.query("impossible > 0"))
        return self._as_array(errors.assign(value=1.0)) == 1

    @cached_property
    def removed(self) -> BiasRemoved:
        """The share of the baseline's bias that each entry removes."""
        overview = self.run.overview
        # Every direct effect shares one baseline, and an effect that needs exposure has its own.
        needs_exposure = overview["estimand"].isin(exposure_estimands())
        overview = overview.assign(target=overview["estimand"].where(needs_exposure, ""))

        adjusted = overview.dropna(subset="bias_removed").query("comparable and not is_baseline")
        targets = adjusted[["scenario", "target"]].drop_duplicates()
        baseline_rows = overview.query("is_baseline").merge(targets)

        baseline_errors = self._errors_of(baseline_rows).assign(row=0)
        baseline = self._as_array(baseline_errors)[0]
        spread = self._as_array(baseline_errors.assign(value=baseline_errors["spread"]))[0]
        errors = self._as_array(self._errors_of(pd.concat([adjusted, baseline_rows])))
        paired_errors = np.where(np.isnan(baseline), np.nan, errors)
        is_impossible = self._impossible_draws(overview.query("comparable and not is_baseline and not is_range"))
        paired_errors[is_impossible & ~np.isnan(baseline)] = worst_score("higher")
        return BiasRemoved("Bias removed", paired_errors, "higher", baseline, spread)

    @cached_property
    def metrics(self) -> list[Measure]:
        """A measure for each metric of the run."""
        if self.run.scores.empty:
            return []

        scores = self._located_scores()
        measures = []
        for name, record in self.run.info["metrics"].items():
            points = _with_worst_prevailing(scores[scores["metric"] == name], record["better"])
            measures.append(Measure(name, self._as_array(points), record["better"]))
        return measures

    def _located_scores(self) -> pd.DataFrame:
        """Return a located row for each score, with its `metric`, its `value` and its `draw`."""
        scores = self.run.scores
        names_in_scores = aside(self.run.settings, SCORES)
        names_in_estimates = {renamed: name for name, renamed in names_in_scores.items()}
        keys = scores.drop(columns=list(SCORES)).rename(columns=names_in_estimates)

        points = self.locate(keys)
        points = points.assign(replicate=scores["replicate"], metric=scores["metric"], value=scores["score"])
        draws = self._errors[["scenario", "replicate", "draw"]].drop_duplicates()
        return points.merge(draws)

    def standings(
        self, measure: Measure, scenarios: pd.DataFrame | None = None, also: Collection[str] = ()
    ) -> Standings:
        """Return the standings of the headline entries.

        Args:
            measure: What to rank by.
            scenarios: Some rows of `scenarios`. By default, the main ones.
            also: More entries to list. The baseline removes none of its own bias, and is then listed only if named.
        """
        if scenarios is None:
            scenarios = self.main

        overview = self.run.overview
        is_in_scope = overview["scenario"].isin(scenarios.index)
        often_declines = overview["answered"] < MIN_ANSWERED_SHARE
        declining_entries = overview.loc[is_in_scope & often_declines, "entry"]

        entries = self.entries
        is_denominator = entries.index.isin(baselines(self.run.info)) & measure.is_share
        is_ranked = entries["ranked"] & ~entries.index.isin(declining_entries) & ~is_denominator
        is_listed = (entries["headline"] & ~is_denominator) | entries.index.isin(also)
        return standings(measure, entries.assign(ranked=is_ranked)[is_listed], scenarios.index, self.was_run)

    @property
    def asked(self) -> Measure | None:
        """The metric that the suite names as `rank_by`."""
        name = self.run.info["suite"].get("rank_by")
        for metric in self.metrics:
            if metric.title == name:
                return metric
        return None

    @cached_property
    def ranking(self) -> Standings:
        """The first screen's standings, by the first measure that ranks any entry.

        The measures are tried in this order: `rank_by`, bias removed, the metrics, and absolute error.
        """
        candidates: list[Measure] = [self.removed]
        candidates += [metric for metric in self.metrics if metric.better]
        if self.asked is not None:
            candidates.insert(0, self.asked)

        for measure in candidates:
            table = self.standings(measure)
            if len(table.ranked):
                return table
        return self.standings(self.absolute_error)

    @cached_property
    def by_dataset(self) -> dict[str, Standings]:
        """The standings on each dataset, by the measure of `ranking`."""
        tables = {}
        for dataset, scenarios in self.main.groupby("dataset", sort=False):
            tables[str(dataset)] = self.standings(self.ranking.measure, scenarios)
        return tables


def _draw_numbers(scenario: pd.Series, replicate: pd.Series) -> np.ndarray:
    """Return the number of each estimate's draw within its simulation, given the first replicate that made the draw.

    Draws of the same number are averaged across simulations. They follow the replicates, except that where a merge has
    gaps, the draws with the most estimates and then those in the most simulations come first, and so line up.
    """
    rows = pd.DataFrame({"scenario": scenario, "replicate": replicate})
    draws = rows.value_counts().reset_index(name="n_estimates")
    draws["n_simulations"] = draws.groupby("replicate")["scenario"].transform("size")
    draws = draws.sort_values(["n_estimates", "n_simulations", "replicate"], ascending=[False, False, True])
    draws["number"] = draws.groupby("scenario").cumcount()
    return rows.merge(draws, how="left")["number"].to_numpy()


def _outcome_spread(estimates: pd.DataFrame) -> pd.Series:
    """Return √n times each standard error. For a difference in means, that goes with the outcome's standard deviation.

    Where an estimate has no such figure, the size of its error stands in.
    """
    spread = estimates["std_error"] * np.sqrt(estimates["n_units"].astype(float))
    error = estimates["estimate"] - estimates["truth"]
    return spread.where(spread > 0, error.abs())


def _with_worst_prevailing(points: pd.DataFrame, better: str | None) -> pd.DataFrame:
    """Return the scores, with no infinitely good one left to cancel an infinitely bad one in the same simulation.

    The mean of the two would be NaN, which stands for no score at all.
    """
    worst = worst_score(better)
    is_worst = points["value"] == worst
    if not is_worst.any():
        return points
    shares_a_mean_with_worst = is_worst.groupby([points["row"], points["scenario"]]).transform("any")
    would_cancel = shares_a_mean_with_worst & (points["value"] == -worst)
    return points.assign(value=points["value"].mask(would_cancel, worst))
