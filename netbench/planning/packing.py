"""What tasks read and write, and graphs, networks, draws and answers in that form."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from netbench.core.arms import ArmMeans
from netbench.core.estimands import Estimand
from netbench.core.exposure import Spillover
from netbench.core.findings import Finding
from netbench.core.graph import Graph
from netbench.core.records import Estimate, Network, Nuisances, Simulation, stored_nuisances
from netbench.fitting.labelled import BY_NODE, BY_UNIT, Labelled

CSR = ("data", "indices", "indptr")
"""The arrays of a sparse matrix."""
OTHER_MATRICES = ("named", "co_members")
"""The matrices that a graph may have beside its adjacency matrix."""
SIMULATION_ARRAYS = ("units", "t", "y", "mu0", "mu1", "confounders", "propensity", "clusters", "weights")
PLAIN_ESTIMATE_FIELDS = ("estimate", "std_error", "fold_std", "estimand", "n_units", "diagnostics", "reason")
"""The fields of an `Estimate` that JSON keeps as they are."""


@dataclass(frozen=True, eq=False)
class Stored:
    """JSON values and named arrays."""

    values: Mapping[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)


def content_key(stored: Stored) -> str:
    """Return a hash of all that is stored."""
    digest = hashlib.sha256(json.dumps(dict(stored.values)).encode())
    for name, array in stored.arrays.items():
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        flat = np.ascontiguousarray(array).reshape(-1)
        digest.update(flat.view(np.uint8).data)
    return digest.hexdigest()[:32]


def _as_json_bytes(values: list[Any]) -> np.ndarray:
    text = json.dumps(values, default=str)
    return np.frombuffer(text.encode(), dtype=np.uint8)


def _arrays_of(record: object, names: Iterable[str], prefix: str = "") -> dict[str, np.ndarray]:
    """Return those of a record's named arrays that are not None."""
    arrays = {name: getattr(record, name) for name in names}
    return {prefix + name: array for name, array in arrays.items() if array is not None}


def pack_sparse(matrix: Any) -> Stored:
    """Return a `csr_array` in stored form."""
    shape = [int(size) for size in matrix.shape]
    return Stored({"shape": shape}, _arrays_of(matrix, CSR))


def unpack_sparse(stored: Stored, prefix: str = "") -> Any:
    """Return the `csr_array` whose arrays' names start with `prefix`."""
    from scipy.sparse import csr_array

    arrays = tuple(stored.arrays[prefix + name] for name in CSR)
    return csr_array(arrays, shape=tuple(stored.values["shape"]))


def pack_graph(graph: Graph) -> Stored:
    """Return a graph in stored form."""
    adjacency = pack_sparse(graph.adjacency)
    arrays = dict(adjacency.arrays)
    for name in OTHER_MATRICES:
        if getattr(graph, name) is not None:
            arrays |= _arrays_of(getattr(graph, name), CSR, prefix=f"{name} ")
    arrays["ids"] = _as_json_bytes(graph.ids.tolist())
    return Stored(adjacency.values, arrays)


def unpack_graph(stored: Stored) -> Graph:
    """Return the graph that `pack_graph` stored."""
    ids = np.array(json.loads(stored.arrays["ids"].tobytes()), dtype=object)
    adjacency = unpack_sparse(stored)
    # It was checked before it was stored, and a task that needs no links then never reads them.
    adjacency.has_canonical_format = True
    others = {name: unpack_sparse(stored, f"{name} ") for name in OTHER_MATRICES if f"{name} data" in stored.arrays}
    return Graph(adjacency, ids, **others)


def pack_attributes(network: Network) -> Stored:
    """Return, in stored form, all of a checked network that only simulators may see."""
    import pandas as pd

    columns = []
    arrays = {"eligible": np.asarray(network.eligible)}
    for index, (name, column) in enumerate(network.attributes.items()):
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiubM":
            kind = "plain"
            values = column.to_numpy()
        elif pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
            kind = "plain"
            values = column.to_numpy(dtype=float, na_value=np.nan)
        else:
            categorical = pd.Categorical(column)
            kind = "category" if isinstance(column.dtype, pd.CategoricalDtype) else "text"
            kind = "ordered" if categorical.ordered else kind
            values = categorical.codes
        columns.append((name, kind))
        arrays[f"values {index}"] = values
        if kind != "plain":
            arrays[f"levels {index}"] = _as_json_bytes(categorical.categories.tolist())
    return Stored({"columns": columns, "confounders": list(network.confounders)}, arrays)


def unpack_network(graph: Graph, attributes: Stored, covariates: Any) -> Network:
    """Return the network whose attributes `pack_attributes` stored."""
    import pandas as pd

    columns = {}
    for index, (name, kind) in enumerate(attributes.values["columns"]):
        values = attributes.arrays[f"values {index}"]
        if kind == "plain":
            columns[name] = values
            continue
        levels = json.loads(attributes.arrays[f"levels {index}"].tobytes())
        categorical = pd.Categorical.from_codes(values, levels, ordered=kind == "ordered")
        columns[name] = categorical.astype(object) if kind == "text" else categorical
    table = pd.DataFrame(columns, index=range(graph.n_nodes), copy=True)
    return Network(graph, table, tuple(attributes.values["confounders"]), covariates, attributes.arrays["eligible"])


def pack_columns(columns: Mapping[str, np.ndarray], **values: Any) -> Stored:
    """Return named columns in stored form. Their names are a user's text, so the arrays go by number."""
    arrays = {f"column {index}": array for index, array in enumerate(columns.values())}
    return Stored({"names": list(columns), **values}, arrays)


