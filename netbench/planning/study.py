"""The plan of an analyst's study: one observed draw, two checks on altered data, and a rerun on complete rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from netbench.core import defaults
from netbench.core.design import cluster_means, goes_by_cluster
from netbench.core.errors import InputError
from netbench.core.graph import Graph
from netbench.core.interfaces import Estimator, Method, estimand_of
from netbench.core.records import Request
from netbench.discovery import fingerprints
from netbench.discovery.registry import Registry
from netbench.fitting.labelled import Labelled, folds_must_cut_clusters
from netbench.fitting.spillover import find_spillover
from netbench.planning.choices import Choice
from netbench.planning.clusters import Adjustment, adjust_for_clusters
from netbench.planning.inputs import Data
from netbench.planning.packing import pack_columns
from netbench.planning.plan import Examiner, Pair, Plan, Row, rows_on, tasks_of
from netbench.planning.tasks import PRIVATE, Draw, Task, TaskMaker
from netbench.reading.covariates import gap_term
from netbench.reading.study import Study

PLACEBO = "placebo"
SHUFFLED = "shuffled graph"
MAX_DEFAULT_SPLITS = 5
MAX_UNITS_OVER_DEFAULT_SPLITS = 25_000
"""Summed over the default splits, so that a small study takes no longer than one split of a large one."""


@dataclass(frozen=True)
class Sampling:
    """The settings that, with the data and the plugins, decide a study's result."""

    seed: int
    folds: int
    splits: int


@dataclass(frozen=True)
class Rerun:
    """An estimate on altered data, whose right answer is known."""

    check: str
    """`PLACEBO` or `SHUFFLED`."""
    row: Row
    expected: Task | None = None
    """The estimate that the rerun should match. None means that it should be 0."""


@dataclass(frozen=True)
class StudyPlan(Plan):
    """All the work of a study."""

    choice: Choice
    data: Labelled
    sampling: Sampling
    reruns: list[Rerun]
    skipped: dict[Pair, str]
    """The pairs that have no row, and why."""
    adjustment: Adjustment
    """What is done about the clusters."""
    examiner: Examiner

    @property
    def tasks(self) -> list[Task]:
        rows = [*self.rows, *(rerun.row for rerun in self.reruns)]
        expected = [rerun.expected for rerun in self.reruns if rerun.expected is not None]
        return tasks_of(rows) + expected


