"""An analysis laid out for the terminal, a notebook and the report."""

import json
import textwrap
from itertools import cycle

from netbench.core.wording import without_folders
from netbench.report import table_formats
from netbench.report.blocks import Block, Contents, Section, Table, Text
from netbench.report.study import charts, tables, words
from netbench.report.style import PALETTE
from netbench.report.writing import render
from netbench.results.study import StudyResults

WIDTH = 100
MOST_PRINTED = 8
"""Covariates, in a terminal's or a notebook's table of balance."""


def _printed(analysis: StudyResults) -> list[Table]:
    every = [tables.estimates(analysis), tables.estimates(analysis, grouped=True), tables.differences(analysis)]
    every += [tables.diagnostics(analysis), *[tables.balance(analysis, MOST_PRINTED)] * bool(analysis.covariates)]
    return [table for table in (*every, tables.checks(analysis)) if table.rows]


def as_text(analysis: StudyResults, warnings: bool = True) -> str:
    blocks = [f"{words.title(analysis)}\n{textwrap.fill(words.sizes(analysis), WIDTH)}"]
    blocks += [
        textwrap.fill(text, WIDTH, break_on_hyphens=False) for text in (words.answer(analysis), *analysis.remarks)
    ]
    if analysis.sizes.has_exposure:
        blocks.append(textwrap.fill(words.trust(analysis), WIDTH))
    headings = {"subgroups": f"By {analysis.by}\n", "balance": "Balance, as standardised mean differences\n"}
    blocks += [headings.get(table.name, "") + table_formats.as_text(table) for table in _printed(analysis)]
    lists = {
        "Each unit's effect, in predictions.csv": words.unit_effects(analysis) if analysis.report else (),
        "Assumptions": words.assumptions(analysis),
        "Warnings": analysis.warnings if warnings else (),
    }
    for heading, sentences in lists.items():
        if sentences:
            items = (textwrap.fill(text, WIDTH, initial_indent="- ", subsequent_indent="  ") for text in sentences)
            blocks.append("\n".join([heading, *items]))
    return "\n\n".join(blocks)


def as_html(analysis: StudyResults) -> str:
    shown = {"tables": _printed(analysis), "assumptions": words.assumptions(analysis), "answer": words.answer(analysis)}
    return render("notebook.html", title=words.title(analysis), sizes=words.sizes(analysis), analysis=analysis, **shown)


def contents(analysis: StudyResults) -> Contents:
    warnings = [Text(without_folders(warning), "warning") for warning in analysis.warnings]
    # Where the data cannot answer, the reason comes before any figure.
    urgent = any(effect.reason for effect in analysis.estimates if effect.group is None)
    first: list[Block] = [Text(words.answer(analysis), "lead"), Text(words.trust(analysis)), *warnings[:urgent]]
    first += [*map(Text, analysis.remarks), *charts.estimates(analysis), tables.estimates(analysis), *warnings[urgent:]]
    subgroups: list[Block] = [
        *charts.estimates(analysis, True),
        tables.estimates(analysis, True),
        tables.differences(analysis),
    ]
    shown: dict[str, list[Block]] = {
        "Finding": first,
        "Outcome and exposure": [*charts.exposure(analysis)],
        f"By {analysis.by}": subgroups,
        "Each unit's effect": [*map(Text, words.unit_effects(analysis)), tables.calibration(analysis)],
        "What the estimates assume": [Text(sentence, "item") for sentence in words.assumptions(analysis)],
        "Overlap and sensitivity": [
            *(charts.overlap(analysis, m) for m in analysis.fits),
            tables.diagnostics(analysis),
        ],
        "Balance": [
            *(charts.balance(analysis, m) for m, fit in analysis.fits.items() if fit.balance),
            tables.balance(analysis),
        ],
        "Checks": [tables.checks(analysis)],
        "What was read": [Text(without_folders(note), "item") for note in analysis.notes],
    }
    filled = {title: [b for b in blocks if not isinstance(b, Table) or b.rows] for title, blocks in shown.items()}
    sections = [Section(title, blocks, folded=False) for title, blocks in filled.items() if blocks]
    colours = dict(zip(analysis.fits, cycle(PALETTE)))
    return Contents(words.title(analysis), words.sizes(analysis), [*sections, _settings(analysis)], colours)


def _settings(analysis: StudyResults) -> Section:
    settings = analysis.settings
    sampling = "netbench {version}, seed {seed}, {folds} folds, splits {splits}.".format(**settings)
    options = without_folders(settings["methods"] | settings["estimators"])
    own = [Text(f"{name} {json.dumps(values)}", "item") for name, values in options.items()]
    return Section("Settings", [Text(sampling), *own])
