"""The assortative mixed-membership stochastic block model (Gopalan and Blei 2013)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

import netbench
from netbench_methods import bfloat16
from netbench_methods.spreading import multiply

HELD_OUT_SHARE = 0.02
"""The share of the links that is held out, to tell when inference has converged."""
MAX_HELD_OUT_LINKS = 20_000
"""The largest number of links that is held out."""
BACKGROUND_RATE = 0.05
"""The chance of a link between two communities, as a share of the density. Only the held-out score uses it."""
PASSES_PER_CHECK = 3
"""The number of passes between two computations of the held-out score."""
CONVERGENCE_TOLERANCE = 1e-3
"""The smallest rise in the held-out log-likelihood, for each link, at which the passes go on."""
MIN_BALANCED_PASSES = 12
"""The fewest balanced passes, which give the communities time to form."""
SMOOTHING_STEPS = 16
"""The number of times that the random starting memberships are averaged with the neighbours'."""
MIN_MEMBERSHIP = 1e-15
"""Smaller shares count as no membership. Arithmetic on them is slow once they are subnormal."""


@dataclass
class Posterior:
    """The variational parameters of the model."""

    gamma: np.ndarray
    """γ, the Dirichlet parameters of each node's memberships, (nodes, communities)."""
    lambda0: np.ndarray
    """λ₀, the first Beta parameter of each community's rate of links. It counts the community's links."""
    lambda1: np.ndarray
    """λ₁, the second Beta parameter. It counts the community's pairs that are not linked."""

    def memberships(self, nodes: Any = slice(None)) -> np.ndarray:
        """Return the nodes' expected memberships, as rows that sum to 1."""
        gamma = self.gamma[nodes]
        return gamma / gamma.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class HeldOut:
    """The pairs of nodes on which convergence is judged."""

    links: np.ndarray
    """The two ends of each held-out link, (2, pairs)."""
    random_pairs: np.ndarray
    """As many random pairs, which stand for the non-links, (2, pairs)."""
    density: float
    """The share of all pairs in the graph that are linked."""

    def score(self, posterior: Posterior) -> float:
        """Return the log-likelihood of the held-out links and of their share of the non-links, for each link."""
        link_probabilities = self._link_probabilities(posterior, self.links)
        link_term = np.log(link_probabilities + 1e-300).mean()

        random_probabilities = self._link_probabilities(posterior, self.random_pairs)
        non_link_term = np.log1p(-random_probabilities).mean()
        non_links_per_link = (1 - self.density) / self.density
        return float(link_term + non_links_per_link * non_link_term)

    def _link_probabilities(self, posterior: Posterior, pairs: np.ndarray) -> np.ndarray:
        rates = posterior.lambda0 / (posterior.lambda0 + posterior.lambda1)
        shared_memberships = posterior.memberships(pairs[0]) * posterior.memberships(pairs[1])
        within_communities = shared_memberships @ rates
        between_communities = BACKGROUND_RATE * self.density * (1 - shared_memberships.sum(axis=1))
        return np.minimum(within_communities + between_communities, 1 - 1e-9)


