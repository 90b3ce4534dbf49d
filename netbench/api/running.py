"""`netbench.run`: from a suite to its report."""

import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from netbench.api.arguments import Diagnostics, as_diagnostics, as_list, as_path
from netbench.api.comparing import compare
from netbench.api.repeating import Repeat, folder_for_repeat, is_merge, repeats_of, stored_run
from netbench.core.errors import InputError
from netbench.execution.connecting import Scheduler
from netbench.execution.runner import Runner
from netbench.execution.store import Store
from netbench.planning.benchmark import SuitePlan, plan_suite
from netbench.planning.diagnostics import DiagnosticSettings
from netbench.planning.document import Document, open_document
from netbench.planning.suite import read_suite
from netbench.report.contents import contents
from netbench.report.files import add_report, remove_report
from netbench.report.sections.contributed import section_classes
from netbench.report.writing import report_files
from netbench.results.agreement import agreement, combined, verdict
from netbench.results.claiming import COMPARISON, claim, holder_of, safe_name
from netbench.results.collecting import collect
from netbench.results.folder import info_text, optional_files
from netbench.results.merging.sources import SOURCES_FOLDER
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
    cluster = Scheduler(scheduler, scheduler_file, security) if scheduler or scheduler_file else None
    runner = Runner(jobs, progress, debug, cluster)
    request = _Request(as_list(plugins), as_diagnostics(diagnostic), runner, report)
    folder = None if out is None else as_path(out)

    stored = stored_run(suite, runner.say)
    if stored is None:
        return _run_suite(open_document(suite), folder, request)
    folder = folder or folder_for_repeat(stored)
    if is_merge(stored):
        repeated = _repeat_merge(stored, folder, request)
    else:
        repeated = _run_suite(Repeat.of(stored), folder, request)
    runner.say([verdict(repeated.info["repeat"])])
    return repeated


def plans(suite: str | Path, plugins: Iterable[Any], diagnostic: Diagnostics) -> Iterator[SuitePlan]:
    """Yield what `run` would do: one plan, or for a merge, a plan for each of its runs."""
    request = _Request(as_list(plugins), as_diagnostics(diagnostic), Runner(), report=False)
    stored = stored_run(suite, request.runner.say)
    subjects = [open_document(suite)] if stored is None else list(repeats_of(stored).values())
    for subject in subjects:
        with _planned(subject, request) as (plan, _):
            yield plan


@dataclass(frozen=True)
class _Request:
    """What the caller of `run` asked for, beside the suite and the folder."""

    plugins: list[Any]
    diagnostics: DiagnosticSettings
    runner: Runner
    report: bool


@contextmanager
def _planned(subject: Document | Repeat, request: _Request) -> Iterator[tuple[SuitePlan, Sources]]:
    """Give a plan that can be run within the block, and its sources as they were before any data were loaded."""
    say = request.runner.say
    opening = subject.document(request.plugins, say) if isinstance(subject, Repeat) else nullcontext(subject)
    with opening as document:
        checked_suite = read_suite(document, request.plugins, request.diagnostics)
        sources = Sources.of(checked_suite)
        plan = plan_suite(checked_suite)
        if isinstance(subject, Repeat):
            subject.check(plan, say)
        yield plan, sources


def _run_suite(subject: Document | Repeat, out: Path | None, request: _Request) -> Run:
    start = time.perf_counter()
    runner = request.runner
    store = Store()
    with _planned(subject, request) as (plan, sources):
        _announce(plan, runner)
        folder = out or Path("results", safe_name(plan.suite.name))
        tasks = plan.tasks
        with claim(folder, holder_of({"name": plan.suite.name})), store.keeping(tasks):
            backlog = runner.backlog(tasks, store)
            cached = sum(row.task.key not in backlog.tasks for row in plan.rows)
            runner.say([f"{len(plan.rows):,} estimates, {cached:,} of them in the cache."])
            finished = runner.perform(backlog, store, plan.suite.settings.time_limit)

            execution = {
                "jobs": None if runner.scheduler else runner.cores,
                "cluster": bool(runner.scheduler),
                "tasks_run": len(backlog.tasks),
                "seconds": round(time.perf_counter() - start, 2),
            }
            with replacing(folder) as draft:
                draft.obsolete.update(optional_files(folder))
                record = sources.write(plan, draft)
                with draft.writing():
                    results = collect(plan, finished, draft.folder, execution, record)
                if isinstance(subject, Repeat):
                    results = _judged_as_repeat(results, subject.stored, cached, draft)
                if request.report:
                    add_report(draft, report_files(contents([results], plan.suite.registry, runner.debug), store))
                else:
                    # An earlier report would describe results that are no longer here.
                    remove_report(draft)
    runner.say(record.obstacles)
    return replace(results, folder=folder, sections=tuple(section_classes(plan.suite.registry)))


def _repeat_merge(stored: Run, folder: Path, request: _Request) -> Run:
    """Repeat each of a merge's runs, and merge the repeats. A selection's whole suite is run."""
    repeats = repeats_of(stored)
    if folder.resolve().is_relative_to(stored.folder.resolve() / SOURCES_FOLDER) or _is_same(folder, stored.folder):
        raise InputError(f"{folder}: this is the merge that is being repeated. Choose another --out.")
    # A folder that cannot be had is refused before the work, and not after it.
    with claim(folder, COMPARISON):
        pass

    with tempfile.TemporaryDirectory(prefix="netbench-repeat-", ignore_cleanup_errors=True) as temporary:
        parts = []
        for name, repeat in repeats.items():
            place = Path(temporary, "repeat", safe_name(name))
            parts.append(_run_suite(repeat, place, replace(request, report=False)))
        merged = compare(parts, folder, report=request.report)
    with claim(folder, COMPARISON), replacing(folder) as draft:
        return _with_record(merged, combined([part.info["repeat"] for part in parts]), draft)


def _judged_as_repeat(results: Run, stored: Run, cached: int, draft: Draft) -> Run:
    """Record whether a repeat agrees with the stored run. One that does not never takes that run's place."""
    record = agreement(stored, results, cached)
    if not record["agrees"] and _is_same(draft.destination, stored.folder):
        raise InputError(
            f"{stored.folder}: {verdict(record)} The stored run was left as it is. "
            "Give another --out to see the repeat, whose work is in the cache."
        )
    return _with_record(results, record, draft)


def _with_record(results: Run, record: Mapping[str, Any], draft: Draft) -> Run:
    info = {**results.info, "repeat": record}
    draft.write("run.json", info_text(info).encode())
    return replace(results, info=info)


def _is_same(folder: Path, other: Path) -> bool:
    return folder.exists() and folder.samefile(other)


def _announce(plan: SuitePlan, runner: Runner) -> None:
    """Say what the user should know before the work starts."""
    for loaded in plan.datasets:
        runner.say(loaded.network.notes, f"{loaded.entry.label}: ")
        runner.say(loaded.network.warnings, f"{loaded.entry.label}: Warning: ")
    runner.say(plan.notes)
    runner.say(plan.suite.registry.faults, "Warning: ")
