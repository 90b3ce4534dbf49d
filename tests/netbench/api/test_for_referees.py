"""Arms' means and their ratio, known propensities, groups as the network, degree, and an answer with one voice."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import netbench
from builders import invoke
from netbench_estimators.ols import OLS
from netbench_estimators.tmle import TMLE
from netbench_estimators.unadjusted import Unadjusted
from netbench_estimators.weighted import AIPTW, IPTW

pytestmark = pytest.mark.no_figures

QUICK = {"treatment": "t", "outcome": "y", "folds": 3, "splits": 1, "jobs": 1, "progress": False}
RATIO = ["ratio", "ratio_low", "ratio_high"]
ON_CONFOUNDING = re.compile(r"confound(?!er_z)|homophily|hidden|bias that|robustness", re.IGNORECASE)


def community_links(group, rng, each=5):
    members = [np.flatnonzero(group == name) for name in np.unique(group)]
    sources = np.repeat(np.arange(len(group)), each)
    return np.column_stack([sources, [rng.choice(members[group[source]]) for source in sources]])


@pytest.fixture(scope="module")
def risks():
    """A study with a 0/1 outcome, which both a covariate and the network confound."""
    rng = np.random.default_rng(0)
    group = rng.integers(2, size=1200)
    x = rng.normal(size=1200)
    t = rng.random(1200) < expit(0.5 * x + 1.5 * group - 1)
    y = rng.random(1200) < expit(0.7 * t + 0.5 * x + 1.5 * group - 1.5)
    people = pd.DataFrame({"id": range(1200), "t": t, "y": y, "x": x, "site": np.arange(1200) // 20}).astype(float)
    return community_links(group, rng), people


def ratio_by_statsmodels(treated_scores, control_scores):
    """A log-linear model of each unit's two scores, with the unit as a cluster, has the delta method's interval."""
    n = len(treated_scores)
    design = sm.add_constant(np.repeat([1.0, 0.0], n))
    model = sm.GLM(np.append(treated_scores, control_scores), design, sm.families.Gaussian(sm.families.links.Log()))
    clustering = {"groups": np.tile(np.arange(n), 2), "use_correction": False}
    fit = model.fit(start_params=[0, 0], cov_type="cluster", cov_kwds=clustering)
    return np.exp([fit.params[1], *fit.conf_int()[1]])


def test_ratios_agree_with_statsmodels_on_the_same_predictions(risks):
    analysis = netbench.estimate(*risks, covariates="x", estimator=["aiptw", "iptw"], options={"clip": 0}, **QUICK)
    rows = analysis.to_frame().set_index("estimator")
    units = analysis.predictions()
    t, y, g, q0, q1 = (units[name].to_numpy(float) for name in ("t", "y", "g", "q0", "q1"))

    table = sm.stats.Table2x2(pd.crosstab(-t, -y).to_numpy())
    assert rows.loc["unadjusted", RATIO].tolist() == pytest.approx([table.riskratio, *table.riskratio_confint()])

    scores = {
        "aiptw": (q1 + t * (y - q1) / g, q0 + (1 - t) * (y - q0) / (1 - g)),
        "iptw": (t * y / g, (1 - t) * y / (1 - g)),
    }
    for estimator, (treated, control) in scores.items():
        row = rows.loc[estimator]
        assert [row["mean_treated"], row["mean_control"]] == pytest.approx([treated.mean(), control.mean()])
        assert row[RATIO].tolist() == pytest.approx(ratio_by_statsmodels(treated, control).tolist())


def test_the_unadjusted_ratio_allows_for_clusters_as_statsmodels_does(risks):
    _, people = risks
    (row,) = netbench.estimate(*risks, estimator="unadjusted", cluster="site", **QUICK).estimates
    model = sm.GLM(people["y"], sm.add_constant(people["t"]), sm.families.Poisson())
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": people["site"]}, use_t=True)
    assert [row.ratio_low, row.ratio_high] == pytest.approx(np.exp(fit.conf_int().loc["t"]).tolist(), rel=1e-3)


@pytest.mark.parametrize(
    "estimator", [Unadjusted(), AIPTW(), AIPTW(target="att"), IPTW(normalise=True), TMLE(), OLS()], ids=repr
)
def test_a_ratios_interval_covers(estimator):
    n = 1500
    graph = netbench.Graph.from_edges([0], [1], n)
    is_randomised = estimator.name == "unadjusted"

    def population(size, rng):
        x = rng.uniform(-1, 1, size)
        g = np.full(size, 0.4) if is_randomised else expit(x)
        return x, g, 0.25 + 0.15 * x, 0.4 + 0.15 * x

    _, g, q0, q1 = population(10**6, np.random.default_rng(0))
    weights = netbench.Estimand.named(estimator.target).population(g)
    truth = (weights @ q1) / (weights @ q0)

    hits = []
    for draw in range(600):
        rng = np.random.default_rng(draw)
        x, g, q0, q1 = population(n, rng)
        t = (rng.random(n) < g).astype(float)
        y = (rng.random(n) < np.where(t, q1, q0)).astype(float)
        sample = netbench.Sample(graph, np.arange(n), t, y, np.arange(n) % 2, x[:, None], np.empty((n, 0)), q0, q1, g)
        arms = estimator.estimate(sample, rng).arms
        hits.append(arms.ratio_low < truth < arms.ratio_high)
    assert 0.92 <= np.mean(hits) <= 0.98


@pytest.mark.parametrize("design", [{}, {"estimand": "att"}, {"survey_weight": "site", "where": "site>0"}])
def test_every_rows_means_differ_by_its_estimate(risks, design):
    estimators = ["aiptw", "tmle", "iptw", "q", "calibrated", *([] if "estimand" in design else ["ols"])]
    for row in netbench.estimate(*risks, estimator=estimators, **design, **QUICK).estimates:
        assert row.mean_treated - row.mean_control == pytest.approx(row.estimate)
        assert row.ratio == pytest.approx(row.mean_treated / row.mean_control)
        assert row.estimator == "q" or row.ratio_low < row.ratio < row.ratio_high


def test_the_answer_gives_the_risk_ratio_and_a_stored_study_keeps_it(risks, tmp_path):
    analysis = netbench.estimate(*risks, out=tmp_path / "out", **QUICK)
    _, adjusted, bounds, calibrated = analysis.estimates
    assert calibrated.allowance.correction
    assert calibrated.ratio_low < adjusted.ratio_low
    assert np.isnan(bounds.ratio)
    assert f"a risk ratio of {calibrated.ratio:.2f}" in " ".join(repr(analysis).split())
    assert netbench.load(tmp_path / "out").study.estimates[1].ratio_high == adjusted.ratio_high


def test_there_is_no_ratio_of_a_negative_mean_and_no_interval_where_the_effects_is_withheld(risks):
    links, people = risks
    (row,) = netbench.estimate(links, people.assign(y=people["y"] - 0.5), estimator="unadjusted", **QUICK).estimates
    assert row.mean_control < 0
    assert np.isnan(row.ratio)
    (row,) = netbench.estimate(links, people, propensity=0.1, estimator="unadjusted", **QUICK).estimates
    assert row.reason
    assert row.ratio > 0
    assert np.isnan(row.ratio_low)


@pytest.fixture(scope="module")
def experiment():
    """The chance of treatment is known, and differs by a stratum that the network shows only in part."""
    rng = np.random.default_rng(0)
    stratum = rng.integers(2, size=3000)
    chance = np.where(stratum, 0.8, 0.02 + 0.2 * (np.arange(3000) > 100))
    t = (rng.random(3000) < chance).astype(int)
    people = pd.DataFrame({"id": range(3000), "t": t, "y": t + 3 * stratum + rng.normal(size=3000), "p": chance})
    return community_links(np.where(rng.random(3000) < 0.3, 1 - stratum, stratum), rng), people


def test_known_propensities_are_used_as_they_are_and_remove_the_bias(experiment):
    _, estimated, *_ = netbench.estimate(*experiment, **QUICK).estimates
    analysis = netbench.estimate(*experiment, propensity="p", **QUICK)
    _, known = analysis.estimates
    assert estimated.ci_low > 1.5
    assert known.ci_low < 1 < known.ci_high < 1.5
    assert known.diagnostics["share_clipped"] == 0
    assert analysis.predictions()["g"].tolist() == experiment[1]["p"].tolist()


@pytest.mark.parametrize("design", [{}, {"estimand": "peer"}, {"cluster": "site"}])
def test_nothing_is_said_of_hidden_confounding_in_an_experiment(experiment, tmp_path, design):
    links, people = experiment
    people = people.assign(site=people["p"].rank(method="first") // 100)
    analysis = netbench.estimate(links, people, propensity="p", out=tmp_path / "out", **design, **QUICK)
    page = re.sub(r"<(style|script).*?</\1>|<[^>]*>", " ", analysis.report.read_text(), flags=re.DOTALL)
    for text in (repr(analysis), page, *analysis.warnings, *analysis.remarks):
        assert not ON_CONFOUNDING.findall(text)
    assert all(check.passed for check in analysis.checks)


@pytest.mark.parametrize("chance", [0.25, "0.25", "1/4", "25%", "0,25"])
def test_one_chance_may_serve_all(experiment, chance):
    links, people = experiment
    people = people.assign(t=np.arange(3000) % 4 == 0)
    analysis = netbench.estimate(links, people, propensity=chance, method="covariates-alone", **QUICK)
    assert set(analysis.predictions()["g"]) == {0.25}
    assert not analysis.estimates[1].reason


@pytest.mark.parametrize(
    ("chance", "message"),
    [(1, "above 0 and below 1"), ("50", "above 0"), ("t", 'row 1: the chance of treatment "t"'), ("gappy", "row 6")],
)
def test_a_chance_that_cannot_be_is_refused(experiment, chance, message):
    links, people = experiment
    people = people.assign(gappy=people["p"].mask(people.index == 5))
    with pytest.raises(netbench.InputError, match=message):
        netbench.estimate(links, people, propensity=chance, **QUICK)


@pytest.mark.parametrize("chance", [0.2, "reversed"])
def test_chances_that_the_treatments_do_not_follow_withhold_the_interval(experiment, chance):
    links, people = experiment
    analysis = netbench.estimate(links, people.assign(reversed=1 - people["p"]), propensity=chance, **QUICK)
    assert "--propensity" in analysis.estimates[1].reason
    assert np.isnan(analysis.estimates[1].ci_low)


@pytest.fixture(scope="module")
def classes():
    """Pupils in two clubs each, a few of whom share both. Then the matrix of who shares a club."""
    rng = np.random.default_rng(0)
    members = pd.DataFrame({"pupil": np.tile(np.arange(1200), 2), "club": rng.integers(400, size=2400)})
    memberships = pd.crosstab(members["pupil"], members["club"]).to_numpy()
    return members, (memberships @ memberships.T > 0) & ~np.eye(1200, dtype=bool)


def test_those_who_share_a_group_expose_each_other(classes):
    members, shares_a_club = classes
    rng = np.random.default_rng(1)
    t = rng.integers(2, size=1200)
    exposure = shares_a_club @ t / shares_a_club.sum(axis=1)
    people = pd.DataFrame({"id": range(1200), "t": t, "y": t + 2 * exposure + rng.normal(size=1200)})
    analysis = netbench.estimate(members, people, two_mode=True, estimand="peer", **QUICK)
    assert analysis.predictions().set_index("id")["exposure"][people["id"].astype(str)].tolist() == pytest.approx(
        exposure
    )
    assert analysis.estimates[1].ci_low < 2 < analysis.estimates[1].ci_high
    assert analysis.estimates[1].ci_low > 1


def test_bounds_and_proximal_are_those_of_the_projected_network():
    rng = np.random.default_rng(0)
    household = np.arange(2000) // 8
    trait = rng.normal(size=250)[household]
    t = rng.random(2000) < expit(1.5 * trait)
    ids = [f"a{number:04}" for number in range(2000)]
    people = pd.DataFrame({"id": ids, "t": t, "y": t + 2 * trait + rng.normal(size=2000)})
    settings = {"estimator": ["bounds", "proximal"], **QUICK}
    members = pd.DataFrame({"person": ids, "household": household})
    by_groups = netbench.estimate(members, people, two_mode=True, **settings).estimates[1:]
    pairs = members.merge(members, on="household")[["person_x", "person_y"]]
    by_pairs = netbench.estimate(pairs, people, **settings).estimates[1:]
    for found, expected in zip(by_groups, by_pairs, strict=True):
        assert [found.ci_low, found.ci_high] == pytest.approx([expected.ci_low, expected.ci_high])
        assert -5 < found.ci_low < 1 < found.ci_high < 5


def test_a_group_too_large_to_pair_is_left_out_with_a_warning(monkeypatch):
    monkeypatch.setattr("netbench.reading.limits.MAX_CO_MEMBER_PAIRS", 5)
    members = pd.DataFrame({"person": [*"abcde", "a", "b"], "club": ["all"] * 5 + ["chess"] * 2})
    reading = netbench.read_network(members, None, {"two_mode": True})
    assert reading.graph.neighbours.nnz == 2
    assert "a group of 5 or more" in reading.warnings[0]


@pytest.fixture(scope="module")
def joiners():
    """A random treatment brings links, and the links bring the outcome."""
    rng = np.random.default_rng(0)
    t = rng.integers(2, size=1500)
    sources = np.repeat(np.arange(1500), rng.poisson(2 + 3 * t))
    links = np.column_stack([sources, rng.integers(1500, size=len(sources))])
    log_degree = np.log1p(netbench.Graph.from_edges(*links.T, 1500).degrees)
    people = pd.DataFrame({"id": range(1500), "t": t, "y": 2 * log_degree + rng.normal(size=1500)})
    return links, people, log_degree


@pytest.mark.parametrize("design", [{}, {"propensity": 0.5}])
def test_the_answer_says_how_much_of_the_adjustment_is_degree(joiners, design):
    links, people, log_degree = joiners
    analysis = netbench.estimate(links, people, **design, **QUICK)
    fit = sm.OLS(people["y"], sm.add_constant(np.column_stack([people["t"], log_degree]))).fit()
    assert analysis.data_figures["effect_with_degree"] == pytest.approx(fit.params.iloc[1])
    assert analysis.data_figures["effect_without_degree"] == pytest.approx(analysis.estimates[0].estimate)

    text = " ".join(repr(analysis).split())
    assert "the links are not a result of the treatment" in text
    assert re.search(r"which is (all|\d\d%) of the adjustment", text)
    assert "The treated have more links" in text
    assert all(each.text.startswith("If the links") for each in analysis.findings if each.code == "hidden-confounder")


def test_degree_that_is_unrelated_to_the_treatment_earns_no_warning(risks):
    analysis = netbench.estimate(*risks, **QUICK)
    assert "adjusted-for-degree" not in {finding.code for finding in analysis.findings}
    assert re.search(r"which is (none|\d%) of the adjustment", " ".join(repr(analysis).split()))


class Talkative(netbench.Diagnostic):
    """Has more to say than fits."""

    name = "talkative"

    def examine(self, case):
        return [
            netbench.Finding("aside", "An aside.", "remark"),
            *(netbench.Finding(f"doubt-{number}", f"Doubt {number}.") for number in range(4)),
            netbench.Finding("grave", "A grave doubt.", headline="This is grave."),
        ]


def test_an_answer_has_three_findings_in_order_of_weight_and_the_report_has_the_rest(experiment, tmp_path):
    settings = {"propensity": "p", "plugins": [Talkative], "diagnostic": "talkative", "out": tmp_path / "out"}
    analysis = netbench.estimate(*experiment, **settings, **QUICK)
    findings = repr(analysis).partition("the weightiest first\n")[2].partition("\n\n")[0].splitlines()
    assert findings[0] == "- A grave doubt."
    assert sum(line.startswith("- ") for line in findings) == 3
    assert "more warnings" in findings[-1]
    assert all(text in analysis.report.read_text() for text in ("An aside.", "Doubt 3."))


def test_the_terminal_says_each_finding_once(joiners, tmp_path):
    links, people, _ = joiners
    pd.DataFrame(links, columns=["from", "to"]).to_csv(tmp_path / "links.csv", index=False)
    people.to_csv(tmp_path / "people.csv", index=False)
    flags = ["--treatment", "t", "--outcome", "y", "--folds", 2, "--splits", 1]
    done = invoke("estimate", "--edges", "links.csv", "--nodes", "people.csv", *flags, cwd=tmp_path)
    assert " ".join((done.stderr + done.stdout).split()).count("The treated have more links") == 1
    assert "mixture" not in done.stdout


@pytest.mark.parametrize(
    ("file", "flags", "sizes"),
    [
        (
            "korean-villages/kfamily.rdata",
            "--network village --missing 0 --target net* --treatment club2=1 --outcome toa<=10",
            (1499, 5040, 1047),
        ),
        (
            "medical-innovation/medInnovations.rdata",
            "--network city --relation all --treatment detail --outcome toa",
            (234, 571, 112),
        ),
    ],
)
def test_a_published_file_gives_an_estimate_in_one_command(data, file, flags, sizes):
    done = invoke("estimate", "--edges", data / file, "--nodes", data / file, *flags.split(), "--splits", 1, "--json")
    answer = json.loads(done.stdout)
    adjusted = answer["estimates"][1]
    assert (answer["graph"]["nodes"], answer["graph"]["edges"], adjusted["n_units"]) == sizes
    assert adjusted["ci_low"] < adjusted["estimate"] < adjusted["ci_high"]


def test_a_condition_is_a_column_with_the_gaps_of_the_one_that_it_compares():
    people = pd.DataFrame({"id": [1, 2, 3], "dose": [0, None, 2], "a<b": [1, 2, 3]})
    reading = netbench.read_network([(1, 2), (2, 3)], people)
    assert reading.with_condition("dose>0").attributes["dose>0"].fillna(-1).tolist() == [0, -1, 1]
    assert reading.with_condition("a<b") is reading
