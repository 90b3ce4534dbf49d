"""Confounding by the dataset's covariates, which every method sees."""

import numpy as np
from pydantic import Field

import netbench
from netbench_simulators.columns import eligible_nodes
from netbench_simulators.drawing import NO_COVARIATES_MESSAGE, draw_bernoulli, draw_covariate_score

SATURATING_LOGIT = 50
"""A logit at which a probability is 0 or 1 for every purpose. It sets the bracket in the search for the intercept."""


class Measured(netbench.Simulator):
    """The covariates confound: logit g = a + on_treatment z, and y = effect t + on_outcome z + N(0, 1).

    z has variance 1, and is a sum of the covariates with random signs. The links play no part.
    """

    name = "measured"
    on_treatment: float = 1.0
    """How strongly z moves logit g. 0 randomises the treatment."""
    on_outcome: float = 5.0
    """How strongly z moves the outcome."""
    effect: float = 1.0
    """The effect of treatment where z is 0."""
    heterogeneity: float = 0.0
    """Adds this times z to a unit's effect, so that the effect on the treated differs from the average."""
    treated: float = Field(default=0.5, gt=0, lt=1)
    """The expected share of treated units, which sets a."""
    units: int | None = Field(default=None, ge=20)
    """How many nodes to draw as units. By default, all."""
    codes: bool = False
    """Take covariates of whole numbers as codes, of sites perhaps, each with a random part in z."""
    survey: float = Field(default=0.0, ge=0, le=3)
    """Above 0, units carry survey weights, whose logarithm has this standard deviation and follows z."""
    scale: float = Field(default=1.0, gt=0)
    """Multiplies the outcome, as a change of units does."""

    def check(self, network: netbench.Network) -> None:
        """Make one trial draw, which raises `OptionError` if the options do not suit the network."""
        self.simulate(network, np.random.default_rng(0))

    def simulate(
        self, network: netbench.Network, rng: np.random.Generator, *fitted: netbench.Fitted
    ) -> netbench.Simulation:
        """Draw the units and the signs in z, then the treatments, the outcomes and any survey weights."""
        from scipy.special import expit

        units = self._draw_units(network, rng)
        z = draw_covariate_score(network.covariates, units, rng, codes=self.codes)
        needs_covariates = self.on_treatment or self.on_outcome or self.heterogeneity
        if needs_covariates and not z.any():
            raise netbench.OptionError(NO_COVARIATES_MESSAGE, "on_outcome")

        logits = self.on_treatment * z
        g = expit(logits + _solve_for_intercept(logits, treated_share=self.treated))
        t = draw_bernoulli(g, rng)

        mu0 = self.on_outcome * z
        mu1 = mu0 + self.effect + self.heterogeneity * z
        y = np.where(t == 1, mu1, mu0) + rng.normal(size=len(units))
        weights = self._draw_survey_weights(z, rng)
        return netbench.Simulation(
            units=units,
            t=t,
            y=self.scale * y,
            mu0=self.scale * mu0,
            mu1=self.scale * mu1,
            confounders=z[:, None],
            propensity=g,
            weights=weights,
        )

    def _draw_units(self, network: netbench.Network, rng: np.random.Generator) -> np.ndarray:
        """Return the units' positions, in order: all the eligible nodes, or as many as the option `units` says."""
        nodes = eligible_nodes(network)
        if self.units is None:
            return nodes
        if self.units > len(nodes):
            raise netbench.OptionError(f"the dataset has only {len(nodes):,} nodes that may be units.", "units")
        return np.sort(rng.choice(nodes, size=self.units, replace=False))

    def _draw_survey_weights(self, z: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
        """Return weights whose logarithm has half of its variance from z, or None if there is no survey."""
        if self.survey == 0:
            return None
        noise = rng.normal(size=len(z))
        log_weights = self.survey * (z + noise) / np.sqrt(2)
        return np.exp(log_weights)


def _solve_for_intercept(logits: np.ndarray, treated_share: float) -> float:
    """Return the number to add to the logits so that the mean propensity is `treated_share`."""
    from scipy.optimize import brentq
    from scipy.special import expit

    def excess_share(intercept: float) -> float:
        return expit(intercept + logits).mean() - treated_share

    bound = SATURATING_LOGIT + np.abs(logits).max()
    return brentq(excess_share, -bound, bound)
