"""econml's causal forest."""

import numpy as np
from pydantic import Field

import netbench
from netbench_methods.features import training_weights
from netbench_methods.on_torch import is_installed

TREES_PER_SUBFOREST = 4
"""econml grows its trees in groups of this size, which share a half-sample."""
CENTRING_TREES = 50
"""The number of trees in each of the two regression forests that predict t and y."""
CENTRING_MIN_LEAF_UNITS = 10
"""The fewest units in a leaf of those regression forests."""
MIN_TRAINING_LEAVES = 4
"""With too few training units to fill this many leaves, the linear heads stand in for the forest."""
MAX_UNITS_PER_TREE = 50_000
"""A tree's time grows faster than its number of units, and in a large study other trees see the remaining units."""


class CausalForest(netbench.Learner):
    """A causal forest on a unit's own covariates (Athey, Tibshirani and Wager 2019). It ignores the links.

    The forest is grown on the residuals of t and y from their out-of-bag predictions. It needs the extra `forest`.
    """

    name = "causal-forest"
    takes_sparse_covariates = True

    trees: int = Field(default=100, ge=TREES_PER_SUBFOREST, multiple_of=TREES_PER_SUBFOREST)
    """The number of trees, which must be a multiple of 4."""
    leaf: int = Field(default=5, ge=1)
    """The fewest units in a leaf."""

    def check(self) -> None:
        if not is_installed("econml"):
            raise netbench.InputError("causal-forest needs econml. Install it with: pip install 'netbench[forest]'")

    def fit(self, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
        from econml import grf
        from sklearn.ensemble import RandomForestRegressor

        n_columns = fold.covariates.shape[1]
        min_units = MIN_TRAINING_LEAVES * max(self.leaf, CENTRING_MIN_LEAF_UNITS)
        if n_columns == 0 or len(fold.train) < min_units:
            return netbench.linear_heads(fold)

        x_train = fold.covariates[fold.train]
        x_test = fold.covariates[fold.test]
        weights = training_weights(fold)
        max_sample_share = MAX_UNITS_PER_TREE / len(x_train)
        shared_options = {
            # The number of columns tried at a split is that of the method's authors, in their R package.
            "max_features": min(n_columns, round(n_columns**0.5) + 20),
            "n_jobs": 1,
            "random_state": int(rng.integers(2**31)),
        }

        def fit_centring_forest(label: np.ndarray) -> RandomForestRegressor:
            model = RandomForestRegressor(
                n_estimators=CENTRING_TREES,
                min_samples_leaf=CENTRING_MIN_LEAF_UNITS,
                max_samples=min(0.5, max_sample_share),
                oob_score=True,
                **shared_options,
            )
            return model.fit(x_train, label, sample_weight=None if fold.weights is None else weights)

        treatment_model = fit_centring_forest(fold.t)
        outcome_model = fit_centring_forest(fold.y)
        treatment_residuals = fold.t - treatment_model.oob_prediction_
        outcome_residuals = fold.y - outcome_model.oob_prediction_

        forest = grf.CausalForest(
            n_estimators=self.trees, min_samples_leaf=self.leaf, subforest_size=TREES_PER_SUBFOREST, **shared_options
        )
        forest.set_params(max_samples=min(forest.max_samples, max_sample_share))
        forest.fit(x_train, treatment_residuals, outcome_residuals, sample_weight=weights)

        propensity = treatment_model.predict(x_test).clip(0, 1)
        mean_outcome = outcome_model.predict(x_test)
        effect = forest.predict(x_test)[:, 0]
        q0 = netbench.limit_outcomes(fold, mean_outcome - propensity * effect)
        q1 = netbench.limit_outcomes(fold, mean_outcome + (1 - propensity) * effect)
        return netbench.Nuisances(q0, q1, propensity)
