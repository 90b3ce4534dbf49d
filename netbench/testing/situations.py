"""The data on which a diagnostic is checked: an ordinary draw, and each awkward one that a real run can hand it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netbench.core.estimands import ATE, ESTIMANDS, Estimand
from netbench.core.exposure import Spillover
from netbench.core.interfaces import Estimator
from netbench.core.records import Nuisances
from netbench.testing.specimens import FOLDS, Specimen, block_network, draw_labels

NODES = 600
SMALL_NETWORK_NODES = (24, 45)
"""There are two sizes, so that a finding about a small sample is seen with two sets of figures."""
CLUSTERS = 30
CONFOUNDER_SPREAD = 0.5
"""The confounder varies within a block, so that the propensities do."""
PEER_EFFECT = 2.0
SLOPE_ERROR = 0.25
"""The standard error of the slope of spillover."""


def _any_estimator(estimator: Estimator) -> bool:
    return True


@dataclass(frozen=True, eq=False)
class Situation:
    """What a run has at hand when it calls a diagnostic."""

    specimen: Specimen
    """The data. Their true nuisances stand in for a fit, and their confounder for an embedding."""
    estimand: Estimand = ATE
    is_study: bool = False
    """Whether the covariates have names, and the node table has other columns."""
    has_earlier_findings: bool = True
    """Whether the diagnostics in `builds_on` have run."""
    has_interval: bool = True
    """Whether an estimate keeps its standard error and interval."""
    suits: Callable[[Estimator], bool] = _any_estimator
    """Whether an estimator may supply the estimate."""


@dataclass(frozen=True)
class AwkwardCheck:
    """A check that a diagnostic copes with some situations."""

    name: str
    advice: str
    situations: list[Situation]


def ordinary_situation(seed: int = 0) -> Situation:
    """Return confounded data with covariates, a continuous outcome and no spillover."""
    specimen = _draw(seed)
    return Situation(_with_data(specimen, spillover=Spillover(0.1, SLOPE_ERROR)))


def awkward_data() -> list[AwkwardCheck]:
    """Return the checks on data, which every diagnostic must pass."""
    ordinary = _draw(seed=1)
    binary = draw_labels(block_network(NODES), seed=2, spread=CONFOUNDER_SPREAD, binary=True)
    without_covariates = _with_data(ordinary, covariates=np.empty((NODES, 0)))
    ragged = _draw(seed=3, ragged=True)
    small = [_draw(seed=4, nodes=nodes) for nodes in SMALL_NETWORK_NODES]
    weights = np.random.default_rng(0).lognormal(size=len(ordinary.data.t))

    on_one_arm = [estimand for estimand in ESTIMANDS.values() if estimand.arm is not None]
    with_exposure = [estimand for estimand in ESTIMANDS.values() if estimand.needs_exposure]
    # Some of its units have no neighbour, and so no exposure.
    with_peers = _draw(seed=5, ragged=True, peer=PEER_EFFECT)
    return [
        AwkwardCheck("0/1 outcome", "Allow for case.sample.binary.", [Situation(binary)]),
        AwkwardCheck(
            "constant outcome",
            "Allow for an outcome with no variance, and return [] if there is nothing to say.",
            [Situation(_with_constant_outcome(ordinary))],
        ),
        AwkwardCheck(
            "no covariates",
            "Allow for covariates with no columns, and for an empty case.terms.",
            [Situation(without_covariates)],
        ),
        AwkwardCheck(
            "isolated nodes", "Allow for units without neighbours, and for weighted links.", [Situation(ragged)]
        ),
        AwkwardCheck(
            "small sample",
            "Return [] where there are too few units to tell.",
            [Situation(specimen) for specimen in small],
        ),
        AwkwardCheck(
            "no overlap",
            "Allow for propensities of 0 and 1: sample.g is not clipped.",
            [Situation(_without_overlap(ordinary))],
        ),
        AwkwardCheck("clusters", "Allow for sample.clusters.", [Situation(_with_clusters(ordinary))]),
        AwkwardCheck("survey weights", "Allow for sample.weights.", [Situation(_with_data(ordinary, weights=weights))]),
        AwkwardCheck(
            "spillover",
            "Allow for a sample.spillover that is clear.",
            [Situation(_with_clear_spillover(with_peers))],
        ),
        AwkwardCheck(
            "effect on one arm",
            "Allow for any case.estimand, or return [] for one that it cannot judge.",
            [Situation(ordinary, estimand) for estimand in on_one_arm],
        ),
        AwkwardCheck(
            "exposure",
            "Allow for sample.exposure, or return [] where case.estimand.needs_exposure.",
            [Situation(with_peers, estimand) for estimand in with_exposure],
        ),
        AwkwardCheck(
            "a study's columns",
            "Allow for any names in case.terms, and for gaps in case.columns.",
            [Situation(ordinary, is_study=True)],
        ),
    ]


def awkward_estimates() -> list[AwkwardCheck]:
    """Return the further checks of a diagnostic that needs "estimate"."""
    ordinary = ordinary_situation()
    groups = np.arange(len(ordinary.specimen.data.t)) % 4
    # Some units are in no subgroup.
    with_subgroups = _with_data(ordinary.specimen, groups=groups - 1)
    return [
        AwkwardCheck(
            "no interval",
            "Allow for an estimate whose std_error, ci_low and ci_high are NaN.",
            [replace(ordinary, has_interval=False)],
        ),
        AwkwardCheck(
            "other estimators",
            "Some estimators use no fit, so that sample.g is empty, and some give a range. Allow for them, or leave "
            "them out in applies_to.",
            [
                replace(ordinary, suits=lambda estimator: estimator.needs == "labels"),
                replace(ordinary, suits=lambda estimator: estimator.needs == "features"),
                replace(ordinary, suits=lambda estimator: not estimator.ranked),
            ],
        ),
        AwkwardCheck(
            "subgroups",
            "Allow for a sample with some of the units, or return [] where case.is_subgroup.",
            [Situation(with_subgroups)],
        ),
    ]


def without_earlier_findings() -> AwkwardCheck:
    """Return the further check of a diagnostic that builds on others."""
    advice = "Allow for case.finding(code) being None: a diagnostic may find nothing, or be turned off."
    return AwkwardCheck("no earlier findings", advice, [replace(ordinary_situation(), has_earlier_findings=False)])


def _draw(seed: int, nodes: int = NODES, ragged: bool = False, peer: float = 0.0) -> Specimen:
    return draw_labels(block_network(nodes, ragged=ragged), seed, spread=CONFOUNDER_SPREAD, peer=peer)


def _with_data(specimen: Specimen, **changes: Any) -> Specimen:
    return replace(specimen, data=replace(specimen.data, **changes))


def _with_constant_outcome(specimen: Specimen) -> Specimen:
    y = np.full(len(specimen.data.y), 3.0)
    return replace(_with_data(specimen, y=y), nuisances=Nuisances(y, y, specimen.nuisances.g))


def _without_overlap(specimen: Specimen) -> Specimen:
    """Return the specimen with a fit that is certain of two units' treatments in every three."""
    t = specimen.data.t
    is_certain = np.arange(len(t)) % 3 > 0
    g = np.where(is_certain, t, specimen.nuisances.g)
    return replace(specimen, nuisances=replace(specimen.nuisances, g=g))


def _with_clusters(specimen: Specimen) -> Specimen:
    units = len(specimen.data.t)
    clusters = np.arange(units) * CLUSTERS // units
    return _with_data(specimen, clusters=clusters, folds=clusters % FOLDS)


def _with_clear_spillover(specimen: Specimen) -> Specimen:
    share = specimen.data.exposure().share
    return _with_data(specimen, spillover=Spillover(PEER_EFFECT, SLOPE_ERROR, clear=True, share=share))
