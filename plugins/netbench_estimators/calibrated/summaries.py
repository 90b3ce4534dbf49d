"""The few figures of a study from which `calibrated` predicts the bias that A-IPTW leaves.

Here y is the outcome less A-IPTW's effect, and g and m are the method's predictions of t and y. Each is taken beyond
the covariates, and standardised. So no summary changes with the outcome's scale, the size of the effect, or which arm
is called treated.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

import netbench
from netbench_estimators.calibrated.controls import partial_out
from netbench_estimators.uncertainty import survey_weights

MIN_SPREAD = 1e-8
"""Relative to a column's scale. A column that varies less is constant, but for rounding."""
MAX_DEGREE_GRADIENT = 0.7
"""A gradient beyond this is noise over a small denominator."""
UNIFORM_KURTOSIS = 1.8
NORMAL_KURTOSIS = 3.0


@dataclass(frozen=True)
class Summaries:
    """What the rule is a function of."""

    size: float
    """The effective number of units."""
    smaller_arm: float
    """The share of the units in the smaller arm."""
    treatment_r2: float
    """The R² of g for t."""
    outcome_r2: float
    """The R² of the predicted outcomes, in the arm where it is higher. An effect that varies lowers the other's."""
    agreement: float
    """The correlation of g and m, in the direction of the bias that adjustment removes."""
    normality: float
    """0 where m is as flat as a uniform variable or falls into distinct levels, and 1 where it has a normal's tails."""
    blur: float
    """0 where g or m takes just two values, so that the network tells two levels apart, and 1 where both are normal."""
    link_correlation: float
    """The size of the correlation of a unit's t with a neighbour's y."""
    degree_share: float
    """The share of the variance of g that the number of links explains."""
    degree_gradient: float
    """How the covariance of the residuals of t and y changes with degree. It falls where more links leave less bias."""


@dataclass(frozen=True)
class Evidence:
    """Whether there is anything to correct, in standard errors."""

    treatments_z: float
    """The stronger of two signs that need no outcome: linked units' treatments are alike, or go with their degree."""
    link_z: float
    """The sign that a unit's treatment goes with its neighbours' outcomes. Spillover gives it too."""
    predicted_z: float
    """The sign that a unit's treatment goes with its predicted outcome. A curve in the covariates gives it too."""
    skill_z: float
    """The sign that the method predicts the treatment."""
    direction_z: float
    """The sign that the predictions of each label go with the other. It is positive where the bias is upwards."""


@dataclass(frozen=True, eq=False)
class Scores:
    """A sample's labels and predictions beyond the covariates, each with mean 0 and variance 1, or else all 0."""

    sample: netbench.Sample
    unit: float
    """sd(y) / sd(t) before they were standardised: the bias that a correlation of 1 between them would cause."""
    t: np.ndarray
    g: np.ndarray
    y: np.ndarray
    m: np.ndarray
    q0: np.ndarray
    q1: np.ndarray
    degree_terms: np.ndarray
    """The log degree, and the first three powers of its rank, (units, 4)."""
    near_t: np.ndarray
    """The sum of the neighbours' t. A link weighs less as its ends have more links, so that no hub decides."""
    near_y: np.ndarray
    link_weight: float
    """The total weight of a unit's links, on average."""

    @classmethod
    def of(cls, sample: netbench.Sample, effect: float) -> Self | None:
        """Return a sample's scores, or None where nothing of t or y is left to explain. `effect` is A-IPTW's."""
        weights = survey_weights(sample)
        untreated_y = sample.y - effect * sample.t
        scale = float(untreated_y.std())
        if not scale > MIN_SPREAD * sample.y.std():
            return None
        predicted_y = sample.q0 + sample.g * (sample.q1 - sample.q0 - effect)
        outcomes = np.column_stack([untreated_y, predicted_y, sample.q0, sample.q1]) / scale
        degrees = sample.graph.degrees[sample.units]
        residuals = partial_out(np.column_stack([sample.t, sample.g, outcomes, _degree_terms(degrees)]), sample)

        spreads = np.sqrt(np.average(residuals**2, axis=0, weights=weights))
        t_spread = spreads[0]
        y_spread = spreads[2]
        if min(t_spread, y_spread) < MIN_SPREAD:
            return None
        scores = residuals / np.where(spreads < MIN_SPREAD, np.inf, spreads)
        t, g, y, m, q0, q1 = scores[:, :6].T

        # Where whole clusters were treated, the links within one show nothing.
        is_by_cluster = sample.clusters is not None and netbench.goes_by_cluster(sample.t, sample.clusters)
        links = sample.links() if is_by_cluster else sample.graph.links_among(sample.units)
        ends = 1 / np.sqrt(np.diff(links.indptr) + 1)
        near_t, near_y, totals = (ends * (links @ (ends * column)) for column in (t, y, 1))
        link_weight = float(np.average(totals, weights=weights))
        return cls(sample, scale * y_spread / t_spread, t, g, y, m, q0, q1, scores[:, 6:], near_t, near_y, link_weight)

    def mean(self, values: np.ndarray) -> float:
        """Return the mean under any survey weights. That of a product of two scores is their correlation."""
        return float(np.average(values, weights=self.sample.weights))

    @property
    def link_products(self) -> np.ndarray:
        """Each unit's t times its neighbours' y, averaged with its y times their t."""
        return (self.t * self.near_y + self.y * self.near_t) / 2


