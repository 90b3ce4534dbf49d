"""What an analyst's study found, as read back from its finished tasks."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netbench import __version__
from netbench.core.columns import NO_METHOD
from netbench.core.interfaces import Estimator
from netbench.core.records import Nuisances, is_binary
from netbench.discovery.options import dumped
from netbench.execution.runner import Finished
from netbench.fitting.crossfit import Labelled
from netbench.planning.plan import Row
from netbench.planning.study import PLACEBO, StudyPlan
from netbench.planning.tasks import Task
from netbench.results.folder import strict_json

PREDICTION_COLUMNS = ("id", "method", "t", "y", "q0", "q1", "g")
CHECK_COLUMNS = ("check", "method", "estimator", "expected", "estimate", "ci_low", "ci_high", "passed", "error")
FIGURES = ("estimate", "std_error", "ci_low", "ci_high", "n_units", "estimand", "diagnostics")
FEW = 5


@dataclass(frozen=True)
class Effect:
    """One estimator's answer with one method. Where `error` is set, it failed and has no figures."""

    method: str
    estimator: str
    assumes: str
    is_range: bool
    estimate: float = math.nan
    std_error: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    n_units: int | None = None
    estimand: str = ""
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    error: str = ""

    @property
    def name(self) -> str:
        return self.estimator if self.method == NO_METHOD else f"{self.method} with {self.estimator}"

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("method", "estimator", *FIGURES)}
        return figures | {"status": "failed" if self.error else "ok", "error": self.error}


@dataclass(frozen=True)
class Check:
    """An estimate on altered data, and the value that it should be near."""

    name: str
    effect: Effect
    expected: float

    @property
    def passed(self) -> bool | None:
        """Whether the interval holds the expected value. None where there is no interval to judge by."""
        effect = self.effect
        if math.isnan(effect.ci_low) or math.isnan(effect.ci_high) or math.isnan(self.expected):
            return None
        return effect.ci_low <= self.expected <= effect.ci_high


