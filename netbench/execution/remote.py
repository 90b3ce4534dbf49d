"""What runs on a Dask worker.

Each job runs in one of netbench's own worker processes. A crash or an overrun then costs one task, and the numbers
are those of a local run.
"""

import pickle
import shutil
import threading
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from netbench.core.errors import StorageError
from netbench.discovery import fingerprints, local_code
from netbench.discovery.libraries import installation
from netbench.execution.jobs import RUN_HAS_ENDED, Outcome
from netbench.execution.processes import Worker
from netbench.execution.store import Store

MAX_IDLE_SECONDS = 5
"""How long a Dask worker keeps a run's processes and files while it has no task of that run."""
POLL_SECONDS = 0.5
FINISHED_STATES = {"memory", "released", "cancelled", "error", "forgotten"}
"""The states in which a Dask worker has no more to do for a task."""

Packet = tuple[bytes, bytes]
"""What passes between Dask tasks: a pickled `Outcome`, and the content of the stored entry's file."""

# A Dask worker runs tasks in several threads. The lock guards the two collections below it.
_lock = threading.Lock()
_workspaces: dict[str, "Workspace"] = {}
_ended_runs: set[str] = set()

_checked_runs: set[str] = set()
"""The runs whose environment this worker is known to have."""


def environment(packages: Iterable[str], libraries: Iterable[str] = ()) -> dict[str, dict[str, str]]:
    """Return all that must be the same on a worker as where the run was planned.

    That is the "versions" of Python and of `libraries`, and hashes of the "code" of netbench and of `packages`.
    """
    # The reader counts, since a plugin may call it on the worker.
    code = {"netbench": fingerprints.digest(fingerprints.framework_source(), fingerprints.reader_source())}
    for package in sorted(packages):
        code[package] = _source_digest(package)

    versions = {}
    installed = installation()
    for name in sorted(libraries):
        library = installed.library(name)
        versions[name] = library.version if library else "missing"
    versions["python"] = fingerprints.PYTHON_VERSION
    return {"versions": versions, "code": code}


def _source_digest(package: str) -> str:
    """Return a hash of a package's Python files, or "" if it is not installed."""
    files = local_code.python_files(local_code.locate(package))
    return fingerprints.files_digest(files) if files else ""


def differences(expected: Mapping[str, Mapping[str, str]]) -> str:
    """Return how this environment differs from the run's, in words that follow "the worker", or "" if it does not."""
    actual = environment(expected["code"].keys() - {"netbench"}, expected["versions"])
    phrases = []

    for library, expected_version in expected["versions"].items():
        actual_version = actual["versions"][library]
        if actual_version != expected_version:
            phrases.append(f"has {library} {actual_version} where this run has {expected_version}")

    for package, expected_digest in expected["code"].items():
        actual_digest = actual["code"][package]
        if actual_digest == expected_digest:
            continue
        if actual_digest:
            phrases.append(f"has another version of {package}")
        else:
            phrases.append(f"lacks the package {package}")
    return ", and ".join(phrases)


def describe_unfit_worker(address: str, cause: str) -> str:
    """Return the error about a Dask worker whose environment is not the run's."""
    return f"the Dask worker at {address} {cause}. Start every worker in the same environment as this run."


class Workspace:
    """One run's processes and files on this Dask worker."""

    def __init__(self, run_id: str, dask_worker: Any) -> None:
        self.store = Store(Path(dask_worker.local_directory) / f"netbench-{run_id}")
        self.processes: dict[int, Worker] = {}
        """A process for each of the Dask worker's threads."""
        threading.Thread(target=self._close_when_idle, args=(run_id, dask_worker), daemon=True).start()

    def _close_when_idle(self, run_id: str, dask_worker: Any) -> None:
        """Watch for the run's end. A run that is killed cannot say so, but the scheduler then cancels its tasks."""
        last_busy = time.monotonic()
        while True:
            time.sleep(POLL_SECONDS)
            with _lock:
                if _workspaces.get(run_id) is not self:
                    return
                if _has_unfinished_task(dask_worker, run_id):
                    last_busy = time.monotonic()
                elif time.monotonic() - last_busy > MAX_IDLE_SECONDS:
                    _workspaces.pop(run_id).close()

    def remove_files(self) -> None:
        """Delete the run's stored entries."""
        shutil.rmtree(self.store.folder, ignore_errors=True)

    def close(self) -> None:
        """End the run's processes, and delete its files."""
        for process in self.processes.values():
            process.interrupt()
            process.close()
        self.remove_files()


def _has_unfinished_task(dask_worker: Any, run_id: str) -> bool:
    # A copy, since Dask changes the table from another thread.
    tasks = list(dask_worker.state.tasks.values())
    tasks_of_run = [task for task in tasks if str(task.key).endswith(run_id)]
    return any(task.state not in FINISHED_STATES for task in tasks_of_run)


def compute(order: bytes, *inputs: Packet) -> Packet:
    """Run one job. `order` is what `ClusterBackend.submit` pickled, and `inputs` follow the job's inputs."""
    from distributed import get_worker

    # The job is unpickled only once this worker is known to have the code that pickled it.
    run_id, expected_environment, pickled_job, time_limit = pickle.loads(order)
    cause = "" if run_id in _checked_runs else differences(expected_environment)
    if cause:
        message = describe_unfit_worker(get_worker().address, cause)
        return _failure_packet(Outcome(message, fatal=True))
    _checked_runs.add(run_id)
    job = pickle.loads(pickled_job)

    with _lock:
        if run_id in _ended_runs:
            return _failure_packet(RUN_HAS_ENDED)
        if run_id not in _workspaces:
            _workspaces[run_id] = Workspace(run_id, get_worker())
        workspace = _workspaces[run_id]
        process = workspace.processes.setdefault(threading.get_ident(), Worker())

    store = workspace.store
    try:
        for key, (_, content) in zip(job.inputs.values(), inputs, strict=True):
            if not store.path(key).exists():
                store.write(key, [content])
        outcome = process.call(job, store, time_limit)
        if outcome.error:
            return _failure_packet(outcome)
        return pickle.dumps(outcome), store.path(job.key).read_bytes()
    except StorageError as error:
        return _failure_packet(Outcome(str(error), fatal=True))
    finally:
        # This job may have written files after its run had tidied up.
        if run_id in _ended_runs:
            workspace.remove_files()


def _failure_packet(outcome: Outcome) -> Packet:
    return pickle.dumps(outcome), b""


def end(run_id: str) -> None:
    """Close a run's workspace. Its tasks that the Dask worker has already queued start no process after this."""
    with _lock:
        _ended_runs.add(run_id)
        if run_id in _workspaces:
            _workspaces.pop(run_id).close()
