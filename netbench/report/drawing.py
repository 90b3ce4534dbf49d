"""Draws a chart with seaborn, in the theme that is in force. Importing this takes a second or two.

`points` are a chart's, as `pictures.drawable` returns them.
"""

import warnings
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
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
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1.5, 1, 1.5, 1, 1.5)))

MIN_GAIN_FOR_LOG_SCALE = 1.5
"""A sweep is drawn on a logarithmic scale if that widens its smallest step by this factor."""

MAX_SWEEP_TICKS = 12


def draw(drawing: str, points: pd.DataFrame) -> dict[str, bytes]:
    """Return a chart's files by their suffixes, in the report's theme and size."""
    with style():
        matplotlib.rcParams["figure.dpi"] = DPI
        width = 9.0 if points["panel"].nunique() > 1 else 5.4
        return saved(figure_of(drawing, points, Wishes(width)))


def figure_of(drawing: str, points: pd.DataFrame, wishes: Wishes | None = None) -> Figure:
    """Return a figure of "dots" or of "curves", with a facet for each `panel` of the points."""
    wishes = wishes or Wishes(matplotlib.rcParams["figure.figsize"][0])
    figure = Figure(figsize=(wishes.width, 1), layout="none")
    # One canvas keeps one renderer, whose measurements of text are cached.
    FigureCanvasAgg(figure)
    if points.empty:
        return figure

    ink = as_hex(matplotlib.rcParams["text.color"])
    colours = {colour: as_hex(colour or ink) for colour in points["colour"].unique()}
    points = points.assign(colour=points["colour"].map(colours), facet=pd.factorize(points["panel"])[0])
    marks = points[~points["look"].isin(GUIDES)]
    rows = list(marks["label"].unique()) if drawing == "dots" else []
    shares_y = not rows and marks["y_label"].nunique() == 1 and marks["y_label"].iloc[0] != ""

    texts = points[["panel", "label", "shape", "x_label", "y_label"]].to_numpy().ravel()
    with plain_text("".join([*texts, *wishes.names.values(), "0−∞…"])), warnings.catch_warnings():
        # seaborn 0.13 passes pandas 3 a keyword that has no effect.
        warnings.filterwarnings("ignore", "The copy keyword is deprecated")
        layout = Layout(drawing, points["facet"].nunique(), rows, wishes)
        plot = so.Plot().theme({key: matplotlib.rcParams[key] for key in so.Plot.config.theme})
        plot = plot.facet(points["facet"].unique(), wrap=layout.n_across).share(x=False, y=shares_y)
        if drawing == "dots":
            marks = marks.assign(y=_heights_in_rows(marks, rows))
            plot, handles = _add_dots(plot, marks, ink)
        else:
            plot, handles = _add_curves(plot, marks, ink)
        plot.on(figure).plot()

        panels = [panel for _, panel in points.groupby("facet")]
        for facet, (axes, panel) in enumerate(zip(figure.axes, panels, strict=True)):
            _set_axes(axes, panel, layout, ink)
            if drawing == "dots":
                _finish_dots(axes, panel, marks[marks["facet"] == facet], ink)
                _draw_rows(axes, layout.rows, facet % layout.n_across == 0, ink)
            else:
                _mark_infinite_heights(axes, marks[marks["facet"] == facet])
        layout.arrange(figure, panels, handles)
    return figure


def _add(plot: so.Plot, mark: so.Mark, points: pd.DataFrame, orient: str, **columns: str) -> so.Plot:
    """Return the plot with a layer of the points whose coordinates are all finite, if there are any."""
    coordinates = [column for column in columns.values() if column in ("x", "y", "low", "high")]
    is_finite = np.isfinite(points[coordinates].to_numpy())
    if not is_finite.all(axis=1).any():
        return plot
    # A point that is not finite stays as NaN, which is a gap in a line.
    points = points.reset_index(drop=True)
    points[coordinates] = points[coordinates].where(is_finite)
    return plot.add(mark, data=points, orient=orient, legend=False, col="facet", color="colour", **columns)


