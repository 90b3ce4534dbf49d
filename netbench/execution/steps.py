"""What a worker does for each kind of task: stored inputs in, one stored result out."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netbench.core.contracts import checked_features, checked_score, checked_simulation
from netbench.core.graph import Graph
from netbench.core.interfaces import Estimator, Method, Metric, Plugin, Simulator, indirect_target
from netbench.core.records import Estimate, Fitted, Nuisances, Simulation, Trial, target_of
from netbench.fitting import peers
from netbench.fitting.clustering import shared_treatment
from netbench.fitting.crossfit import cross_fit
from netbench.fitting.diagnostics import diagnose, diagnose_for_peers, robustness
from netbench.fitting.estimating import Estimation
from netbench.fitting.labelled import Labelled, draw_folds
from netbench.fitting.leftover import with_leftover
from netbench.fitting.spillover import find_spillover
from netbench.fitting.subgroups import by_group
from netbench.fitting.tuning import inner_losses
from netbench.planning.packing import (
    Stored,
    pack_labels,
    pack_simulation,
    unpack_labels,
    unpack_network,
    unpack_nuisances,
    unpack_simulation,
    unpack_sparse,
)

ANSWERED = ("estimate", "std_error", "fold_std", "estimand", "n_units", "diagnostics", "reason", "curve")


@dataclass(frozen=True)
class Inputs:
    """The graph, and the results of the tasks that this one waited for, by role."""

    graph: Graph
    stored: Mapping[str, Stored]
    threads: int = 1

    def numbered(self, role: str) -> list[Stored]:
        return [entry for name, entry in self.stored.items() if name.startswith(f"{role} ")]

    def labelled(self) -> Labelled:
        data = unpack_labels(self.graph, self.stored["covariates"].arrays["covariates"], self.stored["labels"])
        return replace(data, sparse=unpack_sparse(self.stored["sparse"])) if "sparse" in self.stored else data

    def features(self) -> np.ndarray:
        """The label-free step's result. A method that declares `sees_confounders` has none, and gets those."""
        if "features" in self.stored:
            return self.stored["features"].arrays["features"]
        draw = self.stored["labels"].arrays
        features = np.zeros((self.graph.n_nodes, draw["confounders"].shape[1]))
        features[draw["units"]] = draw["confounders"]
        return features

    def seconds(self, role: str, name: str = "seconds") -> float:
        return float(self.stored[role].values.get(name, 0.0)) if role in self.stored else 0.0


def prepare(method: Method, seed: int, inputs: Inputs) -> Stored:
    used = inputs.numbered("embedding")
    features = method.prepare(inputs.graph, np.random.default_rng(seed), *(e.arrays["features"] for e in used))
    earlier = sum(entry.values["seconds"] for entry in used)
    return Stored({"seconds": earlier}, {"features": checked_features(method, features, inputs.graph)})


def simulate(simulator: Simulator, seed: int, inputs: Inputs, folds: int) -> Stored:
    dense = inputs.stored.get("covariates")
    covariates = dense.arrays["covariates"] if dense else unpack_sparse(inputs.stored["sparse"])
    network = unpack_network(inputs.graph, inputs.stored["attributes"], covariates)
    fitted = [Fitted(entry.arrays["units"], unpack_nuisances(entry)) for entry in inputs.numbered("fitted")]
    draw = simulator.simulate(network, np.random.default_rng([seed, 0]), *fitted)
    draw = checked_simulation(simulator, draw, inputs.graph)
    drawn = draw_folds(draw.t, folds, np.random.default_rng([seed, 1]), draw.clusters)
    data = Labelled(inputs.graph, covariates, draw.units, draw.t, draw.y, drawn, draw.clusters, draw.weights)
    data = replace(data, doubt=shared_treatment(data))
    return pack_simulation(draw, replace(data, spillover=find_spillover(data)))


def fit(method: Method, seed: int, inputs: Inputs) -> Stored:
    data = inputs.labelled()
    nuisances = cross_fit(method, inputs.features(), data, seed, threads=inputs.threads)
    return _fitted(data, nuisances, inputs.seconds("features"))


