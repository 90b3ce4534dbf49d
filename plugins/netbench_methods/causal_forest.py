"""econml's causal forest."""

import numpy as np
from pydantic import Field

import netbench
from netbench_methods.on_torch import is_installed
from netbench_methods.rows import training_weights

TREES_IN_A_BAG = 4
CENTRING_TREES = 50
CENTRING_LEAF = 10
MOST_IN_A_TREE = 50_000
"""Units. A tree's time grows faster than their number, and in a large study other trees see the rest."""


class CausalForest(netbench.Learner):
    """A causal forest on a unit's own covariates (Athey, Tibshirani and Wager 2019). It ignores the links.

    The forest is grown on t and y less their out-of-bag predictions. It needs the extra `forest`.
    """

    name = "causal-forest"
    takes_sparse_covariates = True
    trees: int = Field(default=100, ge=TREES_IN_A_BAG, multiple_of=TREES_IN_A_BAG)
    leaf: int = Field(default=5, ge=1)
    """The fewest units in a leaf."""

    def check(self) -> None:
        if not is_installed("econml"):
            raise netbench.InputError("causal-forest needs econml. Install it with: pip install 'netbench[forest]'")

    def fit(self, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
        from econml import grf
        from sklearn.ensemble import RandomForestRegressor

        if not fold.covariates.shape[1] or len(fold.train) < 4 * max(self.leaf, CENTRING_LEAF):
            return netbench.linear_heads(fold)
        x, new, weights = fold.covariates[fold.train], fold.covariates[fold.test], training_weights(fold)
        # The number of columns tried at a split is that of the method's authors, in their R package.
        shared = {"max_features": min(x.shape[1], round(x.shape[1] ** 0.5) + 20), "n_jobs": 1}
        shared["random_state"] = int(rng.integers(2**31))
        share = MOST_IN_A_TREE / len(x)
        treatment, outcome = (
            RandomForestRegressor(
                CENTRING_TREES, min_samples_leaf=CENTRING_LEAF, max_samples=min(0.5, share), oob_score=True, **shared
            ).fit(x, label, fold.weights if fold.weights is None else weights)
            for label in (fold.t, fold.y)
        )
        forest = grf.CausalForest(self.trees, min_samples_leaf=self.leaf, subforest_size=TREES_IN_A_BAG, **shared)
        forest.set_params(max_samples=min(forest.max_samples, share))
        forest.fit(x, fold.t - treatment.oob_prediction_, fold.y - outcome.oob_prediction_, sample_weight=weights)
        g, mean, effect = treatment.predict(new).clip(0, 1), outcome.predict(new), forest.predict(new)[:, 0]
        outcomes = np.array([mean - g * effect, mean + (1 - g) * effect])
        q0, q1 = outcomes.clip(0, 1) if fold.binary else outcomes
        return netbench.Nuisances(q0, q1, g)
