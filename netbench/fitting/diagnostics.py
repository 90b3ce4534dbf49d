"""Checks of out-of-fold predictions that need no truth, and what to do about each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from netbench.core import design
from netbench.core.records import Estimate, Nuisances
from netbench.fitting.labelled import Labelled
from netbench.fitting.overlap import NO_OVERLAP, Overlap

BINS = 20
CLEAR_CLUSTERING = 4.0
"""In standard errors."""
NOMINAL_SHARE = 0.03
"""The share of outcome and treatment variance at which the stored sensitivity bound is taken."""


@dataclass(frozen=True)
class Sensitivity:
    """How far a missing confounder could move the A-IPTW estimate (Chernozhukov et al. 2022)."""

    estimate: float
    scale: float
    """√(σ² ν²)."""

    @classmethod
    def of(
        cls, t: np.ndarray, y: np.ndarray, nuisances: Nuisances, target: str = "ate", weights: np.ndarray | None = None
    ) -> "Sensitivity":
        """Of the average effect, or with the target "att" of the effect on the treated. `weights` are a survey's."""

        def mean(values: np.ndarray) -> float:
            return float(np.average(values, weights=weights))

        low, high = design.default_limits(t, nuisances.g, target, weights)
        q0, q1, g = nuisances.q0, nuisances.q1, nuisances.g.clip(low, high)
        # w weighs the units that the estimand is about, and h is its Riesz representer.
        if target == "att":
            w, h1, h0 = t / mean(t), 1 / mean(t), g / (1 - g) / mean(t)
        else:
            w, h1, h0 = np.ones(len(t)), 1 / g, 1 / (1 - g)
        h = t * h1 - (1 - t) * h0
        residual = y - np.where(t == 1, q1, q0)
        nu2 = mean(2 * w * (h1 + h0) - h**2)
        # Badly fitted propensities can turn the debiased ν² negative; its plug-in form cannot be.
        nu2 = nu2 if nu2 > 0 else mean(h**2)
        return cls(mean(w * (q1 - q0) + h * residual), math.sqrt(mean(residual**2) * nu2))

    def bound(self, c_y: float, c_d: float, rho: float = 1.0) -> float:
        """The most bias from a confounder that explains the shares c_y of the outcome and c_d of the weights."""
        return abs(rho) * math.sqrt(c_y * c_d / (1 - c_d)) * self.scale

    @property
    def robustness_value(self) -> float:
        """The common share c at which the bound reaches zero effect: the root of c² / (1 − c) = f²."""
        if self.estimate == 0:
            return 0.0
        return 2 / (1 + math.sqrt(1 + 4 * (self.scale / self.estimate) ** 2))


def auc(t: np.ndarray, g: np.ndarray) -> float:
    """The chance that a treated unit has a higher g than an untreated one. Ties count half."""
    controls, treated = np.sort(g[t == 0]), np.sort(g[t == 1])
    below = np.searchsorted(controls, treated, "left") + np.searchsorted(controls, treated, "right")
    return float(below.mean() / (2 * len(controls)))


def edge_correlation(data: Labelled, values: np.ndarray, within: bool = False) -> tuple[float, int]:
    """The correlation of a value across the edges between units, and their number: between clusters, or `within`."""
    known = ~np.isnan(values)
    links, values = data.subset(known).links(within), values[known]
    if links.nnz < 4:
        return math.nan, links.nnz // 2
    ends = np.diff(links.indptr)
    centred = values - ends @ values / links.nnz
    spread = ends @ centred**2
    return float(centred @ (links @ centred) / spread) if spread else math.nan, links.nnz // 2


def diagnose(data: Labelled, nuisances: Nuisances, target: str = "ate") -> dict[str, Any]:
    """JSON values. Overlap and sensitivity are the target's.

    The sentences under "warnings" doubt the interval. Those under "remarks" are just as true of a sound experiment.
    """
    t, y, g = data.t, data.y, nuisances.g
    residual = y - np.where(t == 1, nuisances.q1, nuisances.q0)
    overlap, weights = Overlap.of(data, g, target), data.design()[1]
    sensitivity = Sensitivity.of(t, y, nuisances, target, weights)
    correlation, edges = edge_correlation(data, residual)
    values: dict[str, Any] = {
        "auc": auc(t, g),
        **_explained(data, residual),
        "share_clipped": overlap.share_clipped(),
        "effective_share": overlap.effective_share,
        "edge_correlation": correlation,
        **_sensitive(sensitivity),
        "overlap_treated": np.histogram(g[t == 1], BINS, (0, 1))[0].tolist(),
        "overlap_control": np.histogram(g[t == 0], BINS, (0, 1))[0].tolist(),
        "target": target,
        "clip_low": overlap.limits[0],
        "clip_high": overlap.limits[1],
    }
    if data.doubt or values["share_clipped"] > NO_OVERLAP:
        # Each estimate says why the data cannot answer. Other doubts follow from that one, and would bury it.
        return values | {"warnings": [], "remarks": []}
    spillover = filter(None, [data.spillover and data.spillover.warning])
    warnings = [*spillover, *_unlearnt(data, g, residual), *_warnings(values, data, edges)]
    return values | {"warnings": warnings, "remarks": _remarks(values, t)}


