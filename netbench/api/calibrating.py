"""`netbench.calibrate`: an analyst's own columns as hidden confounders, in a suite whose true effect is 0."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netbench.api.arguments import Entries, as_columns, as_list, as_path, as_replacements, check_keywords
from netbench.api.performing import Request, perform, planned
from netbench.core import defaults
from netbench.core.errors import InputError, OptionError
from netbench.discovery.options import whole_number
from netbench.execution.runner import Runner
from netbench.execution.store import private_store
from netbench.planning.document import open_document
from netbench.reading.network import read_network
from netbench.reading.reading import Reading
from netbench.results.run import Run

NAME = "calibration"
MIN_UNITS = 100
"""A column can be hidden where this many units have both it and the outcome."""
MIN_UNITS_PER_LEVEL = 5
"""A column of text with more levels than this allows is a name or an id, and no trait."""


def calibrate(
    edges: str | Path,
    nodes: str | Path | None = None,
    *,
    outcome: str,
    hide: str | Iterable[str] | None = None,
    covariates: str | Iterable[str] | None = None,
    categorical: str | Iterable[str] | None = None,
    method: Entries = None,
    replicates: int = 10,
    folds: int = 5,
    seed: int = 0,
    jobs: int | None = None,
    out: str | Path | None = None,
    plugins: Iterable[Any] = (),
    progress: bool = True,
    debug: bool = False,
    **reading: Any,
) -> Run:
    """Hide each measured column in turn, to see how much of its bias a network recovers, and whether intervals hold.

    The hidden column sets the chance of a placebo treatment, which has no effect on the real outcome. Nothing of the
    data is left in the cache.

    Args:
        edges: The file of links, or a pattern for several.
        nodes: The file of the node table, or a pattern. Without it, a graph file's own node attributes serve.
        outcome: The column of outcomes: numbers, or yes and no.
        hide: The columns to hide. By default, every other column that can be hidden.
        covariates: The columns to adjust for. Each is left out while it is hidden.
        categorical: Further covariates, which are categories however they are coded.
        method: One method or a list of them, as `run` takes them. By default, that of `estimate`.
        replicates: How many treatments to draw for each hidden column.
        folds: How many folds to cross-fit.
        seed: The seed of all that is random.
        jobs: The number of cores to use. By default, all.
        out: The run's folder. By default, `results/calibration`.
        plugins: Further plugin classes, or paths of Python files that register some.
        progress: Whether to show notes and progress on standard error.
        debug: Run the tasks in this process, and raise the first failure as it is.
        **reading: The fields of `ReadOptions`, such as `id`, `missing` and `where`.

    Returns:
        The run. Its folder has the table `self-calibration`, and `Run.plot("self-calibration")` draws the figure.

    Raises:
        InputError: For bad input, before any training.

    Example:
        >>> import numpy as np
        >>> import pandas as pd
        >>> import netbench
        >>> rng = np.random.default_rng(0)
        >>> pd.DataFrame(rng.integers(400, size=(1600, 2)), columns=["from", "to"]).to_csv("links.csv", index=False)
        >>> people = pd.DataFrame({"id": range(400), "age": rng.normal(40, 10, 400), "y": rng.normal(size=400)})
        >>> people.to_csv("people.csv", index=False)
        >>> run = netbench.calibrate(
        ...     "links.csv", "people.csv", outcome="y", method="spectral", replicates=2, folds=2, progress=False
        ... )
        >>> run.summary["estimator"].tolist()
        ['unadjusted', 'aiptw', 'calibrated']
    """
    check_keywords(calibrate, reading)
    settings = {
        "name": NAME,
        "seed": whole_number("seed", seed, 0),
        "replicates": whole_number("replicates", replicates, 2),
        "folds": whole_number("folds", folds, 2),
        "default_diagnostics": False,
        "methods": [defaults.METHODS["nuisances"]],
        "estimators": [defaults.BASELINE, defaults.ESTIMATOR, defaults.CORRECTED_ESTIMATOR],
    }
    runner = Runner(jobs, progress, debug)
    folder = Path("results", NAME) if out is None else as_path(out)
    files = _files(edges=edges, nodes=nodes)

    network = read_network(edges, nodes, reading)
    outcome = network.column(outcome)
    adjusted = {
        "covariates": as_columns(network, as_list(covariates)),
        "categorical": as_columns(network, as_list(categorical)),
    }
    if outcome in (*adjusted["covariates"], *adjusted["categorical"]):
        table, _ = network.source()
        raise InputError(f'{table.name}: "{outcome}" is the outcome, so it cannot be a covariate too.')
    hidden, notes = _columns_to_hide(network, outcome, as_columns(network, as_list(hide)))
    del network
    runner.say(notes)

    suite = settings | _tasks(files | reading, outcome, hidden, adjusted)
    with private_store() as store:
        request = Request(runner, as_list(plugins), True, replacements=as_replacements(method, None), store=store)
        with planned(open_document(suite), request) as (plan, sources):
            return perform(plan, sources, folder, request)


def _files(**given: Any) -> dict[str, str]:
    """Return the paths that were given. A run names its data by their files, so that it can be repeated."""
    paths = {}
    for name, value in given.items():
        if isinstance(value, list) and all(isinstance(item, str | os.PathLike) for item in value):
            if len(value) != 1:
                raise OptionError(f"calibrate takes one --{name}. For several files, give a pattern in quotes.", name)
            (value,) = value
        if isinstance(value, str | os.PathLike):
            paths[name] = os.fspath(value)
        elif value is not None:
            raise OptionError(
                f"calibrate() takes {name} as a file, not as {type(value).__name__}. Save it first.", name
            )
    return paths


def _columns_to_hide(network: Reading, outcome: str, named: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the columns to hide, and a note on each that cannot be. One that was asked for is refused."""
    table, _ = network.source()
    units = network.attributes[network.eligible & network.attributes[outcome].notna()]
    hidden = []
    notes = []
    for column in dict.fromkeys(named or units.columns.drop(outcome)):
        obstacle = _why_not_hidden(units[column].dropna())
        if not obstacle:
            hidden.append(column)
        elif named:
            raise InputError(f'{table.name}: "{column}" cannot be hidden, because {obstacle}.')
        else:
            notes.append(f'"{column}" is not hidden, because {obstacle}.')
    if not hidden:
        advice = f'Add measured traits to the table, or give --hide "{outcome}" to let the outcome confound itself.'
        raise InputError(" ".join([f"{table.name}: there is no column to hide.", *notes, advice]))
    return hidden, notes


