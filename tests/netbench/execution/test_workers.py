import pickle
import subprocess
import sys
from contextlib import closing

import psutil
import pytest

from builders import until
from netbench.execution.jobs import Job
from netbench.execution.processes import Worker
from netbench.execution.store import Store
from netbench.execution.worker import perform

pytestmark = [pytest.mark.no_figures, pytest.mark.workers]

STUCK = """
import ctypes, os, pathlib, subprocess, sys
import netbench

class Stuck(netbench.Embedder):
    name = "stuck"

    def embed(self, graph, rng):
        helper = subprocess.Popen(["sleep", "900"])
        ids = f"{os.getpid()} {helper.pid}\\n".encode()
        log = os.open("ids", os.O_WRONLY | os.O_CREAT)
        # A call through PyDLL keeps the GIL.
        library = ctypes.PyDLL(None)
        library.write(log, ids, len(ids))
        library.sleep(900)

suite = {"folds": 2, "datasets": [{"synthetic": {"nodes": 100, "confounders": ["block"]}}], "methods": ["stuck"]}
netbench.run(suite, plugins=[Stuck], jobs=1, progress=False)
"""


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_worker_that_holds_the_gil_dies_with_its_killed_parent_and_so_does_what_it_started(tmp_path):
    ids = tmp_path / "ids"
    with subprocess.Popen([sys.executable, "-c", STUCK], cwd=tmp_path) as parent:
        until(lambda: parent.poll() is not None or (ids.exists() and ids.read_text().endswith("\n")))
        family = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
    try:
        assert {process.pid for process in family} >= set(map(int, ids.read_text().split()))
        until(lambda: all(map(is_gone, family)))
    finally:
        for process in family:
            if not is_gone(process):
                process.kill()


class Step:
    """Stands in for a job's plugin, and acts as the worker loads it."""

    def __init__(self, code):
        self.code = code

    def __reduce__(self):
        return exec, (self.code,)


def test_a_worker_is_replaced_after_it_runs_out_of_memory_or_time_and_only_then(tmp_path):
    def call(code, time_limit=None):
        """Return the job's error, and whether the process that took the job still runs."""
        process = worker.start()
        job = Job("key", "prepare", "the method", seed=0, inputs={}, arguments={}, plugin=pickle.dumps(Step(code)))
        return worker.call(job, Store(tmp_path), time_limit).error, process.poll() is None

    with closing(Worker()) as worker:
        assert call("raise ValueError('no luck')") == ("the method failed: ValueError: no luck", True)
        assert call("bytearray(2**60)") == ("the method failed: MemoryError", False)
        error, is_running = call("import ctypes; ctypes.PyDLL(None).sleep(900)", time_limit=0.2)
        assert "passed the time limit" in error
        assert not is_running


def test_an_error_that_comes_of_a_failed_allocation_counts_as_one(tmp_path):
    wrapped = "try:\n    bytearray(2**60)\nexcept MemoryError as error:\n    raise ValueError('too wide') from error"
    as_torch_says = 'raise RuntimeError("DefaultCPUAllocator: can\'t allocate memory")'
    for code in (wrapped, as_torch_says):
        job = Job("key", "prepare", "the method", seed=0, inputs={}, arguments={}, plugin=pickle.dumps(Step(code)))
        assert perform(job, Store(tmp_path)).out_of_memory
