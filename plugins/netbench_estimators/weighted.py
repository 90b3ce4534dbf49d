"""The estimators that weigh units by the inverse of their out-of-fold propensity score g."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

import netbench
from netbench_estimators.peers import NO_HIDDEN_HOMOPHILY, TakesExposure
from netbench_estimators.peers.robust import doubly_robust
from netbench_estimators.uncertainty import fold_spread, linked_error, survey_weights

MIN_PROBABILITY = 1e-9
"""How near to 0 or 1 a probability may come, so that its inverse and its logit stay finite."""
MAX_CLIPPED_SHARE = 0.15
"""The share of the propensities that the option `clip` may change without a warning."""
MAX_OUTCOME_MEAN = 3.0
"""In standard deviations of the outcome. Unnormalised weights are imprecise where its mean is further from 0."""
IDENTIFICATION = (
    "the network and the covariates carry all of the confounding, every unit could have had either treatment, "
    "and no unit's treatment affects another's outcome"
)


@dataclass(frozen=True)
class Terms:
    """The paper's letters, for the units that are kept. `w`, `h0` and `h1` include any survey weight."""

    t: np.ndarray
    y: np.ndarray
    q0: np.ndarray
    q1: np.ndarray
    w: np.ndarray
    """The weight of each unit in the estimand, with mean 1."""
    h0: np.ndarray
    """The inverse-probability weight that each unit would have if untreated: 1/(1 − g) for the average effect."""
    h1: np.ndarray
    """The inverse-probability weight that each unit would have if treated: 1/g for the average effect."""
    binary: bool
    """Whether the outcome takes two values, which need not be 0 and 1."""
    survey: np.ndarray | float = 1.0
    """The survey weights alone."""

    @property
    def h(self) -> np.ndarray:
        """Each unit's weight in its own arm, which is negative for an untreated unit."""
        return np.where(self.t == 1, self.h1, -self.h0)

    @property
    def q(self) -> np.ndarray:
        """Each unit's predicted outcome in its own arm."""
        return np.where(self.t == 1, self.q1, self.q0)


def augmented(terms: Terms, normalised: bool) -> tuple[float, np.ndarray]:
    """Return ψ = mean[w (q1 − q0) + h (y − q)], and each unit's influence on ψ."""
    w = terms.w
    h = terms.h
    effects = terms.q1 - terms.q0
    residuals = terms.y - terms.q
    psi = float(np.mean(w * effects + h * residuals))
    if not normalised:
        return psi, w * (effects - psi) + h * residuals

    # Dividing by the weights' sum centres each arm's residuals.
    for in_arm in (terms.t == 0, terms.t == 1):
        residuals[in_arm] -= np.average(residuals[in_arm], weights=h[in_arm])
    plug_in = np.mean(w * effects)
    return psi, w * (effects - plug_in) + h * residuals


def arm_mean(terms: Terms, arm: int, normalised: bool) -> tuple[float, np.ndarray]:
    """Return μ = mean[w q + h (y − q)] with one arm's q and h, and each unit's influence on μ. ψ is μ₁ − μ₀."""
    w = terms.w
    q = terms.q1 if arm == 1 else terms.q0
    h = np.abs(terms.h) * (terms.t == arm)
    residuals = terms.y - q
    mu = float(np.mean(w * q + h * residuals))
    if not normalised:
        return mu, w * (q - mu) + h * residuals
    return mu, w * (q - np.mean(w * q)) + h * (residuals - np.average(residuals, weights=h))


