"""The user's own network."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, field_validator

import netbench


class Files(netbench.Dataset, netbench.ReadOptions):
    """A network from your own edge list and node table, or from a graph file."""

    name = "files"
    edges: Path
    """The links: an edge list, matrix, survey or graph file."""
    nodes: Path | None = None
    """The node table. Without it, a graph file's own node attributes serve."""
    covariates: list[str] = Field(default=[])
    """Columns of the node table that every method may see."""
    categorical: list[str] = Field(default=[])
    """Further covariates, which are categories even where they are coded as numbers."""

    @field_validator("covariates", "categorical", mode="before")
    @classmethod
    def _list_covariates(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int) else value

    def load(self, rng: np.random.Generator) -> netbench.Network:
        reading = netbench.read_network(self.edges, self.nodes, self)
        covariates = reading.covariates(self.covariates, self.categorical)
        return netbench.Network(
            graph=reading.graph,
            attributes=reading.attributes,
            covariates=covariates.matrix if self.covariates or self.categorical else None,
            eligible=reading.eligible,
            notes=reading.notes + covariates.notes,
            warnings=reading.warnings + covariates.warnings,
        )
