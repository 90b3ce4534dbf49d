"""A method that predicts outcomes alone serves whatever needs no propensity, and the rest declines."""

import json

import numpy as np
import pandas as pd
import pytest

import netbench
import netbench.testing
from builders import run, tiny_suite
from netbench.core.propensity import NoPropensityError

pytestmark = pytest.mark.no_figures


class Outcomes(netbench.Learner):
    name = "outcomes"
    with_propensity: bool = False
    offset: float = 0.0

    def fit(self, fold, rng):
        heads = netbench.linear_heads(fold)
        g = heads.g if self.with_propensity else None
        return netbench.Nuisances(heads.q0 + self.offset, heads.q1 + self.offset, g)


class Weighted(netbench.Estimator):
    """It was written for methods that always have a propensity."""

    name = "weighted"

    def estimate(self, sample, rng):
        return netbench.Estimate(np.mean(sample.t * sample.y / sample.g))


class MeanPropensity(netbench.Metric):
    name = "mean-propensity"

    def score(self, trial):
        return trial.nuisances.g.mean()


class Extremes(netbench.Diagnostic):
    name = "extremes"
    needs = "nuisances"

    def examine(self, case):
        case.record(extremes=int((case.sample.g > 0.99).sum()))
        return []


PLUGINS = [Outcomes, Weighted, MeanPropensity, Extremes]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    suite = tiny_suite(
        replicates=1,
        methods=["outcomes", {"outcomes": {"with_propensity": True, "label": "both"}}],
        estimators=["q", "aiptw", "tmle", "weighted", {"aiptw": {"target": "peer", "label": "peer"}}],
        metrics=["pehe", "propensity-rmse", "mean-propensity"],
        diagnostics=["extremes"],
        keep_predictions=True,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        return run(suite, tmp_path_factory.mktemp("run"), plugins=PLUGINS, report=True)


def test_it_serves_q_and_pehe_as_it_would_with_a_propensity(finished):
    of_q = finished.estimates.query("estimator == 'q'").set_index("method")["estimate"]
    pehe = finished.scores.query("metric == 'pehe'").set_index("method")["score"]
    assert of_q["outcomes"] == of_q["both"]
    assert pehe["outcomes"] == pehe["both"]


def test_estimators_that_use_the_propensity_decline_with_a_reason_and_no_traceback(finished):
    failed = finished.failed
    assert set(failed["method"]) == {"outcomes"}
    assert set(failed["estimator"]) == {"aiptw", "tmle", "weighted", "peer"}
    assert failed["error"].str.contains("needs a propensity, and the method gives none").all()
    assert finished.info["tracebacks"] == {}


def test_metrics_that_use_the_propensity_are_blank_with_a_note(finished):
    blank = finished.scores[finished.scores["score"].isna()]
    assert blank[["method", "metric"]].to_numpy().tolist() == [
        ["outcomes", "propensity-rmse"],
        ["outcomes", "mean-propensity"],
    ]
    assert finished.failed_scores.empty
    assert 'The metric "mean-propensity" is blank for "outcomes", which gives no propensity.' in finished.info["notes"]


def test_diagnostics_that_use_the_propensity_are_named_in_a_remark_and_the_others_run(finished):
    remarks = finished.findings.query("code == 'no-propensity'")
    assert set(zip(remarks["method"], remarks["level"], strict=True)) == {("outcomes", "remark")}
    assert "overlap, balance" in remarks["text"].iloc[0]
    assert "extremes" in remarks["text"].iloc[0]
    assert finished.failed_diagnostics.empty
    r2 = finished.diagnostics.query("estimator == ''").set_index("method")["r2"]
    assert r2["outcomes"] == r2["both"]


def test_its_predictions_are_kept_with_a_blank_propensity_and_the_report_is_whole(finished):
    predictions = finished.predictions(method="outcomes")
    assert predictions["g"].isna().all()
    assert predictions["q1"].notna().all()
    assert "The report section" not in finished.report.read_text()


def test_tuning_goes_by_the_outcomes_and_gains_nothing_from_a_missing_propensity(tmp_path):
    tuned = {"outcomes": {"offset": [0.0, 5.0], "with_propensity": [False, True], "tune": True}}
    finished = run(tiny_suite(replicates=1, methods=[tuned], estimators=["q"]), tmp_path, plugins=[Outcomes])
    assert finished.failed.empty
    losses = finished.choices.groupby("candidate", sort=False)["loss"].mean().tolist()
    assert losses[0] == pytest.approx(losses[1], abs=0.05)
    assert losses[2] > losses[0] + 0.5


def test_a_study_gives_q_and_writes_its_files(study, tmp_path):
    options = {"treatment": "t", "outcome": "y", "plugins": [Outcomes], "progress": False, "folds": 2}
    analysis = netbench.estimate(*study, method="outcomes", estimator=["q", "aiptw"], out=tmp_path, **options)
    rows = analysis.to_frame().set_index("estimator")
    assert rows.loc["q", "status"] == "ok"
    assert "Use the estimator q" in rows.loc["aiptw", "error"]
    assert analysis.tracebacks == ()
    assert pd.read_csv(tmp_path / "predictions.csv")["g"].isna().all()
    assert json.loads((tmp_path / "estimates.json").read_text())["diagnostics"]["outcomes"]["auc"] is None
    assert "The report section" not in analysis.report.read_text()


def test_a_simulator_that_builds_on_its_propensity_says_so(tmp_path):
    simulator = {"exogeneity": {"confounder": "block", "base": "outcomes"}}
    finished = run(tiny_suite(replicates=1, simulators=[simulator], methods=[]), tmp_path, plugins=[Outcomes])
    assert finished.estimates["error"].str.contains('"exogeneity" needs a propensity').all()


def test_a_propensity_in_some_folds_only_is_refused(tmp_path):
    class Fickle(netbench.Learner):
        name = "fickle"

        def fit(self, fold, rng):
            return Outcomes(with_propensity=0 in fold.test).fit(fold, rng)

    finished = run(tiny_suite(replicates=1, methods=["fickle"]), tmp_path, plugins=[Fickle])
    assert "in some folds and None in others" in finished.failed["error"].item()


@pytest.mark.parametrize(
    "use",
    [
        np.asarray,
        np.log,
        len,
        list,
        pd.Series,
        lambda g: 1 - g,
        lambda g: np.ones(2) / g,
        lambda g: g[:, None],
        lambda g: g.clip(0, 1),
        lambda g: np.column_stack([np.ones(2), g]),
        lambda g: pd.DataFrame({"t": [0, 1], "g": g}),
        lambda g: pd.Series([0, 1]) - g,
    ],
)
def test_any_use_of_a_missing_propensity_raises(use):
    with pytest.raises(NoPropensityError):
        use(netbench.Nuisances(np.ones(2), np.ones(2), None).g)


def test_it_passes_the_check():
    verdict = netbench.testing.check(Outcomes)
    assert {finding.status for finding in verdict.findings} == {"passed"}