def pool(method: Method, seed: int, inputs: Inputs) -> Stored:
    """Every prediction in the mean over splits was made without the unit's own label, so it is out of fold too."""
    splits = inputs.numbered("split")
    means = (np.mean([split.arrays[name] for split in splits], axis=0) for name in ("q0", "q1", "g"))
    return _fitted(inputs.labelled(), Nuisances(*means), 0.0)


def validate(method: Method, seed: int, inputs: Inputs) -> Stored:
    return Stored({"losses": inner_losses(method, inputs.features(), inputs.labelled(), seed)})


def fit_chosen(method: Method, seed: int, inputs: Inputs, candidate: int) -> Stored:
    """One candidate's predictions, in the folds where it has the least loss."""
    data, seconds = inputs.labelled(), inputs.seconds("features")
    folds = np.unique(data.folds)[_losses(inputs).argmin(axis=0) == candidate]
    nuisances = cross_fit(method, inputs.features(), data, seed, folds)
    return Stored({"seconds": seconds, "embedding_seconds": seconds}, vars(nuisances))


def join(method: Method, seed: int, inputs: Inputs) -> Stored:
    """Each fold's predictions from its chosen candidate. The seconds are those of the whole search."""
    fits = inputs.numbered("candidate")
    joined = Nuisances(*(np.nansum([own.arrays[name] for own in fits], axis=0) for name in ("q0", "q1", "g")))
    whole = _fitted(inputs.labelled(), joined, sum(own.values["embedding_seconds"] for own in fits))
    seconds = sum(own.values["seconds"] for own in (*fits, *inputs.numbered("validated")))
    return Stored({**whole.values, "seconds": seconds, "losses": _losses(inputs).tolist()}, whole.arrays)


def for_propensities(method: Method, seed: int, inputs: Inputs) -> Stored:
    return _derived(peers.for_propensities(inputs.labelled(), np.random.default_rng(seed)), inputs)


def for_outcomes(method: Method, seed: int, inputs: Inputs) -> Stored:
    apart, expected = peers.for_outcomes(inputs.labelled(), inputs.features())
    return _derived(apart, inputs, covariates=apart.covariates, expected=apart.by_node(expected, 0.0))


def _derived(data: Labelled, inputs: Inputs, **arrays: np.ndarray) -> Stored:
    """Of the truth, only the confounders go along, for a method that declares `sees_confounders`."""
    labels, drawn = pack_labels(data), inputs.stored["labels"].arrays
    return Stored(labels.values, {**labels.arrays, **arrays, **{k: drawn[k] for k in drawn.keys() & {"confounders"}}})


def combine(method: Method, seed: int, inputs: Inputs) -> Stored:
    """One fit for a peer or total effect, from those of the sources' treatments and of the units' outcomes."""
    data, roles = inputs.labelled(), ("propensities", "outcomes", "apart")
    treated, net, apart = (inputs.stored[role] for role in roles)
    g = np.zeros(inputs.graph.n_nodes)
    g[treated.arrays["units"]] = treated.arrays["g"]
    q0, q1 = net.arrays["q0"], net.arrays["q1"]
    if not np.array_equal(data.arms, data.t):
        q0 = q1 = (q0 + q1) / 2
    residual = apart.arrays["y"] - np.where(data.t == 1, q1, q0)
    values = {
        "diagnostics": diagnose_for_peers(data, treated.values["diagnostics"], residual),
        "embedding_seconds": (embedding := inputs.seconds("outcomes", "embedding_seconds")),
        "seconds": sum(map(inputs.seconds, roles)) - embedding,
    }
    arrays = {"units": data.units, "q0": q0, "q1": q1, "g": g[data.units]}
    return Stored(values, arrays | {"propensities": g, "expected": apart.arrays["expected"]})


def _losses(inputs: Inputs) -> np.ndarray:
    """(candidates, folds)."""
    return np.array([own.values["losses"] for own in inputs.numbered("validated")])


def _fitted(data: Labelled, nuisances: Nuisances, embedding_seconds: float) -> Stored:
    seconds = {"seconds": embedding_seconds, "embedding_seconds": embedding_seconds}
    return Stored({**seconds, "diagnostics": diagnose(data, nuisances)}, {"units": data.units, **vars(nuisances)})


