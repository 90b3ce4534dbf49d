"""Runs tasks in the calling process, for tests and coverage tools, where starting workers takes most of a small run."""

import os
from collections.abc import Callable, Iterator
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
def one_thread() -> Iterator[None]:
    """Hold the numerical libraries to one thread, whether or not they are loaded yet, as a worker does."""
    before = {name: os.environ.get(name) for name in ONE_THREAD}
    os.environ.update(dict.fromkeys(ONE_THREAD, "1"))
    try:
        with threadpool_limits(1):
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
