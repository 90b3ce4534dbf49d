"""Entering the arena, with a plugin or from outside, on the real networks of its lite suite."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netbench
from builders import invoke, run
from netbench.arena.board import find_board
from netbench.arena.entries import entry_files, read_entrant
from netbench.planning.document import open_document

pytestmark = [pytest.mark.no_figures, pytest.mark.usefixtures("on_the_arena")]

FIGURES = ["rank", "relative_rmse", "bias_removed", "win_rate", "coverage", "interval_score", "tasks"]
ENTRY = "random-vectors + aiptw"


@pytest.fixture(scope="module")
def entered(arena_cache, plugin_file, tmp_path_factory):
    """The output of a third party's run of the lite suite, and the run."""
    folder = tmp_path_factory.mktemp("author")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETBENCH_CACHE", str(arena_cache))
        result = invoke("run", "arena-lite", "--method", "random-vectors", "--plugins", plugin_file, cwd=folder)
    assert result.returncode == 0, result.stderr
    return result.stdout, netbench.load(folder / "results" / "arena-lite-v1-random-vectors")


def row_of(entry, *runs, **options):
    return netbench.leaderboard(runs, **options).table.set_index("entry").loc[entry]


def one_task(**keys):
    """The arena's last task on the Korean villages that the lite suite has, as a user might copy it out."""
    content = open_document("arena-lite").content
    return content | {"datasets": ["korean-villages"], "simulators": content["simulators"][-1:], "methods": []} | keys


def test_a_third_partys_method_is_placed_and_no_baseline_is_fitted(entered):
    output, finished = entered
    row = row_of(ENTRY, finished)
    assert set(finished.estimates["method"]) == {"none", "random-vectors"}
    assert f"{ENTRY} is in place {row['rank']} of " in output
    assert f"{ENTRY} is in place {row['rank']} of " in finished.report.read_text("utf-8")
    assert (row["tasks"], row["answered"], row["note"]) == (12, 1, "your run")


def test_random_vectors_remove_no_bias(entered):
    assert row_of(ENTRY, entered[1])["relative_rmse"] >= 0.9


def test_on_the_whole_arena_a_lite_run_misses_the_other_draws(entered):
    row = row_of(ENTRY, entered[1], suite="arena")
    assert row["answered"] == pytest.approx(12 / 108, abs=1e-6)
    assert row["relative_rmse"] > 2.5


def test_pairing_survives_a_difference_in_the_last_bit_and_other_names(entered):
    finished = entered[1]
    nudged = finished.estimates.assign(draw="another hash", simulator=finished.estimates["simulator"] + " again")
    for column in ("estimate", "truth"):
        nudged[column] = np.nextafter(nudged[column], np.inf)
    assert row_of(ENTRY, replace(finished, estimates=nudged))[FIGURES].equals(row_of(ENTRY, finished)[FIGURES])


def test_a_merge_is_placed_as_its_runs_are(entered, tmp_path):
    other = run(one_task(), tmp_path / "other", method="oracle")
    merged = netbench.compare([entered[1], other], tmp_path / "both", report=False)
    table = netbench.leaderboard(merged).table
    assert set(table.loc[table["run"] != "", "entry"]) == {ENTRY, "oracle + aiptw (other)"}


@pytest.mark.parametrize("keys", [{"seed": 1}, {"folds": 4}, {"frozen_draws": False}])
def test_a_run_on_other_draws_or_folds_is_refused(keys, tmp_path):
    assert netbench.leaderboard(run(one_task(), tmp_path / "same")).name == "arena-lite-v1"
    with pytest.raises(netbench.InputError, match="has no draw of any leaderboard"):
        netbench.leaderboard(run(one_task(**keys), tmp_path / "other"))


def test_a_run_whose_methods_saw_the_confounder_as_a_covariate_is_refused(tmp_path):
    class Leaky(netbench.Dataset):
        name = "leaky"

        def load(self, rng):
            from netbench_datasets.people import KoreanVillages

            network = KoreanVillages().load(rng)
            return replace(network, covariates=pd.get_dummies(network.attributes["village"]).to_numpy(float))

    leaky = run(one_task(datasets=["leaky"]), tmp_path / "leaky", plugins=[Leaky])
    assert leaky.estimates["estimate"].equals(run(one_task(), tmp_path / "same").estimates["estimate"])
    with pytest.raises(netbench.InputError, match="has no draw of any leaderboard"):
        netbench.leaderboard(leaky)


