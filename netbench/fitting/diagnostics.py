"""Checks of out-of-fold predictions that need no truth, and what to do about each."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from netbench.core.records import Nuisances
from netbench.fitting.crossfit import Labelled

CLIP = 0.03
BINS = 20
NOMINAL_SHARE = 0.03
"""The share of outcome and treatment variance at which the stored sensitivity bound is taken."""


@dataclass(frozen=True)
class Sensitivity:
    """How far a missing confounder could move the A-IPTW estimate (Chernozhukov et al. 2022)."""

    estimate: float
    scale: float
    """√(σ² ν²)."""

    @classmethod
    def of(cls, t: np.ndarray, y: np.ndarray, nuisances: Nuisances) -> "Sensitivity":
        q0, q1, g = nuisances.q0, nuisances.q1, np.clip(nuisances.g, CLIP, 1 - CLIP)
        h = t / g - (1 - t) / (1 - g)
        residual = y - np.where(t == 1, q1, q0)
        sigma2 = np.mean(residual**2)
        nu2 = np.mean(2 * (1 / g + 1 / (1 - g)) - h**2)
        # Badly fitted propensities can turn the debiased ν² negative; its plug-in form cannot be.
        nu2 = nu2 if nu2 > 0 else np.mean(h**2)
        return cls(float(np.mean(q1 - q0 + h * residual)), math.sqrt(sigma2 * nu2))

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
    controls, treated = np.sort(g[t == 0]), g[t == 1]
    below = np.searchsorted(controls, treated, "left") + np.searchsorted(controls, treated, "right")
    return float(below.mean() / (2 * len(controls)))


def edge_correlation(data: Labelled, values: np.ndarray) -> tuple[float, int]:
    """The correlation of a value across the edges that join two units, and the number of such edges."""
    at_node = np.full(data.graph.n_nodes, np.nan)
    at_node[data.units] = values
    a, b = (at_node[end] for end in data.graph.edges())
    both = ~np.isnan(a + b)
    if both.sum() < 2:
        return math.nan, int(both.sum())
    centre = (a[both].mean() + b[both].mean()) / 2
    a, b = a[both] - centre, b[both] - centre
    spread = (a @ a + b @ b) / 2
    return float(a @ b / spread) if spread else math.nan, len(a)


def diagnose(data: Labelled, nuisances: Nuisances) -> dict[str, Any]:
    """JSON values, with a list of sentences under "warnings"."""
    t, y, g = data.t, data.y, nuisances.g
    residual = y - np.where(t == 1, nuisances.q1, nuisances.q0)
    within_arms = y - np.where(t == 1, y[t == 1].mean(), y[t == 0].mean())
    weights = 1 / np.clip(np.where(t == 1, g, 1 - g), CLIP, 1 - CLIP)
    sensitivity = Sensitivity.of(t, y, nuisances)
    correlation, edges = edge_correlation(data, residual)
    values: dict[str, Any] = {
        "auc": auc(t, g),
        "r2": 1 - float(np.mean(residual**2) / y.var()) if y.var() else math.nan,
        "r2_within_arms": 1 - float(np.mean(residual**2) / within_arms.var()) if within_arms.var() else math.nan,
        "share_clipped": float(np.mean((g < CLIP) | (g > 1 - CLIP))),
        "effective_share": float(weights.sum() ** 2 / (weights @ weights) / len(t)),
        "edge_correlation": correlation,
        "sensitivity_scale": sensitivity.scale,
        "sensitivity_bound": sensitivity.bound(NOMINAL_SHARE, NOMINAL_SHARE),
        "robustness_value": sensitivity.robustness_value,
        "overlap_treated": np.histogram(g[t == 1], BINS, (0, 1))[0].tolist(),
        "overlap_control": np.histogram(g[t == 0], BINS, (0, 1))[0].tolist(),
    }
    return values | {"warnings": _warnings(values, t, edges)}


def _warnings(values: dict[str, Any], t: np.ndarray, edges: int) -> list[str]:
    found = []
    if values["share_clipped"] > 0.05:
        found.append(
            f"Overlap is poor: {values['share_clipped']:.0%} of propensities lie outside [{CLIP}, {1 - CLIP}] and "
            "are clipped, so the estimate extrapolates. Keep to units that could have had either treatment, "
            "for example with the option trim."
        )
    if values["effective_share"] < 0.3:
        found.append(
            f"A few units carry most of the weight: the effective sample is {values['effective_share']:.0%} of the "
            "units. Compare with the option normalise, and with tmle."
        )
    chance = math.sqrt((len(t) + 1) / (12 * t.sum() * (len(t) - t.sum())))
    if values["auc"] < 0.5 + 2 * chance:
        found.append(
            f"The treatment is not predicted better than by chance (held-out AUC {values['auc']:.2f}), so little is "
            "adjusted. That is expected if it was randomised. If it was not, look for measured covariates."
        )
    if values["r2_within_arms"] < -0.05:
        found.append("The outcome is predicted worse than by each arm's mean. Use a simpler method, or more units.")
    if edges and values["edge_correlation"] > max(0.05, 3 / math.sqrt(edges)):
        found.append(
            f"Linked units have similar residuals (correlation {values['edge_correlation']:.2f}), so the network "
            "holds structure that went unused, or outcomes spill over. Compare with another method, and set "
            "the option variance to network."
        )
    if values["robustness_value"] < NOMINAL_SHARE:
        found.append(
            f"A missing confounder that explained {values['robustness_value']:.1%} of both treatment and outcome "
            "could account for the whole estimate. Do not rely on its sign unless the treatment was randomised."
        )
    return found
