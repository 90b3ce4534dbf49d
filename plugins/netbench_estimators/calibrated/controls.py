"""Takes out of a sample's columns what its covariates and clusters explain, so that the rest is the network's."""

import itertools

import numpy as np

import netbench

MIN_UNITS_PER_TERM = 20
"""Curves and products of the covariates are added only while each term has this many units."""
MAX_FURTHER_TERMS = 60
"""The most curves, and the most products, that are added. It bounds the memory in a large study."""
KNOT_QUANTILES = (0.2, 0.4, 0.6, 0.8)


def partial_out(columns: np.ndarray, sample: netbench.Sample) -> np.ndarray:
    """Return the columns' residuals, given the covariates and any clusters within which the treatment varies."""
    terms = _terms(sample.covariates)
    if sample.clusters is not None and not netbench.goes_by_cluster(sample.t, sample.clusters):
        terms = _within_clusters(terms, sample.clusters)
        columns = _within_clusters(columns, sample.clusters)
    return netbench.regress_out(columns, terms, sample.weights)


def _terms(covariates: np.ndarray) -> np.ndarray:
    """Return the covariates, with linear splines and pairwise products of the numeric ones where those are few."""
    numeric = [column - column.mean() for column in covariates.T if _has_many_values(column)]
    room = min(MAX_FURTHER_TERMS, len(covariates) / MIN_UNITS_PER_TERM)
    terms = [covariates]
    if len(numeric) * len(KNOT_QUANTILES) <= room:
        for column in numeric:
            knots = np.quantile(column, KNOT_QUANTILES)
            terms.append(np.maximum(column[:, None] - knots, 0))
    if len(numeric) * (len(numeric) - 1) / 2 <= room:
        terms.extend(first * second for first, second in itertools.combinations(numeric, 2))
    return np.column_stack(terms)


def _has_many_values(column: np.ndarray) -> bool:
    return bool(((column > column.min()) & (column < column.max())).any())


def _within_clusters(columns: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """Return the columns less their clusters' means. One that goes by cluster becomes exactly 0."""
    residuals = np.zeros(columns.shape)
    for number, column in enumerate(columns.T):
        if not netbench.goes_by_cluster(column, clusters):
            residuals[:, number] = column - netbench.cluster_means(column, clusters)[clusters]
    return residuals
