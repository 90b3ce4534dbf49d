"""No character in a plugin's text costs a run, or reaches a file or the terminal as it is."""

import re

import pytest

import netbench
from builders import run, tiny_suite

SPELT_OUT = r"caf\udce9\x00\x1b[2J"
RAW = re.compile("[\x00\x1b\udce9]")
PLUGINS = r"""
from dataclasses import replace

import pandas as pd

import netbench
from netbench_datasets.synthetic import Synthetic
from netbench_simulators.confounded import Confounded

ODD = "caf\udce9\x00\x1b[2J"


class OddData(Synthetic):
    name = "odd-data"
    refuses: bool = False

    def load(self, rng):
        if self.refuses:
            raise netbench.InputError(f"no file {ODD}")
        network = super().load(rng)
        graph = replace(network.graph, ids=[ODD, *network.graph.ids[1:]])
        levels = ["a\x00\x1b", "plain"] * (graph.n_nodes // 2)
        attributes = pd.DataFrame(levels, columns=pd.Index([ODD], dtype=object))
        network = replace(network, attributes=attributes, confounders=(ODD,))
        return replace(network, graph=graph, notes=(ODD,), warnings=(ODD,))


class OddDraws(Confounded):
    name = "odd-draws"
    tag: str = ODD

    def simulate(self, network, rng):
        draw = super().simulate(network, rng)
        return replace(draw, notes=(ODD,), details={ODD: [ODD]}, effects={ODD: draw.mu1})


class Raises(netbench.Embedder):
    name = "raises"

    def embed(self, graph, rng):
        raise ValueError(f"no file {ODD}")


class Speaks(netbench.Learner):
    name = "speaks"

    def notes(self):
        return [ODD]

    def fit(self, fold, rng):
        return replace(netbench.linear_heads(fold), diagnostics={ODD: 1})


class Warns(netbench.Estimator):
    name = "warns"
    assumes = ODD

    def estimate(self, sample, rng):
        return netbench.Estimate(1.0, 0.1, estimand=ODD, warnings=(ODD,), remarks=(ODD,), diagnostics={ODD: 1})


class Finds(netbench.Diagnostic):
    name = "finds"

    def examine(self, case):
        case.record(**{ODD: ODD})
        return [netbench.Finding(ODD, ODD, values={ODD: ODD}, headline=ODD)]


class Shows(netbench.ReportSection):
    name = "shows"
    title = ODD
    leads = True

    def render(self, run):
        frame = pd.DataFrame([[ODD]], columns=pd.Index([ODD], dtype=object), dtype=object)
        return [ODD, frame, netbench.Table.of("odd", ODD, pd.DataFrame({"a": [1]}), None, ODD)]


netbench_datasets = netbench.hookimpl(lambda: [OddData])
netbench_simulators = netbench.hookimpl(lambda: [OddDraws])
netbench_methods = netbench.hookimpl(lambda: [Raises, Speaks])
netbench_estimators = netbench.hookimpl(lambda: [Warns])
netbench_diagnostics = netbench.hookimpl(lambda: [Finds])
netbench_report_sections = netbench.hookimpl(lambda: [Shows])
"""
SUITE = """
folds: 2
replicates: 1
plugins: [odd.py]
datasets: [{odd-data: {nodes: 200}}]
simulators: [odd-draws]
methods: [raises, speaks]
estimators: [warns]
diagnostics: [finds]
keep_predictions: true
"""

pytestmark = pytest.mark.no_figures


@pytest.fixture(autouse=True)
def odd_plugins(tmp_path):
    (tmp_path / "odd.py").write_text(PLUGINS)


def assert_all_is_printable(done, folder):
    assert done.returncode == 1, done.stderr
    assert f"no file {SPELT_OUT}" in done.stdout + done.stderr
    assert not RAW.search(done.stdout + done.stderr)
    written = [path for path in folder.rglob("*.*") if path.suffix != ".parquet"]
    assert [path.name for path in written if RAW.search(path.read_text("utf-8"))] == []
    page = (folder / "report.html").read_text("utf-8")
    assert SPELT_OUT in page
    assert "The report section" not in page


def test_a_suite_is_written_whole(command, tmp_path):
    (tmp_path / "suite.yaml").write_text(SUITE)
    assert_all_is_printable(command("run", "suite.yaml", "--out", "out"), tmp_path / "out")
    finished = netbench.load(tmp_path / "out")
    assert finished.failed["method"].tolist() == ["raises"]
    assert SPELT_OUT in set(finished.findings["code"])
    assert SPELT_OUT in finished.diagnostics
    assert finished.predictions()["id"][0] == SPELT_OUT


def test_a_study_is_written_whole(command, files, tmp_path):
    flags = "--treatment t --outcome y --folds 2 --splits 1 --plugins odd.py --out out"
    entries = "--method raises --method speaks --estimator warns --diagnostic finds"
    done = command("estimate", "--edges", files[0], "--nodes", files[1], *flags.split(), *entries.split())
    assert_all_is_printable(done, tmp_path / "out")


def test_an_error_that_stops_the_run_is_spelt_out(command, tmp_path):
    (tmp_path / "suite.yaml").write_text("plugins: [odd.py]\ndatasets: [{odd-data: {refuses: true}}]\n")
    assert f"no file {SPELT_OUT}" in command("run", "suite.yaml").stderr


def test_the_check_spells_an_error_out(command):
    assert f"no file {SPELT_OUT}" in command("check", "raises", "--plugins", "odd.py").stdout


def test_an_error_that_cannot_be_put_into_words_fails_its_row_alone(tmp_path):
    class MuteError(Exception):
        def __str__(self):
            return b"caf\xe9".decode()

    class Mute(netbench.Embedder):
        name = "mute"

        def embed(self, graph, rng):
            raise MuteError

    finished = run(tiny_suite(replicates=1, methods=["mute"]), tmp_path / "out", plugins=[Mute])
    assert finished.failed["error"].tolist() == ['the method "mute" failed: MuteError']
