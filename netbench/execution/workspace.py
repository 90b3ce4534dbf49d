"""Runs an analyst's tasks in worker processes, and keeps their labels out of the cache.

Workers give what a suite has: one thread for each library, so that results are the same on any number of
cores, and a plugin that crashes or prints harms nothing else.
"""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from rich.console import Console

from netbench.core.errors import StorageError, describe
from netbench.execution.engine import execute, find_backlog
from netbench.execution.processes import LocalBackend, available_cores
from netbench.execution.progress import ProgressDisplay
from netbench.execution.store import Store
from netbench.execution.worker import Outcome
from netbench.planning.tasks import Task

Perform = Callable[[Iterable[Task]], dict[str, Outcome]]
"""Puts each task's result in the store, and returns the failures by key."""
PRIVATE = "private-"
"""Starts the key of whatever holds, or was computed from, a treatment, an outcome or a covariate."""


@dataclass(frozen=True)
class SplitStore(Store):
    """The cache, except that private entries lie in another folder."""

    private: Path = field(kw_only=True)

    def path(self, key: str) -> Path:
        return self.private / key if key.startswith(PRIVATE) else super().path(key)


@contextmanager
def private_store() -> Iterator[SplitStore]:
    """A store whose private entries only their owner can read, and which go when the block ends."""
    try:
        folder = tempfile.TemporaryDirectory(prefix="netbench-", ignore_cleanup_errors=True)
    except OSError as error:
        raise StorageError(f"cannot make a temporary folder ({describe(error)}). Set TMPDIR to one.") from error
    with folder as name:
        yield SplitStore(private=Path(name))


def progress_console(shown: bool) -> Console:
    return Console(stderr=True, quiet=not shown, markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def workers(store: Store, jobs: int | None, console: Console) -> Iterator[Perform]:
    """Processes that start when first needed, and last until the block ends."""
    with closing(LocalBackend(store, jobs or available_cores(), None)) as backend:

        def perform(tasks: Iterable[Task]) -> dict[str, Outcome]:
            backlog = find_backlog(tasks, store)
            with ProgressDisplay(backlog.tasks.values(), console) as display:
                return execute(backlog, store, backend, display)

        yield perform
