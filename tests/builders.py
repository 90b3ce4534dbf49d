"""Small graphs, samples and suites for tests, and ways to run the command."""

import contextlib
import io
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import settings

import netbench
from netbench.cli import main
from netbench.fitting.labelled import Labelled, as_sample
from netbench_datasets.synthetic import Synthetic
from netbench_simulators.confounded import Confounded


def examples(thorough, **more):
    """So many under the thorough profile, and fewer in proportion under the quick one. The first is always trivial."""
    share = settings.default.max_examples / settings.get_profile("thorough").max_examples
    return settings(max_examples=max(2, round(thorough * share)), **more)


def command_line(*arguments):
    return [sys.executable, "-m", "netbench", *map(str, arguments)]


def cli(*arguments, env=None, **options):
    """Run the command in a new process, with workers. That takes seconds, so prefer `invoke`."""
    environment = dict(env or os.environ)
    environment.pop("NETBENCH_IN_PROCESS", None)
    line = command_line(*arguments)
    return subprocess.run(line, env=environment, capture_output=True, text=True, timeout=600, **options)


def invoke(*arguments, cwd="."):
    """Call the command's entry point in this process. Return its exit status and output, as `cli` does."""
    line = ["netbench", *map(str, arguments)]
    stdout = io.TextIOWrapper(io.BytesIO(), "utf-8")
    stderr = io.TextIOWrapper(io.BytesIO(), "utf-8")
    with (
        contextlib.chdir(cwd),
        contextlib.redirect_stdout(stdout),
        contextlib.redirect_stderr(stderr),
        _as_a_program(line),
        pytest.raises(SystemExit) as ending,
    ):
        main()
    return subprocess.CompletedProcess(line, ending.value.code, _written(stdout), _written(stderr))


@contextlib.contextmanager
def _as_a_program(line):
    """Set the command line. Afterwards, undo what a command leaves in a process that it expects to end."""
    on_terminate = signal.getsignal(signal.SIGTERM)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", line)
        patch.setattr(sys, "path", sys.path.copy())
        try:
            yield
        finally:
            signal.signal(signal.SIGTERM, on_terminate)


def _written(stream):
    stream.seek(0)
    return stream.read()


def until(condition):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def graph_of(edges, n=None, weights=None):
    a, b = np.array(edges, dtype=int).reshape(-1, 2).T
    return netbench.Graph.from_edges(a, b, n or int(max(a.max(), b.max())) + 1, weights)


def block_model(nodes=600, seed=0, **options):
    return Synthetic(nodes=nodes, **options).load(np.random.default_rng(seed))


def draw(network, seed=0, **options):
    return Confounded(**{"confounder": "block"} | options).simulate(network, np.random.default_rng(seed))


def labelled(network, simulation, folds=3):
    covariates = np.empty((network.graph.n_nodes, 0))
    fold = np.arange(len(simulation.t)) % folds
    return Labelled(network.graph, covariates, simulation.units, simulation.t, simulation.y, fold)


def sample_of(t, y, graph=None, **arrays):
    n = len(t)
    given = {"folds": np.arange(n) % 2, "covariates": np.empty((n, 0))} | arrays
    return netbench.Sample(graph or graph_of([], n), np.arange(n), np.asarray(t, float), np.asarray(y, float), **given)


def case_of(data, nuisances=None, exposure=None, **fields):
    """What a diagnostic sees of these data, and of a fit to them."""
    sample = as_sample(data, data.covariates, nuisances=nuisances, exposure=exposure)
    return netbench.Case(sample, **{"clusters_declared": data.clusters is not None} | fields)


def codes(findings, level=None):
    return [finding.code for finding in findings if level in (None, finding.level)]


def answer(estimator, sample):
    return estimator.estimate(sample, np.random.default_rng(0))


def tiny_suite(**keys):
    return {
        "name": "tiny",
        "replicates": 2,
        "folds": 3,
        "datasets": [{"synthetic": {"nodes": 300}}],
        "simulators": [{"confounded": {"confounder": "block"}}],
        "methods": [{"spectral": {"dimensions": 4}}],
        "estimators": ["aiptw"],
    } | keys


def run(suite, out, **options):
    return netbench.run(suite, out, **{"progress": False, "report": False, "jobs": 1} | options)


def numbers(finished):
    """A run's estimates without the timings, which alone may differ between runs."""
    return finished.estimates.drop(columns=["seconds", "embedding_seconds"])
