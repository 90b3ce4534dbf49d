"""The checks of a simulator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from netbench.core.contracts import checked_simulation
from netbench.core.errors import InputError, OptionError
from netbench.core.interfaces import Simulator
from netbench.core.records import Fitted, Network, Simulation, is_binary
from netbench.discovery.registry import Registry
from netbench.planning.inputs import Population
from netbench.planning.packing import unpack_nuisances
from netbench.planning.tasks import Task, TaskMaker
from netbench.testing.checklist import USE_RNG, Checklist, Failure, Skip
from netbench.testing.isolation import Roles, as_sent, check_sent, inputs_of, results_of_uses
from netbench.testing.snapshots import agree
from netbench.testing.specimens import FOLDS, block_network, word_counts

NODES = 600
DRAWS = 60
ALLOWED_STANDARD_ERRORS = 6
"""How far a moment may be from 0. Chance passes this in about 1 of 10 million tests of one moment."""
ALLOWED_OFFSET = 0.005
"""As a share of the outcome's scale. It allows for rounding, and for events too rare to have been drawn."""
ROUNDING = 1e-9
TRUTH_ADVICE = (
    "mu0 and mu1 must be each unit's expected y without and with treatment, on the scale of y and with every "
    "confounder's part in them. Draw y as np.where(t == 1, mu1, mu0) plus noise of mean 0."
)


@dataclass(frozen=True, eq=False)
class ReadySimulator:
    """A simulator with all that it needs to draw."""

    simulator: Simulator
    network: Network
    """The result of its `prepare_network`."""
    fitted: Sequence[Fitted]
    """The answers to its `uses()`."""

    def draw(self, seed: int) -> Simulation:
        """Return one replicate, under the contract that a run applies."""
        draw = self.simulator.simulate(self.network, np.random.default_rng(seed), *self.fitted)
        return checked_simulation(self.simulator, draw, self.network.graph)


def check_simulator(simulator: Simulator, registry: Registry, checklist: Checklist, network: Network | None) -> None:
    """Check that a simulator's draws are valid and repeatable, and match the truth that it states.

    Without a `network`, it is checked on a small block model.
    """
    is_specimen = network is None
    given_network = network or _specimen(simulator)
    simulator = _with_a_confounder(simulator, given_network)
    sent = as_sent(simulator)

    def begin() -> tuple[ReadySimulator, Simulation]:
        try:
            prepared = _prepared(simulator, given_network, registry)
        except InputError as error:
            hint = " To check it on another network, name a dataset with --dataset." if is_specimen else ""
            raise OptionError(f"{error}{hint}", getattr(error, "option", "")) from None
        ready = ReadySimulator(simulator, prepared, _fitted(simulator, given_network, registry))
        return ready, ready.draw(seed=0)

    begun = checklist.first_call(begin, given_network)
    if begun is None:
        return
    ready, first = begun

    checklist.same_seed(first, lambda: ready.draw(seed=0))
    if is_specimen:
        _check_isolated_nodes(simulator, registry, checklist)
    _check_units(first, given_network, checklist)
    # A worker also splits the draw into folds, which takes both arms.
    if checklist.last_passed:
        inputs = partial(_inputs_of_a_draw, simulator, given_network, registry)
        check_sent(sent, checklist, "simulate", inputs, folds=FOLDS)

    draws = _check_replicates_differ(ready, first, checklist)
    with checklist.check("truth matches outcomes", TRUTH_ADVICE):
        if not draws:
            raise Skip("This needs replicates that differ.")
        if first.truth_error:
            raise Skip("Its truth is itself an estimate.")
        _check_truth(draws)


def _specimen(simulator: Simulator, ragged: bool = False) -> Network:
    """Return a small network with what the simulator reads: labels of its own, or sparse covariates."""
    reads_labels = simulator.same_every_replicate or "treatment" in type(simulator).model_fields
    network = block_network(NODES, ragged=ragged, labelled=reads_labels)
    if simulator.takes_sparse_covariates:
        return replace(network, covariates=word_counts(NODES))
    return network


def _with_a_confounder(simulator: Simulator, network: Network) -> Simulator:
    """Return the simulator with the network's first confounder, where it leaves that option to the dataset."""
    if getattr(simulator, "confounder", "") is not None:
        return simulator
    if not network.confounders:
        raise OptionError("the dataset lists no confounders. Set the option confounder.", "confounder")
    return type(simulator).model_validate({**dict(simulator), "confounder": network.confounders[0]})


def _prepared(simulator: Simulator, network: Network, registry: Registry) -> Network:
    maker = TaskMaker(network.graph, registry, 0)
    population = maker.population(simulator, Population.of(network, FOLDS))
    return population.seen_by(simulator)


