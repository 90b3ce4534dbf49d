"""Turns a suite's finished tasks into its run's tables and record."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.columns import FINDINGS, LEADING, PREDICTIONS, SCORES, WITHIN_SIMULATION
from netbench.core.findings import FRAMEWORK, StatedFinding, stated
from netbench.core.text import printable
from netbench.discovery.options import dumped
from netbench.execution.runner import Finished
from netbench.planning.benchmark import SuitePlan
from netbench.planning.packing import Stored, unpack_estimate, unpack_findings
from netbench.planning.plan import Row
from netbench.results.axes import aside, axes_of, axis_columns
from netbench.results.checksum import estimates_checksum
from netbench.results.findings import Examined, Reader, declined_scores, with_figures_of_estimate
from netbench.results.folder import save
from netbench.results.predictions import write_predictions
from netbench.results.record import suite_record
from netbench.results.run import Run
from netbench.results.source_record import SourceRecord
from netbench.results.tables import estimate_columns

ALWAYS_PRESENT_OPTIONS = {"confounder": "text", "beta": "number", "exogeneity": "number"}
"""The paper's three settings have a column in every run, whether or not a simulator has them."""


@dataclass
class Collected:
    """What the rows of estimates have given so far. A position is that of a row in the plan."""

    figures: list[dict[str, Any]] = field(default_factory=list)
    """For each row, its cells of estimates.csv."""
    findings: list[tuple[int, StatedFinding]] = field(default_factory=list)
    diagnostics: list[dict[str, Any]] = field(default_factory=list)
    """The records of diagnostics.jsonl."""
    data_diagnostics: list[dict[str, Any]] = field(default_factory=list)
    """The records of data-diagnostics.jsonl."""
    simulations: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each simulation, what its first draw said of itself."""
    truth_errors: dict[str, float] = field(default_factory=dict)
    """For each draw whose truth is an estimate, that estimate's standard error."""


class Collector:
    """Goes through the rows of estimates in order. What rows share, a draw or a fit, is stated with the first."""

    def __init__(self, finished: Finished) -> None:
        self.collected = Collected()
        self._finished = finished
        self._reader = Reader(finished)
        self._draws: set[tuple[str, int]] = set()
        self._fits: set[tuple[str, int, str, str]] = set()
        self._fit_records: dict[tuple[str, int, str], dict[str, Any]] = {}

    def add(self, position: int, row: Row, setting: dict[str, Any]) -> None:
        """Collect one row. `setting` holds the columns that name its simulation."""
        draw = (repr(setting), row.names["replicate"])
        if draw not in self._draws:
            self._draws.add(draw)
            self._add_draw(position, row)
        fit_record = self._add_fit(position, row, draw)

        result = self._finished.result(row.task)
        if result is None:
            self.collected.figures.append({"status": "failed", "error": self._finished.error(row.task)})
            return
        self._add_simulation(setting, result.values["simulation"])
        examined = self._add_estimate(position, row, result)
        if fit_record is not None:
            fit_record["values"] = with_figures_of_estimate(fit_record["values"], examined.figures)

    def _add_draw(self, position: int, row: Row) -> None:
        examined = self._reader.of_draw(row)
        self._add_findings(position, examined.findings)
        values = _figures_and_values(examined)
        if values:
            self.collected.data_diagnostics.append({"row": position, "values": values})

    def _add_fit(self, position: int, row: Row, draw: tuple[str, int]) -> dict[str, Any] | None:
        """Collect a row's fit, if it is new, and return the record of that method's diagnostics if it is this fit's."""
        if row.fit is None or row.fit_estimand is None or self._finished.error(row.fit):
            return None
        method = (*draw, row.names["method"])
        if (*method, row.fit.key) not in self._fits:
            self._fits.add((*method, row.fit.key))
            examined = self._reader.of_fit(row)
            self._add_findings(position, examined.findings)
            # A method has one record in a draw. It describes the fit for the direct effect, where there is one.
            if method not in self._fit_records:
                self._fit_records[method] = {"row": position, "of": "method", "values": _figures_and_values(examined)}
                self.collected.diagnostics.append(self._fit_records[method])
            elif not row.fit_estimand.needs_exposure:
                self._fit_records[method]["values"] = _figures_and_values(examined)

        record = self._fit_records[method]
        return record if record["values"]["target"] == row.fit_estimand.name else None

    def _add_simulation(self, setting: dict[str, Any], draw: Mapping[str, Any]) -> None:
        described = {key: draw[key] for key in ("details", "notes", "estimands")}
        self.collected.simulations.setdefault(repr(setting), {"setting": setting, **described})
        if draw["truth_error"]:
            self.collected.truth_errors[draw["draw"]] = draw["truth_error"]

    def _add_estimate(self, position: int, row: Row, result: Stored) -> Examined:
        verdict = self._reader.verdict(row, unpack_estimate(result))
        answer = verdict.answer
        scoring = unpack_findings(result.values["scoring"])
        of_scoring = [stated(finding, FRAMEWORK, row.names["method"], row.names["estimator"]) for finding in scoring]
        self._add_findings(position, [*verdict.examined.findings, *of_scoring])

        warnings = [answer.reason] if answer.reason else []
        warnings += answer.warnings
        warnings += [finding.text for finding in scoring]
        cells = {name: getattr(answer, name) for name in ("estimate", "std_error", "ci_low", "ci_high", "fold_std")}
        cells |= {name: result.values[name] for name in ("truth", "seconds", "embedding_seconds")}
        cells |= {"estimand": answer.estimand, "n_units": answer.n_units, "status": "ok"}
        cells |= {"warnings": " ".join(warnings), "draw": result.values["simulation"]["draw"]}
        self.collected.figures.append(cells)

        values = {**answer.diagnostics, **_figures_and_values(verdict.examined)}
        if values or warnings:
            record = {"row": position, "of": "estimator", "values": values | {"warnings": warnings}}
            self.collected.diagnostics.append(record)
        return verdict.examined

    def _add_findings(self, position: int, findings: Sequence[StatedFinding]) -> None:
        self.collected.findings.extend((position, finding) for finding in findings)


