"""Confounding of which the network carries only a part."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

import netbench
from netbench_simulators.drawing import draw_bernoulli
from netbench_simulators.levels import AttributeSimulator

PROPENSITY_CLIP = 1e-6
"""How near to 0 or 1 the base method's propensity may be, so that its logit is finite."""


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
        """Ask for the base method's fit to `confounded`, with the options that the two simulators share."""
        shared_options = self.model_dump(include=set(AttributeSimulator.model_fields))
        simulator = netbench.Request("confounded", shared_options)
        method = netbench.Request(self.base, self.base_options)
        return [netbench.FitRequest(simulator, method)]

    def simulate(
        self, network: netbench.Network, rng: np.random.Generator, *fitted: netbench.Fitted
    ) -> netbench.Simulation:
        """Draw one replicate. `fitted` holds the base method's predictions, which `uses` asked for."""
        from scipy.special import expit, logit

        (base_fit,) = fitted
        n_units = len(base_fit.units)
        base_propensity = np.clip(base_fit.nuisances.g, PROPENSITY_CLIP, 1 - PROPENSITY_CLIP)
        traced = logit(base_propensity)
        untraced = rng.normal(size=n_units)

        p = self.exogeneity
        g = expit((1 - p) * traced + p * untraced)
        t = draw_bernoulli(g, rng)
        mu0 = self.beta * (g - 0.5)
        y = t + mu0 + rng.normal(size=n_units)

        note = f"The exogeneity simulation starts from propensities that {self.base} fitted, so it favours that method."
        return netbench.Simulation(
            units=base_fit.units,
            t=t,
            y=y,
            mu0=mu0,
            mu1=mu0 + 1,
            confounders=np.column_stack([traced, untraced]),
            details=self.propensities(network).record,
            notes=(note,),
            propensity=g,
        )
