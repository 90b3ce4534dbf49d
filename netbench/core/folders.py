"""Where data sets and cached work are kept, and how a file is written there."""

import contextlib
import glob
import hashlib
import io
import os
import re
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import platformdirs

from netbench.core.errors import NetbenchError, StorageError

MAKE_ROOM_ADVICE = "Finished work is kept: make room or choose another folder, and run the same command again."
CLOSE_FILE_ADVICE = "If another program has it open, close it, and run the same command again."

REPLACE_WAITS = (0.05, 0.1, 0.2, 0.4) if os.name == "nt" else ()
"""The seconds to wait after each refusal to replace a file.

Windows cannot replace an open file, and a virus scanner opens each new file for a moment.
"""

READER_STAMP = "netbench reader"
"""The member of a cached archive that records the reader's code, since the arrays may come from a file that it read."""

VERSIONED_NAME = re.compile(r"(?P<name>.+)-v(?P<number>\d+)")
"""The name of one version of a shipped suite, which never changes once it is released."""

Shipped = TypeVar("Shipped")


def user_path(typed: str | os.PathLike[str]) -> Path:
    """Return a path that a user gave, with the home folder in the place of a leading `~` or `~user`.

    A name such as `~draft.csv` stays as it is, where `Path.expanduser` would raise an error.
    """
    return Path(os.path.expanduser(typed))


def files_meant(typed: str | os.PathLike[str]) -> list[str]:
    """Return the files that a pattern such as ties_*.csv matches, in order. Any other path stands for itself."""
    path = user_path(typed)
    if os.path.lexists(path) or not any(sign in str(path) for sign in "*?["):
        return [os.fspath(typed)]
    # A folder that exists is meant as it is spelt, whatever signs its name has.
    folder = next((parent for parent in path.parents if os.path.isdir(parent)), Path())
    matches = [folder / name for name in glob.glob(str(path.relative_to(folder)), root_dir=folder)]
    return sorted(str(match) for match in matches if os.path.isfile(match)) or [os.fspath(typed)]


def is_pattern(path: Path) -> bool:
    """Return whether a path is no file's own name, and matches some files."""
    return files_meant(path) != [os.fspath(path)]


def data_folder() -> Path:
    """Return the folder that holds a subfolder for each data set.

    Returns:
        The folder that the environment variable `NETBENCH_DATA` names, or else the system's usual place for a user's
        data. The folder may be read-only, and need not exist yet.
    """
    folder = os.environ.get("NETBENCH_DATA") or platformdirs.user_data_dir("netbench")
    return user_path(folder)


def cache_folder() -> Path:
    """Return the folder that holds prepared data and finished tasks.

    Returns:
        The folder that the environment variable `NETBENCH_CACHE` names, or else the system's usual place for a user's
        cache. The folder is safe to delete, and need not exist yet.
    """
    folder = os.environ.get("NETBENCH_CACHE") or platformdirs.user_cache_dir("netbench")
    return user_path(folder)


def shipped_folder(name: str) -> Path:
    """Return a checkout's folder of data, such as "suites", which the wheel puts beside the package."""
    root = Path(__file__).parents[2]
    in_wheel = root / f"netbench_{name}"
    return in_wheel if in_wheel.is_dir() else root / name


def with_newest_versions(shipped: dict[str, Shipped]) -> dict[str, Shipped]:
    """Return shipped things by name, where NAME also stands for the newest NAME-vN."""
    versions = [match for match in map(VERSIONED_NAME.fullmatch, shipped) if match]
    oldest_first = sorted(versions, key=lambda version: int(version["number"]))
    return shipped | {version["name"]: shipped[version[0]] for version in oldest_first}


@contextlib.contextmanager
def writing_to(place: Path, advice: str = MAKE_ROOM_ADVICE, kind: type[NetbenchError] = StorageError) -> Iterator[None]:
    """Turn an `OSError` inside the block into an error that a user can act on.

    Args:
        place: The file or folder that the message names.
        advice: The sentence that ends the message.
        kind: The class of the error to raise.
    """
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise kind(f"{place}: cannot write here: {cause}. {advice}") from error


def write_atomically(path: Path, chunks: Iterable[Any]) -> None:
    """Write chunks of bytes so that a reader finds the whole new file or the old file, whenever the writer dies."""
    draft = path.with_name(f".{uuid.uuid4().hex}.unfinished")
    with writing_to(path.parent), contextlib.ExitStack() as cleanup:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            cleanup.callback(draft.unlink, missing_ok=True)
            file.writelines(chunks)
        advice = CLOSE_FILE_ADVICE if REPLACE_WAITS else MAKE_ROOM_ADVICE
        with writing_to(path, advice):
            retry_while_open(lambda: os.replace(draft, path))


def retry_while_open(change: Callable[[], object]) -> None:
    """Move or delete a file, and wait a little for any program that has the file open."""
    for seconds in REPLACE_WAITS:
        try:
            change()
        except PermissionError:
            time.sleep(seconds)
        else:
            return
    change()


def mark_used(path: Path) -> None:
    """Set a file's time of access to now. The cache evicts by that time, which many systems do not keep themselves."""
    with contextlib.suppress(OSError):
        accessed = time.time_ns()
        modified = path.stat().st_mtime_ns
        os.utime(path, ns=(accessed, modified))


def cached_arrays(name: str, make: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Return numpy arrays from the cache, after making and storing them if they are not there.

    A copy is made again if it is damaged, or if netbench's reader of files has changed since. A full or read-only cache
    costs time on the next run, and nothing else.

    Args:
        name: The name of the file in the cache, without a suffix. The name must change whenever the arrays would, so
            put a hash of their inputs in it.
        make: A function of no arguments that returns the arrays by name. It is called only if the cache has no copy.

    Returns:
        The arrays by name.

    Raises:
        TypeError: If an array holds Python objects. Loading those could run any code, so they are never stored.
    """
    import numpy as np

    path = cache_folder() / "prepared" / f"{name}.npz"
    # A zip checks each member's CRC, and damage elsewhere in the zip can raise nearly anything.
    with contextlib.suppress(Exception), path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        if stored[READER_STAMP].item() == _reader_digest():
            mark_used(path)
            return {member: stored[member] for member in stored if member != READER_STAMP}

    arrays = make()
    for array in arrays.values():
        if np.asarray(array).dtype.hasobject:
            raise TypeError(f"{name} holds Python objects, which are never stored")

    archive = io.BytesIO()
    members: dict[str, Any] = {**arrays, READER_STAMP: _reader_digest()}
    np.savez(archive, **members)
    with contextlib.suppress(StorageError):
        write_atomically(path, [archive.getbuffer()])
    return arrays


@cache
def _reader_digest() -> str:
    """Return a hash of the code that reads users' files."""
    digest = hashlib.sha256()
    reader_folder = Path(__file__).parents[1] / "reading"
    for file in sorted(reader_folder.rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()
