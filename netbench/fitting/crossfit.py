"""Cross-fitting. The framework owns the folds, so a method is never handed a label that it must predict."""

from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from netbench.core.contracts import checked_nuisances, fault, locked
from netbench.core.interfaces import Method
from netbench.core.records import Fold, Nuisances
from netbench.fitting.cluster_levels import with_cluster_levels
from netbench.fitting.labelled import Labelled


def cross_fit(
    method: Method, features: np.ndarray, data: Labelled, seed: int, only: Iterable[int] | None = None, threads: int = 1
) -> Nuisances:
    """Return each unit's predictions from a fit that did not see its fold. Folds that `only` leaves out get NaN."""
    spillover = data.spillover
    if spillover is None or spillover.share is None:
        return _fit_folds(method, features, data, seed, only, threads)

    # Left in the neighbours' outcomes, spillover would carry each unit's own treatment back to it.
    spillover_effects = spillover.slope * spillover.share
    without_spillover = replace(data, y=data.y - spillover_effects, spillover=None)
    nuisances = _fit_folds(method, features, without_spillover, seed, only, threads)
    q0 = nuisances.q0 + spillover_effects
    q1 = nuisances.q1 + spillover_effects
    if _has_two_values(data.y):
        q0 = q0.clip(data.y.min(), data.y.max())
        q1 = q1.clip(data.y.min(), data.y.max())
    return replace(nuisances, q0=q0, q1=q1)


def _fit_folds(
    method: Method, features: np.ndarray, data: Labelled, seed: int, only: Iterable[int] | None, threads: int
) -> Nuisances:
    # An outcome of two values is fitted as 0 and 1, whether it came as 1 and 2 or as 0 and 100.
    offset = 0.0
    scale = 1.0
    if _has_two_values(data.y):
        offset = data.y.min()
        scale = data.y.max() - offset

    # By node, clusters and weights stay right in a fold that a method has cut down.
    clusters, weights = data.design()
    node_clusters = None
    if clusters is not None and data.whole_clusters:
        node_clusters = locked(data.by_node(clusters, -1))
    node_weights = None if weights is None else locked(data.by_node(weights, 0.0))

    def predict(number: int) -> Nuisances:
        held_out = data.folds == number
        training = data.subset(~held_out)
        fold = Fold(
            data.graph,
            features=locked(features),
            covariates=locked(training.covariates_for(method)),
            train=locked(training.units),
            t=locked(training.t),
            y=locked((training.y - offset) / scale),
            test=locked(data.units[held_out]),
            clusters=node_clusters,
            weights=node_weights,
            sparse_covariates=data.sparse,
        )
        # A copy and a generator for each fold, so that nothing learnt from one fold's labels reaches the next.
        rng = np.random.default_rng([seed, int(number)])
        predictions = method.model_copy(deep=True).fit(fold, rng)
        return checked_nuisances(method, predictions, fold)

    folds = list(np.unique(data.folds) if only is None else only)
    if threads > 1 and method.threaded_folds:
        with ThreadPoolExecutor(threads) as pool:
            by_fold = list(pool.map(predict, folds))
    else:
        by_fold = [predict(number) for number in folds]

    joined = _joined(method, dict(zip(folds, by_fold, strict=True)), data.folds)
    rescaled = replace(joined, q0=offset + scale * joined.q0, q1=offset + scale * joined.q1)
    nuisances = with_cluster_levels(rescaled, data)
    if data.propensities is None:
        return nuisances
    return replace(nuisances, g=data.propensities[data.units])


def _joined(method: Method, by_fold: dict[int, Nuisances], unit_folds: np.ndarray) -> Nuisances:
    """Return the folds' predictions with a row for each unit."""
    with_propensity = [predictions.has_propensity for predictions in by_fold.values()]
    if any(with_propensity) and not all(with_propensity):
        raise fault(method, "returned a propensity in some folds and None in others. Return one in all, or in none.")

    q0 = np.full(len(unit_folds), np.nan)
    q1 = np.full(len(unit_folds), np.nan)
    g = np.full(len(unit_folds), np.nan)
    for number, predictions in by_fold.items():
        held_out = unit_folds == number
        q0[held_out] = predictions.q0
        q1[held_out] = predictions.q1
        if predictions.has_propensity:
            g[held_out] = predictions.g
    figures = mean_figures(predictions.diagnostics for predictions in by_fold.values())
    return Nuisances(q0, q1, g if all(with_propensity) else None, figures)


def mean_figures(of_fits: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """Return the mean of each of a method's own figures, over the fits that gave it."""
    values: dict[str, list[float]] = {}
    for figures in of_fits:
        for name, figure in figures.items():
            values.setdefault(name, []).append(figure)
    return {name: sum(figures) / len(figures) for name, figures in values.items()}


def _has_two_values(y: np.ndarray) -> bool:
    low = y.min()
    high = y.max()
    return bool(low < high and ((y == low) | (y == high)).all())
