"""The inputs of tasks that no task makes: a network's attributes, and its covariates in each form."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import issparse

from netbench.core.contracts import checked_network, fault
from netbench.core.graph import Graph
from netbench.core.interfaces import Plugin, Simulator, takes_sparse
from netbench.core.records import Network
from netbench.discovery import fingerprints
from netbench.fitting.condensing import components
from netbench.planning.packing import CSR, Stored, content_key, pack_attributes, pack_graph, pack_sparse


@dataclass(frozen=True, eq=False)
class Data:
    """It is made only if a task that has still to run reads it."""

    key: str
    make: Callable[[], Stored]

    @classmethod
    def of(cls, stored: Stored, prefix: str = "") -> "Data":
        return cls(prefix + content_key(stored), lambda: stored)

    @classmethod
    def of_graph(cls, graph: Graph) -> "Data":
        """The graph has hashed its links already, and they are most of it."""
        stored = pack_graph(graph)
        rest = {name: array for name, array in stored.arrays.items() if name not in CSR}
        return cls(content_key(Stored({**stored.values, "links": graph.digest}, rest)), lambda: stored)


class Covariates:
    """Each form is stored once, and every task and fold maps that one copy."""

    def __init__(self, matrix: Any, prefix: str = "") -> None:
        self.sparse = issparse(matrix)
        self._matrix = matrix
        self.whole = Data.of(pack_sparse(matrix) if self.sparse else Stored({}, {"covariates": matrix}), prefix)

    def sources(self, reader: Plugin) -> dict[str, Data]:
        if not self.sparse:
            return {"covariates": self.whole}
        if not takes_sparse(reader):
            return {"sparse": self.whole, "covariates": self._form("dense", self._matrix.toarray)}
        if isinstance(reader, Simulator):
            return {"sparse": self.whole}
        return {"sparse": self.whole, "covariates": self._form("components", lambda: components(self._matrix))}

    def _form(self, name: str, make: Callable[[], np.ndarray]) -> Data:
        key = fingerprints.digest(name, self.whole.key, fingerprints.framework_digest())
        return Data(key, lambda: Stored({}, {"covariates": make()}))


@dataclass(frozen=True, eq=False)
class Population:
    """A checked network, and the number of folds into which its draws are split."""

    network: Network
    attributes: Data
    covariates: Covariates
    folds: int

    @classmethod
    def of(cls, network: Network, folds: int) -> "Population":
        return cls(network, Data.of(pack_attributes(network)), Covariates(network.covariates), folds)

    def seen_by(self, simulator: Simulator) -> Network:
        return self._dense if self.covariates.sparse and not takes_sparse(simulator) else self.network

    def prepared_by(self, simulator: Simulator) -> "Population":
        if (network := simulator.prepare_network(given := self.seen_by(simulator))) is given:
            return self
        if (network := checked_network(simulator, network)).graph is not given.graph:
            raise fault(simulator, "returned another graph from prepare_network. Keep network.graph as it is.")
        return Population.of(network, self.folds)

    @cached_property
    def _dense(self) -> Network:
        matrix: Any = self.network.covariates
        return replace(self.network, covariates=matrix.toarray())
