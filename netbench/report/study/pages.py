"""A study laid out for the terminal and for a notebook."""

import textwrap
from collections.abc import Sequence

from netbench.report import table_text
from netbench.report.blocks import Table
from netbench.report.study import answer
from netbench.report.study.display import StudyDisplay
from netbench.report.writing import render
from netbench.results.study import StudyResults

LINE_WIDTH = 100
"""The width, in characters, at which the terminal's paragraphs are wrapped."""
MAX_PRINTED_COVARIATES = 8
"""For each method, in a terminal's or a notebook's table of balance."""


def as_text(analysis: StudyResults, warnings: bool = True) -> str:
    """Return a study as plain text. Turn `warnings` off where they have been shown already."""
    display = StudyDisplay(analysis)
    sizes = textwrap.fill(answer.sizes(analysis), LINE_WIDTH)
    paragraphs = [f"{answer.title(analysis)}\n{sizes}"]
    for text in (answer.answer(analysis), *analysis.remarks):
        paragraphs.append(textwrap.fill(text, LINE_WIDTH, break_on_hyphens=False))
    if analysis.sizes.has_exposure:
        paragraphs.append(textwrap.fill(answer.trust(analysis), LINE_WIDTH))

    headings = {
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
    if warnings:
        paragraphs.append(_bullets("Warnings", analysis.warnings))
    return "\n\n".join(paragraph for paragraph in paragraphs if paragraph)


def as_html(analysis: StudyResults) -> str:
    """Return a study as a fragment of HTML, for a notebook's cell."""
    display = StudyDisplay(analysis)
    return render(
        "notebook.html",
        title=answer.title(analysis),
        sizes=answer.sizes(analysis),
        answer=answer.answer(analysis),
        tables=_printed_tables(display),
        assumptions=display.assumptions(),
        analysis=analysis,
    )


def _printed_tables(display: StudyDisplay) -> list[Table]:
    """Return the tables that the terminal and a notebook show, less the empty ones."""
    tables = [
        display.estimates_table(),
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
    items = [textwrap.fill(text, LINE_WIDTH, initial_indent="- ", subsequent_indent="  ") for text in sentences]
    return "\n".join([heading, *items])
