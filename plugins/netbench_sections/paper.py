"""Tables 1 and 2 and the exogeneity figure of Veitch, Wang and Blei (2019)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import netbench
from netbench_sections import published
from netbench_sections.peer import ESTIMANDS

if TYPE_CHECKING:
    import pandas as pd

PREFERRED = ("aiptw", "tmle")
MOST_FIGURES = 6


class Paper(netbench.ReportSection):
    """The paper's two tables and its figure, for runs that adjust for a confounder of strength β."""

    name = "paper"
    title = "The paper's tables and figure"
    joins_runs = True

    def render(self, run: netbench.Run) -> Sequence[Any]:
        from netbench_sections.grids import estimate_grid

        options = run.summary.reindex(columns=["beta", "exogeneity"])
        rows = run.overview[options["beta"].notna()]
        if rows["estimand"].dropna().isin(ESTIMANDS).all():
            return []
        if not rows.loc[~rows["is_baseline"], "replicates"].any():
            return []
        sweeps = list(_sweeps(run, rows))
        swept = rows.index.isin([index for sweep in sweeps for index in sweep.index])
        first = _first_table(run, rows)
        method = _featured_method(run, rows[rows["entry"].isin(first.keys())])
        second = dict(rows.loc[rows["method"] == method, ["entry", "estimator"]].to_numpy())
        parts: list[Any] = []
        for network, every in rows.groupby("network", sort=False):
            own = every[~swept[rows["network"] == network]]
            own = own if len(own) else every
            if own["replicates"].any():
                title = f"Table 1. Methods on {network}"
                parts.append(estimate_grid(run, f"table1-{network}", title, own, first, published.TABLE_1))
            if own["replicates"].any() and own["entry"].isin(second.keys()).any():
                theirs = published.TABLE_2 if _plugin(run, "methods", method) == "relational-erm" else None
                title = f"Table 2. Estimators for {method} on {network}"
                parts.append(estimate_grid(run, f"table2-{network}", title, own, second, theirs))
        for place, sweep in enumerate(sweeps):
            setting, name = run.summary.loc[sweep.index[0]], f"exogeneity-{sweep['dataset'].iloc[0]}"
            where = ", ".join(
                filter(None, [sweep["dataset"].iloc[0], setting["confounder"], f"β = {setting['beta']:g}"])
            )
            panels = {f"Estimators for {method}": ["unadjusted", *second]} if len(second) > 1 else {}
            if place < MOST_FIGURES:
                parts.append(_figure(name, where, sweep, panels | {"Methods": list(first)}))
            every_entry = {entry: entry for entry in [*first, *second]}
            parts.append(estimate_grid(run, name, f"Estimates under exogeneity ({where})", sweep, every_entry))
        return parts


def _plugin(run: netbench.Run, kind: str, label: str | None) -> str:
    return str(run.info[kind].get(label, {}).get("plugin", ""))


def _sweeps(run: netbench.Run, rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The rows of simulations that differ in exogeneity alone, with that as `p`."""
    if "exogeneity" not in run.settings or run.summary["exogeneity"].dtype != float:
        return
    settings = run.summary.loc[rows.index].dropna(subset="exogeneity")
    for _, own in settings.groupby([name for name in run.settings if name != "exogeneity"], sort=False, dropna=False):
        if own["exogeneity"].nunique() > 1 and own["replicates"].any():
            yield rows.loc[own.index].assign(p=own["exogeneity"]).sort_values("p", kind="stable")


def _first_table(run: netbench.Run, rows: pd.DataFrame) -> dict[str, str]:
    """Unadjusted, the parametric baseline, each method with its usual estimator, and those that need no method."""
    working = set(rows.loc[rows["replicates"] > 0, "entry"])

    def preference(row: Any) -> tuple[Any, ...]:
        record = run.info["estimators"][row.estimator]
        options, plugin = record.get("options", {}), record.get("plugin")
        other_estimand = options.get("target", "ate") != "ate" or bool(options.get("trim"))
        place = PREFERRED.index(plugin) if plugin in PREFERRED else len(PREFERRED)
        return row.entry not in working, row.is_range, other_estimand, place, record.get("needs") != "nuisances"

    entries = rows.drop_duplicates("entry")
    alone = list(entries[entries["method"] == "none"].itertuples())
    parametric = [
        row
        for row in entries.itertuples()
        if (_plugin(run, "methods", row.method), _plugin(run, "estimators", row.estimator)) == ("mmsb", "ols")
    ]
    methods = entries[entries["method"] != "none"].groupby("method", sort=False)
    chosen = [min(own.itertuples(), key=preference) for _, own in methods]
    shown = sorted(
        [*(row for row in alone if row.is_baseline), *parametric, *chosen, *alone],
        key=lambda row: not row.ranked,
    )
    return {row.entry: row.entry for row in shown} | {row.entry: f"parametric ({row.entry})" for row in parametric}


def _featured_method(run: netbench.Run, rows: pd.DataFrame) -> str | None:
    """The paper's own method if it ran, or else the least biased."""

    def preference(own: pd.DataFrame) -> tuple[float, ...]:
        record, biases = run.info["methods"][own["method"].iloc[0]], own.loc[own["main"], "bias"].dropna().abs()
        joint = record["plugin"] == "relational-erm" and record["options"].get("joint", True)
        return biases.empty, not joint, not own["ranked"].iloc[0], -len(biases), biases.sum()

    candidates = [own for _, own in rows[rows["method"] != "none"].groupby("entry", sort=False)]
    return str(min(candidates, key=preference)["method"].iloc[0]) if candidates else None


def _figure(name: str, where: str, sweep: pd.DataFrame, panels: dict[str, list[str]]) -> netbench.Chart:
    import pandas as pd

    rows = sweep[sweep["comparable"] & ~sweep["is_range"]]
    y, error = rows["estimate"], rows["bias_mcse"]
    points = rows[["entry"]].assign(x=rows["p"], y=y, low=y - error, high=y + error)
    truth = points[["x"]].assign(entry="truth", y=rows["truth"]).drop_duplicates("x")
    lines = [
        part.assign(panel=title)
        for title, names in panels.items()
        for part in (truth, points[points["entry"].isin(names)])
    ]
    caption = (
        f"Mean estimates against p, the share of the confounding that has no trace in the network ({where}). Bars are "
        "one Monte Carlo error. The simulation starts from one method's propensities, which favours that method."
    )
    return netbench.Chart(name, caption, "curves", pd.concat(lines).assign(x_label="Exogeneity p", y_label="Estimate"))
