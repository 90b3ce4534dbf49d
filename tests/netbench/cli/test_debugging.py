"""A plugin's author sees their own code in a traceback, and can stop in it."""

import json

import pytest

from builders import cli, invoke, tiny_suite

pytestmark = [pytest.mark.workers, pytest.mark.no_figures]

SOURCE = """import netbench


def helper(graph):
    return graph.degrees[:, None] / {"a": 1}["b"]


class Buggy(netbench.Embedder):
    name = "buggy"

    def embed(self, graph, rng):
        return helper(graph)


class Stops(netbench.Embedder):
    name = "stops"

    def embed(self, graph, rng):
        breakpoint()
        return graph.degrees[:, None]


@netbench.hookimpl
def netbench_methods():
    return [Buggy, Stops]
"""
FAULTY_LINE = SOURCE.splitlines()[4].strip()


@pytest.fixture
def running(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONBREAKPOINT", raising=False)
    (tmp_path / "mine.py").write_text(SOURCE)

    def run(method, *flags, through=invoke, **options):
        suite = tiny_suite(plugins=["mine.py"], methods=[method], replicates=1)
        (tmp_path / "suite.yaml").write_text(json.dumps(suite))
        return through("run", "suite.yaml", "--out", "out", "--jobs", 1, *flags, **options)

    return run


def test_a_failure_in_a_worker_shows_the_authors_file_line_and_source(running, tmp_path):
    done = running("buggy")
    assert done.returncode == 1
    assert f'mine.py", line 5: {FAULTY_LINE}' in done.stderr
    (trace,) = json.loads((tmp_path / "out/run.json").read_text())["tracebacks"].values()
    assert 'mine.py", line 12, in embed\n    return helper(graph)' in trace
    assert "dynamic-code" not in trace


def test_debug_stops_at_the_first_failure_with_its_traceback(running, tmp_path):
    done = running("buggy", "--debug")
    assert done.returncode == 1
    assert f'mine.py", line 5, in helper\n    {FAULTY_LINE}' in done.stderr
    assert 'the method "buggy" failed' in done.stderr
    assert not (tmp_path / "out/estimates.csv").exists()


def test_a_breakpoint_is_passed_over_in_a_worker_and_opens_under_debug_even_when_cached(running):
    done = running("stops", through=cli, input="")
    assert done.returncode == 0
    assert "line 19: breakpoint() was passed over" in done.stderr
    done = running("stops", "--debug", through=cli, input="p 'nodes', graph.n_nodes\ncontinue\n")
    assert done.returncode == 0
    assert "('nodes', 300)" in done.stdout


@pytest.mark.usefixtures("running")
def test_estimate_embed_and_plugins_take_a_local_file(files):
    assert "mine.py" in invoke("plugins", "buggy", "--plugins", "mine.py").stdout
    own = ["--edges", files[0], "--plugins", "mine.py", "--jobs", 1, "--method", "buggy"]
    for done in (
        invoke("estimate", *own, "--nodes", files[1], "--treatment", "t", "--outcome", "y"),
        invoke("embed", *own, "--out", "vectors.csv"),
    ):
        assert done.returncode == 1
        assert FAULTY_LINE in done.stderr
