"""The checks of a metric."""

import math

import numpy as np

from netbench.core.contracts import checked_score, fault, locked
from netbench.core.interfaces import Metric
from netbench.core.records import Estimate, Nuisances, Simulation, Trial
from netbench.testing.findings import Checklist, Failure, Skip
from netbench.testing.isolation import as_sent, check_sent
from netbench.testing.specimens import block_network, draw_labels

NODES = 300
SLIGHT, GROSS = 0.02, 2.0
"""The sizes of the errors in good predictions and in bad ones."""


def check_metric(metric: Metric, checklist: Checklist) -> None:
    sent = as_sent(metric)

    def score(trial: Trial) -> float:
        if math.isnan(value := checked_score(metric, metric.score(trial))):
            raise fault(metric, "returned NaN, though the trial has all that one can. Return a finite number.")
        return value

    good = _trial(metric, SLIGHT)
    if (first := checklist.first_call(lambda: score(good), good)) is None:
        return
    checklist.same_seed(first, lambda: score(good))
    with checklist.check("0/1 outcome", "Allow for such an outcome, or return NaN for it."):
        checked_score(metric, metric.score(_trial(metric, SLIGHT, binary=True)))
    check_sent(sent, checklist)
    with checklist.check("prefers the truth", "Check its sign, and what `better` says."):
        if metric.better is None:
            raise Skip('It does not say which way is better, so reports will not rank by it. Set better = "lower".')
        bad = score(_trial(metric, GROSS))
        if not (first < bad if metric.better == "lower" else first > bad):
            raise Failure(f"It gave {first:.3g} for answers near the truth, and {bad:.3g} for ones far from it.")


def _trial(metric: Metric, error: float, binary: bool = False) -> Trial:
    """Effects vary, and some are negative."""
    specimen, rng = draw_labels(block_network(NODES), 0, binary=binary), np.random.default_rng(1)
    data, true = specimen.data, specimen.nuisances
    varied = 0.0 if binary else rng.normal(size=len(data.units))
    mu0, mu1, y = locked(true.q0), locked(true.q1 + varied), locked(data.y + data.t * varied)
    effects = {"peer": locked(np.zeros(len(y))), "total": locked(mu1 - mu0)}
    confounders = locked(specimen.confounders[data.units])
    draw = Simulation(locked(data.units), locked(data.t), y, mu0, mu1, confounders, {}, (), effects, locked(true.g))
    q0, q1, g = np.array([mu0, mu1, true.g]) + error * rng.normal([[0], [1], [0]], size=(3, len(y)))
    q0, q1 = (q.clip(0.01, 0.99) if binary else q for q in (q0, q1))
    estimate = Estimate(draw.truth("ate") + error, error / 4 + 0.1, n_units=len(y))
    predicted = Nuisances(locked(q0), locked(q1), locked(g.clip(0.01, 0.99)))
    return Trial(data.graph, draw, locked(data.folds), predicted, *[estimate] * (metric.needs == "estimate"))
