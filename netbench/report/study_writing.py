"""An analysis as a folder: a page to read, and tables to work on."""

import json
from pathlib import Path

from netbench.api.analysis import Analysis
from netbench.execution.store import write_atomically
from netbench.fitting.diagnostics import CLIP
from netbench.report import study as summary
from netbench.results.csv_text import csv_text

REPORT = "report.html"
FILES = ("estimates.csv", "estimates.json", "predictions.csv", "checks.csv", REPORT)


def write_folder(analysis: Analysis, folder: Path) -> None:
    """Every file is written every time, so that none is left from an earlier analysis."""
    contents = (
        csv_text(analysis.to_frame()),
        analysis.to_json() + "\n",
        csv_text(analysis.predictions()),
        csv_text(analysis.check_frame()),
        page(analysis),
    )
    for name, text in zip(FILES, contents, strict=True):
        write_atomically(folder / name, [text.encode(errors="backslashreplace")])


def page(analysis: Analysis) -> str:
    from netbench.report.page import render
    from netbench.report.study_figures import diagnostic_plots
    from netbench.report.style import data_uri

    settings = analysis.settings
    options = {name: json.dumps(values) for name, values in (settings["methods"] | settings["estimators"]).items()}
    return render(
        "analysis.html",
        **summary.parts(analysis),
        headline=summary.headline(analysis),
        plots={method: data_uri(diagnostic_plots(analysis.data, fit)) for method, fit in analysis.fits.items()},
        has_range=any(effect.is_range and not effect.error for effect in analysis.estimates),
        clip=CLIP,
        settings=settings,
        options=options,
    )
