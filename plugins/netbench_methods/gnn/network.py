"""The layers of the graph neural network."""

import copy

import numpy as np
import torch
from torch.nn.functional import leaky_relu

import netbench
from netbench_methods.gnn.messages import build_sparse_product

N_OUTPUTS = 4
"""The network's corrections: to the outcome in both arms, to the outcome in each arm alone, and to logit g."""
NEGATIVE_SLOPE = 0.1
"""The slope of the leaky ReLU below 0."""

# A layer's initial weights have a standard deviation of its gain over the root of its number of inputs.
FEATURE_GAIN = 0.3
LABEL_GAIN = 1.4
HIDDEN_GAIN = 1.2


class Targets:
    """The nodes at which a layer is computed. They are all nodes, until a subclass's `restrict_to` narrows them."""

    def __init__(self, backend: str, device: torch.device) -> None:
        self._backend = backend
        self._device = device
        self._targets: torch.Tensor | None = None

    def select(self, values: torch.Tensor) -> torch.Tensor:
        """Return the targets' rows of a tensor that has a row for each node."""
        if self._targets is None:
            return values
        return values.index_select(0, self._targets)


class Neighbourhood(Targets):
    """Gathers messages at target nodes: GraphSAGE's mean, or GCN's symmetric average with self-loops."""

    def __init__(self, graph: netbench.Graph, architecture: str, backend: str, device: torch.device) -> None:
        super().__init__(backend, device)
        self.is_gcn = architecture == "gcn"
        strength = graph.adjacency.sum(axis=1)
        if self.is_gcn:
            strength_with_self_loop = strength + 1
            scale = strength_with_self_loop**-0.5
        else:
            scale = 1 / np.where(strength > 0, strength, 1)
        self._scale = torch.tensor(scale[:, None], dtype=torch.float32, device=device)
        self._adjacency = graph.adjacency
        self._sum_neighbours = build_sparse_product(graph.adjacency, backend, device, symmetric=True)

    def restrict_to(self, nodes: np.ndarray) -> "Neighbourhood":
        """Return a copy whose targets are `nodes` alone, so that gathering costs only their edges."""
        restricted = copy.copy(self)
        restricted._sum_neighbours = build_sparse_product(self._adjacency[nodes], self._backend, self._device)
        restricted._targets = torch.tensor(nodes, device=self._device)
        return restricted

    def gather(self, values: torch.Tensor) -> torch.Tensor:
        """Return a layer's input at each target, from a tensor that has a row for each node.

        GCN's input is the symmetric average. GraphSAGE's is twice as wide: the node's own values, then its neighbours'
        mean.
        """
        target_scale = self.select(self._scale)
        if self.is_gcn:
            scaled = self._scale * values
            return target_scale * (self._sum_neighbours(scaled) + self.select(scaled))
        own_values = self.select(values)
        neighbour_means = target_scale * self._sum_neighbours(values)
        return torch.cat([own_values, neighbour_means], dim=1)


class Network(torch.nn.Module):
    """Rounds of message passing, then heads that also see each node's own features.

    The first round gathers before it multiplies, so its label-free part is gathered once and not at each
    step. The last round is computed only at the nodes asked for.
    """

    def __init__(
        self,
        features: torch.Tensor,
        n_label_columns: int,
        all_nodes: Neighbourhood,
        width: int,
        layers: int,
        rng: np.random.Generator,
    ) -> None:
        super().__init__()
        self._features = features
        self._all_nodes = all_nodes
        self._gathered_features = all_nodes.gather(features)

        n_features = features.shape[1]
        widening = 1 if all_nodes.is_gcn else 2
        self.feature_layer = draw_layer(widening * n_features, width, FEATURE_GAIN, rng)
        self.label_layer = draw_layer(widening * n_label_columns, width, LABEL_GAIN, rng)
        self.later_layers = torch.nn.ModuleList()
        for _ in range(layers - 1):
            self.later_layers.append(draw_layer(widening * width, width, HIDDEN_GAIN, rng))
        self.skip_layer = draw_layer(n_features, width, FEATURE_GAIN, rng)
        # Heads that start at 0 make the first prediction the linear prediction that they correct.
        self.heads = draw_layer(2 * width, N_OUTPUTS, gain=0.0, rng=rng)

    def forward(self, labels: torch.Tensor, targets: Neighbourhood) -> torch.Tensor:
        """Return the outputs at the targets, (targets, 4). `labels` has a row for each node, and 0 at the targets."""
        hidden = self.feature_layer(self._gathered_features)
        hidden.addmm_(self._all_nodes.gather(labels), self.label_layer.weight.T)
        hidden = leaky_relu(hidden, NEGATIVE_SLOPE, inplace=True)

        for layer in self.later_layers:
            is_last = layer is self.later_layers[-1]
            neighbourhood = targets if is_last else self._all_nodes
            hidden = layer(neighbourhood.gather(hidden))
            hidden = leaky_relu(hidden, NEGATIVE_SLOPE)
        if len(self.later_layers) == 0:
            hidden = targets.select(hidden)

        skipped = self.skip_layer(targets.select(self._features))
        return self.heads(torch.cat([hidden, skipped], dim=1))


def draw_layer(n_inputs: int, n_outputs: int, gain: float, rng: np.random.Generator) -> torch.nn.Linear:
    """Return a linear layer with no bias at first, and normal weights from `rng`, not from torch's global generator."""
    layer = torch.nn.utils.skip_init(torch.nn.Linear, n_inputs, n_outputs)
    weights = rng.normal(0, gain / n_inputs**0.5, (n_outputs, n_inputs))
    layer.weight.data = torch.tensor(weights, dtype=torch.float32)
    layer.bias.data.zero_()
    return layer
