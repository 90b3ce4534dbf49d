"""Turns finished tasks into a run's tables and its record."""

import json
import os
import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from netbench import __version__
from netbench.core.columns import LEADING, TRAILING
from netbench.core.interfaces import Estimator, Method
from netbench.discovery import fingerprints
from netbench.discovery.options import dumped
from netbench.execution.processes import available_cores
from netbench.execution.store import Store
from netbench.execution.worker import Outcome
from netbench.planning.entries import Entry
from netbench.planning.plan import Plan
from netbench.results.folder import Run, save


def collect(plan: Plan, store: Store, failures: Mapping[str, Outcome], folder: Path, facts: Mapping[str, Any]) -> Run:
    """Write the run's folder, all but the report. `facts` go into run.json as they are."""
    options = _option_columns(plan)
    rows, diagnostics = [], []
    simulations: dict[str, dict[str, Any]] = {}
    described: set[tuple[str, int, str]] = set()
    for position, row in enumerate(plan.rows):
        names = dict(row.names) | {name: _cell(row.names.get(name), kind) for name, kind in options.items()}
        if row.task.key in failures:
            rows.append(names | {"status": "failed", "error": failures[row.task.key].error})
            continue
        values = store.require(row.task.key).values
        draw = values["simulation"]
        rows.append({**values, **names, "status": "ok", "warnings": " ".join(values["warnings"]), "draw": draw["draw"]})
        setting = {name: names[name] for name in (*LEADING, *options)}
        simulations.setdefault(repr(setting), {"setting": setting, "details": draw["details"], "notes": draw["notes"]})
        fit = repr(setting), names["replicate"], names["method"]
        if values["fit_diagnostics"] and fit not in described:
            described.add(fit)
            diagnostics.append({"row": position, "of": "method", "values": values["fit_diagnostics"]})
        if values["diagnostics"] or values["warnings"]:
            own = values["diagnostics"] | {"warnings": values["warnings"]}
            diagnostics.append({"row": position, "of": "estimator", "values": own})
    estimates = pd.DataFrame(rows, columns=[*LEADING, *options, *TRAILING]).astype({"n_units": "Int64"})
    info = _record(plan) | {"option_columns": options, "simulations": list(simulations.values()), **facts}
    return save(folder, info, estimates, diagnostics)


def _option_columns(plan: Plan) -> dict[str, str]:
    """Each simulator option, and whether its column holds a "number" or "text"."""
    columns = {"confounder": "text", "beta": "number", "exogeneity": "number"}
    for entry in (entry for loaded in plan.datasets for entry in loaded.simulators):
        for name, value in dumped(entry.plugin).items():
            numeric = value is None or (isinstance(value, int | float) and not isinstance(value, bool))
            columns[name] = columns.get(name, "number") if numeric else "text"
    return columns


def _cell(value: Any, kind: str) -> Any:
    if kind == "number" or isinstance(value, str):
        return value
    return "" if value is None or value == {} else json.dumps(value, ensure_ascii=False)


def _entry(entry: Entry[Any]) -> dict[str, Any]:
    plugin, options = entry.plugin, dumped(entry.plugin)
    # Paths stay as typed: the record should mean the same on another machine.
    options |= {name: str(text) for name, text in entry.typed.items() if isinstance(getattr(plugin, name, None), Path)}
    record = {"plugin": plugin.name, "options": options, "changed": sorted(dumped(plugin, changed_only=True))}
    if isinstance(plugin, Method):
        record["ranked"] = not plugin.sees_confounders
    if isinstance(plugin, Estimator):
        record |= {"ranked": plugin.ranked, "needs": plugin.needs}
    return record


def _with_typed_paths(sentences: tuple[str, ...], entry: Entry[Any]) -> list[str]:
    found = list(sentences)
    for name, typed in entry.typed.items():
        if isinstance(path := getattr(entry.plugin, name, None), Path):
            found = [sentence.replace(str(path), str(typed)) for sentence in found]
    return found


def _record(plan: Plan) -> dict[str, Any]:
    suite = plan.suite
    code = {cls: digest for loaded in plan.datasets for cls, digest in loaded.maker.plugins.items()}
    code |= {type(entry.plugin): fingerprints.code_digest(type(entry.plugin)) for entry in suite.datasets}
    simulators: dict[str, list[dict[str, Any]]] = {}
    for entry in suite.simulators:
        simulators.setdefault(entry.label, []).append(_entry(entry))
    return {
        "name": suite.name,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "suite": suite.settings.model_dump() | {"name": suite.name},
        "datasets": {
            loaded.entry.label: _entry(loaded.entry)
            | {
                "nodes": loaded.network.graph.n_nodes,
                "edges": loaded.network.graph.n_edges,
                "confounders": list(loaded.network.confounders),
                "hashes": {
                    "graph": loaded.network.graph.digest,
                    "attributes": loaded.maker.attributes.key,
                    "covariates": loaded.maker.covariates.key,
                },
                "notes": _with_typed_paths(loaded.network.notes, loaded.entry),
                "warnings": _with_typed_paths(loaded.network.warnings, loaded.entry),
            }
            for loaded in plan.datasets
        },
        "simulators": simulators,
        "methods": {entry.label: _entry(entry) for entry in suite.methods},
        "estimators": {entry.label: _entry(entry) for entry in suite.estimators},
        "plugins": [
            {"kind": item.cls.kind, "name": item.cls.name, "package": item.package, "version": item.version}
            | {"code": code[item.cls]}
            for item in suite.registry.plugins
            if item.cls in code
        ],
        "packages": {"netbench": __version__, **fingerprints.versions()},
        "hardware": hardware(),
        "notes": plan.notes,
    }


def hardware() -> dict[str, Any]:
    """This machine, without anything that names it."""
    processor = platform.machine()
    if (cpuinfo := Path("/proc/cpuinfo")).exists():
        models = [line for line in cpuinfo.read_text().splitlines() if line.startswith("model name")]
        processor = models[0].partition(":")[2].strip() if models else processor
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else None
    return {
        "system": f"{platform.system()} {platform.machine()}",
        "processor": processor,
        "cores": available_cores(),
        "memory_gb": memory and round(memory / 2**30, 1),
    }
