"""Runs jobs on dask.distributed. Stored entries travel as bytes, so no disk is shared."""

import contextlib
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from netbench.core.errors import InputError, StorageError, describe
from netbench.discovery.footprints import Footprint
from netbench.execution import remote
from netbench.execution.connecting import ANSWER_SECONDS, Scheduler, call_within, disconnect, say_waiting
from netbench.execution.jobs import Job, Outcome, as_job
from netbench.execution.store import Store
from netbench.planning.tasks import Task

MAX_WORKER_CHECK_SECONDS = 10
"""How long the workers have to compare their environments with the run's, before the run starts without that."""
POLL_SECONDS = 1
"""How often the scheduler is asked for its workers."""
FIRST_SILENCE_SECONDS = 20
"""How long a run goes without a result before it says what it is waiting for. The time doubles after each notice."""
IMPORT_REMOTE = "__import__('netbench.execution.remote', fromlist=['_'])"
"""An expression for `eval`, which every Python has, so that a worker that lacks netbench can still say so."""
RESUME_ADVICE = "Finished work is kept: run the same command again."


def _make_portable_functions() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Return the functions of the two kinds of Dask task: one holds an input, and one computes a job.

    They are nested so that they travel by value. Dask would drop, without a word, a task whose module it cannot import.
    """

    def hold(content: bytes) -> Any:
        return b"", content

    def compute(order: bytes, *inputs: Any) -> Any:
        """Return a `remote.Packet`. Where netbench cannot be imported, return the worker's address and the error."""
        try:
            from netbench.execution.remote import compute
        except Exception as error:
            from distributed import get_worker

            return get_worker().address, repr(error)
        return compute(order, *inputs)

    return hold, compute


def _describe_missing_netbench(address: str, error: str) -> str:
    return remote.describe_unfit_worker(address, f"has no netbench, or another version of it ({error})")


def _environment_of(tasks: list[Task]) -> dict[str, dict[str, str]]:
    """Return what a worker must have for these tasks: their libraries, and the packages that are not sent to it."""
    footprints = {task.footprint.digest: task.footprint for task in tasks}
    footprint = Footprint.of_all(footprints.values())
    return remote.environment(footprint.packages, footprint.versions)


