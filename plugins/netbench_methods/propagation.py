"""Boosted trees on the labels that reach a unit through the network."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

import netbench
from netbench_methods.rows import neighbour_mean, product

INNER_FOLDS = 8
PATIENCE = 5
MOST_VALIDATED = 5000


class Propagation(netbench.Learner):
    """Predicts each unit from its neighbours' training labels and its spectral vector, by boosted trees.

    The features are the mean t and y, and the share with labels, at each of one to three hops. Linear heads
    on those and the spectral vectors give a first prediction, which the trees then improve.
    """

    name = "propagation"
    fit_options = frozenset({"hops", "trees", "leaves", "learning_rate"})
    dimensions: int = Field(default=32, ge=1, le=2048)
    """Of the spectral embedding."""
    hops: int = Field(default=3, ge=1, le=6)
    trees: int = Field(default=100, ge=1)
    """At most. Boosting stops when the loss on a part of the training units stops falling."""
    leaves: int = Field(default=12, ge=2)
    learning_rate: float = Field(default=0.2, gt=0, le=1)

    def uses(self) -> Sequence[netbench.Request]:
        return [netbench.Request("spectral", {"dimensions": self.dimensions})]

    def fit(self, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
        from scipy.special import logit

        nodes, train = np.concatenate([fold.train, fold.test]), slice(len(fold.train))
        local = np.zeros((fold.graph.n_nodes, 3 * self.hops + 1), dtype=np.float32)
        local[:, :-1] = neighbour_labels(fold, self.hops, rng)
        local[:, -1] = np.log1p(fold.graph.degrees)
        wide = replace(fold, features=np.hstack([fold.features, local]), test=nodes)
        first = netbench.linear_heads(wide)
        scores = [logit(np.clip(first.g, 1e-6, 1 - 1e-6)), (first.q0 + first.q1) / 2]
        x = np.column_stack([*scores, local[nodes], fold.covariates[nodes]])
        x_train, x_test = x[train], x[train.stop :]

        g = self._boost(x_train, fold.t, x_test, rng)
        both_arms = np.vstack([np.column_stack([x_test, np.full(len(x_test), arm)]) for arm in (0, 1)])
        x_train = np.column_stack([x_train, fold.t])
        if fold.binary:
            q0, q1 = np.split(self._boost(x_train, fold.y, both_arms, rng), 2)
        else:
            # Trees shrink a step, so the part of y that is linear in t is taken out first.
            step = float(np.mean(first.q1 - first.q0))
            q0, q1 = np.split(self._boost(x_train, fold.y - step * fold.t, both_arms, rng), 2)
            q1 = q1 + step
        return netbench.Nuisances(q0, q1, g)

    def _boost(self, x: np.ndarray, target: np.ndarray, x_new: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        from sklearn.ensemble import HistGradientBoostingRegressor

        settings: dict[str, Any] = {
            "max_iter": self.trees,
            "max_leaf_nodes": self.leaves,
            "learning_rate": self.learning_rate,
            "min_samples_leaf": max(20, len(x) // 200),
            "max_bins": 63,
            "early_stopping": True,
            "n_iter_no_change": PATIENCE,
            "validation_fraction": min(0.15, MOST_VALIDATED / len(x)),
            "random_state": int(rng.integers(2**31)),
        }
        answer = HistGradientBoostingRegressor(**settings).fit(x, target).predict(x_new)
        return np.clip(answer, 0, 1) if np.isin(target, (0, 1)).all() else answer


def neighbour_labels(fold: netbench.Fold, hops: int, rng: np.random.Generator) -> np.ndarray:
    """For each node and hop: the mean centred t and y of the training units there, and their share.

    A unit's own label comes back to it in two hops. So the training units are split into inner folds, and
    each sees only the labels of the others.
    """
    n = fold.graph.n_nodes
    step = neighbour_mean(fold.graph)
    inner = rng.permutation(len(fold.train)) % INNER_FOLDS
    y = (fold.y - fold.y.mean()) / (fold.y.std() or 1)
    spread = np.zeros((n, INNER_FOLDS, 3), dtype=np.float32)
    spread[fold.train, inner] = np.column_stack([fold.t - fold.t.mean(), y, np.ones(len(y))])
    columns = []
    for hop in range(hops):
        spread = product(step, spread.reshape(n, -1)).reshape(spread.shape)
        total = spread.sum(axis=1)
        # With no self-loops, one hop cannot return a unit's own label.
        if hop:
            total[fold.train] -= spread[fold.train, inner]
            total[fold.train] *= INNER_FOLDS / (INNER_FOLDS - 1)
        share = total[:, 2:]
        # The mean of few labels is shrunk towards 0, as if one more neighbour were average.
        prior = 1 / np.maximum(fold.graph.degrees, 1)[:, None] if hop == 0 else 0.01
        columns += [total[:, :2] / (share + prior), share]
    return np.hstack(columns)
