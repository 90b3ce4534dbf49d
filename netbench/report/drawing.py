"""Draws the charts. Importing this loads matplotlib, which takes a second or two."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from netbench.report.style import DASHES, DPI, GREY, INK, MARKERS, legible, saved, style

# Lengths are in inches.
WIDTHS = {1: 5.4, 2: 9.0, 3: 9.0}
ROW_HEIGHT = 0.22
CHARACTER_WIDTH = 0.075
Looks = Mapping[str, dict[str, Any]]


def _short(text: str, most: int = 36) -> str:
    """Cut in the middle, since the names of a grid's entries differ at their ends."""
    text = legible(text)
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def _line_looks(points: pd.DataFrame) -> Looks:
    """Each label has its own marker. Entries of one method share its colour, so their dashes differ too."""
    looks: dict[str, dict[str, Any]] = {}
    for label, own in points.groupby("label", sort=False):
        colour = own["colour"].iloc[0] if own["colour"].nunique() == 1 else GREY
        dash = DASHES[(sum(look["color"] == colour for look in looks.values()) + (colour == INK)) % len(DASHES)]
        marker = MARKERS[len(looks) % len(MARKERS)] if (own["look"] == "").any() and colour != INK else ""
        joined = own.groupby("panel").size().max() > 1
        looks[str(label)] = {"color": colour, "marker": marker, "markersize": 5, "linestyle": dash if joined else ""}
    return looks


def _shape_looks(points: pd.DataFrame) -> Looks:
    """Each shape has its own marker, and in the legend is hollow or coloured where all its dots are."""
    looks: dict[str, dict[str, Any]] = {}
    for shape, own in points.groupby("shape", sort=False):
        colour = own["colour"].iloc[0] if own["colour"].nunique() == 1 else INK
        face = "white" if (own["look"] == "unranked").all() else colour
        looks[str(shape)] = {"marker": MARKERS[len(looks) % len(MARKERS)], "color": colour, "mfc": face, "ls": ""}
    return looks


def _curves(axes: Axes, points: pd.DataFrame, looks: Looks) -> None:
    for label, line in points.sort_values("x", kind="stable").groupby("label", sort=False):
        look, own = line["look"].iloc[0], looks[str(label)] | {"color": line["colour"].iloc[0]}
        own |= {"marker": "", "drawstyle": "steps-mid" if look == "steps" else "default"} if look else {}
        axes.plot(line["x"], line["y"], **own)
        spread = axes.fill_between if look == "band" else axes.vlines
        spread(line["x"], line["low"], line["high"], color=own["color"], linewidth=1, alpha=0.25 if look else 1)
    # A sweep gets ticks at the values that were run, on a logarithmic scale where that spaces them more evenly.
    if len(x := np.unique(points["x"])) > 1 and not points["log"].notna().any():
        evenness = [np.diff(v).min() / np.ptp(v) for v in ([x, np.log(x)] if x[0] > 0 else [x])]
        if evenness[-1] > 1.5 * evenness[0]:
            axes.set_xscale("log")
        if max(evenness) > 0.08:
            axes.set_xticks(x)


def _dots(axes: Axes, points: pd.DataFrame, rows: Sequence[str], shapes: Looks, rules: pd.Series) -> None:
    row = points["label"].map(rows.index)
    # Marks of one kind are spread down their row in order, so that equal values do not hide each other.
    alike = points.groupby(["label", "look"])
    points = points.assign(y=row + 0.8 * ((alike.cumcount() + 1) / (alike["x"].transform("size") + 1) - 0.5))
    thick = points["look"] == "range"
    ends, widths = points[["low", "high"]], np.where(thick, 5, 1.5)
    points = points.replace([-np.inf, np.inf], np.nan)
    axes.hlines(points["y"], points["low"], points["high"], color=points["colour"], linewidth=widths)
    for (look, shape), own in points[~thick].groupby(["look", "shape"]):
        faces = "white" if look == "unranked" else own["colour"]
        marker = "X" if look == "cross" else shapes[str(shape)]["marker"]
        size, alpha = (10, 0.45) if look == "faint" else (22, 1)
        axes.scatter(own["x"], own["y"], size, faces, marker=marker, alpha=alpha, edgecolors=own["colour"], zorder=3)
    for y in points.loc[unbounded := thick & points["low"].isna() & points["high"].isna(), "y"]:
        axes.text(0.5, y, "no finite bound", transform=axes.get_yaxis_transform(), ha="center", va="center", color=GREY)
    span = [*points.loc[~thick, ["x", "low", "high"]].stack().dropna(), *rules]
    if thick.any() and span and (reach := np.ptp(span)):
        # A range may widen the axis only so far, or it would squeeze the estimates into one dot.
        axes.set_xlim(*np.clip(axes.get_xlim(), min(span) - reach / 2, max(span) + reach / 2))
    _run_on(axes, points.assign(**ends, width=widths)[~unbounded])
    named = (spec := axes.get_subplotspec()) is not None and spec.is_first_col()
    axes.set_yticks(range(len(rows) * named), [_short(name) for name in rows] * named)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(False, axis="y")
    for band in range(1, len(rows), 2):
        axes.axhspan(band - 0.5, band + 0.5, color="#ecf0f4", linewidth=0, zorder=0)


