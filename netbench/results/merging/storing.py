"""Writes a merge's folder: the tables of any run, and under sources/ a whole folder for each run that it is made of."""

import json
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from netbench.core.columns import WITHIN_SIMULATION
from netbench.core.errors import InputError
from netbench.discovery.fingerprints import path_digest
from netbench.results.folder import save
from netbench.results.merging.sources import SOURCES_FOLDER, recorded_sources
from netbench.results.predictions import PREDICTIONS_FILE
from netbench.results.replacing import INDEX, Draft
from netbench.results.run import Run
from netbench.results.source_record import stored_files
from netbench.results.subjects import Subject, subjects

MANIFEST = ".netbench-merge.json"
"""The file that holds the hash of each file that netbench wrote under sources/."""


def add_merge(draft: Draft, merge: Run) -> Run:
    """Put a merge in a draft, in the place of an earlier one, and return it as `load` would.

    Raises:
        InputError: If one of its files would replace a file of the user's.
    """
    with draft.writing():
        for source in recorded_sources(merge):
            _save_run(source.run, draft.folder / source.folder)
            _copy_further_files(source.run, draft.folder / source.folder)
        manifest = _digests_of_sources(draft.folder)
        stored = _save_run(merge, draft.folder)
        earlier_files = _earlier_files(draft.destination)

    # A comparison that an earlier release wrote has only a report, so any table beside it is the user's.
    has_own_tables = (draft.destination / INDEX).exists()
    tables = [] if has_own_tables else [path.name for path in draft.folder.iterdir() if path.is_file()]
    for name in [*tables, *manifest]:
        path = draft.destination / name
        if path.exists() and name not in earlier_files:
            raise InputError(
                f"{path}: the merge would replace this file, which is yours or has been edited. Nothing was changed. "
                "Move it, or choose another --out."
            )
    draft.obsolete.update(earlier_files)
    draft.write(MANIFEST, json.dumps(manifest).encode())
    return stored


def remove_empty_sources(folder: Path) -> None:
    """Remove the folders that an earlier merge's sources have left empty."""
    for path in sorted((folder / SOURCES_FOLDER).rglob("*"), reverse=True):
        with suppress(OSError):
            path.rmdir()


def _digests_of_sources(folder: Path) -> dict[str, str]:
    paths = sorted(path for path in (folder / SOURCES_FOLDER).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path_digest(path) for path in paths}


def _earlier_files(folder: Path) -> set[str]:
    """Return the files under sources/ that are still as an earlier merge wrote them."""
    try:
        manifest = dict(json.loads((folder / MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return set()
    return {name for name, digest in _digests_of_sources(folder).items() if manifest.get(name) == digest}


def _save_run(run: Run, folder: Path) -> Run:
    tables = {"estimates": run.estimates.astype({"n_units": "Int64"}), "scores": run.scores}
    if "findings" in run.info:
        tables["findings"] = run.findings

    first_rows: dict[Subject, int] = {}
    for position, subject in enumerate(subjects(run.estimates, run.settings)):
        for part in (subject, subject.fit, subject.draw):
            first_rows.setdefault(part, position)
    records = {
        "diagnostics": _records(run.diagnostics, run.settings, first_rows),
        "data-diagnostics": _records(run.data_diagnostics, run.settings, first_rows),
    }
    return save(folder, run.info, tables, records)


def _records(table: pd.DataFrame, settings: list[str], first_rows: Mapping[Subject, int]) -> list[dict[str, Any]]:
    """Return a table of figures as the lines of its file. The first has every figure, so that no column is lost."""
    figures = table.drop(columns=[*settings, *WITHIN_SIMULATION], errors="ignore")
    cells = figures.astype(object).where(figures.notna(), None).to_numpy().tolist()

    records: list[dict[str, Any]] = []
    for subject, row in zip(subjects(table, settings), cells, strict=True):
        values = {name: cell for name, cell in zip(figures, row, strict=True) if cell is not None or not records}
        record: dict[str, Any] = {"row": first_rows[subject]}
        if subject.method:
            record["of"] = "estimator" if subject.estimator else "method"
        records.append(record | {"values": values})
    return records


def _copy_further_files(run: Run, folder: Path) -> None:
    """Copy a run's suite, code and predictions, unless another run has taken its folder since."""
    for name, content in stored_files(run.folder, run.info).items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)

    predictions = run.folder / PREDICTIONS_FILE
    if run.info["suite"].get("keep_predictions") and predictions.is_file() and _is_still_in_its_folder(run):
        shutil.copyfile(predictions, folder / PREDICTIONS_FILE)


def _is_still_in_its_folder(run: Run) -> bool:
    try:
        stored = json.loads((run.folder / INDEX).read_bytes())
        return all(stored.get(key) == run.info.get(key) for key in ("finished", "suite", "execution"))
    except (OSError, ValueError, AttributeError):
        return False
