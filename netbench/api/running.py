"""`netbench.run`: from a suite to its report."""

import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from netbench.api.arguments import as_list
from netbench.execution.connecting import Scheduler
from netbench.execution.runner import Runner
from netbench.execution.store import Store
from netbench.planning.benchmark import plan_suite
from netbench.planning.suite import read_suite
from netbench.report.contents import contents
from netbench.report.writing import write_report
from netbench.results.collecting import collect
from netbench.results.folder import claim, safe_name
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
) -> Run:
    """Run what is missing of a suite, and write its folder.

    `suite` is a path, the name of a shipped suite, or a mapping with a suite's keys. `out` defaults to
    `results/<suite name>`. `jobs` is the number of cores to use, and `scheduler` the address of a Dask
    scheduler, or `scheduler_file` the file that holds it. `security` is a `distributed.Security`, in place of
    Dask's configuration. `plugins` adds plugin classes or Python files.

    Bad input raises `InputError` before any training. A task that fails becomes a row of `Run.failed`. With
    `debug`, tasks run in this process, and the first that fails raises its own exception.
    """
    cluster = Scheduler(scheduler, scheduler_file, security) if scheduler or scheduler_file else None
    start, runner, store = time.perf_counter(), Runner(jobs, progress, debug, cluster), Store()
    checked = read_suite(suite, as_list(plugins))
    plan = plan_suite(checked)
    for loaded in plan.datasets:
        runner.say(loaded.network.notes, f"{loaded.entry.label}: ")
        runner.say(loaded.network.warnings, f"{loaded.entry.label}: Warning: ")
    runner.say(plan.notes)
    runner.say(checked.registry.faults, "Warning: ")

    folder = Path("results", safe_name(checked.name)) if out is None else Path(out)
    with claim(folder, f'the run "{checked.name}"'), store.keeping(plan.tasks):
        backlog = runner.backlog(plan.tasks, store)
        cached = sum(row.task.key not in backlog.tasks for row in plan.rows)
        runner.say([f"{len(plan.rows):,} estimates, {cached:,} of them in the cache."])
        finished = runner.perform(backlog, store, checked.settings.time_limit)
        execution = {
            "jobs": None if cluster else runner.cores,
            "cluster": bool(cluster),
            "tasks_run": len(backlog.tasks),
            "seconds": round(time.perf_counter() - start, 2),
        }
        results = collect(plan, finished, folder, execution)
        if report:
            write_report(contents([results], checked.registry, debug), folder, store)
        else:
            # An earlier report would describe results that are no longer here.
            results.report.unlink(missing_ok=True)
    return results
