"""`draws`, `export` and `score`, on a small suite."""

from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import netbench
from builders import invoke, run, tiny_suite
from netbench.api.exporting import _key

pytestmark = pytest.mark.no_figures

SUITE = tiny_suite(datasets=[{"synthetic": {"nodes": 300, "covariates": 2}}], default_diagnostics=False)
ANSWERS = ["estimate", "ci_low", "ci_high", "truth"]


def draws(suite=SUITE):
    return netbench.draws(suite, progress=False)


def score(answers, out, suite=SUITE, **options):
    return netbench.score(suite, answers, "mine", out, **{"progress": False, "report": False} | options)


def own_rows(finished):
    return finished.estimates[finished.estimates["estimator"] != "unadjusted"].reset_index(drop=True)


@pytest.fixture
def fitted(tmp_path):
    """A run of netbench's own, and its predictions as outside code would give them."""
    finished = run(SUITE | {"keep_predictions": True, "metrics": ["pehe"]}, tmp_path / "own")
    predictions = finished.predictions()
    keys = np.array([draw.key for draw in draws()])
    return finished, predictions[["id", "q0", "q1", "g"]].assign(draw=keys[predictions["replicate"]])


def test_draws_are_those_of_a_run_and_hold_no_truth(fitted):
    predictions = fitted[0].predictions(replicate=1)
    draw = draws()[1]
    assert draw.graph.ids[draw.units].tolist() == predictions["id"].tolist()
    assert (draw.t.tolist(), draw.y.tolist()) == (predictions["t"].tolist(), predictions["y"].tolist())
    assert draw.covariates.shape == (300, 2)
    assert all(array.base is None for array in (draw.units, draw.t, draw.y, draw.folds))
    names = {"key", "network", "graph", "units", "t", "y", "covariates", "folds", "clusters", "weights"}
    assert {field.name for field in fields(draw)} == names


def test_a_draws_name_survives_its_last_bit_and_no_real_change():
    draw = draws()[0]
    labels = {"units": draw.units, "t": draw.t, "y": draw.y, "folds": draw.folds}
    assert _key(1, labels) == _key(1, labels | {"y": np.nextafter(draw.y, np.inf)})
    assert _key(1, labels) != _key(1, labels | {"y": draw.y + 0.01 * draw.t})


def test_the_export_holds_the_draws_and_replaces_only_its_own_files(tmp_path):
    folder = tmp_path / "export"
    netbench.export(SUITE | {"replicates": 3}, folder, progress=False)
    (folder / "units" / "notes.csv").write_text("mine")
    index = pd.read_csv(netbench.export(SUITE, folder, progress=False))
    assert index.columns.tolist() == ["draw", "network", "edges", "units", "covariates"]
    assert len(list((folder / "units").iterdir())) == 3

    for row, draw in zip(index.itertuples(), draws(), strict=True):
        units = pd.read_csv(folder / row.units, converters={"id": str, "y": float})
        expected = {"id": draw.graph.ids[draw.units], "t": draw.t, "y": draw.y, "fold": draw.folds}
        assert row.draw == draw.key
        assert units.to_dict("list") == {name: values.tolist() for name, values in expected.items()}
        graph = netbench.read_network(folder / row.edges, folder / row.covariates).graph
        assert graph.digest == draw.graph.digest


def test_clusters_and_sparse_covariates_are_exported(tmp_path):
    suite = tiny_suite(datasets=[{"synthetic": {"nodes": 400, "words": 600}}], simulators=["villages"], replicates=1)
    (row,) = pd.read_csv(netbench.export(suite, tmp_path / "export", progress=False)).itertuples()
    (draw,) = draws(suite)
    assert pd.read_csv(tmp_path / "export" / row.units)["cluster"].tolist() == draw.clusters.tolist()
    assert pd.read_csv(tmp_path / "export" / row.covariates)["value"].sum() == draw.covariates.sum()


def test_predictions_from_outside_score_as_the_same_predictions_from_a_plugin(fitted, tmp_path):
    finished, predictions = fitted
    predictions.sample(frac=1, random_state=0).to_csv(tmp_path / "predictions.csv")
    scored = score(tmp_path / "predictions.csv", tmp_path / "out", SUITE | {"metrics": ["pehe"]}, report=True)
    assert own_rows(scored)[["method", "estimator"]].drop_duplicates().to_numpy().tolist() == [["mine", "aiptw"]]
    np.testing.assert_allclose(own_rows(scored)[ANSWERS], own_rows(finished)[ANSWERS], rtol=1e-12)
    np.testing.assert_allclose(scored.scores["score"], finished.scores["score"], rtol=1e-12)
    assert "are not verified" in scored.report.read_text("utf-8")


