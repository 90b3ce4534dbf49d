"""Runs jobs in worker processes on this machine.

Each worker has pipes of its own, so a worker that crashes or overruns is replaced without touching the others.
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
from typing import Any

from netbench.core.errors import describe
from netbench.core.threads import ONE_THREAD
from netbench.execution import guard
from netbench.execution.jobs import RUN_HAS_ENDED, Job, Outcome, as_job
from netbench.execution.store import Store
from netbench.planning.tasks import Task

WORKER_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from netbench.execution.worker import serve; serve()"
"""What a worker process runs. Its arguments are the parent's `sys.path`."""
MAX_THREADS_PER_TASK = 8
MAX_EXIT_WAIT_SECONDS = 1
"""How long a failing worker has to exit by itself, and so to give its own exit status, before it is killed."""

Process = subprocess.Popen[bytes]


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _worker_variables(most_threads: int) -> dict[str, str]:
    """Return the environment variables that a worker process gets beside its parent's."""
    return {
        # Libraries sum in an order that depends on their number of threads, so they get one each.
        **ONE_THREAD,
        "NUMBA_NUM_THREADS": str(most_threads),
        # Threads that wait spin only briefly, so that a busy machine is not spent on spinning.
        "GOMP_SPINCOUNT": os.environ.get("GOMP_SPINCOUNT", "5000"),
        # Asks torch for huge pages, as numpy does. Page faults otherwise take over on a large graph.
        "THP_MEM_ALLOC_ENABLE": os.environ.get("THP_MEM_ALLOC_ENABLE", "1"),
        # The order of a set of words would otherwise differ from one worker to the next.
        "PYTHONHASHSEED": "1",
    }


class Worker:
    """One worker process, which is started when first needed and again after it dies or runs out of memory."""

    def __init__(self, most_threads: int = 1) -> None:
        self._variables = _worker_variables(most_threads)
        self._process: Process | None = None
        self._guard: Process | None = None
        self._is_ready = False
        self._is_closed = False

    def start(self) -> Process:
        """Start the process unless it is running. Return at once, while the process still imports its libraries."""
        if self._process is None or self._process.poll() is not None:
            self._stop()
            worker_line = [sys.executable, "-c", WORKER_PROGRAM, *sys.path]
            self._process = _start_apart(worker_line, stdout=subprocess.PIPE, env=os.environ | self._variables)
            self._is_ready = False
            guard_line = [sys.executable, "-I", "-S", guard.__file__, str(self._process.pid)]
            self._guard = _start_apart(guard_line, stdout=subprocess.DEVNULL)
        return self._process

    def _wait_until_ready(self) -> Process:
        """Return the process once it has sent the message that follows its imports."""
        process = self.start()
        if not self._is_ready:
            assert process.stdout is not None
            pickle.load(process.stdout)
            self._is_ready = True
        return process

    def call(self, job: Job, store: Store, time_limit: float | None) -> Outcome:
        """Run a job in the process and return its outcome. The process is killed after `time_limit` seconds."""
        if self._is_closed:
            return RUN_HAS_ENDED
        try:
            process = self._wait_until_ready()
        except (OSError, EOFError, ValueError) as error:
            return Outcome(f"a worker process could not start: {describe(error)}", fatal=True)

        overran = threading.Event()

        def kill_for_overrun() -> None:
            overran.set()
            _kill(process)

        timer = threading.Timer(time_limit or 0, kill_for_overrun)
        if time_limit:
            timer.start()
        try:
            outcome = self._exchange(process, job, store)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            exit_status = self._stop()
            if overran.is_set():
                return Outcome(f"{job.title} passed the time limit of {time_limit:g} s. Raise time_limit in the suite.")
            cause = signal.strsignal(-exit_status) if exit_status < 0 else f"exit status {exit_status}"
            return Outcome(f"{job.title} crashed its worker ({cause}). It may have run out of memory.")
        finally:
            timer.cancel()

        # After a failed allocation, a library may be half changed, and the process may still hold the memory.
        if outcome.out_of_memory or overran.is_set():
            _kill(process)
            self._stop()
        return outcome

    def _exchange(self, process: Process, job: Job, store: Store) -> Outcome:
        """Send a job down the pipe, and wait for the answer."""
        # Another thread may have closed the worker while its process was starting.
        if self._is_closed:
            raise EOFError
        assert process.stdin is not None
        assert process.stdout is not None
        pickle.dump((job, store), process.stdin)
        process.stdin.flush()
        return pickle.load(process.stdout)

    def _stop(self) -> int:
        """End the process, if there is one, and return its exit status. A negative status is a signal's number."""
        process = self._process
        guard_process = self._guard
        self._process = None
        self._guard = None
        if process is None:
            return 0

        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0 if self._is_closed else MAX_EXIT_WAIT_SECONDS)
        _kill(process)
        if guard_process is not None:
            guard_process.kill()
            _reap(guard_process)
        return _reap(process)

    def interrupt(self) -> None:
        """End the job in hand, and take no other. Any thread may call this."""
        self._is_closed = True
        process = self._process
        if process is not None:
            _kill(process)

    def close(self) -> None:
        """End the process for good."""
        self._is_closed = True
        self._stop()


def _start_apart(line: list[str], **options: Any) -> Process:
    """Start a process with a pipe as its input. A session of its own, or on Windows a group, keeps Ctrl-C from it."""
    return subprocess.Popen(
        line,
        stdin=subprocess.PIPE,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **options,
    )


def _reap(process: Process) -> int:
    """Close the pipes of a process that has been killed, and return its exit status."""
    for pipe in (process.stdin, process.stdout):
        if pipe is not None:
            with contextlib.suppress(OSError):
                pipe.close()
    return process.wait()


def _kill(process: Process) -> None:
    """Kill a worker process, with whatever it started."""
    if hasattr(os, "killpg") and process.returncode is None:
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


class LocalBackend:
    """A backend with a worker for each core. The workers share the store on disk."""

    def __init__(self, store: Store, cores: int, time_limit: float | None) -> None:
        self.capacity = cores
        self.most_threads = min(cores, available_cores(), MAX_THREADS_PER_TASK)
        self._store = store
        self._time_limit = time_limit
        self._workers = [Worker(self.most_threads) for _ in range(cores)]
        self._threads = ThreadPoolExecutor(cores)

        # Last in, first out: a worker that has already imported its libraries is used again first.
        self._idle_workers: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle_workers.put(worker)

        # The first worker to be used gets ready while the data are stored. If it cannot start, its first job says why.
        with contextlib.suppress(OSError, ValueError):
            self._workers[-1].start()

    def submit(self, task: Task, threads: int, done: Callable[[Outcome], None]) -> None:
        """Give a task to an idle worker, and call `done` from the thread that waits for that worker."""
        job = as_job(task, threads)

        def run_job() -> None:
            worker = self._idle_workers.get()
            try:
                outcome = worker.call(job, self._store, self._time_limit)
            except Exception as error:
                outcome = Outcome(f"a worker was lost: {describe(error)}", fatal=True)
            self._idle_workers.put(worker)
            done(outcome)

        self._threads.submit(run_job)

    def release(self, key: str) -> None:
        """Do nothing, since results are held only on disk."""

    def close(self) -> None:
        """End the jobs in hand, and then the workers."""
        for worker in self._workers:
            worker.interrupt()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.close()
