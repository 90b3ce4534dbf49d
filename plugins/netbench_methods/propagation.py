"""Boosted trees on the labels that reach a unit through the network.

A unit's labels are its treatment t and its outcome y. The method has three steps:

1. `neighbour_labels` averages the training labels at each hop from each unit.
2. The standard linear heads turn those averages, the other features, the covariates and their `selected_terms` into
   initial predictions.
3. Boosted trees correct the initial propensity score g and the initial outcomes q0 and q1. Trees on the covariates
   alone come first, since among the network's features they would seldom find an interaction.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from pydantic import Field

import netbench
from netbench_methods import bfloat16
from netbench_methods.boosting import MAX_BINS, Boosting, quantile_bins
from netbench_methods.features import neighbour_covariates, training_weights
from netbench_methods.spreading import allocate_table, multiply, multiply_rows, neighbour_mean_matrix
from netbench_methods.terms import selected_terms

MIN_INNER_FOLDS = 8
"""With this many inner folds, a training unit still sees seven eighths of the training labels."""
ENOUGH_UNITS = 100_000
"""The number of training units beyond which models of this size gain little."""
ENOUGH_OF_A_CLASS = 20_000
"""The number of units that a thinned fit must keep in each arm, and in each class of the outcome."""
COVARIATE_UNITS_FACTOR = 4
"""With covariates, this many times as many units are kept. What a fit misses of them may be the whole bias."""
MIN_UNITS_FOR_COVARIATE_TREES = 1000
"""With fewer training units, too few are held out to show that the covariates' own trees gain anything."""
MAX_COLUMNS_FOR_COVARIATE_TREES = 100
"""Among more covariates than this, the network's few features are no distraction to the trees."""
COVARIATE_RATE_FACTOR = 1.5
"""The covariates' own trees learn this much faster. What they shrink away is left as bias."""
MAX_TERMS_FOR_TREES = 16
"""The covariates' own trees may split on this many selected terms, which cut across the covariates' axes."""
UNITS_PER_COVARIATE_LEAF = 200
"""The covariates' own trees get more than the usual leaves where each leaf would still average this many units."""
LABEL_COLUMNS = 3
"""A training unit sends three numbers along the links: its centred t, its standardised y, and a 1 that counts it."""
DISTANT_PRIOR_WEIGHT = 0.01
"""Shrinks the mean labels towards 0 beyond the first hop. It is added to the share of nodes that have labels."""


@dataclass(frozen=True)
class Stage:
    """One round of boosting: its settings, and the binned columns that its trees may split on."""

    boosting: Boosting
    bins: np.ndarray
    """A row for each training unit, and then a row for each test unit."""


