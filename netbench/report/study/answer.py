"""The sentences that open a study: the question, the answer, and how far to trust that answer."""

import math

from netbench.core import defaults
from netbench.core.estimands import Estimand
from netbench.core.findings import Level
from netbench.core.wording import count, without_folders
from netbench.report.study.display import StudyDisplay
from netbench.results.study import Effect, StudyResults

NO_CONFOUNDING = (
    "The estimate is the true effect only if nothing that was left unadjusted drives both treatment and outcome."
)
AS_IN_BENCHMARK = (
    "The allowance for bias rests on how much the network showed in other data. A confounder that leaves less of a "
    "trace here would leave more bias."
)
HOMOPHILY = (
    "People choose friends who are like them. Where the network and the covariates do not reveal that likeness, it "
    "still passes for influence, unless the treatment was randomised."
)
RANDOMISED = "The estimate is the true effect if the treatment was assigned with the stated chances."
LINKS_FIRST = "This assumes that the links are not a result of the treatment."
MIN_ADJUSTMENT = 0.5
"""In standard errors. A smaller adjustment is too near 0 for a share of it to mean anything."""


def title(study: StudyResults) -> str:
    """Return the study's question, such as "Peer effect of t on y"."""
    estimand = Estimand.named(_baseline(study).estimand)
    return f"{estimand.noun.capitalize()} of {study.treatment} on {study.outcome}"


def sizes(study: StudyResults) -> str:
    """Return the sentences that say how large the study is, and what its design allows for."""
    size = study.sizes
    sentences = [
        f"{size.units:,} units ({size.treated:,} treated) in a network of {size.nodes:,} nodes and "
        f"{size.edges:,} links."
    ]
    if study.covariates:
        sentences.append(f"Covariates: {', '.join(study.covariates)}.")
    if size.clusters:
        sentences.append(f"Errors allow for {size.clusters:,} clusters of {study.settings['cluster']}.")
    if study.settings.get("cluster_adjustment"):
        sentences.append("Each cluster's own level is adjusted for.")
    if size.randomised:
        sentences.append("The chances of treatment are known.")
    if size.weighted:
        sentences.append(f"Units are weighted by {study.settings['survey_weight']}.")
    return " ".join(sentences)


def answer(study: StudyResults) -> str:
    """Return the answer in one sentence, followed by the headline of a finding that bears on that answer."""
    display = StudyDisplay(study)
    form = display.number_format
    baseline = _baseline(study)
    effect = leading_effect(study)
    estimand = Estimand.named(effect.estimand)
    question = f"{estimand.noun} of {study.treatment} on {study.outcome}"

    if effect.reason:
        refusal = f"The data cannot answer: the {question} has no trustworthy estimate."
        return _with_headline(refusal, headline(study, effect, "withhold"))
    if effect.error:
        return f"There is no estimate of the {question}."

    scope = estimand.scope_by_exposure.get(display.exposure_kind(effect), estimand.scope)
    result = f"the {question} is estimated at {effect.estimate:{form}} {scope} ({_interval(effect, form)})"
    if effect is baseline:
        return _with_headline(f"With no adjustment, {result}.", _describe_risks(study, effect))

    if not math.isnan(baseline.estimate):
        baseline_noun = Estimand.named(baseline.estimand).baseline_noun
        result += f", where the unadjusted {baseline_noun} is {baseline.estimate:{form}}"
    sentences = [
        f"By {effect.name}, {result}.",
        _describe_risks(study, effect),
        _describe_allowance(study, effect, form),
        headline(study, effect, "warning"),
        _describe_complete_rows(study, effect, form),
    ]
    return " ".join(sentence for sentence in sentences if sentence)


def on_links(study: StudyResults) -> str:
    """Return the assumption that the links came first, and how much of the adjustment is degree.

    There is nothing to say where the answer is no estimate that is adjusted for the network.
    """
    effect = leading_effect(study)
    if effect.reason or effect.error or not uses_network(effect):
        return ""
    without_degree = study.data_figures.get("effect_without_degree")
    with_degree = study.data_figures.get("effect_with_degree")
    if without_degree is None or with_degree is None:
        return LINKS_FIRST

    form = StudyDisplay(study).number_format
    sentence = (
        f"Adding degree, the number of links, to a plain regression moves it from {without_degree:{form}} to "
        f"{with_degree:{form}}"
    )
    adjustment = effect.estimate - (effect.allowance.correction if effect.allowance else 0) - without_degree
    if abs(adjustment) > MIN_ADJUSTMENT * effect.std_error:
        share = (with_degree - without_degree) / adjustment
        amount = "none" if share <= 0 else "all" if share >= 1 else f"{share:.0%}"
        sentence += f", which is {amount} of the adjustment for the network"
    return f"{LINKS_FIRST} {sentence}."


def uses_network(effect: Effect) -> bool:
    """Return whether an estimate is adjusted for the network."""
    return effect.estimator != defaults.BASELINE and effect.method != defaults.METHOD_WITHOUT_NETWORK


def leading_effect(study: StudyResults) -> Effect:
    """Return the estimate that the answer quotes: the first adjusted one on the whole sample, or else the baseline.

    An estimate that is corrected for the bias left is preferred, and then one that has a figure.
    """
    adjusted = [effect for effect in study.estimates[1:] if effect.group is None]
    candidates = [effect for effect in adjusted if not effect.error and not effect.is_range]
    corrected = [effect for effect in candidates if effect.allowance and effect.allowance.correction]
    with_interval = [effect for effect in corrected if not math.isnan(effect.ci_low)]
    for effect in (*with_interval, *candidates):
        if not math.isnan(effect.estimate):
            return effect
    return candidates[0] if candidates else _baseline(study)


