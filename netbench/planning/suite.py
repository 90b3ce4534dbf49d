"""A checked suite."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, field_validator

from netbench.core import defaults
from netbench.core.errors import InputError, NetbenchError, OptionError, suggest
from netbench.core.estimands import ATE, Estimand
from netbench.core.folders import user_path
from netbench.core.interfaces import Dataset, Diagnostic, Estimator, Method, Metric, Simulator, estimand_of
from netbench.discovery.options import expand_variables, validated
from netbench.discovery.registry import Registry
from netbench.planning import limits
from netbench.planning.diagnostics import DiagnosticSettings, spelt_out, with_defaults, with_settings
from netbench.planning.document import Document, open_document
from netbench.planning.entries import Entry, expand
from netbench.planning.replacements import Replacements

LIST_KEYS = ("plugins", "datasets", "simulators", "methods", "estimators", "metrics", "diagnostics")
NUMBER_KEYS = ("seed", "replicates", "folds", "embedding_seeds", "time_limit")


class Settings(BaseModel):
    """The keys of a suite. docs/suites.md describes each."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)

    name: str | None = Field(default=None, min_length=1)
    seed: int = Field(default=0, ge=0)
    replicates: int = Field(default=1, ge=1)
    folds: int = Field(default=10, ge=2, le=1000)
    embedding_seeds: int = Field(default=1, ge=1)
    common_seeds: bool = False
    frozen_draws: bool = False
    time_limit: float | None = Field(default=None, gt=0, le=1e8)
    plugins: list[str] = []
    datasets: list[Any] = Field(min_length=1)
    simulators: list[Any] = Field(default=[defaults.SIMULATOR], min_length=1)
    methods: list[Any] = []
    estimators: list[Any] = [defaults.ESTIMATOR]
    metrics: list[Any] = []
    keep_predictions: bool = False
    rank_by: str | None = None
    diagnostics: list[Any] = []
    default_diagnostics: bool = True

    @field_validator(*LIST_KEYS, mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        if value is None:
            return []
        return [value] if isinstance(value, str) else value

    @field_validator(*NUMBER_KEYS, mode="before")
    @classmethod
    def _not_a_flag(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError("it should be a number")
        return value


@dataclass(frozen=True)
class Suite:
    """A suite whose entries have been found, configured and expanded along their axes."""

    name: str
    settings: Settings
    datasets: list[Entry[Dataset]]
    simulators: list[Entry[Simulator]]
    methods: list[Entry[Method]]
    estimators: list[Entry[Estimator]]
    diagnostics: list[Entry[Diagnostic]]
    metrics: list[Entry[Metric]]
    document: Document
    registry: Registry
    warnings: list[str]
    listed_diagnostics: list[Any]
    """The key `diagnostics`, with what `--diagnostic` added or changed."""
    on_cluster: bool = False
    """Whether a cluster's workers will run it, so that they answer for any device that a method asks for."""


def read_suite(
    suite: str | Path | Mapping[str, Any] | Document,
    plugins: Iterable[Any] = (),
    diagnostics: DiagnosticSettings | None = None,
    replacements: Replacements | None = None,
) -> Suite:
    """Read a suite, and check everything that can be checked without loading data."""
    document = suite if isinstance(suite, Document) else open_document(suite)
    settings = _read_settings(document)
    registry = _discover(document, settings, plugins)
    _require_earlier_plugins(document, registry)
    _limit_unexpanded(document, settings, registry)

    replacements = replacements or Replacements()
    estimator_items, named_estimators = replacements.entries(document, settings.estimators, Estimator, registry)
    if replacements.leave_no_use_for_methods(named_estimators):
        settings = settings.model_copy(update={"methods": []})
    method_items, methods = replacements.entries(document, settings.methods, Method, registry)
    replacements.require_pairs(methods, named_estimators)
    settings = settings.model_copy(update={"methods": method_items, "estimators": estimator_items})

    baselines = expand(document, "estimators", _missing_baselines(named_estimators), Estimator, registry)
    metrics = expand(document, "metrics", settings.metrics, Metric, registry)
    _check_rank_by(document, settings.rank_by, metrics)

    listed_diagnostics = [spelt_out(item) for item in settings.diagnostics]
    named_diagnostics = expand(document, "diagnostics", listed_diagnostics, Diagnostic, registry)
    named_diagnostics = with_settings(named_diagnostics, diagnostics or {}, registry)
    default_diagnostics = defaults.DIAGNOSTICS if settings.default_diagnostics else ()
    all_diagnostics, warnings = with_defaults(named_diagnostics, registry, default_diagnostics)
    return Suite(
        name=settings.name or document.stem,
        settings=settings,
        datasets=expand(document, "datasets", settings.datasets, Dataset, registry),
        simulators=expand(document, "simulators", settings.simulators, Simulator, registry),
        methods=methods,
        estimators=[*baselines, *named_estimators],
        diagnostics=all_diagnostics,
        metrics=metrics,
        document=document,
        registry=registry,
        warnings=warnings,
        listed_diagnostics=[_as_item(entry) for entry in named_diagnostics] if diagnostics else settings.diagnostics,
    )


def _read_settings(document: Document) -> Settings:
    if not isinstance(document.content, dict):
        raise document.fault((), "a suite is a mapping with the keys datasets, simulators, methods and estimators.")
    try:
        settings = validated(Settings, document.content, "the suite", "key")
    except OptionError as error:
        raise document.fault((error.option,), error) from None
    if settings.embedding_seeds > settings.replicates:
        message = f"embedding_seeds cannot exceed the {settings.replicates} replicates that are spread over them."
        raise document.fault(("embedding_seeds",), message)
    return settings


def _discover(document: Document, settings: Settings, plugins: Iterable[Any]) -> Registry:
    """Return the installed plugins, those that were passed in, and those of the suite's own files."""
    registry = Registry.discover(plugins)
    for index, name in enumerate(settings.plugins):
        place = document.where(("plugins", index))
        try:
            path = user_path(expand_variables(name))
            registry.add_file(document.folder / path, named_at=place)
        except NetbenchError as error:
            raise type(error)(f"{place}: {error}") from None
    return registry


def _require_earlier_plugins(document: Document, registry: Registry) -> None:
    """Refuse a repeat that lacks a plugin of its earlier run. A built-in plugin of the same name is another plugin."""
    if document.earlier is None:
        return
    present = {(plugin.cls.kind, plugin.cls.name) for plugin in registry.plugins if plugin.package != "netbench"}
    advice = [sentence for claim, sentence in document.earlier.needed.items() if claim not in present]
    if advice:
        raise InputError(" ".join(advice))


def _as_item(entry: Entry[Any]) -> dict[str, Any]:
    """Return an entry as a suite lists it."""
    options = dict(entry.typed)
    if entry.label != entry.plugin.name:
        options["label"] = entry.label
    return {entry.plugin.name: options}


def _limit_unexpanded(document: Document, settings: Settings, registry: Registry) -> None:
    """Refuse a suite whose lists alone show that it is too large."""
    # A fault in a plugin file is raised here, since counting passes over what it cannot find.
    registry.call_hooks()
    datasets = limits.of_items(settings.datasets, Dataset, registry)
    simulators = limits.of_items(settings.simulators, Simulator, registry)
    workload = limits.Workload(
        settings.folds,
        methods=limits.of_items(settings.methods, Method, registry),
        estimators=limits.of_items(settings.estimators, Estimator, registry),
        metrics=limits.of_items(settings.metrics, Metric, registry),
        diagnostics=limits.of_items(settings.diagnostics, Diagnostic, registry),
    )
    draws = limits.size(datasets) * limits.size(simulators) * settings.replicates
    workload.refuse_past_limits(draws, document)


def _check_rank_by(document: Document, rank_by: str | None, metrics: list[Entry[Metric]]) -> None:
    can_rank = [entry.label for entry in metrics if entry.plugin.better]
    if rank_by is None or rank_by in can_rank:
        return
    hint = suggest(rank_by, can_rank, "They are") if can_rank else "List it under metrics too."
    message = f'rank_by is "{rank_by}", which is not among the suite\'s metrics that can rank. {hint}'
    raise document.fault(("rank_by",), message)


def _missing_baselines(estimators: list[Entry[Estimator]]) -> list[Any]:
    """Return an entry for each unadjusted estimate that the suite lacks.

    The direct effects share one baseline. Each estimand that needs exposure has its own.
    """
    by_baseline: dict[Estimand, list[Entry[Estimator]]] = {}
    for entry in estimators:
        estimand = estimand_of(entry.plugin)
        by_baseline.setdefault(estimand if estimand.needs_exposure else ATE, []).append(entry)

    missing = []
    label_is_taken = any(entry.label == defaults.BASELINE for entry in estimators)
    for estimand in sorted(by_baseline or [ATE], key=lambda estimand: (estimand.needs_exposure, estimand.name)):
        entries = by_baseline.get(estimand, [])
        has_baseline = any(entry.plugin.name == defaults.BASELINE for entry in entries)
        if has_baseline and (estimand.needs_exposure or label_is_taken):
            continue

        options: dict[str, Any] = {}
        if label_is_taken:
            # A list makes an axis, which shows in the label.
            options["target"] = [estimand.name]
        elif estimand.needs_exposure:
            options["target"] = estimand.name
        if estimand.needs_exposure and getattr(entries[0].plugin, "exposure", "") == "any":
            options["exposure"] = "any"
        missing.append({defaults.BASELINE: options})
        label_is_taken = True
    return missing
