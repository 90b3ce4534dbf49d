"""A real scheduler and workers on loopback, which share no folder with the run. The scheduler has no netbench."""

import fnmatch
import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest

import netbench
from builders import numbers, run, until
from netbench.execution import connecting, remote

pytestmark = pytest.mark.no_figures

distributed = pytest.importorskip("distributed")
WITHOUT_NETBENCH = """
import sys
sys.modules.update(dict.fromkeys(["netbench", *(name for name in sys.modules if name.startswith("netbench"))]))
"""
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "threads_per_worker": 1}


class Cluster:
    def __init__(self, folder):
        self.folder, self.file, self.started, self.processes = folder, folder / "scheduler.json", [], []
        (folder / "bare").mkdir()
        (folder / "bare" / "sitecustomize.py").write_text(WITHOUT_NETBENCH)

    def start(self, *arguments, bare=False):
        (folder := self.folder / f"process-{len(self.processes)}").mkdir()
        environment = os.environ | {"NETBENCH_CACHE": str(folder / "cache")}
        environment |= {"PYTHONPATH": str(self.folder / "bare")} if bare else {}
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{arguments[0]}", *arguments[1:], *local]
        command += ["--scheduler-file", str(self.file)]
        command += ["--local-directory", str(folder)] * (arguments[0] == "worker")
        self.started.append(subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL))
        self.processes.append(psutil.Process(self.started[-1].pid))
        return self.processes[-1]

    def worker(self, bare=False):
        return self.start("worker", "--nthreads", "1", "--no-nanny", bare=bare)

    def client(self):
        return distributed.Client(scheduler_file=str(self.file), timeout=90, set_as_default=False)

    def is_clean(self):
        # Unlike `rglob`, `walk` does not mind a folder that goes while it looks.
        names = (name for own in self.folder.glob("process-*") for *_, files in os.walk(own) for name in files)
        return not any(process.children() for process in self.processes) and not fnmatch.filter(names, "*.nbt")


@pytest.fixture
def cluster(trial, monkeypatch):
    for name in ("CONNECT_SECONDS", "ANSWER_SECONDS"):
        monkeypatch.setattr(connecting, name, 120)
    cluster = Cluster(trial.folder)
    try:
        cluster.start("scheduler", "--port", "0", bare=True)
        yield cluster
    finally:
        for process in cluster.started:
            process.kill()
            process.wait()


@pytest.fixture
def in_thread():
    pool = ThreadPoolExecutor(1)
    yield pool.submit
    pool.shutdown(wait=False)


def test_dask_gives_the_estimates_of_one_process_even_when_a_worker_is_killed(trial, cluster, in_thread, monkeypatch):
    workers = [cluster.worker(), cluster.worker()]
    methods = [{"logged": {"pause": 0.02}}, {"spectral": {"dimensions": 4}}]
    suite = trial.suite(*methods, replicates=4, estimators=["aiptw", "proximal"])
    suite |= {"metrics": ["pehe"], "keep_predictions": True}
    local = run(suite, trial.folder / "local")
    trial.calls()

    # How often workers copy an input among themselves is Dask's affair, and depends on its timers.
    sent, submit = Counter(), distributed.Client.submit
    monkeypatch.setattr(distributed.Client, "submit", lambda *given, key: sent.update([key]) or submit(*given, key=key))
    monkeypatch.setenv("NETBENCH_CACHE", str(trial.folder / "calm"))
    with cluster.client() as client:
        client.wait_for_workers(2, timeout=120)
    crashing = suite | {"methods": [*methods, {"faulty": {"fault": "crash"}}]}
    calm = run(crashing, trial.folder / "calm-run", scheduler_file=cluster.file)
    assert set(calm.failed["method"]) == {"faulty"}
    assert calm.failed["error"].str.contains("crashed its worker").all()
    sound = numbers(calm).query("method != 'faulty'").reset_index(drop=True)
    pd.testing.assert_frame_equal(numbers(local), sound, check_exact=True, check_dtype=False)
    scores = calm.scores.query("method != 'faulty'").reset_index(drop=True)
    pd.testing.assert_frame_equal(local.scores, scores, check_exact=True, check_dtype=False)
    pd.testing.assert_frame_equal(local.predictions(), calm.predictions(), check_exact=True)
    assert trial.calls().count("prepare a") == 1
    assert any(key.startswith("input") for key in sent)
    assert set(sent.values()) == {1}
    until(cluster.is_clean)

    monkeypatch.setenv("NETBENCH_CACHE", str(trial.folder / "rough"))
    (hold := trial.folder / "hold").touch()
    running = in_thread(
        run, suite, trial.folder / "rough-run", scheduler=json.loads(cluster.file.read_text())["address"]
    )
    until(lambda: len({line for line in trial.lines() if line.startswith("fit")}) == 2)
    workers[0].kill()
    assert not running.done()
    hold.unlink()
    pd.testing.assert_frame_equal(numbers(local), numbers(running.result(300)), check_exact=True)


def test_a_run_says_that_it_waits_for_workers_and_refuses_one_without_netbench(trial, cluster, in_thread, capsys):
    said = []
    running = in_thread(run, trial.suite("logged"), trial.folder / "out", scheduler_file=cluster.file)
    until(lambda: said.append(capsys.readouterr().err) or "Waiting for a Dask worker" in "".join(said))
    cluster.worker(bare=True)
    lacks = r"the Dask worker at tcp://127.0.0.1:\d+ has no netbench"
    with pytest.raises(netbench.StorageError, match=lacks):
        running.result(300)
    with pytest.raises(netbench.NetbenchError, match=lacks):
        run(trial.suite("logged"), trial.folder / "out", scheduler_file=cluster.file)


