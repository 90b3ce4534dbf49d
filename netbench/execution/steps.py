"""What a worker does for each kind of task: stored inputs in, one stored result out."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from netbench.core.contracts import checked_features, checked_simulation
from netbench.core.graph import Graph
from netbench.core.interfaces import Estimator, Method, Simulator
from netbench.core.records import Fitted, Nuisances
from netbench.execution.store import Stored
from netbench.fitting.crossfit import Labelled, apply_estimator, cross_fit, draw_folds
from netbench.fitting.diagnostics import diagnose
from netbench.planning.packing import unpack_network


@dataclass(frozen=True)
class Inputs:
    """The graph, and the results of the tasks that this one waited for, by role."""

    graph: Graph
    stored: Mapping[str, Stored]

    def numbered(self, role: str) -> list[Stored]:
        return [entry for name, entry in self.stored.items() if name.startswith(f"{role} ")]

    def labelled(self) -> Labelled:
        draw = self.stored["simulation"].arrays
        covariates = self.stored["covariates"].arrays["covariates"]
        return Labelled(self.graph, covariates, draw["units"], draw["t"], draw["y"], draw["folds"])

    def features(self) -> np.ndarray:
        """The label-free step's result. A method that declares `sees_confounders` has none, and gets those."""
        if "features" in self.stored:
            return self.stored["features"].arrays["features"]
        draw = self.stored["simulation"].arrays
        features = np.zeros((self.graph.n_nodes, draw["confounders"].shape[1]))
        features[draw["units"]] = draw["confounders"]
        return features

    def seconds(self, role: str, name: str = "seconds") -> float:
        return float(self.stored[role].values.get(name, 0.0)) if role in self.stored else 0.0


def _nuisances(stored: Stored) -> Nuisances:
    return Nuisances(stored.arrays["q0"], stored.arrays["q1"], stored.arrays["g"])


def prepare(method: Method, seed: int, inputs: Inputs) -> Stored:
    used = inputs.numbered("embedding")
    features = method.prepare(inputs.graph, np.random.default_rng(seed), *(e.arrays["features"] for e in used))
    earlier = sum(entry.values["seconds"] for entry in used)
    return Stored({"seconds": earlier}, {"features": checked_features(method, features, inputs.graph)})


def simulate(simulator: Simulator, seed: int, inputs: Inputs, folds: int) -> Stored:
    covariates = inputs.stored["covariates"].arrays["covariates"]
    network = unpack_network(inputs.graph, inputs.stored["attributes"], covariates)
    fitted = [Fitted(entry.arrays["units"], _nuisances(entry)) for entry in inputs.numbered("fitted")]
    draw = simulator.simulate(network, np.random.default_rng([seed, 0]), *fitted)
    draw = checked_simulation(simulator, draw, inputs.graph)
    arrays = {name: getattr(draw, name) for name in ("units", "t", "y", "mu0", "mu1", "confounders")}
    arrays["folds"] = draw_folds(draw.t, folds, np.random.default_rng([seed, 1]))
    # Single precision, so that the last bits of another machine's arithmetic rarely rename a draw.
    labels = draw.units.tobytes() + draw.t.tobytes() + draw.y.astype(np.float32).tobytes()
    name = "d" + hashlib.sha256(labels).hexdigest()[:12]
    return Stored({"draw": name, "details": draw.details, "notes": draw.notes}, arrays)


def fit(method: Method, seed: int, inputs: Inputs) -> Stored:
    data = inputs.labelled()
    nuisances = cross_fit(method, inputs.features(), data, seed)
    shared = inputs.seconds("features")
    values = {"seconds": shared, "embedding_seconds": shared, "diagnostics": diagnose(data, nuisances)}
    return Stored(values, {"units": data.units, **vars(nuisances)})


def estimate(estimator: Estimator, seed: int, inputs: Inputs) -> Stored:
    """The result carries all that the run's tables need, so that a finished run reads nothing else."""
    fitted, draw = inputs.stored.get("fit"), inputs.stored["simulation"]
    features = inputs.features() if estimator.needs == "features" else None
    answer = apply_estimator(estimator, inputs.labelled(), seed, features, _nuisances(fitted) if fitted else None)
    names = ("estimate", "std_error", "ci_low", "ci_high", "fold_std", "estimand", "n_units", "warnings")
    values: dict[str, Any] = {name: getattr(answer, name) for name in names}
    values |= {
        "truth": float(np.average(draw.arrays["mu1"] - draw.arrays["mu0"], weights=answer.about)),
        "seconds": inputs.seconds("fit") + inputs.seconds("features"),
        "embedding_seconds": inputs.seconds("fit", "embedding_seconds") + inputs.seconds("features"),
        "diagnostics": dict(answer.diagnostics),
        "fit_diagnostics": fitted.values["diagnostics"] if fitted else None,
        "simulation": {name: draw.values[name] for name in ("draw", "details", "notes")},
    }
    return Stored(values)
