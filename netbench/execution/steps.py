"""What a worker does for each kind of task: stored inputs in, one stored result out.

Every step takes its plugin, a seed and its inputs, whether or not it uses them all. `planning.tasks` decides which
inputs each has.
"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from netbench.core import defaults
from netbench.core.cases import Case
from netbench.core.contracts import (
    checked_features,
    checked_figures,
    checked_findings,
    checked_score,
    checked_simulation,
    fault,
)
from netbench.core.estimands import Estimand
from netbench.core.findings import Finding
from netbench.core.frozen import OUTCOME_DECIMALS, FrozenGenerator
from netbench.core.interfaces import Diagnostic, Estimator, Method, Metric, Plugin, Simulator, estimand_of
from netbench.core.judging import IMPOSSIBLE, judged
from netbench.core.propensity import NoPropensityError
from netbench.core.records import Estimate, Fitted, Nuisances, Simulation, Trial, nuisance_arrays
from netbench.core.text import with_printable_text
from netbench.execution.cases import subgroup_cases, whole_case
from netbench.execution.task_inputs import Inputs as Inputs
from netbench.fitting import peers
from netbench.fitting.crossfit import cross_fit, mean_figures
from netbench.fitting.estimating import Estimation
from netbench.fitting.labelled import Labelled, draw_folds
from netbench.fitting.spillover import find_spillover
from netbench.fitting.subgroups import by_group
from netbench.fitting.tuning import inner_losses
from netbench.planning.packing import (
    Stored,
    pack_answers,
    pack_findings,
    pack_labels,
    pack_simulation,
    unpack_estimate,
    unpack_network,
    unpack_nuisances,
    unpack_simulation,
    unpack_sparse,
)


def prepare(method: Method, seed: int, inputs: Inputs) -> Stored:
    """Run a method's label-free step, on the embeddings that it builds on."""
    embeddings = inputs.numbered("embedding")
    vectors = [embedding.arrays["features"] for embedding in embeddings]
    features = method.prepare(inputs.graph, np.random.default_rng(seed), *vectors)
    features = checked_features(method, features, inputs.graph)

    earlier_seconds = sum(embedding.values["seconds"] for embedding in embeddings)
    return Stored({"seconds": earlier_seconds}, {"features": features})


def simulate(simulator: Simulator, seed: int, inputs: Inputs, folds: int, frozen: bool = False) -> Stored:
    """Draw one replicate, and split it into folds. A `frozen` draw is the same on every machine."""
    if "covariates" in inputs.stored:
        covariates = inputs.stored["covariates"].arrays["covariates"]
    else:
        covariates = unpack_sparse(inputs.stored["sparse"])
    network = unpack_network(inputs.graph, inputs.stored["attributes"], covariates)
    fits = [Fitted(fit.arrays["units"], unpack_nuisances(fit)) for fit in inputs.numbered("fitted")]

    generator = FrozenGenerator if frozen else np.random.default_rng
    draw = simulator.simulate(network, generator([seed, 0]), *fits)
    draw = checked_simulation(simulator, draw, inputs.graph)
    if frozen:
        draw = replace(draw, y=draw.y.round(OUTCOME_DECIMALS))

    unit_folds = draw_folds(draw.t, folds, generator([seed, 1]), draw.clusters)
    observed = Labelled(inputs.graph, covariates, draw.units, draw.t, draw.y, unit_folds, draw.clusters, draw.weights)
    observed = replace(observed, spillover=find_spillover(observed))
    return pack_simulation(draw, observed)


def fit(method: Method, seed: int, inputs: Inputs) -> Stored:
    """Cross-fit a method on one split into folds."""
    nuisances = cross_fit(method, inputs.features(), inputs.labelled(), seed, threads=inputs.threads)
    return _pack_fit(inputs, nuisances, embedding_seconds=inputs.seconds("features"))


