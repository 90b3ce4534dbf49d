"""The designs that analysts bring, from their tables to the answer."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import netbench
from builders import block_model

QUICK = {"treatment": "t", "outcome": "y", "folds": 5, "splits": 1, "jobs": 1, "progress": False, "debug": True}
SPECTRAL = QUICK | {"method": "spectral"}


def tables(n, blocks=5, homophily=0.9):
    """Links, and people with their block and two standard normal columns."""
    network = block_model(n, blocks=blocks, homophily=homophily, degree=8, covariates=2)
    people = pd.DataFrame(network.covariates, columns=["x", "noise"]).assign(id=range(n), u=rng(9).random(n))
    links = pd.DataFrame(dict(zip(("source", "target"), network.graph.edges(), strict=True)))
    return links, people.assign(block=network.attributes["block"].cat.codes)


def rng(seed=0):
    return np.random.default_rng(seed)


def holds(effect, truth):
    return effect.ci_low <= truth <= effect.ci_high


@pytest.fixture
def villages():
    links, people = tables(900, 36)
    return links, people.assign(t=people["block"] % 2, y=3 * rng().normal(size=36)[people["block"]] + people["noise"])


@pytest.fixture
def incomes():
    """x confounds an effect of 1 + x."""
    links, people = tables(1500)
    t = 1 * (people["u"] < expit(people["x"]))
    return links, people.assign(t=t, y=t * (1 + people["x"]) + 4 * people["x"] + people["noise"])


def test_named_villages_give_every_estimator_the_error_of_their_means(villages, plugin_file):
    means = villages[1].groupby("block")[["t", "y"]].mean()
    right = np.hypot(*means.groupby("t")["y"].agg(stats.sem))
    estimators = ["aiptw", "tmle", "iptw", "proximal"]
    analysis = netbench.estimate(*villages, cluster="block", estimator=estimators, **QUICK)
    assert all(holds(effect, 0) and effect.std_error > 0.9 * right for effect in analysis.estimates)
    # Now and then the features fit one fold's villages by chance, which widens that interval.
    reruns = [netbench.estimate(*villages, cluster="block", seed=seed, **QUICK) for seed in (1, 2, 3, 4)]
    assert np.median([each.estimates[1].std_error for each in (analysis, *reruns)]) < 1.3 * right
    assert pd.Series(analysis.data.folds).groupby(villages[1]["block"]).nunique().max() == 1
    assert "36 clusters of block" in " ".join(repr(analysis).split())


@pytest.mark.parametrize("seen_in", ["links", "table"])
def test_villages_that_are_not_named_get_no_interval(villages, seen_in):
    links, people = villages
    inputs = (links, people.drop(columns="block")) if seen_in == "links" else (tables(900, 2, 0)[0], people)
    analysis = netbench.estimate(*inputs, **QUICK)
    assert "--cluster" in analysis.warnings[0]
    assert ('"block"' in analysis.warnings[0]) == (seen_in == "table")
    assert {(row["std_error"], row["ci_low"]) for row in analysis.to_dict()["estimates"]} == {(None, None)}
    assert "The data cannot answer" in repr(analysis)
    assert netbench.estimate(*inputs, cluster="id", estimator="unadjusted", **QUICK).estimates[0].std_error < 0.3


def test_the_placebo_of_a_village_trial_moves_whole_villages(villages, tmp_path):
    placebo = netbench.estimate(*villages, cluster="block", out=tmp_path, **SPECTRAL).checks[0]
    assert placebo.passed
    assert placebo.effect.std_error > 0.5


def test_clusters_that_are_adjusted_for_are_learnt_from_their_own_units():
    links, people = tables(1200, 40)
    level = rng().uniform(-1, 1, 40)[people["block"]]
    people["t"] = 1 * (people["u"] < 0.5 + 0.3 * level)
    people["y"] = people["t"] + 5 * level + people["noise"]
    analysis = netbench.estimate(links, people, cluster="block", covariates="block", **SPECTRAL)
    assert analysis.estimates[1].estimate == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("rare", [1, 0])
def test_a_rare_arm_keeps_the_error_of_a_trial(rare):
    links, people = tables(3000)
    people["t"] = np.where(people["id"] < 30, rare, 1 - rare)
    people["y"] = people["t"] + people["noise"]
    plain, *adjusted = netbench.estimate(links, people, estimator=["aiptw", "tmle", "iptw"], **SPECTRAL).estimates
    assert all(0.8 < effect.std_error / plain.std_error < 1.5 for effect in adjusted)
    assert all(abs(effect.estimate - plain.estimate) < plain.std_error for effect in adjusted)


@pytest.mark.parametrize("method", ["spectral", "propagation"])
def test_a_strong_covariate_is_not_diluted(method):
    links, people = tables(500)
    people["t"] = 1 * (people["u"] < expit(1.5 * people["x"]))
    people["y"] = 5 * people["t"] + 30 * people["x"] + 4 * people["noise"]
    adjusted = netbench.estimate(links, people, covariates="x", method=method, **QUICK).estimates[1]
    assert holds(adjusted, 5)
    assert adjusted.std_error < 0.7


def test_the_outcomes_units_do_not_change_the_default_estimate(study):
    links, people = study
    found = [netbench.estimate(links, people.assign(y=people["y"] * k), **QUICK).estimates[1] for k in (1, 1e-7, 1e7)]
    assert [each.estimate for each in found] == pytest.approx(found[0].estimate * np.array([1, 1e-7, 1e7]), 1e-6)


@pytest.mark.parametrize(("sites", "unaided"), [(9, True), (45, False)])
def test_sites_coded_as_numbers_are_handled_or_the_flag_is_named(sites, unaided):
    links, people = tables(1800)
    people["site"] = 101 + people["id"] % sites
    level = rng().permutation(np.linspace(-1, 1, sites))[people["site"] - 101]
    people["t"] = 1 * (people["u"] < 0.5 + 0.3 * level)
    people["y"] = people["t"] + 5 * level + people["noise"]
    plain, told = (
        netbench.estimate(links, people, **{key: "site"}, **SPECTRAL) for key in ("covariates", "categorical")
    )
    assert [abs(each.estimates[1].estimate - 1) < 0.2 for each in (plain, told)] == [unaided, True]
    assert ["--categorical" in " ".join(each.warnings) for each in (plain, told)] == [True, False]


def test_a_curve_in_a_whole_number_is_not_taken_for_codes(incomes):
    links, people = incomes
    people["age"] = 20 + people["id"] % 50
    people["y"] += (people["age"] - 40) ** 2 / 100
    assert not netbench.estimate(links, people, covariates="age,x", estimator="unadjusted", **QUICK).warnings


def test_the_estimand_sets_the_estimate_its_sensitivity_and_who_cannot_run(incomes):
    analysis, people = netbench.estimate(*incomes, covariates="x", estimand="att", **QUICK), incomes[1]
    plain, adjusted, bounds, corrected = analysis.estimates
    assert corrected.estimand == "att"
    assert (plain.estimand, adjusted.estimand, bounds.status, analysis.errors) == ("att", "att", "skipped", ())
    assert holds(adjusted, 1 + people["x"][people["t"] == 1].mean())
    assert "--estimand" in bounds.error
    fit = analysis.fits["propagation"]
    sensitivity = netbench.Sensitivity.of(analysis.data.t, analysis.data.y, fit.nuisances, "att")
    assert sensitivity.estimate == pytest.approx(adjusted.estimate)
    assert fit.diagnostics["robustness_value"] == pytest.approx(sensitivity.robustness_value)


def test_no_overlap_is_said_first_and_gives_no_interval(incomes):
    links, people = incomes
    people["t"] = 1 * (people["u"] < expit(15 * people["x"]))
    analysis = netbench.estimate(links, people, covariates="x", estimator=["aiptw", "tmle"], **SPECTRAL)
    assert "The data cannot answer: there is no overlap" in analysis.warnings[0]
    assert all(np.isnan([effect.std_error, effect.ci_low]).all() for effect in analysis.estimates[1:])
    assert analysis.fits["spectral"].diagnostics["effective_share"] < 0.3
    trimmed = netbench.estimate(links, people, covariates="x", options={"trim": True}, **SPECTRAL).estimates[1]
    assert np.isfinite(trimmed.ci_low)


@pytest.mark.parametrize("covariates", [None, "arm"])
def test_bounds_with_no_finite_end_has_no_estimate_and_one_sentence(incomes, covariates):
    links, people = incomes[0], incomes[1].assign(arm=incomes[1]["t"])
    bounds = netbench.estimate(links, people, estimator="bounds", covariates=covariates, **QUICK).estimates[1]
    assert np.isnan(bounds.estimate)
    assert [text[:24] for text in bounds.warnings] == ["There is no finite bound"]


def test_survey_weights_move_the_estimate_to_their_population(incomes):
    links, people = incomes
    people["w"] = np.where(people["id"] < 2, [0, np.nan] * 750, np.exp(people["x"] / 2))
    analysis = netbench.estimate(links, people, covariates="x", survey_weight="w", **QUICK)
    assert holds(analysis.estimates[1], 1.5)
    assert not holds(analysis.estimates[1], 1)
    assert "no survey weight (2)" in analysis.warnings[0]
    assert "bounds: It is left out, because it cannot use survey weights" in " ".join(analysis.warnings)


def test_subgroups_come_from_one_fit_and_are_tested(incomes):
    links, people = incomes
    people["half"] = np.where(people["id"] == 0, "tiny", np.where(people["x"] > 0, "rich", "poor"))
    analysis = netbench.estimate(links, people, covariates="x", by="half", **SPECTRAL)
    rows = analysis.to_frame().query("estimator == 'aiptw'")
    assert [row["group"] for row in analysis.to_dict()["estimates"]] == [None, None, *["poor", "rich", "tiny"] * 2]
    assert list(rows["status"]) == ["ok", "ok", "ok", "skipped"]
    t, y, q0, q1, g = analysis.predictions()[["t", "y", "q0", "q1", "g"]].to_numpy().T
    g = g.clip(0.03, 0.97)
    scores = pd.Series(q1 - q0 + t * (y - q1) / g - (1 - t) * (y - q0) / (1 - g)).groupby(people["half"]).mean()
    assert list(rows["estimate"][1:3]) == pytest.approx(list(scores[:2]), abs=0.02)
    test = analysis.differences["spectral", "aiptw"]
    assert test.difference == pytest.approx(scores["rich"] - scores["poor"], abs=0.03)
    assert test.p_value < 1e-6


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"estimand": "late"}, '--estimand is "late"'),
        ({"estimand": "att", "options": {"target": "ate"}}, "is set to another"),
        ({"estimand": "att", "estimator": "ols"}, '"ols" cannot run: it cannot estimate the att'),
        ({"survey_weight": "u", "estimator": "proximal"}, '"proximal" cannot run: it cannot use survey weights'),
        ({"survey_weight": "x"}, r'row \d+: the survey weight "x" is "-.*cannot be negative'),
        ({"cluster": "t"}, '"t" is the treatment, so it cannot be the cluster'),
        ({"cluster": "blok"}, 'Did you mean "block"'),
        ({"cluster": "side"}, "too few clusters: 1 treated and 1 untreated"),
        ({"by": "u"}, '"u" has 1,500 values among the units'),
        ({"by": "y"}, '"y" is the outcome'),
    ],
)
def test_a_design_that_cannot_be_honoured_is_refused_before_any_training(incomes, cache, given, message):
    with pytest.raises(netbench.InputError, match=message):
        netbench.estimate(incomes[0], incomes[1].assign(side=incomes[1]["t"]), **QUICK, **given)
    assert not list(cache.iterdir())


def test_the_report_answers_first_offers_its_table_and_fits_a_phone(incomes, tmp_path, command):
    links, people = incomes
    people = people.assign(y=1e6 * people["y"].mask(people["id"] == 0), home=people["id"] // 10, half=people["x"] > 0)
    links.to_csv(tmp_path / "links.csv", index=False)
    people.assign(w=1 + people["u"]).to_csv(tmp_path / "people.csv", index=False)
    flags = "--treatment t --outcome y --covariates x --categorical block --cluster home --by half --survey-weight w"
    flags += " --estimand ate --where id<1400 --folds 3 --splits 1 --method spectral --json --out report"
    done = command("estimate", "--edges", tmp_path / "links.csv", "--nodes", tmp_path / "people.csv", *flags.split())
    assert done.returncode == 0, done.stderr
    folder, found = tmp_path / "report", json.loads(done.stdout)
    assert [path.name for path in folder.rglob("*.*") if str(tmp_path).encode() in path.read_bytes()] == []
    (x,) = (row for row in found["balance"] if row["covariate"] == "x")
    assert abs(x["after"]) < 0.2 < 0.7 < x["before"]

    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        tab = browser.new_page(viewport={"width": 360, "height": 800})
        tab.goto((folder / "report.html").as_uri())
        assert "the effect of t on y is estimated at" in tab.locator(".first > :first-child").inner_text()
        # The verdict, its premises and at most three findings come before the figure.
        assert tab.locator(".first > :nth-child(-n + 6)#figure-estimates").count() == 1
        assert tab.locator("#figure-balance-spectral").is_visible()
        offered = [link.get_attribute("href") for link in tab.locator("#table-estimates a").all()]
        assert [(folder / name).suffix for name in offered if (folder / name).is_file()] == [".csv", ".tex"]
        boxes = [cell.bounding_box() for cell in tab.locator("td", has_text="[").all()]
        assert len(boxes) == 9  # Two estimates, four of subgroups, two checks and the calibration.
        assert max(box["x"] + box["width"] for box in boxes) <= 360
        browser.close()


def test_a_cut_off_in_a_covariate_is_a_want_of_overlap_and_not_of_clusters(incomes):
    links, people = incomes
    people = people.assign(age=(age := 20 + people["id"] % 50), t=1 * (age > 44), y=age + people["noise"])
    first = netbench.estimate(links, people, covariates="age", **SPECTRAL).warnings[0]
    assert "there is no overlap" in first
    assert "--cluster" not in first
