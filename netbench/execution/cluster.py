"""Runs jobs on dask.distributed. Stored entries travel as bytes, so no disk is shared."""

import contextlib
import pickle
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from netbench.core.errors import InputError, StorageError, describe
from netbench.discovery.local_code import LOCAL_PREFIX
from netbench.execution import remote
from netbench.execution.connecting import ANSWER_SECONDS, Scheduler, disconnect, say_waiting, within
from netbench.execution.jobs import Outcome, as_job
from netbench.execution.store import Store
from netbench.planning.tasks import Task

CHECK_SECONDS = 10
LOOK_SECONDS = 1
QUIET_SECONDS = 20
ON_WORKER = "__import__('netbench.execution.remote', fromlist=['_'])"
"""Given to `eval`, which every Python has, so that a worker that lacks netbench can still say so."""
KEPT = "Finished work is kept: run the same command again."


def _portable() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Functions that travel by value. Dask would drop, without a word, a task whose module it cannot import."""

    def hold(content: bytes) -> Any:
        return b"", content

    def compute(order: bytes, *inputs: Any) -> Any:
        try:
            from netbench.execution.remote import compute
        except Exception as error:
            from distributed import get_worker

            return get_worker().address, repr(error)
        return compute(order, *inputs)

    return hold, compute


def _without_netbench(error: object) -> str:
    return f"has no netbench, or another version of it ({error})"


def _packages(tasks: Iterable[Task]) -> set[str]:
    """Those that a worker must import. Classes from plugin files, scripts and functions are sent along."""
    classes = {base for cls in {type(task.plugin) for task in tasks} for base in cls.__mro__ if hasattr(base, "kind")}
    modules = {
        cls.__module__ for cls in classes if "<locals>" not in cls.__qualname__ and cls.__module__ in sys.modules
    }
    names = {module.partition(".")[0] for module in modules if not module.startswith(LOCAL_PREFIX)}
    return names - {"__main__", "netbench"}


class ClusterBackend:
    """Each result comes back into the local store, so a run on a cluster resumes like any other."""

    # Dask decides what runs when, so every task that is ready is handed over, up to a number it handles well.
    capacity = 5000
    most_threads = 1

    def __init__(self, store: Store, scheduler: Scheduler, tasks: Iterable[Task], time_limit: float | None) -> None:
        self._store, self._time_limit, self._run = store, time_limit, uuid.uuid4().hex
        self._environment = remote.environment(_packages(tasks))
        self._hold, self._compute = _portable()
        self._futures: dict[str, Any] = {}
        self._collector = ThreadPoolExecutor(2)
        self._last_news, self._closed = time.monotonic(), threading.Event()
        self._client = scheduler.connect()
        self._address = self._client.scheduler.address
        try:
            self._check_workers()
        except BaseException:
            disconnect(self._client)
            raise
        threading.Thread(target=self._watch, daemon=True).start()

    def _check_workers(self) -> None:
        """A worker that joins later, or is slow to answer, is checked by its first task."""
        call = f"{ON_WORKER}.differences({self._environment!r})"
        with contextlib.suppress(TimeoutError):
            answers = within(CHECK_SECONDS, lambda: self._client.run(eval, call, {}, on_error="return"))
            for worker, answer in sorted(answers.items()):
                if answer and not isinstance(answer, OSError):
                    cause = answer if isinstance(answer, str) else _without_netbench(repr(answer))
                    raise InputError(remote.unfit(worker, cause))

    def _watch(self) -> None:
        """Say what is awaited: at once where that is a fault, and ever less often while nothing changes."""
        said, said_at, patience = "", 0.0, float(QUIET_SECONDS)
        while not self._closed.is_set():
            try:
                workers = len(within(ANSWER_SECONDS, self._client.nthreads))
                fault = "" if workers else f"a Dask worker: the scheduler at {self._address} has none."
            except Exception:
                fault = f"the Dask scheduler at {self._address}, which does not answer."
            quiet = time.monotonic() - max(said_at, self._last_news)
            if not self._closed.is_set() and ((fault and fault != said) or quiet > patience):
                say_waiting(fault or f"results from the Dask workers, of which there are {workers}.")
                said_at, patience = time.monotonic(), patience * (2 if quiet > patience else 1)
            said = fault
            self._closed.wait(LOOK_SECONDS)

    def _future(self, key: str) -> Any:
        if key not in self._futures:
            self._store.require(key)
            # As a task, unlike scattered data, an input stays with the scheduler and outlives any worker.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                content = self._store.path(key).read_bytes()
                self._futures[key] = self._client.submit(self._hold, content, key=f"input-{key}{self._run}")
        return self._futures[key]

    def submit(self, task: Task, threads: int, done: Callable[[Outcome], None]) -> None:
        job = as_job(task)
        order = pickle.dumps((self._run, self._environment, pickle.dumps(job), self._time_limit))
        try:
            inputs = [self._future(key) for key in job.inputs.values()]
            future = self._client.submit(self._compute, order, *inputs, key=f"{task.step}-{task.key}{self._run}")
        except StorageError:
            raise
        except Exception as error:
            raise StorageError(self._failure(error)) from error
        self._futures[task.key] = future

        def collect(_: object) -> None:
            with contextlib.suppress(RuntimeError):
                self._collector.submit(lambda: done(self._collect(job.key, job.title, future)))

        future.add_done_callback(collect)

    def _collect(self, key: str, title: str, future: Any) -> Outcome:
        from distributed import KilledWorker

        self._last_news = time.monotonic()
        try:
            head, content = future.result()
            if isinstance(head, str):
                return Outcome(remote.unfit(head, _without_netbench(content)), fatal=True)
            if not (outcome := pickle.loads(head)).error:
                self._store.write(key, [content])
        except KilledWorker:
            return Outcome(f"{title} was running on each of several Dask workers when they died.")
        except StorageError as error:
            return Outcome(str(error), fatal=True)
        except BaseException as error:
            return Outcome(self._failure(error), fatal=True)
        return outcome

    def _failure(self, error: BaseException) -> str:
        if self._client.status != "running":
            return f"the connection to the Dask scheduler at {self._address} was lost. {KEPT}"
        return f"the cluster failed: {describe(error).rstrip('.')}. {KEPT}"

    def release(self, key: str) -> None:
        self._futures.pop(key, None)

    def close(self) -> None:
        """Results that are on their way are stored first."""
        self._closed.set()
        with contextlib.suppress(TimeoutError):
            within(ANSWER_SECONDS, self._collector.shutdown)
        if self._client.status == "running":
            call = f"{ON_WORKER}.end({self._run!r})"
            with contextlib.suppress(Exception):
                within(ANSWER_SECONDS, lambda: self._client.run(eval, call, {}, on_error="ignore"))
        disconnect(self._client)