def pool(method: Method, seed: int, inputs: Inputs) -> Stored:
    """Average a method's predictions over several splits. None saw a unit's own label, so the mean is out of fold."""
    splits = inputs.numbered("split")
    nuisances = Nuisances(
        q0=np.mean([split.arrays["q0"] for split in splits], axis=0),
        q1=np.mean([split.arrays["q1"] for split in splits], axis=0),
        g=np.mean([split.arrays["g"] for split in splits], axis=0),
        diagnostics=mean_figures(split.values["fit_figures"] for split in splits),
    )
    return _pack_fit(inputs, nuisances, embedding_seconds=0.0)


def _pack_fit(inputs: Inputs, nuisances: Nuisances, embedding_seconds: float) -> Stored:
    values = {
        "seconds": embedding_seconds,
        "embedding_seconds": embedding_seconds,
        "fit_figures": nuisances.diagnostics,
    }
    units = inputs.stored["labels"].arrays["units"]
    return Stored(values, {"units": units, **nuisance_arrays(nuisances)})


def validate(method: Method, seed: int, inputs: Inputs) -> Stored:
    """For tuning: measure one candidate's held-out loss inside each fold."""
    losses = inner_losses(method, inputs.features(), inputs.labelled(), seed)
    return Stored({"losses": losses})


def fit_chosen(method: Method, seed: int, inputs: Inputs, candidate: int) -> Stored:
    """For tuning: fit one candidate in the folds where it has the least loss."""
    data = inputs.labelled()
    best_candidates = _candidates_losses(inputs).argmin(axis=0)
    chosen_folds = np.unique(data.folds)[best_candidates == candidate]
    nuisances = cross_fit(method, inputs.features(), data, seed, chosen_folds)
    return _pack_fit(inputs, nuisances, embedding_seconds=inputs.seconds("features"))


def join(method: Method, seed: int, inputs: Inputs) -> Stored:
    """For tuning: put together each fold's predictions from its chosen candidate."""
    candidates = inputs.numbered("candidate")
    chosen = [candidates[best] for best in _candidates_losses(inputs).argmin(axis=0)]
    # Each candidate has NaN outside the folds that chose it, which fmax passes over.
    nuisances = Nuisances(
        q0=np.fmax.reduce([candidate.arrays["q0"] for candidate in candidates]),
        q1=np.fmax.reduce([candidate.arrays["q1"] for candidate in candidates]),
        g=np.fmax.reduce([candidate.arrays["g"] for candidate in candidates]),
        diagnostics=mean_figures(candidate.values["fit_figures"] for candidate in chosen),
    )
    embedding_seconds = sum(candidate.values["embedding_seconds"] for candidate in candidates)
    joined = _pack_fit(inputs, nuisances, embedding_seconds)

    whole_search = [*candidates, *inputs.numbered("validated")]
    values = dict(joined.values)
    values["seconds"] = sum(result.values["seconds"] for result in whole_search)
    values["losses"] = _candidates_losses(inputs).tolist()
    return Stored(values, joined.arrays)


def _candidates_losses(inputs: Inputs) -> np.ndarray:
    """Return the held-out losses, (candidates, folds)."""
    return np.array([validated.values["losses"] for validated in inputs.numbered("validated")])


def for_propensities(method: Method, seed: int, inputs: Inputs) -> Stored:
    """For a peer or total effect: make the data from which a method learns the sources' treatments."""
    sources = peers.for_propensities(inputs.labelled(), np.random.default_rng(seed))
    return _pack_derived_data(sources, inputs)


def for_outcomes(method: Method, seed: int, inputs: Inputs) -> Stored:
    """For a peer or total effect: make the data, with no links, from which a method learns the units' outcomes."""
    unlinked, expected_exposure = peers.for_outcomes(inputs.labelled(), inputs.features())
    expected_by_node = unlinked.by_node(expected_exposure, 0.0)
    return _pack_derived_data(unlinked, inputs, covariates=unlinked.covariates, expected=expected_by_node)


