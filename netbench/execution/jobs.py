"""A task as a worker gets it, and how it went."""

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
    """Inputs go by key, and the plugin is still pickled, since it may fail to load."""

    key: str
    step: str
    title: str
    seed: int
    inputs: Mapping[str, str]
    arguments: Mapping[str, Any]
    plugin: bytes = b""
    threads: int = 1

    @classmethod
    def of(cls, task: Task) -> "Job":
        inputs = {role: source.key for role, source in task.inputs.items()}
        return cls(task.key, task.step, title_of(task.plugin), task.seed, inputs, task.arguments)


@dataclass(frozen=True)
class Outcome:
    """`error` is empty where the result was stored. A `fatal` error is no fault of the task, and stops the run."""

    error: str = ""
    fatal: bool = False
    trace: str = ""


def as_job(task: Task, threads: int = 1) -> Job:
    return replace(Job.of(task), plugin=pickled(task.plugin), threads=threads)


def pickled(plugin: Plugin) -> bytes:
    _Pickler(buffer := io.BytesIO()).dump(plugin)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    """Code that travels by value keeps its file's name and text for tracebacks. cloudpickle drops both."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return _with_source, (marshal.dumps(value), linecache.getlines(value.co_filename))
        return super().reducer_override(value)


def _with_source(marshalled: bytes, lines: list[str]) -> CodeType:
    code = marshal.loads(marshalled)
    linecache.cache[code.co_filename] = (sum(map(len, lines)), None, lines, code.co_filename)
    return code
