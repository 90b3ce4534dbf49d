"""Cross-fitting. The framework owns the folds, so a method is never handed a label that it must predict."""

from dataclasses import dataclass

import numpy as np

from netbench.core.contracts import checked_estimate, checked_nuisances, locked
from netbench.core.errors import InputError
from netbench.core.graph import Graph
from netbench.core.interfaces import Estimator, Method
from netbench.core.records import Estimate, Fold, Nuisances, Sample


@dataclass(frozen=True, eq=False)
class Labelled:
    """A graph with its observed data: `covariates` has a row for each node, the rest for each unit."""

    graph: Graph
    covariates: np.ndarray
    units: np.ndarray
    t: np.ndarray
    y: np.ndarray
    folds: np.ndarray


def draw_folds(t: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Each unit's fold. Labels play no part in the draw: `t` is only checked."""
    treated, controls = int((t == 1).sum()), int((t == 0).sum())
    folds = rng.permutation(len(t)) % count
    in_one_fold = any(len(np.unique(folds[t == arm])) < 2 for arm in (0, 1))
    if min(treated, controls) < count or in_one_fold:
        raise InputError(
            f"too few units for {count} folds: {treated:,} treated and {controls:,} untreated. "
            "Each arm needs at least as many units as there are folds. Use fewer folds, or more units."
        )
    return folds


def cross_fit(method: Method, features: np.ndarray, data: Labelled, seed: int) -> Nuisances:
    """Each unit's predictions from a fit that did not see its fold."""
    q0, q1, g = np.empty((3, len(data.units)))
    for k in np.unique(data.folds):
        held = data.folds == k
        arrays = features, data.covariates, data.units[~held], data.t[~held], data.y[~held], data.units[held]
        fold = Fold(data.graph, *map(locked, arrays))
        # A copy and a generator for each fold, so that nothing learnt from one fold's labels reaches the next.
        answer = method.model_copy(deep=True).fit(fold, np.random.default_rng([seed, int(k)]))
        answer = checked_nuisances(method, answer, int(held.sum()))
        q0[held], q1[held], g[held] = answer.q0, answer.q1, answer.g
    return Nuisances(q0, q1, g)


def apply_estimator(
    estimator: Estimator,
    data: Labelled,
    seed: int,
    features: np.ndarray | None = None,
    nuisances: Nuisances | None = None,
) -> Estimate:
    """Run an estimator on what it needs. `features` has a row for each node."""
    arrays = {"units": data.units, "t": data.t, "y": data.y, "folds": data.folds}
    arrays["covariates"] = data.covariates[data.units]
    if features is not None:
        arrays["features"] = features[data.units]
    if nuisances is not None:
        arrays |= vars(nuisances)
    sample = Sample(data.graph, **{name: locked(array) for name, array in arrays.items()})
    return checked_estimate(estimator, estimator.estimate(sample, np.random.default_rng(seed)), len(data.units))
