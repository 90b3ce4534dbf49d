"""Boosted trees on the labels that reach a unit through the network."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import Field

import netbench
from netbench_methods.boosting import Boosting, binned
from netbench_methods.halves import floats, stored_like
from netbench_methods.rows import neighbour_covariates, training_weights
from netbench_methods.spreading import neighbour_mean, product, product_at, zeros_for

INNER_FOLDS = 8
ENOUGH_UNITS = 100_000
ENOUGH_OF_A_CLASS = 20_000


class Propagation(netbench.Learner):
    """Predicts each unit from its neighbours' training labels and its spectral vector, by boosted trees.

    The features are the mean t and y, and the share with labels, at each of one to three hops. Linear heads
    on those, the spectral vectors and the neighbours' covariates give a first prediction, and trees fit what is left.
    """

    name = "propagation"
    takes_sparse_covariates = True
    threaded_folds = True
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
        inner = InnerFolds.of(fold, rng)
        nodes = np.concatenate([fold.train[inner.fitted], fold.test])
        degrees = np.log1p(fold.graph.degrees[nodes, None])
        local = np.hstack([neighbour_labels(fold, self.hops, inner), degrees], dtype=np.float32)
        features = np.hstack([fold.features[nodes], local, *neighbour_covariates(fold, nodes)])
        fold = _among(fold, nodes, inner.fitted, features)
        train, test = slice(len(fold.train)), slice(len(fold.train), None)
        first = netbench.linear_heads(fold)
        x = binned(np.column_stack([*_scores(fold, first), local, fold.covariates]), train)
        x_train, x_test = x[train], x[test]
        boosting = Boosting(self.trees, self.leaves, self.learning_rate)

        g = boosting.fit(fold, x_train, fold.t, first.g[train], rng)(x, first.g)
        q = np.where(fold.t == 1, first.q1[train], first.q0[train])
        x_train = _with_arm(x_train, fold.t)
        outcome = boosting.fit(fold, x_train, fold.y, q, rng)
        # Trees shrink a step between the arms, so it is fitted afresh, on the part of t that g does not explain.
        surprise = fold.t - g[train]
        weighted = surprise * training_weights(fold)
        step = weighted @ (fold.y - outcome(x_train, q)) / max(weighted @ surprise, 1)
        outcomes = [
            outcome(_with_arm(x_test, np.full(len(x_test), arm)), start[test]) + step * (arm - g[test])
            for arm, start in enumerate((first.q0, first.q1))
        ]
        q0, q1 = np.clip(outcomes, 0, 1) if fold.binary else outcomes
        return netbench.Nuisances(q0, q1, g[test])


def _with_arm(bins: np.ndarray, t: np.ndarray) -> np.ndarray:
    return np.column_stack([bins, t.astype(bins.dtype)])


def _among(fold: netbench.Fold, nodes: np.ndarray, fitted: np.ndarray, features: np.ndarray) -> netbench.Fold:
    """A fold with a row for each of `nodes` and all of them to predict. Its graph no longer matches."""
    clusters, weights = (None if each is None else each[nodes] for each in (fold.clusters, fold.weights))
    rows = replace(fold, features=features, covariates=fold.covariates[nodes], clusters=clusters, weights=weights)
    return replace(rows, train=np.arange(fitted.sum()), t=fold.t[fitted], y=fold.y[fitted], test=np.arange(len(nodes)))


def _scores(fold: netbench.Fold, first: netbench.Nuisances) -> list[np.ndarray]:
    """The linear predictions that trees may split on.

    One that is no more than a chance fit, or is fitted to a few clusters, would only hand them the training labels.
    """
    chance = (fold.features.shape[1] + fold.covariates.shape[1]) / len(fold.train)
    pairs = (first.g, fold.t), ((first.q0 + first.q1) / 2, fold.y)
    return [score for score, label in pairs if fold.clusters is None and score.var() > chance * label.var()]


@dataclass(frozen=True)
class InnerFolds:
    """A unit's own label comes back to it in two hops, so each training unit sees only the other inner folds' labels.

    Models of this size gain little from more than enough units. So in a large study they are fitted to the
    first `kept` inner folds, and the rest only lend their labels.
    """

    count: int
    kept: int
    of_unit: np.ndarray
    """The rest count as one, with the number `kept`."""

    @classmethod
    def of(cls, fold: netbench.Fold, rng: np.random.Generator) -> Self:
        share = min(1.0, _enough(fold) / len(fold.train))
        count = max(INNER_FOLDS, round(1 / share))
        kept = max(1, round(share * count))
        return cls(count, kept, np.minimum(fold.parts(count, rng), kept))

    @property
    def fitted(self) -> np.ndarray:
        return self.of_unit < self.kept


def _enough(fold: netbench.Fold) -> float:
    """With clusters or weights, units may be worth far fewer than their number.

    Covariates may hold all of the confounding, and whatever a smaller fit misses of it is then the whole bias.
    """
    shares = [fold.t.mean(), fold.y.mean() if fold.binary else np.mean(fold.y != np.median(fold.y))]
    rarest = min(shares[0], 1 - shares[0], shares[1], 1 - shares[1] * fold.binary)
    if fold.clusters is not None or fold.weights is not None or fold.covariates.shape[1] or not rarest:
        return math.inf
    return max(ENOUGH_UNITS, ENOUGH_OF_A_CLASS / rarest)


def neighbour_labels(fold: netbench.Fold, hops: int, inner: InnerFolds) -> np.ndarray:
    """For each hop: the mean centred t and y of the training units there, and their share.

    The rows are the fitted units, then the test units.
    """
    groups, own = min(inner.count, inner.kept + 1), inner.of_unit[inner.fitted]
    nodes, train = np.concatenate([fold.train[inner.fitted], fold.test]), slice(len(own))
    step = neighbour_mean(fold.graph)
    y = (fold.y - fold.y.mean()) / (fold.y.std() or 1)
    spread = zeros_for(step, groups * 3)
    labels, places = (
        (fold.t - fold.t.mean(), y, np.ones(len(y))),
        fold.train * np.int64(spread.shape[1]) + 3 * inner.of_unit,
    )
    for offset, label in enumerate(labels):
        spread.ravel()[offset:][places] = stored_like(spread, label)
    columns = []
    for hop in range(hops):
        reached = (spread := product(step, spread))[nodes] if hop < hops - 1 else product_at(step, spread, nodes)
        reached = floats(reached[:, : groups * 3]).reshape(len(nodes), groups, 3)
        total = np.einsum("ijk->ik", reached)
        # With no self-loops, one hop cannot return a unit's own label. But a held-out cluster has no labels at all.
        if hop or fold.clusters is not None:
            total[train] -= reached[np.arange(len(own)), own]
            total[train] *= inner.count / (inner.count - 1)
        share = total[:, 2:]
        if fold.clusters is not None:
            # Among a few clusters, the mean of the others' labels would give a cluster's own away.
            others = (inner.of_unit != np.arange(groups)[:, None]) @ np.column_stack(labels)
            total[train, :2] -= share[train] * (others[:, :2] / np.maximum(others[:, 2:], 1))[own]
        # The mean of few labels is shrunk towards 0, as if one more neighbour were average.
        prior = 1 / np.maximum(fold.graph.degrees[nodes, None], 1) if hop == 0 else 0.01
        columns += [total[:, :2] / (share + prior), share]
    return np.hstack(columns)
