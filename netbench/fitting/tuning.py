"""The scores of a method's settings inside each fold's training units, so that tuning sees no held-out label."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from netbench.core import design
from netbench.core.errors import InputError
from netbench.core.interfaces import Method
from netbench.core.records import Nuisances
from netbench.fitting.crossfit import cross_fit
from netbench.fitting.labelled import Labelled

INNER_PARTS = 4
"""The number of parts into which a fold's training units are split."""

ENOUGH_VALIDATION_UNITS = 1000
"""Parts are held out in turn until they have this many units together. Each further part would cost a fit."""

PROBABILITY_CLIP = 1e-3
"""How near to 0 or 1 a predicted probability may be, so that one confident mistake cannot make the loss infinite."""

MIN_RELATIVE_SQUARED_ERROR = 1e-30
"""The floor on the mean squared error over the outcome's variance, which keeps the loss of a perfect fit finite."""


def inner_losses(method: Method, features: np.ndarray, data: Labelled, seed: int) -> list[float]:
    """Return, for each fold, a method's `held_out_loss` in a cross-validation among that fold's training units.

    The same seed splits the units alike for any method, so the losses of two methods can be compared.
    """
    losses = []
    for fold in np.unique(data.folds):
        training = data.subset(data.folds != fold)
        rng = np.random.default_rng([seed, int(fold)])
        parts = _split_into_parts(training, rng)
        validation_parts = _choose_validation_parts(training.t, parts)

        predictions = cross_fit(method, features, replace(training, folds=parts), seed, validation_parts)
        is_held_out = np.isin(parts, validation_parts)
        losses.append(held_out_loss(training, predictions, is_held_out))
    return losses


def _split_into_parts(training: Labelled, rng: np.random.Generator) -> np.ndarray:
    """Return each training unit's part. Clusters stay whole if they do so in the folds."""
    clusters = None
    if training.whole_clusters:
        clusters, _ = training.design()
    return design.deal(training.t, clusters, INNER_PARTS, rng)


def _choose_validation_parts(t: np.ndarray, parts: np.ndarray) -> list[int]:
    """Return the parts to hold out: just enough of the parts that leave both arms to train on."""
    usable_parts = []
    for part in np.unique(parts):
        arms_in_training = np.unique(t[parts != part])
        if len(arms_in_training) == 2:
            usable_parts.append(part)
    if not usable_parts:
        raise InputError("a fold's training units are too few to tune on. Use more units, or take tune out.")

    n_parts_needed = math.ceil(ENOUGH_VALIDATION_UNITS * INNER_PARTS / len(t))
    return usable_parts[:n_parts_needed]


def held_out_loss(data: Labelled, predictions: Nuisances, is_held_out: np.ndarray) -> float:
    """Return the mean negative log-likelihood of t, plus that of y given t, over the held-out units.

    An outcome of two values is taken as Bernoulli, and any other outcome as normal. `predictions` and the mask
    `is_held_out` have a row for each unit of `data`.
    """
    weights = None if data.weights is None else data.weights[is_held_out]

    def held_out_mean(values: np.ndarray) -> float:
        return float(np.average(values[is_held_out], weights=weights))

    # Giving no propensity counts as giving every unit the treated share, so that it is no way to a lower loss.
    g = predictions.g if predictions.has_propensity else np.array(held_out_mean(data.t))
    treatment_loss = -held_out_mean(_bernoulli_log_likelihood(data.t, g))

    y = data.y
    q = np.where(data.t == 1, predictions.q1, predictions.q0)
    if len(np.unique(y)) == 2:
        # The two values are mapped to 0 and 1, and the predictions with them.
        labels, probabilities = (np.array([y, q]) - y.min()) / np.ptp(y)
        outcome_loss = -held_out_mean(_bernoulli_log_likelihood(labels, probabilities))
    else:
        outcome_loss = _normal_loss(held_out_mean((y - q) ** 2), y.var())
    return treatment_loss + outcome_loss


def _bernoulli_log_likelihood(labels: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Return the log-likelihood of each 0/1 label under its clipped probability."""
    probabilities = probabilities.clip(PROBABILITY_CLIP, 1 - PROBABILITY_CLIP)
    return xlogy(labels, probabilities) + xlogy(1 - labels, 1 - probabilities)


def _normal_loss(mean_squared_error: float, outcome_variance: float) -> float:
    """Return the mean negative log-likelihood of normal errors at their best variance, up to a constant."""
    if outcome_variance == 0:
        outcome_variance = 1
    relative_error = max(mean_squared_error / outcome_variance, MIN_RELATIVE_SQUARED_ERROR)
    return float(np.log(relative_error)) / 2
