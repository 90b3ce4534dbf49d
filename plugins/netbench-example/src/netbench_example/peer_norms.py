"""Confounding by the company that a unit keeps."""

import numpy as np
from pydantic import Field

import netbench

MIN_PROPENSITY = 0.15
"""The propensity at the lowest rank of the confounder."""
PROPENSITY_RANGE = 0.7
"""How far the propensity rises from the lowest rank to the highest."""


class PeerNorms(netbench.Simulator):
    """The confounder is the mean of an attribute among a unit's friends, blended with the unit's own.

    Its rank sets the propensity g from 0.15 to 0.85, and y = t + β(g − 0.5) + N(0, 1). Categories count by their
    order. A unit with no friend whose attribute is known keeps its own value.
    """

    name = "peer-norms"
    confounder: str | None = None
    """The attribute. By default, each of the dataset's confounders in turn."""
    beta: float = 10.0
    """How strongly the confounder moves the outcome."""
    conformity: float = Field(default=0.8, ge=0, le=1)
    """The weight of the friends' mean. The rest is on the unit's own value."""

    def check(self, network: netbench.Network) -> None:
        if self.confounder not in network.attributes:
            hint = netbench.suggest(str(self.confounder), network.attributes.columns, "Columns")
            raise netbench.OptionError(f'there is no column "{self.confounder}". {hint}', "confounder")
        if network.attributes[self.confounder].nunique() < 2:
            raise netbench.OptionError(f'"{self.confounder}" has fewer than two values.', "confounder")

    def simulate(
        self, network: netbench.Network, rng: np.random.Generator, *fitted: netbench.Fitted
    ) -> netbench.Simulation:
        import pandas as pd
        from scipy.stats import rankdata

        codes = pd.Categorical(network.attributes[self.confounder]).codes
        is_known = codes >= 0
        ranks = np.zeros(len(codes))
        ranks[is_known] = rankdata(codes[is_known])

        links = network.graph.adjacency
        known_friends = links @ is_known.astype(float)
        friends_mean = np.divide(links @ ranks, known_friends, out=ranks.copy(), where=known_friends > 0)
        norms = self.conformity * friends_mean + (1 - self.conformity) * ranks

        is_unit = is_known if network.eligible is None else is_known & network.eligible
        units = np.flatnonzero(is_unit)
        n = len(units)
        g = MIN_PROPENSITY + PROPENSITY_RANGE * (rankdata(norms[units]) - 0.5) / n
        t = (rng.random(n) < g).astype(float)
        mu0 = self.beta * (g - 0.5)
        y = mu0 + t + rng.normal(size=n)
        return netbench.Simulation(units=units, t=t, y=y, mu0=mu0, mu1=mu0 + 1, confounders=g[:, None])