def _why_not_hidden(values: pd.Series) -> str:
    """Return why a column cannot set a chance of treatment, as a clause, or nothing. `values` are the units' own."""
    if len(values) < MIN_UNITS:
        return f"only {len(values):,} units have both it and the outcome, and it takes {MIN_UNITS}"
    if values.nunique() < 2:
        return "it is the same for every unit"
    if pd.api.types.is_float_dtype(values) and np.isinf(values).any():
        return "it has an infinite value"
    is_category = isinstance(values.dtype, pd.CategoricalDtype)
    if is_category and values.nunique() * MIN_UNITS_PER_LEVEL > len(values):
        return f"its {values.nunique():,} values look like names"
    return ""


def _tasks(
    file_options: Mapping[str, Any], outcome: str, hidden: Sequence[str], adjusted: Mapping[str, list[str]]
) -> dict[str, Any]:
    """Return a suite's datasets and simulators. A covariate that is hidden has a dataset of its own, without it."""
    ((simulator, placebo_options),) = defaults.PLACEBO_SIMULATOR.items()
    simulators = []
    datasets: dict[str, dict[str, Any]] = {}
    for number, column in enumerate(hidden, start=1):
        label = f"hidden-{number}"
        simulators.append({simulator: {"label": label, "confounder": column, "outcome": outcome, **placebo_options}})

        others = {option: [name for name in names if name != column] for option, names in adjusted.items()}
        dataset = "own" if others == adjusted else f"own-{number}"
        datasets.setdefault(dataset, {"label": dataset, **file_options, **others, "simulators": []})
        datasets[dataset]["simulators"].append(label)
    return {"datasets": [{defaults.OWN_DATASET: options} for options in datasets.values()], "simulators": simulators}
