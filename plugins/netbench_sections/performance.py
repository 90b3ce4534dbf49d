"""Each estimate against the truth, and how often its interval holds it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import netbench
from netbench_sections.marks import Strip, strip_chart

if TYPE_CHECKING:
    import pandas as pd

MAX_CHARTS = 6
"""The most networks whose estimates are drawn."""

SIMULATION_COLUMNS = {"Dataset": "dataset", "Simulation": "simulation"}
COVERAGE_STRIPS = (
    Strip("coverage", "Coverage of the truth", form=".0%", rule=0.95),
    Strip("ci_width", "Interval width"),
)


class Estimates(netbench.ReportSection):
    """Each entry's mean estimate and interval, in each simulation."""

    name = "estimates"
    title = "Estimates against the truth"
    joins_runs = True
    appears_in = frozenset({"suite"})

    def render(self, run: netbench.Run) -> Sequence[Any]:
        networks = list(_rows_to_draw(run).groupby("network", sort=False))
        parts: list[Any] = [_estimates_chart(str(network), rows) for network, rows in networks[:MAX_CHARTS]]
        if len(networks) > MAX_CHARTS:
            parts.append(f"The first {MAX_CHARTS} datasets are drawn. The tables hold them all.")
        return parts


def _rows_to_draw(run: netbench.Run) -> pd.DataFrame:
    """Return the overview's rows for the first screen's simulations and entries, where any replicate succeeded."""
    return run.overview.query("main and headline and replicates > 0")


def _estimates_chart(network: str, rows: pd.DataFrame) -> netbench.Chart:
    """Return a chart of the estimates on one network, with a panel for each simulation."""
    import pandas as pd

    caption = f"Mean estimates on {network}, with the mean ends of their intervals. The dashed line is the truth."
    if not rows["ranked"].all():
        caption += " Hollow marks and thick ranges are not ranked, and a range may run off the axis."
    if not rows["comparable"].all():
        caption += " A cross is the truth of another estimand."

    panels = [_panel_title(group, column) for group, column in zip(rows["group"], rows["column"], strict=True)]
    rows = rows.assign(panel=panels).sort_values("ranked", ascending=False, kind="stable")

    has_range = rows["is_range"] & rows["finite_share"].notna()
    looks = np.where(has_range, "range", rows["look"])
    estimates = rows[["panel", "entry", "low", "high"]].assign(x_label="Estimate", x=rows["estimate"], look=looks)

    truths = rows[["panel", "entry"]].assign(x=rows["truth"])
    rules = truths.loc[rows["comparable"], ["panel", "x"]].drop_duplicates("panel").assign(look="rule")
    crosses = truths[~rows["comparable"]].assign(look="cross")
    return netbench.Chart(f"estimates-{network}", caption, "dots", pd.concat([estimates, rules, crosses]))


def _panel_title(group: str, column: str) -> str:
    return f"{group}, {column}" if column else group


class Coverage(netbench.ReportSection):
    """The bias, coverage and width of every method with every estimator, and each range."""

    name = "coverage"
    title = "Bias and coverage of every estimate"
    joins_runs = True
    appears_in = frozenset({"suite"})

    def render(self, run: netbench.Run) -> Sequence[Any]:
        parts = _coverage_in_brief(_rows_to_draw(run).query("not is_range"))

        succeeded = run.overview.query("replicates > 0")
        point_estimates = succeeded[~succeeded["is_range"]]
        if len(point_estimates):
            parts.append(_coverage_table(point_estimates))

        ranges = succeeded[succeeded["is_range"] & succeeded["finite_share"].notna()]
        if len(ranges):
            parts.append(_ranges_table(ranges))
        return parts


def _coverage_in_brief(rows: pd.DataFrame) -> list[Any]:
    """Return a paragraph and a chart on coverage, or nothing where no row has an interval and a truth."""
    coverage = rows["coverage"].dropna()
    if coverage.empty:
        return []
    paragraph = (
        "An interval covers the adjusted quantity. Where the network carries only part of the confounder, it "
        f"can be narrow and still miss the truth. Here {(coverage < 0.5).sum():,} of {len(coverage):,} pairs of a "
        "method and a simulation held the truth in under half of their replicates."
    )
    caption = "Coverage and mean width of the intervals. The dashed line is the nominal 95%."
    return [paragraph, *strip_chart("coverage", caption, COVERAGE_STRIPS, rows, "heading")]


def _coverage_table(rows: pd.DataFrame) -> netbench.Table:
    columns = {
        **SIMULATION_COLUMNS,
        "Method": "heading",
        "Estimand": ("estimand", ""),
        "Bias": ("bias", ".3f"),
        "Monte Carlo error": ("bias_mcse", ".3f"),
        "RMSE": ("rmse", ".3f"),
        "Coverage": ("coverage", ".0%"),
        "Width": ("ci_width", ".3f"),
        "Replicates": ("replicates", ","),
        "Estimate": ("estimate", ".3f"),
        "Truth": ("truth", ".3f"),
    }
    if (rows["answered"] < 1).any():
        columns["Draws with an estimate"] = ("answered", ".0%")
    return netbench.Table.of("coverage", "Bias, coverage and width of every estimate", rows, columns)


def _ranges_table(rows: pd.DataFrame) -> netbench.Table:
    from netbench_sections.grids import range_text

    # No range is ranked, so none is set apart as unranked.
    rows = rows.assign(range=[range_text(row) for row in rows.itertuples()], look="")
    columns = {
        **SIMULATION_COLUMNS,
        "Estimator": "entry",
        "Truth": ("truth", "s"),
        "Range": ("range", ""),
        "Width": ("ci_width", "s"),
        "Finite": ("finite_share", ".0%"),
        "Holds the truth": ("held", ".0%"),
    }
    note = (
        "A range is not a point estimate, and is never ranked. Its ends, its width and how often it holds the truth "
        "are taken over the replicates in which it was finite. The warnings say why any was not."
    )
    return netbench.Table.of("bounds", "Ranges for the effect", rows, columns, note)
