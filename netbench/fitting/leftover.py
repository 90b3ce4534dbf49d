"""Asks whether a network that reveals a confounder also pins it down. If not, adjusting for it leaves bias.

There is a confounder where linked units are alike in treatment and one's treatment goes with the other's outcome, or
where the number of links goes with both. Each neighbour is then one proxy of it. Where one disagrees with the next,
any prediction of the confounder is noisy. Where they all agree, the unit's own outcome is asked as a last proxy.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netbench.core import design
from netbench.core.records import INDIRECT, MOST_DENSE, Estimate, Nuisances, is_binary
from netbench.fitting.labelled import Labelled
from netbench.fitting.spillover import without

CLEAR_OUTCOME = 2.5
"""In standard errors: how clearly a sign must go with the outcome, as well as with the treatment."""
CLEAR_NEIGHBOURS, CLEAR_LINKS = 2.0, 3.5
"""The same for the treatment. In an experiment the number of links may well go with the outcome, so it needs more."""
CLEAR_SHAPE = 4.0
"""The same for the largest of eight."""
RELIABLE = 0.95
FEWEST_UNITS = 50
BIAS_LEFT = "bias_left"
"""The diagnostic that is 1 in a row with this warning."""


@dataclass(frozen=True)
class Trace:
    """A confounder's, in the network, beyond the covariates."""

    sign: str
    """What goes with both the treatment and the outcome."""
    reliability: float
    """The share of the variance of the neighbours' mean label that other such neighbours would repeat."""

    def warning(self, estimand: str, second: str) -> str:
        others = "mixture" if estimand in INDIRECT else "bounds and mixture"
        return (
            f"Bias is probably left, and the interval does not allow for it. {self.sign} with both treatment and "
            f"outcome, which points to a confounder, but {second}. Measure it if you can, and compare with {others}."
        )


def with_leftover(answer: Estimate, data: Labelled, covariates: np.ndarray, nuisances: Nuisances | None) -> Estimate:
    """An estimate that was adjusted for the network, with a warning where that cannot have been enough."""
    exposed = answer.estimand in INDIRECT
    if answer.reason or not (trace := find_trace(data, covariates, exposed)):
        return answer
    if trace.reliability < RELIABLE:
        second = f"neighbours agree on it only in part (reliability {trace.reliability:.2f})"
    elif nuisances is None or is_binary(data.y):
        second = "a unit may differ from its neighbours in it"
    else:
        net = replace(data, y=_less_spillover(data, exposed)[0])
        second = "" if _same_shape(net, nuisances) else "a unit's own outcome shows more of it than the network does"
    figures = {**answer.diagnostics, "reliability": trace.reliability, BIAS_LEFT: float(bool(second))}
    warnings = [trace.warning(answer.estimand, second)] * bool(second)
    return replace(answer, diagnostics=figures, warnings=(*warnings, *answer.warnings))


def _less_spillover(data: Labelled, exposed: bool) -> tuple[np.ndarray, np.ndarray]:
    """The outcomes without it, and how far they would move if its slope were one standard error off."""
    if (found := data.spillover) is None or not (found.clear or exposed):
        return data.y, np.zeros(len(data.y))
    share = data.exposure().share
    return data.y - found.slope * share, found.std_error * share


def find_trace(data: Labelled, covariates: np.ndarray, exposed: bool = False) -> Trace | None:
    """`covariates` has a row for each node. `exposed` says that spillover is expected, even if it is not clear."""
    if len(data.t) < FEWEST_UNITS or covariates.shape[1] > min(MOST_DENSE, len(data.t) / 4):
        return None
    (y, doubt), x = _less_spillover(data, exposed), covariates[data.units]
    if exposed and data.spillover is None:
        x = np.column_stack([x, data.exposure().share])
    raw = np.column_stack([data.t, y, doubt, np.log1p(data.graph.degrees[data.units])])
    left, least = without(raw, x), 1e-6 * raw.std(axis=0)
    if not (t := left[:, 0]).std() > least[0] > 0:
        return None
    # Standardises t, and takes it out of the next two columns.
    turn = np.eye(4, 3)
    turn[0, 1:] = -(t @ left[:, 1:3]) / (t @ t)
    if not (spread := (left @ turn[:, 1]).std()) > least[1] > 0:
        return None
    turn /= [t.std(), spread, spread]
    labels, seen = left @ turn, (raw - raw.mean(axis=0)) @ turn
    links, clusters = data.graph.links_among(data.units), data.design()[0]
    # The weights stop a few hubs from deciding. Neighbours keep their covariates' part, which is a sign too.
    weights = 1 / np.sqrt(np.diff(links.indptr) + 1)[:, None]
    # scipy takes a few columns faster one at a time.
    around = without(weights * np.column_stack([links @ column for column in (weights * seen).T]), x)
    signs = {"Neighbours' labels go": (labels[:, :1] * around + around[:, :1] * labels, 2, CLEAR_NEIGHBOURS)}
    if (size := left[:, 3:]).std() > least[3] > 0:
        signs["A unit's number of links goes"] = size * labels, 1, CLEAR_LINKS
    for sign, (terms, repeats, clear) in signs.items():
        of_t, of_y, moved = terms.T
        if _z(of_t, clusters, repeats) > clear and _z(of_y, clusters, repeats, moved.mean()) > CLEAR_OUTCOME:
            alike = labels[:, :2].T @ around[:, :2]
            sizes, axes = np.linalg.eigh(alike + alike.T)
            return Trace(sign, _reliability(links, labels[:, :2] @ axes[:, np.abs(sizes).argmax()]))
    return None


def _z(terms: np.ndarray, clusters: np.ndarray | None, repeats: int = 1, further: float = 0.0) -> float:
    """How many errors their mean is from 0, on a normal scale. A pair's term is repeated at each of its ends."""
    error = design.error_of_mean(terms, None) * math.sqrt(repeats)
    if clusters is not None:
        wider = design.critical_value(clusters.max(), 0.995) / design.critical_value(math.inf, 0.995)
        error = max(error, wider * design.error_of_mean(terms, clusters))
    return abs(float(terms.mean())) / math.hypot(error, further) if error > 0 else 0.0


def _reliability(links: Any, label: np.ndarray) -> float:
    """The covariance of two neighbours of one unit, over the variance of their mean (Cronbach 1951)."""
    counts = np.diff(links.indptr)
    total, squares, counts = (values[counts >= 2] for values in (links @ label, links @ label**2, counts))
    if len(counts) < 2 or not (means := total / counts).var():
        return 0.0
    shared = np.mean((total**2 - squares) / (counts * (counts - 1.0))) - means.mean() ** 2
    return float(np.clip(shared / means.var(), 0, 1))


def _same_shape(data: Labelled, nuisances: Nuisances) -> bool:
    """With nothing left and a constant effect, y less that effect says nothing more of t, however it is bent."""
    g, surprise = nuisances.g, data.t - nuisances.g
    expected = nuisances.q0 + g * (nuisances.q1 - nuisances.q0)
    effect = surprise @ (data.y - expected) / (surprise @ surprise)
    r, q = data.y - effect * data.t, expected - effect * g
    ranks = np.searchsorted(np.sort(r), r) / len(r)
    bends = without(np.cos(np.pi * np.outer(ranks, np.arange(1, 5))), np.column_stack([g, q, g * g, g * q, q * q]))
    products = (bend * surprise * factor for bend in bends.T for factor in (1, g - g.mean()))
    clusters, _ = data.design()
    return all(_z(terms, clusters) < CLEAR_SHAPE for terms in products)
