"""A paper's main table, as a section of the report."""

from collections.abc import Sequence
from typing import Any

import netbench


class Main(netbench.ReportSection):
    """Each entry's result in each simulation, with the best and its ties marked, as `Run.table` gives it."""

    name = "main-table"
    title = "Main table"
    joins_runs = True
    appears_in = frozenset({"suite"})

    def render(self, run: "netbench.Run") -> Sequence[Any]:
        for value in _values_by_preference(run):
            try:
                return [run.table(value).to_table()]
            except netbench.InputError:
                # The run has no figure for this value.
                continue
        return []


def _values_by_preference(run: "netbench.Run") -> list[str]:
    """Return the values that the table might hold, in the order in which the ranking tries its measures."""
    asked = run.info["suite"].get("rank_by")
    metrics = [name for name, record in run.info.get("metrics", {}).items() if record["better"]]
    values = [asked, "bias_removed", *metrics, "rmse"]
    return [value for value in dict.fromkeys(values) if value]
