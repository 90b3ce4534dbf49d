"""The plan of a suite: every pair on every replicate of every simulation, and what the metrics score."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netbench.core.contracts import checked_network
from netbench.core.errors import InputError, suggest
from netbench.core.interfaces import Dataset, Method, Metric, Plugin, Simulator
from netbench.core.records import Network
from netbench.discovery import fingerprints
from netbench.discovery.options import dumped
from netbench.planning import limits
from netbench.planning.entries import Entry
from netbench.planning.inputs import Population
from netbench.planning.plan import Examiner, Plan, Row, pair_up, ready, rows_on, tasks_of, unpaired
from netbench.planning.readiness import check_method
from netbench.planning.suite import Suite
from netbench.planning.tasks import Task, TaskMaker

MAX_LISTED_COLUMNS = 20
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
    seed: int

    @property
    def network(self) -> Network:
        return self.population.network


@dataclass(frozen=True)
class SuitePlan(Plan):
    """All the work of a suite."""

    suite: Suite
    datasets: list[Loaded]
    scores: list[Row] = field(default_factory=list)
    kept: list[Row] = field(default_factory=list)
    """The fits whose predictions the run stores."""
    tuned: list[Row] = field(default_factory=list)
    """The fits whose settings held-out loss chooses."""

    @property
    def tasks(self) -> list[Task]:
        # Stored predictions go beside their draw's labels and truth.
        draws = [row.draw for row in self.kept if isinstance(row.draw, Task)]
        return tasks_of([*self.rows, *self.scores, *self.kept, *self.tuned]) + draws

    @property
    def draws(self) -> dict[str, Row]:
        """The first row of estimates on each draw, by the key of the draw's task."""
        first_rows: dict[str, Row] = {}
        for row in self.rows:
            first_rows.setdefault(row.draw.key, row)
        return first_rows

    def only(self, keeps: Callable[[Row], bool]) -> "SuitePlan":
        """Return the plan with only the estimates, scores and fits that pass a test."""
        lists = {"rows": self.rows, "scores": self.scores, "kept": self.kept, "tuned": self.tuned}
        kept_lists: dict[str, Any] = {name: list(filter(keeps, rows)) for name, rows in lists.items()}
        return replace(self, **kept_lists)

    @property
    def plugin_classes(self) -> set[type[Plugin]]:
        """The classes of the datasets, and of the plugin of every task."""
        return {cls for loaded in self.datasets for cls in (type(loaded.entry.plugin), *loaded.maker.plugins)}


def plan_suite(suite: Suite) -> SuitePlan:
    """Load the data, refuse all that can be refused before training, and return the plan."""
    suite, left_out_methods = _without_methods_that_cannot_run(suite)
    _limit_work(suite, simulations=len(suite.datasets) * len(suite.simulators))
    pairs = pair_up(suite.methods, suite.estimators)

    notes = [*suite.document.warnings, *suite.warnings]
    notes += unpaired([*suite.methods, *suite.estimators], pairs)
    notes += left_out_methods
    notes += ready([*suite.methods, *suite.estimators, *suite.diagnostics, *suite.metrics], suite.on_cluster)
    notes += ready([*suite.datasets, *suite.simulators])

    datasets, left_out_datasets = _load_datasets(suite)
    notes += left_out_datasets
    # A simulator has now become one simulation for each confounder.
    _limit_work(suite, simulations=sum(len(loaded.simulators) for loaded in datasets))

    plan = SuitePlan(pairs, rows=[], notes=notes, suite=suite, datasets=datasets)
    for loaded in datasets:
        for simulator in loaded.simulators:
            for replicate in range(suite.settings.replicates):
                _add_draw(plan, loaded, simulator, replicate)
    return plan


def _without_methods_that_cannot_run(suite: Suite) -> tuple[Suite, list[str]]:
    """Return the suite without the optional methods that this machine cannot run, and a note on each."""
    methods = []
    notes = []
    for entry in suite.methods:
        cause = _why_method_cannot_run(entry, suite.on_cluster) if entry.use.optional else ""
        if cause:
            notes.append(f'The optional method "{entry.label}" is left out: {cause}')
        else:
            methods.append(entry)
    return replace(suite, methods=methods), notes


def _why_method_cannot_run(entry: Entry[Method], on_cluster: bool) -> str:
    with entry.blamed():
        try:
            check_method(entry.plugin, on_cluster)
        except InputError as error:
            return str(error)
    return ""


def _limit_work(suite: Suite, simulations: int) -> None:
    workload = limits.Workload(
        suite.settings.folds,
        methods=limits.of_entries(suite.methods),
        estimators=limits.of_entries(suite.estimators),
        metrics=limits.of_entries(suite.metrics),
        diagnostics=limits.of_entries(suite.diagnostics),
    )
    workload.refuse_past_limits(simulations * suite.settings.replicates, suite.document)


def _add_draw(plan: SuitePlan, loaded: Loaded, simulator: Entry[Simulator], replicate: int) -> None:
    """Add one draw's estimates, examinations and scores to the plan."""
    suite = plan.suite
    maker = loaded.maker
    names: dict[str, Any] = {"dataset": loaded.entry.label, "simulator": simulator.label}
    names |= dumped(simulator.plugin)
    names["replicate"] = replicate
    embedding_index = replicate % suite.settings.embedding_seeds
    with simulator.blamed():
        draw = maker.simulate(simulator.plugin, loaded.population, replicate)

    estimates = rows_on(maker, draw, plan.pairs, names, embedding_index)
    examined_estimates = Examiner(maker, draw, suite.diagnostics).examined(estimates)
    plan.rows.extend(examined_estimates)

    fits = []
    for method in suite.methods:
        if not (suite.metrics or suite.settings.keep_predictions or method.tuned):
            continue
        with method.blamed():
            task = maker.fit(method.to_fit, draw, embedding_index)
        fit = Row(names | {"method": method.label, "estimator": ""}, task)
        fits.append(fit)
        if method.tuned:
            plan.tuned.append(fit)
    if suite.settings.keep_predictions:
        plan.kept.extend(fits)

    for metric in suite.metrics:
        subjects = fits if metric.plugin.needs == "nuisances" else examined_estimates
        plan.scores.extend(_score(maker, metric, subject) for subject in subjects)


