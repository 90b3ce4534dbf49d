"""A board's entries, scored and ranked."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from netbench.arena import scoring
from netbench.arena.board import TEST, Board
from netbench.arena.entries import Entrant
from netbench.core.errors import InputError, suggest

BANDS = {
    "confounding": {"none": 0.0, "slight": 0.25, "moderate": 0.5, "heavy": np.inf},
    "trace": {"faint": 0.15, "partial": 0.5, "clear": np.inf},
}
"""For each of a task's two scores, the names of its bands, with the greatest score in each."""

GROUPINGS = ("network", "half", "family", "confounding", "trace", "selection", "form", "shuffled", "task")
"""What results can be shown by, where the board's tasks have it."""

NOT_VERIFIED = "not verified"


@dataclass(frozen=True, eq=False, repr=False)
class Leaderboard:
    """The stored entries of a suite, with those of any runs, scored on the same draws.

    `netbench.leaderboard` returns one.
    """

    _board: Board
    _entrants: Sequence[Entrant]
    notes: tuple[str, ...] = ()
    """Sentences on what was left out of the runs."""
    selection: tuple[str, ...] = ()
    """Words for each condition that `select` has put on the tasks."""

    @property
    def name(self) -> str:
        """The suite's name, with its version."""
        return self._board.name

    @property
    def tasks(self) -> pd.DataFrame:
        """A row for each task, with its network. The arena's have their family, design and two scores too."""
        return self._board.tasks.copy()

    @cached_property
    def records(self) -> dict[str, dict[str, Any]]:
        """By entry: its method and estimator with their options, and the versions and hardware that it ran on."""
        return {name: entrant.record.model_dump() for name, entrant in self._named.items()}

    @property
    def measure(self) -> str:
        """The column of `table` that the entries are ranked by. Lower is better."""
        return self._board.record.metric or "relative_rmse"

    @property
    def measure_title(self) -> str:
        """The heading of `measure` in tables and figures."""
        return self._board.record.measure_title

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each `entry`, with the best first, and those that have no `rank` last.

        The figures are `relative_rmse`, `bias_removed`, `win_rate`, `coverage`, `interval_score` and `seconds`.
        `ci_low` and `ci_high` are the 95% interval of `measure` from resampling the networks, and `best_rank` and
        `worst_rank` are that of the rank. `answered` is the share of draws with an estimate, and `tasks` counts the
        tasks with any. `verified`, `developed_on`, `run` and `note` say where the entry comes from.
        """
        board = self._board
        losses = self._by_task(self.measure)
        ranked = [name for name in self._named if not self._why_unranked(name) and losses[name].notna().all()]

        measures = dict.fromkeys([self.measure, "relative_rmse", "coverage", "interval_score", "seconds", "answered"])
        table = pd.DataFrame({measure: scoring.overall(self._by_task(measure), board) for measure in measures})
        table["bias_removed"] = scoring.bias_removed(self._by_task("bias"), self._by_task("baseline_bias"), board)
        table["win_rate"] = scoring.win_rates(losses, ranked, board)

        resamples = scoring.resampled_means(losses, board).round(scoring.DECIMALS)
        table["ci_low"] = resamples.quantile(0.025, interpolation="lower")
        table["ci_high"] = resamples.quantile(0.975, interpolation="higher")
        table = table.astype(float).round(scoring.DECIMALS)

        resampled_ranks = resamples[ranked].rank(axis="columns", method="min")
        table["rank"] = table.loc[ranked, self.measure].rank(method="min").astype("Int64")
        table["best_rank"] = resampled_ranks.quantile(0.025, interpolation="lower").astype("Int64")
        table["worst_rank"] = resampled_ranks.quantile(0.975, interpolation="higher").astype("Int64")
        table["tasks"] = (self._by_task("answered") > 0).sum()

        table = table.join(pd.DataFrame([self._provenance(name) for name in self._named], index=list(self._named)))
        table = table.sort_values(["rank", self.measure], kind="stable").rename_axis("entry").reset_index()
        leading = ["entry", "rank", self.measure, "ci_low", "ci_high", "best_rank", "worst_rank"]
        return table[[*leading, *table.columns.drop(leading)]]

    @property
    def groupings(self) -> list[str]:
        """What `by` and `select` take."""
        return [name for name in GROUPINGS if name == "task" or name in self._board.tasks]

    def by(self, grouping: str) -> pd.DataFrame:
        """Return `measure` for each entry, as a row, in each group of tasks, as a column.

        Args:
            grouping: One of `groupings`, such as "network", "family", "confounding" or "trace".

        Raises:
            InputError: If the tasks have no such grouping.
        """
        groups = self._groups(grouping)
        losses = self._by_task(self.measure)
        means = {}
        for group in groups.cat.categories:
            means[group] = scoring.overall(losses[groups == group], self._board)
        return pd.DataFrame(means).loc[self.table["entry"]].round(scoring.DECIMALS)

    def select(self, **groups: Any) -> Self:
        """Return the leaderboard on fewer tasks.

        Args:
            **groups: A value, or a list of values, for any of `groupings`, such as `half="test"` or `trace="clear"`.

        Raises:
            InputError: If there is no such grouping or value, or no task has all the values.
        """
        keep = pd.Series(True, self._board.tasks.index)
        conditions = []
        for grouping, wanted in groups.items():
            known = self._groups(grouping)
            values = [str(value) for value in (wanted if isinstance(wanted, list | tuple | set) else [wanted])]
            for value in values:
                if value not in known.cat.categories:
                    hint = suggest(value, known.cat.categories, "They have")
                    raise InputError(f'no task of {self.name} has the {grouping} "{value}". {hint}')
            keep &= known.isin(values)
            conditions.append(f"{grouping} {' or '.join(values)}")
        if not keep.any():
            raise InputError(f"no task of {self.name} has {' and '.join(conditions)}.")
        board = self._board.with_tasks(keep.index[keep])
        return replace(self, _board=board, selection=(*self.selection, *conditions))

    def _groups(self, grouping: str) -> pd.Series:
        """Return each task's group, as categories in their natural order."""
        if grouping not in self.groupings:
            hint = suggest(grouping, self.groupings, "They have")
            raise InputError(f'the tasks of {self.name} have no "{grouping}". {hint}')
        values = self._board.tasks.assign(task=self._board.tasks.index)[grouping]
        if grouping in BANDS:
            bands = BANDS[grouping]
            return pd.cut(values, [-np.inf, *bands.values()], labels=list(bands)).cat.remove_unused_categories()
        names = values.astype(str)
        return names.astype(pd.CategoricalDtype(names.unique()))

    @cached_property
    def _named(self) -> dict[str, Entrant]:
        """The entries by name. One from a run gives way to a stored entry of its name, and to another run's."""
        times_used = Counter(entrant.name for entrant in self._entrants)
        folders = {entrant.run for entrant in self._entrants if entrant.run}
        last_parts_differ = len({Path(folder).name for folder in folders}) == len(folders)
        named: dict[str, Entrant] = {}
        for entrant in self._entrants:
            name = entrant.name
            if entrant.run and times_used[name] > 1:
                name += f" ({Path(entrant.run).name if last_parts_differ else entrant.run})"
            # Two selections of one run have the same folder.
            if name in named:
                name += f" ({len(named) + 1})"
            named[name] = entrant
        return named

    @cached_property
    def _scores(self) -> dict[str, pd.DataFrame]:
        scores = {name: scoring.task_scores(entrant.answers, self._board) for name, entrant in self._named.items()}
        for name, entrant in self._named.items():
            if not entrant.record.estimator.ranked:
                scores[name][["relative_rmse", "bias"]] = np.nan
                scores[name]["answered"] = scoring.share_with_interval(entrant.answers, self._board)
        return scores

    def _by_task(self, measure: str) -> pd.DataFrame:
        """Return one score, with a row for each task and a column for each entry."""
        columns = {name: scores.get(measure, np.nan) for name, scores in self._scores.items()}
        return pd.DataFrame(columns, index=self._board.tasks.index)

    def _why_unranked(self, name: str) -> str:
        entrant = self._named[name]
        if entrant.sees_confounders:
            return "sees the confounder"
        if not entrant.record.estimator.ranked:
            return "a range"
        only_test_networks = self._board.networks_in(TEST) == self._board.networks
        if only_test_networks and self._saw_test_networks(entrant):
            return "developed on test networks"
        return ""

    def _saw_test_networks(self, entrant: Entrant) -> bool:
        return not set(entrant.record.developed_on or []).isdisjoint(self._board.networks_in(TEST))

    def _provenance(self, name: str) -> dict[str, Any]:
        entrant = self._named[name]
        is_verified = entrant.record.verified and entrant.is_intact
        marks = [self._why_unranked(name)]
        if self._saw_test_networks(entrant):
            marks.append("developed on test networks")
        if entrant.run and not entrant.is_outside:
            marks.append("your run")
        elif not is_verified:
            marks.append(NOT_VERIFIED)
        return {
            "verified": is_verified,
            "developed_on": entrant.record.developed_on,
            "run": entrant.run,
            "note": ", ".join(filter(None, dict.fromkeys(marks))),
        }

    def _repr_html_(self) -> str:
        return str(self.table.to_html(index=False, na_rep="", float_format="{:.3f}".format))

    def __repr__(self) -> str:
        return f"Leaderboard({self.name!r}, {len(self._entrants)} entries, {len(self._board.tasks)} tasks)"
