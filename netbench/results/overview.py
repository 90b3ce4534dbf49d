"""The summary as reports show it: what each simulation and entry is called, and which rows may be compared."""

import contextlib
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.columns import BASELINE, DEFAULT_ESTIMATOR, LEADING, NO_METHOD, entry_name
from netbench.core.records import INDIRECT
from netbench.core.wording import without_folders
from netbench.results.axes import axes_of, family
from netbench.results.summary import groups

SYMBOLS = {"beta": "β", "exogeneity": "p"}
MOST_IN_FULL = 12
"""The most pairs of a method and an estimator that are all ranked and drawn."""


def further_estimands(info: Mapping[str, Any]) -> set[str]:
    """Those that are not scored against the direct effect."""
    return {*INDIRECT, *(name for each in info.get("simulations", []) for name in each.get("estimands", []))}


def baselines(info: Mapping[str, Any]) -> list[str]:
    """The label of the unadjusted estimator of the direct effect, and those of the peer and the total effect."""
    found: dict[str, str] = {}
    for label, own in sorted(info["estimators"].items(), key=lambda item: item[0] != BASELINE):
        if BASELINE in (label, own.get("plugin")):
            target = own.get("options", {}).get("target")
            found.setdefault(target if target in INDIRECT else "", label)
    return list(found.values())


def overview(
    info: Mapping[str, Any], summary: pd.DataFrame, settings: list[str], figures: pd.DataFrame
) -> pd.DataFrame:
    """docs/plugin-reference.md lists the columns. No option is among them, so none can clash with one."""
    scenario, own = groups(summary, settings), summary[settings].drop_duplicates().to_dict("records")
    given = [{name: value for name, value in row.items() if not pd.isna(value) and value != ""} for row in own]
    table = pd.DataFrame(_headings(info, given)).iloc[scenario].reset_index(drop=True).assign(scenario=scenario)
    table = table.join(named_entries(info, summary[["method", "estimator"]])).join(figures)
    target = table["estimand"].where(table["estimand"].isin(further_estimands(info)), "")
    table["is_baseline"] = table["estimator"].isin(baselines(info))
    table["comparable"] = _comparable(table, target)
    return table.assign(headline=~table["entry"].isin(_passed_over(info, table)))


def named_entries(info: Mapping[str, Any], pairs: pd.DataFrame) -> pd.DataFrame:
    """For each method and estimator: what it is called, whether it may be ranked, and its look in a table."""
    unranked = {
        kind: [label for label, own in info[f"{kind}s"].items() if not own.get("ranked", True)] for kind in pairs
    }
    table = pairs.assign(entry=list(map(entry_name, pairs["method"], pairs["estimator"])))
    table["is_range"] = pairs["estimator"].isin(unranked["estimator"])
    table["ranked"] = ranked = ~pairs.isin(unranked).any(axis=1)
    heading = [name + " (not ranked)" * (not own) for name, own in zip(table["entry"], ranked, strict=True)]
    return table.assign(heading=heading, look=np.where(ranked, "", "unranked"))


def _passed_over(info: Mapping[str, Any], table: pd.DataFrame) -> pd.Series:
    """Of many pairs, all but one for each method and one for each estimator. How well they did plays no part."""
    pairs = table[table["method"] != NO_METHOD].drop_duplicates("entry")
    records = [info["estimators"][label] for label in pairs["estimator"]]
    unusual = [(own["plugin"] != DEFAULT_ESTIMATOR) + (own.get("needs") != "nuisances") for own in records]
    usable = pairs["entry"].isin(table.loc[table["comparable"], "entry"])
    pairs = pairs.iloc[np.lexsort([unusual, ~pairs["ranked"], ~usable])]
    return pairs.loc[pairs.duplicated("method") & pairs.duplicated("estimator") & (len(pairs) > MOST_IN_FULL), "entry"]


def _comparable(table: pd.DataFrame, target: pd.Series) -> pd.Series:
    """Whether a row estimates what its simulation is judged on: by choice the methods' average direct effect."""
    rows = table.assign(target=target)
    doubts = [
        rows["truth"].isna() | rows["is_range"],
        rows["is_baseline"],
        rows["target"] != "",
        rows["method"] == NO_METHOD,
        rows["estimand"] != "ate",
    ]
    chosen = rows.iloc[np.lexsort(doubts[::-1])].drop_duplicates("scenario").set_index("scenario")
    judged = chosen.loc[rows["scenario"]].reset_index()
    # A trimmed or weighted effect is about other units for each method, so there only its value can tell.
    named_alike = (rows["estimand"] == judged["estimand"]) & (rows["estimand"].isin(["ate", "att"]) | (target != ""))
    equal = (rows["truth"] - judged["truth"]).abs() <= 1e-6 * judged["truth"].abs().clip(lower=1)
    return rows["truth"].notna() & (target == judged["target"]) & (named_alike | equal)


def option_text(name: str, value: Any) -> str:
    if isinstance(value, str) and value.startswith(("{", '["')):
        with contextlib.suppress(ValueError):
            value = json.dumps(without_folders(json.loads(value)), ensure_ascii=False)
    return f"{SYMBOLS.get(name, name)} = {f'{value:.10g}' if isinstance(value, float) else without_folders(value)}"


def _builds_on_a_method(info: Mapping[str, Any], label: str) -> bool:
    # Release 1 did not record this, and had one such simulator.
    return any(entry.get("builds_on", entry["plugin"] == "exogeneity") for entry in info["simulators"].get(label, []))


def _titles(labels: Sequence[str]) -> dict[str, str]:
    """A label holds a path where a file is an axis of the grid."""
    titles: dict[str, str] = {}
    for place, label in enumerate(dict.fromkeys(labels), start=1):
        title = without_folders(label)
        titles[label] = f"{title} ({place})" if title in titles.values() else title
    return titles


def _headings(info: Mapping[str, Any], settings: Sequence[Mapping[Any, Any]]) -> Iterator[dict[str, Any]]:
    """For each simulation, a heading to share and one of its own, which name only what tells it from the rest."""
    alike, confounders, plain = defaultdict(list), defaultdict(set), defaultdict[str, set[str]](set)
    for setting in settings:
        dataset, simulator = setting["dataset"], setting["simulator"]
        alike[dataset, simulator].append(setting)
        confounders[dataset].add(setting.get("confounder"))
        plain[dataset] |= set() if _builds_on_a_method(info, simulator) else {simulator}
    varied = {}
    for key, members in alike.items():
        names = dict.fromkeys(name for setting in members for name in setting if name not in (*LEADING, "confounder"))
        varied[key] = [name for name in names if len({setting.get(name) for setting in members}) > 1]
    networks = {dataset: family(info, "dataset", dataset) for dataset in plain}
    titles, network_titles = _titles(list(networks)), _titles(list(networks.values()))
    for setting in settings:
        dataset, simulator, confounder = setting["dataset"], setting["simulator"], setting.get("confounder", "")
        group = str(confounder or simulator)
        if plain[dataset] != {simulator} and confounder:
            group = f"{simulator}: {confounder}" if len(confounders[dataset]) > 1 else simulator
        own = [option_text(name, setting[name]) for name in varied[dataset, simulator] or ["beta"] if name in setting]
        swept = [option_text(*axis) for axis in axes_of(info, "dataset", dataset).items()]
        yield {
            "dataset": titles[dataset],
            "network": network_titles[networks[dataset]],
            "simulation": ", ".join([group, *own]),
            "group": group,
            "column": ", ".join([*swept, *own]),
            "main": simulator in plain[dataset] or not plain[dataset],
        }
