"""Reads a file in a process of its own.

Compiled readers trust the sizes that a file declares. A damaged file can make them abort the process, which Python
cannot catch. So can a sheet with one stray cell in its far corner (github.com/tafia/calamine/issues/693).
"""

import contextlib
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable
from typing import Any

from netbench.core.errors import InputError, NetbenchError, describe
from netbench.core.threads import ONE_THREAD
from netbench.reading import limits
from netbench.reading.formats.file import File

SECONDS = 120
BYTES_A_SECOND = 50_000


def read_apart(read: Callable[[File], Any], file: File) -> Any:
    too_large = (
        f"it is damaged, or beyond the limit of {limits.MOST_STORED_CELLS:,} cells or {limits.MOST_MEMORY:,} bytes of "
        "memory"
    )
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps((read, file)),
            capture_output=True,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            timeout=SECONDS + len(file.content) / BYTES_A_SECOND,
        )
    except subprocess.TimeoutExpired:
        raise NetbenchError("its reader did not finish, so it is probably damaged") from None
    if done.returncode == 1:
        raise NetbenchError("its reader did not start: " + done.stderr.decode(errors="replace").strip().split("\n")[-1])
    found, remarks = (MemoryError(), file.remarks) if done.returncode else pickle.loads(done.stdout)
    if isinstance(found, Exception):
        raise NetbenchError(too_large) if isinstance(found, MemoryError) else found
    file.remarks.notes, file.remarks.warnings = remarks.notes, remarks.warnings
    return found


def _serve() -> None:
    # Whatever a library prints must stay out of the answer.
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    warnings.simplefilter("ignore")
    read, file = pickle.load(sys.stdin.buffer)
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (limits.MOST_MEMORY, limits.MOST_MEMORY))
    try:
        found = read(file)
    except InputError as error:
        found = error
    except BaseException as error:  # Rust's panics are no Exception.
        too_large = isinstance(error, MemoryError) or "limit exceeded" in str(error)
        found = MemoryError() if too_large else NetbenchError(describe(error))
    with answer:
        pickle.dump((found, file.remarks), answer)


if __name__ == "__main__":
    _serve()
