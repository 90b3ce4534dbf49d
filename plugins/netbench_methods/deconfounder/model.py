"""The layers of TARNet and of the Network Deconfounder."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import torch

import netbench
from netbench_methods.deconfounder import NetworkDeconfounder, TwoHeaded
from netbench_methods.features import covariate_matrix
from netbench_methods.gnn.messages import LinearMap, build_sparse_product

DROPOUT_MASKS = 64
"""The size of the pool from which rows draw their dropout masks. A pool needs far fewer random numbers than cells."""


class Model(torch.nn.Module):
    """A representation of each node's covariates, and an outcome head for each arm.

    All of the model's randomness comes from `rng`, and none from torch's global generator.
    """

    def __init__(self, options: TwoHeaded, fold: netbench.Fold, device: torch.device, rng: np.random.Generator) -> None:
        super().__init__()
        covariates = covariate_matrix(fold)
        self._multiply_covariates = build_sparse_product(covariates, "torch", device)
        self._convolve = _build_convolution(options, fold.graph, device)
        self._rng = rng
        self._dropout = options.dropout
        self._device = device

        width = options.width
        body_sizes = [covariates.shape[1]] + [width] * options.layers
        head_sizes = [width] + [width] * options.head_layers + [1]
        self.body = _draw_layers(body_sizes, width, rng)
        control_head = _draw_layers(head_sizes, width, rng)
        treated_head = _draw_layers(head_sizes, width, rng)
        self.heads = torch.nn.ModuleList([control_head, treated_head])

    def represent(self) -> torch.Tensor:
        """Return every node's representation, (nodes, width), before dropout."""
        first_layer, *later_layers = self.body
        weights, bias = first_layer
        hidden = self._multiply_covariates(weights)
        hidden = torch.relu(self._convolve(hidden) + bias)
        for weights, bias in later_layers:
            hidden = self._apply_dropout(hidden) @ weights
            hidden = torch.relu(self._convolve(hidden) + bias)
        return hidden

    def predict_outcome(self, representation: torch.Tensor, arm: int) -> torch.Tensor:
        """Return the arm's outcome for each row of the representation: standardised, or as a logit if it is 0/1."""
        hidden = representation
        for depth, (weights, bias) in enumerate(self.heads[arm]):
            if depth > 0:
                hidden = hidden.relu()
            hidden = torch.addmm(bias, self._apply_dropout(hidden), weights)
        return hidden[:, 0]

    def _apply_dropout(self, hidden: torch.Tensor) -> torch.Tensor:
        if not self.training or self._dropout == 0:
            return hidden
        n_rows, width = hidden.shape
        is_kept = self._rng.random((DROPOUT_MASKS, width)) >= self._dropout
        masks = is_kept / np.float32(1 - self._dropout)
        mask_of_row = self._rng.integers(DROPOUT_MASKS, size=n_rows)
        return hidden * torch.from_numpy(masks[mask_of_row]).to(self._device)


def _draw_layers(sizes: Sequence[int], width: int, rng: np.random.Generator) -> torch.nn.ModuleList:
    """Return the uniformly drawn weights and bias of each layer, given the sizes from the input to the output."""
    layers = torch.nn.ModuleList()
    for n_inputs, n_outputs in itertools.pairwise(sizes):
        # A row of covariates has a length of about 1 however many columns it has, so they count as at most `width`.
        fan_in = min(n_inputs, width)
        bound = max(fan_in, n_outputs) ** -0.5
        weights = rng.uniform(-bound, bound, (n_inputs, n_outputs)).astype(np.float32)
        bias = rng.uniform(-bound, bound, n_outputs).astype(np.float32)
        layers.append(torch.nn.ParameterList([torch.from_numpy(weights), torch.from_numpy(bias)]))
    return layers


def _build_convolution(options: TwoHeaded, graph: netbench.Graph, device: torch.device) -> LinearMap:
    """Return the map that mixes each node's values with its neighbours'. For TARNet, it is the identity.

    The scales stay outside the sparse product, since DGL is several times faster on links without weights.
    """
    if not isinstance(options, NetworkDeconfounder):
        return lambda hidden: hidden

    own_weight = options.own_weight
    strength = graph.adjacency.sum(axis=1)[:, None] + own_weight
    sum_neighbours = build_sparse_product(graph.adjacency, options.backend, device, symmetric=True)

    if options.aggregation == "sum":
        mean_strength = float(strength.mean())

        def convolve_by_sum(hidden: torch.Tensor) -> torch.Tensor:
            total = sum_neighbours(hidden).add(hidden, alpha=own_weight)
            return total / mean_strength

        return convolve_by_sum

    scale = torch.tensor(strength**-0.5, dtype=torch.float32, device=device)

    def convolve_symmetrically(hidden: torch.Tensor) -> torch.Tensor:
        total = sum_neighbours(scale * hidden).add(scale * hidden, alpha=own_weight)
        return scale * total

    return convolve_symmetrically
