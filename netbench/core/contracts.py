"""Checks what plugins return, so that a fault is laid at the plugin that made it."""

import json
from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from netbench.core import propensity
from netbench.core.alignment import AlignmentError, Rows, aligned
from netbench.core.arms import ArmMeans
from netbench.core.errors import PluginError
from netbench.core.estimands import NEVER_STATED
from netbench.core.findings import LEVELS, Finding
from netbench.core.graph import Graph
from netbench.core.interfaces import Estimator, Plugin, title_of
from netbench.core.records import MAX_DENSE_COLUMNS, Estimate, Fold, Network, Nuisances, Sample, Simulation, is_binary
from netbench.core.text import printable


def fault(plugin: Plugin, message: str) -> PluginError:
    """Return the error for a broken contract. `message` goes on from the plugin's title."""
    return PluginError(f"{title_of(plugin)} {message}")


def locked(array: np.ndarray) -> np.ndarray:
    """Return a read-only view, so that no plugin can change what the next one sees."""
    if propensity.is_absent(array):
        return array
    view = array.view(np.ndarray)
    view.flags.writeable = False
    return view


def checked_features(plugin: Plugin, value: Any, graph: Graph) -> np.ndarray:
    """Return the result of a label-free step as finite numbers, (nodes, columns)."""
    return _numbers(plugin, "features", value, Rows(graph), table=True)


def checked_nuisances(plugin: Plugin, value: Any, fold: Fold) -> Nuisances:
    """Return a method's predictions for a fold's test units."""
    _require_type(plugin, value, Nuisances)
    rows = Rows(fold.graph, "test unit", fold.test)
    return Nuisances(
        q0=_numbers(plugin, "q0", value.q0, rows),
        q1=_numbers(plugin, "q1", value.q1, rows),
        g=_probabilities(plugin, "g", value.g, rows) if value.has_propensity else None,
        diagnostics=_single_numbers(plugin, value.diagnostics),
    )


def _single_numbers(plugin: Plugin, figures: Any) -> dict[str, float]:
    advice = 'Give one number for each name, such as {"epochs": 40}.'
    if not isinstance(figures, Mapping):
        raise fault(plugin, f"returned {type(figures).__name__} as diagnostics. {advice}")
    numbers = {}
    for name, figure in figures.items():
        try:
            numbers[str(name)] = float(figure)
        except (TypeError, ValueError, RuntimeError):
            raise fault(plugin, f'returned {type(figure).__name__} as the figure "{name}". {advice}') from None
    return numbers


def checked_simulation(plugin: Plugin, value: Any, graph: Graph) -> Simulation:
    """Return a simulator's draw, with every array in its standard type."""
    _require_type(plugin, value, Simulation)
    units = _units(plugin, value.units, graph)
    rows = Rows(graph, "unit", units)

    arrays = {name: _numbers(plugin, name, getattr(value, name), rows) for name in ("t", "y", "mu0", "mu1")}
    if not is_binary(arrays["t"]):
        raise fault(plugin, "returned a treatment other than 0 and 1.")
    arrays["confounders"] = _numbers(plugin, "confounders", value.confounders, rows, table=True)
    details = _plain_json(plugin, "details", value.details)
    effects = _effects(plugin, value.effects, rows)

    if value.propensity is not None:
        arrays["propensity"] = _probabilities(plugin, "propensity", value.propensity, rows)
    truth_error = value.truth_error
    if not isinstance(truth_error, int | float | np.floating) or not 0 <= truth_error < np.inf:
        raise fault(plugin, f"returned {truth_error!r} as truth_error. Return a standard error of 0 or more.")
    if value.clusters is not None:
        clusters = _numbers(plugin, "clusters", value.clusters, rows)
        _, arrays["clusters"] = np.unique(clusters, return_inverse=True)
    if value.weights is not None:
        arrays["weights"] = _numbers(plugin, "weights", value.weights, rows)
        if arrays["weights"].min() <= 0:
            raise fault(plugin, "returned weights that are not all positive.")

    notes = _sentences(value.notes)
    return Simulation(units, details=details, notes=notes, effects=effects, truth_error=float(truth_error), **arrays)


