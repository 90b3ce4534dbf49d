"""What can go wrong with clusters that were declared."""

import math

import numpy as np
from pydantic import Field

import netbench
from netbench_diagnostics.shared import edge_correlation, has_both_arms, has_few_covariates, is_clear_correlation


class DeclaredClusters(netbench.Diagnostic):
    """Warns of too few clusters, and of confounding that folds of whole clusters cannot adjust for.

    What is peculiar to one cluster, or to its own network, cannot be learnt from the other clusters.
    """

    name = "declared-clusters"
    needs = "labels"
    min_clusters: float = Field(default=10, ge=0)
    """It warns where the clusters weigh as fewer than this many of equal size."""
    clustering_z: float = Field(default=4.0, gt=0)
    """How many standard errors of likeness within clusters show that clusters differ."""
    min_correlation: float = Field(default=0.05, ge=0)
    """The least correlation of linked units' treatments, within clusters, that earns a warning."""
    correlation_z: float = Field(default=3.0, gt=0)
    """How many standard errors from 0 that correlation must be."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        clusters = case.sample.clusters
        if clusters is None:
            return []
        return self._examine_number(case, clusters) + self._examine_confounding(case, clusters)

    def _examine_number(self, case: netbench.Case, clusters: np.ndarray) -> list[netbench.Finding]:
        sizes = np.bincount(clusters)
        effective = netbench.effective_size(sizes)
        if effective >= self.min_clusters:
            return []
        column = f' of "{case.cluster_column}"' if case.cluster_column else ""
        text = (
            f"The {len(sizes):,} clusters{column} weigh as {effective:.0f} of equal size. With so few, the "
            "intervals are themselves uncertain, and may be too narrow. Only more clusters would help."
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
        if self._is_clustered(t_residuals, clusters) and self._is_clustered(y_residuals, clusters):
            text = (
                "Clusters differ both in their treated share and in their outcomes, and folds of whole clusters cannot "
                "adjust for that. Unless the shares were randomised, name the clusters' column with --covariates too."
            )
            return [netbench.Finding("confounded-clusters", text)]

        t_within_clusters = t_residuals - netbench.cluster_means(t_residuals, clusters)[clusters]
        links = sample.links(within=True)
        correlation = edge_correlation(links, t_within_clusters)
        if not is_clear_correlation(correlation, links, self.min_correlation, self.correlation_z):
            return []
        text = (
            f"Within clusters, linked units are alike in treatment (correlation {correlation:.2f}), and folds of whole "
            "clusters cannot learn from that. Unless it was randomised, name the clusters' column with --covariates "
            "too."
        )
        return [netbench.Finding("homophily-within-clusters", text, values={"correlation": correlation})]

    def _is_clustered(self, residuals: np.ndarray, clusters: np.ndarray) -> bool:
        """Return whether the products of pairs within a cluster sum to clearly more than independence would give."""
        sums = np.bincount(clusters, residuals)
        sums_of_squares = np.bincount(clusters, residuals**2)
        pair_products = sums @ sums - sums_of_squares.sum()
        variance = 2 * (sums_of_squares @ sums_of_squares - np.sum(residuals**4))
        return bool(pair_products > self.clustering_z * math.sqrt(max(variance, 0)))
