"""Works out which tasks are missing from the store, and runs each once its inputs are there."""

import contextlib
import heapq
import queue
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple, Protocol

from netbench.core.errors import StorageError, describe
from netbench.core.interfaces import title_of
from netbench.execution.jobs import Outcome
from netbench.execution.progress import ProgressDisplay
from netbench.execution.store import Store
from netbench.planning.inputs import Data
from netbench.planning.tasks import Task

POLL_SECONDS = 0.5
"""The length of each wait for a result. On Windows, Ctrl-C cannot end a wait that has no time limit."""


class Priority(IntEnum):
    """The order in which ready tasks start, lowest first.

    Long tasks that others wait for go first, and results are finished as soon as they can be.
    """

    AWAITED = 0
    SHORT = 1
    SIMULATION = 2
    TRAINING = 3


STEP_PRIORITIES = {
    "prepare": Priority.AWAITED,
    "score": Priority.SHORT,
    "estimate": Priority.SHORT,
    "examine": Priority.SHORT,
    "pool": Priority.SHORT,
    "join": Priority.SHORT,
    "combine": Priority.SHORT,
    "simulate": Priority.SIMULATION,
}
"""Any other step counts as training."""


class Backend(Protocol):
    """Somewhere to run tasks."""

    capacity: int
    """The most threads that may be at work at once, over all tasks."""
    most_threads: int
    """The most threads that one task may have."""

    def submit(self, task: Task, threads: int, done: Callable[[Outcome], None]) -> None:
        """Start a task. Call `done`, from any thread, once it has failed or its result is in the local store."""

    def release(self, key: str) -> None:
        """Let go of an entry that no remaining task reads."""

    def close(self) -> None:
        """Stop all work."""


@dataclass
class Backlog:
    """The tasks still to run, each listed after its inputs, and the data that they read. Both go by key."""

    tasks: dict[str, Task] = field(default_factory=dict)
    data: dict[str, Data] = field(default_factory=dict)


def find_backlog(wanted: Iterable[Task], store: Store, afresh: bool = False) -> Backlog:
    """Return the work that the wanted tasks need and the store lacks.

    Inputs are looked at only where a result is missing, so a finished run reads no embedding. With `afresh`, all that
    rests on a plugin from outside netbench counts as missing.
    """
    backlog = Backlog()
    visited: set[str] = set()

    def is_missing(node: Task | Data) -> bool:
        if afresh and isinstance(node, Task) and not node.built_in:
            return True
        return store.get(node.key) is None

    def visit(node: Task | Data) -> None:
        if node.key in visited:
            return
        visited.add(node.key)
        if not is_missing(node):
            return
        if isinstance(node, Data):
            backlog.data[node.key] = node
            return
        for source in node.inputs.values():
            visit(source)
        backlog.tasks[node.key] = node

    for task in wanted:
        visit(task)
    return backlog


def execute(backlog: Backlog, store: Store, backend: Backend, display: ProgressDisplay) -> dict[str, Outcome]:
    """Run the backlog, and return the failures by key. A task whose input failed has that input's failure."""
    return _Execution(backlog.tasks, backend, display).run()


class _Rank(NamedTuple):
    """A task's place in the queue. The fields are compared in order, and the lowest rank starts first."""

    priority: Priority
    yields_to_threaded_embeddings: bool
    position: int
    key: str


