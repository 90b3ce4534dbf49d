"""What the steps hand to each other.

A node is in the graph. A unit is a node with a treatment and an outcome. As in the paper, t is the treatment, y the
outcome, q0 and q1 the expected outcomes without and with treatment, and g the propensity score.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from netbench.core import design, propensity
from netbench.core.allowance import Allowance
from netbench.core.arms import ArmMeans
from netbench.core.estimands import ATE, Estimand
from netbench.core.exposure import Exposure, Spillover
from netbench.core.findings import Finding
from netbench.core.graph import Graph

if TYPE_CHECKING:
    import pandas as pd
    from scipy.sparse import csr_array

MAX_DENSE_COLUMNS = 500
"""Sparse covariates with more columns than this stay sparse."""


def is_binary(values: np.ndarray) -> bool:
    """Return whether every value is 0 or 1."""
    return bool(((values == 0) | (values == 1)).all())


@dataclass(frozen=True, eq=False)
class Network:
    """What a dataset loads. Every table and array has a row for each node, in the graph's order."""

    graph: Graph
    """The nodes and their links."""
    attributes: pd.DataFrame
    """What simulators may hide as confounders. A categorical column keeps the order of its levels."""
    confounders: tuple[str, ...] = ()
    """The attributes that a simulator uses when it names none."""
    covariates: np.ndarray | csr_array | None = None
    """Finite numbers that every method may see, (nodes, columns). They may be sparse, as counts of words are."""
    eligible: np.ndarray | None = None
    """A mask of the nodes that may be units. None means all."""
    notes: tuple[str, ...] = ()
    """Sentences about what was read or dropped."""
    warnings: tuple[str, ...] = ()
    """Sentences about what the user should check."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """One draw of treatments and outcomes, with its truth. Every array has a row for each unit."""

    units: np.ndarray
    """The units' node positions, without repeats."""
    t: np.ndarray
    """The treatments, 0 or 1."""
    y: np.ndarray
    """The outcomes."""
    mu0: np.ndarray
    """The expected outcomes without treatment. The truth is the mean of mu1 − mu0 over an estimate's units."""
    mu1: np.ndarray
    """The expected outcomes with treatment."""
    confounders: np.ndarray
    """The true confounders as numbers, (units, columns). Only a method that declares `sees_confounders` gets them."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Plain JSON values stored with the run, such as the mapping from levels to propensities."""
    notes: tuple[str, ...] = ()
    """Sentences for the report."""
    effects: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Each unit's true effect under further estimands, such as "peer" and "total"."""
    propensity: np.ndarray | None = None
    """Each unit's true chance of treatment, where it is known. Only metrics see it."""
    clusters: np.ndarray | None = None
    """A number for each unit's cluster, as an analyst would declare with `--cluster`."""
    weights: np.ndarray | None = None
    """Positive survey weights, as with `--survey-weight`."""
    truth_error: float = 0.0
    """The standard error of the truth, where that is itself an estimate. The scores allow for it."""

    def truth(self, estimand: str, about: np.ndarray | None = None) -> float:
        """Return the true value of an estimand, or NaN where it is not known.

        Args:
            estimand: The estimand's name. A name that is neither netbench's nor among `effects` is taken as direct.
            about: A mask or weights of the units to average over. By default, the estimand's own units.
        """
        return Estimand.named(estimand).truth(self, about)


