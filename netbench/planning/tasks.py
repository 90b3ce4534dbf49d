"""Tasks, and the keys and seeds that come from what they are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from netbench.core.errors import InputError, PluginError
from netbench.core.graph import Graph
from netbench.core.interfaces import Estimator, Method, Metric, Plugin, Simulator, indirect_target, title_of
from netbench.core.records import Request
from netbench.discovery import fingerprints
from netbench.discovery.options import configure, dumped
from netbench.discovery.registry import Registered, Registry
from netbench.fitting.labelled import Labelled
from netbench.fitting.peers import without_links
from netbench.planning.inputs import Covariates, Data, Population
from netbench.planning.packing import pack_labels

MOST_NESTING = 10
PRIVATE = "private-"
"""Starts the key of whatever holds, or was computed from, an analyst's treatment, outcome or covariates."""
P = TypeVar("P", bound=Plugin)


@dataclass(frozen=True, eq=False)
class Task:
    """One call of a function of `netbench.execution.steps`."""

    key: str
    step: str
    plugin: Plugin
    seed: int
    inputs: Mapping[str, "Task | Data"]
    arguments: Mapping[str, Any] = field(default_factory=dict)
    built_in: bool = True
    """Whether it, and all that it waits for, runs netbench's own plugins alone."""

    @property
    def threaded(self) -> bool:
        if not isinstance(self.plugin, Method):
            return False
        return {"prepare": self.plugin.threaded, "fit": self.plugin.threaded_folds}.get(self.step, False)


def keys_under(tasks: Iterable[Task]) -> set[str]:
    """Their own keys, and those of all that they rest on."""
    keys: set[str] = set()
    waiting: list[Task | Data] = list(tasks)
    while waiting:
        if (node := waiting.pop()).key not in keys:
            keys.add(node.key)
            waiting += node.inputs.values() if isinstance(node, Task) else ()
    return keys


Sources = dict[str, Task | Data]
Fitter = Method | tuple[Method, ...]
"""A method, or the candidates among which held-out loss chooses in each fold."""


@dataclass(frozen=True, eq=False)
class Draw:
    """One set of treatments and outcomes, simulated or observed."""

    covariates: Covariates
    splits: tuple[Task | Data, ...]
    """The labels under each split into folds. Estimators see the first."""
    seed: int
    """All estimators share it, and so share their random splits."""
    fit_seeds: tuple[int | None, ...] = (None,)
    """For each split. None gives each method a seed of its own."""
    instead: Mapping[str, Task | Data] = field(default_factory=dict)
    """Inputs that take the place of the usual ones."""

    def sources(self, reader: Plugin, split: int = 0) -> Sources:
        return {**self.covariates.sources(reader), "labels": self.splits[split], **self.instead}


