"""Tells an interval that misses through bias from one that is too narrow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import netbench

if TYPE_CHECKING:
    import pandas as pd

EXPLANATION = (
    "Each error is divided by the standard error reported with it. Where intervals are honest, the result has mean 0 "
    "and spread 1. A mean far from 0 is bias, and a spread well above 1 is a standard error that is too small. The "
    "spread is taken within each simulation, and is rough with few replicates."
)
ENTRY_COLUMNS = ["method", "estimator"]


class Calibration(netbench.ReportSection):
    """Sets each reported standard error against the error that was made."""

    name = "calibration"
    title = "Calibration of standard errors"
    appears_in = frozenset({"suite"})

    def render(self, run: netbench.Run) -> Sequence[Any]:
        estimates = run.estimates
        has_std_error = (estimates["status"] == "ok") & (estimates["std_error"] > 0)
        rows = estimates[has_std_error]
        rows = rows.assign(z=(rows["estimate"] - rows["truth"]) / rows["std_error"])

        replicates = rows.groupby([*run.settings, *ENTRY_COLUMNS], dropna=False, sort=False)
        by_simulation = replicates["z"].agg(["mean", "var"]).dropna()
        if by_simulation.empty:
            return []

        by_entry = by_simulation.groupby(ENTRY_COLUMNS, sort=False).mean()
        by_entry["spread"] = by_entry["var"] ** 0.5
        table = by_entry.drop(columns="var").reset_index()
        return [EXPLANATION, table, _chart(table)]


def _chart(table: pd.DataFrame) -> netbench.Chart:
    """Return a chart of each entry's mean and spread, between the lines that honest errors would reach."""
    import pandas as pd

    means = table["mean"]
    labels = table["method"] + ", " + table["estimator"]
    marks = pd.DataFrame({"label": labels, "x": means, "low": means - table["spread"], "high": means + table["spread"]})
    rules = pd.DataFrame({"x": [-1, 1], "look": "rule"})
    points = pd.concat([marks, rules]).assign(x_label="Error in standard errors: mean ± spread")
    return netbench.Chart(
        "section-calibration", "Honest errors reach from one dashed line to the other.", "dots", points
    )