class Propagation(netbench.Learner):
    """Predicts each unit from its neighbours' training labels and its spectral vector, by boosted trees.

    The features are the mean t and y, and the share of nodes with labels, at each of one to three hops. Linear heads
    on those features, the spectral vectors, the neighbours' covariates and the unit's own, with their clear curves
    and interactions, give initial predictions, and trees fit the residuals.
    """

    name = "propagation"
    takes_sparse_covariates = True
    threaded_folds = True
    fit_options = frozenset({"hops", "trees", "leaves", "learning_rate"})

    dimensions: int = Field(default=32, ge=1, le=2048)
    """The number of dimensions of the spectral embedding."""
    hops: int = Field(default=3, ge=1, le=6)
    """The number of links that a label travels."""
    trees: int = Field(default=100, ge=1)
    """The largest number of trees in each stage. Boosting stops early, by held-out loss."""
    leaves: int = Field(default=12, ge=2)
    """The largest number of leaves in a tree. The covariates' own trees may have three times as many."""
    learning_rate: float = Field(default=0.2, gt=0, le=1)
    """The factor by which each tree's correction is shrunk."""

    def uses(self) -> Sequence[netbench.Request]:
        return [netbench.Request("spectral", {"dimensions": self.dimensions})]

    def fit(self, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
        inner_folds = InnerFolds.draw(fold, rng)
        nodes = inner_folds.fitted_and_test_nodes(fold)

        log_degrees = np.log1p(fold.graph.degrees[nodes, None])
        local_features = np.hstack([neighbour_labels(fold, self.hops, inner_folds), log_degrees], dtype=np.float32)
        features = np.hstack([fold.features[nodes], local_features, *neighbour_covariates(fold, nodes)])

        # From here on, every array has a row for each fitted unit, and then a row for each test unit.
        compact_fold = _compact_fold(fold, nodes, inner_folds.is_fitted, features)
        train = slice(len(compact_fold.train))
        test = slice(len(compact_fold.train), None)

        terms = selected_terms(compact_fold, rng)
        initial = netbench.linear_heads(replace(compact_fold, covariates=np.hstack([compact_fold.covariates, terms])))
        stages = self._stages(compact_fold, initial, local_features, terms)

        propensity = initial.g
        for stage in stages:
            model = stage.boosting.fit(compact_fold, stage.bins[train], compact_fold.t, propensity[train], rng)
            propensity = model.predict(stage.bins, propensity)
        q0, q1 = _boost_outcomes(stages, compact_fold, initial, propensity, rng)
        return netbench.Nuisances(q0, q1, propensity[test])

    def _stages(
        self, fold: netbench.Fold, initial: netbench.Nuisances, local_features: np.ndarray, terms: np.ndarray
    ) -> list[Stage]:
        """Return the trees on the covariates, where they are worth trying, and then the trees on every feature."""
        train = slice(len(fold.train))
        linear_scores = _informative_scores(fold, initial)
        all_features = np.column_stack([*linear_scores, local_features, fold.covariates])
        last_stage = Stage(Boosting(self.trees, self.leaves, self.learning_rate), quantile_bins(all_features, train))
        del all_features
        has_few_covariates = 0 < fold.covariates.shape[1] <= MAX_COLUMNS_FOR_COVARIATE_TREES
        is_dense = fold.sparse_covariates is None
        if not has_few_covariates or not is_dense or len(fold.train) < MIN_UNITS_FOR_COVARIATE_TREES:
            return [last_stage]

        # A covariate is far less noisy than the neighbours' labels, so it bears finer bins and smaller leaves.
        deep_boosting = Boosting(
            trees=self.trees,
            leaves=int(np.clip(len(fold.train) / UNITS_PER_COVARIATE_LEAF, self.leaves, 3 * self.leaves)),
            learning_rate=min(1, COVARIATE_RATE_FACTOR * self.learning_rate),
            needs_gain=True,
            patience=10,
            validation_units=20_000,
            min_leaf_share=0,
            leaf_penalty=10,
        )
        covariates = np.column_stack([*linear_scores, fold.covariates, terms[:, :MAX_TERMS_FOR_TREES]])
        return [Stage(deep_boosting, quantile_bins(covariates, train, MAX_BINS)), last_stage]


def _compact_fold(fold: netbench.Fold, nodes: np.ndarray, is_fitted: np.ndarray, features: np.ndarray) -> netbench.Fold:
    """Return a fold that has a row for each of `nodes`, trains on the fitted units, and predicts every row.

    `nodes` lists the fitted units first, and `features` has a row for each of `nodes`. The fold keeps the whole
    graph, whose node positions no longer match the rows.
    """
    return replace(
        fold,
        features=features,
        covariates=fold.covariates[nodes],
        clusters=None if fold.clusters is None else fold.clusters[nodes],
        weights=None if fold.weights is None else fold.weights[nodes],
        train=np.arange(is_fitted.sum()),
        t=fold.t[is_fitted],
        y=fold.y[is_fitted],
        test=np.arange(len(nodes)),
    )


def _informative_scores(fold: netbench.Fold, initial: netbench.Nuisances) -> list[np.ndarray]:
    """Return the linear predictions of t and of y that the trees may split on.

    A prediction that is no better than a chance fit, or that is fitted to a few clusters, is left out. It would only
    leak the training labels to the trees.
    """
    if fold.clusters is not None:
        return []

    # By chance alone, a regression on p columns of n rows explains p / n of the variance.
    n_columns = fold.features.shape[1] + fold.covariates.shape[1]
    chance_r_squared = n_columns / len(fold.train)
    mean_outcome = (initial.q0 + initial.q1) / 2

    scores = []
    if initial.g.var() > chance_r_squared * fold.t.var():
        scores.append(initial.g)
    if mean_outcome.var() > chance_r_squared * fold.y.var():
        scores.append(mean_outcome)
    return scores


def _boost_outcomes(
    stages: list[Stage],
    fold: netbench.Fold,
    initial: netbench.Nuisances,
    propensity: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the test units' outcomes without and with treatment, as corrected by trees that serve both arms.

    `initial` and `propensity` have a row for each of the fold's training units, then for each test unit.
    """
    train = slice(len(fold.train))
    test = slice(len(fold.train), None)

    fitted = np.where(fold.t == 1, initial.q1[train], initial.q0[train])
    q0 = initial.q0[test]
    q1 = initial.q1[test]
    for stage in stages:
        train_bins = _append_treatment(stage.bins[train], fold.t)
        model = stage.boosting.fit(fold, train_bins, fold.y, fitted, rng)
        fitted = model.predict(train_bins, fitted)
        q0 = model.predict(_append_treatment(stage.bins[test], np.zeros(len(q0))), q0)
        q1 = model.predict(_append_treatment(stage.bins[test], np.ones(len(q1))), q1)

    # Trees shrink the difference between the arms. What they miss of it is fitted afresh, by regressing the
    # outcome's residuals on the treatment's residuals.
    treatment_residuals = fold.t - propensity[train]
    weighted_residuals = treatment_residuals * training_weights(fold)
    sum_of_squares = max(weighted_residuals @ treatment_residuals, 1)
    missed_effect = weighted_residuals @ (fold.y - fitted) / sum_of_squares
    q0 = q0 - missed_effect * propensity[test]
    q1 = q1 + missed_effect * (1 - propensity[test])
    return netbench.limit_outcomes(fold, q0), netbench.limit_outcomes(fold, q1)


def _append_treatment(bins: np.ndarray, t: np.ndarray) -> np.ndarray:
    return np.column_stack([bins, t.astype(bins.dtype)])


@dataclass(frozen=True)
class InnerFolds:
    """A split of the training units that keeps each unit's own labels out of its features.

    A unit's labels come back to it in two hops, so each training unit sees only the labels of the other inner folds.

    A large study is also thinned, because models of this size gain little from more than enough units. The models
    are fitted to the first `n_fitted` inner folds, and the other training units only lend their labels.
    """

    n_folds: int
    """The number of inner folds."""
    n_fitted: int
    """The number of inner folds that the models are fitted to."""
    group: np.ndarray
    """Each training unit's inner fold. The folds that only lend their labels are one group, numbered `n_fitted`."""

    @classmethod
    def draw(cls, fold: netbench.Fold, rng: np.random.Generator) -> Self:
        """Split the fold's training units at random, keeping clusters whole."""
        fitted_share = min(1.0, _count_units_needed(fold) / len(fold.train))
        n_folds = max(MIN_INNER_FOLDS, round(1 / fitted_share))
        n_fitted = max(1, round(fitted_share * n_folds))
        inner_fold = fold.parts(n_folds, rng)
        return cls(n_folds, n_fitted, group=np.minimum(inner_fold, n_fitted))

    @property
    def n_groups(self) -> int:
        """The number of fitted inner folds, plus one if some units only lend their labels."""
        return min(self.n_folds, self.n_fitted + 1)

    @property
    def is_fitted(self) -> np.ndarray:
        """A mask of the training units that the models are fitted to."""
        return self.group < self.n_fitted

    def fitted_and_test_nodes(self, fold: netbench.Fold) -> np.ndarray:
        """Return the node positions of the fitted units, followed by those of the test units."""
        return np.concatenate([fold.train[self.is_fitted], fold.test])


def _count_units_needed(fold: netbench.Fold) -> float:
    """Return how many training units are enough to fit the models to, or infinity where none can be spared."""
    # With clusters or weights, the effective sample size may be far below the number of units.
    if fold.clusters is not None or fold.weights is not None:
        return math.inf

    treated_share = fold.t.mean()
    class_shares = [treated_share, 1 - treated_share]
    if fold.binary:
        event_share = fold.y.mean()
        class_shares += [event_share, 1 - event_share]
    else:
        # An outcome that nearly always has one value, such as 0, is learnt from the few units that differ.
        differs_from_median = fold.y != np.median(fold.y)
        class_shares.append(differs_from_median.mean())

    rarest_share = min(class_shares)
    if rarest_share == 0:
        return math.inf
    enough = max(ENOUGH_UNITS, ENOUGH_OF_A_CLASS / rarest_share)
    return COVARIATE_UNITS_FACTOR * enough if fold.covariates.shape[1] > 0 else enough


def neighbour_labels(fold: netbench.Fold, hops: int, inner_folds: InnerFolds) -> np.ndarray:
    """Return the training labels that random walks from each unit meet, as an array (units, 3 × hops).

    The rows are the fitted units, then the test units. Each hop has three columns: the mean centred t and the mean
    standardised y of the training units at that hop, and the share of the nodes there that are training units.
    """
    nodes = inner_folds.fitted_and_test_nodes(fold)
    transition_matrix = neighbour_mean_matrix(fold.graph)
    labels = _label_columns(fold)
    table = _tabulate_labels(fold, labels, inner_folds, transition_matrix)

    columns = []
    for hop in range(1, hops + 1):
        if hop < hops:
            table = multiply(transition_matrix, table)
            sums_by_group = table[nodes]
        else:
            # The labels travel no further, so only the units' own rows are needed.
            sums_by_group = multiply_rows(transition_matrix, table, nodes)
        sums_by_group = _split_by_group(sums_by_group, inner_folds.n_groups)
        sums = np.einsum("ugl->ul", sums_by_group)  # The axes are unit, group and label.

        # With no self-loops, the first hop cannot return a unit's own labels. But a held-out cluster has no labels
        # at all, so a training unit must not see its own cluster's either.
        if hop > 1 or fold.clusters is not None:
            _remove_own_group(sums, sums_by_group, inner_folds)
        if fold.clusters is not None:
            _centre_on_other_groups(sums, labels, inner_folds)

        # The mean of few labels is shrunk towards 0, as if one more neighbour had average labels.
        if hop == 1:
            degrees = fold.graph.degrees[nodes, None]
            prior_weight = 1 / np.maximum(degrees, 1)
        else:
            prior_weight = DISTANT_PRIOR_WEIGHT
        labelled_share = sums[:, 2:]
        mean_labels = sums[:, :2] / (labelled_share + prior_weight)
        columns += [mean_labels, labelled_share]
    return np.hstack(columns)


def _label_columns(fold: netbench.Fold) -> list[np.ndarray]:
    """Return the training units' centred t, their standardised y, and a column of ones."""
    centred_t = fold.t - fold.t.mean()
    y_scale = fold.y.std() or 1
    standardised_y = (fold.y - fold.y.mean()) / y_scale
    return [centred_t, standardised_y, np.ones(len(fold.y))]


def _tabulate_labels(
    fold: netbench.Fold, labels: list[np.ndarray], inner_folds: InnerFolds, transition_matrix: Any
) -> np.ndarray:
    """Return a table with a row for each node and three columns for each group, ready to be spread along the links.

    A training unit's labels are in the columns of its own group, and every other cell is 0. Each group's labels
    therefore spread apart from the others', and can be taken out afterwards.
    """
    table = allocate_table(transition_matrix, inner_folds.n_groups * LABEL_COLUMNS)
    cells = table.ravel()
    row_length = np.int64(table.shape[1])
    first_cells = fold.train * row_length + LABEL_COLUMNS * inner_folds.group
    for offset, label in enumerate(labels):
        shifted_cells = cells[offset:]
        shifted_cells[first_cells] = bfloat16.encode_for(table, label)
    return table


def _split_by_group(rows: np.ndarray, n_groups: int) -> np.ndarray:
    """Return rows of the table of labels as a float32 array (rows, groups, 3)."""
    unpadded = rows[:, : n_groups * LABEL_COLUMNS]
    return bfloat16.decode(unpadded).reshape(len(rows), n_groups, LABEL_COLUMNS)


def _remove_own_group(sums: np.ndarray, sums_by_group: np.ndarray, inner_folds: InnerFolds) -> None:
    """Subtract from each fitted unit's `sums` the labels of its own inner fold, in place."""
    own_group = inner_folds.group[inner_folds.is_fitted]
    n_fitted_units = len(own_group)
    sums[:n_fitted_units] -= sums_by_group[np.arange(n_fitted_units), own_group]
    # A test unit sees every inner fold, so the sums over the remaining folds are scaled up to match.
    sums[:n_fitted_units] *= inner_folds.n_folds / (inner_folds.n_folds - 1)


def _centre_on_other_groups(sums: np.ndarray, labels: list[np.ndarray], inner_folds: InnerFolds) -> None:
    """Centre each fitted unit's `sums` of t and y on the mean labels of the other inner folds, in place.

    The labels were centred over all training units. Among a few clusters, the mean of the other clusters' labels
    would then give a cluster's own mean away.
    """
    groups = np.arange(inner_folds.n_groups)
    is_outside_group = inner_folds.group != groups[:, None]
    totals_outside = is_outside_group @ np.column_stack(labels)
    counts_outside = np.maximum(totals_outside[:, 2:], 1)
    means_outside = totals_outside[:, :2] / counts_outside

    own_group = inner_folds.group[inner_folds.is_fitted]
    fitted = slice(len(own_group))
    labelled_share = sums[fitted, 2:]
    sums[fitted, :2] -= labelled_share * means_outside[own_group]
