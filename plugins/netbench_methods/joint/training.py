"""Trains the vectors and the heads together on one fold, and stops by the loss on held-out training units."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import torch
from scipy.special import expit

import netbench
from netbench_methods.devices import find_device, repeatable
from netbench_methods.features import standardise, training_weights
from netbench_methods.gnn.training import OutcomeScale
from netbench_methods.joint.heads import Heads
from netbench_methods.joint.losses import edge_loss, label_losses
from netbench_methods.joint.subgraphs import Batch, Sampler
from netbench_methods.kernels.walks import Walker

if TYPE_CHECKING:
    from netbench_methods.relational_erm import RelationalERM

SUBGRAPHS_PER_BATCH = 100
WARM_UP_STEPS = 100
"""The vectors' learning rate rises evenly over this many steps, and then stays. Both numbers are the authors'."""
N_PARTS = 10
"""The training units are split into this many parts, of which one validates."""
STEPS_BETWEEN_CHECKS = 5
PATIENCE = 30
"""Training stops once the validation loss has not clearly fallen for this many steps."""
CLEAR_FALL = 1e-3
"""The least fall in the validation loss that is worth more steps."""
NEURAL_RATE = 1e-3
LINEAR_RATE = 1e-2
"""Adam's learning rates for the heads."""
MAX_STEP_SHARE = 0.1
"""No vector moves in one step by more than this share of a typical vector's length. A hub is met hundreds of times in
a batch, and a large label weight multiplies every error, so either could otherwise make training diverge."""


@dataclass(frozen=True)
class Trained:
    """The result of joint training."""

    vectors: np.ndarray
    """(nodes, dimensions)."""
    predictions: netbench.Nuisances
    """The heads' own predictions for the fold's test units."""


def train_in_torch(options: RelationalERM, fold: netbench.Fold, rng: np.random.Generator) -> Trained:
    """Return the vectors and the heads' predictions, from the step that had the lowest validation loss."""
    device = find_device(options.device)
    with repeatable(device):
        model = JointModel(options, fold, device, rng)
        figures = _train(model, options, fold, rng)
        q0, q1, logit_g = model.predict(fold.test).T
    q0 = netbench.limit_outcomes(fold, model.outcome_scale.from_network(q0))
    q1 = netbench.limit_outcomes(fold, model.outcome_scale.from_network(q1))
    return Trained(model.vectors.cpu().numpy(), netbench.Nuisances(q0, q1, expit(logit_g), figures))


