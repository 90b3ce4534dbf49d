"""Joins runs into one, in which a replicate is a draw and a label has one meaning."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from netbench.core import defaults
from netbench.core.columns import LEADING, SCORES, TRAILING
from netbench.results.axes import aside
from netbench.results.run import Run

Labels = dict[str, dict[str, str]]
"""For each run, what each of its labels is called in the joined run."""

Sameness = Callable[[str, str, str], bool]
"""Given a label and the names of two runs, tells whether the label means the same in both."""

Draw = tuple[str, str]
"""A dataset's label in the joined run, and the hash of a draw on that dataset."""


@dataclass(frozen=True)
class Joined:
    """Several runs as one, with what became of each run's rows and labels."""

    run: Run | None
    """The estimates that succeeded, each once. None where there are none."""
    rows: dict[str, pd.DataFrame]
    """Each run's estimates that succeeded, with the joined run's datasets and simulations and its own methods."""
    datasets: Labels
    methods: Labels
    estimators: Labels


def run_names(runs: Sequence[Run]) -> dict[str, Run]:
    """Return the runs by their suite's name, or where that does not tell them apart, by their folder's."""
    folders = [run.folder.resolve() for run in runs]
    by_suite = [run.name for run in runs]
    by_folder = [folder.name for folder in folders]
    by_parent_and_folder = [f"{folder.parent.name}/{folder.name}" for folder in folders]
    for names in (by_suite, by_folder, by_parent_and_folder):
        if len(set(names)) == len(runs):
            return dict(zip(names, runs, strict=True))
    return {f"run {place}": run for place, run in enumerate(runs, start=1)}


def agree(first: Any, second: Any) -> np.ndarray:
    """Return where two arrays are equal but for the last bits, which another machine's arithmetic may change."""
    return np.isclose(first, second, rtol=1e-6, atol=1e-9, equal_nan=True)


def join(runs: Mapping[str, Run]) -> Joined:
    """Return named runs as one run. An estimate that several of them have counts once."""
    option_columns = _option_columns(runs)
    settings = [*LEADING, *option_columns]

    datasets = _dataset_labels(runs)
    rows = _aligned_rows(runs, datasets, option_columns)
    methods = _distinct_labels(runs, "methods", partial(_is_same_work, runs, rows, "method"))
    estimators = _distinct_labels(runs, "estimators", partial(_is_same_work, runs, rows, "estimator"))
    metrics = _distinct_labels(runs, "metrics", partial(_is_same_metric, runs))

    estimates_by_run = []
    scores_by_run = []
    for name, run in runs.items():
        new_labels = {"method": methods[name], "estimator": estimators[name]}
        if len(rows[name]):
            estimates_by_run.append(rows[name].replace(new_labels))
        if len(run.scores):
            aligned_scores = _aligned_scores(run, rows[name], settings, metrics[name])
            scores_by_run.append(aligned_scores.replace(new_labels))
    if not estimates_by_run:
        return Joined(None, rows, datasets, methods, estimators)

    estimates = _joined_estimates(estimates_by_run, settings)
    scores = _joined_scores(scores_by_run, estimates, settings)
    info = _joined_info(runs, {"datasets": datasets, "methods": methods, "estimators": estimators, "metrics": metrics})
    first_run = next(iter(runs.values()))
    joined_run = Run(first_run.folder, info, estimates, diagnostics=pd.DataFrame(), scores=scores)
    return Joined(joined_run, rows, datasets, methods, estimators)


def _option_columns(runs: Mapping[str, Run]) -> dict[str, str]:
    """Return every run's option columns with their kinds. A column is "text" if it is so in any run."""
    kinds: dict[str, str] = {}
    for run in runs.values():
        for name, kind in run.info["option_columns"].items():
            if kinds.get(name) != "text":
                kinds[name] = kind
    return kinds


def _distinct_labels(runs: Mapping[str, Run], kind: str, is_same: Sameness) -> Labels:
    """Return the joined labels of one kind of plugin.

    A label with several meanings gains, for each, the name of the first run that used it so.
    """
    origins_of_label: dict[str, list[str]] = defaultdict(list)
    origin_in_run: dict[tuple[str, str], str] = {}
    for name, run in runs.items():
        for label in run.info.get(kind, {}):
            matches = (origin for origin in origins_of_label[label] if is_same(label, origin, name))
            origin = next(matches, name)
            if origin == name:
                origins_of_label[label].append(name)
            origin_in_run[name, label] = origin

    labels: Labels = {name: {} for name in runs}
    for (name, label), origin in origin_in_run.items():
        is_ambiguous = len(origins_of_label[label]) > 1
        labels[name][label] = f"{label} ({origin})" if is_ambiguous else label
    return labels


