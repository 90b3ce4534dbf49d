"""Cross-fits in a new process, where no earlier call can have left anything behind."""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import cloudpickle
import numpy as np

from netbench.core.errors import describe
from netbench.core.interfaces import Method
from netbench.core.records import Nuisances
from netbench.execution.processes import ONE_THREAD
from netbench.fitting.crossfit import Labelled, cross_fit
from netbench.testing.findings import Failure

START = "import sys; sys.path[:] = sys.argv[2:]; from netbench.testing.isolation import serve; serve(sys.argv[1])"


def pickled(method: Method) -> bytes:
    """The method as a worker would get it."""
    module = sys.modules.get(type(method).__module__)
    # pytest can load a test file under a name that no other process could import.
    by_value = type(getattr(module, "__loader__", None)).__module__.startswith("_pytest")
    if not by_value or getattr(module, "__name__", "") in cloudpickle.list_registry_pickle_by_value():
        return cloudpickle.dumps(method)
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(method)
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def cross_fit_afresh(method: bytes, features: np.ndarray, data: Labelled) -> Nuisances:
    settings = dict.fromkeys((*ONE_THREAD, "NUMBA_NUM_THREADS", "PYTHONHASHSEED"), "1")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "exchange")
        path.write_bytes(pickle.dumps((method, features, data)))
        command = [sys.executable, "-c", START, str(path), *sys.path]
        done = subprocess.run(command, env=os.environ | settings, stdin=subprocess.DEVNULL, capture_output=True)
        answer = f"a crash, with exit status {done.returncode}" if done.returncode else pickle.loads(path.read_bytes())
    if not isinstance(answer, Nuisances):
        raise Failure(f"In a process of its own, as in a run, fit ended in {answer}. It must need no earlier call.")
    return answer


def serve(path: str) -> None:
    method, features, data = pickle.loads(Path(path).read_bytes())
    answer: Nuisances | str
    try:
        answer = cross_fit(pickle.loads(method), features, data, 0)
    except (Exception, SystemExit) as error:
        answer = describe(error).rstrip(".")
    Path(path).write_bytes(pickle.dumps(answer))
