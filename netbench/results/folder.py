"""A run's folder: claiming it, writing it, and opening it again."""

import json
import math
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from netbench.core.columns import LEADING, TEXT, TRAILING
from netbench.core.errors import InputError, StorageError, describe
from netbench.execution.store import write_atomically
from netbench.results.csv_text import csv_text, unguarded
from netbench.results.summary import setting_columns, summarise

FORMAT_VERSION = 1
MARKER = ".netbench"
LOCK = ".netbench.lock"
STAGING = ".netbench-staging"
LITTER = {".DS_Store", "Thumbs.db", LOCK}


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A finished run."""

    folder: Path
    info: Mapping[str, Any]
    """The content of run.json."""
    estimates: pd.DataFrame
    """A row for each dataset, simulation, replicate, method and estimator."""
    diagnostics: pd.DataFrame
    """Keyed like `estimates`. `estimator` is empty in the rows that describe a method's predictions."""

    @property
    def name(self) -> str:
        return str(self.info["name"])

    @property
    def settings(self) -> list[str]:
        """The columns that name a simulation."""
        return setting_columns(self.estimates)

    @property
    def failed(self) -> pd.DataFrame:
        return self.estimates[self.estimates["status"] != "ok"]

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Bias, RMSE, coverage and the share of bias removed, over replicates."""
        unranked = [label for label, entry in self.info["estimators"].items() if not entry["ranked"]]
        return summarise(self.estimates, unranked)

    def __repr__(self) -> str:
        return f"Run({self.name!r}, {len(self.estimates):,} estimates, {len(self.failed):,} failed, in {self.folder})"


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
    try:
        check()
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another run is writing here. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write here: {error.strerror}. Choose another --out.") from None
    try:
        check()
        try:
            if _holder(folder) != holder:
                (folder / MARKER).write_text(holder, "utf-8")
        except OSError as error:
            (folder / MARKER).unlink(missing_ok=True)
            raise StorageError(f"{folder}: cannot write here: {error.strerror}.") from error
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


def save(folder: Path, info: Mapping[str, Any], estimates: pd.DataFrame, diagnostics: list[dict[str, Any]]) -> Run:
    """Write every file in full before any replaces its predecessor, so that a full disk leaves the last run whole."""
    info = {"format_version": FORMAT_VERSION, **info}
    contents = {
        "estimates.csv": csv_text(estimates),
        "summary.csv": csv_text(Run(folder, info, estimates, pd.DataFrame()).summary),
        "diagnostics.jsonl": "".join(json.dumps(strict_json(record)) + "\n" for record in diagnostics),
        "run.json": json.dumps(strict_json(info), indent=2, ensure_ascii=False, default=str) + "\n",
    }
    try:
        for name, text in contents.items():
            write_atomically(folder / STAGING / name, [text.encode()])
        for name in contents:
            os.replace(folder / STAGING / name, folder / name)
    except OSError as error:
        raise StorageError(f"{folder}: cannot write here: {error.strerror}. Finished work is kept.") from error
    finally:
        shutil.rmtree(folder / STAGING, ignore_errors=True)
    return load(folder)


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
    folder = Path(folder)
    with _reading(folder / "run.json"):
        info = json.loads((folder / "run.json").read_bytes())
        _check_version(folder, info)
        for key in ("name", "suite", "datasets", "simulators", "methods", "estimators", "option_columns"):
            if key not in info:
                raise KeyError(key)
    with _reading(folder / "estimates.csv"):
        estimates = _read_estimates(folder / "estimates.csv", info["option_columns"])
    keys = [*setting_columns(estimates), "replicate", "method", "estimator"]
    path = folder / "diagnostics.jsonl"
    with _reading(path):
        records = [json.loads(line) for line in path.read_bytes().splitlines()] if path.exists() else []
        names = estimates[keys].iloc[[record["row"] for record in records]].reset_index(drop=True)
        names.loc[[record["of"] == "method" for record in records], "estimator"] = ""
        values = pd.DataFrame([record["values"] for record in records]).drop(columns=keys, errors="ignore")
    return Run(folder, info, estimates, pd.concat([names, values], axis=1))


def _read_estimates(path: Path, options: Mapping[str, str]) -> pd.DataFrame:
    text = pd.read_csv(path, dtype=object, keep_default_na=False, encoding="utf-8-sig")
    table = pd.DataFrame(index=text.index)
    for name in [*LEADING, *options, *TRAILING]:
        column = text[name]
        if column.isna().any():
            raise InputError(f"{path}, line {column.isna().argmax() + 2}: the row is cut short.")
        if name in TEXT or options.get(name) == "text":
            table[name] = column.map(unguarded)
            continue
        numbers = []
        for line, cell in enumerate(column, start=2):
            try:
                numbers.append(int(cell) if name == "replicate" else float(cell or "nan"))
            except ValueError:
                raise InputError(f'{path}, line {line}: {name} is "{cell}", which is not a number.') from None
        table[name] = numbers
    if table.empty or not table["status"].isin(["ok", "failed"]).all():
        raise InputError(f"{path}: it has no rows, or one that is cut short. Run the suite again to rewrite it.")
    return table
