"""The figures that diagnostics and estimators recorded in a suite. None of them needs the truth."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import netbench
from netbench_sections.marks import Strip, strip_chart

if TYPE_CHECKING:
    import pandas as pd

MAX_OVERLAP_PANELS = 9
"""The chart of overlap has a panel for each method, up to this many."""
HISTOGRAMS = ["overlap_control", "overlap_treated"]

EFFECTIVE_SAMPLE = Strip("effective_share", "Effective sample", ".1%")
OF_A_FIT = (
    Strip("auc", "Held-out AUC of treatment", rule=0.5),
    Strip("r2", "Held-out R² of outcome"),
    Strip("edge_correlation", "Residual correlation on edges", rule=0.0),
    Strip("share_clipped", "Share clipped", ".1%"),
    Strip("sensitivity_bound", "Sensitivity bound"),
    Strip("robustness_value", "Robustness value", ".1%"),
    EFFECTIVE_SAMPLE,
    Strip("worst_imbalance", "Worst imbalance"),
    Strip("calibration_slope", "Calibration slope", ".2f", rule=1.0),
)
"""The columns of diagnostics.csv, in their order. A new one goes last, so that the others keep their places."""
DRAWN_OF_A_FIT = tuple(strip for strip in OF_A_FIT if strip is not EFFECTIVE_SAMPLE)
OF_A_FIRST_STAGE = (
    Strip("first_stage", "First-stage strength", ".1f", log=True),
    Strip("share_used", "Units used", ".1%"),
)

GUIDE = (
    "These checks need no truth, so they apply to real data too. An AUC near 0.5 means that little is adjusted. "
    "Residuals that correlate along edges show structure that went unused. The sensitivity bound is the most that "
    "A-IPTW could be moved by a missing confounder that explains 3% of both treatment and outcome, or the share that "
    "the suite sets. The robustness value is the share at which one could explain it all. The worst imbalance is the "
    "largest standardised mean difference that weighting leaves in a covariate. The calibration slope is that of real "
    "effects on predicted ones: 1 where the differences between units are right, and 0 where they are noise."
)
FIRST_STAGE_CAPTION = (
    "The first stage of proximal: how well some neighbours predict the others, as a squared z-score. A warning says "
    "where it is weak, or the network uninformative."
)


class Diagnostics(netbench.ReportSection):
    """Checks of each method's predictions, their overlap, and the first stage of proximal."""

    name = "diagnostics"
    title = "Diagnostics"
    appears_in = frozenset({"suite"})
    # Joined runs have no diagnostics, so a comparison leaves them to each run's own report.
    joins_runs = True

    def render(self, run: netbench.Run) -> Sequence[Any]:
        if run.diagnostics.empty:
            return []
        return [*_describe_fits(run), *_describe_first_stages(run)]


def _describe_fits(run: netbench.Run) -> list[Any]:
    """Return the guide, charts and table of the methods' fits, or nothing where no diagnostic recorded a figure."""
    records = run.diagnostics[run.diagnostics["estimator"] == ""]
    if records.empty:
        return []
    fits = _average_over_replicates(run, records, "method", OF_A_FIT)
    figures = fits[[strip.column for strip in OF_A_FIT]]
    if figures.isna().all(axis=None):
        return []

    caption = "Checks of each method's predictions."
    return [
        GUIDE,
        *strip_chart("diagnostics", caption, DRAWN_OF_A_FIT, fits[fits["main"]], "entry"),
        *_overlap_chart(records, fits),
        _table("diagnostics", "Diagnostics of every fit", "Method", OF_A_FIT, fits),
    ]


