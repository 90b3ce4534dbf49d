"""`calibrated` in a study's answer, and `netbench calibrate` on an analyst's own columns."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import netbench
from builders import block_model, invoke
from netbench.fitting.subgroups import Dependence, compare

pytestmark = pytest.mark.no_figures

N = 1500
QUICK = {"folds": 3, "progress": False, "jobs": 1}
CALIBRATE = ["calibrate", "--edges", "links.csv", "--nodes", "people.csv", "--outcome", "y", "--replicates", 3]


@pytest.fixture(scope="module")
def tables():
    """Neighbours share most of "wealth" and none of "luck". Both move the outcome, and "shoe" does not."""
    rng = np.random.default_rng(0)
    network = block_model(N, blocks=30, homophily=0.9, degree=10)
    block = network.attributes["block"].cat.codes.to_numpy()
    people = pd.DataFrame({"id": range(N), "luck": rng.normal(size=N), "shoe": rng.normal(size=N)})
    people["wealth"] = 0.85 * rng.normal(size=30)[block] + 0.5 * rng.normal(size=N)
    people["y"] = people["wealth"] + people["luck"] + rng.normal(size=30)[block]
    people["chosen"] = rng.random(N) < expit(1.5 * people["wealth"])
    people["coin"] = rng.random(N) < 0.5
    source, target = network.graph.edges()
    return pd.DataFrame({"source": source, "target": target}), people


@pytest.fixture
def files(tables, tmp_path, monkeypatch):
    links, people = tables
    monkeypatch.chdir(tmp_path)
    links.to_csv("links.csv", index=False)
    people.drop(columns=["chosen", "coin"]).to_csv("people.csv", index=False)


def studied(tables, treatment, **options):
    return netbench.estimate(*tables, treatment=treatment, outcome="y", splits=1, **QUICK, **options)


def in_one_line(shown):
    return " ".join(str(shown).split())


def test_the_answer_leads_with_calibrated_and_tells_its_two_errors_apart(tables, tmp_path):
    analysis = studied(tables, "chosen", out=tmp_path / "out")
    assert [effect.estimator for effect in analysis.estimates] == ["unadjusted", "aiptw", "bounds", "calibrated"]
    _, adjusted, _, corrected = analysis.estimates
    assert corrected.ci_low < 0 < adjusted.ci_low

    text = in_one_line(analysis)
    numbers = r"Adjustment alone gives (\S+), and (\S+) is a .* error of ±(\S+) with .* of (\S+) below and (\S+) above"
    allowance = corrected.allowance
    expected = [adjusted.estimate, allowance.correction, 1.96 * adjusted.std_error, allowance.below, allowance.above]
    assert [float(number) for number in re.search(numbers, text).groups()] == pytest.approx(expected, abs=0.006)
    assert "By propagation with calibrated, the effect of chosen on y" in text
    assert "no guarantee for one study" in text
    assert "Except for calibrated, an interval shows sampling error only." in text

    assert netbench.load(tmp_path / "out").study.estimates[-1].allowance == allowance
    assert "allowing for bias" in analysis.report.read_text("utf-8")
    assert all(check.passed for check in analysis.checks if check.effect.estimator == "calibrated")


def test_in_an_experiment_the_answer_leads_with_aiptw(tables):
    analysis = studied(tables, "coin")
    _, adjusted, _, corrected = analysis.estimates
    assert (corrected.estimate, corrected.ci_low) == (adjusted.estimate, adjusted.ci_low)
    text = in_one_line(analysis)
    assert "By propagation with aiptw" in text
    assert "no allowance for a confounder that leaves no trace" in " ".join(analysis.remarks)
    assert "- An interval shows sampling error only." in text


def test_a_real_experiment_in_which_friends_share_a_treatment_is_not_corrected(data):
    folder = data / "cai-insurance"
    options = {"where": ["delay=0"], "missing": ["99"], "cluster": "address", "splits": 1, **QUICK}
    analysis = netbench.estimate(
        folder / "0422allinforawnet.dta",
        folder / "0422survey.dta",
        treatment="intensive",
        outcome="takeup_survey",
        **options,
    )
    unadjusted, *_, corrected = analysis.estimates
    assert corrected.estimate == pytest.approx(unadjusted.estimate, abs=unadjusted.std_error / 2)
    assert "By propagation with aiptw" in in_one_line(analysis)


def test_a_peer_effect_is_refused_by_name(tables):
    with pytest.raises(netbench.InputError, match='"calibrated" cannot run: it cannot estimate the peer effect'):
        studied(tables, "chosen", estimator="calibrated", estimand="peer")


def test_subgroups_do_not_differ_by_their_corrections_alone():
    allowance = netbench.Allowance(correction=-0.5, below=0.4, above=0.6)
    uncorrected = netbench.Estimate(1.0, 0.1)
    corrected = netbench.Estimate(0.5, 0.1, diagnostics=allowance.as_figures())
    assert compare([uncorrected, netbench.Estimate(0.5, 0.1)], Dependence()).p_value < 0.001
    assert compare([uncorrected, corrected], Dependence()).p_value > 0.1


@pytest.mark.usefixtures("files")
def test_calibrate_tells_a_column_that_the_network_shows_from_one_that_it_does_not(cache):
    run = netbench.calibrate("links.csv", "people.csv", outcome="Y", replicates=4, **QUICK)
    assert (run.estimates["truth"] == 0).all()
    table = pd.read_csv(run.folder / "tables" / "self-calibration.csv", index_col="Hidden column")
    wealth, luck, shoe = (table.loc[name] for name in ("wealth", "luck", "shoe"))
    assert wealth["Bias removed, calibrated"] > wealth["Bias removed, aiptw"] > 0.5
    assert (wealth["Interval holds 0, aiptw"], wealth["Interval holds 0, calibrated"]) == (0, 1)
    assert abs(luck["Bias removed, calibrated"]) < 0.2
    assert np.isnan(shoe["Bias removed, aiptw"])
    assert "where it failed: &#34;luck&#34;." in run.report.read_text("utf-8")

    (axes,) = run.plot("self-calibration").axes
    assert {label.get_text() for label in axes.get_yticklabels()} == {"wealth", "luck", "shoe"}
    assert not [path for path in cache.rglob("*") if path.is_file() and path.suffix in (".npy", ".npz")]


@pytest.mark.usefixtures("files")
def test_a_covariate_is_adjusted_for_except_while_it_is_hidden():
    options = {"hide": "luck,wealth", "covariates": ["luck"], "method": "covariates-alone", "replicates": 2}
    run = netbench.calibrate("links.csv", "people.csv", outcome="y", **options, **QUICK)
    adjusted = run.estimates[run.estimates["estimator"] == "aiptw"].groupby("confounder")
    assert adjusted["estimate"].mean()["luck"] > 0.5
    assert adjusted["std_error"].mean()["wealth"] < 0.9 * adjusted["std_error"].mean()["luck"]


@pytest.mark.usefixtures("files")
def test_the_command_prints_the_table_and_says_which_columns_it_left_out():
    people = pd.read_csv("people.csv").rename(columns={"luck": "=1+1 <b>, $[1]$"})
    people.assign(name=[f"person {n}" for n in range(N)], wave=2).to_csv("people.csv", index=False)
    done = invoke(*CALIBRATE, "--method", "spectral: {dimensions: 4}", "--folds", 2)
    assert done.returncode == 0, done.stderr
    assert "Hidden columns that bias the estimate clearly: 2 of 3." in done.stdout
    assert "=1+1 <b>, $[1]$" in done.stdout
    assert '"name" is not hidden, because its 1,500 values look like names.' in done.stderr
    assert '"wave" is not hidden, because it is the same for every unit.' in done.stderr


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--hide", "welth"], "wealth"),
        (["--where", "shoe>2"], "people.csv: there is no column to hide."),
        (["--where", "shoe>2", "--hide", "luck"], 'people.csv: "luck" cannot be hidden, because only'),
        (["--replicates", 1], "replicates"),
        (["--covariates", "y"], 'people.csv: "y" is the outcome'),
    ],
)
def test_bad_input_gets_a_clear_error(flags, message):
    done = invoke(*CALIBRATE, *flags)
    assert done.returncode == 2
    assert message in done.stderr


def test_tables_in_memory_are_refused_with_advice(tables):
    with pytest.raises(netbench.InputError, match="takes edges as a file, not as DataFrame"):
        netbench.calibrate(*tables, outcome="y")
