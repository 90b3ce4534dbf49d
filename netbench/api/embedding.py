"""`netbench.embed`: a label-free method's vectors, under the user's own ids."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netbench.api.arguments import Options, as_list, as_mapping, as_path, check_keywords
from netbench.api.vector_files import check_destination, write_vectors
from netbench.core.errors import InputError, NetbenchError, PluginError
from netbench.core.interfaces import Method
from netbench.core.wording import count
from netbench.discovery.options import configure, whole_number
from netbench.discovery.registry import Registry
from netbench.execution.runner import Runner
from netbench.execution.store import Store
from netbench.planning.choices import DEFAULT_METHODS, find_all, route
from netbench.planning.entries import Entry
from netbench.planning.plan import ready
from netbench.planning.tasks import TaskMaker
from netbench.reading.network import read_network

SHOWN = {"max_rows": 6, "max_cols": 7, "index": False, "float_format": "{:.3f}".format}


class EmbeddingError(PluginError):
    """The method failed while it trained, which is no fault of the input."""


@dataclass(frozen=True, eq=False, repr=False)
class Embedding:
    """A vector for each node."""

    method: str
    ids: np.ndarray
    """As text, as typed."""
    vectors: np.ndarray
    """(nodes, dimensions), in the order of `ids`."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        return f"{self.method}: {count(len(self.ids), 'node')} in {count(self.vectors.shape[1], 'dimension')}"

    def to_frame(self) -> pd.DataFrame:
        """The column `id`, then `x0`, `x1` and so on."""
        table = pd.DataFrame(self.vectors, columns=[f"x{i}" for i in range(self.vectors.shape[1])], copy=True)
        table.insert(0, "id", self.ids)
        return table

    def __repr__(self) -> str:
        return f"{self.summary}\n{self.to_frame().to_string(**SHOWN)}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self.summary)}</p>{self.to_frame().to_html(escape=True, **SHOWN)}"


def embed(
    edges: Any,
    nodes: Any = None,
    *,
    method: str = DEFAULT_METHODS["features"],
    options: Options = None,
    seed: int = 0,
    jobs: int | None = None,
    out: str | Path | None = None,
    plugins: Iterable[Any] = (),
    progress: bool = True,
    debug: bool = False,
    **reading: Any,
) -> Embedding:
    """Embed a network with a method that needs no labels. The arguments are those of `estimate`.

    `nodes` adds the nodes that have no links, and `where` keeps only some nodes' vectors. `out` is a .csv or
    .parquet file to write. Bad input raises `InputError` before any training, and a method that fails raises
    `PluginError`.
    """
    check_keywords(embed, reading)
    seed, runner, store = whole_number("seed", seed, 0), Runner(jobs, progress, debug), Store()
    path = None if out is None else as_path(out)
    if path is not None:
        check_destination(path, (edges, nodes))
    registry = Registry.discover(as_list(plugins))
    (cls,) = find_all(registry, [method], Method)
    given = route(as_mapping(options), [cls])[cls]
    plugin = _label_free(cls, given)
    if plugin is None:
        raise InputError(
            f'the method "{method}" learns from treatments and outcomes{" with these options" if given else ""}, so '
            f"it has no embedding of its own. Choose from: {', '.join(_embedders(registry))}."
        )
    notes = ready([entry := Entry(method, plugin)])
    if not configure(cls, given).supplies_features:
        notes.append(f"These are the vectors of {method} before it sees any treatment or outcome.")
    idle = [name for name in given if name in cls.fit_options and not isinstance(getattr(plugin, name), bool)]

    network = read_network(edges, nodes, reading)
    notes[:0] = network.notes
    warnings = (*network.warnings, *(f'The option "{name}" does not change an embedding.' for name in idle))
    runner.say(notes)
    runner.say(warnings, "Warning: ")
    with entry.blamed():
        task = TaskMaker(network.graph, registry, seed).prepare(plugin)
    kept = np.flatnonzero(network.eligible) if reading.get("where") else np.arange(network.graph.n_nodes)
    with store.keeping([task]):
        if failure := runner.perform(runner.backlog([task], store), store).failures.get(task.key):
            error = EmbeddingError(failure.error)
            error.add_note(failure.trace)
            raise error
        vectors = store.require(task.key).arrays["features"][kept]
    embedding = Embedding(method, network.graph.ids[kept], vectors, tuple(notes), warnings)
    if path is not None:
        write_vectors(embedding.to_frame(), path)
    return embedding


def _label_free(cls: type[Method], options: Mapping[str, Any]) -> Method | None:
    """The method as one that supplies features, if need be by turning off its training on labels.

    A switch among `fit_options` leaves the label-free step as it is. If one makes that step an embedding in
    its own right, as `joint` does for relational ERM, then it was that embedding all along.
    """
    plugin = configure(cls, options)
    switches = [name for name in sorted(cls.fit_options - options.keys()) if isinstance(getattr(plugin, name, 0), bool)]
    variants = (plugin.model_copy(update={name: not getattr(plugin, name)}) for name in switches)
    return next((variant for variant in (plugin, *variants) if variant.supplies_features), None)


def _embedders(registry: Registry) -> list[str]:
    names = []
    for name in registry.names(Method):
        try:
            names += [name] if _label_free(find_all(registry, [name], Method)[0], {}) else []
        except NetbenchError:
            continue
    return names
