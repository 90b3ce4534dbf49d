"""Works out which tasks are missing from the store, and runs each once its inputs are there."""

import contextlib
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
SHORT, TRAINING = 1, 3
URGENCY = {"prepare": 0, **dict.fromkeys(["score", "estimate", "pool", "join", "combine"], SHORT), "simulate": 2}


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
        key: (
            0 if key in feeds_simulator else URGENCY.get(task.step, TRAINING),
            not (task.threaded and task.step == "prepare"),
            position,
            key,
        )
        for position, (key, task) in enumerate(tasks.items())
    }
    ready = sorted(ranks[key] for key in tasks if not waits[key])
    fits_left = sum(task.step not in URGENCY for task in tasks.values())
    failures: dict[str, Outcome] = {}
    running: dict[str, int] = {}
    finished: queue.SimpleQueue[tuple[Task, Outcome]] = queue.SimpleQueue()

    def settle(task: Task, outcome: Outcome) -> None:
        nonlocal fits_left
        fits_left -= task.step not in URGENCY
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

    def threads_for(task: Task, free: int) -> int:
        """Threads cost a little, so a task takes several only where other long tasks leave cores idle. 0 is to wait."""
        if not task.threaded or backend.most_threads == 1:
            return 1
        if task.step == "prepare":
            # Twice an even share, since one embedding may take far longer than the rest, and all its fits wait for it.
            rivals = sum(tasks[rank[-1]].step == "prepare" for rank in ready)
            return max(1, min(backend.most_threads, free, 2 * free // rivals))
        # A fit that is among the last waits for the short tasks, where their cores would then be idle.
        share = min(backend.most_threads, backend.capacity // fits_left)
        if share > free and all(URGENCY.get(tasks[key].step) == SHORT for key in running):
            return 0
        return max(1, min(share, free))

    while ready or running:
        while ready and (free := backend.capacity - sum(running.values())) > 0:
            if not (threads := threads_for(tasks[ready[0][-1]], free)):
                break
            start(tasks[heapq.heappop(ready)[-1]], threads)
        task, outcome = _next(finished)
        del running[task.key]
        settle(task, outcome)
    return failures


def _next(finished: "queue.SimpleQueue[tuple[Task, Outcome]]") -> tuple[Task, Outcome]:
    """On Windows, Ctrl-C cannot end a wait that has no time limit."""
    while True:
        with contextlib.suppress(queue.Empty):
            return finished.get(timeout=0.5)
