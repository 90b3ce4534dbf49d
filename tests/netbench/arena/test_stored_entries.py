"""The entries that ship with netbench. A pull request that adds one must pass these."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import netbench
from builders import invoke
from netbench.arena.board import find_board, read_board
from netbench.arena.entries import read_entrant

ROOT = Path(__file__).parents[3]
LEADERBOARDS = ROOT / "leaderboards"
STORED = sorted({path.with_suffix(".json") for path in LEADERBOARDS.glob("*/entries/*")})
JSON_KEYS = {"entry", "rank", "relative_rmse", "bias_removed", "win_rate", "coverage", "interval_score", "seconds"}


@pytest.fixture(autouse=True)
def no_data(tmp_path, monkeypatch):
    monkeypatch.setenv("NETBENCH_DATA", str(tmp_path / "data"))


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parents[1].name}/{path.stem}")
def test_each_stored_entry_has_the_right_shape(path):
    entrant = read_entrant(path, read_board(path.parents[1]))
    assert entrant.is_intact
    assert entrant.answers[["estimate", "ci_low"]].notna().any(axis=None)
    assert "netbench" in entrant.record.packages
    assert entrant.record.hardware["processor"]


def test_the_stored_results_take_under_three_megabytes():
    assert sum(path.stat().st_size for path in LEADERBOARDS.rglob("*") if path.is_file()) < 3_000_000


def test_every_baseline_is_stored_and_verified():
    baselines = runpy.run_path(str(ROOT / "benchmarks/arena/baselines.py"))["BASELINES"]
    for suite, listed in baselines.items():
        table = netbench.leaderboard(suite=suite).table
        names = []
        for baseline in listed:
            names += [f"{baseline.name} + {name}" if baseline.method else name for name in baseline.estimators]
        assert set(names) <= set(table.loc[table["verified"], "entry"])


def test_an_entry_of_the_lite_suite_is_shown_only_there():
    entry = "relational-erm-neural + aiptw"
    assert entry not in set(netbench.leaderboard().table["entry"])
    assert netbench.leaderboard(suite="arena-lite").table.set_index("entry").loc[entry, "answered"] == 1


def test_the_manuals_tables_are_those_of_the_stored_results():
    """Run benchmarks/arena/manual.py to bring them up to date."""
    pages = runpy.run_path(str(ROOT / "benchmarks/arena/manual.py"))["refreshed_pages"]()
    assert ROOT / "README.md" in pages
    assert [path.name for path, text in pages.items() if path.read_text("utf-8") != text] == []


def test_the_command_lists_the_entries_best_first_with_no_data(tmp_path, cache):
    items = json.loads(invoke("leaderboard", "--json", "--by", "trace", cwd=tmp_path).stdout)
    ranked = [item for item in items if item["rank"]]
    by_name = {item["entry"]: item for item in items}
    assert len(ranked) >= 10
    assert items[: len(ranked)] == sorted(ranked, key=lambda item: item["relative_rmse"])
    assert all(set(item) >= JSON_KEYS | {"tasks", "by_trace"} for item in items)
    assert [by_name["unadjusted"][key] for key in ("relative_rmse", "bias_removed", "tasks")] == [1, 0, 108]
    assert by_name["oracle + aiptw"]["rank"] is None
    assert by_name["oracle + aiptw"]["relative_rmse"] < ranked[0]["relative_rmse"]
    assert [*tmp_path.iterdir(), *cache.iterdir()] == []


def test_the_command_writes_one_page_that_needs_no_connection(tmp_path):
    result = invoke("leaderboard", "--by", "confounding", "--out", "page", cwd=tmp_path)
    assert result.returncode == 0
    assert all(words in result.stdout for words in ("Test half", "Relative RMSE by confounding", "report.html"))
    page = (tmp_path / "page" / "report.html").read_text("utf-8")
    assert page.count('src="data:image/png') == 2
    assert "Left out, with a relative RMSE over 1.5: mixture." in page
    assert "of the draws, and the rest count as the worst" in page
    assert "http" not in page.replace("http-equiv", "")
    assert all(f'id="table-{name}"' in page for name in ("leaderboard", "test-half", "by-trace", "by-confounding"))


@pytest.mark.no_figures
@pytest.mark.parametrize("suite", ["arena-lite", "individual", "peer"])
def test_each_other_suite_has_its_leaderboard(suite, tmp_path):
    table = netbench.leaderboard(suite=suite, out=tmp_path / "page").table
    assert table["rank"].count() >= 5
    assert (table["tasks"] <= len(find_board(suite).tasks)).all()


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        (".csv", "us-counties-1,0,", "us-counties-1,7,", "line 2: arena-v1 has no such draw"),
        (".csv", "us-counties-1,1,", "us-counties-1,0,", "line 3: this draw has an earlier row"),
        (".csv", "ci_low,ci_high", "ci_high,ci_low", "line 2: ci_low is above ci_high"),
        (".csv", "us-counties-1,0,", "us-counties-1,0,x", "line 2: estimate is .* not a number"),
        (".csv", "estimate", "answer", "the column 'estimate' is missing"),
        (".json", '"twitch-engb"', '"twitter"', "developed_on names twitter"),
        (".json", '"label": "unadjusted"', '"label": "mine"', "must be called mine.json"),
        (".json", '"plugin": "unadjusted"', '"plugin": "outside-answers"', "verified must be false"),
        (".json", '"hardware"', '"machine"', "is wrong"),
        (".json", '"suite": "arena-v1"', '"suite": "peer"', 'an entry of "peer"'),
        (".json", '"suite":', '"suite"', "cannot be read"),
    ],
)
def test_a_malformed_entry_is_refused_with_its_place(suffix, old, new, message, tmp_path):
    for path in (LEADERBOARDS / "arena-v1" / "entries").glob("unadjusted.*"):
        shutil.copy(path, tmp_path)
    path = tmp_path / f"unadjusted{suffix}"
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(netbench.InputError, match=message):
        read_entrant(path.with_suffix(".json"), find_board("arena"))


def test_an_entry_whose_plugin_is_not_installed_gets_a_verdict_that_says_so(tmp_path):
    for path in (LEADERBOARDS / "arena-v1" / "entries").glob("proximal.*"):
        (tmp_path / path.name).write_text(path.read_text().replace('"plugin": "proximal"', '"plugin": "absent"'))
    found = netbench.verify(tmp_path / "proximal.json", progress=False)
    assert not found.agrees
    assert found.table.loc[0, "reason"].startswith('It cannot be run here: unknown estimator "absent"')


def test_a_suite_with_no_leaderboard_is_refused():
    result = invoke("leaderboard", "--suite", "quick")
    assert result.returncode == 2
    assert '"quick" has no leaderboard' in result.stderr
