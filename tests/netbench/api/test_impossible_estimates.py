"""An estimate beyond what the outcome's range allows is shown nowhere, and flatters no score."""

import json

import numpy as np
import pandas as pd
import pytest

import netbench
from builders import codes, graph_of, run, tiny_suite
from netbench.fitting.estimating import Estimation
from netbench.fitting.labelled import Labelled
from netbench.report.evidence import Evidence

ABSURD = 7654321.0


class Says(netbench.Estimator):
    name = "says"
    needs = "labels"
    value: float | None = None
    target: str = "ate"

    def estimate(self, sample, rng):
        value = self.value or ABSURD
        figures = {"diagnostics": {"again": value}, "warnings": (f"It is {value}.",)}
        return netbench.Estimate(value, 0.1, estimand=self.target, **figures)


class Extrapolates(netbench.Learner):
    name = "extrapolates"

    def fit(self, fold, rng):
        zeros = np.zeros(len(fold.test))
        return netbench.Nuisances(zeros, zeros + ABSURD, zeros + 0.5)


class RightOrAbsurd(netbench.Estimator):
    """The truth on most draws, and nonsense on the others."""

    name = "right-or-absurd"
    needs = "labels"

    def estimate(self, sample, rng):
        return netbench.Estimate(ABSURD if sample.t.sum() % 4 == 0 else 1.0, 0.1)


def answer_on(y, estimator, rows=slice(None)):
    """Treatments alternate round a ring, on which each unit has ten neighbours."""
    n = len(y)
    graph = graph_of([(i, (i + step) % n) for i in range(n) for step in range(1, 6)], n)
    t = 1.0 * (np.arange(n) % 2 == 0)
    data = Labelled(graph, np.empty((n, 0)), np.arange(n), t, np.asarray(y, float), np.arange(n) % 2)
    exposure = data.exposure() if netbench.estimand_of(estimator).needs_exposure else None
    return Estimation(estimator, data, 0, exposure=exposure).subset(np.arange(n)[rows]).answer()


SCORES = np.linspace(10, 20, 240)


@pytest.mark.parametrize(("value", "shown"), [(9.9, 9.9), (-10.1, -10), (10.5, np.nan), (-ABSURD, np.nan)])
def test_the_limit_is_the_outcomes_range(value, shown):
    answer = answer_on(SCORES, Says(value=value))
    assert answer.estimate == pytest.approx(shown, nan_ok=True)
    assert ("from 10 to 20" in answer.reason) == np.isnan(shown)


def test_a_subgroup_is_held_to_the_range_of_the_whole_study():
    assert answer_on(SCORES, Says(value=5), rows=slice(20)).estimate == 5


def test_an_estimand_of_a_plugins_own_may_be_on_any_scale():
    assert answer_on(SCORES, Says(value=50, target="odds ratio")).estimate == 50


def test_a_peer_effect_may_pass_the_range_only_as_far_as_a_line_through_the_data_could():
    # The exposures are 0.4 and 0.6, so a line may rise by 5 ranges between 0 and 1.
    assert "beyond-observed-range" in codes(answer_on(SCORES, Says(value=45, target="peer")).findings, "warning")
    assert np.isnan(answer_on(SCORES, Says(value=55, target="peer")).estimate)
    assert np.isnan(answer_on(SCORES > 15, Says(value=1.5, target="peer")).estimate)


def test_a_study_shows_it_nowhere_and_says_why(study, tmp_path):
    analysis = netbench.estimate(
        *study,
        treatment="t",
        outcome="y",
        method="extrapolates",
        estimator=["aiptw", "q", "says"],
        plugins=[Extrapolates, Says],
        by="side",
        folds=2,
        splits=1,
        out=tmp_path,
        progress=False,
    )
    adjusted = analysis.to_frame().query("estimator != 'unadjusted'")
    assert len(adjusted) == 9
    assert adjusted[["estimate", "std_error", "ci_low", "ci_high"]].isna().all(axis=None)
    assert not analysis.errors

    pages = [str(analysis), (tmp_path / "report.html").read_text(encoding="utf-8")]
    for text in (" ".join(page.split()) for page in pages):
        assert "larger than the outcome" in text
        assert "Try another method" in text
    answers = json.loads(analysis.to_json())
    assert answers["diagnostics"]["extrapolates"]["sensitivity_estimate"] is None
    for text in (*pages, json.dumps(answers["estimates"])):
        assert "7654321" not in text.replace(",", "")


def test_in_a_suite_it_counts_as_the_worst_of_errors(tmp_path):
    simulators = [{"confounded": {"confounder": "block", "beta": 10}}]
    estimators = ["aiptw", "right-or-absurd"]
    suite = tiny_suite(replicates=12, simulators=simulators, estimators=estimators, metrics=["interval-score"])
    finished = run(suite, tmp_path, plugins=[RightOrAbsurd], report=True)
    answered = finished.estimates.query("estimator == 'right-or-absurd'")["estimate"].notna().mean()
    assert 2 / 3 <= answered < 1

    for each in (finished, netbench.load(tmp_path)):
        row = each.summary.set_index("estimator").loc["right-or-absurd"]
        assert (row["rmse"], row["coverage"]) == (np.inf, pytest.approx(answered))
        assert pd.isna(row["bias_removed"])
    evidence = Evidence(finished)
    for measure in (evidence.removed, evidence.absolute_error, *evidence.metrics):
        assert evidence.standings(measure).ranked.index[-1] == "right-or-absurd"
    assert "7654321" not in finished.report.read_text(encoding="utf-8").replace(",", "")
