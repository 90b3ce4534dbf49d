"""Adjustment for clusters that are too small or too many for an indicator each.

A model with an indicator for a household learns its level from two or three labels, which also reach it along the
links. So the folds keep such clusters whole, no method sees a label of the cluster that it predicts, and each unit's
predictions are then shifted by the residuals of the other members of its cluster.
"""

import math
from dataclasses import replace

import numpy as np

from netbench.core import design
from netbench.core.records import Nuisances
from netbench.fitting.labelled import Labelled

MAX_CORRELATION = 0.999
"""Keeps the prior's weight above 0 where the treatment all but goes by cluster."""


def pair_correlation(residuals: np.ndarray, clusters: np.ndarray) -> tuple[float, float]:
    """Return the correlation of two members of one cluster, and its standard error if units were independent."""
    sizes = np.bincount(clusters)
    ordered_pairs = float(sizes @ (sizes - 1))
    centred = residuals - residuals.mean()
    if not ordered_pairs or not centred.any():
        return 0.0, math.inf
    mean_product = centred @ _sum_over_others(centred, clusters) / ordered_pairs
    return float(mean_product / centred.var()), math.sqrt(2 / ordered_pairs)


def shifted_propensities(g: np.ndarray, t: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """Return each unit's propensity, given the treatments of the other members of its cluster.

    The odds are multiplied by the others' observed over expected odds, both with a prior that weighs as (1 − ρ) / ρ
    units. Where g is constant, that is the beta-binomial posterior mean.
    """
    correlation, _ = pair_correlation(t - g, clusters)
    if correlation <= 0:
        return g
    prior_size = 1 / min(correlation, MAX_CORRELATION) - 1

    def observed_over_expected(in_arm: np.ndarray, chances: np.ndarray) -> np.ndarray:
        prior = prior_size * in_arm.mean()
        return (_sum_over_others(in_arm, clusters) + prior) / (_sum_over_others(chances, clusters) + prior)

    treated = g * observed_over_expected(t, g)
    untreated = (1 - g) * observed_over_expected(1 - t, 1 - g)
    return np.asarray(treated / (treated + untreated))


def with_cluster_levels(nuisances: Nuisances, data: Labelled) -> Nuisances:
    """Return out-of-fold predictions with each cluster's own level, as the other members show it to each unit.

    The outcome's level is neither shrunk nor held within the outcome's range, since either would leave a part of the
    confounding. What the predictions miss of the effect is first fitted within clusters, so that it does not pass for
    a level.
    """
    clusters = design.real_clusters(data.fixed_effects)
    if clusters is None:
        return nuisances
    t = data.t
    residuals = data.y - np.where(t == 1, nuisances.q1, nuisances.q0)
    t_within = t - design.cluster_means(t, clusters)[clusters]
    missed_effect = t_within @ residuals / max(t_within @ t_within, 1)
    residuals = residuals - missed_effect * t

    others = np.bincount(clusters)[clusters] - 1
    levels = _sum_over_others(residuals, clusters) / np.maximum(others, 1)
    levels[others == 0] = residuals.mean()

    shifted = replace(nuisances, q0=nuisances.q0 + levels, q1=nuisances.q1 + levels + missed_effect)
    if not nuisances.has_propensity:
        return shifted
    return replace(shifted, g=shifted_propensities(nuisances.g, t, clusters))


def _sum_over_others(values: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    return np.asarray(np.bincount(clusters, values)[clusters] - values)
