"""Cross-fitting. The framework owns the folds, so a method is never handed a label that it must predict."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from netbench.core.contracts import checked_nuisances, locked
from netbench.core.interfaces import Method
from netbench.core.records import Fold, Nuisances
from netbench.fitting.labelled import Labelled


def cross_fit(
    method: Method, features: np.ndarray, data: Labelled, seed: int, only: Iterable[int] | None = None, threads: int = 1
) -> Nuisances:
    """Each unit's predictions from a fit that did not see its fold. Folds that `only` leaves out get NaN."""
    if data.spillover is not None and data.spillover.share is not None:
        # Left in the neighbours' outcomes, spillover would carry each unit's own treatment back to it.
        spilt = data.spillover.slope * data.spillover.share
        net = cross_fit(method, features, replace(data, y=data.y - spilt, spillover=None), seed, only, threads)
        ends = (data.y.min(), data.y.max()) if len(np.unique(data.y)) == 2 else (-np.inf, np.inf)
        return Nuisances(np.clip(net.q0 + spilt, *ends), np.clip(net.q1 + spilt, *ends), net.g)
    q0, q1, g = np.full((3, len(data.units)), np.nan)
    (low, step), (clusters, weights) = _coding(data.y), data.design()
    clusters, weights = _by_node(data, clusters if data.whole_clusters else None, -1), _by_node(data, weights, 0.0)

    def predict(k: int) -> None:
        held = data.folds == k
        train = data.subset(~held)
        y = (train.y - low) / step
        arrays = features, train.covariates_for(method), train.units, train.t, y, data.units[held]
        fold = Fold(data.graph, *map(locked, arrays))
        fold = replace(fold, clusters=clusters, weights=weights, sparse_covariates=data.sparse)
        # A copy and a generator for each fold, so that nothing learnt from one fold's labels reaches the next.
        answer = method.model_copy(deep=True).fit(fold, np.random.default_rng([seed, int(k)]))
        answer = checked_nuisances(method, answer, int(held.sum()))
        q0[held], q1[held], g[held] = answer.q0, answer.q1, answer.g

    folds = np.unique(data.folds) if only is None else only
    with ThreadPoolExecutor(threads) as pool:
        list((pool.map if threads > 1 and method.threaded_folds else map)(predict, folds))
    return Nuisances(low + step * q0, low + step * q1, g)


def _by_node(data: Labelled, values: np.ndarray | None, elsewhere: float) -> np.ndarray | None:
    """By node, they stay right in a fold that a method has cut down."""
    return None if values is None else locked(data.by_node(values, elsewhere))


def _coding(y: np.ndarray) -> tuple[float, float]:
    """An outcome of two values is fitted as 0 and 1, whether it came as 1 and 2 or as 0 and 100."""
    low, high = y.min(), y.max()
    return (low, high - low) if low < high and ((y == low) | (y == high)).all() else (0.0, 1.0)
