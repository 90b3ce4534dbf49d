"""Reading a file in a process of its own.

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

BASE_TIMEOUT_SECONDS = 120
"""The time that a reader gets for even the smallest file."""

MIN_BYTES_PER_SECOND = 50_000
"""The slowest reading that the time limit allows for."""

PYTHON_ERROR_STATUS = 1
"""The exit status after an uncaught exception. A crash in compiled code gives another."""

STDOUT = 1
STDERR = 2


def read_apart(read: Callable[[File], Any], file: File) -> Any:
    """Return `read(file)`, computed in a child process. The child's remarks and errors become this process's."""
    child = _run_child(read, file)
    if child.returncode == PYTHON_ERROR_STATUS:
        error_lines = child.stderr.decode(errors="replace").strip().split("\n")
        raise NetbenchError(f"its reader did not start: {error_lines[-1]}")
    if child.returncode != 0:
        raise _damaged_or_too_large()

    result, remarks = pickle.loads(child.stdout)
    if isinstance(result, MemoryError):
        raise _damaged_or_too_large()
    if isinstance(result, Exception):
        raise result

    file.remarks.notes = remarks.notes
    file.remarks.warnings = remarks.warnings
    return result


def _run_child(read: Callable[[File], Any], file: File) -> subprocess.CompletedProcess[bytes]:
    """Run this module as a program, with the reader and the file pickled on its standard input."""
    import_path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
    try:
        return subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps((read, file)),
            capture_output=True,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": import_path},
            timeout=BASE_TIMEOUT_SECONDS + len(file.content) / MIN_BYTES_PER_SECOND,
        )
    except subprocess.TimeoutExpired:
        raise NetbenchError("its reader did not finish, so it is probably damaged") from None


def _damaged_or_too_large() -> NetbenchError:
    return NetbenchError(
        f"it is damaged, or beyond the limit of {limits.MAX_STORED_CELLS:,} cells or "
        f"{limits.MAX_READER_MEMORY_BYTES:,} bytes of memory"
    )


def _serve() -> None:
    """Be the child: read the file, and pickle the result or the error, with the remarks, to standard output."""
    # Whatever a library prints must stay out of the answer.
    answer_stream = os.fdopen(os.dup(STDOUT), "wb")
    os.dup2(STDERR, STDOUT)
    warnings.simplefilter("ignore")

    read, file = pickle.load(sys.stdin.buffer)
    _limit_resources()
    try:
        result = read(file)
    except InputError as error:
        result = error
    except BaseException as error:  # Rust's panics are no Exception.
        ran_out_of_memory = isinstance(error, MemoryError) or "limit exceeded" in str(error)
        result = MemoryError() if ran_out_of_memory else NetbenchError(describe(error))

    with answer_stream:
        pickle.dump((result, file.remarks), answer_stream)


def _limit_resources() -> None:
    """Cap this process's memory and turn off core dumps, on the systems that allow it."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        max_bytes = limits.MAX_READER_MEMORY_BYTES
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (max_bytes, max_bytes))


if __name__ == "__main__":
    _serve()
