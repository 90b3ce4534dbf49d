"""Puts entries in order by one measure, and tells which gaps exceed Monte Carlo error.

A ranking, its verdicts and its paired tables all come from one `Standings`, so they rest on the same figures.

An entry is a method with an estimator, or a method's fit alone. A simulation is one setting of a simulator on one
dataset, and its number is called a scenario. A draw is one set of treatments and outcomes from a simulation.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.wording import figure
from netbench.report.measures import Measure, worst_score
from netbench.report.monte_carlo import SIGNIFICANCE_LEVEL, draws_needed, holm, mean_over_draws, t_test
from netbench.report.shared_draws import shared_draws

MIN_BIAS_REMOVED = 0.05
"""The least share of the baseline's bias whose removal is a finding."""

ROUNDING_TOLERANCE = 1e-9
"""A share of the larger figure. A smaller gap is rounding error, which may favour one entry in every draw."""

NO_USEFUL_INTERVAL = "too few draws"
"""What is shown in place of an interval of the bias removed that holds both none of it and all of it."""


def mean_columns(title: str, form: str) -> dict[Any, Any]:
    """Return the columns with which `Table.of` shows the `mean_over_draws` of paired differences."""
    return {
        title: ("mean", form),
        "Monte Carlo error": ("error", form),
        ("95% interval", "from"): ("low", form),
        ("95% interval", "to"): ("high", form),
        "Shared draws": ("draws", ","),
    }