def test_a_plain_script_scores_exactly_as_the_stored_difference_in_means(tmp_path):
    assert invoke("export", "arena-lite", "--out", "draws", cwd=tmp_path).returncode == 0
    script = Path(__file__).with_name("plain_script.py")
    subprocess.run([sys.executable, "-S", script, "draws", "answers.csv"], cwd=tmp_path, check=True)
    scored = invoke("score", "arena-lite", "answers.csv", "--label", "<plain>", "--out", "plain", cwd=tmp_path)
    assert "(not verified)" in scored.stdout
    assert "&lt;plain&gt; (not verified)" in (tmp_path / "plain" / "report.html").read_text("utf-8")

    items = {item["entry"]: item for item in json.loads(invoke("leaderboard", tmp_path / "plain", "--json").stdout)}
    assert [items["<plain>"][key] for key in FIGURES] == [items["unadjusted"][key] for key in FIGURES]
    assert (items["<plain>"]["verified"], items["unadjusted"]["verified"]) == (False, True)


def test_a_run_is_verified_and_an_edited_one_is_not(entered, tmp_path):
    folder = shutil.copytree(entered[1].folder, tmp_path / "run")
    result = invoke("verify", folder, "--draws", 2, "--seed", 0)
    assert (result.returncode, result.stdout.count("The same.")) == (0, 2)

    estimates = pd.read_csv(folder / "estimates.csv")
    estimates.loc[1, "estimate"] += 1e-4
    estimates.to_csv(folder / "estimates.csv", index=False)
    result = invoke("verify", folder, "--draws", 1, "--seed", 0)
    assert result.returncode == 1
    assert "have been edited" in result.stdout
    assert "has been changed since the run" in netbench.leaderboard(folder).notes[0]


def test_a_stored_entry_is_verified_and_one_that_was_improved_by_hand_is_not(tmp_path):
    assert netbench.verify("propagation + aiptw", suite="arena-lite", draws=2, seed=0, progress=False).agrees

    board = find_board("arena")
    entrant = read_entrant(board.folder / "entries" / "proximal.json", board)
    improved = entrant.answers.assign(estimate=board.draws["truth"])
    for name, content in entry_files(replace(entrant, answers=improved)).items():
        (tmp_path / name).write_bytes(content)
    assert read_entrant(tmp_path / "proximal.json", board).is_intact
    result = invoke("verify", tmp_path / "proximal.csv", "--seed", 0)
    assert result.returncode == 1
    assert "by more than rounding explains" in result.stdout


def test_a_run_of_the_lite_suite_is_stored_as_an_entry_of_that_suite(entered, tmp_path):
    _, path = netbench.submit(entered[1], "none", tmp_path)
    entrant = read_entrant(path, find_board("arena"))
    assert (entrant.record.suite, len(entrant.answers), entrant.is_intact) == ("arena-lite-v1", 48, True)


def test_only_a_whole_run_is_submitted_and_its_files_have_the_right_shape(entered, tmp_path):
    with pytest.raises(netbench.InputError, match="only some of the draws of arena-v1"):
        netbench.submit(entered[1].select(dataset="korean-villages"), "none", tmp_path)

    answers = find_board("arena").draws.rename(columns={"key": "draw", "baseline": "estimate"})[["draw", "estimate"]]
    scored = netbench.score("arena", answers[1:], "=mine", tmp_path / "run", progress=False, report=False)
    arguments = ["submit", scored.folder, "--developed-on", "development", "--developed-on", "tolokers"]
    assert invoke(*arguments, cwd=tmp_path).returncode == 0
    entrant = read_entrant(tmp_path / "leaderboards/arena-v1/entries/mine.json", find_board("arena"))
    assert (entrant.name, entrant.is_intact, entrant.record.verified) == ("=mine", True, False)
    assert (len(entrant.record.developed_on), len(entrant.answers)) == (7, 431)

    assert "another entry has the name" in invoke(*arguments, cwd=tmp_path).stderr
    assert "no network of arena-v1" in invoke(*arguments, "--developed-on", "cora", cwd=tmp_path).stderr
    assert "which it cannot run" in invoke("verify", tmp_path / "leaderboards/arena-v1/entries/mine.json").stderr