class TaskMaker:
    """Makes the tasks on one graph. Asking twice for the same work gives the same task."""

    def __init__(self, graph: Graph, registry: Registry, seed: int) -> None:
        self.plugins: dict[type[Plugin], Registered] = {}
        """Each class used."""
        self._graph, self._registry = Data.of_graph(graph), registry
        self._unlinked = cache(lambda: Data.of_graph(without_links(graph)))
        self._seed, self._root = seed, (seed, graph.digest)
        self._tasks: dict[str, Task] = {}
        self._files: dict[Path, str] = {}
        self._populations: dict[tuple[Population, type, str], Population] = {}

    def resolve(self, request: Request, base: type[P]) -> P:
        return configure(self._registry.find(request.name, base), request.options)

    def prepare(self, method: Method, index: int = 0, depth: int = 0) -> Task:
        """The label-free step under the index-th embedding seed."""
        inputs = {f"embedding {number}": task for number, task in enumerate(self.embeddings(method, index, depth))}
        return self._task("prepare", method, inputs, index, ignored=method.fit_options)

    def embeddings(self, method: Method, index: int = 0, depth: int = 0) -> list[Task]:
        """What a method builds on."""
        _limit_nesting(method, depth)
        used = [self.resolve(request, Method) for request in method.uses()]
        for other in used:
            if other.sees_confounders or not other.supplies_features:
                raise InputError(f'"{method.name}" asks for the embedding of "{other.name}", which has none.')
            other.check()
        return [self.prepare(other, index, depth + 1) for other in used]

    def population(self, simulator: Simulator, on: Population) -> Population:
        """As this simulator prepares it. The simulator's own check has passed."""
        if (key := (on, type(simulator), repr(dumped(simulator)))) not in self._populations:
            prepared = on.prepared_by(simulator)
            simulator.check(prepared.seen_by(simulator))
            self._populations[key] = prepared
        return self._populations[key]

    def simulate(self, simulator: Simulator, on: Population, replicate: int, depth: int = 0) -> Draw:
        own = self.population(simulator, on)
        inputs: Sources = {"attributes": own.attributes, **own.covariates.sources(simulator)}
        inputs |= {f"fitted {n}": task for n, task in enumerate(self.fitted(simulator, on, replicate == 0, depth))}
        task = self._task("simulate", simulator, inputs, replicate, folds=on.folds)
        return Draw(own.covariates, (task,), task.seed)

    def fitted(self, simulator: Simulator, on: Population, checked: bool = True, depth: int = 0) -> list[Task]:
        """What a simulator builds on."""
        _limit_nesting(simulator, depth)
        fits = []
        for request in simulator.uses():
            base, method = self.resolve(request.simulator, Simulator), self.resolve(request.method, Method)
            if checked:
                method.check()
            fits.append(self.fit(method, self.simulate(base, on, 0, depth + 1)))
        return fits

    def observe(self, data: Labelled, splits: int) -> Draw:
        """An analyst's own labels. No truth comes with them, and nothing made from them enters the cache."""
        rng, count = np.random.default_rng(fingerprints.seed(self._seed, "splits")), int(data.folds.max()) + 1
        labels = map(pack_labels, [data, *(data.split(count, rng) for _ in range(splits - 1))])
        return Draw(
            Covariates(data.covariates, PRIVATE),
            tuple(Data.of(stored, PRIVATE) for stored in labels),
            fingerprints.seed(self._seed, "estimate", 0),
            tuple(fingerprints.seed(self._seed, "fit", split) for split in range(splits)),
        )

    def fit(self, method: Fitter, draw: Draw, index: int = 0) -> Task:
        """Out-of-fold predictions, averaged over the draw's splits."""
        if isinstance(method, tuple):
            return self._tuned(method, draw, index)
        features = self._features(method, index)
        fits = {
            f"split {split}": self._task("fit", method, draw.sources(method, split) | features, draw.seed, seed)
            for split, seed in enumerate(draw.fit_seeds)
        }
        return fits["split 0"] if len(fits) == 1 else self._task("pool", method, draw.sources(method) | fits)

    def _tuned(self, candidates: tuple[Method, ...], draw: Draw, index: int) -> Task:
        """A fold gets the very predictions that its chosen candidate would give it as an entry of its own."""
        plain = [self.fit(method, draw, index) for method in candidates]
        losses = {
            f"validated {n}": self._task("validate", own.plugin, own.inputs, seed=draw.seed)
            for n, own in enumerate(plain)
        }
        fits = {
            f"candidate {n}": self._task("fit_chosen", own.plugin, {**own.inputs, **losses}, seed=own.seed, candidate=n)
            for n, own in enumerate(plain)
        }
        return self._task("join", candidates[0], {**draw.sources(candidates[0]), **losses, **fits})

    def fit_for_peers(self, method: Fitter, draw: Draw, index: int = 0) -> Task:
        """The method's propensities and its outcomes, from two fits on the data that `fitting.peers` makes."""
        first = method[0] if isinstance(method, tuple) else method

        def made(step: str, more: Sources) -> tuple[Task, ...]:
            splits = range(len(draw.splits))
            return tuple(self._task(step, first, draw.sources(first, n) | more, seed=draw.seed + n) for n in splits)

        apart = made("for_outcomes", self._features(first, index))
        unlinked = replace(draw, splits=apart, instead={"covariates": apart[0], "graph": self._unlinked()})
        fits = {
            "propensities": self.fit(method, replace(draw, splits=made("for_propensities", {})), index),
            "outcomes": self.fit(method, unlinked, index),
        }
        return self._task("combine", first, {**draw.sources(first), **fits, "apart": apart[0]})

    def estimate(self, estimator: Estimator, draw: Draw, method: Fitter | None, index: int = 0) -> Task:
        inputs = draw.sources(estimator)
        if method is not None and estimator.needs == "nuisances":
            inputs["fit"] = (self.fit_for_peers if indirect_target(estimator) else self.fit)(method, draw, index)
        elif isinstance(method, Method):
            inputs |= self._features(method, index)
        first = method[0] if isinstance(method, tuple) else method
        by_proxy = first is not None and not first.sees_confounders
        return self._task("estimate", estimator, inputs, seed=draw.seed, by_proxy=by_proxy)

    def score(self, metric: Metric, subject: Task) -> Task:
        """`subject` is a fit or an estimate, on a simulated draw."""
        inputs = {role: source for role, source in subject.inputs.items() if role in ("labels", "fit")}
        return self._task("score", metric, inputs | {"estimate" if subject.step == "estimate" else "fit": subject})

    def _features(self, method: Method, index: int) -> Sources:
        return {} if method.sees_confounders else {"features": self.prepare(method, index)}

    def _task(
        self,
        step: str,
        plugin: Plugin,
        inputs: Mapping[str, Task | Data],
        salt: int = 0,
        seed: int | None = None,
        ignored: frozenset[str] = frozenset(),
        **arguments: Any,
    ) -> Task:
        cls = type(plugin)
        if cls not in self.plugins:
            self.plugins[cls] = self._registry.origin(cls)
        inputs = {"graph": self._graph, **inputs}
        if seed is None:
            # Options left at their defaults stay out of the seed, so that a new option keeps the old draws.
            seed = fingerprints.seed(self._root, step, plugin.name, self._options(plugin, True, ignored), salt)
        sources = {role: source.key for role, source in inputs.items()}
        work = step, plugin.name, self._options(plugin, False, ignored), seed, arguments, sources
        key = fingerprints.digest(work, fingerprints.framework_digest(), self.plugins[cls].code)
        key = PRIVATE + key if any(source.startswith(PRIVATE) for source in sources.values()) else key
        earlier = (source.built_in for source in inputs.values() if isinstance(source, Task))
        built_in = self.plugins[cls].package == "netbench" and all(earlier)
        return self._tasks.setdefault(key, Task(key, step, plugin, seed, inputs, arguments, built_in))

    def _options(self, plugin: Plugin, changed_only: bool, ignored: frozenset[str]) -> dict[str, Any]:
        options = {k: v for k, v in dumped(plugin, changed_only=changed_only).items() if k not in ignored}
        for name in options:
            if isinstance(path := getattr(plugin, name, None), Path):
                if path not in self._files:
                    self._files[path] = fingerprints.path_digest(path)
                options[name] = self._files[path]
        return options


def _limit_nesting(plugin: Plugin, depth: int) -> None:
    if depth > MOST_NESTING:
        raise PluginError(f"{title_of(plugin)} builds on itself, through uses(). Ask for another.")
