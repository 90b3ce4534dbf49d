"""What run.json says of a suite, its plugins and the machine: all that is needed to repeat it."""

import os
import platform
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from netbench import __version__
from netbench.core.interfaces import Diagnostic, Estimator, Method, Metric
from netbench.discovery.dumping import as_json, dumped
from netbench.discovery.fingerprints import PYTHON_VERSION
from netbench.discovery.footprints import Footprint
from netbench.execution.processes import available_cores
from netbench.planning.benchmark import Loaded, SuitePlan
from netbench.planning.entries import Entry
from netbench.planning.tasks import Task, library_versions


def suite_record(plan: SuitePlan) -> dict[str, Any]:
    """Return the parts of run.json that are known before any task has run."""
    suite = plan.suite
    return {
        "name": suite.name,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "suite": as_json(dict(suite.settings)) | {"name": suite.name},
        "datasets": {loaded.entry.label: _dataset_record(loaded) for loaded in plan.datasets},
        "simulators": _simulator_records(plan),
        "methods": entry_records(suite.methods),
        "estimators": entry_records(suite.estimators),
        "diagnostics": entry_records(suite.diagnostics),
        "metrics": entry_records(suite.metrics),
        "plugins": _plugin_records(plan),
        "packages": package_versions(plan.tasks) | _dataset_libraries(plan),
        "hardware": hardware(),
        "notes": plan.notes,
    }


def entry_records(entries: Iterable[Entry[Any]]) -> dict[str, dict[str, Any]]:
    """Return each entry's plugin, its options and what reports need to know of it, by its label."""
    return {entry.label: _entry_record(entry) for entry in entries}


def _entry_record(entry: Entry[Any]) -> dict[str, Any]:
    plugin = entry.plugin
    # Paths stay as typed: the record should mean the same on another machine.
    typed_paths = {name: typed for name, (_, typed) in _path_options(entry).items()}
    changed = {*dumped(plugin, changed_only=True), *entry.tuned}
    record: dict[str, Any] = {
        "plugin": plugin.name,
        "options": as_json(dumped(plugin) | typed_paths | dict(entry.tuned)),
        "changed": sorted(changed),
    }
    if entry.tuned:
        record |= {"tuned": list(entry.tuned), "candidates": list(entry.candidates)}

    if isinstance(plugin, Method):
        record["ranked"] = not plugin.sees_confounders
    elif isinstance(plugin, Estimator):
        record |= {"ranked": plugin.ranked, "needs": plugin.needs}
    elif isinstance(plugin, Metric):
        record |= {"needs": plugin.needs, "better": plugin.better}
    elif isinstance(plugin, Diagnostic):
        record["needs"] = plugin.needs
    return record


def _path_options(entry: Entry[Any]) -> dict[str, tuple[Path, str]]:
    """Return each option that is a path, as it was resolved and as it was typed."""
    paths = {}
    for name, typed in entry.typed.items():
        value = getattr(entry.plugin, name, None)
        if isinstance(value, Path):
            paths[name] = (value, str(typed))
    return paths


def _with_typed_paths(sentences: Iterable[str], entry: Entry[Any]) -> list[str]:
    sentences = list(sentences)
    for path, typed in _path_options(entry).values():
        sentences = [sentence.replace(str(path), typed) for sentence in sentences]
    return sentences


def _dataset_record(loaded: Loaded) -> dict[str, Any]:
    network = loaded.network
    return _entry_record(loaded.entry) | {
        "nodes": network.graph.n_nodes,
        "edges": network.graph.n_edges,
        "confounders": list(network.confounders),
        "hashes": network_hashes(loaded),
        "notes": _with_typed_paths(network.notes, loaded.entry),
        "warnings": _with_typed_paths(network.warnings, loaded.entry),
    }


def network_hashes(loaded: Loaded) -> dict[str, str]:
    """Return the hashes of a dataset's graph, attributes and covariates."""
    return {
        "graph": loaded.network.graph.digest,
        "attributes": loaded.population.attributes.key,
        "covariates": loaded.population.covariates.whole.key,
    }


def _simulator_records(plan: SuitePlan) -> dict[str, list[dict[str, Any]]]:
    """Return, for each label that ran, a record of each point of its grid."""
    # Only with its confounder filled in can a simulator say what it builds on.
    as_run = {entry.label: entry.plugin for loaded in plan.datasets for entry in loaded.simulators}
    records: dict[str, list[dict[str, Any]]] = {}
    for entry in plan.suite.simulators:
        if entry.label in as_run:
            builds_on = [request.method.name for request in as_run[entry.label].uses()]
            records.setdefault(entry.label, []).append(_entry_record(entry) | {"builds_on": builds_on})
    return records


def _plugin_records(plan: SuitePlan) -> list[dict[str, Any]]:
    used = plan.plugin_classes
    return [
        {
            "kind": plugin.cls.kind,
            "name": plugin.cls.name,
            "package": plugin.package,
            "version": plugin.version,
            "code": plan.suite.registry.survey.of_class(plugin.cls).code,
        }
        for plugin in plan.suite.registry.plugins
        if plugin.cls in used
    ]


def package_versions(tasks: Iterable[Task]) -> dict[str, str]:
    """Return the versions of netbench, of Python, and of each library on which the tasks' results depend."""
    versions = library_versions(tasks)
    return {"netbench": __version__, "python": PYTHON_VERSION, **versions}


def _dataset_libraries(plan: SuitePlan) -> dict[str, str]:
    """Return the versions of the datasets' libraries. No key holds them, since the data themselves are hashed."""
    survey = plan.suite.registry.survey
    footprints = [survey.of_class(type(loaded.entry.plugin)) for loaded in plan.datasets]
    return dict(Footprint.of_all(footprints).versions)


def hardware() -> dict[str, Any]:
    """Return a description of this machine, without anything that names it."""
    memory_gb = None
    if hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        memory_gb = round(memory / 2**30, 1)
    return {
        "system": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
        "cores": available_cores(),
        "memory_gb": memory_gb,
    }


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    for line in lines:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.machine()
