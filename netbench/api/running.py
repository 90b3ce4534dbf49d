"""`netbench.run`: from a suite to its report."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from netbench.api.arguments import Diagnostics, Entries, as_diagnostics, as_list, as_path, as_replacements
from netbench.api.comparing import compare
from netbench.api.performing import Request, perform, planned
from netbench.api.repeating import Repeat, folder_for_repeat, is_merge, repeats_of, stored_run
from netbench.core import defaults
from netbench.core.errors import InputError
from netbench.execution.connecting import Scheduler
from netbench.execution.runner import Runner
from netbench.planning.benchmark import SuitePlan
from netbench.planning.document import Document, open_document
from netbench.results.agreement import agreement, combined, verdict
from netbench.results.claiming import COMPARISON, claim, safe_name
from netbench.results.folder import info_text
from netbench.results.merging.sources import SOURCES_FOLDER
from netbench.results.replacing import Draft, replacing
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
    method: Entries = None,
    estimator: Entries = None,
) -> Run:
    """Run what the cache lacks of a suite, or repeat a stored run, and write its folder.

    Args:
        suite: A path, the name of a shipped suite, or a mapping with a suite's keys. Or the folder of a finished
            run, which is then repeated. That runs the plugins' code in the folder, and the new run's
            `info["repeat"]["agrees"]` says whether it gave the stored estimates.
        out: The run's folder. By default, `results/<suite name>`, followed by any `method` and `estimator`.
            A repeat's is `results/<suite name>-repeat`.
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
        method: One method or a list of them, in place of the suite's. Each is the label of one of the suite's own, a
            plugin's name, or an entry as a suite lists it, such as `{"spectral": {"dimensions": 8}}`.
        estimator: The same for the estimators.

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
    runner = Runner(jobs, progress, debug, _cluster(scheduler, scheduler_file, security))
    request = Request(runner, as_list(plugins), report, as_diagnostics(diagnostic), as_replacements(method, estimator))
    folder = None if out is None else as_path(out)

    stored = _run_to_repeat(suite, request)
    if stored is None:
        return _run_suite(open_document(suite), folder, request)
    folder = folder or folder_for_repeat(stored)
    if is_merge(stored):
        repeated = _repeat_merge(stored, folder, request)
    else:
        repeated = _run_suite(Repeat.of(stored), folder, request)
    runner.say([verdict(repeated.info["repeat"])])
    return repeated


def plans(
    suite: str | Path,
    plugins: Iterable[Any],
    diagnostic: Diagnostics,
    method: Entries = None,
    estimator: Entries = None,
    scheduler: str | None = None,
    scheduler_file: str | Path | None = None,
) -> Iterator[SuitePlan]:
    """Yield what `run` would do: one plan, or for a merge, a plan for each of its runs."""
    runner = Runner(scheduler=_cluster(scheduler, scheduler_file))
    request = Request(runner, as_list(plugins), False, as_diagnostics(diagnostic), as_replacements(method, estimator))
    stored = _run_to_repeat(suite, request)
    subjects = [open_document(suite)] if stored is None else list(repeats_of(stored).values())
    for subject in subjects:
        with planned(subject, request) as (plan, _):
            yield plan


def _cluster(address: str | None, file: str | Path | None, security: Any = None) -> Scheduler | None:
    return Scheduler(address, file, security) if address or file else None


def _run_to_repeat(suite: Any, request: Request) -> Run | None:
    """Return the stored run that an argument names. With other entries, a run's copy of its suite is just a suite."""
    stored = stored_run(suite, request.runner.say)
    if stored is None or not request.replacements:
        return stored
    if as_path(suite).is_file():
        return None
    raise InputError(
        f"{stored.folder}: a repeat keeps the run's own methods and estimators. To run others on the same draws, "
        "give the suite's file, of which the folder has a copy."
    )


def _run_suite(subject: Document | Repeat, out: Path | None, request: Request) -> Run:
    finish = partial(_judged_as_repeat, subject.stored) if isinstance(subject, Repeat) else None
    with planned(subject, request) as (plan, sources):
        return perform(plan, sources, out or _default_folder(plan, request), request, finish)


def _default_folder(plan: SuitePlan, request: Request) -> Path:
    """Return a folder that names the entries which were asked for, so that the next entry's run replaces no other."""
    names = [plan.suite.name]
    if request.replacements.methods:
        names += [entry.label for entry in plan.suite.methods]
    if request.replacements.estimators:
        names += [entry.label for entry in plan.suite.estimators if entry.plugin.name != defaults.BASELINE]
    return Path("results", safe_name("-".join(names)))


def _repeat_merge(stored: Run, folder: Path, request: Request) -> Run:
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


def _judged_as_repeat(stored: Run, results: Run, cached: int, draft: Draft) -> Run:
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
