"""The simulation of Veitch, Wang and Blei (2019), and ways to make it harder."""

from typing import Literal

import numpy as np

import netbench
from netbench_simulators.drawing import draw_bernoulli
from netbench_simulators.levels import AttributeSimulator

CURVATURE = 4.0
"""The rate c of the nonlinear outcome, (exp(c z) − 1) / c, whose slope at z = 0 is 1 as the linear outcome's is."""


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
        """Draw the second confounder, then the treatments, then the outcomes."""
        from scipy.special import expit, logit

        levels = self.propensities(network)
        # The uniform distribution on ±√3 has variance 1.
        untraced = rng.uniform(-np.sqrt(3), np.sqrt(3), len(levels.units))
        propensity = expit(logit(levels.g) + self.untraced_on_treatment * untraced)
        t = draw_bernoulli(propensity, rng)

        mu0, mu1 = self._expected_outcomes(levels.g, untraced)
        y = self._draw_outcomes(np.where(t == 1, mu1, mu0), levels.g, t, rng)

        confounders = [levels.g]
        if self.untraced_on_treatment or self.untraced_on_outcome:
            confounders.append(untraced)
        return netbench.Simulation(
            units=levels.units,
            t=t,
            y=y,
            mu0=mu0,
            mu1=mu1,
            confounders=np.column_stack(confounders),
            details=levels.record,
            propensity=propensity,
        )

    def _expected_outcomes(self, g: np.ndarray, untraced: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each unit's expected outcome without and with treatment. `g` is what the attribute alone gives."""
        from scipy.special import expit

        z = g - 0.5
        response = np.expm1(CURVATURE * z) / CURVATURE if self.outcome == "nonlinear" else z
        mu0 = self.beta * response + self.untraced_on_outcome * untraced
        mu1 = mu0 + self.effect + self.heterogeneity * z
        if self.outcome == "binary":
            return expit(mu0), expit(mu1)
        return mu0, mu1

    def _draw_outcomes(self, mean: np.ndarray, g: np.ndarray, t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return an outcome for each unit, given its expected outcome under its own treatment."""
        if self.outcome == "binary":
            return draw_bernoulli(mean, rng)
        if self.noise == "skewed":
            noise_scale = 0.25 + g + 0.5 * t
            centred_exponential = rng.exponential(size=len(mean)) - 1
            return mean + noise_scale * centred_exponential
        return mean + rng.normal(size=len(mean))
