"""Draws a chart with seaborn, in the theme that is in force. Importing this takes a second or two.

`points` are a chart's, as `pictures.drawable` returns them.
"""

import warnings
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import seaborn as sns
import seaborn.objects as so
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from netbench.report.blocks import GUIDES, SAME_DOT
from netbench.report.colours import are_close, as_hex
from netbench.report.layout import Layout, Wishes
from netbench.report.saving import DPI, saved
from netbench.report.theme import plain_text, style

MARKERS = "os^DvPX<>ph*dH8"
DASHES = ("-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1.5, 1, 1.5, 1, 1.5)))

DOT_EMS = 0.48
"""A marker's width, as a share of the font's size."""

MIN_GAIN_FOR_LOG_SCALE = 1.5
"""A sweep is drawn on a logarithmic scale if that widens its smallest step by this factor."""

MAX_SWEEP_TICKS = 12

Looks = dict[str, dict[str, Any]]
"""For each name in the legend, the keywords with which it is drawn."""


def draw(drawing: str, points: pd.DataFrame) -> dict[str, bytes]:
    """Return a chart's files by their suffixes, in the report's theme and size."""
    with style():
        matplotlib.rcParams["figure.dpi"] = DPI
        width = 9.0 if points["panel"].nunique() > 1 else 5.4
        return saved(figure_of(drawing, points, Wishes(width)))


def figure_of(drawing: str, points: pd.DataFrame, wishes: Wishes | None = None) -> Figure:
    """Return a figure of "dots" or of "curves", with a facet for each `panel` of the points."""
    wishes = wishes or Wishes(matplotlib.rcParams["figure.figsize"][0])
    figure = Figure(figsize=(wishes.width, 1), layout="none")  # type: ignore[arg-type]
    # One canvas keeps one renderer, whose measurements of text are cached.
    FigureCanvasAgg(figure)
    if points.empty:
        return figure

    ink = as_hex(matplotlib.rcParams["text.color"])
    colours = {colour: as_hex(colour or ink) for colour in points["colour"].unique()}
    points = points.assign(colour=points["colour"].map(colours), facet=pd.factorize(points["panel"])[0])
    panels = [panel for _, panel in points.groupby("facet")]
    marks = points[~points["look"].isin(GUIDES)]
    rows = list(marks["label"].unique()) if drawing == "dots" else []
    looks = _shape_looks(marks, ink) if rows else _line_looks(marks, ink)
    shares_y = not rows and marks["y_label"].nunique() == 1 and marks["y_label"].iloc[0] != ""

    texts = points[["panel", "label", "shape", "x_label", "y_label"]].to_numpy().ravel()
    with plain_text("".join([*texts, *wishes.names.values(), "0−∞…"])), warnings.catch_warnings():
        # seaborn 0.13 passes pandas 3 a keyword that has no effect.
        warnings.filterwarnings("ignore", "The copy keyword is deprecated")
        layout = Layout(marks, len(panels), rows, wishes)
        plot = so.Plot().theme({key: matplotlib.rcParams[key] for key in so.Plot.config.theme})
        plot = plot.facet(np.arange(len(panels)), wrap=layout.n_across).share(x=False, y=shares_y)
        # lineplot would show every title that it finds empty.
        plot = plot.label(x=" ", y=" ")
        if rows:
            marks = marks.assign(y=_heights_in_rows(marks, rows, layout.edges))
            plot = _with_dots(plot, marks, looks)
        plot.on(figure).plot()

        for facet, (axes, panel) in enumerate(zip(figure.axes, panels, strict=True)):
            panel_marks = marks[marks["facet"] == facet]
            if not rows:
                _draw_curves(axes, panel_marks, looks)
            _set_axes(axes, panel, layout, ink)
            if rows:
                _draw_intervals(axes, panel, panel_marks, layout, ink)
                _draw_rows(axes, layout, facet % layout.n_across == 0, ink)
        has_legend = not rows or len(looks) > 1
        layout.arrange(figure, panels, {name: Line2D([], [], **look) for name, look in looks.items() if has_legend})
    return figure


def _line_looks(marks: pd.DataFrame, ink: str) -> Looks:
    """Return a marker for each label, and other dashes than those of any line whose colour is close to its own."""
    looks = {}
    # A line that belongs to no entry, such as the truth, is never solid.
    earlier_colours = [ink]
    for place, (label, line) in enumerate(marks.groupby("label", sort=False)):
        colour = _only_colour(line, otherwise="grey")
        n_close = sum(colour == other if other == ink else are_close(colour, other) for other in earlier_colours)
        earlier_colours.append(colour)
        is_line = line["facet"].duplicated().any()
        has_markers = not is_line or ((line["look"] == "").any() and colour != ink)
        looks[str(label)] = {
            "color": colour,
            "marker": MARKERS[place % len(MARKERS)] if has_markers else "",
            "markersize": DOT_EMS * matplotlib.rcParams["font.size"],
            "linestyle": DASHES[n_close % len(DASHES)] if is_line else "",
        }
    return looks


def _shape_looks(marks: pd.DataFrame, ink: str) -> Looks:
    """Return a marker for each shape. In the legend it is hollow, or coloured, where all of its dots are."""
    looks = {}
    for place, (shape, dots) in enumerate(marks.groupby("shape", sort=False)):
        looks[str(shape)] = {
            "color": _only_colour(dots, otherwise=ink),
            "marker": MARKERS[place % len(MARKERS)],
            "markersize": DOT_EMS * matplotlib.rcParams["font.size"],
            "fillstyle": "none" if (dots["look"] == "unranked").all() else "full",
            "linestyle": "",
        }
    return looks


def _only_colour(points: pd.DataFrame, otherwise: str) -> str:
    """Return the points' colour, if they all have the same."""
    colours = points["colour"].unique()
    return as_hex(colours[0] if len(colours) == 1 else otherwise)


def _draw_curves(axes: Axes, marks: pd.DataFrame, looks: Looks) -> None:
    """Draw a line for each label, with its intervals as bars or as a band, and ∞ at the edge for an infinite y."""
    for label, line in marks.sort_values("x", kind="stable").groupby("label", sort=False):
        look = line["look"].iloc[0]
        colour = line["colour"].iloc[0]
        keywords = looks[str(label)] | {"color": colour, "drawstyle": "steps-mid" if look == "steps" else "default"}
        x, y, low, high = (line[name].to_numpy() for name in ("x", "y", "low", "high"))
        is_finite = np.isfinite(x) & np.isfinite(y)
        # seaborn would join the points on either side of a gap, unless they are of different units.
        stretches = None if is_finite.all() else np.cumsum(~is_finite)[is_finite]
        if is_finite.any():
            sns.lineplot(
                x=x[is_finite],
                y=y[is_finite],
                units=stretches,
                estimator=None,
                sort=False,
                markeredgewidth=0,
                ax=axes,
                **keywords,
            )
        if look == "band":
            axes.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
        elif np.isfinite(low).any():
            axes.vlines(x, low, high, color=colour, linewidth=0.8 * matplotlib.rcParams["lines.linewidth"])

    em = matplotlib.rcParams["font.size"]
    for (x, y), stack in marks[np.isinf(marks["y"]) & np.isfinite(marks["x"])].groupby(["x", "y"]):
        # A wider margin keeps the finite points clear of the tallest stack.
        axes.set_ymargin(max(axes.get_ymargin(), 0.05 + 0.08 * len(stack)))
        place: dict[str, Any] = {
            "xy": (x, int(y > 0)),
            "xycoords": axes.get_xaxis_transform(),
            "textcoords": "offset points",
        }
        for depth, colour in enumerate(stack["colour"]):
            inwards = (0, -np.sign(y) * em * (0.6 + 0.8 * depth))
            axes.annotate(_tick_text(y), xytext=inwards, ha="center", va="center", color=colour, **place)


def _heights_in_rows(marks: pd.DataFrame, rows: list[str], edges: np.ndarray) -> pd.Series:
    """Return each mark's y. Marks of one kind are spread down their row, so that close values do not hide."""
    alike = marks.groupby(["facet", "label", marks["look"].replace("unranked", "")])
    share_of_row = (alike.cumcount() + 1) / (alike["x"].transform("size") + 1)
    row = marks["label"].map(rows.index).to_numpy(dtype=int)
    return edges[row] + np.diff(edges)[row] * (0.1 + 0.8 * share_of_row)


def _with_dots(plot: so.Plot, marks: pd.DataFrame, looks: Looks) -> so.Plot:
    """Return the plot with its dots. Those of one value in a row become one, whose area grows with their number."""
    marks = marks[(marks["look"] != "range") & np.isfinite(marks["x"])]
    if marks.empty:
        return plot
    alike = marks.groupby([*SAME_DOT, "colour", "facet"], sort=False, dropna=False)
    dots = alike["y"].agg(y="mean", count="size").reset_index()
    em = matplotlib.rcParams["font.size"]
    is_faint = dots["look"] == "faint"
    dots["size"] = em * DOT_EMS * np.where(is_faint, 0.7, 1) * np.sqrt(dots["count"].clip(upper=5))
    dots["alpha"] = np.where(is_faint, 0.45, 1)
    dots["fill"] = dots["look"] != "unranked"
    dots["marker"] = dots["shape"].map(lambda shape: looks[shape]["marker"]).mask(dots["look"] == "cross", "X")

    dot = so.Dot({"zorder": 3}, edgewidth=0, stroke=0.1 * em)
    properties = {"color": "colour", "pointsize": "size", "alpha": "alpha", "fill": "fill"}
    plot = plot.add(dot, data=dots, x="x", y="y", col="facet", marker="marker", legend=False, **properties)
    # None is seaborn's scale for a column that holds the property's own values.
    return plot.scale(marker=so.Nominal({marker: marker for marker in MARKERS}), **dict.fromkeys(properties))


def _set_axes(axes: Axes, panel: pd.DataFrame, layout: Layout, ink: str) -> None:
    """Give a panel its rules, its scale and its ticks. A sweep has ticks at the values that were run."""
    looks = panel["look"].to_numpy()
    all_x = panel["x"].to_numpy()
    line = {"color": ink, "linewidth": 0.7 * matplotlib.rcParams["lines.linewidth"], "linestyle": "--"}
    for x in _finite(all_x[looks == "rule"]):
        axes.axvline(x, **line)
    for y in _finite(panel["y"].to_numpy()[looks == "rule"]):
        axes.axhline(y, **line)
    axes.update_datalim([(x, 0) for x in _finite(all_x)], updatey=False)

    x = _finite(all_x[~np.isin(looks, GUIDES)])
    is_sweep = not layout.rows and len(x) > 1 and panel["log"].isna().all()
    is_even_in_logs = is_sweep and x[0] > 0 and _smallest_step(np.log(x)) > MIN_GAIN_FOR_LOG_SCALE * _smallest_step(x)
    is_log = is_even_in_logs or (panel["log"].any() and (x > 0).any())
    axes.set_xscale("log" if is_log else "linear")
    axes.set_yscale("linear")

    n_bins = int(np.clip(layout.panel_width / (3 * layout.em), 3, 5))
    axes.xaxis.set_major_locator(MaxNLocator(n_bins, steps=[1, 2, 5, 10]))
    if is_sweep and len(x) <= MAX_SWEEP_TICKS:
        axes.set_xticks(x)
    elif is_log and x[-1] > 4 * x[0]:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if x[-1] < 30 * x[0] else (1,)))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_tick_text)
        axis.set_minor_locator(NullLocator())
    axes.autoscale()


