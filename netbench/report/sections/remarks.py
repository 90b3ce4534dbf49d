"""A suite's caveats, notes, findings and failures, with repeats grouped."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from netbench.core.wording import count, listed, without_folders, without_numbers
from netbench.report.blocks import Block, Section, Table, Text
from netbench.report.sections.grouped_findings import (
    SUBJECT_COLUMNS,
    kinds_of_finding,
    summarise_messages,
    warnings_in_brief,
)
from netbench.results.run import Run

MESSAGE_COLUMNS = {"Message": "message", "Datasets": "datasets", "Methods": "methods", "Times": ("times", ",")}
SOURCE_COLUMNS = {"Level": "level", "Diagnostic": "diagnostic", "Code": "code"}
SAVED_FINDING_COLUMNS = MESSAGE_COLUMNS | SOURCE_COLUMNS | {"Found in": "extent", "Share": "share"}
SHOWN_FINDING_COLUMNS = {
    "Message": "message",
    "Found in": ("extent", ""),
    "Datasets": "datasets",
    "Methods": "methods",
    **SOURCE_COLUMNS,
}

WARNINGS_NOTE = "A row is one kind of finding, in the words of its first case. findings.csv has every case."
REMARKS_NOTE = "A remark limits a conclusion, but casts no doubt on an interval. Remarks are grouped as warnings are."
FAILURES_NOTE = (
    "run.json has the plugins' tracebacks, and --debug stops at the first. Running the suite again retries them."
)
ESTIMATED_TRUTHS = (
    "Some truths are estimates themselves. Coverage and the errors in summary.csv allow for that. The ranking's "
    "intervals show Monte Carlo error alone."
)
SHARED_EMBEDDING = (
    "Replicates redraw the treatments, outcomes and folds, but share one embedding for each method, so Monte Carlo "
    "error leaves out the embedding's luck. Set embedding_seeds in the suite to spread them over several."
)


def caveats(runs: Sequence[Run]) -> list[Block]:
    """Return the warnings and notes that bear on the ranking itself, and so belong on the first screen."""
    alerts = []
    failed = failed_share(runs)
    if failed:
        alerts.append(f"{failed} failed, and are left out. See Failed tasks.")

    asides = []
    for run in runs:
        for label, dataset in run.info["datasets"].items():
            for warning in dataset.get("warnings", []):
                alerts.append(without_folders(f"{label}: {without_folders(warning)}"))
        if run.info.get("truth_errors"):
            asides.append(ESTIMATED_TRUTHS)
        embedding_note = _describe_embeddings(run)
        if embedding_note:
            asides.append(embedding_note)

    blocks: list[Block] = [Text(alert, "warning") for alert in dict.fromkeys(alerts)]
    blocks += warnings_in_brief(runs)
    blocks += [Text(aside, "note") for aside in dict.fromkeys(asides)]
    return blocks


def failed_share(runs: Sequence[Run]) -> str:
    """Return what failed, such as "3 of 40 estimates and 2 diagnostic checks", or nothing."""
    failed_estimates = sum(len(run.failed) for run in runs)
    failed_scores = sum(len(run.failed_scores) for run in runs)
    failed_diagnostics = sum(len(run.failed_diagnostics) for run in runs)

    parts = []
    if failed_estimates:
        all_estimates = sum(len(run.estimates) for run in runs)
        parts.append(f"{failed_estimates:,} of {count(all_estimates, 'estimate')}")
    if failed_scores:
        all_scores = sum(len(run.scores) for run in runs)
        parts.append(f"{failed_scores:,} of {count(all_scores, 'score')}")
    if failed_diagnostics:
        # A diagnostic that finds nothing leaves no row, so there is no total to give.
        parts.append(count(failed_diagnostics, "diagnostic check"))
    return listed(parts)


def notes(runs: Sequence[Run]) -> Section:
    """Return the section with the runs' notes, and the tables of their warnings and remarks."""
    kinds = kinds_of_finding(runs)
    warnings = kinds.query("level != 'remark'")
    remarks = kinds.query("level == 'remark'")
    withholds = kinds.query("level == 'withhold'")

    title = "Notes"
    blocks: list[Block] = [_withholding_alert(kind) for kind in withholds.itertuples()]
    if len(warnings):
        title += f" and {count(len(warnings), 'kind')} of warning"
        blocks.append(_findings_table("warnings", "Warnings", warnings, WARNINGS_NOTE))
    if len(withholds):
        title += f", with {len(withholds):,} that withheld intervals"
    if len(remarks):
        blocks.append(_findings_table("remarks", "Remarks", remarks, REMARKS_NOTE))

    lines = [line for run in runs for line in _notes_of(run)]
    blocks += [Text(without_folders(line), "item") for line in dict.fromkeys(lines)]
    return Section(title, blocks)


def failures(runs: Sequence[Run]) -> Section:
    """Return the section on the estimates, scores and diagnostics that failed."""
    tables = [table for run in runs for table in (run.failed, run.failed_scores, run.failed_diagnostics)]
    tables = [table[[*SUBJECT_COLUMNS, "error"]] for table in tables if len(table)]
    if not tables:
        return Section("Failed tasks", [])

    failed = pd.concat(tables, ignore_index=True).rename(columns={"error": "text"})
    # An exception has no code, so errors that differ only in their numbers are taken for one.
    patterns = {text: without_numbers(text) for text in failed["text"].unique()}
    groups = failed.groupby(failed["text"].map(patterns), sort=False)
    rows = pd.DataFrame([summarise_messages(group) for _, group in groups])
    rows = rows.sort_values("times", ascending=False, kind="stable")
    table = Table.of("failed", f"{failed_share(runs)} failed", rows, MESSAGE_COLUMNS, FAILURES_NOTE)
    return Section("Failed tasks", [replace(table, stacks=True)])


def _describe_embeddings(run: Run) -> str:
    """Return how the replicates share embeddings, or nothing where that does not matter."""
    suite = run.info["suite"]
    seeds = suite.get("embedding_seeds", 1)
    replicates = suite.get("replicates", 1)
    if not run.info["methods"] or replicates == 1:
        return ""
    if seeds == 1:
        return SHARED_EMBEDDING

    note = f"The {replicates} replicates are spread over {seeds} embeddings (embedding_seeds)."
    if seeds < replicates:
        note += " Those that share one are not wholly independent."
    return note


def _notes_of(run: Run) -> list[str]:
    """Return what a run's datasets, simulations and plan noted, and which of its methods see the confounders."""
    lines = []
    for label, dataset in run.info["datasets"].items():
        lines += [f"{label}: {without_folders(note)}" for note in dataset.get("notes", [])]
    for simulation in run.info.get("simulations", []):
        lines += simulation["notes"]
    lines += run.info.get("notes", [])
    for label, method in run.info["methods"].items():
        if not method.get("ranked", True):
            lines.append(f"{label} is given the true confounders. It marks the ceiling, and is not ranked.")
    return lines


def _findings_table(name: str, title: str, kinds: pd.DataFrame, note: str) -> Table:
    shown = Table.of(name, title, kinds, SHOWN_FINDING_COLUMNS, note)
    saved = Table.of(name, title, kinds, SAVED_FINDING_COLUMNS)
    return replace(shown, data=saved.data, stacks=True)


def _withholding_alert(kind: Any) -> Text:
    """Return a warning for a kind of finding that took intervals away."""
    text = f"Intervals were withheld in {kind.extent}, for {kind.methods} on {kind.datasets}. {kind.message}"
    return Text(text, "warning")
