"""The graph attention network of Veličković et al. (2018), with one head."""

import copy
import math

import numpy as np
import torch
from scipy.sparse import csr_array, eye_array
from torch.nn.functional import leaky_relu

import netbench
from netbench_methods.gnn.messages import build_attention
from netbench_methods.gnn.network import (
    FEATURE_GAIN,
    HIDDEN_GAIN,
    LABEL_GAIN,
    N_OUTPUTS,
    NEGATIVE_SLOPE,
    Targets,
    draw_layer,
)

SCORE_GAIN = 0.1
"""The attention starts nearly even, so the network starts as a mean over the neighbours."""


class AttendedNeighbourhood(Targets):
    """Averages over each target's neighbours and itself, with weights from a softmax of the links' scores."""

    def __init__(self, graph: netbench.Graph, backend: str, device: torch.device) -> None:
        super().__init__(backend, device)
        # A node's link to itself is as heavy as an average link, so that the weights' unit does not matter.
        mean_weight = graph.adjacency.data.mean() if graph.n_edges else 1.0
        self._links = csr_array(graph.adjacency / mean_weight + eye_array(graph.n_nodes))
        self.attend = build_attention(self._links, backend, device)

    def restrict_to(self, nodes: np.ndarray) -> "AttendedNeighbourhood":
        """Return a copy whose targets are `nodes` alone, so that attention costs only their edges."""
        restricted = copy.copy(self)
        restricted.attend = build_attention(self._links[nodes], self._backend, self._device)
        restricted._targets = torch.tensor(nodes, device=self._device)
        return restricted


class AttentionLayer(torch.nn.Module):
    """Σⱼ αᵢⱼ zⱼ + bias, where z = Wx, and αᵢⱼ is the softmax over j of LeakyReLU(a_source·zⱼ + a_target·zᵢ)."""

    def __init__(self, weights: torch.Tensor, rng: np.random.Generator) -> None:
        """`weights` is W at the start, (outputs, inputs)."""
        super().__init__()
        width = len(weights)
        self.weights = torch.nn.Parameter(weights)
        scores = rng.normal(0, SCORE_GAIN / math.sqrt(width), (width, 2))
        self.scores = torch.nn.Parameter(torch.tensor(scores, dtype=torch.float32))
        self.bias = torch.nn.Parameter(torch.zeros(width))

    def forward(self, values: torch.Tensor, targets: AttendedNeighbourhood) -> torch.Tensor:
        """Return the layer's output at the targets, from a tensor that has a row for each node."""
        z = values @ self.weights.T
        as_source, as_target = (z @ self.scores).unbind(dim=1)
        return targets.attend(z, as_source, targets.select(as_target)) + self.bias


class AttentionNetwork(torch.nn.Module):
    """Rounds of attention, then heads that also see each node's own features. It is used as `Network` is."""

    def __init__(
        self,
        features: torch.Tensor,
        n_label_columns: int,
        all_nodes: AttendedNeighbourhood,
        width: int,
        layers: int,
        rng: np.random.Generator,
    ) -> None:
        super().__init__()
        self._features = features
        self._all_nodes = all_nodes

        def draw_weights(n_inputs: int, gain: float) -> torch.Tensor:
            return draw_layer(n_inputs, width, gain, rng).weight.data

        n_features = features.shape[1]
        first_weights = torch.cat(
            [draw_weights(n_features, FEATURE_GAIN), draw_weights(n_label_columns, LABEL_GAIN)], 1
        )
        self.layers = torch.nn.ModuleList([AttentionLayer(first_weights, rng)])
        for _ in range(layers - 1):
            self.layers.append(AttentionLayer(draw_weights(width, HIDDEN_GAIN), rng))
        self.skip_layer = draw_layer(n_features, width, FEATURE_GAIN, rng)
        self.heads = draw_layer(2 * width, N_OUTPUTS, gain=0.0, rng=rng)

    def forward(self, labels: torch.Tensor, targets: AttendedNeighbourhood) -> torch.Tensor:
        """Return the outputs at the targets, (targets, 4). `labels` has a row for each node, and 0 at the targets."""
        hidden = torch.cat([self._features, labels], dim=1)
        for layer in self.layers:
            neighbourhood = targets if layer is self.layers[-1] else self._all_nodes
            hidden = leaky_relu(layer(hidden, neighbourhood), NEGATIVE_SLOPE)
        skipped = self.skip_layer(targets.select(self._features))
        return self.heads(torch.cat([hidden, skipped], dim=1))
