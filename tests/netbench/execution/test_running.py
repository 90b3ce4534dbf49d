import json
from collections import Counter

import pandas as pd
import pytest

import netbench
from builders import cli, invoke, numbers, run, tiny_suite

pytestmark = pytest.mark.no_figures


@pytest.mark.workers
def test_one_core_and_two_give_the_same_estimates(tmp_path, monkeypatch):
    walks = {"dimensions": 8, "walks": 1, "walk_length": 20}
    methods = [{"node2vec": walks | {"q": 0.5}}, {"relational-erm": walks}, {"mmsb": {"communities": 4}}]
    methods += ["propagation", {"gnn": {"steps": 5}}]
    suite = tiny_suite(methods=methods, datasets=[{"synthetic": {"nodes": 1500}}], estimators=["tmle", "ols", "bounds"])
    runs = []
    for jobs in (1, 2):
        monkeypatch.setenv("NETBENCH_CACHE", str(tmp_path / f"cache{jobs}"))
        runs.append(run(suite, tmp_path / f"out{jobs}", jobs=jobs))
    assert runs[0].failed.empty
    pd.testing.assert_frame_equal(numbers(runs[0]), numbers(runs[1]), check_exact=True)
    assert not run(tiny_suite(seed=1), tmp_path / "other").estimates["draw"].isin(runs[0].estimates["draw"]).any()


@pytest.mark.workers
def test_a_label_free_step_runs_once_and_only_missing_work_is_done_again(trial):
    grid, out = [{"confounded": {"confounder": "block", "beta": [1, 10]}}], trial.folder / "out"
    first = run(trial.suite("logged", simulators=grid), out, jobs=2)
    assert Counter(trial.calls()) == {"prepare a": 1, "fit a": 2 * 2 * 3}

    again = run(trial.suite("logged", simulators=grid), out)
    assert (trial.calls(), again.info["execution"]["tasks_run"]) == ([], 0)
    pd.testing.assert_frame_equal(first.estimates, again.estimates)

    run(trial.suite({"logged": {"tag": "b", "label": "new"}}, "logged", simulators=grid, estimators=["tmle"]), out)
    assert Counter(trial.calls()) == {"prepare b": 1, "fit b": 12}

    run(trial.suite("logged", simulators=grid, replicates=3), out)
    assert Counter(trial.calls()) == {"fit a": 6}


def test_a_changed_file_is_not_served_a_stale_result(trial):
    links, people = trial.folder / "links.csv", trial.folder / "people.csv"
    suite = trial.suite("logged", datasets=[{"files": {"edges": str(links), "nodes": str(people)}}], replicates=1)

    def results(step, levels):
        links.write_text("from,to\n" + "".join(f"{i},{(i + step) % 90}\n" for i in range(90)))
        people.write_text("id,block\n" + "".join(f"{i},{i % levels}\n" for i in range(90)))
        return run(suite, trial.folder / "out").estimates["estimate"].iloc[-1], set(trial.calls())

    original, new_links, new_table = results(1, 2), results(2, 2), results(2, 3)
    assert len({original[0], new_links[0], new_table[0]}) == 3
    assert (new_links[1], new_table[1]) == ({"prepare a", "fit a"}, {"fit a"})


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped"])
def test_a_damaged_entry_is_computed_again(trial, cache, damage, monkeypatch):
    before = run(trial.suite("logged"), trial.folder / "out")
    for path in cache.rglob("*.nbt"):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes({"empty": b"", "cut": path.read_bytes()[:-9], "flipped": content}[damage])
    # This process remembers the graph, and a new worker must read it again.
    monkeypatch.delenv("NETBENCH_IN_PROCESS")
    after = run(trial.suite("logged"), trial.folder / "out")
    assert after.info["execution"]["tasks_run"] == before.info["execution"]["tasks_run"]
    pd.testing.assert_frame_equal(numbers(before), numbers(after))


