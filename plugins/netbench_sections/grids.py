"""A table in the paper's form: the truth, then a row for each entry, with a column for each simulation."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import netbench
from netbench_sections import published

CSV_COLUMNS = [
    "dataset",
    "simulation",
    "method",
    "estimator",
    "estimand",
    "truth",
    "estimate",
    "fold_std",
    "bias",
    "bias_mcse",
    "replicates",
    "failed",
    "ci_low",
    "ci_high",
    "ranked",
    "best",
]
NOTE = (
    "Mean estimate ± the standard deviation over folds, which is not a standard error. Bold marks the entry nearest "
    "the truth, whether or not its lead exceeds Monte Carlo error."
)

MAX_FIXED_POINT = 1e6
"""A number of this size or more is shown with an exponent."""


def estimate_grid(
    run: netbench.Run,
    name: str,
    title: str,
    rows: pd.DataFrame,
    headings: Mapping[str, str],
    figures: published.Figures | None = None,
) -> netbench.Table:
    """Return a table of mean estimates.

    Args:
        run: The finished run.
        name: The stem of the table's files.
        title: The heading above the table.
        rows: Some rows of the run's overview.
        headings: The entries to show, in order, each with the heading of its row.
        figures: Published figures, which are shown for the simulations that are the paper's own.
    """
    simulations = rows.drop_duplicates("scenario")
    estimates = _estimate_cells(rows, headings)
    cells = [_truth_cells(rows, simulations), estimates]
    data = [estimates.sort_values("scenario", kind="stable")[CSV_COLUMNS]]
    notes = _notes(estimates, headings)

    published_cells = _published_cells(run, simulations, figures or {})
    if len(published_cells):
        cells.append(published_cells)
        saved_columns = published_cells.columns.intersection([*CSV_COLUMNS, "source"])
        data.append(published_cells[saved_columns])
        notes.append(published.CREDIT)
    return netbench.Table.grid(name, title, pd.concat(cells), pd.concat(data), *notes)


def _truth_cells(rows: pd.DataFrame, simulations: pd.DataFrame) -> pd.DataFrame:
    """Return a cell for each simulation, with the truth on which it is judged."""
    comparable = rows[rows["comparable"]].drop_duplicates("scenario")
    truths = simulations["scenario"].map(comparable.set_index("scenario")["truth"])
    return simulations.assign(row="Truth", text=[_number_text(truth, truth) for truth in truths])


def _estimate_cells(rows: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """Return a cell for each simulation and each entry in `headings`. The one nearest the truth is the `best`."""
    entries = list(headings)
    rows = rows[rows["entry"].isin(entries)]
    order = np.argsort(rows["entry"].map(entries.index), kind="stable")
    rows = rows.iloc[order]
    cells = rows.assign(
        row=rows["entry"].map(headings) + np.where(rows["ranked"], "", " (not ranked)"),
        text=[_estimate_text(row) for row in rows.itertuples()],
        ranked=rows["ranked"] & rows["comparable"],
        ci_low=rows["low"],
        ci_high=rows["high"],
    )

    bias = cells["bias"].abs().where(cells["ranked"]).astype(float)
    by_simulation = bias.groupby(cells["scenario"])
    is_least = np.isclose(bias, by_simulation.transform("min"), rtol=1e-9, atol=0)
    has_rival = by_simulation.transform("count") > 1
    cells["best"] = is_least & has_rival
    cells["look"] = np.select([cells["best"], ~cells["ranked"]], ["best", "unranked"], "")
    return cells


def _notes(cells: pd.DataFrame, headings: Mapping[str, str]) -> list[str]:
    """Return the sentences that explain the cells of the estimates."""
    notes = [NOTE]

    estimands = set(cells.loc[cells["ranked"], "estimand"])
    unusual_estimands = sorted(name for name in estimands if not netbench.Estimand.named(name).is_average_effect)
    if unusual_estimands:
        notes.append(f"The truth is that of the estimand {', '.join(unusual_estimands)}.")

    succeeded = cells[cells["replicates"] > 0]
    incomparable = succeeded[~succeeded["comparable"]]
    if len(incomparable):
        descriptions = incomparable["entry"].map(headings) + ": " + incomparable["estimand"]
        notes.append(
            f"† Another estimand ({', '.join(descriptions.unique())}), shown with its own truth and not ranked."
        )

    if (succeeded["failed"] > 0).any():
        notes.append("‡ Some replicates failed.")
    return notes


def _published_cells(run: netbench.Run, simulations: pd.DataFrame, figures: published.Figures) -> pd.DataFrame:
    """Return a cell for each published figure whose simulation is among these."""
    paper_columns = {index: published.column_of(run.info, run.summary.loc[index]) for index in simulations.index}
    cells = []
    for name, values in figures.items():
        for index, paper_column in paper_columns.items():
            if paper_column is None:
                continue
            estimate, fold_std = values[paper_column]
            headings = simulations.loc[index, ["dataset", "simulation", "group", "column"]].to_dict()
            cells.append(
                {
                    **headings,
                    "row": f"published: {name}",
                    "text": f"{estimate:.2f} ± {fold_std:.2f}",
                    "look": "unranked",
                    "method": "published",
                    "estimator": name,
                    "estimate": estimate,
                    "fold_std": fold_std,
                    "ranked": False,
                    "best": False,
                    "source": "Veitch, Wang and Blei (2019)",
                }
            )
    return pd.DataFrame(cells)


def _estimate_text(row: Any) -> str:
    """Return the cell for a row of the overview, such as "1.24 ± 0.04"."""
    if not row.replicates:
        return "failed"

    text = _number_text(row.estimate, row.truth)
    if row.is_range and not math.isnan(row.finite_share):
        text = range_text(row)
    elif not math.isnan(row.fold_std):
        text += f" ± {_number_text(row.fold_std, row.truth)}"

    if not row.comparable:
        text += f" († {_number_text(row.truth, row.truth)})"
    if row.failed:
        text += " ‡"
    return text


def range_text(row: Any) -> str:
    """Return the mean ends of the finite ranges behind a row of the overview."""
    if math.isnan(row.low):
        return "no finite bound"
    return f"[{_number_text(row.low, row.truth)}, {_number_text(row.high, row.truth)}]"


def _number_text(value: float, truth: float) -> str:
    if math.isnan(value):
        return "–"
    form = ".2e" if abs(value) >= MAX_FIXED_POINT else f"z.{_count_decimals(truth)}f"
    return format(value, form).replace("-", "−")


def _count_decimals(truth: float) -> int:
    """Return 2, or for a small effect that is not 0, the 3 to 6 decimals that tell its estimates apart."""
    is_small = 1e-9 < abs(truth) < 0.5
    if not is_small:
        return 2
    for_two_significant_digits = 1 - math.floor(math.log10(abs(truth)))
    return min(6, max(3, for_two_significant_digits))
