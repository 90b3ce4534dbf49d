"""What a report is made of. All text is plain: each output format escapes it in its own way."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd

from netbench.core.design import CLIP
from netbench.core.wording import BLANK, figure

DEFAULT_FORMATS = {"f": ".4g", "i": "", "u": "", "b": ""}
"""The format of each numpy kind of number, in a table that is given no formats. Any other kind is text."""

GUIDES = ("rule", "limit")
"""The looks of a chart's points that are no entry's marks."""

SAME_DOT = ("panel", "label", "look", "shape", "x", "low", "high")
"""Dots that agree in these columns are drawn as one."""

Columns = dict[Any, Any]
"""The type of the argument `columns` of `Table.of`."""


class Cell(NamedTuple):
    """One cell of a `Table`, as it is shown."""

    text: str
    """The cell's plain text. A number is already formatted."""
    look: str = ""
    """The cell's style: "best" is bold, "tied" is underlined, "unranked" is italic, and "" is plain."""


class Column(NamedTuple):
    """The heading and the alignment of one column of a `Table`."""

    title: str
    """The column's own heading."""
    group: str = ""
    """A heading that neighbouring columns share, above their titles."""
    is_text: bool = False
    """Whether the column holds text, which is set to the left. Numbers are set to the right."""

    @property
    def heading(self) -> str:
        """The group and the title on one line, as CSV and Markdown files have them."""
        if self.group and self.title:
            return f"{self.group}, {self.title}"
        return self.group or self.title


@dataclass(frozen=True, eq=False)
class Table:
    """A table in a report. It is shown on the page, and saved as CSV, Markdown and LaTeX.

    Build one with `Table.of` or `Table.grid`, and return it from `ReportSection.render`.

    Example:
        >>> import pandas as pd
        >>> from netbench import Table
        >>> frame = pd.DataFrame({"entry": ["mine", "theirs"], "bias": [0.0123, 0.4567]})
        >>> table = Table.of("bias", "Bias of each entry", frame, {"Method": "entry", "Bias": ("bias", ".2f")})
        >>> [column.title for column in table.columns]
        ['Method', 'Bias']
        >>> [cell.text for cell in table.rows[1]]
        ['theirs', '0.46']
        >>> table.data["Bias"].tolist()
        [0.0123, 0.4567]
    """

    kind: ClassVar[str] = "table"
    name: str
    """The stem of the table's files in the folder `tables`."""
    title: str
    """The heading above the table, and its caption in LaTeX."""
    columns: Sequence[Column]
    """The heading and the alignment of each column."""
    rows: Sequence[Sequence[Cell]]
    """The rows as they are shown, each with a cell for each column."""
    data: pd.DataFrame
    """What the CSV file holds: the numbers at full precision."""
    notes: Sequence[str] = ()
    """The sentences under the table."""
    stacks: bool = False
    """Whether a phone shows each row as a small block, so that no figure is out of sight."""
    banners: Sequence[str] = ()
    """For each column, a heading above its group, which neighbours share. Empty where two tiers of headings do."""

    def shared_headings(self, places: Iterable[int]) -> list[list[tuple[str, int]]]:
        """Return the rows of headings above the columns' titles. Each heading has the number of columns under it.

        Args:
            places: The positions of the columns that are shown.
        """
        banners = self.banners or [""] * len(self.columns)
        paths = [(banners[place], self.columns[place].group) for place in places]
        banner_row = [(banner, len(list(members))) for banner, members in groupby(banner for banner, _ in paths)]
        group_row = [(group, len(list(members))) for (_, group), members in groupby(paths)]
        return [row for row in (banner_row, group_row) if any(heading for heading, _ in row)]

    @classmethod
    def of(
        cls, name: str, title: str, frame: pd.DataFrame, columns: Mapping[Any, Any] | None = None, *notes: str
    ) -> "Table":
        """Return a table with a row for each row of a DataFrame.

        Args:
            name: The stem of the table's files.
            title: The heading above the table.
            frame: The values. Its index is not shown. Where `columns` is given, a column `look` of "best" or
                "unranked" styles whole rows.
            columns: What to show, in order. A key is a heading, or a pair of a shared heading and the column's own.
                A value is the name of a column of text, or a pair of a column's name and its format. A format is a
                specification such as ".3f" or ".0%", or "s" for three significant digits. By default, every column
                is shown under its own name.
            *notes: The sentences under the table.

        Example:
            >>> import pandas as pd
            >>> from netbench import Table
            >>> frame = pd.DataFrame({"entry": ["mine"], "low": [0.25], "high": [0.5], "look": ["best"]})
            >>> columns = {"Method": "entry", ("Interval", "from"): ("low", ".0%"), ("Interval", "to"): ("high", ".0%")}
            >>> table = Table.of("shares", "Shares", frame, columns, "Intervals are over draws.")
            >>> table.columns[1].heading
            'Interval, from'
            >>> table.rows[0][1]
            Cell(text='25%', look='best')
        """
        sources = _every_column(frame) if columns is None else _chosen_columns(frame, columns)

        looks = [""] * len(frame)
        if columns and "look" in frame:
            looks = frame["look"].tolist()

        texts_by_column = [source.texts() for source in sources]
        rows = []
        for look, *texts in zip(looks, *texts_by_column, strict=True):
            rows.append([Cell(text, look) for text in texts])

        # The columns are numbered first, since two may have the same heading.
        data = pd.DataFrame({place: source.values.to_numpy() for place, source in enumerate(sources)})
        shown_columns = [source.column for source in sources]
        data = data.set_axis([column.heading for column in shown_columns], axis=1)
        return cls(name, title, shown_columns, rows, data, notes)

    @classmethod
    def grid(cls, name: str, title: str, cells: pd.DataFrame, data: pd.DataFrame, *notes: str) -> "Table":
        """Return a table whose cells are placed by the names of their row and column.

        Rows and columns come in the order in which they are first named. A cell that is not given shows a dash.

        Args:
            name: The stem of the table's files.
            title: The heading above the table.
            cells: A row for each cell, with its `row`, its `column` and its `text`. It may also have a `look` of
                "best" or "unranked", and a `group`, which is a heading that columns share.
            data: What the CSV file holds.
            *notes: The sentences under the table.

        Example:
            >>> import pandas as pd
            >>> from netbench import Table
            >>> cells = pd.DataFrame({"row": ["mine", "theirs"], "column": ["weak", "strong"], "text": ["0.1", "0.9"]})
            >>> table = Table.grid("bias", "Bias by strength", cells, cells)
            >>> [[cell.text for cell in row] for row in table.rows]
            [['mine', '0.1', '–'], ['theirs', '–', '0.9']]
        """
        cells = cells.reindex(columns=["row", "group", "column", "text", "look"])
        cells = cells.astype(object).fillna("").astype(str)

        cell_at = {}
        for row_name, group, column_name, text, look in cells.itertuples(index=False):
            cell_at[row_name, group, column_name] = Cell(text, look)

        headings = _headings_by_group(cells)
        columns = [Column("", is_text=True)]
        for group, column_name in headings:
            columns.append(Column(column_name, group) if column_name else Column(group))

        rows = []
        for row_name in cells["row"].unique():
            row = [Cell(row_name)]
            for group, column_name in headings:
                row.append(cell_at.get((row_name, group, column_name), Cell(BLANK)))
            rows.append(row)
        return cls(name, title, columns, rows, data, notes)


