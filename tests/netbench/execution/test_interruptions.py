import os
import signal
import subprocess
import sys

import pandas as pd
import psutil
import pytest

import netbench
from builders import cli, command_line, numbers, run, until

pytestmark = pytest.mark.no_figures

SLOW = {"logged": {"pause": 0.05}}
WITHOUT_REPORT = "import sys, netbench; netbench.run(sys.argv[1], sys.argv[2], jobs=1, report=False)"


def start(line):
    """Start a run in a process of its own, with workers."""
    environment = os.environ | {"NETBENCH_IN_PROCESS": "0"}
    return subprocess.Popen(line, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def entries(cache):
    """Each stored task with its inode and time, which change if it is ever written again."""
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in cache.rglob("*.nbt")}


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_run_killed_at_several_points_resumes_to_the_same_estimates(trial, cache, monkeypatch):
    suite, out = trial.file(SLOW, replicates=16), trial.folder / "out"
    kept = {}
    for stored, how in [(1, signal.SIGKILL), (12, signal.SIGINT), (28, signal.SIGKILL), (42, signal.SIGTERM)]:
        process = start(command_line("run", suite, "--out", out, "--jobs", 2))
        until(lambda stored=stored: len(entries(cache)) >= max(stored, len(kept) + 1))
        workers = psutil.Process(process.pid).children()
        process.send_signal(how)
        message = process.communicate()[1]
        assert process.returncode == (-how if how == signal.SIGKILL else 130)
        assert "Traceback" not in message
        until(lambda workers=workers: all(map(gone, workers)))
        assert kept.items() <= entries(cache).items()
        kept.update(entries(cache))
    resumed = run(suite, out)
    assert kept.items() < entries(cache).items()
    assert resumed.info["execution"]["tasks_run"] == len(entries(cache)) - len(kept)

    monkeypatch.setenv("NETBENCH_CACHE", str(trial.folder / "fresh"))
    pd.testing.assert_frame_equal(numbers(resumed), numbers(run(suite, trial.folder / "whole")), check_exact=True)


@pytest.mark.parametrize("room", [2000, 60_000], ids=["for the graph", "for an embedding"])
def test_a_disk_with_no_room_stops_the_run_and_loses_nothing(trial, cache, room):
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    (trial.folder / "sitecustomize.py").write_text(f"import sys; sys.dont_write_bytecode = True; {limit}")
    suite, out = trial.file({"spectral": {"dimensions": 100}}), trial.folder / "out"
    result = cli("run", suite, "--out", out, env=os.environ | {"PYTHONPATH": str(trial.folder)})
    assert result.returncode == 1
    assert "cannot write here" in result.stderr
    assert "Traceback" not in result.stderr
    assert not list(cache.rglob("*.unfinished"))
    kept = entries(cache)
    assert run(suite, out).failed.empty
    assert kept.items() <= entries(cache).items()


def test_two_runs_share_a_cache_but_not_a_folder(trial):
    suite = trial.file(SLOW, replicates=12)
    first, second = (start([sys.executable, "-c", WITHOUT_REPORT, suite, trial.folder / name]) for name in "ab")
    until(lambda: len({line.split()[-1] for line in trial.lines()}) == 2)
    first.send_signal(signal.SIGSTOP)
    try:
        with pytest.raises(netbench.InputError, match="another run is writing here"):
            run(suite, trial.folder / "a")
    finally:
        first.send_signal(signal.SIGCONT)
    for process in (first, second):
        process.communicate()
        assert process.returncode == 0
    pd.testing.assert_frame_equal(*(numbers(netbench.load(trial.folder / name)) for name in "ab"))
