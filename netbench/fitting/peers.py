"""The two sets of data on which a method is fitted for a peer or total effect.

Neighbours' treatments are the exposure, so they must not predict a unit's outcome. Neighbours' outcomes hold its own
treatment, so they must not predict that. Whatever the method does, neither can then happen through the links:
it learns treatments with the links and no outcome, and outcomes with no links.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from netbench.core.exposure import Exposure
from netbench.core.graph import Graph
from netbench.core.records import MAX_DENSE_COLUMNS
from netbench.fitting.condensing import components
from netbench.fitting.equations import PENALTIES, Equations, Moments
from netbench.fitting.labelled import Labelled

NEGLIGIBLE_PENALTY = 0.1
"""The ridge penalty on columns that must not be shrunk."""


def without_links(graph: Graph) -> Graph:
    """Return a graph of the same nodes, with no links."""
    return Graph(csr_array(graph.adjacency.shape, dtype=np.float64), graph.ids)


def for_propensities(data: Labelled, rng: np.random.Generator) -> Labelled:
    """Return the sources as units, with noise for an outcome."""
    sources = data.sources()
    if sources is not data:
        sources = sources.split(int(data.folds.max()) + 1, rng)
    noise = rng.normal(size=len(sources.t))
    return replace(sources, y=noise, weights=None, groups=None, spillover=None)


def for_outcomes(data: Labelled, features: np.ndarray) -> tuple[Labelled, np.ndarray]:
    """Return the units with a first estimate of the exposure's part taken out of y, and their expected exposures.

    Their degrees and their sources' mean covariates join the covariates, and the graph loses its links.
    """
    exposure = data.exposure()
    network_covariates = _network_covariates(data, exposure)

    unpenalised = network_covariates[data.units]
    if data.covariates.shape[1] <= MAX_DENSE_COLUMNS:
        unpenalised = np.hstack([data.covariates[data.units], unpenalised])
    penalised = np.hstack([features[data.units], exposure.shares @ features])
    slope, expected_exposure = _exposure_slope(data, exposure.share, penalised, unpenalised)

    unlinked = replace(
        data,
        graph=without_links(data.graph),
        covariates=np.hstack([data.covariates, network_covariates]),
        t=data.arms,
        y=data.y - slope * exposure.share,
        treatments=None,
        homes=None,
        propensities=None,
        groups=None,
        spillover=None,
    )
    return unlinked, expected_exposure


def _network_covariates(data: Labelled, exposure: Exposure) -> np.ndarray:
    """Return, by node: the log degree, the log number of sources, and the sources' mean covariates."""
    covariates = data.covariates
    if covariates.shape[1] > MAX_DENSE_COLUMNS:
        covariates = components(csr_array(covariates))
    columns = np.zeros((data.graph.n_nodes, covariates.shape[1] + 2))
    columns[:, 0] = np.log1p(data.graph.degrees)
    columns[data.units, 1] = np.log1p(exposure.counts)
    columns[data.units, 2:] = exposure.shares @ covariates
    return columns


def _exposure_slope(
    data: Labelled, share: np.ndarray, penalised: np.ndarray, unpenalised: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return the coefficient of the exposure in a ridge regression of y that shrinks the `penalised` columns alone.

    With it comes what the same model predicts of the exposure, out of fold, from all but the unit's own treatment.
    """
    # The last two columns are the unit's own treatment and its exposure.
    x = np.column_stack([penalised, unpenalised, data.t, share]).astype(np.float64, copy=False)
    x -= x.mean(axis=0)
    spreads = x.std(axis=0)
    varies = spreads > 1e-9 * np.abs(x).max(axis=0)
    x /= np.where(varies, spreads, np.inf)

    fold_masks = [data.folds == fold for fold in np.unique(data.folds)]
    fold_moments = [Moments.of(x[held_out]) for held_out in fold_masks]
    moments = sum(fold_moments[1:], fold_moments[0])
    fixed_penalties = np.full(unpenalised.shape[1] + 2, NEGLIGIBLE_PENALTY)
    coefficients, losses = Equations.of(x, data.y, moments, np.ones(len(share))).path(fixed_penalties)
    best = int(losses.argmin())
    slope = float(coefficients[-1, best] / (spreads[-1] or 1))

    expected = np.empty(len(share))
    for held_out, held_out_moments in zip(fold_masks, fold_moments, strict=True):
        training = moments - held_out_moments
        without_exposure = Moments(training.gram[:-1, :-1], training.total[:-1], training.count)
        equations = Equations.of(x[:, :-1], share, without_exposure, 1.0 * ~held_out)
        fold_coefficients, _ = equations.path(fixed_penalties[1:], PENALTIES[best : best + 1])
        expected[held_out] = x[held_out, :-2] @ fold_coefficients[:-1, 0]
    return slope, expected