@dataclass(frozen=True, eq=False)
class _Source:
    """A column of a table, with the values that fill it. Text has no format."""

    title: str
    group: str
    values: pd.Series
    form: str | None

    @property
    def column(self) -> Column:
        return Column(self.title, self.group, is_text=self.form is None)

    def texts(self) -> list[str]:
        return [figure(value, self.form or "") for value in self.values.tolist()]


def _every_column(frame: pd.DataFrame) -> list[_Source]:
    """Return each column of a frame under its own name, in the default format."""
    sources = []
    for label, values in frame.items():
        title = str(label)
        if isinstance(label, tuple):
            levels = map(str, label)
            title = " ".join(levels).strip()
        sources.append(_Source(title, "", values, DEFAULT_FORMATS.get(values.dtype.kind)))
    return sources


def _chosen_columns(frame: pd.DataFrame, columns: Mapping[Any, Any]) -> list[_Source]:
    """Return the columns of a frame that the argument `columns` of `Table.of` asks for."""
    sources = []
    for heading, content in columns.items():
        group, title = heading if isinstance(heading, tuple) else ("", heading)
        key, form = content if isinstance(content, tuple) else (content, None)
        sources.append(_Source(title, group, frame[key], form))
    return sources


def _headings_by_group(cells: pd.DataFrame) -> list[tuple[str, str]]:
    """Return each distinct group and column of a grid, with the columns of one group side by side."""
    groups = list(cells["group"].unique())
    headings = dict.fromkeys(zip(cells["group"], cells["column"], strict=True))
    return sorted(headings, key=lambda heading: groups.index(heading[0]))


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure in a report, given as points. seaborn draws it, for the report and for `Run.plot`.

    Example:
        >>> import pandas as pd
        >>> from netbench import Chart
        >>> estimates = pd.DataFrame({"entry": ["mine", "theirs"], "x": [1.1, 2], "low": [0.9, 1], "high": [1.3, 3]})
        >>> truth = pd.DataFrame({"x": [1.0], "look": "rule"})
        >>> points = pd.concat([estimates, truth]).assign(x_label="Estimate")
        >>> chart = Chart("estimates", "The dashed line is the truth.", "dots", points)
        >>> len(chart.points)
        3
    """

    kind: ClassVar[str] = "chart"
    name: str
    """The stem of the chart's files in the folder `figures`."""
    caption: str
    """The sentences under the chart."""
    drawing: Literal["dots", "curves"]
    """What each panel holds: "dots" in named rows, or "curves" of y against x."""
    points: pd.DataFrame
    """A row for each mark. Any of these columns may be left out:

    - `x`, `y`: the mark. An infinite x of a dot, or y of a curve, is shown as ∞ at the edge of its panel.
    - `low`, `high`: its interval, which lies along x for dots and along y for curves.
    - `panel`, `x_label`, `y_label`: the titles of its panel and of that panel's axes.
    - `log`: whether x is logarithmic.
    - `entry`: the entry that gives the colour.
    - `label`: the name of the row or the line, if that is not the entry's.
    - `shape`: a name for the marker of a dot.
    - `look`: "rule" for a dashed line at x or y, or "limit" for an x that the axis must reach. Dots may also be
      "faint", "unranked", "cross" or "range", and curves may be "line", "steps" or "band".
    """

    @staticmethod
    def overlap(counts: Mapping[str, Any]) -> pd.DataFrame:
        """Return the points of one panel of curves: each arm's propensities, and where they are clipped.

        Args:
            counts: A fit's diagnostics. `overlap_control` and `overlap_treated` count each arm's propensities in
                equal bins from 0 to 1. `clip_low` and `clip_high`, if given, are where propensities are clipped.

        Example:
            >>> from netbench import Chart
            >>> points = Chart.overlap({"overlap_control": [3, 1], "overlap_treated": [1, 1]})
            >>> points.loc[points["label"] == "untreated", ["x", "y"]].to_numpy().tolist()
            [[0.25, 0.75], [0.75, 0.25]]
        """
        parts = []
        for arm, key in (("untreated", "overlap_control"), ("treated", "overlap_treated")):
            histogram = np.array(counts[key])
            n_bins = len(histogram)
            midpoints = (np.arange(n_bins) + 0.5) / n_bins
            shares = histogram / max(histogram.sum(), 1)
            parts.append(pd.DataFrame({"x": midpoints, "y": shares, "label": arm, "look": "steps"}))

        limits = [counts.get("clip_low", CLIP), counts.get("clip_high", 1 - CLIP)]
        parts.append(pd.DataFrame({"x": limits, "look": "rule"}))
        return pd.concat(parts).assign(x_label="Held-out propensity", y_label="Share of the arm")


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure that is already drawn."""

    kind: ClassVar[str] = "chart"
    name: str
    caption: str
    files: Mapping[str, bytes]
    """The content of its file in each format, by the suffix."""
    figure: Any = None
    """The matplotlib figure, if a plugin drew it."""


@dataclass(frozen=True)
class Text:
    """A paragraph, a heading or a piece of code."""

    kind: ClassVar[str] = "text"
    text: str
    """The words, which are shown as text and never as HTML."""
    look: Literal["", "lead", "note", "warning", "heading", "code", "item"] = ""
    """How the words are set. By default they are a plain paragraph, and an "item" is one of a list."""


Block = Table | Chart | Picture | Text


@dataclass(frozen=True)
class Section:
    """Blocks under one title. A report's first section is its first screen, and shows no title."""

    title: str
    blocks: Sequence[Block]
    folded: bool = True


@dataclass(frozen=True)
class Contents:
    """All that a report says, before it is drawn or written."""

    title: str
    subtitle: str
    sections: Sequence[Section]
    colours: Mapping[str, str] = field(default_factory=dict)
    """Each entry's colour, which is the same in every chart."""

    def every(self, kind: Any) -> list[Any]:
        """Return the blocks of a class, such as `Table`, in the order of the page."""
        blocks: list[Any] = []
        for section in self.sections:
            blocks += [block for block in section.blocks if isinstance(block, kind)]
        return blocks
