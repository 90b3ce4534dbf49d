"""Runs a suite from its file to its report."""

import time
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from rich.console import Console

from netbench.core.errors import InputError
from netbench.execution.cluster import ClusterBackend
from netbench.execution.engine import Backend, execute, find_backlog
from netbench.execution.processes import LocalBackend, available_cores
from netbench.execution.progress import ProgressDisplay
from netbench.execution.store import Store
from netbench.execution.worker import Outcome
from netbench.planning.plan import make_plan
from netbench.planning.suite import read_suite
from netbench.report import write_report
from netbench.results.collecting import collect
from netbench.results.folder import Run, claim, safe_name


def run(
    suite: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    plugins: Iterable[Any] = (),
    progress: bool = True,
    report: bool = True,
) -> Run:
    """Run what is missing of a suite, and write its folder.

    `suite` is a path, the name of a shipped suite, or a mapping with a suite's keys. `out` defaults to
    `results/<suite name>`. `jobs` is the number of cores to use, and `scheduler` the address of a Dask
    scheduler. `plugins` adds plugin classes or Python files. Bad input raises `InputError` before any
    training. A task that fails becomes a row of `Run.failed`.
    """
    start = time.perf_counter()
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise InputError(f"--jobs must be a whole number of at least 1, not {jobs!r}.")
    console = Console(stderr=True, quiet=not progress, markup=False, highlight=False, emoji=False, soft_wrap=True)
    checked = read_suite(suite, plugins)
    plan = make_plan(checked)
    for loaded in plan.datasets:
        for line in (*loaded.network.notes, *(f"Warning: {text}" for text in loaded.network.warnings)):
            console.print(f"{loaded.entry.label}: {line}")
    for line in (*plan.notes, *(f"Warning: {fault}" for fault in checked.registry.faults)):
        console.print(line)

    folder = Path("results", safe_name(checked.name)) if out is None else Path(out)
    store, cores, time_limit = Store(), jobs or available_cores(), checked.settings.time_limit
    with claim(folder, f'the run "{checked.name}"'):
        backlog = find_backlog((row.task for row in plan.rows), store)
        missing = sum(row.task.key in backlog.tasks for row in plan.rows)
        console.print(f"{len(plan.rows):,} estimates, {len(plan.rows) - missing:,} of them in the cache.")
        failures: dict[str, Outcome] = {}
        if backlog.tasks:
            backend: Backend = (
                ClusterBackend(store, scheduler, time_limit) if scheduler else LocalBackend(store, cores, time_limit)
            )
            with closing(backend), ProgressDisplay(backlog.tasks.values(), console) as display:
                failures = execute(backlog, store, backend, display)
        facts = {
            "execution": {
                "jobs": None if scheduler else cores,
                "cluster": bool(scheduler),
                "tasks_run": len(backlog.tasks),
                "seconds": round(time.perf_counter() - start, 2),
            },
            "tracebacks": {outcome.error: outcome.trace for outcome in failures.values() if outcome.trace},
        }
        finished = collect(plan, store, failures, folder, facts)
        if report:
            write_report([finished], folder, checked.registry)
        else:
            # An earlier report would describe results that are no longer here.
            finished.report.unlink(missing_ok=True)
    return finished