def _fitted(simulator: Simulator, network: Network, registry: Registry) -> list[Fitted]:
    maker = TaskMaker(network.graph, registry, 0)
    fits = results_of_uses(lambda: maker.fitted(simulator, Population.of(network, FOLDS)))
    return [Fitted(fit.arrays["units"], unpack_nuisances(fit)) for fit in fits]


def _inputs_of_a_draw(simulator: Simulator, network: Network, registry: Registry) -> Roles:
    maker = TaskMaker(network.graph, registry, 0)
    (task,) = maker.simulate(simulator, Population.of(network, FOLDS), replicate=0).splits
    assert isinstance(task, Task)
    return inputs_of(task)


def _check_isolated_nodes(simulator: Simulator, registry: Registry, checklist: Checklist) -> None:
    with checklist.check("isolated nodes", "Give a node without links finite values, or leave it out of units."):
        ragged = _specimen(simulator, ragged=True)
        prepared = _prepared(simulator, ragged, registry)
        fitted = _fitted(simulator, ragged, registry)
        ReadySimulator(simulator, prepared, fitted).draw(seed=0)


def _check_units(draw: Simulation, network: Network, checklist: Checklist) -> None:
    with checklist.check("eligible units", "Choose the units from np.flatnonzero(network.eligible)."):
        is_eligible = np.asarray(network.eligible)[draw.units]
        ineligible = int((~is_eligible).sum())
        if ineligible:
            raise Failure(f"{ineligible} of its units are nodes that the dataset does not allow as units.")

    with checklist.check("both arms", "Keep the propensities away from 0 and 1."):
        units = len(draw.t)
        treated = int(draw.t.sum())
        if min(treated, units - treated) < FOLDS:
            raise Failure(f"It treated {treated} of {units} units, which leaves an arm too small for the folds.")


def _check_replicates_differ(ready: ReadySimulator, first: Simulation, checklist: Checklist) -> list[Simulation]:
    """Check that other seeds give other labels. Return their draws, or none where the check did not pass."""
    with checklist.check("replicates differ", USE_RNG):
        if ready.simulator.same_every_replicate:
            raise Skip("It declares that they do not.")
        draws = [ready.draw(seed) for seed in range(1, DRAWS + 1)]
        if all(agree([first.t, first.y], [draw.t, draw.y]) for draw in draws):
            raise Failure("Every seed gave the same t and y. If that is meant, set same_every_replicate = True.")
        return draws
    return []


def _check_truth(draws: Sequence[Simulation]) -> None:
    """Check that in each arm, y − mu has mean 0 and no trend.

    The error comes from the spread between draws, so it holds where the noise of linked units is correlated.
    """
    scale = _outcome_scale(draws)
    for arm, arm_name in ((1, "treated"), (0, "untreated")):
        moments: dict[str, list[float]] = {}
        for draw in draws:
            for description, moment in _residual_moments(draw, arm).items():
                moments.setdefault(description, []).append(moment)

        for description, values in moments.items():
            if len(values) < DRAWS // 2:
                continue
            mean = float(np.mean(values))
            allowed_noise = ALLOWED_STANDARD_ERRORS * np.std(values, ddof=1) / math.sqrt(len(values))
            if abs(mean) > ALLOWED_OFFSET * scale + allowed_noise:
                raise Failure(f"Among the {arm_name}, y − mu{arm} {description} {mean:.3g}, where it should be 0.")


def _outcome_scale(draws: Sequence[Simulation]) -> float:
    if is_binary(draws[0].y):
        return 1.0
    standard_deviations = [draw.y.std() for draw in draws]
    return float(np.mean(standard_deviations)) + ROUNDING


def _residual_moments(draw: Simulation, arm: int) -> dict[str, float]:
    """Return the mean of y − mu in one arm, and its slope on each part of the truth, by words that describe them."""
    in_arm = draw.t == arm
    if not in_arm.any():
        return {}
    mu = draw.mu1 if arm == 1 else draw.mu0
    residuals = (draw.y - mu)[in_arm]
    moments = {"has mean": float(residuals.mean())}

    regressors = {"mu0": draw.mu0, "mu1 − mu0": draw.mu1 - draw.mu0}
    for index, confounder in enumerate(draw.confounders.T):
        regressors[f"confounder {index}"] = confounder
    for name, values in regressors.items():
        centred = values[in_arm] - values[in_arm].mean()
        varies = centred.std() > ROUNDING * (1 + np.abs(values).max())
        if varies:
            slope = np.mean(residuals * centred) / centred.std()
            moments[f"moves, for each standard deviation of {name}, by"] = float(slope)
    return moments
