"""The checks of a simulator."""

import math
from collections.abc import Sequence

import numpy as np

from netbench.core.contracts import checked_simulation, locked
from netbench.core.errors import InputError, OptionError, PluginError
from netbench.core.interfaces import Method, Simulator
from netbench.core.records import Fitted, Network, Nuisances, Simulation, is_binary
from netbench.discovery.options import configure
from netbench.discovery.registry import Registry
from netbench.fitting.crossfit import Labelled, cross_fit, draw_folds
from netbench.planning.tasks import MOST_NESTING
from netbench.testing.findings import USE_RNG, Checklist, Failure, Skip, same, snapshot
from netbench.testing.methods import label_free_step
from netbench.testing.specimens import FOLDS, block_network

NODES = 600
DRAWS = 60
STANDARD_ERRORS = 6
"""Chance passes this in about 1 of 10 million tests of one moment."""
SLACK = 0.005
"""As a share of the outcome's scale. It allows for rounding, and for events too rare to have been drawn."""


def check_simulator(simulator: Simulator, registry: Registry, checklist: Checklist, network: Network | None) -> None:
    own = network is None
    given = network or block_network(NODES)
    if getattr(simulator, "confounder", "") is None:
        if not given.confounders:
            raise OptionError("the dataset lists no confounders. Set the option confounder.", "confounder")
        simulator = type(simulator).model_validate(dict(simulator) | {"confounder": given.confounders[0]})
    fitted: list[Fitted] = []

    def begin() -> Simulation:
        try:
            simulator.check(given)
        except OptionError as error:
            hint = " To check it on another network, name a dataset with --dataset." if own else ""
            raise OptionError(f"{error}{hint}", error.option) from None
        fitted.extend(_fitted(simulator, given, registry))
        return _draw(simulator, given, fitted, 0)

    if (first := checklist.first_call(begin, given)) is None:
        return
    checklist.same_seed(first, lambda: _draw(simulator, given, fitted, 0))
    if own:
        with checklist.check("isolated nodes", "Give a node without links finite values, or leave it out of units."):
            ragged = block_network(NODES, ragged=True)
            _draw(simulator, ragged, _fitted(simulator, ragged, registry), 0)
    with checklist.check("eligible units", "Choose the units from np.flatnonzero(network.eligible)."):
        if barred := int((~np.asarray(given.eligible)[first.units]).sum()):
            raise Failure(f"{barred} of its units are nodes that the dataset does not allow as units.")
    with checklist.check("both arms", "Keep the propensities away from 0 and 1."):
        if min(treated := int(first.t.sum()), len(first.t) - treated) < FOLDS:
            raise Failure(f"It treated {treated} of {len(first.t)} units, which leaves an arm too small for the folds.")
    draws: list[Simulation] = []
    with checklist.check("replicates differ", USE_RNG):
        drawn = [_draw(simulator, given, fitted, seed) for seed in range(1, DRAWS + 1)]
        if all(same(snapshot([first.t, first.y]), snapshot([draw.t, draw.y])) for draw in drawn):
            raise Failure("Every seed gave the same t and y.")
        draws = drawn
    mend = (
        "mu0 and mu1 must be each unit's expected y without and with treatment, on the scale of y and with every "
        "confounder's part in them. Draw y as np.where(t == 1, mu1, mu0) plus noise of mean 0."
    )
    with checklist.check("truth matches outcomes", mend):
        if not draws:
            raise Skip("This needs replicates that differ.")
        _check_truth(draws)


def _draw(simulator: Simulator, network: Network, fitted: Sequence[Fitted], seed: int) -> Simulation:
    draw = simulator.simulate(network, np.random.default_rng(seed), *fitted)
    return checked_simulation(simulator, draw, network.graph)


def _fitted(simulator: Simulator, network: Network, registry: Registry, depth: int = 0) -> list[Fitted]:
    """The answers to `uses()`, as a run would give them."""
    if depth > MOST_NESTING:
        raise PluginError(f'the simulator "{simulator.name}" builds on itself, through uses(). Ask for another.')
    answers = []
    for request in simulator.uses():
        try:
            base = configure(registry.find(request.simulator.name, Simulator), request.simulator.options)
            method = configure(registry.find(request.method.name, Method), request.method.options)
        except InputError as error:
            raise Failure(f"Its uses() asks for what cannot be had: {error}") from None
        base.check(network)
        method.check()
        draw = _draw(base, network, _fitted(base, network, registry, depth + 1), DRAWS + 1 + depth)
        if method.sees_confounders:
            features = np.zeros((network.graph.n_nodes, draw.confounders.shape[1]))
            features[draw.units] = draw.confounders
        else:
            features = label_free_step(method, network.graph, registry)
        folds = draw_folds(draw.t, FOLDS, np.random.default_rng(0))
        data = Labelled(network.graph, np.asarray(network.covariates), draw.units, draw.t, draw.y, folds)
        nuisances = cross_fit(method, features, data, 0)
        answers.append(Fitted(locked(draw.units), Nuisances(*map(locked, vars(nuisances).values()))))
    return answers


def _check_truth(draws: Sequence[Simulation]) -> None:
    """In each arm, y − mu must have mean 0 and no trend.

    The error comes from the spread between draws, so it holds where the noise of linked units is correlated.
    """
    scale = 1.0 if is_binary(draws[0].y) else float(np.mean([draw.y.std() for draw in draws])) + 1e-9
    for arm, word in ((1, "treated"), (0, "untreated")):
        moments: dict[str, list[float]] = {}
        for draw in (draw for draw in draws if (draw.t == arm).any()):
            inside = draw.t == arm
            residual = (draw.y - (draw.mu1 if arm else draw.mu0))[inside]
            moments.setdefault("has mean", []).append(float(residual.mean()))
            trends = {"mu0": draw.mu0, "mu1 − mu0": draw.mu1 - draw.mu0}
            trends |= {f"confounder {index}": column for index, column in enumerate(draw.confounders.T)}
            for name, values in trends.items():
                x = values[inside] - values[inside].mean()
                if x.std() > 1e-9 * (1 + np.abs(values).max()):
                    slope = float(np.mean(residual * x) / x.std())
                    moments.setdefault(f"moves, for each standard deviation of {name}, by", []).append(slope)
        for claim, found in moments.items():
            mean = float(np.mean(found))
            if len(found) < DRAWS // 2:
                continue
            if abs(mean) > SLACK * scale + STANDARD_ERRORS * np.std(found, ddof=1) / math.sqrt(len(found)):
                raise Failure(f"Among the {word}, y − mu{arm} {claim} {mean:.3g}, where it should be 0.")
