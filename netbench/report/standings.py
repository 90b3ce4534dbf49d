"""Puts entries in order by one measure, and tells which gaps exceed Monte Carlo error.

A ranking, its verdicts and its paired table all come from one `Standings`, so they cannot disagree.

An entry is a method with an estimator, or a method's fit alone. A simulation is one setting of a simulator on one
dataset, and its number is called a scenario. A draw is one set of treatments and outcomes from a simulation.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.wording import figure

CONFIDENCE_LEVEL = 0.95

MIN_BIAS_REMOVED = 0.05
"""The least share of the baseline's bias whose removal is a finding."""

MIN_SHARED_DRAWS = 3
"""An entry with gaps may not cut the draws on which all are compared below this number."""

ROUNDING_TOLERANCE = 1e-9
"""A share of the leader's mean. A smaller lead is rounding error, which may favour one entry in every draw."""


def mean_over_draws(values: np.ndarray, comparisons: int = 1) -> pd.DataFrame:
    """Return each row's `mean`, its standard `error`, a t interval from `low` to `high`, and its number of `draws`.

    An infinite mean, or the mean of one draw, has no standard error and no interval.

    Args:
        values: (rows, draws), with NaN where a row lacks a draw.
        comparisons: The number of intervals that must hold together. Each is widened for that (Bonferroni).
    """
    from scipy.special import stdtrit

    n_draws = (~np.isnan(values)).sum(axis=1)
    degrees_of_freedom = n_draws - 1

    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=1) / n_draws
        deviations = values - mean[:, None]
        variance = np.nansum(deviations**2, axis=1) / degrees_of_freedom
        standard_error = np.sqrt(variance / n_draws)
    has_error = (n_draws > 1) & np.isfinite(mean)
    standard_error = np.where(has_error, standard_error, np.nan)

    tail_probability = (1 - CONFIDENCE_LEVEL) / (2 * max(comparisons, 1))
    critical_value = stdtrit(degrees_of_freedom, 1 - tail_probability)
    half_width = standard_error * critical_value
    return pd.DataFrame(
        {
            "mean": mean,
            "error": standard_error,
            "low": mean - half_width,
            "high": mean + half_width,
            "draws": n_draws,
        }
    )


def mean_columns(title: str, form: str) -> dict[Any, Any]:
    """Return the columns with which `Table.of` shows the `mean_over_draws` of paired differences."""
    return {
        title: ("mean", form),
        "Monte Carlo error": ("error", form),
        ("95% interval", "from"): ("low", form),
        ("95% interval", "to"): ("high", form),
        "Shared draws": ("draws", ","),
    }


def worst_score(better: str | None) -> float:
    """Return the infinitely bad score. Where neither way is better it is NaN, which no score equals."""
    if better == "lower":
        return np.inf
    if better == "higher":
        return -np.inf
    return np.nan


@dataclass(frozen=True, eq=False)
class Measure:
    """What entries are ranked by: a figure for each entry, simulation and distinct draw."""

    title: str
    values: np.ndarray
    """(entries, simulations, draws), with NaN where there is no figure."""
    better: str | None
    """Which way is good: "lower", "higher" or neither."""
    baseline: np.ndarray | None = None
    """The baseline's errors, (simulations, draws).

    Given these, `values` are errors too, and the measure is the share of the baseline's bias that is removed.
    """

    @property
    def is_share(self) -> bool:
        """Whether the measure is the share of the bias that is removed."""
        return self.baseline is not None

    @property
    def form(self) -> str:
        """The format in which a table shows the measure."""
        return ".0%" if self.is_share else "s"

    @property
    def axis_scale(self) -> int:
        """The factor by which a chart multiplies the measure."""
        return 100 if self.is_share else 1

    @property
    def axis_title(self) -> str:
        """The title under which a chart draws the measure."""
        return f"{self.title}, %" if self.is_share else self.title

    def in_simulation(self, rows: np.ndarray, scenario: int, comparisons: int = 1) -> pd.DataFrame:
        """Return the `mean_over_draws` of some entries in one simulation, each on all the draws that it has."""
        has_draw = ~np.isnan(self.values[rows, scenario])
        values = self.by_draw(rows, np.array([scenario]), has_draw)
        return mean_over_draws(values, comparisons)

    def by_draw(self, rows: np.ndarray, scenarios: np.ndarray, uses_draw: np.ndarray) -> np.ndarray:
        """Return some entries' means over some simulations, (entries, draws).

        Args:
            rows: The entries' positions in `values`.
            scenarios: The simulations' positions in `values`.
            uses_draw: A mask, (entries, draws). The result is NaN outside it.
        """
        is_used = uses_draw[:, None, :]
        values = np.where(is_used, self.values[np.ix_(rows, scenarios)], np.nan)
        if self.baseline is not None:
            baseline_errors = np.where(is_used, self.baseline[scenarios], np.nan)
            values = _bias_removed_by_draw(values, baseline_errors, n_draws=uses_draw.sum(axis=1))

        # Scores of ∞ and −∞ have no mean.
        with np.errstate(invalid="ignore"):
            return values.mean(axis=1)


