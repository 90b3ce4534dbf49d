"""The ceiling: heads that are given the true confounders."""

import itertools
from dataclasses import replace

import numpy as np

import netbench

MAX_INDICATOR_LEVELS = 12
"""A confounder with up to this many distinct values gets an indicator for each. Any other gets a spline."""
SPLINE_KNOTS = 4
"""The number of knots, including both ends."""
SPLINE_DEGREE = 2
"""The splines are quadratic."""


class Oracle(netbench.Learner):
    """Is given the true confounders, and so marks what no network method can beat.

    Its heads are linear in each confounder, in indicators or splines of each, and in their pairwise products.
    """

    name = "oracle"
    takes_sparse_covariates = True
    sees_confounders = True

    @property
    def supplies_features(self) -> bool:
        return True

    def fit(self, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
        confounders = fold.features
        bases = [_expand_in_basis(confounder, fold.train) for confounder in confounders.T]
        interactions = [_interact(first, second) for first, second in itertools.combinations(bases, 2)]
        features = np.hstack([confounders, *bases, *interactions])
        return netbench.linear_heads(replace(fold, features=features))


def _expand_in_basis(confounder: np.ndarray, train: np.ndarray) -> np.ndarray:
    """Return indicators or B-splines of a confounder, (nodes, columns), placed by the training units' values."""
    from scipy.interpolate import BSpline

    levels = np.unique(confounder[train])
    if len(levels) <= MAX_INDICATOR_LEVELS:
        return (confounder[:, None] == levels).astype(float)

    knots = np.quantile(levels, np.linspace(0, 1, SPLINE_KNOTS))
    padded_knots = np.pad(knots, SPLINE_DEGREE, mode="edge")
    within_range = np.clip(confounder, levels[0], levels[-1])
    return BSpline.design_matrix(within_range, padded_knots, SPLINE_DEGREE).toarray()


def _interact(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the product of each column of `first` with each column of `second`."""
    products = first[:, :, None] * second[:, None, :]
    return products.reshape(len(first), -1)
