"""A board: the fixed tasks and draws of one shipped suite, on which entries are stored."""

import json
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Self

import pandas as pd
from pydantic import BaseModel, ConfigDict

from netbench.core.errors import InputError, suggest
from netbench.core.folders import shipped_folder, with_newest_versions

DEFAULT_BOARD = "arena"
DEVELOPMENT = "development"
TEST = "test"
"""The two halves of the arena's networks."""

DRAW_NAMES = ["task", "replicate"]
"""The columns that say which draw a row is."""


class BoardRecord(BaseModel):
    """The content of board.json."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    suite: str
    folds: int
    estimand: str
    hashes: dict[str, dict[str, str]]
    """For each network, the hashes of all that a method sees of it: its graph and its covariates."""
    metric: str | None = None
    """A metric that is stored with each answer, and that ranks the entries. Lower is better."""
    measure_title: str = "Relative RMSE"
    """The heading of what ranks the entries."""
    parts: dict[str, list[str]] = {}
    """The tasks of each smaller suite that has the same draws."""
    replaces_report: bool = False
    """Whether the report of a run of the suite is its leaderboard."""


@dataclass(frozen=True, eq=False)
class Board:
    """The tasks and draws of a suite, or of a part of it."""

    name: str
    folder: Path
    record: BoardRecord
    tasks: pd.DataFrame
    """A row for each task, by its name, with its `network` and whatever else describes it."""
    draws: pd.DataFrame
    """A row for each task and replicate, with the draw's `key`, its `truth`, and its unadjusted estimate `baseline`."""

    @property
    def networks(self) -> list[str]:
        """The networks that have a task."""
        return list(self.tasks["network"].unique())

    def networks_in(self, half: str) -> list[str]:
        """Return the networks of the development half or of the test half. A board may have no halves."""
        if "half" not in self.tasks:
            return []
        return list(self.tasks.loc[self.tasks["half"] == half, "network"].unique())

    def with_tasks(self, tasks: Collection[str]) -> Self:
        """Return the board with only these tasks."""
        kept_draws = self.draws.index.get_level_values("task").isin(tasks)
        return replace(self, tasks=self.tasks[self.tasks.index.isin(tasks)], draws=self.draws[kept_draws])

    def parts(self) -> list[Self]:
        """Return the board of each smaller suite that has the same draws."""
        return [replace(self.with_tasks(tasks), name=name) for name, tasks in self.record.parts.items()]


def read_board(folder: Path) -> Board:
    """Return the whole board in a folder."""
    record = BoardRecord(**json.loads((folder / "board.json").read_bytes()))
    tasks = pd.read_csv(folder / "tasks.csv", index_col="task")
    draws = pd.read_csv(folder / "draws.csv", index_col=DRAW_NAMES)
    return Board(record.suite, folder, record, tasks, draws)


@cache
def shipped_boards() -> dict[str, Board]:
    """Return the boards that come with netbench, and their parts, by the names of their suites."""
    boards: dict[str, Board] = {}
    for path in sorted(shipped_folder("leaderboards").glob("*/board.json")):
        whole = read_board(path.parent)
        boards |= {board.name: board for board in (whole, *whole.parts())}
    return with_newest_versions(boards)


def find_board(suite: str) -> Board:
    """Return the board of a shipped suite."""
    boards = shipped_boards()
    if suite not in boards:
        raise InputError(f'"{suite}" has no leaderboard. {suggest(suite, boards, "Suites that have one")}')
    return boards[suite]
