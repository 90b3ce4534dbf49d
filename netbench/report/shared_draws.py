"""Chooses the simulations and draws on which entries are compared. Every ranked entry is judged on the very same ones.

Each argument of three dimensions is a mask, (entries, simulations, draws).
"""

from dataclasses import dataclass

import numpy as np

MIN_SHARED_DRAWS = 2
"""An entry's failures may not cut the draws on which all are compared below this, which Monte Carlo error needs."""


@dataclass(frozen=True, eq=False)
class SharedDraws:
    """The outcome of the choice, as masks."""

    simulations: np.ndarray
    """The simulations on which entries are compared."""
    draws: np.ndarray
    """The draws of those simulations on which entries are compared."""
    uses_draw: np.ndarray
    """(entries, draws): the shared draws, or for an entry that lacks one, its own draws of the same simulations."""
    is_ranked: np.ndarray
    """The entries that may be ranked and have all that is shared, or are infinitely bad."""
    is_infinitely_bad: np.ndarray


def shared_draws(has_score: np.ndarray, is_worst: np.ndarray, was_run: np.ndarray, may_rank: np.ndarray) -> SharedDraws:
    """Return what the entries that `may_rank` share.

    What an entry was never run on, as in a merge, is left out for all. So is what it failed on, unless that would cost
    the others more than half: then it loses its rank, since it would choose the draws on which all are judged.

    One score that `is_worst` makes an entry infinitely bad. Such an entry is ranked, and its failures cost nobody.
    """
    may_rank = may_rank & has_score.any(axis=(1, 2))
    together = _run_together(was_run, has_score, may_rank)
    was_run_together = np.asarray(was_run[:, together].all(axis=1))
    counts = together | ~was_run_together[:, None, None]
    has_score = has_score & counts
    is_infinitely_bad = (is_worst & counts).any(axis=(1, 2))
    may_rank = may_rank & was_run_together

    has_say = _entries_with_a_say(may_rank, is_infinitely_bad)
    simulations = _shared_simulations(has_score[has_say])
    has_draw = has_score[:, simulations].all(axis=1) & simulations.any()
    draws = _shared_columns(has_draw[has_say], min_columns=MIN_SHARED_DRAWS)

    has_all_shared = has_draw[:, draws].all(axis=1) & draws.any()
    uses_draw = np.where(has_all_shared[:, None], draws, has_draw)
    uses_draw[is_infinitely_bad] = has_score[is_infinitely_bad].any(axis=1)
    is_ranked = may_rank & (has_all_shared | is_infinitely_bad)
    return SharedDraws(simulations, draws, uses_draw, is_ranked, is_infinitely_bad)


def _run_together(was_run: np.ndarray, has_score: np.ndarray, may_rank: np.ndarray) -> np.ndarray:
    """Return a mask, (simulations, draws), of what all entries were run on, but for any that share nothing."""
    together = np.ones(was_run.shape[1:], dtype=bool)
    if not may_rank.any():
        return together

    together &= has_score[may_rank].any(axis=0)
    for own in _fullest_first(was_run[may_rank] & together):
        if (together & own).any():
            together &= own
    return together


def _entries_with_a_say(may_rank: np.ndarray, is_infinitely_bad: np.ndarray) -> np.ndarray:
    """Return a mask of the entries whose gaps count: the ranked and finite, or failing those the ranked, or all."""
    for has_say in (may_rank & ~is_infinitely_bad, may_rank):
        if has_say.any():
            return has_say
    return np.ones_like(may_rank)


def _shared_simulations(has_score: np.ndarray) -> np.ndarray:
    """Return a mask of the simulations that the entries share."""
    n_draws = has_score.sum(axis=2)
    has_simulation = n_draws > 0

    # One simulation with a single draw would leave the mean over all simulations with no Monte Carlo error.
    is_replicated = (n_draws > 1).any(axis=0)
    if is_replicated.any():
        has_simulation &= is_replicated
    return _shared_columns(has_simulation, min_columns=1)


def _shared_columns(mask: np.ndarray, min_columns: int) -> np.ndarray:
    """Return a mask of the columns that the rows of `mask` share.

    A row with too many gaps is passed over. What is shared never falls below half of the fullest row, nor below
    `min_columns` if the fullest row has that many.
    """
    if not mask.any():
        return np.zeros(mask.shape[1], dtype=bool)

    largest_size = mask.sum(axis=1).max()
    min_shared = max(largest_size / 2, min(min_columns, largest_size))

    shared = np.ones(mask.shape[1], dtype=bool)
    for row in _fullest_first(mask):
        narrowed = shared & row
        if narrowed.sum() >= min_shared:
            shared = narrowed
    return shared


def _fullest_first(masks: np.ndarray) -> list[np.ndarray]:
    return sorted(masks, key=np.count_nonzero, reverse=True)
