"""The assortative mixed-membership stochastic block model (Gopalan and Blei 2013)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

import netbench
from netbench_methods import halves
from netbench_methods.spreading import product

HELD_OUT_SHARE = 0.02
MOST_HELD_OUT = 20_000
BACKGROUND = 0.05
"""The chance of a link between two communities, as a share of the density. Only the held-out score uses it."""
CHECK_EVERY = 3
TOLERANCE = 1e-3
FEWEST_PASSES = 12
SMOOTHING = 16


@dataclass
class Posterior:
    """Dirichlet parameters γ for each node's memberships, and Beta parameters λ for each community's rate."""

    gamma: np.ndarray
    lambda0: np.ndarray
    lambda1: np.ndarray

    def memberships(self, nodes: Any = slice(None)) -> np.ndarray:
        return self.gamma[nodes] / self.gamma[nodes].sum(axis=1, keepdims=True)


class MMSB(netbench.Embedder):
    """Community memberships from a mixed-membership block model, by variational inference on the links.

    With `ols` it is the paper's parametric baseline. Weights are ignored: a link is there or not.
    """

    name = "mmsb"
    threaded = True
    communities: int = Field(default=128, ge=2, le=2048)
    passes: int = Field(default=150, ge=2)
    """At most. Inference stops when the likelihood of held-out links stops rising."""

    def embed(self, graph: netbench.Graph, rng: np.random.Generator) -> np.ndarray:
        from netbench_methods.kernels.compiling import aligned_zeros

        n, k = graph.n_nodes, self.communities
        if not graph.n_edges:
            return np.full((n, k), 1 / k, dtype=np.float32)
        source, target = graph.edges()
        held = np.zeros(graph.n_edges, dtype=bool)
        held[rng.permutation(graph.n_edges)[: min(MOST_HELD_OUT, int(HELD_OUT_SHARE * graph.n_edges))]] = True
        links = netbench.Graph.from_edges(source[~held], target[~held], n).adjacency.astype(np.float32)
        held_links, random_pairs = np.stack([source[held], target[held]]), rng.integers(n, size=(2, held.sum()))
        density = graph.n_edges / (n * (n - 1) / 2)

        table = aligned_zeros(n, k, halved=n >= halves.HALVED_FROM)
        posterior = _start(links, table, rng)
        for balanced in (True, False):
            best = -np.inf
            for done in range(1, self.passes // 2 + 1):
                update(posterior, links, table, balanced)
                if done % CHECK_EVERY == 0 and done >= FEWEST_PASSES * balanced and held.any():
                    score = _held_out_score(posterior, held_links, random_pairs, density)
                    if score < best + TOLERANCE:
                        break
                    best = score
        update(posterior, graph.adjacency.astype(bool).astype(np.float32), table, balanced=False)
        return posterior.memberships()


def _start(links: Any, table: np.ndarray, rng: np.random.Generator) -> Posterior:
    """Random memberships, smoothed along the links.

    Coordinate ascent sharpens whatever it starts from. From independent noise it breaks communities into
    scattered pieces, and ends with a far worse held-out likelihood.
    """
    from numba import get_num_threads

    from netbench_methods.kernels.memberships import copy_rows

    n, k = table.shape
    degrees = np.maximum(np.diff(links.indptr), 1).astype(np.float32)[:, None]
    field = rng.standard_normal((n, k), dtype=np.float32)
    for _ in range(SMOOTHING):
        copy_rows(field, table)
        field += halves.floats(product(links, table, threads=get_num_threads())) / degrees
        field -= field.mean(axis=0)
        field /= 2
    field -= field.mean(axis=1, keepdims=True)
    gamma = np.exp(field / (field.std(axis=1, keepdims=True) + np.float32(1e-30)))
    gamma *= (n - 1) / gamma.sum(axis=1, keepdims=True)
    return Posterior(gamma + np.float32(1 / k), np.ones(k), np.ones(k))


def update(posterior: Posterior, links: Any, table: np.ndarray, balanced: bool) -> None:
    """One pass of coordinate ascent, with α = 1/K and η = (1, 1).

    A `balanced` pass scales each community by the inverse of its share of the links, so that none swallows
    the rest before they have formed. `table` is working space, for the rows that are fetched along the links.
    """
    from scipy.special import digamma

    from netbench_methods.kernels.memberships import copy_rows, exp_digamma, link_shares, linked_pairs

    gamma = posterior.gamma
    n, k = gamma.shape
    log_rates = digamma(posterior.lambda0) - digamma(posterior.lambda0 + posterior.lambda1)
    exp_digamma(gamma, table)
    m = gamma
    link_shares(links.indptr, links.indices, table, np.exp(log_rates - log_rates.max()).astype(np.float32), m)
    ends = m.sum(axis=0, dtype=np.float64)
    m /= np.maximum(np.diff(links.indptr), 1).astype(np.float32)[:, None]
    # Shares this small are no membership, and arithmetic on them is slow once they are subnormal.
    m[m < 1e-15] = 0
    copy_rows(m, table)

    pairs = (m.sum(axis=0, dtype=np.float64) ** 2 - np.einsum("ak,ak->k", m, m)) / 2
    posterior.lambda0 = 1 + ends / 2
    posterior.lambda1 = 1 + np.maximum(pairs - linked_pairs(links.indptr, links.indices, table).sum(axis=0), 0)
    scale = links.nnz / 2 / np.maximum(ends, 1) if balanced else np.ones(k)
    gamma *= ((n - 1) * scale).astype(np.float32)
    gamma += np.float32(1 / k)


def _held_out_score(posterior: Posterior, links: np.ndarray, pairs: np.ndarray, density: float) -> float:
    """The log-likelihood of held-out links and of their share of the non-links, for each link."""
    rates = posterior.lambda0 / (posterior.lambda0 + posterior.lambda1)

    def chance(ends: np.ndarray) -> np.ndarray:
        shared = posterior.memberships(ends[0]) * posterior.memberships(ends[1])
        return np.minimum(shared @ rates + BACKGROUND * density * (1 - shared.sum(axis=1)), 1 - 1e-9)

    return float(np.log(chance(links) + 1e-300).mean() + (1 - density) / density * np.log1p(-chance(pairs)).mean())
