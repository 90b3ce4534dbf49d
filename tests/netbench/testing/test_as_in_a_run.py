"""The checks call a plugin as a run does, and say how far they have come."""

import os

import numba
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import netbench
import netbench.testing
from builders import invoke, until
from netbench.testing import progress
from netbench_estimators.q import Q
from netbench_metrics.individual import PEHE
from netbench_simulators.confounded import Confounded


def test_every_library_has_one_thread_during_the_check_and_its_own_afterwards(monkeypatch):
    torch = pytest.importorskip("torch")
    seen = set()

    class CountsThreads(netbench.Estimator):
        name = "counts-threads"

        def estimate(self, sample, rng):
            seen.update(pool["num_threads"] for pool in threadpool_info())
            seen.update([torch.get_num_threads(), numba.get_num_threads(), int(os.environ["OMP_NUM_THREADS"])])
            raise RuntimeError("one call is enough")

    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    before = torch.get_num_threads()
    numba.set_num_threads(min(2, numba.config.NUMBA_NUM_THREADS))
    torch.set_num_threads(2)
    try:
        with threadpool_limits(2):
            netbench.testing.check(CountsThreads)
            assert (torch.get_num_threads(), os.environ["OMP_NUM_THREADS"]) == (2, "2")
    finally:
        torch.set_num_threads(before)
    assert seen == {1}


def test_the_command_names_each_check_as_it_starts_and_the_function_is_quiet(capsys):
    lines = invoke("check", "pehe").stderr.splitlines()
    assert lines[0] == 'Checking the metric "pehe": runs'
    assert lines[-1] == 'Checking the metric "pehe": prefers the truth'
    netbench.testing.check("pehe")
    assert capsys.readouterr().err == ""


def test_a_long_check_says_that_it_goes_on(monkeypatch, capsys):
    monkeypatch.setattr(progress, "REMINDER_SECONDS", 0.01)
    with progress.Progress("it") as display:
        display.started("runs")
        until(lambda: 'Still at "runs"' in capsys.readouterr().err)


def that_cannot_be_loaded(base):
    class Stays(base):
        name = "stays"

        def __reduce__(self):
            return int, ("never",)

    return Stays


@pytest.mark.workers
@pytest.mark.parametrize("base", [Q, Confounded, PEHE])
def test_a_plugin_that_is_pickled_but_cannot_be_loaded_fails(base):
    (failure,) = netbench.testing.check(that_cannot_be_loaded(base)).failures
    assert failure.check == "reaches a worker"
    assert "never" in failure.message


@pytest.mark.workers
def test_an_embedder_that_works_only_in_this_process_fails():
    here = os.getpid()

    class Homebound(netbench.Embedder):
        name = "homebound"

        def embed(self, graph, rng):
            assert os.getpid() == here
            return graph.degrees[:, None]

    assert [failure.check for failure in netbench.testing.check(Homebound).failures] == ["reaches a worker"]
