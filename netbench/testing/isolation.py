"""Runs a plugin as a run would: on the answers to its `uses()`, and in a process that starts with nothing."""

import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from netbench.core.contracts import locked
from netbench.core.errors import InputError, describe
from netbench.core.estimands import Estimand
from netbench.core.interfaces import Estimator, Plugin
from netbench.core.records import Nuisances, nuisance_arrays
from netbench.execution import in_process, steps, worker
from netbench.execution.jobs import Job, Outcome, pickled
from netbench.execution.processes import Worker
from netbench.execution.store import Store
from netbench.execution.task_inputs import Inputs
from netbench.fitting.labelled import Labelled
from netbench.planning.inputs import Data
from netbench.planning.packing import Stored, pack_graph, pack_labels, unpack_graph, unpack_nuisances
from netbench.planning.tasks import Task
from netbench.testing.checklist import Checklist, Failure
from netbench.testing.situations import PEER_EFFECT
from netbench.testing.specimens import Specimen

Roles = Mapping[str, Stored]
"""A task's stored inputs by their role, with the graph under "graph"."""


def pack_data(data: Labelled) -> dict[str, Stored]:
    """Return observed data as the inputs of a task."""
    return {
        "graph": pack_graph(data.graph),
        "covariates": Stored({}, {"covariates": data.covariates}),
        "labels": pack_labels(data),
    }


def pack_for_fit(features: np.ndarray, data: Labelled) -> dict[str, Stored]:
    """Return the inputs of a method's fit."""
    return {**pack_data(data), "features": Stored({}, {"features": features})}


def pack_true_fit(specimen: Specimen, estimand: Estimand) -> Stored:
    """Return a specimen's true nuisances as a stored fit."""
    data = specimen.data
    arrays = nuisance_arrays(specimen.nuisances)
    if estimand.needs_exposure:
        arrays["propensities"] = data.by_node(specimen.nuisances.g, 0.0)
        arrays["expected"] = np.zeros(data.graph.n_nodes)
        arrays["exposure_effects"] = PEER_EFFECT * data.exposure().share
    return Stored({"fit_figures": {}}, arrays)


def pack_truth_for(estimator: Estimator, specimen: Specimen, estimand: Estimand) -> dict[str, Stored]:
    """Return the truth in place of what an estimator needs of a method."""
    if estimator.needs == "nuisances":
        return {"fit": pack_true_fit(specimen, estimand)}
    if estimator.needs == "features":
        return {"features": Stored({}, {"features": specimen.confounders})}
    return {}


def as_inputs(roles: Roles) -> Inputs:
    """Return stored inputs as a step takes them."""
    stored = dict(roles)
    graph = unpack_graph(stored.pop("graph"))
    return Inputs(graph, stored)


def take_here(step: str, plugin: Plugin, roles: Roles, arguments: Mapping[str, Any], seed: int = 0) -> Stored:
    """Run one step in this process. Its arrays are read-only, as if they came from the cache."""
    result = steps.take(step, plugin, seed, as_inputs(roles), arguments)
    locked_arrays = {name: locked(array) for name, array in result.arrays.items()}
    return replace(result, arrays=locked_arrays)


def take_in_new_worker(step: str, pickled_plugin: bytes, roles: Roles, arguments: Mapping[str, Any]) -> Stored:
    """Run one step in a process of its own, in which the plugin has never been called."""
    with _stored_job(step, pickled_plugin, roles, arguments) as (job, store), closing(Worker()) as new_worker:
        _require_success(new_worker.call(job, store, None))
        return store.require(job.key)


@contextmanager
def _stored_job(
    step: str, pickled_plugin: bytes, roles: Roles, arguments: Mapping[str, Any]
) -> Iterator[tuple[Job, Store]]:
    """Give a job, and a temporary store that holds its inputs."""
    keys = {role: role for role in roles}
    job = Job(key=step, step=step, title=step, seed=0, inputs=keys, arguments=arguments, plugin=pickled_plugin)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        store = Store(Path(folder))
        for role, stored in roles.items():
            store.put(role, stored)
        yield job, store


def _require_success(outcome: Outcome) -> None:
    if outcome.error:
        raise Failure(
            f"In a process of its own, as in a run, {outcome.error.rstrip('.')}. It must need no earlier call."
        )


def cross_fit_afresh(pickled_method: bytes, features: np.ndarray, data: Labelled) -> Nuisances:
    """Return a method's out-of-fold predictions, from a process of its own."""
    roles = pack_for_fit(features, data)
    return unpack_nuisances(take_in_new_worker("fit", pickled_method, roles, {}))


def results_of_uses(plan_tasks: Callable[[], list[Task]]) -> list[Stored]:
    """Return the results of the tasks that a plugin builds on. They are worked out here, and kept nowhere."""
    try:
        tasks = plan_tasks()
    except InputError as error:
        raise Failure(f"Its uses() asks for what cannot be had: {error}") from None
    return [_compute(task) for task in tasks]


def _compute(source: Task | Data) -> Stored:
    if isinstance(source, Data):
        return source.make()
    return take_here(source.step, source.plugin, inputs_of(source), source.arguments, source.seed)


def inputs_of(task: Task) -> Roles:
    """Return a task's inputs. They are worked out here, and kept nowhere."""
    return {role: _compute(source) for role, source in task.inputs.items()}


def as_sent(plugin: Plugin) -> bytes | str:
    """Return a plugin pickled as a worker would get it, or as text why it cannot be.

    A class from a script or a notebook takes its attributes along, so call this before the plugin has run.
    """
    module_name = type(plugin).__module__
    module = sys.modules.get(module_name)
    # pytest can load a test file under a name that no other process could import.
    loader = getattr(module, "__loader__", None)
    is_loaded_by_pytest = type(loader).__module__.startswith("_pytest")
    must_register = is_loaded_by_pytest and module_name not in cloudpickle.list_registry_pickle_by_value()

    if must_register:
        cloudpickle.register_pickle_by_value(module)
    try:
        return pickled(plugin)
    except Exception as error:
        return describe(error)
    finally:
        if must_register:
            cloudpickle.unregister_pickle_by_value(module)


def check_sent(
    sent: bytes | str, checklist: Checklist, step: str, make_roles: Callable[[], Roles], **arguments: Any
) -> bool:
    """Check that a plugin takes a step where a run would send it, and return whether it does.

    `sent` is what `as_sent` returned.
    """
    advice = "Open files, locks and connections inside its functions, not beside them."
    with checklist.check("reaches a worker", advice):
        if isinstance(sent, str):
            raise Failure(f"It cannot be pickled: {sent}.")
        if in_process.is_requested():
            with _stored_job(step, sent, make_roles(), arguments) as (job, store):
                _require_success(worker.perform(job, store))
        else:
            take_in_new_worker(step, sent, make_roles(), arguments)
    return checklist.last_passed