def _figures_and_values(examined: Examined) -> dict[str, Any]:
    """Return the recorded figures, and each finding's values under a name such as "few-treated.treated"."""
    values = dict(examined.figures)
    for finding in examined.findings:
        values |= {f"{finding.code}.{name}": value for name, value in finding.values.items()}
    return values


def collect(
    plan: SuitePlan, finished: Finished, folder: Path, execution: Mapping[str, Any], source: SourceRecord
) -> Run:
    """Write the run's folder, all but the report, and return the run."""
    info = suite_record(plan)
    info["option_columns"] = _option_columns(plan)
    info["axis_columns"] = axis_columns(info)
    settings = [*LEADING, *info["option_columns"]]
    names = _names(info, plan.rows)

    collector = Collector(finished)
    for position, setting in enumerate(names[settings].to_dict("records")):
        collector.add(position, plan.rows[position], setting)
    collected = collector.collected

    columns = list(estimate_columns(info))
    figures = pd.DataFrame(collected.figures, columns=[name for name in columns if name not in names])
    tables = {
        "estimates": names.join(figures)[columns].astype({"n_units": "Int64"}),
        "scores": _scores(plan, finished, info, settings),
        "findings": _findings(collected.findings, names, settings),
    }
    blank_scores = compress(plan.scores, tables["scores"]["score"].isna())
    info |= {
        "truth_errors": collected.truth_errors,
        "notes": [*plan.notes, *_lost_predictions(plan, finished), *declined_scores(blank_scores, finished)],
        "simulations": list(collected.simulations.values()),
        "execution": execution,
        "source": source.model_dump(mode="json"),
        "tracebacks": finished.tracebacks,
        "scores": len(plan.scores),
        "failed_scores": _failed_scores(plan, finished),
        "choices": _choices(plan, finished, info),
        "findings": len(collected.findings),
        "checksum": estimates_checksum(tables["estimates"]),
    }
    records = {"diagnostics": collected.diagnostics, "data-diagnostics": collected.data_diagnostics}
    predictions = _predictions(plan, finished, info) if plan.suite.settings.keep_predictions else None
    return save(folder, info, tables, records, predictions)


