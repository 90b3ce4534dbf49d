"""netbench-example, installed and used as a stranger's package would be."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import netbench

pytestmark = pytest.mark.no_figures

PACKAGE = Path(__file__).parents[3] / "plugins" / "netbench-example"
PIP = ["pip", "install", "-q", "--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]


def call(home, *arguments, **variables):
    settings = {"PYTHONPATH": str(home / "site"), "NETBENCH_CACHE": str(home / "cache"), **variables}
    done = subprocess.run(
        [sys.executable, "-m", *arguments], cwd=home, env=os.environ | settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("example")
    call(home, *PIP, "--target", home / "site", PACKAGE)
    return home


@pytest.fixture(scope="module")
def run(home):
    call(home, "netbench", "run", PACKAGE / "suite.yaml", "--jobs", "2", NETBENCH_IN_PROCESS="0")
    return netbench.load(home / "results" / "example")


def test_its_own_tests_pass(home):
    call(home, "pytest", "-q", "-p", "no:cacheprovider", PACKAGE / "tests")


def test_its_suite_uses_its_plugins(run):
    own = {item["name"] for item in run.info["plugins"] if item["package"] == "netbench-example"}
    assert own >= {"louvain", "matching", "schools", "peer-norms", "standardised-error", "isolated-units"}


def test_louvain_with_matching_removes_confounding_by_school(run):
    row = run.summary.set_index(["simulator", "method", "estimator"]).loc["confounded", "louvain", "matching"]
    assert row["bias_removed"] > 0.85


def test_its_section_is_in_the_report(run):
    page = run.report.read_text()
    assert "Calibration of standard errors" in page
    assert "Each error is divided by the standard error reported with it." in page
