"""The benchmark of individual effects (Guo, Li and Liu 2020)."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

import netbench
from netbench_simulators.columns import eligible_nodes
from netbench_simulators.drawing import draw_bernoulli
from netbench_simulators.topic_model import fit_topic_model

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Topics(netbench.Simulator):
    """A node's topics and its neighbours' set its treatment and its effect. Methods see words, not topics.

    With z a node's topic shares, c₀ their mean and c₁ those of one random node, pₖ = kappa1 z·cₖ + kappa2 Σ z·cₖ,
    where Σ runs over the neighbours. Then logit g = p₁ − p₀, and y = scale (p₀ + t p₁) + N(0, 1).
    """

    name = "topics"
    takes_sparse_covariates = True
    kappa1: float = Field(default=10.0, ge=0)
    """The weight of a node's own topics."""
    kappa2: float = Field(default=1.0, ge=0)
    """The weight of each neighbour's topics."""
    scale: float = 5.0
    """Multiplies the expected outcomes. It is the paper's C."""
    outcome: Literal["linear", "nonlinear"] = "linear"
    """nonlinear passes each sum s over neighbours through 2m s² / (s² + m²), where m is its mean, in y alone."""
    topics: int = Field(default=50, ge=2, le=1000)
    """How many topics are fitted to the words."""
    words: int = Field(default=100, ge=1)
    """How many of each topic's leading words the methods see."""

    def prepare_network(self, network: netbench.Network) -> netbench.Network:
        """Return the network with its topic shares as the attributes, and only the leading words as covariates."""
        import pandas as pd

        counts = _read_word_counts(network)
        model = fit_topic_model(counts, self.topics)
        words_by_weight = np.argsort(-model.word_weights, axis=1, kind="stable")
        leading_words = np.unique(words_by_weight[:, : self.words])
        attributes = pd.DataFrame(model.topic_shares, columns=self._share_columns())
        return replace(network, attributes=attributes, confounders=(), covariates=counts[:, leading_words])

    def simulate(
        self, network: netbench.Network, rng: np.random.Generator, *fitted: netbench.Fitted
    ) -> netbench.Simulation:
        """Draw the node that gives c₁, then the treatments and the outcomes."""
        from scipy.special import expit

        is_prepared = list(network.attributes.columns) == self._share_columns()
        if not is_prepared:
            network = self.prepare_network(network)
        units = eligible_nodes(network)

        z = network.attributes.to_numpy()
        c0 = z.mean(axis=0)
        c1 = z[rng.integers(len(z))]
        # Each of these arrays has two columns: z·c₀ and z·c₁, or their sums over a unit's neighbours.
        node_similarity = z @ np.column_stack([c0, c1])
        similarity = node_similarity[units]
        neighbour_similarity = (network.graph.adjacency @ node_similarity)[units]

        p = self.kappa1 * similarity + self.kappa2 * neighbour_similarity
        g = expit(p[:, 1] - p[:, 0])
        t = draw_bernoulli(g, rng)

        # The saturation divides by the mean, which is 0 where no unit has a neighbour.
        if self.outcome == "nonlinear" and neighbour_similarity.mean(axis=0).all():
            p = self.kappa1 * similarity + self._saturated_neighbour_term(neighbour_similarity)
        mu0 = self.scale * p[:, 0]
        mu1 = self.scale * (p[:, 0] + p[:, 1])
        y = np.where(t == 1, mu1, mu0) + rng.normal(size=len(units))
        return netbench.Simulation(
            units=units,
            t=t,
            y=y,
            mu0=mu0,
            mu1=mu1,
            confounders=np.hstack([similarity, neighbour_similarity]),
            propensity=g,
        )

    def _saturated_neighbour_term(self, s: np.ndarray) -> np.ndarray:
        """Return kappa2 × 2m s² / (s² + m²) for each column of sums s over neighbours, where m is the column's mean."""
        m = s.mean(axis=0)
        return self.kappa2 * 2 * m * s**2 / (s**2 + m**2)

    def _share_columns(self) -> list[str]:
        """Return the names of a prepared network's attributes, one for each topic."""
        return [f"share of hidden topic {topic}" for topic in range(self.topics)]


def _read_word_counts(network: netbench.Network) -> csr_array:
    """Return the covariates as a sparse float64 matrix, or raise `InputError` if they cannot be counts of words."""
    from scipy.sparse import csr_array

    if network.covariates is None:
        raise _word_counts_error("the dataset has none")

    counts = csr_array(network.covariates, dtype=np.float64)
    if counts.data.min(initial=0) < 0:
        raise _word_counts_error("some covariates are negative")
    if counts.shape[1] < 2 or counts.nnz == 0:
        raise _word_counts_error("the dataset has none")
    return counts


def _word_counts_error(cause: str) -> netbench.InputError:
    """Return the error for a dataset whose covariates are not counts of words."""
    return netbench.InputError(
        f"topics needs counts of words as the covariates, but {cause}. Use blogcatalog, flickr, or synthetic with "
        "its option words, or name your own columns of counts as the covariates of files."
    )
