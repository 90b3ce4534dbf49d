"""The two sets of data on which a method is fitted for a peer or total effect.

Neighbours' treatments are the exposure, so they must not predict a unit's outcome. Neighbours' outcomes hold its own
treatment, so they must not predict that. Whatever the method does, neither can then happen through the links:
it learns treatments with the links and no outcome, and outcomes with no links.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from netbench.core.graph import Graph
from netbench.core.records import MOST_DENSE
from netbench.fitting.condensing import components
from netbench.fitting.equations import PENALTIES, Equations, Moments
from netbench.fitting.labelled import Labelled

SLIGHT = 0.1
"""The penalty on columns that must not be shrunk."""


def without_links(graph: Graph) -> Graph:
    return Graph(csr_array(graph.adjacency.shape, dtype=np.float64), graph.ids)


def for_propensities(data: Labelled, rng: np.random.Generator) -> Labelled:
    """The sources, with noise for an outcome."""
    sources = data.sources()
    sources = sources if sources is data else sources.split(int(data.folds.max()) + 1, rng)
    return replace(sources, y=rng.normal(size=len(sources.t)), weights=None, groups=None, spillover=None)


def for_outcomes(data: Labelled, features: np.ndarray) -> tuple[Labelled, np.ndarray]:
    """The units with a first estimate of the exposure's part taken out of y, and each unit's expected exposure.

    Their sources' mean covariates and their degree join the covariates.
    """
    exposure, x = data.exposure(), data.covariates
    around = exposure.shares @ (components(csr_array(x)) if x.shape[1] > MOST_DENSE else x)
    added = np.zeros((len(x), around.shape[1] + 2))
    added[:, 0] = np.log1p(data.graph.degrees)
    added[data.units, 1:] = np.column_stack([np.log1p(exposure.counts), around])
    few = [x[data.units]] * (x.shape[1] <= MOST_DENSE)
    shrunk = np.hstack([features[data.units], exposure.shares @ features])
    slope, expected = _first_slope(shrunk, np.hstack([*few, added[data.units]]), exposure.share, data)
    y = data.y - slope * exposure.share
    apart = replace(data, graph=without_links(data.graph), covariates=np.hstack([x, added]), t=data.arms, y=y)
    return replace(apart, treatments=None, homes=None, groups=None, spillover=None), expected


def _first_slope(features: np.ndarray, free: np.ndarray, v: np.ndarray, data: Labelled) -> tuple[float, np.ndarray]:
    """The coefficient of v in a ridge regression of y that shrinks the features alone.

    With it comes what the same model predicts of v, out of fold, from all but the unit's own treatment.
    """
    x = np.column_stack([features, free, data.t, v]).astype(np.float64, copy=False)
    x -= x.mean(axis=0)
    x /= np.where((spread := x.std(axis=0)) > 1e-9 * np.abs(x).max(axis=0), spread, np.inf)
    folds, own = [data.folds == k for k in np.unique(data.folds)], np.full(free.shape[1] + 2, SLIGHT)
    parts = [Moments.of(x[held]) for held in folds]
    whole = sum(parts[1:], parts[0])
    lines, losses = Equations.of(x, data.y, whole, np.ones(len(v))).path(own)
    best, expected = int(losses.argmin()), np.empty(len(v))
    for held, part in zip(folds, parts, strict=True):
        rest = whole - part
        rest = Moments(rest.gram[:-1, :-1], rest.total[:-1], rest.count)
        line = Equations.of(x[:, :-1], v, rest, 1.0 * ~held).path(own[1:], PENALTIES[best : best + 1])[0][:-1, 0]
        expected[held] = x[held, :-2] @ line
    return float(lines[-1, best] / (spread[-1] or 1)), expected
