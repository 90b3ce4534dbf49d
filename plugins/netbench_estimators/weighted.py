"""The estimators that plug in out-of-fold Q and g."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

import netbench
from netbench_estimators.peers import HOMOPHILY, INDIRECT, TakesExposure
from netbench_estimators.peers.robust import doubly_robust
from netbench_estimators.uncertainty import fold_spread, linked_error, survey_weights

TINY = 1e-9
MOST_CLIPPED = 0.15
FAR_FROM_ZERO = 3.0
"""In standard deviations of the outcome."""
ASSUMES = (
    "the network and the covariates carry all of the confounding, every unit could have had either treatment, "
    "and no unit's treatment affects another's outcome"
)


@dataclass(frozen=True)
class Terms:
    """The paper's letters, for the units that are kept.

    w weighs the units that the estimand is about, and has mean 1. h1 and h0 are the inverse-probability
    weights that a unit would have in each arm: 1/g and 1/(1 − g) for the average effect. All three
    include any survey weight, which is also given as `survey`.
    """

    t: np.ndarray
    y: np.ndarray
    q0: np.ndarray
    q1: np.ndarray
    w: np.ndarray
    h0: np.ndarray
    h1: np.ndarray
    binary: bool
    survey: np.ndarray | float = 1.0

    @property
    def h(self) -> np.ndarray:
        return np.where(self.t == 1, self.h1, -self.h0)

    @property
    def q(self) -> np.ndarray:
        return np.where(self.t == 1, self.q1, self.q0)


def augmented(terms: Terms, normalised: bool) -> tuple[float, np.ndarray]:
    """ψ = mean[w (q1 − q0) + h (y − q)], and its influence values."""
    w, h, residual = terms.w, terms.h, terms.y - terms.q
    psi = float(np.mean(w * (terms.q1 - terms.q0) + h * residual))
    if not normalised:
        return psi, w * (terms.q1 - terms.q0 - psi) + h * residual
    # Dividing by the weights' sum centres each arm's residuals.
    for arm in (terms.t == 0, terms.t == 1):
        residual[arm] -= np.average(residual[arm], weights=h[arm])
    return psi, w * (terms.q1 - terms.q0 - np.mean(w * (terms.q1 - terms.q0))) + h * residual


class Q(netbench.Estimator):
    """The mean of q1 − q0: the outcome model alone.

    It gives no standard error, since a plug-in one would leave out the uncertainty of the fit itself.
    """

    name = "q"
    takes_sparse_covariates = True
    honours = frozenset({"clusters", "weights"})
    assumes = f"the outcome model is right, {ASSUMES}"
    target: Literal["ate", "att"] = "ate"
    """The average effect over all units, or over the treated."""

    def notes(self) -> Sequence[str]:
        return ["q has no interval: a plug-in error would leave out the uncertainty of the outcome model's fit."]

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        about = survey_weights(sample) * (sample.t if self.target == "att" else 1)
        effects, rows = sample.q1 - sample.q0, about > 0
        psi = float(np.average(effects, weights=about))
        spread = fold_spread((about * (effects - psi))[rows] / about[rows].mean(), sample.folds[rows])
        return netbench.Estimate(psi, fold_std=spread, estimand=self.target, about=about)


class Weighted(netbench.Estimator):
    """The options and the bookkeeping that the estimators with propensity weights share."""

    takes_sparse_covariates = True
    assumes = ASSUMES
    honours = frozenset({"clusters", "weights"})
    target: Literal["ate", "att"] = "ate"
    """The average effect over all units, or over the treated."""
    clip: float | None = Field(default=None, ge=0, lt=0.5)
    """Propensities are held within [clip, 1 − clip]. By default 0.03, or less on the side of a small arm."""
    trim: bool = False
    """Drop the units outside that range, as the paper's authors do. The estimate is then about the rest."""
    normalise: bool = False
    """Scale the weights to sum to the number of units in each arm (Hájek)."""
    variance: Literal["independent", "network"] = "independent"
    """network allows for dependence between units within `hops` links of each other."""
    hops: int = Field(default=1, ge=1, le=10)

    @abstractmethod
    def solve(self, terms: Terms) -> tuple[float, np.ndarray]:
        """The estimate, and each unit's influence on it."""

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        low, high = sample.limits(self.target) if self.clip is None else (self.clip, 1 - self.clip)
        outside = (sample.g < low) | (sample.g > high)
        keep = ~outside if self.trim else np.ones_like(outside)
        if not 0 < sample.t[keep].sum() < keep.sum():
            raise netbench.InputError("trimming leaves no units in one arm: there is no overlap. Lower clip.")
        terms = self._terms(sample, keep, sample.g[keep].clip(max(low, TINY), min(high, 1 - TINY)))
        psi, influence = self.solve(terms)
        linked = self.variance == "network"
        about = np.zeros(len(keep))
        about[keep] = terms.w
        return netbench.Estimate(
            psi,
            linked_error(influence, sample, keep, self.hops) if linked else sample.std_error(influence, keep),
            fold_std=fold_spread(influence, sample.folds[keep]),
            estimand=f"trimmed {self.target}" if self.trim else self.target,
            about=about / about.max(),
            n_units=int(keep.sum()),
            diagnostics={"share_clipped": float(outside.mean())},
            warnings=tuple(self.doubts(sample, float(np.average(outside, weights=about)))),
        )

    def doubts(self, sample: netbench.Sample, clipped: float) -> Iterator[str]:
        """`clipped` is the share among the units that the estimate is about."""
        if self.clip is not None and clipped > MOST_CLIPPED:
            yield f"A clip of {self.clip:g} changes {clipped:.0%} of the propensities, which can bias it. Lower clip."

    def _terms(self, sample: netbench.Sample, keep: np.ndarray, g: np.ndarray) -> Terms:
        t, survey = sample.t[keep], survey_weights(sample)[keep]
        w, tilt = (survey * t, survey * g) if self.target == "att" else (survey, survey)
        h0, h1 = tilt / w.mean() / (1 - g), tilt / w.mean() / g
        if self.normalise:
            h0, h1 = h0 / np.mean((1 - t) * h0), h1 / np.mean(t * h1)
        binary = len(np.unique(sample.y[keep])) == 2
        return Terms(t, sample.y[keep], sample.q0[keep], sample.q1[keep], w / w.mean(), h0, h1, binary, survey)


