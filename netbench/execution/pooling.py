"""Averages each unit's out-of-fold predictions over several splits into folds.

A benchmark averages the luck of the split away over its replicates. An analyst has one sample, and in a small
one that luck can move the estimate by a good part of a standard error, which no interval shows. Every prediction in the
average was made without the unit's own label, so the average is out of fold too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from netbench.core.records import Nuisances
from netbench.execution.store import Store, Stored
from netbench.execution.worker import Outcome
from netbench.execution.workspace import Perform
from netbench.fitting.crossfit import Labelled
from netbench.fitting.diagnostics import diagnose
from netbench.planning.tasks import Task

MOST_BY_DEFAULT = 5
UNITS_TO_FIT = 25_000
"""Summed over the default splits, so that a small study takes no longer than one split of a large one."""


@dataclass(frozen=True, eq=False)
class PooledFit(Task):
    """The mean of the cross-fits in `inputs`. No worker runs it: `perform_pooled` stores its result."""

    data: Labelled = field(kw_only=True)


def default_splits(units: int) -> int:
    return min(MOST_BY_DEFAULT, max(1, UNITS_TO_FIT // units))


def perform_pooled(estimates: Sequence[Task], store: Store, perform: Perform) -> dict[str, Outcome]:
    """Run the cross-fits, pool them, then run the estimates that waited for them. Returns the failures by key."""
    waiting = {task: fit for task in estimates if isinstance(fit := task.inputs.get("fit"), PooledFit)}
    pools = {fit.key: fit for fit in waiting.values()}
    splits = [split for fit in pools.values() for split in fit.inputs.values() if isinstance(split, Task)]
    failures = perform([*splits, *(task for task in estimates if task not in waiting)])
    for fit in pools.values():
        if failed := [failures[split.key] for split in fit.inputs.values() if split.key in failures]:
            failures[fit.key] = failed[0]
        else:
            store.put(fit.key, _pooled(fit, store))
    failures |= {task.key: failures[fit.key] for task, fit in waiting.items() if fit.key in failures}
    return failures | perform([task for task in waiting if task.key not in failures])


def _pooled(fit: PooledFit, store: Store) -> Stored:
    splits = [store.require(split.key).arrays for split in fit.inputs.values()]
    means = {name: np.mean([split[name] for split in splits], axis=0) for name in ("q0", "q1", "g")}
    # As in a worker, so that sums do not depend on the number of cores.
    with threadpool_limits(1):
        return Stored({"diagnostics": diagnose(fit.data, Nuisances(**means))}, means)