def _run_on(axes: Axes, points: pd.DataFrame) -> None:
    """An arrowhead wherever a range leaves the axis, so that the edge is not taken for its end."""
    left, right = axes.set_xlim(axes.get_xlim())
    endless = points[np.isinf(points["low"]) | np.isinf(points["high"])]
    low, high = (endless[end].clip(left, right) for end in ("low", "high"))
    axes.hlines(endless["y"], low, high, color=endless["colour"], linewidth=endless["width"])
    for edge, marker, own in ((left, "<", points[points["low"] < left]), (right, ">", points[points["high"] > right])):
        if len(own):
            axes.scatter([edge] * len(own), own["y"], 90, own["colour"], marker=marker, clip_on=False, zorder=4)


def figure_of(drawing: str, points: pd.DataFrame) -> Figure:
    marks, count = points[points["look"] != "rule"], max(points["panel"].nunique(), 1)
    rows, across = list(marks["label"].unique()), 2 if count == 4 else min(3, count)
    shapes = _shape_looks(marks)
    looks = shapes if drawing == "dots" else _line_looks(marks)
    names = [_short(name) for name in looks] if len(looks) > 1 or drawing == "curves" else []
    columns = max(1, int(WIDTHS[across] / (0.7 + CHARACTER_WIDTH * max(map(len, names), default=0))))
    height = ROW_HEIGHT * len(rows) + 0.85 if drawing == "dots" else 3.0 if count <= 3 else 2.4
    height = math.ceil(count / across) * height + ROW_HEIGHT * math.ceil(len(names) / columns)
    figure = Figure(figsize=(WIDTHS[across], height), dpi=DPI)
    # One canvas keeps one renderer, whose measurements of text are cached.
    FigureCanvasAgg(figure)
    grid, shared = figure.add_gridspec(math.ceil(count / across), across), marks["y_label"].unique()
    for place, (title, own) in enumerate(points.groupby("panel", sort=False)):
        same_scale = figure.axes[0] if place and len(shared) == 1 and shared[0] else None
        axes, is_rule = figure.add_subplot(grid[divmod(place, across)], sharey=same_scale), own["look"] == "rule"
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        if own["log"].any():
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if own["x"].max() < 30 * own["x"].min() else (1,)))
        for rule, values in ((axes.axvline, own["x"]), (axes.axhline, own["y"])):
            for value in values[is_rule].dropna().unique():
                rule(value, color=INK, linewidth=1, linestyle="--")
        if drawing == "dots":
            _dots(axes, own[~is_rule], rows, looks, own.loc[is_rule, "x"].dropna())
        else:
            _curves(axes, own[~is_rule], looks)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}".replace("-", "−")))
        axes.xaxis.set_minor_locator(NullLocator())
        width = {1: 44, 2: 40, 3: 27}[across]
        axes.set_title(textwrap.fill(_short(str(title), 2 * width), width))
        axes.set(xlabel=_short(own["x_label"].max(), 48), ylabel=_short(own["y_label"].max()))
    if names:
        handles = [Line2D([], [], **look) for look in looks.values()]
        figure.legend(handles, names, loc="outside lower center", ncols=columns, handlelength=2.6)
    return figure


def rendered(figure: Figure) -> dict[str, bytes]:
    # Laid out once here: an engine left on the figure would run again, with an extra pass, for each format.
    ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08).execute(figure)
    return saved(figure)


def draw(drawing: str, points: pd.DataFrame) -> dict[str, bytes]:
    with style():
        drawn = points.replace([-np.inf, np.inf], np.nan)
        return rendered(figure_of(drawing, drawn.assign(**points[["low", "high"]]) if drawing == "dots" else drawn))
