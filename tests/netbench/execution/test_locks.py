import errno
import fcntl
import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import netbench
from builders import invoke, run, tiny_suite, until
from netbench.core import locks
from netbench.execution import eviction
from netbench.results.claiming import claim

pytestmark = pytest.mark.no_figures

HOLDER = """
import errno, fcntl, sys
from pathlib import Path
from netbench.execution.eviction import keeping
from netbench.results.claiming import claim

def refuse(*arguments):
    raise OSError(errno.ENOLCK, "No locks available")

fcntl.flock = refuse
with claim(Path(sys.argv[1]), 'the run "tiny"'), keeping(Path(sys.argv[2]), ["aa"]):
    print(flush=True)
    input()
"""


def without_flock(monkeypatch, code=errno.ENOLCK):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)


def on_another_machine(path, age):
    path.write_text(json.dumps({"flock": False, "machine": "another", "pid": os.getpid(), "started": 0}))
    last_beat = time.time() - age
    os.utime(path, (last_beat, last_beat))
    return path


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def test_a_run_and_its_cache_work_without_file_locks(code, tmp_path, cache, monkeypatch):
    without_flock(monkeypatch, code)
    monkeypatch.setenv("NETBENCH_CACHE_SIZE", "5kB")
    assert run(tiny_suite(methods=[]), tmp_path / "out").failed.empty
    assert 0 < sum(path.stat().st_size for path in cache.rglob("*.nbt")) <= 5000
    assert invoke("cache", "--clear").returncode == 0
    assert not list(cache.iterdir())


def test_without_file_locks_a_live_run_is_respected_and_a_killed_one_stops_nothing(tmp_path, cache, monkeypatch):
    without_flock(monkeypatch)
    out = tmp_path / "out"
    entry = cache / "tasks" / "aa.nbt"
    entry.parent.mkdir()
    entry.write_text("needed")
    line = [sys.executable, "-c", HOLDER, out, cache]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(netbench.InputError, match="another run is writing here"), claim(out, 'the run "tiny"'):
            pass
        eviction.clear(cache)
        assert entry.exists()
        other.kill()

    # Only the test of the process can then tell that the holder is dead.
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1e6)
    eviction.clear(cache)
    assert not list(cache.iterdir())
    with claim(out, 'the run "tiny"'):
        pass
    assert [path.name for path in out.iterdir()] == [".netbench"]


def test_a_holder_on_another_machine_counts_until_its_lease_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1000)
    assert locks.is_held(on_another_machine(tmp_path / "lock.a", age=10))
    assert not locks.is_held(on_another_machine(tmp_path / "lock.a", age=2000))


def test_a_silent_holder_on_another_machine_is_awaited_and_a_beating_one_refuses(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1000)
    rival = on_another_machine(tmp_path / "lock.a", age=10)
    monkeypatch.setattr(time, "sleep", lambda seconds: on_another_machine(rival, age=0))
    with pytest.raises(locks.BusyError), locks.exclusive(tmp_path, "lock", timeout=0):
        pass
    monkeypatch.setattr(time, "sleep", lambda seconds: on_another_machine(rival, age=2000))
    with locks.exclusive(tmp_path, "lock", timeout=0):
        assert not rival.exists()


def test_a_holder_keeps_beating(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "HEARTBEAT_SECONDS", 0.01)
    path = tmp_path / "lock.a"
    with locks.holding(path):
        os.utime(path, (0, 0))
        until(lambda: path.stat().st_mtime > 0)
    assert not path.exists()


@pytest.mark.parametrize("has_flock", [True, False])
def test_rivals_never_hold_a_lock_together(has_flock, tmp_path, monkeypatch):
    if not has_flock:
        without_flock(monkeypatch)
    inside = threading.Lock()

    def was_alone(_):
        with locks.exclusive(tmp_path, "lock", timeout=300):
            if not inside.acquire(blocking=False):
                return False
            time.sleep(0.005)
            inside.release()
            return True

    with ThreadPoolExecutor(4) as threads:
        assert all(threads.map(was_alone, range(12)))


def test_a_cache_on_a_full_disk_can_be_cleared(tmp_path, cache, monkeypatch):
    def refuse(path):
        raise OSError(errno.ENOSPC, "No space left on device")

    netbench.cached_arrays("some", lambda: {"x": [1.0]})
    monkeypatch.setattr(locks, "holding", refuse)
    assert invoke("cache", "--clear").returncode == 0
    assert not list(cache.iterdir())
