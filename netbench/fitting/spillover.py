"""Estimates spillover apart from homophily, using the labels alone, so that direct effects can be net of it.

A neighbour's treatment predicts a unit's outcome in both cases. But that neighbour's own outcome shows its
confounder too, so some combination s of its treatment and outcome is free of the confounder, and only spillover
makes s predict the unit's outcome. The combination is the one that is uncorrelated with the unit's other neighbours.
This is two-stage least squares with a row for each link, in the manner of Egami and Tchetgen Tchetgen (2021).

It is exact for a confounder of up to three levels, or one that moves y in proportion to the propensity. Where
several traits make units link, no such s need exist. That shows as a correlation of s with the other neighbours.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from netbench.core import design
from netbench.core.exposure import Exposure, Spillover
from netbench.core.projection import regress_out
from netbench.core.records import MAX_DENSE_COLUMNS
from netbench.fitting.labelled import Labelled

Z_THRESHOLD = 3.5
"""How many standard errors from 0 a slope, or the instrument's strength, must be to be used."""
MAX_MISFIT = 9.0
"""A χ² of about two degrees of freedom, which a sound model exceeds once in 100."""
MAX_NEIGHBOUR_AUC = 0.9
"""Where neighbours' treatments predict a unit's own better than this, spillover cannot be told from its own effect."""
MIN_UNITS = 200
MIN_CLUSTERS = 10
MIN_UNITS_PER_COVARIATE = 20
"""Among more covariates than this allows, a linear fit would leave too much of their part."""
MAX_LINKS = 300_000
"""A larger graph is thinned to about this many links."""
MAX_ITERATIONS = 6


