"""Finds a plugin, and puts it through the checks of its kind."""

import contextlib
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from netbench.core.errors import InputError
from netbench.core.interfaces import (
    Dataset,
    Diagnostic,
    Estimator,
    Method,
    Metric,
    Plugin,
    ReportSection,
    Simulator,
    title_of,
)
from netbench.discovery.options import configure
from netbench.discovery.registry import Registry
from netbench.execution.in_process import one_thread
from netbench.testing.checklist import Checklist
from netbench.testing.datasets import check_dataset, load
from netbench.testing.diagnostics import check_diagnostic
from netbench.testing.estimators import check_estimator
from netbench.testing.methods import check_method
from netbench.testing.metrics import check_metric
from netbench.testing.progress import Progress
from netbench.testing.simulators import check_simulator
from netbench.testing.verdict import Verdict

Subject = str | type[Plugin] | Plugin
"""A plugin, given by its name, as a class or as an instance."""


def check(
    plugin: Subject,
    options: Mapping[str, Any] | None = None,
    *,
    plugins: Iterable[Any] = (),
    dataset: Subject | None = None,
    progress: bool = False,
) -> Verdict:
    """Check that a plugin keeps the contract of its kind, as `netbench check` does.

    Args:
        plugin: The plugin: its name, its class or an instance. A class need not be registered by any hook.
        options: The plugin's options, by name. They replace those of an instance.
        plugins: Further plugin classes, or paths of Python files that register some, as in `netbench.run`.
        dataset: For a simulator: the dataset to check it on, given as `plugin` is. By default, a small block model.
        progress: Whether to say on standard error which check is being made.

    Returns:
        The result of each check. A fault of the plugin is among them, and is not raised.

    Raises:
        InputError: For a bad name or option.
        PluginError: If the plugin cannot be registered.

    Example:
        >>> import netbench.testing
        >>> class Degree(netbench.Embedder):
        ...     name = "degree"
        ...
        ...     def embed(self, graph, rng):
        ...         return graph.degrees  # It should have a column for each dimension.
        >>> verdict = netbench.testing.check(Degree)
        >>> verdict.passed
        False
        >>> [failure.check for failure in verdict.failures]
        ['shapes']
    """
    registry = Registry.discover([*plugins, *_classes_among([plugin, dataset])])
    configured_dataset = None
    if dataset is not None:
        configured_dataset = _configured(dataset, {}, registry, Dataset)
    configured_plugin = _configured(plugin, options or {}, registry, Plugin)
    return run_checks(configured_plugin, registry, configured_dataset, progress)


def assert_conforms(
    plugin: Subject,
    options: Mapping[str, Any] | None = None,
    *,
    plugins: Iterable[Any] = (),
    dataset: Subject | None = None,
) -> None:
    """Make the checks of `check`, and raise unless the plugin passes. This is the form for a plugin's own tests.

    Args:
        plugin: The plugin: its name, its class or an instance. A class need not be registered by any hook.
        options: The plugin's options, by name. They replace those of an instance.
        plugins: Further plugin classes, or paths of Python files that register some, as in `netbench.run`.
        dataset: For a simulator: the dataset to check it on, given as `plugin` is. By default, a small block model.

    Raises:
        AssertionError: If a check fails. Its message has the result of every check.
        InputError: For a bad name or option.
        PluginError: If the plugin cannot be registered.

    Example:
        >>> import netbench.testing
        >>> netbench.testing.assert_conforms("aiptw", {"target": "att"})
    """
    __tracebackhide__ = True
    verdict = check(plugin, options, plugins=plugins, dataset=dataset)
    if not verdict.passed:
        raise AssertionError(str(verdict))


def run_checks(plugin: Plugin, registry: Registry, dataset: Plugin | None = None, progress: bool = False) -> Verdict:
    """Put a configured plugin through the checks of its kind, on one thread. What it prints goes to standard error."""
    if dataset is not None and not (isinstance(plugin, Simulator) and isinstance(dataset, Dataset)):
        raise InputError(f'only a simulator is checked on a dataset, not the {plugin.kind} "{plugin.name}".')

    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        # On the checks' small data, threads would mostly wait for each other, and on a busy machine for minutes.
        stack.enter_context(one_thread(with_numba=getattr(plugin, "threaded", False)))
        checklist = Checklist()
        if progress:
            display = stack.enter_context(Progress(title_of(plugin)))
            checklist = Checklist(on_start=display.started)
        _check_kind(plugin, registry, dataset, checklist)
    return Verdict(plugin.kind, plugin.name, tuple(checklist.results))


def _check_kind(plugin: Plugin, registry: Registry, dataset: Plugin | None, checklist: Checklist) -> None:
    match plugin:
        case Dataset():
            check_dataset(plugin, checklist)
        case Simulator():
            network = load(dataset) if isinstance(dataset, Dataset) else None
            check_simulator(plugin, registry, checklist, network)
        case Method():
            check_method(plugin, registry, checklist)
        case Estimator():
            check_estimator(plugin, checklist)
        case Diagnostic():
            check_diagnostic(plugin, registry, checklist)
        case Metric():
            check_metric(plugin, checklist)
        case ReportSection():
            # This imports the whole of the report, which no other kind needs.
            from netbench.testing.sections import check_section

            check_section(plugin, checklist)


def _classes_among(subjects: Iterable[Subject | None]) -> list[type]:
    """Return the classes of the plugins that were not given by name, and so may not be registered."""
    classes = []
    for subject in subjects:
        if subject is None or isinstance(subject, str):
            continue
        classes.append(subject if isinstance(subject, type) else type(subject))
    return classes


def _configured(subject: Subject, options: Mapping[str, Any], registry: Registry, base: type[Plugin]) -> Plugin:
    """Return a plugin as an instance with these options. A name is looked up among the subclasses of `base`."""
    if isinstance(subject, Plugin):
        if not options:
            return subject
        return configure(type(subject), {**dict(subject), **options})
    if not isinstance(subject, str):
        return configure(subject, options)

    namesakes = registry.named(subject, base)
    if len(namesakes) > 1:
        kinds = " and a ".join(namesake.cls.kind for namesake in namesakes)
        raise InputError(f'"{subject}" is both a {kinds}. Pass the class itself.')
    return configure(namesakes[0].cls, options)
