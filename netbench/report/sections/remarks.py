"""A suite's caveats, notes, findings and failures, with repeats grouped."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from netbench.core.columns import NO_METHOD
from netbench.core.judging import UNCODED
from netbench.core.wording import count, listed, without_folders, without_numbers
from netbench.report.blocks import Block, Section, Table, Text
from netbench.results.run import Run

THE_DATA = "(the data)"
"""What stands in place of a method, for a finding that is about a draw and so about no entry."""
SUBJECT_COLUMNS = ["dataset", "method", "estimator"]
MESSAGE_COLUMNS = {"Message": "message", "Datasets": "datasets", "Methods": "methods", "Times": ("times", ",")}
FINDING_COLUMNS = MESSAGE_COLUMNS | {"Level": "level", "Diagnostic": "diagnostic", "Code": "code"}

WARNINGS_NOTE = (
    "Findings with the same diagnostic and code make one row, which shows the first of them. A finding about the data "
    "counts once for each draw."
)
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
    lines = [line for run in runs for line in _notes_of(run)]
    blocks: list[Block] = [Text(without_folders(line), "item") for line in dict.fromkeys(lines)]

    findings = pd.concat([_findings_of(run) for run in runs], ignore_index=True)
    is_remark = findings["level"] == "remark"
    warnings = findings[~is_remark]
    remarks = findings[is_remark]
    withholds = findings[findings["level"] == "withhold"]

    title = "Notes"
    if len(warnings):
        title += f" and {count(len(warnings), 'warning')}"
        blocks.append(_findings_table("warnings", "Warnings", warnings, WARNINGS_NOTE))
    if len(remarks):
        blocks.append(_findings_table("remarks", "Remarks", remarks, REMARKS_NOTE))
    if len(withholds):
        title += f", with {len(withholds):,} that withheld intervals"
        blocks = [*_withholding_alerts(withholds), *blocks]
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
    rows = pd.DataFrame([_summarise(group) for _, group in groups])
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


def _findings_of(run: Run) -> pd.DataFrame:
    """Return a run's findings, less those of failures, and with each kind of finding about the data once a draw."""
    findings = run.findings.drop(index=run.failed_diagnostics.index)
    is_about_data = findings["method"] == ""
    is_repeat = findings.drop(columns="text").duplicated()
    findings = findings[~(is_about_data & is_repeat)]
    return findings[[*SUBJECT_COLUMNS, "diagnostic", "code", "level", "text"]]


def _group_findings(findings: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each diagnostic, code and level. Rows that withhold come first, and then the commonest."""
    is_about_data = (findings["method"] == "").rename("is_about_data")
    # An estimator's sentences that have no code of their own are one finding where they differ only in their numbers.
    uncoded_texts = findings["text"].where(findings["code"].isin(UNCODED.values()), "")
    patterns = uncoded_texts.map(without_numbers).rename("pattern")
    groups = findings.groupby(["diagnostic", "code", "level", is_about_data, patterns], sort=False)
    rows = []
    for (diagnostic, code, level, *_), group in groups:
        rows.append({**_summarise(group), "level": level, "diagnostic": diagnostic, "code": code})
    rows.sort(key=lambda row: (row["level"] != "withhold", -row["times"]))
    return pd.DataFrame(rows)


def _findings_table(name: str, title: str, findings: pd.DataFrame, note: str) -> Table:
    table = Table.of(name, title, _group_findings(findings), FINDING_COLUMNS, note)
    return replace(table, stacks=True)


def _withholding_alerts(withholds: pd.DataFrame) -> list[Text]:
    """Return a warning for each kind of finding that took intervals away."""
    alerts = []
    for row in _group_findings(withholds).itertuples():
        text = f"Intervals were withheld {count(row.times, 'time')}, for {row.methods} on {row.datasets}. {row.message}"
        alerts.append(Text(text, "warning"))
    return alerts


def _summarise(group: pd.DataFrame) -> dict[str, Any]:
    """Return one row for a group of like messages: the first text, where they arose, and how often."""
    subjects = group[["method", "estimator"]].drop_duplicates()
    names = [_subject_name(method, estimator) for method, estimator in subjects.itertuples(index=False)]
    return {
        "message": without_folders(group["text"].iloc[0]),
        "datasets": listed(without_folders(dataset) for dataset in group["dataset"].unique()),
        "methods": listed(names),
        "times": len(group),
    }


def _subject_name(method: str, estimator: str) -> str:
    if not method:
        return THE_DATA
    return estimator if method == NO_METHOD else method
