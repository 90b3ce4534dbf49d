"""Locks that end with their process, and need no `flock`, which many clusters' file systems lack.

Each is one of filelock's leases: a file that names its holder, who keeps renewing it. A holder on this machine is known
to be dead by its process, and one on another machine by its silence.
"""

import contextlib
import socket
import time
from collections.abc import Iterator
from pathlib import Path

from filelock import SoftFileLease, Timeout

LEASE_SECONDS = 30
"""How long a holder on another machine must be silent to lose its lock. All who share a lock must agree on this."""
ABANDONED_SECONDS = 3600
"""The age at which another machine's lock counts as dead unwatched. It allows for clocks that differ."""
UNNAMED_SECONDS = 5
"""The age at which a lock that names no holder counts as dead. A kill or a full disk can leave such a file."""


class BusyError(Exception):
    """A live process holds the lock."""


@contextlib.contextmanager
def exclusive(path: Path, timeout: float) -> Iterator[None]:
    """Hold the lock at this path, which no other process or thread holds meanwhile.

    Raises:
        BusyError: If a live process still holds the lock after `timeout` seconds. A holder on another machine is
            awaited for as much longer as its lease may last.
    """
    lease = _lease_at(path)
    if _is_held_elsewhere(lease):
        timeout += LEASE_SECONDS + 1
    try:
        lease.acquire(timeout=timeout)
    except Timeout:
        raise BusyError(path) from None
    try:
        yield
    finally:
        lease.release()


def is_held(path: Path) -> bool:
    """Return whether a process that may be alive holds the lock at this path."""
    lease = _lease_at(path)
    try:
        if _is_held_elsewhere(lease):
            return _age(path) < ABANDONED_SECONDS
        # The first try removes a dead holder's file, and only the next can succeed.
        with lease.acquire(timeout=0.05, poll_interval=0.01):
            return False
    except OSError:
        return lease.owner is not None


def _lease_at(path: Path) -> SoftFileLease:
    """Return the lease at this path, not yet acquired, having removed a file there that names no holder."""
    lease = SoftFileLease(path, lease_duration=LEASE_SECONDS)
    with contextlib.suppress(OSError):
        if not path.stat().st_size and _age(path) > UNNAMED_SECONDS:
            lease.force_break()
    return lease


def _age(path: Path) -> float:
    return time.time() - path.stat().st_mtime


def _is_held_elsewhere(lease: SoftFileLease) -> bool:
    owner = lease.owner
    return owner is not None and owner.hostname != socket.gethostname()
