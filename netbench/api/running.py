"""`netbench.run`: from a suite to its report."""

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from netbench.api.arguments import Diagnostics, as_diagnostics, as_list, as_path
from netbench.api.repeating import Repeat
from netbench.core.errors import InputError
from netbench.execution.connecting import Scheduler
from netbench.execution.runner import Runner
from netbench.execution.store import Store
from netbench.planning.benchmark import SuitePlan, plan_suite
from netbench.planning.document import open_document
from netbench.planning.suite import read_suite
from netbench.report.contents import contents
from netbench.report.files import add_report, remove_report
from netbench.report.writing import report_files
from netbench.results.agreement import agreement, verdict
from netbench.results.claiming import claim, holder_of, safe_name
from netbench.results.collecting import collect
from netbench.results.folder import info_text, optional_files
from netbench.results.replacing import Draft, replacing
from netbench.results.run import Run
from netbench.results.sources import Sources


def run(
    suite: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    plugins: Iterable[Any] = (),
    progress: bool = True,
    report: bool = True,
    debug: bool = False,
    scheduler_file: str | Path | None = None,
    security: Any = None,
    diagnostic: Diagnostics = None,
) -> Run:
    """Run what the cache lacks of a suite, or repeat a stored run, and write its folder.

    Args:
        suite: A path, the name of a shipped suite, or a mapping with a suite's keys. Or the folder of a finished
            run, which is then repeated. That runs the plugins' code in the folder, and the new run's
            `info["repeat"]["agrees"]` says whether it gave the stored estimates.
        out: The run's folder. By default, `results/<suite name>`, and for a repeat `results/<suite name>-repeat`.
        jobs: The number of cores to use. By default, all.
        scheduler: The address of a Dask scheduler to run on.
        plugins: Further plugin classes, or paths of Python files that register some. In a repeat, they take the
            place of the folder's own.
        progress: Whether to show notes and progress on standard error.
        report: Whether to draw the report. The tables are written either way.
        debug: Run the tasks in this process, and raise the first failure as it is.
        scheduler_file: The file that holds a Dask scheduler's address, in place of `scheduler`.
        security: A `distributed.Security`, in place of Dask's own configuration.
        diagnostic: Diagnostics to add to the suite's, or to change. Each is "NAME", "NAME.OPTION=VALUE" or
            "NAME=off", or a mapping from a name to its options.

    Returns:
        The run. A task that failed is a row of `Run.failed`.

    Raises:
        InputError: For bad input, before any training.

    Example:
        >>> import netbench
        >>> suite = {
        ...     "folds": 2,
        ...     "datasets": [{"synthetic": {"nodes": 300, "confounders": ["block"]}}],
        ...     "methods": ["oracle"],
        ... }
        >>> run = netbench.run(suite, "tiny", progress=False, report=False)
        >>> run.summary["estimator"].tolist()
        ['unadjusted', 'aiptw']
        >>> netbench.load("tiny").estimates.equals(run.estimates)
        True
    """
    start = time.perf_counter()
    cluster = Scheduler(scheduler, scheduler_file, security) if scheduler or scheduler_file else None
    runner = Runner(jobs, progress, debug, cluster)
    store = Store()

    with planned(suite, plugins, diagnostic, runner) as (plan, sources, repeat):
        _announce(plan, runner)
        folder = _folder_for(out, plan, repeat)
        tasks = plan.tasks
        with claim(folder, holder_of({"name": plan.suite.name})), store.keeping(tasks):
            backlog = runner.backlog(tasks, store)
            cached = sum(row.task.key not in backlog.tasks for row in plan.rows)
            runner.say([f"{len(plan.rows):,} estimates, {cached:,} of them in the cache."])
            finished = runner.perform(backlog, store, plan.suite.settings.time_limit)

            execution = {
                "jobs": None if cluster else runner.cores,
                "cluster": bool(cluster),
                "tasks_run": len(backlog.tasks),
                "seconds": round(time.perf_counter() - start, 2),
            }
            with replacing(folder) as draft:
                draft.obsolete.update(optional_files(folder))
                record = sources.write(plan, draft)
                with draft.writing():
                    results = collect(plan, finished, draft.folder, execution, record)
                if repeat:
                    results = _with_agreement(results, repeat.stored, cached, draft)
                if report:
                    add_report(draft, report_files(contents([results], plan.suite.registry, debug), store))
                else:
                    # An earlier report would describe results that are no longer here.
                    remove_report(draft)

    runner.say(record.obstacles)
    if repeat:
        runner.say([verdict(results.info["repeat"])])
    return replace(results, folder=folder)


@contextmanager
def planned(
    suite: str | Path | Mapping[str, Any], plugins: Iterable[Any], diagnostic: Diagnostics, runner: Runner
) -> Iterator[tuple[SuitePlan, Sources, Repeat | None]]:
    """Give the plan of a suite or of a folder's repeat, with its sources. The plan can be run within the block."""
    passed = as_list(plugins)
    diagnostics = as_diagnostics(diagnostic)
    repeat = Repeat.asked_for(suite, runner.say)
    with repeat.document(passed, runner.say) if repeat else nullcontext(open_document(suite)) as document:
        checked_suite = read_suite(document, passed, diagnostics)
        sources = Sources.of(checked_suite)
        plan = plan_suite(checked_suite)
        if repeat:
            repeat.check(plan, runner.say)
        yield plan, sources, repeat


def _folder_for(out: str | Path | None, plan: SuitePlan, repeat: Repeat | None) -> Path:
    if out is not None:
        return as_path(out)
    if repeat:
        return repeat.default_folder()
    return Path("results", safe_name(plan.suite.name))


def _with_agreement(results: Run, stored: Run, cached: int, draft: Draft) -> Run:
    """Record whether a repeat agrees with the stored run. One that does not never takes that run's place."""
    record = agreement(stored, results, cached)
    if not record["agrees"] and draft.destination.samefile(stored.folder):
        raise InputError(
            f"{stored.folder}: {verdict(record)} The stored run was left as it is. "
            "Give another --out to see the repeat, whose work is in the cache."
        )
    info = {**results.info, "repeat": record}
    draft.write("run.json", info_text(info).encode())
    return replace(results, info=info)


def _announce(plan: SuitePlan, runner: Runner) -> None:
    """Say what the user should know before the work starts."""
    for loaded in plan.datasets:
        runner.say(loaded.network.notes, f"{loaded.entry.label}: ")
        runner.say(loaded.network.warnings, f"{loaded.entry.label}: Warning: ")
    runner.say(plan.notes)
    runner.say(plan.suite.registry.faults, "Warning: ")