@dataclass(frozen=True, eq=False)
class Standings:
    """Entries in order, on the simulations and draws in which they can all be compared."""

    measure: Measure
    scenarios: np.ndarray
    """The numbers of the simulations on which the entries are compared."""
    draws: np.ndarray
    """A mask of the draws on which the entries are compared. An entry that lacks one has no rank."""
    entries: pd.DataFrame
    """A row for each entry, by name, with the best first and the unranked last.

    The columns are those of `mean_over_draws`, whether the entry is `ranked`, and its `interval` in words. An entry's
    interval is its own: it allows for no other entry.
    """
    values: np.ndarray
    """The measure's `by_draw`, (entries, draws), in the order of `entries`."""
    by_simulation: np.ndarray
    """The measure's `by_simulation`, (entries, simulations), in the order of `entries`."""

    @cached_property
    def ranked(self) -> pd.DataFrame:
        """The rows of `entries` that have a rank."""
        return self.entries[self.entries["ranked"]]

    @cached_property
    def differs_from_zero(self) -> pd.Series:
        """Whether each ranked entry's mean differs from 0 by more than Monte Carlo error, allowing for their number."""
        p_values = holm(t_test(self.values[: len(self.ranked)]))
        return pd.Series(p_values < SIGNIFICANCE_LEVEL, index=self.ranked.index)

    @property
    def improved(self) -> pd.DataFrame:
        """The entries that removed enough bias to matter, and more than Monte Carlo error."""
        matters = self.ranked["mean"] >= MIN_BIAS_REMOVED
        return self.ranked[matters & self.differs_from_zero]

    @property
    def has_one_draw(self) -> bool:
        """Whether every ranked entry has one draw, so that Monte Carlo error is unknown."""
        return bool(self.ranked["draws"].max() < 2)

    @property
    def on_other_draws(self) -> pd.Index:
        """The entries whose figures are not of the shared draws. An infinite figure needs none."""
        has_draw = ~np.isnan(self.values)
        is_finite = np.isfinite(self.entries["mean"])
        return self.entries.index[(has_draw != self.draws).any(axis=1) & is_finite]

    @cached_property
    def medians(self) -> pd.Series:
        """Each entry's median over the simulations."""
        # The middle of ∞ and −∞ is NaN.
        with np.errstate(invalid="ignore"):
            return pd.Series(np.median(self.by_simulation, axis=1), index=self.entries.index)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """The `_comparisons` of each ranked entry with each below it, corrected for the number of pairs."""
        higher, lower = np.triu_indices(len(self.ranked), k=1)
        return self._comparisons(higher, lower)

    def against(self, name: str) -> pd.DataFrame:
        """Return the `_comparisons` of one entry with each other, corrected for the number of those others."""
        is_entry = self.entries.index == name
        rivals = np.flatnonzero(~is_entry)
        return self._comparisons(np.full_like(rivals, is_entry.argmax()), rivals)

    def leads(self, place: int) -> pd.DataFrame:
        """Return the rows of `pairs` that set the ranked entry at `place`, counted from 0, against those below it."""
        return self.pairs[self.pairs["entry"] == self.ranked.index[place]]

    @cached_property
    def places(self) -> pd.DataFrame:
        """The `best` and `worst` place that `pairs` leaves open to each ranked entry, and its `win_rate`.

        `rank` has both places in words, such as "1–3". The win rate is the share of its meetings with another ranked
        entry, one in each simulation, that an entry won. A tie is half a win.
        """
        names = self.ranked.index
        pairs = self.pairs

        def total(figures: pd.Series, side: str) -> pd.Series:
            return figures.groupby(pairs[side]).sum().reindex(names, fill_value=0)

        best = 1 + total(pairs["ahead"], "rival")
        worst = len(names) - total(pairs["ahead"], "entry")
        ranks = [_rank_in_words(*places) for places in zip(best, worst, strict=True)]

        meetings = pairs["wins"] + pairs["ties"] + pairs["losses"]
        points = pairs["wins"] + pairs["ties"] / 2
        all_points = total(points, "entry") + total(meetings - points, "rival")
        all_meetings = total(meetings, "entry") + total(meetings, "rival")
        return pd.DataFrame({"best": best, "worst": worst, "rank": ranks, "win_rate": all_points / all_meetings})

    def draws_to_settle(self, pair: pd.Series) -> int | None:
        """Return the draws that would probably tell apart a row of `pairs`, if its difference is the true one."""
        deviation = pair["error"] * np.sqrt(pair["draws"])
        needed = draws_needed(pair["mean"], deviation, n_tests=len(self.pairs))
        return None if needed is None else max(needed, int(pair["draws"]) + 1)

    def _comparisons(self, entries: np.ndarray, rivals: np.ndarray) -> pd.DataFrame:
        """Return a paired t test of each `entry` against its `rival`, which are given by their positions.

        The columns of `mean_over_draws` tell how far the entry is the better. `p_value` is `p_uncorrected` with Holm's
        correction, and decides whether the entry is `ahead` or `behind`. `wins`, `ties` and `losses` count simulations.
        Two entries that do not have the very same draws are not compared.
        """
        means = self.entries["mean"].to_numpy()
        mean_gaps = self._gaps(means[entries], means[rivals])
        has_draw = ~np.isnan(self.values)
        has_same_draws = (has_draw[entries] == has_draw[rivals]).all(axis=1)

        gaps = self._gaps(self.values[entries], self.values[rivals])
        gaps[~has_same_draws] = np.nan
        table = mean_over_draws(gaps)
        p_values = t_test(gaps)
        table["p_uncorrected"] = p_values
        table["p_value"] = holm(p_values)

        # An infinite gap has no test, and needs none.
        is_infinite = np.isinf(mean_gaps)
        table["mean"] = np.where(is_infinite, mean_gaps, table["mean"])
        is_clear = is_infinite | (table["p_value"] < SIGNIFICANCE_LEVEL)
        table["ahead"] = is_clear & (table["mean"] > 0)
        table["behind"] = is_clear & (table["mean"] < 0)

        simulation_gaps = self._gaps(self.by_simulation[entries], self.by_simulation[rivals])
        simulation_gaps[~has_same_draws] = np.nan
        table["wins"] = (simulation_gaps > 0).sum(axis=1)
        table["ties"] = (simulation_gaps == 0).sum(axis=1)
        table["losses"] = (simulation_gaps < 0).sum(axis=1)

        names = self.entries.index
        return table.assign(entry=names[entries], rival=names[rivals])

    def _gaps(self, figures: np.ndarray, rival_figures: np.ndarray) -> np.ndarray:
        """Return how far figures are better than their rivals'. Equal infinities, and rounding error, are no gap."""
        with np.errstate(invalid="ignore"):
            gaps = self.measure.sign * (figures - rival_figures)
        least_gap = ROUNDING_TOLERANCE if self.measure.is_share else 0
        is_level = np.isclose(figures, rival_figures, rtol=ROUNDING_TOLERANCE, atol=least_gap)
        return np.where(is_level, 0.0, gaps)


