"""Works out which tasks are missing from the store, and runs each once its inputs are there."""

import heapq
import queue
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Protocol

from netbench.core.errors import StorageError, describe
from netbench.core.interfaces import title_of
from netbench.execution.jobs import Outcome
from netbench.execution.progress import ProgressDisplay
from netbench.execution.store import Store
from netbench.planning.inputs import Data
from netbench.planning.tasks import Task

# Long tasks that others wait for go first, and results are finished as soon as they can be.
URGENCY = {"prepare": 0, "score": 1, "estimate": 1, "pool": 1, "join": 1, "combine": 1, "simulate": 2}
TRAINING = 3


class Backend(Protocol):
    """Somewhere to run tasks. By the time that it calls `done`, the result is in the local store."""

    capacity: int
    most_threads: int

    def submit(self, task: Task, threads: int, done: Callable[[Outcome], None]) -> None: ...
    def release(self, key: str) -> None: ...
    def close(self) -> None: ...


@dataclass
class Backlog:
    """The tasks still to run, each after its inputs, and the data that they read."""

    tasks: dict[str, Task] = field(default_factory=dict)
    data: dict[str, Data] = field(default_factory=dict)


def find_backlog(wanted: Iterable[Task], store: Store, afresh: bool = False) -> Backlog:
    """Inputs are looked at only where a result is missing, so a finished run reads no embedding.

    `afresh` counts as missing all that rests on a plugin from outside netbench.
    """
    backlog = Backlog()
    seen: set[str] = set()

    def visit(node: Task | Data) -> None:
        if node.key in seen:
            return
        seen.add(node.key)
        if not (afresh and isinstance(node, Task) and not node.built_in) and store.get(node.key) is not None:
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
    """Run the backlog. Returns the failures by key; a task whose input failed has that input's failure."""
    tasks = backlog.tasks
    readers: dict[str, list[Task]] = defaultdict(list)
    for task in tasks.values():
        for key in {source.key for source in task.inputs.values()}:
            readers[key].append(task)
    unread = {key: len(waiting) for key, waiting in readers.items()}
    waits = Counter(reader.key for key in tasks for reader in readers[key])
    feeds_simulator = {key for key in tasks if any(reader.step == "simulate" for reader in readers[key])}
    ranks = {
        key: (0 if key in feeds_simulator else URGENCY.get(task.step, TRAINING), not task.threaded, position, key)
        for position, (key, task) in enumerate(tasks.items())
    }
    ready = sorted(ranks[key] for key in tasks if not waits[key])
    failures: dict[str, Outcome] = {}
    running: dict[str, int] = {}
    finished: queue.SimpleQueue[tuple[Task, Outcome]] = queue.SimpleQueue()

    def settle(task: Task, outcome: Outcome) -> None:
        if outcome.fatal:
            raise StorageError(outcome.error)
        display.finished(task, outcome)
        if outcome.error:
            failures[task.key] = outcome
        for key in {source.key for source in task.inputs.values()}:
            unread[key] -= 1
            if not unread[key]:
                backend.release(key)
        if not readers[task.key]:
            backend.release(task.key)
        for reader in readers[task.key]:
            waits[reader.key] -= 1
            if outcome.error and reader.key not in failures:
                settle(reader, outcome)
            elif not waits[reader.key] and reader.key not in failures:
                heapq.heappush(ready, ranks[reader.key])

    def start(task: Task, threads: int) -> None:
        running[task.key] = threads
        display.started(task)
        try:
            backend.submit(task, threads, lambda outcome: finished.put((task, outcome)))
        except StorageError:
            raise
        except Exception as error:
            message = f"{title_of(task.plugin)} could not be sent to a worker: {describe(error)}"
            finished.put((task, Outcome(message)))

    while ready or running:
        while ready and (free := backend.capacity - sum(running.values())) > 0:
            task = tasks[heapq.heappop(ready)[-1]]
            # Threads cost a little, so a task takes several only where other long tasks leave cores idle.
            rivals = sum(tasks[rank[-1]].step == "prepare" for rank in ready) if task.threaded else free
            start(task, max(1, min(backend.most_threads, free // (1 + rivals))))
        task, outcome = finished.get()
        del running[task.key]
        settle(task, outcome)
    return failures