def test_new_answers_are_never_scored_from_the_cache(fitted, tmp_path):
    predictions = fitted[1]
    first = own_rows(score(predictions, tmp_path / "out"))["estimate"]
    second = own_rows(score(predictions.assign(g=0.5), tmp_path / "out"))["estimate"]
    assert (first != second).all()


def test_estimates_keep_their_intervals_and_seconds_and_may_be_missing(tmp_path):
    first, second = (draw.key for draw in draws())
    path = tmp_path / "answers.csv"
    path.write_text(
        f'"";"Draw";"estimate";"ci_low";"ci_high";"seconds"\r\n1;{second};1,5;0,5;2;7\r\n2;{first};NA;NA;NA;1'
    )
    scored = score(path, tmp_path / "out", SUITE | {"metrics": ["interval-score"]}, report=True)
    rows = own_rows(scored)[["replicate", *ANSWERS, "seconds"]]
    assert rows.to_numpy().tolist() == [pytest.approx([1, 1.5, 0.5, 2, 1, 7])]
    assert scored.scores.query("estimator == 'mine'")["score"].tolist() == [1.5]
    assert '"mine" has no answer on 1 of the 2 draws.' in scored.info["notes"]
    for command in ("run", "verify"):
        result = invoke(command, scored.folder)
        assert (result.returncode, "came from code outside netbench" in result.stderr) == (2, True)


def test_an_estimate_of_a_peer_effect_is_scored_against_that_effect(tmp_path):
    suite = tiny_suite(
        simulators=[{"spillover": {"confounder": "block", "effect": 0, "spillover": 2}}],
        estimators=[{"aiptw": {"target": "peer"}}],
        default_diagnostics=False,
    )
    answers = pd.DataFrame({"draw": [draw.key for draw in draws(suite)], "estimate": 1.5})
    rows = own_rows(score(answers, tmp_path / "out", suite))
    assert rows[["estimand", "truth"]].to_numpy().tolist() == [["peer", 2]] * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("draw,estimate\nKEY,1\nKEY,2", "line 3: this draw has an earlier row"),
        ("draw,estimate\nKEY,1\nd123,2", 'line 3: tiny has no draw "d123"'),
        ("draw,estimate\nKEY,1\n,2", "line 3: the column draw is blank"),
        ("draw,estimate\nKEY,high", 'line 2: the column "estimate" is "high"'),
        ("draw,estimate\nKEY,Inf", "line 2: .* not a finite number"),
        ("draw,estimate\nKEY,", "holds no answer"),
        ("draw,effect\nKEY,1", "must have either estimate"),
        ("key,estimate\nKEY,1", 'no column "draw"'),
        ("draw,estimate,ci_low\nKEY,1,0", 'no column "ci_high"'),
        ("draw,estimate,ci_low,ci_high\nKEY,1,2,0", "line 2: ci_low is above ci_high"),
        ("draw,estimate,ci_low,ci_high\nKEY,1,,2", "line 2: the interval has only one end"),
        ("draw,id,q0,q1,g\nKEY,0,0,1,50", "line 2: g must be a probability"),
        ("draw,id,q0,q1,g\nKEY,0,0,1,0.5", "has no row for 299 of its units"),
        ("draw,id,q0,q1,g\nKEY,ann,0,1,0.5", 'line 2: .* has no unit "ann"'),
        ("draw,id,q0,q1,g\nKEY,0,0,1,0.5\nKEY,0,0,1,0.5", "line 3: this unit has an earlier row"),
    ],
)
def test_faulty_answers_are_refused_with_their_place(text, message, tmp_path):
    (tmp_path / "answers.csv").write_text(text.replace("KEY", draws()[0].key))
    with pytest.raises(netbench.InputError, match=rf"answers\.csv.*{message}"):
        score(tmp_path / "answers.csv", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_answers_on_draws_that_have_since_changed_are_refused(tmp_path):
    answers = pd.DataFrame({"draw": [draw.key for draw in draws()], "estimate": 1.0})
    with pytest.raises(netbench.InputError, match="has no draw"):
        score(answers, tmp_path / "out", SUITE | {"folds": 2})
