"""Tasks, and the keys and seeds that come from what they are."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from netbench.core.errors import InputError, PluginError
from netbench.core.estimands import Estimand
from netbench.core.graph import Graph
from netbench.core.interfaces import Diagnostic, Estimator, Method, Metric, Plugin, Simulator, estimand_of, title_of
from netbench.core.records import Request
from netbench.discovery import fingerprints
from netbench.discovery.footprints import Footprint
from netbench.discovery.options import configure, dumped
from netbench.discovery.registry import Registered, Registry
from netbench.fitting.labelled import Labelled
from netbench.fitting.peers import without_links
from netbench.planning.inputs import Covariates, Data, Population
from netbench.planning.packing import pack_labels
from netbench.planning.readiness import check_method

MAX_NESTING = 10
"""How deep plugins may build on each other through `uses()`. Deeper than this, they are taken to form a circle."""
PRIVATE = "private-"
"""Starts the key of whatever holds, or was computed from, an analyst's treatment, outcome or covariates."""
P = TypeVar("P", bound=Plugin)


@dataclass(frozen=True, eq=False)
class Task:
    """One call of a function of `netbench.execution.steps`."""

    key: str
    """A hash of all that can change the result, under which the result is stored."""
    step: str
    plugin: Plugin
    seed: int
    inputs: Mapping[str, "Task | Data"]
    """What the task reads, by role."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """The step's further keywords, as JSON values."""
    built_in: bool = True
    """Whether the task, and all that it waits for, runs netbench's own plugins alone."""
    footprint: Footprint = field(default_factory=Footprint)
    """The code and the libraries that the key stands for, and that a worker must have."""

    @property
    def threaded(self) -> bool:
        """Whether the task can use several cores."""
        if not isinstance(self.plugin, Method):
            return False
        if self.step == "prepare":
            return self.plugin.threaded
        return self.step == "fit" and self.plugin.threaded_folds


def library_versions(tasks: Iterable[Task]) -> dict[str, str]:
    """Return the versions of Python and of the libraries in the keys of these tasks, and of all that they rest on."""
    footprints = {node.footprint.digest: node.footprint for node in _under(tasks).values() if isinstance(node, Task)}
    return dict(sorted(Footprint.of_all(footprints.values()).versions.items()))


def keys_under(tasks: Iterable[Task]) -> set[str]:
    """Return the keys of these tasks, and of all that they rest on."""
    return set(_under(tasks))


def _under(tasks: Iterable[Task]) -> dict[str, Task | Data]:
    nodes: dict[str, Task | Data] = {}
    waiting: list[Task | Data] = list(tasks)
    while waiting:
        node = waiting.pop()
        if node.key in nodes:
            continue
        nodes[node.key] = node
        if isinstance(node, Task):
            waiting.extend(node.inputs.values())
    return nodes


Sources = dict[str, Task | Data]
"""The inputs of a task, by role."""
Fitter = Method | tuple[Method, ...]
"""A method, or the candidates among which held-out loss chooses in each fold."""


def numbered(role: str, sources: Iterable[Task | Data]) -> Sources:
    """Return several inputs of one role, under the names "role 0", "role 1" and so on."""
    return {f"{role} {number}": source for number, source in enumerate(sources)}


@dataclass(frozen=True, eq=False)
class Draw:
    """One set of treatments and outcomes, simulated or observed."""

    covariates: Covariates
    splits: tuple[Task | Data, ...]
    """The labels under each split into folds. Estimators see the first."""
    seed: int
    """All estimators share this seed, and so share their random splits."""
    fit_seeds: tuple[int | None, ...] = (None,)
    """The seed of the fits in each split. None gives each method a seed of its own."""
    replaced_inputs: Mapping[str, Task | Data] = field(default_factory=dict)
    """Inputs that take the place of the usual ones."""
    terms: Data | None = None
    """In a study: the covariates by name, for diagnostics."""
    columns: Data | None = None
    """In a study: the node table's other columns, for diagnostics of the data."""

    def sources(self, reader: Plugin, split: int = 0) -> Sources:
        """Return the inputs through which a plugin reads this draw."""
        return {**self.covariates.sources(reader), "labels": self.splits[split], **self.replaced_inputs}


@dataclass(frozen=True, eq=False)
class _Identity:
    """What a configured plugin gives to its tasks' seeds and keys. A plan asks for it many thousands of times."""

    plugin: Plugin
    """It is held so that its id is not given to another object."""
    changed_options: dict[str, Any]
    """The options that differ from their defaults."""
    footprint: Footprint
    """That of its options, its code and netbench's."""
    is_built_in: bool


