"""Whatever failed, was swept or gave no score, a run has a report."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given
from hypothesis import strategies as st

import netbench
from builders import examples, run, tiny_suite
from netbench.core.columns import FIGURES
from netbench.report.latex import as_latex
from netbench.report.pictures import drawable


class Miss(netbench.Metric):
    name = "miss"
    needs = "estimate"

    def score(self, trial):
        return trial.estimate.estimate - trial.truth


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    suite = tiny_suite(
        replicates=3,
        datasets=[{"synthetic": {"nodes": 300, "homophily": [0.3, 0.9]}}],
        simulators=[{"confounded": {"confounder": "block", "beta": [0, 10]}}],
        methods=[{"spectral": {"dimensions": [2, 4]}}, "oracle"],
        estimators=["q", "aiptw", "bounds"],
        metrics=["pehe", "miss"],
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        return run(suite, tmp_path_factory.mktemp("whole"), plugins=[Miss])


def damaged(whole, seed):
    """Estimates fail, and scores are blank or infinite: one at a time, and by the column."""
    rng = np.random.default_rng(seed)

    def some(table, columns):
        chosen = rng.random(len(table)) < rng.choice([0, 0, 0.1, 0.7])
        for column in rng.choice(columns, rng.integers(3)):
            chosen = chosen | (table[column] == rng.choice(table[column]))
        return chosen

    estimates, scores = whole.estimates.copy(), whole.scores.copy()
    failed = some(estimates, ["dataset", "beta", "replicate", "method", "estimator"])
    estimates.loc[failed, [name for name in FIGURES if name != "estimand"]] = np.nan
    estimates.loc[failed, ["status", "error", "estimand", "draw"]] = ["failed", "no luck", "", ""]
    scores.loc[some(scores, ["metric", "beta", "method"]), "score"] = rng.choice([np.nan, np.nan, np.inf])
    return replace(whole, info=copy.deepcopy(whole.info), estimates=estimates, scores=scores)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@examples(12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 10**6))
def test_a_run_with_any_gaps_has_a_report(whole, read, seed):
    report = read(damaged(whole, seed))
    assert len(report.leads) == 1
    assert "nan" not in report.leads[0]
    assert all(as_latex(table) for table in report.tables.values())
    assert all(len(drawable(chart, report.contents.colours)[0]) for chart in report.charts.values())


def test_a_metric_that_gave_no_score_is_left_out_of_the_curves(whole, read):
    report = read(replace(whole, scores=whole.scores.assign(score=np.nan)))
    assert set(report.charts["curve-dimensions"].points["panel"]) == {"Bias removed, %"}
    assert "pehe gave no score: it failed, or does not apply here." in report.texts("note")
