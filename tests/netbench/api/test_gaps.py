"""What an analyst is told where a confounder, or the outcome, has gaps."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import netbench
from builders import invoke

pytestmark = pytest.mark.no_figures

N = 2000
QUICK = {"treatment": "t", "outcome": "y", "method": "covariates-alone", "folds": 3, "splits": 1, "progress": False}
LINKS = pd.DataFrame(np.random.default_rng(1).integers(N, size=(3 * N, 2)), columns=["source", "target"])


def people_of(seed=0, on_treatment=lambda x, z: x, on_outcome=lambda x, z: 2 * x, effect=lambda x: 1):
    """The column `u` is uniform noise, with which tests choose the gaps."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, N))
    t = 1 * (rng.random(N) < expit(on_treatment(x, z)))
    y = t * effect(x) + on_outcome(x, z) + rng.normal(size=N)
    return pd.DataFrame({"id": range(N), "t": t, "y": y, "wealth": x, "age": z, "u": rng.random(N)})


def with_gaps(people, column, chance):
    return people.assign(**{column: people[column].mask(people["u"] < chance)})


def warnings_of(people):
    """The warnings that need no fit."""
    return " ".join(netbench.read_study(netbench.read_network(LINKS, people), "t", "y", ["wealth", "age"]).warnings)


def test_a_confounder_with_gaps_is_named_and_complete_rows_give_the_truth(tmp_path):
    people = with_gaps(people_of(), "wealth", 0.25)
    # A harmless covariate's gaps cost no complete row.
    people.loc[::2, "age"] = np.nan
    analysis = netbench.estimate(LINKS, people, covariates="wealth,age", out=tmp_path, **QUICK)
    (complete,) = analysis.complete_rows
    assert complete.n_units == people["wealth"].count()
    assert complete.ci_low < 1 < complete.ci_high < analysis.estimates[-1].ci_low
    assert analysis.estimates[-1].n_units == N

    (finding,) = [finding for finding in analysis.findings if finding.code == "gaps-in-confounder"]
    assert finding.values["columns"] == ["wealth"]
    assert finding.values["bias"] == pytest.approx(analysis.estimates[-1].estimate - 1, abs=0.15)
    assert finding.text in analysis.warnings

    sentence = f"On complete rows, the estimate is {complete.estimate:.3f}"
    assert sentence in " ".join(repr(analysis).split())
    assert sentence in analysis._repr_html_()
    assert sentence in (tmp_path / "report.html").read_text()
    assert json.loads((tmp_path / "estimates.json").read_text())["complete_rows"][0]["estimate"] == complete.estimate
    assert netbench.load(tmp_path).study.complete_rows[0].estimate == complete.estimate


def test_the_command_prints_both_estimates_and_the_diagnostic_can_be_turned_off(tmp_path):
    LINKS.to_csv(tmp_path / "links.csv", index=False)
    with_gaps(people_of(), "wealth", 0.25).to_csv(tmp_path / "people.csv", index=False)
    line = "estimate --edges links.csv --nodes people.csv --treatment t --outcome y --covariates wealth --folds 3"
    line += " --splits 1 --method covariates-alone"
    shown = invoke(*line.split(), cwd=tmp_path)
    assert "On complete rows\nmethod" in shown.stdout
    assert 'a gap in "wealth"' in " ".join(shown.stdout.split())
    quiet = invoke(*line.split(), "--diagnostic", "covariate-gaps=off", "--json", cwd=tmp_path)
    assert json.loads(quiet.stdout)["complete_rows"] == []


def test_too_few_complete_rows_cost_only_their_own_estimate():
    people = with_gaps(people_of(on_treatment=lambda x, z: 2 * x), "wealth", 0.97)
    analysis = netbench.estimate(LINKS, people, covariates="wealth", **QUICK | {"folds": 40})
    assert "gaps-in-confounder" in [finding.code for finding in analysis.findings]
    assert (analysis.complete_rows, analysis.errors) == ((), ())


@pytest.mark.parametrize("shape", ["square", "product", "category"])
def test_gaps_are_seen_in_a_confounder_that_is_no_straight_line(shape):
    forms = {"square": lambda x, z: x**2 - 1, "product": lambda x, z: x * z, "category": lambda x, z: 2.0 * (x > 0) - 1}
    people = people_of(on_treatment=forms[shape], on_outcome=forms[shape])
    if shape == "category":
        people["wealth"] = np.where(people["wealth"] > 0, "rich", "poor")
    assert 'a gap in "wealth"' in warnings_of(with_gaps(people, "wealth", 0.3))


@pytest.mark.parametrize(
    ("design", "chance"),
    [({}, 0.005), ({"on_treatment": lambda x, z: z}, 0.4), ({"on_outcome": lambda x, z: z}, 0.4)],
    ids=["few gaps", "moves the outcome alone", "moves the treatment alone"],
)
def test_harmless_gaps_get_no_warning(design, chance):
    for seed in range(4):
        assert "wealth" not in warnings_of(with_gaps(people_of(seed, **design), "wealth", chance))


def test_an_effect_among_respondents_says_so_and_names_the_covariate():
    people = people_of(on_treatment=lambda x, z: x / 2, effect=lambda x: 1 + x)
    people = with_gaps(people, "y", expit(2 * people["wealth"]))
    analysis = netbench.estimate(LINKS, people, covariates="wealth,age", **QUICK)
    effect = analysis.estimates[-1]
    assert effect.ci_low < 1 + people.dropna()["wealth"].mean() < effect.ci_high < 0.8
    answer = " ".join(analysis.__repr__().split("\n\n")[1].split())
    assert answer.endswith('This is the effect among the respondents, who differ from the other rows in "wealth".')
    assert "nonresponse-by-treatment" not in [finding.code for finding in analysis.findings]


@pytest.mark.parametrize(
    ("chance", "blamed"),
    [
        (lambda people: 0.3, []),
        (lambda people: 0.1 + 0.3 * people["t"], ["the treatment"]),
        (lambda people: 0.1 + 0.4 * (people["age"].abs() > 1), ['"age"']),
    ],
    ids=["chance", "treatment", "both ends of a covariate"],
)
def test_only_what_predicts_a_missing_outcome_is_blamed(chance, blamed):
    people = people_of()
    warnings = warnings_of(with_gaps(people, "y", chance(people)))
    assert [name for name in ("the treatment", '"age"', '"wealth"') if f"depends on {name}" in warnings] == blamed
    assert "the respondents" in warnings


def test_reading_a_study_gives_every_warning_about_the_data_that_an_estimate_does():
    people = with_gaps(people_of(), "wealth", 0.25)
    people.loc[5, "y"] = 999
    analysis = netbench.estimate(LINKS, people, covariates="wealth,age", estimator="unadjusted", **QUICK)
    of_data = [finding for finding in analysis.findings if not finding.method and finding.level == "warning"]
    assert "outcome-outliers" in [finding.code for finding in of_data]
    assert all(finding.text in warnings_of(people) for finding in of_data)
