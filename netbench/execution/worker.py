"""A worker process: reads jobs from its standard input, stores each result, and answers how it went.

Jobs arrive as pickles from the process that started this one. No pickle is ever stored.
"""

import os
import pickle
import queue
import sys
import threading
import time
import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, BinaryIO

from netbench.core.errors import NetbenchError, PluginError, StorageError, describe
from netbench.core.graph import Graph
from netbench.execution import steps
from netbench.execution.store import Store, Stored
from netbench.planning.packing import unpack_graph


@dataclass(frozen=True)
class Job:
    """A task as a worker gets it: inputs by key, and the plugin still pickled, since that may fail to load."""

    key: str
    step: str
    title: str
    plugin: bytes
    seed: int
    inputs: Mapping[str, str]
    arguments: Mapping[str, Any]
    threads: int = 1


@dataclass(frozen=True)
class Outcome:
    """`error` is empty where the result was stored. A `fatal` error is no fault of the task, and stops the run."""

    error: str = ""
    fatal: bool = False
    trace: str = ""


@lru_cache(maxsize=2)
def _graph(store: Store, key: str) -> Graph:
    return unpack_graph(store.require(key))


def perform(job: Job, store: Store) -> Outcome:
    try:
        stored = {role: store.require(key) for role, key in job.inputs.items() if role != "graph"}
        inputs = steps.Inputs(_graph(store, job.inputs["graph"]), stored)
        plugin = pickle.loads(job.plugin)
        if job.threads > 1 or "numba" in sys.modules or getattr(plugin, "threaded", False):
            import numba

            numba.set_num_threads(min(job.threads, numba.config.NUMBA_NUM_THREADS))
        start = time.perf_counter()
        result = getattr(steps, job.step)(plugin, job.seed, inputs, **job.arguments)
        seconds = result.values.get("seconds", 0.0) + time.perf_counter() - start
        store.put(job.key, Stored({**result.values, "seconds": seconds}, result.arrays))
    except StorageError as error:
        return Outcome(str(error), fatal=True)
    except (Exception, SystemExit) as error:
        named = isinstance(error, PluginError) and str(error).startswith(job.title)
        trace = "" if isinstance(error, NetbenchError) else traceback.format_exc()
        return Outcome(describe(error) if named else f"{job.title} failed: {describe(error)}", trace=trace)
    return Outcome()


def _listen(source: BinaryIO, jobs: "queue.SimpleQueue[tuple[Job, Store]]") -> None:
    try:
        while True:
            jobs.put(pickle.load(source))
    finally:
        # The pipe closes when the parent dies, however it dies, and no worker outlives it.
        os._exit(0)


def serve() -> None:
    source, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a plugin reads or prints must not touch the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[tuple[Job, Store]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, jobs), daemon=True).start()
    outcome = Outcome()
    while True:
        try:
            sys.stdout.flush()
            pickle.dump(outcome, answers)
            answers.flush()
        except BrokenPipeError:
            os._exit(0)
        outcome = perform(*jobs.get())
