"""`netbench.draws` and `netbench.export`: a suite's draws without their truth, for code outside netbench."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse, triu

from netbench.api.arguments import as_list, as_path
from netbench.api.performing import Request, planned
from netbench.core.errors import InputError
from netbench.core.graph import Graph
from netbench.execution.runner import Runner
from netbench.planning.benchmark import SuitePlan
from netbench.planning.document import open_document
from netbench.planning.inputs import Data
from netbench.planning.packing import unpack_sparse
from netbench.planning.replacements import Replacements
from netbench.planning.tasks import Task
from netbench.results.claiming import claim, safe_name
from netbench.results.csv_text import csv_text
from netbench.results.replacing import Draft, replacing

INDEX_FILE = "draws.csv"
FILE_COLUMNS = ["edges", "units", "covariates", "nominations"]
"""The columns of the index that name a file, from the export's folder."""

KEY_LENGTH = 16
"""In hexadecimal digits."""


@dataclass(frozen=True, eq=False, repr=False)
class Draw:
    """All that a method may see of one draw of a suite. It holds no truth."""

    key: str
    """The draw's name, which `score` takes in the column `draw`. It is the same on every machine."""
    network: str
    """The dataset's label."""
    graph: Graph
    """The whole graph."""
    units: np.ndarray
    """The units' node positions. Their ids, which `score` takes in the column `id`, are `graph.ids[units]`."""
    t: np.ndarray
    """The units' treatments, 0 or 1."""
    y: np.ndarray
    """The units' outcomes."""
    covariates: Any
    """The observed covariates, (nodes, columns): an array, or a sparse matrix of words. There may be no columns."""
    folds: np.ndarray
    """Each unit's fold, from 0. A prediction for a unit must not use the labels of its own fold."""
    clusters: np.ndarray | None = None
    """Each unit's cluster, where units are not independent."""
    weights: np.ndarray | None = None
    """Each unit's survey weight, where there are any."""

    def __repr__(self) -> str:
        return f"Draw({self.key!r}, on {self.network}, {len(self.units):,} units)"


def draws(
    suite: str | Path | Mapping[str, Any],
    *,
    plugins: Iterable[Any] = (),
    jobs: int | None = None,
    progress: bool = True,
) -> list[Draw]:
    """Return the draws of a suite, without their truth. Give your answers on them to `score`.

    Args:
        suite: A path, the name of a shipped suite, or a mapping with a suite's keys. Its methods are not run.
        plugins: Further plugin classes, or paths of Python files that register some.
        jobs: The number of cores to use. By default, all.
        progress: Whether to show progress on standard error.

    Raises:
        InputError: For bad input, or if a draw fails.

    Example:
        >>> import netbench
        >>> suite = {"folds": 2, "datasets": [{"synthetic": {"nodes": 300, "confounders": ["block"]}}]}
        >>> (draw,) = netbench.draws(suite, progress=False)
        >>> len(draw.y), sorted(set(draw.folds.tolist()))
        (300, [0, 1])
    """
    request = Request(Runner(jobs, progress), as_list(plugins), replacements=Replacements(methods=[], estimators=[]))
    with planned(open_document(suite), request) as (plan, _):
        distinct = {draw.key: draw for draw in simulated(plan, request).values()}
    return list(distinct.values())


def simulated(plan: SuitePlan, request: Request) -> dict[str, Draw]:
    """Simulate a plan's draws, and return each by the key of its task."""
    rows = plan.draws
    tasks = [row.draw for row in rows.values() if isinstance(row.draw, Task)]
    graphs = {loaded.entry.label: loaded.network.graph for loaded in plan.datasets}
    covariates: dict[str, Any] = {}
    made = {}
    with request.store.keeping(tasks):
        backlog = request.runner.backlog(tasks, request.store)
        finished = request.runner.perform(backlog, request.store, plan.suite.settings.time_limit)
        for task in tasks:
            row = rows[task.key]
            network = row.names["dataset"]
            stored = finished.result(task)
            if stored is None:
                raise InputError(f'a draw on "{network}" failed, since {finished.error(task)}')

            source = row.task.inputs.get("sparse") or row.task.inputs["covariates"]
            if source.key not in covariates:
                covariates[source.key] = _covariates(source)
            # Copies, since the stored arrays are views of a file that holds the truth too.
            names = [name for name in ("units", "t", "y", "folds", "clusters", "weights") if name in stored.arrays]
            labels: dict[str, Any] = {name: np.array(stored.arrays[name]) for name in names}
            key = _key(task.seed, labels)
            made[task.key] = Draw(key, network, graphs[network], covariates=covariates[source.key], **labels)
    return made


def _covariates(source: Task | Data) -> Any:
    assert isinstance(source, Data)
    stored = source.make()
    return stored.arrays["covariates"] if "covariates" in stored.arrays else unpack_sparse(stored)


