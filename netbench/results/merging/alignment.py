"""What each source's rows are called in a merge, and what stands in the way of comparing them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import pandas as pd

from netbench.core.columns import WITHIN_SIMULATION
from netbench.core.wording import listed, without_folders
from netbench.results.merging.draws import Draws, match_draws
from netbench.results.merging.entries import match_entries
from netbench.results.merging.labels import Labels, differs_in
from netbench.results.merging.sources import Source
from netbench.results.subjects import OWN_COLUMNS, Subject, subjects


@dataclass(frozen=True)
class Alignment:
    """The sources of a merge, with the merge's name for each of their draws and labels."""

    sources: Sequence[Source]
    draws: Draws
    labels: dict[str, Labels]
    """By the kind of plugin, such as "method"."""

    def subject(self, source: Source, own: Subject) -> Subject:
        """Return what the merge calls one of a source's draws, fits or estimates."""
        return Subject(
            self.draws.merged_settings[source.name][own.setting],
            self.draws.first_replicates[source.name] + own.replicate,
            self.labels["method"].of(source).get(own.method, own.method),
            self.labels["estimator"].of(source).get(own.estimator, own.estimator),
        )

    def subjects(self, source: Source, table: str) -> list[Subject]:
        """Return what the merge calls the subject of each row of one of a source's tables."""
        own_subjects = subjects(getattr(source.run, table), source.run.settings, OWN_COLUMNS[table])
        return [self.subject(source, own) for own in own_subjects]

    def names(self, about: Sequence[Subject]) -> pd.DataFrame:
        """Return the merge's columns that name some of its subjects."""
        columns: dict[str, Any] = {}
        for place, name in enumerate(self.draws.settings):
            cells = [subject.setting[place] for subject in about]
            if self.draws.option_columns.get(name) == "number":
                columns[name] = pd.Series(cells, dtype=float)
            else:
                columns[name] = pd.Series([cell or "" for cell in cells], dtype=str)
        for name in WITHIN_SIMULATION:
            cells = [getattr(subject, name) for subject in about]
            columns[name] = pd.Series(cells, dtype="int64" if name == "replicate" else str)
        return pd.DataFrame(columns)

    def draws_of(self, source: Source) -> set[tuple[Any, str]]:
        """Return the merge's simulation, and the hash, of each of a source's draws."""
        run = source.run
        rows = run.estimates.query("status == 'ok'").drop_duplicates([*run.settings, "draw"])
        settings = [self.subject(source, own).setting for own in subjects(rows, run.settings)]
        return set(zip(settings, rows["draw"], strict=True))


def align(sources: Sequence[Source]) -> Alignment:
    """Return the alignment of named sources, which are given oldest first."""
    draws = match_draws(sources)
    labels = {"dataset": draws.datasets, "simulator": draws.simulators, **match_entries(sources, draws)}
    return Alignment(sources, draws, labels)


def obstacles(alignment: Alignment) -> list[str]:
    """Return a sentence for each way in which the sources are not comparable."""
    warnings = []
    draws = {source.name: alignment.draws_of(source) for source in alignment.sources}
    datasets = alignment.labels["dataset"]
    for first, second in combinations(alignment.sources, 2):
        both = f"{first.name} and {second.name}"
        if set(datasets.of(first).values()).isdisjoint(datasets.of(second).values()):
            warnings.append(f"{both} are not comparable draw by draw: they ran on other data.")
        elif draws[first.name].isdisjoint(draws[second.name]):
            warnings.append(
                f"{both} are not comparable draw by draw: they have no shared draws. Give them the same seed and "
                "simulators to pair their estimates."
            )
        if differs_in("folds", first, second):
            folds = [source.run.info["suite"]["folds"] for source in (first, second)]
            warnings.append(
                f"{both} used {folds[0]} and {folds[1]} folds, so their methods were fitted on other shares of the "
                "units. Give them the same folds."
            )
        diagnostics = _diagnostics_of_one(first, second)
        if diagnostics:
            warnings.append(f"Only one of {both} ran {listed(diagnostics)}, so their honesty is not comparable.")

    for labels in alignment.labels.values():
        warnings += labels.warnings
    return [without_folders(warning) for warning in warnings]


def _diagnostics_of_one(first: Source, second: Source) -> list[str]:
    """Return the diagnostics that only one of two sources ran. The first two releases did not record theirs."""
    if "diagnostics" not in first.run.info or "diagnostics" not in second.run.info:
        return []
    return sorted(first.run.info["diagnostics"].keys() ^ second.run.info["diagnostics"].keys())