def estimate(estimator: Estimator, seed: int, inputs: Inputs, by_proxy: bool) -> Stored:
    """The result carries all that a run's tables need, so that a finished run reads nothing else.

    `by_proxy` says that a method's picture of the network stands in for the confounder.
    """
    fitted, labels = inputs.stored.get("fit"), inputs.stored["labels"]
    features = inputs.features() if estimator.needs == "features" else None
    data, nuisances = inputs.labelled(), unpack_nuisances(fitted) if fitted else None
    exposure = data.exposure() if indirect_target(estimator) else None
    if exposure and fitted:
        exposure = replace(exposure, g=fitted.arrays["propensities"], expected=fitted.arrays["expected"])
    estimation = Estimation(estimator, data, seed, features, nuisances, exposure)
    answer = estimation.answer()
    if by_proxy and estimator.ranked:
        answer = with_leftover(answer, data, estimation.covariates, nuisances)
    values = _described(answer) | {
        "seconds": inputs.seconds("fit") + inputs.seconds("features"),
        "embedding_seconds": inputs.seconds("fit", "embedding_seconds") + inputs.seconds("features"),
        "fit_diagnostics": fitted.values["diagnostics"] if fitted else None,
    }
    if exposure and fitted:
        values["fit_diagnostics"] = {**fitted.values["diagnostics"], **robustness(answer), "target": answer.estimand}
    elif nuisances and (target := target_of(answer.estimand)) != "ate":
        values["fit_diagnostics"] = diagnose(data, nuisances, target)
    if data.groups is not None:
        answers, difference = by_group(estimation)
        values["groups"] = [{"error": each} if isinstance(each, str) else _described(each) for each in answers]
        values["difference"] = vars(difference)
    if "draw" in labels.values:
        values |= _against_truth(answer, unpack_simulation(labels)) | {"simulation": labels.values}
    return Stored(values, {} if answer.about is None or (answer.about == 1).all() else {"about": answer.about})


def _described(answer: Estimate) -> dict[str, Any]:
    return {name: getattr(answer, name) for name in (*ANSWERED, "ci_low", "ci_high", "warnings", "remarks")}


def _against_truth(answer: Estimate, simulation: Simulation) -> dict[str, Any]:
    named, stated, warnings = answer.estimand, simulation.effects, [*filter(None, [answer.reason]), *answer.warnings]
    if math.isnan(truth := simulation.truth(named, answer.about)):
        warnings.append(f'The simulator does not state the "{named}" effect in its effects, so this is not scored.')
    elif stated and named not in stated and not str(named).lower().endswith(("ate", "att", "direct")):
        warnings.append(f'"{named}" is scored as the direct effect. For another, name one of: {", ".join(stated)}.')
    return {"truth": truth, "warnings": warnings}


def score(metric: Metric, seed: int, inputs: Inputs) -> Stored:
    labels, fitted, answer = inputs.stored["labels"], inputs.stored.get("fit"), inputs.stored.get("estimate")
    trial = Trial(inputs.graph, unpack_simulation(labels), labels.arrays["folds"])
    if fitted:
        trial = replace(trial, nuisances=unpack_nuisances(fitted))
    if answer:
        values = answer.values
        interval = None if math.isnan(values["ci_low"]) else (values["ci_low"], values["ci_high"])
        rest = {"interval": interval, "about": answer.arrays.get("about"), "warnings": tuple(values["warnings"])}
        fields: dict[str, Any] = {name: values[name] for name in ANSWERED} | rest
        trial = replace(trial, estimate=Estimate(**fields))
    return Stored({"score": checked_score(metric, metric.score(trial))})


FITTING = (fit, pool, validate, fit_chosen, join, for_propensities, for_outcomes, combine)
STEPS: dict[str, Callable[..., Stored]] = {
    step.__name__: step for step in (prepare, simulate, *FITTING, estimate, score)
}


def take(step: str, plugin: Plugin, seed: int, inputs: Inputs, arguments: Mapping[str, Any]) -> Stored:
    """Its seconds are added to those of the work that it built on."""
    start = time.perf_counter()
    result = STEPS[step](plugin, seed, inputs, **arguments)
    seconds = result.values.get("seconds", 0.0) + time.perf_counter() - start
    return Stored({**result.values, "seconds": seconds}, result.arrays)
