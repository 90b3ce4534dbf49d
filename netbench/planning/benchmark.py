"""The plan of a suite: every pair on every replicate of every simulation, and what the metrics score."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netbench.core.contracts import checked_network
from netbench.core.errors import InputError, suggest
from netbench.core.interfaces import Dataset, Method, Simulator
from netbench.core.records import Network
from netbench.discovery import fingerprints
from netbench.discovery.options import configure, dumped
from netbench.planning.entries import Entry
from netbench.planning.inputs import Population
from netbench.planning.plan import Plan, Row, pair_up, ready, rows_on, unpaired
from netbench.planning.suite import Suite
from netbench.planning.tasks import Task, TaskMaker

MOST_ROWS = 500_000
CONDENSED = (
    "The covariates are sparse and many. The standard heads take their leading components, and the columns that "
    "clearly predict the treatment or the outcome, so confounding that is spread thinly over the rest can remain."
)


@dataclass(frozen=True)
class Loaded:
    """A dataset, with the simulations to run on it."""

    entry: Entry[Dataset]
    population: Population
    maker: TaskMaker
    simulators: list[Entry[Simulator]]

    @property
    def network(self) -> Network:
        return self.population.network


@dataclass(frozen=True)
class SuitePlan(Plan):
    suite: Suite
    datasets: list[Loaded]
    scores: list[Row] = field(default_factory=list)
    kept: list[Row] = field(default_factory=list)
    """The fits whose predictions the run stores."""
    tuned: list[Row] = field(default_factory=list)
    """The fits whose settings held-out loss chooses."""

    @property
    def tasks(self) -> list[Task]:
        draws = [labels for row in self.kept if isinstance(labels := row.task.inputs["labels"], Task)]
        return [*(row.task for row in (*self.rows, *self.scores, *self.kept, *self.tuned)), *draws]


def plan_suite(suite: Suite) -> SuitePlan:
    """Load the data, and refuse all that can be refused before training."""
    left_out = {entry: cause for entry in suite.methods if entry.use.optional and (cause := _cannot_run(entry))}
    suite = replace(suite, methods=[entry for entry in suite.methods if entry not in left_out])
    pairs, replicates = pair_up(suite.methods, suite.estimators), suite.settings.replicates
    _limit(suite, len(suite.datasets) * len(suite.simulators) * replicates * len(pairs))
    notes = [*suite.document.warnings, *unpaired([*suite.methods, *suite.estimators], pairs)]
    notes += [f'The optional method "{entry.label}" is left out: {cause}' for entry, cause in left_out.items()]
    notes += ready([*suite.methods, *suite.estimators, *suite.metrics, *suite.datasets, *suite.simulators])
    chosen, datasets = {entry: _simulators(suite, entry) for entry in suite.datasets}, []
    # In turn, since one entry's download may bring the files of the next.
    for entry, simulators in chosen.items():
        with entry.blamed():
            absence = entry.use.optional and entry.plugin.absence()
        if absence:
            notes.append(f'The optional dataset "{entry.label}" is left out: {absence}')
        else:
            datasets.append(_load(suite, entry, simulators))
    if not datasets:
        raise suite.document.fault(("datasets",), f"every dataset is optional, and none is present. {notes[-1]}")
    _limit(suite, sum(len(loaded.simulators) for loaded in datasets) * replicates * len(pairs))
    plan = SuitePlan(pairs, [], notes, suite, datasets)
    for loaded in datasets:
        for simulator, replicate in itertools.product(loaded.simulators, range(replicates)):
            _add_draw(plan, loaded, simulator, replicate)
    return plan


def _cannot_run(entry: Entry[Method]) -> str:
    with entry.blamed():
        try:
            entry.plugin.check()
        except InputError as error:
            return str(error)
    return ""


def _add_draw(plan: SuitePlan, loaded: Loaded, simulator: Entry[Simulator], replicate: int) -> None:
    suite, maker = plan.suite, loaded.maker
    names: dict[str, Any] = {"dataset": loaded.entry.label, "simulator": simulator.label, **dumped(simulator.plugin)}
    names["replicate"], index = replicate, replicate % suite.settings.embedding_seeds
    with simulator.blamed():
        draw = maker.simulate(simulator.plugin, loaded.population, replicate)
    estimates, fits = list(rows_on(maker, draw, plan.pairs, names, index)), []
    for method in suite.methods:
        if suite.metrics or suite.settings.keep_predictions or method.tuned:
            with method.blamed():
                task = maker.fit(method.to_fit, draw, index)
            fits.append(Row(names | {"method": method.label, "estimator": ""}, task))
            plan.tuned.extend(fits[-1:] if method.tuned else ())
    plan.rows.extend(estimates)
    plan.kept.extend(fits if suite.settings.keep_predictions else ())
    for metric in suite.metrics:
        for row in fits if metric.plugin.needs == "nuisances" else estimates:
            plan.scores.append(Row(row.names, maker.score(metric.plugin, row.task), metric.label))


def _limit(suite: Suite, rows: int) -> None:
    if rows > MOST_ROWS:
        message = f"the grid has {rows:,} estimates, past the limit of {MOST_ROWS:,}. Split the suite."
        raise suite.document.fault(("replicates",), message)


def _simulators(suite: Suite, entry: Entry[Dataset]) -> list[Entry[Simulator]]:
    labels = list(dict.fromkeys(simulator.label for simulator in suite.simulators))
    for name in entry.use.simulators:
        if name not in labels:
            message = f'the suite has no simulator called "{name}". {suggest(name, labels, "It has")}'
            raise suite.document.fault((*entry.place, "simulators"), message)
    return [simulator for simulator in suite.simulators if simulator.label in (entry.use.simulators or labels)]


def _load(suite: Suite, entry: Entry[Dataset], chosen: list[Entry[Simulator]]) -> Loaded:
    dataset, settings = entry.plugin, suite.settings
    rng = np.random.default_rng(fingerprints.seed(settings.seed, dataset.name, dumped(dataset, changed_only=True)))
    with entry.blamed():
        network = checked_network(dataset, dataset.load(rng))
    confounders = []
    for name in entry.use.confounders:
        columns = list(network.attributes.columns)
        matches = [name] if name in columns else [c for c in columns if c.casefold() == name.strip().casefold()]
        if len(matches) != 1:
            message = f'"{entry.label}" has no column "{name}". {suggest(name, columns, "Its columns")}'
            raise suite.document.fault((*entry.place, "confounders"), message)
        confounders += matches
    network = replace(network, confounders=tuple(dict.fromkeys(confounders or network.confounders)))

    population, maker = Population.of(network, settings.folds), TaskMaker(network.graph, suite.registry, settings.seed)
    if population.covariates.sparse:
        population = replace(population, network=replace(network, notes=(*network.notes, CONDENSED)))
    simulators: dict[str, Entry[Simulator]] = {}
    for simulator in chosen:
        with simulator.blamed(f'on "{entry.label}", '):
            for filled in _with_confounders(suite, simulator, network):
                maker.population(filled.plugin, population)
                identity = fingerprints.digest(filled.label, dumped(filled.plugin))
                if simulators.setdefault(identity, filled) is not filled:
                    raise InputError(f'this repeats an earlier "{filled.label}". Remove it, or give it a label.')
    eligible = int(np.sum(np.asarray(network.eligible)))
    if eligible < 2 * settings.folds:
        message = f'"{entry.label}" has {eligible} units, too few for two arms in each of {settings.folds} folds.'
        raise suite.document.fault(("folds",), message)
    return Loaded(entry, population, maker, list(simulators.values()))


def _with_confounders(suite: Suite, entry: Entry[Simulator], network: Network) -> list[Entry[Simulator]]:
    if getattr(entry.plugin, "confounder", "") is not None:
        return [entry]
    if not network.confounders:
        columns = ", ".join(network.attributes.columns[:20]) or "none"
        raise InputError(f"name a confounder here, or list confounders on the dataset. Its columns: {columns}.")
    options = [{**entry.typed, "confounder": name} for name in network.confounders]
    cls = type(entry.plugin)
    return [replace(entry, plugin=configure(cls, typed, suite.document.folder), typed=typed) for typed in options]
