"""Two reruns whose right answer is known: with the treatment permuted, and with the graph shuffled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from netbench.core.columns import BASELINE
from netbench.core.interfaces import Estimator
from netbench.discovery import fingerprints
from netbench.fitting.crossfit import Labelled
from netbench.planning.choices import Pair
from netbench.planning.study_tasks import CovariatesAlone, StudyTasks
from netbench.planning.tasks import Task, TaskMaker

PLACEBO = "placebo"
SHUFFLED = "shuffled graph"


@dataclass(frozen=True)
class PlannedCheck:
    name: str
    pair: Pair
    task: Task
    reference: Task | None
    """The estimate to expect. None means 0."""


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


def plan_checks(
    maker: TaskMaker, data: Labelled, pairs: Sequence[Pair], stand_in: Estimator, splits: int, seed: int
) -> list[PlannedCheck]:
    """Both checks of each adjusted point estimate.

    An estimator that takes no method cannot be told to leave the network out, so `stand_in` gives its reference.
    """
    rng = np.random.default_rng(fingerprints.seed(seed, "checks"))
    observed, placebo, shuffled = (
        StudyTasks(maker, labels, splits, seed)
        for labels in (data, with_permuted_treatment(data, rng), with_shuffled_graph(data, rng))
    )
    checks = []
    for pair in pairs:
        if pair.estimator.ranked and pair.estimator.name != BASELINE:
            reference = observed.estimate(Pair(CovariatesAlone(), pair.estimator if pair.method else stand_in))
            checks.append(PlannedCheck(PLACEBO, pair, placebo.estimate(pair), None))
            checks.append(PlannedCheck(SHUFFLED, pair, shuffled.estimate(pair), reference))
    return checks
