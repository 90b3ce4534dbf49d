"""`netbench.estimate`: from an analyst's files to an effect."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from netbench import __version__
from netbench.api.analysis import Analysis
from netbench.api.arguments import (
    Options,
    as_mapping,
    as_path,
    check_keywords,
    listed,
    protect_inputs,
    whole_number,
)
from netbench.core.interfaces import Estimator
from netbench.core.records import Request
from netbench.discovery import fingerprints
from netbench.discovery.options import dumped
from netbench.discovery.registry import Registry
from netbench.execution.pooling import default_splits, perform_pooled
from netbench.execution.workspace import private_store, progress_console, workers
from netbench.fitting.crossfit import Labelled, draw_folds
from netbench.planning.checks import plan_checks
from netbench.planning.choices import DEFAULT_ESTIMATOR, Pair, choose
from netbench.planning.study_tasks import StudyTasks
from netbench.planning.tasks import TaskMaker
from netbench.reading.network import Reading, read_network
from netbench.reading.study import read_study
from netbench.report import study_writing as writing
from netbench.results.findings import Finished, outcome_worries, worries
from netbench.results.folder import claim

MOST_FOLDS = 1000
MOST_SPLITS = 100


def estimate(
    edges: Any,
    nodes: Any = None,
    *,
    treatment: str,
    outcome: str,
    covariates: str | Iterable[str] | None = None,
    treated: object = None,
    method: str | Iterable[str] | None = None,
    estimator: str | Iterable[str] | None = None,
    options: Options = None,
    folds: int = 10,
    splits: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    out: str | Path | None = None,
    plugins: Iterable[Any] = (),
    progress: bool = True,
    **reading: Any,
) -> Analysis:
    """Estimate the effect of the column `treatment` on the column `outcome`, adjusting for the network.

    `edges` is a path, a DataFrame, a scipy sparse matrix, or a networkx or DGL graph. `nodes` is a path or a
    DataFrame; without it, a graph's own node attributes serve. Neither is changed. Other keywords, such as
    `id`, `missing` and `where`, are the fields of `ReadOptions`.

    `options` maps OPTION or NAME.OPTION to a value. Predictions are averaged over `splits` draws of the folds:
    by default from five in a small study to one in a large. `plugins` adds plugin classes or Python files.
    `out` is a folder for a report. Bad input raises `InputError` before any training. A method or estimator
    that fails loses only its own rows, and is listed in `Analysis.errors`.
    """
    check_keywords(estimate, reading)
    folds, seed = whole_number("folds", folds, 2, MOST_FOLDS), whole_number("seed", seed, 0)
    splits = None if splits is None else whole_number("splits", splits, 1, MOST_SPLITS)
    jobs = None if jobs is None else whole_number("jobs", jobs, 1)
    folder = None if out is None else as_path(out)
    if folder is not None:
        protect_inputs((folder / name for name in writing.FILES), (edges, nodes))
    registry = Registry.discover(listed(plugins))
    choice = choose(registry, listed(method), listed(estimator), as_mapping(options))

    network = read_network(edges, nodes, reading)
    observed = tuple(dict.fromkeys(_columns(network, listed(covariates))))
    study = read_study(network, treatment, outcome, observed, treated)
    treatment, outcome = network.column(treatment), network.column(outcome)
    notes = (*network.notes, *study.notes, *choice.notes)
    cautions = (*network.warnings, *study.warnings, *outcome_worries(study.y), *choice.warnings)
    cautions += tuple(map(str, registry.faults))
    console = progress_console(progress)
    for line in (*notes, *(f"Warning: {text}" for text in cautions)):
        console.print(line)
    drawn = draw_folds(study.t, folds, np.random.default_rng(fingerprints.seed(seed, "folds")))
    data = Labelled(network.graph, study.covariates, study.units, study.t, study.y, drawn)

    maker, splits = TaskMaker(data.graph, registry, seed), splits or default_splits(len(data.units))
    tasks = list(map(StudyTasks(maker, data, splits, seed).estimate, choice.pairs))
    planned = []
    if folder is not None:
        stand_in = maker.resolve(Request(DEFAULT_ESTIMATOR), Estimator)
        planned = plan_checks(maker, data, choice.pairs, stand_in, splits, seed)
    reruns = [task for check in planned for task in (check.task, check.reference) if task]

    with claim(folder, f'an estimate of the effect of "{treatment}" on "{outcome}"') if folder else nullcontext():
        with private_store() as store, workers(store, jobs, console) as perform:
            finished = Finished(store, perform_pooled([*tasks, *reruns], store, perform))
            effects = tuple(map(finished.effect, choice.pairs, tasks))
            fits, checks = finished.fits(tasks), tuple(map(finished.check, planned))
        found = tuple(dict.fromkeys(worries(effects, fits, checks)))
        analysis = Analysis(
            treatment=treatment,
            outcome=outcome,
            covariates=observed,
            data=data,
            estimates=effects,
            fits=fits,
            checks=checks,
            notes=notes,
            warnings=(*cautions, *found),
            settings=_settings(choice.pairs, folds, splits, seed),
            tracebacks=tuple(dict.fromkeys(item.trace for item in finished.failures.values() if item.trace)),
            report=folder / writing.REPORT if folder else None,
        )
        analysis = replace(analysis, warnings=(*analysis.warnings, *analysis.errors))
        for line in (*(f"Warning: {text}" for text in found), *(f"Error: {text}" for text in analysis.errors)):
            console.print(line)
        if folder is not None:
            writing.write_folder(analysis, folder)
    return analysis


def _columns(network: Reading, names: Sequence[Any]) -> Iterator[str]:
    """A name with commas is a list of columns, unless a column is called just that."""
    whole = {name.casefold() for name in network.attributes.columns}
    for name in map(str, names):
        yield from map(network.column, [name] if name.strip().casefold() in whole else name.split(","))


def _settings(pairs: Sequence[Pair], folds: int, splits: int, seed: int) -> dict[str, Any]:
    return {
        "version": __version__,
        "seed": seed,
        "folds": folds,
        "splits": splits,
        "methods": {pair.method.name: dumped(pair.method) for pair in pairs if pair.method},
        "estimators": {pair.estimator.name: dumped(pair.estimator) for pair in pairs},
    }
