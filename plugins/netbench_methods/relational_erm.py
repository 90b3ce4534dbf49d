"""Relational empirical risk minimisation (Veitch, Wang and Blei 2019)."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

import netbench
from netbench_methods.features import append_direction_and_length, drop_covariates
from netbench_methods.on_torch import check_torch

if TYPE_CHECKING:
    from netbench_methods.kernels.descent import Objective

JOINT_RATE_SHARE = 0.1
"""The learning rate of joint training, as a share of the rate of pre-training."""
HEAD_RATE_SHARE = 0.01
"""The heads' learning rate, as a share of the vectors'."""
MAX_JOINT_VISITS = 20
"""The number of times that joint training may meet the average linked node."""


class RelationalERM(netbench.Learner):
    """The paper's method: one vector for each node, trained on the links and the labels together.

    The vectors are pre-trained on the edge loss of random-walk subgraphs, where the logit of an edge is
    λᵢᵀλⱼ. Each fold then descends the joint loss on its own training labels. With `heads: neural` that is the authors'
    own model, which trains in torch.
    """

    name = "relational-erm"
    takes_sparse_covariates = True
    threaded = True
    fit_options = frozenset({"joint", "steps", "label_weight", "heads", "engine", "device"})

    dimensions: int = Field(default=128, ge=1, le=2048)
    """The length of each node's vector."""
    walks: float = Field(default=1.0, gt=0, le=10_000)
    """The number of walks from each node in pre-training. It may be a fraction."""
    walk_length: int = Field(default=800, ge=1, le=10_000)
    """The steps of each walk. In torch, walks are shorter by the factor `window`, so they have this many pairs."""
    window: int = Field(default=10, ge=1, le=10_000)
    """Nodes up to this far apart on a walk count as linked."""
    negatives: int = Field(default=5, ge=1, le=1000)
    """The number of negative samples for each node of a subgraph."""
    p: float = Field(default=1.0, ge=0.001, le=1000)
    """node2vec's return parameter. The paper's walks have p = q = 1."""
    q: float = Field(default=1.0, ge=0.001, le=1000)
    """node2vec's in-out parameter."""
    learning_rate: float = Field(default=0.05, gt=0, le=1)
    """The learning rate at the start of pre-training. The joint steps start at a tenth of it."""
    weight_decay: float = Field(default=0.3, ge=0, le=10)
    """A penalty on the vectors' squared lengths. Without it, nodes with few links fit their noise."""
    pretrain: bool = True
    """false leaves the vectors random. With `joint: false`, that is the authors' two-stage code as they released it."""
    joint: bool = True
    """false freezes the pre-trained vectors, which is the paper's two-stage baseline."""
    steps: int = Field(default=1000, ge=1)
    """The most steps of each fold's joint training. The kernel's are single walks, and stop once they have met each
    node 20 times. In torch they are batches of 100 walks, and stop by held-out loss."""
    label_weight: float = Field(default=0.005, ge=0)
    """The weight of the label losses against the edge loss, with the outcome scaled to variance 1."""
    heads: Literal["extended", "plain", "neural"] = "extended"
    """plain heads are linear in the vector alone. extended heads also see its direction and its length.
    neural outcome heads have two hidden layers of 200 units, as the authors' do."""
    engine: Literal["auto", "torch"] = "auto"
    """What trains jointly. auto takes the fast kernel for linear heads on the CPU, and otherwise torch."""
    device: str = "cpu"
    """The torch device of joint training, such as cuda. Pre-training is always on the CPU."""

    @property
    def supplies_features(self) -> bool:
        return not self.joint

    @property
    def joint_rate(self) -> float:
        """The vectors' learning rate in joint training."""
        return JOINT_RATE_SHARE * self.learning_rate

    @property
    def _trains_in_torch(self) -> bool:
        return self.heads == "neural" or (self.joint and (self.engine == "torch" or self.device != "cpu"))

    def check(self) -> None:
        if self._trains_in_torch:
            check_torch(f"{self.name}, with these options,", self.device)

    def prepare(self, graph: netbench.Graph, rng: np.random.Generator, *embeddings: np.ndarray) -> np.ndarray:
        """Return the vectors that are pre-trained on the edge loss alone, (nodes, dimensions)."""
        from netbench_methods.kernels.compiling import new_table
        from netbench_methods.kernels.training import draw_initial_vectors, draw_start_nodes, train
        from netbench_methods.kernels.walks import Walker

        table = new_table(graph.n_nodes, self.dimensions)
        vectors = table[:, : self.dimensions]
        vectors[:] = draw_initial_vectors(graph, self.dimensions, rng)
        if not self.pretrain:
            return vectors

        train(
            table,
            graph,
            walker=Walker(graph, self.p, self.q),
            start_nodes=draw_start_nodes(graph, self.walks, rng),
            walk_length=self._nodes_per_walk,
            learning_rate=self.learning_rate,
            objective=self._edge_objective(),
            rng=rng,
            weight_decay=self.weight_decay,
        )
        return vectors

    def fit(self, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
        if self._trains_in_torch:
            from netbench_methods.joint.training import train_in_torch

            trained = train_in_torch(self, fold, rng)
            if self.heads == "neural":
                return trained.predictions
            fold = replace(fold, features=trained.vectors)
        elif self.joint and fold.graph.n_edges > 0:
            fold = replace(fold, features=self._train_jointly(fold, rng))
        if self.heads == "extended":
            fold = replace(fold, features=append_direction_and_length(fold.features))
        # With the vectors fixed, the joint loss is convex in the heads, so the heads end at its exact minimum.
        return netbench.linear_heads(fold)

    @property
    def _nodes_per_walk(self) -> int:
        return self.walk_length + 1

    def _edge_objective(self) -> Objective:
        from netbench_methods.kernels.descent import Objective

        # The kernel sets a node's negatives against each of its window + 1 contexts, on average. This
        # weight makes them count once.
        negative_weight = 1 / (self.window + 1)
        return Objective(self.window, self.negatives, output_offset=0, negative_weight=negative_weight)

    def _train_jointly(self, fold: netbench.Fold, rng: np.random.Generator) -> np.ndarray:
        """Return the vectors after training on the edge loss and the fold's label losses, (nodes, dimensions)."""
        from netbench_methods.kernels.training import train
        from netbench_methods.kernels.walks import Walker

        graph = fold.graph
        y = fold.y
        if not fold.binary:
            y_scale = y.std() or 1
            y = (y - y.mean()) / y_scale
        # The kernel reads t = −1 as a node with no labels.
        labels = np.full((graph.n_nodes, 2), -1, dtype=np.float32)
        labels[fold.train] = np.column_stack([fold.t, y])
        table = self._tabulate_vectors_and_heads(replace(fold, y=y))

        linked_nodes = np.flatnonzero(graph.degrees)
        max_steps = 1 + MAX_JOINT_VISITS * len(linked_nodes) // self.walk_length
        n_steps = min(self.steps, max_steps)
        objective = self._edge_objective()._replace(
            label_weight=self.label_weight, head_weight=HEAD_RATE_SHARE, binary=fold.binary
        )
        train(
            table,
            graph,
            walker=Walker(graph, self.p, self.q),
            start_nodes=rng.choice(linked_nodes, n_steps),
            walk_length=self._nodes_per_walk,
            learning_rate=self.joint_rate,
            objective=objective,
            rng=rng,
            labels=labels,
            weight_decay=self.weight_decay,
        )
        return table[: graph.n_nodes, : self.dimensions]

    def _tabulate_vectors_and_heads(self, fold: netbench.Fold) -> np.ndarray:
        """Return the table that joint training starts from: the pre-trained vectors, then the rows of the heads."""
        from netbench_methods.kernels.compiling import new_table
        from netbench_methods.kernels.labels import HEAD_ROWS

        n_nodes = fold.graph.n_nodes
        table = new_table(n_nodes + HEAD_ROWS, self.dimensions)
        table[:n_nodes, : self.dimensions] = fold.features

        # The heads start at their best for the pre-trained vectors. Covariates join in the final heads.
        heads = netbench.Heads.fit(drop_covariates(fold))
        intercepts = table[-1]
        for position, head in enumerate((heads.q0, heads.q1, heads.g)):
            table[n_nodes + position, : self.dimensions] = head.weights
            intercepts[position] = head.intercept
        return table
