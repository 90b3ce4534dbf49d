"""What runs on a Dask worker.

Each job runs in a worker process of ours: a crash or an overrun then costs one task, and the numbers are those
of a local run.
"""

import pickle
import shutil
import threading
import time
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from netbench.core.errors import StorageError
from netbench.discovery import fingerprints, local_code
from netbench.execution.jobs import Outcome
from netbench.execution.processes import Worker
from netbench.execution.store import Store

IDLE_SECONDS = 5
FINISHED = {"memory", "released", "cancelled", "error", "forgotten"}
Packet = tuple[bytes, bytes]
"""A pickled `Outcome`, and the stored entry."""

_lock = threading.Lock()
_visits: dict[str, "Visit"] = {}
_ended: set[str] = set()


def environment(packages: Iterable[str]) -> dict[str, dict[str, str]]:
    """All that must be the same here as where the run was planned. `packages` hold its installed plugins."""
    code = {name: _source_digest(name) for name in packages}
    framework = fingerprints.digest(fingerprints.framework_source(), fingerprints.reader_source())
    return {"versions": fingerprints.versions(), "code": {"netbench": framework, **code}}


@cache
def _source_digest(package: str) -> str:
    if (spec := find_spec(package)) is None:
        return ""
    files = local_code.python_files(spec.submodule_search_locations or [str(spec.origin)])
    return fingerprints.digest(list(map(fingerprints.path_digest, files)))


def differences(expected: Mapping[str, Mapping[str, str]]) -> str:
    """How this environment differs, as what follows "the worker", or nothing."""
    own = environment(expected["code"].keys() - {"netbench"})
    found = [
        f"has {name} {own['versions'].get(name, 'missing')} where this run has {expected['versions'].get(name, 'none')}"
        for name in sorted({*own["versions"], *expected["versions"]})
        if own["versions"].get(name) != expected["versions"].get(name)
    ]
    for name, digest in expected["code"].items():
        if own["code"][name] != digest:
            found.append(f"has another version of {name}" if own["code"][name] else f"lacks the package {name}")
    return ", and ".join(found)


def unfit(worker: str, cause: str) -> str:
    return f"the Dask worker at {worker} {cause}. Start every worker in the same environment as this run."


class Visit:
    """One run's processes and files on this worker."""

    def __init__(self, run: str, dask_worker: Any) -> None:
        self.store = Store(Path(dask_worker.local_directory) / f"netbench-{run}")
        self.processes: dict[int, Worker] = {}
        threading.Thread(target=self._watch, args=(run, dask_worker), daemon=True).start()

    def _watch(self, run: str, dask_worker: Any) -> None:
        """A run that is killed cannot say so. The scheduler then cancels its tasks, which shows here."""
        last_wanted = time.monotonic()
        while True:
            time.sleep(0.5)
            with _lock:
                if _visits.get(run) is not self:
                    return
                tasks = list(dask_worker.state.tasks.values())
                if any(str(task.key).endswith(run) and task.state not in FINISHED for task in tasks):
                    last_wanted = time.monotonic()
                elif time.monotonic() - last_wanted > IDLE_SECONDS:
                    _visits.pop(run).close()

    def close(self) -> None:
        for process in self.processes.values():
            process.interrupt()
            process.close()
        shutil.rmtree(self.store.folder, ignore_errors=True)


def compute(order: bytes, *inputs: Packet) -> Packet:
    from distributed import get_worker

    # The job is opened only by the code that packed it.
    run, expected, pickled_job, time_limit = pickle.loads(order)
    if cause := differences(expected):
        return pickle.dumps(Outcome(unfit(get_worker().address, cause), fatal=True)), b""
    job = pickle.loads(pickled_job)
    with _lock:
        if run in _ended:
            return pickle.dumps(Outcome("the run has ended.", fatal=True)), b""
        visit = _visits[run] = _visits.get(run) or Visit(run, get_worker())
        process = visit.processes.setdefault(threading.get_ident(), Worker())
    try:
        for key, (_, content) in zip(job.inputs.values(), inputs, strict=True):
            if not visit.store.path(key).exists():
                visit.store.write(key, [content])
        outcome = process.call(job, visit.store, time_limit)
        return pickle.dumps(outcome), b"" if outcome.error else visit.store.path(job.key).read_bytes()
    except StorageError as error:
        return pickle.dumps(Outcome(str(error), fatal=True)), b""
    finally:
        if run in _ended:
            shutil.rmtree(visit.store.folder, ignore_errors=True)


def end(run: str) -> None:
    """Tasks that the worker has already queued start no process after this."""
    with _lock:
        _ended.add(run)
        if run in _visits:
            _visits.pop(run).close()
