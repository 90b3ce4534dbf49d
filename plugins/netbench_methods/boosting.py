"""Boosted trees that correct an initial prediction."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import netbench
from netbench_methods import trees
from netbench_methods.features import training_weights

N_BINS = 63
"""The number of quantile bins into which a feature is cut by default."""
MAX_BINS = 255
"""The most bins that scikit-learn's trees can tell apart."""
MIN_PARTS = 6
"""The training units are split into at least this many parts, of which one validates."""
MIN_LEAF_UNITS = 20
"""The fewest units in a leaf."""
RARE_VARIANCE_THRESHOLD = 0.1
"""The variance under which a 0/1 target is rare."""
MIN_BERNOULLI_VARIANCE = 0.02
"""The floor on p(1 − p), which keeps a Newton step bounded where the initial probability p is near 0 or 1."""


def quantile_bins(features: np.ndarray, train: slice, n_bins: int = N_BINS) -> np.ndarray:
    """Return each value's quantile bin among the `train` rows of its column, as uint8 in the shape of `features`.

    scikit-learn's own binning is very slow where rows have weights.
    """
    n_train = len(features[train])
    inner_quantiles = np.linspace(0, 1, n_bins + 1)[1:-1]
    edge_ranks = (inner_quantiles * (n_train - 1)).astype(int)

    binned_columns = []
    for strided_column in features.T:
        column = np.ascontiguousarray(strided_column)
        edges = np.sort(column[train])[edge_ranks]
        # A value's bin is the number of edges below it. Comparisons are vectorised, and a binary search is not.
        bins = np.zeros(len(column), dtype=np.uint8)
        for edge in edges:
            bins += (column > edge).view(np.uint8)
        binned_columns.append(bins)
    return np.column_stack(binned_columns)


@dataclass(frozen=True)
class Correction:
    """Fitted trees, as a function from initial predictions to better ones."""

    model: Any = None
    """scikit-learn's trees, which predict standardised residuals. None leaves the predictions as they are."""
    scale: float = 0.0
    """The factor that turns the trees' output back into a residual."""
    on_logit_scale: bool = False
    """Whether the predictions are probabilities, whose logits the trees correct."""

    def predict(self, bins: np.ndarray, initial: np.ndarray) -> np.ndarray:
        """Return the corrected prediction for each row of `bins`, given the row's initial prediction."""
        from scipy.special import expit, logit

        if self.model is None:
            return initial
        correction = self.scale * trees.predict(self.model, bins)
        if self.on_logit_scale:
            return expit(logit(initial) + correction)
        return initial + correction


@dataclass(frozen=True)
class Boosting:
    """The settings of gradient boosting."""

    trees: int
    """The largest number of trees."""
    leaves: int
    """The largest number of leaves in a tree."""
    learning_rate: float
    """The factor by which each tree's correction is shrunk."""
    cautious: bool = False
    """Whether the trees always need a clear gain on held-out units."""
    needs_gain: bool = False
    """Whether the trees are dropped unless they lower the held-out loss at all."""
    patience: int = 5
    """Boosting stops after this many trees in a row fail to lower the validation loss."""
    validation_units: int = 5000
    """A large study is split into more parts, so that the validation part has about this many units."""
    min_leaf_share: float = 1 / 200
    """A leaf holds at least this share of the training units."""
    leaf_penalty: float = 40.0
    """A leaf is shrunk as if it held this many more units, all fitted exactly. That calms trees on small samples."""

    def fit(
        self, fold: netbench.Fold, bins: np.ndarray, target: np.ndarray, initial: np.ndarray, rng: np.random.Generator
    ) -> Correction:
        """Fit trees to what the initial predictions miss of the target. Each array has a row for each training unit.

        The trees fit standardised residuals. For a 0/1 target they take one Newton step on the logit scale.
        """
        n_units = len(bins)
        n_parts = max(MIN_PARTS, n_units // self.validation_units)
        validates = fold.parts(n_parts, rng) == 0
        trains = ~validates
        has_enough_units = validates.any() and trains.sum() >= 2 * MIN_LEAF_UNITS
        if not has_enough_units or np.ptp(target) == 0:
            return Correction()

        is_binary = bool(np.isin(target, (0, 1)).all())
        variance = np.ones(n_units)
        if is_binary:
            variance = np.maximum(initial * (1 - initial), MIN_BERNOULLI_VARIANCE)
        residuals = (target - initial) / variance
        scale = residuals.std()
        if scale == 0:
            return Correction()
        residuals = residuals / scale
        weights = variance * training_weights(fold)
        weights /= weights.mean()

        # scikit-learn is much faster with no weights than with equal ones.
        has_equal_weights = np.ptp(weights) == 0
        model = self._build_model(target, is_binary, rng)
        model.fit(
            bins[trains],
            residuals[trains],
            sample_weight=None if has_equal_weights else weights[trains],
            X_val=bins[validates],
            y_val=residuals[validates],
            sample_weight_val=None if has_equal_weights else weights[validates],
        )

        # Even a few trees learn clusters, or rare cases, by heart.
        is_rare = is_binary and target.var() < RARE_VARIANCE_THRESHOLD
        needs_clear_gain = self.cautious or fold.clusters is not None or is_rare
        if needs_clear_gain or self.needs_gain:
            errors_before = residuals[validates]
            errors_after = errors_before - trees.predict(model, bins[validates])
            gains = variance[validates] * (errors_before**2 - errors_after**2)
            has_gained = fold.is_clear_gain(gains, validates) if needs_clear_gain else gains.mean() > 0
            if not has_gained:
                return Correction()
        return Correction(model, scale, on_logit_scale=is_binary)

    def _build_model(self, target: np.ndarray, is_binary: bool, rng: np.random.Generator) -> Any:
        """Return scikit-learn's regressor, not yet fitted."""
        from sklearn.ensemble import HistGradientBoostingRegressor

        # A unit tells less about a rare 0/1 target than about an even one, whose variance is 1/4.
        information_per_unit = 4 * target.var() if is_binary else 1
        return HistGradientBoostingRegressor(
            max_iter=self.trees,
            max_leaf_nodes=self.leaves,
            learning_rate=self.learning_rate,
            min_samples_leaf=max(MIN_LEAF_UNITS, int(self.min_leaf_share * len(target))),
            max_bins=MAX_BINS,
            l2_regularization=self.leaf_penalty / information_per_unit,
            early_stopping=True,
            n_iter_no_change=self.patience,
            random_state=int(rng.integers(2**31)),
        )