def test_an_interrupted_or_killed_run_leaves_nothing_on_the_worker_and_loses_nothing(trial, cluster):
    worker, hold = cluster.worker(), trial.folder / "hold"
    command = [sys.executable, "-m", "netbench", "run", trial.file("logged"), "--out", trial.folder / "out"]
    until(cluster.file.exists)
    hold.touch()
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        before = sum(line.startswith("fit") for line in trial.lines())
        with subprocess.Popen([*command, "--scheduler-file", cluster.file], stderr=subprocess.PIPE, text=True) as user:
            until(lambda before=before: sum(line.startswith("fit") for line in trial.lines()) > before)
            assert worker.children()
            user.send_signal(stop)
            assert "Traceback" not in user.communicate()[1]
        assert user.returncode == status
        until(cluster.is_clean)
    hold.unlink()
    assert run(trial.suite("logged"), trial.folder / "out").failed.empty
    assert trial.calls().count("prepare a") == 1


def test_a_lost_scheduler_ends_the_run(trial, cluster, in_thread, capsys):
    said = []
    running = in_thread(run, trial.suite("logged"), trial.folder / "out", scheduler_file=cluster.file)
    until(lambda: said.append(capsys.readouterr().err) or "Waiting for a Dask worker" in "".join(said))
    cluster.processes[0].kill()
    with pytest.raises(
        netbench.StorageError, match=r"connection to the Dask scheduler .* was lost. Finished work is kept"
    ):
        running.result(300)


def test_a_workers_environment_is_compared_by_versions_and_code(install):
    install("extra-plugins", "")
    expected = remote.environment(["netbench_methods", "extra_plugins"], ["numpy"])
    assert remote.differences(expected) == ""
    other = {
        "versions": expected["versions"] | {"numpy": "0.1"},
        "code": expected["code"] | {"extra_plugins": "edited", "absent_plugins": "any"},
    }
    assert remote.differences(other) == (
        f"has numpy {np.__version__} where this run has 0.1, and has another version of "
        "extra_plugins, and lacks the package absent_plugins"
    )


def test_tls_takes_dasks_own_settings(trial, monkeypatch):
    import dask

    pytest.importorskip("cryptography")
    monkeypatch.setattr(connecting, "CONNECT_SECONDS", 120)
    security = distributed.Security.temporary()
    with distributed.LocalCluster(n_workers=0, security=security, protocol="tls", **LOOPBACK) as cluster:
        address = cluster.scheduler_address
        with pytest.raises(netbench.InputError, match=r"TLS needs certificates.*distributed.comm.tls.ca-file"):
            run(trial.suite(), trial.folder / "out", scheduler=address)
        with pytest.raises(netbench.InputError, match="Check the certificates"):
            run(trial.suite(), trial.folder / "out", scheduler=address, security=distributed.Security.temporary())
        own = {"client.cert": security.tls_client_cert, "client.key": security.tls_client_key}
        settings, authority = {f"distributed.comm.tls.{key}": own[key] for key in own}, "distributed.comm.tls.ca-file"
        with dask.config.set(settings | {authority: "absent.pem"}):
            with pytest.raises(netbench.InputError, match=r"certificates cannot be used .*No such file"):
                run(trial.suite(), trial.folder / "out", scheduler=address)
            dask.config.set({authority: security.tls_ca_file})
            with connecting.Scheduler(address).connect() as client:
                assert client.nthreads() == {}


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "there is no such file"), ("[]", "holds no scheduler's address")]
)
def test_a_scheduler_file_is_awaited_for_a_while_and_not_for_ever(trial, monkeypatch, capsys, content, cause):
    monkeypatch.setattr(connecting, "CONNECT_SECONDS", 0)
    monkeypatch.setattr(time, "monotonic", iter([0, 0, *range(1, 1000)]).__next__)
    if content:
        (trial.folder / "scheduler.json").write_text(content)
    with pytest.raises(netbench.InputError, match=cause):
        connecting.Scheduler(file=trial.folder / "scheduler.json")._written_address()
    assert "Waiting for a Dask scheduler to write" in capsys.readouterr().err


def test_an_address_with_no_scheduler_is_bad_input(trial, monkeypatch):
    monkeypatch.setattr(connecting, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(netbench.InputError, match="no Dask scheduler answers"):
            run(trial.suite(), trial.folder / "out", scheduler=address)
        with pytest.raises(netbench.InputError, match="give only one"):
            run(trial.suite(), trial.folder / "out", scheduler=address, scheduler_file="scheduler.json")


@pytest.mark.parametrize("optional", [False, True])
def test_a_cuda_task_goes_to_the_cluster_and_the_worker_answers_for_the_device(optional, trial, cluster):
    """No machine has a hundredth GPU. Here that stops the run, and on a worker it fails one method's fits."""
    methods = [{"gnn": {"device": "cuda:99", "dimensions": 4, "optional": optional}}, {"spectral": {"dimensions": 4}}]
    suite = trial.suite(*methods, replicates=1)
    if not optional:
        with pytest.raises(netbench.InputError, match='there is no device "cuda:99" here'):
            run(suite, trial.folder / "local")

    cluster.worker()
    finished = run(suite, trial.folder / "remote", scheduler_file=cluster.file)
    assert set(finished.failed["method"]) == {"gnn"}
    assert finished.failed["error"].str.contains('there is no device "cuda:99" here').all()
    assert "spectral" in set(finished.estimates.query("status == 'ok'")["method"])


def test_a_misspelt_device_is_refused_before_a_cluster_is_asked(trial):
    with pytest.raises(netbench.InputError, match='no device "abacus"'):
        run(trial.suite({"gnn": {"device": "abacus"}}), trial.folder / "out", scheduler_file=trial.folder / "none.json")