def _dataset_labels(runs: Mapping[str, Run]) -> Labels:
    """Return the joined labels of the datasets. The same data are one dataset under any label."""

    def content(name: str, label: str) -> str:
        hashes = runs[name].info["datasets"][label]["hashes"]
        return repr(sorted(hashes.items()))

    def is_same_data(label: str, first: str, second: str) -> bool:
        return content(first, label) == content(second, label)

    labels = _distinct_labels(runs, "datasets", is_same_data)
    label_of_content: dict[str, str] = {}
    for name, run_labels in labels.items():
        for label in run_labels:
            earlier_label = label_of_content.get(content(name, label))
            # Two datasets of one run stay apart, whatever they hold.
            if earlier_label and earlier_label not in run_labels.values():
                run_labels[label] = earlier_label
        in_this_run = {content(name, label): joined_label for label, joined_label in run_labels.items()}
        label_of_content = in_this_run | label_of_content
    return labels


def _aligned_rows(
    runs: Mapping[str, Run], datasets: Labels, option_columns: Mapping[str, str]
) -> dict[str, pd.DataFrame]:
    """Return each run's estimates that succeeded, under the joined run's datasets and simulations.

    A simulation that shares a draw with one of an earlier run is that simulation, whatever it is called.
    """
    settings = [*LEADING, *option_columns]
    aligned = {}
    earlier_settings: dict[Draw, dict[str, Any]] = {}
    for name, run in runs.items():
        rows = _successful_rows(run, datasets[name], option_columns)
        simulators = set(rows["simulator"])

        simulations = []
        settings_in_this_run: dict[Draw, dict[str, Any]] = {}
        for _, simulation in rows.groupby(settings, sort=False, dropna=False):
            own_setting = simulation[settings].iloc[0].to_dict()
            draws = [(own_setting["dataset"], draw) for draw in simulation["draw"].unique()]
            matches = [earlier_settings[draw] for draw in draws if draw in earlier_settings]
            setting = own_setting
            if matches and _may_take_setting(own_setting, matches[0], simulators):
                setting = matches[0]
            settings_in_this_run |= dict.fromkeys(draws, setting)
            simulations.append(simulation.assign(**setting))

        earlier_settings = settings_in_this_run | earlier_settings
        aligned[name] = pd.concat(simulations) if simulations else rows
    return aligned


def _may_take_setting(own_setting: Mapping[str, Any], earlier_setting: Mapping[str, Any], simulators: set[str]) -> bool:
    """Return whether a simulation can be renamed without taking the label of another of its run's `simulators`."""
    label = earlier_setting["simulator"]
    return label == own_setting["simulator"] or label not in simulators


def _successful_rows(run: Run, dataset_labels: Mapping[str, str], option_columns: Mapping[str, str]) -> pd.DataFrame:
    """Return a run's estimates that succeeded, with the joined run's columns and its labels of datasets."""
    rows = run.estimates[run.estimates["status"] == "ok"]
    rows = rows.reindex(columns=[*LEADING, *option_columns, *TRAILING])
    rows["dataset"] = rows["dataset"].map(dataset_labels)
    for option, kind in option_columns.items():
        if kind == "text":
            rows[option] = rows[option].astype(object).fillna("").astype(str)
    return rows


