"""What `netbench calibrate` found: how much of each hidden column's bias the network recovers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import netbench

if TYPE_CHECKING:
    import pandas as pd

ESTIMATORS = ("unadjusted", "aiptw", "calibrated")
CLEAR_BIAS_IN_STD_ERRORS = 2.0
"""A share of less bias than this would be mostly noise."""
MIN_COVERAGE = 0.8
"""Where the interval holds the truth less often for a column, that column is named."""

NOTE = (
    "Each column in turn sets the chance of a placebo treatment, from 0.15 to 0.85, and is then hidden. The true "
    "effect is 0, so the bias is the mean unadjusted estimate, in the outcome's units. A share removed above 100% is "
    "an overshoot. No share is given where the bias is under two standard errors."
)
CAPTION = (
    "The mean estimate, and the mean ends of its interval, with each column hidden. The dashed line is the true effect."
)
LIMIT = "This speaks for confounders like these columns. An unmeasured one may leave less of a trace in the network."


class SelfCalibration(netbench.ReportSection):
    """For a placebo treatment on a real outcome: the bias that each hidden column causes, and what is removed of it."""

    name = "self-calibration"
    title = "Each column, hidden in turn"
    leads = True
    appears_in = frozenset({"suite"})

    def render(self, run: netbench.Run) -> Sequence[Any]:
        means = _mean_answers(run) if _is_placebo_run(run) else None
        if means is None or not set(ESTIMATORS) <= set(means["estimator"]):
            return []
        rows = _compared(means)
        columns = {
            "Hidden column": "hidden",
            "Method": "method",
            "Bias": ("bias", "s"),
            ("Bias removed", "aiptw"): ("aiptw_removed", ".0%"),
            ("Bias removed", "calibrated"): ("calibrated_removed", ".0%"),
            ("Interval holds 0", "aiptw"): ("aiptw_coverage", ".0%"),
            ("Interval holds 0", "calibrated"): ("calibrated_coverage", ".0%"),
        }
        if rows["method"].nunique() == 1:
            del columns["Method"]
        verdicts = [_verdict(str(method), its_rows) for method, its_rows in rows.groupby("method", sort=False)]
        table = netbench.Table.of(self.name, self.title, rows, columns, NOTE)
        return [*verdicts, table, netbench.Chart(self.name, CAPTION, "dots", _points(means)), LIMIT]


def _is_placebo_run(run: netbench.Run) -> bool:
    """Return whether every simulation plants an effect of 0 in one outcome, and hides a column of its own."""
    records = [record for records in run.info["simulators"].values() for record in records]
    if not records or not all(record["plugin"] == "planted" for record in records):
        return False
    options = [record["options"] for record in records]
    n_outcomes = len({each["outcome"] for each in options})
    n_simulations = len(run.estimates[run.settings].drop_duplicates())
    has_own_columns = run.estimates["confounder"].nunique() == n_simulations
    return all(each["effect"] == 0 for each in options) and n_outcomes == 1 and has_own_columns


def _mean_answers(run: netbench.Run) -> pd.DataFrame:
    """Return the means over the draws, with a row for each hidden column, method and estimator."""
    rows = run.estimates[run.estimates["estimator"].isin(ESTIMATORS)].dropna(subset="estimate")
    rows = rows.assign(
        hidden=rows["confounder"].astype(str),
        coverage=(rows["ci_low"] <= 0) & (rows["ci_high"] >= 0),
    )
    figures = ["estimate", "std_error", "ci_low", "ci_high", "coverage"]
    return rows.groupby(["hidden", "method", "estimator"], sort=False)[figures].mean().reset_index()


def _compared(means: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each hidden column and method, with the column that causes the most bias first."""
    unadjusted = means[means["estimator"] == "unadjusted"].set_index("hidden")
    adjusted = means[means["estimator"] != "unadjusted"]
    wide = adjusted.set_index(["hidden", "method", "estimator"]).unstack("estimator")

    rows = wide.index.to_frame(index=False)
    rows["bias"] = rows["hidden"].map(unadjusted["estimate"])
    rows["is_clear"] = rows["bias"].abs() > CLEAR_BIAS_IN_STD_ERRORS * rows["hidden"].map(unadjusted["std_error"])
    for estimator in ESTIMATORS[1:]:
        removed = 1 - wide["estimate", estimator].to_numpy() / rows["bias"]
        rows[f"{estimator}_removed"] = removed.where(rows["is_clear"])
        rows[f"{estimator}_coverage"] = wide["coverage", estimator].to_numpy()
    return rows.sort_values("bias", key=abs, ascending=False, kind="stable")


def _verdict(method: str, rows: pd.DataFrame) -> str:
    """Return the sentences that sum up one method, over the columns that cause a clear bias."""
    clear = rows[rows["is_clear"]]
    if clear.empty:
        return f"No hidden column biases the estimate clearly, so these data cannot show what {method} recovers."
    sentences = [
        f"Hidden columns that bias the estimate clearly: {len(clear)} of {len(rows)}.",
        f"With {method}, aiptw removes a median of {clear['aiptw_removed'].median():z.0%} of that bias, and its "
        f"interval holds the truth in {clear['aiptw_coverage'].mean():.0%} of the draws.",
        f"calibrated removes {clear['calibrated_removed'].median():z.0%}, and its interval holds the truth in "
        f"{clear['calibrated_coverage'].mean():.0%}.",
    ]
    missed = clear.loc[clear["calibrated_coverage"] < MIN_COVERAGE, "hidden"]
    if len(missed):
        names = ", ".join(f'"{name}"' for name in missed)
        sentences.append(f"Do not trust that interval against a confounder like these, where it failed: {names}.")
    return " ".join(sentences)


def _points(means: pd.DataFrame) -> pd.DataFrame:
    """Return the chart's points: a row for each hidden column, with a marker for each estimate."""
    import pandas as pd

    has_one_method = means.loc[means["estimator"] != "unadjusted", "method"].nunique() == 1
    is_baseline = means["estimator"] == "unadjusted"
    entries = means["estimator"].where(is_baseline, means["method"] + " + " + means["estimator"])
    marks = means.rename(columns={"hidden": "label", "estimate": "x", "ci_low": "low", "ci_high": "high"})
    marks = marks[["label", "x", "low", "high"]].assign(entry=entries)
    marks["shape"] = means["estimator"] if has_one_method else entries
    truth = pd.DataFrame({"x": [0.0], "look": "rule"})
    return pd.concat([marks, truth]).assign(x_label="Estimate of an effect that is 0")
