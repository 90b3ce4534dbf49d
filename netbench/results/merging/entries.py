"""Finds which methods, estimators, metrics and diagnostics of a merge's sources are the same.

Results on shared draws decide where there are any. Otherwise the plugin's code does.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import pandas as pd

from netbench.core.columns import SCORES
from netbench.core.wording import listed
from netbench.results.merging.draws import Draws
from netbench.results.merging.labels import (
    OTHER_CODE,
    OTHER_FOLDS,
    OTHER_OPTIONS,
    OTHER_RESULTS,
    Labels,
    agree,
    differs_in,
    distinct_labels,
    has_same_code,
    is_configured_alike,
    plugin_record,
)
from netbench.results.merging.sources import Source
from netbench.results.overview import baselines
from netbench.results.subjects import subjects

ANSWER = ["estimate", "ci_low", "ci_high"]
KEYS = ["simulation", "replicate", "method", "estimator"]


class _Results:
    """The sources' estimates and scores on the merge's draws, under the sources' own labels."""

    def __init__(self, sources: Sequence[Source], draws: Draws) -> None:
        self._draws = draws
        settings = [setting for merged in draws.merged_settings.values() for setting in merged.values()]
        self._numbers = {setting: number for number, setting in enumerate(dict.fromkeys(settings))}
        self._shared: dict[tuple[str, str, str], pd.DataFrame] = {}
        self._tables = {}
        for source in sources:
            estimates = source.run.estimates.query("status == 'ok'")
            scores = source.run.scores.dropna(subset="score")
            self._tables[source.name, "estimates"] = self._keyed(source, estimates, ANSWER, ())
            self._tables[source.name, "scores"] = self._keyed(source, scores, list(SCORES), SCORES)

    def _keyed(self, source: Source, table: pd.DataFrame, kept: list[str], own_columns: Sequence[str]) -> pd.DataFrame:
        settings = self._draws.merged_settings[source.name]
        about = subjects(table, source.run.settings, own_columns)
        keyed = table[["method", "estimator", *kept]].copy()
        keyed["simulation"] = [self._numbers[settings[subject.setting]] for subject in about]
        keyed["replicate"] = table["replicate"] + self._draws.first_replicates[source.name]
        return keyed

    def of(self, source: Source, kind: str, label: str, table: str = "estimates") -> pd.DataFrame:
        """Return the results of one label in one source."""
        rows = self._tables[source.name, table]
        return rows[rows[kind] == label]

    def has_any(self, source: Source, kind: str, label: str) -> bool:
        """Return whether a method or an estimator ever succeeded in a source."""
        return any(len(self.of(source, kind, label, table)) for table in ("estimates", "scores"))

    def shared(self, first: Source, second: Source, kind: str, label: str, table: str = "estimates") -> pd.DataFrame:
        """Return the results of a label that two sources both have, with whether each `agrees`."""
        key = (first.name, second.name, table)
        if key not in self._shared:
            self._shared[key] = self._compared(first, second, table)
        rows = self._shared[key]
        return rows[rows[kind] == label]

    def _compared(self, first: Source, second: Source, table: str) -> pd.DataFrame:
        keys = KEYS if table == "estimates" else [*KEYS, "metric"]
        values = ANSWER if table == "estimates" else ["score"]
        first_rows = self._tables[first.name, table]
        second_rows = self._tables[second.name, table]
        if first_rows.empty or second_rows.empty:
            return pd.DataFrame(columns=[*keys, "agrees", "agrees_on_value"])

        pairs = first_rows.merge(second_rows, on=keys)
        first_values = pairs[[f"{name}_x" for name in values]]
        second_values = pairs[[f"{name}_y" for name in values]]
        agreement = agree(first_values, second_values)
        compared = pairs[keys].assign(agrees=agreement.all(axis=1), agrees_on_value=agreement[:, 0])
        # Two refusals to answer are no evidence of anything.
        return compared[first_values.notna().any(axis=1) | second_values.notna().any(axis=1)]


def match_entries(sources: Sequence[Source], draws: Draws) -> dict[str, Labels]:
    """Return the merge's labels for "estimator", "method", "metric" and "diagnostic"."""
    results = _Results(sources, draws)
    estimators = distinct_labels(sources, "estimator", partial(_estimator_difference, results))
    _unite_baselines(sources, estimators)
    estimators.warnings.extend(_unchecked_estimators(sources, estimators, results))
    methods = distinct_labels(sources, "method", partial(_method_difference, results, estimators))
    return {
        "estimator": estimators,
        "method": methods,
        "metric": distinct_labels(sources, "metric", partial(_metric_difference, results)),
        "diagnostic": distinct_labels(sources, "diagnostic", _diagnostic_difference),
    }


def _record(source: Source, kind: str, label: str) -> Mapping[str, Any]:
    return dict(source.run.info[f"{kind}s"][label])


def _has_other_options(kind: str, label: str, first: Source, second: Source) -> bool:
    return not is_configured_alike(_record(first, kind, label), _record(second, kind, label))


def _has_other_code(kind: str, label: str, first: Source, second: Source) -> bool:
    return not has_same_code(first.run, second.run, kind, _record(first, kind, label))


