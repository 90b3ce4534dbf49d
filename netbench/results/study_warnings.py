"""What an analyst should know before relying on a study, in order of weight."""

import math
from collections.abc import Iterable, Sequence

from netbench.core.estimands import Estimand
from netbench.core.findings import StatedFinding
from netbench.core.wording import listed
from netbench.planning.study import PLACEBO
from netbench.results.study import Check, Effect, StudyResults, is_failure, name_of, sentence_of

COMPLETE_ROWS = "complete-rows"
"""The code of the finding that states an estimate on complete rows."""


def findings_of_rows(effects: Iterable[Effect], asked: Estimand | None) -> list[StatedFinding]:
    """Return a warning for each row that was left out, or that is of another estimand than the one asked for."""
    findings = []
    for effect in effects:
        if effect.skipped:
            findings.append(_about(effect, "left-out", effect.error))
        if asked is None or effect.is_range or effect.estimand in ("", asked.name):
            continue
        text = f"It gives the {effect.estimand}, not the {asked.name}."
        if not (asked.needs_exposure or Estimand.named(effect.estimand).needs_exposure):
            text += " They agree if the effect is constant."
        findings.append(_about(effect, "other-estimand", text))
    return findings


def findings_of_complete_rows(effects: Iterable[Effect], columns: Sequence[str]) -> list[StatedFinding]:
    """Return a warning that states each estimate on the units that have no gap in these covariates."""
    names = listed(f'"{column}"' for column in columns)
    findings = []
    for effect in effects:
        if effect.error:
            findings.append(_about(effect, COMPLETE_ROWS, f"There is no estimate on complete rows: {effect.error}"))
        elif not math.isnan(effect.estimate):
            interval = "no interval"
            if not math.isnan(effect.ci_low):
                interval = f"95% interval {effect.ci_low:.4g} to {effect.ci_high:.4g}"
            text = (
                f"On complete rows, which have no gap in {names}, the estimate is {effect.estimate:.4g} ({interval}). "
                "That is the effect among those units, and is biased if the gaps depend on the outcome itself."
            )
            findings.append(_about(effect, COMPLETE_ROWS, text))
    return findings


def findings_of_checks(checks: Iterable[Check]) -> list[StatedFinding]:
    """Return a warning for each check whose interval missed the expected value."""
    findings = []
    for check in checks:
        if check.passed is not False:
            continue
        result = f"The {check.name} check gave {check.effect.estimate:.3g}"
        if check.name == PLACEBO:
            text = (
                f"{result} where there is no effect. One sound analysis in twenty does so by chance. If other seeds "
                "do too, the interval is too narrow or the method is biased."
            )
            findings.append(_about(check.effect, "placebo-check", text))
        else:
            text = (
                f"{result}, and the covariates alone give {check.expected:.3g}. The method moves the estimate even "
                "when the links mean nothing: it may overfit, or use the covariates more flexibly than a linear model."
            )
            findings.append(_about(check.effect, "shuffled-graph-check", text))
    return findings


def _about(effect: Effect, code: str, text: str) -> StatedFinding:
    return StatedFinding(code, text, method=effect.method, estimator=effect.estimator, group=effect.group)


def ordered_warnings(results: StudyResults, cautions: Sequence[str]) -> tuple[str, ...]:
    """Return why the whole sample's intervals are withheld, then `cautions`, the other findings, and the errors."""
    whole_sample_findings = [finding for finding in results.findings if finding.group is None]
    reasons = [finding for finding in whole_sample_findings if finding.level == "withhold"]

    # A subgroup does not repeat what was said of the same estimator on the whole sample.
    of_whole_sample = {(finding.method, finding.estimator, finding.text) for finding in whole_sample_findings}
    whole_sample_effects = [effect for effect in results.estimates if effect.group is None]
    withheld = {(effect.method, effect.estimator) for effect in whole_sample_effects if effect.reason}
    others = []
    for finding in results.weighty_findings:
        entry = (finding.method, finding.estimator)
        is_repeat = finding.group is not None and (*entry, finding.text) in of_whole_sample
        is_further_reason = finding.level == "withhold" and (finding.group is None or entry in withheld)
        if not (finding.level == "remark" or is_failure(finding) or is_repeat or is_further_reason):
            others.append(sentence_of(finding))
    return tuple(dict.fromkeys([*_grouped(reasons), *cautions, *others, *results.errors]))


def _grouped(findings: Sequence[StatedFinding]) -> list[str]:
    """Return each text once, after the names of all that it is about."""
    subjects: dict[str, list[str]] = {}
    for finding in findings:
        names = subjects.setdefault(finding.text, [])
        if finding.method:
            names.append(name_of(finding.method, finding.estimator))
    return [f"{listed(names)}: {text}" if names else text for text, names in subjects.items()]
