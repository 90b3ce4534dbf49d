"""`netbench.run`: from a suite to its report."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from netbench.api.arguments import Diagnostics, as_diagnostics, as_list, as_path
from netbench.execution.connecting import Scheduler
from netbench.execution.runner import Runner
from netbench.execution.store import Store
from netbench.planning.benchmark import SuitePlan, plan_suite
from netbench.planning.suite import read_suite
from netbench.report.contents import contents
from netbench.report.files import add_report, remove_report
from netbench.report.writing import report_files
from netbench.results.claiming import claim, holder_of, safe_name
from netbench.results.collecting import collect
from netbench.results.folder import optional_files
from netbench.results.replacing import replacing
from netbench.results.run import Run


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
    """Run what the cache lacks of a suite, and write its folder.

    Args:
        suite: A path, the name of a shipped suite, or a mapping with a suite's keys.
        out: The run's folder. By default, `results/<suite name>`.
        jobs: The number of cores to use. By default, all.
        scheduler: The address of a Dask scheduler to run on.
        plugins: Further plugin classes, or paths of Python files that register some.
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

    checked_suite = read_suite(suite, as_list(plugins), as_diagnostics(diagnostic))
    plan = plan_suite(checked_suite)
    _announce(plan, runner)

    folder = Path("results", safe_name(checked_suite.name)) if out is None else as_path(out)
    tasks = plan.tasks
    with claim(folder, holder_of({"name": checked_suite.name})), store.keeping(tasks):
        backlog = runner.backlog(tasks, store)
        cached = sum(row.task.key not in backlog.tasks for row in plan.rows)
        runner.say([f"{len(plan.rows):,} estimates, {cached:,} of them in the cache."])
        finished = runner.perform(backlog, store, checked_suite.settings.time_limit)

        execution = {
            "jobs": None if cluster else runner.cores,
            "cluster": bool(cluster),
            "tasks_run": len(backlog.tasks),
            "seconds": round(time.perf_counter() - start, 2),
        }
        with replacing(folder) as draft:
            draft.obsolete.update(optional_files(folder))
            with draft.writing():
                results = collect(plan, finished, draft.folder, execution)
            if report:
                add_report(draft, report_files(contents([results], checked_suite.registry, debug), store))
            else:
                # An earlier report would describe results that are no longer here.
                remove_report(draft)
    return replace(results, folder=folder)


def _announce(plan: SuitePlan, runner: Runner) -> None:
    """Say what the user should know before the work starts."""
    for loaded in plan.datasets:
        runner.say(loaded.network.notes, f"{loaded.entry.label}: ")
        runner.say(loaded.network.warnings, f"{loaded.entry.label}: Warning: ")
    runner.say(plan.notes)
    runner.say(plan.suite.registry.faults, "Warning: ")
