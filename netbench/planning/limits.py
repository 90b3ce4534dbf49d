"""How much work a suite may ask for. The work is counted by arithmetic, before any grid or plan is built."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from netbench.core.errors import NetbenchError
from netbench.core.interfaces import Estimator, Plugin, estimand_of
from netbench.discovery.options import is_axis
from netbench.discovery.registry import Registry
from netbench.planning.document import Document
from netbench.planning.entries import MAX_ENTRIES_OF_A_KIND, Entry

MAX_ESTIMATES = 500_000
MAX_FITS = 500_000
"""Each candidate of a tuned method counts."""
MAX_FOLD_FITS = 5_000_000
MAX_COMPARISONS = 25_000_000
"""On each draw, every candidate's task names the losses of all candidates, so a plan grows with their square."""
MAX_SCORES = 2_000_000
MAX_EXAMINATIONS = 5_000_000
"""Of a draw, a fit or an estimate, by one diagnostic."""
FITS_FOR_EXPOSURE = 2
"""A peer or total effect fits a method once for propensities, and once for outcomes."""


@dataclass(frozen=True)
class Grid:
    """Entries of one plugin, as far as counting needs them."""

    plugin: Plugin | type[Plugin]
    """The class, where the entries have not been configured. What depends on options is then not counted."""
    entries: int = 1
    candidates: int = 1
    """The settings over which each entry is tuned."""


def of_entries(entries: Iterable[Entry[Any]]) -> list[Grid]:
    """Return a grid for each configured entry."""
    return [Grid(entry.plugin, candidates=len(entry.candidates) or 1) for entry in entries]


def of_items(items: Iterable[Any], base: type[Plugin], registry: Registry) -> list[Grid]:
    """Return the grids of a suite's items, unexpanded. An item with a fault is left out, for `expand` to refuse."""
    grids = []
    for item in items:
        named_options = {item: {}} if isinstance(item, str) else item
        if not isinstance(named_options, dict) or len(named_options) != 1:
            continue
        ((name, options),) = named_options.items()
        try:
            cls = registry.find(name, base)
        except NetbenchError:
            continue
        grid = _grid_of(cls, options if isinstance(options, dict) else {})
        if grid.entries * grid.candidates <= MAX_ENTRIES_OF_A_KIND:
            grids.append(grid)
    return grids


def _grid_of(cls: type[Plugin], options: dict[str, Any]) -> Grid:
    tune = None if "tune" in cls.model_fields else options.get("tune")
    tuned_options = tune if isinstance(tune, list) else [tune]
    swept_lengths = []
    tuned_lengths = []
    for option, values in options.items():
        # The suite's own keys, such as `confounders` and `tune`, take lists that are no axes.
        if option not in cls.model_fields or not is_axis(cls, option, values):
            continue
        if tune is True or option in tuned_options:
            tuned_lengths.append(len(values))
        else:
            swept_lengths.append(len(values))
    return Grid(cls, math.prod(swept_lengths), math.prod(tuned_lengths))


def size(grids: Iterable[Grid]) -> int:
    """Return the number of entries in some grids."""
    return sum(grid.entries for grid in grids)


@dataclass(frozen=True)
class Workload:
    """What a suite does on each of its draws."""

    folds: int
    methods: Sequence[Grid]
    estimators: Sequence[Grid]
    metrics: Sequence[Grid]
    diagnostics: Sequence[Grid]

    def refuse_past_limits(self, draws: int, document: Document) -> None:
        """Raise an `InputError` if so many draws would pass a limit."""
        subjects = {"labels": 1, "nuisances": size(self.methods), "estimate": self._estimates()}
        scores = sum(_needing(self.metrics, needs) * count for needs, count in subjects.items())
        examinations = sum(_needing(self.diagnostics, needs) * count for needs, count in subjects.items())
        fits = self._fits_of_a_candidate() * sum(grid.entries * grid.candidates for grid in self.methods)
        comparisons = self._fits_of_a_candidate() * sum(grid.entries * grid.candidates**2 for grid in self.methods)

        counts_per_draw = [
            ("replicates", "estimates", subjects["estimate"], MAX_ESTIMATES),
            ("methods", "fits of a method or of a candidate to tune", fits, MAX_FITS),
            ("folds", "fits of a single fold", fits * self.folds, MAX_FOLD_FITS),
            ("methods", "comparisons between candidates to tune", comparisons, MAX_COMPARISONS),
            ("metrics", "scores", scores, MAX_SCORES),
            ("diagnostics", "examinations by diagnostics", examinations, MAX_EXAMINATIONS),
        ]
        for key, things, count, limit in counts_per_draw:
            total = draws * count
            if total > limit:
                message = f"the grid has at least {total:,} {things}, past the limit of {limit:,}."
                raise document.fault((key,), f"{message} Shorten its lists, or split the suite.")

    def _estimates(self) -> int:
        """Return the number of pairs that `pair_up` would make."""
        untuned = [grid for grid in self.methods if grid.candidates == 1]
        with_features = [grid for grid in untuned if getattr(grid.plugin, "supplies_features", False) is True]
        on_labels = _needing(self.estimators, "labels")
        on_features = _needing(self.estimators, "features") * size(with_features)
        on_nuisances = _needing(self.estimators, "nuisances") * size(self.methods)
        return on_labels + on_features + on_nuisances

    def _fits_of_a_candidate(self) -> int:
        estimators = [grid.plugin for grid in self.estimators if isinstance(grid.plugin, Estimator)]
        fit_users = [estimator for estimator in estimators if estimator.needs == "nuisances"]
        with_exposure = {estimand_of(estimator).needs_exposure for estimator in fit_users}
        fits = sum(FITS_FOR_EXPOSURE if needs_exposure else 1 for needs_exposure in with_exposure)
        return max(fits, 1)


def _needing(grids: Iterable[Grid], needs: str) -> int:
    return size(grid for grid in grids if getattr(grid.plugin, "needs", "") == needs)
