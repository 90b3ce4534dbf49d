"""Targeted maximum likelihood estimation."""

import math
from dataclasses import replace

import numpy as np

from netbench_estimators.weighted import MIN_PROBABILITY, Terms, Weighted, augmented


class TMLE(Weighted):
    """Moves Q along h until the weighted residuals vanish, then plugs it in.

    The move is linear for a continuous outcome, and logistic for an outcome of two values.
    """

    name = "tmle"

    def outcome_model(self, terms: Terms) -> Terms:
        return _fluctuate_logistically(terms) if terms.binary else _fluctuate_linearly(terms)

    def solve(self, terms: Terms) -> tuple[float, np.ndarray]:
        targeted = self.outcome_model(terms)
        psi = float(np.mean(targeted.w * (targeted.q1 - targeted.q0)))
        _, influence = augmented(targeted, self.normalise)
        return psi, influence


def _clever_covariates(terms: Terms) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return h, h0 and h1 without the survey weights, which weigh the loss and are no part of the move's direction."""
    return terms.h / terms.survey, terms.h0 / terms.survey, terms.h1 / terms.survey


def _fluctuate_linearly(terms: Terms) -> Terms:
    """Return the terms with Q + ε h in place of Q, where ε is the weighted least-squares slope of y − Q on h."""
    h, h0, h1 = _clever_covariates(terms)
    weighted_h = terms.h
    epsilon = weighted_h @ (terms.y - terms.q) / (weighted_h @ h)
    return replace(terms, q0=terms.q0 - epsilon * h0, q1=terms.q1 + epsilon * h1)


def _fluctuate_logistically(terms: Terms) -> Terms:
    """Return the terms with σ(logit Q + ε h) in place of Q, on a scale where the outcome's two values are 0 and 1."""
    from scipy.special import expit, logit

    h, h0, h1 = _clever_covariates(terms)
    y_min = terms.y.min()
    y_range = np.ptp(terms.y)

    def log_odds(q: np.ndarray) -> np.ndarray:
        probability = (q - y_min) / y_range
        return logit(np.clip(probability, MIN_PROBABILITY, 1 - MIN_PROBABILITY))

    y = (terms.y - y_min) / y_range
    epsilon = _logistic_epsilon(h, y, offset=log_odds(terms.q), weights=terms.survey)
    q0 = y_min + y_range * expit(log_odds(terms.q0) - epsilon * h0)
    q1 = y_min + y_range * expit(log_odds(terms.q1) + epsilon * h1)
    return replace(terms, q0=q0, q1=q1)


def _logistic_epsilon(h: np.ndarray, y: np.ndarray, offset: np.ndarray, weights: np.ndarray | float) -> float:
    """Return the ε that solves Σ weights h (y − σ(offset + ε h)) = 0. The sum falls as ε grows."""
    from scipy.optimize import brentq
    from scipy.special import expit

    def score(epsilon: float) -> float:
        residuals = y - expit(offset + epsilon * h)
        return float((weights * h) @ residuals)

    # An ε of this size takes every unit's probability to 0 or 1, from any offset.
    limit = -3 * math.log(MIN_PROBABILITY) / np.abs(h).min()
    if score(-limit) * score(limit) >= 0:
        # The treatment separates the outcomes, and the likelihood rises without end.
        return math.copysign(limit, score(0.0))
    return float(brentq(score, -limit, limit, xtol=1e-14, maxiter=500))
