import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netbench
from builders import invoke, run, tiny_suite
from netbench.results.csv_text import guarded, unguarded
from netbench.results.summary import summarise

VERSION_1 = Path(__file__).parents[2] / "fixtures" / "run-format-1"


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(VERSION_1, tmp_path / "stored"))


def test_a_version_1_run_opens_whole_and_redraws(stored):
    finished, table = netbench.load(stored), pd.read_csv(stored / "estimates.csv")
    assert list(finished.estimates.columns) == list(table.columns)
    assert finished.estimates["estimate"].tolist() == pytest.approx(table["estimate"].tolist())
    assert finished.summary["bias"].tolist() == pytest.approx(pd.read_csv(stored / "summary.csv")["bias"].tolist())
    assert finished.diagnostics["auc"].count() == 4
    assert invoke("report", stored).returncode == 0
    assert "spectral" in finished.report.read_text()


def test_the_suite_of_a_version_1_run_still_gives_its_draws(tmp_path):
    old = netbench.load(VERSION_1)
    new = run(VERSION_1 / "suite.yaml", tmp_path)
    assert new.estimates["draw"].tolist() == old.estimates["draw"].tolist()


def test_a_newer_format_is_refused_by_name_and_never_overwritten(stored):
    info = json.loads((stored / "run.json").read_text()) | {"format_version": 99}
    (stored / "run.json").write_text(json.dumps(info))
    for attempt in (lambda: netbench.load(stored), lambda: run(stored / "suite.yaml", stored)):
        with pytest.raises(netbench.InputError, match="format_version 99"):
            attempt()


@pytest.mark.parametrize("name", ["run.json", "estimates.csv", "diagnostics.jsonl"])
def test_a_file_cut_short_is_named(stored, name):
    (stored / name).write_bytes((stored / name).read_bytes()[:-90])
    with pytest.raises(netbench.InputError, match=name):
        netbench.load(stored)


@pytest.mark.parametrize("name", ["thesis.txt", "run.json", "estimates.csv"])
def test_a_folder_that_holds_something_else_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(netbench.InputError, match="did not write"):
        run(tiny_suite(), tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "{}")]


def test_another_suites_folder_is_left_alone(stored):
    with pytest.raises(netbench.InputError, match='holds the run "format-1"'):
        run(tiny_suite(), stored)


def test_names_stay_text_and_inside_the_folder(tmp_path, monkeypatch):
    (work := tmp_path / "a" / "b").mkdir(parents=True)
    monkeypatch.chdir(work)
    labels = ["=1+1", "NA", "../<script>|$_", "007"]
    methods = [{"spectral": {"dimensions": 2, "label": label}} for label in labels]
    finished = run(tiny_suite(name="../../escape", methods=methods), None)
    assert finished.folder == Path("results/escape")
    assert all(work in path.parents for path in tmp_path.rglob("*") if path.is_file())
    assert finished.summary["method"].tolist() == ["none", *labels]
    assert ",'=1+1," in (finished.folder / "estimates.csv").read_text()


@given(st.text("'=+-@1.e a\t"))
def test_guarding_a_cell_is_undone_exactly(text):
    assert unguarded(guarded(text)) == text


def table_of(baseline, errors, std_error=0.1):
    rows = [
        {"dataset": "d", "simulator": "s", "replicate": replicate, "method": method, "estimator": estimator}
        | {"estimate": 1 + error, "ci_low": 0.5 + error, "ci_high": 1.5 + error, "truth": 1.0, "std_error": std_error}
        | {"status": "failed" if np.isnan(error) else "ok", "estimand": "ate", "draw": str(replicate)}
        for method, estimator, values in (("none", "unadjusted", baseline), ("m", "aiptw", errors))
        for replicate, error in enumerate(values)
    ]
    return pd.DataFrame(rows).assign(fold_std=0.0, n_units=9, seconds=0.0, embedding_seconds=0.0)


def summary_of(estimates):
    return summarise(estimates, ["dataset", "simulator"])


def test_the_summary_matches_a_calculation_by_formula():
    row = summary_of(table_of([4, 4, 4, 100], [0, 1, 2, np.nan])).iloc[1]
    assert (row["replicates"], row["failed"], row["bias"], row["ci_width"]) == (3, 1, 1, 1)
    assert row[["bias_mcse", "rmse", "coverage"]].tolist() == pytest.approx([3**-0.5, (5 / 3) ** 0.5, 1 / 3])
    assert row[["bias_removed", "bias_removed_mcse"]].tolist() == pytest.approx([0.75, 3**-0.5 / 4])


def test_no_share_is_given_of_a_bias_that_cannot_be_told_from_zero():
    assert summary_of(table_of([0.1, 0.11, 0.09], [0, 0, 0]))["bias_removed"].isna().all()


def test_replicates_that_repeat_a_draw_count_once_in_the_monte_carlo_error():
    repeated = table_of([4] * 6, [0, 0, 1, 1, 2, 2])
    row = summary_of(repeated.assign(draw=repeated["replicate"] // 2)).iloc[1]
    assert row[["replicates", "bias", "bias_mcse"]].tolist() == pytest.approx([6, 1, 3**-0.5])