@dataclass(frozen=True, eq=False)
class Fold:
    """All that a method sees in one fold. It holds no label of a `test` unit."""

    graph: Graph
    """The whole graph."""
    features: np.ndarray
    """The result of the method's label-free step, (nodes, columns)."""
    covariates: np.ndarray
    """The observed covariates, (nodes, columns). There may be no columns."""
    train: np.ndarray
    """The node positions of the training units."""
    t: np.ndarray
    """The training units' treatments, 0 or 1."""
    y: np.ndarray
    """The training units' outcomes. An outcome of two values arrives as 0 and 1, and any other in its own units."""
    test: np.ndarray
    """The node positions of the units to predict."""
    clusters: np.ndarray | None = None
    """Each node's cluster, where the folds keep clusters whole. A node that is no unit has -1."""
    weights: np.ndarray | None = None
    """Each node's survey weight, with a mean of 1 over the units. A node that is no unit has 0."""
    sparse_covariates: csr_array | None = None
    """All of the covariates, where they are sparse and many. See `Plugin.takes_sparse_covariates`."""

    @property
    def binary(self) -> bool:
        """Whether the outcome is 0/1."""
        return is_binary(self.y)

    def parts(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return each training unit's part in an inner split that keeps clusters whole.

        Args:
            count: The most parts to make. They are numbered from 0.
            rng: The source of the split's randomness.
        """
        clusters = None if self.clusters is None else self.clusters[self.train]
        return design.deal(self.t, clusters, count, rng)

    def is_clear_gain(self, gains: np.ndarray, rows: np.ndarray) -> bool:
        """Return whether a fall in loss is beyond chance, allowing for clusters and weights.

        Args:
            gains: How far the loss fell for each of some training units.
            rows: Which of the training units those are, as a mask or as positions in `train`.
        """
        nodes = self.train[rows]
        clusters = None if self.clusters is None else self.clusters[nodes]
        weights = None if self.weights is None else self.weights[nodes]
        return design.is_clear_gain(gains, clusters, weights)


@dataclass(frozen=True, eq=False, init=False)
class Nuisances:
    """A method's predictions, with a row for each unit that it was asked for.

    Args:
        q0: The expected outcomes without treatment.
        q1: The expected outcomes with treatment.
        g: The propensity scores, or None from a method that predicts outcomes alone.
        diagnostics: The fit's own figures, such as its epochs.
    """

    q0: np.ndarray
    """The expected outcomes without treatment."""
    q1: np.ndarray
    """The expected outcomes with treatment."""
    g: np.ndarray
    """The propensity scores: each unit's chance of treatment. Without `has_propensity`, any use of them raises."""
    diagnostics: Mapping[str, float]
    """The fit's own figures, by name. The run keeps the mean of each over the folds."""

    def __init__(
        self, q0: np.ndarray, q1: np.ndarray, g: np.ndarray | None, diagnostics: Mapping[str, float] | None = None
    ) -> None:
        object.__setattr__(self, "q0", q0)
        object.__setattr__(self, "q1", q1)
        object.__setattr__(self, "g", propensity.ABSENT if g is None else g)
        object.__setattr__(self, "diagnostics", {} if diagnostics is None else diagnostics)

    @property
    def has_propensity(self) -> bool:
        """False where the method predicts outcomes alone."""
        return not propensity.is_absent(self.g)

    def subset(self, rows: np.ndarray) -> Nuisances:
        """Return the predictions for fewer units.

        Args:
            rows: A mask or the positions of the units to keep.
        """
        g = self.g[rows] if self.has_propensity else self.g
        return replace(self, q0=self.q0[rows], q1=self.q1[rows], g=g)


def nuisance_arrays(nuisances: Nuisances) -> dict[str, np.ndarray]:
    """Return predictions as the cache and the files hold them, with NaN where there is no propensity."""
    g = nuisances.g if nuisances.has_propensity else np.full(len(nuisances.q0), np.nan)
    return {"q0": nuisances.q0, "q1": nuisances.q1, "g": g}


def stored_nuisances(arrays: Mapping[str, np.ndarray]) -> Nuisances:
    """Return the predictions that `nuisance_arrays` was given."""
    return Nuisances(arrays["q0"], arrays["q1"], propensity.from_stored(arrays["g"]))


@dataclass(frozen=True, eq=False)
class Sample:
    """What an estimator sees. Every array has a row for each unit."""

    graph: Graph
    """The whole graph."""
    units: np.ndarray
    """The units' node positions."""
    t: np.ndarray
    """The treatments, 0 or 1."""
    y: np.ndarray
    """The outcomes."""
    folds: np.ndarray
    """Each unit's fold, from 0."""
    covariates: np.ndarray
    """The observed covariates, (units, columns). There may be no columns."""
    features: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """The method's embedding, (units, columns). Filled where the estimator needs "features"."""
    q0: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The out-of-fold expected outcomes without treatment. Filled where the estimator needs "nuisances"."""
    q1: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The out-of-fold expected outcomes with treatment. Filled where `q0` is."""
    g: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The out-of-fold propensity scores, not clipped. Filled where `q0` is.

    Where the method gives none, a plugin that uses them is stopped, and the run says why. See `has_propensity`.
    """
    clusters: np.ndarray | None = None
    """Each unit's cluster, from 0, where units are not independent."""
    weights: np.ndarray | None = None
    """The survey weights, with a mean of 1."""
    exposure: Exposure | None = None
    """Filled for an estimand that needs exposure. `q0` and `q1` are then at no exposure.

    Every unit that an estimator sees then has a neighbour whose treatment is known.
    """
    spillover: Spillover | None = None
    """What the labels show of spillover. None where it could not be looked for."""
    known_propensity: np.ndarray | None = None
    """In an experiment: each unit's stated chance of treatment. Where `g` is filled, it is this."""

    @property
    def randomised(self) -> bool:
        """Whether the chances of treatment are known, so that nothing hidden can confound."""
        return self.known_propensity is not None

    @property
    def binary(self) -> bool:
        """Whether the outcome is 0/1."""
        return is_binary(self.y)

    @property
    def has_propensity(self) -> bool:
        """Whether `g` is filled. It is not without a fit, nor where the method predicts outcomes alone."""
        return not propensity.is_absent(self.g) and len(self.g) > 0

    @property
    def critical_value(self) -> float:
        """How many standard errors a 95% interval reaches: 1.96, or Student's t on the clusters."""
        return design.critical_value(design.freedom(self.t, self.clusters))

    def std_error(self, influence: np.ndarray, rows: np.ndarray | None = None) -> float:
        """Return the standard error of a mean of influence values, allowing for clusters.

        Args:
            influence: Each unit's influence on the estimate.
            rows: A mask of the units that have an influence value. By default, all do.
        """
        if self.clusters is None or rows is None:
            return design.error_of_mean(influence, self.clusters)
        return design.error_of_mean(influence, self.clusters[rows])

    def links(self, within: bool = False) -> csr_array:
        """Return a 1 for each link between two units, (units, units).

        Args:
            within: Where there are clusters, keep only the links within one, and not only those between two.
        """
        return design.links_by_cluster(self.graph.links_among(self.units), self.clusters, within)

    def limits(self, target: str = "ate") -> tuple[float, float]:
        """Return where `g` is clipped by default: at 0.03 and 0.97, or further out where an arm is small.

        A known propensity is never clipped.

        Args:
            target: The estimand's name. The effect on one arm needs no limit on the side of the other.
        """
        if self.randomised:
            return 0.0, 1.0
        return design.default_limits(self.t, self.g, target, self.weights)


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimator's answer. NaN stands for a figure that it does not give.

    Example:
        >>> from netbench import Estimate, Finding
        >>> answer = Estimate(1.0, std_error=0.1)
        >>> round(answer.ci_low, 3), round(answer.ci_high, 3)
        (0.804, 1.196)
        >>> answer.with_findings(Finding("few-matches", "Few units have a match.")).warnings
        ('Few units have a match.',)
    """

    estimate: float
    """The estimated effect."""
    std_error: float = math.nan
    """The estimate's standard error."""
    interval: tuple[float, float] | None = None
    """The 95% interval, where it is not estimate ± `Sample.critical_value` × std_error. It may be infinite."""
    fold_std: float = math.nan
    """The standard deviation of the folds' own estimates."""
    estimand: str = ATE.name
    """The name of the effect that was estimated. See `Estimand.named`."""
    about: np.ndarray | None = None
    """The units whose mean effect this is: a mask or weights over the sample. None means the estimand's own."""
    n_units: int | None = None
    """How many units were used. None means all."""
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    """Further figures, by name, which the run keeps. Three names have a meaning: see `allowance`."""
    warnings: tuple[str, ...] = ()
    """Plain sentences that cast doubt on this estimate, and say what to do."""
    reason: str = ""
    """Why the data allow no interval, and what would help. An analyst reads it first.

    With a reason, `estimate` may be NaN, and `interval` a range that stands in for it.
    """
    curve: tuple[tuple[float, float, float], ...] = ()
    """For a peer or total effect: a few exposures, each with the adjusted mean outcome and its error, to be drawn."""
    remarks: tuple[str, ...] = ()
    """Sentences for an analyst that cast no doubt on the interval. A caution that always applies belongs here."""
    findings: tuple[Finding, ...] = ()
    """The codes behind `warnings`, `remarks` and `reason`, where they have any. Fill it through `with_findings`."""
    arms: ArmMeans | None = None
    """The mean outcome under each treatment, whose difference is `estimate`, with the interval of their ratio."""

    @property
    def ci_low(self) -> float:
        """The lower end of the 95% interval."""
        if self.interval:
            return self.interval[0]
        return self.estimate - design.Z95 * self.std_error

    @property
    def ci_high(self) -> float:
        """The upper end of the 95% interval."""
        if self.interval:
            return self.interval[1]
        return self.estimate + design.Z95 * self.std_error

    @property
    def allowance(self) -> Allowance | None:
        """What the estimate and its interval allow for bias, or None where they show sampling error alone.

        An estimator states it in `diagnostics`, as `correction`, `allowance_below` and `allowance_above`.
        """
        return Allowance.among(self.diagnostics)

    def with_findings(self, *findings: Finding) -> Estimate:
        """Return a copy with these findings, whose texts join `warnings`, `remarks` or `reason` by their level.

        Args:
            *findings: What the estimator found of its own estimate. With the level "withhold", the estimator still
                decides which figures to give.
        """
        texts: dict[str, list[str]] = {"remark": [], "warning": [], "withhold": []}
        for finding in findings:
            texts[finding.level].append(finding.text)
        return replace(
            self,
            findings=(*self.findings, *findings),
            warnings=(*self.warnings, *texts["warning"]),
            remarks=(*self.remarks, *texts["remark"]),
            reason=self.reason or next(iter(texts["withhold"]), ""),
        )


@dataclass(frozen=True, eq=False)
class Trial:
    """What a metric sees: the truth of one draw, beside what was made of it."""

    graph: Graph
    """The whole graph."""
    simulation: Simulation
    """The draw, with its truth."""
    folds: np.ndarray
    """Each unit's fold, from 0."""
    nuisances: Nuisances = field(default_factory=lambda: Nuisances(*np.empty((3, 0))))
    """Each unit's out-of-fold predictions. The arrays are empty for an estimate that used none."""
    estimate: Estimate = field(default_factory=lambda: Estimate(math.nan))
    """Filled where the metric needs "estimate". An interval that a diagnostic withheld is gone from it."""

    @property
    def truth(self) -> float:
        """The true value of what `estimate` is about."""
        return self.simulation.truth(self.estimate.estimand, self.estimate.about)


@dataclass(frozen=True)
class Request:
    """Another plugin, which a plugin asks for in `uses()`."""

    name: str
    """The other plugin's name."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The other plugin's options, where they differ from its defaults."""


@dataclass(frozen=True)
class FitRequest:
    """A request for a method's cross-fitted predictions on the first replicate of a simulator."""

    simulator: Request
    """The simulator whose draw the method is fitted to."""
    method: Request
    """The method to fit."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """The answer to a `FitRequest`."""

    units: np.ndarray
    """The units' node positions."""
    nuisances: Nuisances
    """The units' out-of-fold predictions."""
