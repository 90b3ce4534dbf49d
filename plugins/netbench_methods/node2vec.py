"""node2vec (Grover and Leskovec 2016)."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

import netbench
from netbench_methods.features import append_direction_and_length


class Node2Vec(netbench.Embedder):
    """Skip-gram with negative sampling, on second-order random walks."""

    name = "node2vec"
    takes_sparse_covariates = True
    threaded = True
    fit_options = frozenset({"heads"})

    dimensions: int = Field(default=128, ge=1, le=2048)
    """The length of each node's vector."""
    walks: int = Field(default=10, ge=1, le=10_000)
    """The number of walks from each node."""
    walk_length: int = Field(default=80, ge=2, le=10_000)
    """The number of nodes in a walk."""
    window: int = Field(default=10, ge=1, le=10_000)
    """Nodes up to this far apart on a walk predict each other."""
    negatives: int = Field(default=5, ge=1, le=1000)
    """The number of negative samples for each pair in a window."""
    p: float = Field(default=1.0, ge=0.001, le=1000)
    """The return parameter. A step back has weight 1/p."""
    q: float = Field(default=1.0, ge=0.001, le=1000)
    """The in-out parameter. A step away from the previous node's neighbours has weight 1/q."""
    learning_rate: float = Field(default=0.025, gt=0, le=1)
    """The learning rate at the start. It falls evenly to 0."""
    weight_decay: float = Field(default=0.3, ge=0, le=10)
    """A penalty on the vectors' squared lengths. Without it, nodes with few links fit their noise."""
    heads: Literal["extended", "plain"] = "extended"
    """plain heads are linear in the vector alone. extended heads also see its direction and its length."""

    def embed(self, graph: netbench.Graph, rng: np.random.Generator) -> np.ndarray:
        from netbench_methods.kernels.compiling import new_table
        from netbench_methods.kernels.descent import Objective
        from netbench_methods.kernels.training import draw_initial_vectors, draw_start_nodes, train
        from netbench_methods.kernels.walks import Walker

        # Skip-gram's input vectors are the first half of the table, and its output vectors the second half.
        n_nodes = graph.n_nodes
        table = new_table(2 * n_nodes, self.dimensions)
        input_vectors = table[:n_nodes, : self.dimensions]
        input_vectors[:] = draw_initial_vectors(graph, self.dimensions, rng)

        start_nodes = draw_start_nodes(graph, self.walks, rng)
        train(
            table,
            graph,
            walker=Walker(graph, self.p, self.q),
            start_nodes=start_nodes,
            walk_length=self.walk_length,
            learning_rate=self.learning_rate,
            objective=Objective(self.window, self.negatives, output_offset=n_nodes),
            rng=rng,
            weight_decay=self.weight_decay,
        )
        return input_vectors.copy()

    def fit(self, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
        if self.heads == "extended":
            fold = replace(fold, features=append_direction_and_length(fold.features))
        return netbench.linear_heads(fold)