class ClusterBackend:
    """A backend on a Dask cluster. Each result comes back into the local store, so a run resumes like any other."""

    # Dask decides what runs when, so every task that is ready is handed over, up to a number it handles well.
    capacity = 5000
    most_threads = 1

    def __init__(self, store: Store, scheduler: Scheduler, tasks: Iterable[Task], time_limit: float | None) -> None:
        self._store = store
        self._time_limit = time_limit
        self._run_id = uuid.uuid4().hex
        self._environment = _environment_of(list(tasks))
        self._hold, self._compute = _make_portable_functions()
        self._futures: dict[str, Any] = {}
        self._collector = ThreadPoolExecutor(2)
        self._last_result_time = time.monotonic()
        self._closed = threading.Event()

        self._client = scheduler.connect()
        self._address = self._client.scheduler.address
        try:
            self._check_workers()
        except BaseException:
            disconnect(self._client)
            raise
        threading.Thread(target=self._report_waits, daemon=True).start()

    def _call_on_workers(self, call: str, seconds: float, on_error: str) -> dict[str, Any]:
        """Evaluate the text of a call of a function of `remote` on every worker, and return the answers by address."""
        expression = f"{IMPORT_REMOTE}.{call}"
        return call_within(seconds, lambda: self._client.run(eval, expression, {}, on_error=on_error))

    def _check_workers(self) -> None:
        """Refuse a worker with another environment. One that joins later, or is slow, is checked by its first task."""
        call = f"differences({self._environment!r})"
        try:
            answers = self._call_on_workers(call, MAX_WORKER_CHECK_SECONDS, on_error="return")
        except TimeoutError:
            return

        for address, answer in sorted(answers.items()):
            # An OSError comes from a worker that could not be reached.
            if not answer or isinstance(answer, OSError):
                continue
            if isinstance(answer, str):
                raise InputError(remote.describe_unfit_worker(address, answer))
            raise InputError(_describe_missing_netbench(address, repr(answer)))

    def _report_waits(self) -> None:
        """Say what the run waits for: at once where that is a fault, and ever less often while nothing changes."""
        previous_fault = ""
        last_notice_time = 0.0
        allowed_silence = FIRST_SILENCE_SECONDS
        while not self._closed.is_set():
            workers, fault = self._count_workers()
            silence = time.monotonic() - max(last_notice_time, self._last_result_time)
            is_long_silence = silence > allowed_silence
            is_new_fault = fault not in ("", previous_fault)

            if not self._closed.is_set() and (is_new_fault or is_long_silence):
                say_waiting(fault or f"results from the Dask workers, of which there are {workers}.")
                last_notice_time = time.monotonic()
                if is_long_silence:
                    allowed_silence *= 2
            previous_fault = fault
            self._closed.wait(POLL_SECONDS)

    def _count_workers(self) -> tuple[int, str]:
        """Return the number of workers and, where there is none, the words that follow "Waiting for"."""
        try:
            threads_by_worker = call_within(ANSWER_SECONDS, self._client.nthreads)
        except Exception:
            return 0, f"the Dask scheduler at {self._address}, which does not answer."
        if not threads_by_worker:
            return 0, f"a Dask worker: the scheduler at {self._address} has none."
        return len(threads_by_worker), ""

    def _input_future(self, key: str) -> Any:
        """Return the future of an entry, and send the entry from the local store if the cluster lacks it."""
        if key not in self._futures:
            self._store.require(key)
            content = self._store.path(key).read_bytes()
            # As a task, unlike scattered data, an input stays with the scheduler and outlives any worker.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._futures[key] = self._client.submit(self._hold, content, key=f"input-{key}{self._run_id}")
        return self._futures[key]

    def submit(self, task: Task, threads: int, done: Callable[[Outcome], None]) -> None:
        """Hand a task to Dask, and call `done` from another thread once its result has been fetched."""
        job = as_job(task, to_other_machine=True)
        order = pickle.dumps((self._run_id, self._environment, pickle.dumps(job), self._time_limit))
        try:
            inputs = [self._input_future(key) for key in job.inputs.values()]
            future = self._client.submit(self._compute, order, *inputs, key=f"{task.step}-{task.key}{self._run_id}")
        except StorageError:
            raise
        except Exception as error:
            raise StorageError(self._describe_failure(error)) from error
        self._futures[task.key] = future

        def collect() -> None:
            done(self._fetch_result(job, future))

        def collect_in_background(_future: object) -> None:
            # The collector refuses work once the backend is closed.
            with contextlib.suppress(RuntimeError):
                self._collector.submit(collect)

        future.add_done_callback(collect_in_background)

    def _fetch_result(self, job: Job, future: Any) -> Outcome:
        """Copy a finished job's result into the local store, and return its outcome."""
        from distributed import KilledWorker

        self._last_result_time = time.monotonic()
        try:
            answer = future.result()
            if isinstance(answer[0], str):
                address, import_error = answer
                return Outcome(_describe_missing_netbench(address, import_error), fatal=True)

            pickled_outcome, content = answer
            outcome = pickle.loads(pickled_outcome)
            if not outcome.error:
                self._store.write(job.key, [content])
        except KilledWorker:
            return Outcome(f"{job.title} was running on each of several Dask workers when they died.")
        except StorageError as error:
            return Outcome(str(error), fatal=True)
        except BaseException as error:
            return Outcome(self._describe_failure(error), fatal=True)
        return outcome

    def _describe_failure(self, error: BaseException) -> str:
        if self._client.status != "running":
            return f"the connection to the Dask scheduler at {self._address} was lost. {RESUME_ADVICE}"
        cause = describe(error).rstrip(".")
        return f"the cluster failed: {cause}. {RESUME_ADVICE}"

    def release(self, key: str) -> None:
        """Drop an entry's future, so that the cluster frees its memory."""
        self._futures.pop(key, None)

    def close(self) -> None:
        """Store the results that are on their way, have the workers tidy up, and disconnect."""
        self._closed.set()
        with contextlib.suppress(TimeoutError):
            call_within(ANSWER_SECONDS, self._collector.shutdown)
        if self._client.status == "running":
            with contextlib.suppress(Exception):
                self._call_on_workers(f"end({self._run_id!r})", ANSWER_SECONDS, on_error="ignore")
        disconnect(self._client)
