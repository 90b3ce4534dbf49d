import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import netbench
from netbench.cli import app
from netbench.core.errors import InputError
from netbench.results.claiming import claim

GOOD, SLOW = [1.0, 1.11, 0.89], [2.0, 2.1, 1.9]


def test_methods_of_different_runs_are_paired_by_draw(made, read):
    first, second = made({"good": GOOD}, name="a"), made({"slow": SLOW}, name="b")
    report = read(first, second)
    assert "lead over the next, slow + aiptw (50%), exceeds" in report.leads[0]
    (row,) = report.data("paired-differences")[["Difference", "Monte Carlo error", "Shared draws"]].to_numpy().tolist()
    assert row == pytest.approx([0.25, 0.01 / 4 / 3**0.5, 3])
    assert report.texts("warning") == []


def test_an_estimate_that_runs_share_counts_once(made, read):
    report = read(made({"good": GOOD[:2]}), made({"good": GOOD}))
    assert [(row[1], row[5]) for row in report.rows("finding")] == [("good + aiptw", "3")]
    assert report.rows("changes-run1") == [["suite: replicates", "2", "3"]]
    assert "The runs agree on the 4 estimates that they share." in report.texts("")


def test_same_data_and_draws_are_matched_under_other_labels(made, read):
    def edit(info):
        info["datasets"]["renamed"]["hashes"] = {"graph": "net"}

    second = made({"slow": SLOW}, dataset="renamed", settings=[{"simulator": "other"}], edit=edit)
    assert read(made({"good": GOOD}), second).data("paired-differences")["Shared draws"].tolist() == [3]


def test_ranks_are_averaged_over_datasets(made, read):
    orders = {"x": (GOOD, SLOW), "y": (GOOD, SLOW), "z": (SLOW, GOOD)}
    report = read(*(made({"a": a, "b": b}, dataset=name) for name, (a, b) in orders.items()))
    assert report.rows("ranks") == [["a + aiptw", "1", "1", "2", "1.3"], ["b + aiptw", "2", "2", "1", "1.7"]]
    assert "they ran on other data" in report.texts("warning")[0]


def test_changes_list_options_code_versions_and_estimates(made, read):
    def version(dimensions, code, numpy):
        def edit(info):
            info["methods"]["m"]["options"] = {"dimensions": dimensions}
            info["plugins"] = [{"kind": "method", "name": "m", "package": "p", "version": "1", "code": code}]
            info["packages"] = {"numpy": numpy}
            info["finished"] = f"2026-01-{dimensions:02}"

        return edit

    before = made({"m": SLOW}, folder="before", edit=version(8, "aa", "2.0"))
    report = read(made({"m": GOOD}, folder="after", edit=version(16, "bb", "2.1")), before)
    assert report.rows("changes-after") == [
        ["method m: dimensions", "8", "16"],
        ["method plugin m: code", "aa", "bb"],
        ["package: numpy", "2.0", "2.1"],
    ]
    assert report.rows("changed-estimates-after")[0][2:7] == ["m + aiptw", "3.000", "2.000", "−1.000", "0.006"]
    assert 'The method "m" has other options in before and after' in report.texts("warning")[0]
    assert "m (after) + aiptw removed 75%" in report.leads[0]


def test_runs_with_no_shared_draws_are_not_paired(made, read):
    report = read(made({"good": GOOD}), made({"slow": SLOW}, seed=1))
    assert "no shared draws" in report.texts("warning")[0]
    assert "paired-differences" not in report.tables
    assert report.rows("ranking")[1][:2] == ["–", "slow + aiptw (on other draws)"]
    assert "lead over" not in report.leads[0]


def test_one_label_for_other_data_is_kept_apart_even_with_equal_draws(made, read):
    other = made({"m": GOOD}, edit=lambda info: info["datasets"]["net"].update(hashes={"graph": "rewired"}))
    report = read(made({"m": SLOW}), other)
    assert [row[:3:2] for row in report.rows("finding")] == [["net (run0)", "75%"], ["net (run1)", "50%"]]
    assert any('"net" holds other data' in text for text in report.texts("warning"))


def test_failed_runs_can_be_compared(made, read):
    failed = {("none", "unadjusted"): [None]}
    assert "every task failed" in read(made(failed), made(failed)).leads[0]
    assert "removed 75%" in read(made(failed), made({"m": GOOD})).leads[0]


def test_real_run_agrees_with_itself(real, real_report, read):
    report = read(real, real)
    assert report.leads == real_report.leads
    assert report.texts("warning") == []


def command(*arguments):
    return CliRunner().invoke(app, ["report", *map(str, arguments)], catch_exceptions=False).stdout.strip()


@pytest.mark.no_figures
def test_command_redraws_in_place_elsewhere_and_as_a_comparison(made, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    a, b = made({"m": GOOD}), made({"m": SLOW})
    for _ in range(2):
        assert command(a.folder) == str(a.report)
        assert command(a.folder, "--out", "copy") == str(Path("copy/report.html"))
        assert command(a.folder, b.folder) == str(Path("results/comparison/report.html"))
    assert Path("copy/report.html").read_bytes() == a.report.read_bytes()
    assert "Comparison of run0 and run1" in Path("results/comparison/report.html").read_text("utf-8")


def test_command_never_writes_over_something_else(made, tmp_path):
    a, b = made({"m": GOOD}).folder, made({"m": SLOW}).folder
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/thesis.tex").touch()
    for arguments, message in [
        ((a, b, "--out", a), "holds one of the runs"),
        ((a, "--out", b), 'holds the run "made"'),
        ((a, b, "--out", tmp_path / "mine"), "files that netbench did not write"),
        ((tmp_path / "mine",), "Give the folder of a finished run"),
    ]:
        with pytest.raises(InputError, match=message):
            command(*arguments)
    with claim(a, 'the run "made"'), pytest.raises(InputError, match="another run is writing here"):
        command(a)
    assert list(tmp_path.rglob("report.html")) == []


def test_a_merge_that_has_lost_a_source_says_so_and_keeps_its_ranking(made, read, tmp_path):
    merge = netbench.compare([made({"good": GOOD}), made({"slow": SLOW})], tmp_path / "merge", report=False)
    shutil.rmtree(merge.folder / "sources/run0")
    report = read(merge)
    assert "The merged runs are missing" in report.texts("warning")[0]
    assert "good + aiptw removed 75%" in report.leads[0]
