"""A study's page is made of report sections, and findings appear in it and in a suite's report."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import netbench
from netbench.core import defaults
from netbench.discovery.registry import Registry
from netbench.report.contents import contents
from netbench.report.sections.remarks import failed_share
from netbench.report.study.answer import answer
from trial_plugins import FewTreated

ALL_OFF = dict.fromkeys(defaults.DIAGNOSTICS, False)
MARKUP = "<b>&x"
ESCAPED = "&lt;b&gt;&amp;x"
SUITE = {
    "name": "findings",
    "replicates": 3,
    "folds": 2,
    "datasets": [{"synthetic": {"nodes": 300, "homophily": 0.8, "confounders": ["block"]}}],
    "methods": [{"spectral": {"dimensions": 4}}],
    "estimators": ["q", "aiptw"],
}


class Talkative(netbench.Diagnostic):
    """Remarks on each estimate, in words that differ from one sample to the next."""

    name = "talkative"
    needs = "estimate"

    def examine(self, case):
        word = "".join("abcdefghij"[int(digit)] for digit in str(int(case.sample.t.sum())))
        return [netbench.Finding("aside", f"{MARKUP} says {word}.", "remark")]


class Refusing(netbench.Diagnostic):
    """Withholds the interval of every estimate that uses a fit."""

    name = "refusing"
    needs = "nuisances"

    def examine(self, case):
        return [
            netbench.Finding("refused", "This fit will not do.", "withhold", headline="The fit is refused."),
            netbench.Finding("buried", "A lesser doubt."),
        ]


class Crashing(netbench.Diagnostic):
    """Fails on every draw."""

    name = "crashing"
    needs = "labels"

    def examine(self, case):
        raise RuntimeError("no good")


class Anywhere(netbench.ReportSection):
    name = "anywhere"
    title = "Anywhere"

    def render(self, run):
        return [netbench.Text(f"{MARKUP} has {len(run.summary)} rows.", "item"), run.estimates[["estimate"]]]


class Leading(netbench.ReportSection):
    name = "leading"
    leads = True
    appears_in = frozenset({"study"})

    def render(self, run):
        return [netbench.Text(f"About {run.study.outcome}", "heading"), "It leads."]


class ForSuites(netbench.ReportSection):
    name = "for-suites"
    appears_in = frozenset({"suite"})

    def render(self, run):
        return ["It needs a truth."]


class Broken(netbench.ReportSection):
    name = "broken"

    def render(self, run):
        run.study.fits.clear()
        raise RuntimeError("oops")


SECTIONS = [Anywhere, Leading, ForSuites, Broken]
DIAGNOSTICS = [FewTreated, Talkative, Refusing, Crashing]


def analyse(outcome="y", **arguments):
    """Two sides of a network confound an effect of 1."""
    rng = np.random.default_rng(0)
    n = 400
    side = np.arange(n) % 2
    source = np.repeat(np.arange(n), 4)
    links = pd.DataFrame({"source": source, "target": 2 * rng.integers(n // 2, size=4 * n) + side[source]})
    t = (rng.random(n) < 0.3 + 0.4 * side).astype(int)
    people = pd.DataFrame({"id": range(n), "t": t, "x": rng.random(n), "half": np.arange(n) < 150})
    people[outcome] = t + side + rng.normal(size=n)
    settings = {"method": "spectral", "options": {"dimensions": 4}, "folds": 2, "splits": 1, "progress": False}
    return netbench.estimate(links, people, treatment="t", outcome=outcome, covariates="x", **settings, **arguments)


def run_suite(folder, diagnostics):
    suite = SUITE | {"diagnostics": diagnostics}
    return netbench.run(suite, folder, jobs=1, progress=False, report=False, plugins=DIAGNOSTICS)


def sections_of(run, *plugins):
    return {section.title: section for section in contents([run], Registry.discover(plugins)).sections}


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    return analyse(
        outcome=MARKUP,
        by="half",
        out=tmp_path_factory.mktemp("study"),
        plugins=[*DIAGNOSTICS, *SECTIONS],
        diagnostic={"few-treated": {"fewest": 1000}, "talkative": {}, "balance": {"max_difference": 0.25}},
    )


@pytest.fixture(scope="module")
def suite_run(tmp_path_factory):
    diagnostics = [{"few-treated": {"fewest": 1000}}, "talkative", "refusing", "crashing"]
    return run_suite(tmp_path_factory.mktemp("suite"), diagnostics)


def test_a_study_has_its_sections_in_order_and_unfolded(analysis):
    sections = sections_of(analysis.run, *SECTIONS)
    assert list(sections) == [
        "Finding",
        f"About {MARKUP}",
        "By half",
        "Each unit's effect",
        "What the estimates assume",
        "Overlap and sensitivity",
        "Balance",
        "Checks",
        "What was read",
        "Anywhere",
        "broken",
        "Every finding",
        "Settings",
    ]
    assert [title for title, section in sections.items() if section.folded] == ["Every finding", "Settings"]


def test_a_suite_has_only_the_sections_that_are_meant_for_suites(suite_run):
    sections = sections_of(suite_run, *SECTIONS)
    assert sections["Anywhere"].folded
    assert "for-suites" in sections
    assert not {"leading", "Balance", "What was read"} & sections.keys()


def test_a_section_that_fails_harms_only_itself(analysis):
    page = analysis.report.read_text("utf-8")
    assert "The report section &#34;broken&#34; failed: RuntimeError: oops" in page
    assert list(analysis.run.study.fits) == ["spectral"]
    assert (analysis.report.parent / "tables/section-anywhere.csv").is_file()


def test_users_text_is_escaped(analysis):
    for html in (analysis.report.read_text("utf-8"), analysis._repr_html_()):
        assert MARKUP not in html
        assert f"effect of t on {ESCAPED}" in html
        assert f"{ESCAPED} says" in html


def test_the_page_offers_its_data_files(analysis):
    page = analysis.report.read_text("utf-8")
    for name in ("estimates.csv", "estimates.json", "predictions.csv", "checks.csv", "findings.csv"):
        assert f'<a href="{name}">' in page


def test_a_stored_study_gives_the_same_words_and_tables(analysis, read):
    fresh = read(analysis.run)
    stored = read(netbench.load(analysis.report.parent))
    assert stored.leads == fresh.leads
    assert stored.charts.keys() == fresh.charts.keys()
    assert {name: stored.rows(name) for name in stored.tables} == {name: fresh.rows(name) for name in fresh.tables}


def test_a_study_has_no_main_table(analysis):
    with pytest.raises(netbench.InputError, match="is a study, which has no truth"):
        analysis.run.table()


def test_a_study_is_compared_with_nothing(analysis, suite_run):
    for runs in ([analysis.run, suite_run], [suite_run, analysis.run]):
        with pytest.raises(netbench.InputError, match="is a study, which has no truth"):
            contents(runs, Registry.discover())


def test_a_plugins_findings_are_in_view_on_a_studys_page(analysis, read):
    report = read(analysis.run)
    assert f"Only {analysis.sizes.treated} units are treated." in report.texts("warning")
    asides = [finding for finding in analysis.findings if finding.code == "aside"]
    assert {finding.group for finding in asides} > {None}
    paragraphs = " ".join(report.texts(""))
    assert all(finding.text in paragraphs for finding in asides)


def test_findings_that_would_bury_a_reason_are_in_the_folded_table(read):
    refused = analyse(plugins=DIAGNOSTICS, diagnostic="refusing")
    report = read(refused.run)
    assert report.leads[0].endswith("has no trustworthy estimate. The fit is refused.")
    assert not any("A lesser doubt." in text for text in report.texts("warning"))
    assert ["spectral", "warning", "buried", "A lesser doubt."] in report.rows("findings")
    assert len(report.rows("findings")) == len(refused.findings)


def test_the_most_specific_headline_goes_beside_the_answer(analysis):
    of_data = netbench.StatedFinding("a", "Text.", headline="Of the data.")
    of_fit = replace(of_data, headline="Of the fit.", method="spectral")
    of_estimate = replace(of_fit, headline="Of the estimate.", estimator="aiptw")
    of_subgroup = replace(of_estimate, headline="Of a subgroup.", group="True")
    findings = (of_subgroup, of_data, of_fit, of_estimate)
    for end in (2, 3, 4):
        assert answer(replace(analysis, findings=findings[:end])).endswith(findings[end - 1].headline)


def test_balance_is_judged_by_the_diagnostics_own_limit(analysis, read):
    report = read(analysis.run)
    points = report.charts["balance-spectral"].points
    assert points.loc[points["look"] == "rule", "x"].tolist() == [-0.25, 0.25]
    assert "Within 0.25 counts as balanced" in report.tables["balance"].notes[0]


@pytest.mark.parametrize("estimand", list(netbench.ESTIMANDS))
def test_a_study_with_every_diagnostic_off_still_answers(estimand, read):
    bare = analyse(estimand=estimand, diagnostic=ALL_OFF)
    report = read(bare.run)
    assert netbench.ESTIMANDS[estimand].scope in report.leads[0]
    assert not {"diagnostics", "balance", "calibration"} & report.tables.keys()
    assert "nan" not in " ".join([repr(bare), bare._repr_html_(), *report.texts("")]).split()


@pytest.mark.parametrize(("off", "panel"), [("overlap", "Sensitivity"), ("sensitivity", "Overlap")])
def test_overlap_and_sensitivity_are_each_drawn_without_the_other(off, panel, read):
    report = read(analyse(diagnostic={off: False}).run)
    chart = report.charts["sensitivity-spectral"]
    (drawn,) = chart.points["panel"].unique()
    assert drawn.startswith(panel)
    assert "Right:" not in chart.caption
    assert len(report.data("diagnostics").columns) == 7


def test_a_finding_about_the_data_counts_once_a_draw(suite_run, read):
    twice = replace(suite_run, findings=pd.concat([suite_run.findings, suite_run.findings], ignore_index=True))
    for run in (suite_run, twice):
        warnings = read(run).data("warnings")
        assert list(warnings.columns[:4]) == ["Message", "Datasets", "Methods", "Times"]
        (row,) = warnings[warnings["Code"] == "few-treated"].to_dict("records")
        assert (row["Methods"], row["Times"]) == ("(the data)", SUITE["replicates"])
        assert row["Message"].endswith("units are treated.")


def test_findings_are_grouped_by_code_and_not_by_text(suite_run, read):
    asides = suite_run.findings[suite_run.findings["code"] == "aside"]
    assert asides["text"].nunique() > 1
    remarks = read(suite_run).data("remarks")
    assert remarks.loc[remarks["Code"] == "aside", "Times"].tolist() == [len(asides)]


def test_a_withheld_interval_stands_out_in_a_suites_report(suite_run, read):
    report = read(suite_run)
    assert report.data("warnings")["Level"].iloc[0] == "withhold"
    assert any(text.endswith("This fit will not do.") for text in report.texts("warning"))
    assert any("that withheld intervals" in section.title for section in report.contents.sections)


def test_a_diagnostic_that_failed_is_a_failure_and_no_warning(suite_run, read):
    report = read(suite_run)
    assert failed_share([suite_run]) == "3 diagnostic checks"
    (failure,) = report.data("failed").to_dict("records")
    assert "no good" in failure["Message"]
    assert not report.data("warnings")["Message"].str.contains("no good").any()


def test_a_suite_shows_data_warnings_imbalance_and_calibration_last(suite_run, read):
    report = read(suite_run)
    assert list(report.data("honesty").columns[-2:]) == ["Draws", "Data warnings"]
    assert (report.data("honesty")["Data warnings"] == 1).all()
    assert list(report.data("diagnostics").columns[-3:]) == ["Effective sample", "Worst imbalance", "Calibration slope"]
    assert not any("before findings had codes" in block.text for block in report.contents.every(netbench.Text))


def test_the_honesty_of_a_run_stored_without_codes_is_qualified(suite_run, read):
    info = {key: value for key, value in suite_run.info.items() if key != "findings"}
    report = read(replace(suite_run, info=info, findings=pd.DataFrame()))
    assert any("Run the suite again" in block.text for block in report.contents.every(netbench.Text))
    assert report.data("honesty")["Data warnings"].isna().all()


@pytest.mark.parametrize(("off", "has_table"), [(defaults.DIAGNOSTICS, False), (["overlap"], True)])
def test_a_suites_report_does_without_diagnostics_that_are_off(off, has_table, tmp_path, read):
    report = read(run_suite(tmp_path, [{name: False} for name in off]))
    assert ("diagnostics" in report.tables) == has_table
    assert "overlap" not in report.charts
    assert "honesty" in report.tables