def _units(plugin: Plugin, value: Any, graph: Graph) -> np.ndarray:
    units = np.asarray(value)
    are_integers = units.ndim == 1 and units.dtype.kind in "iu" and len(units) > 0
    are_distinct = are_integers and len(np.unique(units)) == len(units)
    if not are_distinct or units.min() < 0 or units.max() >= graph.n_nodes:
        raise fault(plugin, f"must return as units distinct node positions, from 0 to {graph.n_nodes - 1}.")
    return units.astype(np.int64)


def _effects(plugin: Plugin, value: Any, rows: Rows) -> dict[str, np.ndarray]:
    if not isinstance(value, Mapping) or any(not isinstance(name, str) for name in value):
        raise fault(plugin, 'must return as effects a dict from estimands to arrays, such as {"peer": effects}.')
    if any(name in value for name in NEVER_STATED):
        raise fault(plugin, f"returned {' or '.join(NEVER_STATED)} among its effects. Both come from mu1 − mu0.")
    return {printable(name): _numbers(plugin, f"the {name} effect", array, rows) for name, array in value.items()}


def checked_estimate(plugin: Estimator, value: Any, sample: Sample) -> Estimate:
    """Return an estimator's answer on a sample, with plain numbers for its figures."""
    rows = Rows(sample.graph, "unit", sample.units)
    _require_type(plugin, value, Estimate)
    try:
        answer = _with_plain_figures(value, len(rows))
    except (TypeError, ValueError, LookupError, AttributeError):
        raise fault(plugin, "returned an Estimate whose figures are not single numbers.") from None
    answer = replace(answer, findings=checked_findings(plugin, answer.findings))

    may_give_a_range = bool(answer.reason) or not plugin.ranked
    is_range_alone = may_give_a_range and answer.interval is not None and np.isnan(answer.estimate)
    if not (np.isfinite(answer.estimate) or is_range_alone):
        raise fault(plugin, f"returned an estimate of {answer.estimate}. Return a finite number, or raise an error.")
    if answer.std_error < 0 or answer.ci_low > answer.ci_high:
        raise fault(plugin, "returned a negative standard error, or an interval whose ends are the wrong way round.")
    if answer.about is None:
        return answer

    about = _numbers(plugin, "about", answer.about, rows)
    if about.min() < 0 or about.sum() == 0:
        raise fault(plugin, "returned an estimate about no units. Give `about` as a mask or weights, or None.")
    return replace(answer, about=about)


def _with_plain_figures(answer: Estimate, count: int) -> Estimate:
    interval = answer.interval
    if interval is not None:
        interval = (float(interval[0]), float(interval[1]))
    return replace(
        answer,
        estimate=float(answer.estimate),
        std_error=float(answer.std_error),
        fold_std=float(answer.fold_std),
        interval=interval,
        n_units=count if answer.n_units is None else int(answer.n_units),
        diagnostics={str(name): float(number) for name, number in answer.diagnostics.items()},
        warnings=_sentences(answer.warnings),
        remarks=_sentences(answer.remarks),
        estimand=printable(answer.estimand),
        reason=str(answer.reason),
        curve=tuple((float(x), float(y), float(error)) for x, y, error in answer.curve),
        arms=None if answer.arms is None else ArmMeans(*map(float, astuple(answer.arms))),
    )


def checked_findings(plugin: Plugin, value: Any) -> tuple[Finding, ...]:
    """Return a plugin's findings, each with plain JSON for its values."""
    if not isinstance(value, list | tuple):
        advice = "Return a list of netbench.Finding, which is empty where nothing is found."
        raise fault(plugin, f"returned {type(value).__name__}. {advice}")
    return tuple(_finding(plugin, item) for item in value)


