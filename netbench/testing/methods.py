"""The checks of a method."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from netbench.core.contracts import checked_features
from netbench.core.errors import InputError, describe, suggest
from netbench.core.graph import Graph
from netbench.core.interfaces import Method
from netbench.core.records import Nuisances
from netbench.discovery.options import shown
from netbench.discovery.registry import Registry
from netbench.fitting import peers
from netbench.fitting.crossfit import cross_fit
from netbench.fitting.labelled import Labelled
from netbench.planning.tasks import TaskMaker
from netbench.testing.checklist import Checklist, Failure, Skip
from netbench.testing.isolation import as_sent, check_sent, cross_fit_afresh, inputs_of, pack_for_fit, results_of_uses
from netbench.testing.snapshots import agree, is_unchanged, snapshot
from netbench.testing.specimens import FOLDS, Specimen, block_network, draw_labels, with_words
from netbench.testing.variants import with_other_values

NODES = 300
MAX_EXPOSURE_EXPLAINED = 0.25
"""The share of the exposure's variance that a method may predict, beyond what the standard heads do."""
MAX_TREATMENT_CORRELATION = 0.3
"""The limit on a prediction's correlation with the unit's own random treatment. It is five standard errors."""
ROUNDING = 1e-9
NEEDS_REPEATABLE = "This needs the same result for the same seed."


class _StandardHeads(Method):
    """The default `fit`, as a yardstick."""

    name = "standard heads"


def label_free_step(method: Method, graph: Graph, registry: Registry) -> np.ndarray:
    """Return a method's features, built on the embeddings that it asks for."""
    maker = TaskMaker(graph, registry, 0)
    used = results_of_uses(lambda: maker.embeddings(method))
    embeddings = [result.arrays["features"] for result in used]
    features = method.prepare(graph, np.random.default_rng(0), *embeddings)
    return checked_features(method, features, graph)


def check_method(method: Method, registry: Registry, checklist: Checklist) -> None:
    """Check that a method gives valid, repeatable predictions on awkward data, and uses no label that it should not."""
    method.check()
    sent = as_sent(method)
    network = block_network(NODES)
    ordinary = draw_labels(network, seed=0)
    first = checklist.first_call(lambda: _run(method, ordinary, registry), ordinary)
    if first is None:
        return
    features, _ = first

    is_repeatable = checklist.same_seed(first, lambda: _run(method, ordinary, registry))
    with checklist.check("isolated nodes", "Give a node without links a finite answer too, such as zeros."):
        ragged_network = block_network(NODES, ragged=True)
        _run(method, draw_labels(ragged_network, seed=1), registry)
    with checklist.check("0/1 outcome", "Allow for fold.binary, and for covariates with no columns."):
        _check_binary_outcome(method, features, draw_labels(network, seed=2, binary=True))
    if method.takes_sparse_covariates:
        with checklist.check("sparse covariates", "Allow for fold.sparse_covariates, and for its empty rows."):
            cross_fit(method, features, with_words(ordinary.data), 0)
    if method.sees_confounders:
        reaches_worker = check_sent(sent, checklist, "fit", lambda: pack_for_fit(features, ordinary.data))
    else:
        maker = TaskMaker(network.graph, registry, 0)
        reaches_worker = check_sent(sent, checklist, "prepare", lambda: inputs_of(maker.prepare(method)))

    # The standard heads keep nothing and read no links, and the label-free step is never handed a label.
    has_own_fit = type(method).fit is not Method.fit
    advice = "Keep nothing from one fit to the next in a class attribute, a global or a file."
    with checklist.check("no held-out labels", advice):
        if isinstance(sent, str) or not reaches_worker:
            raise Skip("This needs a method that reaches a worker.")
        if has_own_fit:
            _check_no_leakage(sent, features, ordinary.data)
    advice = "In fit, reach other units' labels through fold.graph alone. It has no links where they would do harm."
    with checklist.check("leaves the exposure alone", advice):
        if has_own_fit:
            _check_exposure(method, features, ordinary)

    if method.fit_options:
        with checklist.check("fit_options", "List in fit_options only the options that fit alone reads.") as remarks:
            if not is_repeatable:
                raise Skip(NEEDS_REPEATABLE)
            untried = _check_fit_options(method, features, network.graph, registry)
            if untried:
                remarks.append(f"No other value could be guessed for {', '.join(untried)}.")


def _run(method: Method, specimen: Specimen, registry: Registry) -> tuple[np.ndarray, Nuisances]:
    """Return a method's features and its out-of-fold predictions."""
    if method.sees_confounders:
        features = specimen.confounders.copy()
    else:
        features = label_free_step(method, specimen.data.graph, registry).copy()

    before = snapshot(features)
    nuisances = cross_fit(method, features, specimen.data, 0)
    if not is_unchanged(features, before):
        raise Failure("It unlocked fold.features, which is read-only, and changed it.")
    return features, nuisances


