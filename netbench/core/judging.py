"""How findings bear on an estimate. What is found is up to the diagnostics; what each level does is decided here."""

import math
from collections.abc import Iterable
from dataclasses import replace

from netbench.core.findings import Finding, Level
from netbench.core.records import Estimate

UNCODED: dict[Level, str] = {
    "withhold": "estimator-reason",
    "warning": "estimator-warning",
    "remark": "estimator-remark",
}
"""The codes of the sentences that an estimator gave without a finding."""
IMPOSSIBLE = "impossible-estimate"
"""The code of the finding that stands in for an estimate beyond what the outcome's range allows."""


def own_findings(answer: Estimate) -> list[Finding]:
    """Return a finding for the estimator's own reason, and for each of its warnings and remarks."""
    coded = {(finding.level, finding.text): finding for finding in answer.findings}
    sentences: dict[Level, tuple[str, ...]] = {
        "withhold": (answer.reason,) if answer.reason else (),
        "warning": answer.warnings,
        "remark": answer.remarks,
    }
    findings = []
    for level, texts in sentences.items():
        for text in texts:
            findings.append(coded.get((level, text)) or Finding(UNCODED[level], text, level))

    stated = {(finding.level, finding.text) for finding in findings}
    return findings + [finding for key, finding in coded.items() if key not in stated]


def judged(answer: Estimate, ranked: bool, of_estimate: Iterable[Finding], inherited: Iterable[Finding]) -> Estimate:
    """Return an estimate as a run shows it, once the diagnostics have examined it.

    Args:
        answer: The estimate as the estimator gave it.
        ranked: False where the answer is a range, of which nothing is left once its interval is withheld.
        of_estimate: The diagnostics' findings about this estimate, whose sentences go before the estimator's own.
        inherited: The findings about its draw and its fit. They can withhold its interval, and add no sentence.
    """
    of_estimate = list(of_estimate)
    findings = [*of_estimate, *own_findings(answer)]
    withholding = [finding for finding in (*inherited, *of_estimate) if finding.level == "withhold"]
    if withholding:
        arms = answer.arms.without_interval() if answer.arms and ranked else None
        answer = replace(answer, std_error=math.nan, interval=None, arms=arms)
    if withholding and not ranked:
        answer = replace(answer, estimate=math.nan, interval=(-math.inf, math.inf))
        findings = of_estimate

    reason = withholding[0].text if withholding else answer.reason
    without_sentences = replace(answer, findings=(), warnings=(), remarks=(), reason=reason)
    return without_sentences.with_findings(*findings)
