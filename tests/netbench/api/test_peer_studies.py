"""`netbench.estimate` for peer and total effects."""

import json

import numpy as np
import pandas as pd
import pytest

import netbench
from builders import run, tiny_suite

N = 900


@pytest.fixture(scope="module")
def survey():
    """Each person names three friends, mostly of their own side, and is moved by 2 if all three are treated."""
    rng = np.random.default_rng(0)
    side = np.arange(N) % 2
    named = 2 * ((np.arange(N)[:, None] // 2 + rng.integers(1, N // 2, (N, 3))) % (N // 2)) + side[:, None]
    t = (rng.random(N) < 0.25 + 0.5 * side).astype(int)
    share = np.array([t[np.unique(row)].mean() for row in named])
    people = pd.DataFrame({"id": range(N), "t": t, "y": t + 2 * share + 3 * side + rng.normal(0, 0.5, N)})
    people = people.assign(share=share, side=side, village=np.arange(N) // 15, weight=rng.uniform(1, 2, N))
    return pd.DataFrame({"source": np.repeat(np.arange(N), 3), "target": named.ravel()}), people


def estimate(links, people, **given):
    usual = {"treatment": "t", "outcome": "y", "estimand": "peer", "direction": "out", "folds": 3, "splits": 1}
    return netbench.estimate(links, people, progress=False, **usual | given)


def holds(effect, truth):
    return abs(effect.estimate - truth) < 3.5 * effect.std_error < 0.7


def test_homophily_is_taken_out_and_the_report_says_what_may_be_left(survey, tmp_path):
    analysis = estimate(*survey, out=tmp_path)
    naive, adjusted = analysis.estimates
    assert (naive.estimate > 3.5, adjusted.estimand, holds(adjusted, 2)) == (True, "peer", True)
    assert analysis.predictions()["exposure"].to_numpy() == pytest.approx(survey[1]["share"])
    assert [check.passed for check in analysis.checks] == [True]
    for text in (" ".join(str(analysis).split()), (tmp_path / "report.html").read_text()):
        assert "still passes for influence" in text
        assert f"{analysis.fits['propagation'].diagnostics['robustness_value']:.1%} of what is left" in text
    curves = [each["curve"] for each in json.loads(json.dumps(analysis.to_dict(), allow_nan=False))["estimates"]]
    before, after = (curve[-1]["outcome"] - curve[0]["outcome"] for curve in curves)
    assert (before > 3.5, after) == (True, pytest.approx(2, abs=0.4))
    assert "Outcome and exposure" in (tmp_path / "report.html").read_text()


def test_the_total_effect_with_clusters_weights_and_subgroups(survey):
    analysis = estimate(*survey, estimand="total", cluster="village", survey_weight="weight", by="side")
    adjusted = [each for each in analysis.estimates if each.estimator == "aiptw"]
    assert [(each.estimand, holds(each, 3)) for each in adjusted] == [("total", True)] * 3
    assert not analysis.errors


def test_exposure_follows_the_direction_and_the_embedding_does_not(survey):
    ways = {way: estimate(*survey, direction=way, method="spectral") for way in ("out", "in", None)}
    assert abs(ways["in"].estimates[1].estimate) < 0.6
    assert len({each.data.graph.digest for each in ways.values()}) == 1
    assert np.array_equal(*(ways[way].data.graph.adjacency.toarray() for way in ("out", None)))
    assert any("Exposure runs both ways" in text for text in (*ways[None].notes, *ways[None].warnings))


def test_nominations_in_columns_point_outwards_unasked(survey):
    links, people = survey
    wide = people.join(pd.DataFrame(links["target"].to_numpy().reshape(N, 3), columns=["f1", "f2", "f3"]))
    analysis = estimate(wide, wide, source="id", target="f1,f2,f3", direction=None, estimator="unadjusted")
    assert analysis.data.exposure().share == pytest.approx(people["share"])


def test_those_left_out_by_where_still_expose_their_friends(survey):
    links, people = survey
    analysis = estimate(links, people, where="t=0")
    assert analysis.data.exposure().share == pytest.approx(people.query("t == 0")["share"])
    assert holds(analysis.estimates[1], 2)


def test_units_with_no_known_neighbour_are_left_out_and_counted(survey):
    links, people = survey
    analysis = estimate(links[links["source"] >= 100], people, estimator="unadjusted")
    assert (analysis.estimates[0].n_units, analysis.estimates[0].diagnostics["unexposed"]) == (N - 100, 100)
    assert any("leave out 100 units" in note for note in analysis.notes)


def test_a_covariate_that_repeats_the_treatment_gives_no_interval(survey):
    links, people = survey
    copy = people["t"].where(people["id"] % 3 > 0, 0.5)
    given = people.assign(copy=copy, t=people["t"].where(copy != 0.5), y=people["y"].where(copy == 0.5))
    found = estimate(links, given, covariates="copy").estimates[1]
    assert np.isnan(found.ci_low)
    assert "repeats the treatment" in found.reason or "hardly varies" in found.reason


def test_where_whole_groups_are_treated_only_the_total_effect_can_be_known():
    rng, village = np.random.default_rng(0), np.arange(N) // 15
    links = pd.DataFrame(
        {"source": np.tile(np.arange(N), 3), "target": np.tile(15 * village, 3) + rng.integers(15, size=3 * N)}
    )
    people = pd.DataFrame({"id": range(N), "village": village, "t": rng.permutation(N // 15)[village] % 2})
    people["y"] = 3 * people["t"] + rng.normal(0, 0.3, N // 15)[village] + rng.normal(size=N)
    peer, total = (estimate(links, people, cluster="village", estimand=name).estimates[1] for name in ("peer", "total"))
    assert (np.isnan(peer.ci_low), "--estimand total" in peer.reason, holds(total, 3)) == (True, True, True)


def test_a_third_party_embedder_serves(survey, plugin_file):
    analysis = estimate(*survey, method="block", estimator=["ols", "aiptw"], plugins=[plugin_file])
    assert [holds(each, 2) for each in analysis.estimates] == [False, True, True]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"estimator": "proximal"}, '"proximal" cannot run: it cannot estimate the peer effect'),
        ({"estimator": "tmle", "estimand": "total"}, '"tmle" cannot run: it cannot estimate the total effect'),
        ({"estimator": "five"}, '"five" cannot run'),
        ({"exposure": "anny"}, 'Did you mean "any"'),
        ({"exposure": "any", "estimand": None}, "Add --estimand peer"),
        ({"options": {"trim": 0.1}}, "trim"),
        ({"direction": "sideways"}, "direction"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_training(survey, plugin_file, given, words):
    with pytest.raises(netbench.NetbenchError, match=words):
        estimate(*survey, method="raises", plugins=[plugin_file], debug=True, **given)


def test_no_method_is_shown_what_would_bias_it(survey):
    seen = []

    class Spy(netbench.Learner):
        name = "spy"

        def fit(self, fold, rng):
            seen.append((fold.graph.n_edges > 0, abs(np.corrcoef(fold.y, survey[1]["y"][fold.train])[0, 1]) > 0.2))
            return netbench.linear_heads(fold)

    estimate(*survey, method="spy", plugins=[Spy], debug=True)
    assert set(seen) == {(True, False), (False, True)}


def test_the_command_takes_the_flags(survey, tmp_path, command):
    for table, name in zip(survey, ("links.csv", "people.csv"), strict=True):
        table.to_csv(tmp_path / name, index=False)
    flags = "--estimand peer --exposure any --direction out --estimator unadjusted --json"
    done = command(*f"estimate --edges links.csv --nodes people.csv --treatment t --outcome y {flags}".split())
    means = survey[1].groupby(survey[1]["share"] > 0)["y"].mean()
    assert json.loads(done.stdout)["estimates"][0]["estimate"] == pytest.approx(means[True] - means[False])


def test_a_suite_judges_each_estimand_against_its_own_baseline(tmp_path):
    suite = tiny_suite(
        datasets=[{"synthetic": {"nodes": 900}}],
        simulators=[{"spillover": {"confounder": "block", "spillover": 3}}],
        methods=["oracle"],
        estimators=[{"aiptw": {"target": ["ate", "peer", "total"]}}],
    )
    summary = run(suite, tmp_path, report=True).summary.set_index(["estimand", "method"]).sort_index()
    for estimand, truth in (("ate", 1), ("peer", 3), ("total", 4)):
        naive, oracle = (summary.loc[estimand, method] for method in ("none", "oracle"))
        assert (naive["truth"], oracle["truth"]) == pytest.approx((truth, truth))
        assert oracle["bias_removed"] == pytest.approx(1 - abs(oracle["bias"] / naive["bias"]))
    assert "The total effect on synthetic" in (tmp_path / "report.html").read_text()


def test_followers_of_a_few_hubs_get_no_interval(survey):
    links = pd.DataFrame({"source": range(8, N), "target": np.arange(8, N) % 8})
    found = estimate(links, survey[1]).estimates
    assert [np.isnan(each.ci_low) and "effective number is 8," in each.reason for each in found] == [True, True]


def test_where_everybody_is_linked_there_is_no_total_effect(survey):
    links = pd.DataFrame(np.transpose(np.triu_indices(60, 1)), columns=["source", "target"])
    naive, adjusted = estimate(links, survey[1].head(60), estimand="total", direction="both").estimates
    assert "determines its exposure" in naive.error
    assert "hardly varies" in adjusted.reason


def weighting_warnings(survey, strength, **given):
    """The treatment follows a covariate, as closely as `strength` says."""
    links, people = survey
    rng = np.random.default_rng(1)
    x = rng.normal(size=N)
    people = people.assign(x=x, t=1 * (rng.logistic(size=N) < strength * x), uneven=rng.lognormal(0, 1.6, N))
    analysis = estimate(links, people, covariates="x", method="covariates-alone", estimator="aiptw", **given)
    return {finding.code for finding in analysis.findings} & {"poor-overlap", "uneven-weights", "heavy-clipping"}


@pytest.mark.parametrize("estimand", ["ate", "peer", "total"])
def test_clipping_and_a_small_effective_sample_are_warned_of_and_good_overlap_is_not(survey, estimand):
    assert weighting_warnings(survey, 0.5, estimand=estimand) == set()
    assert weighting_warnings(survey, 4, estimand=estimand) == {"poor-overlap", "uneven-weights"}
    assert weighting_warnings(survey, 0.5, estimand=estimand, survey_weight="uneven") == {"uneven-weights"}


def test_a_clip_that_changes_many_weights_of_a_total_effect_is_warned_of(survey):
    assert weighting_warnings(survey, 1, estimand="total", options={"clip": 0.3}) == {"heavy-clipping"}
