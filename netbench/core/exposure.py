"""What reaches a unit from its neighbours' treatments."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from netbench.core.graph import Graph

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Exposure:
    """The treatments that reach the units. A source is a node whose treatment is known, whether or not it is a unit.

    Build it with `Exposure.of`. `shares` has a row for each unit, and every array but `units` a row for each node.

    Example:
        >>> import numpy as np
        >>> from netbench import Exposure, Graph
        >>> path = Graph.from_edges([0, 1], [1, 2], 3)
        >>> Exposure.of(path, np.arange(3), np.array([1.0, 0.0, 0.0])).share.tolist()
        [0.0, 0.5, 0.0]
    """

    units: np.ndarray
    """The units' node positions."""
    shares: csr_array
    """Each source's part in a unit's exposure, by the weight of their link. A row sums to 1, or is empty."""
    t: np.ndarray
    """Each node's treatment, or 0 where it is not known."""
    known: np.ndarray
    """A mask of the sources."""
    clusters: np.ndarray | None = None
    """Each node's cluster, where units are not independent."""
    covariates: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """Each node's observed covariates."""
    features: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """Each node's embedding. Filled where the estimator needs "features"."""
    g: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Each source's out-of-fold propensity. Filled, like `expected`, where the estimator needs "nuisances"."""
    expected: np.ndarray = field(default_factory=lambda: np.empty(0))
    """What a unit's features and covariates predict of its `share`, out of fold. An outcome model can take that up."""

    @classmethod
    def of(cls, graph: Graph, units: np.ndarray, treatments: np.ndarray) -> Exposure:
        """Return the exposure of some units.

        Args:
            graph: The whole graph. Exposure follows the direction of its links, if they have one.
            units: The units' node positions.
            treatments: Each node's treatment, or NaN where it is not known.
        """
        known = ~np.isnan(treatments)
        shares = graph.directed[units]
        shares.data *= known[shares.indices]
        shares.eliminate_zeros()
        shares.data /= np.repeat(shares.sum(axis=1), np.diff(shares.indptr))
        return cls(units, shares, np.where(known, treatments, 0.0), known)

    def subset(self, rows: np.ndarray) -> Exposure:
        """Return the exposure of fewer units, from the same sources.

        Args:
            rows: A mask or the positions of the units to keep.
        """
        return replace(self, units=self.units[rows], shares=self.shares[rows])

    @property
    def counts(self) -> np.ndarray:
        """Each unit's number of sources."""
        return np.diff(self.shares.indptr)

    @cached_property
    def share(self) -> np.ndarray:
        """The treated share of each unit's sources, or 0 where it has none."""
        return self.share_of(self.t)

    def share_of(self, t: np.ndarray) -> np.ndarray:
        """Return `share` under other treatments. It is rounded, so that 3 of 6 is a half and 7 of 7 is 1.

        Args:
            t: Each node's treatment.
        """
        return np.round(self.shares @ t, 12)

    def std_error(self, influence: np.ndarray, linked: np.ndarray, surprise: np.ndarray, left: float = 1.0) -> float:
        """Return the standard error of a mean of influence values, allowing for shared sources and for clusters.

        Of each value, `linked` × (`shares` @ `surprise`) comes from the unit's sources. That is a term for each link.
        Two terms are taken to be dependent where they have a node, or a cluster, in common (Aronow, Samii and Assenova
        2015). Sums over links so do the work of a sum over all pairs within two hops, and unexplained outcomes may be
        correlated in any way.

        Args:
            influence: Each unit's influence on the estimate.
            linked: For each unit, how much its influence changes with its exposure.
            surprise: Each node's treatment residual: its treatment less its propensity.
            left: The share of the exposure's variance that an outcome model could not take up. The rest hides error.
        """
        node_clusters = np.arange(len(self.t)) if self.clusters is None else self.clusters
        unit_clusters = node_clusters[self.units]
        size = int(node_clusters.max()) + 1
        shares = self._shares_between_clusters

        received = np.bincount(unit_clusters, influence - influence.mean(), size)
        sent = np.bincount(node_clusters, surprise * (linked @ shares), size)
        counted_twice = linked**2 @ (shares.power(2) @ surprise**2)
        dyadic_variance = (np.sum((received + sent) ** 2) - counted_twice) / left
        variance = max(dyadic_variance, received @ received) / left

        count = len(np.unique(unit_clusters))
        if count < 2:
            return np.nan
        return float(np.sqrt(variance * count / (count - 1)) / len(self.units))

    @cached_property
    def _shares_between_clusters(self) -> csr_array:
        """`shares` without the links within a cluster."""
        if self.clusters is None:
            return self.shares
        shares = self.shares.copy()
        shares.data *= np.repeat(self.clusters[self.units], self.counts) != self.clusters[shares.indices]
        return shares


@dataclass(frozen=True, eq=False)
class Spillover:
    """The slope of the outcome on the treated share of neighbours, beyond what their likeness explains."""

    slope: float
    """The change in the outcome from no treated neighbour to all treated."""
    std_error: float
    """The slope's standard error."""
    clear: bool = False
    """Whether the slope is clearly not 0."""
    sound: bool = True
    """Whether the data agree that one trait is all of the likeness. If not, the slope may be far off."""
    share: np.ndarray | None = None
    """Each unit's treated share of neighbours, where the slope is both clear and sound, and so is adjusted for."""

    def subset(self, rows: np.ndarray) -> Spillover:
        """Return the same slope, for fewer units.

        Args:
            rows: A mask or the positions of the units to keep.
        """
        if self.share is None:
            return self
        return replace(self, share=self.share[rows])

    @property
    def warning(self) -> str:
        """The slope in words, or nothing where it may be 0."""
        if not self.clear:
            return ""
        if self.sound:
            return (
                "There seems to be spillover: having every neighbour treated goes with a change of about "
                f"{self.slope:.3g} in the outcome, beyond what one shared trait explains. Adjusted estimates are of "
                "the direct effect, net of the treated share of neighbours. The estimands peer and total give the rest."
            )
        return (
            "Neighbours' treatments go with a unit's outcome in a way that one shared trait cannot explain. That is "
            "spillover, or several traits that make units link, and these data cannot say which. The estimates "
            "do not allow for spillover. Covariates that measure those traits would help."
        )
