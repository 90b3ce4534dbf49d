"""A run's folder: writing it, and opening it again."""

import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from netbench.core.columns import LEADING, WITHIN_SIMULATION
from netbench.core.errors import InputError, describe
from netbench.core.folders import user_path, write_atomically, writing_to
from netbench.results.claiming import FORMAT_VERSION, check_version
from netbench.results.csv_text import csv_text
from netbench.results.json_text import strict_json
from netbench.results.predictions import PREDICTIONS_FILE
from netbench.results.run import Run
from netbench.results.study_run import study_run
from netbench.results.tables import Columns, estimate_columns, finding_columns, read_table, score_columns

STAGING = ".netbench-staging"
REQUIRED_KEYS = ("name", "suite", "datasets", "simulators", "methods", "estimators", "option_columns")


def save(
    folder: Path,
    info: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    records: Mapping[str, Sequence[Mapping[str, Any]]],
    predictions: Callable[[Path], None] | None = None,
) -> Run:
    """Write a suite's run, and return it as `load` would.

    Every file is written in full before any replaces its predecessor, so that a full disk leaves the last run whole.

    Args:
        folder: A folder that the caller has claimed.
        info: The content of run.json.
        tables: The CSV files, by their names' stems.
        records: The JSON-lines files, by their names' stems.
        predictions: A function that writes the file of predictions where it is told to.
    """
    texts = {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    for name, lines in records.items():
        texts[f"{name}.jsonl"] = "".join(json.dumps(strict_json(line)) + "\n" for line in lines)
    # It comes last, so that it replaces its predecessor last.
    texts["run.json"] = info_text({"format_version": FORMAT_VERSION, **info})

    staging = folder / STAGING
    with writing_to(folder), ExitStack() as afterwards:
        afterwards.callback(shutil.rmtree, staging, ignore_errors=True)
        for name, text in texts.items():
            write_atomically(staging / name, [text.encode()])
        run = _read(staging, folder)
        derived = {"summary.csv": run.summary, "honesty.csv": run.honesty}
        for name, table in derived.items():
            write_atomically(staging / name, [csv_text(table).encode()])

        if predictions:
            predictions(staging / PREDICTIONS_FILE)
            os.replace(staging / PREDICTIONS_FILE, folder / PREDICTIONS_FILE)
        elif _kept_predictions(folder):
            (folder / PREDICTIONS_FILE).unlink(missing_ok=True)
        for name in (*derived, *texts):
            os.replace(staging / name, folder / name)
    return run


def info_text(info: Mapping[str, Any]) -> str:
    """Return the text of run.json."""
    return json.dumps(strict_json(info), indent=2, ensure_ascii=False, default=str) + "\n"


def _kept_predictions(folder: Path) -> bool:
    """Return whether a file of predictions here belongs to the run that is being replaced, and not to the user."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        info = json.loads((folder / "run.json").read_bytes())
        return bool(info["suite"]["keep_predictions"])
    return False


def load(folder: str | Path) -> Run:
    """Open the folder of a suite's run or of a study. None of its plugins' code is run.

    Args:
        folder: The folder that `netbench.run` or `netbench.estimate` wrote.

    Raises:
        InputError: If a file is missing or damaged, or a later netbench wrote it.
    """
    path = user_path(folder)
    return _read(path, path)


def _read(source: Path, folder: Path) -> Run:
    """Return the run whose files are in `source`, and whose home is `folder`."""
    with _reading(source / "run.json"):
        info = json.loads((source / "run.json").read_bytes())
        check_version(source, info)
        for key in REQUIRED_KEYS:
            if key not in info:
                raise KeyError(key)
        if "study" in info:
            return study_run(folder, info)
        columns = estimate_columns(info)
        keys = [*LEADING, *info["option_columns"], *WITHIN_SIMULATION]

    estimates = _read_estimates(source / "estimates.csv", columns)
    scores = pd.DataFrame(columns=list(score_columns(info)))
    if info.get("metrics"):
        scores = _read_counted(source / "scores.csv", score_columns(info), info.get("scores", 0))
    # A run from before findings had codes has no such file, and `Run` makes them from its sentences.
    findings = pd.DataFrame()
    if "findings" in info:
        findings = _read_counted(source / "findings.csv", finding_columns(info), info["findings"])

    diagnostics = _read_records(source / "diagnostics.jsonl", estimates[keys])
    data_diagnostics = _read_records(source / "data-diagnostics.jsonl", estimates[keys[:-2]])
    return Run(folder, info, estimates, diagnostics, scores, findings, data_diagnostics)


def _read_estimates(path: Path, columns: Columns) -> pd.DataFrame:
    with _reading(path):
        estimates = read_table(path, columns)
    if estimates.empty or not estimates["status"].isin(["ok", "failed"]).all():
        raise InputError(f"{path}: it has no rows, or one that is cut short. Run the suite again to rewrite it.")
    return estimates


def _read_counted(path: Path, columns: Columns, expected_rows: int) -> pd.DataFrame:
    with _reading(path):
        table = read_table(path, columns)
        if len(table) != expected_rows:
            raise InputError(f"{path}: it has {len(table):,} of {expected_rows:,} rows. Run the suite again.")
    return table


def _read_records(path: Path, row_names: pd.DataFrame) -> pd.DataFrame:
    """Return a file of figures as a table. Each record gives the position of the row of estimates that names it."""
    with _reading(path):
        lines = path.read_bytes().splitlines() if path.exists() else []
        records = [json.loads(line) for line in lines]
        names = row_names.iloc[[record["row"] for record in records]].reset_index(drop=True)
        if "estimator" in names:
            names.loc[[record["of"] == "method" for record in records], "estimator"] = ""
        values = pd.DataFrame([record["values"] for record in records])
    return pd.concat([names, values.drop(columns=names.columns, errors="ignore")], axis=1)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Lay any fault at this file."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Give the folder of a finished run.") from None
    except KeyError as error:
        raise InputError(f"{path}: {error} is missing. Run the suite again to rewrite the file.") from None
    except (OSError, ValueError, TypeError, AttributeError, IndexError) as error:
        raise InputError(f"{path}: cannot be read ({describe(error)}). Run the suite again to rewrite it.") from None
