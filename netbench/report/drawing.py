"""Draws the charts. Importing this loads matplotlib, which takes a second or two.

`points` are a chart's, as `pictures.drawable` returns them. Lengths are in inches.
"""

import math
import textwrap
from collections import Counter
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

FIGURE_WIDTHS = {1: 5.4, 2: 9.0, 3: 9.0}
"""By the number of panels across."""

TITLE_LINE_LENGTHS = {1: 44, 2: 40, 3: 27}
"""In characters, by the number of panels across."""

ROW_HEIGHT = 0.22
CHARACTER_WIDTH = 0.075
LEGEND_HANDLE_WIDTH = 0.7
STRIPE_COLOUR = "#ecf0f4"

MAX_RATIO_FOR_FINE_LOG_TICKS = 30
"""A logarithmic axis whose values span less than this factor has ticks at 2 and 5 too."""

MIN_GAIN_FOR_LOG_SCALE = 1.5
"""A sweep is drawn on a logarithmic scale if that widens its smallest step by this factor."""

MIN_TICK_SPACING = 0.08
"""A share of the axis. Ticks that are closer would overlap."""

Looks = Mapping[str, dict[str, Any]]
"""For each name in the legend, the keywords with which matplotlib draws it."""


def draw(drawing: str, points: pd.DataFrame) -> dict[str, bytes]:
    """Return a chart's bytes as "png" and as "pdf"."""
    with style():
        return rendered(figure_of(drawing, points))


def rendered(figure: Figure) -> dict[str, bytes]:
    """Return a figure's bytes as "png" and as "pdf", once it is laid out."""
    # Laid out once here: an engine left on the figure would run again, with an extra pass, for each format.
    ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08).execute(figure)
    return saved(figure)


def figure_of(drawing: str, points: pd.DataFrame) -> Figure:
    """Return a figure of "dots" or of "curves", with a panel for each `panel` of the points."""
    points = _with_infinities_set_aside(drawing, points)
    marks = points[points["look"] != "rule"]
    row_labels = list(marks["label"].unique())

    looks = _shape_looks(marks) if drawing == "dots" else _line_looks(marks)
    has_legend = len(looks) > 1 or drawing == "curves"
    legend_names = [_shortened(name) for name in looks] if has_legend else []

    n_panels = max(points["panel"].nunique(), 1)
    n_across = 2 if n_panels == 4 else min(3, n_panels)
    n_down = math.ceil(n_panels / n_across)
    width = FIGURE_WIDTHS[n_across]
    n_legend_columns = _count_legend_columns(legend_names, width)
    legend_height = ROW_HEIGHT * math.ceil(len(legend_names) / n_legend_columns)
    height = n_down * _panel_height(drawing, n_panels, len(row_labels)) + legend_height

    figure = Figure(figsize=(width, height), dpi=DPI)
    # One canvas keeps one renderer, whose measurements of text are cached.
    FigureCanvasAgg(figure)
    grid = figure.add_gridspec(n_down, n_across)

    y_labels = marks["y_label"].unique()
    shares_y_axis = len(y_labels) == 1 and y_labels[0] != ""
    for place, (title, panel) in enumerate(points.groupby("panel", sort=False)):
        first_axes = figure.axes[0] if shares_y_axis and place > 0 else None
        axes = figure.add_subplot(grid[divmod(place, n_across)], sharey=first_axes)
        _draw_panel(axes, drawing, panel, row_labels, looks)
        _label_panel(axes, str(title), panel, TITLE_LINE_LENGTHS[n_across])

    if legend_names:
        handles = [Line2D([], [], **look) for look in looks.values()]
        figure.legend(handles, legend_names, loc="outside lower center", ncols=n_legend_columns, handlelength=2.6)
    return figure


