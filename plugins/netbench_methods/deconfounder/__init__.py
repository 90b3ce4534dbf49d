"""A learnt representation with an outcome head for each arm: TARNet, CFR and the Network Deconfounder."""

from typing import Literal

import numpy as np
from pydantic import Field

import netbench
from netbench_methods.on_torch import OnDGL, OnTorch


class TwoHeaded(OnTorch):
    """The base of methods that learn one representation, and an outcome head on it for each arm."""

    width: int = Field(default=100, ge=1, le=2048)
    """The number of units in each hidden layer."""
    layers: int = Field(default=1, ge=1, le=8)
    """The number of layers of the representation."""
    head_layers: int = Field(default=2, ge=0, le=8)
    """The number of hidden layers in each arm's head."""
    penalty: float = Field(default=0.0, ge=0)
    """The weight of the Wasserstein distance between the arms' representations."""
    dropout: float = Field(default=0.1, ge=0, lt=1)
    """The share of hidden values that each step of training sets to 0."""
    learning_rate: float = Field(default=0.01, gt=0, le=1)
    """Adam's learning rate."""
    weight_decay: float = Field(default=1e-4, ge=0)
    """A penalty on the squares of the network's weights."""
    epochs: int = Field(default=400, ge=1)
    """The largest number of epochs. Training stops when the loss on a part of the training units stops falling."""

    def fit(self, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
        from netbench_methods.deconfounder.training import fit_heads

        return fit_heads(self, fold, rng)


class TARNet(TwoHeaded):
    """A neural network on a unit's own covariates, with a head for each arm. It ignores the links.

    With `penalty` above 0 it is CFR (Shalit, Johansson and Sontag 2017).
    """

    name = "tarnet"

    weight_decay: float = Field(default=1e-3, ge=0)
    """A penalty on the squares of the network's weights."""


class NetworkDeconfounder(TwoHeaded, OnDGL):
    """The Network Deconfounder (Guo, Li and Liu 2020): graph layers over the covariates, and a head for each arm."""

    name = "netdeconf"

    penalty: float = Field(default=1e-4, ge=0)
    """The weight of the Wasserstein distance between the arms' representations."""
    aggregation: Literal["sum", "gcn"] = "sum"
    """sum adds a node to its neighbours, over the mean degree. gcn divides by the roots of both ends' degrees."""
    own_weight: float = Field(default=1.0, gt=0)
    """How many neighbours a node itself counts as. 1 is the published graph layer."""
