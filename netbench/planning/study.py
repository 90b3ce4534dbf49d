"""The plan of an analyst's study: one observed draw, and two reruns on altered data whose right answer is known."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from netbench.core.columns import BASELINE, DEFAULT_ESTIMATOR
from netbench.core.design import cluster_means, goes_by_cluster
from netbench.core.graph import Graph
from netbench.core.interfaces import Estimator, Method, indirect_target
from netbench.core.records import Request
from netbench.discovery import fingerprints
from netbench.discovery.registry import Registry
from netbench.fitting.clustering import named_by_covariates, shared_treatment
from netbench.fitting.labelled import Labelled
from netbench.fitting.spillover import find_spillover
from netbench.planning.choices import Choice
from netbench.planning.plan import Pair, Plan, Row, rows_on
from netbench.planning.tasks import Task, TaskMaker
from netbench.reading.study import Study

PLACEBO = "placebo"
SHUFFLED = "shuffled graph"
NO_NETWORK = "covariates-alone"
MOST_SPLITS_BY_DEFAULT = 5
UNITS_TO_FIT = 25_000
"""Summed over the default splits, so that a small study takes no longer than one split of a large one."""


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
    skipped: dict[Pair, str]
    """The pairs that have no row, and why."""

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
    design = study.clusters, study.weights, study.groups
    data = Labelled(graph, study.covariates, study.units, study.t, study.y, np.zeros(len(study.t), int), *design)
    sources = (data := replace(data, treatments=study.treatments, homes=study.homes)).sources()
    whole = not named_by_covariates(sources, study.adjusts_for_clusters)
    data = replace(data, whole_clusters=whole, doubt=study.doubt or shared_treatment(sources))
    data = replace(data, spillover=find_spillover(data))
    data = data.split(sampling.folds, np.random.default_rng(fingerprints.seed(sampling.seed, "folds")))
    clusters, weights = data.design()
    skipped = choice.skipped(clusters is not None, weights is not None)
    pairs, notes = [pair for pair in choice.pairs if pair not in skipped], choice.notes
    if not data.whole_clusters:
        notes = [*notes, "A covariate names the clusters, so the folds cut across them. The errors allow for them."]
    maker = TaskMaker(graph, registry, sampling.seed)
    observed = maker.observe(data, sampling.splits)
    # A check is judged by its interval, and under a doubt there is none.
    checks = _checks(maker, replace(data, groups=None), pairs, sampling) if checked and not data.doubt else ()
    rows = list(rows_on(maker, observed, pairs, {}))
    return StudyPlan(choice.pairs, rows, notes, data, sampling, list(checks), skipped)


def with_permuted_treatment(data: Labelled, rng: np.random.Generator) -> Labelled:
    """Permuted among whole clusters if it went to those, or else within each fold, which keeps its arms' sizes."""
    clusters, data = data.design()[0], replace(data, spillover=None)
    if data.treatments is not None:
        sources, treatments = with_permuted_treatment(data.sources().split(2, rng), rng), data.treatments.copy()
        treatments[sources.units] = sources.t
        t = np.where(np.isnan(treatments[data.units]), data.t, treatments[data.units])
        return replace(data, t=t, treatments=treatments).split(int(data.folds.max()) + 1, rng)
    if clusters is not None and goes_by_cluster(data.t, clusters):
        t = rng.permutation(cluster_means(data.t, clusters))[clusters]
        return replace(data, t=t).split(int(data.folds.max()) + 1, rng)
    t = data.t.copy()
    for k in np.unique(data.folds):
        t[data.folds == k] = rng.permutation(t[data.folds == k])
    return replace(data, t=t)


def with_shuffled_graph(data: Labelled, rng: np.random.Generator) -> Labelled:
    """Each unit takes its labels and covariates to another unit's node, so the cached embedding still serves."""
    order = rng.permutation(len(data.units))
    covariates = data.covariates.copy()
    covariates[data.units] = data.covariates[data.units[order]]
    return replace(data.subset(order), covariates=covariates, units=data.units)


def _checks(
    maker: TaskMaker, data: Labelled, pairs: list[Pair], sampling: Sampling
) -> Iterator[tuple[Row, Task | None]]:
    """Both checks of each adjusted point estimate. Shuffling the graph would shuffle an exposure too."""
    rng = np.random.default_rng(fingerprints.seed(sampling.seed, "checks"))
    placebo = maker.observe(with_permuted_treatment(data, rng), sampling.splits)
    shuffled = maker.observe(with_shuffled_graph(data, rng), sampling.splits)
    observed = maker.observe(data, sampling.splits)
    # An estimator that takes no method cannot be told to leave the network out.
    stand_in = maker.resolve(Request(DEFAULT_ESTIMATOR), Estimator)
    alone = maker.resolve(Request(NO_NETWORK), Method)
    for pair in pairs:
        if pair.estimator.plugin.ranked and pair.estimator.label != BASELINE:
            yield next(rows_on(maker, placebo, [pair], {"check": PLACEBO})), None
            if not indirect_target(pair.estimator.plugin):
                expected = maker.estimate(pair.estimator.plugin if pair.method else stand_in, observed, alone)
                yield next(rows_on(maker, shuffled, [pair], {"check": SHUFFLED})), expected
