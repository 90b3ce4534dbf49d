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
from netbench.core import defaults
from netbench.core.errors import InputError, NetbenchError, PluginError
from netbench.core.interfaces import Method
from netbench.core.wording import count
from netbench.discovery.options import configure, whole_number
from netbench.discovery.registry import Registry
from netbench.execution.runner import Runner
from netbench.execution.store import Store
from netbench.planning.choices import find_all, route
from netbench.planning.entries import Entry
from netbench.planning.plan import ready
from netbench.planning.tasks import Task, TaskMaker
from netbench.reading.network import read_network

PREVIEW_FORMAT: dict[str, Any] = {"max_rows": 6, "max_cols": 7, "index": False, "float_format": "{:.3f}".format}
"""How an embedding's table is cut down where it is printed."""


class EmbeddingError(PluginError):
    """The method failed while it trained, which is no fault of the input."""


@dataclass(frozen=True, eq=False, repr=False)
class Embedding:
    """A vector for each node, as `netbench.embed` returns it."""

    method: str
    """The name of the method that made the vectors."""
    ids: np.ndarray
    """The nodes' ids, as text, as they were typed."""
    vectors: np.ndarray
    """The vectors, (nodes, dimensions), in the order of `ids`."""
    notes: tuple[str, ...] = ()
    """Sentences on how the files were read, and on what the method did."""
    warnings: tuple[str, ...] = ()
    """Sentences on what may be wrong with the files or the options."""

    @property
    def summary(self) -> str:
        """One line with the method, and the numbers of nodes and dimensions."""
        nodes = count(len(self.ids), "node")
        dimensions = count(self.vectors.shape[1], "dimension")
        return f"{self.method}: {nodes} in {dimensions}"

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each node: the column `id`, then `x0`, `x1` and so on."""
        columns = [f"x{dimension}" for dimension in range(self.vectors.shape[1])]
        table = pd.DataFrame(self.vectors, columns=columns, copy=True)
        table.insert(0, "id", self.ids)
        return table

    def __repr__(self) -> str:
        preview = self.to_frame().to_string(**PREVIEW_FORMAT)
        return f"{self.summary}\n{preview}"

    def _repr_html_(self) -> str:
        preview = self.to_frame().to_html(escape=True, **PREVIEW_FORMAT)
        return f"<p>{escape(self.summary)}</p>{preview}"


def embed(
    edges: Any,
    nodes: Any = None,
    *,
    method: str = defaults.METHODS["features"],
    options: Options = None,
    seed: int = 0,
    jobs: int | None = None,
    out: str | Path | None = None,
    plugins: Iterable[Any] = (),
    progress: bool = True,
    debug: bool = False,
    **reading: Any,
) -> Embedding:
    """Embed a network with a method that needs no labels.

    Args:
        edges: The links: a path, a DataFrame, a numpy or scipy matrix, or a networkx, igraph or DGL graph.
        nodes: A node table, as a path or a DataFrame. It adds the nodes that have no links.
        method: The method's name.
        options: The method's options, as a mapping from OPTION to a value, or as OPTION=VALUE texts.
        seed: The seed of all that is random.
        jobs: The number of cores to use. By default, all.
        out: A .csv or .parquet file to write the vectors to.
        plugins: Further plugin classes, or paths of Python files that register some.
        progress: Whether to show notes, warnings and progress on standard error.
        debug: Run the method in this process, and raise its failure as it is.
        **reading: The fields of `ReadOptions`, such as `id` and `missing`. With `where`, the whole graph is embedded,
            and only some nodes' vectors are kept.

    Returns:
        A vector for each node, under the user's own ids.

    Raises:
        InputError: For bad input, before any training.
        PluginError: If the method fails.

    Example:
        >>> import pandas as pd
        >>> import netbench
        >>> ring = pd.DataFrame({"source": range(30), "target": [*range(1, 30), 0]})
        >>> embedding = netbench.embed(ring, method="spectral", options={"dimensions": 2}, progress=False)
        >>> embedding.summary
        'spectral: 30 nodes in 2 dimensions'
        >>> embedding.to_frame().columns.tolist()
        ['id', 'x0', 'x1']
    """
    check_keywords(embed, reading)
    seed = whole_number("seed", seed, 0)
    runner = Runner(jobs, progress, debug)
    store = Store()
    path = None if out is None else as_path(out)
    if path is not None:
        check_destination(path, inputs=(edges, nodes))

    registry = Registry.discover(as_list(plugins))
    choice = _choose_method(registry, method, as_mapping(options))

    network = read_network(edges, nodes, reading)
    notes = (*network.notes, *choice.notes)
    warnings = (*network.warnings, *choice.warnings)
    runner.say(notes)
    runner.say(warnings, "Warning: ")

    with choice.entry.blamed():
        task = TaskMaker(network.graph, registry, seed).prepare(choice.entry.plugin)
    kept_nodes = np.flatnonzero(network.eligible) if reading.get("where") else np.arange(network.graph.n_nodes)
    vectors = _compute_vectors(task, kept_nodes, runner, store)

    embedding = Embedding(method, network.graph.ids[kept_nodes], vectors, notes, warnings)
    if path is not None:
        write_vectors(embedding.to_frame(), path)
    return embedding


@dataclass(frozen=True)
class _ChosenMethod:
    """A method that is ready to embed, with what the user should read of it."""

    entry: Entry[Method]
    notes: list[str]
    warnings: list[str]


def _choose_method(registry: Registry, name: str, options: Mapping[str, Any]) -> _ChosenMethod:
    """Find and configure a method, and refuse one that has no embedding of its own."""
    (cls,) = find_all(registry, [name], Method)
    given_options = route(options, [cls])[cls]
    plugin = _label_free(cls, given_options)
    if plugin is None:
        condition = " with these options" if given_options else ""
        raise InputError(
            f'the method "{name}" learns from treatments and outcomes{condition}, so it has no embedding of its own. '
            f"Choose from: {', '.join(_embedder_names(registry))}."
        )

    entry = Entry(name, plugin)
    notes = ready([entry])
    if not configure(cls, given_options).supplies_features:
        notes.append(f"These are the vectors of {name} before it sees any treatment or outcome.")

    warnings = []
    for option in given_options:
        if option in cls.fit_options and not _is_switch(plugin, option):
            warnings.append(f'The option "{option}" does not change an embedding.')
    return _ChosenMethod(entry, notes, warnings)


def _compute_vectors(task: Task, nodes: np.ndarray, runner: Runner, store: Store) -> np.ndarray:
    """Run a label-free step, unless the cache has it, and return the vectors of some nodes."""
    with store.keeping([task]):
        finished = runner.perform(runner.backlog([task], store), store)
        failure = finished.failures.get(task.key)
        if failure:
            error = EmbeddingError(failure.error)
            error.add_note(failure.trace)
            raise error
        return store.require(task.key).arrays["features"][nodes]


def _label_free(cls: type[Method], options: Mapping[str, Any]) -> Method | None:
    """Return the method as one that supplies features, if need be by turning off its training on labels.

    A switch among `fit_options` leaves the label-free step as it is. If one makes that step an embedding in its own
    right, as a switch for joint training can, then it was that embedding all along. None means that no switch does.
    """
    plugin = configure(cls, options)
    if plugin.supplies_features:
        return plugin
    for option in sorted(cls.fit_options - options.keys()):
        if not _is_switch(plugin, option):
            continue
        switched = plugin.model_copy(update={option: not getattr(plugin, option)})
        if switched.supplies_features:
            return switched
    return None


def _is_switch(plugin: Method, option: str) -> bool:
    return isinstance(getattr(plugin, option, None), bool)


def _embedder_names(registry: Registry) -> list[str]:
    """Return the names of the installed methods that can embed with their default options."""
    names = []
    for name in registry.names(Method):
        try:
            (cls,) = find_all(registry, [name], Method)
            if _label_free(cls, {}) is not None:
                names.append(name)
        except NetbenchError:
            continue
    return names
