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
DEFAULT_SIZE = "20GB"
SIZE = re.compile(r"([0-9]+(?:\.[0-9]+)?)\s*(?:([kmgt])(i?))?b?")
TRIM_SECONDS = 60
LOCK_SECONDS = 30
DRAFT_SECONDS = 3600
"""After this, an unfinished file has lost its writer."""
NO_LOCKS = (OSError, NotImplementedError)
"""From a read-only folder, a file system without locks, or a wait that is too long."""


class Kept(NamedTuple):
    used: float
    size: int
    path: Path


def size_limit() -> float:
    """`NETBENCH_CACHE_SIZE`, in bytes."""
    typed = os.environ.get("NETBENCH_CACHE_SIZE") or DEFAULT_SIZE
    if (text := typed.strip().lower()) == "unlimited":
        return math.inf
    if not (found := SIZE.fullmatch(text)):
        raise InputError(f'NETBENCH_CACHE_SIZE is "{typed}". Give a size such as 500MB or 20GB, or "unlimited".')
    return float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2] or " ")


def files_in(folder: Path) -> Iterator[Kept]:
    for parent, _, names in os.walk(folder):
        for name in names:
            with contextlib.suppress(OSError):
                status = os.lstat(path := os.path.join(parent, name))
                yield Kept(max(status.st_atime, status.st_mtime), status.st_size, Path(path))


@contextlib.contextmanager
def _alone(cache: Path) -> Iterator[None]:
    """No run may list its keys between another's reading of the lists and its removals."""
    from filelock import FileLock

    (cache / "runs").mkdir(parents=True, exist_ok=True)
    with FileLock(cache / "runs" / "turn", timeout=LOCK_SECONDS):
        yield


def _needed(cache: Path) -> set[str]:
    from filelock import FileLock

    keys: set[str] = set()
    for listing in (cache / "runs").glob("*.keys"):
        try:
            with FileLock(listing.with_suffix(".lock"), timeout=0):
                listing.unlink(missing_ok=True)
            listing.with_suffix(".lock").unlink(missing_ok=True)
        except OSError:
            with contextlib.suppress(FileNotFoundError):
                keys.update(listing.read_text("ascii").split())
    return keys


def trim(cache: Path, limit: float) -> None:
    """Raises one of `NO_LOCKS` where it cannot tell what live runs need. A file that cannot be removed stays."""
    with _alone(cache):
        needed, now = _needed(cache), time.time()
        files = [file for part in PARTS for file in files_in(cache / part)]
        excess = sum(file.size for file in files) - limit
        for used, size, path in sorted(files) if excess > 0 else ():
            being_written = path.name.startswith(".") and now - used < DRAFT_SECONDS
            if excess > 0 and path.stem not in needed and not being_written:
                with contextlib.suppress(OSError):
                    path.unlink()
                    excess -= size


def clear(cache: Path) -> None:
    """With no live run, the folders go too."""
    with contextlib.suppress(*NO_LOCKS):
        trim(cache, -math.inf)
    if not any((cache / "runs").glob("*.keys")):
        for part in (*PARTS, "runs"):
            if (cache / part).exists():
                shutil.rmtree(cache / part)


@contextlib.contextmanager
def keeping(cache: Path, keys: Iterable[str]) -> Iterator[None]:
    """No process evicts these entries during the block. The cache is trimmed meanwhile, and afterwards."""
    from filelock import FileLock

    limit, ended = size_limit(), threading.Event()
    listing = cache / "runs" / f"{uuid.uuid4().hex}.keys"
    lock = FileLock(listing.with_suffix(".lock"), timeout=0)

    def trim_if_possible() -> None:
        with contextlib.suppress(*NO_LOCKS):
            trim(cache, limit)

    def trim_meanwhile() -> None:
        while not ended.wait(TRIM_SECONDS):
            trim_if_possible()

    with contextlib.suppress(*NO_LOCKS), _alone(cache):
        lock.acquire()
        listing.write_text("\n".join(keys), "ascii")
        threading.Thread(target=trim_meanwhile, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        lock.release()
    # After an interrupt, all is left for the run that resumes.
    trim_if_possible()
