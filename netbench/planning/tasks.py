"""Tasks, and the keys and seeds that come from what they are."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from netbench.core.errors import InputError, PluginError
from netbench.core.graph import Graph
from netbench.core.interfaces import Estimator, Method, Plugin, Simulator
from netbench.core.records import Network, Request
from netbench.discovery import fingerprints
from netbench.discovery.options import configure, dumped
from netbench.discovery.registry import Registry
from netbench.execution.store import Stored
from netbench.planning.packing import content_key, pack_attributes, pack_graph

MOST_NESTING = 10


@dataclass(frozen=True, eq=False)
class Data:
    """An input that is already in hand."""

    key: str
    stored: Stored

    @classmethod
    def of(cls, stored: Stored) -> "Data":
        return cls(content_key(stored), stored)


@dataclass(frozen=True, eq=False)
class Task:
    """One call of a function of `netbench.execution.steps`."""

    key: str
    step: str
    plugin: Plugin
    seed: int
    inputs: Mapping[str, "Task | Data"]
    arguments: Mapping[str, Any] = field(default_factory=dict)

    @property
    def threaded(self) -> bool:
        return self.step == "prepare" and isinstance(self.plugin, Method) and self.plugin.threaded


class TaskMaker:
    """Makes the tasks on one graph. Asking twice for the same work gives the same task."""

    def __init__(self, graph: Graph, registry: Registry, seed: int) -> None:
        self.graph = Data.of(pack_graph(graph))
        self.plugins: dict[type[Plugin], str] = {}
        """Each class used, with the hash of its code."""
        self._registry, self._root = registry, (seed, graph.digest)
        self._tasks: dict[str, Task] = {}
        self._files: dict[Path, str] = {}

    def resolve(self, request: Request, base: Any) -> Any:
        return configure(self._registry.find(request.name, base), request.options)

    def prepare(self, method: Method, index: int = 0, depth: int = 0) -> Task:
        """The label-free step under the index-th embedding seed."""
        if depth > MOST_NESTING:
            raise PluginError(f'the method "{method.name}" builds on itself, through uses().')
        inputs = {}
        for number, request in enumerate(method.uses()):
            used = self.resolve(request, Method)
            if used.sees_confounders or not used.supplies_features:
                raise InputError(f'"{method.name}" asks for the embedding of "{used.name}", which has none.')
            used.check()
            inputs[f"embedding {number}"] = self.prepare(used, index, depth + 1)
        return self._task("prepare", method, index, inputs, ignored=method.fit_options)

    def _task(
        self,
        step: str,
        plugin: Plugin,
        salt: Any,
        inputs: Mapping[str, Task | Data],
        ignored: frozenset[str] = frozenset(),
        **arguments: Any,
    ) -> Task:
        cls = type(plugin)
        if cls not in self.plugins:
            self.plugins[cls] = fingerprints.digest(fingerprints.code_digest(cls), self._registry.origin(cls).version)
        inputs = {"graph": self.graph, **inputs}
        # Options left at their defaults stay out of the seed, so that a new option keeps the old draws.
        changed, options = (self._options(plugin, only, ignored) for only in (True, False))
        seed = fingerprints.seed(self._root, step, plugin.name, changed, salt)
        sources = {role: source.key for role, source in inputs.items()}
        code = fingerprints.framework_digest(), self.plugins[cls]
        key = fingerprints.digest(seed, options, arguments, sources, code)
        return self._tasks.setdefault(key, Task(key, step, plugin, seed, inputs, arguments))

    def _options(self, plugin: Plugin, changed_only: bool, ignored: frozenset[str]) -> dict[str, Any]:
        options = {k: v for k, v in dumped(plugin, changed_only=changed_only).items() if k not in ignored}
        for name in options:
            if isinstance(path := getattr(plugin, name, None), Path):
                if path not in self._files:
                    self._files[path] = fingerprints.path_digest(path)
                options[name] = self._files[path]
        return options


class BenchmarkMaker(TaskMaker):
    """Adds the tasks that draw and use simulated labels."""

    def __init__(self, network: Network, registry: Registry, seed: int, folds: int) -> None:
        super().__init__(network.graph, registry, seed)
        assert network.covariates is not None
        self.attributes = Data.of(pack_attributes(network))
        self.covariates = Data.of(Stored({}, {"covariates": network.covariates}))
        self._network, self._folds = network, folds

    def simulate(self, simulator: Simulator, replicate: int, depth: int = 0) -> Task:
        if depth > MOST_NESTING:
            raise PluginError(f'the simulator "{simulator.name}" builds on itself, through uses().')
        inputs: dict[str, Task | Data] = {"attributes": self.attributes, "covariates": self.covariates}
        for number, request in enumerate(simulator.uses()):
            base, method = self.resolve(request.simulator, Simulator), self.resolve(request.method, Method)
            if replicate == 0:
                base.check(self._network)
                method.check()
            inputs[f"fitted {number}"] = self.fit(method, self.simulate(base, 0, depth + 1), 0)
        return self._task("simulate", simulator, replicate, inputs, folds=self._folds)

    def fit(self, method: Method, simulation: Task, index: int) -> Task:
        return self._task("fit", method, simulation.seed, self._labelled(simulation) | self._features(method, index))

    def estimate(self, estimator: Estimator, simulation: Task, method: Method | None, index: int) -> Task:
        inputs = self._labelled(simulation)
        if method is not None and estimator.needs == "nuisances":
            inputs["fit"] = self.fit(method, simulation, index)
        elif method is not None:
            inputs |= self._features(method, index)
        # The seed ignores the estimator's name and options, so that estimators share their random splits.
        task = self._task("estimate", estimator, simulation.seed, inputs)
        return Task(task.key, task.step, estimator, simulation.seed, task.inputs)

    def _labelled(self, simulation: Task) -> dict[str, Task | Data]:
        return {"covariates": self.covariates, "simulation": simulation}

    def _features(self, method: Method, index: int) -> dict[str, Task | Data]:
        return {} if method.sees_confounders else {"features": self.prepare(method, index)}