def _estimator_difference(results: _Results, label: str, first: Source, second: Source) -> str:
    if _has_other_options("estimator", label, first, second):
        return OTHER_OPTIONS
    if not (results.has_any(first, "estimator", label) and results.has_any(second, "estimator", label)):
        return ""

    shared = results.shared(first, second, "estimator", label)
    if label in baselines(first.run.info):
        # Bias removed needs one baseline on all draws, and uses only its estimates.
        return "" if shared["agrees_on_value"].all() else OTHER_RESULTS

    has_other_code = _has_other_code("estimator", label, first, second)
    if _record(first, "estimator", label).get("needs") == "labels":
        if len(shared):
            return "" if shared["agrees"].all() else OTHER_RESULTS
        if has_other_code:
            return OTHER_CODE
        return OTHER_FOLDS if differs_in("folds", first, second) else ""

    # Other estimates may be the method's doing, so one method with which they agree clears the estimator.
    if not has_other_code or shared.groupby("method")["agrees"].all().any():
        return ""
    return "" if _is_built_in_and_never_pooled(results, label, first, second) else OTHER_CODE


def _is_built_in_and_never_pooled(results: _Results, label: str, first: Source, second: Source) -> bool:
    """Return whether one of netbench's own estimators has other methods in each run, as across releases it may."""
    plugin = _record(first, "estimator", label)["plugin"]
    packages = {plugin_record(source.run, "estimator", plugin).get("package") for source in (first, second)}
    first_methods = set(results.of(first, "estimator", label)["method"])
    return packages == {"netbench"} and first_methods.isdisjoint(results.of(second, "estimator", label)["method"])


def _unchecked_estimators(sources: Sequence[Source], estimators: Labels, results: _Results) -> list[str]:
    """Return a warning for each two sources that keep an estimator's label, though its code differs."""
    warnings = []
    for first, second in combinations(sources, 2):
        unchecked = []
        for label, merged_label in estimators.of(first).items():
            if estimators.of(second).get(label) != merged_label or label in baselines(first.run.info):
                continue
            has_other_code = _has_other_code("estimator", label, first, second)
            if has_other_code and _is_built_in_and_never_pooled(results, label, first, second):
                unchecked.append(label)
        if unchecked:
            warnings.append(
                f"{first.name} and {second.name} have other code for {listed(unchecked)}, and no method in common to "
                "show that it gives the same results. A difference between their methods may be the estimator's."
            )
    return warnings


def _unite_baselines(sources: Sequence[Source], estimators: Labels) -> None:
    """Give a baseline one label, whatever each source called it, so that every draw has it."""
    for earlier, source in combinations(sources, 2):
        labels = estimators.of(source)
        for label in baselines(source.run.info):
            for earlier_label in baselines(earlier.run.info):
                merged_label = estimators.of(earlier)[earlier_label]
                is_alike = is_configured_alike(
                    _record(source, "estimator", label), _record(earlier, "estimator", earlier_label)
                )
                if is_alike and label != earlier_label and merged_label not in labels.values():
                    labels[label] = merged_label


def _method_difference(results: _Results, estimators: Labels, label: str, first: Source, second: Source) -> str:
    if _has_other_options("method", label, first, second):
        return OTHER_OPTIONS
    if not (results.has_any(first, "method", label) and results.has_any(second, "method", label)):
        return ""
    if differs_in("folds", first, second):
        return OTHER_FOLDS
    if differs_in("common_seeds", first, second):
        return "has another setting of common_seeds"

    same_estimators = [own for own, merged in estimators.of(first).items() if estimators.of(second).get(own) == merged]
    shared = results.shared(first, second, "method", label)
    shared = shared[shared["estimator"].isin(same_estimators)]
    if shared.empty:
        shared = _shared_scores_of_fit(results, label, first, second)
    if len(shared):
        return "" if shared["agrees"].all() else OTHER_RESULTS
    return OTHER_CODE if _has_other_code("method", label, first, second) else ""


def _shared_scores_of_fit(results: _Results, method: str, first: Source, second: Source) -> pd.DataFrame:
    """Return the scores of a method's fits that two sources both have, from metrics with the same options and code."""
    shared = results.shared(first, second, "method", method, "scores")
    same_metrics = []
    for metric in shared["metric"].unique():
        if not (
            _has_other_options("metric", metric, first, second) or _has_other_code("metric", metric, first, second)
        ):
            same_metrics.append(metric)
    return shared[shared["metric"].isin(same_metrics) & (shared["estimator"] == "")]


def _metric_difference(results: _Results, label: str, first: Source, second: Source) -> str:
    directions = {_record(source, "metric", label).get("better") for source in (first, second)}
    if _has_other_options("metric", label, first, second) or len(directions) > 1:
        return OTHER_OPTIONS
    has_scores = all(len(results.of(source, "metric", label, "scores")) for source in (first, second))
    if not has_scores or not _has_other_code("metric", label, first, second):
        return ""
    shared = results.shared(first, second, "metric", label, "scores")
    return "" if shared.groupby(["method", "estimator"])["agrees"].all().any() else OTHER_CODE


def _diagnostic_difference(label: str, first: Source, second: Source) -> str:
    return OTHER_OPTIONS if _has_other_options("diagnostic", label, first, second) else ""