def _with_infinities_set_aside(drawing: str, points: pd.DataFrame) -> pd.DataFrame:
    """Return the points with NaN for what no axis can hold. Only the interval of a dot keeps an infinite end.

    The new column `infinity` has the value of each mark that is infinite, and NaN for the others.
    """
    values = points["x"] if drawing == "dots" else points["y"]
    finite_points = points.replace([-np.inf, np.inf], np.nan)
    finite_points["infinity"] = values.where(np.isinf(values))
    if drawing == "dots":
        finite_points[["low", "high"]] = points[["low", "high"]]
    return finite_points


def _panel_height(drawing: str, n_panels: int, n_rows: int) -> float:
    if drawing == "dots":
        return ROW_HEIGHT * n_rows + 0.85
    return 3.0 if n_panels <= 3 else 2.4


def _count_legend_columns(names: Sequence[str], figure_width: float) -> int:
    longest_name = max(map(len, names), default=0)
    column_width = LEGEND_HANDLE_WIDTH + CHARACTER_WIDTH * longest_name
    return max(1, int(figure_width / column_width))


def _shortened(text: str, max_length: int = 36) -> str:
    """Return text cut in the middle, since the names of a grid's entries differ at their ends."""
    text = legible(text)
    if len(text) <= max_length:
        return text
    half = max_length // 2
    return f"{text[: half - 1]}…{text[-half:]}"


def _only_colour(points: pd.DataFrame, otherwise: str) -> str:
    """Return the points' colour, if they all have the same."""
    colours = points["colour"].unique()
    return str(colours[0]) if len(colours) == 1 else otherwise


def _line_looks(points: pd.DataFrame) -> Looks:
    """Return a marker for each label. Entries of one method share its colour, so their dashes differ too."""
    looks = {}
    # A line that belongs to no entry, such as the truth, is never solid.
    dashes_taken = Counter({INK: 1})
    for place, (label, line) in enumerate(points.groupby("label", sort=False)):
        colour = _only_colour(line, otherwise=GREY)
        dash = DASHES[dashes_taken[colour] % len(DASHES)]
        dashes_taken[colour] += 1

        has_markers = (line["look"] == "").any() and colour != INK
        has_several_points = line.groupby("panel").size().max() > 1
        looks[str(label)] = {
            "color": colour,
            "marker": MARKERS[place % len(MARKERS)] if has_markers else "",
            "markersize": 5,
            "linestyle": dash if has_several_points else "",
        }
    return looks


def _shape_looks(points: pd.DataFrame) -> Looks:
    """Return a marker for each shape. In the legend it is hollow, or coloured, where all of its dots are."""
    looks = {}
    for place, (shape, dots) in enumerate(points.groupby("shape", sort=False)):
        colour = _only_colour(dots, otherwise=INK)
        is_hollow = (dots["look"] == "unranked").all()
        looks[str(shape)] = {
            "marker": MARKERS[place % len(MARKERS)],
            "color": colour,
            "markerfacecolor": "white" if is_hollow else colour,
            "linestyle": "",
        }
    return looks


def _draw_panel(axes: Axes, drawing: str, panel: pd.DataFrame, row_labels: Sequence[str], looks: Looks) -> None:
    """Draw one panel's scale, its rules and its marks."""
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    if panel["log"].any():
        axes.set_xscale("log")
        is_narrow = panel["x"].max() < MAX_RATIO_FOR_FINE_LOG_TICKS * panel["x"].min()
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))

    rules = panel[panel["look"] == "rule"]
    for x in rules["x"].dropna().unique():
        axes.axvline(x, color=INK, linewidth=1, linestyle="--")
    for y in rules["y"].dropna().unique():
        axes.axhline(y, color=INK, linewidth=1, linestyle="--")

    marks = panel[panel["look"] != "rule"]
    if drawing == "dots":
        _draw_dots(axes, marks, row_labels, looks, rule_positions=rules["x"].dropna())
    else:
        _draw_curves(axes, marks, looks)


def _label_panel(axes: Axes, title: str, panel: pd.DataFrame, title_line_length: int) -> None:
    axes.xaxis.set_major_formatter(FuncFormatter(_tick_text))
    axes.xaxis.set_minor_locator(NullLocator())

    two_lines = _shortened(title, max_length=2 * title_line_length)
    axes.set_title(textwrap.fill(two_lines, title_line_length))
    # Only some of the points may have an axis's title, and any title sorts after "".
    axes.set_xlabel(_shortened(panel["x_label"].max(), max_length=48))
    axes.set_ylabel(_shortened(panel["y_label"].max()))