def _score(maker: TaskMaker, metric: Entry[Metric], subject: Row) -> Row:
    examined = [examination.task for examination in subject.of_estimate]
    inherited = [examination.task for examination in (*subject.of_draw, *subject.of_fit)]
    task = maker.score(metric.plugin, subject.task, examined, inherited)
    return Row(subject.names, task, metric.label)


def _load_datasets(suite: Suite) -> tuple[list[Loaded], list[str]]:
    """Return the datasets, and a note on each optional one that is absent."""
    simulators = {entry: _simulators_for(suite, entry) for entry in suite.datasets}
    datasets = []
    notes = []
    # In turn, since one entry's download may bring the files of the next.
    for entry in suite.datasets:
        with entry.blamed():
            absence = entry.plugin.absence() if entry.use.optional else ""
        if absence:
            notes.append(f'The optional dataset "{entry.label}" is left out: {absence}')
        else:
            datasets.append(_load(suite, entry, simulators[entry]))
    if not datasets:
        raise suite.document.fault(("datasets",), f"every dataset is optional, and none is present. {notes[-1]}")
    return datasets, notes


def _simulators_for(suite: Suite, dataset: Entry[Dataset]) -> list[Entry[Simulator]]:
    """Return the simulators that a dataset names, or all of them where it names none."""
    labels = list(dict.fromkeys(simulator.label for simulator in suite.simulators))
    for name in dataset.use.simulators:
        if name not in labels:
            message = f'the suite has no simulator called "{name}". {suggest(name, labels, "It has")}'
            raise suite.document.fault((*dataset.place, "simulators"), message)
    chosen = dataset.use.simulators or labels
    return [simulator for simulator in suite.simulators if simulator.label in chosen]


def _load(suite: Suite, entry: Entry[Dataset], simulators: list[Entry[Simulator]]) -> Loaded:
    dataset = entry.plugin
    settings = suite.settings
    seed = fingerprints.seed(settings.seed, dataset.name, dumped(dataset, changed_only=True))
    if suite.document.earlier:
        seed = suite.document.earlier.dataset_seeds.get(entry.label, seed)
    with entry.blamed():
        network = checked_network(dataset, dataset.load(np.random.default_rng(seed)))
    named_confounders = [_find_column(suite, entry, network, name) for name in entry.use.confounders]
    confounders = dict.fromkeys(named_confounders or network.confounders)
    network = replace(network, confounders=tuple(confounders))

    population = Population.of(network, settings.folds)
    if population.covariates.sparse:
        population = replace(population, network=replace(network, notes=(*network.notes, CONDENSED)))
    maker = TaskMaker(
        network.graph, suite.registry, settings.seed, settings.common_seeds, settings.frozen_draws, suite.on_cluster
    )

    simulations: dict[str, Entry[Simulator]] = {}
    for simulator in simulators:
        with simulator.blamed(f'on "{entry.label}", '):
            for simulation in _for_each_confounder(suite, simulator, network):
                maker.population(simulation.plugin, population)
                identity = fingerprints.digest(simulation.label, dumped(simulation.plugin))
                if identity in simulations:
                    raise InputError(f'this repeats an earlier "{simulation.label}". Remove it, or give it a label.')
                simulations[identity] = simulation

    eligible = int(np.count_nonzero(np.asarray(network.eligible)))
    if eligible < 2 * settings.folds:
        message = f'"{entry.label}" has {eligible} units, too few for two arms in each of {settings.folds} folds.'
        raise suite.document.fault(("folds",), message)
    return Loaded(entry, population, maker, list(simulations.values()), seed)


def _find_column(suite: Suite, entry: Entry[Dataset], network: Network, name: str) -> str:
    """Return the attribute that a suite names as a confounder. Case matters only where two differ in it."""
    columns = list(network.attributes.columns)
    if name in columns:
        return name
    matches = [column for column in columns if column.casefold() == name.strip().casefold()]
    if len(matches) != 1:
        message = f'"{entry.label}" has no column "{name}". {suggest(name, columns, "Its columns")}'
        raise suite.document.fault((*entry.place, "confounders"), message)
    return str(matches[0])


def _for_each_confounder(suite: Suite, entry: Entry[Simulator], network: Network) -> list[Entry[Simulator]]:
    """Return an entry for each of the network's confounders, where a simulator leaves its `confounder` at None."""
    leaves_confounder_open = getattr(entry.plugin, "confounder", "") is None
    if not leaves_confounder_open:
        return [entry]
    if not network.confounders:
        columns = ", ".join(network.attributes.columns[:MAX_LISTED_COLUMNS]) or "none"
        raise InputError(f"name a confounder here, or list confounders on the dataset. Its columns: {columns}.")

    entries = []
    for name in network.confounders:
        typed = {**entry.typed, "confounder": name}
        plugin = suite.document.configure(type(entry.plugin), typed)
        entries.append(replace(entry, plugin=plugin, typed=typed))
    return entries
