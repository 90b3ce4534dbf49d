"""A study's results as the JSON values that run.json keeps of them. No unit's data are among them."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from netbench.core.findings import StatedFinding
from netbench.core.records import Nuisances
from netbench.core.verdicts import Balance, Calibration
from netbench.fitting.subgroups import Difference
from netbench.results.json_text import with_plain_floats, with_tagged_floats
from netbench.results.study import Check, Effect, Fit, Sizes, StudyResults


def to_record(results: StudyResults) -> dict[str, Any]:
    """Return a study's results as strict JSON values."""
    record = {
        "treatment": results.treatment,
        "outcome": results.outcome,
        "covariates": results.covariates,
        "by": results.by,
        "sizes": asdict(results.sizes),
        "settings": results.settings,
        "estimates": [asdict(effect) for effect in results.estimates],
        "complete_rows": [asdict(effect) for effect in results.complete_rows],
        "fits": {method: _fit_record(fit) for method, fit in results.fits.items()},
        "checks": [asdict(check) for check in results.checks],
        "differences": [{"of": names, **asdict(test)} for names, test in results.differences.items()],
        "findings": [asdict(finding) for finding in results.findings],
        "notes": results.notes,
        "warnings": results.warnings,
        "data_figures": results.data_figures,
        "cautions": results.cautions,
    }
    return dict(with_tagged_floats(record))


def _fit_record(fit: Fit) -> dict[str, Any]:
    return {
        "diagnostics": fit.diagnostics,
        "balance": [asdict(balance) for balance in fit.balance],
        "calibration": None if fit.calibration is None else asdict(fit.calibration),
    }


def from_record(tagged_record: Mapping[str, Any]) -> StudyResults:
    """Return the results that `to_record` was given, without the units' data."""
    record = with_plain_floats(tagged_record)
    differences = {}
    for test in record["differences"]:
        method, estimator = test.pop("of")
        differences[method, estimator] = Difference(**test)
    return StudyResults(
        treatment=record["treatment"],
        outcome=record["outcome"],
        covariates=tuple(record["covariates"]),
        data=None,
        estimates=tuple(_effect(effect) for effect in record["estimates"]),
        fits={method: _fit(fit) for method, fit in record["fits"].items()},
        checks=tuple(Check(each["name"], _effect(each["effect"]), each["expected"]) for each in record["checks"]),
        notes=tuple(record["notes"]),
        warnings=tuple(record["warnings"]),
        settings=record["settings"],
        by=record["by"],
        differences=differences,
        findings=tuple(StatedFinding(**finding) for finding in record["findings"]),
        stored_sizes=Sizes(**record["sizes"]),
        complete_rows=tuple(_effect(effect) for effect in record.get("complete_rows", ())),
        data_figures=record.get("data_figures", {}),
        cautions=tuple(record.get("cautions", ())),
    )


def _effect(record: Mapping[str, Any]) -> Effect:
    sentences = {"warnings": tuple(record["warnings"]), "remarks": tuple(record["remarks"])}
    return Effect(**{**record, **sentences})


def _fit(record: Mapping[str, Any]) -> Fit:
    no_predictions = Nuisances(*np.empty((3, 0)))
    balance = tuple(Balance(**each) for each in record["balance"])
    calibration = None if record["calibration"] is None else Calibration(**record["calibration"])
    return Fit(no_predictions, record["diagnostics"], balance, calibration)
