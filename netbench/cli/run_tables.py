"""A plan and a run's results, as tables for the terminal."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from netbench.cli.terminal import print_table, warn
from netbench.core.columns import NO_METHOD
from netbench.discovery.options import dumped
from netbench.execution.engine import find_backlog
from netbench.execution.store import Store
from netbench.planning.plan import Plan
from netbench.results.folder import Run

COLUMNS_AT_ONCE = 3


def _options_text(options: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}" for name, value in options.items()
    )


def print_plan(plan: Plan) -> None:
    settings = plan.suite.settings
    print(f"{plan.suite.name}: {settings.replicates} replicates, {settings.folds} folds, seed {settings.seed}\n")
    for loaded in plan.datasets:
        graph = loaded.network.graph
        rows = [
            (entry.label, _options_text({name: dumped(entry.plugin).get(name) for name in entry.typed}))
            for entry in loaded.simulators
        ]
        title = f"{loaded.entry.label}: {graph.n_nodes:,} nodes, {graph.n_edges:,} edges"
        print_table(title, ["simulator", "options"], rows, 2)
        for text in loaded.network.warnings:
            warn(f"Warning: {text}")
    pairs: dict[str, list[str]] = {}
    for method, estimator in plan.pairs:
        pairs.setdefault(method.label if method else NO_METHOD, []).append(estimator.label)
    print_table("On each draw", ["method", "estimators"], [(m, ", ".join(e)) for m, e in pairs.items()], 2)
    steps = Counter(task.step for task in find_backlog((row.task for row in plan.rows), Store()).tasks.values())
    print(
        f"{len(plan.rows):,} estimates. Not yet in the cache: {steps['prepare']:,} label-free steps, "
        f"{steps['simulate']:,} draws, {steps['fit']:,} cross-fits and {steps['estimate']:,} estimates."
    )
    for note in plan.notes:
        warn(note)


def _cell(row: Any, ranked: bool) -> str:
    if not row["replicates"]:
        return "failed"
    if not ranked:
        return f"[{row['ci_low']:.2f}, {row['ci_high']:.2f}]"
    removed = "" if pd.isna(row["bias_removed"]) else f"({round(100 * row['bias_removed'])}%)"
    return f"{row['estimate']:.2f} {removed:>6}"


def print_results(run: Run) -> None:
    """A table for each dataset and simulator: methods down, and the options that vary across."""
    ranked = {label: entry["ranked"] for label, entry in run.info["estimators"].items()}
    marks = {label: "" if entry["ranked"] else " *" for label, entry in run.info["methods"].items()}
    for (dataset, simulator), part in run.summary.groupby(["dataset", "simulator"], sort=False):
        varying = [name for name in run.settings if part[name].nunique(dropna=False) > 1]
        columns: dict[str, dict[tuple[str, str], str]] = {}
        for _, row in part.iterrows():
            header = "\n".join(_options_text({name: row[name]}) for name in varying) or "estimate"
            column = columns.setdefault(header, {})
            if pd.notna(row["truth"]):
                column.setdefault(("truth", ""), f"{row['truth']:.2f} {'':>6}")
            column[row["method"] + marks.get(row["method"], ""), row["estimator"]] = _cell(
                row, ranked[row["estimator"]]
            )
        _print_columns(f"{dataset}, {simulator}", columns)
    print("Entries are the mean estimate over replicates, and the share of the unadjusted bias removed.")
    if any(marks.values()):
        print("* is given the true confounder, and marks the ceiling.")


def _print_columns(title: str, columns: Mapping[str, Mapping[tuple[str, str], str]]) -> None:
    headers: Sequence[str] = list(columns)
    names = list(dict.fromkeys(name for column in columns.values() for name in column))
    at_once = COLUMNS_AT_ONCE - (len(headers) == COLUMNS_AT_ONCE + 1)
    for first in range(0, len(headers), at_once):
        shown = headers[first : first + at_once]
        rows = [(*name, *(columns[header].get(name, "") for header in shown)) for name in names]
        print_table(title, ["method", "estimator", *shown], rows, 2)
