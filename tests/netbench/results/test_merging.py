import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import Phase, given
from hypothesis import strategies as st

import netbench
from builders import examples, invoke, run, tiny_suite
from netbench import InputError, compare

pytestmark = pytest.mark.no_figures

FIXTURES = Path(__file__).parents[2] / "fixtures"
TABLES = ("estimates", "scores", "findings", "diagnostics", "data_diagnostics", "choices", "failed_scores")

PLUGINS = """
import os

import numpy as np
import netbench

os.environ["MINE_WAS_IMPORTED"] = "1"

class Mine(netbench.Embedder):
    name = "mine"

    def embed(self, graph, rng):
        return rng.normal(size=(graph.n_nodes, {width}))

class Shifted(netbench.Estimator):
    name = "shifted"

    def estimate(self, sample, rng):
        if os.environ.get("BROKEN"):
            raise ValueError("broken")
        return netbench.Estimate(np.mean(sample.q1 - sample.q0) + {shift}, 0.1)

@netbench.hookimpl
def netbench_methods():
    return [Mine]

@netbench.hookimpl
def netbench_estimators():
    return [Shifted]
"""


def simulators(*betas):
    return [{"confounded": {"confounder": "block", "beta": list(betas)}}]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Runs by their folders. All have one suite name, and two have one folder name."""
    root = tmp_path_factory.mktemp("runs")

    def make(folder, width=2, shift=0, **keys):
        plugins = root / f"code-{width}-{shift}" / "mine.py"
        plugins.parent.mkdir(exist_ok=True)
        plugins.write_text(PLUGINS.format(width=width, shift=shift))
        suite = tiny_suite(
            datasets=[{"synthetic": {"nodes": 300, "homophily": 0.8}}],
            simulators=simulators(10),
            methods=["mine"],
            estimators=["shifted"],
            plugins=[str(plugins)],
        )
        made[folder] = run(suite | keys, root / folder)

    made = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETBENCH_CACHE", str(root / "cache"))
        patch.setenv("MINE_WAS_IMPORTED", "0")
        patch.setenv("BROKEN", "1")
        make("broken", replicates=3)
        patch.delenv("BROKEN")
        assert os.environ["MINE_WAS_IMPORTED"] == "1"
        make("base", metrics=["pehe"], keep_predictions=True)
        make("old/rival", methods=[{"spectral": {"dimensions": [2, 4]}}], simulators=simulators(1, 10), replicates=3)
        make("new/rival", methods=[{"spectral": {"dimensions": [2, 4], "tune": True}}], estimators=["aiptw"])
        make("wider", width=3)
        make("shifted", shift=1)
        make("folds", folds=2)
        make("seed", seed=1, simulators=simulators(1, 10))
    made["part"] = made["old/rival"].select(beta=1, dimensions=4)
    made["release-1"] = netbench.load(FIXTURES / "run-format-1")
    made["release-2"] = netbench.load(FIXTURES / "run-release-2")
    return made


def assert_same_tables(first, second, tables=TABLES):
    for name in tables:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), obj=name)


def assert_same(first, second):
    assert_same_tables(first, second)
    assert json.dumps(first.info) == json.dumps(second.info)


def entries(merged):
    return set(merged.overview["entry"]) - {"unadjusted"}


def edited(original, name, edit):
    """A run as another suite would have given it."""
    info = json.loads(json.dumps(original.info)) | {"name": name}
    estimates = original.estimates.copy()
    edit(info, estimates)
    return replace(original, info=info, estimates=estimates)


def some_of(runs, data, at_least=2):
    names = data.draw(st.lists(st.sampled_from(list(runs)), min_size=at_least, max_size=4, unique=True))
    return [runs[name] for name in names]


@examples(6, phases=[Phase.generate])
@given(st.data())
def test_the_order_of_a_merge_changes_nothing(runs, data):
    chosen = some_of(runs, data)
    first = compare(chosen)
    second = compare(data.draw(st.permutations(chosen).filter(lambda order: order != chosen)))
    assert_same(first, second)
    pd.testing.assert_frame_equal(first.ranking(), second.ranking())


@examples(6, phases=[Phase.generate])
@given(st.data())
def test_merging_in_steps_and_with_repeats_equals_merging_at_once(runs, tmp_path_factory, data):
    chosen = some_of(runs, data, at_least=3)
    cut = data.draw(st.integers(1, len(chosen) - 1))
    stored = compare(chosen[:cut], tmp_path_factory.mktemp("step"), report=False)
    in_steps = compare([compare(chosen[cut:]), stored.folder, data.draw(st.sampled_from(chosen))])
    assert_same(in_steps, compare(chosen))


@pytest.mark.parametrize("name", ["base", "broken", "old/rival", "new/rival", "release-2"])
def test_merging_a_run_with_itself_or_a_copy_changes_nothing(runs, name, tmp_path):
    original = runs[name]
    merged = compare([original, original.folder, shutil.copytree(original.folder, tmp_path / "copy")])
    assert_same_tables(merged, original, [*TABLES, "summary", "honesty"])
    assert merged.name == original.name
    assert merged.info["obstacles"] == []


def test_a_merges_folder_loads_ranks_redraws_and_runs_no_code(runs, tmp_path):
    folders = [runs["base"].folder, runs["old/rival"].folder, runs["new/rival"].folder]
    assert invoke("report", *folders, cwd=tmp_path).returncode == 0
    stored = netbench.load(tmp_path / "results/comparison")
    assert_same(stored, compare(folders))
    assert len(stored.ranking()) == 5
    assert stored.axes == ["dimensions"]
    assert len(stored.choices) == len(runs["new/rival"].choices) > 0

    page = stored.report.read_text("utf-8")
    assert "What changed" in page
    assert invoke("report", stored.folder).returncode == 0
    assert stored.report.read_text("utf-8") == page
    assert netbench.load(stored.folder / "sources/base").predictions().equals(runs["base"].predictions())
    assert (stored.folder / "sources/base/suite.yaml").is_file()
    assert len(list((stored.folder / "sources/base").rglob("mine.py"))) == 1
    assert "MINE_WAS_IMPORTED" not in os.environ


def test_without_out_nothing_is_written(runs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(compare([runs["base"], runs["wider"]]).ranking()) == 3
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("other", "kind", "label", "cause"),
    [
        ("wider", "method", "mine", "has other code"),
        ("shifted", "estimator", "shifted", "has other code"),
        ("folds", "method", "mine", "has other folds"),
        ("seed", "dataset", "synthetic", "holds other data"),
    ],
)
def test_a_label_with_two_meanings_is_never_pooled(runs, other, kind, label, cause, capsys):
    merged = compare([runs[other], runs["base"]])
    assert set(merged.estimates[kind]) >= {f"{label} (base)", f"{label} ({other})"}
    assert f'The {kind} "{label}" {cause}' in capsys.readouterr().err


def test_other_intervals_on_the_same_draws_are_another_meaning(runs):
    def widen(info, estimates):
        estimates.loc[estimates["method"] == "mine", "ci_high"] = 100.0

    merged = compare([runs["base"], edited(runs["base"], "wide", widen)])
    assert entries(merged) == {"mine (tiny) + shifted", "mine (wide) + shifted"}


def test_changed_code_is_caught_where_no_draw_is_shared(runs):
    merged = compare([runs["base"].select(replicate=0), runs["wider"].select(replicate=1)])
    assert merged.summary.query("method != 'none'")["replicates"].tolist() == [1, 1]


def test_runs_with_one_suite_name_and_one_folder_get_names_from_their_content(runs):
    twins = [replace(runs[name], folder=Path("results/tiny")) for name in ("base", "wider")]
    assert len(entries(compare(twins))) == 2
    assert_same(compare(twins), compare(twins[::-1]))


def test_a_simulator_that_makes_other_draws_from_one_seed_is_kept_apart(runs):
    def redraw(info, estimates):
        estimates["draw"] += "x"

    merged = compare([runs["base"], edited(runs["base"], "changed", redraw)])
    assert set(merged.estimates["simulator"]) == {"confounded (tiny)", "confounded (changed)"}


def test_one_seed_and_replicate_has_one_number_in_every_simulation(runs):
    def on_the_same_network(info, estimates):
        info["datasets"] = runs["base"].info["datasets"]

    reseeded = edited(runs["seed"], "reseeded", on_the_same_network)
    merged = compare([reseeded, runs["base"]])
    replicates = merged.estimates.query("method == 'mine'").groupby("beta")["replicate"].agg(list)
    assert replicates.to_dict() == {1: [2, 3], 10: [0, 1, 2, 3]}
    assert len(merged.findings) == len(reseeded.findings) + len(runs["base"].findings)


def test_a_failure_stays_unless_another_run_has_the_answer(runs):
    assert runs["broken"].failed["replicate"].tolist() == [0, 1, 2]
    merged = compare([runs["broken"], runs["base"]])
    assert merged.failed["replicate"].tolist() == [2]
    assert merged.estimates.query("method == 'mine'")["status"].tolist() == ["ok", "ok", "failed"]


def test_selections_are_merged_and_not_their_folders(runs):
    whole = runs["old/rival"]
    assert_same_tables(compare([runs["part"]]), runs["part"].with_baseline)
    halves = compare([whole.select(dimensions=2), whole.select(dimensions=4)])
    assert halves.estimates.sort_values(["beta", "replicate", "method"], ignore_index=True).equals(whole.estimates)

    of_a_merge = compare([compare([whole, runs["base"]]).select(method="mine")])
    assert_same_tables(of_a_merge, runs["base"])
    assert len(of_a_merge.info["sources"]) == 1


def test_an_earlier_comparison_is_replaced_and_the_users_files_stay(runs, tmp_path):
    (tmp_path / ".netbench").write_text("a comparison of runs")
    (tmp_path / "report.html").write_text("an earlier release's")
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(InputError, match=r"summary\.csv: the merge would replace this file"):
        compare([runs["base"], runs["wider"]], tmp_path, report=False)
    (tmp_path / "summary.csv").rename(tmp_path / "notes.csv")

    compare([runs["base"], runs["wider"], runs["folds"]], tmp_path, report=False)
    (tmp_path / "sources/wider/notes.txt").write_text("mine")
    compare([runs["base"], runs["shifted"]], tmp_path, report=False)
    assert {path.name for path in (tmp_path / "sources").iterdir()} == {"base", "shifted", "wider"}
    assert [path.name for path in (tmp_path / "sources/wider").iterdir()] == ["notes.txt"]
    assert (tmp_path / "notes.csv").read_text() == "mine"
    assert not (tmp_path / "report.html").exists()


def test_bad_input_is_refused_in_a_sentence(runs, tmp_path):
    stored = compare([runs["base"], runs["wider"]], tmp_path / "merged", report=False)
    for given_runs, out, message in [
        ([], None, "no runs"),
        ([runs["base"], 3], None, "not int"),
        ([stored, runs["folds"]], stored.folder, "holds one of the runs"),
        ([stored.folder / "sources/base", runs["folds"]], stored.folder, "holds one of the runs"),
        ([stored, runs["folds"]], runs["seed"].folder, 'holds the run "tiny"'),
    ]:
        with pytest.raises(InputError, match=message):
            compare(given_runs, out)

    shutil.rmtree(stored.folder / "sources/wider")
    with pytest.raises(InputError, match="one of the merged runs should be here"):
        compare([stored.folder, runs["folds"]])
    assert netbench.load(stored.folder).estimates.equals(stored.estimates)
