"""A study's tables and sentences, each written once for the terminal, a notebook and the report's sections."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from netbench.core import defaults
from netbench.core.estimands import Estimand
from netbench.core.sensitivity import Sensitivity
from netbench.core.wording import listed, without_folders
from netbench.report.blocks import Chart, Table
from netbench.report.study import cells, notes
from netbench.results.study import Effect, StudyResults, effect_frame, sentence_of

USUAL_BALANCE_LIMIT = 0.1
"""The standardised mean difference up to which a covariate is usually called balanced (Austin 2009)."""
MIN_FIXED_POINT_ERROR = 1e-6
MAX_FIXED_POINT_ERROR = 1e9
"""Where the smallest standard error lies outside these two, figures get four significant digits instead."""


@dataclass(frozen=True)
class FitFigure:
    """One column of the table of diagnostics."""

    name: str
    """The name under which a diagnostic records the figure."""
    heading: str
    form: str
    note: str = ""


FIT_FIGURES = (
    FitFigure("auc", "treatment AUC", "z.2f", "AUC and R² are on held-out units; an AUC of 0.5 is chance."),
    FitFigure("r2", "outcome R²", "z.2f"),
    FitFigure("share_clipped", "clipped", "z.1%", "Clipped is the share of propensities beyond the default clip."),
    FitFigure(
        "effective_share",
        "effective sample",
        "z.0%",
        "The effective sample is the precision that is left after weighting and clipping.",
    ),
    FitFigure(
        "edge_correlation",
        "link correlation",
        "z.2f",
        "Link correlation is between linked units' residuals, and should be near 0.",
    ),
    FitFigure(
        "robustness_value", "robustness", "z.1%", "Robustness is the share at which the sensitivity band reaches 0."
    ),
)


@dataclass(frozen=True)
class StudyDisplay:
    """A study's tables and sentences as netbench shows them, for use in a report section.

    A table has no `rows` where the study has nothing to put in that table, as when its diagnostic was turned off.

    Example:
        >>> import netbench
        >>> class Premises(netbench.ReportSection):
        ...     name = "premises"
        ...     appears_in = frozenset({"study"})
        ...
        ...     def render(self, run):
        ...         display = netbench.StudyDisplay(run.study)
        ...         return [netbench.Text(sentence, "item") for sentence in display.assumptions()]
    """

    study: StudyResults
    """What the study found: `Run.study`, or an `Analysis`."""

    @property
    def number_format(self) -> str:
        """The format of an effect: enough decimals for two digits of the smallest standard error, in any unit."""
        errors = [effect.std_error for effect in self.study.estimates if effect.std_error > 0]
        smallest_error = min(errors, default=0.0)
        if not MIN_FIXED_POINT_ERROR < smallest_error < MAX_FIXED_POINT_ERROR:
            return "z.4g"
        decimals = max(0, 1 - math.floor(math.log10(smallest_error)))
        return f"z,.{decimals}f"

    @property
    def balance_limit(self) -> float:
        """The largest standardised mean difference that counts as balanced in this study."""
        for fit in self.study.fits.values():
            if "balance_limit" in fit.diagnostics:
                return float(fit.diagnostics["balance_limit"])
        return USUAL_BALANCE_LIMIT

    def exposure_kind(self, effect: Effect) -> str:
        """Return how an estimate measures exposure: "share" for the treated share of neighbours, or "any".

        Args:
            effect: One of the study's estimates.
        """
        options = self.study.settings["estimators"][effect.estimator]
        return "any" if options.get("exposure") == "any" else "share"

    def sensitivity_to_homophily(self, effect: Effect) -> Sensitivity | None:
        """Return the sensitivity that an estimate of a peer or total effect gives of itself, or None.

        Args:
            effect: One of the study's estimates.
        """
        scale = effect.diagnostics.get("sensitivity_scale", math.nan)
        if Estimand.named(effect.estimand).needs_exposure and scale >= 0 and not self.study.sizes.randomised:
            centre = effect.diagnostics.get("sensitivity_estimate", effect.estimate)
            return Sensitivity(centre, scale)
        return None

    def estimates_table(self, subgroups: bool = False) -> Table:
        """Return the table of estimates and their intervals.

        Args:
            subgroups: Whether to show the subgroups' estimates, and not the whole sample's.
        """
        effects = self._effects(subgroups)
        figures = self._figures(effects)
        has_range = any(effect.is_range and not effect.error for effect in effects)
        table_notes = [notes.RANGE] if has_range else []
        allowing_for_bias = _allowing_for_bias(effects)
        if allowing_for_bias:
            table_notes.append(notes.ALLOWANCE.format(names=allowing_for_bias))

        rows = self.study.to_frame()
        is_subgroup = rows["group"].notna()
        if subgroups:
            labels = ["method", "estimator", "group"]
            return cells.make_table("subgroups", rows[is_subgroup], labels, figures, table_notes)
        labels = ["method", "estimator", "estimand"]
        return cells.make_table("estimates", rows[~is_subgroup], labels, figures, table_notes)

    def arms_table(self) -> Table:
        """Return the table of each arm's mean outcome and their ratio, for the estimates that give them."""
        rows = self.study.to_frame()
        rows = rows[rows["group"].isna() & rows["mean_treated"].notna()]
        form = self.number_format
        interval_ends = zip(rows["ratio_low"], rows["ratio_high"], strict=True)
        figures = {when: cells.numbers(rows[f"mean_{when}"], form) for when in ("treated", "control")}
        if rows["ratio"].notna().all():
            figures["risk ratio" if self.study.sizes.binary else "ratio"] = cells.numbers(rows["ratio"], ".2f")
            figures["95% interval"] = [cells.bracketed(low, high, ".2f") for low, high in interval_ends]
        table = cells.make_table("arms", rows, ["method", "estimator"], figures, [])
        return replace(table, title="Mean outcome in each arm")

    def complete_rows_table(self) -> Table:
        """Return the table of estimates on the units that have no gap in a confounder."""
        effects = self.study.complete_rows
        rows = effect_frame(effects) if effects else self.study.to_frame().head(0)
        labels = ["method", "estimator", "estimand"]
        table = cells.make_table("complete-rows", rows, labels, self._figures(effects), [notes.COMPLETE_ROWS])
        return replace(table, title="On complete rows")

    def estimates_chart(self, subgroups: bool = False) -> Chart | None:
        """Return the chart of estimates and their intervals, or None where there is nothing to draw.

        Args:
            subgroups: Whether to draw the subgroups' estimates, with a marker for each estimator, and not the whole
                sample's.
        """
        effects = [effect for effect in self._effects(subgroups) if not effect.error]
        if subgroups:
            effects = [effect for effect in effects if not effect.is_range]
        if not effects:
            return None

        marks = [_mark(effect) for effect in effects]
        rule_at_zero = {"x": 0, "look": "rule"}
        points = pd.DataFrame([*marks, rule_at_zero]).assign(x_label=f"Effect on {self.study.outcome}")
        name = "subgroups" if subgroups else "estimates"
        return Chart(name, notes.ESTIMATES_CHART, "dots", points)

    def differences_table(self) -> Table:
        """Return the table of tests that the subgroups share one effect."""
        tests = self.study.difference_frame()
        tests = tests[tests["p_value"].notna()]
        figures = {
            "subgroups": [str(number) for number in tests["groups"]],
            "difference": cells.numbers(tests["difference"], self.number_format),
            "std error": cells.numbers(tests["std_error"], self.number_format),
            "p": [cells.p_value(value) for value in tests["p_value"]],
        }
        return cells.make_table("differences", tests, ["method", "estimator"], figures, [notes.DIFFERENCES])

    def diagnostics_table(self) -> Table:
        """Return the table of each fit's held-out accuracy, overlap and robustness, as far as those were recorded."""
        records = [{**fit.diagnostics, "method": method} for method, fit in self.study.fits.items()]
        recorded = [figure for figure in FIT_FIGURES if any(figure.name in record for record in records)]
        # The CSV file has the same columns whichever diagnostics ran.
        values = pd.DataFrame(records, columns=["method", *(figure.name for figure in FIT_FIGURES)])
        if not recorded:
            values = values.head(0)

        figures = {figure.heading: cells.numbers(values[figure.name], figure.form) for figure in recorded}
        explanation = " ".join(figure.note for figure in recorded if figure.note)
        return cells.make_table("diagnostics", values, ["method"], figures, [explanation])

    def balance_table(self, max_covariates: int | None = None) -> Table:
        """Return the table of each covariate's standardised mean difference, before and after weighting.

        Args:
            max_covariates: How many covariates to keep for each method. Those that differ most after weighting are
                kept. By default, all are.
        """
        values = self.study.balance_frame()
        if max_covariates:
            imbalances = values["after"].abs()
            ranks = imbalances.groupby(values["method"]).rank("first", ascending=False)
            values = values[ranks <= max_covariates]

        if self.balance_limit == USUAL_BALANCE_LIMIT:
            rule = f"Within {USUAL_BALANCE_LIMIT} is usually called balanced."
        else:
            rule = f"Within {self.balance_limit:g} counts as balanced here, where {USUAL_BALANCE_LIMIT} is usual."
        figures = {when: cells.numbers(values[when], "z.2f") for when in ("before", "after")}
        return cells.make_table("balance", values, ["method", "covariate"], figures, [notes.BALANCE.format(rule=rule)])

    def calibration_table(self) -> Table:
        """Return the table of each method's slope of real effects on predicted effects."""
        values = self.study.calibration_frame()
        interval_ends = zip(values["ci_low"], values["ci_high"], strict=True)
        figures = {
            "spread": cells.numbers(values["spread"], self.number_format),
            "slope": cells.numbers(values["slope"], "z.2f"),
            "95% interval": [cells.bracketed(low, high, "z.2f") for low, high in interval_ends],
            "differences": list(values["verdict"]),
        }
        return cells.make_table("calibration", values, ["method"], figures, [notes.CALIBRATION])

    def checks_table(self) -> Table:
        """Return the table of the placebo and shuffled-graph checks."""
        checks = self.study.checks
        form = self.number_format
        figures = {
            "expected": cells.numbers([check.expected for check in checks], form),
            "found": cells.numbers([check.effect.estimate for check in checks], form),
            "95% interval": [cells.interval(check.effect, form) for check in checks],
            "verdict": [cells.verdict(check) for check in checks],
        }
        labels = ["check", "method", "estimator"]
        explanation = notes.CHECKS if self.study.sizes.randomised else f"{notes.CHECKS} {notes.LIMIT_OF_CHECKS}"
        return cells.make_table("checks", self.study.check_frame(), labels, figures, [explanation])

    def unit_effects(self) -> list[str]:
        """Return, for each method, sentences that say whether its predicted effects tell units apart."""
        paragraphs = []
        for method, fit in self.study.fits.items():
            calibration = fit.calibration
            # A plugin may record a verdict of its own, which the table of calibration shows as it is.
            if calibration is None or calibration.verdict not in notes.UNIT_EFFECTS:
                continue
            could_be_right = calibration.ci_low < 1 < calibration.ci_high
            size = "" if could_be_right else f" The real ones are about {calibration.slope:.1f} times as large."
            template = notes.UNIT_EFFECTS[calibration.verdict]
            premise = "" if self.study.sizes.randomised else notes.IF_UNCONFOUNDED
            paragraphs.append(template.format(method=method, size=size, reason=calibration.reason, premise=premise))
        return paragraphs

    def assumptions(self) -> list[str]:
        """Return a sentence for each assumption, which names the estimators that share that assumption."""
        answered = [effect for effect in self.study.estimates if not effect.error]
        estimators_by_assumption: dict[str, list[str]] = {}
        for effect in answered:
            assumption = effect.assumes.strip().rstrip(".")
            estimators = estimators_by_assumption.setdefault(assumption, [])
            if effect.estimator not in estimators:
                estimators.append(effect.estimator)

        sentences = []
        for assumption, estimators in estimators_by_assumption.items():
            subject = listed(estimators, len(estimators))
            verb = "assume" if len(estimators) > 1 else "assumes"
            if assumption:
                sentences.append(f"{subject} {verb} that {assumption}.")
            else:
                sentences.append(f"No assumptions are stated for {subject}.")

        adjusted = [effect for effect in answered if not effect.is_range and effect.estimator != defaults.BASELINE]
        if any(not effect.allowance for effect in adjusted) and not self.study.sizes.randomised:
            exceptions = _allowing_for_bias(adjusted)
            subject = f"Except for {exceptions}, an interval" if exceptions else "An interval"
            sentences.append(notes.COVERAGE.format(subject=subject))
        return sentences

    def subgroup_remarks(self) -> list[str]:
        """Return the remarks about subgroups' estimates, less those that were made of the whole sample too."""
        remarks = [finding for finding in self.study.findings if finding.level == "remark"]
        of_whole_sample = {(each.method, each.estimator, each.text) for each in remarks if each.group is None}
        sentences = []
        for remark in remarks:
            if (remark.method, remark.estimator, remark.text) not in of_whole_sample:
                sentences.append(without_folders(sentence_of(remark)))
        return sentences

    def reading_notes(self) -> list[str]:
        """Return what was read, merged and dropped. Paths are cut to their last part, since reports are shared."""
        return [without_folders(note) for note in self.study.notes]

    def _figures(self, effects: Sequence[Effect]) -> dict[str, list[str]]:
        form = self.number_format
        return {
            "estimate": [cells.estimate(effect, form) for effect in effects],
            "std error": cells.numbers([effect.std_error for effect in effects], form),
            "95% interval": [cells.interval(effect, form) for effect in effects],
            "units": [cells.units(effect) for effect in effects],
        }

    def _effects(self, subgroups: bool) -> list[Effect]:
        if subgroups:
            return [effect for effect in self.study.estimates if effect.group is not None]
        return [effect for effect in self.study.estimates if effect.group is None]


def _allowing_for_bias(effects: Sequence[Effect]) -> str:
    """Return the names of the estimators whose intervals allow for bias, as a list in words."""
    names = dict.fromkeys(effect.estimator for effect in effects if effect.allowance and not math.isnan(effect.ci_low))
    return listed(names) if names else ""


def _mark(effect: Effect) -> dict[str, Any]:
    """Return one estimate as a point of a chart. A subgroup names its row, and its estimator then has a marker."""
    if effect.is_range or math.isnan(effect.estimate):
        look = "range"
    elif math.isnan(effect.ci_low):
        look = "unranked"
    else:
        look = ""

    name = replace(effect, group=None).name
    return {
        "shape": "" if effect.group is None else name,
        "label": name if effect.group is None else effect.group,
        "entry": effect.method,
        "x": math.nan if effect.is_range else effect.estimate,
        "low": effect.ci_low,
        "high": effect.ci_high,
        "look": look,
    }
