"""The checks of a method."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from enum import Enum
from typing import Any, Literal, get_args, get_origin

import numpy as np

from netbench.core.contracts import checked_features
from netbench.core.errors import InputError, describe, suggest
from netbench.core.graph import Graph
from netbench.core.interfaces import Method
from netbench.core.records import Nuisances
from netbench.discovery.options import alternatives, shown
from netbench.discovery.registry import Registry
from netbench.fitting import peers
from netbench.fitting.crossfit import cross_fit
from netbench.fitting.labelled import Labelled
from netbench.planning.tasks import TaskMaker
from netbench.testing.findings import Checklist, Failure, Skip, same, snapshot
from netbench.testing.isolation import answers, as_sent, check_sent, cross_fit_afresh
from netbench.testing.specimens import FOLDS, Specimen, block_network, draw_labels, with_words

NODES = 300
MOST_TAKEN = 0.25
"""The share of the exposure's variance that a method may predict, beyond what the standard heads do."""
MOST_RETURNED = 0.3
"""A correlation with the unit's own treatment, at five of its standard errors."""


def label_free_step(method: Method, graph: Graph, registry: Registry) -> np.ndarray:
    """The method's features, built on the embeddings that it asks for."""
    used = (each.arrays["features"] for each in answers(lambda: TaskMaker(graph, registry, 0).embeddings(method)))
    return checked_features(method, method.prepare(graph, np.random.default_rng(0), *used), graph)


def check_method(method: Method, registry: Registry, checklist: Checklist) -> None:
    method.check()
    untouched = as_sent(method)

    def run(specimen: Specimen) -> tuple[np.ndarray, Nuisances]:
        graph = specimen.data.graph
        features = specimen.confounders if method.sees_confounders else label_free_step(method, graph, registry)
        features, before = features.copy(), snapshot(features)
        nuisances = cross_fit(method, features, specimen.data, 0)
        if not same(before, snapshot(features), tolerance=0):
            raise Failure("It unlocked fold.features, which is read-only, and changed it.")
        return features, nuisances

    network = block_network(NODES)
    plain = draw_labels(network, 0)
    if (first := checklist.first_call(lambda: run(plain), plain)) is None:
        return
    repeatable = checklist.same_seed(first, lambda: run(plain))
    with checklist.check("isolated nodes", "Give a node without links a finite answer too, such as zeros."):
        run(draw_labels(block_network(NODES, ragged=True), 1))
    with checklist.check("0/1 outcome", "Allow for fold.binary, and for covariates with no columns."):
        binary = draw_labels(network, 2, binary=True)
        try:
            cross_fit(method, binary.confounders if method.sees_confounders else first[0], binary.data, 0)
        except InputError as error:
            raise Skip(f"It refuses one: {error}") from None
    if method.takes_sparse_covariates:
        with checklist.check("sparse covariates", "Allow for fold.sparse_covariates, and for its empty rows."):
            cross_fit(method, first[0], with_words(plain.data), 0)
    check_sent(untouched, checklist)
    mend = "Keep nothing from one fit to the next in a class attribute, a global or a file."
    with checklist.check("no held-out labels", mend):
        if isinstance(untouched, str):
            raise Skip("This needs a method that reaches a worker.")
        # The standard heads keep nothing, and the label-free step is never handed a label.
        if type(method).fit is not Method.fit:
            _check_held_out(untouched, first[0], plain.data)
    mend = "In fit, reach other units' labels through fold.graph alone. It has no links where they would do harm."
    with checklist.check("leaves the exposure alone", mend):
        if type(method).fit is not Method.fit:
            _check_exposure(method, first[0], plain)
    if method.fit_options:
        with checklist.check("fit_options", "List in fit_options only the options that fit alone reads.") as remarks:
            if not repeatable:
                raise Skip("This needs the same result for the same seed.")
            remarks += _check_fit_options(method, first[0], network.graph, registry)


def _check_held_out(method: bytes, features: np.ndarray, data: Labelled) -> None:
    """Change the labels of the fold that is fitted last. Earlier fits see them, but its predictions must not move."""
    last = data.folds == FOLDS - 1
    changed = replace(data, t=np.where(last, 1 - data.t, data.t), y=np.where(last, 5 - 2 * data.y, data.y))

    def predictions(labels: Labelled) -> list[Any]:
        return snapshot([values[last] for values in vars(cross_fit_afresh(method, features, labels)).values()])

    with ThreadPoolExecutor(2) as pool:
        before, after = pool.map(predictions, (data, changed))
    if same(before, after):
        return
    if not same(before, predictions(data)):
        raise Skip("This needs the same result for the same seed.")
    raise Failure("A fold's predictions moved when only that fold's own labels were changed, so they leak.")