def _add_curves(plot: so.Plot, marks: pd.DataFrame, ink: str) -> tuple[so.Plot, dict[str, Line2D]]:
    """Return the plot with a line for each label, and the legend's handles.

    Each label has its own marker, and its dashes differ from those of the labels whose colours are close to its own.
    """
    size = 0.45 * matplotlib.rcParams["font.size"]
    markers = {}
    dashes = {}
    handles = {}
    # A line that belongs to no entry, such as the truth, is never solid.
    earlier_colours = [ink]
    for place, (label, line) in enumerate(marks.groupby("label", sort=False)):
        colour = _only_colour(line, otherwise="grey")
        n_close = sum(colour == other if other == ink else are_close(colour, other) for other in earlier_colours)
        earlier_colours.append(colour)
        dashes[label] = DASHES[n_close % len(DASHES)]
        markers[label] = MARKERS[place % len(MARKERS)] if (line["look"] == "").any() and colour != ink else ""
        handle = Line2D([], [], color=colour, marker=markers[label], markersize=size, linestyle=dashes[label])
        if not line["facet"].duplicated().any():
            handle.set_linestyle("")
            markers[label] = MARKERS[place % len(MARKERS)]
            handle.set_marker(markers[label])
        handles[str(label)] = handle

    marks = marks.sort_values("x", kind="stable")
    is_band = marks["look"] == "band"
    is_steps = marks["look"] == "steps"
    ends = {"x": "x", "ymin": "low", "ymax": "high", "group": "label"}
    line_columns = {"x": "x", "y": "y", "marker": "label", "linestyle": "label"}
    plot = _add(plot, so.Band(alpha=0.25), marks[is_band], "x", **ends)
    plot = _add(plot, so.Range(), marks[~is_band].dropna(subset=["low", "high"]), "x", **ends)
    plot = _add(plot, so.Path({"drawstyle": "steps-mid"}), marks[is_steps], "x", **line_columns)
    plot = _add(plot, so.Path(pointsize=size), marks[~is_steps], "x", **line_columns)
    return plot.scale(
        color=None,
        marker=so.Nominal(markers),
        linestyle=so.Nominal(dashes),
    ), handles


def _only_colour(points: pd.DataFrame, otherwise: str) -> str:
    """Return the points' colour, if they all have the same."""
    colours = points["colour"].unique()
    return as_hex(colours[0] if len(colours) == 1 else otherwise)


def _heights_in_rows(marks: pd.DataFrame, rows: list[str]) -> pd.Series:
    """Return each mark's y. Marks of one look are spread down their row, so that close values do not hide."""
    alike = marks.groupby(["facet", "label", "look"])
    share_of_row = (alike.cumcount() + 1) / (alike["x"].transform("size") + 1)
    return marks["label"].map(rows.index) + 0.8 * (share_of_row - 0.5)


def _add_dots(plot: so.Plot, marks: pd.DataFrame, ink: str) -> tuple[so.Plot, dict[str, Line2D]]:
    """Return the plot with a dot for each mark that is no range, and the legend's handles if shapes differ."""
    em = matplotlib.rcParams["font.size"]
    markers = {}
    handles = {}
    for place, (shape, dots) in enumerate(marks.groupby("shape", sort=False)):
        markers[shape] = MARKERS[place % len(MARKERS)]
        fill: Any = "none" if (dots["look"] == "unranked").all() else "full"
        colour = _only_colour(dots, otherwise=ink)
        handles[str(shape)] = Line2D([], [], color=colour, marker=markers[shape], fillstyle=fill, linestyle="")

    # Dots that would lie on one another become one, whose area grows with their number.
    alike = marks[marks["look"] != "range"].groupby([*SAME_DOT, "colour", "facet"], sort=False, dropna=False)
    dots = alike["y"].agg(y="mean", count="size").reset_index()
    is_faint = dots["look"] == "faint"
    dots["size"] = em * np.where(is_faint, 0.3, 0.45) * np.sqrt(dots["count"].clip(upper=6))
    dots["alpha"] = np.where(is_faint, 0.45, 1)
    dots["fill"] = dots["look"] != "unranked"
    dots["marker"] = dots["shape"].map(markers).mask(dots["look"] == "cross", "X")

    columns = {"x": "x", "y": "y", "pointsize": "size", "alpha": "alpha", "fill": "fill", "marker": "marker"}
    plot = _add(plot, so.Dot({"zorder": 3}, edgewidth=0, stroke=0.1 * em), dots, "y", **columns)
    shapes = so.Nominal({marker: marker for marker in MARKERS})
    plot = plot.scale(color=None, pointsize=None, alpha=None, fill=None, marker=shapes)
    return plot, handles if len(handles) > 1 else {}


