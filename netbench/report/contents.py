"""Which sections a report has, and in what order."""

from collections.abc import Sequence
from dataclasses import dataclass

from netbench.discovery.registry import Registry
from netbench.report.blocks import Block, Section, Text
from netbench.report.evidence import Standings, standings
from netbench.report.joining import join, run_names
from netbench.report.layout import Layout, lay_out
from netbench.report.sections import changes, checks, estimates, performance, remarks
from netbench.report.sections.contributed import contributed
from netbench.report.sections.finding import finding
from netbench.report.sections.provenance import repeating
from netbench.report.wording import counted, listed
from netbench.results.folder import Run


@dataclass(frozen=True)
class Contents:
    title: str
    subtitle: str
    sections: list[Section]


def _standings(layout: Layout) -> list[Standings]:
    return [standings(dataset, own, layout.headline) for dataset, own in layout.main.items()]


def _results(layout: Layout, tables: Sequence[Standings]) -> list[Section]:
    return [
        estimates.tables(layout),
        estimates.exogeneity(layout),
        estimates.intervals(layout),
        performance.cost(tables),
        performance.coverage(layout),
        performance.ranges(layout),
    ]


def _single(run: Run) -> Contents:
    layout = lay_out(run)
    tables = _standings(layout)
    first = finding(layout, tables)
    counts = {
        "dataset": len(layout.main),
        "simulation": len(layout.scenarios),
        "method": len(run.info["methods"]),
        "replicate": run.estimates["replicate"].nunique(),
    }
    sizes = ", ".join(counted(count, noun) for noun, count in counts.items())
    first = Section(first.title, [*first.blocks, *remarks.caveats([run])])
    sections = [first, *_results(layout, tables), checks.diagnostics(layout)]
    return Contents(run.name, f"How much hidden confounding does the network remove? {sizes}.", sections)


def _comparison(runs: dict[str, Run]) -> Contents:
    joined = join(runs)
    layout = lay_out(joined.run) if joined.run else None
    tables = _standings(layout) if layout else []
    found: Sequence[Block] = [Text("Every task failed, so there is no finding.", "lead")]
    if layout:
        found = finding(layout, tables, comparing=True).blocks
    leads = [block for block in found if isinstance(block, Text)]
    rest = [block for block in found if not isinstance(block, Text)]
    sections = [
        Section("Finding", [*leads, *changes.obstacles(runs, joined), *rest, *remarks.caveats(list(runs.values()))]),
        changes.overview(runs, joined),
        changes.changes(runs, joined, layout),
        *(_results(layout, tables) if layout else []),
    ]
    return Contents(f"Comparison of {listed(runs)}", "Each run's own report has its diagnostics.", sections)


def contents(runs: Sequence[Run], registry: Registry) -> Contents:
    named = run_names(runs)
    body = _single(runs[0]) if len(runs) == 1 else _comparison(named)
    closing = [remarks.notes(runs), remarks.failures(runs), repeating(named), *contributed(named, registry)]
    return Contents(body.title, body.subtitle, [section for section in (*body.sections, *closing) if section.blocks])
