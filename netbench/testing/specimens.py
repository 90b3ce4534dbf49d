"""Small networks and labels whose truth is known. They are the same every time, so no verdict is luck of the day."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import expit

from netbench.core.contracts import locked
from netbench.core.graph import Graph
from netbench.core.records import MAX_DENSE_COLUMNS, Network, Nuisances
from netbench.fitting.condensing import components
from netbench.fitting.labelled import Labelled

BLOCKS = 3
BLOCK_NAMES = ["a", "b", "c"]
FOLDS = 3
LINKS_PER_NODE = 8
WITHIN_BLOCK_SHARE = 0.85
"""The share of links that are drawn within their source's block. The rest go to any block."""
ISOLATED_NODES = 12
"""In a ragged network."""
CONFOUNDING = 2.0
"""The outcome's slope on the confounder."""
VOCABULARY_SIZE = MAX_DENSE_COLUMNS + 100
"""There are enough words for their counts to be kept sparse."""


def block_network(nodes: int, *, ragged: bool = False, labelled: bool = False) -> Network:
    """Return three blocks of connected nodes, a tenth of which may not be units.

    Args:
        nodes: The number of nodes. Node i is in block i mod 3.
        ragged: Whether to have weights, isolated nodes (the first and the last among them) and a lone linked pair.
        labelled: Whether to bring the attributes t, y, mu0 and mu1.
    """
    rng = np.random.default_rng(nodes)
    block = np.arange(nodes) % BLOCKS
    graph = _block_graph(block, ragged, rng)

    interest_follows_block = rng.random(nodes) < 0.5
    interest = np.where(interest_follows_block, block, rng.integers(BLOCKS, size=nodes))
    attributes = pd.DataFrame(
        {
            "block": pd.Categorical.from_codes(block, BLOCK_NAMES),
            "age": 30 + 10 * block + rng.normal(0, 5, nodes),
            "interest": pd.Categorical.from_codes(interest, BLOCK_NAMES),
        }
    )
    confounders = tuple(attributes.columns)
    covariates = locked(rng.normal(size=(nodes, 2)))
    eligible = locked(np.arange(nodes) % 10 != 5)

    if labelled:
        t = (rng.random(nodes) < expit(block - 1)).astype(float)
        y = block + t + rng.normal(size=nodes)
        attributes = attributes.assign(t=t, y=y, mu0=block, mu1=block + 1)
    return Network(graph, attributes, confounders, covariates, eligible)


def _block_graph(block: np.ndarray, ragged: bool, rng: np.random.Generator) -> Graph:
    nodes = len(block)
    source = np.repeat(np.arange(nodes), LINKS_PER_NODE)
    links = len(source)
    stays_within = rng.random(links) < WITHIN_BLOCK_SHARE
    target_block = np.where(stays_within, block[source], rng.integers(BLOCKS, size=links))
    target = BLOCKS * rng.integers(nodes // BLOCKS, size=links) + target_block
    if not ragged:
        return Graph.from_edges(source, target, nodes)

    # Nodes 1 and 2 are cut off with the isolated ones, and then linked to each other.
    isolated = np.linspace(0, nodes - 1, ISOLATED_NODES).astype(int)
    cut_off = [1, 2, *isolated]
    is_kept = ~(np.isin(source, cut_off) | np.isin(target, cut_off))
    source = np.append(source[is_kept], 1)
    target = np.append(target[is_kept], 2)
    weights = rng.uniform(0.5, 2, len(source))
    return Graph.from_edges(source, target, nodes, weights)


def word_counts(nodes: int) -> csr_array:
    """Return sparse counts, (nodes, words), that follow the blocks. The second node has none."""
    node_block = np.arange(nodes) % BLOCKS
    word_block = np.arange(VOCABULARY_SIZE) % BLOCKS
    rates = np.where(node_block[:, None] == word_block, 0.06, 0.01)
    counts = np.random.default_rng(nodes).poisson(rates)
    counts[1] = 0
    return csr_array(counts, dtype=np.float64)


def with_words(data: Labelled) -> Labelled:
    """Return the data with word counts for covariates, as a plugin that takes sparse covariates is given them."""
    counts = word_counts(data.graph.n_nodes)
    return replace(data, covariates=components(counts), sparse=counts)


@dataclass(frozen=True, eq=False)
class Specimen:
    """Labelled data, with the truth behind them."""

    data: Labelled
    confounders: np.ndarray
    """Each node's confounder, (nodes, 1)."""
    nuisances: Nuisances
    """Each unit's true expected outcomes and propensity."""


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
    """Return labels with y = effect × t + 2z + N(0, 1) and logit g = z, where z is the block's number less 1.

    Args:
        network: A result of `block_network`.
        seed: The seed of the draw.
        effect: The direct effect of the treatment.
        spread: Each z is moved uniformly by up to this much, either way.
        randomised: Whether every propensity is a half instead.
        binary: Whether the outcome is 0/1, with that mean as its logit. It then comes without covariates.
        peer: Any other outcome gains this times the treated share of neighbours, which the nuisances leave out.
    """
    assert network.covariates is not None
    rng = np.random.default_rng(seed)
    nodes = network.graph.n_nodes
    z = np.arange(nodes) % BLOCKS - 1 + rng.uniform(-spread, spread, nodes)
    units = np.flatnonzero(np.asarray(network.eligible))
    n = len(units)

    g = np.full(n, 0.5) if randomised else expit(z[units])
    t = (rng.random(n) < g).astype(float)

    q0 = CONFOUNDING * z[units]
    q1 = q0 + effect
    if binary:
        q0 = expit(q0)
        q1 = expit(q1)
        y = (rng.random(n) < np.where(t == 1, q1, q0)).astype(float)
        covariates = np.empty((nodes, 0))
    else:
        y = np.where(t == 1, q1, q0) + rng.normal(size=n)
        covariates = network.covariates.copy()

    folds = rng.permutation(n) % FOLDS
    data = Labelled(network.graph, covariates, units, t, y, folds)
    if peer and not binary:
        data = replace(data, y=y + peer * data.exposure().share)
    return Specimen(data, z[:, None], Nuisances(q0, q1, g))
