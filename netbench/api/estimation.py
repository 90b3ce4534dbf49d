"""`netbench.estimate`: from an analyst's files to an effect."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from netbench.api.arguments import (
    Diagnostics,
    Options,
    as_columns,
    as_diagnostics,
    as_list,
    as_mapping,
    as_path,
    check_keywords,
    protect_inputs,
)
from netbench.core.symbols import encodable
from netbench.discovery.options import whole_number
from netbench.discovery.registry import Registry
from netbench.execution.runner import Finished, Runner
from netbench.execution.store import private_store
from netbench.fitting.labelled import Labelled
from netbench.planning.choices import choose
from netbench.planning.plan import tasks_of
from netbench.planning.study import Sampling, StudyPlan, default_splits, plan_complete_rows, plan_study
from netbench.reading.network import read_network
from netbench.reading.study import Study, read_units
from netbench.report.contents import contents
from netbench.report.sections.contributed import section_classes
from netbench.report.study import pages
from netbench.report.study.chief import chief_findings
from netbench.report.writing import write_report
from netbench.results.claiming import claim, study_holder
from netbench.results.run import REPORT, Run
from netbench.results.study import StudyResults
from netbench.results.study_collecting import (
    CompleteRows,
    Question,
    collect_complete_rows,
    collect_study,
    confounders_with_gaps,
)
from netbench.results.study_files import STUDY_FILES, study_files

MAX_FOLDS = 1000
MAX_SPLITS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(StudyResults):
    """The estimated effect of a treatment on an outcome, with what it assumes and what is worrying.

    It is a view of the study's `run`, with each unit's data and predictions beside it.
    """

    data: Labelled
    """The graph, the covariates, and the units' treatments and outcomes."""
    run: Run | None = None
    """The study as a run with no truth, which is what report sections are given."""

    def __repr__(self) -> str:
        return encodable(pages.as_text(self))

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
    diagnostic: Diagnostics = None,
    adjust_clusters: bool = True,
    propensity: str | float | None = None,
    show_findings: bool = True,
    **reading: Any,
) -> Analysis:
    """Estimate the effect of one column of a node table on another, adjusting for the network.

    Args:
        edges: The links, in any form that `read_network` takes, such as a path, a DataFrame or a graph.
        nodes: The node table, likewise. Without it, a graph's own node attributes serve.
        treatment: The column that says who was treated, which has two values, or a condition such as "dose>0".
        outcome: The column of outcomes, which holds numbers or yes and no, or a condition.
        covariates: The columns to adjust for, beside the network.
        treated: The treatment's value that means treated, where that is not plain.
        method: The methods, by name. By default, one that supplies what each estimator needs.
        estimator: The estimators, by name. The unadjusted difference is always given too.
        options: The plugins' options, as a mapping from OPTION or NAME.OPTION to a value.
        folds: How many folds to cross-fit.
        splits: How many draws of the folds to average predictions over. By default from five in a small study to
            one in a large.
        seed: The seed of all that is random.
        jobs: The number of cores to use. By default, all.
        out: A folder for a report, with placebo checks and each unit's predictions.
        plugins: Further plugin classes, or paths of Python files that register some.
        progress: Whether to show notes, warnings and progress on standard error.
        debug: Run the tasks in this process, and raise the first failure as it is.
        cluster: The column of groups within which units are not independent.
        survey_weight: The column of the units' survey weights.
        categorical: The covariates that are categories, however they are coded.
        by: A column of subgroups, to estimate within each and test their difference.
        estimand: A name in `netbench.ESTIMANDS`. By default "ate", the average effect.
        exposure: For an estimand that needs exposure: "share" for the treated share of neighbours, or "any".
        diagnostic: Diagnostics to add to the built-in ones, or to change. Each is "NAME", "NAME.OPTION=VALUE" or
            "NAME=off", or a mapping from a name to its options.
        adjust_clusters: Whether to adjust for each cluster's own level, where the treatment varies within clusters.
        propensity: In an experiment, the known chance of treatment: one number, or the column of each unit's own.
        show_findings: Whether `progress` ends with the chief warnings. Turn it off if you print the analysis.
        **reading: The fields of `ReadOptions`, such as `id`, `missing` and `where`.

    Returns:
        The analysis. Neither `edges` nor `nodes` is changed. A plugin that fails loses only its own rows, and is
        listed in `Analysis.errors`.

    Raises:
        InputError: For bad input, before any training.

    Example:
        >>> import numpy as np
        >>> import pandas as pd
        >>> import netbench
        >>> rng = np.random.default_rng(0)
        >>> links = pd.DataFrame(rng.integers(400, size=(1600, 2)), columns=["source", "target"])
        >>> people = pd.DataFrame({"id": range(400), "t": rng.integers(2, size=400)})
        >>> people["y"] = 2 * people["t"] + rng.normal(size=400)
        >>> analysis = netbench.estimate(
        ...     links, people, treatment="t", outcome="y", method="spectral", folds=2, splits=1, progress=False
        ... )
        >>> adjusted = analysis.estimates[1]
        >>> adjusted.name, round(adjusted.estimate)
        ('spectral with aiptw', 2)
    """
    check_keywords(estimate, reading)
    folds = whole_number("folds", folds, 2, MAX_FOLDS)
    seed = whole_number("seed", seed, 0)
    if splits is not None:
        splits = whole_number("splits", splits, 1, MAX_SPLITS)
    runner = Runner(jobs, progress, debug)
    folder = None if out is None else as_path(out)
    if folder is not None:
        protect_inputs([folder / name for name in (*STUDY_FILES, REPORT)], [edges, nodes])

    registry = Registry.discover(as_list(plugins))
    choice = choose(
        registry,
        methods=as_list(method),
        estimators=as_list(estimator),
        options=as_mapping(options),
        estimand=estimand,
        exposure=exposure,
        diagnostics=as_diagnostics(diagnostic),
        randomised=propensity is not None,
    )

    network = read_network(edges, nodes, reading).with_condition(treatment).with_condition(outcome)
    study = read_units(
        network,
        treatment,
        outcome,
        covariates=as_columns(network, as_list(covariates)),
        treated=treated,
        cluster=cluster,
        survey_weight=survey_weight,
        categorical=as_columns(network, as_list(categorical)),
        by=by,
        estimand=choice.estimand_to_read,
        propensity=propensity,
    )
    sampling = Sampling(seed, folds, splits or default_splits(len(study.units)))
    checked = folder is not None
    plan = plan_study(network.graph, study, choice, registry, sampling, checked, adjust_clusters)
    question = Question(
        treatment=network.column(treatment),
        outcome=network.column(outcome),
        by=network.column(by) if by else None,
        cluster=cluster,
        survey_weight=survey_weight,
        notes=(*network.notes, *study.notes, *plan.notes),
        cautions=(
            *network.warnings,
            *study.warnings,
            *plan.adjustment.warnings,
            *choice.warnings,
            *map(str, registry.faults),
        ),
    )
    # The tables of a large network take as much memory as its graph.
    del network
    runner.say(question.notes)
    runner.say(question.cautions, "Warning: ")

    with ExitStack() as claimed:
        if folder is not None:
            claimed.enter_context(claim(folder, study_holder(question.treatment, question.outcome)))
        with private_store() as store, store.keeping(plan.tasks):
            finished = runner.perform(runner.backlog(plan.tasks, store), store)
            complete_rows = _estimate_on_complete_rows(plan, study, finished, runner)
            results, run = collect_study(plan, finished, study, question, complete_rows, folder or Path())
        run = replace(run, sections=tuple(section_classes(registry)))
        analysis = Analysis(**{**vars(results), "run": run, "report": folder and run.report})

        if show_findings:
            chief = chief_findings(analysis, with_cautions=False).shown
            runner.say([finding.text for finding in chief if finding.level != "remark"], "Warning: ")
        runner.say(analysis.errors, "Error: ")
        if folder is not None:
            write_report(contents([run], registry, debug), folder, files=study_files(analysis, run))
    return analysis


def _estimate_on_complete_rows(plan: StudyPlan, study: Study, finished: Finished, runner: Runner) -> CompleteRows:
    """Estimate again without the units that lack a confounder, if a diagnostic found that their gaps matter."""
    columns = confounders_with_gaps(plan, study, finished)
    if not columns:
        return CompleteRows()
    rows = plan_complete_rows(plan, study, columns)
    store = finished.store
    finished_again = runner.perform(runner.backlog(tasks_of(rows), store), store)
    return collect_complete_rows(columns, rows, finished_again)
