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
    """The links: an edge list, matrix, survey or graph file, or a pattern such as ties_*.csv."""
    nodes: Path | None = None
    """The node table, or a pattern. Without it, a graph file's own node attributes serve."""
    covariates: list[str] = Field(default=[])
    """Columns of the node table that every method may see."""
    categorical: list[str] = Field(default=[])
    """Further covariates, which are categories even where they are coded as numbers."""

    @field_validator("covariates", "categorical", mode="before")
    @classmethod
    def _wrap_single_column(cls, value: Any) -> Any:
        """Let one column's name stand for a list of one."""
        if isinstance(value, str | int):
            return [value]
        return value

    def load(self, rng: np.random.Generator) -> netbench.Network:
        """Read the files, with this plugin's own options as the reader's."""
        reading = netbench.read_network(self.edges, self.nodes, self)
        covariates = reading.covariates(self.covariates, self.categorical)
        has_covariates = bool(self.covariates or self.categorical)
        return netbench.Network(
            graph=reading.graph,
            attributes=reading.attributes,
            covariates=covariates.matrix if has_covariates else None,
            eligible=reading.eligible,
            notes=reading.notes + covariates.notes,
            warnings=reading.warnings + covariates.warnings,
        )