@dataclass(frozen=True, eq=False)
class Fit:
    """A method's out-of-fold predictions for each unit, and their diagnostics."""

    nuisances: Nuisances
    diagnostics: Mapping[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """All of a `netbench.Analysis` but how it prints."""

    treatment: str
    outcome: str
    covariates: tuple[str, ...]
    data: Labelled
    """The graph, the covariates, and the units' treatments and outcomes."""
    estimates: tuple[Effect, ...]
    """The unadjusted difference comes first."""
    fits: Mapping[str, Fit]
    """By method, for those that were cross-fitted."""
    checks: tuple[Check, ...]
    """The placebo and shuffled-graph checks, which run where a report is written."""
    notes: tuple[str, ...]
    """What was read, merged and dropped."""
    warnings: tuple[str, ...]
    settings: Mapping[str, Any]
    """The seed, the folds, the splits and every plugin's options, which with the data decide the result."""
    tracebacks: tuple[str, ...] = ()
    """Of the plugins that raised an exception."""
    report: Path | None = None

    @property
    def errors(self) -> tuple[str, ...]:
        """Why estimates or checks are missing. Empty where all ran."""
        effects = (*self.estimates, *(check.effect for check in self.checks))
        return tuple(dict.fromkeys(effect.error for effect in effects if effect.error))

    def to_frame(self) -> pd.DataFrame:
        """A row for each method and estimator."""
        table = pd.DataFrame([effect.to_dict() for effect in self.estimates])
        return table.drop(columns="diagnostics").astype({"n_units": "Int64"})

    def to_dict(self) -> dict[str, Any]:
        """What `netbench estimate --json` prints. None stands for a figure that is missing or infinite."""
        graph = {"nodes": self.data.graph.n_nodes, "edges": self.data.graph.n_edges}
        estimates = strict_json([effect.to_dict() for effect in self.estimates])
        return {"graph": graph, "estimates": estimates, "warnings": list(self.warnings)}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def predictions(self) -> pd.DataFrame:
        """A row for each method and unit: out-of-fold outcomes `q0` and `q1`, and the propensity `g`, unclipped."""
        data = self.data
        units = {"id": data.graph.ids[data.units], "t": data.t.astype(int), "y": data.y}
        parts = [pd.DataFrame(units | {"method": name} | vars(fit.nuisances)) for name, fit in self.fits.items()]
        table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
        return table.reindex(columns=PREDICTION_COLUMNS)

    def check_frame(self) -> pd.DataFrame:
        """A row for each check of each estimate."""
        rows = [
            {**check.effect.to_dict(), "check": check.name, "expected": check.expected, "passed": check.passed}
            for check in self.checks
        ]
        return pd.DataFrame(rows).reindex(columns=CHECK_COLUMNS)


def gather(plan: StudyPlan, finished: Finished) -> dict[str, Any]:
    """The fields of `Findings` that come from the work. Arrays are copied, since the store is about to go."""
    fits, checks = {}, []
    for row in plan.rows:
        if isinstance(fit := row.task.inputs.get("fit"), Task) and (stored := finished.result(fit)):
            nuisances = Nuisances(*(np.array(stored.arrays[name]) for name in ("q0", "q1", "g")))
            fits[row.names["method"]] = Fit(nuisances, stored.values["diagnostics"])
    for row, task in plan.checks:
        effect, expected = _effect(row, finished), _effect(replace(row, task=task), finished) if task else None
        effect = replace(effect, error=effect.error or (expected.error if expected else ""))
        checks.append(Check(row.names["check"], effect, expected.estimate if expected else 0.0))
    settings = {"version": __version__, **vars(plan.sampling)}
    settings["methods"] = {pair.method.label: dumped(pair.method.plugin) for pair in plan.pairs if pair.method}
    settings["estimators"] = {pair.estimator.label: dumped(pair.estimator.plugin) for pair in plan.pairs}
    return {
        "data": plan.data,
        "estimates": tuple(_effect(row, finished) for row in plan.rows),
        "fits": fits,
        "checks": tuple(checks),
        "settings": settings,
        "tracebacks": tuple(finished.tracebacks.values()),
    }


def _effect(row: Row, finished: Finished) -> Effect:
    estimator = row.task.plugin
    assert isinstance(estimator, Estimator)
    blank = Effect(row.names["method"], row.names["estimator"], estimator.assumes, not estimator.ranked)
    if (result := finished.result(row.task)) is None:
        return replace(blank, error=finished.error(row.task))
    return replace(blank, warnings=tuple(result.values["warnings"]), **{name: result.values[name] for name in FIGURES})


def outcome_worries(y: np.ndarray) -> Iterator[str]:
    squares = (y - y.mean()) ** 2
    if not np.ptp(y):
        yield "The outcome is the same for every unit, so there is no effect to find. Check its column."
    elif len(y) >= 40 * FEW and not is_binary(y) and (share := np.sort(squares)[-FEW:].sum() / squares.sum()) > 0.5:
        yield (
            f"{FEW} units hold {share:.0%} of the outcome's variance (the furthest is {y[squares.argmax()]:,.10g}), so "
            "the intervals are unreliable. Check for a code that means missing, or consider the outcome's logarithm."
        )


def worries(findings: Findings) -> Iterator[str]:
    """Sentences that each start with what they are about."""
    for method, fit in findings.fits.items():
        yield from (f"{method}: {text}" for text in fit.diagnostics["warnings"])
    for effect in findings.estimates:
        yield from (f"{effect.name}: {text}" for text in effect.warnings)
    for check in findings.checks:
        if check.passed is not False:
            continue
        found = f"{check.effect.name}: The {check.name} check gave {check.effect.estimate:.3g}"
        if check.name == PLACEBO:
            yield (
                f"{found} where there is no effect. One sound analysis in twenty does so by chance. If other seeds "
                "do too, the interval is too narrow or the method is biased."
            )
        else:
            yield (
                f"{found}, and the covariates alone give {check.expected:.3g}. The method moves the estimate even when "
                "the links mean nothing: it may overfit, or use the covariates more flexibly than a linear model."
            )
