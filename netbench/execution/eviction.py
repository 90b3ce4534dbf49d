"""Keeps the cache within its size, by removing what was used least recently and no live run needs.

A run lists its keys in `runs/`, and holds a lock beside the list. The system frees that lock however the run ends.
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

from netbench.core.errors import InputError

PARTS = ("tasks", "prepared")
"""The folders of the cache that count towards its size."""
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
LOCK_ERRORS = (OSError, NotImplementedError)
"""What is raised by a read-only folder, a file system without locks, or a wait that is too long."""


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
                status = path.lstat()
                last_used = max(status.st_atime, status.st_mtime)
                yield CachedFile(last_used, status.st_size, path)


@contextlib.contextmanager
def _locking_key_lists(cache: Path) -> Iterator[None]:
    """Hold the lock that stops a run from listing its keys between another's reading of the lists and its removals."""
    from filelock import FileLock

    runs = cache / "runs"
    runs.mkdir(parents=True, exist_ok=True)
    with FileLock(runs / "turn", timeout=MAX_LOCK_WAIT_SECONDS):
        yield


def _collect_live_keys(cache: Path) -> set[str]:
    """Return the keys that live runs need, and delete the lists of runs that have ended."""
    from filelock import FileLock

    keys: set[str] = set()
    for key_list in (cache / "runs").glob("*.keys"):
        lock_file = key_list.with_suffix(".lock")
        try:
            with FileLock(lock_file, timeout=0):
                key_list.unlink(missing_ok=True)
            lock_file.unlink(missing_ok=True)
        except OSError:
            # The lock is held, so its run is alive.
            with contextlib.suppress(FileNotFoundError):
                keys.update(key_list.read_text("ascii").split())
    return keys


def trim(cache: Path, limit: float) -> None:
    """Remove the least recently used files until the cache holds at most `limit` bytes.

    A file stays if a live run needs it, or if it cannot be removed. One of `LOCK_ERRORS` is raised where there is no
    telling what live runs need.
    """
    with _locking_key_lists(cache):
        live_keys = _collect_live_keys(cache)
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
    with contextlib.suppress(*LOCK_ERRORS):
        trim(cache, limit=-math.inf)

    has_live_run = any((cache / "runs").glob("*.keys"))
    if has_live_run:
        return
    for part in (*PARTS, "runs"):
        if (cache / part).exists():
            shutil.rmtree(cache / part)


@contextlib.contextmanager
def keeping(cache: Path, keys: Iterable[str]) -> Iterator[None]:
    """Keep every process from evicting these entries during the block. Trim the cache meanwhile, and afterwards."""
    from filelock import FileLock

    limit = size_limit()
    ended = threading.Event()
    key_list = cache / "runs" / f"{uuid.uuid4().hex}.keys"
    lock = FileLock(key_list.with_suffix(".lock"), timeout=0)

    def trim_if_possible() -> None:
        with contextlib.suppress(*LOCK_ERRORS):
            trim(cache, limit)

    def trim_until_ended() -> None:
        while not ended.wait(TRIM_INTERVAL_SECONDS):
            trim_if_possible()

    with contextlib.suppress(*LOCK_ERRORS), _locking_key_lists(cache):
        lock.acquire()
        key_list.write_text("\n".join(keys), "ascii")
        threading.Thread(target=trim_until_ended, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        lock.release()
    # An interrupt skips this line, so that all is left for the run that resumes.
    trim_if_possible()
