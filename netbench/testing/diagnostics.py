"""The checks of a diagnostic."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netbench.core.cases import Case
from netbench.core.contracts import checked_figures, checked_findings
from netbench.core.errors import InputError, suggest
from netbench.core.findings import Finding
from netbench.core.interfaces import Diagnostic
from netbench.core.text import with_printable_text
from netbench.core.wording import listed, without_numbers
from netbench.discovery.registry import Registry
from netbench.planning.packing import pack_findings, unpack_findings
from netbench.testing import situations
from netbench.testing.checklist import COPY_FIRST, REPEATS, Checklist, Failure, Skip, explain
from netbench.testing.isolation import as_sent, check_sent, take_in_new_worker
from netbench.testing.situations import AwkwardCheck, Situation
from netbench.testing.snapshots import agree, is_unchanged, snapshot
from netbench.testing.staging import STAGES, Staged, stage

FIGURE_IN_CODE = re.compile(r"(?<![A-Za-z0-9])\d+(?![A-Za-z0-9])")
"""A number that stands alone, as in "treated-12". The digit in "low-r2" is part of a word."""


@dataclass(frozen=True)
class Examined:
    """What a diagnostic gave on one case."""

    findings: tuple[Finding, ...]
    figures: dict[str, Any]


def check_diagnostic(diagnostic: Diagnostic, registry: Registry, checklist: Checklist) -> None:
    """Check a diagnostic on cases that a run's own code builds from small specimens."""
    sent = as_sent(diagnostic)
    if diagnostic.builds_on:
        with checklist.check("builds_on", "List in builds_on the names of diagnostics that run before this one."):
            _check_builds_on(diagnostic, registry)

    awkward_checks = _awkward_checks(diagnostic)
    ordinary = _first_applicable(diagnostic, registry, awkward_checks, checklist)
    if ordinary is None:
        return
    staged = stage(ordinary, diagnostic, registry)
    assert staged is not None
    first = _first_call(diagnostic, staged, checklist)
    if first is None:
        return

    advice = "Seed any random numbers with a constant, and keep nothing from one call to the next."
    with checklist.check("same case, same result", advice):
        for _ in range(REPEATS):
            if not agree(first, _examine_whole(diagnostic, staged)):
                raise Failure("Two calls on the same case gave different findings or figures.")
    is_repeatable = checklist.last_passed

    results = [first]
    for awkward in awkward_checks:
        with checklist.check(awkward.name, awkward.advice) as remarks:
            examined = _examine_all(diagnostic, awkward.situations, registry)
            if not examined:
                remarks.append("It applies to no estimate of that kind.")
            results += examined

    with checklist.check("stable codes", "Give each kind of finding one code, and put figures in `values`.") as remarks:
        remarks.append(_check_codes(results))

    reaches_worker = check_sent(sent, checklist, "examine", lambda: staged.roles, **staged.arguments)
    advice = "Keep nothing from one call to the next: on the diagnostic, on its class, in a global or in a file."
    with checklist.check("keeps no state", advice):
        if isinstance(sent, str) or not reaches_worker:
            raise Skip("This needs a diagnostic that reaches a worker.")
        if not is_repeatable:
            raise Skip("This needs the same result for the same case.")
        _check_no_state(diagnostic, sent, ordinary, registry)


def _check_builds_on(diagnostic: Diagnostic, registry: Registry) -> None:
    """Check the names in `builds_on`. A run says nothing of one that it cannot match, so a mistake would go unseen."""
    if isinstance(diagnostic.builds_on, str):
        raise Failure(f'It is text. Write builds_on = ("{diagnostic.builds_on}",).')
    installed = registry.names(Diagnostic)
    for name in diagnostic.builds_on:
        if name not in installed:
            continue
        needs = registry.find(name, Diagnostic).needs
        if STAGES.index(needs) > STAGES.index(diagnostic.needs):
            raise Failure(f'"{name}" needs "{needs}", so it runs later and its findings never arrive.')
    absent = [name for name in diagnostic.builds_on if name not in installed]
    if absent:
        raise Skip(f'No diagnostic "{absent[0]}" is installed. {suggest(absent[0], installed)}')


def _awkward_checks(diagnostic: Diagnostic) -> list[AwkwardCheck]:
    checks = situations.awkward_data()
    if diagnostic.needs == "estimate":
        checks += situations.awkward_estimates()
    if diagnostic.builds_on:
        checks.append(situations.without_earlier_findings())
    return checks


