"""The arithmetic of a study's design: clusters, survey weights and the share that was treated.

`clusters` numbers each unit's cluster and `weights` gives each a positive weight. None stands for neither.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from netbench.core.estimands import Estimand

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Z95 = 1.959963984540054
"""How many standard errors a normal 95% interval reaches."""
CLIP = 0.03
"""How near to 0 or 1 a propensity may be before it is clipped, by default."""
MAX_NEEDLESSLY_CLIPPED = 0.05
"""The share of propensities past which a limit that the estimand does not need is dropped."""
CLUSTERED_GAIN_CONFIDENCE = 0.999
"""How sure a gain on held-out clusters must be. A chance fit to a few clusters is wrong for all their units at once."""


def real_clusters(clusters: np.ndarray | None) -> np.ndarray | None:
    """Return the clusters numbered from 0 without gaps, or None where each unit is alone in its own."""
    if clusters is None:
        return None
    names, numbers = np.unique(clusters, return_inverse=True)
    return numbers if len(names) < len(numbers) else None


def real_weights(weights: np.ndarray | None) -> np.ndarray | None:
    """Return the weights scaled to a mean of 1, or None where they are all equal."""
    if weights is None or not len(weights) or not np.ptp(weights):
        return None
    # Dividing by the largest first keeps the sum from overflowing.
    weights = weights / weights.max()
    return weights / weights.mean()


def effective_size(weights: np.ndarray) -> float:
    """Return the number of equal weights that would be as precise (Kish 1965).

    Args:
        weights: Weights of 0 or more, not all 0.
    """
    return float(weights.sum() ** 2 / (weights @ weights))


def auc(t: np.ndarray, scores: np.ndarray) -> float:
    """Return the chance that a treated unit has a higher score than an untreated one. Ties count half.

    Args:
        t: Each unit's treatment, 0 or 1. Both must occur.
        scores: Each unit's score, such as its propensity.
    """
    controls = np.sort(scores[t == 0])
    treated = np.sort(scores[t == 1])
    below = np.searchsorted(controls, treated, "left")
    below_or_tied = np.searchsorted(controls, treated, "right")
    return float(np.mean(below + below_or_tied) / (2 * len(controls)))


def default_limits(t: np.ndarray, g: np.ndarray, target: str, weights: np.ndarray | None) -> tuple[float, float]:
    """Return the least and the greatest propensity that count in full: 0.03 and 0.97, unless an arm is small."""
    low = _margin(t == 1, weights)
    high = 1 - _margin(t == 0, weights)

    # Units unlike any in the estimand's own arm are no obstacle to it, unless a clip gives them weight.
    arm = Estimand.named(target).arm
    if arm == 1 and np.mean(g < low) > MAX_NEEDLESSLY_CLIPPED:
        low = 0.0
    if arm == 0 and np.mean(g > high) > MAX_NEEDLESSLY_CLIPPED:
        high = 1.0
    return low, high


def _margin(in_arm: np.ndarray, weights: np.ndarray | None) -> float:
    """Return the least chance of being in an arm that counts in full.

    Clipping is for propensities that are unusual. Where 1% are treated, 0.03 is above them all.
    """
    share = float(np.average(in_arm, weights=weights))
    size = max(in_arm.sum(), 1)
    fraction = max(0.1, 1 / math.sqrt(size))
    return min(CLIP, share * fraction)


def deal(t: np.ndarray, clusters: np.ndarray | None, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return each unit's part, of at most `count`. Clusters stay whole, and each arm's are spread evenly."""
    if clusters is None:
        return rng.permutation(len(t)) % count
    names, numbers = np.unique(clusters, return_inverse=True)
    treated_share = cluster_means(t, numbers)
    # 0 for a cluster of controls, 1 for a mixed cluster and 2 for a treated one.
    strata = (treated_share > 0).astype(int) + (treated_share == 1)
    order = np.lexsort([rng.permutation(len(names)), strata])
    parts = np.argsort(order) % count
    return parts[numbers]


def error_of_mean(values: np.ndarray, clusters: np.ndarray | None) -> float:
    """Return the standard error of the mean of the units' values.

    With clusters, the centred values are summed within each, and G / (G − 1) corrects for their number G.

    Args:
        values: One value for each unit, such as its influence on an estimate.
        clusters: Each unit's cluster, from 0, or None where the units are independent.
    """
    if clusters is None:
        return float(values.std() / math.sqrt(len(values)))
    sums = np.bincount(clusters, values - values.mean())
    count = np.count_nonzero(np.bincount(clusters))
    if count < 2:
        return math.nan
    return math.sqrt(sums @ sums * count / (count - 1)) / len(values)


def cluster_means(values: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """Return each cluster's mean.

    Args:
        values: One value for each unit.
        clusters: Each unit's cluster, numbered from 0 without gaps.
    """
    return np.asarray(np.bincount(clusters, values) / np.bincount(clusters))


def goes_by_cluster(values: np.ndarray, clusters: np.ndarray) -> bool:
    """Return whether the units of each cluster share one value.

    Args:
        values: One value for each unit, such as its treatment.
        clusters: Each unit's cluster.
    """
    _, first_members, numbers = np.unique(clusters, return_index=True, return_inverse=True)
    first_values = values[first_members]
    return bool((values == first_values[numbers]).all())


def links_by_cluster(links: csr_array, clusters: np.ndarray | None, within: bool) -> csr_array:
    """Return the units' links that join two clusters, or those `within` one. Without clusters, return them all."""
    from scipy.sparse import csr_array

    if clusters is None:
        return links
    first, second = links.nonzero()
    kept = (clusters[first] == clusters[second]) == within
    return csr_array((np.ones(kept.sum()), (first[kept], second[kept])), shape=links.shape)


def clusters_by_arm(t: np.ndarray, clusters: np.ndarray) -> tuple[int, int]:
    """Return how many clusters hold a treated unit, and how many an untreated one."""
    with_treated = np.unique(clusters[t == 1])
    with_controls = np.unique(clusters[t == 0])
    return len(with_treated), len(with_controls)


def freedom(t: np.ndarray, clusters: np.ndarray | None) -> float:
    """Return a standard error's degrees of freedom. An arm with under a third of the clusters supplies most of it."""
    if clusters is None:
        return math.inf
    count = len(np.unique(clusters))
    in_smaller_arm = min(clusters_by_arm(t, clusters))
    if 0 < 3 * in_smaller_arm < count:
        count = in_smaller_arm
    return max(1, count - 1)


def critical_value(degrees: float, quantile: float = 0.975) -> float:
    """Return how many standard errors an interval reaches, by Student's t. By default it is a 95% interval."""
    from scipy.special import stdtrit

    if math.isinf(degrees) and quantile == 0.975:
        return Z95
    return float(stdtrit(degrees, quantile))


def is_clear_gain(gains: np.ndarray, clusters: np.ndarray | None, weights: np.ndarray | None) -> bool:
    """Return whether the mean of the units' falls in loss is beyond chance."""
    if weights is not None:
        gains = gains * weights
    if clusters is None:
        return bool(gains.mean() > Z95 * error_of_mean(gains, None))
    count = len(np.unique(clusters))
    if count <= 2:
        return False
    threshold = critical_value(count - 1, CLUSTERED_GAIN_CONFIDENCE)
    return bool(gains.mean() > threshold * error_of_mean(gains, clusters))