def _rank_in_words(best: int, worst: int) -> str:
    return f"{best}" if best == worst else f"{best}–{worst}"


def standings(measure: Measure, entries: pd.DataFrame, scenarios: Any, was_run: np.ndarray | None = None) -> Standings:
    """Return the entries in order, compared on the simulations and draws that they share.

    An entry that has no draw of all those simulations is left out.

    Args:
        measure: What to rank by.
        entries: A row for each entry, by name, with whether it may be `ranked`, and its `row` of the measure.
        scenarios: The numbers of the simulations to choose among.
        was_run: A mask in the shape of the measure's values, of what was tried. By default, everything was.
    """
    scenarios = np.asarray(scenarios, dtype=int)
    cells = np.ix_(entries["row"].to_numpy(), scenarios)
    scores = measure.values[cells]
    worst = worst_score(measure.better)
    was_run = np.ones(scores.shape, dtype=bool) if was_run is None else was_run[cells]
    shared = shared_draws(~np.isnan(scores), scores == worst, was_run, entries["ranked"].to_numpy())

    is_listed = shared.uses_draw.any(axis=1)
    entries = entries.assign(ranked=shared.is_ranked)[is_listed]
    rows = entries["row"].to_numpy()
    shared_scenarios = scenarios[shared.simulations]
    uses_draw = shared.uses_draw[is_listed]
    if not len(shared_scenarios):
        nothing = np.empty((0, uses_draw.shape[1]))
        table = _described(measure, mean_over_draws(nothing), entries.iloc[:0])
        return Standings(measure, shared_scenarios, shared.draws, table, nothing, by_simulation=nothing)

    values = measure.by_draw(rows, shared_scenarios, uses_draw)
    by_simulation = measure.by_simulation(rows, shared_scenarios, uses_draw)
    figures = measure.overall(rows, shared_scenarios, uses_draw)

    is_infinitely_bad = shared.is_infinitely_bad[is_listed]
    values[uses_draw & is_infinitely_bad[:, None]] = worst
    figures.loc[is_infinitely_bad, ["mean", "error", "low", "high"]] = [worst, np.nan, np.nan, np.nan]
    figures["draws"] = uses_draw.sum(axis=1)

    table = _described(measure, figures, entries)
    # The last key of lexsort comes first.
    order = np.lexsort([-measure.sign * table["mean"], ~table["ranked"]])
    return Standings(measure, shared_scenarios, shared.draws, table.iloc[order], values[order], by_simulation[order])


def _described(measure: Measure, figures: pd.DataFrame, entries: pd.DataFrame) -> pd.DataFrame:
    """Return the table of `Standings.entries`, not yet in order, from the measure's `overall` figures."""
    table = figures.set_axis(entries.index).join(entries["ranked"])
    ends = zip(table["low"], table["high"], strict=True)
    table["interval"] = pd.array([_interval_in_words(measure, low, high) for low, high in ends], dtype=object)
    table.loc[table["interval"] == NO_USEFUL_INTERVAL, ["low", "high"]] = np.nan
    return table


def _interval_in_words(measure: Measure, low: float, high: float) -> str | None:
    """Return words such as "40% to 60%", or None where the ends are NaN."""
    if measure.is_share and low < 0 and high >= 1:
        return NO_USEFUL_INTERVAL
    if low <= high:
        return f"{figure(low, measure.form)} to {figure(high, measure.form)}"
    return None