def _first_applicable(
    diagnostic: Diagnostic, registry: Registry, awkward_checks: Sequence[AwkwardCheck], checklist: Checklist
) -> Situation | None:
    """Return the plainest situation in which a run would call the diagnostic, or None where there is none."""
    ordinary = situations.ordinary_situation()
    if diagnostic.needs != "estimate":
        return ordinary

    candidates = [ordinary]
    for awkward in awkward_checks:
        candidates += awkward.situations
    with checklist.check("applies_to", "Return True or False for any estimator, whatever its options."):
        for situation in candidates:
            if stage(situation, diagnostic, registry) is not None:
                return situation
        raise Skip("It applies to no installed estimator, so nothing more is checked. Add one with --plugins.")
    return None


def _first_call(diagnostic: Diagnostic, staged: Staged, checklist: Checklist) -> Examined | None:
    case = staged.cases(diagnostic)[0]

    def examine() -> Examined:
        try:
            return _examine(diagnostic, case)
        except InputError as error:
            # The data are the kit's own, so a refusal is no fault of the user.
            raise Failure(explain(error)) from None

    return checklist.first_call(examine, _inputs_of(case), contract_checks=("valid findings and figures",))


def _inputs_of(case: Case) -> Case:
    """Return a case that shares all but `figures`, which a diagnostic is meant to change."""
    return replace(case, figures={})


def _examine(diagnostic: Diagnostic, case: Case) -> Examined:
    """Call a diagnostic under the contract that a run applies."""
    findings = checked_findings(diagnostic, diagnostic.examine(case))
    figures = checked_figures(diagnostic, case.figures)
    return Examined(unpack_findings(with_printable_text(pack_findings(findings))), with_printable_text(figures))


def _examine_whole(diagnostic: Diagnostic, staged: Staged) -> Examined:
    return _examine(diagnostic, staged.cases(diagnostic)[0])


def _examine_all(diagnostic: Diagnostic, awkward: Sequence[Situation], registry: Registry) -> list[Examined]:
    """Return the results on every case of some situations, none of which the diagnostic may change."""
    results = []
    for situation in awkward:
        staged = stage(situation, diagnostic, registry)
        if staged is None:
            continue
        for case in staged.cases(diagnostic):
            inputs = _inputs_of(case)
            before = snapshot(inputs)
            results.append(_examine(diagnostic, case))
            if not is_unchanged(inputs, before):
                raise Failure(f"It changed what it was given. {COPY_FIRST}")
    return results


def _check_codes(results: Sequence[Examined]) -> str:
    """Check that no code holds a figure or varies with one, and return a sentence on the codes that were seen."""
    codes = [finding.code for result in results for finding in result.findings]
    for code in codes:
        if FIGURE_IN_CODE.search(code):
            raise Failure(f'The code "{code}" holds a figure.')

    codes_by_case = [_codes_by_wording(result.findings) for result in results]
    for one_case, other_case in itertools.combinations(codes_by_case, 2):
        for wording in sorted(one_case.keys() & other_case.keys()):
            if one_case[wording].isdisjoint(other_case[wording]):
                raise Failure(
                    f'Findings that differ only in their figures have the codes "{min(one_case[wording])}" and '
                    f'"{min(other_case[wording])}".'
                )

    if not codes:
        return "It found nothing in these cases, so no code was seen."
    return f"It gave {listed(codes)}."


def _codes_by_wording(findings: Sequence[Finding]) -> dict[tuple[str, str], set[str]]:
    """Return the codes of one case's findings, by their level and their text without its numbers."""
    codes: dict[tuple[str, str], set[str]] = {}
    for finding in findings:
        wording = (finding.level, without_numbers(finding.text))
        codes.setdefault(wording, set()).add(finding.code)
    return codes


def _check_no_state(diagnostic: Diagnostic, sent: bytes, situation: Situation, registry: Registry) -> None:
    """Compare the diagnostic, which has seen every case by now, with one in a new process, on a new case."""
    specimen = situation.specimen
    rows = np.arange(1, len(specimen.data.t))
    fewer_units = replace(specimen, data=specimen.data.subset(rows), nuisances=specimen.nuisances.subset(rows))
    staged = stage(replace(situation, specimen=fewer_units), diagnostic, registry)
    if staged is None:
        raise Skip("No estimator that it applies to gave an estimate.")

    here = _examine_whole(diagnostic, staged)
    stored = take_in_new_worker("examine", sent, staged.roles, staged.arguments).values
    afresh = Examined(unpack_findings(stored["findings"]), stored["figures"])
    if not agree(here, afresh):
        raise Failure("After other cases, it gives another result than in a new process.")
