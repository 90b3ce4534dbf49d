"""Which sections a report has, and in what order: for a suite's run, a comparison of runs, or a study."""

from collections.abc import Iterable, Sequence

from netbench.core.errors import InputError
from netbench.core.wording import count, listed
from netbench.discovery.registry import Registry
from netbench.report.blocks import Block, Contents, Section, Text
from netbench.report.colours import entry_colours
from netbench.report.evidence import Evidence
from netbench.report.sections import changes, remarks
from netbench.report.sections.contributed import contributed
from netbench.report.sections.differences import differences
from netbench.report.sections.finding import finding, ranking_chart, scores
from netbench.report.sections.provenance import repeating
from netbench.report.sections.sweeps import sweeps
from netbench.report.sections.tuning import tuning
from netbench.report.study import answer, frame
from netbench.results.merging.alignment import align
from netbench.results.merging.merge import merge, sources_of
from netbench.results.merging.sources import Source
from netbench.results.run import Run


def contents(runs: Sequence[Run], registry: Registry, debug: bool = False) -> Contents:
    """Return all that a report says, ready to be written or printed.

    Args:
        runs: One study, one suite's run or merge, or several runs to merge.
        registry: The source of the plugins' sections.
        debug: Whether to raise a section's error, and not to show that error in the section's place.

    Raises:
        InputError: If a study is given together with other runs.
    """
    run = runs[0] if len(runs) == 1 else merge(runs)
    if run.study is not None:
        return _study_contents(run, registry, debug)
    return _suite_contents(run.with_baseline, registry, debug)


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
    return Contents(answer.title(study), answer.sizes(study), _without_empty(sections), entry_colours(run))


def _suite_contents(run: Run, registry: Registry, debug: bool) -> Contents:
    evidence = Evidence(run)
    sources, source_warnings = _sources(run)
    named_runs = {source.name: source.run for source in sources} or {run.name: run}
    is_comparison = len(sources) > 1

    leading_curve, other_curves = sweeps(evidence)
    charts = [*leading_curve, *ranking_chart(evidence)]
    first_screen = [*finding(evidence), *charts[:1]]
    first_screen += [*changes.obstacles(run, sources), *source_warnings, *remarks.caveats([run])]

    title = run.name
    comparison = []
    if is_comparison:
        title = f"Comparison of {listed(named_runs)}"
        alignment = align(sources)
        comparison = [changes.overview(alignment), changes.changes(alignment)]

    sections = [
        Section("Finding", first_screen),
        *contributed(named_runs, run, registry, debug, leading=True),
        *comparison,
        scores(evidence),
        Section("Curves", [*other_curves, *charts[1:]]),
        tuning(run),
        *differences(evidence, comparing=is_comparison),
        *contributed(named_runs, run, registry, debug, leading=False),
        remarks.notes([run]),
        remarks.failures([run]),
        repeating(named_runs),
    ]
    return Contents(title, sizes(run), _without_empty(sections), entry_colours(run))


def _sources(run: Run) -> tuple[list[Source], list[Block]]:
    """Return the runs that a merge is made of, or else a warning that they are lost. Any other run has neither."""
    if "sources" not in run.info:
        return [], []
    try:
        return sources_of(run), []
    except InputError:
        text = (
            "The merged runs are missing from this folder, or have changed, so what differs between them is left out."
        )
        return [], [Text(text, "warning")]


def _without_empty(sections: Iterable[Section]) -> list[Section]:
    return [section for section in sections if section.blocks]
