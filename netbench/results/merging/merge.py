"""From the runs that were given, which may be merges or selections, to their merge."""

from collections.abc import Iterable
from dataclasses import replace

from netbench.core.errors import InputError
from netbench.results.merging.alignment import align
from netbench.results.merging.joining import join
from netbench.results.merging.sources import Source, as_source, in_order, recorded_sources
from netbench.results.overview import baselines
from netbench.results.run import Run
from netbench.results.selecting import restricted_tables, selectable


def merge(runs: Iterable[Run]) -> Run:
    """Return the merge of some runs of suites. Nothing is written."""
    sources = [source for run in runs for source in sources_of(run)]
    return join(align(in_order(sources)))


def sources_of(run: Run) -> list[Source]:
    """Return the runs that a merge is made of, oldest first, or any other run itself. A selection keeps its baseline.

    Raises:
        InputError: If the run is a study, or is a merge whose folder has lost a source.
    """
    if run.study is not None:
        place = run.folder if run.folder.name else f'"{run.name}"'
        raise InputError(f"{place}: this is a study, which has no truth to compare runs by. Give only runs of suites.")
    if "sources" not in run.info:
        return [as_source(run.with_baseline)]
    sources = recorded_sources(run)
    return _selected_parts(sources, run.with_baseline) if run.info.get("selected") else sources


def _selected_parts(sources: list[Source], selection: Run) -> list[Source]:
    """Return the part of each source that is in a selection from their merge."""
    alignment = align(sources)
    selected = set(selectable(selection))
    baseline_labels = baselines(selection.info)

    chosen = {}
    adjusting = []
    for source in sources:
        merged_names = {own: alignment.subject(source, own) for own in selectable(source.run)}
        chosen[source] = {own: merged for own, merged in merged_names.items() if merged in selected}
        if any(merged.estimator not in baseline_labels for merged in chosen[source].values()):
            adjusting.append(source)

    # A source is left out if all that it has left is a baseline that another has too.
    covered = {merged for source in adjusting for merged in chosen[source].values()}
    parts = []
    for source in sources:
        if source in adjusting or not covered.issuperset(chosen[source].values()):
            is_whole = len(chosen[source]) == len(selectable(source.run))
            part = source.run if is_whole else replace(source.run, **restricted_tables(source.run, chosen[source]))
            parts.append(replace(source, run=part))
    return parts
