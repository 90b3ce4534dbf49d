"""The files that a study writes beside its report."""

from netbench.core.wording import without_folders
from netbench.results.csv_text import csv_text
from netbench.results.folder import info_text
from netbench.results.run import Run
from netbench.results.study import StudyResults

STUDY_FILES = ("estimates.csv", "estimates.json", "predictions.csv", "checks.csv", "findings.csv", "run.json")


def study_files(results: StudyResults, run: Run) -> dict[str, str]:
    """Return each file's text. Every one is written every time, so that none is left from an earlier analysis."""
    return {
        "estimates.csv": csv_text(results.to_frame()),
        "estimates.json": results.to_json() + "\n",
        "predictions.csv": csv_text(results.predictions()),
        "checks.csv": csv_text(results.check_frame()),
        "findings.csv": csv_text(run.findings),
        "run.json": info_text(without_folders(dict(run.info))),
    }
