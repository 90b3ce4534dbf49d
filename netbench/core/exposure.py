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
    """Build one with `Exposure.of`. A source is a node whose treatment is known, whether or not it is a unit.

    `shares` has a row for each unit. Every array but `units` has a row for each node.
    """

    units: np.ndarray
    shares: csr_array
    """Each source's part in a unit's exposure, by the weight of their link. A row sums to 1, or is empty."""
    t: np.ndarray
    """0 where it is not known."""
    known: np.ndarray
    """A mask of the sources."""
    clusters: np.ndarray | None = None
    covariates: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    features: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """Filled where the estimator needs "features"."""
    g: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Each source's out-of-fold propensity. Filled, like `expected`, where the estimator needs "nuisances"."""
    expected: np.ndarray = field(default_factory=lambda: np.empty(0))
    """What a unit's features and covariates predict of its `share`, out of fold. An outcome model can take that up."""

    @classmethod
    def of(cls, graph: Graph, units: np.ndarray, treatments: np.ndarray) -> Exposure:
        """`treatments` has a row for each node, with NaN where it is not known. Links keep any direction."""
        known = ~np.isnan(treatments)
        shares = graph.directed[units]
        shares.data *= known[shares.indices]
        shares.eliminate_zeros()
        shares.data /= np.repeat(shares.sum(axis=1), np.diff(shares.indptr))
        return cls(units, shares, np.where(known, treatments, 0.0), known)

    def subset(self, rows: np.ndarray) -> Exposure:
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
        """The same under other treatments. It is rounded, so that 3 of 6 is a half and 7 of 7 is 1."""
        return np.round(self.shares @ t, 12)

    def std_error(self, influence: np.ndarray, linked: np.ndarray, surprise: np.ndarray, left: float = 1.0) -> float:
        """The error of a mean of the units' influence values, which allows for shared sources and for clusters.

        Of each value, `linked` × (`shares` @ `surprise`) comes from the unit's sources, where `surprise` is each
        one's treatment less its expectation. That is a term for each link. Two terms are taken to be dependent
        where they have a node, or a cluster, in common (Aronow, Samii and Assenova 2015). Sums over links so do the
        work of a sum over all pairs within two hops, and unexplained outcomes may be correlated in any way.

        `left` is the share of the exposure's variance that an outcome model could not take up. The rest hides error.
        """
        homes = np.arange(len(self.t)) if self.clusters is None else self.clusters
        size, across = int(homes.max()) + 1, self._across
        received = np.bincount(homes[self.units], influence - influence.mean(), size)
        sent = np.bincount(homes, surprise * (linked @ across), size)
        twice = linked**2 @ (across.power(2) @ surprise**2)
        variance = max((np.sum((received + sent) ** 2) - twice) / left, received @ received) / left
        count = len(np.unique(homes[self.units]))
        return float(np.sqrt(variance * count / (count - 1)) / len(self.units)) if count > 1 else np.nan

    @cached_property
    def _across(self) -> csr_array:
        """`shares` without the links within a cluster."""
        if self.clusters is None:
            return self.shares
        across = self.shares.copy()
        across.data *= np.repeat(self.clusters[self.units], self.counts) != self.clusters[across.indices]
        return across


@dataclass(frozen=True, eq=False)
class Spillover:
    """The slope of the outcome on the treated share of neighbours, beyond what their likeness explains."""

    slope: float
    std_error: float
    clear: bool = False
    """Whether the slope is clearly not 0."""
    sound: bool = True
    """Whether the data agree that one trait is all of the likeness. If not, the slope may be far off."""
    share: np.ndarray | None = None
    """Each unit's treated share of neighbours, where the slope is both clear and sound, and so is adjusted for."""

    def subset(self, rows: np.ndarray) -> Spillover:
        return self if self.share is None else replace(self, share=self.share[rows])

    @property
    def warning(self) -> str:
        """Nothing, where the slope may be 0."""
        if self.clear and self.sound:
            return (
                "There seems to be spillover: having every neighbour treated goes with a change of about "
                f"{self.slope:.3g} in the outcome, beyond what one shared trait explains. This is the direct effect, "
                "adjusted for the treated share of neighbours. The estimands peer and total give the rest."
            )
        return self.clear * (
            "Neighbours' treatments go with a unit's outcome in a way that one shared trait cannot explain. That is "
            "spillover, or several traits that make units link, and these data cannot say which. The estimate "
            "does not allow for spillover. Covariates that measure those traits would help."
        )
