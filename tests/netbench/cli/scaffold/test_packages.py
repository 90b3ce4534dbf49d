"""Each kind of package works as it is written: install, check, test and run."""

import os
import subprocess
import sys
import tomllib

import pytest

import netbench
from netbench.cli.new_plugin import new_plugin
from netbench.cli.scaffold import Kind

pytestmark = pytest.mark.no_figures

PIP = ["pip", "install", "-q", "--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
DRIVE = """
import sys
import netbench
from netbench.cli import app

for kind in sys.argv[1:]:
    assert not app(["check", f"1st-{kind}"], standalone_mode=False)
    if kind == "report-section":
        assert not app(["run", f"1st {kind}/suite.yaml", "--jobs", "1"], standalone_mode=False)
    else:
        netbench.run(f"1st {kind}/suite.yaml", jobs=1, report=False)
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("packages")
    for kind in Kind:
        new_plugin(home / f"1st {kind}", kind)
    call(home, home, *PIP, "--target", home / "site", *(home / f"1st {kind}" for kind in Kind))
    return home


def call(home, folder, *arguments):
    settings = {"PYTHONPATH": str(home / "site"), "NETBENCH_CACHE": str(home / "cache")}
    done = subprocess.run(
        [sys.executable, "-m", *arguments], cwd=folder, env=os.environ | settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_packages_own_tests_pass(home):
    assert f"{2 * len(Kind)} passed" in call(home, home, "pytest", "-q", *(f"1st {kind}" for kind in Kind))


@pytest.fixture(scope="module")
def printed(home):
    """Every check and suite. One process and one report serve all, since imports and figures take most of the time."""
    (home / "drive.py").write_text(DRIVE)
    return call(home, home, "drive", *Kind)


@pytest.mark.parametrize("kind", Kind)
def test_check_and_suite_pass(home, printed, kind):
    name = f"1st-{kind}"
    assert f'The {kind.noun} "{name}" passes.' in printed
    run = netbench.load(home / "results" / name)
    assert run.failed.empty
    assert {"spectral", "oracle"} <= set(run.estimates["method"])
    if kind is Kind.REPORT_SECTION:
        assert "These are the largest errors." in run.report.read_text()
        return
    if kind is Kind.DIAGNOSTIC:
        assert set(run.findings.loc[run.findings["diagnostic"] == name, "code"]) == {"poorly-linked"}
        return
    if kind is Kind.METRIC:
        scores = run.scores[run.scores["metric"] == name].groupby("method")["score"].mean()
        assert scores["oracle"] < scores["spectral"]
        return
    own = run.summary[run.summary[kind.noun].str.startswith(name)]
    assert own["bias_removed"].max() > 0.75


@pytest.mark.parametrize("kind", Kind)
def test_nothing_asks_an_index_for_netbench(home, kind):
    project = tomllib.loads((home / f"1st {kind}/pyproject.toml").read_text())["project"]
    assert "netbench" not in repr([project["dependencies"], project["optional-dependencies"]])
    assert "pip install netbench" not in (home / f"1st {kind}/README.md").read_text()


def test_the_written_code_is_tidy(home):
    pytest.importorskip("ruff")
    folders = [f"1st {kind}" for kind in Kind]
    call(home, home, "ruff", "check", "--isolated", "--line-length=120", "--select=E,F,W,B", *folders)
    call(home, home, "ruff", "format", "--isolated", "--line-length=120", "--check", *folders)
