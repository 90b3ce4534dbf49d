"""An analysis in words and small tables. The terminal, a notebook and the report all show these."""

import json
import math
import textwrap
from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd

from netbench.core.columns import BASELINE
from netbench.core.wording import listed, without_folders
from netbench.fitting.diagnostics import CLIP, Sensitivity
from netbench.report import table_formats
from netbench.report.blocks import Block, Chart, Contents, Section, Table, Text
from netbench.report.style import PALETTE
from netbench.report.writing import render
from netbench.results.csv_text import csv_text
from netbench.results.findings import Effect, Findings

FILES = ("estimates.csv", "estimates.json", "predictions.csv", "checks.csv")
WIDTH = 100
COVERAGE = (
    "An interval shows sampling error only. It covers the adjusted quantity, which is the true effect only if the "
    "assumptions hold. Where the network carries just part of a confounder, bias remains and the interval can miss."
)
RANGE = (
    "A range has no single estimate. It spans the effects that its assumptions leave open, and their sampling error."
)
PLOTS = (
    "Left: the arms can be compared only where both have units. By default, propensities are clipped at the dashed "
    "lines. Right: how far a confounder that the network and the covariates miss could move the A-IPTW estimate at its "
    "default options, if it explained this share of what is left of both the treatment and the outcome. Sampling error "
    "is not shown."
)
FITS = (
    f"AUC and R² are on held-out units; an AUC of 0.5 is chance. Clipped is the share of propensities within {CLIP} of "
    "0 or 1. The effective sample is what is left of the units after weighting. Link correlation is between linked "
    "units' residuals, and should be near 0. Robustness is the share at which the sensitivity band reaches 0."
)
CHECKS = (
    "The placebo permutes the treatment, so there is no effect to find. The shuffled graph moves each unit to "
    "another's node, so the links say nothing, and the estimate should be that of linear models on the covariates "
    "alone. These checks can expose a faulty method. They cannot show that no confounding is left."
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


def title(analysis: Findings) -> str:
    return f"Effect of {analysis.treatment} on {analysis.outcome}"


def sizes(analysis: Findings) -> str:
    graph, t = analysis.data.graph, analysis.data.t
    covariates = f" Covariates: {', '.join(analysis.covariates)}." if analysis.covariates else ""
    return (
        f"{len(t):,} units ({int(t.sum()):,} treated) in a network of {graph.n_nodes:,} nodes and "
        f"{graph.n_edges:,} links.{covariates}"
    )


def figure_format(analysis: Findings) -> str:
    """Enough decimals for two digits of the smallest standard error, whatever the outcome's unit."""
    error = min((effect.std_error for effect in analysis.estimates if effect.std_error > 0), default=0.0)
    return f"z,.{max(0, 1 - math.floor(math.log10(error)))}f" if 1e-6 < error < 1e9 else "z.4g"


def _number(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, form)


def _interval(effect: Effect, form: str) -> str:
    if math.isinf(effect.ci_low) and math.isinf(effect.ci_high):
        return "no finite bound"
    return "" if math.isnan(effect.ci_low) else f"[{effect.ci_low:{form}}, {effect.ci_high:{form}}]"


def headline(analysis: Findings) -> str:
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


def tables(analysis: Findings) -> tuple[Table, Table, Table]:
    """The estimates, the diagnostics and the checks."""
    form = figure_format(analysis)

    def table(name: str, data: pd.DataFrame, texts: str, figures: dict[str, list[str]]) -> Table:
        columns = {**{key: key for key in texts.split()}, **{key: (f"shown {key}", "") for key in figures}}
        shown = data.assign(**{f"shown {key}": cells for key, cells in figures.items()})
        return replace(Table.of(name, name.capitalize(), shown, columns), data=data)

    effects, reruns = analysis.estimates, [check.effect for check in analysis.checks]
    estimates = {
        "estimate": ["failed" if e.error else "a range" if e.is_range else _number(e.estimate, form) for e in effects],
        "std error": [_number(effect.std_error, form) for effect in effects],
        "95% interval": [_interval(effect, form) for effect in effects],
        "units": ["" if effect.n_units is None else f"{effect.n_units:,}" for effect in effects],
    }
    checks = {
        "expected": [_number(check.expected, form) for check in analysis.checks],
        "found": [_number(effect.estimate, form) for effect in reruns],
        "95% interval": [_interval(effect, form) for effect in reruns],
        "verdict": ["not run" if check.effect.error else VERDICTS[check.passed] for check in analysis.checks],
    }
    values = pd.DataFrame(
        [{"method": m, **fit.diagnostics} for m, fit in analysis.fits.items()], columns=["method", *DIAGNOSTICS]
    )
    fits = {heading: [_number(x, f"z{own}") for x in values[name]] for name, (heading, own) in DIAGNOSTICS.items()}
    return (
        table("estimates", analysis.to_frame(), "method estimator estimand", estimates),
        table("diagnostics", values, "method", fits),
        table("checks", analysis.check_frame(), "check method estimator", checks),
    )


def assumptions(analysis: Findings) -> list[str]:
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


def as_text(analysis: Findings, warnings: bool = True) -> str:
    blocks = [f"{title(analysis)}\n{textwrap.fill(sizes(analysis), WIDTH)}"]
    blocks += [table_formats.as_text(table) for table in tables(analysis) if table.rows]
    lists = {"Assumptions": assumptions(analysis), "Warnings": analysis.warnings if warnings else ()}
    for heading, sentences in lists.items():
        if sentences:
            items = (textwrap.fill(text, WIDTH, initial_indent="- ", subsequent_indent="  ") for text in sentences)
            blocks.append("\n".join([heading, *items]))
    return "\n\n".join(blocks)


def as_html(analysis: Findings) -> str:
    shown = {"tables": tables(analysis), "assumptions": assumptions(analysis), "analysis": analysis}
    return render("notebook.html", title=title(analysis), sizes=sizes(analysis), **shown)


def files(analysis: Findings) -> dict[str, str]:
    """Every one is written every time, so that none is left from an earlier analysis."""
    frames = analysis.to_frame(), analysis.predictions(), analysis.check_frame()
    estimates, predictions, checks = map(csv_text, frames)
    return dict(zip(FILES, (estimates, analysis.to_json() + "\n", predictions, checks), strict=True))


def _plots(analysis: Findings, method: str) -> Chart:
    fit, data = analysis.fits[method], analysis.data
    sensitivity = Sensitivity.of(data.t, data.y, fit.nuisances)
    shares = np.linspace(0, np.clip(1.5 * sensitivity.robustness_value, 0.1, 0.9), 100)
    y, bias = sensitivity.estimate, np.array([sensitivity.bound(share, share) for share in shares])
    band = pd.DataFrame({"x": 100 * shares, "y": y, "low": y - bias, "high": y + bias, "look": "band"})
    band = pd.concat([band.assign(label="estimate and possible effects"), pd.DataFrame({"y": [0], "look": "rule"})])
    band = band.assign(panel=f"Sensitivity: reaches 0 at {sensitivity.robustness_value:.1%}", y_label="Effect")
    band["x_label"] = "Share that a missing confounder explains, %"
    points = pd.concat([Chart.overlap(fit.diagnostics).assign(panel="Overlap"), band]).assign(entry=method)
    return Chart(f"sensitivity-{method}", f"{method}. {PLOTS}", "curves", points)


def contents(analysis: Findings) -> Contents:
    (estimates, fits, checks), settings = tables(analysis), analysis.settings
    has_range = any(effect.is_range and not effect.error for effect in analysis.estimates)
    first: list[Block] = [Text(headline(analysis), "lead"), replace(estimates, notes=[RANGE] * has_range)]
    first += [Text(without_folders(warning), "warning") for warning in analysis.warnings]
    options = without_folders(settings["methods"] | settings["estimators"])
    sampling = "netbench {version}, seed {seed}, {folds} folds, splits {splits}.".format(**settings)
    plots = [_plots(analysis, method) for method in analysis.fits]
    shown: dict[str, list[Block]] = {
        "Finding": first,
        "What the estimates assume": [Text(sentence, "item") for sentence in assumptions(analysis)],
        "Overlap and sensitivity": [*plots, replace(fits, notes=[FITS])] if fits.rows else [],
        "Checks": [replace(checks, notes=[CHECKS])] if checks.rows else [],
        "What was read": [Text(without_folders(note), "item") for note in analysis.notes],
    }
    sections = [Section(heading, blocks, folded=False) for heading, blocks in shown.items() if blocks]
    own = [Text(f"{name} {json.dumps(values)}", "item") for name, values in options.items()]
    colours = dict(zip(analysis.fits, cycle(PALETTE)))
    return Contents(title(analysis), sizes(analysis), [*sections, Section("Settings", [Text(sampling), *own])], colours)
