"""What can go wrong with clusters that were declared."""

import math

import numpy as np
from pydantic import Field

import netbench
from netbench_diagnostics.shared import (
    edge_correlation,
    has_both_arms,
    has_few_covariates,
    is_clear_correlation,
    survey_weights,
    weighted_slope,
    within_levels,
)

UNADJUSTED_HEADLINE = "Differences between the clusters may bias this estimate."


class DeclaredClusters(netbench.Diagnostic):
    """Warns of too few clusters, and of confounding by clusters, or within them, that is not adjusted for.

    What is peculiar to one cluster, or to its own network, cannot be learnt from the other clusters.
    """

    name = "declared-clusters"
    needs = "labels"
    min_clusters: float = Field(default=10, ge=0)
    """It warns where the effective number of clusters, which allows for unequal sizes, is below this."""
    clustering_z: float = Field(default=4.0, gt=0)
    """How many standard errors of likeness within clusters show that clusters differ."""
    min_correlation: float = Field(default=0.05, ge=0)
    """The least correlation of linked units' treatments, within clusters, that earns a warning."""
    correlation_z: float = Field(default=3.0, gt=0)
    """How many standard errors from 0 that correlation must be."""
    max_share_alone: float = Field(default=0.05, ge=0, le=1)
    """With fixed effects, it warns of confounded clusters only where more units than this are alone in theirs."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        clusters = case.sample.clusters
        if clusters is None:
            return []
        if case.sample.randomised:
            return self._examine_number(case, clusters)
        return self._examine_number(case, clusters) + self._examine_confounding(case, clusters)

    def _examine_number(self, case: netbench.Case, clusters: np.ndarray) -> list[netbench.Finding]:
        sizes = np.bincount(clusters)
        effective = netbench.effective_size(sizes)
        if effective >= self.min_clusters:
            return []
        column = f' of "{case.cluster_column}"' if case.cluster_column else ""
        text = (
            f"The {len(sizes):,} clusters{column} have an effective number of {effective:.0f}, given their sizes. With "
            "so few, the intervals are themselves uncertain, and may be too narrow. Only more clusters would help."
        )
        return [netbench.Finding("few-clusters", text, values={"clusters": len(sizes), "effective": effective})]

    def _examine_confounding(self, case: netbench.Case, clusters: np.ndarray) -> list[netbench.Finding]:
        sample = case.sample
        varies_within = has_both_arms(sample.t) and not netbench.goes_by_cluster(sample.t, clusters)
        if not (case.whole_cluster_folds and varies_within and has_few_covariates(sample)):
            return []
        # Under exposure, a cluster's treated share is meant to go with its outcomes.
        if case.estimand.needs_exposure:
            return []

        t_residuals = netbench.regress_out(sample.t, sample.covariates)
        y_residuals = netbench.regress_out(sample.y, np.column_stack([sample.covariates, sample.t]))
        are_confounded = self._is_clustered(t_residuals, clusters) and self._is_clustered(y_residuals, clusters)
        if are_confounded and not case.has_fixed_effects:
            text = (
                "Clusters differ both in their treated share and in their outcomes, and the estimates are not adjusted "
                f"for that. Unless the shares were randomised, they are biased. {_within_estimate(sample, clusters)}"
            )
            return [netbench.Finding("confounded-clusters", text, headline=UNADJUSTED_HEADLINE)]

        share_alone = float(np.mean(np.bincount(clusters)[clusters] == 1))
        if are_confounded and share_alone > self.max_share_alone:
            text = (
                f"Clusters differ both in their treated share and in their outcomes, and {share_alone:.0%} of the "
                "units are alone in theirs, so their cluster's fixed effect cannot be estimated. Unless the shares "
                f"were randomised, bias is left. {_within_estimate(sample, clusters)}"
            )
            return [netbench.Finding("confounded-clusters", text, headline=UNADJUSTED_HEADLINE)]

        t_within_clusters = t_residuals - netbench.cluster_means(t_residuals, clusters)[clusters]
        links = sample.links(within=True)
        correlation = edge_correlation(links, t_within_clusters)
        if not is_clear_correlation(correlation, links, self.min_correlation, self.correlation_z):
            return []
        text = (
            f"Within clusters, linked units are alike in treatment (correlation {correlation:.2f}). Cross-fitting "
            "holds out whole clusters, so no method can learn that pattern. Unless the treatment was randomised, bias "
            "may be left. Where the clusters are large, name their column with --covariates too."
        )
        return [netbench.Finding("homophily-within-clusters", text, values={"correlation": correlation})]

    def _is_clustered(self, residuals: np.ndarray, clusters: np.ndarray) -> bool:
        """Return whether the products of pairs within a cluster sum to clearly more than independence would give."""
        sums = np.bincount(clusters, residuals)
        sums_of_squares = np.bincount(clusters, residuals**2)
        pair_products = sums @ sums - sums_of_squares.sum()
        variance = 2 * (sums_of_squares @ sums_of_squares - np.sum(residuals**4))
        return bool(pair_products > self.clustering_z * math.sqrt(max(variance, 0)))


class ClusterLevels(netbench.Diagnostic):
    """Warns of an estimate that keeps the confounding by clusters, in a study whose predictions have fixed effects.

    Those reach only an estimator that uses the predicted outcomes. Such an estimate is told by lying nearer to a
    regression across the clusters than to one within them.
    """

    name = "cluster-levels"
    looks_for_confounding = True
    needs = "estimate"
    z_threshold: float = Field(default=3.0, gt=0)
    """How many of its standard errors the regression within clusters must be from the estimate."""

    def applies_to(self, estimator: netbench.Estimator) -> bool:
        return estimator.ranked and estimator.name != "unadjusted"

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        sample = case.sample
        if sample.clusters is None or not case.has_fixed_effects or case.is_subgroup or not has_few_covariates(sample):
            return []
        within, std_error = _regression(sample, sample.clusters, levels=sample.clusters)
        across, _ = _regression(sample, sample.clusters, levels=np.zeros_like(sample.clusters))
        estimate = case.estimate.estimate
        margin = self.z_threshold * std_error
        clusters_confound = abs(across - within) > margin
        if not (clusters_confound and abs(estimate - within) > max(margin, abs(estimate - across))):
            return []
        text = (
            "This estimate keeps most of the confounding by clusters, because their fixed effects enter only through "
            f"the predicted outcomes. Use aiptw. {_within_estimate(sample, sample.clusters)}"
        )
        return [netbench.Finding("cluster-levels-left", text.strip(), headline=UNADJUSTED_HEADLINE)]


def _within_estimate(sample: netbench.Sample, clusters: np.ndarray) -> str:
    """Return a sentence with the estimate of a regression within clusters, or nothing where it has none to trust."""
    effect, std_error = _regression(sample, clusters, levels=clusters)
    if not abs(effect) <= np.ptp(sample.y):
        return ""
    return f"Within the clusters that have both arms, a regression gives {effect:.3g} (standard error {std_error:.2g})."


def _regression(sample: netbench.Sample, clusters: np.ndarray, levels: np.ndarray) -> tuple[float, float]:
    """Return the treatment's coefficient and its error, given the covariates and an intercept for each level."""
    weights = survey_weights(sample)
    centred = within_levels(np.column_stack([sample.t, sample.y, sample.covariates]), levels, weights)
    t, y = netbench.regress_out(centred[:, :2], centred[:, 2:], sample.weights).T
    if not np.mean(weights * t * t) > 0:
        return math.nan, math.nan
    effect, influence = weighted_slope(t, y, weights)
    return effect, netbench.error_of_mean(influence, clusters)
