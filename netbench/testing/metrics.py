"""The checks of a metric."""

import math
from dataclasses import replace

import numpy as np

from netbench.core.contracts import checked_score, fault, locked
from netbench.core.estimands import ATE, ESTIMANDS
from netbench.core.interfaces import Metric
from netbench.core.records import Estimate, Nuisances, Simulation, Trial, nuisance_arrays
from netbench.fitting.labelled import Labelled
from netbench.planning.packing import Stored, pack_answers, pack_graph, pack_simulation
from netbench.testing.checklist import Checklist, Failure, Skip
from netbench.testing.isolation import Roles, as_sent, check_sent
from netbench.testing.specimens import Specimen, block_network, draw_labels

NODES = 300
SLIGHT_ERROR = 0.02
"""The size of the errors in good predictions, in standard deviations of the outcome's noise."""
GROSS_ERROR = 2.0
"""The size of the errors in bad predictions."""
PROBABILITY_LIMITS = (0.01, 0.99)
"""Predicted probabilities are clipped to these, once the errors are added."""


def check_metric(metric: Metric, checklist: Checklist) -> None:
    """Check that a metric gives one repeatable number, and a better one for answers near the truth."""
    sent = as_sent(metric)
    good_trial = _trial(metric, SLIGHT_ERROR)
    good_score = checklist.first_call(lambda: _score(metric, good_trial), good_trial)
    if good_score is None:
        return

    checklist.same_seed(good_score, lambda: _score(metric, good_trial))
    with checklist.check("0/1 outcome", "Allow for such an outcome, or return NaN for it."):
        binary_trial = _trial(metric, SLIGHT_ERROR, binary=True)
        checked_score(metric, metric.score(binary_trial))
    check_sent(sent, checklist, "score", lambda: _pack_trial(metric, good_trial))

    with checklist.check("prefers the truth", "Check its sign, and what `better` says."):
        if metric.better is None:
            raise Skip('It does not say which way is better, so reports will not rank by it. Set better = "lower".')
        bad_score = _score(metric, _trial(metric, GROSS_ERROR))
        prefers_good = good_score < bad_score if metric.better == "lower" else good_score > bad_score
        if not prefers_good:
            raise Failure(
                f"It gave {good_score:.3g} for answers near the truth, and {bad_score:.3g} for ones far from it."
            )


def _score(metric: Metric, trial: Trial) -> float:
    score = checked_score(metric, metric.score(trial))
    if math.isnan(score):
        raise fault(metric, "returned NaN, though the trial has all that one can. Return a finite number.")
    return score


def _pack_trial(metric: Metric, trial: Trial) -> Roles:
    """Return a trial as the inputs of a task."""
    draw = trial.simulation
    observed = Labelled(trial.graph, np.empty((trial.graph.n_nodes, 0)), draw.units, draw.t, draw.y, trial.folds)
    roles = {
        "graph": pack_graph(trial.graph),
        "labels": pack_simulation(draw, observed),
        "fit": Stored({}, nuisance_arrays(trial.nuisances)),
    }
    if metric.needs == "estimate":
        roles["estimate"] = pack_answers([trial.estimate])
    return roles


def _trial(metric: Metric, error: float, binary: bool = False) -> Trial:
    """Return a trial whose predictions, and any estimate, are off by about `error`."""
    specimen = draw_labels(block_network(NODES), seed=0, binary=binary)
    rng = np.random.default_rng(1)
    draw = _simulation(specimen, binary, rng)
    units = len(draw.y)

    # The errors of q1 have a mean, so that the predicted effects are biased as well as noisy.
    errors = error * rng.normal([[0], [1], [0]], size=(3, units))
    q0, q1, g = np.array([draw.mu0, draw.mu1, specimen.nuisances.g]) + errors
    g = g.clip(*PROBABILITY_LIMITS)
    if binary:
        q0 = q0.clip(*PROBABILITY_LIMITS)
        q1 = q1.clip(*PROBABILITY_LIMITS)
    predictions = Nuisances(locked(q0), locked(q1), locked(g))

    trial = Trial(specimen.data.graph, draw, locked(specimen.data.folds), predictions)
    if metric.needs != "estimate":
        return trial
    estimate = Estimate(ATE.truth(draw) + error, std_error=error / 4 + 0.1, n_units=units)
    return replace(trial, estimate=estimate)


def _simulation(specimen: Specimen, binary: bool, rng: np.random.Generator) -> Simulation:
    """Return a specimen as a draw with no spillover. A continuous outcome's effects vary, and some are negative."""
    data = specimen.data
    truth = specimen.nuisances
    units = len(data.units)
    effect_deviations = 0.0 if binary else rng.normal(size=units)
    mu0 = locked(truth.q0)
    mu1 = locked(truth.q1 + effect_deviations)

    effects = {}
    for estimand in ESTIMANDS.values():
        if estimand.needs_exposure:
            unit_effects = mu1 - mu0 if estimand.changes_own_treatment else np.zeros(units)
            effects[estimand.name] = locked(unit_effects)
    return Simulation(
        units=locked(data.units),
        t=locked(data.t),
        y=locked(data.y + data.t * effect_deviations),
        mu0=mu0,
        mu1=mu1,
        confounders=locked(specimen.confounders[data.units]),
        effects=effects,
        propensity=locked(truth.g),
    )