class TaskMaker:
    """Makes the tasks on one graph. Asking twice for the same work gives the same task.

    Where a method takes an `index`, that says which of the suite's embedding seeds the label-free step gets.
    With `common_seeds`, every method gets the same seed at each step, whatever its plugin and options.
    With `frozen_draws`, each draw is the same on every machine.
    With `on_cluster`, a method may ask for a device that this machine lacks.
    """

    def __init__(
        self,
        graph: Graph,
        registry: Registry,
        seed: int,
        common_seeds: bool = False,
        frozen_draws: bool = False,
        on_cluster: bool = False,
    ) -> None:
        self.plugins: dict[type[Plugin], Registered] = {}
        """Each class that a task has used."""
        self._graph = graph
        self._graph_data = Data.of_graph(graph)
        self._registry = registry
        self._seed = seed
        self._common_seeds = common_seeds
        self._frozen_draws = frozen_draws
        self._on_cluster = on_cluster
        self._tasks: dict[str, Task] = {}
        self._identities: dict[tuple[int, frozenset[str]], _Identity] = {}
        self._prepared: dict[tuple[int, int], tuple[Method, Task]] = {}
        self._populations: dict[tuple[Population, str], Population] = {}

    @cached_property
    def _unlinked_graph_data(self) -> Data:
        return Data.of_graph(without_links(self._graph))

    @cached_property
    def _for_simulators(self) -> "TaskMaker":
        """The maker of the fits that simulators build on. Those keep their own seeds, or the draws would change."""
        if not self._common_seeds:
            return self
        maker = copy.copy(self)
        maker._common_seeds = False
        maker._prepared = {}
        return maker

    def resolve(self, request: Request, base: type[P]) -> P:
        """Return the plugin that a request names, with its options."""
        return configure(self._registry.find(request.name, base), request.options)

    def prepare(self, method: Method, index: int = 0, depth: int = 0) -> Task:
        """Return a method's label-free step."""
        key = (id(method), index)
        if key not in self._prepared:
            inputs = numbered("embedding", self.embeddings(method, index, depth))
            task = self._task("prepare", method, inputs, salt=index, ignored_options=method.fit_options)
            # The method is held so that its id is not given to another object.
            self._prepared[key] = (method, task)
        _, task = self._prepared[key]
        return task

    def embeddings(self, method: Method, index: int = 0, depth: int = 0) -> list[Task]:
        """Return the label-free steps that a method builds on."""
        _limit_nesting(method, depth)
        others = [self.resolve(request, Method) for request in method.uses()]
        for other in others:
            if other.sees_confounders or not other.supplies_features:
                raise InputError(f'"{method.name}" asks for the embedding of "{other.name}", which has none.')
            check_method(other, self._on_cluster)
        return [self.prepare(other, index, depth + 1) for other in others]

    def population(self, simulator: Simulator, on: Population) -> Population:
        """Return a population as a simulator prepares it, once the simulator's own check has passed."""
        key = (on, self._identity(simulator, frozenset()).footprint.digest)
        if key not in self._populations:
            prepared = on.prepared_by(simulator)
            simulator.check(prepared.seen_by(simulator))
            self._populations[key] = prepared
        return self._populations[key]

    def simulate(self, simulator: Simulator, on: Population, replicate: int, depth: int = 0) -> Draw:
        """Return one replicate of a simulator."""
        prepared = self.population(simulator, on)
        fits = self.fitted(simulator, on, checked=replicate == 0, depth=depth)
        inputs: Sources = {"attributes": prepared.attributes}
        inputs |= prepared.covariates.sources(simulator)
        inputs |= numbered("fitted", fits)
        task = self._task("simulate", simulator, inputs, salt=replicate, folds=on.folds, frozen=self._frozen_draws)
        return Draw(prepared.covariates, splits=(task,), seed=task.seed)

    def fitted(self, simulator: Simulator, on: Population, checked: bool = True, depth: int = 0) -> list[Task]:
        """Return the fits that a simulator builds on."""
        _limit_nesting(simulator, depth)
        fits = []
        for request in simulator.uses():
            base_simulator = self.resolve(request.simulator, Simulator)
            method = self.resolve(request.method, Method)
            if checked:
                check_method(method, self._on_cluster)
            draw = self.simulate(base_simulator, on, replicate=0, depth=depth + 1)
            fits.append(self._for_simulators.fit(method, draw))
        return fits

    def observe(self, data: Labelled, splits: int) -> Draw:
        """Return an analyst's own labels as a draw. No truth comes with them, and nothing made of them is cached."""
        rng = np.random.default_rng(fingerprints.seed(self._seed, "splits"))
        folds = int(data.folds.max()) + 1
        further_splits = [data.split(folds, rng) for _ in range(splits - 1)]
        labels = [Data.of(pack_labels(split), PRIVATE) for split in (data, *further_splits)]
        return Draw(
            Covariates(data.covariates, PRIVATE),
            splits=tuple(labels),
            seed=fingerprints.seed(self._seed, "estimate", 0),
            fit_seeds=tuple(fingerprints.seed(self._seed, "fit", split) for split in range(splits)),
        )

    def fit(self, method: Fitter, draw: Draw, index: int = 0) -> Task:
        """Return a method's out-of-fold predictions, averaged over the draw's splits."""
        if isinstance(method, tuple):
            return self._tuned_fit(method, draw, index)
        features = self._features(method, index)
        fits = []
        for split, seed in enumerate(draw.fit_seeds):
            inputs = draw.sources(method, split) | features
            fits.append(self._task("fit", method, inputs, salt=draw.seed, seed=seed))
        if len(fits) == 1:
            return fits[0]
        return self._task("pool", method, draw.sources(method) | numbered("split", fits))

    def _tuned_fit(self, candidates: tuple[Method, ...], draw: Draw, index: int) -> Task:
        """A fold gets the very predictions that its chosen candidate would give it as an entry of its own."""
        plain_fits = [self.fit(method, draw, index) for method in candidates]
        validations = [self._task("validate", fit.plugin, fit.inputs, seed=draw.seed) for fit in plain_fits]
        losses = numbered("validated", validations)

        partial_fits = []
        for number, fit in enumerate(plain_fits):
            inputs = {**fit.inputs, **losses}
            partial_fits.append(self._task("fit_chosen", fit.plugin, inputs, seed=fit.seed, candidate=number))
        inputs = draw.sources(candidates[0]) | losses | numbered("candidate", partial_fits)
        return self._task("join", candidates[0], inputs)

    def fit_for_peers(self, method: Fitter, draw: Draw, index: int = 0) -> Task:
        """Return a method's propensities and outcomes, from two fits on the data that `fitting.peers` makes."""
        first = method[0] if isinstance(method, tuple) else method
        sources = self._derived_splits("for_propensities", first, draw, {})
        unlinked = self._derived_splits("for_outcomes", first, draw, self._features(first, index))
        without_the_links: Sources = {"covariates": unlinked[0], "graph": self._unlinked_graph_data}

        inputs = draw.sources(first)
        inputs["propensities"] = self.fit(method, replace(draw, splits=sources), index)
        inputs["outcomes"] = self.fit(method, replace(draw, splits=unlinked, replaced_inputs=without_the_links), index)
        inputs["unlinked"] = unlinked[0]
        return self._task("combine", first, inputs)

    def _derived_splits(self, step: str, method: Method, draw: Draw, further_inputs: Sources) -> tuple[Task, ...]:
        tasks = []
        for split in range(len(draw.splits)):
            inputs = draw.sources(method, split) | further_inputs
            tasks.append(self._task(step, method, inputs, seed=draw.seed + split))
        return tuple(tasks)

    def estimate(self, estimator: Estimator, draw: Draw, method: Fitter | None, index: int = 0) -> Task:
        """Return an estimator's answer, on what it needs of the method."""
        inputs = draw.sources(estimator)
        if method is not None and estimator.needs == "nuisances":
            make_fit = self.fit_for_peers if estimand_of(estimator).needs_exposure else self.fit
            inputs["fit"] = make_fit(method, draw, index)
        elif isinstance(method, Method):
            inputs |= self._features(method, index)
        return self._task("estimate", estimator, inputs, seed=draw.seed)

    def examine(
        self, diagnostic: Diagnostic, draw: Draw, subject: Task | None, estimand: Estimand, earlier: Sequence[Task] = ()
    ) -> Task:
        """Return a diagnostic's examination of a fit or an estimate, or with no `subject`, of the draw itself.

        `earlier` holds the examinations whose findings it builds on.
        """
        inputs = draw.sources(diagnostic) | numbered("earlier", earlier)
        if subject is not None:
            inputs |= _with_what_it_used(subject, roles=("fit", "features"))
        if draw.terms is not None:
            inputs["terms"] = draw.terms
        if draw.columns is not None and subject is None:
            inputs["columns"] = draw.columns
        return self._task("examine", diagnostic, inputs, seed=draw.seed, estimand=estimand.name)

    def score(
        self, metric: Metric, subject: Task, examined: Sequence[Task] = (), inherited: Sequence[Task] = ()
    ) -> Task:
        """Return a metric's score of a fit or an estimate, on a simulated draw.

        An estimate's interval may be withheld by its own examinations, or by those `inherited` from its draw and fit.
        """
        inputs: Sources = {"labels": subject.inputs["labels"], **_with_what_it_used(subject, roles=("fit",))}
        if not isinstance(subject.plugin, Estimator):
            return self._task("score", metric, inputs)
        inputs |= numbered("examined", examined) | numbered("inherited", inherited)
        return self._task("score", metric, inputs, ranked=subject.plugin.ranked)

    def _features(self, method: Method, index: int) -> Sources:
        if method.sees_confounders:
            return {}
        return {"features": self.prepare(method, index)}

    def _task(
        self,
        step: str,
        plugin: Plugin,
        inputs: Mapping[str, Task | Data],
        salt: int = 0,
        seed: int | None = None,
        ignored_options: frozenset[str] = frozenset(),
        **arguments: Any,
    ) -> Task:
        """Return the task of a step. Without a `seed`, it gets one from what it is, which `salt` tells apart."""
        identity = self._identity(plugin, ignored_options)
        inputs = {"graph": self._graph_data, **inputs}

        if seed is None:
            seed = self._seed_of(step, identity, salt)

        input_keys = {role: source.key for role, source in inputs.items()}
        key = fingerprints.digest(step, identity.footprint.digest, seed, arguments, input_keys)
        if any(input_key.startswith(PRIVATE) for input_key in input_keys.values()):
            key = PRIVATE + key

        inputs_are_built_in = all(source.built_in for source in inputs.values() if isinstance(source, Task))
        built_in = identity.is_built_in and inputs_are_built_in
        task = Task(key, step, plugin, seed, inputs, arguments, built_in, identity.footprint)
        return self._tasks.setdefault(key, task)

    def _seed_of(self, step: str, identity: _Identity, salt: int) -> int:
        root = (self._seed, self._graph.digest)
        if self._common_seeds and isinstance(identity.plugin, Method):
            return fingerprints.seed(root, step, salt)
        # Options left at their defaults stay out of the seed, so that a new option keeps the old draws.
        return fingerprints.seed(root, step, identity.plugin.name, identity.changed_options, salt)

    def _identity(self, plugin: Plugin, ignored_options: frozenset[str]) -> _Identity:
        key = (id(plugin), ignored_options)
        if key in self._identities:
            return self._identities[key]

        cls = type(plugin)
        if cls not in self.plugins:
            self.plugins[cls] = self._registry.origin(cls)
        survey = self._registry.survey
        footprints = [survey.framework, survey.of_class(cls), survey.of_options(plugin, ignored_options)]
        self._identities[key] = _Identity(
            plugin,
            changed_options=self._changed_options(plugin, ignored_options),
            footprint=Footprint.of_all(footprints),
            is_built_in=self.plugins[cls].package == "netbench",
        )
        return self._identities[key]

    def _changed_options(self, plugin: Plugin, ignored: frozenset[str]) -> dict[str, Any]:
        """Return the options that go into a seed, as JSON values. A file counts by its content, and not by its path."""
        options = {}
        for name, value in dumped(plugin, changed_only=True).items():
            if name in ignored:
                continue
            path = getattr(plugin, name, None)
            options[name] = self._registry.survey.path_digest(path) if isinstance(path, Path) else value
        return options


def _with_what_it_used(subject: Task, roles: Sequence[str]) -> Sources:
    """Return a fit as an input, or an estimate with those of its own inputs that have these roles."""
    if subject.step != "estimate":
        return {"fit": subject}
    used = {role: source for role, source in subject.inputs.items() if role in roles}
    return {**used, "estimate": subject}


def _limit_nesting(plugin: Plugin, depth: int) -> None:
    if depth > MAX_NESTING:
        raise PluginError(f"{title_of(plugin)} builds on itself, through uses(). Ask for another.")