@dataclass(frozen=True, eq=False)
class Links:
    """The links between units, as the rows of a regression. In each, `unit` is exposed to `source`."""

    unit: np.ndarray
    source: np.ndarray
    share: np.ndarray
    """The source's part in the unit's exposure, which weighs the row."""
    clusters: np.ndarray
    """Each unit's cluster. Where none are declared, each unit is its own."""

    @classmethod
    def of(cls, data: Labelled) -> Self:
        """Return the units' links. On a large graph, only those of units at even steps are taken."""
        n_units = len(data.units)
        n_links = int(np.diff(data.graph.directed.indptr)[data.units].sum())
        rows = np.arange(0, n_units, 1 + n_links // MAX_LINKS)
        shares = Exposure.of(data.graph, data.units[rows], data.known_treatments).shares.tocoo()

        source = data.by_node(np.arange(n_units), -1)[shares.col]
        source_is_a_unit = source >= 0
        unit = rows[shares.row[source_is_a_unit]]
        clusters, _ = data.design()
        if clusters is None:
            clusters = np.arange(n_units)
        return cls(unit, source[source_is_a_unit], shares.data[source_is_a_unit], clusters)

    def from_other_sources(self, values: np.ndarray) -> np.ndarray:
        """Return, for each link, the sum over the unit's other sources of their shares times their values."""
        terms = self.share * values[self.source]
        totals = np.bincount(self.unit, terms)
        return totals[self.unit] - terms

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Return the weighted mean over the links."""
        return self.share @ values / self.share.sum()

    def covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the weighted covariances of two sets of centred columns."""
        return (first.T * self.share) @ second / self.share.sum()

    def whitened(self, values: np.ndarray) -> np.ndarray:
        """Return columns of mean 0 and covariance I that span the same functions."""
        values = values - self.mean(values)
        eigenvalues, eigenvectors = np.linalg.eigh(self.covariance(values, values))
        kept = eigenvalues > 1e-9 * max(eigenvalues.max(), 1e-9)
        return values @ (eigenvectors[:, kept] / np.sqrt(eigenvalues[kept]))

    def variance_of_mean(self, values: np.ndarray) -> float:
        """Return the variance of a `mean`, where links that have a unit or a cluster in common are dependent."""
        terms = self.share * (values - self.mean(values)) / self.share.sum()
        receiving = self.clusters[self.unit]
        sending = self.clusters[self.source]
        between_clusters = terms * (receiving != sending)

        size = len(self.clusters)
        sums = np.bincount(receiving, terms, size) + np.bincount(sending, between_clusters, size)
        dyadic_variance = sums @ sums - between_clusters @ between_clusters
        return float(max(dyadic_variance, terms @ terms))


@dataclass(frozen=True)
class Slope:
    """One two-stage estimate. All is NaN where the instrument is too weak."""

    value: float = math.nan
    std_error: float = math.nan
    misfit: float = math.nan
    """The χ² of the test that the instrument is free of the confounder."""


def find_spillover(data: Labelled) -> Spillover | None:
    """Return the slope of the outcome on exposure, or None where these data cannot show it."""
    if not isinstance(data.covariates, np.ndarray):
        return None
    if data.covariates.shape[1] > min(MAX_DENSE_COLUMNS, len(data.t) / MIN_UNITS_PER_COVARIATE):
        return None
    if _exposure_repeats_own_treatment(data):
        return None
    links = Links.of(data)
    exposed_units = np.unique(links.unit)
    if len(exposed_units) < MIN_UNITS or len(np.unique(links.clusters[exposed_units])) < MIN_CLUSTERS:
        return None

    share, controls = _exposure_and_controls(data)
    labels = np.column_stack([data.t, data.y, share])
    spreads = labels.std(axis=0)
    residuals = regress_out(labels, controls) if controls.shape[1] else labels - labels.mean(axis=0)
    if not spreads.all() or not (residuals.std(axis=0) > 1e-6 * spreads).all():
        return None
    t, y, exposure = residuals.T
    return _iterate(links, t, y, exposure, share)


def _exposure_repeats_own_treatment(data: Labelled) -> bool:
    """Return whether a neighbour's treatment is all but the unit's own, as where whole groups are treated."""
    clusters, _ = data.design()
    if clusters is not None and design.goes_by_cluster(data.t, clusters):
        return True
    declared_independent = data.clusters is not None and clusters is None
    if declared_independent:
        return False

    sources = data.sources()
    links = sources.links()
    counts = np.diff(links.indptr)
    linked = counts > 0
    t = sources.t[linked]
    if not 0 < t.sum() < len(t):
        return False
    treated_share = (links @ sources.t)[linked] / counts[linked]
    return design.auc(t, treated_share) > MAX_NEIGHBOUR_AUC


def _exposure_and_controls(data: Labelled) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's treated share of sources, and its covariates beside their means over its sources."""
    treatments = data.known_treatments
    known = ~np.isnan(treatments)
    directed = data.graph.directed
    total_weight = (directed @ known.astype(float))[data.units]
    total_weight = np.maximum(total_weight, 1e-300)
    treated_weight = (directed @ np.where(known, treatments, 0))[data.units]

    controls = data.covariates[data.units]
    if controls.shape[1]:
        source_totals = (directed @ (data.covariates * known[:, None]))[data.units]
        controls = np.hstack([controls, source_totals / total_weight[:, None]])
    return treated_weight / total_weight, controls


def _iterate(links: Links, t: np.ndarray, y: np.ndarray, exposure: np.ndarray, share: np.ndarray) -> Spillover | None:
    """Neighbours' outcomes hold the spillover too, so a clear slope is estimated again with it taken out."""
    first = _two_stage_slope(links, t, y, exposure)
    if not 0 < first.std_error < math.inf:
        return None
    clear = abs(first.value) > Z_THRESHOLD * first.std_error
    initial = Spillover(first.value, first.std_error, clear, sound=first.misfit < MAX_MISFIT)
    if not clear:
        return initial

    slope = first.value
    for _ in range(MAX_ITERATIONS):
        update = _two_stage_slope(links, t, y - slope * exposure, exposure)
        slope += update.value
        if not math.isfinite(slope):
            break
        converged = abs(update.value) < update.std_error / 4
        if converged:
            sound = update.misfit < MAX_MISFIT
            return Spillover(slope, update.std_error, clear=True, sound=sound, share=share if sound else None)
    return replace(initial, sound=False)


def _two_stage_slope(links: Links, t: np.ndarray, y: np.ndarray, exposure: np.ndarray) -> Slope:
    """Return the slope of y on the exposure, with a source's confounder-free treatment as the instrument."""
    outcome_signs = [y / y.std(), _squared_ranks(y)]
    source_proxies = links.whitened(np.column_stack(outcome_signs)[links.source])
    other_sources = [links.from_other_sources(values) for values in (*outcome_signs, t)]
    unit_proxies = links.whitened(np.column_stack([*other_sources, t[links.unit]]))

    # Canonical correlation pairs each direction among a source's proxies with one among the unit's.
    source_axes, correlations, unit_axes = np.linalg.svd(links.covariance(source_proxies, unit_proxies))
    all_unit_variates = unit_proxies @ unit_axes.T
    unit_variates = all_unit_variates[:, : len(correlations)]
    source_variates = (source_proxies @ source_axes)[:, : len(correlations)]
    # A direction that is only noise must not blow up (Fuller 1977).
    noise = [links.variance_of_mean(products) for products in (source_variates * unit_variates).T]
    inverse_correlations = correlations / (correlations**2 + noise)

    def iv_residuals(values: np.ndarray, regressors: np.ndarray, instruments: np.ndarray) -> np.ndarray:
        values = values - links.mean(values)
        coefficients = inverse_correlations * links.mean(values[:, None] * instruments)
        return values - regressors @ coefficients

    instrument = iv_residuals(t[links.source], source_variates, unit_variates)
    reduced_form = instrument * iv_residuals(y[links.unit], unit_variates, source_variates)
    first_stage = instrument * iv_residuals(exposure[links.unit], unit_variates, source_variates)
    strength = float(links.mean(first_stage))
    if not strength > Z_THRESHOLD * math.sqrt(links.variance_of_mean(first_stage)):
        return Slope()

    slope = float(links.mean(reduced_form)) / strength
    std_error = math.sqrt(links.variance_of_mean(reduced_form - slope * first_stage)) / strength
    misfit = 0.0
    for products in instrument * all_unit_variates.T:
        misfit += float(links.mean(products)) ** 2 / links.variance_of_mean(products)
    return Slope(slope, std_error, misfit)


def _squared_ranks(y: np.ndarray) -> np.ndarray:
    """Return the centred square of each outcome's distance from the median in rank, which is a second sign."""
    _, levels, counts = np.unique(y, return_inverse=True, return_counts=True)
    midranks = (np.cumsum(counts) - counts / 2)[levels]
    squares = (midranks / len(y) - 0.5) ** 2
    return np.asarray(squares - squares.mean())
