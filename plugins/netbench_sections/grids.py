"""A table in the paper's form: the truth, then a row for each entry, with a column for each simulation."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import netbench
from netbench_sections import published

RECORDED = ["dataset", "simulation", "method", "estimator", "estimand", "truth", "estimate", "fold_std", "bias"]
RECORDED += ["bias_mcse", "replicates", "failed", "ci_low", "ci_high", "ranked", "best"]
NOTE = (
    "Mean estimate ± the standard deviation over folds, which is not a standard error. Bold marks the entry nearest "
    "the truth, whether or not its lead exceeds Monte Carlo error."
)


def _number(value: float, truth: float) -> str:
    """With enough decimals to tell estimates of a small effect apart."""
    digits = min(6, max(3, 1 - math.floor(math.log10(abs(truth))))) if 1e-9 < abs(truth) < 0.5 else 2
    text = f"{value:.2e}" if abs(value) >= 1e6 else f"{value:z.{digits}f}"
    return "–" if math.isnan(value) else text.replace("-", "−")


def range_text(row: Any) -> str:
    return (
        "no finite bound" if math.isnan(row.low) else f"[{_number(row.low, row.truth)}, {_number(row.high, row.truth)}]"
    )


def _text(row: Any) -> str:
    if not row.replicates:
        return "failed"
    text = _number(row.estimate, row.truth)
    if row.is_range and not math.isnan(row.finite_share):
        text = range_text(row)
    elif not math.isnan(row.fold_std):
        text += f" ± {_number(row.fold_std, row.truth)}"
    text += "" if row.comparable else f" († {_number(row.truth, row.truth)})"
    return f"{text} ‡" if row.failed else text


def estimate_grid(
    run: netbench.Run,
    name: str,
    title: str,
    rows: pd.DataFrame,
    headings: Mapping[str, str],
    figures: published.Figures | None = None,
) -> netbench.Table:
    """`rows` are of the run's overview, and `headings` says which entries to show, in what order and under what."""
    judged = rows[rows["comparable"]].drop_duplicates("scenario").set_index("scenario")
    columns = rows.drop_duplicates("scenario")
    truths = columns.assign(row="Truth", text=[_number(x, x) for x in columns["scenario"].map(judged["truth"])])
    rows = rows[rows["entry"].isin(headings.keys())]
    rows = rows.iloc[np.argsort(rows["entry"].map(list(headings).index), kind="stable")]
    rows = rows.assign(
        row=rows["entry"].map(headings) + np.where(rows["ranked"], "", " (not ranked)"),
        text=list(map(_text, rows.itertuples())),
        ranked=rows["ranked"] & rows["comparable"],
        ci_low=rows["low"],
        ci_high=rows["high"],
    )
    bias = rows["bias"].abs().where(rows["ranked"]).astype(float)
    rivals = bias.groupby(rows["scenario"])
    rows["best"] = np.isclose(bias, rivals.transform("min"), rtol=1e-9, atol=0) & (rivals.transform("count") > 1)
    rows["look"] = np.select([rows["best"], ~rows["ranked"]], ["best", "unranked"], "")

    notes = [NOTE]
    if estimands := set(rows.loc[rows["ranked"], "estimand"]) - {"ate", "weighted ate"}:
        notes.append(f"The truth is that of the estimand {', '.join(sorted(estimands))}.")
    if len(others := rows[~rows["comparable"] & (rows["replicates"] > 0)]):
        named = ", ".join(dict.fromkeys(others["entry"].map(headings) + ": " + others["estimand"]))
        notes.append(f"† Another estimand ({named}), shown with its own truth and not ranked.")
    if ((rows["failed"] > 0) & (rows["replicates"] > 0)).any():
        notes.append("‡ Some replicates failed.")
    cells, data = [truths, rows], [rows.sort_values("scenario", kind="stable")[RECORDED]]
    if len(theirs := _published(run, columns, figures or {})):
        cells, data = [*cells, theirs], [*data, theirs[theirs.columns.intersection([*RECORDED, "source"])]]
        notes.append(published.CREDIT)
    return netbench.Table.grid(name, title, pd.concat(cells), pd.concat(data), *notes)


def _published(run: netbench.Run, columns: pd.DataFrame, figures: published.Figures) -> pd.DataFrame:
    places = {index: published.column_of(run.info, run.summary.loc[index]) for index in columns.index}
    return pd.DataFrame(
        columns.loc[index, ["dataset", "simulation", "group", "column"]].to_dict()
        | {"row": f"published: {name}", "text": "{:.2f} ± {:.2f}".format(*values[place]), "look": "unranked"}
        | {"method": "published", "estimator": name, "estimate": values[place][0], "fold_std": values[place][1]}
        | {"ranked": False, "best": False, "source": "Veitch, Wang and Blei (2019)"}
        for name, values in figures.items()
        for index, place in places.items()
        if place is not None
    )
