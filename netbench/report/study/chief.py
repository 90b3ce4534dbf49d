"""The few findings that stand beside a study's answer, in order of weight. The report has the others."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from netbench.core import defaults
from netbench.core.findings import Finding, StatedFinding
from netbench.core.wording import count
from netbench.report.study.answer import leading_effect, uses_network
from netbench.results.study import Effect, StudyResults, is_failure, sentence_of
from netbench.results.study_warnings import COMPLETE_ROWS

MAX_SHOWN = 3
CAUTION = "caution"
"""The code that stands in for a warning that was known before any fit, and has none of its own."""


@dataclass(frozen=True)
class ChiefFindings:
    """What an analyst reads after the answer."""

    shown: list[Finding]
    n_others: int
    """The number of further warnings."""

    @property
    def on_others(self) -> str:
        """The sentence that says where the further warnings are, or nothing."""
        if not self.n_others:
            return ""
        return f"The report (--out) and --json have {count(self.n_others, 'more warning')}."

    def left_out_of(self, sentences: Iterable[str]) -> list[str]:
        """Return the sentences that are not shown. One may start with the name of the row that it is about."""
        texts = tuple(finding.text for finding in self.shown)
        return [sentence for sentence in sentences if not sentence.endswith(texts)]


def chief_findings(study: StudyResults, with_cautions: bool = True) -> ChiefFindings:
    """Return the weightiest findings. Turn `with_cautions` off where the reader's warnings have been shown already."""
    by_text: dict[str, Finding] = {}
    for finding in _by_weight(study):
        if with_cautions or finding.code != CAUTION:
            by_text.setdefault(finding.text, finding)
    findings = list(by_text.values())
    n_others = sum(finding.level != "remark" for finding in findings[MAX_SHOWN:])
    return ChiefFindings(findings[:MAX_SHOWN], n_others)


def _by_weight(study: StudyResults) -> Iterator[Finding]:
    """Yield the findings that may stand beside the answer, the weightiest first.

    Those about the leading estimate, its fit or the data come before those about other rows. Another row's remarks, and
    all that a range says of itself, are left out: they answer another question, and would seem to contradict this one.
    """
    leading = leading_effect(study)
    findings = [finding for finding in study.weighty_findings if _is_news(finding)]
    if not uses_network(leading):
        findings = [finding for finding in findings if finding.code != defaults.ADJUSTED_FOR_DEGREE]
    on_answer = [finding for finding in findings if _bears_on(finding, leading)]
    warnings = [finding for finding in on_answer if finding.level == "warning"]

    reasons = [finding for finding in on_answer if finding.level == "withhold"]
    yield from reasons[:1]
    yield from (finding for finding in warnings if finding.headline)
    yield from (Finding(CAUTION, text) for text in study.cautions)
    yield from warnings

    for level in ("withhold", "warning"):
        for finding in _on_other_rows(study, findings, said={each.text for each in on_answer}):
            if finding.level == level:
                yield replace(finding, text=sentence_of(finding))
    if not leading.reason:
        yield from (finding for finding in on_answer if finding.level == "remark")


def _on_other_rows(study: StudyResults, findings: list[StatedFinding], said: set[str]) -> Iterator[StatedFinding]:
    """Yield what is not yet `said`, but for a range beside a point estimate, and doubts about a withheld interval."""
    has_point_estimate = leading_effect(study) is not study.estimates[0]
    ranges = {effect.estimator for effect in study.estimates if effect.is_range and has_point_estimate}
    withheld = {(effect.method, effect.estimator, effect.group) for effect in study.estimates if effect.reason}
    for finding in findings:
        is_moot = finding.level == "warning" and (finding.method, finding.estimator, finding.group) in withheld
        if not (finding.text in said or finding.estimator in ranges or is_moot):
            yield finding


def _is_news(finding: StatedFinding) -> bool:
    """Failures are shown as errors, and the estimates on complete rows have a table."""
    return not is_failure(finding) and finding.code != COMPLETE_ROWS


def _bears_on(finding: StatedFinding, effect: Effect) -> bool:
    subjects = ((effect.method, effect.estimator), (effect.method, ""), ("", ""))
    return finding.group is None and (finding.method, finding.estimator) in subjects
