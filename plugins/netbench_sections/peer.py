"""The table in which Cristali and Veitch (2022) report peer effects."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import netbench
from netbench_sections import published
from netbench_sections.estimands import exposure_estimands

GUIDE = (
    "The peer effect takes a unit from no treated neighbour to all, and the total effect takes everybody from "
    "untreated to treated. What is left of the gap to the truth is homophily that passes for influence."
)


class Peer(netbench.ReportSection):
    """Each estimate of a peer or total effect, with a column for each confounder and strength."""

    name = "peer"
    title = "Peer effects"
    leads = True
    appears_in = frozenset({"suite"})

    def render(self, run: netbench.Run) -> Sequence[Any]:
        from netbench_sections.grids import estimate_grid

        needs_exposure = run.overview["estimand"].isin(exposure_estimands())
        scored = run.overview[needs_exposure & run.overview["truth"].notna()]
        if scored.empty:
            return []

        parts: list[Any] = []
        for (network, estimand), rows in scored.groupby(["network", "estimand"], sort=False):
            ranked_first = rows.sort_values("ranked", ascending=False, kind="stable")
            headings = {entry: entry for entry in ranked_first["entry"]}
            title = f"The {netbench.Estimand.named(estimand).noun} on {network}"
            # Each table holds one estimand, so its rows compare even if the simulation is judged on another.
            rows = rows.assign(comparable=True)
            parts.append(estimate_grid(run, f"{estimand}-on-{network}", title, rows, headings))

        parts.append(GUIDE)
        if _has_published_simulation(run.info):
            parts.append(published.PEER)
        return parts


def _has_published_simulation(info: Mapping[str, Any]) -> bool:
    """Return whether a run has the paper's set-up: no direct effect, and a peer effect of 1."""
    for records in info["simulators"].values():
        for record in records:
            options = record["options"]
            if record["plugin"] == "spillover" and options.get("effect") == 0 and options["spillover"] == 1:
                return True
    return False
