"""`netbench.estimate`: from an analyst's files to an effect."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from netbench.api.arguments import Options, as_list, as_mapping, as_path, check_keywords, protect_inputs
from netbench.discovery.options import whole_number
from netbench.discovery.registry import Registry
from netbench.execution.runner import Runner
from netbench.execution.store import private_store
from netbench.planning.choices import choose
from netbench.planning.study import Sampling, default_splits, plan_study
from netbench.reading.network import Reading, read_network
from netbench.reading.study import read_study
from netbench.report.study import pages
from netbench.report.writing import write_report
from netbench.results.findings import Findings, gather
from netbench.results.folder import claim
from netbench.results.run import REPORT
from netbench.results.worries import outcome_worries, reasons, worries

MOST_FOLDS = 1000
MOST_SPLITS = 100


class Analysis(Findings):
    """The estimated effect of a treatment on an outcome, with what it assumes and what is worrying."""

    def __repr__(self) -> str:
        return pages.as_text(self)

    def _repr_html_(self) -> str:
        return pages.as_html(self)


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
    debug: bool = False,
    cluster: str | None = None,
    survey_weight: str | None = None,
    categorical: str | Iterable[str] | None = None,
    by: str | None = None,
    estimand: str | None = None,
    exposure: str | None = None,
    **reading: Any,
) -> Analysis:
    """Estimate the effect of the column `treatment` on the column `outcome`, adjusting for the network.

    `edges` is a path, a DataFrame, a numpy or scipy matrix, or a networkx, igraph or DGL graph. `nodes` is a path or
    a DataFrame; without it, a graph's own node attributes serve. Neither is changed. Other keywords, such as
    `id`, `missing` and `where`, are the fields of `ReadOptions`.

    `cluster` names the column of groups within which units are not independent, `survey_weight` that of their
    weights, and `by` that of subgroups. `categorical` names covariates that are categories, however coded.
    `estimand` is "ate", the average effect, "att", the effect on the treated, "peer", that of treating a unit's
    neighbours, or "total", that of treating everybody. For the last two, `exposure` is "share" or "any".

    `options` maps OPTION or NAME.OPTION to a value. Predictions are averaged over `splits` draws of the folds:
    by default from five in a small study to one in a large. `plugins` adds plugin classes or Python files.
    `out` is a folder for a report. Bad input raises `InputError` before any training. A method or estimator
    that fails loses only its own rows, and is listed in `Analysis.errors`. With `debug`, it raises.
    """
    check_keywords(estimate, reading)
    folds, seed = whole_number("folds", folds, 2, MOST_FOLDS), whole_number("seed", seed, 0)
    splits = None if splits is None else whole_number("splits", splits, 1, MOST_SPLITS)
    runner, folder = Runner(jobs, progress, debug), None if out is None else as_path(out)
    if folder is not None:
        protect_inputs((folder / name for name in (*pages.FILES, REPORT)), (edges, nodes))
    registry = Registry.discover(as_list(plugins))
    choice = choose(registry, as_list(method), as_list(estimator), as_mapping(options), estimand, exposure)

    network = read_network(edges, nodes, reading)
    observed, coded = (list(_columns(network, as_list(names))) for names in (covariates, categorical))
    study = read_study(network, treatment, outcome, observed, treated, cluster, survey_weight, coded, by, choice.reach)
    treatment, outcome = network.column(treatment), network.column(outcome)
    sampling = Sampling(seed, folds, splits or default_splits(len(study.units)))
    plan = plan_study(network.graph, study, choice, registry, sampling, checked=folder is not None)
    notes = (*network.notes, *study.notes, *plan.notes)
    cautions = (*network.warnings, *study.warnings, *outcome_worries(study.y), *choice.warnings)
    cautions += tuple(map(str, registry.faults))
    by = by and network.column(by)
    # The tables of a large network take as much memory as its graph.
    del network
    runner.say(notes)
    runner.say(cautions, "Warning: ")

    with claim(folder, f'an estimate of the effect of "{treatment}" on "{outcome}"') if folder else nullcontext():
        with private_store() as store, store.keeping(plan.tasks):
            found = gather(plan, runner.perform(runner.backlog(plan.tasks, store), store), study)
        found |= {"report": folder and folder / REPORT, "by": by}
        found["settings"] |= {"cluster": cluster, "survey_weight": survey_weight}
        analysis = Analysis(treatment, outcome, study.columns, notes=notes, warnings=(), **found)
        first, doubts = list(reasons(analysis)), dict.fromkeys(worries(analysis, choice.estimand))
        analysis = replace(analysis, warnings=(*first, *cautions, *doubts, *analysis.errors))
        runner.say([*first, *doubts], "Warning: ")
        runner.say(analysis.errors, "Error: ")
        if folder is not None:
            write_report(pages.contents(analysis), folder, files=pages.files(analysis))
    return analysis


def _columns(network: Reading, names: Sequence[Any]) -> Iterator[str]:
    """A name with commas is a list of columns, unless a column is called just that."""
    whole = {name.casefold() for name in network.attributes.columns}
    for name in map(str, names):
        yield from map(network.column, [name] if name.strip().casefold() in whole else name.split(","))
