"""Expands a suite into the rows of its result, and the task that fills each."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netbench.core.columns import NO_METHOD
from netbench.core.contracts import checked_network
from netbench.core.errors import InputError, NetbenchError, PluginError, StorageError, describe, suggest
from netbench.core.interfaces import Dataset, Estimator, Method, Simulator
from netbench.core.records import Network
from netbench.discovery import fingerprints
from netbench.discovery.options import configure, dumped
from netbench.fitting.crossfit import pairs_with
from netbench.planning.entries import Entry
from netbench.planning.suite import Suite
from netbench.planning.tasks import BenchmarkMaker, Task

MOST_ROWS = 500_000
Pair = tuple[Entry[Method] | None, Entry[Estimator]]


@dataclass(frozen=True)
class Row:
    """`names` holds the columns that say which row this is."""

    names: Mapping[str, Any]
    task: Task


@dataclass(frozen=True)
class Loaded:
    """A dataset, with the simulations to run on it."""

    entry: Entry[Dataset]
    network: Network
    maker: BenchmarkMaker
    simulators: list[Entry[Simulator]]


@dataclass(frozen=True)
class Plan:
    suite: Suite
    datasets: list[Loaded]
    pairs: list[Pair]
    rows: list[Row]
    notes: list[str]
    """What the user should read before the run."""


@contextmanager
def _blaming(suite: Suite, entry: Entry[Any], context: str = "") -> Iterator[None]:
    """Lay an error at the line of the entry, or of its option."""
    try:
        yield
    except StorageError:
        raise
    except NetbenchError as error:
        kind = PluginError if isinstance(error, PluginError) else InputError
        place = suite.document.where((*entry.place, getattr(error, "option", "")))
        raise kind(f"{place}: {context}{error}") from None
    except Exception as error:
        message = f'the {entry.plugin.kind} "{entry.plugin.name}" failed: {describe(error)}'
        raise PluginError(f"{suite.document.where(entry.place)}: {context}{message}") from error


def make_plan(suite: Suite) -> Plan:
    """Load the data, and refuse all that can be refused before training."""
    settings = suite.settings
    pairs: list[Pair] = [(None, entry) for entry in suite.estimators if entry.plugin.needs == "labels"]
    pairs += [(m, e) for m in suite.methods for e in suite.estimators if pairs_with(e.plugin, m.plugin)]
    _limit(suite, len(suite.datasets) * len(suite.simulators) * settings.replicates * len(pairs))
    notes = list(suite.document.warnings)
    for method in suite.methods:
        with _blaming(suite, method):
            method.plugin.check()
    everything: list[Entry[Any]] = [*suite.methods, *suite.estimators]
    for entry in everything:
        if not any(entry is member for pair in pairs for member in pair):
            notes.append(f'The {entry.plugin.kind} "{entry.label}" pairs with nothing in this suite, and is not run.')
    everything += [*suite.datasets, *suite.simulators]
    for entry in everything:
        with _blaming(suite, entry):
            notes += entry.plugin.notes()

    datasets = [_load(suite, entry) for entry in suite.datasets]
    _limit(suite, sum(len(loaded.simulators) for loaded in datasets) * settings.replicates * len(pairs))
    rows = [row for loaded in datasets for row in _rows(suite, loaded, pairs)]
    return Plan(suite, datasets, pairs, rows, list(dict.fromkeys(notes)))


def _limit(suite: Suite, rows: int) -> None:
    if rows > MOST_ROWS:
        message = f"the grid has {rows:,} estimates, past the limit of {MOST_ROWS:,}. Split the suite."
        raise suite.document.fault(("replicates",), message)


def _load(suite: Suite, entry: Entry[Dataset]) -> Loaded:
    dataset, settings = entry.plugin, suite.settings
    rng = np.random.default_rng(fingerprints.seed(settings.seed, dataset.name, dumped(dataset, changed_only=True)))
    with _blaming(suite, entry):
        network = checked_network(dataset, dataset.load(rng))
    confounders = []
    for name in entry.confounders:
        columns = list(network.attributes.columns)
        matches = [name] if name in columns else [c for c in columns if c.casefold() == name.strip().casefold()]
        if len(matches) != 1:
            message = f'"{entry.label}" has no column "{name}". {suggest(name, columns, "Its columns")}'
            raise suite.document.fault((*entry.place, "confounders"), message)
        confounders += matches
    network = replace(network, confounders=tuple(dict.fromkeys(confounders or network.confounders)))

    simulators: dict[str, Entry[Simulator]] = {}
    for simulator in suite.simulators:
        with _blaming(suite, simulator, f'on "{entry.label}", '):
            for filled in _with_confounders(suite, simulator, network):
                filled.plugin.check(network)
                identity = fingerprints.digest(filled.label, dumped(filled.plugin))
                if simulators.setdefault(identity, filled) is not filled:
                    raise InputError(f'this repeats an earlier "{filled.label}". Remove it, or give it a label.')
    eligible = int(np.sum(np.asarray(network.eligible)))
    if eligible < 2 * settings.folds:
        message = f'"{entry.label}" has {eligible} units, too few for two arms in each of {settings.folds} folds.'
        raise suite.document.fault(("folds",), message)
    maker = BenchmarkMaker(network, suite.registry, settings.seed, settings.folds)
    return Loaded(entry, network, maker, list(simulators.values()))


def _with_confounders(suite: Suite, entry: Entry[Simulator], network: Network) -> list[Entry[Simulator]]:
    if getattr(entry.plugin, "confounder", "") is not None:
        return [entry]
    if not network.confounders:
        columns = ", ".join(network.attributes.columns[:20]) or "none"
        raise InputError(f"name a confounder here, or list confounders on the dataset. Its columns: {columns}.")
    options = [{**entry.typed, "confounder": name} for name in network.confounders]
    cls = type(entry.plugin)
    return [replace(entry, plugin=configure(cls, typed, suite.document.folder), typed=typed) for typed in options]


def _rows(suite: Suite, loaded: Loaded, pairs: list[Pair]) -> Iterator[Row]:
    settings, maker = suite.settings, loaded.maker
    for simulator, replicate in itertools.product(loaded.simulators, range(settings.replicates)):
        with _blaming(suite, simulator):
            simulation = maker.simulate(simulator.plugin, replicate)
        names = {"dataset": loaded.entry.label, "simulator": simulator.label, **dumped(simulator.plugin)}
        for method, estimator in pairs:
            with _blaming(suite, method or estimator):
                index = replicate % settings.embedding_seeds
                task = maker.estimate(estimator.plugin, simulation, method.plugin if method else None, index)
            pair = {"method": method.label if method else NO_METHOD, "estimator": estimator.label}
            yield Row(names | {"replicate": replicate} | pair, task)
