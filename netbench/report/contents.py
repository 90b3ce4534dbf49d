"""Which sections the report of a run, or of several, has and in what order."""

from collections.abc import Sequence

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
from netbench.report.study import pages
from netbench.results.run import Run


def contents(runs: Sequence[Run], registry: Registry, debug: bool = False) -> Contents:
    """Several runs make a comparison. `registry` supplies the plugins' sections, whose errors `debug` raises."""
    if runs[0].study is not None:
        return pages.contents(runs[0].study)
    named = run_names(runs)
    joined = join(named) if len(runs) > 1 else None
    whole = joined.run if joined else runs[0]
    evidence = Evidence(whole) if whole else None
    first: list[Block] = [Text("Every task failed, so there is no finding.", "lead")]
    title, subtitle, sections = runs[0].name, sizes(runs[0]), []
    if evidence:
        leading, curves = sweeps(evidence)
        first = [*finding(evidence), *(leading or ranking_chart(evidence))]
        sections += [scores(evidence), Section("Curves", curves), tuning(evidence.run)]
        sections += differences(evidence, comparing=bool(joined))
    if joined:
        title, subtitle = f"Comparison of {listed(named)}", "Each run's own report has its diagnostics."
        first += changes.obstacles(named, joined)
        sections[:0] = [changes.overview(named, joined), changes.changes(named, joined, evidence)]
    sections[:0] = contributed(named, whole, registry, debug, leading=True)
    sections += [
        *contributed(named, whole, registry, debug, leading=False),
        remarks.notes(runs),
        remarks.failures(runs),
        repeating(named),
    ]
    sections = [Section("Finding", [*first, *remarks.caveats(runs)]), *(each for each in sections if each.blocks)]
    return Contents(title, subtitle, sections, evidence.colours if evidence else {})


def sizes(run: Run) -> str:
    counts = {kind: len(run.info[f"{kind}s"]) for kind in ("dataset", "method", "estimator")}
    counts |= {"simulation": run.overview["scenario"].nunique(), "replicate": run.estimates["replicate"].nunique()}
    return ", ".join(count(number, noun) for noun, number in counts.items()) + "."
