"""The plan of an analyst's study: one observed draw, and two reruns on altered data whose right answer is known."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from netbench.core.columns import BASELINE, DEFAULT_ESTIMATOR
from netbench.core.graph import Graph
from netbench.core.interfaces import Estimator, Method
from netbench.core.records import Request
from netbench.discovery import fingerprints
from netbench.discovery.registry import Registry
from netbench.fitting.crossfit import Labelled, draw_folds
from netbench.planning.choices import Choice
from netbench.planning.plan import Pair, Plan, Row, rows_on
from netbench.planning.tasks import Draw, Task, TaskMaker
from netbench.reading.study import Study

PLACEBO = "placebo"
SHUFFLED = "shuffled graph"
MOST_SPLITS_BY_DEFAULT = 5
UNITS_TO_FIT = 25_000
"""Summed over the default splits, so that a small study takes no longer than one split of a large one."""


class CovariatesAlone(Method):
    """The standard heads with no features, which leaves the network out."""

    name = "covariates-alone"


@dataclass(frozen=True)
class Sampling:
    """With the data and the plugins, these decide the result."""

    seed: int
    folds: int
    splits: int


@dataclass(frozen=True)
class StudyPlan(Plan):
    data: Labelled
    sampling: Sampling
    checks: list[tuple[Row, Task | None]]
    """Each rerun, with the estimate that it should match. None means 0."""

    @property
    def tasks(self) -> list[Task]:
        return [*super().tasks, *(task for row, expected in self.checks for task in (row.task, expected) if task)]


def default_splits(units: int) -> int:
    """A benchmark averages the luck of the split away over its replicates, but an analyst has one sample.

    In a small one, that luck can move the estimate by a good part of a standard error, which no interval shows.
    """
    return min(MOST_SPLITS_BY_DEFAULT, max(1, UNITS_TO_FIT // units))


def plan_study(
    graph: Graph, study: Study, choice: Choice, registry: Registry, sampling: Sampling, checked: bool
) -> StudyPlan:
    folds = draw_folds(study.t, sampling.folds, np.random.default_rng(fingerprints.seed(sampling.seed, "folds")))
    data = Labelled(graph, study.covariates, study.units, study.t, study.y, folds)
    maker = TaskMaker(graph, registry, sampling.seed)
    observed = maker.observe(data, sampling.splits)
    checks = list(_checks(maker, data, observed, choice.pairs, sampling)) if checked else []
    return StudyPlan(
        choice.pairs, list(rows_on(maker, observed, choice.pairs, {})), choice.notes, data, sampling, checks
    )


def with_permuted_treatment(data: Labelled, rng: np.random.Generator) -> Labelled:
    """Permuted within each fold, so that every fold keeps the sizes of its arms."""
    t = data.t.copy()
    for k in np.unique(data.folds):
        t[data.folds == k] = rng.permutation(t[data.folds == k])
    return replace(data, t=t)


def with_shuffled_graph(data: Labelled, rng: np.random.Generator) -> Labelled:
    """Each unit takes its labels and covariates to another unit's node, so the cached embedding still serves."""
    order = rng.permutation(len(data.units))
    covariates = data.covariates.copy()
    covariates[data.units] = data.covariates[data.units[order]]
    return replace(data, covariates=covariates, t=data.t[order], y=data.y[order], folds=data.folds[order])


def _checks(
    maker: TaskMaker, data: Labelled, observed: Draw, pairs: list[Pair], sampling: Sampling
) -> Iterator[tuple[Row, Task | None]]:
    """Both checks of each adjusted point estimate."""
    rng = np.random.default_rng(fingerprints.seed(sampling.seed, "checks"))
    placebo = maker.observe(with_permuted_treatment(data, rng), sampling.splits)
    shuffled = maker.observe(with_shuffled_graph(data, rng), sampling.splits)
    # An estimator that takes no method cannot be told to leave the network out.
    stand_in = maker.resolve(Request(DEFAULT_ESTIMATOR), Estimator)
    for pair in pairs:
        if pair.estimator.plugin.ranked and pair.estimator.label != BASELINE:
            expected = maker.estimate(pair.estimator.plugin if pair.method else stand_in, observed, CovariatesAlone())
            yield next(rows_on(maker, placebo, [pair], {"check": PLACEBO})), None
            yield next(rows_on(maker, shuffled, [pair], {"check": SHUFFLED})), expected
