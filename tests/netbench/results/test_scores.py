"""Metrics, estimands and kept predictions, from a suite to its folder."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netbench
from builders import invoke, run, tiny_suite
from released import surface

pytestmark = pytest.mark.no_figures

TRIAL_PLUGINS = str(Path(__file__).parents[2] / "trial_plugins.py")
WORST_UNIT = '''
import numpy as np

import netbench


class Worst(netbench.Metric):
    """The largest miss of any unit's effect."""

    name = "worst-unit"
    needs = "nuisances"

    def score(self, trial):
        fit, truth = trial.nuisances, trial.simulation
        return float(np.max(np.abs(fit.q1 - fit.q0 - truth.mu1 + truth.mu0)))


@netbench.hookimpl
def netbench_metrics():
    return [Worst]
'''


class Miss(netbench.Metric):
    name = "miss"
    needs = "estimate"
    power: int = 1

    def score(self, trial):
        return (trial.estimate.estimate - trial.truth) ** self.power


class Broken(netbench.Metric):
    name = "broken"

    def score(self, trial):
        return "high"


class Named(netbench.Estimator):
    name = "named"
    needs = "labels"
    calls_it: str

    def estimate(self, sample, rng):
        return netbench.Estimate(2.0, 0.1, estimand=self.calls_it)


def test_a_local_metric_is_scored_and_reported_and_adding_it_refits_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("TRIAL_LOG", str(log := tmp_path / "log"))
    suite = tiny_suite(plugins=[TRIAL_PLUGINS], methods=["logged"])
    before, work = run(suite, tmp_path / "run"), log.read_text()
    (tmp_path / "worst.py").write_text(WORST_UNIT)
    suite |= {"plugins": [TRIAL_PLUGINS, str(tmp_path / "worst.py")], "metrics": ["worst-unit"]}
    after = run(suite | {"keep_predictions": True}, tmp_path / "run", report=True)

    assert log.read_text() == work
    assert after.info["execution"]["tasks_run"] == len(after.scores) == 2
    pd.testing.assert_frame_equal(after.estimates, before.estimates)
    table = pd.read_csv(after.folder / "scores.csv")
    keys = list(after.estimates.columns[: after.estimates.columns.get_loc("estimator") + 1])
    assert list(table.columns) == list(after.scores.columns) == [*keys, "metric", "score"]
    units = after.predictions()
    worst = units.eval("abs(q1 - q0 - mu1 + mu0)").groupby(units["replicate"]).max()
    assert table["score"].tolist() == pytest.approx(worst.tolist())
    assert pd.read_csv(after.folder / "tables/ranking.csv")["worst-unit"][0] == pytest.approx(worst.mean())
    assert "worst-unit" in after.report.read_text("utf-8")


def test_a_metric_of_estimates_scores_each_and_takes_options(tmp_path):
    finished = run(tiny_suite(metrics=[{"miss": {"power": [1, 2]}}]), tmp_path, plugins=[Miss])
    errors = finished.estimates.eval("estimate - truth")
    for power in (1, 2):
        own = finished.scores[finished.scores["metric"] == f"miss[power={power}]"]
        assert own["estimator"].tolist() == finished.estimates["estimator"].tolist()
        assert own["score"].tolist() == pytest.approx((errors**power).tolist())


def test_a_metric_that_fails_loses_only_its_own_scores(tmp_path):
    run(tiny_suite(metrics=["broken", "pehe"]), tmp_path, plugins=[Broken])
    finished = netbench.load(tmp_path)
    assert finished.failed.empty
    assert finished.scores.groupby("metric")["score"].count().to_dict() == {"broken": 0, "pehe": 2}
    assert finished.failed_scores["error"].str.contains('the metric "broken"').tolist() == [True] * 2
    (tmp_path / "scores.csv").write_text("".join((tmp_path / "scores.csv").read_text().splitlines(True)[:-1]))
    with pytest.raises(netbench.InputError, match="it has 3 of 4 rows"):
        netbench.load(tmp_path)


def test_a_simulators_options_step_aside_in_the_scores(tmp_path):
    finished = run(surface.OWN_SUITE | {"metrics": ["pehe"]}, tmp_path)
    assert set(finished.estimates["metric"]) == set(finished.scores["simulator.metric"]) == {"mine"}
    assert set(finished.scores["metric"]) == {"pehe"}
    assert set(finished.scores["simulator.score"]) == {3, 4}
    assert invoke("report", tmp_path).returncode == 0
    assert pd.read_csv(tmp_path / "tables/scores.csv")["Mean"].count() == 4


def test_kept_predictions_give_back_the_estimate_and_go_when_no_longer_asked_for(tmp_path):
    finished = run(tiny_suite(keep_predictions=True, estimators=["q"]), tmp_path)
    units = netbench.load(tmp_path).predictions(replicate=1)
    assert units["id"].nunique() == len(units) == 300
    assert (units["q1"] - units["q0"]).mean() == pytest.approx(finished.estimates["estimate"].iloc[-1])
    with pytest.raises(netbench.InputError, match='Did you mean "method"'):
        finished.predictions(methd="spectral")
    with pytest.raises(netbench.InputError, match="keep_predictions: true"):
        run(tiny_suite(), tmp_path).predictions()
    assert not list(tmp_path.glob("predictions*"))


def test_an_estimate_is_scored_against_the_estimand_that_it_names(tmp_path):
    simulators = [{name: {"confounder": "block"}} for name in ("spillover", "confounded")]
    estimators = ["aiptw", *({"named": {"calls_it": name, "label": name}} for name in ("peer", "total", "other"))]
    finished = run(tiny_suite(simulators=simulators, estimators=estimators), tmp_path, plugins=[Named], report=True)
    summary = finished.summary.set_index(["simulator", "estimator"]).sort_index()
    assert summary.loc["spillover", "truth"][["peer", "total", "other"]].tolist() == pytest.approx([2, 3, 1])
    assert summary.loc["confounded", "truth"][["peer", "total"]].isna().all()
    indirect = finished.summary[finished.summary["estimator"].isin(["peer", "total"])]
    assert np.isnan(indirect["bias_removed"]).all()
    ranking = pd.read_csv(tmp_path / "tables/ranking.csv", index_col="Method")
    assert ranking.loc[["peer", "total"], "Best rank"].isna().all()
    assert 'does not state the "peer" effect' in " ".join(finished.estimates["warnings"])
