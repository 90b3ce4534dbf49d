"""Finds a run's draws among a board's, and so turns the run's estimates into entries of that board.

A draw is known by its replicate, its truth and its unadjusted estimate, within a tolerance. So a label or a last bit
that differs parts no pair, and a changed seed, option or data file makes none.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netbench.arena.board import Board
from netbench.arena.entries import ANSWER_COLUMNS, Entrant, EntryRecord, PluginRecord
from netbench.core.columns import NO_METHOD, entry_name
from netbench.core.estimands import Estimand
from netbench.core.wording import count
from netbench.results.overview import baselines
from netbench.results.run import Run
from netbench.results.summary import groups

TOLERANCE = 1e-7
"""Absolute. Rounding moves a mean by far less, and another draw moves it by some ten thousand times more."""


@dataclass(frozen=True)
class Pairing:
    """Where a run's rows lie on a board."""

    run: Run
    board: Board
    places: np.ndarray
    """For each row of the run's estimates, the position of its draw among the board's, or −1."""
    n_other_draws: int
    """The number of the run's draws that the board does not have."""

    @property
    def tasks(self) -> set[str]:
        """The board's tasks of which the run has a draw."""
        return set(self.board.draws.index.get_level_values("task")[self.places[self.places >= 0]])

    def has_every_draw_of(self, board: Board) -> bool:
        """Return whether the run has every draw of the whole board, or of a part of it."""
        own_draws = self.board.draws.index[self.places[self.places >= 0]]
        return bool(board.draws.index.isin(own_draws).all())

    def entrants(self, with_baseline: bool = False) -> list[Entrant]:
        """Return the run's entries that estimate the board's kind of effect."""
        rows = self.run.estimates.assign(place=self.places)
        rows = rows[rows["place"] >= 0].drop_duplicates(["place", "method", "estimator"])
        if not with_baseline:
            rows = rows[~rows["estimator"].isin(baselines(self.run.info))]

        entrants = []
        for (method, estimator), its_rows in rows.groupby(["method", "estimator"], sort=False):
            estimands = its_rows.loc[its_rows["status"] == "ok", "estimand"].unique()
            if all(_kind(estimand) == _kind(self.board.record.estimand) for estimand in estimands):
                record = self._record(str(method), str(estimator))
                entrants.append(Entrant(record, self._answers(its_rows), run=str(self.run.folder)))
        return entrants

    def notes(self) -> list[str]:
        """Return sentences on what the run has that the board leaves out."""
        notes = []
        if self.n_other_draws:
            other_draws = count(self.n_other_draws, "draw")
            notes.append(
                f"{self.run.folder}: {other_draws} of this run are not in {self.board.name}, and are left out."
            )
        placed = {entrant.name for entrant in self.entrants(with_baseline=True)}
        pairs = self.run.estimates[["method", "estimator"]].drop_duplicates()
        for method, estimator in pairs.itertuples(index=False):
            name = entry_name(method, estimator)
            if name not in placed and estimator not in baselines(self.run.info):
                notes.append(f'"{name}" is left out, since {self.board.name} asks for another effect.')
        return notes

    def _answers(self, rows: pd.DataFrame) -> pd.DataFrame:
        answers = rows[[*ANSWER_COLUMNS, "seconds"]].astype(float)
        metric = self.board.record.metric
        if metric:
            answers[metric] = self._scores(rows, metric)
        return answers.set_axis(self.board.draws.index[rows["place"]])

    def _scores(self, rows: pd.DataFrame, metric: str) -> np.ndarray:
        """Return the score of the fit behind each row."""
        scores = self.run.scores[self.run.scores["metric"] == metric]
        if scores.empty:
            return np.full(len(rows), np.nan)
        keys = [*self.run.settings, "replicate", "method"]
        return rows[keys].merge(scores[[*keys, "score"]], how="left")["score"].to_numpy(dtype=float)

    def _record(self, method: str, estimator: str) -> EntryRecord:
        info = self.run.info
        others = {plugin["package"]: plugin["version"] for plugin in info.get("plugins", []) if plugin["version"]}
        return EntryRecord(
            suite=self.board.record.suite,
            method=None if method == NO_METHOD else PluginRecord(label=method, **info["methods"][method]),
            estimator=PluginRecord(label=estimator, **info["estimators"][estimator]),
            packages=others | info.get("packages", {}),
            hardware=info.get("hardware", {}),
            finished=info.get("finished", ""),
        )


def _kind(estimand: str) -> str:
    """Return the same name for all the direct effects, each of which is scored against the board's truth."""
    return estimand if Estimand.named(estimand).needs_exposure else ""


def pair(run: Run, board: Board) -> Pairing:
    """Return where the rows of a run, which is no merge, lie on a board."""
    run = run.with_baseline
    estimates = run.estimates
    draw_of_row = groups(estimates, [*run.settings, "replicate"])
    place_of_draw = np.full(draw_of_row.max() + 1, -1)

    usable = [label for label, record in run.info["datasets"].items() if _shows_the_same(record, board)]
    is_baseline = estimates["estimator"].isin(baselines(run.info)) & estimates["dataset"].isin(usable)
    if run.info["suite"].get("folds") == board.record.folds:
        replicates = board.draws.index.get_level_values("replicate").to_numpy()
        stored = board.draws[["truth", "baseline"]].to_numpy()
        for position in np.flatnonzero(is_baseline):
            row = estimates.iloc[position]
            is_close = np.abs(stored - [row["truth"], row["estimate"]]) <= TOLERANCE
            matches = np.flatnonzero(is_close.all(axis=1) & (replicates == row["replicate"]))
            if len(matches):
                place_of_draw[draw_of_row[position]] = matches[0]
    return Pairing(run, board, place_of_draw[draw_of_row], n_other_draws=int((place_of_draw < 0).sum()))


def _shows_the_same(dataset: Mapping[str, Any], board: Board) -> bool:
    """Return whether methods saw one of the board's networks. A further covariate would leave the draws as they are."""
    hashes = dataset.get("hashes", {})
    return any(stored.items() <= hashes.items() for stored in board.record.hashes.values())
