"""An analysis in words and small tables. The terminal, a notebook and the report all show these."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from netbench.core.columns import BASELINE

if TYPE_CHECKING:
    from netbench.api.analysis import Analysis
    from netbench.results.findings import Effect

WIDTH = 100
COVERAGE = (
    "An interval shows sampling error only. It covers the adjusted quantity, which is the true effect only if the "
    "assumptions hold. Where the network carries just part of a confounder, bias remains and the interval can miss."
)
DIAGNOSTICS = {
    "auc": ("treatment AUC", ".2f"),
    "r2": ("outcome R²", ".2f"),
    "share_clipped": ("clipped", ".1%"),
    "effective_share": ("effective sample", ".0%"),
    "edge_correlation": ("link correlation", ".2f"),
    "robustness_value": ("robustness", ".1%"),
}


@dataclass(frozen=True)
class Grid:
    """A table of text. The first `text_columns` are set left, and the rest right."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int

    def as_text(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.headers, *self.rows, strict=True)]
        aligns = "<" * self.text_columns + ">" * (len(widths) - self.text_columns)
        return "\n".join(
            "  ".join(f"{cell:{align}{width}}" for cell, align, width in zip(row, aligns, widths, strict=True)).rstrip()
            for row in (self.headers, *self.rows)
        )


def title(analysis: Analysis) -> str:
    return f"Effect of {analysis.treatment} on {analysis.outcome}"


def sizes(analysis: Analysis) -> str:
    graph, t = analysis.data.graph, analysis.data.t
    covariates = f" Covariates: {', '.join(analysis.covariates)}." if analysis.covariates else ""
    return (
        f"{len(t):,} units ({int(t.sum()):,} treated) in a network of {graph.n_nodes:,} nodes and "
        f"{graph.n_edges:,} links.{covariates}"
    )


def figure_format(analysis: Analysis) -> str:
    """Enough decimals for two digits of the smallest standard error, whatever the outcome's unit."""
    error = min((effect.std_error for effect in analysis.estimates if effect.std_error > 0), default=0.0)
    return f"z,.{max(0, 1 - math.floor(math.log10(error)))}f" if 1e-6 < error < 1e9 else "z.4g"


def _number(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, form)


def _interval(effect: Effect, form: str) -> str:
    if math.isinf(effect.ci_low) and math.isinf(effect.ci_high):
        return "no finite bound"
    return "" if math.isnan(effect.ci_low) else f"[{effect.ci_low:{form}}, {effect.ci_high:{form}}]"


def headline(analysis: Analysis) -> str:
    """The unadjusted difference and the first adjusted estimate, as sentences."""
    form = figure_format(analysis)
    baseline, *others = analysis.estimates
    sentences = [] if baseline.error else [f"The unadjusted difference is {baseline.estimate:{form}}."]
    if first := next((effect for effect in others if not (effect.error or effect.is_range)), None):
        interval = _interval(first, form)
        ending = f", with a 95% interval of {interval}." if interval else "."
        sentences.append(f"Adjusted by {first.name}, it is {first.estimate:{form}}{ending}")
        sentences.append("That is the effect only if the assumptions below hold.")
    else:
        sentences.append("There is no adjusted estimate.")
    return " ".join(sentences)


def estimates_grid(analysis: Analysis) -> Grid:
    form, rows = figure_format(analysis), []
    for effect in analysis.estimates:
        point = "failed" if effect.error else "a range" if effect.is_range else _number(effect.estimate, form)
        units = "" if effect.n_units is None else f"{effect.n_units:,}"
        figures = point, _number(effect.std_error, form), _interval(effect, form), units
        rows.append((effect.method, effect.estimator, effect.estimand, *figures))
    return Grid(("method", "estimator", "estimand", "estimate", "std error", "95% interval", "units"), rows, 3)


def diagnostics_grid(analysis: Analysis) -> Grid:
    rows = [
        (method, *(_number(fit.diagnostics[name], f"z{form}") for name, (_, form) in DIAGNOSTICS.items()))
        for method, fit in analysis.fits.items()
    ]
    return Grid(("method", *(header for header, _ in DIAGNOSTICS.values())), rows, 1)


def checks_grid(analysis: Analysis) -> Grid:
    form, rows = figure_format(analysis), []
    for check in analysis.checks:
        effect = check.effect
        verdict = "not run" if effect.error else {True: "as expected", False: "worrying", None: ""}[check.passed]
        figures = _number(check.expected, form), _number(effect.estimate, form), _interval(effect, form)
        rows.append((check.name, effect.method, effect.estimator, *figures, verdict))
    return Grid(("check", "method", "estimator", "expected", "found", "95% interval", "verdict"), rows, 3)


def assumptions(analysis: Analysis) -> list[str]:
    sharing: dict[str, dict[str, None]] = {}
    for effect in analysis.estimates:
        if not effect.error:
            sharing.setdefault(effect.assumes.strip().rstrip("."), {})[effect.estimator] = None
    sentences = []
    for assumed, names in sharing.items():
        *rest, last = names
        subject = f"{', '.join(rest)} and {last}" if rest else last
        if assumed:
            sentences.append(f"{subject} {'assume' if rest else 'assumes'} that {assumed}.")
        else:
            sentences.append(f"No assumptions are stated for {subject}.")
    if any(not (effect.error or effect.is_range or effect.estimator == BASELINE) for effect in analysis.estimates):
        sentences.append(COVERAGE)
    return sentences


def as_text(analysis: Analysis, warnings: bool = True) -> str:
    grids = estimates_grid(analysis), diagnostics_grid(analysis), checks_grid(analysis)
    blocks = [f"{title(analysis)}\n{textwrap.fill(sizes(analysis), WIDTH)}"]
    blocks += [grid.as_text() for grid in grids if grid.rows]
    lists = {"Assumptions": assumptions(analysis), "Warnings": analysis.warnings if warnings else ()}
    for heading, sentences in lists.items():
        if sentences:
            items = (textwrap.fill(text, WIDTH, initial_indent="- ", subsequent_indent="  ") for text in sentences)
            blocks.append("\n".join([heading, *items]))
    return "\n\n".join(blocks)


def parts(analysis: Analysis) -> dict[str, Any]:
    """What the templates show."""
    return {
        "title": title(analysis),
        "sizes": sizes(analysis),
        "estimates": estimates_grid(analysis),
        "diagnostics": diagnostics_grid(analysis),
        "checks": checks_grid(analysis),
        "assumptions": assumptions(analysis),
        "warnings": analysis.warnings,
        "notes": analysis.notes,
    }


def as_html(analysis: Analysis) -> str:
    from netbench.report.page import render

    return render("notebook.html", **parts(analysis))
