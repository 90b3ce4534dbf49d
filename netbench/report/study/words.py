"""An analysis in sentences."""

import math

from netbench.core.columns import BASELINE
from netbench.core.records import INDIRECT, target_of
from netbench.core.sensitivity import Sensitivity
from netbench.core.wording import count, listed
from netbench.results.study import Effect, StudyResults

COVERAGE = (
    "An interval shows sampling error only. It covers the adjusted quantity, which is the true effect only if the "
    "assumptions hold. Where the network carries just part of a confounder, bias remains and the interval can miss."
)
HOMOPHILY = (
    "People choose friends who are like them. Where the network and the covariates do not reveal that likeness, it "
    "still passes for influence, unless the treatment was randomised."
)
CONTRASTS = {
    ("peer", "share"): "from no treated neighbour to all treated",
    ("peer", "any"): "from no treated neighbour to at least one",
    ("total", "share"): "from nobody treated to everybody",
    ("total", "any"): "from nobody treated to everybody",
}
DIFFERENCES = {
    "real": "The differences between {method}'s predicted effects are real, if no confounding is left: bias that "
    "differs between units would look the same.{size} One unit's figure is still far less certain than the average.",
    "not shown": "The differences between {method}'s predicted effects cannot be told from noise, so do not choose or "
    "rank units by them. Effects may still differ: more units, or covariates on which they depend, would help.",
    "confounded": "The differences between {method}'s predicted effects may be bias. The network shows a confounder, "
    "and what is left of it could alone make units differ this much, so do not choose or rank units by them. "
    "Measuring that confounder would help.",
    "not tested": "The differences between {method}'s predicted effects were not tested, because {reason}. Do not "
    "choose or rank units by them.",
}


def title(analysis: StudyResults) -> str:
    return f"{_effect(analysis.estimates[0]).capitalize()} of {analysis.treatment} on {analysis.outcome}"


def _effect(effect: Effect) -> str:
    return f"{effect.estimand} effect" if effect.estimand in INDIRECT else "effect"


def exposure_of(analysis: StudyResults, effect: Effect) -> str:
    return "any" if analysis.settings["estimators"][effect.estimator].get("exposure") == "any" else "share"


def sensitivity(effect: Effect) -> Sensitivity | None:
    """Of an estimate that gives its own."""
    scale = effect.diagnostics.get("sensitivity_scale", math.nan)
    return Sensitivity(effect.estimate, scale) if effect.estimand in INDIRECT and scale >= 0 else None


def sizes(analysis: StudyResults) -> str:
    size = analysis.sizes
    design = f" Covariates: {', '.join(analysis.covariates)}." if analysis.covariates else ""
    if size.clusters:
        design += f" Errors allow for {size.clusters:,} clusters of {analysis.settings['cluster']}."
    if size.weighted:
        design += f" Units are weighted by {analysis.settings['survey_weight']}."
    return (
        f"{size.units:,} units ({size.treated:,} treated) in a network of {size.nodes:,} nodes and "
        f"{size.edges:,} links.{design}"
    )


def headline(analysis: StudyResults, effect: Effect, level: str) -> str:
    """Return the most specific headline of one level that bears on an estimate."""
    for subject in ((effect.method, effect.estimator), (effect.method, ""), ("", "")):
        for finding in analysis.findings:
            is_about_it = (finding.method, finding.estimator) == subject and finding.group is None
            if is_about_it and finding.level == level and finding.headline:
                return f" {finding.headline}"
    return ""


def figure_format(analysis: StudyResults) -> str:
    """Enough decimals for two digits of the smallest standard error, whatever the outcome's unit."""
    error = min((effect.std_error for effect in analysis.estimates if effect.std_error > 0), default=0.0)
    return f"z,.{max(0, 1 - math.floor(math.log10(error)))}f" if 1e-6 < error < 1e9 else "z.4g"


def leading(analysis: StudyResults) -> Effect | None:
    """The first adjusted estimate of the whole sample. One that gives no figure comes last."""
    whole = (each for each in analysis.estimates[1:] if each.group is None and not (each.error or each.is_range))
    return min(whole, key=lambda effect: math.isnan(effect.estimate), default=None)


