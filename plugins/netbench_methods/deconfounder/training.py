"""Trains the representation and its heads on one fold."""

import copy
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits, mse_loss

import netbench
from netbench_methods.deconfounder import NetworkDeconfounder, TwoHeaded
from netbench_methods.deconfounder.model import Model
from netbench_methods.deconfounder.wasserstein import wasserstein
from netbench_methods.devices import find_device, repeatable
from netbench_methods.features import training_weights
from netbench_methods.gnn.messages import uses_dgl

N_PARTS = 5
"""The training units are split into this many parts, of which one validates."""
PATIENCE = 80
"""Training stops after this many epochs in a row fail to lower the validation loss."""
MAX_TRANSPORTED_UNITS = 512
"""The Wasserstein penalty uses at most this many units of each arm, drawn afresh in each epoch."""


@dataclass(frozen=True)
class Units:
    """Some of the training units, as tensors: the controls, and then the treated."""

    nodes_by_arm: list[torch.Tensor]
    """Each arm's node positions."""
    y_by_arm: list[torch.Tensor]
    """Each arm's outcomes, standardised unless they are 0/1."""
    weights: torch.Tensor
    """The survey weights of the controls, followed by those of the treated."""
    binary: bool
    """Whether the outcome is 0/1."""

    def loss(self, model: Model, representation_by_arm: list[torch.Tensor]) -> torch.Tensor:
        """Return the weighted mean loss of the model's heads, given these units' rows of the representation."""
        criterion = binary_cross_entropy_with_logits if self.binary else mse_loss
        losses = []
        for arm in (0, 1):
            predictions = model.predict_outcome(representation_by_arm[arm], arm)
            losses.append(criterion(predictions, self.y_by_arm[arm], reduction="none"))
        return torch.cat(losses) @ self.weights / self.weights.sum()


def fit_heads(options: TwoHeaded, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
    """Train a model on the fold's training units, and return its predictions for the test units."""
    device = find_device(options.device)
    # Weight decay drives idle weights into the subnormal range, where a CPU's arithmetic is a hundred times slower.
    torch.set_flush_denormal(True)
    try:
        with repeatable(device):
            return _fit_and_predict(options, fold, device, rng)
    finally:
        torch.set_flush_denormal(False)


def _fit_and_predict(
    options: TwoHeaded, fold: netbench.Fold, device: torch.device, rng: np.random.Generator
) -> netbench.Nuisances:
    y_mean = 0.0
    y_scale = 1.0
    if not fold.binary:
        y_mean = fold.y.mean()
        y_scale = fold.y.std() or 1.0
    y = (fold.y - y_mean) / y_scale

    trains, validates = _split_for_validation(fold, rng)
    training_units = _select_units(fold, y, trains, device)
    validation_units = _select_units(fold, y, validates, device)
    model = Model(options, fold, device, rng).to(device)
    figures = _train(model, options, training_units, validation_units, device, rng)
    if isinstance(options, NetworkDeconfounder):
        figures["on_dgl"] = uses_dgl(options.backend, device)

    model.eval()
    with torch.no_grad():
        representation = model.represent()
        test_rows = representation[torch.tensor(fold.test, device=device)]
        outcomes = torch.stack([model.predict_outcome(test_rows, arm) for arm in (0, 1)])
        if fold.binary:
            outcomes = outcomes.sigmoid()
    scaled_outcomes = outcomes.cpu().numpy().astype(float)
    q0, q1 = netbench.limit_outcomes(fold, scaled_outcomes * y_scale + y_mean)

    # The published models predict no treatment, so the standard head does that from their representation.
    features = representation.cpu().numpy()
    linear = netbench.linear_heads(replace(fold, features=features))
    return netbench.Nuisances(q0, q1, linear.g, figures)


def _split_for_validation(fold: netbench.Fold, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the training units to train on, and of the training units to validate on."""
    validates = fold.parts(N_PARTS, rng) == 0
    remaining_t = fold.t[~validates]
    both_arms_remain = (remaining_t == 0).any() and (remaining_t == 1).any()
    if both_arms_remain and validates.any():
        return ~validates, validates
    # Where an arm is too small to spare any units, the model is validated on the units that it trains on.
    every_unit = np.ones(len(fold.train), dtype=bool)
    return every_unit, every_unit


def _select_units(fold: netbench.Fold, y: np.ndarray, mask: np.ndarray, device: torch.device) -> Units:
    """Return the training units that `mask` marks. `y` holds the outcomes of all training units."""
    rows_by_arm = [np.flatnonzero(mask & (fold.t == arm)) for arm in (0, 1)]
    weights = training_weights(fold)[np.concatenate(rows_by_arm)]
    return Units(
        nodes_by_arm=[torch.tensor(fold.train[rows], device=device) for rows in rows_by_arm],
        y_by_arm=[torch.tensor(y[rows], dtype=torch.float32, device=device) for rows in rows_by_arm],
        weights=torch.tensor(weights, dtype=torch.float32, device=device),
        binary=fold.binary,
    )


def _train(
    model: Model,
    options: TwoHeaded,
    training_units: Units,
    validation_units: Units,
    device: torch.device,
    rng: np.random.Generator,
) -> dict[str, float]:
    """Train the model by full-batch Adam, and leave it with the weights that had the lowest validation loss.

    Return how many epochs ran, and how many those weights have had.
    """
    optimiser = torch.optim.Adam(
        model.parameters(), lr=options.learning_rate, weight_decay=options.weight_decay, fused=device.type == "cpu"
    )
    best_loss = np.inf
    best_epoch = 0
    best_state = copy.deepcopy(model.state_dict())

    for epoch in range(options.epochs):
        model.train()
        representation = model.represent()

        validation_loss = _validate(model, representation, validation_units)
        if validation_loss < best_loss:
            best_loss = validation_loss
            best_epoch = epoch
            best_state = copy.deepcopy(model.state_dict())
        elif epoch - best_epoch >= PATIENCE:
            break

        model.train()
        representation_by_arm = [representation.index_select(0, nodes) for nodes in training_units.nodes_by_arm]
        loss = training_units.loss(model, representation_by_arm)
        if options.penalty > 0:
            controls = _subsample(representation_by_arm[0], rng)
            treated = _subsample(representation_by_arm[1], rng)
            loss = loss + options.penalty * wasserstein(controls, treated)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()

    model.load_state_dict(best_state)
    return {"epochs": epoch + 1, "best_epoch": best_epoch}


def _validate(model: Model, representation: torch.Tensor, units: Units) -> float:
    """Return the units' loss without dropout, given the representation from training. The model is left in eval."""
    model.eval()
    with torch.no_grad():
        # With one layer, dropout comes only after the representation, which therefore need not be computed again.
        if len(model.body) > 1:
            representation = model.represent()
        representation_by_arm = [representation[nodes] for nodes in units.nodes_by_arm]
        return units.loss(model, representation_by_arm).item()


def _subsample(rows: torch.Tensor, rng: np.random.Generator) -> torch.Tensor:
    chosen = rng.permutation(len(rows))[:MAX_TRANSPORTED_UNITS]
    return rows[chosen]