def _finding(plugin: Plugin, finding: Any) -> Finding:
    if not isinstance(finding, Finding):
        raise fault(plugin, f"returned {type(finding).__name__} among its findings. Make each a netbench.Finding.")
    for part in ("code", "text"):
        words = getattr(finding, part)
        if not isinstance(words, str) or not words.strip():
            raise fault(plugin, f"returned a finding whose {part} is {words!r}. Give each a {part}, as text.")
    if not isinstance(finding.level, str) or finding.level not in LEVELS:
        raise fault(plugin, f"returned a finding of the level {finding.level!r}. Choose from: {', '.join(LEVELS)}.")
    values = _plain_json(plugin, "a finding's values", finding.values)
    return replace(finding, values=values, headline=str(finding.headline))


def checked_figures(plugin: Plugin, value: Any) -> dict[str, Any]:
    """Return the figures that a diagnostic recorded, as plain JSON."""
    return _plain_json(plugin, "figures", value)


def checked_score(plugin: Plugin, value: Any) -> float:
    """Return a metric's score as a float."""
    if not isinstance(value, int | float | np.integer | np.floating | np.bool_):
        raise fault(plugin, f"returned {type(value).__name__}. Return one number, or NaN where it does not apply.")
    return float(value)


def checked_network(plugin: Plugin, value: Any) -> Network:
    """Return a network with every optional part filled in."""
    import pandas as pd

    _require_type(plugin, value, Network)
    graph = _graph(plugin, value.graph)
    nodes = graph.n_nodes
    rows = Rows(graph)

    attributes = _aligned(plugin, "attributes", value.attributes, rows)
    if not isinstance(attributes, pd.DataFrame) or len(attributes) != nodes:
        raise fault(plugin, f"must return as attributes a DataFrame with a row for each of the {nodes:,} nodes.")
    attributes = attributes.rename(columns=lambda name: printable(str(name))).reset_index(drop=True)
    confounders = tuple(printable(str(name)) for name in value.confounders)
    for name in confounders:
        if name not in attributes.columns:
            raise fault(plugin, f'lists the confounder "{name}", which is not a column of its attributes.')

    covariates = np.empty((nodes, 0)) if value.covariates is None else value.covariates
    eligible = np.ones(nodes) if value.eligible is None else value.eligible
    return replace(
        value,
        graph=graph,
        attributes=attributes,
        confounders=confounders,
        covariates=_covariates(plugin, covariates, rows),
        eligible=_numbers(plugin, "eligible", eligible, rows).astype(bool),
        notes=_sentences(value.notes),
        warnings=_sentences(value.warnings),
    )


def _graph(plugin: Plugin, graph: Any) -> Graph:
    from scipy.sparse import csr_array

    advice = "Build it with netbench.Graph.from_edges."
    if not isinstance(graph, Graph) or not isinstance(graph.adjacency, csr_array):
        raise fault(plugin, f"returned a graph that is not a netbench.Graph over a csr_array. {advice}")

    adjacency = graph.adjacency
    nodes = graph.n_nodes
    if adjacency.shape != (nodes, nodes) or (adjacency != adjacency.T).nnz:
        raise fault(plugin, f"returned a graph that is not symmetric. {advice}")
    if adjacency.diagonal().any():
        raise fault(plugin, f"returned a graph with self-loops. {advice}")
    if not (np.isfinite(adjacency.data) & (adjacency.data > 0)).all():
        raise fault(plugin, f"returned a graph with weights that are not positive numbers. {advice}")
    if graph.named is not None and (graph.named.shape != (nodes, nodes) or (graph.named > adjacency).nnz):
        raise fault(plugin, "returned a graph whose directed links are not among its links. Use Graph.with_direction.")
    if len(graph.ids) != nodes or len(set(graph.ids)) != nodes:
        raise fault(plugin, f"returned a graph whose {nodes:,} nodes do not each have an id of their own.")

    if adjacency.dtype == np.float64:
        return graph
    return replace(graph, adjacency=adjacency.astype(np.float64))