def answer(analysis: StudyResults) -> str:
    """One sentence, and a second where it is probably biased."""
    form, baseline = figure_format(analysis), analysis.estimates[0]
    effect = leading(analysis) or baseline
    whom = "among the treated" if target_of(effect.estimand) == "att" else "on average"
    whom = CONTRASTS.get((effect.estimand, exposure_of(analysis, effect)), whom)
    question = f"{_effect(effect)} of {analysis.treatment} on {analysis.outcome}"
    if effect.reason:
        cause = headline(analysis, effect, "withhold")
        return f"The data cannot answer: the {question} has no trustworthy estimate.{cause}"
    if effect.error:
        return f"There is no estimate of the {question}."
    ends = f"95% interval {effect.ci_low:{form}} to {effect.ci_high:{form}}"
    found = f"{effect.estimate:{form}} {whom} ({'no interval' if math.isnan(effect.ci_low) else ends})"
    if effect is baseline:
        return f"With no adjustment, the {question} is estimated at {found}."
    naive = {"peer": "slope", "total": "figure"}.get(baseline.estimand, "difference")
    beside = "" if baseline.error else f", where the unadjusted {naive} is {baseline.estimate:{form}}"
    left = headline(analysis, effect, "warning")
    return f"By {effect.name}, the {question} is estimated at {found}{beside}.{left}"


def trust(analysis: StudyResults) -> str:
    """How far to trust the answer."""
    effect = leading(analysis) or analysis.estimates[0]
    if effect.reason or effect.error:
        return "Do not rely on the figures below. The warnings say why, and what would help."
    sentences = ["It is the true effect only if nothing that was left unadjusted drives both treatment and outcome."]
    sentences = [HOMOPHILY] if effect.estimand in INDIRECT else sentences
    if effect.ci_low <= 0 <= effect.ci_high:
        sentences.append("The interval holds 0, so there may be no effect.")
    elif own := sensitivity(effect):
        sentences.append(
            f"To bring the estimate to 0, it would have to explain {own.robustness_value:.1%} of what is left of both "
            "the exposure and the outcome."
        )
    elif (fit := analysis.fits.get(effect.method)) and "robustness_value" in fit.diagnostics:
        share = fit.diagnostics["robustness_value"]
        sentences.append(f"A missing confounder would have to explain {share:.1%} of both to bring it to 0.")
    ranges = (each for each in analysis.estimates if each.is_range and each.group is None)
    if found := next((each for each in ranges if math.isfinite(each.ci_low + each.ci_high)), None):
        form = figure_format(analysis)
        sentences.append(f"By {found.name}, it may lie anywhere from {found.ci_low:{form}} to {found.ci_high:{form}}.")
    if verdicts := [check.passed for check in analysis.checks if check.passed is not None]:
        sentences.append(f"Of {count(len(verdicts), 'check')}, {sum(verdicts)} came out as expected.")
    if analysis.warnings:
        sentences.append(f"Read the {count(len(analysis.warnings), 'warning').removeprefix('1 ')} before you use it.")
    return " ".join(sentences)


def unit_effects(analysis: StudyResults) -> list[str]:
    """For each method, whether the column `effect` of its predictions tells units apart."""
    sentences = []
    for own in analysis.calibration_frame().to_dict("records"):
        size = f" The real ones are about {own['slope']:.1f} times as large." * (not own["ci_low"] < 1 < own["ci_high"])
        sentences.append(DIFFERENCES[own["verdict"]].format_map({**own, "size": size}))
    return sentences


def assumptions(analysis: StudyResults) -> list[str]:
    sharing: dict[str, dict[str, None]] = {}
    for effect in analysis.estimates:
        if not effect.error:
            sharing.setdefault(effect.assumes.strip().rstrip("."), {})[effect.estimator] = None
    sentences = []
    for assumed, names in sharing.items():
        subject = listed(names, len(names))
        if assumed:
            sentences.append(f"{subject} {'assume' if len(names) > 1 else 'assumes'} that {assumed}.")
        else:
            sentences.append(f"No assumptions are stated for {subject}.")
    if any(not (effect.error or effect.is_range or effect.estimator == BASELINE) for effect in analysis.estimates):
        sentences.append(COVERAGE)
    return sentences
