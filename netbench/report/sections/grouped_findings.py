"""A suite's findings by kind, each with how widespread it is."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.columns import FINDINGS, NO_METHOD
from netbench.core.judging import UNCODED
from netbench.core.wording import count, listed, without_folders, without_numbers
from netbench.report.blocks import Text
from netbench.results.run import Run
from netbench.results.summary import groups

THE_DATA = "(the data)"
"""What stands in place of a method, for a finding that is about a draw and so about no entry."""

SUBJECT_COLUMNS = ["dataset", "method", "estimator"]
KIND_COLUMNS = ["message", "datasets", "methods", "times", "level", "diagnostic", "code", "extent", "share"]

MAX_KINDS_IN_BRIEF = 3
"""The most kinds of warning that the first screen and the terminal spell out."""

_END_OF_SENTENCE = re.compile(r"(?<=[.!?]) (?=[A-Z])")


def kinds_of_finding(runs: Sequence[Run]) -> pd.DataFrame:
    """Return a row for each diagnostic, code and level. Those that withhold come first, and then the most widespread.

    The `extent` is in words such as "12 of 40 fits", and `share` is the same as a fraction.
    """
    findings = pd.concat([_findings_of(run).assign(run=place) for place, run in enumerate(runs)], ignore_index=True)
    totals = sum((_count_subjects(run) for run in runs), Counter[str]())

    # An estimator's sentences that have no code of their own are one finding where they differ only in their numbers.
    uncoded_texts = findings["text"].where(findings["code"].isin(UNCODED.values()), "")
    patterns = uncoded_texts.map(without_numbers).rename("pattern")

    rows = []
    for _, group in findings.groupby(["diagnostic", "code", "level", "about", patterns], sort=False):
        first = group.iloc[0]
        n_subjects = len(group.drop_duplicates(["run", "subject"]))
        total = totals[first["about"]]
        row = summarise_messages(group) | first[["level", "diagnostic", "code"]].to_dict()
        row["extent"] = f"{n_subjects:,} of {count(total, first['about'])}"
        row["share"] = n_subjects / max(total, 1)
        rows.append(row)
    rows.sort(key=lambda row: (row["level"] != "withhold", -row["share"]))
    return pd.DataFrame(rows, columns=KIND_COLUMNS)


def warnings_in_brief(runs: Sequence[Run]) -> list[Text]:
    """Return a count of the kinds of warning, and the first sentence of each of the most widespread."""
    warnings = kinds_of_finding(runs).query("level != 'remark'")
    if warnings.empty:
        return []

    opening = f"The checks gave {count(len(warnings), 'kind')} of warning"
    if len(warnings) > MAX_KINDS_IN_BRIEF:
        opening += ", among them"
    texts = [Text(f"{opening}:", "note")]
    for row in warnings.head(MAX_KINDS_IN_BRIEF).itertuples():
        sentence = _END_OF_SENTENCE.split(row.message)[0]
        texts.append(Text(f"In {row.extent}: {sentence}", "item"))
    return texts


def summarise_messages(group: pd.DataFrame) -> dict[str, Any]:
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


def _findings_of(run: Run) -> pd.DataFrame:
    """Return a run's findings, less those of failures, and with each kind of finding about the data once a draw.

    Each is `about` a "draw", a "fit" or an "estimate", and `subject` numbers that draw, fit or estimate.
    """
    findings = run.findings.drop(index=run.failed_diagnostics.index)
    is_about_data = findings["method"] == ""
    is_repeat = findings.drop(columns="text").duplicated()
    findings = findings[~(is_about_data & is_repeat)]

    about = np.select([findings["method"] == "", findings["estimator"] == ""], ["draw", "fit"], "estimate")
    subject = groups(findings, [name for name in findings if name not in FINDINGS])
    return findings[[*SUBJECT_COLUMNS, *FINDINGS]].assign(about=about, subject=subject)


def _count_subjects(run: Run) -> Counter[str]:
    """Return how many draws, fits and estimates a run has."""
    draw_keys = [*run.settings, "replicate"]
    with_method = run.estimates[run.estimates["method"] != NO_METHOD]
    return Counter(
        draw=len(run.estimates.drop_duplicates(draw_keys)),
        fit=len(with_method.drop_duplicates([*draw_keys, "method"])),
        estimate=len(run.estimates),
    )
