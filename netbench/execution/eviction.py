"""Keeps the cache within its size, by removing what was used least recently and no live run needs.

A run lists its keys in `runs/`, and holds a lock beside the list. That lock ends however the run ends.
"""

import contextlib
import math
import os
import re
import shutil
import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from netbench.core import locks
from netbench.core.errors import InputError

PARTS = ("tasks", "prepared")
"""The folders of the cache that count towards its size."""
KERNELS = "kernels"
"""The folder of compiled code. A file `*.address` in it names a folder elsewhere that holds more."""
COMPILED_FILES = "*.nb[ic]"
"""The pattern of numba's files, which alone are deleted from a folder outside the cache."""
RUNS = "runs"
"""The folder of the live runs' lists of keys."""
DEFAULT_SIZE = "20GB"
SIZE_PATTERN = re.compile(r"(?P<number>[0-9]+(?:\.[0-9]+)?)\s*(?:(?P<prefix>[kmgt])(?P<binary>i?))?b?")
"""A size in lower case, such as "500mb" or "1.5 gib"."""
PREFIX_POWERS = {"k": 1, "m": 2, "g": 3, "t": 4}

TRIM_INTERVAL_SECONDS = 60
"""How often a run trims the cache while it works."""
MAX_LOCK_WAIT_SECONDS = 30
"""How long a run waits for another to finish with the lists of keys. After that it does without trimming."""
MAX_DRAFT_AGE_SECONDS = 3600
"""An unfinished file that is older than this has lost its writer."""
LOCK_ERRORS = (OSError, locks.BusyError)
"""What is raised by a folder that is read-only or full, or by a wait that is too long."""


class CachedFile(NamedTuple):
    """A file in the cache. Sorting puts the least recently used first."""

    last_used: float
    size: int
    path: Path


def size_limit() -> float:
    """Return the limit that `NETBENCH_CACHE_SIZE` sets, in bytes."""
    typed = os.environ.get("NETBENCH_CACHE_SIZE") or DEFAULT_SIZE
    text = typed.strip().lower()
    if text == "unlimited":
        return math.inf

    match = SIZE_PATTERN.fullmatch(text)
    if not match:
        raise InputError(f'NETBENCH_CACHE_SIZE is "{typed}". Give a size such as 500MB or 20GB, or "unlimited".')
    base = 1024 if match["binary"] else 1000
    power = PREFIX_POWERS.get(match["prefix"], 0)
    return float(match["number"]) * base**power


def files_in(folder: Path) -> Iterator[CachedFile]:
    """Yield the files under a folder, but for any that vanish meanwhile."""
    for parent, _, names in os.walk(folder):
        for name in names:
            path = Path(parent, name)
            with contextlib.suppress(OSError):
                yield _cached_file(path)


def _cached_file(path: Path) -> CachedFile:
    status = path.lstat()
    last_used = max(status.st_atime, status.st_mtime)
    return CachedFile(last_used, status.st_size, path)


def compiled_code(cache: Path) -> list[CachedFile]:
    """Return the files of compiled code that runs with this cache have used."""
    files = list(files_in(cache / KERNELS))
    for address in (cache / KERNELS).glob("*.address"):
        with contextlib.suppress(OSError, ValueError):
            folder = Path(os.fsdecode(address.read_bytes()))
            files += [_cached_file(path) for path in folder.glob(COMPILED_FILES)]
    return [file for file in files if file.path.match(COMPILED_FILES)]


def _turn(cache: Path) -> contextlib.AbstractContextManager[None]:
    """Return the lock that a process holds from its reading of the lists of keys to the end of its removals."""
    return locks.exclusive(cache / RUNS / "turn.lock", MAX_LOCK_WAIT_SECONDS)


def _live_key_lists(cache: Path) -> list[Path]:
    """Return the lists of keys of the live runs, and delete those of runs that have ended."""
    live_lists = []
    for key_list in list((cache / RUNS).glob("*.keys")):
        lock_file = key_list.with_suffix(".lock")
        if locks.is_held(lock_file):
            live_lists.append(key_list)
            continue
        with contextlib.suppress(OSError):
            key_list.unlink(missing_ok=True)
            lock_file.unlink(missing_ok=True)
    return live_lists


def trim(cache: Path, limit: float) -> None:
    """Remove the least recently used files until the cache holds at most `limit` bytes.

    A file stays if a live run needs it, or if it cannot be removed. One of `LOCK_ERRORS` is raised where there is no
    telling what live runs need.
    """
    with _turn(cache):
        _evict(cache, limit, _live_key_lists(cache))


def _evict(cache: Path, limit: float, key_lists: Iterable[Path]) -> None:
    live_keys: set[str] = set()
    for key_list in key_lists:
        with contextlib.suppress(FileNotFoundError):
            live_keys.update(key_list.read_text("ascii").split())
    now = time.time()
    files: list[CachedFile] = []
    for part in PARTS:
        files += files_in(cache / part)

    excess = sum(file.size for file in files) - limit
    if excess <= 0:
        return
    for file in sorted(files):
        is_draft = file.path.name.startswith(".")
        is_being_written = is_draft and now - file.last_used < MAX_DRAFT_AGE_SECONDS
        if is_being_written or file.path.stem in live_keys:
            continue
        with contextlib.suppress(OSError):
            file.path.unlink()
            excess -= file.size
        if excess <= 0:
            return


def clear(cache: Path) -> None:
    """Remove all that no live run needs. With no live run, the folders go too."""
    # A live run that lacks compiled code makes it again.
    for file in compiled_code(cache):
        with contextlib.suppress(OSError):
            file.path.unlink()
    shutil.rmtree(cache / KERNELS, ignore_errors=True)

    with contextlib.ExitStack() as held:
        # A full disk has no room for a lock, and is when clearing is needed most.
        with contextlib.suppress(*LOCK_ERRORS):
            held.enter_context(_turn(cache))
        key_lists = _live_key_lists(cache)
        if key_lists:
            _evict(cache, -math.inf, key_lists)
            return
        for part in PARTS:
            if (cache / part).exists():
                shutil.rmtree(cache / part)

    for path in list((cache / RUNS).glob("*")):
        # A run that has started since has a live lock, and keeps its files.
        if path.suffix != ".keys" and not locks.is_held(path):
            path.unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        (cache / RUNS).rmdir()


@contextlib.contextmanager
def keeping(cache: Path, keys: Iterable[str]) -> Iterator[None]:
    """Keep every process from evicting these entries during the block. Trim the cache meanwhile, and afterwards."""
    limit = size_limit()
    ended = threading.Event()
    key_list = cache / RUNS / f"{uuid.uuid4().hex}.keys"

    def trim_if_possible() -> None:
        with contextlib.suppress(*LOCK_ERRORS):
            trim(cache, limit)

    def trim_until_ended() -> None:
        while not ended.wait(TRIM_INTERVAL_SECONDS):
            trim_if_possible()

    with contextlib.ExitStack() as held:
        held.callback(ended.set)
        with contextlib.suppress(*LOCK_ERRORS):
            held.enter_context(locks.exclusive(key_list.with_suffix(".lock"), MAX_LOCK_WAIT_SECONDS))
            key_list.write_text("\n".join(keys), "ascii")
            threading.Thread(target=trim_until_ended, daemon=True).start()
            # A process that read the lists before this one was written must finish its removals first.
            with _turn(cache):
                pass
        yield
    # An interrupt skips this line, so that all is left for the run that resumes.
    trim_if_possible()
