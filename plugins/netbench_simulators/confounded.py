"""The simulation of Veitch, Wang and Blei (2019), and ways to make it harder."""

from typing import Literal

import numpy as np

import netbench
from netbench_simulators.levels import AttributeSimulator

CURVATURE = 4.0


class Confounded(AttributeSimulator):
    """A hidden attribute sets the propensity g, and y = t + β(g − 0.5) + N(0, 1).

    At their defaults the other options leave that model, which is the paper's, as it is.
    """

    name = "confounded"
    effect: float = 1.0
    """The effect of treatment where g is 0.5. With a binary outcome it is a log odds ratio."""
    heterogeneity: float = 0.0
    """Adds this times (g − 0.5) to a unit's effect."""
    outcome: Literal["linear", "nonlinear", "binary"] = "linear"
    """nonlinear bends g − 0.5 into (exp(4(g − 0.5)) − 1) / 4. binary takes the linear mean as a logit."""
    noise: Literal["normal", "skewed"] = "normal"
    """skewed is a centred exponential whose spread grows with g and with treatment."""
    untraced_on_treatment: float = 0.0
    """A second confounder, of variance 1 and with no trace in the network, adds this times itself to logit g."""
    untraced_on_outcome: float = 0.0
    """The second confounder adds this times itself to the outcome."""

    def simulate(
        self, network: netbench.Network, rng: np.random.Generator, *fitted: netbench.Fitted
    ) -> netbench.Simulation:
        from scipy.special import expit, logit

        levels = self.propensities(network)
        n, z = len(levels.units), levels.g - 0.5
        untraced = rng.uniform(-np.sqrt(3), np.sqrt(3), n)
        g = expit(logit(levels.g) + self.untraced_on_treatment * untraced)
        t = (rng.random(n) < g).astype(float)
        shape = np.expm1(CURVATURE * z) / CURVATURE if self.outcome == "nonlinear" else z
        mu0 = self.beta * shape + self.untraced_on_outcome * untraced
        mu1 = mu0 + self.effect + self.heterogeneity * z
        if self.outcome == "binary":
            mu0, mu1 = expit(mu0), expit(mu1)
            y = (rng.random(n) < np.where(t == 1, mu1, mu0)).astype(float)
        elif self.noise == "skewed":
            y = np.where(t == 1, mu1, mu0) + (0.25 + levels.g + 0.5 * t) * (rng.exponential(size=n) - 1)
        else:
            y = np.where(t == 1, mu1, mu0) + rng.normal(size=n)
        second = [untraced] if self.untraced_on_treatment or self.untraced_on_outcome else []
        confounders = np.column_stack([levels.g, *second])
        return netbench.Simulation(levels.units, t, y, mu0, mu1, confounders, levels.record, propensity=g)
