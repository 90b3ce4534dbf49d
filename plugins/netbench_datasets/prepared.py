"""Networks kept in the cache as plain arrays, so that their sources are parsed once."""

import hashlib
import json
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import netbench


def prepared(name: str, sources: Sequence[Path], build: Callable[[], netbench.Network]) -> netbench.Network:
    """The network that `build` makes from these files. A damaged copy is built again."""
    return _unpacked(netbench.cached_arrays(f"{name}-{_key(sources)}", lambda: _packed(build())))


def _key(sources: Sequence[Path]) -> str:
    """The files' identity, and the code that prepares them."""
    digest = hashlib.sha256(netbench.__version__.encode())
    for source in sources:
        status = source.stat()
        digest.update(repr((str(source.resolve()), status.st_size, status.st_mtime_ns)).encode())
    for module in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(module.read_bytes())
    return digest.hexdigest()[:24]


def _packed(network: netbench.Network) -> dict[str, np.ndarray]:
    source, target = network.graph.edges()
    arrays = {"source": source, "target": target, "ids": network.graph.ids.astype(str)}
    levels = {}
    for column, values in network.attributes.items():
        categorical = values.dtype == "category"
        arrays[f"column {column}"] = (values.cat.codes if categorical else values).to_numpy()
        levels[column] = (values.cat.categories.tolist(), values.cat.ordered) if categorical else None
    about = {"levels": levels, "confounders": network.confounders, "notes": network.notes, "warnings": network.warnings}
    return arrays | {"about": np.array(json.dumps(about))}


def _unpacked(arrays: dict[str, np.ndarray]) -> netbench.Network:
    import pandas as pd

    about, columns = json.loads(arrays["about"].item()), {}
    graph = netbench.Graph.from_edges(arrays["source"], arrays["target"], arrays["ids"])
    for column, levels in about["levels"].items():
        values = arrays[f"column {column}"]
        columns[column] = pd.Categorical.from_codes(values, *levels) if levels else values
    confounders, notes, warnings = (tuple(about[name]) for name in ("confounders", "notes", "warnings"))
    return netbench.Network(graph, pd.DataFrame(columns), confounders, notes=notes, warnings=warnings)
