"""Diagnostics as plugins: from a local file to the tables, in suites and in studies."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import netbench
from builders import invoke, numbers, run, tiny_suite
from netbench.core import defaults

pytestmark = pytest.mark.no_figures

FEW_TREATED = '''
import netbench


class FewTreated(netbench.Diagnostic):
    """Says when the treated arm is small."""

    name = "few-treated"
    needs = "labels"
    fewest: int = 50

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        treated = int(case.sample.t.sum())
        if treated >= self.fewest:
            return []
        return [netbench.Finding("few-treated", f"Only {treated} units are treated.", values={"treated": treated})]


@netbench.hookimpl
def netbench_diagnostics():
    return [FewTreated]
'''
STUDY = {"treatment": "t", "outcome": "y", "folds": 3, "splits": 1, "progress": False, "method": "spectral"}
SEEN = []


class OfData(netbench.Diagnostic):
    name = "of-data"
    level: str = "warning"
    broken: bool = False

    def examine(self, case):
        if self.broken:
            raise ValueError("no luck")
        SEEN.append((self.needs, case))
        case.record(size=len(case.sample.t))
        return [netbench.Finding("seen", "=Seen <b>it</b>.", self.level)]


class OfFit(OfData):
    name = "of-fit"
    needs = "nuisances"


class OfEstimate(OfData):
    name = "of-estimate"
    needs = "estimate"
    builds_on = ("of-data",)


class Width(netbench.Metric):
    name = "width"
    needs = "estimate"

    def score(self, trial):
        return trial.estimate.ci_high - trial.estimate.ci_low


MINE = [OfData, OfFit, OfEstimate, Width]


@pytest.fixture
def few_treated(tmp_path):
    path = tmp_path / "few.py"
    path.write_text(FEW_TREATED)
    return path


def test_adding_a_local_diagnostic_to_a_finished_run_refits_nothing_and_reports_it(few_treated, tmp_path):
    before = run(tiny_suite(), tmp_path / "run")
    suite = tiny_suite(plugins=[str(few_treated)], diagnostics=[{"few-treated": {"fewest": 1000}}])
    after = run(suite, tmp_path / "run", report=True)
    assert after.info["execution"]["tasks_run"] == suite["replicates"]
    pd.testing.assert_frame_equal(after.estimates, before.estimates)

    stored = pd.read_csv(after.folder / "findings.csv", keep_default_na=False)
    assert list(stored) == [*after.settings, "replicate", "method", "estimator", "diagnostic", "code", "level", "text"]
    found = stored.query("code == 'few-treated'")
    assert found[["replicate", "method", "level"]].to_numpy().tolist() == [[0, "", "warning"], [1, "", "warning"]]
    treated = after.data_diagnostics["few-treated.treated"]
    assert found["text"].tolist() == [f"Only {count} units are treated." for count in treated]
    assert found["text"].iloc[0] in after.report.read_text("utf-8")


def test_the_command_shows_a_local_diagnostic_in_its_json_its_table_and_its_page(few_treated, files, tmp_path):
    flags = "--treatment t --outcome y --method spectral --folds 2 --splits 1 --json --out study"
    given = [
        "--edges",
        files[0],
        "--nodes",
        files[1],
        "--plugins",
        few_treated,
        "--diagnostic",
        "few-treated.fewest=999",
    ]
    done = invoke("estimate", *given, *flags.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)
    (finding,) = (each for each in answer["findings"] if each["code"] == "few-treated")
    assert finding["text"] == f"Only {finding['values']['treated']} units are treated."
    assert (finding["method"], finding["text"] in answer["warnings"]) == ("", True)
    assert finding["text"] in (tmp_path / "study" / "report.html").read_text("utf-8")
    assert finding["text"] in pd.read_csv(tmp_path / "study" / "findings.csv")["text"].tolist()


def test_each_runs_once_for_what_it_needs_and_never_sees_the_truth(tmp_path):
    SEEN.clear()
    names = ["of-data", "of-fit", "of-estimate"]
    suite = tiny_suite(replicates=1, methods=["oracle"], estimators=["aiptw", "tmle", "ols"], diagnostics=names)
    finished = run(suite, tmp_path, plugins=MINE, debug=True)
    found = finished.findings.query("code == 'seen'")
    assert found[["method", "estimator", "diagnostic"]].to_numpy().tolist() == [
        ["", "", "of-data"],
        ["none", "unadjusted", "of-estimate"],
        ["oracle", "", "of-fit"],
        *(["oracle", name, "of-estimate"] for name in ("aiptw", "tmle", "ols")),
    ]
    assert set(found["text"]) == {"=Seen <b>it</b>."}
    assert [needs for needs, _ in SEEN].count("estimate") == len(SEEN) - 2 == 4
    for needs, case in SEEN:
        # The oracle's features are the true confounders.
        assert (case.sample.features.size, dict(case.columns)) == (0, {})
        assert math.isnan(case.estimate.estimate) == (case.finding("seen") is None) == (needs != "estimate")
        assert not case.sample.y.flags.writeable
    assert finished.diagnostics["size"].tolist() == [300] * 5


@pytest.mark.parametrize(
    ("name", "withheld"),
    [
        ("of-data", ["unadjusted", "aiptw", "ols"]),
        ("of-fit", ["aiptw"]),
        ("of-estimate", ["unadjusted", "aiptw", "ols"]),
    ],
)
def test_a_finding_that_withholds_takes_the_interval_from_the_tables_and_the_metrics(tmp_path, name, withheld):
    suite = tiny_suite(replicates=1, estimators=["aiptw", "ols"], metrics=["width"])
    plain = run(suite, tmp_path, plugins=MINE)
    finished = run(suite | {"diagnostics": [{name: {"level": "withhold"}}]}, tmp_path, plugins=MINE)
    rows = finished.estimates
    assert rows["estimate"].tolist() == plain.estimates["estimate"].tolist()
    for missing in (rows["ci_low"].isna(), finished.scores["score"].isna(), rows["warnings"].str.contains("Seen")):
        assert rows.loc[missing, "estimator"].tolist() == withheld


def test_a_built_in_is_turned_off_or_given_options_by_the_suite_or_the_flag(tmp_path):
    def found(keys, **options):
        return set(run(tiny_suite(**keys), tmp_path, **options).findings["code"])

    usual = found({})
    assert ("hidden-confounder" in usual, "uneven-weights" in usual) == (True, False)
    strict = {"diagnostics": [{"hidden-confounder": "off"}, {"overlap": {"min_effective_share": 1}}]}
    assert found(strict) == usual - {"hidden-confounder", "leftover-bias"} | {"uneven-weights"}
    assert found(strict, diagnostic=["hidden-confounder=on", "overlap.min_effective_share=0.3"]) == usual


def test_turning_every_diagnostic_off_changes_no_estimate(study, tmp_path):
    off = dict.fromkeys(defaults.DIAGNOSTICS, False)
    usual, bare = (run(tiny_suite(), tmp_path, diagnostic=given) for given in (None, off))
    assert bare.findings.empty
    pd.testing.assert_frame_equal(numbers(usual).drop(columns="warnings"), numbers(bare).drop(columns="warnings"))
    usual, bare = (netbench.estimate(*study, diagnostic=given, **STUDY) for given in (None, off))
    assert (bare.findings, bare.fits["spectral"].balance) == ((), ())
    assert usual.to_frame().equals(bare.to_frame())
    assert f"{bare.estimates[1].estimate:.1f}"[:2] in repr(bare)


def test_a_diagnostic_that_fails_costs_no_estimate_and_earns_no_credit(study, tmp_path):
    broken = {"of-fit": {"broken": True}}
    plain = run(tiny_suite(), tmp_path)
    finished = run(tiny_suite(), tmp_path, plugins=MINE, diagnostic=broken)
    pd.testing.assert_frame_equal(finished.estimates, plain.estimates)
    pd.testing.assert_frame_equal(finished.honesty, plain.honesty)
    assert finished.failed_diagnostics["error"].tolist() == ['the diagnostic "of-fit" failed: ValueError: no luck'] * 2
    analysis = netbench.estimate(*study, plugins=MINE, diagnostic=broken, **STUDY)
    assert analysis.errors == ('the diagnostic "of-fit" failed: ValueError: no luck',)
    assert analysis.estimates[1].std_error > 0


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("overlapp", 'Did you mean "overlap"'),
        ("overlap.max_clip=0.1", 'Did you mean "max_clipped"'),
        ("overlap.max_clipped=2", "less than or equal to 1"),
        ("overlap=0.1", "NAME.OPTION=VALUE"),
        (OfData, "goes in plugins"),
    ],
)
def test_a_bad_diagnostic_is_refused_before_any_training(study, tmp_path, cache, given, words):
    with pytest.raises(netbench.InputError, match=words):
        run(tiny_suite(), tmp_path, diagnostic=given)
    with pytest.raises(netbench.InputError, match=words):
        netbench.estimate(*study, diagnostic=given, **STUDY)
    assert not list(cache.iterdir())


def test_set_reaches_a_built_in_diagnostic_only_by_its_name(study):
    options = {"overlap.min_effective_share": 1, "level": "remark"}
    analysis = netbench.estimate(*study, options=options, plugins=MINE, diagnostic="of-data", **STUDY)
    levels = {finding.code: finding.level for finding in analysis.findings}
    assert (levels["uneven-weights"], levels["seen"]) == ("warning", "remark")
    with pytest.raises(netbench.InputError, match='"min_effective_share" is not an option'):
        netbench.estimate(*study, options={"min_effective_share": 1}, **STUDY)


def test_a_subgroup_without_overlap_loses_its_own_interval_and_is_left_out_of_the_test(study):
    links, people = study
    people["part"] = np.minimum(people["id"] // 270, 2)
    people["x"] = np.where(people["part"] == 2, 20 * people["t"] - 10, 0.0)
    analysis = netbench.estimate(links, people, covariates="x", by="part", **STUDY)
    rows = [effect for effect in analysis.estimates if effect.estimator == "aiptw"]
    assert [bool(effect.reason) for effect in rows] == [False, False, False, True]
    assert [finding.group for finding in analysis.findings if finding.code == "no-overlap"] == ["2"]
    assert analysis.differences["spectral", "aiptw"].groups == 2


def test_a_study_is_a_run_with_no_truth_and_its_folder_opens_as_one(study, tmp_path):
    analysis = netbench.estimate(*study, estimator=["aiptw", "bounds"], by="side", out=tmp_path / "out", **STUDY)
    for each in (analysis.run, netbench.load(tmp_path / "out")):
        whole = analysis.to_frame().query("group.isna()")
        np.testing.assert_array_equal(each.estimates[["estimate", "ci_low"]], whole[["estimate", "ci_low"]])
        assert each.estimates["truth"].isna().all()
        assert len(each.summary) == len(each.honesty) == len(each.overview) == 3
        assert each.findings["code"].tolist() == [finding.code for finding in analysis.findings]
        assert each.diagnostics.query("estimator == ''")["auc"].item() == analysis.fits["spectral"].diagnostics["auc"]
        assert each.study.to_dict() == analysis.to_dict()
    assert run(tiny_suite(), tmp_path / "suite").study is None


def test_read_study_still_gives_its_doubt_and_its_warning_of_few_clusters(study):
    links, people = study
    people = people.assign(village=people["id"] // 30, half=people["id"] // 300)
    people["t"] = people["village"] % 2
    people["y"] += 3 * np.random.default_rng(0).normal(size=20)[people["village"]]
    reading = netbench.read_network(links, people)
    assert '20 values of "village"' in netbench.read_study(reading, "t", "y").doubt
    assert netbench.read_study(reading, "t", "y", cluster="village").doubt == ""
    assert 'The 2 clusters of "half"' in " ".join(netbench.read_study(reading, "t", "y", cluster="half").warnings)
