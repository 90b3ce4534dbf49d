"""Observed data under their design, and their split into folds."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from netbench.core import design
from netbench.core.contracts import locked
from netbench.core.errors import InputError
from netbench.core.exposure import Exposure, Spillover
from netbench.core.graph import Graph
from netbench.core.interfaces import Plugin, takes_sparse
from netbench.core.records import Nuisances, Sample, is_binary
from netbench.fitting.condensing import with_selected

BY_UNIT = ("units", "t", "y", "folds", "clusters", "weights", "groups", "fixed_effects")
"""The arrays of `Labelled` that have a row for each unit."""
BY_NODE = ("treatments", "homes", "propensities")
"""The arrays of `Labelled`, beside the covariates, that have a row for each node."""
MIN_UNITS_TO_MODEL_AN_ARM = 30
"""In a study of peers, an arm with fewer units gets no outcome model of its own."""


@dataclass(frozen=True, eq=False)
class Labelled:
    """A graph with its observed data, and the design under which they were gathered."""

    graph: Graph
    """The whole graph."""
    covariates: np.ndarray
    """The observed covariates, (nodes, columns)."""
    units: np.ndarray
    """The units' node positions."""
    t: np.ndarray
    """Each unit's treatment, 0 or 1."""
    y: np.ndarray
    """Each unit's outcome."""
    folds: np.ndarray
    """Each unit's fold, from 0."""
    clusters: np.ndarray | None = None
    """Each unit's cluster as it was declared, from 0. Clusters of one say that the units are independent."""
    weights: np.ndarray | None = None
    """Each unit's survey weight, as it was given."""
    groups: np.ndarray | None = None
    """Each unit's subgroup, from 0, or -1 for none."""
    whole_clusters: bool = True
    """False where a covariate names the clusters: its levels could not be learnt from other clusters."""
    doubt: str = ""
    """In a finished study: why a diagnostic withheld every interval on these data."""
    sparse: Any = None
    """The covariates as a `csr_array`, where they are sparse and many. `covariates` is then one of its dense forms."""
    treatments: np.ndarray | None = None
    """Each node's treatment or NaN, in a study of peers, where nodes that are no units expose their neighbours too."""
    homes: np.ndarray | None = None
    """Each node's cluster, beside `treatments`."""
    spillover: Spillover | None = None
    """What the labels show of spillover. None where it could not be estimated."""
    fixed_effects: np.ndarray | None = None
    """Each unit's cluster, where the out-of-fold predictions are shifted to each cluster's own level."""
    propensities: np.ndarray | None = None
    """In an experiment: each node's known chance of treatment, which takes the place of any method's own."""

    @property
    def known_treatments(self) -> np.ndarray:
        """Each node's treatment, or NaN where it is not known."""
        if self.treatments is None:
            return self.by_node(self.t, np.nan)
        return self.treatments

    @property
    def arms(self) -> np.ndarray:
        """`t`, or alternating stand-in arms where a study of peers has too few units in an arm to model it."""
        treated = self.t.sum()
        smaller_arm = min(treated, len(self.t) - treated)
        if self.treatments is None or smaller_arm >= MIN_UNITS_TO_MODEL_AN_ARM:
            return self.t
        return np.arange(len(self.t)) % 2.0

    def design(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Return the clusters and the weights as plugins get them: None for either that changes nothing."""
        return design.real_clusters(self.clusters), design.real_weights(self.weights)

    def exposure(self) -> Exposure:
        """Return what reaches each unit from its neighbours' treatments."""
        exposure = Exposure.of(self.graph, self.units, self.known_treatments)
        clusters, _ = self.design()
        if clusters is None:
            return exposure
        node_clusters = self.by_node(clusters, 0) if self.homes is None else self.homes
        return replace(exposure, clusters=node_clusters)

    def sources(self) -> "Labelled":
        """Return the nodes whose treatment is known, as units. In a study of peers they have no outcomes or folds."""
        if self.treatments is None:
            return self
        nodes = np.flatnonzero(~np.isnan(self.treatments))
        blank = np.zeros(len(nodes), dtype=int)
        return Labelled(
            self.graph,
            self.covariates,
            units=nodes,
            t=self.treatments[nodes],
            y=blank,
            folds=blank,
            clusters=None if self.homes is None else self.homes[nodes],
            whole_clusters=self.whole_clusters,
            sparse=self.sparse,
            propensities=self.propensities,
        )

    def split(self, count: int, rng: np.random.Generator) -> Self:
        """Return the same data in newly drawn folds.

        Args:
            count: The number of folds. There are never more than there are clusters to keep whole.
            rng: The source of the folds' randomness.
        """
        clusters = self.clusters if self.whole_clusters else None
        return replace(self, folds=draw_folds(self.arms, count, rng, clusters))

    def subset(self, rows: np.ndarray) -> Self:
        """Return the data of fewer units, on the same graph.

        Args:
            rows: A mask or the positions of the units to keep.
        """
        changes: dict[str, Any] = {}
        for name in BY_UNIT:
            array = getattr(self, name)
            if array is not None:
                changes[name] = array[rows]
        if self.spillover is not None:
            changes["spillover"] = self.spillover.subset(rows)
        return replace(self, **changes)

    def covariates_for(self, plugin: Plugin) -> np.ndarray:
        """Return each node's covariates, in the form that a plugin takes.

        Args:
            plugin: The plugin that will read them. Any choice among sparse columns is made on these units' labels.
        """
        if self.sparse is None or not takes_sparse(plugin):
            return self.covariates
        return with_selected(self.covariates, self.sparse, self.units, self.t, self.y)

    def by_node(self, values: np.ndarray, elsewhere: float) -> np.ndarray:
        """Return an array with a row for each node.

        Args:
            values: The units' values, which go to their nodes.
            elsewhere: The value of the nodes that are no units.
        """
        node_values = np.full(self.graph.n_nodes, elsewhere)
        node_values[self.units] = values
        return node_values

    def links(self, within: bool = False) -> csr_array:
        """Return a 1 for each link between two units.

        Args:
            within: Where there are clusters, keep only the links within one, and not only those between two.
        """
        return design.links_by_cluster(self.graph.links_among(self.units), self.clusters, within)

    def require_both_arms(self) -> None:
        """Raise `InputError` unless each arm has two independent observations, as a standard error needs."""
        clusters, _ = self.design()
        noun = "units" if clusters is None else "clusters"
        if clusters is None:
            clusters = np.arange(len(self.t))
        treated, controls = design.clusters_by_arm(self.t, clusters)
        if min(treated, controls) < 2:
            raise _too_few(noun, treated, controls)


def as_sample(
    data: Labelled,
    covariates: np.ndarray,
    features: np.ndarray | None = None,
    nuisances: Nuisances | None = None,
    exposure: Exposure | None = None,
) -> Sample:
    """Return the read-only view that estimators and diagnostics get. `covariates` and `features` are by node."""
    clusters, weights = data.design()
    # Where every node is a unit, in order, a large array need not be copied.
    units_are_the_nodes = np.array_equal(data.units, np.arange(len(covariates)))
    arrays = {
        "units": data.units,
        "t": data.t,
        "y": data.y,
        "folds": data.folds,
        "covariates": covariates if units_are_the_nodes else covariates[data.units],
        "features": None if features is None else features[data.units],
        "clusters": clusters,
        "weights": weights,
        "known_propensity": None if data.propensities is None else data.propensities[data.units],
    }
    if nuisances is not None:
        arrays |= {"q0": nuisances.q0, "q1": nuisances.q1, "g": nuisances.g}
    fields: dict[str, Any] = {name: locked(array) for name, array in arrays.items() if array is not None}

    if exposure is not None:
        exposure = replace(exposure, covariates=locked(covariates))
    if exposure is not None and features is not None:
        exposure = replace(exposure, features=locked(features))
    return Sample(data.graph, exposure=exposure, spillover=data.spillover, **fields)


def draw_folds(t: np.ndarray, count: int, rng: np.random.Generator, clusters: np.ndarray | None = None) -> np.ndarray:
    """Return each unit's fold. There are no more folds than clusters. Without clusters, `t` is only checked."""
    clusters = design.real_clusters(clusters)
    folds = design.deal(t, clusters, count, rng)
    # The model for the fold that holds a whole arm would be trained without that arm.
    an_arm_is_in_one_fold = any(len(np.unique(folds[t == arm])) < 2 for arm in (0, 1))
    if clusters is not None:
        if an_arm_is_in_one_fold:
            raise _too_few("clusters", *design.clusters_by_arm(t, clusters))
        return folds

    treated = int((t == 1).sum())
    controls = int((t == 0).sum())
    if min(treated, controls) < count or an_arm_is_in_one_fold:
        raise InputError(
            f"too few units for {count} folds: {treated:,} treated and {controls:,} untreated. "
            "Each arm needs at least as many units as there are folds. Use fewer folds, or more units."
        )
    return folds


def folds_must_cut_clusters(data: Labelled, clusters_are_a_covariate: bool) -> bool:
    """Return whether a covariate names the clusters while the treatment varies within them.

    A cluster's own level can then be learnt only from its own units. Where the column of clusters is not itself a
    covariate, it is enough that most units have an indicator that only their cluster has.
    """
    clusters, _ = data.design()
    if clusters is None or design.goes_by_cluster(data.t, clusters):
        return False
    if clusters_are_a_covariate:
        return True

    has_own_indicator = np.zeros(len(data.t), dtype=bool)
    for column in data.covariates[data.units].T:
        if is_binary(column) and len(np.unique(clusters[column == 1])) == 1:
            has_own_indicator |= column == 1
    # The commonest level has no indicator.
    outside_largest_cluster = len(data.t) - np.bincount(clusters).max()
    return bool(2 * has_own_indicator.sum() > outside_largest_cluster)


def _too_few(noun: str, treated: int, controls: int) -> InputError:
    return InputError(
        f"too few {noun}: {treated:,} treated and {controls:,} untreated. "
        f"Telling an effect from chance takes at least two {noun} in each arm."
    )
