"""Intervals where an arm has few events."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.proportion import confint_proportions_2indep

import netbench
from builders import answer, codes, graph_of
from netbench.fitting.estimating import Estimation
from netbench.fitting.labelled import Labelled
from netbench_estimators import AIPTW, IPTW, OLS, TMLE, Unadjusted

N = 600
GRAPH = graph_of(np.random.default_rng(0).integers(N, size=(1200, 2)), N)
SMALL_ARM = 1.0 * (np.arange(N) < 30)


class Wald(netbench.Estimator):
    """A stranger's estimator, which knows nothing of few events or of clusters."""

    name = "wald"
    needs = "labels"

    def estimate(self, sample, rng):
        controls, treated = (sample.y[sample.t == arm] for arm in (0, 1))
        variance = treated.var() / len(treated) + controls.var() / len(controls)
        return netbench.Estimate(treated.mean() - controls.mean(), variance**0.5)


class Newcombe(netbench.Estimator):
    name = "newcombe"
    needs = "labels"

    def estimate(self, sample, rng):
        controls, treated = (sample.y[sample.t == arm] for arm in (0, 1))
        counts = (treated.sum(), len(treated), controls.sum(), len(controls))
        interval = confint_proportions_2indep(*counts, method="newcomb")
        return netbench.Estimate(treated.mean() - controls.mean(), interval=interval)


def estimation(estimator, y, t=SMALL_ARM, **design):
    data = Labelled(GRAPH, np.empty((N, 0)), np.arange(N), t, np.asarray(y, float), np.arange(N) % 2, **design)
    q = np.full(N, data.y.mean())
    nuisances = netbench.Nuisances(q, q, np.full(N, t.mean())) if estimator.needs == "nuisances" else None
    exposure = data.exposure() if netbench.estimand_of(estimator).needs_exposure else None
    return Estimation(estimator, data, 0, np.empty((N, 0)), nuisances, exposure)


def events(among_treated, among_controls):
    y = np.zeros(N)
    y[:among_treated] = 1
    y[30 : 30 + among_controls] = 1
    return y


def ends(found):
    return found.ci_low, found.ci_high


@pytest.mark.parametrize("estimator", [Unadjusted(), AIPTW(), AIPTW(target="att"), IPTW(), TMLE(), OLS(), Wald()])
@pytest.mark.parametrize(("usual", "event"), [(0, 1), (1, 0), (-2, 5)])
def test_no_events_in_a_small_arm_show_no_effect(estimator, usual, event):
    found = estimation(estimator, np.where(events(0, 26), event, usual)).answer()
    assert found.ci_low < 0 < found.ci_high


@pytest.mark.parametrize("counts", [(0, 26), (1, 5), (3, 20), (29, 560), (30, 0)])
def test_a_difference_of_proportions_spans_newcombes_interval_and_walds_and_no_more(counts):
    y = events(*counts)
    wald, newcombe = (answer(each, estimation(each, y).sample()) for each in (Wald(), Newcombe()))
    expected = (min(wald.ci_low, newcombe.ci_low), max(wald.ci_high, newcombe.ci_high))
    assert ends(estimation(Wald(), y).answer()) == pytest.approx(expected)


def test_an_interval_that_allows_for_few_events_is_not_widened_again():
    study = estimation(Newcombe(), events(1, 26))
    assert ends(study.answer()) == pytest.approx(ends(answer(Newcombe(), study.sample())))


def test_many_events_or_a_continuous_outcome_keep_the_estimators_own_interval():
    rng = np.random.default_rng(0)
    for y, t in ((rng.random(N) < 0.2, np.arange(N) % 2.0), (rng.exponential(size=N), SMALL_ARM)):
        study = estimation(AIPTW(), y, t)
        assert ends(study.answer()) == ends(answer(AIPTW(), study.sample()))


def rare_study(kind, rng):
    clusters = np.arange(N) // 10
    y = rng.random(N) < 0.05
    if kind == "counts":
        y = rng.poisson(0.04, N)
    if kind == "amounts":
        y = y * rng.lognormal(5, 1, N)
    if kind == "gains and losses":
        y = y * rng.normal(1, 1, N)
    if kind == "weights":
        return estimation(AIPTW(), y, weights=rng.lognormal(size=N))
    if kind == "clusters":
        y = rng.random(N) < rng.beta(0.1, 1.9, 60)[clusters]
        return estimation(Unadjusted(), y, 1.0 * (clusters < 12), clusters=clusters)
    if kind == "peer":
        return estimation(Unadjusted(target="peer"), rng.random(N) < 0.02, 1.0 * (np.arange(N) < 8))
    return estimation(AIPTW(), y)


@pytest.mark.parametrize("kind", ["events", "counts", "amounts", "gains and losses", "weights", "clusters", "peer"])
def test_intervals_cover_where_there_is_no_effect(kind):
    rng = np.random.default_rng(0)
    answers = [rare_study(kind, rng).answer() for _ in range(150)]
    assert np.mean([each.ci_low <= 0 <= each.ci_high for each in answers]) >= 0.93


def test_a_real_effect_is_still_found():
    assert estimation(AIPTW(), events(9, 28)).answer().ci_low > 0
    assert estimation(AIPTW(), events(0, 120)).answer().ci_high < 0


def test_a_subgroup_with_no_events_takes_their_size_from_the_whole_study():
    found = estimation(Unadjusted(), 100 * events(0, 26)).subset(np.r_[:30, 300:330]).answer()
    assert ends(found) == pytest.approx(100 * np.array(confint_proportions_2indep(0, 30, 0, 30, method="newcomb")))


@pytest.mark.parametrize("estimator", [Unadjusted(), IPTW(clip=0.2)])
def test_an_outcome_that_never_varies_gets_no_interval(estimator):
    found = estimation(estimator, np.ones(N)).answer()
    assert (found.estimate, np.isnan(found.ci_low), codes(found.findings)) == (0, True, ["no-variation"])


def test_a_study_with_splits_and_subgroups_claims_nothing_and_says_why_its_interval_is_wide():
    links = pd.DataFrame(np.transpose(GRAPH.adjacency.nonzero()), columns=["source", "target"])
    people = pd.DataFrame({"id": range(N), "t": SMALL_ARM, "y": events(0, 40), "side": np.arange(N) % 2})
    people.loc[people["side"] == 1, "y"] = 0
    question = {"treatment": "t", "outcome": "y", "by": "side", "method": "spectral", "estimator": "aiptw"}
    analysis = netbench.estimate(links, people, folds=3, splits=2, progress=False, **question)
    assert [each.ci_low < 0 < each.ci_high for each in analysis.estimates] == [True] * 6
    assert (analysis.difference_frame()["p_value"] > 0.05).all()
    assert "few-events" in codes(analysis.findings, "remark")
