"""The result of `netbench.estimate`."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from netbench.fitting.crossfit import Labelled
from netbench.report import study as summary
from netbench.results.findings import Check, Effect, Fit
from netbench.results.folder import strict_json

PREDICTION_COLUMNS = ("id", "method", "t", "y", "q0", "q1", "g")
CHECK_COLUMNS = ("check", "method", "estimator", "expected", "estimate", "ci_low", "ci_high", "passed", "error")


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The estimated effect of a treatment on an outcome, with what it assumes and what is worrying."""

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

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)
