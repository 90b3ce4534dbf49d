"""A checked suite."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, field_validator

from netbench.core.columns import BASELINE, DEFAULT_ESTIMATOR
from netbench.core.errors import NetbenchError, OptionError, suggest
from netbench.core.interfaces import Dataset, Estimator, Method, Metric, Simulator, indirect_target
from netbench.discovery.options import expand_variables, validated
from netbench.discovery.registry import Registry
from netbench.planning.document import Document, open_document
from netbench.planning.entries import Entry, expand


class Settings(BaseModel):
    """The keys of a suite."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)

    name: str | None = Field(default=None, min_length=1)
    seed: int = Field(default=0, ge=0)
    replicates: int = Field(default=1, ge=1)
    folds: int = Field(default=10, ge=2, le=1000)
    embedding_seeds: int = Field(default=1, ge=1)
    time_limit: float | None = Field(default=None, gt=0, le=1e8)
    plugins: list[str] = []
    datasets: list[Any] = Field(min_length=1)
    simulators: list[Any] = Field(default=["confounded"], min_length=1)
    methods: list[Any] = []
    estimators: list[Any] = [DEFAULT_ESTIMATOR]
    metrics: list[Any] = []
    keep_predictions: bool = False
    rank_by: str | None = None

    @field_validator("plugins", "datasets", "simulators", "methods", "estimators", "metrics", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [] if value is None else [value] if isinstance(value, str) else value

    @field_validator("seed", "replicates", "folds", "embedding_seeds", "time_limit", mode="before")
    @classmethod
    def _not_a_flag(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError("it should be a number")
        return value


@dataclass(frozen=True)
class Suite:
    name: str
    settings: Settings
    datasets: list[Entry[Dataset]]
    simulators: list[Entry[Simulator]]
    methods: list[Entry[Method]]
    estimators: list[Entry[Estimator]]
    metrics: list[Entry[Metric]]
    document: Document
    registry: Registry


def read_suite(suite: str | Path | Mapping[str, Any], plugins: Iterable[Any] = ()) -> Suite:
    """Read and check everything that can be checked without loading data."""
    document = open_document(suite)
    if not isinstance(document.content, dict):
        raise document.fault((), "a suite is a mapping with the keys datasets, simulators, methods and estimators.")
    try:
        settings = validated(Settings, document.content, "the suite", "key")
    except OptionError as error:
        raise document.fault((error.option,), error) from None
    if settings.embedding_seeds > settings.replicates:
        message = f"embedding_seeds cannot exceed the {settings.replicates} replicates that are spread over them."
        raise document.fault(("embedding_seeds",), message)

    registry = Registry.discover(plugins)
    for index, name in enumerate(settings.plugins):
        try:
            registry.add_file(document.folder / Path(expand_variables(name)).expanduser())
        except NetbenchError as error:
            raise type(error)(f"{document.where(('plugins', index))}: {error}") from None

    estimators = expand(document, "estimators", settings.estimators, Estimator, registry)
    estimators[:0] = expand(document, "estimators", _missing_baselines(estimators), Estimator, registry)
    metrics = expand(document, "metrics", settings.metrics, Metric, registry)
    ranking = [entry.label for entry in metrics if entry.plugin.better]
    if settings.rank_by is not None and settings.rank_by not in ranking:
        hint = suggest(settings.rank_by, ranking, "They are") if ranking else "List it under metrics too."
        message = f'rank_by is "{settings.rank_by}", which is not among the suite\'s metrics that can rank. {hint}'
        raise document.fault(("rank_by",), message)
    return Suite(
        settings.name or document.stem,
        settings,
        expand(document, "datasets", settings.datasets, Dataset, registry),
        expand(document, "simulators", settings.simulators, Simulator, registry),
        expand(document, "methods", settings.methods, Method, registry),
        estimators,
        metrics,
        document,
        registry,
    )


def _missing_baselines(estimators: list[Entry[Estimator]]) -> list[Any]:
    """An unadjusted estimate of the direct, the peer and the total effect, where an estimator is about that."""
    missing, named = [], any(entry.label == BASELINE for entry in estimators)
    for target in sorted({indirect_target(entry.plugin) for entry in estimators} or {""}):
        own = [entry for entry in estimators if indirect_target(entry.plugin) == target]
        if any(entry.plugin.name == BASELINE for entry in own) and (target or named):
            continue
        # A list makes an axis, which shows in the label.
        options: dict[str, Any] = {"target": [target or "ate"]} if named else {"target": target} if target else {}
        options |= {"exposure": "any"} if target and getattr(own[0].plugin, "exposure", "") == "any" else {}
        missing.append({BASELINE: options})
        named = True
    return missing
