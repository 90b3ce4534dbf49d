"""An analysis in small tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from netbench.report.blocks import Table
from netbench.report.study.words import figure_format
from netbench.results.study import Effect, StudyResults

RANGE = (
    "A range has no single estimate. It spans the effects that its assumptions leave open, and their sampling error."
)
FITS = (
    "AUC and R² are on held-out units; an AUC of 0.5 is chance. Clipped is the share of propensities beyond the "
    "default clip. The effective sample is the precision that is left after weighting and clipping. Link correlation "
    "is between linked units' residuals, and should be near 0. Robustness is the share at which the sensitivity band "
    "reaches 0."
)
BALANCE = (
    "The treated units' mean less the others', in standard deviations, before and after propensity weights at the "
    "default clip. Within 0.1 is usually called balanced. Balance says nothing of what was not measured."
)
DIFFERENCES = (
    "A small p says that the subgroups' effects differ. Of two subgroups, the difference is the second less the first. "
    "Subgroups with no standard error are left out of the test."
)
CHECKS = (
    "The placebo permutes the treatment, so there is no effect to find. Any shuffled graph moves each unit to "
    "another's node, so the links say nothing, and the estimate should be that of linear models on the covariates "
    "alone. These checks can expose a faulty method. They cannot show that no confounding is left."
)
CALIBRATION = (
    "Spread is the standard deviation of the units' predicted effects. The slope is that of real effects on predicted "
    "ones, among held-out units: 1 where the differences are right, and 0 where they are noise."
)
VERDICTS = {True: "as expected", False: "worrying", None: ""}
DIAGNOSTICS = {
    "auc": ("treatment AUC", ".2f"),
    "r2": ("outcome R²", ".2f"),
    "share_clipped": ("clipped", ".1%"),
    "effective_share": ("effective sample", ".0%"),
    "edge_correlation": ("link correlation", ".2f"),
    "robustness_value": ("robustness", ".1%"),
}


def _number(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, form)


def _estimate(effect: Effect, form: str) -> str:
    return effect.status if effect.error else "a range" if effect.is_range else _number(effect.estimate, form) or "none"


def _interval(effect: Effect, form: str) -> str:
    if effect.reason and not math.isfinite(effect.ci_high - effect.ci_low):
        return "withheld"
    if math.isinf(effect.ci_low) and math.isinf(effect.ci_high):
        return "no finite bound"
    return "" if math.isnan(effect.ci_low) else f"[{effect.ci_low:{form}}, {effect.ci_high:{form}}]"


def _table(name: str, data: pd.DataFrame, texts: str, figures: Mapping[str, Sequence[str]], *notes: str) -> Table:
    """`texts` names the columns of `data` that are shown as they are."""
    columns = {**{key: key for key in texts.split()}, **{key: (f"shown {key}", "") for key in figures}}
    shown = data.assign(**{f"shown {key}": cells for key, cells in figures.items()})
    return replace(Table.of(name, name.capitalize(), shown, columns, *notes), data=data, stacks=len(columns) > 4)


def estimates(analysis: StudyResults, grouped: bool = False) -> Table:
    """Of the whole sample, or of the subgroups."""
    form, chosen = figure_format(analysis), [(effect.group is not None) == grouped for effect in analysis.estimates]
    effects = [effect for effect, kept in zip(analysis.estimates, chosen, strict=True) if kept]
    figures = {
        "estimate": [_estimate(effect, form) for effect in effects],
        "std error": [_number(effect.std_error, form) for effect in effects],
        "95% interval": [_interval(effect, form) for effect in effects],
        "units": ["" if effect.n_units is None else f"{effect.n_units:,}" for effect in effects],
    }
    notes = [RANGE] * any(effect.is_range and not effect.error for effect in effects)
    name, texts = ("subgroups", "group") if grouped else ("estimates", "estimand")
    return _table(name, analysis.to_frame()[chosen], f"method estimator {texts}", figures, *notes)


def differences(analysis: StudyResults) -> Table:
    form, tests = figure_format(analysis), analysis.difference_frame().query("p_value >= 0")
    figures = {
        "subgroups": [str(number) for number in tests["groups"]],
        "difference": [_number(value, form) for value in tests["difference"]],
        "std error": [_number(value, form) for value in tests["std_error"]],
        "p": ["< 0.001" if p < 0.001 else f"{p:.3f}" for p in tests["p_value"]],
    }
    return _table("differences", tests, "method estimator", figures, DIFFERENCES)


def diagnostics(analysis: StudyResults) -> Table:
    rows = [{"method": method, **fit.diagnostics} for method, fit in analysis.fits.items()]
    values = pd.DataFrame(rows, columns=["method", *DIAGNOSTICS])
    figures = {heading: [_number(x, f"z{own}") for x in values[name]] for name, (heading, own) in DIAGNOSTICS.items()}
    return _table("diagnostics", values, "method", figures, FITS)


def balance(analysis: StudyResults, most: int | None = None) -> Table:
    """With `most`, that many of each method's covariates: those that differ most after weighting."""
    values = analysis.balance_frame()
    if most:
        values = values[values["after"].abs().groupby(values["method"]).rank("first", ascending=False) <= most]
    figures = {name: [_number(value, "z.2f") for value in values[name]] for name in ("before", "after")}
    return _table("balance", values, "method covariate", figures, BALANCE)


def calibration(analysis: StudyResults) -> Table:
    form, values = figure_format(analysis), analysis.calibration_frame()
    ends = zip(values["ci_low"], values["ci_high"], strict=True)
    figures = {
        "spread": [_number(value, form) for value in values["spread"]],
        "slope": [_number(value, "z.2f") for value in values["slope"]],
        "95% interval": ["" if math.isnan(low) else f"[{low:z.2f}, {high:z.2f}]" for low, high in ends],
        "differences": list(values["verdict"]),
    }
    return _table("calibration", values, "method", figures, CALIBRATION)


def checks(analysis: StudyResults) -> Table:
    form, reruns = figure_format(analysis), [check.effect for check in analysis.checks]
    figures = {
        "expected": [_number(check.expected, form) for check in analysis.checks],
        "found": [_number(effect.estimate, form) for effect in reruns],
        "95% interval": [_interval(effect, form) for effect in reruns],
        "verdict": ["not run" if check.effect.error else VERDICTS[check.passed] for check in analysis.checks],
    }
    return _table("checks", analysis.check_frame(), "check method estimator", figures, CHECKS)
