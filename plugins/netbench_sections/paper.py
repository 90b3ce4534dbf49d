"""Tables 1 and 2 and the exogeneity figure of Veitch, Wang and Blei (2019)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import netbench
from netbench_sections import published
from netbench_sections.estimands import exposure_estimands

if TYPE_CHECKING:
    import pandas as pd

PAPERS_METHOD = "relational-erm"

PREFERRED_ESTIMATORS = ("aiptw", "tmle")
"""Table 1 shows each method with the first of these that it has."""

MAX_FIGURES = 6
"""The most sweeps of exogeneity that are drawn. Every sweep has its table."""

NO_METHOD = "none"
"""The method of an estimator that needs none."""


@dataclass(frozen=True)
class _Entries:
    """The entries of the two tables, each with the heading of its row."""

    table_1: Mapping[str, str]
    table_2: Mapping[str, str]
    featured_method: str | None
    """The method whose estimators Table 2 compares."""


class PaperFirst(netbench.ReportSection):
    """Table 1 and the exogeneity figure, after the first screen of a run that repeats the paper's experiments."""

    name = "paper-first"
    title = "The paper's Table 1 and exogeneity figure"
    joins_runs = True
    leads = True
    appears_in = frozenset({"suite"})

    def render(self, run: netbench.Run) -> Sequence[Any]:
        if "exogeneity" not in run.settings:
            return []
        parts = _every_part(run)
        return [parts[place] for place in _leading_places(parts)]


class Paper(netbench.ReportSection):
    """The paper's two tables and its figure, for runs that adjust for a confounder of strength β."""

    name = "paper"
    title = "The paper's tables and figure"
    joins_runs = True
    appears_in = frozenset({"suite"})

    def render(self, run: netbench.Run) -> Sequence[Any]:
        parts = _every_part(run)
        leading_places = _leading_places(parts)
        if not leading_places:
            return parts
        others = [part for place, part in enumerate(parts) if place not in leading_places]
        return [netbench.Text("The paper's other tables", "heading"), *others]


def _leading_places(parts: Sequence[Any]) -> list[int]:
    """Return the positions of the first Table 1 and of the first figure, or nothing where there is no figure."""
    figures = [place for place, part in enumerate(parts) if isinstance(part, netbench.Chart)]
    return [0, figures[0]] if figures else []


def _every_part(run: netbench.Run) -> list[Any]:
    """Return Tables 1 and 2 for each network, and then the figure and the table of each sweep of exogeneity."""
    if "beta" not in run.summary:
        return []
    rows = run.overview[run.summary["beta"].notna()]
    has_only_exposure_effects = rows["estimand"].dropna().isin(exposure_estimands()).all()
    has_adjusted_estimate = rows.loc[~rows["is_baseline"], "replicates"].any()
    if has_only_exposure_effects or not has_adjusted_estimate:
        return []

    entries = _choose_entries(run, rows)
    sweeps = list(_exogeneity_sweeps(run, rows))
    swept_rows = [index for sweep in sweeps for index in sweep.index]

    parts: list[Any] = []
    for network, network_rows in rows.groupby("network", sort=False):
        # A sweep has a table of its own, and enters these two only where there is nothing else.
        unswept = network_rows[~network_rows.index.isin(swept_rows)]
        parts += _tables(run, str(network), unswept if len(unswept) else network_rows, entries)
    for place, sweep in enumerate(sweeps):
        parts += _sweep_parts(run, sweep, entries, with_figure=place < MAX_FIGURES)
    return parts


def _plugin_of(run: netbench.Run, kind: str, label: str | None) -> str:
    """Return the name of the plugin behind a label, or nothing where the run has no such label."""
    record = run.info[kind].get(label, {})
    return str(record.get("plugin", ""))


def _choose_entries(run: netbench.Run, rows: pd.DataFrame) -> _Entries:
    table_1 = _entries_of_table_1(run, rows)
    method = _featured_method(run, rows[rows["entry"].isin(table_1.keys())])
    method_rows = rows[rows["method"] == method]
    table_2 = dict(zip(method_rows["entry"], method_rows["estimator"], strict=True))
    return _Entries(table_1, table_2, method)


def _entries_of_table_1(run: netbench.Run, rows: pd.DataFrame) -> dict[str, str]:
    """Return the baseline, the parametric one, each method with its usual estimator, and those that need no method."""
    working_entries = set(rows.loc[rows["replicates"] > 0, "entry"])
    entries = rows.drop_duplicates("entry")
    has_method = entries["method"] != NO_METHOD

    without_method = list(entries[~has_method].itertuples())
    baselines = [row for row in without_method if row.is_baseline]
    parametric = [row for row in entries.itertuples() if _is_parametric_baseline(run, row)]
    one_for_each_method = []
    for _, pairs in entries[has_method].groupby("method", sort=False):
        usual_pair = min(pairs.itertuples(), key=lambda row: _drawbacks_of_pair(run, row, working_entries))
        one_for_each_method.append(usual_pair)

    shown = [*baselines, *parametric, *one_for_each_method, *without_method]
    ranked_first = sorted(shown, key=lambda row: not row.ranked)
    headings = {row.entry: row.entry for row in ranked_first}
    for row in parametric:
        headings[row.entry] = f"parametric ({row.entry})"
    return headings


def _is_parametric_baseline(run: netbench.Run, row: Any) -> bool:
    """Return whether an entry is the paper's parametric baseline: a block model, then least squares."""
    return _plugin_of(run, "methods", row.method) == "mmsb" and _plugin_of(run, "estimators", row.estimator) == "ols"