def _bias_removed_by_draw(errors: np.ndarray, baseline_errors: np.ndarray, n_draws: np.ndarray) -> np.ndarray:
    """Return a figure for each draw, whose mean over draws is 1 − |bias| / |the baseline's bias|.

    The errors and the result are (entries, simulations, draws). `n_draws` has each entry's number of draws.
    """
    errors = _with_positive_mean(errors)
    baseline_errors = _with_positive_mean(baseline_errors)
    with np.errstate(invalid="ignore", divide="ignore"):
        reduction = baseline_errors - errors
        baseline_total = np.nansum(baseline_errors, axis=2, keepdims=True)
        return reduction * n_draws[:, None, None] / baseline_total


def _with_positive_mean(errors: np.ndarray) -> np.ndarray:
    """Return the errors times the sign of their mean over draws, so that they average to |bias|."""
    total = np.nansum(errors, axis=2, keepdims=True)
    return errors * np.sign(total)


@dataclass(frozen=True, eq=False)
class Standings:
    """Entries in order, on the simulations in which they can all be compared."""

    measure: Measure
    scenarios: np.ndarray
    """The numbers of the simulations on which the entries are compared."""
    entries: pd.DataFrame
    """A row for each entry, by name, with the best first and the unranked last.

    The columns are those of `mean_over_draws`, whether the entry is `ranked`, and its `interval` in words.
    """
    values: np.ndarray
    """Each entry's mean over the simulations, (entries, draws), in the order of `entries`."""

    @cached_property
    def ranked(self) -> pd.DataFrame:
        """The rows of `entries` that have a rank."""
        return self.entries[self.entries["ranked"]]

    @property
    def improved(self) -> pd.DataFrame:
        """The entries that removed enough bias to matter, and more than Monte Carlo error."""
        matters = self.ranked["mean"] >= MIN_BIAS_REMOVED
        exceeds_error = self.ranked["low"] > 0
        return self.ranked[matters & exceeds_error]

    @property
    def has_one_draw(self) -> bool:
        """Whether every ranked entry has one draw, so that Monte Carlo error is unknown."""
        return bool(self.ranked["draws"].max() < 2)

    def leads(self, place: int) -> pd.DataFrame:
        """Return how far the ranked entry at `place`, counted from 0, is ahead of each entry below it.

        There is a row for each `rival`, with the `mean_over_draws` of the paired differences, and whether the
        `entry` is `ahead` by more than Monte Carlo error.
        """
        n_ranked = len(self.ranked)
        entry_mean = self.ranked["mean"].iloc[place]
        rival_means = self.ranked["mean"].to_numpy()[place + 1 :]
        entry_values = self.values[place]
        rival_values = self.values[place + 1 : n_ranked]

        differences = _paired_differences(entry_values, rival_values)
        if self.measure.better == "lower":
            differences = -differences
        leads = mean_over_draws(differences, comparisons=n_ranked)
        leads["ahead"] = leads["low"] > ROUNDING_TOLERANCE * abs(entry_mean)

        # An infinite gap has no interval, and needs none. Two entries with the same infinite mean are level.
        has_infinite_mean = np.isinf(entry_mean) | np.isinf(rival_means)
        has_infinite_gap = has_infinite_mean & (rival_means != entry_mean)
        is_shared_draw = ~np.isnan(entry_values) & ~np.isnan(rival_values)
        leads["ahead"] = leads["ahead"] | has_infinite_gap
        leads["mean"] = np.where(has_infinite_gap, np.inf, leads["mean"])
        leads["draws"] = np.where(has_infinite_mean, is_shared_draw.sum(axis=1), leads["draws"])

        names = self.ranked.index
        return leads.assign(entry=names[place], rival=names[place + 1 :])

    @cached_property
    def places(self) -> pd.DataFrame:
        """The `best` and `worst` place that the paired differences leave open to each ranked entry.

        `rank` has both in words, such as "1–3".
        """
        n_ranked = len(self.ranked)
        best_places = np.ones(n_ranked, dtype=int)
        worst_places = np.full(n_ranked, n_ranked)
        for place in range(n_ranked - 1):
            is_beaten = self.leads(place)["ahead"].to_numpy()
            best_places[place + 1 :] += is_beaten
            worst_places[place] -= is_beaten.sum()

        ranks = [_rank_in_words(best, worst) for best, worst in zip(best_places, worst_places, strict=True)]
        return pd.DataFrame({"best": best_places, "worst": worst_places, "rank": ranks}, index=self.ranked.index)


