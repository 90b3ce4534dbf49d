"""The table in which papers on individual effects report their results.

The columns that this module adds to a run's tables start with an underscore, so that none clashes with an option.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import netbench
from netbench_sections.published import INDIVIDUAL_CREDIT, published_pehe

if TYPE_CHECKING:
    import pandas as pd

SIMULATOR = "topics"
METRIC_TITLES = {"pehe": "√PEHE", "ate-error": "ATE error"}

REFERENCE_METHOD = "netdeconf"
"""The method against which the others are set. A run that lacks it uses its first."""

MIN_DRAWS_FOR_INTERVAL = 3
"""With fewer draws, a change is shown without its interval."""

MEANS_NOTE = (
    "Means over draws, of the out-of-fold predictions for every unit. Lower is better. ATE error is how far the mean "
    "predicted effect is from the true mean."
)
CHANGES_NOTE = "The change in the mean over the draws that both methods finished, with its paired 95% interval."
SECONDS_NOTE = "On one core, for all folds of a draw. The median over draws."


class Individual(netbench.ReportSection):
    """√PEHE and the error of the average effect under the simulator `topics`, beside the published figures."""

    name = "individual"
    title = "Individual effects"
    leads = True
    appears_in = frozenset({"suite"})

    def render(self, run: netbench.Run) -> Sequence[Any]:
        metric_labels = {record["plugin"]: label for label, record in run.info.get("metrics", {}).items()}
        if "pehe" not in metric_labels:
            return []
        simulations = _simulations(run)
        if simulations.empty:
            return []
        scores = _scores(run, simulations, metric_labels)
        if scores.empty:
            return []

        parts: list[Any] = []
        for dataset, dataset_scores in scores.groupby("_dataset", sort=False):
            parts.append(_means_table(run, str(dataset), dataset_scores))
        parts.append(MEANS_NOTE)
        if scores["_published"].notna().any():
            parts.append(INDIVIDUAL_CREDIT)

        reference = _reference_method(run.info["methods"])
        for plugin, title in METRIC_TITLES.items():
            changes = _changes(scores[scores["_metric"] == title], reference)
            parts += _grid_by_method(f"individual-{plugin}", f"{title} against {reference}", changes, CHANGES_NOTE)
        parts += _grid_by_method("individual-seconds", "Seconds", _seconds(run, simulations), SECONDS_NOTE)
        return parts


def _reference_method(methods: Mapping[str, Any]) -> str:
    for label, record in methods.items():
        if record["plugin"] == REFERENCE_METHOD:
            return label
    return next(iter(methods), "")


def _simulations(run: netbench.Run) -> pd.DataFrame:
    """Return the settings of each simulation by `topics`, with its headings and any published figure."""
    labels = [label for label, records in run.info["simulators"].items() if records[0]["plugin"] == SIMULATOR]
    is_first_row = ~run.overview["scenario"].duplicated()
    is_chosen = is_first_row & run.summary["simulator"].isin(labels)
    simulations = run.summary.loc[is_chosen, run.settings]
    if simulations.empty:
        return simulations

    overview = run.overview[is_chosen]
    settings = simulations.to_dict("records")
    headings = list(map(_simulation_heading, settings, overview["column"]))
    published = [published_pehe(run.info, setting) for setting in settings]
    return simulations.assign(_dataset=overview["dataset"], _simulation=headings, _published=published)


def _simulation_heading(setting: Mapping[Any, Any], varied_options: str) -> str:
    """Return the options that vary, or else κ₂, after the simulator's label if it has one of its own."""
    heading = varied_options or f"kappa2 = {setting['kappa2']:g}"
    if setting["simulator"] != SIMULATOR:
        heading = f"{setting['simulator']}, {heading}"
    return heading.replace("kappa1", "κ₁").replace("kappa2", "κ₂")


def _scores(run: netbench.Run, simulations: pd.DataFrame, metric_labels: Mapping[str, str]) -> pd.DataFrame:
    """Return the scores of the two metrics in these simulations, with the title as `_metric` and a `_value`."""
    scores = run.scores.rename(columns={"metric": "_metric", "score": "_value"})
    # An option that stepped aside for those two columns can have its name back.
    scores = scores.rename(columns=lambda name: name.removeprefix("simulator."))
    scores = scores.merge(simulations, on=run.settings)

    title_of_label = {metric_labels.get(plugin): title for plugin, title in METRIC_TITLES.items()}
    scores["_metric"] = scores["_metric"].map(title_of_label)
    return scores.dropna(subset=["_metric", "_value"])