def _set_axes(axes: Axes, panel: pd.DataFrame, layout: Layout, ink: str) -> None:
    """Give a panel its rules, its scale and its ticks. A sweep has ticks at the values that were run."""
    is_rule = panel["look"] == "rule"
    line = {"color": ink, "linewidth": 0.7 * matplotlib.rcParams["lines.linewidth"], "linestyle": "--"}
    for x in _finite(panel.loc[is_rule, "x"]):
        axes.axvline(x, **line)
    for y in _finite(panel.loc[is_rule, "y"]):
        axes.axhline(y, **line)
    axes.update_datalim([(x, 0) for x in _finite(panel["x"])], updatey=False)

    x = _finite(panel.loc[~panel["look"].isin(GUIDES), "x"])
    is_sweep = not layout.rows and len(x) > 1 and panel["log"].isna().all()
    is_even_in_logs = is_sweep and x[0] > 0 and _smallest_step(np.log(x)) > MIN_GAIN_FOR_LOG_SCALE * _smallest_step(x)
    is_log = is_even_in_logs or (panel["log"].any() and (x > 0).any())
    axes.set_xscale("log" if is_log else "linear")
    axes.set_yscale("linear")

    n_bins = int(np.clip(layout.panel_width / (2.5 * layout.em), 3, 5))
    axes.xaxis.set_major_locator(MaxNLocator(n_bins, steps=[1, 2, 5, 10]))
    if is_sweep and len(x) <= MAX_SWEEP_TICKS:
        axes.set_xticks(x)
    elif is_log and x[-1] > 4 * x[0]:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if x[-1] < 30 * x[0] else (1,)))
    axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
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


def _tick_text(value: float, _position: int) -> str:
    return f"{value + 0:,g}".replace("-", "−").replace("inf", "∞")


def _mark_infinite_heights(axes: Axes, marks: pd.DataFrame) -> None:
    """Write ∞ at the top of the panel, or −∞ at its foot, for each point that is infinite. Several form a stack."""
    em = matplotlib.rcParams["font.size"]
    for (x, y), stack in marks[np.isinf(marks["y"])].groupby(["x", "y"]):
        # A wider margin keeps the finite points clear of the tallest stack.
        axes.set_ymargin(max(axes.margins()[1], 0.05 + 0.08 * len(stack)))
        place = {"xy": (x, int(y > 0)), "xycoords": axes.get_xaxis_transform(), "textcoords": "offset points"}
        for depth, colour in enumerate(stack["colour"]):
            inwards = (0, -np.sign(y) * em * (0.6 + 0.8 * depth))
            axes.annotate(_tick_text(y, 0), xytext=inwards, ha="center", va="center", color=colour, **place)


def _finish_dots(axes: Axes, panel: pd.DataFrame, marks: pd.DataFrame, ink: str) -> None:
    """Set a panel's limits, and draw its intervals up to them. An arrowhead shows that one goes on."""
    is_range = (marks["look"] == "range").to_numpy()
    ends = marks[["low", "high"]].to_numpy()
    axes.update_datalim([(x, 0) for x in _finite(ends)], updatey=False)
    axes.autoscale_view()
    limits = axes.get_xlim()
    positions = _finite([*panel.loc[panel["look"] != "range", "x"], *ends[~is_range].ravel()])
    if is_range.any() and len(positions) > 1:
        # A wide range would squeeze the estimates into one dot.
        margin = np.ptp(positions) / 2
        limits = tuple(np.clip(limits, positions[0] - margin, positions[-1] + margin))
    elif list(positions) == [0] and not is_range.any():
        limits = (-0.05, 1.05)
    left, right = axes.set_xlim(limits)

    y = marks["y"].to_numpy()
    colours = marks["colour"].to_numpy()
    thin = matplotlib.rcParams["lines.linewidth"]
    is_unbounded = is_range & ~np.isfinite(ends).any(axis=1)
    is_drawn = ~is_unbounded & ~np.isnan(ends).any(axis=1)
    if is_drawn.any():
        low, high = ends[is_drawn].clip(left, right).T
        axes.hlines(y[is_drawn], low, high, colors=colours[is_drawn], linewidth=thin * (1 + 2.5 * is_range[is_drawn]))
    for edge, marker, overruns in ((left, "<", ends[:, 0] < left), (right, ">", ends[:, 1] > right)):
        at = overruns & ~is_unbounded
        if at.any():
            axes.scatter([edge] * at.sum(), y[at], s=(6 * thin) ** 2, c=colours[at], marker=marker, clip_on=False)

    in_row = {"transform": axes.get_yaxis_transform(), "va": "center"}
    for height in y[is_unbounded]:
        axes.text(0.5, height, "no finite bound", ha="center", color=ink, alpha=0.6, fontsize="small", **in_row)
    for dot in marks[np.isinf(marks["x"]) & ~is_range].drop_duplicates(["label", "x"]).itertuples():
        edge, side = (0.99, "right") if dot.x > 0 else (0.01, "left")
        axes.text(edge, round(dot.y), _tick_text(dot.x, 0), ha=side, color=dot.colour, fontsize="large", **in_row)


def _draw_rows(axes: Axes, rows: list[str], is_named: bool, ink: str) -> None:
    """Stripe the rows, with the first at the top."""
    names = rows if is_named else []
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    axes.grid(False, axis="y")
    for row in range(1, len(rows), 2):
        axes.axhspan(row - 0.5, row + 0.5, color=ink, alpha=0.08, linewidth=0, zorder=0)
