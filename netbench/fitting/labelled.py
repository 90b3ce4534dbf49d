"""Observed data under their design, and their split into folds."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from netbench.core import design
from netbench.core.errors import InputError
from netbench.core.exposure import Exposure, Spillover
from netbench.core.graph import Graph
from netbench.core.interfaces import Plugin, takes_sparse
from netbench.fitting.condensing import with_selected

BY_UNIT = ("units", "t", "y", "folds", "clusters", "weights", "groups")
BY_NODE = ("treatments", "homes")
FEWEST_IN_AN_ARM = 30


@dataclass(frozen=True, eq=False)
class Labelled:
    """A graph with its observed data: `covariates` has a row for each node, the other arrays for each unit."""

    graph: Graph
    covariates: np.ndarray
    units: np.ndarray
    t: np.ndarray
    y: np.ndarray
    folds: np.ndarray
    clusters: np.ndarray | None = None
    """As declared, from 0. Clusters of one say that the units are independent."""
    weights: np.ndarray | None = None
    groups: np.ndarray | None = None
    """Each unit's subgroup, from 0, or -1 for none."""
    whole_clusters: bool = True
    """False where a covariate names the clusters: its levels could not be learnt from other clusters."""
    doubt: str = ""
    """Why no interval on these data can be trusted."""
    sparse: Any = None
    """The covariates as a `csr_array`, where they are sparse and many. `covariates` is then one of its dense forms."""
    treatments: np.ndarray | None = None
    """Each node's treatment or NaN, in a study of peers, where nodes that are no units expose their neighbours too."""
    homes: np.ndarray | None = None
    """Each node's cluster, beside `treatments`."""
    spillover: Spillover | None = None

    @property
    def known_treatments(self) -> np.ndarray:
        return self.by_node(self.t, np.nan) if self.treatments is None else self.treatments

    @property
    def arms(self) -> np.ndarray:
        """`t`, or a stand-in where a study of peers has too few units in an arm to fit a model to it."""
        if self.treatments is None or FEWEST_IN_AN_ARM <= self.t.sum() <= len(self.t) - FEWEST_IN_AN_ARM:
            return self.t
        return np.arange(len(self.t)) % 2.0

    def exposure(self) -> Exposure:
        homes = None
        if (clusters := self.design()[0]) is not None:
            homes = self.by_node(clusters, 0) if self.homes is None else self.homes
        return replace(Exposure.of(self.graph, self.units, self.known_treatments), clusters=homes)

    def sources(self) -> "Labelled":
        """The nodes whose treatment is known, as units. In a study of peers they have no outcome, and no folds yet."""
        if self.treatments is None:
            return self
        nodes = np.flatnonzero(~np.isnan(self.treatments))
        clusters, blank = None if self.homes is None else self.homes[nodes], np.zeros(len(nodes), dtype=int)
        sources = Labelled(self.graph, self.covariates, nodes, self.treatments[nodes], blank, blank, clusters)
        return replace(sources, whole_clusters=self.whole_clusters, doubt=self.doubt, sparse=self.sparse)

    def split(self, count: int, rng: np.random.Generator) -> Self:
        """The same data in newly drawn folds."""
        return replace(self, folds=draw_folds(self.arms, count, rng, self.clusters if self.whole_clusters else None))

    def subset(self, rows: np.ndarray) -> Self:
        arrays = {name: array[rows] for name in BY_UNIT if (array := getattr(self, name)) is not None}
        return replace(self, spillover=self.spillover and self.spillover.subset(rows), **arrays)

    def covariates_for(self, plugin: Plugin) -> np.ndarray:
        """By node. Any choice among sparse columns is made on these units' labels."""
        if self.sparse is None or not takes_sparse(plugin):
            return self.covariates
        return with_selected(self.covariates, self.sparse, self.units, self.t, self.y)

    def by_node(self, values: np.ndarray, elsewhere: float) -> np.ndarray:
        """The units' values at their nodes, and `elsewhere` at the other nodes."""
        spread = np.full(self.graph.n_nodes, elsewhere)
        spread[self.units] = values
        return spread

    def links(self, within: bool = False) -> csr_array:
        """A 1 for each link between two units. With clusters, only those between clusters, or `within` one."""
        links = self.graph.links_among(self.units)
        if self.clusters is None:
            return links
        a, b = links.nonzero()
        kept = (self.clusters[a] == self.clusters[b]) == within
        return csr_array((np.ones(kept.sum()), (a[kept], b[kept])), shape=links.shape)

    def design(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The clusters and the weights as plugins get them."""
        return design.real_clusters(self.clusters), design.real_weights(self.weights)

    def require_both_arms(self) -> None:
        """An error needs two independent observations of each arm."""
        clusters, _ = self.design()
        treated, controls = design.clusters_by_arm(self.t, np.arange(len(self.t)) if clusters is None else clusters)
        if min(treated, controls) < 2:
            raise InputError(_too_few("units" if clusters is None else "clusters", treated, controls))


def _too_few(noun: str, treated: int, controls: int) -> str:
    return (
        f"too few {noun}: {treated:,} treated and {controls:,} untreated. "
        f"Telling an effect from chance takes at least two {noun} in each arm."
    )


def draw_folds(t: np.ndarray, count: int, rng: np.random.Generator, clusters: np.ndarray | None = None) -> np.ndarray:
    """Each unit's fold. There are no more folds than clusters. Without clusters, `t` is only checked."""
    clusters = design.real_clusters(clusters)
    folds = design.deal(t, clusters, count, rng)
    in_one_fold = any(len(np.unique(folds[t == arm])) < 2 for arm in (0, 1))
    if clusters is not None:
        if in_one_fold:
            raise InputError(_too_few("clusters", *design.clusters_by_arm(t, clusters)))
        return folds
    treated, controls = int((t == 1).sum()), int((t == 0).sum())
    if min(treated, controls) < count or in_one_fold:
        raise InputError(
            f"too few units for {count} folds: {treated:,} treated and {controls:,} untreated. "
            "Each arm needs at least as many units as there are folds. Use fewer folds, or more units."
        )
    return folds
