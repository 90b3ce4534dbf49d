"""What an analyst should know before relying on a study's findings."""

from collections.abc import Iterator

import numpy as np

from netbench.core.records import INDIRECT, is_binary
from netbench.core.wording import listed
from netbench.fitting.balance import BALANCED
from netbench.planning.study import PLACEBO
from netbench.results.findings import DEGREE, PROPENSITY, Findings

FEW = 5
ADDED = (DEGREE, PROPENSITY)


def outcome_worries(y: np.ndarray) -> Iterator[str]:
    squares = (y - y.mean()) ** 2
    if not np.ptp(y):
        yield "The outcome is the same for every unit, so there is no effect to find. Check its column."
    elif len(y) >= 40 * FEW and not is_binary(y) and (share := np.sort(squares)[-FEW:].sum() / squares.sum()) > 0.5:
        yield (
            f"{FEW} units hold {share:.0%} of the outcome's variance (the furthest is {y[squares.argmax()]:,.10g}), so "
            "the intervals are unreliable. Check for a code that means missing, or consider the outcome's logarithm."
        )


def reasons(findings: Findings) -> Iterator[str]:
    """Why the whole sample has no interval. These come before every other warning."""
    whole = [effect for effect in findings.estimates if effect.group is None and effect.reason]
    for reason in dict.fromkeys(effect.reason for effect in whole):
        names = [effect.name for effect in whole if effect.reason == reason]
        yield reason if reason == findings.data.doubt else f"{listed(names)}: {reason}"


def worries(findings: Findings, estimand: str | None = None) -> Iterator[str]:
    """Sentences that each start with what they are about. `estimand` is the one that was asked for."""
    for method, fit in findings.fits.items():
        yield from (f"{method}: {text}" for text in fit.diagnostics["warnings"])
        uneven = [f'"{each.covariate}"' for each in fit.balance if each.worrying and each.covariate not in ADDED]
        if uneven and not any(effect.reason for effect in findings.estimates if effect.method == method):
            yield (
                f"{method}: After weighting, the arms still differ by more than {BALANCED} standard deviations in "
                f"{listed(uneven)}, so the estimate leans on the outcome model. Try a transformed covariate, such as "
                "its logarithm, or another method."
            )
    whole = {(each.method, each.estimator): each for each in findings.estimates if each.group is None}
    for effect in findings.estimates:
        own = whole[effect.method, effect.estimator]
        said = set() if effect is own else {*own.warnings, own.estimand}
        texts = [effect.error * effect.skipped, effect.reason * (not own.reason), *effect.warnings]
        if estimand and effect.estimand not in ("", estimand, *said) and not effect.is_range:
            agree = " They agree if the effect is constant." * {estimand, effect.estimand}.isdisjoint(INDIRECT)
            texts.append(f"It gives the {effect.estimand}, not the {estimand}.{agree}")
        yield from (f"{effect.name}: {text}" for text in texts if text and text not in said)
    for check in findings.checks:
        if check.passed is not False:
            continue
        found = f"{check.effect.name}: The {check.name} check gave {check.effect.estimate:.3g}"
        if check.name == PLACEBO:
            yield (
                f"{found} where there is no effect. One sound analysis in twenty does so by chance. If other seeds "
                "do too, the interval is too narrow or the method is biased."
            )
        else:
            yield (
                f"{found}, and the covariates alone give {check.expected:.3g}. The method moves the estimate even when "
                "the links mean nothing: it may overfit, or use the covariates more flexibly than a linear model."
            )
