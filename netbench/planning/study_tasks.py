"""The tasks that use an analyst's labels. They are a suite's steps, with observed data in place of a draw."""

from collections.abc import Mapping

import numpy as np

from netbench.core.interfaces import Method, Plugin
from netbench.discovery import fingerprints
from netbench.discovery.options import dumped
from netbench.execution.pooling import PooledFit
from netbench.execution.store import Stored
from netbench.execution.workspace import PRIVATE
from netbench.fitting.crossfit import Labelled, draw_folds
from netbench.planning.choices import Pair, blaming
from netbench.planning.packing import content_key
from netbench.planning.tasks import Data, Task, TaskMaker


class CovariatesAlone(Method):
    """The standard heads with no features, which leaves the network out."""

    name = "covariates-alone"


class StudyTasks:
    """Makes the tasks on one set of labels. Only the label-free steps that they wait for are cached."""

    def __init__(self, maker: TaskMaker, data: Labelled, splits: int, seed: int) -> None:
        self._maker, self._data, self._seed = maker, data, seed
        rng, count = np.random.default_rng(fingerprints.seed(seed, "splits")), int(data.folds.max()) + 1
        drawn = [data.folds, *(draw_folds(data.t, count, rng) for _ in range(splits - 1))]
        self._labels = [_labels(data, folds) for folds in drawn]
        self._covariates = _private(Stored({}, {"covariates": data.covariates}))
        self._no_features = _private(Stored({}, {"features": np.empty((data.graph.n_nodes, 0))}))

    def estimate(self, pair: Pair) -> Task:
        inputs: dict[str, Task | Data] = {}
        if pair.method is not None and pair.estimator.needs == "nuisances":
            inputs["fit"] = self._fit(pair.method)
        elif pair.method is not None:
            inputs["features"] = self._features(pair.method)
        return self._task("estimate", pair.estimator, 0, inputs)

    def _fit(self, method: Method) -> PooledFit:
        features = {"features": self._features(method)}
        splits = {f"split {i}": self._task("fit", method, i, features) for i in range(len(self._labels))}
        return PooledFit(_key("pool", method, splits), "fit", method, self._seed, splits, data=self._data)

    def _features(self, method: Method) -> Task | Data:
        if isinstance(method, CovariatesAlone):
            return self._no_features
        with blaming(method):
            return self._maker.prepare(method)

    def _task(self, step: str, plugin: Plugin, split: int, inputs: Mapping[str, Task | Data]) -> Task:
        shared = {"graph": self._maker.graph, "covariates": self._covariates, "simulation": self._labels[split]}
        inputs = {**shared, **inputs}
        return Task(_key(step, plugin, inputs), step, plugin, fingerprints.seed(self._seed, step, split), inputs)


def _labels(data: Labelled, folds: np.ndarray) -> Data:
    # The step that estimates also works out a simulation's truth. There is none, and it is never read.
    unknown = np.zeros(len(data.units))
    arrays = {"units": data.units, "t": data.t, "y": data.y, "folds": folds, "mu0": unknown, "mu1": unknown}
    return _private(Stored({"draw": "", "details": {}, "notes": []}, arrays))


def _key(step: str, plugin: Plugin, inputs: Mapping[str, Task | Data]) -> str:
    """It need only be unique within one call, so it leaves out the plugin's code."""
    return PRIVATE + fingerprints.digest(step, plugin.name, dumped(plugin), [item.key for item in inputs.values()])


def _private(stored: Stored) -> Data:
    return Data(PRIVATE + content_key(stored), stored)
