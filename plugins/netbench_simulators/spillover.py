"""Outcomes that depend on the neighbours' treatments."""

import numpy as np

import netbench
from netbench_simulators.levels import AttributeSimulator


class Spillover(AttributeSimulator):
    """y = t + β(g − 0.5) + spillover × (the treated share of neighbours) + N(0, 1).

    The share is among the neighbours that are units, and is 0 where there are none. The direct effect is at
    the share as drawn. The peer effect takes the share from 0 to 1, and the total effect the treatment too.
    """

    name = "spillover"
    spillover: float = 2.0
    """The effect of having every neighbour treated."""
    interaction: float = 0.0
    """Adds this times the treated share of neighbours to a unit's direct effect."""

    def simulate(
        self, network: netbench.Network, rng: np.random.Generator, *fitted: netbench.Fitted
    ) -> netbench.Simulation:
        levels = self.propensities(network)
        units, g = levels.units, levels.g
        t = (rng.random(len(units)) < g).astype(float)
        links = network.graph.adjacency[units][:, units]
        total = links.sum(axis=1)
        exposure = links @ t / np.where(total > 0, total, 1)
        mu0 = self.beta * (g - 0.5) + self.spillover * exposure
        mu1 = mu0 + 1 + self.interaction * exposure
        y = np.where(t == 1, mu1, mu0) + rng.normal(size=len(units))
        peer = self.spillover + self.interaction * t
        effects = {"peer": peer, "total": np.full(len(t), 1 + self.spillover + self.interaction)}
        note = "Under spillover, the truth is the direct effect, unless an estimate names the peer or total effect."
        return netbench.Simulation(units, t, y, mu0, mu1, g[:, None], levels.record, (note,), effects, g)