def _describe_first_stages(run: netbench.Run) -> list[Any]:
    """Return the chart and table of the estimators that need no method and have a first stage, or nothing."""
    records = run.diagnostics[run.diagnostics["method"] == "none"]
    if records.empty or "first_stage" not in records:
        return []
    stages = _average_over_replicates(run, records, "estimator", OF_A_FIRST_STAGE)
    stages = stages.dropna(subset="first_stage")

    # A range repeats the first stage of the point estimate that it is built on, so it is shown only for want of one.
    ranges = run.overview.loc[run.overview["is_range"], "entry"]
    is_range = stages["entry"].isin(ranges)
    if not is_range.all():
        stages = stages[~is_range]

    charts = strip_chart("first-stage", FIRST_STAGE_CAPTION, OF_A_FIRST_STAGE, stages, "simulation")
    if not charts:
        return []
    return [*charts, _table("first-stage", "First stage in every simulation", "Estimator", OF_A_FIRST_STAGE, stages)]


def _average_over_replicates(
    run: netbench.Run, records: pd.DataFrame, entry_column: str, strips: Sequence[Strip]
) -> pd.DataFrame:
    """Return a row for each simulation and entry, with the mean of each figure. One that is absent is NaN.

    Args:
        run: The run.
        records: Some rows of the run's diagnostics. The result's column `records` lists those behind each mean.
        entry_column: The column that names an entry: "method" or "estimator".
        strips: The figures to average.
    """
    import pandas as pd

    names = [strip.column for strip in strips]
    # An option of the simulator is no diagnostic, whatever it is called.
    figures = records.drop(columns=run.settings).reindex(columns=names)
    figures = figures.apply(pd.to_numeric, errors="coerce")

    # The underscore keeps the column apart from a simulator's option called "scenario".
    scenarios = run.summary[run.settings].assign(_scenario=run.overview["scenario"]).drop_duplicates()
    scenario_of_record = records[run.settings].merge(scenarios, how="left")["_scenario"].to_numpy()
    figures = figures.assign(scenario=scenario_of_record, entry=records[entry_column], records=records.index)

    aggregations = {"records": list, **dict.fromkeys(names, "mean")}
    means = figures.groupby(["scenario", "entry"], sort=False, as_index=False).agg(aggregations)
    headings = run.overview.groupby("scenario")[["dataset", "network", "simulation", "main"]].first()
    return means.join(headings, on="scenario")


def _table(name: str, title: str, entry_heading: str, strips: Sequence[Strip], means: pd.DataFrame) -> netbench.Table:
    figures = {strip.title: (strip.column, strip.form) for strip in strips}
    columns = {"Dataset": "dataset", "Simulation": "simulation", entry_heading: "entry", **figures}
    return netbench.Table.of(name, title, means, columns)


def _overlap_chart(records: pd.DataFrame, fits: pd.DataFrame) -> list[netbench.Chart]:
    """Return the chart of each method's propensities where overlap is poorest, or nothing where none were recorded."""
    import pandas as pd

    histograms = records.reindex(columns=HISTOGRAMS).dropna()
    recorded = set(histograms.index)
    has_histograms = [not recorded.isdisjoint(labels) for labels in fits["records"]]
    fits = fits[has_histograms]
    if fits.empty:
        return []

    # Shares are compared to the nearest point, so that a handful of clipped units does not decide which is poorest.
    rounded_shares = fits["share_clipped"].round(2)
    poorest_first = np.lexsort([fits["effective_share"], -rounded_shares])
    poorest = fits.iloc[poorest_first[0]]
    drawn_fits = fits[fits["scenario"] == poorest["scenario"]].head(MAX_OVERLAP_PANELS)

    panels = []
    for fit in drawn_fits.itertuples():
        replicates = histograms[histograms.index.isin(fit.records)]
        counts = {arm: np.sum(replicates[arm].tolist(), axis=0) for arm in HISTOGRAMS}
        title = f"{fit.entry}: {fit.share_clipped:.1%} clipped"
        panels.append(netbench.Chart.overlap(counts).assign(panel=title, entry=fit.entry))

    caption = (
        f"Overlap: each arm's held-out propensities in the simulation where it is poorest ({poorest['dataset']}, "
        f"{poorest['simulation']}). Those outside the dashed lines count as clipped."
    )
    return [netbench.Chart("overlap", caption, "curves", pd.concat(panels))]