def diagnose_for_peers(data: Labelled, of_sources: Mapping[str, Any], residual: np.ndarray) -> dict[str, Any]:
    """The same values for a peer or total effect. The warnings and the sensitivity are left to the estimator."""
    own = _explained(data, residual) | {"edge_correlation": edge_correlation(data, residual)[0]}
    return {**of_sources, **own, **robustness(Estimate(math.nan)), "warnings": [], "remarks": []}


def robustness(answer: Estimate) -> dict[str, float]:
    """Of an estimate that gives its own `sensitivity_scale`."""
    return _sensitive(Sensitivity(answer.estimate, answer.diagnostics.get("sensitivity_scale", math.nan)))


def _sensitive(sensitivity: Sensitivity) -> dict[str, float]:
    return {
        "sensitivity_scale": sensitivity.scale,
        "sensitivity_bound": sensitivity.bound(NOMINAL_SHARE, NOMINAL_SHARE),
        "robustness_value": sensitivity.robustness_value,
    }


def _explained(data: Labelled, residual: np.ndarray) -> dict[str, float]:
    within = data.y - design.cluster_means(data.y, arms := np.unique(data.t, return_inverse=True)[1])[arms]
    outcomes = {"r2": data.y, "r2_within_arms": within}
    return {name: 1 - float(np.mean(residual**2) / y.var()) if y.var() else math.nan for name, y in outcomes.items()}


def _is_clear(correlation: float, edges: int) -> bool:
    return edges > 0 and correlation > max(0.05, 3 / math.sqrt(edges))


def _is_clustered(values: np.ndarray, clusters: np.ndarray) -> bool:
    """Whether the products of pairs within a cluster sum to clearly more than independent values would give."""
    values = values - values.mean()
    sums, squares = np.bincount(clusters, values), np.bincount(clusters, values**2)
    variance = 2 * (squares @ squares - np.sum(values**4))
    return bool(sums @ sums - squares.sum() > CLEAR_CLUSTERING * math.sqrt(max(variance, 0)))


def _unlearnt(data: Labelled, g: np.ndarray, residual: np.ndarray) -> list[str]:
    """What is peculiar to one cluster, or to its own network, cannot be learnt from the other clusters."""
    clusters, _ = data.design()
    if clusters is None or not data.whole_clusters or design.goes_by_cluster(data.t, clusters):
        return []
    left = data.t - g
    if _is_clustered(left, clusters) and _is_clustered(residual, clusters):
        return [
            "Clusters differ both in their treated share and in their outcomes, and folds of whole clusters cannot "
            "adjust for that. Unless the shares were randomised, name the clusters' column with --covariates too."
        ]
    left -= design.cluster_means(left, clusters)[clusters]
    correlation, edges = edge_correlation(data, left, within=True)
    if not _is_clear(correlation, edges):
        return []
    return [
        f"Within clusters, linked units are alike in treatment (correlation {correlation:.2f}), and folds of whole "
        "clusters cannot learn from that. Unless it was randomised, name the clusters' column with --covariates too."
    ]


def _warnings(values: dict[str, Any], data: Labelled, edges: int) -> list[str]:
    t, found = data.t, []
    independent = len(t) if data.clusters is None else len(np.unique(data.clusters))
    if values["share_clipped"] > 0.05:
        found.append(
            f"Overlap is poor: {values['share_clipped']:.0%} of propensities lie outside [{values['clip_low']:.2g}, "
            f"{values['clip_high']:.4g}] and are clipped, so the estimate extrapolates. Keep to units that could have "
            "had either treatment, for example with the option trim."
        )
    if values["effective_share"] < 0.3:
        found.append(
            f"A few units carry most of the weight: the effective sample is {values['effective_share']:.0%} of the "
            "units. Compare with the option normalise, and with tmle."
        )
    # A mean of a few other clusters predicts worse than the arm's own mean, through no fault of the method.
    if values["r2_within_arms"] < -0.05 - 4 / independent:
        found.append("The outcome is predicted worse than by each arm's mean. Use a simpler method, or more units.")
    # Where treatment is random, units' scores are uncorrelated however alike their residuals are.
    if _is_clear(values["edge_correlation"], edges) and _is_predicted(values["auc"], t):
        found.append(
            f"Linked units have similar residuals (correlation {values['edge_correlation']:.2f}), so the network "
            "holds structure that went unused, or outcomes spill over. Compare with another method, and set "
            "the option variance to network."
        )
    return found


def _is_predicted(auc: float, t: np.ndarray) -> bool:
    return auc >= 0.5 + 2 * math.sqrt((len(t) + 1) / (12 * t.sum() * (len(t) - t.sum())))


def _remarks(values: dict[str, Any], t: np.ndarray) -> list[str]:
    found = []
    if not _is_predicted(values["auc"], t):
        found.append(
            f"The treatment is not predicted better than by chance (held-out AUC {values['auc']:.2f}), so little is "
            "adjusted. That is expected if it was randomised. If it was not, look for measured covariates."
        )
    if values["robustness_value"] < NOMINAL_SHARE:
        found.append(
            f"A missing confounder that explained {values['robustness_value']:.1%} of both treatment and outcome "
            "could account for the whole estimate. Do not rely on its sign unless the treatment was randomised."
        )
    return found
