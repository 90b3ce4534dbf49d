"""Locks that end with their process, however it ends, on file systems with or without `flock`.

Each holder makes a file of its own, so a dead holder's file can be deleted with no race for its name. Three signs tell
whether a holder lives, and the first that is available decides: its `flock`, its process, and its heartbeat.
"""

import contextlib
import json
import os
import random
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from enum import Enum, auto
from pathlib import Path
from typing import Any

from netbench.core.folders import retry_while_open

if sys.platform != "win32":
    import fcntl

HEARTBEAT_SECONDS = 5
"""How often a holder renews its file's time of change."""
LEASE_SECONDS = 60
"""How long a holder counts as alive after its last heartbeat, where no other sign is available."""
MAX_RETRY_SECONDS = 0.1
"""The longest pause between two tries for a lock. Pauses are random, so that two rivals do not keep meeting."""
START_TIME_TOLERANCE_SECONDS = 2
"""How much two readings of one process's start time may differ."""


class BusyError(Exception):
    """A live process holds the lock."""


class _Holder(Enum):
    ALIVE = auto()
    DEAD = auto()
    LEASED = auto()
    """Known only by a heartbeat that has not yet lapsed."""


@contextlib.contextmanager
def holding(path: Path) -> Iterator[None]:
    """Make a file, whose name no other process uses, for which `is_held` is true until the block or process ends."""
    import psutil

    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(path)

    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("xb", buffering=0) as file:
            record = {
                "flock": _take_flock(file.fileno()),
                "machine": _machine(),
                "pid": os.getpid(),
                "started": psutil.Process().create_time(),
            }
            file.write(json.dumps(record).encode())
            # A network file system may otherwise keep the record from other machines.
            with contextlib.suppress(OSError):
                os.fsync(file.fileno())
            threading.Thread(target=beat, daemon=True).start()
            yield
    finally:
        ended.set()
        _remove(path)


def is_held(path: Path) -> bool:
    """Return whether the process that made this file with `holding` may still be in its block."""
    return _holder_of(path) is not _Holder.DEAD


@contextlib.contextmanager
def exclusive(folder: Path, name: str, timeout: float) -> Iterator[None]:
    """Hold the lock of this name in a folder, which no other process or thread holds meanwhile.

    A contender makes its file before it looks for others, so of two contenders at least one sees the other.

    Raises:
        BusyError: If a live process still holds the lock after `timeout` seconds. A holder that is known only by its
            heartbeat is awaited for longer: until it beats, or its lease ends.
    """
    deadline = time.monotonic() + timeout
    first_beats: dict[Path, float] = {}
    while True:
        own_file = folder / f"{name}.{uuid.uuid4().hex[:16]}"
        with holding(own_file):
            rivals = _rivals(own_file, name)
            if not rivals:
                yield
                return

        for path, holder in rivals.items():
            last_beat = _last_beat(path)
            has_beaten = last_beat > first_beats.setdefault(path, last_beat)
            is_ahead_of_clock = last_beat > time.time() + LEASE_SECONDS
            is_alive = holder is _Holder.ALIVE or has_beaten or is_ahead_of_clock
            if is_alive and time.monotonic() >= deadline:
                raise BusyError(path)
        # The user's own `random` may be seeded, alike in both rivals.
        time.sleep(random.SystemRandom().uniform(0, MAX_RETRY_SECONDS))


def _rivals(own_file: Path, name: str) -> dict[Path, _Holder]:
    """Return the files of the lock's other holders, and delete those of dead ones."""
    rivals: dict[Path, _Holder] = {}
    for path in list(own_file.parent.glob(f"{name}.*")):
        if path == own_file:
            continue
        holder = _holder_of(path)
        if holder is _Holder.DEAD:
            _remove(path)
        else:
            rivals[path] = holder
    return rivals


def _holder_of(path: Path) -> _Holder:
    """Return what is known of the process that made a file."""
    # A record may be half written, or unreadable. The heartbeat then decides.
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError), path.open("rb") as file:
        # The record is read first, since the holder writes it only once it has its flock.
        text = file.read()
        is_flocked = _is_flocked(file.fileno())
        if is_flocked:
            return _Holder.ALIVE
        record = json.loads(text)
        if record["flock"] and is_flocked is not None:
            return _Holder.DEAD
        if record["machine"] == _machine():
            holder = _local_holder(record)
            if holder is not None:
                return holder

    has_lapsed = time.time() - _last_beat(path) > LEASE_SECONDS
    return _Holder.DEAD if has_lapsed else _Holder.LEASED


def _local_holder(record: dict[str, Any]) -> _Holder | None:
    """Return whether a process on this machine lives, or None where its id may have passed to another process."""
    import psutil

    try:
        process = psutil.Process(record["pid"])
        if process.status() == psutil.STATUS_ZOMBIE:
            return _Holder.DEAD
        # Setting the clock moves a start time too, so a difference proves nothing.
        if abs(process.create_time() - record["started"]) <= START_TIME_TOLERANCE_SECONDS:
            return _Holder.ALIVE
    except psutil.NoSuchProcess:
        return _Holder.DEAD
    except psutil.AccessDenied:
        pass
    return None


def _machine() -> str:
    """Return a name for the set of processes whose ids this process can look up. A container has its own."""
    try:
        namespace = os.readlink("/proc/self/ns/pid")
    except OSError:
        namespace = ""
    return f"{socket.gethostname()} {namespace}"


def _take_flock(descriptor: int) -> bool:
    """Lock a file until it is closed, and return whether its file system could."""
    if sys.platform == "win32":
        return False
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    except OSError:
        return False
    return True


def _is_flocked(descriptor: int) -> bool | None:
    """Return whether a holder has locked a file, or None where its file system cannot tell."""
    if sys.platform == "win32":
        return None
    try:
        # A shared lock, so that two who ask at once do not take each other for the holder.
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError:
        return None
    return False


def _last_beat(path: Path) -> float:
    """Return the time of a holder's last heartbeat, or 0 if its file is gone."""
    try:
        return path.stat().st_mtime
    except OSError:
        return 0.0


def _remove(path: Path) -> None:
    """Delete a holder's file. Windows refuses for as long as another process is reading it."""
    with contextlib.suppress(OSError):
        retry_while_open(path.unlink)
