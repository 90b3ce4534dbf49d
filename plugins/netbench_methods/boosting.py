"""Boosted trees that correct a first prediction."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import netbench
from netbench_methods.rows import training_weights
from netbench_methods.trees import predict

BINS = 63
PATIENCE = 5
MOST_VALIDATED = 5000
FEWEST_PARTS = 6
SMALLEST_LEAF = 20
LEAF_PENALTY = 40.0
"""A leaf is shrunk as if it held this many more units, all fitted exactly. That calms trees on small samples."""
RARE = 0.1
"""The variance under which a 0/1 target is rare."""
LEAST_VARIANCE = 0.02


def binned(x: np.ndarray, train: slice) -> np.ndarray:
    """Each value's quantile bin. scikit-learn's own binning is very slow where rows have weights."""
    columns = np.ascontiguousarray(x.T)
    ordered = np.sort(columns[:, train])
    edges = ordered[:, (np.linspace(0, 1, BINS + 1)[1:-1] * (ordered.shape[1] - 1)).astype(int), None]
    # Comparisons are vectorised, and a search is not.
    return np.column_stack(
        [(column > own).sum(axis=0, dtype=np.uint8) for column, own in zip(columns, edges, strict=True)]
    )


@dataclass(frozen=True)
class Boosting:
    trees: int
    leaves: int
    learning_rate: float
    cautious: bool = False
    """Whether the trees always need a clear gain on held-out units."""

    def fit(
        self, fold: netbench.Fold, x: np.ndarray, target: np.ndarray, start: np.ndarray, rng: np.random.Generator
    ) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """A function from new rows and their first predictions to better ones. Arrays are by training unit.

        The trees fit standardised residuals. For a 0/1 target they take one Newton step on the logit scale.
        """
        from scipy.special import expit, logit
        from sklearn.ensemble import HistGradientBoostingRegressor

        held = fold.parts(max(FEWEST_PARTS, len(x) // MOST_VALIDATED), rng) == 0
        binary = np.isin(target, (0, 1)).all()
        variance = np.maximum(start * (1 - start), LEAST_VARIANCE) if binary else np.ones(len(x))
        r = (target - start) / variance
        if not (held.any() and (~held).sum() >= 2 * SMALLEST_LEAF and np.ptp(target) and (scale := r.std())):
            return lambda x, start: start
        r, weights = r / scale, variance * training_weights(fold)
        weights /= weights.mean()
        model = HistGradientBoostingRegressor(
            max_iter=self.trees,
            max_leaf_nodes=self.leaves,
            learning_rate=self.learning_rate,
            min_samples_leaf=max(SMALLEST_LEAF, len(x) // 200),
            max_bins=BINS,
            # A unit tells less about a rare target than about an even one.
            l2_regularization=LEAF_PENALTY / (4 * target.var() if binary else 1),
            early_stopping=True,
            n_iter_no_change=PATIENCE,
            random_state=int(rng.integers(2**31)),
        ).fit(x[~held], r[~held], weights[~held], X_val=x[held], y_val=r[held], sample_weight_val=weights[held])
        if self.cautious or fold.clusters is not None or (binary and target.var() < RARE):
            # Even a few trees learn clusters, or rare cases, by heart.
            gains = variance[held] * (r[held] ** 2 - (r[held] - predict(model, x[held])) ** 2)
            scale *= fold.is_clear_gain(gains, held)
        if binary:
            return lambda x, start: expit(logit(start) + scale * predict(model, x))
        return lambda x, start: start + scale * predict(model, x)
