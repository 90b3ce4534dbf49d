"""Runs netbench as a user would, in a process of its own with a cold cache, and measures it."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil

import netbench
from netbench.results.record import hardware

THREADS = 2


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float
    """The peak resident memory of the largest process, sampled ten times a second."""
    in_all: float
    """The same for all of its processes together, with shared pages counted in each."""


def pokec_files() -> dict[str, str]:
    folder = netbench.data_folder().absolute() / "pokec-subset"
    if not folder.is_dir():
        sys.exit(f"{folder} is missing. Set NETBENCH_DATA to the folder that holds pokec-subset.")
    return {"edges": str(folder / "links.tsv.gz"), "nodes": str(folder / "users.csv")}


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    """A folder that also holds the cache of every command run inside this block."""
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, NETBENCH_CACHE=str(Path(folder, "cache"))):
        yield Path(folder)


def measure(*arguments: object) -> Cost:
    """Run one netbench command."""
    start, peak, total = time.perf_counter(), 0, 0
    process = psutil.Popen([sys.executable, "-m", "netbench", *map(str, arguments)], stdout=subprocess.DEVNULL)
    while True:
        with contextlib.suppress(psutil.Error):
            sizes = [member.memory_info().rss for member in [process, *process.children(recursive=True)]]
            peak, total = max(peak, *sizes), max(total, sum(sizes))
        with contextlib.suppress(psutil.TimeoutExpired):
            if process.wait(0.1):
                sys.exit(f"netbench {arguments[0]} failed")
            return Cost(time.perf_counter() - start, peak / 1e9, total / 1e9)


def measure_suite(suite: Mapping[str, Any], folder: Path, jobs: int = THREADS) -> tuple[Cost, netbench.Run]:
    path = folder / "suite.yaml"
    path.write_text(json.dumps(suite))
    cost = measure("run", path, "--out", folder / "out", "--jobs", jobs)
    return cost, netbench.load(folder / "out")


def compile_kernels() -> None:
    """numba compiles once after installation, which is no part of a method's time."""
    methods = ["relational-erm", "node2vec", "mmsb", {"spectral": {"dimensions": 256}}]
    with scratch() as folder:
        measure_suite({"datasets": [{"synthetic": {"nodes": 4000}}], "methods": methods, "folds": 2}, folder)


def heading(*columns: str) -> None:
    print(f"\n{hardware()}\n")
    row(*columns)
    row(*("---" for _ in columns))


def row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)
