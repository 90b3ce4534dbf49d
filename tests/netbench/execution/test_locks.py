import errno
import fcntl
import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import netbench
from builders import invoke, run, tiny_suite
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


def left_by_another_machine(path, age):
    """Leave a lock's file as a process would that was killed on another machine."""
    with locks.exclusive(path, timeout=0):
        record = path.read_text()
    path.write_text(record.replace(f"host={socket.gethostname()}", "host=another-machine"))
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

    eviction.clear(cache)
    assert not list(cache.iterdir())
    with claim(out, 'the run "tiny"'):
        pass
    assert [path.name for path in out.iterdir()] == [".netbench"]


def test_a_lock_from_another_machine_counts_until_it_is_long_abandoned(tmp_path):
    assert locks.is_held(left_by_another_machine(tmp_path / "recent.lock", age=10))
    assert not locks.is_held(left_by_another_machine(tmp_path / "old.lock", age=2 * locks.ABANDONED_SECONDS))


def test_a_silent_holder_on_another_machine_loses_its_lock(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.3)
    path = left_by_another_machine(tmp_path / "lock", age=0)
    with locks.exclusive(path, timeout=300):
        assert "another-machine" not in path.read_text()


def test_a_lock_whose_maker_died_before_naming_itself_stops_nothing(tmp_path):
    path = tmp_path / "lock"
    path.touch()
    os.utime(path, (0, 0))
    with locks.exclusive(path, timeout=0):
        assert locks.is_held(path)
    assert not locks.is_held(path)


def test_rivals_never_hold_a_lock_together(tmp_path, monkeypatch):
    without_flock(monkeypatch)
    inside = threading.Lock()

    def was_alone(_):
        with locks.exclusive(tmp_path / "lock", timeout=300):
            if not inside.acquire(blocking=False):
                return False
            time.sleep(0.005)
            inside.release()
            return True

    with ThreadPoolExecutor(4) as threads:
        assert all(threads.map(was_alone, range(12)))


def test_a_cache_on_a_full_disk_can_be_cleared(tmp_path, cache, monkeypatch):
    def refuse(path, timeout):
        raise OSError(errno.ENOSPC, "No space left on device")

    netbench.cached_arrays("some", lambda: {"x": [1.0]})
    monkeypatch.setattr(locks, "exclusive", refuse)
    assert invoke("cache", "--clear").returncode == 0
    assert not list(cache.iterdir())
