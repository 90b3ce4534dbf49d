"""The stored diagnostics, which need no truth."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.columns import NO_METHOD
from netbench.fitting.diagnostics import CLIP, NOMINAL_SHARE
from netbench.report.blocks import Block, Chart, Column, Section, Table, Text, cells, text_columns
from netbench.report.layout import Layout, Scenario, setting_of
from netbench.report.strips import Measure, strip_chart
from netbench.report.wording import number_cell, percent, percent_cell

MOST_METHODS = 9
FIT = (
    Measure("auc", "Held-out AUC of treatment", mark=0.5),
    Measure("r2", "Held-out R² of outcome"),
    Measure("edge_correlation", "Residual correlation on edges", mark=0.0),
    Measure("share_clipped", "Share clipped", share=True),
    Measure("sensitivity_bound", "Sensitivity bound"),
    Measure("robustness_value", "Robustness value", share=True),
)
EFFECTIVE = Measure("effective_share", "Effective sample", share=True)
FIRST_STAGE = (Measure("first_stage", "First-stage strength", log=True), Measure("share_used", "Units used", True))
HISTOGRAMS = ("overlap_treated", "overlap_control")


@dataclass(frozen=True)
class Checked:
    """A method's or an estimator's diagnostics in one simulation, averaged over replicates."""

    scenario: Scenario
    name: str
    values: Mapping[str, float]
    rows: np.ndarray


def _averaged(layout: Layout, table: pd.DataFrame, by: str, measures: Sequence[Measure]) -> list[Checked]:
    if table.empty:
        return []
    settings = layout.run.settings
    numbers = table.reindex(columns=[measure.column for measure in measures]).apply(pd.to_numeric, errors="coerce")
    group = table.groupby([*settings, by], sort=False, dropna=False).ngroup().to_numpy()
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    firsts = table[[*settings, by]].iloc[[rows[0] for rows in members]].to_dict("records")
    found = defaultdict(list)
    for first, values, rows in zip(firsts, numbers.groupby(group).mean().to_dict("records"), members, strict=True):
        found[repr(setting_of(first, settings))].append((first[by], values, table.index.to_numpy()[rows]))
    return [Checked(scenario, *each) for scenario in layout.scenarios for each in found[repr(scenario.setting)]]


def _table(name: str, title: str, heading: str, measures: Sequence[Measure], checked: Sequence[Checked]) -> Table:
    rows = [
        [
            *cells(each.scenario.dataset, each.scenario.name, each.name),
            *(
                percent_cell(each.values[m.column], 1)
                if m.share
                else number_cell(each.values[m.column], 1 if m.log else 3)
                for m in measures
            ),
        ]
        for each in checked
    ]
    columns = [*text_columns("Dataset", "Simulation", heading), *(Column(measure.title) for measure in measures)]
    return Table(name, title, columns, rows, folded=True)


def _overlap(layout: Layout, fits: Sequence[Checked]) -> list[Block]:
    diagnostics = layout.run.diagnostics
    if not set(HISTOGRAMS) <= set(diagnostics.columns):
        return []
    # Shares are compared to the nearest point, so that a handful of clipped units does not decide it.
    scenario = min(fits, key=lambda f: (-round(f.values["share_clipped"], 2), f.values["effective_share"])).scenario
    panels = []
    for fit in [fit for fit in fits if fit.scenario is scenario][:MOST_METHODS]:
        panel: dict[str, Any] = {"title": fit.name, "clipped": percent(fit.values["share_clipped"], 1)}
        for column in HISTOGRAMS:
            panel[column] = np.sum(diagnostics.loc[fit.rows, column].tolist(), axis=0).tolist()
        panels.append(panel)
    caption = (
        f"Overlap: each arm's held-out propensities in the simulation where it is poorest ({scenario.dataset}, "
        f"{scenario.name}). Those outside the dotted lines, at {CLIP} and {1 - CLIP}, count as clipped."
    )
    return [Chart("overlap", caption, "overlap", {"panels": panels, "clip": CLIP})]


def diagnostics(layout: Layout) -> Section:
    stored = layout.run.diagnostics
    blocks: list[Block] = []
    if fits := _averaged(layout, stored[stored["estimator"] == ""], "method", [*FIT, EFFECTIVE]):
        guide = (
            "These checks need no truth, so they apply to real data too. An AUC near 0.5 means that little is "
            "adjusted. Residuals that correlate along edges show structure that went unused. The sensitivity bound "
            f"is the most that A-IPTW could be moved by a missing confounder that explains {percent(NOMINAL_SHARE)} "
            "of both treatment and outcome. The robustness value is the share at which one could explain it all."
        )
        points = [(f.scenario.dataset, f.name, f.values) for f in fits if f.scenario in layout.main[f.scenario.dataset]]
        blocks += [Text(guide), *strip_chart("diagnostics", "Checks of each method's predictions.", FIT, points)]
        blocks += _overlap(layout, fits)
        blocks.append(_table("diagnostics", "Diagnostics of every fit", "Method", [*FIT, EFFECTIVE], fits))

    # A range repeats the first stage of the point estimate that it is built on.
    alone = [entry for entry in layout.entries if entry.method == NO_METHOD]
    for is_range in (False, True):
        own = stored[stored["estimator"].isin([entry.estimator for entry in alone if entry.is_range == is_range])]
        stages = _averaged(layout, own, "estimator", FIRST_STAGE)
        if stages := [stage for stage in stages if not math.isnan(stage.values["first_stage"])]:
            caption = (
                "The first stage of proximal: how well some neighbours predict the others, as a squared z-score. "
                "A warning says where it is weak, or the network uninformative."
            )
            points = [(stage.scenario.dataset, stage.scenario.name, stage.values) for stage in stages]
            blocks += strip_chart("first-stage", caption, FIRST_STAGE, points)
            blocks.append(_table("first-stage", "First stage in every simulation", "Estimator", FIRST_STAGE, stages))
            break
    return Section("Diagnostics", blocks)
