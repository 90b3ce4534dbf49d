import json
import subprocess
import sys

import pandas as pd
import pytest

import netbench
from builders import cli
from netbench.cli.flags import READING
from netbench.planning.benchmark import plan_suite
from netbench.planning.suite import read_suite

pytestmark = pytest.mark.no_figures

ESTIMATE = ["estimate", "--edges", "links.csv", "--nodes", "people.csv", "--treatment", "t", "--outcome", "y"]


def strictly(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_every_option_of_the_reader_has_a_flag():
    assert READING.keys() == netbench.ReadOptions.model_fields.keys()


def test_loading_the_commands_imports_nothing_heavy():
    code = "import sys, netbench.cli; print(*{'numpy', 'pandas', 'pydantic'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []


@pytest.mark.usefixtures("files", "installed")
def test_an_installed_method_works_and_json_is_strict_and_alone(tmp_path):
    """The command has a process and workers, since a worker could write to the same standard output."""
    pairs = ["--method", "block", "--method", "raises", "--estimator", "aiptw", "--estimator", "q"]
    flags = ["--set", "block.scale=2", "--missing", "-1", "--missing", "599", "--json", "--jobs", 1]
    done = cli(*ESTIMATE, *pairs, *flags, cwd=tmp_path)
    assert done.returncode == 1
    result = strictly(done.stdout)
    further = ["balance", "differences", "diagnostics", "calibration", "remarks", "findings", "complete_rows"]
    assert list(result) == ["graph", "estimates", "warnings", *further, "data_diagnostics"]
    assert result["graph"]["nodes"] == 599
    _, aiptw, q, failed, _ = result["estimates"]
    assert (aiptw["method"], aiptw["estimator"], aiptw["n_units"]) == ("block", "aiptw", 599)
    assert aiptw["ci_low"] < 1 < aiptw["ci_high"] < 1.5
    assert (q["std_error"], q["ci_low"], failed["estimate"], failed["status"]) == (None, None, None, "failed")
    assert 'Error: the method "raises" failed: RuntimeError: no luck' in done.stderr
    assert "chatters" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.usefixtures("files")
def test_the_table_goes_to_standard_output_and_what_was_read_to_standard_error(command):
    done = command(*ESTIMATE, "--estimator", "bounds", "--where", "side=odd", "--header")
    assert done.returncode == 0
    assert "300 units" in done.stdout
    assert "no finite bound" in done.stdout
    assert "bounds assumes that" in done.stdout
    assert "side=odd holds for 300 of 600 rows" in done.stderr
    assert "- bounds: There is no finite bound" in done.stdout


def test_bad_input_is_exit_2_with_pythons_message(command, files):
    with pytest.raises(netbench.OptionError) as caught:
        netbench.estimate(*files, treatment="t", outcome="y", options={"clp": 0.1})
    done = command(*ESTIMATE, "--set", "clp=0.1", "--json")
    assert (done.returncode, done.stdout, done.stderr) == (2, "", f"Error: {caught.value}\n")


@pytest.mark.usefixtures("files", "installed")
def test_embed_writes_its_table_and_a_failed_method_is_exit_1(command, tmp_path):
    done = command("embed", "--edges", "links.csv", "--method", "block", "--set", "scale=3", "--out", "v.csv")
    assert (done.returncode, done.stdout) == (0, "block: 599 nodes in 1 dimension, written to v.csv\n")
    table = pd.read_csv(tmp_path / "v.csv")
    assert (table["x0"] == 3 * (table["id"] % 2)).all()
    done = command("embed", "--edges", "links.csv", "--method", "raises", "--out", "w.csv")
    assert done.returncode == 1
    assert done.stderr.endswith("RuntimeError: no luck\n")
    assert not (tmp_path / "w.csv").exists()


def test_init_writes_a_suite_that_runs_and_never_overwrites(command, tmp_path):
    suite = tmp_path / "suite.yaml"
    assert command("init").returncode == 0
    run = netbench.run(suite, tmp_path / "out", progress=False, report=False)
    assert run.failed.empty
    assert (run.summary.query("beta == 10 and estimator != 'unadjusted'")["bias_removed"] > 0.7).all()
    suite.write_text("mine")
    assert command("init").returncode == 2
    assert suite.read_text() == "mine"


def test_the_suites_commented_entries_are_valid(command, tmp_path):
    command("init", "new/mine.yaml")
    suite = tmp_path / "new" / "mine.yaml"
    head, tail = suite.read_text().split("simulators:\n")
    for key in ("name", "embedding_seeds", "time_limit"):
        head = head.replace(f"# {key}:", f"{key}:")
    tail = tail.replace("# diagnostics:", "diagnostics:")
    suite.write_text(f"{head}simulators:\n{tail.replace('  # - ', '  - ')}")
    assert len(plan_suite(read_suite(suite)).suite.methods) == 9
    assert "balance" not in [entry.label for entry in read_suite(suite).diagnostics]
