"""Outcomes that depend on the neighbours' treatments."""

from typing import Literal

import numpy as np
from pydantic import Field

import netbench
from netbench_simulators.drawing import (
    NO_COVARIATES_MESSAGE,
    draw_bernoulli,
    draw_covariate_score,
    scale_to_unit_variance,
)
from netbench_simulators.levels import AttributeSimulator

ESTIMAND_NOTE = "Under spillover, the truth is the direct effect, unless an estimate names the peer or total effect."


class Spillover(AttributeSimulator):
    """y = effect × t + β(g − 0.5) + spillover × (the treated share of neighbours) + N(0, 1).

    The share is among the neighbours that are units, and is 0 where there are none. The direct effect is at
    the share as drawn. The peer effect takes the share from 0 to 1, and the total effect the treatment too.
    With effect 0 and spillover 1, it is the simulation of Cristali and Veitch (2022).
    """

    name = "spillover"
    spillover: float = 2.0
    """The effect of having every neighbour treated."""
    interaction: float = 0.0
    """Adds this times the treated share of neighbours to a unit's direct effect."""
    effect: float = 1.0
    """The direct effect where no neighbour is treated."""
    threshold: float | None = Field(default=None, ge=0, lt=1)
    """The whole spillover comes at once, where the share is above this. With 0, any treated neighbour brings it."""
    outcome: Literal["linear", "binary"] = "linear"
    """binary takes the linear mean as a logit."""
    randomised: bool = False
    """Treat each unit with chance 0.5. The attribute still moves the outcome."""
    measured: float = 0.0
    """Adds this times z to y and to logit g, where z is a score of a unit's and its neighbours' covariates."""

    def check(self, network: netbench.Network) -> None:
        """Make one trial draw, which raises `OptionError` if the options do not suit the network."""
        self.simulate(network, np.random.default_rng(0))

    def simulate(
        self, network: netbench.Network, rng: np.random.Generator, *fitted: netbench.Fitted
    ) -> netbench.Simulation:
        """Draw the treatments and outcomes, and state each unit's direct, peer and total effect."""
        from scipy.special import expit, logit

        levels = self.propensities(network)
        units = levels.units
        g = levels.g
        baseline = self.beta * (levels.g - 0.5)
        confounders = levels.g[:, None]
        if self.measured:
            z = _draw_neighbourhood_score(network, units, rng)
            g = expit(logit(g) + self.measured * z)
            baseline = baseline + self.measured * z
            confounders = np.column_stack([confounders, z])
        if self.randomised:
            g = np.full(len(units), 0.5)
        t = draw_bernoulli(g, rng)

        exposure = _mean_over_neighbours(network.graph, units, t)
        if self.threshold is not None:
            exposure = (exposure > self.threshold).astype(float)

        def expected_outcome(treatment: np.ndarray | int, exposure: np.ndarray | int) -> np.ndarray:
            direct_effect = self.effect + self.interaction * exposure
            linear_mean = baseline + self.spillover * exposure + treatment * direct_effect
            return expit(linear_mean) if self.outcome == "binary" else linear_mean

        y = self._draw_outcomes(expected_outcome(t, exposure), rng)
        peer_effect = expected_outcome(t, exposure=1) - expected_outcome(t, exposure=0)
        total_effect = expected_outcome(treatment=1, exposure=1) - expected_outcome(treatment=0, exposure=0)
        return netbench.Simulation(
            units=units,
            t=t,
            y=y,
            mu0=expected_outcome(treatment=0, exposure=exposure),
            mu1=expected_outcome(treatment=1, exposure=exposure),
            confounders=confounders,
            details=levels.record,
            notes=(ESTIMAND_NOTE,),
            effects={"peer": peer_effect, "total": total_effect},
            propensity=g,
        )

    def _draw_outcomes(self, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return an outcome for each unit, given its expected outcome."""
        if self.outcome == "binary":
            return draw_bernoulli(mean, rng)
        return mean + rng.normal(size=len(mean))


def _mean_over_neighbours(graph: netbench.Graph, units: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return each unit's mean of the values over its neighbours that are units, or 0 where it has none."""
    values_by_node = np.full(graph.n_nodes, np.nan)
    values_by_node[units] = values
    return netbench.Exposure.of(graph, units, values_by_node).share


def _draw_neighbourhood_score(network: netbench.Network, units: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a score of mean 0 and variance 1, half from a unit's own covariates and half from its neighbours'."""
    unit_score = draw_covariate_score(network.covariates, units, rng)
    if not unit_score.any():
        raise netbench.OptionError(NO_COVARIATES_MESSAGE, "measured")
    neighbour_score = _mean_over_neighbours(network.graph, units, unit_score)
    score = unit_score + scale_to_unit_variance(neighbour_score)
    return (score - score.mean()) / score.std()