def headline(study: StudyResults, effect: Effect, level: Level) -> str:
    """Return the most specific headline of one level that bears on an estimate, or nothing.

    A finding about the estimate itself comes before one about its method's fit, and that before one about the data.
    """
    candidates = [finding for finding in study.findings if finding.headline and finding.level == level]
    for subject in ((effect.method, effect.estimator), (effect.method, ""), ("", "")):
        for finding in candidates:
            if finding.group is None and (finding.method, finding.estimator) == subject:
                return str(without_folders(finding.headline))
    return ""


def trust(study: StudyResults) -> str:
    """Return the paragraph that says how far to trust the answer."""
    effect = leading_effect(study)
    if effect.reason or effect.error:
        return "Do not rely on the figures below. The first finding says why, and what would help."

    sentences = [
        _premise(study, effect),
        _describe_robustness(study, effect),
        _describe_range(study),
        _describe_checks(study),
    ]
    return " ".join(sentence for sentence in sentences if sentence)


def _baseline(study: StudyResults) -> Effect:
    """Return the unadjusted estimate, which every study has first."""
    return study.estimates[0]


def _premise(study: StudyResults, effect: Effect) -> str:
    if study.sizes.randomised:
        return RANDOMISED
    if Estimand.named(effect.estimand).needs_exposure:
        return HOMOPHILY
    return AS_IN_BENCHMARK if effect.allowance else NO_CONFOUNDING


def _with_headline(sentence: str, headline_text: str) -> str:
    return f"{sentence} {headline_text}" if headline_text else sentence


def _interval(effect: Effect, form: str) -> str:
    if math.isnan(effect.ci_low):
        return "no interval"
    ends = f"{effect.ci_low:{form}} to {effect.ci_high:{form}}"
    return f"{ends}, allowing for bias" if effect.allowance else f"95% interval {ends}"


def _describe_risks(study: StudyResults, effect: Effect) -> str:
    """Return the sentence that gives a 0/1 outcome's two risks and their ratio, or nothing."""
    if not study.sizes.binary or math.isnan(effect.ratio):
        return ""
    interval = "" if math.isnan(effect.ratio_low) else f" ({effect.ratio_low:.2f} to {effect.ratio_high:.2f})"
    return (
        f"That is a risk of {effect.mean_treated:.1%} with the treatment and {effect.mean_control:.1%} without, a risk "
        f"ratio of {effect.ratio:.2f}{interval}."
    )


def _describe_allowance(study: StudyResults, effect: Effect, form: str) -> str:
    """Return the sentences that tell an estimate's sampling error from its allowance for bias, if it has one."""
    allowance = effect.allowance
    if allowance is None or math.isnan(effect.ci_low):
        return ""
    adjusted = effect.estimate - allowance.correction
    sampling_margin = study.sizes.critical_value * effect.std_error
    return (
        f"Adjustment alone gives {adjusted:{form}}, and {allowance.correction:+{form}} is a correction for the bias "
        f"that it usually leaves. The interval joins a sampling error of ±{sampling_margin:{form}} with an allowance "
        f"for bias of {allowance.below:{form}} below and {allowance.above:{form}} above."
    )


def _describe_complete_rows(study: StudyResults, effect: Effect, form: str) -> str:
    """Return the same estimator's answer on the units that have no gap in a confounder, or nothing."""
    for other in study.complete_rows:
        if other.name == effect.name and not math.isnan(other.estimate):
            return f"On complete rows, the estimate is {other.estimate:{form}} ({_interval(other, form)})."
    return ""


def _describe_robustness(study: StudyResults, effect: Effect) -> str:
    """Return what it would take for there to be no effect, or nothing where no diagnostic has measured that."""
    if effect.ci_low <= 0 <= effect.ci_high:
        return "The interval holds 0, so there may be no effect."

    sensitivity = StudyDisplay(study).sensitivity_to_homophily(effect)
    if sensitivity is not None:
        return (
            f"To bring the estimate to 0, it would have to explain {sensitivity.robustness_value:.1%} of what is left "
            "of both the exposure and the outcome."
        )

    # A fit's robustness is that of the estimate before any correction.
    fit = None if effect.allowance else study.fits.get(effect.method)
    share = math.nan if fit is None else fit.diagnostics.get("robustness_value", math.nan)
    if math.isnan(share):
        return ""
    return f"A missing confounder would have to explain {share:.1%} of both to bring it to 0."


def _describe_range(study: StudyResults) -> str:
    """Return the first finite range on the whole sample as a sentence, or nothing."""
    form = StudyDisplay(study).number_format
    for effect in study.estimates:
        is_finite = math.isfinite(effect.ci_low) and math.isfinite(effect.ci_high)
        if effect.is_range and effect.group is None and is_finite:
            return f"By {effect.name}, it may lie anywhere from {effect.ci_low:{form}} to {effect.ci_high:{form}}."
    return ""


def _describe_checks(study: StudyResults) -> str:
    verdicts = [check.passed for check in study.checks if check.passed is not None]
    if not verdicts:
        return ""
    return f"Of {count(len(verdicts), 'check')}, {sum(verdicts)} came out as expected."
