"""A worker process: reads jobs from its standard input, stores each result, and answers how it went.

Jobs arrive as pickles from the process that started this one. No pickle is ever stored.
"""

import os
import pickle
import queue
import sys
import threading
import traceback
from bdb import BdbQuit
from functools import cache, lru_cache
from typing import Any, BinaryIO

from threadpoolctl import threadpool_limits

from netbench.core.errors import NetbenchError, PluginError, StorageError, describe, own_frames
from netbench.core.graph import Graph
from netbench.core.interfaces import Plugin
from netbench.execution import steps
from netbench.execution.jobs import Job, Outcome
from netbench.execution.store import Store
from netbench.planning.packing import unpack_graph

NO_DEBUGGER = "a debugger cannot open in a worker process. Run with --debug (debug=True in Python)."


@lru_cache(maxsize=2)
def _graph(store: Store, key: str) -> Graph:
    return unpack_graph(store.require(key))


def compute(job: Job, plugin: Plugin, store: Store) -> None:
    stored = {role: store.require(key) for role, key in job.inputs.items() if role != "graph"}
    inputs = steps.Inputs(_graph(store, job.inputs["graph"]), stored, job.threads)
    store.put(job.key, steps.take(job.step, plugin, job.seed, inputs, job.arguments))


def blame(job: Job, error: BaseException) -> str:
    named = isinstance(error, PluginError) and str(error).startswith(job.title)
    cause = NO_DEBUGGER if isinstance(error, BdbQuit) else describe(error)
    return cause if named else f"{job.title} failed: {cause}"


def perform(job: Job, store: Store) -> Outcome:
    try:
        plugin = pickle.loads(job.plugin)
        if "numba" in sys.modules or getattr(plugin, "threaded", False):
            import numba

            numba.set_num_threads(min(job.threads, numba.config.NUMBA_NUM_THREADS))
            _restore_one_thread()
        compute(job, plugin, store)
    except StorageError as error:
        return Outcome(str(error), fatal=True)
    except (Exception, SystemExit) as error:
        lines = [] if isinstance(error, NetbenchError) else traceback.format_exception(None, error, own_frames(error))
        return Outcome(blame(job, error), trace="".join(lines))
    return Outcome()


@cache
def _restore_one_thread() -> None:
    """Starting numba's threads raises OpenMP's default, which torch and scikit-learn then follow. numba does not."""
    threadpool_limits(1, user_api="openmp")


@cache
def _say_once(text: str) -> None:
    print(text, file=sys.stderr)


def _pass_breakpoint(*arguments: Any, **keywords: Any) -> None:
    caller = sys._getframe(1)
    _say_once(f"{caller.f_code.co_filename}, line {caller.f_lineno}: breakpoint() was passed over: {NO_DEBUGGER}")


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
    if not os.environ.get("PYTHONBREAKPOINT"):
        sys.breakpointhook = _pass_breakpoint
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