def _drawbacks_of_pair(run: netbench.Run, row: Any, working_entries: set[str]) -> tuple[Any, ...]:
    """Return what speaks against showing a method with this estimator, gravest first."""
    record = run.info["estimators"][row.estimator]
    options = record.get("options", {})
    has_other_target = "target" in options and not netbench.Estimand.named(options["target"]).is_average_effect
    has_other_estimand = has_other_target or bool(options.get("trim"))

    preference = len(PREFERRED_ESTIMATORS)
    if record.get("plugin") in PREFERRED_ESTIMATORS:
        preference = PREFERRED_ESTIMATORS.index(record["plugin"])

    always_failed = row.entry not in working_entries
    ignores_predictions = record.get("needs") != "nuisances"
    return always_failed, row.is_range, has_other_estimand, preference, ignores_predictions


def _featured_method(run: netbench.Run, rows: pd.DataFrame) -> str | None:
    """Return the paper's own method if it ran, or else the least biased."""
    with_method = rows[rows["method"] != NO_METHOD]
    candidates = [entry_rows for _, entry_rows in with_method.groupby("entry", sort=False)]
    if not candidates:
        return None
    best = min(candidates, key=lambda entry_rows: _drawbacks_of_method(run, entry_rows))
    return str(best["method"].iloc[0])


def _drawbacks_of_method(run: netbench.Run, rows: pd.DataFrame) -> tuple[float, ...]:
    """Return what speaks against featuring the entry with these rows, gravest first."""
    record = run.info["methods"][rows["method"].iloc[0]]
    is_papers_method = record["plugin"] == PAPERS_METHOD and record["options"].get("joint", True)
    is_ranked = rows["ranked"].iloc[0]
    biases = rows.loc[rows["main"], "bias"].dropna().abs()
    return biases.empty, not is_papers_method, not is_ranked, -len(biases), biases.sum()


def _tables(run: netbench.Run, network: str, rows: pd.DataFrame, entries: _Entries) -> list[netbench.Table]:
    """Return Tables 1 and 2 for one network, as far as it has their entries."""
    from netbench_sections.grids import estimate_grid

    if not rows["replicates"].any():
        return []

    title = f"Table 1. Methods on {network}"
    tables = [estimate_grid(run, f"table1-{network}", title, rows, entries.table_1, published.TABLE_1)]

    if rows["entry"].isin(entries.table_2.keys()).any():
        is_papers_method = _plugin_of(run, "methods", entries.featured_method) == PAPERS_METHOD
        figures = published.TABLE_2 if is_papers_method else None
        title = f"Table 2. Estimators for {entries.featured_method} on {network}"
        tables.append(estimate_grid(run, f"table2-{network}", title, rows, entries.table_2, figures))
    return tables


def _exogeneity_sweeps(run: netbench.Run, rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield the rows of each set of simulations that differ in exogeneity alone, with that as `p`."""
    if "exogeneity" not in run.settings or run.summary["exogeneity"].dtype != float:
        return

    summary = run.summary.loc[rows.index].dropna(subset="exogeneity")
    other_settings = [name for name in run.settings if name != "exogeneity"]
    for _, sweep in summary.groupby(other_settings, sort=False, dropna=False):
        if sweep["exogeneity"].nunique() > 1 and sweep["replicates"].any():
            sweep_rows = rows.loc[sweep.index].assign(p=sweep["exogeneity"])
            yield sweep_rows.sort_values("p", kind="stable")


def _sweep_parts(run: netbench.Run, sweep: pd.DataFrame, entries: _Entries, with_figure: bool) -> list[Any]:
    """Return the figure and the table of one sweep of exogeneity."""
    from netbench_sections.grids import estimate_grid

    dataset = sweep["dataset"].iloc[0]
    setting = run.summary.loc[sweep.index[0]]
    descriptions = [dataset, setting["confounder"], f"β = {setting['beta']:g}"]
    where = ", ".join(description for description in descriptions if description)
    name = f"exogeneity-{dataset}"

    parts: list[Any] = []
    if with_figure:
        parts.append(_sweep_chart(name, where, sweep, entries))
    headings = {entry: entry for entry in [*entries.table_1, *entries.table_2]}
    parts.append(estimate_grid(run, name, f"Estimates under exogeneity ({where})", sweep, headings))
    return parts


def _sweep_chart(name: str, where: str, sweep: pd.DataFrame, entries: _Entries) -> netbench.Chart:
    """Return the estimates against exogeneity, with a panel for the entries of each table."""
    import pandas as pd

    panels = {}
    if len(entries.table_2) > 1:
        panels[f"Estimators for {entries.featured_method}"] = ["unadjusted", *entries.table_2]
    panels["Methods" if panels else ""] = list(entries.table_1)

    rows = sweep[sweep["comparable"] & ~sweep["is_range"]]
    y = rows["estimate"]
    error = rows["bias_mcse"]
    estimates = rows[["entry"]].assign(x=rows["p"], y=y, low=y - error, high=y + error)
    truth = estimates[["x"]].assign(entry="truth", y=rows["truth"]).drop_duplicates("x")

    lines = []
    for title, panel_entries in panels.items():
        lines.append(truth.assign(panel=title))
        lines.append(estimates[estimates["entry"].isin(panel_entries)].assign(panel=title))
    points = pd.concat(lines).assign(x_label="Exogeneity p", y_label="Estimate")

    caption = (
        f"Mean estimates against p, the share of the confounding that has no trace in the network ({where}). Bars are "
        "one Monte Carlo error. The simulation starts from one method's propensities, which favours that method."
    )
    return netbench.Chart(name, caption, "curves", points)
