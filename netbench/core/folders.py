"""Where data sets and cached work are kept, and how a file is written there."""

import contextlib
import io
import os
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import platformdirs

from netbench.core.errors import NetbenchError, StorageError

MAKE_ROOM = "Finished work is kept: make room or choose another folder, and run the same command again."
CLOSE_IT = "If another program has it open, close it, and run the same command again."
REPLACE_WAITS = (0.05, 0.1, 0.2, 0.4) if os.name == "nt" else ()
"""Windows cannot replace an open file, and a virus scanner opens each new one for a moment."""


def data_folder() -> Path:
    """`NETBENCH_DATA`: a folder for each data set. It may be read-only."""
    return Path(os.environ.get("NETBENCH_DATA") or platformdirs.user_data_dir("netbench")).expanduser()


def cache_folder() -> Path:
    """`NETBENCH_CACHE`: prepared data and finished tasks. It is safe to delete."""
    return Path(os.environ.get("NETBENCH_CACHE") or platformdirs.user_cache_dir("netbench")).expanduser()


@contextlib.contextmanager
def writing_to(place: Path, advice: str = MAKE_ROOM, kind: type[NetbenchError] = StorageError) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise kind(f"{place}: cannot write here: {error.strerror or error}. {advice}") from error


def write_atomically(path: Path, chunks: Iterable[Any]) -> None:
    """A reader finds the whole file or the one before it, whenever the writer dies."""
    draft = path.with_name(f".{uuid.uuid4().hex}.unfinished")
    with writing_to(path.parent), contextlib.ExitStack() as afterwards:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            afterwards.callback(draft.unlink, missing_ok=True)
            file.writelines(chunks)
        for wait in REPLACE_WAITS:
            with contextlib.suppress(PermissionError):
                return os.replace(draft, path)
            time.sleep(wait)
        with writing_to(path, CLOSE_IT if REPLACE_WAITS else MAKE_ROOM):
            os.replace(draft, path)


def mark_used(path: Path) -> None:
    """The cache evicts by the time of access, which many systems do not keep unless told to."""
    with contextlib.suppress(OSError):
        os.utime(path, ns=(time.time_ns(), path.stat().st_mtime_ns))


def cached_arrays(name: str, make: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The numpy arrays that `make` returns, kept in the cache. `name` must change whenever they would.

    A damaged copy is made again. A full or read-only cache costs time on the next run, and nothing else.
    """
    import numpy as np

    path = cache_folder() / "prepared" / f"{name}.npz"
    # A zip checks each member's CRC, and damage elsewhere in it can raise nearly anything.
    with contextlib.suppress(Exception), path.open("rb") as file, np.load(file, allow_pickle=False) as kept:
        mark_used(path)
        return dict(kept)
    arrays = make()
    if any(np.asarray(array).dtype.hasobject for array in arrays.values()):
        raise TypeError(f"{name} holds Python objects, which are never stored")
    np.savez(content := io.BytesIO(), **arrays)
    with contextlib.suppress(StorageError):
        write_atomically(path, [content.getbuffer()])
    return arrays