class JointModel:
    """Every node's vector, the heads, and one fold's labels by node, all on one device."""

    def __init__(
        self, options: RelationalERM, fold: netbench.Fold, device: torch.device, rng: np.random.Generator
    ) -> None:
        self._options = options
        self._device = device
        self._binary = fold.binary
        self._is_neural = options.heads == "neural"
        self.outcome_scale = OutcomeScale.estimate(fold)
        self.vectors = self._to_tensor(fold.features)
        self.typical_length = float(np.sqrt(np.square(fold.features, dtype=float).sum(axis=1).mean())) or 1.0

        # The heads correct a linear fit of the covariates, so that stopping early leaves none of their confounding.
        every_node = np.arange(fold.graph.n_nodes)
        linear = netbench.linear_heads(replace(fold, features=fold.features[:, :0], test=every_node))
        self._offsets = self._to_tensor(self.outcome_scale.to_network(linear))
        self._covariates = self._to_tensor(standardise(fold.covariates))
        self.heads = Heads(fold.features.shape[1] + fold.covariates.shape[1], self._is_neural, rng).to(device)

        # A node with no labels is in neither arm.
        self._arms = np.full(fold.graph.n_nodes, -1)
        self._arms[fold.train] = fold.t
        y = np.zeros(fold.graph.n_nodes)
        y[fold.train] = self.outcome_scale.standardise(fold.y)
        self._y = self._to_tensor(y)

    def loss(self, vectors: torch.Tensor, batch: Batch, unit_weights: np.ndarray) -> tuple[torch.Tensor, torch.Tensor]:
        """Return a batch's edge loss and label loss. `vectors` are its nodes', and `unit_weights` are by node."""
        visits = batch.visits(with_negatives=self._is_neural)
        of_labels = self.label_loss(vectors, batch.nodes, visits * unit_weights[batch.nodes])
        return edge_loss(vectors, batch, self._options.window, as_in_kernel=not self._is_neural), of_labels

    def label_loss(self, vectors: torch.Tensor, nodes: np.ndarray, weights: np.ndarray) -> torch.Tensor:
        """Return the weighted sum of some nodes' label losses. Each argument has a row for each of those nodes."""
        total = torch.zeros((), device=self._device)
        for arm in (0, 1):
            rows = np.flatnonzero((self._arms[nodes] == arm) & (weights > 0))
            units = torch.as_tensor(nodes[rows], device=self._device)
            own_vectors = vectors.index_select(0, torch.as_tensor(rows, device=self._device))
            inputs = self._inputs(own_vectors, units)
            q_correction, g_correction = self.heads.in_arm(inputs, arm)
            q = q_correction + self._offsets[units, arm]
            logit_g = g_correction + self._offsets[units, 2]
            losses = label_losses(q, logit_g, torch.full_like(q, arm), self._y[units], self._binary)
            total = total + losses @ self._to_tensor(weights[rows])
        return total

    def mean_label_loss(self, nodes: np.ndarray, weights: np.ndarray) -> torch.Tensor:
        """Return the weighted mean of some nodes' label losses, at their vectors as they stand."""
        return self.label_loss(self.vectors[torch.as_tensor(nodes)], nodes, weights / weights.sum())

    def predict(self, nodes: np.ndarray) -> np.ndarray:
        """Return Q(0), Q(1) and logit g on the network's scale, (nodes, 3)."""
        units = torch.tensor(nodes, device=self._device)
        with torch.no_grad():
            predictions = self._offsets[units] + self.heads(self._inputs(self.vectors[units], units))
        return predictions.cpu().numpy().astype(float)

    def descend(self, batch: Batch, unit_weights: np.ndarray, rate: float) -> None:
        """Take a step on the batch's own vectors, and leave the heads with the gradient of the label loss."""
        nodes = torch.as_tensor(batch.nodes, device=self._device)
        vectors = self.vectors[nodes].requires_grad_()
        of_edges, of_labels = self.loss(vectors, batch, unit_weights)
        # Adam ignores the scale of the heads' gradient, so the label weight is left out of it, and may be 0.
        (edge_gradient,) = torch.autograd.grad(of_edges, vectors)
        vectors.grad = torch.zeros_like(vectors)
        of_labels.backward()

        steps = rate * (edge_gradient + self._options.label_weight * vectors.grad)
        steps = steps.renorm(p=2, dim=0, maxnorm=MAX_STEP_SHARE * self.typical_length)
        self.vectors[nodes] = vectors.detach() - steps
        visits_per_node = batch.walks.size / len(self.vectors)
        self.vectors *= math.exp(-self._options.weight_decay * rate * visits_per_node)

    def _inputs(self, vectors: torch.Tensor, units: torch.Tensor) -> torch.Tensor:
        """Return the heads' inputs. The vectors' entries are scaled to about 1, as the covariates are."""
        scale = math.sqrt(vectors.shape[1]) / self.typical_length
        return torch.cat([scale * vectors, self._covariates[units]], dim=1)

    def _to_tensor(self, array: np.ndarray) -> torch.Tensor:
        return torch.tensor(array, dtype=torch.float32, device=self._device)


def _train(
    model: JointModel, options: RelationalERM, fold: netbench.Fold, rng: np.random.Generator
) -> dict[str, float]:
    """Train the model, and leave it at its best step. Return how many steps ran, and which was best."""
    validates = fold.parts(N_PARTS, rng) == 0
    weights = training_weights(fold)
    unit_weights = np.zeros(fold.graph.n_nodes)
    unit_weights[fold.train[~validates]] = weights[~validates]

    moves_vectors = options.joint and fold.graph.n_edges > 0
    sampler = Sampler(fold.graph, Walker(fold.graph, options.p, options.q), rng) if moves_vectors else None
    nodes_per_walk = max(2, options.walk_length // options.window)
    optimiser = _heads_optimiser(model.heads, is_neural=options.heads == "neural")

    best_loss = math.inf
    best_step = 0
    last_clear_fall = 0
    best = (model.vectors, model.heads)
    for step in range(options.steps + 1):
        if step % STEPS_BETWEEN_CHECKS == 0 or step == options.steps:
            with torch.no_grad():
                loss = model.mean_label_loss(fold.train[validates], weights[validates]).item()
            if loss < best_loss - CLEAR_FALL:
                last_clear_fall = step
            if loss < best_loss:
                best_loss = loss
                best_step = step
                best = (model.vectors.clone(), copy.deepcopy(model.heads))
            if step == options.steps or step - last_clear_fall >= PATIENCE or validates.all():
                break

        optimiser.zero_grad()
        if sampler is None:
            model.mean_label_loss(fold.train[~validates], weights[~validates]).backward()
        else:
            batch = sampler.draw(SUBGRAPHS_PER_BATCH, nodes_per_walk, options.negatives)
            model.descend(batch, unit_weights, options.joint_rate * min(1, (step + 1) / WARM_UP_STEPS))
        optimiser.step()

    model.vectors, model.heads = best
    return {"steps": step, "best_step": best_step, "validation_loss": best_loss}


def _heads_optimiser(heads: Heads, is_neural: bool) -> torch.optim.Adam:
    outcomes = {"params": heads.outcomes.parameters(), "lr": NEURAL_RATE if is_neural else LINEAR_RATE}
    return torch.optim.Adam([outcomes, {"params": heads.propensity.parameters(), "lr": LINEAR_RATE}])
