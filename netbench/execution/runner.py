"""The one way in which tasks are run: in workers, on a cluster, or here under a debugger."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

from rich.console import Console

from netbench.core.errors import OptionError
from netbench.core.symbols import encodable
from netbench.core.text import printable
from netbench.discovery.options import whole_number
from netbench.execution import in_process, worker
from netbench.execution.cluster import ClusterBackend
from netbench.execution.connecting import Scheduler
from netbench.execution.engine import Backend, Backlog, execute, find_backlog
from netbench.execution.jobs import Job, Outcome
from netbench.execution.processes import LocalBackend, available_cores
from netbench.execution.progress import ProgressDisplay
from netbench.execution.store import Store
from netbench.planning.packing import Stored
from netbench.planning.tasks import Task


@dataclass(frozen=True)
class Finished:
    """The results of tasks that have run."""

    store: Store
    failures: Mapping[str, Outcome]
    """By key. A task whose input failed has that input's failure."""

    def result(self, task: Task) -> Stored | None:
        """Return a task's result, or None if the task failed."""
        if task.key in self.failures:
            return None
        return self.store.require(task.key)

    def error(self, task: Task) -> str:
        """Return why a task failed, or "" if it did not."""
        if task.key in self.failures:
            return self.failures[task.key].error
        return ""

    @property
    def tracebacks(self) -> dict[str, str]:
        """The traceback behind each error that has one."""
        return {outcome.error: outcome.trace for outcome in self.failures.values() if outcome.trace}


@dataclass(frozen=True)
class Runner:
    """Where tasks run, and what is said about them. None of these settings changes a result."""

    jobs: int | None = None
    """The number of cores to use. None means all that are available."""
    progress: bool = True
    """Whether notes and progress are shown on standard error."""
    debug: bool = False
    """Whether tasks run in this process, where a debugger works and the first failure is raised."""
    scheduler: Scheduler | None = None
    """The Dask scheduler whose workers run the tasks. None means this machine."""

    def __post_init__(self) -> None:
        if self.jobs is not None:
            whole_number("jobs", self.jobs, least=1)
        if self.debug and self.scheduler:
            raise OptionError("--debug runs in this process, so it cannot go with --scheduler.", "debug")

    @property
    def cores(self) -> int:
        """The number of cores that a run on this machine uses."""
        if self.debug:
            return 1
        return int(self.jobs or available_cores())

    @cached_property
    def _console(self) -> Console:
        return Console(stderr=True, quiet=not self.progress, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def say(self, lines: Iterable[object], prefix: str = "") -> None:
        """Print each line on standard error, after `prefix`, unless progress is off."""
        for line in lines:
            self._console.print(encodable(printable(f"{prefix}{line}"), self._console.file))

    def backlog(self, tasks: Iterable[Task], store: Store) -> Backlog:
        """Return the work that must still be done for these tasks."""
        # A debugger cannot stop in work that comes from the cache.
        return find_backlog(tasks, store, afresh=self.debug)

    def perform(self, backlog: Backlog, store: Store, time_limit: float | None = None) -> Finished:
        """Run a backlog. `time_limit` is in seconds, for each task."""
        if self.debug:
            _refuse_outdated_code(backlog.tasks.values())
            _store_data(backlog, store)
            _perform_here(backlog.tasks.values(), store)
            return Finished(store, failures={})
        if not backlog.tasks:
            return Finished(store, failures={})

        # The backend comes first, so that a worker can start while the data are stored.
        backend = self._start_backend(backlog, store, time_limit)
        with closing(backend):
            _store_data(backlog, store)
            with ProgressDisplay(backlog.tasks.values(), self._console) as display:
                failures = execute(backlog, store, backend, display)
        return Finished(store, failures)

    def _start_backend(self, backlog: Backlog, store: Store, time_limit: float | None) -> Backend:
        if self.scheduler:
            return ClusterBackend(store, self.scheduler, backlog.tasks.values(), time_limit)
        # Only a task in a worker can be stopped at a time limit.
        if in_process.is_requested() and time_limit is None:
            return in_process.InProcessBackend(store)
        return LocalBackend(store, self.cores, time_limit)


def _store_data(backlog: Backlog, store: Store) -> None:
    for data in backlog.data.values():
        store.put(data.key, data.make())


def _refuse_outdated_code(tasks: Iterable[Task]) -> None:
    """Refuse to run old code in this process, since its results would be cached as those of the new code."""
    outdated = sorted({module for task in tasks for module in task.footprint.outdated})
    if outdated:
        raise OptionError(
            f"--debug runs in this process, which imported {', '.join(outdated)} before the latest change to it. "
            "Reload it with importlib.reload, or start Python again.",
            "debug",
        )


def _perform_here(tasks: Iterable[Task], store: Store) -> None:
    """Run the tasks under a debugger: the first failure is raised as it is."""
    with in_process.one_thread():
        for task in tasks:
            job = Job.of(task)
            try:
                worker.compute(job, task.plugin, store)
            except (Exception, SystemExit) as error:
                error.add_note(worker.blame(job, error))
                raise
