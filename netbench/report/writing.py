"""Writes a report's page, tables and figures."""

import base64
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from netbench.core.text import printable
from netbench.execution.store import Store
from netbench.report.blocks import Chart, Contents, Picture, Table, Text
from netbench.report.files import add_report, stems
from netbench.report.latex import as_latex
from netbench.report.pictures import picture
from netbench.report.table_formats import as_csv, as_markdown
from netbench.results.replacing import replacing
from netbench.results.run import REPORT

TABLE_FORMATS = {"csv": as_csv, "md": as_markdown, "tex": as_latex}
"""For each suffix, the function that gives a table's text."""

IMAGE_SCALE = 0.8
"""The page shows a picture at this share of its width in pixels, which keeps it sharp."""

NO_FIGURE = Text("A figure is left out, because NETBENCH_NO_FIGURES is set.", "note")

_PNG_WIDTH_BYTES = slice(16, 20)
"""Where a PNG's header holds its width."""


def write_report(
    report: Contents,
    folder: Path,
    cache: Store | None = None,
    files: Mapping[str, str] | None = None,
    linked: Sequence[str] = (),
) -> Path:
    """Write report.html, tables/ and figures/, all or none, and return the path of the page.

    Args:
        report: What the report says.
        folder: A folder that the caller has claimed.
        cache: Where to keep figures, so that each is drawn once.
        files: The text of further files, by name. They are written too, and the page links to them.
        linked: The names of files that are in the folder already, and that the page links to as well.
    """
    contents = report_files(report, cache, files, linked)
    with replacing(folder) as draft:
        add_report(draft, contents)
    return folder / REPORT


def report_files(
    report: Contents, cache: Store | None = None, files: Mapping[str, str] | None = None, linked: Sequence[str] = ()
) -> dict[str, bytes]:
    """Return the content of each file of a report, by its name. The arguments are those of `write_report`."""
    if not draws_figures():
        report = _without_figures(report)
    files = files or {}
    texts = dict(files)
    table_stems = _stems_of(report.every(Table))
    for table, stem in table_stems.items():
        for suffix, as_format in TABLE_FORMATS.items():
            texts[f"tables/{stem}.{suffix}"] = as_format(table)

    contents = {}
    images = {}
    for chart, stem in _stems_of(report.every(Chart | Picture)).items():
        drawn = picture(chart, report.colours, cache) if isinstance(chart, Chart) else chart
        for suffix, content in drawn.files.items():
            contents[f"figures/{stem}.{suffix}"] = content
        images[chart] = inline_image(drawn, stem)

    texts[REPORT] = render("page.html", report=report, stems=table_stems, images=images, files=[*files, *linked])
    for name, text in texts.items():
        contents[name] = printable(text).encode()
    return contents


def draws_figures() -> bool:
    """Return whether reports have their figures. Drawing takes most of a small report's time."""
    return os.environ.get("NETBENCH_NO_FIGURES", "") in ("", "0")


def _without_figures(report: Contents) -> Contents:
    """Return a report with a note in place of each figure."""
    sections = []
    for section in report.sections:
        blocks = [NO_FIGURE if isinstance(block, Chart | Picture) else block for block in section.blocks]
        sections.append(replace(section, blocks=blocks))
    return replace(report, sections=sections)


def _stems_of(blocks: Sequence[Any]) -> dict[Any, str]:
    """Return the stem of the files of each table or chart."""
    names = [block.name for block in blocks]
    return dict(zip(blocks, stems(names), strict=True))


def inline_image(drawn: Picture, stem: str) -> dict[str, Any]:
    """Return what the page needs to hold a picture within itself."""
    width_in_pixels = int.from_bytes(drawn.files["png"][_PNG_WIDTH_BYTES])
    return {
        "stem": stem,
        "png": base64.b64encode(drawn.files["png"]).decode(),
        "width": round(IMAGE_SCALE * width_in_pixels),
        "caption": drawn.caption,
    }


def render(template: str, **context: Any) -> str:
    """Return the HTML of a file in templates/. Every value is escaped."""
    return _environment().get_template(template).render(**context)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment
