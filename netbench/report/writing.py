"""Writes a report's page, tables and figures."""

import base64
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from netbench.execution.store import Store
from netbench.report.blocks import Chart, Contents, Picture, Table, spans
from netbench.report.files import publish, stems
from netbench.report.latex import as_latex
from netbench.report.pictures import picture
from netbench.report.table_formats import as_csv, as_markdown
from netbench.results.run import REPORT

FORMATS = {"csv": as_csv, "md": as_markdown, "tex": as_latex}


def write_report(
    report: Contents, folder: Path, cache: Store | None = None, files: Mapping[str, str] | None = None
) -> Path:
    """Write report.html, tables/ and figures/ into a folder that the caller has claimed.

    Figures are kept in `cache`, if there is one. `files` are written too, and the page links to them.
    """
    tables, charts = report.every(Table), report.every(Chart | Picture)
    table_stems = dict(zip(tables, stems(table.name for table in tables), strict=True))
    texts, pictures, images = dict(files or {}), dict[str, bytes](), {}
    for table, stem in table_stems.items():
        texts |= {f"tables/{stem}.{suffix}": write(table) for suffix, write in FORMATS.items()}
    for chart, stem in zip(charts, stems(chart.name for chart in charts), strict=True):
        drawn = picture(chart, report.colours, cache) if isinstance(chart, Chart) else chart
        pictures |= {f"figures/{stem}.png": drawn.png, f"figures/{stem}.pdf": drawn.pdf}
        # Somewhat under the width in the PNG's header, which keeps it sharp.
        width = round(0.8 * int.from_bytes(drawn.png[16:20]))
        png = base64.b64encode(drawn.png).decode()
        images[chart] = {"stem": stem, "png": png, "width": width, "caption": drawn.caption}
    texts[REPORT] = render("page.html", report=report, stems=table_stems, images=images, files=list(files or ()))
    publish(folder, pictures | {name: text.encode(errors="backslashreplace") for name, text in texts.items()})
    return folder / REPORT


def render(template: str, **context: Any) -> str:
    """Every value is escaped."""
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
    environment.globals["spans"] = spans
    return environment