def _check_binary_outcome(method: Method, features: np.ndarray, specimen: Specimen) -> None:
    if method.sees_confounders:
        features = specimen.confounders
    try:
        cross_fit(method, features, specimen.data, 0)
    except InputError as error:
        raise Skip(f"It refuses one: {error}") from None


def _check_no_leakage(sent: bytes, features: np.ndarray, data: Labelled) -> None:
    """Change the labels of the fold that is fitted last. Earlier fits see them, but its predictions must not move."""
    in_last_fold = data.folds == FOLDS - 1
    changed_t = np.where(in_last_fold, 1 - data.t, data.t)
    changed_y = np.where(in_last_fold, 5 - 2 * data.y, data.y)
    changed_data = replace(data, t=changed_t, y=changed_y)

    def predict_last_fold(labels: Labelled) -> Nuisances:
        return cross_fit_afresh(sent, features, labels).subset(in_last_fold)

    with ThreadPoolExecutor(2) as pool:
        before, after = pool.map(predict_last_fold, (data, changed_data))
    if agree(before, after):
        return
    if not agree(before, predict_last_fold(data)):
        raise Skip(NEEDS_REPEATABLE)
    raise Failure("A fold's predictions moved when only that fold's own labels were changed, so they leak.")


def _check_exposure(method: Method, features: np.ndarray, specimen: Specimen) -> None:
    """Check that a fit for a peer effect learns neither the exposure nor the unit's own treatment."""
    data = _experiment_with_spillover(specimen)
    exposure = data.exposure().share
    unlinked, _ = peers.for_outcomes(data, features)
    # The spillover is left in the outcome, to tempt the method.
    unlinked = replace(unlinked, y=data.y)
    try:
        predictions = cross_fit(method, features, unlinked, 0)
    except Exception as error:
        raise Skip(f"It cannot serve a peer effect, which needs a fit with no links: {describe(error)}") from None

    standard_predictions = cross_fit(_StandardHeads(), features, unlinked, 0)
    explained = _variance_explained(predictions, exposure)
    if explained > _variance_explained(standard_predictions, exposure) + MAX_EXPOSURE_EXPLAINED:
        raise Failure(
            f"Its outcomes predict {explained:.0%} of the variance in held-out units' exposure, so it would adjust a "
            "peer effect away."
        )

    through_outcomes = _correlation(predictions.q0 + predictions.q1, data.t)
    through_propensities = _correlation(predictions.g, data.t) if predictions.has_propensity else 0.0
    correlation = max(abs(through_outcomes), abs(through_propensities))
    if correlation > MAX_TREATMENT_CORRELATION:
        raise Failure(
            f"Its predictions follow a held-out unit's own random treatment (correlation {correlation:.2f}), which "
            "comes back through the neighbours' outcomes."
        )


def _experiment_with_spillover(specimen: Specimen) -> Labelled:
    """Return data in which half of each block is treated at random, and the outcome is mostly spillover."""
    rng = np.random.default_rng(0)
    data = specimen.data
    units = len(data.t)
    block = specimen.confounders[data.units, 0]
    shuffled_within_blocks = np.lexsort((rng.random(units), block))
    data = replace(data, t=shuffled_within_blocks.argsort() % 2.0)

    y = 2 * data.t + 10 * data.exposure().share + rng.normal(0, 0.1, units)
    return replace(data, y=y)


def _variance_explained(predictions: Nuisances, exposure: np.ndarray) -> float:
    """Return the R² of the exposure on the predicted outcomes, or 0 where they go against it."""
    correlation = _correlation(predictions.q0 + predictions.q1, exposure)
    return max(correlation, 0) ** 2


def _correlation(predicted: np.ndarray, observed: np.ndarray) -> float:
    if np.ptp(predicted) <= ROUNDING:
        return 0.0
    return float(np.corrcoef(predicted, observed)[0, 1])


def _check_fit_options(method: Method, features: np.ndarray, graph: Graph, registry: Registry) -> list[str]:
    """Check that the label-free step ignores each of `fit_options`. Return those with no other value to try."""
    if isinstance(method.fit_options, str):
        raise Failure(f'It is text. Write fit_options = frozenset({{"{method.fit_options}"}}).')

    fields = type(method).model_fields
    untried = []
    for option in sorted(method.fit_options):
        if option not in fields:
            raise Failure(f'"{option}" is not an option. {suggest(option, fields, "Its options")}')
        variants = with_other_values(method, option)
        if not variants:
            untried.append(option)
        if method.sees_confounders:
            continue
        for variant in variants:
            if not agree(features, label_free_step(variant, graph, registry)):
                raise Failure(
                    f"The label-free step changes with {option}={shown(getattr(variant, option))}, so entries that "
                    "differ in that option would wrongly share one result."
                )
    return untried
