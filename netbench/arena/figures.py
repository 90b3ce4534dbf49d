"""A leaderboard's two figures, drawn with seaborn in the theme that is in force."""

import pandas as pd
import seaborn as sns
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from netbench.arena.standings import Leaderboard
from netbench.arena.tables import far_behind, headings
from netbench.report.colours import as_hex, colour_of
from netbench.report.drawing import MARKERS
from netbench.report.theme import fitted, plain_text

WIDTH = 9.0
ROW_HEIGHT = 0.24
LABEL_WIDTH = 2.6
"""In inches."""

COLOUR_LIMITS = {"vmin": 0.0, "center": 1.0, "vmax": 2.0}
"""For the relative RMSE. White is the unadjusted estimate's error."""


def heat_map(leaderboard: Leaderboard) -> Figure:
    """Return the figure of each entry's measure on each network."""
    means = leaderboard.by("network").set_axis(headings(leaderboard)).dropna(how="all")
    is_relative = leaderboard.measure == "relative_rmse"
    with plain_text("".join(means.index)):
        figure = _figure(height=1.3 + ROW_HEIGHT * len(means))
        axes = sns.heatmap(
            means,
            annot=True,
            fmt=".2f",
            cmap="vlag" if is_relative else "rocket_r",
            linewidths=0.5,
            xticklabels=True,
            yticklabels=[fitted(name, {}, LABEL_WIDTH, "ytick.labelsize") for name in means.index],
            cbar_kws={"label": leaderboard.measure_title, "aspect": 35, "pad": 0.015},
            ax=figure.add_subplot(),
            **(COLOUR_LIMITS if is_relative else {}),
        )
        axes.set(xlabel="", ylabel="")
        axes.tick_params(axis="y", labelrotation=0)
        axes.set_xticks(axes.get_xticks(), list(means.columns), rotation=35, ha="right", rotation_mode="anchor")
        if "half" in leaderboard.groupings:
            halves = leaderboard.tasks.drop_duplicates("network")["half"]
            for border in halves.value_counts(sort=False).cumsum().iloc[:-1]:
                axes.axvline(border, color="white", linewidth=5)
    return figure


def error_against_time(leaderboard: Leaderboard) -> Figure:
    """Return the figure of each ranked entry's measure against its seconds, with a line through the unbeaten."""
    measure = leaderboard.measure
    table = leaderboard.table
    entries = table[table["rank"].notna() & (table["seconds"] > 0) & ~table["entry"].isin(far_behind(leaderboard))]
    with plain_text("".join(entries["entry"])):
        labels = [fitted(name, {}, LABEL_WIDTH, "legend.fontsize") for name in entries["entry"]]
        records = [leaderboard.records[name] for name in entries["entry"]]
        colours = [as_hex(colour_of((record["method"] or record["estimator"])["label"])) for record in records]
        # Entries of one method share a colour, and their markers tell them apart.
        markers = [MARKERS[place % len(MARKERS)] for place in pd.Series(colours).groupby(colours).cumcount()]

        figure = _figure(height=max(3.6, 0.5 + 0.2 * len(entries)))
        axes = figure.add_subplot(xscale="log")
        fastest_first = entries.sort_values("seconds")
        unbeaten = fastest_first[fastest_first[measure] == fastest_first[measure].cummin()]
        sns.lineplot(unbeaten, x="seconds", y=measure, drawstyle="steps-post", color="0.6", zorder=1, ax=axes)
        # The best entry is drawn last, so that no other hides it.
        sns.scatterplot(
            entries.assign(label=labels).iloc[::-1],
            x="seconds",
            y=measure,
            hue="label",
            style="label",
            hue_order=labels,
            style_order=labels,
            palette=dict(zip(labels, colours, strict=True)),
            markers=dict(zip(labels, markers, strict=True)),
            s=55,
            ax=axes,
        )
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.set(xlabel="Seconds for one draw", ylabel=leaderboard.measure_title)
        sns.move_legend(axes, "upper left", bbox_to_anchor=(1.01, 1), title=None, frameon=False)
    return figure


def _figure(height: float) -> Figure:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


FIGURES = {"networks": heat_map, "time": error_against_time}