def _means_table(run: netbench.Run, dataset: str, scores: pd.DataFrame) -> netbench.Table:
    """Return each method's mean scores on one dataset, above any published figures."""
    import pandas as pd

    by_cell = scores.groupby(["_simulation", "_metric", "method"], sort=False)["_value"]
    table = by_cell.agg(["mean", "sem", "count"]).reset_index()
    table = table.set_axis(["simulation", "metric", "method", "mean", "error", "draws"], axis=1)

    method_is_ranked = {label: record["ranked"] for label, record in run.info["methods"].items()}
    is_ranked = table["method"].map(method_is_ranked).astype(bool)
    ranked_means = table["mean"].where(is_ranked)
    least = ranked_means.groupby([table["simulation"], table["metric"]]).transform("min")
    is_best = (table["mean"] == least) & np.isfinite(least)
    table["look"] = np.select([~is_ranked, is_best], ["unranked", "best"], "")

    published = scores.groupby("_simulation", sort=False)["_published"].first().dropna()
    if len(published):
        published_rows = {
            "simulation": published.index,
            "mean": published.to_numpy(dtype=float),
            "metric": METRIC_TITLES["pehe"],
            "method": f"{REFERENCE_METHOD}, published",
            "look": "unranked",
        }
        table = pd.concat([table, pd.DataFrame(published_rows)])

    cells = table.rename(columns={"simulation": "group", "metric": "column", "method": "row"})
    cells["text"] = ["∞" if mean == math.inf else f"{mean:.2f}" for mean in cells["mean"]]
    return netbench.Table.grid(f"individual-on-{dataset}", dataset, cells, table.drop(columns="look"))


@dataclass(frozen=True)
class _Change:
    """The ratio of two mean scores, less 1, with its 95% interval."""

    value: float
    low: float
    high: float
    n_draws: int

    @property
    def text(self) -> str:
        if self.value == math.inf:
            return "∞"
        if math.isnan(self.value):
            return "–"
        text = f"{self.value:+.0%}"
        if self.n_draws >= MIN_DRAWS_FOR_INTERVAL and not math.isnan(self.low):
            text += f" ({self.low * 100:+.0f}, {self.high * 100:+.0f})"
        return text.replace("-", "−")


def _changes(scores: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Return each method's change from the reference in each simulation, on the draws that both have."""
    import pandas as pd

    draw_keys = ["_dataset", "_simulation", "replicate"]
    is_reference = scores["method"] == reference
    reference_scores = scores.loc[is_reference, [*draw_keys, "_value"]].rename(columns={"_value": "_reference"})
    pairs = scores[~is_reference].merge(reference_scores, on=draw_keys)

    rows = []
    for names, draws in pairs.groupby(["_dataset", "_simulation", "method"], sort=False):
        # A mean of 0 has no logarithm.
        if draws["_value"].mean() == 0 or draws["_reference"].mean() == 0:
            continue
        change = _relative_change(draws["_value"], draws["_reference"])
        rows.append((*names, change.value, change.low, change.high, change.n_draws, change.text))
    return pd.DataFrame(rows, columns=["dataset", "simulation", "method", "change", "low", "high", "draws", "text"])


def _relative_change(scores: pd.Series, reference_scores: pd.Series) -> _Change:
    """Return the change in the mean of paired scores, with its interval by the delta method on the log scale."""
    from scipy.special import stdtrit

    n_draws = len(scores)
    mean = float(scores.mean())
    reference_mean = float(reference_scores.mean())
    ratio = mean / reference_mean
    if math.isinf(mean) or math.isinf(reference_mean):
        return _Change(ratio - 1, low=math.nan, high=math.nan, n_draws=n_draws)

    influence = scores / mean - reference_scores / reference_mean
    half_width = influence.sem() * stdtrit(n_draws - 1, 0.975)
    value, low, high = ratio * np.exp([0, -half_width, half_width]) - 1
    return _Change(value, low, high, n_draws)


def _seconds(run: netbench.Run, simulations: pd.DataFrame) -> pd.DataFrame:
    """Return each method's median seconds in each simulation."""
    with_method = run.estimates[run.estimates["method"].isin(run.info["methods"])]
    timed = with_method.dropna(subset="seconds").merge(simulations)
    table = timed.groupby(["_dataset", "_simulation", "method"], sort=False)["seconds"].median().reset_index()
    table = table.rename(columns={"_dataset": "dataset", "_simulation": "simulation"})
    return table.assign(text=table["seconds"].map("{:.1f}".format))


def _grid_by_method(name: str, title: str, table: pd.DataFrame, note: str) -> list[netbench.Table]:
    """Return a table with a row for each simulation and a column for each method, or nothing where it is empty."""
    if table.empty:
        return []
    cells = table.assign(row=table["dataset"] + ", " + table["simulation"], column=table["method"])
    return [netbench.Table.grid(name, title, cells, table.drop(columns="text"), note)]