def _key(seed: int, labels: Mapping[str, np.ndarray]) -> str:
    """Return a name that changes with a draw's labels, so that no old answer is scored, but not with their last bit."""
    digest = hashlib.sha256(str(seed).encode())
    for name in ("units", "t", "folds"):
        digest.update(labels[name].astype("<i8").tobytes())
    y = labels["y"]
    weighted_sum = np.sum((y - y.min()) * np.arange(1, len(y) + 1))
    digest.update(f"{weighted_sum:.6g}".encode())
    return "d" + digest.hexdigest()[:KEY_LENGTH]


def export(
    suite: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    plugins: Iterable[Any] = (),
    jobs: int | None = None,
    progress: bool = True,
) -> Path:
    """Write the draws of a suite as CSV files, without their truth, for code in any language.

    Args:
        suite: A path, the name of a shipped suite, or a mapping with a suite's keys. Its methods are not run.
        out: The folder to write. It must be new, empty, or an earlier export's.
        plugins: Further plugin classes, or paths of Python files that register some.
        jobs: The number of cores to use. By default, all.
        progress: Whether to show progress on standard error.

    Returns:
        The path of draws.csv, which has each `draw` with its `network`, its `edges` file and its `units` file.

    Raises:
        InputError: For bad input, or if a draw fails.
    """
    folder = as_path(out)
    all_draws = draws(suite, plugins=plugins, jobs=jobs, progress=progress)
    with claim(folder, "exported draws"), replacing(folder) as draft:
        draft.obsolete.update(_exported_files(folder))
        network_files: dict[tuple[str, int], dict[str, str]] = {}
        rows = []
        for draw in all_draws:
            # A simulator may give a network covariates of its own.
            network = (draw.network, id(draw.covariates))
            if network not in network_files:
                stem = f"networks/{len(network_files) + 1}-{safe_name(draw.network)}"
                network_files[network] = _write_network(draw, stem, draft)
            units_file = f"units/{draw.key}.csv"
            draft.write(units_file, csv_text(_units_table(draw)).encode())
            rows.append({"draw": draw.key, "network": draw.network, **network_files[network], "units": units_file})

        index = pd.DataFrame(rows, columns=["draw", "network", *FILE_COLUMNS]).dropna(axis="columns", how="all")
        draft.write(INDEX_FILE, csv_text(index).encode())
    return folder / INDEX_FILE


def _exported_files(folder: Path) -> list[str]:
    """Return the files that an earlier export's index names. Any other file is the user's."""
    try:
        index = pd.read_csv(folder / INDEX_FILE, dtype=str)
    except (OSError, ValueError):
        return []
    named = set(index.reindex(columns=FILE_COLUMNS).to_numpy().ravel())
    present = [
        f"{subfolder}/{path.name}" for subfolder in ("networks", "units") for path in folder.glob(f"{subfolder}/*")
    ]
    return [name for name in present if name in named]


def _units_table(draw: Draw) -> pd.DataFrame:
    columns = {"id": draw.graph.ids[draw.units], "t": draw.t.astype(int), "y": draw.y, "fold": draw.folds}
    if draw.clusters is not None:
        columns["cluster"] = draw.clusters
    if draw.weights is not None:
        columns["weight"] = draw.weights
    return pd.DataFrame(columns)


def _write_network(draw: Draw, stem: str, draft: Draft) -> dict[str, str]:
    """Write the files that a network's draws share, and return their names by their columns in the index."""
    graph = draw.graph
    tables = {"edges": _links_table(triu(graph.adjacency), graph)}
    if graph.directed is not graph.adjacency:
        tables["nominations"] = _links_table(graph.directed, graph)
    if draw.covariates.shape[1]:
        tables["covariates"] = _covariates_table(draw.covariates, graph)

    files = {}
    for column, table in tables.items():
        files[column] = f"{stem}-{column}.csv"
        draft.write(files[column], csv_text(table).encode())
    return files


def _links_table(matrix: Any, graph: Graph) -> pd.DataFrame:
    links = matrix.tocoo()
    table = pd.DataFrame({"source": graph.ids[links.row], "target": graph.ids[links.col]})
    return table if (links.data == 1).all() else table.assign(weight=links.data)


def _covariates_table(covariates: Any, graph: Graph) -> pd.DataFrame:
    """Return a row for each node, or where the covariates are sparse, a row for each value that is not 0."""
    if issparse(covariates):
        cells = covariates.tocoo()
        return pd.DataFrame({"id": graph.ids[cells.row], "column": cells.col + 1, "value": cells.data})
    table = pd.DataFrame(covariates, columns=[f"x{number + 1}" for number in range(covariates.shape[1])])
    table.insert(0, "id", graph.ids)
    return table
