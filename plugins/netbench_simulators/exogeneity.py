"""Confounding of which the network carries only a part."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

import netbench
from netbench_simulators.levels import AttributeSimulator

TINY = 1e-6


class Exogeneity(AttributeSimulator):
    """logit g = (1 − p) logit ĝ + p ξ, where ĝ is a base method's propensity and ξ ~ N(0, 1) is untraced.

    The base method is fitted once, to the first replicate of `confounded` with the same confounder and β.
    Outcomes are y = t + β(g − 0.5) + N(0, 1).
    """

    name = "exogeneity"
    exogeneity: float = Field(default=0.5, ge=0, le=1)
    """p: at 0 the network carries all of the confounding, and at 1 none."""
    base: str = "relational-erm"
    """The method that gives ĝ. The set-up favours it."""
    base_options: dict[str, Any] = Field(default_factory=dict)
    """The base method's options."""

    def uses(self) -> Sequence[netbench.FitRequest]:
        shared = self.model_dump(include=set(AttributeSimulator.model_fields))
        method = netbench.Request(self.base, self.base_options)
        return [netbench.FitRequest(netbench.Request("confounded", shared), method)]

    def simulate(
        self, network: netbench.Network, rng: np.random.Generator, *fitted: netbench.Fitted
    ) -> netbench.Simulation:
        from scipy.special import expit, logit

        (base,) = fitted
        n, p = len(base.units), self.exogeneity
        traced, xi = logit(np.clip(base.nuisances.g, TINY, 1 - TINY)), rng.normal(size=n)
        g = expit((1 - p) * traced + p * xi)
        t = (rng.random(n) < g).astype(float)
        mu0 = self.beta * (g - 0.5)
        y = t + mu0 + rng.normal(size=n)
        note = f"The exogeneity simulation starts from propensities that {self.base} fitted, so it favours that method."
        record = self.propensities(network).record
        confounders = np.column_stack([traced, xi])
        return netbench.Simulation(base.units, t, y, mu0, mu0 + 1, confounders, record, (note,), propensity=g)
