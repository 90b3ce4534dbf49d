"""Small networks and labels whose truth is known. They are the same every time, so no verdict is luck of the day."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import expit

from netbench.core.contracts import locked
from netbench.core.graph import Graph
from netbench.core.records import MOST_DENSE, Network, Nuisances
from netbench.fitting.condensing import components
from netbench.fitting.labelled import Labelled

BLOCKS = 3
FOLDS = 3
LINKS_PER_NODE = 8
WITHIN_BLOCK = 0.85
ISOLATED = 12
CONFOUNDING = 2.0
WORDS = MOST_DENSE + 100


def block_network(nodes: int, *, ragged: bool = False, labelled: bool = False) -> Network:
    """Three blocks of connected nodes, a tenth of which may not be units.

    A `ragged` network has weights, isolated nodes (the first and the last among them) and a lone linked pair.
    A `labelled` one brings the attributes t, y, mu0 and mu1.
    """
    rng = np.random.default_rng(nodes)
    block = np.arange(nodes) % BLOCKS
    source = np.repeat(np.arange(nodes), LINKS_PER_NODE)
    home = np.where(rng.random(len(source)) < WITHIN_BLOCK, block[source], rng.integers(BLOCKS, size=len(source)))
    target = BLOCKS * rng.integers(nodes // BLOCKS, size=len(source)) + home
    weights = None
    if ragged:
        apart = [1, 2, *np.linspace(0, nodes - 1, ISOLATED).astype(int)]
        keep = ~(np.isin(source, apart) | np.isin(target, apart))
        source, target = np.append(source[keep], 1), np.append(target[keep], 2)
        weights = rng.uniform(0.5, 2, len(source))
    interest = np.where(rng.random(nodes) < 0.5, block, rng.integers(BLOCKS, size=nodes))
    attributes = pd.DataFrame(
        {
            "block": pd.Categorical.from_codes(block, ["a", "b", "c"]),
            "age": 30 + 10 * block + rng.normal(0, 5, nodes),
            "interest": pd.Categorical.from_codes(interest, ["a", "b", "c"]),
        }
    )
    graph = Graph.from_edges(source, target, nodes, weights)
    covariates, eligible = locked(rng.normal(size=(nodes, 2))), locked(np.arange(nodes) % 10 != 5)
    confounders = tuple(attributes.columns)
    if labelled:
        t = (rng.random(nodes) < expit(block - 1)).astype(float)
        attributes = attributes.assign(t=t, y=block + t + rng.normal(size=nodes), mu0=block, mu1=block + 1)
    return Network(graph, attributes, confounders, covariates, eligible)


def word_counts(nodes: int) -> csr_array:
    """Sparse counts that follow the blocks. The second node has none."""
    favoured = np.arange(nodes)[:, None] % BLOCKS == np.arange(WORDS) % BLOCKS
    counts = np.random.default_rng(nodes).poisson(np.where(favoured, 0.06, 0.01))
    counts[1] = 0
    return csr_array(counts, dtype=np.float64)


def with_words(data: Labelled) -> Labelled:
    """As a plugin that takes sparse covariates is given them."""
    counts = word_counts(data.graph.n_nodes)
    return replace(data, covariates=components(counts), sparse=counts)


@dataclass(frozen=True, eq=False)
class Specimen:
    """Labelled data, with the confounder of each node, (nodes, 1), and the true nuisances of each unit."""

    data: Labelled
    confounders: np.ndarray
    nuisances: Nuisances


def draw_labels(
    network: Network,
    seed: int,
    effect: float = 1.0,
    *,
    spread: float = 0.0,
    randomised: bool = False,
    binary: bool = False,
    peer: float = 0.0,
) -> Specimen:
    """y = effect × t + 2z + N(0, 1) and logit g = z, where z is the block's number less 1, ± `spread`.

    A `binary` outcome takes that mean as its logit, and comes without covariates. Any other gains `peer` times the
    treated share of neighbours, which the nuisances leave out.
    """
    assert network.covariates is not None
    rng = np.random.default_rng(seed)
    nodes = network.graph.n_nodes
    z = np.arange(nodes) % BLOCKS - 1 + rng.uniform(-spread, spread, nodes)
    units = np.flatnonzero(np.asarray(network.eligible))
    n = len(units)
    g = np.full(n, 0.5) if randomised else expit(z[units])
    t = (rng.random(n) < g).astype(float)
    q0, q1 = CONFOUNDING * z[units], CONFOUNDING * z[units] + effect
    if binary:
        q0, q1 = expit(q0), expit(q1)
    mean = np.where(t == 1, q1, q0)
    y = (rng.random(n) < mean).astype(float) if binary else mean + rng.normal(size=n)
    covariates = np.empty((nodes, 0)) if binary else network.covariates.copy()
    data = Labelled(network.graph, covariates, units, t, y, rng.permutation(n) % FOLDS)
    data = replace(data, y=y + peer * data.exposure().share) if peer and not binary else data
    return Specimen(data, z[:, None], Nuisances(q0, q1, g))
