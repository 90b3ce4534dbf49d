"""The arithmetic of a study's design: clusters, survey weights and the share that was treated.

`clusters` numbers each unit's cluster and `weights` gives each a positive weight. None stands for neither.
"""

import math

import numpy as np

Z95 = 1.959963984540054
CLIP = 0.03
POOR_OVERLAP = 0.05
"""The share of clipped propensities that earns a warning."""
CLUSTERED_GAIN = 0.999
"""How sure a gain on held-out clusters must be. A chance fit to a few clusters is wrong for all their units at once."""


def real_clusters(clusters: np.ndarray | None) -> np.ndarray | None:
    """Numbered from 0 without gaps, or None where each unit is alone in its own."""
    if clusters is None:
        return None
    names, numbers = np.unique(clusters, return_inverse=True)
    return numbers if len(names) < len(numbers) else None


def real_weights(weights: np.ndarray | None) -> np.ndarray | None:
    """Scaled to a mean of 1, or None where they are all equal."""
    if weights is None or not len(weights) or not np.ptp(weights):
        return None
    weights = weights / weights.max()
    return weights / weights.mean()


def effective_size(weights: np.ndarray) -> float:
    """The number of equal weights that would be as precise (Kish 1965)."""
    return float(weights.sum() ** 2 / (weights @ weights))


def default_limits(t: np.ndarray, g: np.ndarray, target: str, weights: np.ndarray | None) -> tuple[float, float]:
    """The least and the greatest propensity that count in full: 0.03 and 0.97, unless an arm is small.

    Clipping is for propensities that are unusual. Where 1% are treated, 0.03 is above them all.
    """
    limits = []
    for arm in (t == 1, t == 0):
        share = float(np.average(arm, weights=weights))
        limits.append(min(CLIP, share * max(0.1, 1 / math.sqrt(max(arm.sum(), 1)))))
    low, high = limits
    # Controls unlike any treated unit are no obstacle to the effect on the treated, unless a clip gives them weight.
    if target == "att" and np.mean(g < low) > POOR_OVERLAP:
        low = 0.0
    return low, 1 - high


def deal(t: np.ndarray, clusters: np.ndarray | None, count: int, rng: np.random.Generator) -> np.ndarray:
    """Each unit's part, of at most `count`. Clusters stay whole, and each arm's are spread evenly."""
    if clusters is None:
        return rng.permutation(len(t)) % count
    names, numbers = np.unique(clusters, return_inverse=True)
    share = cluster_means(t, numbers)
    order = np.lexsort([rng.permutation(len(names)), (share > 0).astype(int) + (share == 1)])
    return (np.argsort(order) % count)[numbers]


def error_of_mean(values: np.ndarray, clusters: np.ndarray | None) -> float:
    """With clusters, the centred values are summed within each, and G / (G − 1) corrects for their number."""
    if clusters is None:
        return float(values.std() / math.sqrt(len(values)))
    sums = np.bincount(clusters, values - values.mean())
    count = np.count_nonzero(np.bincount(clusters))
    return math.sqrt(sums @ sums * count / (count - 1)) / len(values) if count > 1 else math.nan


def cluster_means(values: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """`clusters` is numbered from 0 without gaps."""
    return np.asarray(np.bincount(clusters, values) / np.bincount(clusters))


def goes_by_cluster(values: np.ndarray, clusters: np.ndarray) -> bool:
    """Whether the units of each cluster share one value."""
    _, first, numbers = np.unique(clusters, return_index=True, return_inverse=True)
    return bool((values == values[first][numbers]).all())


def clusters_by_arm(t: np.ndarray, clusters: np.ndarray) -> tuple[int, int]:
    """How many clusters hold a treated unit, and how many an untreated one."""
    return len(np.unique(clusters[t == 1])), len(np.unique(clusters[t == 0]))


def freedom(t: np.ndarray, clusters: np.ndarray | None) -> float:
    """The degrees of freedom of an error. An arm with under a third of the clusters supplies most of it."""
    if clusters is None:
        return math.inf
    count, fewest = len(np.unique(clusters)), min(clusters_by_arm(t, clusters))
    return max(1, (fewest if 0 < 3 * fewest < count else count) - 1)


def critical_value(degrees: float, quantile: float = 0.975) -> float:
    """How many standard errors an interval reaches: by default, a 95% one."""
    from scipy.special import stdtrit

    return Z95 if math.isinf(degrees) and quantile == 0.975 else float(stdtrit(degrees, quantile))


def is_clear_gain(gains: np.ndarray, clusters: np.ndarray | None, weights: np.ndarray | None) -> bool:
    """Whether the mean of the units' falls in loss is beyond chance."""
    gains = gains if weights is None else gains * weights
    if clusters is None:
        return bool(gains.mean() > Z95 * error_of_mean(gains, None))
    count = len(np.unique(clusters))
    return count > 2 and bool(gains.mean() > critical_value(count - 1, CLUSTERED_GAIN) * error_of_mean(gains, clusters))
