"""A paper's main table: a row for each entry, and a column for each dataset, confounder and level."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.errors import InputError, suggest
from netbench.core.wording import BLANK, figure
from netbench.report.blocks import Cell, Column, Table
from netbench.report.display_names import DisplayNames
from netbench.report.latex import as_paper_latex
from netbench.report.main_cells import main_cells
from netbench.report.table_text import as_text, text_notes, text_width, wrapped
from netbench.report.writing import render
from netbench.results.run import Run

HEADINGS = ["dataset", "confounder", "level"]
"""The tiers of the columns' headings, from the top."""

FRAME_PARTS = ("value", "error", "mark", "draws")

MAX_DECIMALS = 6
"""A column that would need more shows three significant digits of each figure."""


class MainTable:
    """A paper's main table: a row for each entry, and a column for each dataset, confounder and level.

    `Run.table` returns one. Each cell is a figure ± its Monte Carlo error, over the draws that the entries in its
    column share. The best entry of a column is marked, and so is each that the paired test cannot tell from the best.

    Args:
        run: A suite's run.
        value: What the cells hold, as for `Run.table`.
        names: The names to show, as for `Run.table`.
    """

    def __init__(self, run: Run, value: str = "bias_removed", names: Mapping[str, str] | None = None) -> None:
        self._run = run
        self._value = value
        self._quantity, self._cells = main_cells(run, value)
        self._names = DisplayNames.checked(run, names)
        self._named_cells = _with_names(self._cells, self._names)

    def to_frame(self, part: str = "value") -> pd.DataFrame:
        """Return one part of each cell, with the entries as the index.

        The columns have the levels `dataset`, `confounder` and `level`. Shares are fractions, and a missing figure
        is NaN.

        Args:
            part: "value" for the figures, "error" for their Monte Carlo errors, "draws" for the numbers of draws
                behind them, or "mark" for "best", "tied", "unranked" or "".
        """
        if part not in FRAME_PARTS:
            raise InputError(f'A cell has no part "{part}". {suggest(str(part), FRAME_PARTS)}')
        cells = self._named_cells
        index = pd.Index(cells["name"].unique(), name="entry")
        columns = pd.MultiIndex.from_frame(cells.drop_duplicates("scenario")[HEADINGS])
        return pd.DataFrame(cells[part].to_numpy().reshape(len(index), len(columns)), index, columns)

    def to_latex(
        self, label: str | None = None, caption: str | None = None, names: Mapping[str, str] | None = None
    ) -> str:
        r"""Return the table as a LaTeX float, for a document that loads booktabs.

        The best figure is bold, and those tied with it are underlined. A note under the table says what ± is. A table
        that is too wide for the page is cut into several floats.

        Args:
            label: The key for `\ref`, such as "tab:main_results".
            caption: Plain text, which is escaped. By default, what the cells hold.
            names: More names to show, as for `Run.table`.

        Raises:
            InputError: If LaTeX could not use the label, or the run has nothing of one of the names.
        """
        more_names = DisplayNames.checked(self._run, names)
        cells = _with_names(self._cells, DisplayNames({**self._names.names, **more_names.names}))
        table = self._table(cells)
        return as_paper_latex(table, f"{table.title}." if caption is None else str(caption), label)

    def to_table(self) -> Table:
        """Return the table as a part of a report, which a `ReportSection` can return."""
        return self._table(self._named_cells)

    def _repr_html_(self) -> str:
        return render("main_table.html", table=self.to_table())

    def __repr__(self) -> str:
        table = self.to_table()
        return "\n".join([table.title, as_text(table, text_width()), wrapped(" ".join(text_notes(table)))])

    def _table(self, cells: pd.DataFrame) -> Table:
        scale = 100 if self._quantity.is_share else 1
        cells = cells.assign(form=".1f" if self._quantity.is_share else _column_formats(cells))
        simulations = cells.drop_duplicates("scenario")
        columns = [Column("Method", is_text=True)]
        columns += [Column(row.level, row.confounder) for row in simulations.itertuples()]

        rows = []
        if self._value == "estimate":
            rows.append(_truth_row(cells))
        for name, entry_cells in cells.groupby("name", sort=False):
            heading = Cell(str(name), "" if entry_cells["may_rank"].all() else "unranked")
            rows.append([heading, *(_cell(row, scale) for row in entry_cells.itertuples())])

        title = f"{self._quantity.title} (%)" if self._quantity.is_share else self._quantity.title
        data = cells[[*HEADINGS, "name", *FRAME_PARTS]]
        data = data.rename(columns={"name": "entry", "value": self._value, "error": "mcse"})
        banners = ["", *simulations["dataset"]]
        return Table("main", title, columns, rows, data, self._notes(title, cells), banners=banners)

    def _notes(self, title: str, cells: pd.DataFrame) -> list[str]:
        """Return the sentences that explain what the cells show, and no others."""
        notes = [_describe_figures(title, cells)]
        marks = set(cells["mark"])
        if "best" in marks:
            notes.append(f"Bold: {self._quantity.best}.")
        if "tied" in marks:
            notes.append("Underlined: not significantly worse (paired t tests at 5%, with Holm's correction).")

        is_shown = cells["value"].notna() | cells["low"].notna()
        not_compared = cells[is_shown & (cells["mark"] == "unranked")]
        reasons = dict.fromkeys(_why_not_compared(row) for row in not_compared.itertuples())
        if reasons:
            notes.append(f"Italic: not compared ({'; '.join(reasons)}).")
        if self._value == "bias_removed" and not is_shown.groupby(cells["scenario"]).any().all():
            notes.append("A column is blank where the unadjusted bias cannot be told from 0.")
        if (cells["gap"] == "impossible").any():
            notes.append("Impossible: an estimate lay beyond the outcome's range.")
        return notes