def find_evidence(scores: Scores) -> Evidence:
    """Return the signs of a confounder. A statistic over links has each link's part at both ends, hence the √2."""
    sample = scores.sample
    direction_z = _z_score(scores.t * scores.m + scores.g * scores.y, sample)
    alike_z = _z_score(scores.t * scores.near_t, sample) / math.sqrt(2)
    degree_z = abs(_z_score(scores.t * scores.degree_terms[:, 0], sample))
    return Evidence(
        treatments_z=max(alike_z, degree_z),
        link_z=abs(_z_score(scores.link_products, sample)) / math.sqrt(2),
        predicted_z=math.copysign(1, direction_z) * _z_score(scores.t * scores.m, sample),
        skill_z=_z_score(scores.t * scores.g, sample),
        direction_z=direction_z,
    )


def summarise(scores: Scores, direction: float) -> Summaries:
    """Return the summaries. `direction` is 1 where the bias that adjustment removes is upwards, and else −1."""
    sample = scores.sample
    weights = survey_weights(sample)
    size = netbench.effective_size(weights)
    treated_share = scores.mean(sample.t)
    kurtosis = scores.mean(scores.m**4)
    beyond_degree = netbench.regress_out(scores.g, scores.degree_terms, sample.weights)
    link_covariance = abs(scores.mean(scores.link_products))
    return Summaries(
        size=size,
        smaller_arm=min(treated_share, 1 - treated_share),
        treatment_r2=max(scores.mean(scores.t * scores.g), 0) ** 2,
        outcome_r2=max(_r2_in_arm(scores, scores.q0, arm=0), _r2_in_arm(scores, scores.q1, arm=1)),
        agreement=max(direction * scores.mean(scores.g * scores.m), 0),
        normality=float(np.interp(kurtosis, [UNIFORM_KURTOSIS, NORMAL_KURTOSIS], [0, 1])),
        blur=min(_blur(scores, scores.g), _blur(scores, scores.m)),
        link_correlation=link_covariance / scores.link_weight if scores.link_weight else 0.0,
        degree_share=max(scores.mean(scores.g**2 - beyond_degree**2), 0),
        degree_gradient=direction * _degree_gradient(scores, size),
    )


def _degree_terms(degrees: np.ndarray) -> np.ndarray:
    counts = np.bincount(degrees)
    ranks = (np.cumsum(counts) - counts / 2)[degrees] / len(degrees) - 0.5
    return np.column_stack([np.log1p(degrees), ranks, ranks**2, ranks**3])


def _blur(scores: Scores, values: np.ndarray) -> float:
    """Return half of kurtosis − skewness² − 1, at most 1. It is 0 for a variable of two values alone (Pearson 1916)."""
    if not values.any():
        return 1.0
    gap = scores.mean(values**4) - scores.mean(values**3) ** 2 - 1
    return float(np.clip(gap / 2, 0, 1))


def _degree_gradient(scores: Scores, size: float) -> float:
    """Return the slope of the residuals' product on the degree's rank, over the confounding that g and m show."""
    t_residuals = scores.t - scores.mean(scores.t * scores.g) * scores.g
    y_residuals = scores.y - scores.mean(scores.y * scores.m) * scores.m
    slope = scores.mean(t_residuals * y_residuals * scores.degree_terms[:, 1])
    shown = math.sqrt(abs(scores.mean(scores.t * scores.m) * scores.mean(scores.g * scores.y)))
    gradient = slope / (shown + 1 / math.sqrt(size))
    return float(np.clip(gradient, -MAX_DEGREE_GRADIENT, MAX_DEGREE_GRADIENT))


def _r2_in_arm(scores: Scores, q: np.ndarray, arm: int) -> float:
    """Return the squared correlation of y and q in one arm. It is lowered by a standard error, for a small arm."""
    in_arm = scores.sample.t == arm
    weights = survey_weights(scores.sample)[in_arm]
    (y_variance, covariance), (_, q_variance) = np.cov(scores.y[in_arm], q[in_arm], aweights=weights, ddof=0)
    if min(y_variance, q_variance) < MIN_SPREAD:
        return 0.0
    correlation = covariance / math.sqrt(y_variance * q_variance)
    std_error = (1 - correlation**2) / math.sqrt(netbench.effective_size(weights))
    return float(max(correlation - std_error, 0) ** 2)


def _z_score(terms: np.ndarray, sample: netbench.Sample) -> float:
    """Return how many standard errors the terms' weighted mean is from 0, on a normal scale."""
    from scipy.special import ndtri, stdtr

    terms = terms * survey_weights(sample)
    std_error = netbench.error_of_mean(terms, None)
    if not std_error > 0:
        return 0.0
    if sample.clusters is None:
        return float(terms.mean()) / std_error
    # An error from few clusters may be too small by chance, and has the tails of Student's t.
    statistic = abs(terms.mean()) / max(std_error, sample.std_error(terms))
    z = min(statistic, -ndtri(stdtr(sample.clusters.max(), -statistic)))
    return math.copysign(z, terms.mean())
