"""The table in which Cristali and Veitch (2022) report peer effects."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import netbench
from netbench_sections.published import PEER

ESTIMANDS = ("peer", "total")
GUIDE = (
    "The peer effect takes a unit from no treated neighbour to all, and the total effect takes everybody from "
    "untreated to treated. What is left of the gap to the truth is homophily that passes for influence."
)


class Peer(netbench.ReportSection):
    """Each estimate of a peer or total effect, with a column for each confounder and strength."""

    name = "peer"
    title = "Peer effects"
    leads = True

    def render(self, run: netbench.Run) -> Sequence[Any]:
        from netbench_sections.grids import estimate_grid

        rows = run.overview[run.overview["estimand"].isin(ESTIMANDS) & run.overview["truth"].notna()]
        parts: list[Any] = []
        for (network, estimand), own in rows.groupby(["network", "estimand"], sort=False):
            entries = own.sort_values("ranked", ascending=False, kind="stable")["entry"]
            name, title = f"{estimand}-on-{network}", f"The {estimand} effect on {network}"
            parts.append(
                estimate_grid(run, name, title, own.assign(comparable=True), dict(zip(entries, entries, strict=True)))
            )
        theirs = any(_is_theirs(entry) for entries in run.info["simulators"].values() for entry in entries)
        return [*parts, GUIDE, *[PEER] * theirs] if parts else []


def _is_theirs(entry: dict[str, Any]) -> bool:
    options = entry["options"]
    return entry["plugin"] == "spillover" and (options.get("effect"), options["spillover"]) == (0, 1)
