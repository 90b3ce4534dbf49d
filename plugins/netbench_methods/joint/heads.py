"""An outcome head for each arm, and a linear head for the treatment."""

import itertools

import numpy as np
import torch

from netbench_methods.gnn.network import draw_layer

HIDDEN_SIZES = (200, 200)
"""The hidden layers of the authors' outcome heads."""


class Heads(torch.nn.Module):
    """Three heads on the same inputs. Each starts at 0, so that it is a correction to an earlier prediction."""

    def __init__(self, n_inputs: int, is_neural: bool, rng: np.random.Generator) -> None:
        super().__init__()
        sizes = [n_inputs, *HIDDEN_SIZES] if is_neural else [n_inputs]
        self.outcomes = torch.nn.ModuleList([_draw_head(sizes, rng), _draw_head(sizes, rng)])
        self.propensity = _draw_head([n_inputs], rng)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Return the corrections to Q(0), Q(1) and logit g, (rows, 3)."""
        return torch.cat([head(inputs) for head in (*self.outcomes, self.propensity)], dim=1)

    def in_arm(self, inputs: torch.Tensor, arm: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the corrections to Q(arm) and to logit g, which is all that the loss of one arm's units needs."""
        return self.outcomes[arm](inputs)[:, 0], self.propensity(inputs)[:, 0]


def _draw_head(sizes: list[int], rng: np.random.Generator) -> torch.nn.Sequential:
    head = torch.nn.Sequential()
    for n_inputs, n_outputs in itertools.pairwise(sizes):
        head.append(draw_layer(n_inputs, n_outputs, gain=1.0, rng=rng))
        head.append(torch.nn.ELU())
    return head.append(draw_layer(sizes[-1], 1, gain=0.0, rng=rng))
