"""Stacks the held-out scores of the ridge and of the latent model into predictions."""

from dataclasses import replace

import numpy as np

import netbench
from netbench_methods.aggregate import Aggregate
from netbench_methods.aggregate.groups import GroupedRidge
from netbench_methods.aggregate.lanes import Lanes
from netbench_methods.aggregate.latent import LatentModel
from netbench_methods.boosting import Boosting, quantile_bins
from netbench_methods.features import covariates_by_hop, drop_covariates, standardise

MAX_STACKED_COVARIATES = 30
"""Up to this many covariates join the scores in the last step, and their sums and means join the trees."""
MIN_LATENT_UNITS = 50
"""The fewest training units in an arm to which the latent model is fitted."""
BOOSTING = Boosting(trees=100, leaves=8, learning_rate=0.2, cautious=True)


def fit_stack(options: Aggregate, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
    """Return the test units' predictions: linear heads on the held-out scores, and then trees if they are allowed."""
    scores = _held_out_scores(options, fold, rng)
    if fold.covariates.shape[1] > MAX_STACKED_COVARIATES:
        fold = drop_covariates(fold)

    # `initial` and `bins` have a row for each training unit, and then a row for each test unit.
    nodes = np.concatenate([fold.train, fold.test])
    train = slice(len(fold.train))
    test = slice(len(fold.train), None)
    initial = netbench.linear_heads(replace(fold, features=scores, test=nodes))
    if not options.nonlinear:
        return netbench.Nuisances(initial.q0[test], initial.q1[test], initial.g[test])

    tree_hops = min(options.hops, 1)
    features = np.column_stack([scores, fold.graph.degrees, fold.covariates, *covariates_by_hop(fold, tree_hops)])
    bins = quantile_bins(features[nodes], train)
    del features

    def boost(rows: np.ndarray, target: np.ndarray, prediction: np.ndarray) -> np.ndarray:
        """Return the test units' prediction, corrected by trees fitted to the training units that `rows` masks."""
        subset = replace(fold, train=fold.train[rows], t=fold.t[rows], y=fold.y[rows])
        correction = BOOSTING.fit(subset, bins[train][rows], target[rows], prediction[train][rows], rng)
        return correction.predict(bins[test], prediction[test])

    every_unit = np.ones(len(fold.train), dtype=bool)
    q0 = boost(rows=fold.t == 0, target=fold.y, prediction=initial.q0)
    q1 = boost(rows=fold.t == 1, target=fold.y, prediction=initial.q1)
    propensity = boost(rows=every_unit, target=fold.t, prediction=initial.g)
    return netbench.Nuisances(q0, q1, propensity)


def _held_out_scores(options: Aggregate, fold: netbench.Fold, rng: np.random.Generator) -> np.ndarray:
    """Return predictions of t, and of y in each arm, (nodes, scores). No prediction has seen its own node's label."""
    lanes = Lanes.draw(fold, rng)
    ridge = GroupedRidge.build(fold, options.hops)
    treatment_score = ridge.predict_held_out(lanes, fold.train, standardise(fold.t))
    scores = [treatment_score]

    latent_model = None
    if options.latent and fold.graph.n_edges > 0:
        latent_model = LatentModel.build(fold, lanes, curved=options.nonlinear)

    for arm in (0, 1):
        in_arm = fold.t == arm
        nodes = fold.train[in_arm]
        y = standardise(fold.y[in_arm])
        ridge_score = ridge.predict_held_out(lanes, nodes, y)
        scores.append(ridge_score)

        outcome_varies = y.any()
        if latent_model is not None and len(y) >= MIN_LATENT_UNITS and outcome_varies:
            unexplained_share = float(np.var(y - ridge_score[nodes]))
            scores.append(latent_model.predict_held_out(nodes, y, unexplained_share, rng))
    return np.column_stack(scores)
