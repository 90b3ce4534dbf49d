"""The stored diagnostics, which need no truth."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import netbench
from netbench_sections.marks import Strip, strip_chart

if TYPE_CHECKING:
    import pandas as pd

MOST_METHODS = 9
FIT = (
    Strip("auc", "Held-out AUC of treatment", rule=0.5),
    Strip("r2", "Held-out R² of outcome"),
    Strip("edge_correlation", "Residual correlation on edges", rule=0.0),
    Strip("share_clipped", "Share clipped", ".1%"),
    Strip("sensitivity_bound", "Sensitivity bound"),
    Strip("robustness_value", "Robustness value", ".1%"),
)
EFFECTIVE = Strip("effective_share", "Effective sample", ".1%")
FIRST_STAGE = (Strip("first_stage", "First-stage strength", ".1f", log=True), Strip("share_used", "Units used", ".1%"))
HISTOGRAMS = ("overlap_control", "overlap_treated")
GUIDE = (
    "These checks need no truth, so they apply to real data too. An AUC near 0.5 means that little is adjusted. "
    "Residuals that correlate along edges show structure that went unused. The sensitivity bound is the most that "
    "A-IPTW could be moved by a missing confounder that explains 3% of both treatment and outcome. The robustness "
    "value is the share at which one could explain it all."
)


class Diagnostics(netbench.ReportSection):
    """Checks of each method's predictions, their overlap, and the first stage of proximal."""

    name = "diagnostics"
    title = "Diagnostics"
    # Joined runs have none, so a comparison leaves them to each run's own report.
    joins_runs = True

    def render(self, run: netbench.Run) -> Sequence[Any]:
        stored, parts = run.diagnostics, list[Any]()
        if len(stored) and len(of_fits := stored[stored["estimator"] == ""]):
            fits = _averaged(run, of_fits, "method", (*FIT, EFFECTIVE))
            caption = "Checks of each method's predictions."
            parts += [GUIDE, *strip_chart("diagnostics", caption, FIT, fits[fits["main"]], "entry")]
            parts += [_overlap(stored, fits)] if set(HISTOGRAMS) <= set(stored.columns) else []
            parts.append(_table("diagnostics", "Diagnostics of every fit", "Method", (*FIT, EFFECTIVE), fits))
        if "first_stage" in stored and len(alone := stored[stored["method"] == "none"]):
            stages = _averaged(run, alone, "estimator", FIRST_STAGE).dropna(subset="first_stage")
            # A range repeats the first stage of the point estimate that it is built on.
            is_range = stages["entry"].isin(run.overview.loc[run.overview["is_range"], "entry"])
            stages = stages[is_range == is_range.all()]
            caption = (
                "The first stage of proximal: how well some neighbours predict the others, as a squared z-score. "
                "A warning says where it is weak, or the network uninformative."
            )
            if chart := strip_chart("first-stage", caption, FIRST_STAGE, stages, "simulation"):
                title = "First stage in every simulation"
                parts += [*chart, _table("first-stage", title, "Estimator", FIRST_STAGE, stages)]
        return parts


def _averaged(run: netbench.Run, stored: pd.DataFrame, by: str, strips: Sequence[Strip]) -> pd.DataFrame:
    """Each method's or estimator's diagnostics in each simulation. `stored` lists the rows behind each."""
    import pandas as pd

    numbered = run.summary[run.settings].assign(_scenario=run.overview["scenario"]).drop_duplicates()
    # An option of the simulator is no diagnostic, whatever it is called.
    table = stored.drop(columns=run.settings).reindex(columns=[strip.column for strip in strips])
    table = table.apply(pd.to_numeric, errors="coerce").assign(entry=stored[by], stored=stored.index)
    table["scenario"] = stored[run.settings].merge(numbered, how="left")["_scenario"].to_numpy()
    how = {"stored": list} | {strip.column: "mean" for strip in strips}
    names = run.overview.groupby("scenario")[["dataset", "network", "simulation", "main"]].first()
    return table.groupby(["scenario", "entry"], sort=False, as_index=False).agg(how).join(names, on="scenario")


def _table(name: str, title: str, heading: str, strips: Sequence[Strip], checked: pd.DataFrame) -> netbench.Table:
    figures = {strip.title: (strip.column, strip.form) for strip in strips}
    columns = {"Dataset": "dataset", "Simulation": "simulation", heading: "entry", **figures}
    return netbench.Table.of(name, title, checked, columns)


def _overlap(stored: pd.DataFrame, fits: pd.DataFrame) -> netbench.Chart:
    import pandas as pd

    # Shares are compared to the nearest point, so that a handful of clipped units does not decide it.
    worst = fits.iloc[np.lexsort([fits["effective_share"], -fits["share_clipped"].round(2)])[0]]
    panels = []
    for fit in fits[fits["scenario"] == worst["scenario"]].head(MOST_METHODS).itertuples():
        counts = {column: np.sum(stored.loc[fit.stored, column].tolist(), axis=0) for column in HISTOGRAMS}
        title = f"{fit.entry}: {fit.share_clipped:.1%} clipped"
        panels.append(netbench.Chart.overlap(counts).assign(panel=title, entry=fit.entry))
    caption = (
        f"Overlap: each arm's held-out propensities in the simulation where it is poorest ({worst['dataset']}, "
        f"{worst['simulation']}). Those outside the dashed lines count as clipped."
    )
    return netbench.Chart("overlap", caption, "curves", pd.concat(panels))
