"""The summary as reports show it: what each simulation and entry is called, and which rows may be compared."""

import contextlib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from netbench.core import defaults
from netbench.core.columns import LEADING, NO_METHOD, entry_name
from netbench.core.estimands import ATE, ESTIMANDS
from netbench.core.wording import without_folders
from netbench.results.axes import axes_of, family
from netbench.results.summary import groups

OPTION_SYMBOLS = {"beta": "β", "exogeneity": "p"}
"""The paper's letters for two of the option columns that every suite has."""

MAX_HEADLINE_PAIRS = 12
"""The most pairs of a method and an estimator that are all ranked and drawn."""

SAME_TRUTH_TOLERANCE = 1e-6
"""Truths this close are the same. The tolerance is relative for a truth larger than 1, and otherwise absolute."""

Setting = Mapping[Any, Any]
"""One simulation's dataset, its simulator, and those of the simulator's options that have a value."""


def exposure_estimands() -> list[str]:
    """Return the names of the estimands that need exposure."""
    return [name for name, estimand in ESTIMANDS.items() if estimand.needs_exposure]


def further_estimands(info: Mapping[str, Any]) -> set[str]:
    """Return the names of the estimands that are not scored against the direct effect."""
    names = set(exposure_estimands())
    for simulation in info.get("simulations", []):
        names.update(simulation.get("estimands", []))
    return names


def baselines(info: Mapping[str, Any]) -> list[str]:
    """Return the labels of the baselines: one for the direct effects, and one for each effect that needs exposure."""
    estimators = info["estimators"]
    labels = sorted(estimators, key=lambda label: label != defaults.BASELINE)

    baseline_of_target: dict[str, str] = {}
    for label in labels:
        record = estimators[label]
        if defaults.BASELINE not in (label, record.get("plugin")):
            continue
        target = record.get("options", {}).get("target")
        if target not in exposure_estimands():
            target = ""
        baseline_of_target.setdefault(target, label)
    return list(baseline_of_target.values())


def overview(
    info: Mapping[str, Any], summary: pd.DataFrame, settings: list[str], figures: pd.DataFrame
) -> pd.DataFrame:
    """Return the summary, row for row, with headings in place of options. `Run.overview` lists the columns.

    No option is among the columns, so none can clash with one.

    Args:
        info: The content of run.json.
        summary: The run's summary.
        settings: The columns of the summary that name a simulation.
        figures: The figures to show, row for row with the summary.
    """
    scenario = groups(summary, settings)
    distinct_rows = summary[settings].drop_duplicates().to_dict("records")
    simulations = [_without_blanks(row) for row in distinct_rows]
    headings = pd.DataFrame(_headings(info, simulations))

    table = headings.iloc[scenario].reset_index(drop=True)
    table["scenario"] = scenario
    entries = named_entries(info, summary[["method", "estimator"]])
    table = table.join(entries).join(figures)

    table["is_baseline"] = table["estimator"].isin(baselines(info))
    table["comparable"] = _is_comparable(info, table)
    table["headline"] = ~table["entry"].isin(_entries_passed_over(info, table))
    return table


def named_entries(info: Mapping[str, Any], pairs: pd.DataFrame) -> pd.DataFrame:
    """Return each pair of a `method` and an `estimator` with its name, whether it may be ranked, and its look."""
    names = list(map(entry_name, pairs["method"], pairs["estimator"]))
    sees_confounders = pairs["method"].isin(_unranked_labels(info["methods"]))
    is_range = pairs["estimator"].isin(_unranked_labels(info["estimators"]))
    is_ranked = ~(sees_confounders | is_range)

    headings = []
    for name, ranked in zip(names, is_ranked, strict=True):
        headings.append(name if ranked else f"{name} (not ranked)")
    looks = np.where(is_ranked, "", "unranked")
    return pairs.assign(entry=names, is_range=is_range, ranked=is_ranked, heading=headings, look=looks)


def _unranked_labels(records: Mapping[str, Any]) -> list[str]:
    return [label for label, record in records.items() if not record.get("ranked", True)]


def _entries_passed_over(info: Mapping[str, Any], table: pd.DataFrame) -> list[str]:
    """Return the entries that the first screen leaves out, where there are too many pairs to show.

    One pair is kept for each method, and one for each estimator. How well they did plays no part.
    """
    pairs = table[table["method"] != NO_METHOD].drop_duplicates("entry")
    if len(pairs) <= MAX_HEADLINE_PAIRS:
        return []

    departures = [_departures_from_default(info["estimators"][label]) for label in pairs["estimator"]]
    is_ever_comparable = pairs["entry"].isin(table.loc[table["comparable"], "entry"])
    # The last key of lexsort comes first.
    preferred_first = np.lexsort([departures, ~pairs["ranked"], ~is_ever_comparable])
    pairs = pairs.iloc[preferred_first]

    adds_nothing = pairs.duplicated("method") & pairs.duplicated("estimator")
    return pairs.loc[adds_nothing, "entry"].tolist()


def _departures_from_default(estimator: Mapping[str, Any]) -> int:
    """Return 0 for the default estimator, 1 for another that takes a method's predictions, and 2 for the rest."""
    is_another_plugin = estimator["plugin"] != defaults.ESTIMATOR
    has_other_needs = estimator.get("needs") != "nuisances"
    return int(is_another_plugin) + int(has_other_needs)


