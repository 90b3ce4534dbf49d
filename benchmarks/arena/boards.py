"""Writes the files that fix a leaderboard's draws: board.json and draws.csv, and tasks.csv where no rule has.

    python benchmarks/arena/boards.py SUITE [FOLDER]

This is for a new suite or version. Every stored entry rests on these files, so a released board is never written again.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import netbench
from netbench.arena.board import BoardRecord
from netbench.planning.document import open_document

LEADERBOARDS = Path(__file__).parents[2] / "leaderboards"

BOARDS: dict[str, dict[str, Any]] = {
    "arena-v1": {"estimand": "ate", "replaces_report": True},
    "individual": {"estimand": "ate", "metric": "pehe", "measure_title": "√PEHE"},
    "peer": {"estimand": "peer"},
}
PARTS = {"arena-v1": ["arena-lite-v1"]}


def task_names(run: netbench.Run) -> pd.Series:
    """Return the task of each row of a run with one entry: its simulator's label, if no two tasks share one."""
    simulations = run.summary[run.settings]
    if simulations["simulator"].is_unique:
        return run.estimates["simulator"]
    names = simulations.assign(task=run.overview["dataset"] + ": " + run.overview["simulation"])
    return run.estimates.merge(names, on=run.settings, how="left")["task"]


def labels_in(suite: str) -> list[str]:
    """Return the labels of a suite's simulators."""
    simulators = open_document(suite).content["simulators"]
    return [options["label"] for simulator in simulators for options in simulator.values()]


def write(suite: str, folder: Path) -> None:
    """Draw a suite, and write its board."""
    with tempfile.TemporaryDirectory() as temporary:
        run = netbench.run(suite, temporary, estimator="unadjusted", report=False)
    rows = run.estimates.assign(task=task_names(run), key=[draw.key for draw in netbench.draws(suite)])
    draws = rows[["task", "replicate", "key", "truth", "estimate"]].rename(columns={"estimate": "baseline"})

    hashes = {}
    for network, dataset in run.info["datasets"].items():
        hashes[network] = {part: dataset["hashes"][part] for part in ("graph", "covariates")}
    parts = {part: labels_in(part) for part in PARTS.get(suite, [])}
    record = BoardRecord(suite=suite, folds=run.info["suite"]["folds"], hashes=hashes, parts=parts, **BOARDS[suite])

    folder.mkdir(parents=True, exist_ok=True)
    (folder / "board.json").write_bytes(record.model_dump_json(indent=2).encode() + b"\n")
    draws.to_csv(folder / "draws.csv", index=False, float_format="%.12g", lineterminator="\n")
    if not (folder / "tasks.csv").exists():
        tasks = rows[["task", "dataset"]].drop_duplicates().rename(columns={"dataset": "network"})
        tasks.to_csv(folder / "tasks.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    write(sys.argv[1], Path(sys.argv[2]) if sys.argv[2:] else LEADERBOARDS / sys.argv[1])
