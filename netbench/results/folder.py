"""A run's folder: claiming it, writing it, and opening it again."""

import json
import math
import os
import re
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from netbench.core.columns import LEADING, SCORES, TEXT, TRAILING, WITHIN_SIMULATION
from netbench.core.errors import InputError, describe
from netbench.core.folders import write_atomically, writing_to
from netbench.results.axes import aside
from netbench.results.csv_text import csv_text, unguarded
from netbench.results.predictions import PREDICTIONS_FILE
from netbench.results.run import Run

FORMAT_VERSION = 1
MARKER = ".netbench"
LOCK = ".netbench.lock"
STAGING = ".netbench-staging"
LITTER = {".DS_Store", "Thumbs.db", LOCK}


def safe_name(text: str) -> str:
    """Text as one harmless part of a path."""
    return re.sub(r"[^\w.-]+", "-", text).strip(".-")[:60] or "run"


def _holder(folder: Path) -> str | None:
    """What netbench last wrote into this folder, or None where it holds something else."""
    try:
        info = json.loads((folder / "run.json").read_bytes())
        _check_version(folder, info)
        return f'the run "{info["name"]}"'
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        marker = folder / MARKER
        return marker.read_text("utf-8", "replace") if marker.is_file() else None


@contextmanager
def claim(folder: Path, holder: str) -> Iterator[None]:
    """Hold a folder while writing to it. It must be new, empty, or last claimed for the same `holder`."""
    from filelock import FileLock, Timeout

    def check() -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: this is a file, not a folder. Choose another --out.")
        if folder.is_dir() and {item.name for item in folder.iterdir()} - LITTER and _holder(folder) != holder:
            other = _holder(folder) or "files that netbench did not write"
            raise InputError(f"{folder}: this folder holds {other}. Nothing was changed. Choose another --out.")

    lock = FileLock(folder / LOCK, timeout=0)
    with writing_to(folder, "Choose another --out.", InputError):
        check()
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(f"{folder}: another run is writing here. Wait for it, or choose another --out.") from None
    try:
        check()
        if _holder(folder) != holder:
            write_atomically(folder / MARKER, [holder.encode()])
        yield
    finally:
        lock.release()


def strict_json(value: Any) -> Any:
    """The value with null in place of NaN and infinity, which JSON does not have."""
    if isinstance(value, Mapping):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def save(
    folder: Path,
    info: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    diagnostics: list[dict[str, Any]],
    predictions: Callable[[Path], None] | None = None,
) -> Run:
    """Write every file in full before any replaces its predecessor, so that a full disk leaves the last run whole.

    `tables` holds the estimates and the scores, and `predictions` writes that file where it is told to.
    """
    info, staging = {"format_version": FORMAT_VERSION, **info}, folder / STAGING
    contents = {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    contents["diagnostics.jsonl"] = "".join(json.dumps(strict_json(record)) + "\n" for record in diagnostics)
    contents["run.json"] = json.dumps(strict_json(info), indent=2, ensure_ascii=False, default=str) + "\n"
    with writing_to(folder), ExitStack() as afterwards:
        afterwards.callback(shutil.rmtree, staging, ignore_errors=True)
        for name, text in contents.items():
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
        for name in (*derived, *contents):
            os.replace(staging / name, folder / name)
    return run


def _kept_predictions(folder: Path) -> bool:
    """Whether a file of predictions here belongs to the run that is being replaced, and not to the user."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return bool(json.loads((folder / "run.json").read_bytes())["suite"]["keep_predictions"])
    return False


def _check_version(folder: Path, info: Any) -> None:
    if info["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder / 'run.json'}: this run has format_version {info['format_version']}, and this netbench reads "
            f"up to {FORMAT_VERSION}. Upgrade netbench to open it."
        )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Give the folder of a finished run.") from None
    except KeyError as error:
        raise InputError(f"{path}: {error} is missing. Run the suite again to rewrite the file.") from None
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: cannot be read ({describe(error)}). Run the suite again to rewrite it.") from None


def load(folder: str | Path) -> Run:
    """Open a run's folder."""
    return _read(Path(folder), Path(folder))


def _read(source: Path, folder: Path) -> Run:
    with _reading(source / "run.json"):
        info = json.loads((source / "run.json").read_bytes())
        _check_version(source, info)
        for key in ("name", "suite", "datasets", "simulators", "methods", "estimators", "option_columns"):
            if key not in info:
                raise KeyError(key)
        of_estimates, of_scores = table_columns(info)
    with _reading(path := source / "estimates.csv"):
        estimates = _read_table(path, of_estimates)
        if estimates.empty or not estimates["status"].isin(["ok", "failed"]).all():
            raise InputError(f"{path}: it has no rows, or one that is cut short. Run the suite again to rewrite it.")
    with _reading(path := source / "scores.csv"):
        scores = _read_table(path, of_scores) if info.get("metrics") else pd.DataFrame(columns=list(of_scores))
        if len(scores) != info.get("scores", 0):
            raise InputError(f"{path}: it has {len(scores):,} of {info['scores']:,} rows. Run the suite again.")
    keys = [*LEADING, *info["option_columns"], *WITHIN_SIMULATION]
    with _reading(path := source / "diagnostics.jsonl"):
        records = [json.loads(line) for line in path.read_bytes().splitlines()] if path.exists() else []
        names = estimates[keys].iloc[[record["row"] for record in records]].reset_index(drop=True)
        names.loc[[record["of"] == "method" for record in records], "estimator"] = ""
        values = pd.DataFrame([record["values"] for record in records]).drop(columns=keys, errors="ignore")
    return Run(folder, info, estimates, pd.concat([names, values], axis=1), scores)


def table_columns(info: Mapping[str, Any]) -> tuple[dict[str, bool], dict[str, bool]]:
    """The columns of the estimates and of the scores, each with whether it holds text."""
    settings = dict.fromkeys(LEADING, True) | {name: kind == "text" for name, kind in info["option_columns"].items()}
    axes = dict.fromkeys(info.get("axis_columns", ()), False)
    scores = {new: settings[old] for old, new in aside(settings, SCORES).items()}
    scores |= {name: name in TEXT for name in WITHIN_SIMULATION} | axes | {"metric": True, "score": False}
    return settings | {name: name in TEXT for name in TRAILING} | axes, scores


def _read_table(path: Path, columns: Mapping[str, bool]) -> pd.DataFrame:
    text = pd.read_csv(path, dtype=object, keep_default_na=False, encoding="utf-8-sig")
    table: dict[str, Any] = {}
    for name, is_text in columns.items():
        column = text[name]
        if column.isna().any():
            raise InputError(f"{path}, line {column.isna().argmax() + 2}: the row is cut short.")
        if is_text:
            table[name] = column.map(unguarded)
            continue
        numbers = []
        for line, cell in enumerate(column, start=2):
            try:
                numbers.append(int(cell) if name == "replicate" else float(cell or "nan"))
            except ValueError:
                raise InputError(f'{path}, line {line}: {name} is "{cell}", which is not a number.') from None
        table[name] = numbers
    return pd.DataFrame(table, index=text.index)