def _clipped(g: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return the propensities held within the limits, and never at 0 or 1."""
    return g.clip(max(low, MIN_PROBABILITY), min(high, 1 - MIN_PROBABILITY))


class Weighted(netbench.Estimator):
    """The options and the bookkeeping that the estimators with propensity weights share."""

    takes_sparse_covariates = True
    assumes = IDENTIFICATION
    honours = frozenset({"clusters", "weights"})
    target: netbench.DirectTarget = "ate"
    """The estimand, which says which units the effect is averaged over."""
    clip: float | None = Field(default=None, ge=0, lt=0.5)
    """Propensities are held within [clip, 1 − clip]. By default 0.03, or less on the side of a small arm."""
    trim: bool = False
    """Drop the units outside that range, as the paper's authors do. The estimate is then about the rest."""
    normalise: bool = False
    """Scale the weights to sum to the number of units in each arm (Hájek)."""
    variance: Literal["independent", "network"] = "independent"
    """network allows for dependence between units within `hops` links of each other."""
    hops: int = Field(default=1, ge=1, le=10)
    """How many links apart two dependent units may be, where `variance` is network."""

    @abstractmethod
    def solve(self, terms: Terms) -> tuple[float, np.ndarray]:
        """Return the estimate, and each unit's influence on the estimate."""

    def outcome_model(self, terms: Terms) -> Terms:
        """Return the terms with the q0 and q1 that the estimator uses."""
        return terms

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        low, high = self._limits(sample)
        is_outside = (sample.g < low) | (sample.g > high)
        kept = ~is_outside if self.trim else np.ones_like(is_outside)
        n_kept = int(kept.sum())
        if not 0 < sample.t[kept].sum() < n_kept:
            raise netbench.InputError("trimming leaves no units in one arm: there is no overlap. Lower clip.")

        terms = self._terms(sample, kept, _clipped(sample.g[kept], low, high))
        psi, influence = self.solve(terms)
        std_error = self._std_error(influence, sample, kept)

        unit_weights = np.zeros(len(kept))
        unit_weights[kept] = terms.w
        answer = netbench.Estimate(
            psi,
            std_error,
            fold_std=fold_spread(influence, sample.folds[kept]),
            estimand=f"trimmed {self.target}" if self.trim else self.target,
            about=unit_weights / unit_weights.max(),
            n_units=n_kept,
            diagnostics={"share_clipped": float(is_outside.mean())},
            arms=self._arms(self.outcome_model(terms), sample, kept),
        )
        clipped_share = float(np.average(is_outside, weights=unit_weights))
        return answer.with_findings(*self._check_weights(sample, clipped_share))

    def _std_error(self, influence: np.ndarray, sample: netbench.Sample, kept: np.ndarray) -> float:
        if self.variance == "network":
            return linked_error(influence, sample, kept, self.hops)
        return sample.std_error(influence, kept)

    def _arms(self, terms: Terms, sample: netbench.Sample, kept: np.ndarray) -> netbench.ArmMeans:
        mu1, on_mu1 = arm_mean(terms, 1, self.normalise)
        mu0, on_mu0 = arm_mean(terms, 0, self.normalise)
        return netbench.ArmMeans(mu1, mu0).with_interval(
            on_mu1, on_mu0, lambda influence: sample.critical_value * self._std_error(influence, sample, kept)
        )

    def _limits(self, sample: netbench.Sample) -> tuple[float, float]:
        """Return the least and the greatest propensity that are left as they are."""
        if self.clip is None:
            return sample.limits(self.target)
        return self.clip, 1 - self.clip

    def _terms(self, sample: netbench.Sample, kept: np.ndarray, g: np.ndarray) -> Terms:
        """Return the terms of the `kept` units, whose clipped propensities are `g`."""
        estimand = netbench.Estimand.named(self.target)
        t = sample.t[kept]
        y = sample.y[kept]
        survey = survey_weights(sample)[kept]

        # The tilt takes both arms to the estimand's population (Li, Morgan and Zaslavsky 2018).
        w = survey * estimand.population(t)
        tilt = survey * estimand.population(g) / w.mean()
        h0 = tilt / (1 - g)
        h1 = tilt / g
        if self.normalise:
            h0 = h0 / np.mean((1 - t) * h0)
            h1 = h1 / np.mean(t * h1)

        return Terms(
            t=t,
            y=y,
            q0=sample.q0[kept],
            q1=sample.q1[kept],
            w=w / w.mean(),
            h0=h0,
            h1=h1,
            binary=len(np.unique(y)) == 2,
            survey=survey,
        )

    def _check_weights(self, sample: netbench.Sample, clipped_share: float) -> list[netbench.Finding]:
        """Return warnings about the weights. `clipped_share` is among the units that the estimate is about."""
        if self.clip is None or clipped_share <= MAX_CLIPPED_SHARE:
            return []
        text = (
            f"A clip of {self.clip:g} changes {clipped_share:.0%} of the propensities, which can bias it. Lower clip."
        )
        return [netbench.Finding("heavy-clipping", text, values={"clip": self.clip, "share": clipped_share})]


class IPTW(Weighted):
    """The mean of h y, with h = t/g − (1 − t)/(1 − g): the treatment model alone."""

    name = "iptw"
    assumes = f"the treatment model is right, {IDENTIFICATION}"

    def outcome_model(self, terms: Terms) -> Terms:
        zeros = np.zeros_like(terms.y)
        return replace(terms, q0=zeros, q1=zeros)

    def solve(self, terms: Terms) -> tuple[float, np.ndarray]:
        return augmented(self.outcome_model(terms), self.normalise)

    def _check_weights(self, sample: netbench.Sample, clipped_share: float) -> list[netbench.Finding]:
        findings = super()._check_weights(sample, clipped_share)
        if not self.normalise and abs(sample.y.mean()) > MAX_OUTCOME_MEAN * sample.y.std():
            text = "The outcome lies far from 0, so unnormalised weights are imprecise. Set normalise, or use aiptw."
            findings.append(netbench.Finding("unnormalised-weights", text))
        return findings


class AIPTW(TakesExposure, Weighted):
    """The mean of q1 − q0 + h (y − q), which is right when either model is.

    For a peer or total effect, it sets y − q against the part of the exposure that the neighbours' g did not foresee.
    """

    name = "aiptw"
    target: netbench.Target = "ate"
    """The estimand: the effect to estimate."""

    @model_validator(mode="after")
    def _refuse_trim_with_exposure(self) -> Self:
        if self.trim and netbench.Estimand.named(self.target).needs_exposure:
            raise ValueError(f"trim is for a direct effect, and cannot go with the target {self.target}")
        return self

    def assumptions(self) -> str:
        if netbench.Estimand.named(self.target).needs_exposure:
            return f"a treatment reaches no further than a unit's neighbours, and {NO_HIDDEN_HOMOPHILY}"
        return self.assumes

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        estimand = netbench.Estimand.named(self.target)
        if not estimand.needs_exposure:
            return super().estimate(sample, rng)
        low, high = self._limits(sample)
        g = _clipped(sample.g, low, high)
        answer = doubly_robust(sample, estimand, self.exposure, g, rng)
        if not estimand.changes_own_treatment:
            # A peer effect gives no unit a weight by its own propensity, so the clip changes nothing.
            return answer

        is_outside = (sample.g < low) | (sample.g > high)
        answer = replace(answer, diagnostics={**answer.diagnostics, "share_clipped": float(is_outside.mean())})
        clipped_share = float(np.average(is_outside, weights=sample.weights))
        return answer.with_findings(*self._check_weights(sample, clipped_share))

    def solve(self, terms: Terms) -> tuple[float, np.ndarray]:
        return augmented(terms, self.normalise)
