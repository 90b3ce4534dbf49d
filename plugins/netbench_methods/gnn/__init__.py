"""A graph neural network with outcome and treatment heads."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

import netbench
from netbench_methods.on_torch import OnDGL


class GNN(OnDGL):
    """Message passing on DGL, with outcome and treatment heads trained together.

    It needs no node attributes. Its inputs are a spectral embedding, log degree and the training labels.
    Each step hides a random part of the labels, and predicts them (Shi et al. 2021).
    """

    name = "gnn"
    fit_options = frozenset({"architecture", "width", "layers", "steps", "learning_rate", "device", "backend"})

    architecture: Literal["sage", "gcn", "gat"] = "sage"
    """GraphSAGE with mean aggregation, a graph convolutional network, or a graph attention network."""
    dimensions: int = Field(default=32, ge=1, le=2048)
    """The number of dimensions of the spectral embedding."""
    width: int = Field(default=16, ge=1, le=2048)
    """The number of units in each hidden layer."""
    layers: int = Field(default=2, ge=1, le=8)
    """The number of rounds of message passing."""
    steps: int = Field(default=60, ge=1)
    """The largest number of steps. Training stops when the loss on a part of the training units stops falling."""
    learning_rate: float = Field(default=0.03, gt=0, le=1)
    """Adam's learning rate."""

    def uses(self) -> Sequence[netbench.Request]:
        return [netbench.Request("spectral", {"dimensions": self.dimensions})]

    def prepare(self, graph: netbench.Graph, rng: np.random.Generator, *embeddings: np.ndarray) -> np.ndarray:
        """Return the label-free inputs: each node's spectral vector, and its log degree."""
        log_degrees = np.log1p(graph.degrees)[:, None]
        return np.hstack([*embeddings, log_degrees], dtype=np.float32)

    def fit(self, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
        from netbench_methods.gnn.training import fit_network

        return fit_network(self, fold, rng)
