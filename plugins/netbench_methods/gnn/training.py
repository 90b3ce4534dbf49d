"""Trains the graph neural network on one fold."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from scipy.special import expit, logit
from torch.nn.functional import binary_cross_entropy_with_logits, mse_loss

import netbench
from netbench_methods.devices import find_device, repeatable
from netbench_methods.features import append_neighbour_covariates, standardise, training_weights
from netbench_methods.gnn.attention import AttendedNeighbourhood, AttentionNetwork
from netbench_methods.gnn.messages import uses_dgl
from netbench_methods.gnn.network import Neighbourhood, Network, Targets

if TYPE_CHECKING:
    from netbench_methods.gnn import GNN

MIN_BATCHES = 5
"""The fewest batches into which the training units are split. Each step hides one batch's labels."""
BATCH_UNITS = 10_000
"""A large study is split into more batches, so that each has about this many units."""
VALIDATION_SHARE = 0.1
"""The share of the training units that validates."""
MAX_VALIDATION_UNITS = 5000
"""The largest number of units that validate, unless whole clusters do."""
PATIENCE = 12
"""Training stops after this many steps in a row fail to lower the validation loss."""
ADAM_BETAS = (0.8, 0.98)
"""The decay rates of Adam's running means of the gradient and of its square."""
ARM_CORRECTION_SCALE = 0.1
"""The factor on a correction to one arm alone, against the correction that both arms share."""
MIN_VISIBLE_SHARE = 0.1
"""The floor on the share of labels that are visible, by which the visible labels are divided."""
MIN_PROBABILITY = 1e-6
"""Probabilities are kept this far from 0 and 1, so that their logits are finite."""


