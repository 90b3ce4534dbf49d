"""What tasks read and write, and graphs, networks and draws in that form."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netbench.core.exposure import Spillover
from netbench.core.graph import Graph
from netbench.core.records import Network, Nuisances, Simulation
from netbench.fitting.labelled import BY_NODE, BY_UNIT, Labelled

DRAWN = ("units", "t", "y", "mu0", "mu1", "confounders")
CSR = ("data", "indices", "indptr")
WHERE_KNOWN = ("propensity", "clusters", "weights")


@dataclass(frozen=True, eq=False)
class Stored:
    """JSON values and named arrays."""

    values: Mapping[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)


def content_key(stored: Stored) -> str:
    digest = hashlib.sha256(json.dumps(dict(stored.values)).encode())
    for name, array in stored.arrays.items():
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()[:32]


def _text(values: list[Any]) -> np.ndarray:
    return np.frombuffer(json.dumps(values, default=str).encode(), dtype=np.uint8)


def pack_sparse(matrix: Any) -> Stored:
    return Stored({"shape": list(map(int, matrix.shape))}, _present(matrix, CSR))


def unpack_sparse(stored: Stored, prefix: str = "") -> Any:
    from scipy.sparse import csr_array

    return csr_array(tuple(stored.arrays[prefix + name] for name in CSR), shape=tuple(stored.values["shape"]))


def pack_graph(graph: Graph) -> Stored:
    packed = pack_sparse(graph.adjacency)
    named = (
        {} if graph.named is None else {f"named {name}": array for name, array in _present(graph.named, CSR).items()}
    )
    return Stored(packed.values, {**packed.arrays, **named, "ids": _text(graph.ids.tolist())})


def unpack_graph(stored: Stored) -> Graph:
    ids = np.array(json.loads(stored.arrays["ids"].tobytes()), dtype=object)
    adjacency = unpack_sparse(stored)
    # It was checked before it was stored, and a task that needs no links then never reads them.
    adjacency.has_canonical_format = True
    return Graph(adjacency, ids, unpack_sparse(stored, "named ") if "named data" in stored.arrays else None)


def pack_attributes(network: Network) -> Stored:
    """All of a checked network that only simulators may see."""
    import pandas as pd

    columns, arrays = [], {"eligible": np.asarray(network.eligible)}
    for index, (name, column) in enumerate(network.attributes.items()):
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiubM":
            columns.append((name, "plain"))
            arrays[f"values {index}"] = column.to_numpy()
        elif pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
            columns.append((name, "plain"))
            arrays[f"values {index}"] = column.to_numpy(dtype=float, na_value=np.nan)
        else:
            coded = pd.Categorical(column)
            was_coded = isinstance(column.dtype, pd.CategoricalDtype)
            columns.append((name, "ordered" if coded.ordered else "category" if was_coded else "text"))
            arrays[f"values {index}"], arrays[f"levels {index}"] = coded.codes, _text(coded.categories.tolist())
    return Stored({"columns": columns, "confounders": list(network.confounders)}, arrays)


def unpack_network(graph: Graph, attributes: Stored, covariates: Any) -> Network:
    import pandas as pd

    table = {}
    for index, (name, kind) in enumerate(attributes.values["columns"]):
        table[name] = attributes.arrays[f"values {index}"]
        if kind != "plain":
            levels = json.loads(attributes.arrays[f"levels {index}"].tobytes())
            coded = pd.Categorical.from_codes(table[name], levels, ordered=kind == "ordered")
            table[name] = coded.astype(object) if kind == "text" else coded
    frame = pd.DataFrame(table, index=range(graph.n_nodes), copy=True)
    return Network(graph, frame, tuple(attributes.values["confounders"]), covariates, attributes.arrays["eligible"])


def _present(record: object, names: Iterable[str]) -> dict[str, np.ndarray]:
    return {name: array for name in names if (array := getattr(record, name)) is not None}


def pack_labels(data: Labelled) -> Stored:
    spillover, arrays = data.spillover, _present(data, (*BY_UNIT, *BY_NODE))
    values: dict[str, Any] = {"doubt": data.doubt, "whole_clusters": data.whole_clusters}
    if spillover is None:
        return Stored(values, arrays)
    values["spillover"] = {name: value for name, value in vars(spillover).items() if name != "share"}
    return Stored(values, arrays | _present(spillover, ["share"]))


def unpack_labels(graph: Graph, covariates: np.ndarray, stored: Stored) -> Labelled:
    fields: dict[str, Any] = {name: stored.arrays.get(name) for name in (*BY_UNIT, *BY_NODE)}
    if "spillover" in stored.values:
        fields["spillover"] = Spillover(**stored.values["spillover"], share=stored.arrays.get("share"))
    return Labelled(graph, covariates, **fields, **{name: stored.values[name] for name in ("doubt", "whole_clusters")})


def pack_simulation(draw: Simulation, observed: Labelled) -> Stored:
    """The labels as a method sees them, with the truth beside them."""
    seen = pack_labels(observed)
    arrays = {**seen.arrays, **_present(draw, (*DRAWN, *WHERE_KNOWN))}
    arrays |= {f"effect {estimand}": effects for estimand, effects in draw.effects.items()}
    # Single precision, so that the last bits of another machine's arithmetic rarely rename a draw.
    labels = draw.units.tobytes() + draw.t.tobytes() + draw.y.astype(np.float32).tobytes()
    name = "d" + hashlib.sha256(labels).hexdigest()[:12]
    values = {"draw": name, "details": draw.details, "notes": draw.notes, "estimands": [*draw.effects]}
    return Stored({**seen.values, **values, "truth_error": draw.truth_error}, arrays)


def unpack_simulation(stored: Stored) -> Simulation:
    values, arrays = stored.values, stored.arrays
    fields: dict[str, Any] = {name: arrays.get(name) for name in (*DRAWN, *WHERE_KNOWN)}
    effects = {estimand: arrays[f"effect {estimand}"] for estimand in values["estimands"]}
    fields |= {"details": values["details"], "notes": tuple(values["notes"]), "truth_error": values["truth_error"]}
    return Simulation(**fields, effects=effects)


def unpack_nuisances(stored: Stored) -> Nuisances:
    return Nuisances(stored.arrays["q0"], stored.arrays["q1"], stored.arrays["g"])
