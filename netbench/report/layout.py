"""Fits a chart's panels, labels and legend into its width. Lengths are in inches, or in ems of the theme's font."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.lines import Line2D

from netbench.report.theme import MAX_LINES, fitted, size_of, width_of

MIN_PANEL_EMS = {"dots": 6, "curves": 11}
OWN_TITLES_EMS = 6
"""The further width of a panel whose axes have titles of their own."""

MAX_PANELS_ACROSS = 3
MAX_ROW_LABEL_SHARE = 0.48
LINE_SPACING = 1.25
LINES_PER_SHAPE = 0.6

TITLE_OVERHANG = 0.5
"""How much wider than its panel a title may be, in ems."""

ROW_GAP = 0.2
"""The space between two rows of dots, in lines of text."""


@dataclass(frozen=True)
class Wishes:
    """How a chart is to be laid out. What is None is chosen to suit the chart."""

    width: float
    height: float | None = None
    may_grow: bool = False
    """Whether the height gives way to a chart that does not fit in it."""
    columns: int | None = None
    names: Mapping[str, str] = field(default_factory=dict)


class Layout:
    """The grid of one chart's panels, and its labels as they are shown."""

    def __init__(self, marks: pd.DataFrame, n_panels: int, row_labels: list[str], wishes: Wishes) -> None:
        self.wishes = wishes
        self.em = size_of("font.size")
        longest = MAX_ROW_LABEL_SHARE * wishes.width
        self.rows = [fitted(label, wishes.names, longest, "ytick.labelsize") for label in row_labels]
        lines_of_marks = min(LINES_PER_SHAPE * marks["shape"].nunique(), MAX_LINES)
        self.edges = np.cumsum([0, *(max(label.count("\n") + 1, lines_of_marks) + ROW_GAP for label in self.rows)])
        """Where the rows begin and end, in lines of text."""

        room = wishes.width - width_of("\n".join(self.rows), "ytick.labelsize") - self.em
        least_width = self.em * MIN_PANEL_EMS["dots" if self.rows else "curves"]
        if len(set(marks["x_label"]) - {""}) > 1:
            least_width += self.em * OWN_TITLES_EMS
        n_fitting = max(1, int(room / least_width))
        self.n_down = math.ceil(n_panels / (wishes.columns or min(n_fitting, MAX_PANELS_ACROSS)))
        self.n_across = min(wishes.columns or math.ceil(n_panels / self.n_down), n_panels)
        self.panel_width = max(room / self.n_across - self.em * (1.2 if self.rows else 3.5), 2 * self.em)
        self.padding = 2.7 * self.em
        """The height that a panel's ticks and gaps take. Like `panel_width`, it is a guess until it is measured."""

    def arrange(self, figure: Figure, panels: list[pd.DataFrame], handles: Mapping[str, Line2D]) -> None:
        """Label the panels, add the legend, and set the figure's height and margins."""
        legend_height = self._add_legend(figure, handles) if handles else 0
        if not self._fit(figure, panels, legend_height):
            self._fit(figure, panels, legend_height)
        for axes in figure.axes:
            self._thin_ticks(axes, axes.xaxis)
            if not self.rows:
                self._thin_ticks(axes, axes.yaxis)

    def _fit(self, figure: Figure, panels: list[pd.DataFrame], legend_height: float) -> bool:
        """Lay the figure out, put measurements in place of `panel_width` and `padding`, and return whether it fits."""
        text_height = 0.0
        longest = 0.0
        for column, setting in (("panel", "axes.titlesize"), ("x_label", "axes.labelsize")):
            titles = self._label(figure, panels, column, self.panel_width + TITLE_OVERHANG * self.em, setting)
            text_height += size_of(setting) * max(len(title.splitlines()) for title in titles)
            longest = max(longest, width_of("\n".join(titles), setting))
        margins = legend_height + self.n_down * (LINE_SPACING * text_height + self.padding)

        least, best = self._panel_heights()
        needed = margins + self.n_down * least
        height = self.wishes.height or margins + self.n_down * best
        if self.wishes.may_grow:
            height = max(height, needed)
        elif height < needed - 3 * self.em:
            message = f"This figure needs a height of {needed:.1f} inches. Give it that, or fewer entries or panels."
            warnings.warn(message, stacklevel=7)
        figure.set_figheight(height)
        self._label(
            figure, panels, "y_label", max((height - margins) / self.n_down, least) + self.em / 2, "axes.labelsize"
        )

        # An engine that is left on the figure would run again for each file that is saved.
        TightLayoutEngine(pad=0.5, h_pad=0.9, w_pad=0.9, rect=(0, legend_height / height, 1, 1)).execute(figure)
        self.panel_width, panel_height = figure.axes[0].get_position().size * figure.get_size_inches()
        self.padding += (height - margins) / self.n_down - panel_height
        is_tall_enough = panel_height > 0.98 * least or not (self.wishes.may_grow or self.wishes.height is None)
        return is_tall_enough and longest <= self.panel_width + TITLE_OVERHANG * self.em

    def _panel_heights(self) -> tuple[float, float]:
        """Return the least height at which a panel can be read, and the best."""
        if not self.rows:
            return 7 * self.em, float(np.clip(0.62 * self.panel_width, 9 * self.em, 17 * self.em))
        lines = self.edges[-1] * size_of("ytick.labelsize")
        return 1.15 * lines, LINE_SPACING * lines + self.em

    def _label(self, figure: Figure, panels: list[pd.DataFrame], column: str, length: float, setting: str) -> list[str]:
        """Write one kind of title, and return each panel's. One that all axes share stands only at the grid's edge."""
        # Only some of the points may have an axis's title, and any title sorts after "".
        titles = [fitted(max(panel[column]), self.wishes.names, length, setting) for panel in panels]
        for axes, title in zip(figure.axes, titles, strict=True):
            if column == "panel":
                axes.set_title(title, y=1)
                continue
            label = axes.xaxis.label if column == "x_label" else axes.yaxis.label
            label.set(text=title, visible=label.get_visible() or len(set(titles)) > 1)
        return titles

    def _add_legend(self, figure: Figure, handles: Mapping[str, Line2D]) -> float:
        """Add a legend at the foot, in as many columns as fit, and return its height."""
        em = size_of("legend.fontsize")
        handle_width = 3.4 * em
        room = self.wishes.width - em
        labels = [fitted(name, self.wishes.names, room - handle_width, "legend.fontsize") for name in handles]
        n_fitting = max(1, int((room + em) / (width_of("\n".join(labels), "legend.fontsize") + handle_width)))
        n_columns = math.ceil(len(labels) / math.ceil(len(labels) / n_fitting))
        spacing = {"handlelength": 2, "handletextpad": 0.4, "columnspacing": 1, "labelspacing": 0.3, "borderpad": 0.2}
        legend = figure.legend(
            handles.values(), labels, loc="lower center", ncols=n_columns, frameon=False, borderaxespad=0.2, **spacing
        )
        return legend.get_window_extent().y1 / figure.dpi

    def _thin_ticks(self, axes: Axes, axis: Axis) -> None:
        """Keep every second tick of an axis, or every third and so on, until no two labels touch."""
        low, high = axis.get_view_interval()
        ticks = np.array([tick for tick in axis.get_majorticklocs() if low <= tick <= high])
        if axis is axes.xaxis:
            pixels = axes.get_xaxis_transform().transform(np.column_stack([ticks, ticks]))[:, 0]
            labels = axis.get_major_formatter().format_ticks(list(ticks))
            lengths = np.array([width_of(label, "xtick.labelsize") for label in labels]) + 0.4 * self.em
        else:
            pixels = axes.get_yaxis_transform().transform(np.column_stack([ticks, ticks]))[:, 1]
            lengths = np.full(len(ticks), LINE_SPACING * size_of("ytick.labelsize"))

        starts = pixels / axes.figure.dpi - lengths / 2
        ends = starts + lengths
        step = 1
        while (starts[::step][1:] < ends[::step][:-1]).any():
            step += 1
        if step > 1:
            axis.set_ticks(ticks[::step])
