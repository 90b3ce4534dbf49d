"""Diagnostics, estimands and studies on the command line."""

import json

import pytest

import netbench
from builders import invoke, tiny_suite
from netbench.core import defaults, estimands

pytestmark = pytest.mark.no_figures

SOURCE = """import netbench


class FewTreated(netbench.Diagnostic):
    name = "few-treated"
    fewest: int = 50

    def examine(self, case):
        if case.sample.t.sum() >= self.fewest:
            return []
        return [netbench.Finding("few-treated", "Few units are treated.")]


class Broken(netbench.Diagnostic):
    name = "broken"

    def examine(self, case):
        return [1 / 0]


@netbench.hookimpl
def netbench_diagnostics():
    return [FewTreated, Broken]
"""
RUN = ["run", "suite.yaml", "--plugins", "mine.py", "--jobs", 1]
ESTIMATE = ["estimate", "--edges", "links.csv", "--nodes", "people.csv", "--treatment", "t", "--outcome", "y"]
QUICKLY = ["--method", "spectral", "--folds", 2, "--splits", 1, "--jobs", 1]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)
    (tmp_path / "suite.yaml").write_text(json.dumps(tiny_suite(methods=["oracle"])))


def test_a_dry_run_lists_what_the_flag_adds_changes_and_turns_off():
    flags = ["--diagnostic", "few-treated", "--diagnostic", "overlap.max_clipped=0.2", "--diagnostic", "balance=off"]
    done = invoke(*RUN, "--dry-run", *flags)
    plan = " ".join(done.stdout.split())
    assert f"Diagnostics: {len(defaults.DIAGNOSTICS) - 2} built in, overlap (max_clipped" in plan
    assert "few-treated. Not run: balance." in plan

    misspelt = invoke(*RUN, "--dry-run", "--diagnostic", "overlp")
    assert misspelt.returncode == 2
    assert 'Did you mean "overlap"?' in misspelt.stderr


def test_a_failed_diagnostic_is_reported_with_exit_1_and_costs_nothing_else():
    done = invoke(*RUN, "--out", "out", "--diagnostic", "broken", "--diagnostic", "few-treated.fewest=1000")
    assert done.returncode == 1
    assert "2 diagnostic checks failed:" in done.stderr
    assert 'the diagnostic "broken" failed: ZeroDivisionError' in done.stderr
    assert "return [1 / 0]" in done.stderr
    run = netbench.load("out")
    assert run.failed.empty
    assert "few-treated" in set(run.findings["code"])


@pytest.mark.usefixtures("files")
def test_estimate_takes_the_flag():
    done = invoke(*ESTIMATE, *QUICKLY, "--plugins", "mine.py", "--diagnostic", "few-treated.fewest=1000", "--json")
    assert "few-treated" in [finding["code"] for finding in json.loads(done.stdout)["findings"]]


def test_the_list_of_plugins_says_which_diagnostics_run_by_default_and_their_options():
    lines = invoke("plugins", "--plugins", "mine.py").stdout.splitlines()
    (built_in,) = [line for line in lines if line.startswith("overlap ")]
    (local,) = [line for line in lines if line.startswith("few-treated ")]
    assert "by default" in built_in
    assert "max_clipped" in built_in
    assert "when named" in local
    assert "It runs by default, once for each fit." in invoke("plugins", "overlap").stdout


def test_the_help_lists_every_row_of_the_table_of_estimands(monkeypatch):
    new = netbench.Estimand("new", "a new effect")
    monkeypatch.setattr(estimands, "ESTIMANDS", {**estimands.ESTIMANDS, new.name: new})
    text = " ".join(invoke("estimate", "--help").stdout.split())
    for estimand in estimands.ESTIMANDS.values():
        assert f"{estimand.name} for {estimand.phrase}" in text


@pytest.mark.usefixtures("files")
def test_a_studys_page_is_redrawn_in_place_and_its_data_files_stay(tmp_path):
    assert invoke(*ESTIMATE, *QUICKLY, "--out", "study").returncode == 0
    study = tmp_path / "study"
    page = study / "report.html"
    data_files = {path: path.read_bytes() for path in [*study.glob("*.csv"), *study.glob("[!.]*.json")]}
    first_page = page.read_text("utf-8")
    page.unlink()

    assert invoke("report", "study").returncode == 0
    assert page.read_text("utf-8") == first_page
    assert 'href="predictions.csv"' in first_page
    assert {path: path.read_bytes() for path in data_files} == data_files

    assert invoke("report", "study", "--out", "elsewhere").returncode == 0
    assert not (tmp_path / "elsewhere" / "predictions.csv").exists()

    netbench.run("suite.yaml", "run", progress=False, report=False)
    compared = invoke("report", "run", "study")
    assert compared.returncode == 2
    assert "this is a study" in compared.stderr