def _paired_differences(entry_values: np.ndarray, rival_values: np.ndarray) -> np.ndarray:
    """Return one entry's values, (draws,), less each rival's, (rivals, draws).

    Only entries with the very same draws are paired, so that a mean difference is the difference of the means.
    Any other rival gets a row of NaN.
    """
    has_same_draws = (np.isnan(rival_values) == np.isnan(entry_values)).all(axis=1)
    with np.errstate(invalid="ignore"):
        differences = entry_values - rival_values
    return np.where(has_same_draws[:, None], differences, np.nan)


def _rank_in_words(best: int, worst: int) -> str:
    return f"{best}" if best == worst else f"{best}–{worst}"


def standings(measure: Measure, entries: pd.DataFrame, scenarios: Any) -> Standings:
    """Return the entries in order, compared on the simulations and draws that they share.

    One infinitely bad score, in any of the simulations, makes an entry's mean infinitely bad. Such an entry comes
    below all that have finite scores, and has no say in which simulations and draws they are compared on.

    Args:
        measure: What to rank by.
        entries: A row for each entry, by name, with whether it may be `ranked`, and its `row` of the measure.
        scenarios: The numbers of the simulations to choose among.
    """
    scenarios = np.asarray(scenarios, dtype=int)
    rows = entries["row"].to_numpy()
    is_ranked = entries["ranked"].to_numpy()
    scores = measure.values[np.ix_(rows, scenarios)]
    has_score = ~np.isnan(scores)
    worst = worst_score(measure.better)
    is_infinitely_bad = (scores == worst).any(axis=(1, 2))

    # Choose the simulations, and then the draws.
    has_say = _scores_with_a_say(has_score, is_ranked, is_infinitely_bad)
    is_shared = _shared_simulations(has_say, is_ranked)
    shared_scenarios = scenarios[is_shared]
    uses_draw = _draws_to_use(has_say[:, is_shared], is_ranked)
    uses_draw[is_infinitely_bad] = has_score[is_infinitely_bad].any(axis=1)

    # An entry with no draw to use is left out.
    is_listed = uses_draw.any(axis=1)
    uses_draw = uses_draw[is_listed]
    if is_listed.any():
        values = measure.by_draw(rows[is_listed], shared_scenarios, uses_draw)
    else:
        values = np.empty(uses_draw.shape)
    values[uses_draw & is_infinitely_bad[is_listed, None]] = worst

    table = _summarise_entries(measure, entries[is_listed], values)
    order = _best_first(table, measure.better)
    return Standings(measure, shared_scenarios, table.iloc[order], values[order])


