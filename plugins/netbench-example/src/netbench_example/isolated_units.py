"""A diagnostic of the data."""

import numpy as np
from pydantic import Field

import netbench


class IsolatedUnits(netbench.Diagnostic):
    """Warns where many units have no link, so that the network can say nothing of their confounders."""

    name = "isolated-units"
    needs = "labels"
    max_share: float = Field(default=0.25, ge=0, le=1)
    """The share of the units that may have no link without a warning."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        sample = case.sample
        degrees = sample.graph.degrees[sample.units]
        share = float(np.mean(degrees == 0))
        if share <= self.max_share:
            return []
        text = (
            f"{share:.0%} of the units have no link, so the network cannot adjust for their confounders. "
            "Keep to the linked units, or add covariates."
        )
        return [netbench.Finding("isolated-units", text, values={"share": share})]
