"""A run's estimates arranged for a report: simulations across, methods with their estimators down."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.columns import BASELINE, LEADING, NO_METHOD
from netbench.report.wording import without_folders
from netbench.results.folder import Run

SYMBOLS = {"beta": "β", "exogeneity": "p"}
PREFERRED = ("aiptw", "tmle")
BY_REPLICATE = ("estimate", "truth", "ci_low", "ci_high")


@dataclass(frozen=True)
class Entry:
    """A method with an estimator."""

    method: str
    estimator: str
    ranked: bool
    is_range: bool

    @property
    def name(self) -> str:
        return self.estimator if self.method == NO_METHOD else f"{self.method} + {self.estimator}"


UNADJUSTED = Entry(NO_METHOD, BASELINE, True, False)


@dataclass(frozen=True)
class Result:
    """One entry in one simulation. Arrays have a place for each replicate, with NaN where it failed."""

    summary: Mapping[str, Any]
    estimate: np.ndarray
    truth: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray

    @property
    def error(self) -> np.ndarray:
        return self.estimate - self.truth

    @property
    def finite_range(self) -> tuple[float, float]:
        """The interval's mean ends, over the replicates in which both are finite."""
        finite = np.isfinite(self.ci_low) & np.isfinite(self.ci_high)
        return (self.ci_low[finite].mean(), self.ci_high[finite].mean()) if finite.any() else (math.nan, math.nan)

    def has_truth_of(self, other: Result) -> bool:
        """Whether the two estimate one quantity, as the effects on all and on the treated do when it is constant."""
        if self.summary["estimand"] == other.summary["estimand"] and self.summary["estimand"] in ("ate", "att"):
            return True
        gap = np.abs(self.truth - other.truth)
        if np.isnan(gap).all():
            gap = np.array(abs(self.summary["truth"] - other.summary["truth"]))
        return not np.any(gap > 1e-6 * max(1.0, abs(other.summary["truth"])))


@dataclass(frozen=True, eq=False)
class Scenario:
    """One simulation on one dataset, over its replicates."""

    setting: Mapping[str, Any]
    dataset: str
    group: str
    column: str
    results: Mapping[Entry, Result]
    """Only the entries with a replicate that succeeded."""
    attempted: frozenset[Entry]

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.group, self.column]))

    @property
    def digits(self) -> int:
        """Enough decimals to tell estimates of a small effect apart."""
        truth = abs(next((result.summary["truth"] for result in self.results.values()), 1.0))
        return 2 if not 1e-9 < truth < 0.5 else min(6, max(3, 1 - math.floor(math.log10(truth))))

    def reference(self, entries: Iterable[Entry]) -> Result | None:
        """The result whose estimand the entries are ranked on: that of the first method, or else of the first."""
        present = [entry for entry in entries if entry in self.results and not entry.is_range]
        return self.results[min(present, key=lambda entry: entry.method == NO_METHOD)] if present else None

    def comparable(self, entries: Sequence[Entry]) -> list[Entry]:
        """The entries that have a result here, and whose truth is the reference's."""
        reference = self.reference(entries)
        return [e for e in entries if e in self.results and reference and self.results[e].has_truth_of(reference)]


@dataclass(frozen=True)
class Layout:
    run: Run
    scenarios: list[Scenario]
    main: dict[str, list[Scenario]]
    """Each dataset's simulations, less the sweeps over exogeneity, which favour their base method."""
    sweeps: list[list[Scenario]]
    """Simulations that differ in exogeneity alone."""
    entries: list[Entry]
    headline: list[Entry]
    """The rows of Table 1."""
    featured: list[Entry]
    """The rows of Table 2: one method with each of its estimators."""


def lay_out(run: Run) -> Layout:
    entries = _entries(run)
    scenarios = _scenarios(run, entries)
    families = defaultdict(list)
    for scenario in scenarios:
        if isinstance(scenario.setting.get("exogeneity"), float):
            others = [value for name, value in scenario.setting.items() if name != "exogeneity"]
            families[repr(others)].append(scenario)
    sweeps = [sorted(family, key=lambda s: s.setting["exogeneity"]) for family in families.values() if len(family) > 1]
    swept = {scenario for sweep in sweeps for scenario in sweep}
    main = {dataset: [s for s in own if s not in swept] or own for dataset, own in by_dataset(scenarios).items()}
    every = list(entries.values())
    working = {entry for scenario in scenarios for entry in scenario.results}
    headline = _headline(run, every, working)
    method = _featured_method(run, headline, [scenario for own in main.values() for scenario in own])
    return Layout(run, scenarios, main, sweeps, every, headline, [entry for entry in every if entry.method == method])


def by_dataset(scenarios: Iterable[Scenario]) -> dict[str, list[Scenario]]:
    grouped = defaultdict(list)
    for scenario in scenarios:
        grouped[scenario.dataset].append(scenario)
    return dict(grouped)


def setting_of(row: Mapping[Any, Any], columns: Iterable[str]) -> dict[str, Any]:
    """The values that name a row's simulation, less the options that its simulator does not have."""
    return {name: row[name] for name in columns if not pd.isna(row[name]) and row[name] != ""}


def plugin_of(run: Run, kind: str, label: str) -> str:
    return str(run.info[kind].get(label, {}).get("plugin", ""))


def _entries(run: Run) -> dict[tuple[str, str], Entry]:
    entries = {}
    for method, estimator in run.estimates[["method", "estimator"]].drop_duplicates().itertuples(index=False):
        point = run.info["estimators"].get(estimator, {}).get("ranked", True)
        fair = run.info["methods"].get(method, {}).get("ranked", True)
        entries[method, estimator] = Entry(method, estimator, point and fair, not point)
    return entries


