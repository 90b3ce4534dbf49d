"""An infinitely bad score ranks last, is shown as ∞, and costs the other entries nothing."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netbench
from builders import run, tiny_suite
from netbench.report.drawing import figure_of
from netbench.report.latex import as_latex
from netbench.report.measures import Measure
from netbench.report.pictures import drawable
from netbench.report.standings import standings
from netbench_sections.individual import Individual

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

INF = np.inf
GOOD = [1.0, 1.1, 0.9]
POOR = [5.0, 5.2, 4.9]


@pytest.fixture
def scored(made):
    """Makes a run that is ranked by the metric `loss`, from each method's score in each replicate."""

    def make(scores, better="lower", metric="loss", **options):
        replicates = len(next(iter(scores.values())))
        finished = made({method: [1.0] * replicates for method in scores}, **options)
        finished.info["metrics"] = {metric: {"plugin": metric, "options": {}, "better": better}}
        finished.info["suite"]["rank_by"] = metric

        keys = [*finished.settings, "replicate", "method", "estimator"]
        rows = finished.estimates.loc[finished.estimates["method"] != "none", keys]
        values = [
            scores[method][replicate] for method, replicate in zip(rows["method"], rows["replicate"], strict=True)
        ]
        return replace(finished, scores=rows.assign(metric=metric, score=values).reset_index(drop=True))

    return make


def first_columns(report):
    """The rank, the name and the mean of each entry that has a rank."""
    return [row[:3] for row in report.rows("ranking") if row[0] != "–"]


@pytest.mark.parametrize("scores", [[INF, INF, INF], [0.0, 0.0, INF], [np.nan, np.nan, INF], [-INF, 0.0, INF]])
def test_one_infinitely_bad_score_ranks_below_every_finite_entry(scored, read, scores):
    report = read(scored({"declines": scores, "good": GOOD, "poor": POOR}))
    assert first_columns(report) == [
        ["1", "good + aiptw", "1.00"],
        ["2", "poor + aiptw", "5.03"],
        ["3", "declines + aiptw", "∞"],
    ]
    assert report.data("paired-differences")["Verdict"].tolist() == ["ahead"] * 3
    assert report.data("scores").set_index("Method").at["declines + aiptw", "Mean"] == INF
    assert r"$\infty$" in as_latex(report.tables["ranking"])


def test_minus_infinity_is_last_where_higher_is_better(scored, read):
    report = read(scored({"declines": [9.0, 9.0, -INF], "good": GOOD}, better="higher"))
    assert first_columns(report) == [["1", "good + aiptw", "1.00"], ["2", "declines + aiptw", "−∞"]]


def test_an_infinite_score_is_last_even_on_one_draw(scored, read):
    report = read(scored({"declines": [INF], "good": [1.0], "poor": [5.0]}))
    assert [row[0] for row in first_columns(report)] == ["1–2", "1–2", "3"]


def test_infinite_entries_are_level_and_none_is_called_first(scored, read):
    report = read(scored({"a": [INF] * 3, "b": [1.0, 1.0, INF]}))
    assert [row[0] for row in first_columns(report)] == ["1–2", "1–2"]
    assert report.data("paired-differences")["Verdict"].tolist() == ["cannot be told apart"]
    assert report.leads[0].endswith("loss is ∞ for every ranked entry, so it puts none first.")
    assert read(scored({"a": [INF] * 3})).best("ranking") == []


def test_a_comparison_keeps_an_infinite_score_last(scored, read):
    report = read(scored({"declines": [0.0, 0.0, INF]}), scored({"good": GOOD}))
    assert first_columns(report) == [["1", "good + aiptw", "1.00"], ["2", "declines + aiptw", "∞"]]


def standings_of(values):
    entries = pd.DataFrame({"ranked": True, "row": range(len(values))})
    return standings(Measure("loss", values, "lower"), entries, range(values.shape[1]))


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 4), st.integers(1, 6), st.sampled_from([0, 0.1, 0.5]))
def test_an_infinite_entry_changes_no_other_entrys_simulations_draws_or_mean(seed, entries, simulations, draws, gaps):
    rng = np.random.default_rng(seed)
    values = rng.random((entries + 1, simulations, draws))
    values[rng.random(values.shape) < gaps] = np.nan
    values[0, 0, 0] = 0.5
    values[-1, rng.integers(simulations), rng.integers(draws)] = INF

    alone = standings_of(values[:-1])
    together = standings_of(values)
    assert together.scenarios.tolist() == alone.scenarios.tolist()
    assert together.entries.drop(entries)[["mean", "draws"]].equals(alone.entries[["mean", "draws"]])
    assert together.entries.at[entries, "mean"] == INF
    assert together.places.at[entries, "best"] == len(together.ranked)


def texts_drawn(chart):
    points, _ = drawable(chart, {})
    figure = figure_of(chart.drawing, points)
    return [text.get_text() for axes in figure.axes for text in axes.texts]


def test_charts_show_an_infinite_score(scored, read):
    settings = [{"beta": 1.0}, {"beta": 10.0}]
    report = read(scored({"declines": [0.0, 0.0, INF], "good": GOOD}, settings=settings))
    assert texts_drawn(report.charts["ranking"]) == ["∞"]
    assert texts_drawn(report.charts["curve-beta"]) == ["∞", "∞"]


def test_the_tables_of_individual_effects_show_an_infinite_score(scored):
    def as_topics(info):
        info["simulators"]["topics"][0]["changed"] = ["topics"]

    settings = [{"simulator": "topics", "beta": 1.0}]
    scores = {"netdeconf": GOOD, "declines": [0.0, 0.0, INF]}
    means, _, changes, _ = Individual().render(scored(scores, metric="pehe", settings=settings, edit=as_topics))
    assert [row[1] for row in means.rows] == [("1.00", "best"), ("∞", "")]
    assert changes.rows[0][1].text == "∞"


class Width(netbench.Metric):
    name = "width"
    needs = "estimate"
    better = "lower"

    def score(self, trial):
        return INF if np.isnan(trial.estimate.std_error) else trial.estimate.std_error


class Declines(netbench.Estimator):
    name = "declines"
    needs = "labels"

    def estimate(self, sample, rng):
        return netbench.Estimate(1.0)


def test_an_infinite_score_reaches_the_written_ranking(tmp_path):
    suite = tiny_suite(replicates=3, estimators=["aiptw", "declines"], metrics=["width"], rank_by="width")
    run(suite, tmp_path, plugins=[Width, Declines], report=True, debug=True)
    last = pd.read_csv(tmp_path / "tables" / "ranking.csv").iloc[-1]
    assert last[["Method", "Best rank", "width"]].tolist() == ["declines", 3, INF]
    assert "∞" in (tmp_path / "report.html").read_text("utf-8")