def _finite(values: Any) -> np.ndarray:
    """Return the distinct finite values, sorted."""
    values = np.asarray(values, dtype=float)
    return np.unique(values[np.isfinite(values)])


def _smallest_step(x: np.ndarray) -> float:
    """Return the smallest gap between sorted values, as a share of their range."""
    return float(np.diff(x).min() / np.ptp(x))


def _tick_text(value: float, _position: float = 0) -> str:
    return f"{value + 0:,.10g}".replace("-", "−").replace("inf", "∞")


def _draw_intervals(axes: Axes, panel: pd.DataFrame, marks: pd.DataFrame, layout: Layout, ink: str) -> None:
    """Set the limits of a panel of dots, and draw the intervals up to them. An arrowhead shows that one goes on."""
    x, y, colours, looks = (marks[name].to_numpy() for name in ("x", "y", "colour", "look"))
    is_range = looks == "range"
    ends = marks[["low", "high"]].to_numpy()
    axes.update_datalim([(end, 0) for end in _finite(ends)], updatey=False)
    inset = max(0.05, 0.8 * layout.em / layout.panel_width)
    axes.margins(x=inset)
    limits = axes.get_xlim()
    positions = _finite([*panel.loc[panel["look"] != "range", "x"], *ends[~is_range].ravel()])
    if is_range.any() and len(positions) > 1:
        # A wide range would squeeze the estimates into one dot.
        margin = np.ptp(positions) / 2
        limits = tuple(np.clip(limits, positions[0] - margin, positions[-1] + margin))
    elif list(positions) == [0] and not is_range.any():
        limits = (-inset, 1 + inset)
    left, right = axes.set_xlim(limits)

    thin = matplotlib.rcParams["lines.linewidth"]
    is_unbounded = is_range & ~np.isfinite(ends).any(axis=1)
    is_drawn = ~is_unbounded & ~np.isnan(ends).any(axis=1)
    if is_drawn.any():
        low, high = ends[is_drawn].clip(left, right).T
        axes.hlines(y[is_drawn], low, high, colors=colours[is_drawn], linewidth=thin * (1 + 2.5 * is_range[is_drawn]))
    arrow_size = matplotlib.rcParams["font.size"] ** 2
    for edge, marker, overruns in ((left, "<", ends[:, 0] < left), (right, ">", ends[:, 1] > right)):
        at = overruns & ~is_unbounded
        if at.any():
            axes.scatter(
                [edge] * at.sum(), y[at], arrow_size, colours[at], marker=marker, lw=0, clip_on=False, zorder=4
            )

    in_row: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "va": "center"}
    words = "no finite bound" if layout.panel_width > 8 * layout.em else "no bound"
    for height in y[is_unbounded]:
        axes.text(0.5, height, words, ha="center", color=ink, alpha=0.7, fontsize="small", **in_row)
    infinite = marks[np.isinf(x) & ~is_range]
    if len(infinite):
        for (_, infinity, colour), heights in infinite.groupby(["label", "x", "colour"])["y"]:
            edge, side = (0.99, "right") if infinity > 0 else (0.01, "left")
            axes.text(edge, heights.mean(), _tick_text(infinity), ha=side, color=colour, fontsize="large", **in_row)


def _draw_rows(axes: Axes, layout: Layout, is_named: bool, ink: str) -> None:
    """Stripe the rows, with the first at the top."""
    edges = layout.edges
    names = layout.rows if is_named else []
    axes.set_yticks((edges[:-1] + np.diff(edges) / 2)[: len(names)], names)
    axes.set_ylim(edges[-1], 0)
    axes.grid(False, axis="y")
    # Each stripe is filled between a pair of edges, and the third place of the three breaks the fill.
    ends = np.column_stack([edges[1:-1:2], edges[2::2], np.full(len(edges[2::2]), np.nan)]).ravel()
    axes.fill_betweenx(ends, 0, 1, transform=axes.get_yaxis_transform(), color=ink, alpha=0.08, lw=0, zorder=0)