def _scenarios(run: Run, entries: Mapping[tuple[str, str], Entry]) -> list[Scenario]:
    estimates, columns = run.estimates, run.settings
    # The summary has a row for each of these groups, in this order.
    group = estimates.groupby([*columns, "method", "estimator"], sort=False, dropna=False).ngroup().to_numpy()
    replicate = np.unique(estimates["replicate"], return_inverse=True)[1]
    ok = (estimates["status"] == "ok").to_numpy()
    values = np.full((group.max() + 1, len(BY_REPLICATE), replicate.max() + 1), np.nan)
    values[group[ok], :, replicate[ok]] = estimates[list(BY_REPLICATE)].to_numpy(dtype=float)[ok]

    settings: dict[str, dict[str, Any]] = {}
    results: dict[str, dict[Entry, Result]] = defaultdict(dict)
    attempted = defaultdict(set)
    for row, arrays in zip(run.summary.to_dict("records"), values, strict=True):
        setting = setting_of(row, columns)
        key, entry = repr(setting), entries[row["method"], row["estimator"]]
        settings[key] = setting
        attempted[key].add(entry)
        if row["replicates"]:
            results[key][entry] = Result(row, *arrays)
    headings = _headings(list(settings.values()))
    titles = _dataset_titles(setting["dataset"] for setting in settings.values())
    scenarios = [
        Scenario(setting, titles[setting["dataset"]], *heading, results[key], frozenset(attempted[key]))
        for (key, setting), heading in zip(settings.items(), headings, strict=True)
    ]
    order = {key: place for place, key in enumerate(dict.fromkeys((s.dataset, s.group) for s in scenarios))}
    return sorted(scenarios, key=lambda scenario: order[scenario.dataset, scenario.group])


def _dataset_titles(labels: Iterable[str]) -> dict[str, str]:
    """A label holds a path where a file is an axis of the grid."""
    titles: dict[str, str] = {}
    for place, label in enumerate(dict.fromkeys(labels), start=1):
        title = without_folders(label)
        titles[label] = f"{title} ({place})" if title in titles.values() else title
    return titles


def option_text(name: str, value: Any) -> str:
    if isinstance(value, str) and value.startswith(("{", '["')):
        try:
            value = json.dumps(without_folders(json.loads(value)), ensure_ascii=False)
        except ValueError:
            value = without_folders(value)
    return f"{SYMBOLS.get(name, name)} = {f'{value:.10g}' if isinstance(value, float) else without_folders(value)}"


def _headings(settings: Sequence[Mapping[str, Any]]) -> list[tuple[str, str]]:
    """For each simulation, a heading to share and one of its own, which name only what tells it from the rest."""
    families, plain = defaultdict(list), defaultdict(set)
    for setting in settings:
        families[setting["dataset"], setting["simulator"]].append(setting)
        if "exogeneity" not in setting:
            plain[setting["dataset"]].add(setting["simulator"])
    confounders = {(setting["dataset"], setting.get("confounder")) for setting in settings}
    varied = {}
    for key, family in families.items():
        names = dict.fromkeys(name for setting in family for name in setting if name not in (*LEADING, "confounder"))
        varied[key] = [name for name in names if len({setting.get(name) for setting in family}) > 1]
    headings = []
    for setting in settings:
        dataset, simulator, confounder = setting["dataset"], setting["simulator"], setting.get("confounder", "")
        group = str(confounder or simulator)
        if plain[dataset] != {simulator} and confounder:
            several = sum(own == dataset for own, _ in confounders) > 1
            group = f"{simulator}: {confounder}" if several else simulator
        shown = [name for name in varied[dataset, simulator] or ["beta"] if name in setting]
        headings.append((group, ", ".join(option_text(name, setting[name]) for name in shown)))
    return headings


def _headline(run: Run, entries: Sequence[Entry], working: set[Entry]) -> list[Entry]:
    def preference(entry: Entry) -> tuple[Any, ...]:
        record = run.info["estimators"].get(entry.estimator, {})
        options, plugin = record.get("options", {}), record.get("plugin")
        other_estimand = options.get("target", "ate") != "ate" or bool(options.get("trim"))
        place = PREFERRED.index(plugin) if plugin in PREFERRED else len(PREFERRED)
        return entry not in working, entry.is_range, other_estimand, place, record.get("needs") != "nuisances"

    parametric = [entry for entry in entries if is_parametric(run, entry)]
    methods = defaultdict(list)
    for entry in entries:
        if entry.method != NO_METHOD:
            methods[entry.method].append(entry)
    chosen = [min(own, key=preference) for own in methods.values()]
    label_only = [entry for entry in entries if entry.method == NO_METHOD]
    rows = dict.fromkeys([*(entry for entry in label_only if entry == UNADJUSTED), *parametric, *chosen, *label_only])
    return sorted(rows, key=lambda entry: not entry.ranked)


def is_parametric(run: Run, entry: Entry) -> bool:
    return (plugin_of(run, "methods", entry.method), plugin_of(run, "estimators", entry.estimator)) == ("mmsb", "ols")


def _featured_method(run: Run, headline: Sequence[Entry], scenarios: Sequence[Scenario]) -> str | None:
    """The paper's own method if it ran, or else the least biased."""

    def preference(entry: Entry) -> tuple[float, ...]:
        record = run.info["methods"].get(entry.method, {})
        joint = record.get("plugin") == "relational-erm" and record["options"].get("joint", True)
        biases = [abs(s.results[entry].summary["bias"]) for s in scenarios if entry in s.results]
        return not biases, not joint, not entry.ranked, -len(biases), sum(biases)

    candidates = [entry for entry in headline if entry.method != NO_METHOD]
    return min(candidates, key=preference).method if candidates else None