class IPTW(Weighted):
    """The mean of h y, with h = t/g − (1 − t)/(1 − g): the treatment model alone."""

    name = "iptw"
    assumes = f"the treatment model is right, {ASSUMES}"

    def solve(self, terms: Terms) -> tuple[float, np.ndarray]:
        zero = np.zeros_like(terms.y)
        return augmented(replace(terms, q0=zero, q1=zero), self.normalise)

    def doubts(self, sample: netbench.Sample, clipped: float) -> Iterator[str]:
        yield from super().doubts(sample, clipped)
        if not self.normalise and abs(sample.y.mean()) > FAR_FROM_ZERO * sample.y.std():
            yield "The outcome lies far from 0, so unnormalised weights are imprecise. Set normalise, or use aiptw."


class AIPTW(TakesExposure, Weighted):
    """The mean of q1 − q0 + h (y − q), which is right when either model is.

    For a peer or total effect, it sets y − q against the part of the exposure that the neighbours' g did not foresee.
    """

    name = "aiptw"
    target: Literal["ate", "att", "peer", "total"] = "ate"  # type: ignore[assignment]
    """The average effect, that on the treated, or the peer or total effect."""

    @model_validator(mode="after")
    def _direct_options(self) -> Self:
        if self.target in INDIRECT and self.trim:
            raise ValueError(f"trim is for a direct effect, and cannot go with the target {self.target}")
        return self

    def assumptions(self) -> str:
        if self.target in INDIRECT:
            return f"a treatment reaches no further than a unit's neighbours, and {HOMOPHILY}"
        return self.assumes

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        if self.target not in INDIRECT:
            return super().estimate(sample, rng)
        low, high = sample.limits() if self.clip is None else (self.clip, 1 - self.clip)
        return doubly_robust(
            sample, self.target, self.exposure, sample.g.clip(max(low, TINY), min(high, 1 - TINY)), rng
        )

    def solve(self, terms: Terms) -> tuple[float, np.ndarray]:
        return augmented(terms, self.normalise)


class TMLE(Weighted):
    """Moves Q along h until the weighted residuals vanish, then plugs it in.

    The move is linear for a continuous outcome, and logistic for an outcome of two values.
    """

    name = "tmle"

    def solve(self, terms: Terms) -> tuple[float, np.ndarray]:
        from scipy.special import expit, logit

        # Survey weights weigh the loss, and are no part of the direction of the move.
        h, h0, h1, y = terms.h / terms.survey, terms.h0 / terms.survey, terms.h1 / terms.survey, terms.y
        if terms.binary:
            low, step = y.min(), np.ptp(y)
            l0, l1, offset = (logit(np.clip((q - low) / step, TINY, 1 - TINY)) for q in (terms.q0, terms.q1, terms.q))
            epsilon = _logistic_step(h, (y - low) / step, offset, terms.survey)
            q0, q1 = low + step * expit(l0 - epsilon * h0), low + step * expit(l1 + epsilon * h1)
        else:
            epsilon = terms.h @ (y - terms.q) / (terms.h @ h)
            q0, q1 = terms.q0 - epsilon * h0, terms.q1 + epsilon * h1
        _, influence = augmented(replace(terms, q0=q0, q1=q1), self.normalise)
        return float(np.mean(terms.w * (q1 - q0))), influence


def _logistic_step(h: np.ndarray, y: np.ndarray, offset: np.ndarray, weights: np.ndarray | float) -> float:
    """The ε that solves Σ weights h (y − σ(offset + ε h)) = 0. The sum falls as ε grows."""
    from scipy.optimize import brentq
    from scipy.special import expit

    def score(epsilon: float) -> float:
        return float((weights * h) @ (y - expit(offset + epsilon * h)))

    reach = -3 * math.log(TINY) / np.abs(h).min()
    if score(-reach) * score(reach) >= 0:
        # The treatment separates the outcomes, and the likelihood rises without end.
        return math.copysign(reach, score(0.0))
    return float(brentq(score, -reach, reach, xtol=1e-14, maxiter=500))