def default_splits(units: int) -> int:
    """Return how many splits into folds a study averages its predictions over.

    A benchmark averages the luck of the split away over its replicates, but an analyst has one sample. In a small
    one, that luck can move the estimate by a good part of a standard error, which no interval shows.
    """
    affordable = max(1, MAX_UNITS_OVER_DEFAULT_SPLITS // units)
    return min(MAX_DEFAULT_SPLITS, affordable)


def as_labelled(graph: Graph, study: Study) -> Labelled:
    """Return a study's data under its design, all in one fold."""
    data = Labelled(
        graph,
        study.covariates,
        study.units,
        study.t,
        study.y,
        folds=np.zeros(len(study.t), int),
        clusters=study.clusters,
        weights=study.weights,
        groups=study.groups,
        treatments=study.treatments,
        homes=study.homes,
        propensities=study.propensities,
    )
    whole_clusters = not folds_must_cut_clusters(data.sources(), study.adjusts_for_clusters)
    return replace(data, whole_clusters=whole_clusters)


def plan_study(
    graph: Graph,
    study: Study,
    choice: Choice,
    registry: Registry,
    sampling: Sampling,
    checked: bool,
    adjust_clusters: bool = True,
) -> StudyPlan:
    """Return the plan of a study. With `checked`, it has the reruns on altered data too."""
    adjustment = adjust_for_clusters(as_labelled(graph, study), choice.estimand_to_read, adjust_clusters)
    data = replace(adjustment.data, spillover=find_spillover(adjustment.data))
    rng = np.random.default_rng(fingerprints.seed(sampling.seed, "folds"))
    data = data.split(sampling.folds, rng)
    notes = [*choice.notes, *adjustment.notes]

    clusters, weights = data.design()
    skipped = choice.skipped(has_clusters=clusters is not None, has_weights=weights is not None)
    pairs = [pair for pair in choice.pairs if pair not in skipped]

    maker = TaskMaker(graph, registry, sampling.seed)
    observed = _with_node_table(maker.observe(data, sampling.splits), study)
    examiner = Examiner(maker, observed, choice.diagnostics, choice.estimand)
    rows = examiner.examined(rows_on(maker, observed, pairs, names={}))
    reruns: list[Rerun] = []
    if checked:
        whole_sample = replace(data, groups=None)
        reruns.extend(_reruns(examiner, whole_sample, pairs, sampling))
    return StudyPlan(choice.pairs, rows, notes, choice, data, sampling, reruns, skipped, adjustment, examiner)


def plan_complete_rows(plan: StudyPlan, study: Study, columns: Sequence[str]) -> list[Row]:
    """Return a row for each adjusted point estimate, fitted afresh to the units that have no gap in these covariates.

    There is none where those units are too few.
    """
    gaps = [study.terms[gap_term(column)][study.units] for column in columns]
    data = replace(plan.data, groups=None).subset(~np.any(gaps, axis=0))
    rng = np.random.default_rng(fingerprints.seed(plan.sampling.seed, "complete rows"))
    try:
        draw = plan.examiner.maker.observe(data.split(plan.sampling.folds, rng), plan.sampling.splits)
    except InputError:
        return []
    pairs = [pair for pair in plan.pairs if pair not in plan.skipped and _is_adjusted_point(pair)]
    return [_rerun_row(plan.examiner, draw, pair) for pair in pairs]


def _is_adjusted_point(pair: Pair) -> bool:
    return pair.estimator.plugin.ranked and pair.estimator.label != defaults.BASELINE


def _with_node_table(draw: Draw, study: Study) -> Draw:
    """Return the draw with what diagnostics may see of the node table. Like the labels, it is never cached."""
    unit_terms = {name: values[study.units] for name, values in study.terms.items()}
    terms = pack_columns(unit_terms, adjusted_columns=study.columns, cluster_column=study.cluster_column)
    left_out_terms = np.array([values[study.left_out] for values in study.terms.values()], dtype=float)
    terms = replace(terms, arrays={**terms.arrays, "left out t": study.left_out_t, "left out terms": left_out_terms})
    columns = pack_columns(study.other_columns)
    return replace(draw, terms=Data.of(terms, PRIVATE), columns=Data.of(columns, PRIVATE))


def with_permuted_treatment(data: Labelled, rng: np.random.Generator) -> Labelled:
    """Return the data with a placebo treatment.

    It is permuted among whole clusters if it went to those, or else within each fold, which keeps the arms' sizes.
    """
    data = replace(data, spillover=None)
    if data.propensities is not None:
        # A permutation gives every unit the same chance.
        data = replace(data, propensities=np.full(data.graph.n_nodes, data.sources().t.mean()))
    folds = int(data.folds.max()) + 1
    if data.treatments is not None:
        sources = with_permuted_treatment(data.sources().split(2, rng), rng)
        treatments = data.treatments.copy()
        treatments[sources.units] = sources.t
        unit_treatments = treatments[data.units]
        t = np.where(np.isnan(unit_treatments), data.t, unit_treatments)
        return replace(data, t=t, treatments=treatments).split(folds, rng)

    clusters, _ = data.design()
    if clusters is not None and goes_by_cluster(data.t, clusters):
        cluster_treatments = rng.permutation(cluster_means(data.t, clusters))
        return replace(data, t=cluster_treatments[clusters]).split(folds, rng)

    t = data.t.copy()
    for fold in np.unique(data.folds):
        in_fold = data.folds == fold
        t[in_fold] = rng.permutation(t[in_fold])
    return replace(data, t=t)


def with_shuffled_graph(data: Labelled, rng: np.random.Generator) -> Labelled:
    """Return the data with each unit's labels and covariates at another unit's node. The embedding still serves."""
    order = rng.permutation(len(data.units))
    covariates = data.covariates.copy()
    covariates[data.units] = data.covariates[data.units[order]]
    shuffled = replace(data.subset(order), covariates=covariates, units=data.units)
    if data.propensities is None:
        return shuffled
    return replace(shuffled, propensities=data.by_node(data.propensities[data.units[order]], np.nan))


def _reruns(examiner: Examiner, data: Labelled, pairs: list[Pair], sampling: Sampling) -> Iterator[Rerun]:
    """Yield both checks of each adjusted point estimate."""
    maker = examiner.maker
    rng = np.random.default_rng(fingerprints.seed(sampling.seed, "checks"))
    placebo = maker.observe(with_permuted_treatment(data, rng), sampling.splits)
    shuffled = maker.observe(with_shuffled_graph(data, rng), sampling.splits)
    observed = maker.observe(data, sampling.splits)
    without_network = maker.resolve(Request(defaults.METHOD_WITHOUT_NETWORK), Method)
    # An estimator that takes no method cannot be told to leave the network out, so another stands in for it.
    stand_in = maker.resolve(Request(defaults.ESTIMATOR), Estimator)

    for pair in filter(_is_adjusted_point, pairs):
        estimator = pair.estimator.plugin
        yield Rerun(PLACEBO, _rerun_row(examiner, placebo, pair))
        # Shuffling the graph would shuffle an exposure too.
        if not estimand_of(estimator).needs_exposure:
            expected = maker.estimate(stand_in if pair.method is None else estimator, observed, without_network)
            yield Rerun(SHUFFLED, _rerun_row(examiner, shuffled, pair), expected)


def _rerun_row(examiner: Examiner, draw: Draw, pair: Pair) -> Row:
    """The diagnostics of estimates may withhold a rerun's interval. The others do not run."""
    of_estimates = [entry for entry in examiner.diagnostics if entry.plugin.needs == "estimate"]
    rerun_examiner = replace(examiner, draw=draw, diagnostics=of_estimates)
    (row,) = rerun_examiner.examined(rows_on(examiner.maker, draw, [pair], names={}))
    return row
