import json
import re

import numpy as np
import pandas as pd
import pytest

import netbench
from netbench.fitting.labelled import Labelled
from netbench.planning.study import with_permuted_treatment, with_shuffled_graph

QUICK = {"treatment": "t", "outcome": "y", "folds": 3, "splits": 2, "progress": False}


def test_the_folder_holds_an_offline_page_the_estimates_the_checks_and_each_units_predictions(
    study, plugin_file, tmp_path
):
    links, people = study
    names = {0: "=1+1"}
    people = people.assign(id=people["id"].replace(names)).rename(columns={"y": "<script>"})
    analysis = netbench.estimate(
        links,
        people,
        **QUICK | {"outcome": "<script>"},
        method="spectral",
        estimator=["aiptw", "ols", "five", "proximal", "bounds"],
        options={"dimensions": 2},
        plugins=[plugin_file],
        out=tmp_path,
    )
    assert not analysis.errors
    page = analysis.report.read_text("utf-8")
    assert "<script>" not in page
    assert "Effect of t on &lt;script&gt;" in page
    assert page.count('src="data:image/png') == 3
    assert not re.search(r"https?://", page)
    assert json.loads((tmp_path / "estimates.json").read_text()) == analysis.to_dict()
    unadjusted, aiptw = pd.read_csv(tmp_path / "estimates.csv")["estimate"][:2]

    units = pd.read_csv(tmp_path / "predictions.csv", index_col="id")
    assert units.loc["'=1+1", "y"] == pytest.approx(people["<script>"][0])
    assert units.loc["7", "y"] == pytest.approx(people["<script>"][7])
    t, y, q0, q1, g = units[["t", "y", "q0", "q1", "g"]].to_numpy().T
    g = g.clip(0.03, 0.97)
    assert np.mean(q1 - q0 + t * (y - q1) / g - (1 - t) * (y - q0) / (1 - g)) == pytest.approx(aiptw)

    checks = pd.read_csv(tmp_path / "checks.csv", index_col=["estimator", "check"]).sort_index()
    assert set(checks.index.get_level_values(0)) == {"aiptw", "ols", "five", "proximal"}
    for sound in ("aiptw", "ols", "proximal"):
        assert checks.loc[(sound, "placebo"), "estimate"] == pytest.approx(0, abs=0.4)
        assert list(checks.loc[(sound, "shuffled graph"), ["expected", "estimate"]]) == pytest.approx(
            [unadjusted] * 2, abs=0.1
        )
    assert not checks.loc[("five", "placebo"), "passed"]
    assert "The placebo check gave 5 where there is no effect" in page


def test_the_shuffled_graph_is_expected_to_keep_what_the_covariates_adjust(study, plugin_file, tmp_path):
    analysis = netbench.estimate(
        *study, covariates="side", method="degree", plugins=[plugin_file], out=tmp_path, **QUICK
    )
    shuffled = analysis.checks[1]
    assert shuffled.expected == pytest.approx(1, abs=0.2)
    assert shuffled.effect.estimate == pytest.approx(shuffled.expected, abs=0.05)

    with pytest.raises(netbench.InputError, match='holds an estimate of the effect of "t" on "y"'):
        netbench.estimate(*study, **QUICK | {"treatment": "side", "treated": "odd"}, out=tmp_path)
    with pytest.raises(netbench.InputError, match="one of the input files"):
        netbench.estimate(study[0], tmp_path / "predictions.csv", out=tmp_path, **QUICK)
    netbench.estimate(*study, estimator="unadjusted", out=tmp_path, **QUICK)
    assert pd.read_csv(tmp_path / "predictions.csv").empty


def test_a_folder_of_other_files_is_left_alone(files, tmp_path, cache):
    with pytest.raises(netbench.InputError, match="files that netbench did not write"):
        netbench.estimate(*files, out=tmp_path, **QUICK)
    assert {*tmp_path.iterdir(), *cache.iterdir()} == set(files)


def test_checks_move_whole_units_and_keep_each_folds_arms():
    units, rng = np.arange(0, 80, 2), np.random.default_rng(0)
    graph = netbench.Graph.from_edges([0], [1], 80)
    data = Labelled(graph, np.arange(80.0)[:, None], units, 1.0 * (units < 30), 1.0 * units, np.arange(40) % 4)
    shuffled = with_shuffled_graph(data, rng)
    assert (shuffled.y != data.y).mean() > 0.8
    assert (shuffled.covariates[units, 0] == shuffled.y).all()
    assert (shuffled.t == (shuffled.y < 30)).all()
    permuted = with_permuted_treatment(data, rng)
    assert (permuted.t != data.t).any()
    assert (np.bincount(data.folds, permuted.t) == np.bincount(data.folds, data.t)).all()
