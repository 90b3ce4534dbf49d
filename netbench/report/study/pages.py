"""A study laid out for the terminal and for a notebook."""

import textwrap
from collections.abc import Sequence

from netbench.report import table_text
from netbench.report.blocks import Table
from netbench.report.study import answer
from netbench.report.study.chief import chief_findings
from netbench.report.study.display import StudyDisplay
from netbench.report.writing import render
from netbench.results.study import StudyResults

LINE_WIDTH = 100
"""The width, in characters, at which the terminal's paragraphs are wrapped."""
MAX_PRINTED_COVARIATES = 8
"""For each method, in a terminal's or a notebook's table of balance."""


def as_text(analysis: StudyResults, cautions: bool = True) -> str:
    """Return a study as plain text. Turn `cautions` off where the reader's warnings have been shown already."""
    display = StudyDisplay(analysis)
    sizes = textwrap.fill(answer.sizes(analysis), LINE_WIDTH)
    paragraphs = [f"{answer.title(analysis)}\n{sizes}"]
    for text in (answer.answer(analysis), _premises(analysis)):
        paragraphs.append(textwrap.fill(text, LINE_WIDTH, break_on_hyphens=False))
    chief = chief_findings(analysis, cautions)
    findings = _bullets("Findings, the weightiest first", [finding.text for finding in chief.shown])
    paragraphs.append(f"{findings}\n{chief.on_others}".strip())

    headings = {
        "arms": "Mean outcome in each arm\n",
        "complete-rows": "On complete rows\n",
        "subgroups": f"By {analysis.by}\n",
        "balance": "Balance, as standardised mean differences\n",
    }
    for table in _printed_tables(display):
        heading = headings.get(table.name, "")
        paragraphs.append(heading + table_text.as_text(table))

    if analysis.report:
        paragraphs.append(_bullets("Each unit's effect, in predictions.csv", display.unit_effects()))
    paragraphs.append(_bullets("Assumptions", display.assumptions()))
    if cautions:
        paragraphs.append(_bullets("Errors", analysis.errors))
    return "\n\n".join(paragraph for paragraph in paragraphs if paragraph)


def as_html(analysis: StudyResults) -> str:
    """Return a study as a fragment of HTML, for a notebook's cell."""
    display = StudyDisplay(analysis)
    return render(
        "notebook.html",
        title=answer.title(analysis),
        sizes=answer.sizes(analysis),
        answer=answer.answer(analysis),
        premises=_premises(analysis),
        chief=chief_findings(analysis),
        tables=_printed_tables(display),
        assumptions=display.assumptions(),
        analysis=analysis,
    )


def _premises(analysis: StudyResults) -> str:
    """Return what the answer rests on. For an effect of exposure, that includes how much homophily would undo it."""
    on_exposure = answer.trust(analysis) if analysis.sizes.has_exposure else ""
    return f"{answer.on_links(analysis)} {on_exposure}".strip()


def _printed_tables(display: StudyDisplay) -> list[Table]:
    """Return the tables that the terminal and a notebook show, less the empty ones."""
    tables = [
        display.estimates_table(),
        display.arms_table(),
        display.complete_rows_table(),
        display.estimates_table(subgroups=True),
        display.differences_table(),
        display.diagnostics_table(),
    ]
    if display.study.covariates:
        tables.append(display.balance_table(MAX_PRINTED_COVARIATES))
    tables.append(display.checks_table())
    return [table for table in tables if table.rows]


def _bullets(heading: str, sentences: Sequence[str]) -> str:
    """Return a list under its heading, or nothing where the list is empty."""
    if not sentences:
        return ""
    wrapper = textwrap.TextWrapper(LINE_WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
    items = [wrapper.fill(text) for text in sentences]
    return "\n".join([heading, *items])
