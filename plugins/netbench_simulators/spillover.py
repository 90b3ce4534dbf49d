"""Outcomes that depend on the neighbours' treatments."""

from typing import Literal

import numpy as np
from pydantic import Field

import netbench
from netbench_simulators.levels import AttributeSimulator
from netbench_simulators.measured import NO_COVARIATES, covariate_score

NOTE = "Under spillover, the truth is the direct effect, unless an estimate names the peer or total effect."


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
        self.simulate(network, np.random.default_rng(0))

    def simulate(
        self, network: netbench.Network, rng: np.random.Generator, *fitted: netbench.Fitted
    ) -> netbench.Simulation:
        from scipy.special import expit, logit

        levels = self.propensities(network)
        units, g, n = levels.units, levels.g, len(levels.units)
        base, confounders = self.beta * (g - 0.5), g[:, None]
        if self.measured:
            z = _score(network, units, rng)
            g, base = expit(logit(g) + self.measured * z), base + self.measured * z
            confounders = np.column_stack([confounders, z])
        g = np.full(n, 0.5) if self.randomised else g
        t = (rng.random(n) < g).astype(float)
        share = _exposure(network.graph, units, t).share
        response = share if self.threshold is None else 1.0 * (share > self.threshold)

        def mean(own: np.ndarray | int, others: np.ndarray | int) -> np.ndarray:
            linear = base + self.spillover * others + own * (self.effect + self.interaction * others)
            return np.asarray(expit(linear) if self.outcome == "binary" else linear)

        y = (
            1.0 * (rng.random(n) < mean(t, response))
            if self.outcome == "binary"
            else mean(t, response) + rng.normal(size=n)
        )
        effects = {"peer": mean(t, 1) - mean(t, 0), "total": mean(1, 1) - mean(0, 0)}
        drawn = units, t, y, mean(0, response), mean(1, response), confounders
        return netbench.Simulation(*drawn, levels.record, (NOTE,), effects, g)


def _exposure(graph: netbench.Graph, units: np.ndarray, values: np.ndarray) -> netbench.Exposure:
    by_node = np.full(graph.n_nodes, np.nan)
    by_node[units] = values
    return netbench.Exposure.of(graph, units, by_node)


def _score(network: netbench.Network, units: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of variance 1, half from a unit's own covariates and half from its neighbours'."""
    if not (own := covariate_score(network.covariates, units, rng)).any():
        raise netbench.OptionError(NO_COVARIATES, "measured")
    around = _exposure(network.graph, units, own).share
    z = own + around / (around.std() or 1)
    return np.asarray((z - z.mean()) / z.std())