def fit_network(options: GNN, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
    """Train a network on the fold's training units, and return its predictions for the test units.

    The network learns a correction to the standard linear heads, which saves most of its steps.
    """
    device = find_device(options.device)
    with repeatable(device):
        predictions = _fit_and_predict(options, fold, device, rng)
    return replace(predictions, diagnostics={**predictions.diagnostics, "on_dgl": uses_dgl(options.backend, device)})


def _fit_and_predict(
    options: GNN, fold: netbench.Fold, device: torch.device, rng: np.random.Generator
) -> netbench.Nuisances:
    outcome_scale = OutcomeScale.estimate(fold)
    predicting_all_nodes = replace(fold, test=np.arange(fold.graph.n_nodes))
    linear = netbench.linear_heads(append_neighbour_covariates(predicting_all_nodes))

    trainer = Trainer(options, fold, linear, outcome_scale, device, rng)
    validation_rows, batches = _split_into_batches(fold, rng)
    training = trainer.train(validation_rows, batches)
    gains = training.gains

    # Clusters can be learnt by heart, and a chance correction undoes the covariates' fit: both need a clear gain.
    needs_clear_gain = fold.clusters is not None or fold.covariates.shape[1] > 0
    if gains is None or (needs_clear_gain and not fold.is_clear_gain(gains, validation_rows)):
        return replace(linear.subset(fold.test), diagnostics={"steps": training.steps, "best_step": 0})

    q0, q1, logit_g = trainer.predict(fold.test).T
    q0 = netbench.limit_outcomes(fold, outcome_scale.from_network(q0))
    q1 = netbench.limit_outcomes(fold, outcome_scale.from_network(q1))
    figures = {"steps": training.steps, "best_step": training.best_step}
    return netbench.Nuisances(q0, q1, expit(logit_g), figures)


@dataclass(frozen=True)
class Training:
    """How training went."""

    steps: int = 0
    """How many steps ran."""
    best_step: int = 0
    """How many steps the weights that are kept have had."""
    gains: np.ndarray | None = None
    """Each validation unit's fall in loss, or None if no step improved on the linear predictions."""


@dataclass(frozen=True)
class OutcomeScale:
    """The scale on which the network predicts the outcome: logits if it is 0/1, and otherwise standardised."""

    binary: bool
    mean: float = 0.0
    deviation: float = 1.0

    @classmethod
    def estimate(cls, fold: netbench.Fold) -> OutcomeScale:
        """Return the scale for the fold's outcome.

        The deviation is that of the residuals from the covariates. Steps on the scale of y itself could undo the
        covariates' fit.
        """
        if fold.binary:
            return cls(binary=True)

        residuals = fold.y
        if fold.covariates.shape[1] > 0:
            covariates_alone = replace(fold, features=fold.features[:, :0], test=fold.train)
            linear = netbench.linear_heads(covariates_alone)
            residuals = fold.y - np.where(fold.t == 1, linear.q1, linear.q0)
        deviation = float(residuals.std()) or 1.0
        return cls(binary=False, mean=fold.y.mean(), deviation=deviation)

    def standardise(self, y: np.ndarray) -> np.ndarray:
        """Return observed outcomes as the loss takes them. A 0/1 outcome stays 0/1."""
        return (y - self.mean) / self.deviation

    def to_network(self, predictions: netbench.Nuisances) -> np.ndarray:
        """Return Q(0), Q(1) and logit g on the network's scale, (rows, 3)."""
        q = np.column_stack([predictions.q0, predictions.q1])
        outcomes = _finite_logit(q) if self.binary else self.standardise(q)
        return np.column_stack([outcomes, _finite_logit(predictions.g)])

    def from_network(self, q: np.ndarray) -> np.ndarray:
        """Return the network's predictions as expected outcomes."""
        return expit(q) if self.binary else self.mean + self.deviation * q


class Trainer:
    """A network with one fold's data, as tensors on its device. A row here is a position among the training units."""

    def __init__(
        self,
        options: GNN,
        fold: netbench.Fold,
        linear: netbench.Nuisances,
        outcome_scale: OutcomeScale,
        device: torch.device,
        rng: np.random.Generator,
    ) -> None:
        """Build the network that corrects the `linear` predictions, which have a row for each node."""
        self._options = options
        self._fold = fold
        self._device = device
        self._outcome_loss = binary_cross_entropy_with_logits if fold.binary else mse_loss

        offsets = outcome_scale.to_network(linear)
        self._offsets = self._to_tensor(offsets)

        feature_blocks = [fold.features, fold.covariates]
        # Fitted to a few clusters, the linear predictions would leak those clusters' labels to the network.
        if fold.clusters is None:
            feature_blocks.append(offsets)
        features = np.hstack([standardise(block) for block in feature_blocks])
        features = self._to_tensor(features)

        # The column of ones tells a unit with average labels from a node whose labels are hidden.
        standardised_labels = standardise(np.column_stack([fold.t, fold.y]))
        label_inputs = np.column_stack([standardised_labels, np.ones(len(fold.t))])
        self._label_inputs = self._to_tensor(label_inputs)
        self._training_nodes = self._to_tensor(fold.train)
        self._t = self._to_tensor(fold.t)
        self._y = self._to_tensor(outcome_scale.standardise(fold.y))
        self._weights = self._to_tensor(training_weights(fold))

        self._all_nodes: Any
        if options.architecture == "gat":
            self._all_nodes = AttendedNeighbourhood(fold.graph, options.backend, device)
        else:
            self._all_nodes = Neighbourhood(fold.graph, options.architecture, options.backend, device)
        network_class = AttentionNetwork if options.architecture == "gat" else Network
        self._network = network_class(
            features,
            n_label_columns=label_inputs.shape[1],
            all_nodes=self._all_nodes,
            width=options.width,
            layers=options.layers,
            rng=rng,
        ).to(device)

    def train(self, validation_rows: np.ndarray, batches: list[np.ndarray]) -> Training:
        """Train on each batch in turn, and keep the weights that had the lowest validation loss."""
        if not batches:
            return Training()
        network = self._network
        optimiser = torch.optim.Adam(network.parameters(), lr=self._options.learning_rate, betas=ADAM_BETAS)

        # The validation units are hidden at every step, so one pass gives both the validation and the training loss.
        n_validation = len(validation_rows)
        batches = [np.concatenate([validation_rows, batch]) for batch in batches[: self._options.steps]]
        targets = [self._all_nodes.restrict_to(self._fold.train[batch]) for batch in batches]

        validation_losses_by_step = []
        best_loss = np.inf
        best_step = 0
        best_state = copy.deepcopy(network.state_dict())
        for step in range(self._options.steps):
            turn = step % len(batches)
            predictions = self._forward(hidden_rows=batches[turn], targets=targets[turn])
            rows = self._to_tensor(batches[turn])
            losses = self._losses(predictions, rows)
            weighted_losses = losses * self._weights[rows]

            validation_losses = losses[:n_validation].detach()
            validation_losses_by_step.append(validation_losses.cpu().numpy())
            validation_loss = weighted_losses[:n_validation].mean().item()
            if validation_loss < best_loss:
                best_loss = validation_loss
                best_step = step
                best_state = copy.deepcopy(network.state_dict())
            elif step - best_step >= PATIENCE:
                break

            training_loss = weighted_losses[n_validation:].mean()
            optimiser.zero_grad()
            training_loss.backward()
            optimiser.step()

        steps = len(validation_losses_by_step)
        if best_step == 0:
            return Training(steps)
        network.load_state_dict(best_state)
        gains = validation_losses_by_step[0] - validation_losses_by_step[best_step]
        return Training(steps, best_step, gains)

    def predict(self, nodes: np.ndarray) -> np.ndarray:
        """Return Q(0), Q(1) and logit g on the network's scale, (nodes, 3), with every training label visible."""
        no_rows = np.empty(0, dtype=int)
        with torch.no_grad():
            predictions = self._forward(hidden_rows=no_rows, targets=self._all_nodes.restrict_to(nodes))
        return predictions.cpu().numpy().astype(float)

    def _forward(self, hidden_rows: np.ndarray, targets: Targets) -> torch.Tensor:
        """Return Q(0), Q(1) and logit g at the targets, with the labels of `hidden_rows` hidden."""
        # Labels are scaled as in dropout, so that hiding some keeps their mean.
        visible_share = max(1 - len(hidden_rows) / len(self._training_nodes), MIN_VISIBLE_SHARE)
        labels = torch.zeros((self._fold.graph.n_nodes, self._label_inputs.shape[1]), device=self._device)
        labels[self._training_nodes] = self._label_inputs / visible_share
        labels[self._training_nodes[hidden_rows]] = 0

        outputs = self._network(labels, targets)
        shared_correction = outputs[:, :1]
        arm_corrections = outputs[:, 1:3]
        outcome_corrections = shared_correction + ARM_CORRECTION_SCALE * arm_corrections
        propensity_correction = outputs[:, 3:]
        corrections = torch.cat([outcome_corrections, propensity_correction], dim=1)
        return targets.select(self._offsets) + corrections

    def _losses(self, predictions: torch.Tensor, rows: torch.Tensor) -> torch.Tensor:
        """Return each row's loss on its outcome, plus its cross-entropy on its treatment."""
        t = self._t[rows]
        observed_arm_q = torch.where(t == 1, predictions[:, 1], predictions[:, 0])
        outcome_losses = self._outcome_loss(observed_arm_q, self._y[rows], reduction="none")
        treatment_losses = binary_cross_entropy_with_logits(predictions[:, 2], t, reduction="none")
        return outcome_losses + treatment_losses

    def _to_tensor(self, array: np.ndarray) -> torch.Tensor:
        """Return the array on the device. Floats become float32, and integers keep their type."""
        dtype = torch.float32 if array.dtype.kind == "f" else None
        return torch.tensor(array, dtype=dtype, device=self._device)


def _finite_logit(probabilities: np.ndarray) -> np.ndarray:
    """Return the logits of probabilities that are kept just away from 0 and 1."""
    return logit(probabilities.clip(MIN_PROBABILITY, 1 - MIN_PROBABILITY))


def _split_into_batches(fold: netbench.Fold, rng: np.random.Generator) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the rows of the training units that validate, and the rows of each batch. Clusters stay whole."""
    n_units = len(fold.train)
    n_batches = max(MIN_BATCHES, n_units // BATCH_UNITS)
    if fold.clusters is not None:
        part_of_row = fold.parts(n_batches + 1, rng)
        parts = [np.flatnonzero(part_of_row == part) for part in np.unique(part_of_row)]
        return parts[0], parts[1:]

    n_validation = min(int(VALIDATION_SHARE * n_units), MAX_VALIDATION_UNITS)
    n_validation = max(1, n_validation)
    shuffled_rows = rng.permutation(n_units)
    training_rows = shuffled_rows[n_validation:]
    batches = np.array_split(training_rows, min(len(training_rows), n_batches))
    return shuffled_rows[:n_validation], batches
