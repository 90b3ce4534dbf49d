"""Confounding by the dataset's covariates, which every method sees."""

from typing import Any

import numpy as np
from pydantic import Field

import netbench
from netbench_simulators.levels import eligible_nodes

NO_COVARIATES = "the dataset has no covariate that varies. Give it some with its option covariates."


class Measured(netbench.Simulator):
    """The covariates confound: logit g = a + on_treatment z, and y = effect t + on_outcome z + N(0, 1).

    z has variance 1, and is a sum of the covariates with random signs. The links play no part.
    """

    name = "measured"
    on_treatment: float = 1.0
    """0 randomises the treatment."""
    on_outcome: float = 5.0
    effect: float = 1.0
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
        self.simulate(network, np.random.default_rng(0))

    def simulate(
        self, network: netbench.Network, rng: np.random.Generator, *fitted: netbench.Fitted
    ) -> netbench.Simulation:
        from scipy.optimize import brentq
        from scipy.special import expit

        units = eligible_nodes(network)
        if self.units is not None:
            if self.units > len(units):
                raise netbench.OptionError(f"the dataset has only {len(units):,} nodes that may be units.", "units")
            units = np.sort(rng.choice(units, self.units, replace=False))
        n, z = len(units), covariate_score(network.covariates, units, rng, self.codes)
        if not z.any() and (self.on_treatment or self.on_outcome or self.heterogeneity):
            raise netbench.OptionError(NO_COVARIATES, "on_outcome")
        reach = 50 + np.abs(logits := self.on_treatment * z).max()
        g = expit(logits + brentq(lambda a: expit(a + logits).mean() - self.treated, -reach, reach))
        t = (rng.random(n) < g).astype(float)
        mu0 = self.on_outcome * z
        mu1 = mu0 + self.effect + self.heterogeneity * z
        y = np.where(t == 1, mu1, mu0) + rng.normal(size=n)
        weights = np.exp(self.survey * (z + rng.normal(size=n)) / np.sqrt(2)) if self.survey else None
        y, mu0, mu1 = self.scale * np.array([y, mu0, mu1])
        return netbench.Simulation(units, t, y, mu0, mu1, z[:, None], propensity=g, weights=weights)


def covariate_score(covariates: Any, nodes: np.ndarray, rng: np.random.Generator, codes: bool = False) -> np.ndarray:
    """A sum of these nodes' standardised covariates with random signs, of variance 1. Zeros, where none varies."""
    z = np.zeros(len(nodes))
    if hasattr(covariates, "nnz"):
        z = covariates[nodes] @ rng.choice([-1.0, 1.0], covariates.shape[1])
        return (z - z.mean()) / (z.std() or 1)
    for column in () if covariates is None else covariates[nodes].T:
        if codes and not (column % 1).any():
            levels, numbers = np.unique(column, return_inverse=True)
            column = rng.permutation(len(levels))[numbers]
        if np.ptp(column):
            z += rng.choice([-1, 1]) * (column - column.mean()) / column.std()
    return z / (z.std() or 1)