def _is_comparable(info: Mapping[str, Any], table: pd.DataFrame) -> pd.Series:
    """Return whether each row estimates what its simulation is judged on. A row with no truth does not."""
    is_further = table["estimand"].isin(further_estimands(info))
    rows = table.assign(target=table["estimand"].where(is_further, ""))
    reference = _reference_rows(rows)

    # A trimmed or weighted effect is about other units for each method, so there only its value can tell.
    name_fixes_the_units = rows["estimand"].isin(list(ESTIMANDS)) | (rows["target"] != "")
    has_same_name = (rows["estimand"] == reference["estimand"]) & name_fixes_the_units

    tolerance = SAME_TRUTH_TOLERANCE * reference["truth"].abs().clip(lower=1)
    has_same_truth = (rows["truth"] - reference["truth"]).abs() <= tolerance

    has_same_target = rows["target"] == reference["target"]
    return rows["truth"].notna() & has_same_target & (has_same_name | has_same_truth)


def _reference_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Return, for each row, the row whose estimand its simulation is judged on.

    By choice, that is a method's estimate of the average direct effect.
    """
    drawbacks_gravest_first = [
        rows["truth"].isna() | rows["is_range"],
        rows["is_baseline"],
        rows["target"] != "",
        rows["method"] == NO_METHOD,
        rows["estimand"] != ATE.name,
    ]
    # The last key of lexsort comes first.
    preferred_first = np.lexsort(drawbacks_gravest_first[::-1])
    references = rows.iloc[preferred_first].drop_duplicates("scenario").set_index("scenario")
    return references.loc[rows["scenario"]].reset_index()


def option_text(name: str, value: Any) -> str:
    """Return an option with its value as a heading shows them, such as "β = 10". Paths lose their folders."""
    might_be_json = isinstance(value, str) and value.startswith(("{", '["'))
    if might_be_json:
        with contextlib.suppress(ValueError):
            parsed = without_folders(json.loads(value))
            value = json.dumps(parsed, ensure_ascii=False)

    symbol = OPTION_SYMBOLS.get(name, name)
    if isinstance(value, float):
        return f"{symbol} = {value:.10g}"
    return f"{symbol} = {without_folders(value)}"


def _without_blanks(row: Setting) -> Setting:
    return {name: value for name, value in row.items() if not pd.isna(value) and value != ""}


def _headings(info: Mapping[str, Any], settings: Sequence[Setting]) -> list[dict[str, Any]]:
    """Return each simulation's headings, which name only what tells it from the rest.

    `group` is a heading that simulations share, and `column` is the simulation's own. A simulation is `main` unless
    it builds on one method's fit while another on its dataset does not.
    """
    confounders: dict[str, set[Any]] = defaultdict(set)
    neutral_simulators: dict[str, set[str]] = defaultdict(set)
    for setting in settings:
        confounders[setting["dataset"]].add(setting.get("confounder"))
        if not _builds_on_a_method(info, setting["simulator"]):
            neutral_simulators[setting["dataset"]].add(setting["simulator"])

    varied_options = _varied_options(settings)
    networks = {dataset: family(info, "dataset", dataset) for dataset in confounders}
    dataset_titles = _distinct_titles(list(networks))
    network_titles = _distinct_titles(list(networks.values()))

    headings = []
    for setting in settings:
        dataset = setting["dataset"]
        simulator = setting["simulator"]
        neutral = neutral_simulators[dataset]
        group = _group_heading(setting, neutral, n_confounders=len(confounders[dataset]))

        shown_options = varied_options[dataset, simulator] or ["beta"]
        options = [option_text(name, setting[name]) for name in shown_options if name in setting]
        dataset_axes = [option_text(name, value) for name, value in axes_of(info, "dataset", dataset).items()]
        headings.append(
            {
                "dataset": dataset_titles[dataset],
                "network": network_titles[networks[dataset]],
                "simulation": ", ".join([group, *options]),
                "group": group,
                "column": ", ".join([*dataset_axes, *options]),
                "main": simulator in neutral or not neutral,
            }
        )
    return headings


def _group_heading(setting: Setting, neutral_simulators: set[str], n_confounders: int) -> str:
    """Return the confounder, the simulator or both, as is needed to tell a dataset's simulations apart."""
    simulator = setting["simulator"]
    confounder = setting.get("confounder", "")
    if not confounder:
        return str(simulator)
    if neutral_simulators == {simulator}:
        return str(confounder)
    if n_confounders > 1:
        return f"{simulator}: {confounder}"
    return str(simulator)


def _varied_options(settings: Sequence[Setting]) -> dict[tuple[str, str], list[str]]:
    """Return, for each dataset and simulator, the options that take several values. The confounder is left out."""
    settings_by_source = defaultdict(list)
    for setting in settings:
        settings_by_source[setting["dataset"], setting["simulator"]].append(setting)

    varied_options: dict[tuple[str, str], list[str]] = {}
    for source, members in settings_by_source.items():
        varied_options[source] = []
        names = dict.fromkeys(name for setting in members for name in setting)
        for name in names:
            values = {setting.get(name) for setting in members}
            if name not in (*LEADING, "confounder") and len(values) > 1:
                varied_options[source].append(name)
    return varied_options


def _builds_on_a_method(info: Mapping[str, Any], label: str) -> bool:
    """Return whether a simulator starts from one method's fit. A study's observed draw has no record, and does not."""
    for record in info["simulators"].get(label, []):
        # Release 1 did not record this, and had one such simulator.
        did_in_release_1 = record["plugin"] == defaults.SIMULATOR_BUILT_ON_A_METHOD
        if record.get("builds_on", did_in_release_1):
            return True
    return False


def _distinct_titles(labels: Sequence[str]) -> dict[str, str]:
    """Return each label without its folders, numbered where two would then be alike.

    A label holds a path where a file is an axis of the grid.
    """
    titles: dict[str, str] = {}
    for place, label in enumerate(dict.fromkeys(labels), start=1):
        title = without_folders(label)
        if title in titles.values():
            title = f"{title} ({place})"
        titles[label] = title
    return titles
