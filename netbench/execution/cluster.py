"""Runs jobs on dask.distributed.

Stored entries travel as bytes, so no disk is shared. On a Dask worker, each job still runs in a worker
process of ours: a crash or an overrun then costs one task, and the numbers are those of a local run.
"""

import shutil
import threading
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from netbench.core.errors import InputError, StorageError, describe
from netbench.core.folders import write_atomically
from netbench.discovery import fingerprints
from netbench.execution.jobs import Job, Outcome, as_job
from netbench.execution.processes import Worker
from netbench.execution.store import Store
from netbench.planning.tasks import Task

CONNECT_SECONDS = 15
Packet = tuple[Outcome, bytes]

_workers: dict[tuple[str, int], Worker] = {}
"""On a Dask worker: the process that serves each (run, thread)."""


def _scratch(run: str, dask_worker: Any) -> Store:
    return Store(Path(dask_worker.local_directory) / f"netbench-{run}")


def _hold(content: bytes) -> Packet:
    return Outcome(), content


def _compute(run: str, framework: str, job: Job, time_limit: float | None, *inputs: Packet) -> Packet:
    from distributed import get_worker

    if fingerprints.framework_digest() != framework:
        message = "a Dask worker has other versions of netbench, Python or its libraries. Give it this environment."
        return Outcome(message, fatal=True), b""
    store = _scratch(run, get_worker())
    try:
        for key, (outcome, content) in zip(job.inputs.values(), inputs, strict=True):
            if outcome.error:
                return outcome, b""
            if not store.path(key).exists():
                write_atomically(store.path(key), [content])
    except StorageError as error:
        return Outcome(str(error), fatal=True), b""
    outcome = _workers.setdefault((run, threading.get_ident()), Worker()).call(job, store, time_limit)
    return outcome, b"" if outcome.error else store.path(job.key).read_bytes()


def _clean(run: str, dask_worker: Any) -> None:
    for owner in [owner for owner in _workers if owner[0] == run]:
        _workers.pop(owner).interrupt()
    shutil.rmtree(_scratch(run, dask_worker).folder, ignore_errors=True)


class ClusterBackend:
    """Each result comes back into the local store, so a run on a cluster resumes like any other."""

    # Dask decides what runs when, so every task that is ready is handed over, up to a number it handles well.
    capacity = 5000
    most_threads = 1

    def __init__(self, store: Store, address: str, time_limit: float | None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask. Install netbench with its extra: netbench[dask].") from None
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({describe(error)}).") from None
        self._store, self._time_limit, self._run = store, time_limit, uuid.uuid4().hex
        self._futures: dict[str, Any] = {}
        self._collector = ThreadPoolExecutor(2)

    def _future(self, key: str) -> Any:
        if key not in self._futures:
            self._store.require(key)
            # As a task, unlike scattered data, an input stays with the scheduler and outlives any worker.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                content = self._store.path(key).read_bytes()
                self._futures[key] = self._client.submit(_hold, content, key=f"input-{key}{self._run}")
        return self._futures[key]

    def submit(self, task: Task, threads: int, done: Callable[[Outcome], None]) -> None:
        job = as_job(task)
        inputs = [self._future(key) for key in job.inputs.values()]
        arguments = self._run, fingerprints.framework_digest(), job, self._time_limit
        future = self._client.submit(_compute, *arguments, *inputs, key=f"{task.step}-{task.key}{self._run}")
        self._futures[task.key] = future
        future.add_done_callback(lambda _: self._collector.submit(lambda: done(self._collect(job, future))))

    def _collect(self, job: Job, future: Any) -> Outcome:
        from distributed import KilledWorker

        try:
            outcome, content = future.result()
            if not outcome.error:
                write_atomically(self._store.path(job.key), [content])
        except KilledWorker:
            return Outcome(f"{job.title} was running on each of several Dask workers when they died.")
        except StorageError as error:
            return Outcome(str(error), fatal=True)
        except BaseException as error:
            message = f"the cluster failed: {describe(error)}. Finished work is kept: run the same command again."
            return Outcome(message, fatal=True)
        return outcome

    def release(self, key: str) -> None:
        self._futures.pop(key, None)

    def close(self) -> None:
        if self._client.status == "running":
            self._client.run(_clean, self._run, on_error="ignore")
        self._client.close()
        self._collector.shutdown(wait=False, cancel_futures=True)