def _is_same_work(
    runs: Mapping[str, Run], rows: Mapping[str, pd.DataFrame], kind: str, label: str, first: str, second: str
) -> bool:
    """Return whether the label of a method or an estimator means the same in two runs.

    It must have the same options, and the same estimates on shared draws. Where no draw is shared, the same code and
    the same number of folds will do.
    """
    if kind == "estimator" and label == defaults.BASELINE:
        return True

    first_record = runs[first].info[f"{kind}s"][label]
    second_record = runs[second].info[f"{kind}s"][label]
    if first_record["plugin"] != second_record["plugin"] or first_record["options"] != second_record["options"]:
        return False
    if kind == "estimator" and first_record.get("needs") != "labels":
        # A change in its estimates shows as a change in each method that it is paired with.
        return True

    first_rows = rows[first][rows[first][kind] == label]
    second_rows = rows[second][rows[second][kind] == label]
    shared = first_rows.merge(second_rows, on=["dataset", "simulator", "draw", "method", "estimator"])
    if len(shared):
        return bool(agree(shared["estimate_x"], shared["estimate_y"]).all())

    plugin = first_record["plugin"]
    if _code_hashes(runs[first], kind, plugin) != _code_hashes(runs[second], kind, plugin):
        return False
    return bool(runs[first].info["suite"]["folds"] == runs[second].info["suite"]["folds"])


def _code_hashes(run: Run, kind: str, name: str) -> list[str]:
    """Return the hash of a plugin's code, or nothing where the run did not record it."""
    plugins = run.info.get("plugins", [])
    return [plugin["code"] for plugin in plugins if plugin["kind"] == kind and plugin["name"] == name]


def _is_same_metric(runs: Mapping[str, Run], label: str, first: str, second: str) -> bool:
    return bool(runs[first].info["metrics"][label] == runs[second].info["metrics"][label])


def _joined_info(runs: Mapping[str, Run], labels_by_kind: Mapping[str, Labels]) -> dict[str, Any]:
    """Return the joined run's record. It has a `rank_by` only if every run has the same one."""
    rank_by = {run.info["suite"].get("rank_by") for run in runs.values()}
    info: dict[str, Any] = {
        "name": "comparison",
        "suite": {"rank_by": rank_by.pop() if len(rank_by) == 1 else None},
        "simulators": defaultdict(list),
        "simulations": [],
        "truth_errors": {},
    }
    info |= {kind: {} for kind in labels_by_kind}

    # The first run comes last, so that its records prevail.
    for name in reversed(list(runs)):
        run_info = runs[name].info
        for kind, labels in labels_by_kind.items():
            for label, joined_label in labels[name].items():
                info[kind][joined_label] = run_info[kind][label]
        for label, records in run_info["simulators"].items():
            info["simulators"][label] += records
        info["simulations"] += run_info.get("simulations", [])
        info["truth_errors"] |= run_info.get("truth_errors", {})
    return info


def _joined_estimates(estimates_by_run: Sequence[pd.DataFrame], settings: list[str]) -> pd.DataFrame:
    """Return each estimate once, with each simulation's distinct draws numbered as its replicates."""
    estimates = pd.concat(estimates_by_run)
    estimates = estimates.drop_duplicates([*settings, "draw", "method", "estimator"], ignore_index=True)
    draws_by_simulation = estimates.groupby(settings, sort=False, dropna=False)["draw"]
    draw_numbers = draws_by_simulation.transform(lambda draws: pd.factorize(draws)[0])
    estimates["replicate"] = draw_numbers.astype(int)
    return estimates


def _aligned_scores(run: Run, aligned: pd.DataFrame, settings: list[str], metrics: Mapping[str, str]) -> pd.DataFrame:
    """Return a run's scores under the joined run's simulations and metrics, with draws in place of replicates.

    `aligned` has the run's `_aligned_rows`, under the index of its estimates.
    """
    replicates = run.estimates.loc[aligned.index, [*run.settings, "replicate"]].drop_duplicates()
    replicates = replicates.rename(columns=aside(run.settings, SCORES)).reset_index(names="_row")
    scores = run.scores.merge(replicates)

    keys = aligned.loc[scores["_row"], [*settings, "draw"]]
    keys = keys.rename(columns=aside(settings, SCORES)).reset_index(drop=True)
    aligned_scores = keys.join(scores[["method", "estimator", "score"]])
    return aligned_scores.assign(metric=scores["metric"].map(metrics))


def _joined_scores(scores_by_run: Sequence[pd.DataFrame], estimates: pd.DataFrame, settings: list[str]) -> pd.DataFrame:
    """Return all runs' aligned scores, under the replicates of the joined `estimates`."""
    if not scores_by_run:
        return pd.DataFrame()
    replicates = estimates[[*settings, "draw", "replicate"]].drop_duplicates()
    replicates = replicates.rename(columns=aside(settings, SCORES))
    return pd.concat(scores_by_run).merge(replicates).drop(columns="draw")