def unpack_columns(stored: Stored) -> dict[str, np.ndarray]:
    """Return the columns that `pack_columns` stored."""
    return {name: stored.arrays[f"column {index}"] for index, name in enumerate(stored.values["names"])}


def pack_labels(data: Labelled) -> Stored:
    """Return observed data in stored form, without the graph and the covariates, which are stored apart."""
    values: dict[str, Any] = {"whole_clusters": data.whole_clusters}
    arrays = _arrays_of(data, (*BY_UNIT, *BY_NODE))
    if data.spillover is not None:
        values["spillover"] = {name: value for name, value in vars(data.spillover).items() if name != "share"}
        arrays |= _arrays_of(data.spillover, ["share"])
    return Stored(values, arrays)


def unpack_labels(graph: Graph, covariates: np.ndarray, stored: Stored) -> Labelled:
    """Return the observed data that `pack_labels` or `pack_simulation` stored. No truth comes with them."""
    fields: dict[str, Any] = {name: stored.arrays.get(name) for name in (*BY_UNIT, *BY_NODE)}
    if "spillover" in stored.values:
        fields["spillover"] = Spillover(**stored.values["spillover"], share=stored.arrays.get("share"))
    return Labelled(graph, covariates, whole_clusters=stored.values["whole_clusters"], **fields)


def pack_simulation(draw: Simulation, observed: Labelled) -> Stored:
    """Return a draw in stored form: the labels as a method sees them, with the truth beside them."""
    labels = pack_labels(observed)
    arrays = {**labels.arrays, **_arrays_of(draw, SIMULATION_ARRAYS)}
    arrays |= {f"effect {estimand}": effects for estimand, effects in draw.effects.items()}
    values = {
        **labels.values,
        "draw": _draw_name(draw),
        "details": draw.details,
        "notes": draw.notes,
        "estimands": list(draw.effects),
        "truth_error": draw.truth_error,
    }
    return Stored(values, arrays)


def _draw_name(draw: Simulation) -> str:
    # Single precision, so that the last bits of another machine's arithmetic rarely rename a draw.
    labels = draw.units.tobytes() + draw.t.tobytes() + draw.y.astype(np.float32).tobytes()
    return "d" + hashlib.sha256(labels).hexdigest()[:12]


def unpack_simulation(stored: Stored) -> Simulation:
    """Return the draw that `pack_simulation` stored, with its truth."""
    arrays: dict[str, Any] = {name: stored.arrays.get(name) for name in SIMULATION_ARRAYS}
    effects = {estimand: stored.arrays[f"effect {estimand}"] for estimand in stored.values["estimands"]}
    return Simulation(
        **arrays,
        effects=effects,
        details=stored.values["details"],
        notes=tuple(stored.values["notes"]),
        truth_error=stored.values["truth_error"],
    )


def unpack_nuisances(stored: Stored) -> Nuisances:
    """Return the predictions of a stored fit."""
    return stored_nuisances(stored.arrays)


def pack_findings(findings: Iterable[Finding]) -> list[dict[str, Any]]:
    """Return findings as JSON values."""
    return [asdict(finding) for finding in findings]


def unpack_findings(records: Iterable[Mapping[str, Any]]) -> tuple[Finding, ...]:
    """Return the findings that `pack_findings` stored."""
    return tuple(Finding(**record) for record in records)


def pack_answers(answers: Iterable[Estimate | str]) -> Stored:
    """Return an estimator's answers in stored form: that on all units, then each subgroup's or why it has none."""
    records: list[dict[str, Any] | str] = []
    arrays = {}
    for index, answer in enumerate(answers):
        if isinstance(answer, str):
            records.append(answer)
            continue
        record = {name: getattr(answer, name) for name in (*PLAIN_ESTIMATE_FIELDS, "warnings", "remarks", "curve")}
        record["interval"] = None if math.isnan(answer.ci_low) else [answer.ci_low, answer.ci_high]
        record["findings"] = pack_findings(answer.findings)
        record["arms"] = None if answer.arms is None else asdict(answer.arms)
        records.append(record)

        is_about_all_units = Estimand.named(answer.estimand).arm is None and np.all(answer.about == 1)
        if answer.about is not None and not is_about_all_units:
            arrays[f"about {index}"] = answer.about
    return Stored({"answers": records}, arrays)


def unpack_answers(stored: Stored) -> list[Estimate | str]:
    """Return the answers that `pack_answers` stored."""
    answers: list[Estimate | str] = []
    for index, record in enumerate(stored.values["answers"]):
        if isinstance(record, str):
            answers.append(record)
            continue
        answer = Estimate(
            **{name: record[name] for name in PLAIN_ESTIMATE_FIELDS},
            interval=None if record["interval"] is None else tuple(record["interval"]),
            about=stored.arrays.get(f"about {index}"),
            warnings=tuple(record["warnings"]),
            remarks=tuple(record["remarks"]),
            curve=tuple(tuple(point) for point in record["curve"]),
            findings=unpack_findings(record["findings"]),
            arms=None if record["arms"] is None else ArmMeans(**record["arms"]),
        )
        answers.append(answer)
    return answers


def unpack_estimate(stored: Stored) -> Estimate:
    """Return the answer on all units."""
    answer = unpack_answers(stored)[0]
    assert isinstance(answer, Estimate)
    return answer
