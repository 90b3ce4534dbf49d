"""Finds a plugin, and puts it through the checks of its kind."""

import contextlib
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from netbench.core.errors import InputError
from netbench.core.interfaces import Dataset, Estimator, Method, Metric, Plugin, ReportSection, Simulator
from netbench.discovery.options import configure
from netbench.discovery.registry import Registry
from netbench.testing.datasets import check_dataset, load
from netbench.testing.estimators import check_estimator
from netbench.testing.findings import Checklist, Verdict
from netbench.testing.methods import check_method
from netbench.testing.metrics import check_metric
from netbench.testing.simulators import check_simulator

Subject = str | type[Plugin] | Plugin


def check(
    plugin: Subject,
    options: Mapping[str, Any] | None = None,
    *,
    plugins: Iterable[Any] = (),
    dataset: Subject | None = None,
) -> Verdict:
    """Check a plugin, given by name, as a class or as an instance.

    `plugins` adds classes or Python files, as in `netbench.run`. `dataset` is the network on which to check a
    simulator. A bad name or option raises `InputError`, and a plugin that cannot be registered `PluginError`.
    """
    given = [item if isinstance(item, type) else type(item) for item in (plugin, dataset) if not _is_name(item)]
    registry = Registry.discover([*plugins, *given])
    source = None if dataset is None else _configured(dataset, {}, registry, Dataset)
    return examine(_configured(plugin, options or {}, registry, Plugin), registry, source)


def assert_conforms(
    plugin: Subject,
    options: Mapping[str, Any] | None = None,
    *,
    plugins: Iterable[Any] = (),
    dataset: Subject | None = None,
) -> None:
    """As `check`, but raise `AssertionError`, with every finding, unless the plugin passes."""
    __tracebackhide__ = True
    verdict = check(plugin, options, plugins=plugins, dataset=dataset)
    if not verdict.passed:
        raise AssertionError(str(verdict))


def examine(plugin: Plugin, registry: Registry, dataset: Plugin | None = None) -> Verdict:
    if dataset is not None and not (isinstance(plugin, Simulator) and isinstance(dataset, Dataset)):
        raise InputError(f'only a simulator is checked on a dataset, not the {plugin.kind} "{plugin.name}".')
    checklist = Checklist()
    with contextlib.redirect_stdout(sys.stderr):
        match plugin:
            case Method():
                check_method(plugin, registry, checklist)
            case Estimator():
                check_estimator(plugin, checklist)
            case Metric():
                check_metric(plugin, checklist)
            case Simulator():
                check_simulator(plugin, registry, checklist, load(dataset) if isinstance(dataset, Dataset) else None)
            case Dataset():
                check_dataset(plugin, checklist)
            case ReportSection():
                from netbench.testing.sections import check_section

                check_section(plugin, checklist)
    return Verdict(plugin.kind, plugin.name, tuple(checklist.findings))


def _is_name(subject: Subject | None) -> bool:
    return subject is None or isinstance(subject, str)


def _configured(subject: Subject, options: Mapping[str, Any], registry: Registry, base: type[Plugin]) -> Plugin:
    if isinstance(subject, Plugin):
        return configure(type(subject), dict(subject) | dict(options)) if options else subject
    if not isinstance(subject, str):
        return configure(subject, options)
    found = registry.named(subject, base)
    if len(found) > 1:
        kinds = " and a ".join(item.cls.kind for item in found)
        raise InputError(f'"{subject}" is both a {kinds}. Pass the class itself.')
    return configure(found[0].cls, options)
