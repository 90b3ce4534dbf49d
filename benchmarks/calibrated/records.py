"""Draws the tasks, and keeps of each what the rule sees and what the truth was."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from networks import LOADERS, source
from tasks import Task, draw_task

import netbench
from netbench.core.threads import ONE_THREAD
from netbench_estimators.calibrated.estimator import Trace, examine_network
from netbench_estimators.unadjusted import Unadjusted
from netbench_estimators.weighted import AIPTW


@dataclass(frozen=True)
class Family:
    """How a family of tasks is used."""

    title: str
    tasks: int
    """How many are drawn on each network."""
    weight: float = 1.0
    """Each task's weight in the fit. At 0, the family is only tried."""


PLAN = {
    "real": Family("One real attribute confounds another", 150, weight=1.5),
    "itself": Family("The outcome confounds itself", 40, weight=1.5),
    "binary": Family("A 0/1 outcome", 20),
    "covariates": Family("Other attributes are covariates", 20),
    "clusters": Family("Clusters", 12),
    "weights": Family("Survey weights", 10),
    "paper": Family("The paper's outcome", 20),
    "fields": Family("Made-up attributes, partly smooth", 40),
    "shuffled": Family("20% to 65% of the nodes are shuffled", 25),
    "smooth-fields": Family("The graph holds nearly all: smooth attributes", 20),
    "degree": Family("The graph holds all: degree", 20),
    "communities": Family("The graph holds all: communities", 20),
    "oracle": Family("The method sees the confounder", 20, weight=2),
    "measured": Family("The confounder is a covariate", 12),
    "randomised": Family("Randomised", 40, weight=0),
    "spillover": Family("Randomised, with spillover", 30, weight=0),
    "confounded-spillover": Family("Confounded, with spillover", 10, weight=0),
    "untraced": Family("The confounder has no trace", 6, weight=0),
}
NEED_A_REAL_OUTCOME = ("real", "itself")
WITH_HALF_THE_TASKS = ("pokec-subset",)
"""It is large, and has just three attributes."""
ON_THE_TREATED = "att"
"""The name under which the real tasks are tried again, for the effect on the treated."""


@dataclass(frozen=True)
class Record:
    """One task's answers, and its truth."""

    network: str
    family: str
    method: str
    strength: float
    truth: float
    unadjusted: float
    adjusted: netbench.Estimate
    """A-IPTW's answer."""
    critical_value: float
    trace: Trace | None
    has_spillover_warning: bool
    """Whether the estimator or the diagnostic `spillover-test` would warn."""

    @property
    def scale(self) -> float:
        """What errors are divided by: the unadjusted error, which two standard errors keep from being near 0."""
        return float(np.hypot(self.unadjusted - self.truth, 2 * self.adjusted.std_error))


def record_of(task: Task, network: str, family: str, target: str = "ate") -> Record:
    """Return a task's record for one estimand."""
    sample = task.sample
    rng = np.random.default_rng(0)
    adjusted = AIPTW(target=target).estimate(sample, rng)
    trace, suggests_spillover = examine_network(sample, adjusted.estimate)
    has_spillover = sample.spillover is not None and sample.spillover.clear
    return Record(
        network=network,
        family=family,
        method=task.method,
        strength=task.strength,
        truth=float(np.average(task.effects, weights=adjusted.about)),
        unadjusted=Unadjusted().estimate(sample, rng).estimate,
        adjusted=replace(adjusted, about=None),
        critical_value=sample.critical_value,
        trace=trace,
        has_spillover_warning=has_spillover or suggests_spillover,
    )


def records_on(network: str) -> list[Record]:
    """Return the records of every task on one network."""
    records = []
    for name, family in PLAN.items():
        if name in NEED_A_REAL_OUTCOME and not source(network).outcomes:
            continue
        n_tasks = family.tasks // 2 if network in WITH_HALF_THE_TASKS else family.tasks
        for number in range(n_tasks):
            task = draw_task(network, name, number)
            records.append(record_of(task, network, name))
            if name == "real":
                records.append(record_of(task, network, ON_THE_TREATED, target="att"))
    print(f"{network}: drawn", flush=True)
    return records


def draw_records() -> list[Record]:
    """Return the records of every network, which are drawn in a process for each core."""
    os.environ.update(ONE_THREAD)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return [record for records in pool.map(records_on, LOADERS) for record in records]