def _scores_with_a_say(has_score: np.ndarray, is_ranked: np.ndarray, is_infinitely_bad: np.ndarray) -> np.ndarray:
    """Return `has_score` without the entries that are infinitely bad, unless no other ranked entry has a score."""
    has_finite_rival = has_score[is_ranked & ~is_infinitely_bad].any()
    if not has_finite_rival:
        return has_score
    return has_score & ~is_infinitely_bad[:, None, None]


def _shared_simulations(has_score: np.ndarray, is_ranked: np.ndarray) -> np.ndarray:
    """Return a mask of the simulations that the ranked entries share.

    `has_score` is a mask, (entries, simulations, draws).
    """
    n_draws = has_score.sum(axis=2)
    has_simulation = n_draws > 0

    # One simulation with a single draw would leave the mean over all simulations with no Monte Carlo error.
    is_replicated = (n_draws > 1).any(axis=0)
    if is_replicated.any():
        has_simulation &= is_replicated

    if has_simulation[is_ranked].any():
        has_simulation = has_simulation[is_ranked]
    return _shared_columns(has_simulation, min_columns=1)


def _draws_to_use(has_score: np.ndarray, is_ranked: np.ndarray) -> np.ndarray:
    """Return a mask of the draws on which each entry is judged, (entries, draws).

    These are the draws that the ranked entries share. An entry that lacks one of them is judged on the draws that
    it has. `has_score` is a mask, (entries, shared simulations, draws).
    """
    n_entries, n_simulations, n_draws = has_score.shape
    if n_simulations == 0:
        return np.zeros((n_entries, n_draws), dtype=bool)

    has_draw = np.asarray(has_score.all(axis=1))
    is_shared = _shared_columns(has_draw[is_ranked], min_columns=MIN_SHARED_DRAWS)
    if not is_shared.any():
        return has_draw

    has_every_shared_draw = has_draw[:, is_shared].all(axis=1, keepdims=True)
    return np.where(has_every_shared_draw, is_shared, has_draw)


def _shared_columns(mask: np.ndarray, min_columns: int) -> np.ndarray:
    """Return a mask of the columns that the rows of `mask` share.

    A row with too many gaps is passed over, since it would cost the other rows too much. What is shared never falls
    below half of the fullest row, nor below `min_columns` if the fullest row has that many.
    """
    if not mask.any():
        return np.zeros(mask.shape[1], dtype=bool)

    row_sizes = mask.sum(axis=1)
    largest_size = row_sizes.max()
    min_shared = max(largest_size / 2, min(min_columns, largest_size))

    shared = np.ones(mask.shape[1], dtype=bool)
    fullest_first = np.argsort(-row_sizes, kind="stable")
    for row in mask[fullest_first]:
        narrowed = shared & row
        if narrowed.sum() >= min_shared:
            shared = narrowed
    return shared


def _summarise_entries(measure: Measure, entries: pd.DataFrame, values: np.ndarray) -> pd.DataFrame:
    """Return the table of `Standings.entries`, not yet in order. `values` is (entries, draws)."""
    n_ranked = int(entries["ranked"].sum())
    table = mean_over_draws(values, comparisons=n_ranked)
    table = table.set_axis(entries.index).join(entries["ranked"])

    if measure.is_share:
        # No entry can remove more than all of the bias.
        table["high"] = table["high"].clip(upper=1)

    ends = zip(table["low"], table["high"], strict=True)
    table["interval"] = [_interval_in_words(low, high, measure.form) for low, high in ends]
    return table


def _interval_in_words(low: float, high: float, form: str) -> str | None:
    """Return words such as "40% to 60%", or None where the ends are NaN."""
    if low <= high:
        return f"{figure(low, form)} to {figure(high, form)}"
    return None


def _best_first(table: pd.DataFrame, better: str | None) -> np.ndarray:
    """Return the positions of the table's rows: the ranked entries from best to worst, and then the unranked."""
    loss = table["mean"] if better == "lower" else -table["mean"]
    is_unranked = ~table["ranked"]
    # The last key of lexsort comes first.
    return np.lexsort([loss, is_unranked])
