"""The sections of a study's page that no plugin supplies: the first screen, every finding, and the settings."""

import json
from dataclasses import replace

from netbench.core.findings import StatedFinding
from netbench.core.wording import count, without_folders
from netbench.report.blocks import Block, Section, Table, Text
from netbench.report.study import answer
from netbench.report.study.chief import chief_findings
from netbench.report.study.display import StudyDisplay
from netbench.results.study import StudyResults, name_of

FINDINGS_NOTE = (
    "A remark casts no doubt on an interval, a warning does, and withhold takes the interval away. The top of the page "
    "leaves out repeats, and findings about a fit none of whose estimates has an interval."
)


def first_screen(study: StudyResults) -> Section:
    """Return the answer, how far to trust that answer, the chief findings, the estimates and the other findings."""
    display = StudyDisplay(study)
    premises = f"{answer.on_links(study)} {answer.trust(study)}".strip()
    blocks: list[Block] = [Text(answer.answer(study), "lead"), Text(premises)]

    chief = chief_findings(study)
    for finding in chief.shown:
        text = without_folders(finding.text)
        blocks.append(Text(text) if finding.level == "remark" else Text(text, "warning"))

    chart = display.estimates_chart()
    if chart is not None:
        blocks.append(chart)
    blocks.append(display.estimates_table())
    arms = display.arms_table()
    if arms.rows:
        blocks += [Text(arms.title, "heading"), arms]
    if study.complete_rows:
        blocks += [Text("On complete rows", "heading"), display.complete_rows_table()]

    further = [Text(without_folders(warning), "warning") for warning in chief.left_out_of(study.warnings)]
    further += [Text(without_folders(remark)) for remark in chief.left_out_of(study.remarks)]
    if further:
        blocks += [Text("Further findings", "heading"), *further]
    return Section("Finding", blocks, folded=False)


def every_finding(study: StudyResults) -> Section:
    """Return a folded table of all the findings, so that the page has those that the first screen leaves out."""
    title = "Every finding"
    if not study.findings:
        return Section(title, [])

    data = study.finding_frame()
    shown = data.assign(about=[_subject(finding) for finding in study.findings])
    columns = {"about": "about", "level": "level", "code": "code", "finding": "text"}
    table = Table.of("findings", title, shown, columns, FINDINGS_NOTE)
    return Section(title, [replace(table, data=data, stacks=True)])


def settings(study: StudyResults) -> Section:
    """Return the seed, the folds and the plugins' options, which with the data decide the result."""
    chosen = study.settings
    sampling = "netbench {version}, seed {seed}, {folds} folds, splits {splits}.".format(**chosen)
    blocks = [Text(sampling), *_option_items(chosen["methods"]), *_option_items(chosen["estimators"])]

    diagnostics = _option_items(chosen["diagnostics"])
    how_many = count(len(diagnostics), "diagnostic")
    blocks.append(Text(f"{how_many} ran."))
    return Section("Settings", [*blocks, *diagnostics])


def _subject(finding: StatedFinding) -> str:
    if not finding.method:
        return "the data"
    return name_of(finding.method, finding.estimator, finding.group)


def _option_items(options_by_label: dict[str, object]) -> list[Text]:
    options = without_folders(options_by_label)
    return [Text(f"{label} {json.dumps(values)}", "item") for label, values in options.items()]
