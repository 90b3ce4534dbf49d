"""The stored inputs of one task, as the objects that its step works with."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from netbench.core import propensity
from netbench.core.estimands import Estimand
from netbench.core.exposure import Exposure
from netbench.core.findings import Finding
from netbench.core.graph import Graph
from netbench.core.records import Nuisances
from netbench.fitting.labelled import Labelled
from netbench.planning.packing import Stored, unpack_findings, unpack_labels, unpack_nuisances, unpack_sparse


@dataclass(frozen=True)
class Inputs:
    """The graph, and the results of the tasks that a task waited for."""

    graph: Graph
    stored: Mapping[str, Stored]
    """The results by role, such as "labels" and "fit". Several of one role are numbered: "split 0", "split 1"."""
    threads: int = 1

    def numbered(self, role: str) -> list[Stored]:
        """Return all the results of one role, in order."""
        return [result for name, result in self.stored.items() if name.startswith(f"{role} ")]

    def labelled(self) -> Labelled:
        """Return the observed data, with no truth."""
        covariates = self.stored["covariates"].arrays["covariates"]
        data = unpack_labels(self.graph, covariates, self.stored["labels"])
        if "sparse" in self.stored:
            data = replace(data, sparse=unpack_sparse(self.stored["sparse"]))
        return data

    def features(self) -> np.ndarray:
        """Return the label-free step's result. A method that declares `sees_confounders` has none, and gets those."""
        if "features" in self.stored:
            return self.stored["features"].arrays["features"]
        draw = self.stored["labels"].arrays
        features = np.zeros((self.graph.n_nodes, draw["confounders"].shape[1]))
        features[draw["units"]] = draw["confounders"]
        return features

    def nuisances(self) -> Nuisances | None:
        """Return the fit's out-of-fold predictions, where the task has a fit."""
        if "fit" not in self.stored:
            return None
        return unpack_nuisances(self.stored["fit"])

    def exposure(self, data: Labelled, estimand: Estimand) -> Exposure | None:
        """Return the units' exposure where the estimand needs it, with what a fit for peers predicted of it."""
        if not estimand.needs_exposure:
            return None
        if "fit" not in self.stored:
            return data.exposure()
        fit = self.stored["fit"].arrays
        return replace(data.exposure(), g=propensity.from_stored(fit["propensities"]), expected=fit["expected"])

    def findings(self, role: str) -> list[Finding]:
        """Return the findings of the examinations of one role. Those about a subgroup are left out."""
        return [finding for result in self.numbered(role) for finding in unpack_findings(result.values["findings"])]

    def seconds(self, role: str, name: str = "seconds") -> float:
        """Return the time that an input took, or 0 where the task has no such input."""
        if role not in self.stored:
            return 0.0
        return float(self.stored[role].values.get(name, 0.0))
