"""A task in the form that a worker gets, and the outcome that the worker sends back."""

import io
import linecache
import marshal
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import CodeType
from typing import Any

import cloudpickle

from netbench.core.interfaces import Plugin, title_of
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


def as_job(task: Task, threads: int = 1) -> Job:
    """Return a task's job, ready to be sent to another process."""
    return replace(Job.of(task), plugin=pickled(task.plugin), threads=threads)


def pickled(plugin: Plugin) -> bytes:
    """Return a plugin as a pickle, which holds its code too if a worker could not import that."""
    buffer = io.BytesIO()
    _SourceKeepingPickler(buffer).dump(plugin)
    return buffer.getvalue()


class _SourceKeepingPickler(cloudpickle.Pickler):
    """A pickler whose code keeps its file's name and text, for tracebacks. cloudpickle drops both."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            source_lines = linecache.getlines(value.co_filename)
            return _load_code, (marshal.dumps(value), source_lines)
        return super().reducer_override(value)


def _load_code(marshalled: bytes, source_lines: list[str]) -> CodeType:
    """Return the code, and put its file's text where tracebacks look for it."""
    code = marshal.loads(marshalled)
    size = sum(len(line) for line in source_lines)
    # With no time of change, linecache never compares the entry with a file.
    linecache.cache[code.co_filename] = (size, None, source_lines, code.co_filename)
    return code
