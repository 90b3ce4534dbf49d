"""Chooses a regression's penalties from its training rows alone.

One penalty over a few covariates and many idle features would shrink the covariates, and bring their
confounding back. So each covariate gets its own, as if there were no features, and the features then get theirs.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from netbench.core import design
from netbench.fitting.equations import PENALTIES, Equations, Moments

LEAST, LEFT_OUT = 1e-3, 1e12
MOST_BLOCKS = 100
MOST_UPDATES = 20
PARTS = 5
FEWEST_CLUSTERS = 20
"""For features to predict what is the same throughout a cluster. With fewer, chance fits pass every test."""


@dataclass(frozen=True)
class Structure:
    """What is known of a regression's columns and rows. By default, features alone on independent rows."""

    blocks: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))
    """For each covariate, the number that it shares with the other levels of its category, from 0."""
    clusters: np.ndarray | None = None
    weights: np.ndarray | None = None

    def of_rows(self, rows: slice | np.ndarray) -> "Structure":
        clusters, weights = (None if each is None else each[rows] for each in (self.clusters, self.weights))
        clusters = design.real_clusters(clusters)
        return Structure(self.blocks, clusters if clusters is not None and clusters.any() else None, weights)

    def weighing(self, rows: int) -> np.ndarray:
        return np.ones(rows) if self.weights is None else self.weights


def blocks_of(covariates: np.ndarray) -> np.ndarray:
    """A run of 0/1 columns of which no row has two is one category. Any other column is alone in its block."""
    starts, taken = [], None
    for column in covariates.T:
        ones = column == 1
        indicates = (ones | (column == 0)).all()
        joins = indicates and taken is not None and not (taken & ones).any()
        taken = taken | ones if joins else ones if indicates else None
        starts.append(not joins)
    return np.cumsum(starts, dtype=int) - 1


def solved(x: np.ndarray, y: np.ndarray, moments: Moments, structure: Structure) -> tuple[np.ndarray, np.ndarray]:
    """Each column's penalty, and the coefficients under them."""
    count = len(structure.blocks)
    measured = x[:, x.shape[1] - count :], y, moments.last(count)
    if not count:
        own = np.empty(0)
    elif structure.blocks[-1] < min(MOST_BLOCKS, len(y) / 3):
        own = _by_evidence(*measured, structure)
    else:
        own, _ = solved(*measured, replace(structure, blocks=structure.blocks[:0]))
    equations = Equations.of(x, y, moments, structure.weighing(len(y)))
    if structure.clusters is None and structure.weights is None:
        coefficients, loss = equations.path(own)
        best = len(loss) - 1 - int(np.argmin(loss[::-1]))
        penalty, chosen = PENALTIES[best], coefficients[:, best]
    else:
        penalty = _by_held_out_loss(x, y, moments, structure, own)
        chosen = equations.path(own, np.array([penalty]))[0][:, 0]
    return np.concatenate([np.full(x.shape[1] - count, penalty), own]), chosen


def _by_evidence(x: np.ndarray, y: np.ndarray, moments: Moments, structure: Structure) -> np.ndarray:
    """A penalty for each block, which maximises the marginal likelihood (MacKay 1992)."""
    blocks, weights = structure.blocks, structure.weighing(len(y))
    equations, gram, penalties = Equations.of(x, y, moments, weights), moments.centred, np.ones(len(blocks))
    first = np.linalg.solve(gram + np.diag(penalties), equations.cross)
    # Weights (Kish 1965) and clusters make the rows worth fewer independent ones.
    effects = _cluster_effects(x - moments.mean, y - equations.level, first, structure.clusters)
    # The noise of a few clusters is itself poorly known, as Student's t allows for.
    caution = (design.critical_value(max((len(y) - effects.sum()) / effects[0], 1)) / design.Z95) ** 2
    inflation = weights @ weights / weights.sum() * (1 + (effects[1:] - 1) * caution)
    for _ in range(MOST_UPDATES):
        inverse = np.linalg.inv(gram + np.diag(penalties))
        w, used = inverse @ equations.cross, np.maximum(1 - penalties * inverse.diagonal(), 1e-12)
        residual = max(equations.square - w @ equations.cross - penalties @ w**2, 0)
        noise = residual / moments.count * len(y) / max(len(y) - effects[0] - used @ effects[1:], 1)
        prior = np.bincount(blocks, w**2) / np.bincount(blocks, used)
        before, penalties = penalties, np.clip(noise * inflation / np.maximum(prior, 1e-30)[blocks], LEAST, LEFT_OUT)
        if (np.abs(penalties - before) <= 1e-3 * (gram.diagonal() + before)).all():
            break
    return penalties


def _cluster_effects(x: np.ndarray, y: np.ndarray, w: np.ndarray, clusters: np.ndarray | None) -> np.ndarray:
    """How many times clusters raise the variance of the intercept, then of each coefficient (Moulton 1986)."""
    if clusters is None:
        return np.ones(1 + x.shape[1])

    def excess(values: np.ndarray) -> float:
        """The correlation within clusters, times their size less one."""
        return max(float(np.sum(np.bincount(clusters, values) ** 2) / max(values @ values, 1e-30)) - 1, 0)

    excesses = np.array([excess(column) for column in (np.ones(len(y)), *x.T)])
    return 1 + excesses * min(max(excess(y), excess(y - x @ w)) / excesses[0], 1)


def _by_held_out_loss(x: np.ndarray, y: np.ndarray, moments: Moments, structure: Structure, own: np.ndarray) -> float:
    """The features' penalty. Leaving out single rows would reward features for telling the clusters apart."""
    parts = design.deal(y > y.mean(), structure.clusters, PARTS, np.random.default_rng(0))
    if x.shape[1] == len(own) or not parts.any() or _too_few(y, structure.clusters):
        return LEFT_OUT
    weights, penalties = structure.weighing(len(y)), np.append(PENALTIES, LEFT_OUT)
    errors = np.empty((len(y), len(penalties)))
    for held in (parts == part for part in np.unique(parts)):
        rest = Equations.of(x, y, moments - Moments.of(x[held], weights[held]), weights * ~held)
        coefficients = rest.path(own, penalties)[0]
        predicted = rest.level + (x[held] - rest.moments.mean) @ coefficients
        # The mean of a few other clusters is too easy to beat, so the rival has the mean of all.
        predicted[:, -1] = np.average(y, weights=weights) + (x[held] - moments.mean) @ coefficients[:, -1]
        errors[held] = y[held, None] - predicted
    best = int(np.argmin(weights @ errors**2))
    return float(penalties[best]) if _is_better(errors[:, best], errors[:, -1], structure) else LEFT_OUT


def _is_better(errors: np.ndarray, rival: np.ndarray, structure: Structure) -> bool:
    """Over the clusters, or else within them, where a few clusters still hold many units to judge by."""
    clusters, weights = structure.clusters, structure.weights
    if (clear := design.is_clear_gain(rival**2 - errors**2, clusters, weights)) or clusters is None:
        return clear
    errors, rival = (e - design.cluster_means(e, clusters)[clusters] for e in (errors, rival))
    # Each unit as its own cluster keeps the stricter level.
    return design.is_clear_gain(rival**2 - errors**2, np.arange(len(errors)), weights)


def _too_few(y: np.ndarray, clusters: np.ndarray | None) -> bool:
    return clusters is not None and clusters.max() < FEWEST_CLUSTERS - 1 and design.goes_by_cluster(y, clusters)
