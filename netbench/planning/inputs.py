"""The inputs of tasks that no task makes: a graph, a network's attributes, and its covariates in each form."""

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
from netbench.discovery.survey import framework_digest
from netbench.fitting.condensing import components
from netbench.planning.packing import CSR, Stored, content_key, pack_attributes, pack_graph, pack_sparse


@dataclass(frozen=True, eq=False)
class Data:
    """An entry for the store that the planner supplies."""

    key: str
    make: Callable[[], Stored]
    """Gives the entry. It is called only if a task that has still to run reads the entry."""

    @classmethod
    def of(cls, stored: Stored, prefix: str = "") -> "Data":
        """Return an entry whose key is `prefix` and a hash of its content."""
        return cls(prefix + content_key(stored), lambda: stored)

    @classmethod
    def of_graph(cls, graph: Graph) -> "Data":
        """Return a graph's entry. Its key reuses the graph's own hash of the links, which are most of the content."""
        stored = pack_graph(graph)
        values = {**stored.values, "links": graph.digest}
        other_arrays = {name: array for name, array in stored.arrays.items() if name not in CSR}
        key = content_key(Stored(values, other_arrays))
        return cls(key, lambda: stored)


class Covariates:
    """A matrix of covariates, (nodes, columns), in the forms that plugins take.

    Each form is stored once, and every task and fold maps that one copy.
    """

    def __init__(self, matrix: Any, prefix: str = "") -> None:
        self._matrix = matrix
        self._prefix = prefix
        self.sparse = issparse(matrix)
        stored = pack_sparse(matrix) if self.sparse else Stored({}, {"covariates": matrix})
        self.whole = Data.of(stored, prefix)
        """The matrix as it was given."""

    def sources(self, reader: Plugin) -> dict[str, Data]:
        """Return the inputs, by role, that give a task's plugin the covariates in the form that it takes."""
        if not self.sparse:
            return {"covariates": self.whole}

        sources = {"sparse": self.whole}
        if not takes_sparse(reader):
            sources["covariates"] = self._derive("dense", self._matrix.toarray)
        elif not isinstance(reader, Simulator):
            sources["covariates"] = self._derive("components", lambda: components(self._matrix))
        return sources

    def _derive(self, form: str, compute: Callable[[], np.ndarray]) -> Data:
        """Return a dense form of the matrix, whose key is known without computing it."""

        def make() -> Stored:
            return Stored({}, {"covariates": compute()})

        key = self._prefix + fingerprints.digest(form, self.whole.key, framework_digest())
        return Data(key, make)


@dataclass(frozen=True, eq=False)
class Population:
    """A checked network from which simulators draw, with its attributes and covariates as the inputs of tasks."""

    network: Network
    attributes: Data
    covariates: Covariates
    folds: int
    """The number of folds into which each draw is split."""

    @classmethod
    def of(cls, network: Network, folds: int) -> "Population":
        """Return the population of a network that has been checked."""
        attributes = Data.of(pack_attributes(network))
        return cls(network, attributes, Covariates(network.covariates), folds)

    def seen_by(self, simulator: Simulator) -> Network:
        """Return the network, with dense covariates unless the simulator takes sparse ones."""
        if self.covariates.sparse and not takes_sparse(simulator):
            return self._network_with_dense_covariates
        return self.network

    def prepared_by(self, simulator: Simulator) -> "Population":
        """Return the population as the simulator's `prepare_network` leaves it."""
        original = self.seen_by(simulator)
        prepared = simulator.prepare_network(original)
        if prepared is original:
            return self

        prepared = checked_network(simulator, prepared)
        if prepared.graph is not original.graph:
            raise fault(simulator, "returned another graph from prepare_network. Keep network.graph as it is.")
        return Population.of(prepared, self.folds)

    @cached_property
    def _network_with_dense_covariates(self) -> Network:
        sparse_matrix: Any = self.network.covariates
        return replace(self.network, covariates=sparse_matrix.toarray())
