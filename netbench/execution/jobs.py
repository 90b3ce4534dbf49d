"""A task in the form that a worker gets, and the outcome that the worker sends back."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from netbench.core.interfaces import Plugin, title_of
from netbench.discovery import shipping
from netbench.discovery.footprints import Footprint
from netbench.discovery.survey import Survey
from netbench.planning.tasks import Task


@dataclass(frozen=True)
class Job:
    """A task without the tasks that it rests on."""

    key: str
    step: str
    title: str
    """What errors call the plugin."""
    seed: int
    inputs: Mapping[str, str]
    """The key of the stored entry in each role."""
    arguments: Mapping[str, Any]
    plugin: bytes = b""
    """The plugin, pickled apart from the job, so that a plugin which fails to load fails only its own task."""
    threads: int = 1

    @classmethod
    def of(cls, task: Task) -> "Job":
        """Return a task's job, without the plugin."""
        return cls(
            key=task.key,
            step=task.step,
            title=title_of(task.plugin),
            seed=task.seed,
            inputs={role: source.key for role, source in task.inputs.items()},
            arguments=task.arguments,
        )


@dataclass(frozen=True)
class Outcome:
    """How a job ended."""

    error: str = ""
    """Empty where the result was stored."""
    fatal: bool = False
    """Whether the error is no fault of the task, and so stops the run."""
    trace: str = ""
    """The traceback of an error that netbench did not raise on purpose."""
    out_of_memory: bool = False
    """Whether the error came of a failed allocation, after which the worker is replaced."""


RUN_HAS_ENDED = Outcome("the run has ended.", fatal=True)


def as_job(task: Task, threads: int = 1, to_other_machine: bool = False) -> Job:
    """Return a task's job, ready to be sent to another process."""
    plugin = shipping.pickled(task.plugin, task.footprint.sources, to_other_machine)
    return replace(Job.of(task), plugin=plugin, threads=threads)


def pickled(plugin: Plugin) -> bytes:
    """Return a plugin as a job carries it, with its local code as that is now."""
    survey = Survey()
    footprint = Footprint.of_all([survey.of_class(type(plugin)), survey.of_options(plugin)])
    return shipping.pickled(plugin, footprint.sources)
