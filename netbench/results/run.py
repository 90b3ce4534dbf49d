"""A finished run, as tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from netbench.core.columns import CHOICES, LEADING, SUMMARY, TRAILING
from netbench.core.errors import InputError
from netbench.core.findings import FAILED, FRAMEWORK
from netbench.core.judging import IMPOSSIBLE
from netbench.results.axes import aside
from netbench.results.honesty import has_finding, honesty
from netbench.results.migration import findings_from_sentences
from netbench.results.overview import baselines, further_estimands, overview
from netbench.results.predictions import PREDICTIONS_FILE, read_predictions
from netbench.results.selecting import selected_predictions, selected_tables
from netbench.results.study import StudyResults
from netbench.results.study_record import from_record
from netbench.results.summary import AVERAGED, summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from netbench.report.main_table import MainTable

REPORT = "report.html"


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A finished run of a suite, or a study, which is a run with one observed draw and no truth.

    `netbench.run` and `netbench.load` return one, and `Analysis.run` is a study's.
    """

    folder: Path
    """Where the run's files are. A study that wrote none has the empty path."""
    info: Mapping[str, Any]
    """The content of run.json."""
    estimates: pd.DataFrame
    """A row for each dataset, simulation, replicate, method and estimator."""
    diagnostics: pd.DataFrame
    """The figures that estimators and diagnostics recorded, keyed like `estimates`. A fit's `estimator` is empty."""
    scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Keyed like `diagnostics`, with `metric` and `score`. NaN where the metric failed or does not apply."""
    findings: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Keyed like `diagnostics`, with `diagnostic`, `code`, `level` and `text`. `method` is empty for the data's."""
    data_diagnostics: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The figures that diagnostics recorded of the data, with a row for each draw that has any."""
    sections: tuple[type, ...] = field(default=(), kw_only=True)
    """The report sections that the run was made with, for `figures` and `plot`. A run that is loaded has none."""
    _with_baseline: "Run | None" = field(default=None, kw_only=True)
    """Of a selection that leaves out the baseline: the same selection with the baseline's rows."""
    _sources: "Mapping[str, Run] | None" = field(default=None, kw_only=True)
    """Of a merge that is in no folder: the runs that it was made of, by name."""

    def __post_init__(self) -> None:
        if "code" not in self.findings:
            findings = findings_from_sentences(self.estimates, self.diagnostics, self.settings)
            object.__setattr__(self, "findings", findings)

    def __getstate__(self) -> dict[str, Any]:
        # A class from a plugin file cannot be pickled.
        return {**vars(self), "sections": ()}

    @property
    def name(self) -> str:
        """The suite's name, or a study's question."""
        return str(self.info["name"])

    @cached_property
    def study(self) -> StudyResults | None:
        """All that a study found, with its subgroups and its checks. None for a suite's run."""
        return from_record(self.info["study"]) if "study" in self.info else None

    @property
    def settings(self) -> list[str]:
        """The columns that name a simulation: dataset, simulator, and the simulators' options."""
        fixed = {*LEADING, *TRAILING, *self.axes}
        options = [name for name in self.estimates.columns if name not in fixed]
        return [*LEADING, *options]

    @property
    def axes(self) -> list[str]:
        """The columns that hold the numeric axes of datasets, methods and estimators."""
        return list(self.info.get("axis_columns", ()))

    @property
    def failed(self) -> pd.DataFrame:
        """The rows of `estimates` that are missing through a failure."""
        return self.estimates[self.estimates["status"] != "ok"]

    @property
    def failed_scores(self) -> pd.DataFrame:
        """The rows of `scores` that are missing through a failure, with its `error`."""
        failures = self.info.get("failed_scores", [])
        rows = self.scores.iloc[[failure["row"] for failure in failures]]
        return rows.assign(error=[failure["error"] for failure in failures])

    @property
    def failed_diagnostics(self) -> pd.DataFrame:
        """The rows of `findings` that stand in for a diagnostic that failed, with its `error`."""
        is_failure = (self.findings["code"] == FAILED) & (self.findings["diagnostic"] == FRAMEWORK)
        rows = self.findings[is_failure]
        return rows.assign(error=rows["text"])

    @cached_property
    def choices(self) -> pd.DataFrame:
        """For each tuned method, draw, fold and candidate: its held-out `loss`, and whether it was `chosen`."""
        keys = aside([*self.settings, "replicate", "method"], CHOICES)
        rows = []
        for choice in self.info.get("choices", []):
            names = [choice["fit"].get(key) for key in keys]
            for candidate, losses in choice["losses"].items():
                for fold, loss in enumerate(losses):
                    rows.append((*names, fold, candidate, loss, choice["chosen"][fold] == candidate))
        return pd.DataFrame(rows, columns=[*keys.values(), *CHOICES])

    @property
    def report(self) -> Path:
        """The path of the report's page."""
        return self.folder / REPORT

    @property
    def with_baseline(self) -> "Run":
        """The run itself, or a selection with the unadjusted estimates on its draws, as rankings and tables need."""
        return self if self._with_baseline is None else self._with_baseline

    @cached_property
    def _figures(self) -> pd.DataFrame:
        if self._with_baseline is not None:
            figures = self._with_baseline._figures
            estimators = self._with_baseline.estimates.loc[figures.index, "estimator"]
            first_rows = self.estimates.drop_duplicates([*self.settings, "method", "estimator"])
            return figures[estimators.isin(self.estimates["estimator"])].set_axis(first_rows.index)

        ranges = [label for label, estimator in self.info["estimators"].items() if not estimator["ranked"]]
        further = further_estimands(self.info)
        baseline_labels = baselines(self.info)
        return summarise(
            self.estimates, self.settings, ranges, further, baseline_labels, self._truth_error, self._is_impossible
        )

    @cached_property
    def _is_impossible(self) -> pd.Series:
        return has_finding(self.estimates, self.findings, self.settings, IMPOSSIBLE)

    @cached_property
    def _truth_error(self) -> pd.Series:
        errors = self.estimates["draw"].map(self.info.get("truth_errors", {}))
        return errors.astype(float).fillna(0)

    @cached_property
    def honesty(self) -> pd.DataFrame:
        """Row for row with `summary`: the shares of silent misses, of false alarms and of draws with no answer."""
        needs = {label: estimator.get("needs", "nuisances") for label, estimator in self.info["estimators"].items()}
        fit_users = [label for label in needs if needs[label] == "nuisances"]
        shares = honesty(self.estimates, self.findings, self.settings, self._truth_error, fit_users)
        names = self.summary[[*self.settings, "method", "estimator", *self.axes]]
        return names.rename(columns=aside(names, shares.columns)).join(shares)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Bias, RMSE, coverage and the share of bias removed, over replicates."""
        first_rows = self.estimates.loc[self._figures.index]
        names = first_rows[[*self.settings, "method", "estimator"]]
        figures = self._figures[["estimand", *SUMMARY, *AVERAGED]]
        return pd.concat([names, figures, first_rows[self.axes]], axis=1).reset_index(drop=True)

    @cached_property
    def overview(self) -> pd.DataFrame:
        """`summary` as reports show it, row for row: headings in place of options, and what may be ranked.

        It has these columns in place of the options:

        - `scenario`: a number for each simulation on each dataset.
        - `dataset`, `network`: the dataset's label, with and without its numeric axes.
        - `simulation`, `group`, `column`: the simulation's heading, and its two parts.
        - `entry`, `heading`, `look`: the method with its estimator, as a name, a heading and a style.
        - `main`, `headline`: whether the report's first screen uses this simulation, and this entry.
        - `ranked`, `is_range`: whether the entry may be ranked, and whether its answer is a range.
        - `is_baseline`: whether the row is the unadjusted estimate of its estimand.
        - `comparable`: whether the row estimates the truth on which its simulation is judged.
        - `low`, `high`, `held`: the mean ends of the finite intervals, and how often those held the truth.
        - `answered`, `impossible`: the shares of draws with a point estimate, and with one that was withdrawn as
          beyond the outcome's range.
        """
        columns = ["estimand", *SUMMARY, *AVERAGED, "low", "high", "held", "answered", "impossible"]
        figures = self._figures[columns].reset_index(drop=True)
        return overview(self.info, self.summary, self.settings, figures)

    def predictions(self, **where: Any) -> pd.DataFrame:
        """Return a row for each fit and unit, from a suite that has `keep_predictions: true`.

        Args:
            **where: A value for any column that names a fit, such as `replicate=0`. Fewer rows take less memory.

        Raises:
            InputError: If the run kept no predictions.
        """
        if self.study is not None:
            raise InputError("a study's predictions are in its predictions.csv, and in Analysis.predictions().")
        if "sources" in self.info:
            raise InputError(
                "A merge leaves predictions with the runs that it was made of. Load one of those, or a folder under "
                "sources/ in the merge's own, and ask for its predictions()."
            )
        if not self.info["suite"].get("keep_predictions"):
            raise InputError(
                f"{self.folder}: this run kept no predictions. Add keep_predictions: true to its suite and run it "
                "again. What is in the cache is not fitted again."
            )
        if self.info.get("selected"):
            return selected_predictions(self, where)
        return read_predictions(self.folder / PREDICTIONS_FILE, where)

    def select(self, **columns: Any) -> "Run":
        """Return the same run with fewer rows. Its rankings, tables and figures use only those.

        The unadjusted estimate is set aside if it is not selected. It still measures the bias removed, and rankings,
        main tables and figures still show it.

        Args:
            **columns: A value, or a list of values, for `entry` or for any column that names a row of `estimates`,
                such as `beta=10` or `method=["spectral", "propagation"]`.

        Raises:
            InputError: If the run has no such column or value, if no row is left, or if the run is a study.
        """
        return replace(self, **selected_tables(self, columns))

    def ranking(self, by: str | None = None) -> pd.DataFrame:
        """Return the table of the report's first screen: a row for each entry, with the best first.

        Its columns are `rank`, `entry`, the measure that it is ranked by, that measure's 95% interval from `ci_low` to
        `ci_high`, its `median` over simulations, `win_rate`, `rmse`, `coverage` and each metric. `best_rank` and
        `worst_rank` are the places that Monte Carlo error leaves open. `simulations` and `draws` count what the entry
        was judged on, and `note` says why it has no rank, or how much of its results the others lack.

        Args:
            by: "bias_removed", "absolute_error" or a metric's name. By default, what the report ranks by.

        Raises:
            InputError: If the run is a study, or has no such measure.
        """
        from netbench.report.rankings import ranking

        return ranking(self.with_baseline, by)

    def paired(self, against: str | None = None, by: str | None = None) -> pd.DataFrame:
        """Return a paired t test of one entry against each other entry of the ranking, on the ranking's draws.

        There is a row for each other `entry`. `difference` is the figure of `against` less that entry's, with its 95%
        interval from `ci_low` to `ci_high`. `p_value` has Holm's correction for the number of rows, and decides the
        `verdict`. `wins`, `ties` and `losses` count the simulations in which `against` did better, the same or worse.

        Args:
            against: An entry such as "spectral + aiptw", or a method that has only one. By default, the leader.
            by: What to compare, as in `ranking`.

        Raises:
            InputError: If the run is a study, or has no such entry or measure, or the entry lacks the shared draws.
        """
        from netbench.report.paired import paired

        return paired(self.with_baseline, against, by)

    def table(self, value: str = "bias_removed", names: Mapping[str, str] | None = None) -> "MainTable":
        """Return a paper's main table: a row for each entry, and a column for each dataset, confounder and level.

        Args:
            value: What the cells hold: "bias_removed", "estimate", "bias", "rmse", "coverage", or a metric's name.
            names: The names to show in place of those of entries, methods, estimators, datasets and confounders.

        Raises:
            InputError: If the run has no such value, or nothing of one of the names.
        """
        from netbench.report.main_table import main_table

        return main_table(self.with_baseline, value, names)

    @property
    def figures(self) -> list[str]:
        """The names that `plot` takes, which are those of the report's figures."""
        from netbench.report.plots import figure_names

        return figure_names(self.with_baseline)

    def plot(self, name: str | None = None, **options: Any) -> "Figure":
        """Return one of the report's figures, drawn with seaborn in your own theme, font and size.

        Args:
            name: One of `figures`. By default, the figure of the report's first screen.
            **options: `width` and `height`, or `figsize`, in inches. `names` maps names to those to show, and
                `colours` maps methods or entries to colours. `entries` and `panels` list those to draw, in order.
                `columns` is the number of panels side by side.

        Raises:
            InputError: If the run has no such figure, or there is no such option.
        """
        from netbench.report.plots import plot

        return plot(self.with_baseline, name, **options)

    def _repr_html_(self) -> str:
        from netbench.report.plots import notebook_html

        return notebook_html(self.with_baseline)

    def __repr__(self) -> str:
        counts = f"{len(self.estimates):,} estimates, {len(self.failed):,} failed"
        if self._sources is not None:
            return f"Run({self.name!r}, {counts}, in no folder)"
        place = "selected from" if self.info.get("selected") else "in"
        return f"Run({self.name!r}, {counts}, {place} {self.folder})"
