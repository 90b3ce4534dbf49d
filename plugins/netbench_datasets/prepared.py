"""Networks kept in the cache as plain arrays, so that their sources are parsed once."""

import hashlib
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import netbench

KEY_LENGTH = 24
"""How many hexadecimal digits of the hash go into the cached file's name."""


def cached_network(name: str, sources: Sequence[Path], build: Callable[[], netbench.Network]) -> netbench.Network:
    """Return the network that `build` makes from these files, from the cache if it has an undamaged copy.

    The cache keeps the links, ids, attributes, confounders, notes and warnings. It keeps no weights, direction,
    covariates or mask of eligible nodes.
    """

    def build_arrays() -> dict[str, np.ndarray]:
        return _to_arrays(build())

    key = _cache_key(sources)
    arrays = netbench.cached_arrays(f"{name}-{key}", make=build_arrays)
    return _from_arrays(arrays)


def _cache_key(sources: Sequence[Path]) -> str:
    """Return a hash of the files' paths, sizes and times of change, and of the code that prepares them."""
    digest = hashlib.sha256(netbench.__version__.encode())
    for source in sources:
        status = source.stat()
        identity = (str(source.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        digest.update(repr(identity).encode())

    package = Path(__file__).parent
    for module in sorted(package.glob("*.py")):
        digest.update(module.read_bytes())
    return digest.hexdigest()[:KEY_LENGTH]


def _to_arrays(network: netbench.Network) -> dict[str, np.ndarray]:
    """Return a network as arrays that hold no Python objects. Whatever is not an array goes into one JSON string."""
    source, target = network.graph.edges()
    arrays = {"source": source, "target": target, "ids": network.graph.ids.astype(str)}

    # Each column's levels, or None for a column that is not categorical.
    levels_by_column: dict[str, dict[str, Any] | None] = {}
    for column, values in network.attributes.items():
        if values.dtype == "category":
            arrays[f"column {column}"] = values.cat.codes.to_numpy()
            levels_by_column[column] = {"categories": values.cat.categories.tolist(), "ordered": values.cat.ordered}
        else:
            arrays[f"column {column}"] = values.to_numpy()
            levels_by_column[column] = None

    metadata = {
        "levels": levels_by_column,
        "confounders": network.confounders,
        "notes": network.notes,
        "warnings": network.warnings,
    }
    arrays["metadata"] = np.array(json.dumps(metadata))
    return arrays


def _from_arrays(arrays: dict[str, np.ndarray]) -> netbench.Network:
    """Return the network that `_to_arrays` was given."""
    import pandas as pd

    metadata = json.loads(arrays["metadata"].item())
    graph = netbench.Graph.from_edges(arrays["source"], arrays["target"], arrays["ids"])

    columns = {}
    for column, levels in metadata["levels"].items():
        values = arrays[f"column {column}"]
        if levels is None:
            columns[column] = values
        else:
            columns[column] = pd.Categorical.from_codes(values, levels["categories"], ordered=levels["ordered"])

    return netbench.Network(
        graph=graph,
        attributes=pd.DataFrame(columns),
        confounders=tuple(metadata["confounders"]),
        notes=tuple(metadata["notes"]),
        warnings=tuple(metadata["warnings"]),
    )