def test_a_task_that_raises_crashes_hangs_or_gives_nan_costs_only_its_row(trial):
    faults = {"faulty": {"fault": ["raise", "nan", "crash", "hang"]}}
    suite = trial.file(faults, "logged", replicates=1, time_limit=8)
    result = cli("run", suite, "--out", trial.folder / "out", "--jobs", 2)
    assert result.returncode == 1
    assert "a plugin may print" not in result.stdout
    finished = netbench.load(trial.folder / "out")
    errors = finished.estimates.set_index("method")["error"]
    assert errors["faulty[fault=raise]"] == 'the method "faulty" failed: RuntimeError: no luck'
    assert 'the method "faulty" returned 600 NaN' in errors["faulty[fault=nan]"]
    assert "crashed its worker" in errors["faulty[fault=crash]"]
    assert "time limit of 8 s" in errors["faulty[fault=hang]"]
    assert sorted(finished.estimates.query("status == 'ok'")["method"]) == ["logged", "none"]
    assert finished.report.exists()


def test_the_truth_follows_the_estimand(tmp_path):
    simulators = [{"confounded": {"confounder": "block", "heterogeneity": 4}}]
    estimators = ["aiptw", {"aiptw": {"target": "att", "label": "treated"}}]
    suite = tiny_suite(datasets=[{"synthetic": {"nodes": 6000}}], simulators=simulators, methods=["oracle"])
    summary = run(suite | {"estimators": estimators}, tmp_path).summary.set_index("estimator")
    assert summary.loc[["aiptw", "treated"], "truth"].tolist() == pytest.approx([1, 1.653], abs=0.03)
    assert summary.loc[["aiptw", "treated"], "bias"].abs().max() < 0.1


def test_exogeneity_fits_its_base_method_once(trial):
    simulator = {"exogeneity": {"confounder": "block", "exogeneity": [0, 0.5, 1], "base": "logged"}}
    assert run(trial.suite(simulators=[simulator]), trial.folder / "out").failed.empty
    assert Counter(trial.calls()) == {"prepare a": 1, "fit a": 3}


def test_the_cache_command_shows_and_clears_only_its_own_files(tmp_path, cache):
    run(tiny_suite(), tmp_path)
    (cache / "notes.txt").write_text("mine")
    assert f" {len(list(cache.rglob('*.nbt')))} " in invoke("cache").stdout
    assert invoke("cache", "--clear").returncode == 0
    assert [path.name for path in cache.iterdir()] == ["notes.txt"]


def test_a_runs_record_keeps_paths_as_they_were_typed(tmp_path, monkeypatch):
    (tmp_path / "links.csv").write_text("from,to\n" + "".join(f"{i},{i + 1}\n" for i in range(60)))
    (tmp_path / "people.csv").write_text("id,block\n" + "".join(f"{i},{i % 2}\n" for i in range(61)))
    monkeypatch.setenv("STUDY", str(tmp_path))
    files = {"edges": "${STUDY}/links.csv", "nodes": "${STUDY}/people.csv"}
    run(tiny_suite(datasets=[{"files": files}], methods=[]), tmp_path / "out")
    record = (tmp_path / "out" / "run.json").read_text()
    assert "${STUDY}/links.csv: read 61 nodes" in record
    assert str(tmp_path) not in record


def test_a_run_records_what_is_needed_to_repeat_it(tmp_path):
    run(tiny_suite(), tmp_path)
    info = json.loads((tmp_path / "run.json").read_text())
    assert info["format_version"] == 1
    assert info["methods"]["spectral"]["options"]["dimensions"] == 4
    assert info["simulations"][0]["details"]["mapping"] == {"a": 0.15, "b": 0.5, "c": 0.85}
    assert {plugin["name"] for plugin in info["plugins"]} >= {"synthetic", "confounded", "spectral", "aiptw"}
    assert len(info["datasets"]["synthetic"]["hashes"]["graph"]) == 64
