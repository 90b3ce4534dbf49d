"""Which sections a report has, and in what order: for a suite's run, a comparison of runs, or a study."""

from collections.abc import Iterable, Sequence
from itertools import cycle

from netbench.core.errors import InputError
from netbench.core.wording import count, listed
from netbench.discovery.registry import Registry
from netbench.report.blocks import Block, Contents, Section, Text
from netbench.report.evidence import Evidence
from netbench.report.joining import join, run_names
from netbench.report.sections import changes, remarks
from netbench.report.sections.contributed import contributed
from netbench.report.sections.differences import differences
from netbench.report.sections.finding import finding, ranking_chart, scores
from netbench.report.sections.provenance import repeating
from netbench.report.sections.sweeps import sweeps
from netbench.report.sections.tuning import tuning
from netbench.report.study import answer, frame
from netbench.report.style import PALETTE
from netbench.results.run import Run


def contents(runs: Sequence[Run], registry: Registry, debug: bool = False) -> Contents:
    """Return all that a report says, ready to be written or printed.

    Args:
        runs: One study, one suite's run, or several suites' runs to compare.
        registry: The source of the plugins' sections.
        debug: Whether to raise a section's error, and not to show that error in the section's place.

    Raises:
        InputError: If a study is given together with other runs.
    """
    studies = [run for run in runs if run.study is not None]
    if not studies:
        return _suite_contents(runs, registry, debug)
    if len(runs) > 1:
        raise InputError(
            f'{studies[0].folder}: "{studies[0].name}" is a study, which has no truth, so it cannot be compared with '
            "other runs. Give the study alone, or give only the runs of suites."
        )
    return _study_contents(studies[0], registry, debug)


def sizes(run: Run) -> str:
    """Return a sentence that counts a suite's datasets, methods, estimators, simulations and replicates."""
    counts = [
        count(len(run.info["datasets"]), "dataset"),
        count(len(run.info["methods"]), "method"),
        count(len(run.info["estimators"]), "estimator"),
        count(run.overview["scenario"].nunique(), "simulation"),
        count(run.estimates["replicate"].nunique(), "replicate"),
    ]
    return ", ".join(counts) + "."


def _study_contents(run: Run, registry: Registry, debug: bool) -> Contents:
    study = run.study
    assert study is not None
    named_runs = {run.name: run}
    sections = [
        frame.first_screen(study),
        *contributed(named_runs, run, registry, debug, leading=True),
        *contributed(named_runs, run, registry, debug, leading=False),
        frame.every_finding(study),
        frame.settings(study),
    ]
    colours = dict(zip(study.fits, cycle(PALETTE)))
    return Contents(answer.title(study), answer.sizes(study), _without_empty(sections), colours)


def _suite_contents(runs: Sequence[Run], registry: Registry, debug: bool) -> Contents:
    named_runs = run_names(runs)
    joined = join(named_runs) if len(runs) > 1 else None
    # A comparison in which every task failed has no joined run, and so no evidence.
    whole = runs[0] if joined is None else joined.run
    evidence = None if whole is None else Evidence(whole)

    first_screen: list[Block] = []
    results: list[Section] = []
    if evidence is None:
        first_screen.append(Text("Every task failed, so there is no finding.", "lead"))
    else:
        leading_curve, other_curves = sweeps(evidence)
        first_screen += finding(evidence)
        first_screen += leading_curve or ranking_chart(evidence)
        results += [scores(evidence), Section("Curves", other_curves), tuning(evidence.run)]
        results += differences(evidence, comparing=joined is not None)

    comparison: list[Section] = []
    if joined is None:
        title = runs[0].name
        subtitle = sizes(runs[0])
    else:
        title = f"Comparison of {listed(named_runs)}"
        subtitle = "Each run's own report has its diagnostics."
        first_screen += changes.obstacles(named_runs, joined)
        comparison += [changes.overview(named_runs, joined), changes.changes(named_runs, joined, evidence)]
    first_screen += remarks.caveats(runs)

    sections = [
        Section("Finding", first_screen),
        *contributed(named_runs, whole, registry, debug, leading=True),
        *comparison,
        *results,
        *contributed(named_runs, whole, registry, debug, leading=False),
        remarks.notes(runs),
        remarks.failures(runs),
        repeating(named_runs),
    ]
    colours = {} if evidence is None else evidence.colours
    return Contents(title, subtitle, _without_empty(sections), colours)


def _without_empty(sections: Iterable[Section]) -> list[Section]:
    return [section for section in sections if section.blocks]