def _check_exposure(method: Method, features: np.ndarray, specimen: Specimen) -> None:
    """Half of each block is treated at random. The outcome is mostly spillover, left in to tempt the method."""
    rng, data = np.random.default_rng(0), specimen.data
    order = np.lexsort((rng.random(len(data.t)), specimen.confounders[data.units, 0]))
    data = replace(data, t=order.argsort() % 2.0)
    share = data.exposure().share
    data = replace(data, y=2 * data.t + 10 * share + rng.normal(0, 0.1, len(share)))
    apart = replace(peers.for_outcomes(data, features)[0], y=data.y)
    try:
        own = cross_fit(method, features, apart, 0)
    except Exception as error:
        raise Skip(f"It cannot serve a peer effect, which needs a fit with no links: {describe(error)}") from None

    def correlation(first: np.ndarray, second: np.ndarray) -> float:
        return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) > 1e-9 else 0.0

    heads = cross_fit(_StandardHeads(), features, apart, 0)
    taken, allowed = (max(correlation(each.q0 + each.q1, share), 0) ** 2 for each in (own, heads))
    if taken > allowed + MOST_TAKEN:
        raise Failure(
            f"Its outcomes predict {taken:.0%} of the variance in held-out units' exposure, so it would adjust a peer "
            "effect away."
        )
    if (returned := max(abs(correlation(values, data.t)) for values in (own.q0 + own.q1, own.g))) > MOST_RETURNED:
        raise Failure(
            f"Its predictions follow a held-out unit's own random treatment (correlation {returned:.2f}), which comes "
            "back through the neighbours' outcomes."
        )


class _StandardHeads(Method):
    name = "standard heads"


def _check_fit_options(method: Method, features: np.ndarray, graph: Graph, registry: Registry) -> list[str]:
    fields = type(method).model_fields
    if isinstance(method.fit_options, str):
        raise Failure(f'It is text. Write fit_options = frozenset({{"{method.fit_options}"}}).')
    untried = []
    for option in sorted(method.fit_options):
        if option not in fields:
            raise Failure(f'"{option}" is not an option. {suggest(option, fields, "Its options")}')
        variants = list(_variants(method, option))
        untried += [] if variants else [option]
        for variant in [] if method.sees_confounders else variants:
            if not same(snapshot(features), snapshot(label_free_step(variant, graph, registry))):
                raise Failure(
                    f"The label-free step changes with {option}={shown(getattr(variant, option))}, so entries that "
                    "differ in that option would wrongly share one result."
                )
    return [f"No other value could be guessed for {', '.join(untried)}."] if untried else []


def _variants(method: Method, option: str) -> Iterator[Method]:
    """The method with other valid values of one option: every choice, or a smaller and a larger number."""
    value, field = getattr(method, option), type(method).model_fields[option]
    groups: list[list[Any]] = []
    for kind in alternatives(field.annotation):
        if get_origin(kind) is Literal:
            groups += [[choice] for choice in get_args(kind)]
        elif isinstance(kind, type) and issubclass(kind, Enum):
            groups += [[choice] for choice in kind]
        elif kind is bool:
            groups += [[False], [True]]
        elif kind is type(None):
            groups.append([None])
        elif kind in (int, float):
            number = value if isinstance(value, int | float) else 1
            steps = [number / 2, number - 1, 0.9 * number], [number * 2, number + 1, number + 0.1, 1.1 * number]
            groups += [[kind(step) for step in side] for side in steps]
    if isinstance(value, list | tuple) and value:
        groups.append([value[:-1], [*value, value[-1]]])
    if not field.is_required():
        groups.append([field.get_default(call_default_factory=True)])
    tried = [value]
    for group in groups:
        for other in (other for other in group if other not in tried):
            try:
                variant = type(method).model_validate(dict(method) | {option: other})
                variant.check()
            except ValueError:
                continue
            tried.append(other)
            yield variant
            break
