"""Regression on a unit's covariates and its neighbours'.

`groups` holds the ridge regression, and `latent` the model with a hidden number for each node. Both give held-out
scores by way of `lanes`, and `stacking` joins the scores into predictions.
"""

import numpy as np
from pydantic import Field

import netbench


class Aggregate(netbench.Learner):
    """Ridge on a unit's covariates, their sums and means over its neighbours, and degree; curved where that helps.

    A second model gives each node one hidden number, and adds those of its neighbours. Held-out loss weighs the two.
    """

    name = "aggregate"
    takes_sparse_covariates = True

    hops: int = Field(default=2, ge=0, le=3)
    """The number of links that the ridge's sums and means reach."""
    latent: bool = True
    """Whether to fit the second model too, which has a hidden number for each node."""
    nonlinear: bool = True
    """Whether to allow curves and boosted trees, where they lower the held-out loss."""

    def fit(self, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
        from netbench_methods.aggregate.stacking import fit_stack

        return fit_stack(self, fold, rng)


class ConstantEffect(Aggregate):
    """One effect for everybody: the mean of `aggregate`'s. A method that knows who gains more must beat it."""

    name = "constant-effect"

    def fit(self, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
        individual = super().fit(fold, rng)
        effects = individual.q1 - individual.q0
        weights = None if fold.weights is None else fold.weights[fold.test]
        mean_effect = np.average(effects, weights=weights)

        # This q0 keeps each unit's expected outcome, q0 + g × effect, as it was.
        q0 = individual.q0 + individual.g * (effects - mean_effect)
        if fold.binary:
            # Both q0 and q0 + mean_effect must be probabilities.
            lowest = max(0, -mean_effect)
            highest = min(1, 1 - mean_effect)
            q0 = q0.clip(lowest, highest)
        return netbench.Nuisances(q0, q0 + mean_effect, individual.g)
