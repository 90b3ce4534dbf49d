"""Runs jobs in worker processes on this machine.

Each worker has pipes of its own, so one that crashes or overruns is replaced without touching the others.
A shared pool, such as loky's, would fail every task in flight.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from netbench.core.errors import describe
from netbench.core.threads import ONE_THREAD
from netbench.execution.jobs import Job, Outcome, as_job
from netbench.execution.store import Store
from netbench.planning.tasks import Task

START = "import sys; sys.path[:] = sys.argv[1:]; from netbench.execution.worker import serve; serve()"


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """One process, started when first needed and again after it dies."""

    def __init__(self, most_threads: int = 1) -> None:
        # Libraries sum in an order that depends on their number of threads, so they get one each.
        self._environment = ONE_THREAD | {"NUMBA_NUM_THREADS": str(most_threads)}
        # Threads that wait spin only briefly, so that a busy machine is not spent on spinning.
        self._environment["GOMP_SPINCOUNT"] = os.environ.get("GOMP_SPINCOUNT", "5000")
        # Asks torch for huge pages, as numpy does. Page faults otherwise take over on a large graph.
        self._environment["THP_MEM_ALLOC_ENABLE"] = os.environ.get("THP_MEM_ALLOC_ENABLE", "1")
        # The order of a set of words would otherwise differ from one worker to the next.
        self._environment["PYTHONHASHSEED"] = "1"
        self._process: subprocess.Popen[bytes] | None = None
        self._ready = self._closed = False

    def start(self) -> "subprocess.Popen[bytes]":
        """Returns at once, while the process still imports its libraries."""
        if self._process is None or self._process.poll() is not None:
            self._stop()
            # A session of its own, or on Windows a group, keeps Ctrl-C from the worker: the parent stops it.
            self._process = subprocess.Popen(
                [sys.executable, "-c", START, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | self._environment,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._ready = False
        return self._process

    def _started(self) -> "subprocess.Popen[bytes]":
        process = self.start()
        if not self._ready:
            assert process.stdout is not None
            pickle.load(process.stdout)
            self._ready = True
        return process

    def call(self, job: Job, store: Store, time_limit: float | None) -> Outcome:
        if self._closed:
            return Outcome("the run has ended.", fatal=True)
        try:
            process = self._started()
        except (OSError, EOFError, ValueError) as error:
            return Outcome(f"a worker process could not start: {describe(error)}", fatal=True)
        assert process.stdin is not None
        assert process.stdout is not None
        overran = threading.Event()

        def stop() -> None:
            overran.set()
            _kill(process)

        timer = threading.Timer(time_limit or 0, stop)
        if time_limit:
            timer.start()
        try:
            if self._closed:
                raise EOFError
            pickle.dump((job, store), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            code = self._stop()
            if overran.is_set():
                return Outcome(f"{job.title} passed the time limit of {time_limit:g} s. Raise time_limit in the suite.")
            cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            return Outcome(f"{job.title} crashed its worker ({cause}). It may have run out of memory.")
        finally:
            timer.cancel()

    def _stop(self) -> int:
        process, self._process = self._process, None
        if process is None:
            return 0
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0 if self._closed else 1)
        _kill(process)
        for pipe in (process.stdin, process.stdout):
            with contextlib.suppress(OSError):
                assert pipe is not None
                pipe.close()
        return process.wait()

    def interrupt(self) -> None:
        """End the job in hand. Safe from any thread."""
        self._closed = True
        if process := self._process:
            _kill(process)

    def close(self) -> None:
        self._closed = True
        self._stop()


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """Kill a worker with whatever it started."""
    if hasattr(os, "killpg") and process.returncode is None:
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


class LocalBackend:
    """As many workers as cores, which share the store on disk."""

    MOST_THREADS = 8

    def __init__(self, store: Store, cores: int, time_limit: float | None) -> None:
        self.capacity, self.most_threads = cores, min(cores, available_cores(), self.MOST_THREADS)
        self._store, self._time_limit = store, time_limit
        self._workers = [Worker(self.most_threads) for _ in range(cores)]
        # Last in, first out: a worker that has already imported its libraries is used again first.
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(cores)
        # It gets ready while the data are stored. If it cannot start, its first job says why.
        with contextlib.suppress(OSError, ValueError):
            self._workers[-1].start()

    def submit(self, task: Task, threads: int, done: Callable[[Outcome], None]) -> None:
        job = as_job(task, threads)

        def work() -> None:
            worker = self._idle.get()
            try:
                outcome = worker.call(job, self._store, self._time_limit)
            except Exception as error:
                outcome = Outcome(f"a worker was lost: {describe(error)}", fatal=True)
            self._idle.put(worker)
            done(outcome)

        self._threads.submit(work)

    def release(self, key: str) -> None:
        """Results are on disk, so nothing is held."""

    def close(self) -> None:
        for worker in self._workers:
            worker.interrupt()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.close()
