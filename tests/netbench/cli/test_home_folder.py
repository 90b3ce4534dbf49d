"""A leading `~` is the home folder in every path, though no shell has expanded it."""

import json
import shutil
from pathlib import Path

import pytest

import netbench
from builders import invoke, run, tiny_suite
from netbench.planning.suite import read_suite

pytestmark = pytest.mark.no_figures

PLUGINS = Path(__file__).parents[2] / "trial_plugins.py"


@pytest.fixture
def home(tmp_path, monkeypatch):
    home = tmp_path / "home"
    work = tmp_path / "work"
    home.mkdir()
    work.mkdir()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.chdir(work)
    yield home
    assert not (work / "~").exists()


def test_a_run_its_suite_its_cache_and_its_report(home, monkeypatch):
    monkeypatch.setenv("NETBENCH_CACHE", "~/cache")
    shutil.copy(PLUGINS, home / "mine.py")
    (home / "suite.yaml").write_text(json.dumps(tiny_suite(methods=[], plugins=["~/mine.py"])))
    assert run("~/suite.yaml", "~/runs").folder == home / "runs"
    assert list((home / "cache").rglob("*.nbt"))
    assert netbench.load("~/runs").folder == home / "runs"
    assert invoke("report", "~/runs").returncode == 0
    assert invoke("report", "~/runs", "--out=~/page").returncode == 0
    assert (home / "page/report.html").exists()


def test_plugin_files_input_files_and_a_path_among_options(home):
    shutil.copy(PLUGINS, home / "mine.py")
    assert invoke("plugins", "faulty", "--plugins=~/mine.py").returncode == 0
    (home / "links.csv").write_text("source,target\n1,2\n2,3\n")
    assert netbench.read_network("~/links.csv").graph.n_nodes == 3
    suite = read_suite(tiny_suite(datasets=[{"files": {"edges": "~/links.csv"}}]))
    assert suite.datasets[0].plugin.edges == home / "links.csv"


def test_the_commands_that_write_templates(home):
    assert invoke("init", "~/suite.yaml").returncode == 0
    assert invoke("new-plugin", "~/idea").returncode == 0
    assert sorted(path.name for path in home.iterdir()) == ["idea", "suite.yaml"]


def test_the_data_folder(home, monkeypatch):
    monkeypatch.setenv("NETBENCH_DATA", "~/data")
    assert netbench.data_folder() == home / "data"


def test_a_name_that_only_starts_with_a_tilde_stays(home):
    assert invoke("init", "~draft.yaml").returncode == 0
    assert Path("~draft.yaml").exists()