class MMSB(netbench.Embedder):
    """Community memberships from a mixed-membership block model, by variational inference on the links.

    With `ols` it is the paper's parametric baseline. Weights are ignored: a link is there or not.
    """

    name = "mmsb"
    threaded = True

    communities: int = Field(default=128, ge=2, le=2048)
    """The number of communities."""
    passes: int = Field(default=150, ge=2)
    """The largest number of passes. Inference stops when the likelihood of held-out links stops rising."""

    def embed(self, graph: netbench.Graph, rng: np.random.Generator) -> np.ndarray:
        from netbench_methods.kernels.compiling import aligned_zeros

        n_nodes = graph.n_nodes
        if graph.n_edges == 0:
            return np.full((n_nodes, self.communities), 1 / self.communities, dtype=np.float32)

        training_links, held_out = _hold_out_links(graph, rng)
        workspace = aligned_zeros(n_nodes, self.communities, half_precision=n_nodes >= bfloat16.MIN_NODES)
        posterior = _initialise(training_links, workspace, rng)
        self._ascend(posterior, training_links, held_out, workspace, balanced=True)
        self._ascend(posterior, training_links, held_out, workspace, balanced=False)

        all_links = graph.adjacency.astype(bool).astype(np.float32)
        update(posterior, all_links, workspace, balanced=False)
        del all_links
        return posterior.memberships()

    def _ascend(
        self, posterior: Posterior, links: Any, held_out: HeldOut, workspace: np.ndarray, balanced: bool
    ) -> None:
        """Update the posterior until the held-out score stops rising, for at most half of the passes."""
        min_passes = MIN_BALANCED_PASSES if balanced else 0
        can_score = held_out.links.size > 0
        best_score = -np.inf
        for n_passes in range(1, self.passes // 2 + 1):
            update(posterior, links, workspace, balanced)
            if can_score and n_passes >= min_passes and n_passes % PASSES_PER_CHECK == 0:
                score = held_out.score(posterior)
                if score < best_score + CONVERGENCE_TOLERANCE:
                    return
                best_score = score


def _hold_out_links(graph: netbench.Graph, rng: np.random.Generator) -> tuple[Any, HeldOut]:
    """Return the float32 adjacency matrix of the links to train on, and the pairs that are held out."""
    n_nodes = graph.n_nodes
    source, target = graph.edges()
    n_held_out = min(MAX_HELD_OUT_LINKS, int(HELD_OUT_SHARE * graph.n_edges))
    is_held_out = np.zeros(graph.n_edges, dtype=bool)
    is_held_out[rng.permutation(graph.n_edges)[:n_held_out]] = True

    training_graph = netbench.Graph.from_edges(source[~is_held_out], target[~is_held_out], n_nodes)
    n_pairs = n_nodes * (n_nodes - 1) / 2
    held_out = HeldOut(
        links=np.stack([source[is_held_out], target[is_held_out]]),
        random_pairs=rng.integers(n_nodes, size=(2, n_held_out)),
        density=graph.n_edges / n_pairs,
    )
    return training_graph.adjacency.astype(np.float32), held_out


def _degree_divisors(links: Any) -> np.ndarray:
    """Return each node's number of links, or 1 if it has none, as a float32 column."""
    degrees = np.diff(links.indptr)
    return np.maximum(degrees, 1).astype(np.float32)[:, None]


def _initialise(links: Any, workspace: np.ndarray, rng: np.random.Generator) -> Posterior:
    """Return a posterior with random memberships that are smoothed along the links.

    Coordinate ascent sharpens whatever it starts from. From independent noise it breaks communities into
    scattered pieces, and ends with a far worse held-out likelihood.
    """
    from numba import get_num_threads

    from netbench_methods.kernels.memberships import copy_rows

    n_nodes, n_communities = workspace.shape
    threads = get_num_threads()
    degrees = _degree_divisors(links)
    logits = rng.standard_normal((n_nodes, n_communities), dtype=np.float32)
    for _ in range(SMOOTHING_STEPS):
        # Each step averages a node's logits with the mean of its neighbours', and centres each community.
        copy_rows(logits, workspace)
        logits += bfloat16.decode(multiply(links, workspace, threads=threads)) / degrees
        logits -= logits.mean(axis=0)
        logits /= 2

    logits -= logits.mean(axis=1, keepdims=True)
    deviations = logits.std(axis=1, keepdims=True) + np.float32(1e-30)
    gamma = np.exp(logits / deviations)
    gamma *= (n_nodes - 1) / gamma.sum(axis=1, keepdims=True)
    alpha = np.float32(1 / n_communities)
    return Posterior(gamma + alpha, lambda0=np.ones(n_communities), lambda1=np.ones(n_communities))


def update(posterior: Posterior, links: Any, workspace: np.ndarray, balanced: bool) -> None:
    """Make one pass of coordinate ascent, in place, with the priors α = 1/K and η = (1, 1) for K communities.

    A `balanced` pass scales each community by the inverse of its share of the links, so that no community swallows
    the rest before they have formed. `workspace` is a table (nodes, K), for the rows that are fetched along the links.
    """
    from scipy.special import digamma

    from netbench_methods.kernels.memberships import copy_rows, exp_digamma, sum_link_shares, sum_linked_pairs

    n_nodes, n_communities = posterior.gamma.shape

    # The local step: φ_ab shares the link between a and b among the communities.
    log_rates = digamma(posterior.lambda0) - digamma(posterior.lambda0 + posterior.lambda1)
    relative_rates = np.exp(log_rates - log_rates.max()).astype(np.float32)
    exp_digamma(posterior.gamma, workspace)
    # The workspace now holds all that is needed of γ, so γ's memory is reused for each node's shares.
    shares = posterior.gamma
    sum_link_shares(links.indptr, links.indices, workspace, relative_rates, shares)
    link_ends = shares.sum(axis=0, dtype=np.float64)
    shares /= _degree_divisors(links)
    shares[shares < MIN_MEMBERSHIP] = 0
    copy_rows(shares, workspace)

    # The global step for λ: each community's expected numbers of links and of non-links.
    community_sizes = shares.sum(axis=0, dtype=np.float64)
    self_pairs = np.einsum("ak,ak->k", shares, shares)
    all_pairs = (community_sizes**2 - self_pairs) / 2
    linked_pairs = sum_linked_pairs(links.indptr, links.indices, workspace).sum(axis=0)
    posterior.lambda0 = 1 + link_ends / 2
    posterior.lambda1 = 1 + np.maximum(all_pairs - linked_pairs, 0)

    # The global step for γ, which holds the shares at this point: γ = α + (nodes − 1) × shares.
    if balanced:
        n_links = links.nnz / 2
        community_scale = n_links / np.maximum(link_ends, 1)
    else:
        community_scale = np.ones(n_communities)
    posterior.gamma *= ((n_nodes - 1) * community_scale).astype(np.float32)
    posterior.gamma += np.float32(1 / n_communities)