def _covariates(plugin: Plugin, value: Any, rows: Rows) -> Any:
    """Return covariates as a dense array, or as a `csr_array` where they are sparse and many."""
    from scipy.sparse import csr_array, issparse

    if not issparse(value) or value.ndim != 2 or value.shape[1] <= MAX_DENSE_COLUMNS:
        return _numbers(plugin, "covariates", value, rows, table=True)
    nodes = len(rows)
    if value.shape[0] != nodes:
        raise fault(plugin, f"returned covariates of shape {value.shape}. Return a row for each of {nodes:,} nodes.")
    matrix = csr_array(value, copy=True)
    # As a table of one column, the values may keep single precision.
    column = _finite_array(plugin, "covariates", matrix.data[:, None], len(matrix.data), "value", table=True)
    matrix.data = column[:, 0]
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _require_type(plugin: Plugin, value: Any, cls: type) -> None:
    if not isinstance(value, cls):
        raise fault(plugin, f"returned {type(value).__name__}. Return a netbench.{cls.__name__}.")


def _aligned(plugin: Plugin, what: str, value: Any, rows: Rows) -> Any:
    try:
        return aligned(value, rows)
    except AlignmentError as error:
        raise fault(plugin, f"returned {what} {error}") from None


def _numbers(plugin: Plugin, what: str, value: Any, rows: Rows, table: bool = False) -> np.ndarray:
    """Return a finite array in the order of `rows`, from an array or from a labelled table."""
    in_order = _aligned(plugin, what, value, rows)
    return _finite_array(plugin, what, in_order, len(rows), rows.noun, table)


def _finite_array(plugin: Plugin, what: str, value: Any, rows: int, row_noun: str, table: bool) -> np.ndarray:
    """Return a finite array of `rows` rows, in double precision. A `table` has columns, and may keep single."""
    shape = f"({rows}, columns)" if table else f"({rows},)"
    array = _as_numeric_array(value)
    if array is None:
        advice = f"Return a numpy array of numbers, of shape {shape}."
        raise fault(plugin, f"returned {type(value).__name__} as {what}. {advice}")

    dimensions = 2 if table else 1
    if array.ndim != dimensions or len(array) != rows:
        advice = f"Return shape {shape}: a row for each {row_noun}."
        raise fault(plugin, f"returned {what} of shape {array.shape}. {advice}")

    not_finite = array.size - np.count_nonzero(np.isfinite(array))
    if not_finite:
        advice = "Look for a division by zero, such as by the degree of an isolated node."
        raise fault(plugin, f"returned {not_finite:,} NaN or infinite values in {what}. {advice}")

    keeps_single_precision = table and array.dtype == np.float32
    return np.ascontiguousarray(array, dtype=np.float32 if keeps_single_precision else np.float64)


def _as_numeric_array(value: Any) -> np.ndarray | None:
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except (TypeError, ValueError, RuntimeError):
        return None
    return array if array.dtype.kind in "fiub" else None


def _probabilities(plugin: Plugin, what: str, value: Any, rows: Rows) -> np.ndarray:
    g = _numbers(plugin, what, value, rows)
    if ((g < 0) | (g > 1)).any():
        raise fault(plugin, f"returned {what} from {g.min():.3g} to {g.max():.3g}. Return probabilities, from 0 to 1.")
    return g


def _plain_json(plugin: Plugin, what: str, mapping: Any) -> dict[str, Any]:
    """Return a mapping with numpy's numbers and arrays turned into Python's."""
    try:
        text = json.dumps(dict(mapping), default=lambda item: item.tolist())
    except (TypeError, ValueError, AttributeError):
        raise fault(plugin, f"returned {what} that are not JSON. Use text, numbers, lists and dicts.") from None
    return dict(json.loads(text))


def _sentences(value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        return (printable(value),)
    return tuple(printable(str(sentence)) for sentence in value)