def _pack_derived_data(data: Labelled, inputs: Inputs, **further_arrays: np.ndarray) -> Stored:
    labels = pack_labels(data)
    arrays = {**labels.arrays, **further_arrays}
    # Of the truth, only the confounders go along, for a method that declares `sees_confounders`.
    draw = inputs.stored["labels"].arrays
    if "confounders" in draw:
        arrays["confounders"] = draw["confounders"]
    return Stored(labels.values, arrays)


def combine(method: Method, seed: int, inputs: Inputs) -> Stored:
    """For a peer or total effect: make one fit from the fit of treatments and the fit of outcomes."""
    data = inputs.labelled()
    treatment_fit = inputs.stored["propensities"].arrays
    outcome_fit = inputs.stored["outcomes"].arrays
    unlinked = inputs.stored["unlinked"].arrays

    node_propensities = np.zeros(inputs.graph.n_nodes)
    node_propensities[treatment_fit["units"]] = treatment_fit["g"]
    q0 = outcome_fit["q0"]
    q1 = outcome_fit["q1"]
    arms_were_stand_ins = not np.array_equal(data.arms, data.t)
    if arms_were_stand_ins:
        q0 = q1 = (q0 + q1) / 2
    arrays = {
        "units": data.units,
        "q0": q0,
        "q1": q1,
        "g": node_propensities[data.units],
        "propensities": node_propensities,
        "expected": unlinked["expected"],
        "exposure_effects": data.y - unlinked["y"],
    }

    # Both fits count the embedding that they share.
    embedding_seconds = inputs.seconds("outcomes", "embedding_seconds")
    seconds = inputs.seconds("propensities") + inputs.seconds("outcomes") + inputs.seconds("unlinked")
    values = {
        "seconds": seconds - embedding_seconds,
        "embedding_seconds": embedding_seconds,
        "fit_figures": inputs.stored["outcomes"].values["fit_figures"],
    }
    return Stored(values, arrays)


def estimate(estimator: Estimator, seed: int, inputs: Inputs) -> Stored:
    """Run an estimator on all units and on any subgroups. On a simulated draw, the truth is stored with the answer."""
    data = inputs.labelled()
    estimation = Estimation(
        estimator,
        data,
        seed,
        features=inputs.features() if estimator.needs == "features" else None,
        nuisances=inputs.nuisances(),
        exposure=inputs.exposure(data, estimand_of(estimator)),
    )
    answer = estimation.answer()
    values: dict[str, Any] = {
        "seconds": inputs.seconds("fit") + inputs.seconds("features"),
        "embedding_seconds": inputs.seconds("fit", "embedding_seconds") + inputs.seconds("features"),
    }

    if "fit" in inputs.stored:
        # A finished run then need not read the fit.
        values["fit_figures"] = inputs.stored["fit"].values["fit_figures"]

    subgroup_answers: list[Estimate | str] = []
    if data.groups is not None:
        subgroup_answers, dependence = by_group(estimation)
        values["dependence"] = asdict(dependence)

    labels = inputs.stored["labels"]
    is_simulated = "draw" in labels.values
    if is_simulated:
        simulation = unpack_simulation(labels)
        values["truth"] = simulation.truth(answer.estimand, answer.about)
        values["scoring"] = pack_findings(_scoring_findings(answer, simulation, values["truth"]))
        # A finished run then need not read the draw.
        values["simulation"] = labels.values

    answers = pack_answers([answer, *subgroup_answers])
    return Stored({**values, **answers.values}, answers.arrays)


def _scoring_findings(answer: Estimate, simulation: Simulation, truth: float) -> list[Finding]:
    """Return a warning where the estimate has no truth, or has the truth of another estimand."""
    name = answer.estimand
    if math.isnan(truth):
        text = f'The simulator does not state the "{name}" effect in its effects, so this is not scored.'
        return [Finding("estimand-not-stated", text)]
    if name in simulation.effects or Estimand.named(name).is_known:
        return []
    text = f'"{name}" is scored as the direct effect, because the simulator states no effect of that name.'
    if simulation.effects:
        text += f" For another, name one of: {', '.join(simulation.effects)}."
    return [Finding("estimand-unknown", text)]


