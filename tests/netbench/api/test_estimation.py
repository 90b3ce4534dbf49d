import tempfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_array

import netbench
from netbench.planning.study import default_splits

QUICK = {"treatment": "t", "outcome": "y", "folds": 3, "splits": 1, "jobs": 1, "progress": False}
SPECTRAL = QUICK | {"method": "spectral", "options": {"dimensions": 2}}


def test_default_removes_the_bias_and_keeps_labels_out_of_the_cache(study, cache, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    links, people = study
    analysis = netbench.estimate(links, people, covariates="side", **QUICK)
    unadjusted, adjusted, *_ = analysis.estimates
    assert unadjusted.estimate == pytest.approx(people.groupby("t")["y"].mean().diff().iloc[1])
    assert unadjusted.estimate > 2.5
    assert adjusted.ci_low < 1 < adjusted.ci_high < unadjusted.ci_low
    assert list(analysis.to_frame()["estimator"]) == ["unadjusted", "aiptw", "bounds", "calibrated"]

    cached = b"".join(path.read_bytes() for path in cache.rglob("*") if path.is_file())
    assert b'"features"' in cached
    private = analysis.data.t, analysis.data.y, analysis.data.covariates, analysis.fits["propagation"].nuisances.g
    assert not any(array.tobytes() in cached for array in private)
    assert not list(tmp_path.iterdir())


def test_a_unit_with_no_links_is_counted_and_has_finite_predictions(study):
    analysis = netbench.estimate(*study, **SPECTRAL)
    assert any("1 unit with no links" in note for note in analysis.notes)
    assert analysis.estimates[1].n_units == 600
    assert np.isfinite(analysis.predictions().set_index("id").loc["0", ["q0", "q1", "g"]].astype(float)).all()


def test_every_kind_of_input_and_any_cores_give_one_answer_and_inputs_are_unchanged(study, files):
    links, people = study
    before = links.copy(), people.copy()
    matrix = coo_array((np.ones(len(links)), (links["source"], links["target"])), shape=(600, 600))
    graph = nx.from_pandas_edgelist(links)
    graph.add_nodes_from((row.id, {"t": row.t, "y": row.y}) for row in people.itertuples())
    expected = netbench.estimate(links, people, **SPECTRAL | {"jobs": 2}).to_dict()
    for inputs in (files, (matrix, people), (graph,)):
        assert netbench.estimate(*inputs, **SPECTRAL).to_dict() == expected
    assert links.equals(before[0])
    assert people.equals(before[1])
    assert matrix.nnz == len(links)
    assert graph.nodes[1].keys() == {"t", "y"}


def test_a_binary_outcome_gets_probabilities_and_a_logistic_fluctuation(study):
    from scipy.optimize import brentq
    from scipy.special import expit, logit

    links, people = study
    people["y"] = np.where(people["y"] > 1, "yes", "no")
    analysis = netbench.estimate(links, people, estimator="tmle", **SPECTRAL)
    t, y, q0, q1, g = analysis.predictions()[["t", "y", "q0", "q1", "g"]].to_numpy().T
    assert ((q0 > 0) & (q0 < 1) & (q1 > 0) & (q1 < 1)).all()
    g = g.clip(0.03, 0.97)
    h = t / g - (1 - t) / (1 - g)
    epsilon = brentq(lambda e: h @ (y - expit(logit(np.where(t, q1, q0)) + e * h)), -5, 5)
    expected = np.mean(expit(logit(q1) + epsilon / g) - expit(logit(q0) - epsilon / (1 - g)))
    assert analysis.estimates[1].estimate == pytest.approx(expected)


def test_too_few_units_in_an_arm_is_refused_with_both_counts(study, cache):
    links, people = study
    people["t"] = (people["id"] < 4).astype(int)
    with pytest.raises(netbench.InputError, match="10 folds: 4 treated and 596 untreated"):
        netbench.estimate(links, people, treatment="t", outcome="y")
    assert not list(cache.iterdir())


def test_perfect_separation_is_clipped_and_gets_no_interval(study):
    analysis = netbench.estimate(*study, **QUICK | {"treatment": "side", "treated": "odd"}, estimator="aiptw")
    adjusted = analysis.to_dict()["estimates"][1]
    assert adjusted["diagnostics"]["share_clipped"] > 0.9
    assert np.isfinite(adjusted["estimate"])
    assert adjusted["ci_low"] is None
    assert analysis.warnings[0] == adjusted["reason"]


@pytest.mark.workers
def test_a_plugin_that_fails_costs_only_its_rows(study, plugin_file):
    methods, estimators = ["raises", "crashes", "block"], ["aiptw", "refuses"]
    analysis = netbench.estimate(*study, method=methods, estimator=estimators, plugins=plugin_file, **QUICK)
    table = analysis.to_frame()
    assert list(table["status"]) == ["ok", "failed", "failed", "ok", "failed"]
    assert table["estimate"][3] == pytest.approx(1, abs=0.25)
    for error, cause in zip(analysis.errors, ("no luck", "crashed its worker", "not today"), strict=True):
        assert cause in error
    assert list(analysis.fits) == ["block"]


def test_pooled_predictions_stay_out_of_fold_and_vary_less(study, plugin_file):
    one, many = (
        netbench.estimate(*study, method="seen", plugins=[plugin_file], **QUICK | {"splits": splits}).predictions()
        for splits in (1, 16)
    )
    assert not many["q0"].any()
    assert one["g"].nunique() == 3
    assert many["g"].nunique() > 500
    # The mean of 200 of 600 evenly spaced positions, drawn without replacement, averaged over 16 draws.
    assert many["g"].std() == pytest.approx(np.sqrt(1 / 12 / 200 * (2 / 3) / 16), rel=0.3)


def test_larger_studies_get_fewer_splits():
    assert [default_splits(units) for units in (50, 5000, 5001, 12_500, 12_501, 10**6)] == [5, 5, 4, 2, 1, 1]


def test_results_print_as_text_and_as_escaped_html(study):
    links, people = study
    people = people.rename(columns={"y": "<b>y"})
    analysis = netbench.estimate(links, people, **QUICK | {"outcome": "<b>y"}, estimator="proximal")
    assert "Effect of t on <b>y" in repr(analysis)
    assert f"{analysis.estimates[0].estimate:.2f}" in repr(analysis)
    assert "proximal assumes that the confounder is what makes units link" in repr(analysis)
    assert "covers the adjusted quantity" in " ".join(repr(analysis).split())
    assert "&lt;b&gt;y" in analysis._repr_html_()
    assert "<b>" not in analysis._repr_html_()
    assert isinstance(analysis.predictions(), pd.DataFrame)
