"""Fits a chart's panels, labels and legend into its width. Lengths are in inches, or in ems of the theme's font."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.lines import Line2D

from netbench.report.theme import fitted, size_of, width_of

MIN_PANEL_EMS = {"dots": 6, "curves": 12}
MAX_PANELS_ACROSS = 3
MAX_ROW_LABEL_SHARE = 0.48
LINE_SPACING = 1.25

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

    def __init__(self, drawing: str, n_panels: int, row_labels: list[str], wishes: Wishes) -> None:
        self.wishes = wishes
        self.em = size_of("font.size")
        longest = MAX_ROW_LABEL_SHARE * wishes.width
        self.rows = [fitted(label, wishes.names, longest, "ytick.labelsize") for label in row_labels]
        self.edges = np.cumsum([0, *(label.count("\n") + 1 + ROW_GAP for label in self.rows)])
        """Where the rows begin and end, in lines of text."""

        room = wishes.width - width_of("\n".join(self.rows), "ytick.labelsize") - self.em
        n_fitting = max(1, int(room / (MIN_PANEL_EMS[drawing] * self.em)))
        self.n_down = math.ceil(n_panels / (wishes.columns or min(n_fitting, MAX_PANELS_ACROSS)))
        self.n_across = min(wishes.columns or math.ceil(n_panels / self.n_down), n_panels)
        self.panel_width = room / self.n_across - self.em * (1.5 if self.rows else 4.5)

    def arrange(self, figure: Figure, panels: list[pd.DataFrame], handles: Mapping[str, Line2D]) -> None:
        """Label the panels, add the legend, and set the figure's height and margins."""
        legend_height = self._add_legend(figure, handles) if handles else 0
        self._label(figure, panels, "panel", self.panel_width + self.em)
        self._label(figure, panels, "x_label", self.panel_width + self.em)
        title_lines = max(
            len(axes.get_title(matplotlib.rcParams["axes.titlelocation"]).splitlines()) for axes in figure.axes
        )
        label_lines = max(len(axes.get_xlabel().splitlines()) for axes in figure.axes)
        text_height = title_lines * size_of("axes.titlesize") + label_lines * size_of("axes.labelsize")
        margins = legend_height + self.n_down * (LINE_SPACING * text_height + 3 * self.em)

        least, best = self._panel_heights()
        height = self.wishes.height or margins + self.n_down * best
        if self.wishes.may_grow:
            height = max(height, margins + self.n_down * least)
        figure.set_figheight(height)
        self._label(figure, panels, "y_label", max((height - margins) / self.n_down, least) + self.em)

        # The engine is run once here. Left on the figure, it would run again for each file that is saved.
        TightLayoutEngine(pad=0.5, h_pad=0.9, w_pad=0.9, rect=(0, legend_height / height, 1, 1)).execute(figure)
        for axes in figure.axes:
            self._thin_ticks(axes)

    def _panel_heights(self) -> tuple[float, float]:
        """Return the least height at which a panel can be read, and the best."""
        if not self.rows:
            return 5 * self.em, float(np.clip(0.62 * self.panel_width, 8 * self.em, 17 * self.em))
        least = self.edges[-1] * size_of("ytick.labelsize")
        return least, LINE_SPACING * least + self.em

    def _label(self, figure: Figure, panels: list[pd.DataFrame], column: str, length: float) -> None:
        """Write one kind of title. An axis's title that all panels share stands only at the edge of the grid."""
        # Only some of the points may have an axis's title, and any title sorts after "".
        titles = [max(panel[column]) for panel in panels]
        for axes, title in zip(figure.axes, titles, strict=True):
            if column == "panel":
                axes.set_title(fitted(title, self.wishes.names, length, "axes.titlesize"), y=1)
                continue
            label = axes.xaxis.label if column == "x_label" else axes.yaxis.label
            label.set_text(fitted(title, self.wishes.names, length, "axes.labelsize"))
            if len(set(titles)) > 1:
                label.set_visible(True)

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

    def _thin_ticks(self, axes: Axes) -> None:
        """Leave out each tick of the x axis whose label would touch the one before it."""
        left, right = axes.get_xlim()
        ticks = [tick for tick in axes.get_xticks() if left <= tick <= right]
        kept = []
        free_from = -math.inf
        for tick, label in zip(ticks, axes.xaxis.get_major_formatter().format_ticks(ticks), strict=True):
            centre = axes.get_xaxis_transform().transform((tick, 0))[0] / axes.figure.dpi
            half_width = width_of(label, "xtick.labelsize") / 2 + 0.2 * self.em
            if centre - half_width >= free_from:
                kept.append(tick)
                free_from = centre + half_width
        if len(kept) < len(ticks):
            axes.set_xticks(kept)
