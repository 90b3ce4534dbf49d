"""Each check of a diagnostic fails on one with its fault, and on no other account."""

import threading
from typing import ClassVar

import numpy as np
import pytest

import netbench
import netbench.testing
from trial_plugins import FewTreated


def diagnostic(function, stage="labels", earlier=(), applies=lambda estimator: True):
    class Sample(netbench.Diagnostic):
        name = "sample"
        needs = stage
        builds_on = earlier

        def applies_to(self, estimator):
            return applies(estimator)

        def examine(self, case):
            return function(case)

    return Sample


def result_of(verdict, check):
    (result,) = [result for result in verdict.findings if result.check == check]
    return result


def assert_fails(plugin, checks, words=""):
    verdict = netbench.testing.check(plugin)
    assert [failure.check for failure in verdict.failures] == checks, verdict
    assert words in verdict.failures[-1].message


def test_a_sound_diagnostic_passes_every_check_and_its_finding_is_seen():
    verdict = netbench.testing.check(FewTreated)
    assert {result.status for result in verdict.findings} == {"passed"}
    assert "few-treated" in result_of(verdict, "stable codes").message


def sort_in_place(case):
    case.sample.y.sort()


def drop_a_term(case):
    case.terms.pop("x0")
    return []


def refuse(case):
    raise netbench.InputError("too few units.")


def record_noise(case):
    case.record(noise=np.random.default_rng().random())
    return []


VALID = "valid findings and figures"


@pytest.mark.parametrize(
    ("function", "check", "words"),
    [
        (lambda case: None, VALID, "Return a list"),
        (lambda case: ["Too few."], VALID, "netbench.Finding"),
        (lambda case: [netbench.Finding("few", "Too few.", "error")], VALID, "remark, warning, withhold"),
        (lambda case: [netbench.Finding("few", "Too few.", values={"units": {1}})], VALID, "not JSON"),
        (lambda case: case.record(graph=case.sample.graph) or [], VALID, "not JSON"),
        (lambda case: [case.sample.g[0]], "runs", "test_diagnostics.py, line"),
        (refuse, "runs", "too few units"),
        (sort_in_place, "inputs unchanged", "work on a copy"),
        (drop_a_term, "inputs unchanged", "work on a copy"),
        (record_noise, "same case, same result", "Seed"),
    ],
)
def test_a_fault_on_an_ordinary_case_is_caught(function, check, words):
    assert_fails(diagnostic(function), [check], words)


def failing_where(condition):
    def examine(case):
        if condition(case):
            raise ZeroDivisionError("division by zero")
        return []

    return examine


@pytest.mark.parametrize(
    ("condition", "stage", "checks"),
    [
        (lambda case: case.sample.binary, "labels", ["0/1 outcome"]),
        (lambda case: not np.ptp(case.sample.y), "labels", ["constant outcome"]),
        (lambda case: not case.terms and not case.sample.binary, "labels", ["no covariates"]),
        (lambda case: not case.sample.graph.degrees.all(), "labels", ["isolated nodes", "spillover", "exposure"]),
        (lambda case: len(case.sample.t) < 30, "labels", ["small sample"]),
        (lambda case: case.sample.g.max() == 1, "nuisances", ["no overlap"]),
        (lambda case: case.sample.clusters is not None, "labels", ["clusters"]),
        (lambda case: case.sample.weights is not None, "labels", ["survey weights"]),
        (lambda case: case.sample.spillover and case.sample.spillover.clear, "labels", ["spillover"]),
        (lambda case: case.estimand.arm is not None, "estimate", ["effect on one arm"]),
        (lambda case: case.exposure_effects is not None, "nuisances", ["exposure"]),
        (lambda case: any(np.isnan(column).any() for column in case.columns.values()), "labels", ["a study's columns"]),
        (lambda case: np.isnan(case.estimate.ci_low), "estimate", ["constant outcome", "no interval"]),
        (lambda case: not len(case.sample.g), "estimate", ["other estimators"]),
        (lambda case: case.is_subgroup, "estimate", ["subgroups"]),
    ],
)
def test_a_failure_on_an_awkward_case_is_caught(condition, stage, checks):
    assert_fails(diagnostic(failing_where(condition), stage), checks, "ZeroDivisionError")


def test_a_change_to_an_awkward_case_is_caught():
    def drop_a_column(case):
        if case.columns:
            case.columns.popitem()
        return []

    assert_fails(diagnostic(drop_a_column), ["a study's columns"], "changed what it was given")


@pytest.mark.parametrize(
    ("code", "words"),
    [("treated-{}", "holds a figure"), ("treated{}", "differ only in their figures")],
)
def test_a_code_with_a_figure_is_caught(code, words):
    def count_treated(case):
        treated = int(case.sample.t.sum())
        return [netbench.Finding(code.format(treated), f"{treated} units are treated.")]

    assert_fails(diagnostic(count_treated), ["stable codes"], words)


def test_a_digit_in_a_word_and_a_code_for_each_arm_are_sound():
    findings = [
        netbench.Finding("low-r2-control", "Arm 0 fits badly."),
        netbench.Finding("low-r2", "Arm 1 fits badly."),
    ]
    netbench.testing.assert_conforms(diagnostic(lambda case: findings))


class KeepsItsFirstMean(netbench.Diagnostic):
    """Its answers repeat exactly, so only a new process shows the state."""

    name = "keeps-its-first-mean"
    seen: ClassVar[dict] = {}

    def examine(self, case):
        case.record(mean=self.seen.setdefault("mean", case.sample.y.mean()))
        return []


def test_state_from_an_earlier_case_is_caught():
    assert_fails(KeepsItsFirstMean, ["keeps no state"], "new process")


def test_a_diagnostic_that_cannot_be_pickled_is_caught():
    lock = threading.Lock()

    def locking(case):
        with lock:
            return []

    assert_fails(diagnostic(locking), ["reaches a worker"], "lock")


def test_a_stage_that_no_run_reaches_is_caught():
    with pytest.raises(netbench.PluginError, match="needs must be"):
        netbench.testing.check(diagnostic(lambda case: [], stage="features"))


def test_builds_on_must_list_earlier_diagnostics():
    assert_fails(diagnostic(lambda case: [], earlier="overlap"), ["builds_on"], 'builds_on = ("overlap",)')
    assert_fails(diagnostic(lambda case: [], earlier=("overlap",)), ["builds_on"], "runs later")
    misspelt = netbench.testing.check(diagnostic(lambda case: [], earlier=("overlp",)))
    assert misspelt.passed
    assert 'Did you mean "overlap"?' in result_of(misspelt, "builds_on").message


def test_earlier_findings_arrive_and_may_be_absent():
    class Always(diagnostic(lambda case: [netbench.Finding("always", "It is so.")])):
        name = "always"

    quoting = diagnostic(lambda case: [case.finding("always")], earlier=("always",))
    verdict = netbench.testing.check(quoting, plugins=[Always])
    assert [failure.check for failure in verdict.failures] == ["no earlier findings"]


def test_applies_to_is_obeyed_and_checked():
    reads_the_fit = failing_where(lambda case: not len(case.sample.g))
    fit_users_only = diagnostic(reads_the_fit, "estimate", applies=lambda estimator: estimator.needs == "nuisances")
    netbench.testing.assert_conforms(fit_users_only)

    misreads = diagnostic(reads_the_fit, "estimate", applies=lambda estimator: estimator.absent)
    assert_fails(misreads, ["applies_to"], "AttributeError")

    never = netbench.testing.check(diagnostic(reads_the_fit, "estimate", applies=lambda estimator: False))
    assert result_of(never, "applies_to").status == "skipped"
