"""Sees that a treatment went to whole groups of linked people, which makes intervals far too narrow."""

import math

import numpy as np

from netbench.core.design import goes_by_cluster
from netbench.core.records import is_binary
from netbench.fitting.diagnostics import auc
from netbench.fitting.labelled import Labelled
from netbench.fitting.overlap import CANNOT_ANSWER

SHARED = 0.9
"""The AUC of the neighbours' treated share above which linked people count as sharing a treatment."""
CONFOUNDED = 0.85
"""What strong confounding can reach: propensities of 0.15 and 0.85, which the network shows in full."""
CLEAR = 4.0
ADVICE = (
    "Units would then not be independent, and intervals far too narrow, so none is given. Name the column of those "
    "groups with --cluster. If each unit was assigned on its own, give --cluster the column of ids."
)


def shared_treatment(data: Labelled) -> str:
    """A warning, where neighbours give a unit's treatment away. Links within a declared cluster do not count."""
    if data.clusters is not None and data.design()[0] is None:
        return ""
    neighbours = data.links()
    linked = (counts := np.diff(neighbours.indptr)) > 0
    t, share = data.t[linked], (neighbours @ data.t)[linked] / counts[linked]
    if not 0 < t.sum() < len(t):
        return ""
    # On this scale the error of an AUC hardly depends on its value.
    found, error = auc(t, share), 0.25 * math.sqrt(1 / t.sum() + 1 / (1 - t).sum())
    if found <= SHARED or math.asin(math.sqrt(found)) - math.asin(math.sqrt(CONFOUNDED)) <= CLEAR * error:
        return ""
    whole = "whole groups" if data.clusters is None else "groups larger than the clusters"
    alike = np.average(np.where(t == 1, share, 1 - share), weights=counts[linked])
    return (
        f"{CANNOT_ANSWER}linked people nearly always share their treatment ({alike:.0%} of links), so the network "
        f"leaves no overlap. Perhaps it went to {whole}, such as villages or classes. {ADVICE}"
    )


def named_by_covariates(data: Labelled, stated: bool = False) -> bool:
    """Whether most units have an indicator that only their cluster has, while the treatment varies within clusters."""
    clusters, named = data.design()[0], np.zeros(len(data.t), dtype=bool)
    if clusters is None or goes_by_cluster(data.t, clusters):
        return False
    if stated:
        return True
    for column in data.covariates[data.units].T:
        if is_binary(column) and len(np.unique(clusters[column == 1])) == 1:
            named |= column == 1
    # The commonest level has no indicator.
    return bool(2 * named.sum() > len(named) - np.bincount(clusters).max())
