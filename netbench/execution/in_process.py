"""Runs tasks in the calling process, for tests and coverage tools, where starting workers takes most of a small run."""

import importlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

from netbench.core.threads import ONE_THREAD
from netbench.execution import worker
from netbench.execution.jobs import Outcome, as_job
from netbench.execution.store import Store
from netbench.planning.tasks import Task


def is_requested() -> bool:
    """Return whether the variable NETBENCH_IN_PROCESS asks for tasks to run without workers."""
    return os.environ.get("NETBENCH_IN_PROCESS", "") not in ("", "0")


@contextmanager
def one_thread(with_numba: bool = False) -> Iterator[None]:
    """Hold the numerical libraries to one thread, whether or not they are loaded yet, as a worker does.

    numba is slow to import, so it is held only if it is loaded already, or `with_numba` says that it will be.
    """
    if with_numba:
        importlib.import_module("numba")
    # These two keep counts of their own. Starting numba's threads raises OpenMP's default, so it comes first.
    libraries = [sys.modules[name] for name in ("numba", "torch") if sys.modules.get(name)]
    with ExitStack() as stack:
        for library in libraries:
            stack.callback(library.set_num_threads, library.get_num_threads())
            library.set_num_threads(1)
        stack.enter_context(_variables(ONE_THREAD))
        stack.enter_context(threadpool_limits(1))
        yield


@contextmanager
def _variables(values: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for a while."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


class InProcessBackend:
    """A backend that performs each task at once, as a worker would. A task that crashes ends the whole run."""

    capacity = 1
    most_threads = 1

    def __init__(self, store: Store) -> None:
        self._store = store
        self._limits = ExitStack()
        self._limits.enter_context(one_thread())

    def submit(self, task: Task, threads: int, done: Callable[[Outcome], None]) -> None:
        """Perform a task, and call `done` before returning."""
        done(worker.perform(as_job(task), self._store))

    def release(self, key: str) -> None:
        """Do nothing: results are in the store alone."""

    def close(self) -> None:
        """Give the numerical libraries their threads back."""
        self._limits.close()
