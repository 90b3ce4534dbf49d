"""The checks of a report section."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from netbench.api.running import run
from netbench.core.contracts import fault
from netbench.core.interfaces import ReportSection
from netbench.report.sections.contributed import PARTS, as_block
from netbench.results.run import Run
from netbench.testing.findings import Checklist, Failure

SUITE = {
    "name": "check",
    "replicates": 3,
    "folds": 2,
    "datasets": [{"synthetic": {"nodes": 300, "homophily": 0.8}}],
    "simulators": [{"confounded": {"confounder": "block", "beta": [1, 10]}}],
    "methods": [{"spectral": {"dimensions": 4}}, "oracle"],
    "estimators": ["unadjusted", "q", "aiptw"],
    "metrics": ["pehe"],
    "keep_predictions": True,
}


def check_section(section: ReportSection, checklist: Checklist) -> None:
    with tempfile.TemporaryDirectory() as folder:
        small = run(SUITE, folder, jobs=1, progress=False, report=False)
        with_failures = _with_failures(small)
        if checklist.first_call(lambda: _render(section, small), [small, small.summary], ("renders",)) is None:
            return
        with checklist.check("failed rows", 'Allow for NaN, or keep to the rows whose status is "ok".'):
            _render(section, with_failures)
    with checklist.check("needs no options", "Give every option a default, since a report sets none."):
        if required := [name for name, field in type(section).model_fields.items() if field.is_required()]:
            raise Failure(f'The option "{required[0]}" is required.')


def _with_failures(whole: Run) -> Run:
    """The run as it would be had one method failed throughout."""
    estimates = whole.estimates.copy()
    failed = estimates["method"] == "spectral"
    figures = ["estimate", "std_error", "ci_low", "ci_high", "fold_std", "truth", "n_units", "seconds"]
    estimates.loc[failed, figures] = np.nan
    estimates.loc[failed, ["status", "error", "estimand"]] = ["failed", "made to fail", ""]
    diagnostics = whole.diagnostics[whole.diagnostics["method"] != "spectral"]
    return replace(whole, estimates=estimates, diagnostics=diagnostics)


def _render(section: ReportSection, finished: Run) -> Sequence[Any]:
    parts = section.render(finished)
    if isinstance(parts, str) or not isinstance(parts, Sequence):
        raise fault(section, f"returned {type(parts).__name__}. {PARTS}")
    for part in parts:
        as_block(section, section.title, part)
    return parts
