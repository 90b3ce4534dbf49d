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
    own = features[data.units]
    if x.shape[1] <= MOST_DENSE:
        free = np.column_stack([x[data.units], added[data.units], data.t])
    else:
        free = np.column_stack([added[data.units], data.t])
    slope, expected = _first_slope(np.hstack([own, exposure.shares @ features]), free, exposure.share, data.y)
    y = data.y - slope * exposure.share
    apart = replace(data, graph=without_links(data.graph), covariates=np.hstack([x, added]), t=data.arms, y=y)
    return replace(apart, treatments=None, homes=None, groups=None, spillover=None), expected


def _first_slope(features: np.ndarray, free: np.ndarray, v: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
    """The coefficient of v in a ridge regression that shrinks the features alone, and the same model's fit of v."""
    x = np.column_stack([features, free, v]).astype(np.float64, copy=False)
    x -= x.mean(axis=0)
    x /= np.where((spread := x.std(axis=0)) > 1e-9 * np.abs(x).max(axis=0), spread, np.inf)
    moments, ones, own = Moments.of(x), np.ones(len(y)), np.full(free.shape[1] + 1, SLIGHT)
    lines, losses = Equations.of(x, y, moments, ones).path(own)
    best, rest = int(losses.argmin()), Moments(moments.gram[:-1, :-1], moments.total[:-1], moments.count)
    fit = Equations.of(x[:, :-1], v, rest, ones).path(own[1:], PENALTIES[best : best + 1])[0][:, 0]
    return float(lines[-1, best] / (spread[-1] or 1)), v.mean() + x[:, :-1] @ fit
