"""An entry's answers on a board, and the two files that store them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from netbench.arena.board import DRAW_NAMES, Board, find_board
from netbench.core.columns import NO_METHOD, entry_name
from netbench.core.errors import InputError, describe
from netbench.core.wording import listed
from netbench.results.checksum import NUMBER_FORMAT, checksum
from netbench.results.claiming import safe_name
from netbench.results.csv_text import csv_text
from netbench.results.outside import OUTSIDE
from netbench.results.tables import read_table

ANSWER_COLUMNS = ["estimate", "ci_low", "ci_high"]
SECONDS_FORMAT = "{:.3g}"


class PluginRecord(BaseModel):
    """A method or an estimator, as a run records it."""

    model_config = ConfigDict(extra="ignore", frozen=True)

    label: str
    plugin: str
    options: dict[str, Any]
    changed: list[str] = []
    """The options that differ from their defaults."""
    ranked: bool = True
    tuned: list[str] = []

    @model_validator(mode="after")
    def _has_each_changed_option(self) -> Self:
        if not set(self.changed) <= set(self.options):
            raise ValueError("changed names an option that options lacks")
        return self

    @property
    def item(self) -> dict[str, Any]:
        """The plugin as a suite lists it."""
        options = {name: self.options[name] for name in self.changed}
        if self.tuned:
            options["tune"] = self.tuned
        return {self.plugin: {"label": self.label, **options}}


class EntryRecord(BaseModel):
    """The content of an entry's JSON file."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    format_version: Literal[1] = 1
    suite: str
    """The board's suite, or for an entry that is too slow for the whole, a part of it."""
    method: PluginRecord | None
    estimator: PluginRecord
    developed_on: list[str] | None = None
    """The board's networks on whose results the entry's code or settings were chosen. A stored entry must say."""
    verified: bool = False
    """Whether a maintainer has run a sample of the answers again."""
    link: str = ""
    """Where the entry's code or paper is."""
    packages: dict[str, str]
    hardware: dict[str, Any]
    finished: str
    checksum: str = ""
    """That of the answers, which shows an edit."""


@dataclass(frozen=True, eq=False)
class Entrant:
    """An entry with its answers on a board."""

    record: EntryRecord
    answers: pd.DataFrame
    """Indexed like the board's draws, with `ANSWER_COLUMNS`, `seconds` and any metric. A draw may have no row."""
    run: str = ""
    """The folder of the user's run that the answers come from. Empty for a stored entry."""

    @property
    def name(self) -> str:
        """The method with the estimator."""
        method = self.record.method.label if self.record.method else NO_METHOD
        return entry_name(method, self.record.estimator.label)

    @property
    def is_outside(self) -> bool:
        """Whether the answers came from a file, and so from code that netbench cannot run again."""
        return any(part and part.plugin == OUTSIDE for part in (self.record.method, self.record.estimator))

    @property
    def sees_confounders(self) -> bool:
        """Whether the method is given the true confounder."""
        return self.record.method is not None and not self.record.method.ranked

    @property
    def is_intact(self) -> bool:
        """Whether the stored answers are those that were submitted."""
        return self.record.checksum == _checksum_of(self.answers)

    @property
    def stem(self) -> str:
        """The name of the entry's files, without a suffix."""
        return safe_name(self.name.replace(" + ", "_"))


def _checksum_of(answers: pd.DataFrame) -> str:
    return checksum(answers.drop(columns="seconds").sort_index())


def entry_files(entrant: Entrant) -> dict[str, bytes]:
    """Return the content of an entry's two files, by name."""
    # The rounded values stay numbers, since as text, -inf would be guarded like a formula.
    rounded = entrant.answers.map(NUMBER_FORMAT.format).astype(float)
    rounded["seconds"] = entrant.answers["seconds"].map(SECONDS_FORMAT.format).astype(float)
    record = entrant.record.model_copy(update={"checksum": _checksum_of(entrant.answers)})
    return {
        f"{entrant.stem}.csv": csv_text(rounded.reset_index()).encode(),
        f"{entrant.stem}.json": (record.model_dump_json(indent=2) + "\n").encode(),
    }


def stored_entrants(board: Board) -> list[Entrant]:
    """Return the entries that are stored with a shipped board. A part has those of its whole, and its own."""
    whole = find_board(board.record.suite)
    entrants = [read_entrant(path, whole) for path in sorted((whole.folder / "entries").glob("*.json"))]
    return [entrant for entrant in entrants if entrant.record.suite in (whole.name, board.name)]


def read_record(path: Path) -> EntryRecord:
    """Return the content of an entry's JSON file."""
    try:
        return EntryRecord.model_validate(json.loads(path.read_bytes()))
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"])) or "its content"
        raise InputError(f"{path}: {key} is wrong ({fault['msg']}). netbench submit writes this file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({describe(error)}). netbench submit writes this file.") from None


def read_entrant(path: Path, board: Board) -> Entrant:
    """Return the entry whose JSON file this is, once the shape of both files has been checked against a whole board."""
    record = read_record(path)
    own_board = next((each for each in (board, *board.parts()) if each.name == record.suite), None)
    if own_board is None:
        raise InputError(f'{path}: this is an entry of "{record.suite}", and not of "{board.name}".')
    entrant = Entrant(record, _read_answers(path.with_suffix(".csv"), own_board))
    unknown_networks = [name for name in record.developed_on or [] if name not in board.networks]
    if path.stem != entrant.stem:
        raise InputError(f'{path}: the files of "{entrant.name}" must be called {entrant.stem}.json and .csv.')
    if record.developed_on is None:
        raise InputError(f"{path}: developed_on must list the networks that the entry was developed on, if any.")
    if unknown_networks:
        raise InputError(f"{path}: developed_on names {listed(unknown_networks)}, which {board.name} does not have.")
    if record.verified and entrant.is_outside:
        raise InputError(f"{path}: answers from outside code cannot be run again, so verified must be false.")
    return entrant


def _read_answers(path: Path, board: Board) -> pd.DataFrame:
    numbers = ["replicate", *ANSWER_COLUMNS, "seconds", *filter(None, [board.record.metric])]
    try:
        table = read_table(path, {"task": True, **dict.fromkeys(numbers, False)})
    except KeyError as error:
        raise InputError(f"{path}: the column {error} is missing.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({describe(error)}).") from None

    answers = table.set_index(DRAW_NAMES).astype(float)
    faults = {
        f"{board.name} has no such draw": ~answers.index.isin(board.draws.index),
        "this draw has an earlier row": answers.index.duplicated(),
        "the estimate is infinite": np.isinf(answers["estimate"]),
        "ci_low is above ci_high": answers["ci_low"] > answers["ci_high"],
        "seconds is negative": answers["seconds"] < 0,
    }
    for cause, is_faulty in faults.items():
        if is_faulty.any():
            raise InputError(f"{path}, line {np.argmax(is_faulty) + 2}: {cause}.")
    return answers