def examine(diagnostic: Diagnostic, seed: int, inputs: Inputs, estimand: str) -> Stored:
    """Run a diagnostic on a draw, a fit or an estimate, and on each subgroup of an estimate."""
    planned_estimand = Estimand.named(estimand)
    values = _examined(diagnostic, whole_case(diagnostic, inputs, planned_estimand))
    subgroups = subgroup_cases(diagnostic, inputs, planned_estimand)
    values["subgroups"] = {str(group): _examined(diagnostic, case) for group, case in subgroups.items()}
    return Stored(values)


def _examined(diagnostic: Diagnostic, case: Case) -> dict[str, Any]:
    try:
        found = diagnostic.examine(case)
    except NoPropensityError:
        return {"findings": [], "figures": {}, "needs_propensity": True}
    findings = checked_findings(diagnostic, found)
    figures = checked_figures(diagnostic, case.figures)
    return {"findings": pack_findings(findings), "figures": figures}


def score(metric: Metric, seed: int, inputs: Inputs, ranked: bool = True) -> Stored:
    """Score a fit or an estimate against the truth. An estimate is scored as the run shows it, withheld or not."""
    labels = inputs.stored["labels"]
    trial = Trial(inputs.graph, unpack_simulation(labels), labels.arrays["folds"])
    nuisances = inputs.nuisances()
    if nuisances is not None:
        trial = replace(trial, nuisances=nuisances)
    if "estimate" in inputs.stored:
        answer = unpack_estimate(inputs.stored["estimate"])
        answer = judged(answer, ranked, of_estimate=inputs.findings("examined"), inherited=inputs.findings("inherited"))
        trial = replace(trial, estimate=answer)
    try:
        value = checked_score(metric, metric.score(trial))
    except NoPropensityError:
        return Stored({"score": math.nan, "needs_propensity": True})

    # A blank score would drop an entry's worst draws from its mean.
    was_withdrawn = any(finding.code == IMPOSSIBLE for finding in trial.estimate.findings)
    if was_withdrawn and math.isnan(value) and metric.better and not math.isnan(trial.truth):
        value = math.inf if metric.better == "lower" else -math.inf
    return Stored({"score": value})


STEPS: dict[str, Callable[..., Stored]] = {
    "prepare": prepare,
    "simulate": simulate,
    "fit": fit,
    "pool": pool,
    "validate": validate,
    "fit_chosen": fit_chosen,
    "join": join,
    "for_propensities": for_propensities,
    "for_outcomes": for_outcomes,
    "combine": combine,
    "estimate": estimate,
    "examine": examine,
    "score": score,
}


def take(step: str, plugin: Plugin, seed: int, inputs: Inputs, arguments: Mapping[str, Any]) -> Stored:
    """Run one step. Its own seconds are added to those that it reports of the work that it built on."""
    start = time.perf_counter()
    try:
        result = STEPS[step](plugin, seed, inputs, **arguments)
    except NoPropensityError:
        raise fault(plugin, _needs_propensity(plugin)) from None
    elapsed = time.perf_counter() - start
    seconds = result.values.get("seconds", 0.0) + elapsed
    values = with_printable_text({**result.values, "seconds": seconds})
    return Stored(values, result.arrays)


def _needs_propensity(plugin: Plugin) -> str:
    """Return why a plugin has no result, in words that go on from its title."""
    advice = "Build on a method that has one."
    if isinstance(plugin, Estimator) and estimand_of(plugin).needs_exposure:
        advice = "Use a method that has one."
    elif isinstance(plugin, Estimator):
        advice = f"Use the estimator {defaults.OUTCOME_ESTIMATOR}, which needs none, or another method."
    return f"needs a propensity, and the method gives none. {advice}"
