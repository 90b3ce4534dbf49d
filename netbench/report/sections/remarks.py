"""Notes, warnings and failures, with repeats grouped."""

import re
from collections import defaultdict
from collections.abc import Sequence

from netbench.core.columns import NO_METHOD
from netbench.report.blocks import Block, Bullets, Cell, Column, Section, Table, Text, cells, text_columns
from netbench.report.wording import count_cell, counted, listed, without_folders
from netbench.results.folder import Run

_NUMBER = re.compile(r"-?\d[\d,]*(\.\d+)?")
Occurrence = tuple[str, str, str, str]
"""A message, and its dataset, method and estimator."""


def _embedding_note(run: Run) -> list[str]:
    suite = run.info["suite"]
    seeds, replicates = suite.get("embedding_seeds", 1), suite.get("replicates", 1)
    if not run.info["methods"] or replicates == 1:
        return []
    if seeds == 1:
        return [
            "Replicates redraw the treatments, outcomes and folds, but share one embedding for each method, so Monte "
            "Carlo error leaves out the embedding's luck. Set embedding_seeds in the suite to spread them over several."
        ]
    shared = " Those that share one are not wholly independent." if seeds < replicates else ""
    return [f"The {replicates} replicates are spread over {seeds} embeddings (embedding_seeds).{shared}"]


def caveats(runs: Sequence[Run]) -> list[Block]:
    """What bears on the finding itself."""
    return [Text(note, "note") for note in dict.fromkeys(note for run in runs for note in _embedding_note(run))]


def _grouped(name: str, title: str, note: str, occurrences: Sequence[Occurrence]) -> Table:
    """Messages that differ only in their numbers make one row."""
    groups, shapes = defaultdict(list), {text: _NUMBER.sub("#", text) for text in {o[0] for o in occurrences}}
    for occurrence in occurrences:
        groups[shapes[occurrence[0]]].append(occurrence)
    rows = []
    for group in sorted(groups.values(), key=len, reverse=True):
        names = (estimator if method == NO_METHOD else method for _, _, method, estimator in group)
        datasets = listed(without_folders(dataset) for dataset in dict.fromkeys(each[1] for each in group))
        rows.append([Cell(without_folders(group[0][0])), *cells(datasets, listed(names)), count_cell(len(group))])
    columns = [Column("Message", look="text prose"), *text_columns("Datasets", "Methods"), Column("Times")]
    return Table(name, title, columns, rows, [note])


def notes(runs: Sequence[Run]) -> Section:
    lines: list[str] = []
    alerts: list[str] = []
    occurrences: list[Occurrence] = []
    for run in runs:
        for label, dataset in run.info["datasets"].items():
            lines += [f"{label}: {without_folders(note)}" for note in dataset.get("notes", [])]
            alerts += [f"{label}: {without_folders(warning)}" for warning in dataset.get("warnings", [])]
        lines += [note for simulation in run.info.get("simulations", []) for note in simulation["notes"]]
        lines += run.info.get("notes", [])
        lines += [
            f"{label} is given the true confounders. It marks the ceiling, and is not ranked."
            for label, method in run.info["methods"].items()
            if not method.get("ranked", True)
        ]
        if "warnings" in run.diagnostics:
            stored = run.diagnostics[["warnings", "dataset", "method", "estimator"]].explode("warnings").dropna()
            occurrences += stored.itertuples(index=False, name=None)
    blocks: list[Block] = [Text(without_folders(alert), "warning") for alert in dict.fromkeys(alerts)]
    blocks += [Bullets([without_folders(line) for line in dict.fromkeys(lines)])] if lines else []
    if occurrences:
        note = "Warnings that differ only in their numbers are shown once. diagnostics.jsonl holds each."
        blocks.append(_grouped("warnings", "Warnings", note, occurrences))
    return Section("Notes and warnings", blocks)


def failures(runs: Sequence[Run]) -> Section:
    columns = ["error", "dataset", "method", "estimator"]
    failed = [row for run in runs for row in run.failed[columns].itertuples(index=False, name=None)]
    total = counted(sum(len(run.estimates) for run in runs), "estimate")
    if not failed:
        return Section("Failed tasks", [Text(f"None of the {total} failed.")])
    note = "estimates.csv names each, and run.json has the plugins' tracebacks. Running the suite again retries them."
    return Section("Failed tasks", [_grouped("failed", f"{len(failed):,} of {total} failed", note, failed)])
