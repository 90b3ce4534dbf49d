"""A run's folder: writing it, and opening it again."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from netbench.core.columns import LEADING, WITHIN_SIMULATION
from netbench.core.errors import InputError, describe
from netbench.core.folders import user_path
from netbench.results.claiming import FORMAT_VERSION, check_version, make_whole
from netbench.results.csv_text import csv_text
from netbench.results.json_text import strict_json
from netbench.results.predictions import PREDICTIONS_FILE
from netbench.results.run import Run
from netbench.results.study_run import study_run
from netbench.results.tables import Columns, estimate_columns, finding_columns, read_table, score_columns

REQUIRED_KEYS = ("name", "suite", "datasets", "simulators", "methods", "estimators", "option_columns")


def save(
    folder: Path,
    info: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    records: Mapping[str, Sequence[Mapping[str, Any]]],
    predictions: Callable[[Path], None] | None = None,
) -> Run:
    """Write a suite's run, and return it as `load` would.

    Args:
        folder: Where to write, which is the folder of a `Draft`.
        info: The content of run.json.
        tables: The CSV files, by their names' stems.
        records: The JSON-lines files, by their names' stems.
        predictions: A function that writes the file of predictions where it is told to.
    """
    texts = {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    for name, lines in records.items():
        texts[f"{name}.jsonl"] = "".join(json.dumps(strict_json(line)) + "\n" for line in lines)
    texts["run.json"] = info_text({"format_version": FORMAT_VERSION, **info})

    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_bytes(text.encode())
    run = _read(folder)
    derived = {"summary.csv": run.summary, "honesty.csv": run.honesty}
    for name, table in derived.items():
        (folder / name).write_bytes(csv_text(table).encode())
    if predictions:
        predictions(folder / PREDICTIONS_FILE)
    return run


def info_text(info: Mapping[str, Any]) -> str:
    """Return the text of run.json."""
    return json.dumps(strict_json(info), indent=2, ensure_ascii=False, default=str) + "\n"


def optional_files(folder: Path) -> list[str]:
    """Return the files of the run in this folder that the next run may not write. Any other such file is the user's."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        info = json.loads((folder / "run.json").read_bytes())
        if info["suite"]["keep_predictions"]:
            return [PREDICTIONS_FILE]
    return []


def load(folder: str | Path) -> Run:
    """Open the folder of a suite's run or of a study. None of its plugins' code is run.

    Args:
        folder: The folder that `netbench.run` or `netbench.estimate` wrote.

    Raises:
        InputError: If a file is missing or damaged, or a later netbench wrote it.
    """
    path = user_path(folder)
    make_whole(path)
    return _read(path)


def _read(folder: Path) -> Run:
    with _reading(folder / "run.json"):
        info = json.loads((folder / "run.json").read_bytes())
        check_version(folder, info)
        for key in REQUIRED_KEYS:
            if key not in info:
                raise KeyError(key)
        if "study" in info:
            return study_run(folder, info)
        columns = estimate_columns(info)
        keys = [*LEADING, *info["option_columns"], *WITHIN_SIMULATION]

    estimates = _read_estimates(folder / "estimates.csv", columns)
    scores = pd.DataFrame(columns=list(score_columns(info)))
    if info.get("metrics"):
        scores = _read_counted(folder / "scores.csv", score_columns(info), info.get("scores", 0))
    # A run from before findings had codes has no such file, and `Run` makes them from its sentences.
    findings = pd.DataFrame()
    if "findings" in info:
        findings = _read_counted(folder / "findings.csv", finding_columns(info), info["findings"])

    diagnostics = _read_records(folder / "diagnostics.jsonl", estimates[keys])
    data_diagnostics = _read_records(folder / "data-diagnostics.jsonl", estimates[keys[:-2]])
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
    # A figure that is null and one that is left out are the same blank.
    values = values.where(values.notna()).infer_objects()
    names_aside = {name: f"figure.{name}" for name in names.columns}
    return pd.concat([names, values.rename(columns=names_aside)], axis=1)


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
