"""Clusters within which the treatment varies are adjusted for, whatever their size and number."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import netbench
from builders import invoke
from netbench.core.records import Nuisances
from netbench.fitting.cluster_levels import shifted_propensities

QUICK = {"treatment": "t", "outcome": "y", "cluster": "home", "folds": 4, "splits": 1, "progress": False}
LINEAR = QUICK | {"method": "covariates-alone"}


def separate_clusters(count, size, seed=0):
    """No link leaves its cluster, whose level confounds an effect of 1 by about 1.6."""
    rng = np.random.default_rng(seed)
    n = count * size
    home = np.arange(n) // size
    source = rng.integers(n, size=3 * n)
    links = pd.DataFrame({"source": source, "target": size * home[source] + rng.integers(size, size=3 * n)})
    level = rng.normal(size=count)[home]
    t = 1 * (rng.random(n) < expit(level))
    return links, pd.DataFrame({"id": range(n), "home": home, "t": t, "y": t + 2 * level + rng.normal(size=n)})


def codes(analysis):
    return [finding.code for finding in analysis.findings if finding.level != "remark"]


@pytest.mark.parametrize(
    ("count", "size", "kind"), [(25, 40, "indicators"), (130, 20, "fixed effects"), (1500, 2, "fixed effects")]
)
def test_the_default_holds_the_truth_and_says_that_it_adjusts(count, size, kind):
    analysis = netbench.estimate(*separate_clusters(count, size), estimator="aiptw", **QUICK)
    plain, adjusted = analysis.estimates
    assert plain.estimate > 1.7
    assert abs(adjusted.estimate - 1) < 2.5 * adjusted.std_error < 0.3
    assert analysis.settings["cluster_adjustment"] == kind
    assert "Each cluster's own level is adjusted for." in " ".join(repr(analysis).split())
    assert codes(analysis) == []


def test_turned_off_the_clusters_stay_whole_and_a_warning_gives_the_estimate_within_them(tmp_path):
    links, people = separate_clusters(25, 40)
    links.to_csv(tmp_path / "links.csv", index=False)
    people.to_csv(tmp_path / "people.csv", index=False)
    line = "estimate --edges links.csv --nodes people.csv --treatment t --outcome y --cluster home --splits 1 --json"
    answer = json.loads(invoke(*line.split(), "--method=covariates-alone", "--no-adjust-clusters", cwd=tmp_path).stdout)
    assert answer["estimates"][-1]["estimate"] > 1.7

    within = people[["t", "y"]] - people.groupby("home")[["t", "y"]].transform("mean")
    slope = within["t"] @ within["y"] / (within["t"] @ within["t"])
    assert any(f"a regression gives {slope:.3g}" in warning for warning in answer["warnings"])


@pytest.mark.parametrize("design", ["by cluster", "all but by cluster", "matched pairs", "peers"])
def test_a_design_that_adjusting_would_harm_is_left_alone(design):
    links, people = separate_clusters(300, 2) if design == "matched pairs" else separate_clusters(20, 30)
    treatments = {
        "by cluster": people["home"] % 2,
        "all but by cluster": (people["home"] % 2).mask(people["id"] % 97 == 0, 0),
        "matched pairs": people["id"] % 2,
        "peers": people["t"],
    }
    people["t"] = treatments[design]
    estimand = "peer" if design == "peers" else None
    analysis = netbench.estimate(links, people, estimand=estimand, **LINEAR)
    turned_off = netbench.estimate(links, people, estimand=estimand, adjust_clusters=False, **LINEAR)
    assert analysis.to_json() == turned_off.to_json()
    assert "own level is adjusted" not in " ".join(repr(analysis).split())


def test_an_estimator_that_fixed_effects_do_not_reach_is_warned_of():
    options = QUICK | {"method": "spectral", "options": {"dimensions": 4}, "estimator": ["aiptw", "iptw", "ols"]}
    analysis = netbench.estimate(*separate_clusters(400, 3), **options)
    warned = [finding.estimator for finding in analysis.findings if finding.code == "cluster-levels-left"]
    assert warned == ["iptw", "ols"]


@pytest.mark.parametrize(("untreated_villages", "is_adjusted"), [(4, True), (20, False)])
def test_villages_of_one_arm_are_adjusted_for_or_warned_of(untreated_villages, is_adjusted):
    links, people = separate_clusters(40, 30)
    is_untreated = people["home"] < untreated_villages
    people["y"] -= is_untreated * (people["t"] + 4)
    people["t"] *= ~is_untreated
    analysis = netbench.estimate(links, people, **LINEAR)
    assert (abs(analysis.estimates[1].estimate - 1) < 0.2) == is_adjusted
    assert ("confounded-clusters" in codes(analysis)) != is_adjusted


def test_units_alone_in_their_clusters_are_warned_of():
    links, people = separate_clusters(400, 5)
    people["home"] = people["home"].where(people["id"] < 1400, -people["id"])
    assert "confounded-clusters" in codes(netbench.estimate(links, people, **LINEAR))


def test_small_clusters_as_a_covariate_are_warned_of():
    analysis = netbench.estimate(*separate_clusters(40, 5), covariates="home", **LINEAR)
    assert any("Leave that covariate out" in warning for warning in analysis.warnings)


def test_no_method_sees_a_label_of_a_small_cluster_that_it_predicts():
    class Spy(netbench.Learner):
        name = "spy"

        def fit(self, fold, rng):
            assert not set(fold.train // 4) & set(fold.test // 4)
            assert fold.covariates.shape[1] == 0
            blank = np.zeros(len(fold.test))
            return Nuisances(blank, blank, blank + 0.5)

    links, people = separate_clusters(200, 4)
    options = QUICK | {"method": "spy", "plugins": [Spy], "debug": True}
    before = netbench.estimate(links, people, **options).predictions()
    people.loc[0, "y"] += 100
    moves = netbench.estimate(links, people, **options).predictions()["q0"] - before["q0"]
    # A unit's own outcome reaches its prediction only through the one slope that all units share.
    assert abs(moves[0]) < 1
    assert moves[1:4].tolist() == pytest.approx([100 / 3] * 3, abs=1)


def test_shifted_propensities_are_the_beta_binomial_posterior_given_the_other_members():
    rng = np.random.default_rng(0)
    clusters = np.arange(40_000) // 4
    t = 1.0 * (rng.random(40_000) < rng.beta(1, 3, 10_000)[clusters])
    treated_others = np.bincount(clusters, t)[clusters] - t
    shifted = shifted_propensities(np.full(len(t), t.mean()), t, clusters)
    np.testing.assert_allclose(shifted, (1 + treated_others) / (1 + 3 + 3), atol=0.02)
