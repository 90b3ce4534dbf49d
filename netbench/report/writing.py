"""Writes a report's page, tables and figures."""

from collections.abc import Sequence
from pathlib import Path

from netbench.core.errors import InputError
from netbench.discovery.registry import Registry
from netbench.execution.store import Store
from netbench.report.blocks import Chart, Table
from netbench.report.contents import contents
from netbench.report.files import publish, stems
from netbench.report.page import render
from netbench.report.pictures import picture
from netbench.report.style import data_uri
from netbench.report.table_formats import as_csv, as_latex, as_markdown
from netbench.results.folder import Run

PAGE = "report.html"
FORMATS = {"csv": as_csv, "md": as_markdown, "tex": as_latex}


def write_report(runs: Sequence[Run], folder: Path, registry: Registry | None = None) -> Path:
    """Write report.html, tables/ and figures/ into a folder that the caller has claimed.

    Several runs make a comparison. `registry` supplies the plugins' sections, and defaults to those installed.
    """
    if not runs:
        raise InputError("a report needs at least one run.")
    report = contents(runs, registry or Registry.discover())
    blocks = [block for section in report.sections for block in section.blocks]
    tables = [block for block in blocks if isinstance(block, Table)]
    charts = [block for block in blocks if isinstance(block, Chart)]
    table_stems = dict(zip(tables, stems(table.name for table in tables), strict=True))

    files: dict[str, bytes] = {}
    images, store = {}, Store()
    for table, stem in table_stems.items():
        files |= {f"tables/{stem}.{suffix}": _encoded(write(table)) for suffix, write in FORMATS.items()}
    for chart, stem in zip(charts, stems(chart.name for chart in charts), strict=True):
        drawn = picture(chart, store)
        files |= {f"figures/{stem}.png": drawn.png, f"figures/{stem}.pdf": drawn.pdf}
        images[chart] = {"stem": stem, "uri": data_uri(drawn.png), "width": _page_width(drawn.png)}
    files[PAGE] = _encoded(render("report.html", report=report, stems=table_stems, images=images))
    publish(folder, files)
    return folder / PAGE


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _page_width(png: bytes) -> int:
    """Somewhat under the width in the PNG's header, which keeps it sharp."""
    return round(0.82 * int.from_bytes(png[16:20]))
