"""The statistics and views of a case that several diagnostics use."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

import netbench

CANNOT_ANSWER = "The data cannot answer: "
MIN_UNITS_PER_COVARIATE = 4
MAX_COVARIATES = 500


def sources_of(sample: netbench.Sample) -> netbench.Sample:
    """Return the nodes whose treatment is known, as a sample without outcomes. Without exposure, they are the units."""
    exposure = sample.exposure
    if exposure is None:
        return sample
    nodes = np.flatnonzero(exposure.known)
    blank = np.zeros(len(nodes))
    sources = netbench.Sample(sample.graph, nodes, exposure.t[nodes], blank, blank, np.empty((len(nodes), 0)))
    if exposure.clusters is not None:
        sources = replace(sources, clusters=exposure.clusters[nodes])
    if len(exposure.g):
        sources = replace(sources, g=exposure.g[nodes])
    return sources


def survey_weights(sample: netbench.Sample) -> np.ndarray:
    """Return each unit's survey weight, which is 1 where there are none."""
    return np.ones(len(sample.t)) if sample.weights is None else sample.weights


def has_both_arms(t: np.ndarray) -> bool:
    """Return whether some units are treated and some are not."""
    return bool(0 < t.sum() < len(t))


def has_few_covariates(sample: netbench.Sample) -> bool:
    """Return whether the covariates are few enough for a linear regression to take their part out."""
    return bool(sample.covariates.shape[1] <= min(MAX_COVARIATES, len(sample.t) / MIN_UNITS_PER_COVARIATE))


def within_levels(columns: np.ndarray, levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each column less its weighted mean in the unit's level."""
    level_weights = netbench.cluster_means(weights, levels)
    means = [netbench.cluster_means(weights * column, levels) / level_weights for column in columns.T]
    return columns - np.column_stack(means)[levels]


def weighted_slope(t: np.ndarray, y: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the slope between the residuals of y and of t, and each unit's influence on that slope."""
    information = float(np.mean(weights * t * t))
    slope = float(np.mean(weights * t * y)) / information
    return slope, weights * t * (y - slope * t) / information


def edge_correlation(links: Any, values: np.ndarray) -> float:
    """Return the correlation of a value across links, or NaN where there are under two links or it is constant."""
    if links.nnz < 4:
        return math.nan
    degrees = np.diff(links.indptr)
    centred = values - degrees @ values / links.nnz
    variance = degrees @ centred**2
    if not variance:
        return math.nan
    return float(centred @ (links @ centred) / variance)


def is_clear_correlation(correlation: float, links: Any, min_correlation: float, z_threshold: float) -> bool:
    """Return whether an `edge_correlation` is both large enough to matter and beyond chance."""
    edges = links.nnz // 2
    return edges > 0 and correlation > max(min_correlation, z_threshold / math.sqrt(edges))


def z_score(terms: np.ndarray, clusters: np.ndarray | None, repeats: int = 1, further_error: float = 0.0) -> float:
    """Return how many standard errors the mean of the units' terms is from 0, on a normal scale.

    Args:
        terms: One term for each unit.
        clusters: Each unit's cluster, from 0.
        repeats: How many units' terms hold each independent part. A link's part is held at both of its ends.
        further_error: The standard error of anything else that moves the mean.
    """
    from scipy.special import ndtri, stdtrit

    error = netbench.error_of_mean(terms, None) * math.sqrt(repeats)
    if clusters is not None:
        # An error from few clusters has the tails of Student's t, which are matched where the thresholds lie.
        tail_ratio = float(stdtrit(clusters.max(), 0.995) / ndtri(0.995))
        error = max(error, tail_ratio * netbench.error_of_mean(terms, clusters))
    if not error > 0:
        return 0.0
    return float(terms.mean()) / math.hypot(error, further_error)
