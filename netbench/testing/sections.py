"""The checks of a report section."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netbench.api.estimation import estimate
from netbench.api.running import run
from netbench.core import defaults
from netbench.core.contracts import fault
from netbench.core.interfaces import ReportSection
from netbench.report.sections.contributed import PARTS, as_block
from netbench.results.run import Run
from netbench.testing.checklist import Checklist, Failure, Skip, explain
from netbench.testing.specimens import block_network

STUDY_NODES = 300
FIGURES_OF_A_ROW = ["estimate", "std_error", "ci_low", "ci_high", "fold_std", "truth", "n_units", "seconds"]
"""The columns of `Run.estimates` that are NaN where the row failed."""
FAILED_ROWS_ADVICE = 'Allow for NaN, or keep to the rows whose status is "ok".'


def check_section(section: ReportSection, checklist: Checklist) -> None:
    """Check a section on a small run of each kind that it appears in."""
    if "suite" in section.appears_in:
        renders = _check_on_suite(section, checklist)
        if renders and "study" in section.appears_in:
            _try_on_study(section, checklist)
    elif "study" in section.appears_in:
        renders = _check_on(_small_study(), section, checklist)
    else:
        renders = False
        with checklist.check("appears_in", 'List "suite", "study" or both in appears_in.'):
            raise Failure("It would appear in no report.")
    if not renders:
        return

    with checklist.check("needs no options", "Give every option a default, since a report sets none."):
        for option, field in type(section).model_fields.items():
            if field.is_required():
                raise Failure(f'The option "{option}" is required.')


def _check_on(finished: Run, section: ReportSection, checklist: Checklist) -> bool:
    """Make the first call on a run, and return whether the section renders."""
    # A suite's summary is cached, and so is shared like the run's own tables.
    inputs = [finished, finished.summary if finished.study is None else finished.study.estimates]
    parts = checklist.first_call(lambda: _render(section, finished), inputs, contract_checks=("renders",))
    return parts is not None


def _check_on_suite(section: ReportSection, checklist: Checklist) -> bool:
    """Check a section on a suite's run, with and without failed rows, and return whether it renders at all."""
    with tempfile.TemporaryDirectory() as folder:
        finished = run(defaults.SECTION_CHECK_SUITE, folder, jobs=1, progress=False, report=False)
        with_failures = _with_failed_method(finished, defaults.SECTION_CHECK_METHOD)
        if not _check_on(finished, section, checklist):
            return False
        with checklist.check("failed rows", FAILED_ROWS_ADVICE):
            _render(section, with_failures)
    return True


def _try_on_study(section: ReportSection, checklist: Checklist) -> None:
    """Render a section of suites on a study too. A failure is only advice, since studies once had no sections."""
    study = _small_study()
    with checklist.check("renders on a study", advice=""):
        try:
            _render(section, study)
        except (Exception, SystemExit) as error:
            raise Skip(
                f"{explain(error)} A study has no truth. If the section is for suites alone, set "
                'appears_in = frozenset({"suite"}).'
            ) from None


def _small_study() -> Run:
    """Return the run of a study with one covariate, under the default estimators."""
    network = block_network(STUDY_NODES, labelled=True)
    source, target = network.graph.edges()
    links = pd.DataFrame({"source": source, "target": target})
    people = network.attributes[["t", "y", "age"]].reset_index(names="id")
    analysis = estimate(
        links, people, treatment="t", outcome="y", covariates="age", folds=2, splits=1, jobs=1, progress=False
    )
    assert analysis.run is not None
    return analysis.run


def _with_failed_method(finished: Run, method: str) -> Run:
    """Return a run as it would be had one method failed throughout."""
    estimates = finished.estimates.copy()
    is_failed = estimates["method"] == method
    estimates.loc[is_failed, FIGURES_OF_A_ROW] = np.nan
    estimates.loc[is_failed, ["status", "error", "estimand"]] = ["failed", "made to fail", ""]
    diagnostics = finished.diagnostics[finished.diagnostics["method"] != method]
    findings = finished.findings[finished.findings["method"] != method]
    return replace(finished, estimates=estimates, diagnostics=diagnostics, findings=findings)


def _render(section: ReportSection, finished: Run) -> Sequence[Any]:
    """Return a section's parts, once each has been turned into a block as a report would."""
    parts = section.render(finished)
    if isinstance(parts, str) or not isinstance(parts, Sequence):
        raise fault(section, f"returned {type(parts).__name__}. {PARTS}")
    for part in parts:
        as_block(section, section.title, part)
    return parts