def _tick_text(value: float, _position: int) -> str:
    return f"{value:,g}".replace("-", "−")


def _infinity_text(infinity: float) -> str:
    return "∞" if infinity > 0 else "−∞"


def _draw_curves(axes: Axes, points: pd.DataFrame, looks: Looks) -> None:
    """Draw a line for each label, with its intervals as bars or as a band."""
    for label, line in points.sort_values("x", kind="stable").groupby("label", sort=False):
        look = line["look"].iloc[0]
        colour = line["colour"].iloc[0]
        keywords = looks[str(label)] | {"color": colour}
        if look:
            keywords["marker"] = ""
            keywords["drawstyle"] = "steps-mid" if look == "steps" else "default"
        axes.plot(line["x"], line["y"], **keywords)

        draw_intervals = axes.fill_between if look == "band" else axes.vlines
        draw_intervals(line["x"], line["low"], line["high"], color=colour, linewidth=1, alpha=0.25 if look else 1)

    _mark_infinite_heights(axes, points)
    has_chosen_scale = points["log"].notna().any()
    if not has_chosen_scale:
        _fit_axis_to_sweep(axes, np.unique(points["x"]))


def _mark_infinite_heights(axes: Axes, points: pd.DataFrame) -> None:
    """Write ∞ at the top of the panel, or −∞ at its foot, for each point that is infinite. Several form a stack."""
    stacks = points.groupby(["x", "infinity"])
    if stacks.ngroups == 0:
        return

    # A wider margin keeps the finite points clear of the tallest stack.
    axes.set_ymargin(0.05 + 0.08 * stacks.size().max())
    for (x, infinity), stack in stacks:
        axes.update_datalim([(x, 0)], updatey=False)
        edge = 1 if infinity > 0 else 0
        inwards = -1 if infinity > 0 else 1
        for place, colour in enumerate(stack["colour"]):
            axes.annotate(
                _infinity_text(infinity),
                xy=(x, edge),
                xycoords=axes.get_xaxis_transform(),
                xytext=(0, inwards * (6 + 8 * place)),
                textcoords="offset points",
                ha="center",
                va="center",
                color=colour,
                fontsize=13,
            )


def _fit_axis_to_sweep(axes: Axes, x: np.ndarray) -> None:
    """Put ticks at the sorted values that were run, on a logarithmic scale where that spaces them more evenly."""
    if len(x) < 2:
        return
    linear_spacing = _smallest_step(x)
    log_spacing = _smallest_step(np.log(x)) if x[0] > 0 else linear_spacing
    if log_spacing > MIN_GAIN_FOR_LOG_SCALE * linear_spacing:
        axes.set_xscale("log")
    if max(linear_spacing, log_spacing) > MIN_TICK_SPACING:
        axes.set_xticks(x)


def _smallest_step(x: np.ndarray) -> float:
    """Return the smallest gap between sorted values, as a share of their range."""
    return float(np.diff(x).min() / np.ptp(x))


def _draw_dots(
    axes: Axes, points: pd.DataFrame, row_labels: Sequence[str], shapes: Looks, rule_positions: pd.Series
) -> None:
    """Draw each point in its label's row: a dot with a thin interval, or a thick range."""
    is_range = points["look"] == "range"
    points = points.assign(y=_heights_in_rows(points, row_labels), width=np.where(is_range, 5, 1.5))
    finite = points.replace([-np.inf, np.inf], np.nan)

    axes.hlines(
        finite["y"], finite["low"], finite["high"], color=finite["colour"], linewidth=finite["width"].to_numpy()
    )
    _draw_markers(axes, finite[~is_range], shapes)

    is_unbounded = is_range & finite["low"].isna() & finite["high"].isna()
    for y in finite.loc[is_unbounded, "y"]:
        axes.text(0.5, y, "no finite bound", transform=axes.get_yaxis_transform(), ha="center", va="center", color=GREY)

    if is_range.any():
        dot_positions = finite.loc[~is_range, ["x", "low", "high"]].stack().dropna()
        _limit_axis_around(axes, [*dot_positions, *rule_positions])
    _mark_overruns(axes, points[~is_unbounded])
    _mark_infinite_dots(axes, points[~is_range], row_labels)
    _draw_rows(axes, row_labels)


