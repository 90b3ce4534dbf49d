"""The steps that running, scoring and verifying a suite share: planning it, and performing the plan into a folder."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from netbench.api.repeating import Repeat
from netbench.arena.page import report_of
from netbench.execution.runner import Runner
from netbench.execution.store import Store
from netbench.planning.benchmark import SuitePlan, plan_suite
from netbench.planning.diagnostics import DiagnosticSettings
from netbench.planning.document import Document
from netbench.planning.replacements import Replacements
from netbench.planning.suite import read_suite
from netbench.report.files import add_report, remove_report
from netbench.report.sections.contributed import section_classes
from netbench.report.writing import report_files
from netbench.results.claiming import claim, holder_of
from netbench.results.collecting import collect
from netbench.results.folder import optional_files
from netbench.results.replacing import Draft, replacing
from netbench.results.run import Run
from netbench.results.sources import Sources

Finish = Callable[[Run, int, Draft], Run]
"""A last step before the report. It gets the run, the number of its estimates that were cached, and its draft."""


@dataclass(frozen=True)
class Request:
    """What the caller asked for, beside the suite and the folder."""

    runner: Runner
    plugins: list[Any]
    report: bool = False
    diagnostics: DiagnosticSettings = field(default_factory=dict)
    replacements: Replacements = field(default_factory=Replacements)
    store: Store = field(default_factory=Store)
    """Where the tasks' results are kept. By default, in the cache."""
    started: float = field(default_factory=time.perf_counter)


@contextmanager
def planned(subject: Document | Repeat, request: Request) -> Iterator[tuple[SuitePlan, Sources]]:
    """Give a plan that can be run within the block, and its sources as they were before any data were loaded."""
    say = request.runner.say
    opening = subject.document(request.plugins, say) if isinstance(subject, Repeat) else nullcontext(subject)
    with opening as document:
        checked_suite = read_suite(document, request.plugins, request.diagnostics, request.replacements)
        sources = Sources.of(checked_suite)
        plan = plan_suite(replace(checked_suite, on_cluster=request.runner.scheduler is not None))
        if isinstance(subject, Repeat):
            subject.check(plan, say)
        yield plan, sources


def perform(plan: SuitePlan, sources: Sources, folder: Path, request: Request, finish: Finish | None = None) -> Run:
    """Run what the store lacks of a plan, and write the run's folder."""
    runner = request.runner
    store = request.store
    _announce(plan, runner)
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
            "seconds": round(time.perf_counter() - request.started, 2),
        }
        with replacing(folder) as draft:
            draft.obsolete.update(optional_files(folder))
            record = sources.write(plan, draft)
            with draft.writing():
                results = collect(plan, finished, draft.folder, execution, record)
            if finish:
                results = finish(results, cached, draft)
            results = replace(results, folder=folder)
            if request.report:
                add_report(draft, report_files(report_of(results, plan.suite.registry, runner.debug), store))
            else:
                # An earlier report would describe results that are no longer here.
                remove_report(draft)
    runner.say(record.obstacles)
    return replace(results, sections=tuple(section_classes(plan.suite.registry)))


def _announce(plan: SuitePlan, runner: Runner) -> None:
    """Say what the user should know before the work starts."""
    for loaded in plan.datasets:
        runner.say(loaded.network.notes, f"{loaded.entry.label}: ")
        runner.say(loaded.network.warnings, f"{loaded.entry.label}: Warning: ")
    runner.say(plan.notes)
    runner.say(plan.suite.registry.faults, "Warning: ")
