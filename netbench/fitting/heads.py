"""The standard heads: the outcome in each arm, and the treatment, each linear in the features."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from netbench.core.records import Fold, Nuisances
from netbench.fitting.regression import Linear, Moments, logistic, ridge


@dataclass(frozen=True)
class Heads:
    """Q(0), Q(1) and logit g as linear functions of a node's features followed by its covariates.

    With a 0/1 outcome, `q0` and `q1` are logits too.
    """

    q0: Linear
    q1: Linear
    g: Linear
    binary: bool

    @classmethod
    def fit(cls, fold: Fold) -> "Heads":
        """Ridge and logistic regression on the training units, with penalties chosen among those units."""
        order = np.argsort(fold.t, kind="stable")
        t, y = fold.t[order], fold.y[order]
        x, centre, scale = _standardised(fold, fold.train[order])
        controls = int((t == 0).sum())
        arms = slice(0, controls), slice(controls, None)
        # One pass over the rows serves all three heads: the treatment's Gram matrix is the sum of the arms'.
        moments = [Moments.of(x[arm]) for arm in arms]
        outcome = logistic if fold.binary else ridge
        lines = [outcome(x[arm], y[arm], part) for arm, part in zip(arms, moments, strict=True)]
        lines.append(logistic(x, t, moments[0] + moments[1]))
        q0, q1, g = (
            Linear(line.weights / scale, line.intercept - centre @ (line.weights / scale), line.penalty)
            for line in lines
        )
        return cls(q0, q1, g, fold.binary)

    def predict(self, fold: Fold, nodes: np.ndarray) -> Nuisances:
        x = np.hstack([fold.features[nodes], fold.covariates[nodes]], dtype=np.float64)
        q0, q1, g = self.q0(x), self.q1(x), expit(self.g(x))
        return Nuisances(expit(q0), expit(q1), g) if self.binary else Nuisances(q0, q1, g)


def _standardised(fold: Fold, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The design in single precision, with each column's centre and scale."""
    x = fold.features[nodes]
    if fold.covariates.shape[1] or x.dtype != np.float32:
        x = np.hstack([x, fold.covariates[nodes]], dtype=np.float64)
    centre = np.full(len(x), 1 / len(x), dtype=x.dtype) @ x
    x -= centre
    scale = np.sqrt(np.einsum("ij,ij->j", x, x) / len(x))
    # A constant column leaves only the rounding of its mean, which must not be blown up into a feature.
    scale[scale <= 200 * np.finfo(x.dtype).eps * np.abs(centre)] = np.inf
    x /= scale
    return x.astype(np.float32, copy=False), centre.astype(np.float64), scale.astype(np.float64)


def linear_heads(fold: Fold) -> Nuisances:
    """The standard heads' predictions for the fold's test units."""
    return Heads.fit(fold).predict(fold, fold.test)
