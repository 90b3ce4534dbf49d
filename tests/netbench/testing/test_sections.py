"""A section is checked on the kinds of run that it appears in."""

import netbench
import netbench.testing


def section(function, *kinds):
    class Sample(netbench.ReportSection):
        name = "sample"
        appears_in = frozenset(kinds)

        def render(self, run):
            return function(run)

    return Sample


def of_a_study(run):
    return [run.study.outcome]


def test_a_section_of_studies_alone_is_rendered_on_no_suite():
    netbench.testing.assert_conforms(section(of_a_study, "study"))
    verdict = netbench.testing.check(section(lambda run: "text", "study"))
    assert [failure.check for failure in verdict.failures] == ["renders"]


def test_a_failure_on_a_study_alone_is_advice():
    def refuse_a_study(run):
        assert run.study is None
        return []

    verdict = netbench.testing.check(section(refuse_a_study, "suite", "study"))
    (advice,) = [result for result in verdict.findings if result.status != "passed"]
    assert verdict.passed
    assert 'appears_in = frozenset({"suite"})' in advice.message

    verdict = netbench.testing.check(section(refuse_a_study, "suite"))
    assert {result.status for result in verdict.findings} == {"passed"}


def test_a_section_that_appears_nowhere_fails():
    verdict = netbench.testing.check(section(of_a_study, "studies"))
    assert [failure.check for failure in verdict.failures] == ["appears_in"]
