"""Whether a study adjusts for its clusters, and how."""

from dataclasses import dataclass, replace

import numpy as np

from netbench.core import design
from netbench.core.estimands import ATE, Estimand
from netbench.fitting.cluster_levels import pair_correlation, shifted_propensities
from netbench.fitting.labelled import Labelled
from netbench.reading.limits import MAX_LEVELS

MIN_SIZE_FOR_INDICATORS = 30
"""The median unit's cluster must be this large for a method to learn each cluster's level from an indicator."""
MAX_SHARE_IN_ONE_ARM = 0.05
"""The share of units in clusters of one arm, past which fixed effects take the place of indicators."""
MAX_SHARE_WITHOUT_OVERLAP = 0.1
"""The share of units whose cluster all but settles their treatment, past which the clusters are not adjusted for."""
BALANCED_Z_THRESHOLD = 1.0
"""In standard errors. Where treatments are this unlike within clusters, fixed effects would only add noise."""

INDICATORS = "indicators"
FIXED_EFFECTS = "fixed effects"
TURN_OFF = "--no-adjust-clusters turns that off."


@dataclass(frozen=True)
class Adjustment:
    """A study's data as they are to be fitted, and what was done about the clusters."""

    data: Labelled
    kind: str = ""
    """`INDICATORS`, `FIXED_EFFECTS`, or nothing where the clusters are not adjusted for."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def adjust_for_clusters(data: Labelled, estimand: Estimand, wanted: bool) -> Adjustment:
    """Return the data, adjusted for clusters within which the treatment varies if that is `wanted` and possible."""
    clusters, _ = data.design()
    if clusters is None:
        return Adjustment(data)
    if not data.whole_clusters:
        return _by_own_covariate(data, clusters, estimand)
    # Under exposure, the differences between the clusters' treated shares are what shows the effect.
    if not wanted or estimand.needs_exposure or design.goes_by_cluster(data.t, clusters):
        return Adjustment(data)

    share = _share_without_overlap(data.t, clusters)
    if share > MAX_SHARE_WITHOUT_OVERLAP:
        note = f"The clusters are not adjusted for, because {share:.0%} of the units are in clusters of about one arm."
        return Adjustment(data, notes=(note,))

    if _suit_indicators(data.t, clusters):
        note = f"Each cluster is adjusted for as a covariate, so the folds cut across the clusters. {TURN_OFF}"
        return Adjustment(_with_indicators(data, clusters), INDICATORS, notes=(note,))

    correlation, std_error = pair_correlation(data.t, clusters)
    if correlation < -BALANCED_Z_THRESHOLD * std_error:
        note = "The clusters are not adjusted for, because their treated shares differ less than by chance."
        return Adjustment(data, notes=(note,))
    note = (
        "Each unit's predictions are shifted to the level of the other members of its cluster. An estimator that uses "
        f"no predictions is not adjusted for the clusters. {TURN_OFF}"
    )
    return Adjustment(replace(data, fixed_effects=clusters), FIXED_EFFECTS, notes=(note,))


def _by_own_covariate(data: Labelled, clusters: np.ndarray, estimand: Estimand) -> Adjustment:
    """Return the data of a study in which one of the analyst's covariates names the clusters."""
    notes = ("A covariate names the clusters, so the folds cut across them. The errors allow for them.",)
    if _are_large(clusters) or estimand.needs_exposure:
        return Adjustment(data, INDICATORS, notes)
    warning = (
        f"A covariate names clusters of under {MIN_SIZE_FOR_INDICATORS} units, whose levels a method learns badly, "
        "so its estimate may be noisy or biased. Leave that covariate out: --cluster adjusts for small clusters."
    )
    return Adjustment(data, INDICATORS, notes, warnings=(warning,))


def _are_large(clusters: np.ndarray) -> bool:
    return bool(np.median(np.bincount(clusters)[clusters]) >= MIN_SIZE_FOR_INDICATORS)


def _suit_indicators(t: np.ndarray, clusters: np.ndarray) -> bool:
    """Each arm has a model of its own, which cannot learn the level of a cluster that lacks the arm."""
    treated_shares = design.cluster_means(t, clusters)[clusters]
    share_in_one_arm = np.mean((treated_shares == 0) | (treated_shares == 1))
    return bool(_are_large(clusters) and clusters.max() < MAX_LEVELS and share_in_one_arm <= MAX_SHARE_IN_ONE_ARM)


def _share_without_overlap(t: np.ndarray, clusters: np.ndarray) -> float:
    """Return the share of units whose propensity, given their cluster alone, is beyond the default limits."""
    g = shifted_propensities(np.full(len(t), t.mean()), t, clusters)
    low, high = design.default_limits(t, g, ATE.name, None)
    return float(np.mean((g < low) | (g > high)))


def _with_indicators(data: Labelled, clusters: np.ndarray) -> Labelled:
    """Return the data with a covariate for each cluster but the largest, in folds that may cut across clusters."""
    largest_first = np.argsort(-np.bincount(clusters), kind="stable")
    indicators = data.by_node(clusters, -1)[:, None] == largest_first[1:]
    return replace(data, covariates=np.hstack([data.covariates, indicators]), whole_clusters=False)