def main_table(run: Run, value: str, names: Mapping[str, str] | None) -> MainTable:
    """Return a run's main table. The arguments are those of `Run.table`."""
    return MainTable(run, value, names)


def _with_names(cells: pd.DataFrame, names: DisplayNames) -> pd.DataFrame:
    """Return the cells with the `name` of their row, and the headings of their column."""
    named = cells.assign(
        name=list(map(names.entry, cells["method"], cells["estimator"])),
        dataset=cells["network"].map(names.heading),
        confounder=cells["group"].map(names.heading),
        level=cells["column"].map(names.heading),
    )
    # A fit alone may have the name of an estimator, and then only its entry tells them apart.
    is_unnamed_fit = (cells["estimator"] == "") & (named["name"] == cells["method"])
    named["name"] = named["name"].mask(is_unnamed_fit, cells["entry"])

    for own, shown in (("entry", "name"), ("network", "dataset")):
        for name, originals in named.groupby(shown)[own].unique().items():
            if len(originals) > 1:
                raise InputError(f'names: "{originals[0]}" and "{originals[1]}" would both be shown as "{name}".')
    return named


def _column_formats(cells: pd.DataFrame) -> pd.Series:
    formats = {scenario: _format_of(column) for scenario, column in cells.groupby("scenario")}
    return cells["scenario"].map(formats)


def _format_of(column: pd.DataFrame) -> str:
    """Return the format that shows two digits of a column's median error, or with no error three of its figures."""
    for part, n_digits in (("error", 2), ("value", 3)):
        sizes = column[part].abs()
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        if len(sizes):
            decimals = max(0, n_digits - 1 - math.floor(math.log10(sizes.median())))
            if decimals <= MAX_DECIMALS:
                return f".{decimals}f"
    return "s"


def _truth_row(cells: pd.DataFrame) -> list[Cell]:
    """Return the mean truth of the entries that are compared, in each simulation."""
    row = [Cell("Truth")]
    for _, column in cells.groupby("scenario", sort=False):
        truth = column.loc[column["mark"] != "unranked", "truth"].mean()
        row.append(Cell(figure(truth, column["form"].iloc[0])))
    return row


def _cell(row: Any, scale: int) -> Cell:
    """Return one cell, such as "62.1 ± 1.5"."""
    if pd.notna(row.low):
        return Cell(f"[{figure(row.low, row.form)}, {figure(row.high, row.form)}]", row.mark)
    if pd.isna(row.value):
        return Cell(row.gap or BLANK)
    text = figure(scale * row.value, row.form)
    if np.isfinite(row.value) and np.isfinite(row.error):
        text += f" ± {figure(scale * row.error, row.form)}"
    return Cell(text, row.mark)


def _why_not_compared(row: Any) -> str:
    if row.is_range:
        return "a range"
    if not row.may_rank:
        return "sees the confounder"
    if not row.comparable:
        return "another estimand"
    return "lacks some of the shared draws"


def _describe_figures(title: str, cells: pd.DataFrame) -> str:
    """Return the sentence that says what a cell holds, and over how many draws."""
    if cells["error"].isna().all():
        has_one_draw = cells["draws"].max() == 1
        return f"{title}, from one draw, so that Monte Carlo error is unknown." if has_one_draw else f"{title}."

    is_compared = cells["value"].notna() & (cells["mark"] != "unranked") & ~cells["is_baseline"]
    draws = cells.loc[is_compared, "draws"].dropna()
    if draws.empty:
        return f"{title} ± Monte Carlo standard error."
    amount = f"{draws.min():.0f}"
    if draws.max() > draws.min():
        amount += f" to {draws.max():.0f}"
    return f"{title} ± Monte Carlo standard error, over the {amount} draws that a column's entries share."