def _heights_in_rows(points: pd.DataFrame, row_labels: Sequence[str]) -> pd.Series:
    """Return each mark's y. Marks of one look are spread down their row, so that equal values do not hide."""
    row = points["label"].map(row_labels.index)
    alike = points.groupby(["label", "look"])
    share_of_row = (alike.cumcount() + 1) / (alike["x"].transform("size") + 1)
    return row + 0.8 * (share_of_row - 0.5)


def _draw_markers(axes: Axes, points: pd.DataFrame, shapes: Looks) -> None:
    for (look, shape), dots in points.groupby(["look", "shape"]):
        is_faint = look == "faint"
        axes.scatter(
            dots["x"],
            dots["y"],
            s=10 if is_faint else 22,
            c="white" if look == "unranked" else dots["colour"],
            marker="X" if look == "cross" else shapes[str(shape)]["marker"],
            alpha=0.45 if is_faint else 1,
            edgecolors=dots["colour"],
            zorder=3,
        )


def _limit_axis_around(axes: Axes, positions: Sequence[float]) -> None:
    """Keep the x axis near these positions. A wide range would otherwise squeeze the estimates into one dot."""
    if not positions:
        return
    margin = np.ptp(positions) / 2
    if margin:
        limits = np.clip(axes.get_xlim(), min(positions) - margin, max(positions) + margin)
        axes.set_xlim(*limits)


def _mark_overruns(axes: Axes, points: pd.DataFrame) -> None:
    """Draw an arrowhead wherever an interval leaves the axis, so that the edge is not taken for its end."""
    # Setting the limits stops what follows from moving them.
    left, right = axes.set_xlim(axes.get_xlim())

    endless = points[np.isinf(points["low"]) | np.isinf(points["high"])]
    low = endless["low"].clip(left, right)
    high = endless["high"].clip(left, right)
    axes.hlines(endless["y"], low, high, color=endless["colour"], linewidth=endless["width"])

    past_left = points[points["low"] < left]
    past_right = points[points["high"] > right]
    for edge, marker, overruns in ((left, "<", past_left), (right, ">", past_right)):
        if len(overruns):
            x = [edge] * len(overruns)
            axes.scatter(x, overruns["y"], s=90, c=overruns["colour"], marker=marker, clip_on=False, zorder=4)


def _mark_infinite_dots(axes: Axes, points: pd.DataFrame, row_labels: Sequence[str]) -> None:
    """Write ∞ at the right of each row that has an infinite dot, or −∞ at its left."""
    for (label, infinity), dots in points.groupby(["label", "infinity"]):
        axes.text(
            0.99 if infinity > 0 else 0.01,
            row_labels.index(label),
            _infinity_text(infinity),
            transform=axes.get_yaxis_transform(),
            ha="right" if infinity > 0 else "left",
            va="center",
            color=dots["colour"].iloc[0],
            fontsize=13,
        )


def _draw_rows(axes: Axes, row_labels: Sequence[str]) -> None:
    """Stripe the rows, with the first at the top, and name them in the panels of the first column."""
    position = axes.get_subplotspec()
    is_first_column = position is not None and position.is_first_col()
    names = [_shortened(label) for label in row_labels] if is_first_column else []
    axes.set_yticks(range(len(names)), names)

    axes.set_ylim(len(row_labels) - 0.5, -0.5)
    axes.grid(False, axis="y")
    for row in range(1, len(row_labels), 2):
        axes.axhspan(row - 0.5, row + 0.5, color=STRIPE_COLOUR, linewidth=0, zorder=0)