def _names(info: Mapping[str, Any], rows: Sequence[Row]) -> pd.DataFrame:
    """Return the columns that say which row each is."""
    options = info["option_columns"]
    records = []
    for row in rows:
        cells = {name: _option_cell(row.names.get(name), kind) for name, kind in options.items()}
        records.append({**row.names, **cells})
    table = pd.DataFrame(records, columns=[*LEADING, *options, *WITHIN_SIMULATION])

    for column, axis in info["axis_columns"].items():
        kind = axis["of"]
        values = {label: axes_of(info, kind, label).get(axis["option"]) for label in info[f"{kind}s"]}
        table[column] = table[kind].map(values)
    return table


def _findings(findings: Sequence[tuple[int, StatedFinding]], names: pd.DataFrame, settings: list[str]) -> pd.DataFrame:
    positions = [position for position, _ in findings]
    table = names[[*settings, "replicate"]].iloc[positions].reset_index(drop=True)
    table = table.rename(columns=aside(settings, FINDINGS))
    for column in ("method", "estimator", *FINDINGS):
        table[column] = [getattr(finding, column) for _, finding in findings]
    return table


def _scores(plan: SuitePlan, finished: Finished, info: Mapping[str, Any], settings: list[str]) -> pd.DataFrame:
    results = [finished.result(row.task) for row in plan.scores]
    table = _names(info, plan.scores).rename(columns=aside(settings, SCORES))
    table["metric"] = [row.metric for row in plan.scores]
    table["score"] = [np.nan if result is None else result.values["score"] for result in results]
    return table


def _failed_scores(plan: SuitePlan, finished: Finished) -> list[dict[str, Any]]:
    errors = [finished.error(row.task) for row in plan.scores]
    return [{"row": position, "error": error} for position, error in enumerate(errors) if error]


def _lost_predictions(plan: SuitePlan, finished: Finished) -> list[str]:
    errors = dict.fromkeys(finished.error(row.task) for row in plan.kept)
    return [f"Some predictions are missing, because {error}" for error in errors if error]


def _choices(plan: SuitePlan, finished: Finished, info: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return, for each tuned fit, each candidate's loss in each fold, and each fold's choice."""
    choices = []
    names = _names(info, plan.tuned)[[*LEADING, *info["option_columns"], "replicate", "method"]]
    for row, fit in zip(plan.tuned, names.to_dict("records"), strict=True):
        result = finished.result(row.task)
        if result is None:
            continue
        candidates = info["methods"][fit["method"]]["candidates"]
        losses = result.values["losses"]
        chosen = [candidates[best] for best in np.argmin(losses, axis=0)]
        choices.append({"fit": fit, "chosen": chosen, "losses": dict(zip(candidates, losses, strict=True))})
    return choices


def _predictions(plan: SuitePlan, finished: Finished, info: Mapping[str, Any]) -> Callable[[Path], None]:
    """Return a function that writes the kept predictions to a path, reading one fit at a time."""
    rows = [row for row in plan.kept if not finished.error(row.task)]
    node_ids = {loaded.entry.label: loaded.network.graph.ids for loaded in plan.datasets}
    numeric_options = [name for name, kind in info["option_columns"].items() if kind == "number"]
    numeric_columns = dict.fromkeys([*numeric_options, *info["axis_columns"]], float)
    names = _names(info, rows).astype(numeric_columns).drop(columns="estimator")
    names = names.rename(columns=aside(names, PREDICTIONS))

    def fits() -> Iterator[dict[str, np.ndarray]]:
        for row in rows:
            labels = finished.store.require(row.task.inputs["labels"].key).arrays
            fit = finished.store.require(row.task.key).arrays
            ids = node_ids[row.names["dataset"]][labels["units"]]
            yield {**labels, **fit, "id": ids}

    return lambda path: write_predictions(path, names, fits())


def _option_columns(plan: SuitePlan) -> dict[str, str]:
    """Return each simulator option, and whether its column holds a "number" or "text"."""
    columns = dict(ALWAYS_PRESENT_OPTIONS)
    for loaded in plan.datasets:
        for entry in loaded.simulators:
            for name, value in dumped(entry.plugin).items():
                is_number = isinstance(value, int | float) and not isinstance(value, bool)
                if is_number or value is None:
                    columns.setdefault(name, "number")
                else:
                    columns[name] = "text"
    return columns


def _option_cell(value: Any, kind: str) -> Any:
    if isinstance(value, str):
        return printable(value)
    if kind == "number":
        return value
    if value is None or value == {}:
        return ""
    return printable(json.dumps(value, ensure_ascii=False))