class _Execution:
    """The state of one run through a backlog."""

    def __init__(self, tasks: dict[str, Task], backend: Backend, display: ProgressDisplay) -> None:
        self._tasks = tasks
        self._backend = backend
        self._display = display

        # The readers of a key are the tasks that take it as an input.
        self._readers: dict[str, list[Task]] = defaultdict(list)
        self._readers_left: Counter[str] = Counter()
        self._inputs_awaited: Counter[str] = Counter()
        for task in tasks.values():
            for key in _input_keys(task):
                self._readers[key].append(task)
                self._readers_left[key] += 1
                if key in tasks:
                    self._inputs_awaited[task.key] += 1

        self._ranks = {task.key: self._rank(task, position) for position, task in enumerate(tasks.values())}
        # A sorted list is a heap.
        self._ready = sorted(self._ranks[key] for key in tasks if self._inputs_awaited[key] == 0)
        self._fits_left = sum(_priority(task) == Priority.TRAINING for task in tasks.values())
        self._threads_in_use: dict[str, int] = {}
        self._finished: queue.SimpleQueue[tuple[Task, Outcome]] = queue.SimpleQueue()
        self._failures: dict[str, Outcome] = {}

    def _rank(self, task: Task, position: int) -> _Rank:
        feeds_simulator = any(reader.step == "simulate" for reader in self._readers[task.key])
        priority = Priority.AWAITED if feeds_simulator else _priority(task)
        is_threaded_embedding = task.threaded and task.step == "prepare"
        return _Rank(priority, not is_threaded_embedding, position, task.key)

    def run(self) -> dict[str, Outcome]:
        """Run every task, and return the failures by key."""
        while self._ready or self._threads_in_use:
            self._start_ready_tasks()
            task, outcome = self._wait_for_a_task()
            del self._threads_in_use[task.key]
            self._record(task, outcome)
        return self._failures

    def _start_ready_tasks(self) -> None:
        while self._ready:
            free_threads = self._backend.capacity - sum(self._threads_in_use.values())
            if free_threads <= 0:
                return
            task = self._tasks[self._ready[0].key]
            threads = self._choose_threads(task, free_threads)
            if threads == 0:
                return
            heapq.heappop(self._ready)
            self._start(task, threads)

    def _choose_threads(self, task: Task, free_threads: int) -> int:
        """Return the number of threads to give the next task, or 0 if it should wait.

        Threads cost a little, so a task takes several only where other long tasks leave cores idle.
        """
        most_threads = self._backend.most_threads
        if not task.threaded or most_threads == 1:
            return 1

        if task.step == "prepare":
            # Twice an even share, since one embedding may take far longer than the rest, and all its fits wait for it.
            ready_embeddings = sum(self._tasks[rank.key].step == "prepare" for rank in self._ready)
            double_share = 2 * free_threads // ready_embeddings
            return max(1, min(most_threads, free_threads, double_share))

        # A fit that is among the last waits for the short tasks, where their cores would then be idle.
        share = min(most_threads, self._backend.capacity // self._fits_left)
        running = [self._tasks[key] for key in self._threads_in_use]
        if share > free_threads and all(_priority(other) == Priority.SHORT for other in running):
            return 0
        return max(1, min(share, free_threads))

    def _start(self, task: Task, threads: int) -> None:
        def report(outcome: Outcome) -> None:
            self._finished.put((task, outcome))

        self._threads_in_use[task.key] = threads
        self._display.started(task)
        try:
            self._backend.submit(task, threads, report)
        except StorageError:
            raise
        except Exception as error:
            report(Outcome(f"{title_of(task.plugin)} could not be sent to a worker: {describe(error)}"))

    def _wait_for_a_task(self) -> tuple[Task, Outcome]:
        while True:
            with contextlib.suppress(queue.Empty):
                return self._finished.get(timeout=POLL_SECONDS)

    def _record(self, task: Task, outcome: Outcome) -> None:
        """Record how a task ended. Its readers then fail with it, or come one input nearer to being ready."""
        if outcome.fatal:
            raise StorageError(outcome.error)
        if _priority(task) == Priority.TRAINING:
            self._fits_left -= 1
        self._display.finished(task, outcome)
        if outcome.error:
            self._failures[task.key] = outcome
        self._release_unneeded_entries(task)

        for reader in self._readers[task.key]:
            self._inputs_awaited[reader.key] -= 1
            if reader.key in self._failures:
                continue
            if outcome.error:
                self._record(reader, outcome)
            elif self._inputs_awaited[reader.key] == 0:
                heapq.heappush(self._ready, self._ranks[reader.key])

    def _release_unneeded_entries(self, ended: Task) -> None:
        for key in _input_keys(ended):
            self._readers_left[key] -= 1
            if self._readers_left[key] == 0:
                self._backend.release(key)
        if not self._readers[ended.key]:
            self._backend.release(ended.key)


def _priority(task: Task) -> Priority:
    return STEP_PRIORITIES.get(task.step, Priority.TRAINING)


def _input_keys(task: Task) -> set[str]:
    return {source.key for source in task.inputs.values()}
