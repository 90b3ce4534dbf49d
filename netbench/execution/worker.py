"""A worker process: reads jobs from its standard input, stores each result, and answers with the outcome.

Jobs arrive as pickles from the process that started the worker. No pickle is ever stored.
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
from netbench.core.symbols import spell_out_on
from netbench.core.text import printable
from netbench.execution import steps
from netbench.execution.jobs import Job, Outcome
from netbench.execution.store import Store
from netbench.planning.packing import unpack_graph

NO_DEBUGGER = "a debugger cannot open in a worker process. Run with --debug (debug=True in Python)."
NO_MEMORY = "allocate memory"
"""Words of the `OSError` for ENOMEM, and of the `RuntimeError` that torch raises in place of a `MemoryError`."""
STDIN = 0
STDOUT = 1
STDERR = 2

JobQueue = queue.SimpleQueue[tuple[Job, Store]]


# Two, because the fits for a peer effect use both a graph and its copy without links.
@lru_cache(maxsize=2)
def _load_graph(store: Store, key: str) -> Graph:
    return unpack_graph(store.require(key))


def compute(job: Job, plugin: Plugin, store: Store) -> None:
    """Read a job's inputs, take its step, and store the result. Any error is raised as it is."""
    stored = {role: store.require(key) for role, key in job.inputs.items() if role != "graph"}
    graph = _load_graph(store, job.inputs["graph"])
    inputs = steps.Inputs(graph, stored, job.threads)
    result = steps.take(job.step, plugin, job.seed, inputs, job.arguments)
    store.put(job.key, result)


def blame(job: Job, error: BaseException) -> str:
    """Return an error as one line that starts by naming the job's plugin."""
    if isinstance(error, BdbQuit):
        return f"{job.title} failed: {NO_DEBUGGER}"
    if isinstance(error, PluginError) and str(error).startswith(job.title):
        return describe(error)
    return f"{job.title} failed: {describe(error)}"


def perform(job: Job, store: Store) -> Outcome:
    """Load a job's plugin and compute the job. Any error is returned in the outcome."""
    try:
        plugin = pickle.loads(job.plugin)
        _set_numba_threads(plugin, job.threads)
        compute(job, plugin, store)
    except StorageError as error:
        return Outcome(str(error), fatal=True)
    except NetbenchError as error:
        return Outcome(blame(job, error), out_of_memory=_is_out_of_memory(error))
    except (Exception, SystemExit) as error:
        trace_lines = traceback.format_exception(None, error, own_frames(error))
        trace = printable("".join(trace_lines))
        return Outcome(blame(job, error), trace=trace, out_of_memory=_is_out_of_memory(error))
    return Outcome()


def _is_out_of_memory(error: BaseException) -> bool:
    """Return whether an error, or one that led to it, says that memory could not be had."""
    chain = []
    link: BaseException | None = error
    while link is not None and link not in chain:
        chain.append(link)
        link = link.__cause__ or link.__context__
    return any(isinstance(link, MemoryError) or NO_MEMORY in describe(link).lower() for link in chain)


def _set_numba_threads(plugin: Plugin, threads: int) -> None:
    """Give numba the job's threads, but spare a worker that does not need numba the time to import it."""
    if "numba" not in sys.modules and not getattr(plugin, "threaded", False):
        return
    import numba

    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    _restore_one_openmp_thread()


@cache
def _restore_one_openmp_thread() -> None:
    """Undo, once, the rise in OpenMP's default that comes of starting numba's threads.

    torch and scikit-learn follow that default, and numba does not.
    """
    threadpool_limits(1, user_api="openmp")


@cache
def _say_once(text: str) -> None:
    print(text, file=sys.stderr)


def _skip_breakpoint(*arguments: Any, **keywords: Any) -> None:
    """Stand in for `breakpoint()`, which has no terminal here."""
    caller = sys._getframe(1)
    _say_once(f"{caller.f_code.co_filename}, line {caller.f_lineno}: breakpoint() was passed over: {NO_DEBUGGER}")


def _receive_jobs(job_pipe: BinaryIO, jobs: JobQueue) -> None:
    try:
        while True:
            jobs.put(pickle.load(job_pipe))
    finally:
        # The pipe closes when the parent dies, however it dies. A worker that cannot get here is ended by `guard`.
        os._exit(0)


def _answer(answer_pipe: BinaryIO, outcome: Outcome) -> None:
    try:
        sys.stdout.flush()
        pickle.dump(outcome, answer_pipe)
        answer_pipe.flush()
    except BrokenPipeError:
        os._exit(0)


def serve() -> None:
    """Perform jobs until the parent closes the pipe. This is a worker process's whole life."""
    job_pipe = os.fdopen(os.dup(STDIN), "rb")
    answer_pipe = os.fdopen(os.dup(STDOUT), "wb")

    # What a plugin reads or prints must not touch the pipes.
    empty_input = os.open(os.devnull, os.O_RDONLY)
    os.dup2(empty_input, STDIN)
    os.dup2(STDERR, STDOUT)
    spell_out_on(sys.stdout)
    spell_out_on(sys.stderr)
    if not os.environ.get("PYTHONBREAKPOINT"):
        sys.breakpointhook = _skip_breakpoint

    jobs: JobQueue = queue.SimpleQueue()
    threading.Thread(target=_receive_jobs, args=(job_pipe, jobs), daemon=True).start()

    # The first answer says that the worker is ready.
    _answer(answer_pipe, Outcome())
    while True:
        job, store = jobs.get()
        _answer(answer_pipe, perform(job, store))
