"""A plan, and a run's results and failures, as text for the terminal."""

from collections import Counter

from netbench.arena.assembling import leaderboard_of
from netbench.arena.page import is_the_report, report_of
from netbench.arena.standings import Leaderboard
from netbench.arena.tables import first_screen
from netbench.cli.terminal import print_table, warn
from netbench.cli.working import show_source
from netbench.core import defaults
from netbench.core.wording import count, listed
from netbench.discovery.options import dumped
from netbench.discovery.registry import Registry
from netbench.execution.engine import find_backlog
from netbench.execution.store import Store
from netbench.planning.benchmark import SuitePlan
from netbench.planning.entries import Entry
from netbench.report.blocks import Chart, Picture
from netbench.report.contents import sizes
from netbench.report.evidence import Evidence
from netbench.report.files import stems
from netbench.report.sections.contributed import contributed
from netbench.report.sections.finding import finding
from netbench.report.sections.grouped_findings import warnings_in_brief
from netbench.report.table_text import block_text, wrapped
from netbench.results.overview import option_text
from netbench.results.run import Run

MAX_ERRORS_SHOWN = 5
"""Without --verbose, only this many of the commonest errors are printed."""


def print_plan(plan: SuitePlan) -> None:
    """Print what a suite would run, and how much of that is not yet in the cache."""
    settings = plan.suite.settings
    print(f"{plan.suite.name}: {settings.replicates} replicates, {settings.folds} folds, seed {settings.seed}\n")
    _print_datasets(plan)
    _print_pairs(plan)
    print(wrapped(_describe_diagnostics(plan)), end="\n\n")
    print(_describe_backlog(plan))
    for note in plan.notes:
        warn(note)


def _print_datasets(plan: SuitePlan) -> None:
    for loaded in plan.datasets:
        graph = loaded.network.graph
        title = f"{loaded.entry.label}: {graph.n_nodes:,} nodes, {graph.n_edges:,} edges"
        rows = [(entry.label, _typed_options(entry)) for entry in loaded.simulators]
        print_table(title, ["simulator", "options"], rows, text_columns=2)
        for warning in loaded.network.warnings:
            warn(f"Warning: {warning}")


def _typed_options(entry: Entry) -> str:
    """Return the options that the user gave an entry, with their values."""
    values = dumped(entry.plugin)
    return ", ".join(option_text(name, values.get(name)) for name in entry.typed)


def _print_pairs(plan: SuitePlan) -> None:
    estimators_by_method: dict[str, list[str]] = {}
    for pair in plan.pairs:
        estimators_by_method.setdefault(pair.names["method"], []).append(pair.estimator.label)
    rows = [(method, ", ".join(estimators)) for method, estimators in estimators_by_method.items()]
    print_table("On each draw", ["method", "estimators"], rows, text_columns=2)


def _describe_diagnostics(plan: SuitePlan) -> str:
    """Return a line that counts the default diagnostics, and names any that the user added, changed or turned off."""
    entries = plan.suite.diagnostics
    unchanged = [entry for entry in entries if entry.label in defaults.DIAGNOSTICS and not entry.typed]
    parts = []
    if unchanged:
        parts.append(f"{len(unchanged)} built in")
    for entry in entries:
        if entry not in unchanged:
            options = _typed_options(entry)
            parts.append(f"{entry.label} ({options})" if options else entry.label)
    line = f"Diagnostics: {', '.join(parts) or 'none'}."

    running = {entry.plugin.name for entry in entries}
    not_running = [name for name in defaults.DIAGNOSTICS if name not in running]
    if not_running and plan.suite.settings.default_diagnostics:
        line += f" Not run: {listed(not_running)}."
    return line


def _describe_backlog(plan: SuitePlan) -> str:
    backlog = find_backlog(plan.tasks, Store())
    steps = Counter(task.step for task in backlog.tasks.values())
    cross_fits = steps["fit"] + steps["validate"]
    return (
        f"{len(plan.rows):,} estimates. Not yet in the cache: {steps['prepare']:,} label-free steps, "
        f"{steps['simulate']:,} draws, {cross_fits:,} cross-fits, "
        f"{steps['estimate']:,} estimates and {steps['score']:,} scores."
    )


def print_results(run: Run, verbose: bool) -> None:
    """Print the report's first screen, or with `verbose` all of the report's words and tables."""
    print(f"{run.name}: {sizes(run)}\n")
    leaderboard = leaderboard_of(run)
    if leaderboard is not None and is_the_report(leaderboard):
        texts = _whole_report(run) if verbose else _standing(leaderboard)
    else:
        texts = _whole_report(run) if verbose else _first_screen(run)
        if leaderboard is not None:
            texts += _standing(leaderboard)
    for text in texts:
        if text:
            print(text, end="\n\n")

    files = ["summary.csv", "estimates.csv"]
    if len(run.scores):
        files.append("scores.csv")
    pointer = f"The rest is in {run.folder}: {', '.join(files)} and tables."
    if not verbose:
        pointer += "\n--verbose prints it."
    print(pointer)
    print(f"Report: {run.report}")


def _standing(leaderboard: Leaderboard) -> list[str]:
    return [block_text(block, with_title=True) for block in first_screen(leaderboard)]


def _whole_report(run: Run) -> list[str]:
    blocks = report_of(run, Registry.discover()).every(object)
    return [block_text(block, with_title=True) for block in blocks]


def _first_screen(run: Run) -> list[str]:
    texts = [block_text(block, with_title=False) for block in finding(Evidence(run))]
    warnings = [block_text(block, with_title=False) for block in warnings_in_brief([run])]
    return [*texts, "\n".join(warnings), *leading_sections(run)]


def leading_sections(run: Run) -> list[str]:
    """Return the paragraphs and tables of the plugins' sections that follow a report's first screen."""
    texts = []
    for section in contributed({run.name: run}, run, Registry.discover(), debug=False, leading=True):
        for block in section.blocks:
            if isinstance(block, Chart | Picture):
                texts.append(_figure_pointer(run, block.name))
            else:
                texts.append(block_text(block, with_title=True))
    return texts


def _figure_pointer(run: Run, name: str) -> str:
    """Return a line with the path of a figure, or nothing where the figure was not drawn."""
    (stem,) = stems([name])
    path = run.folder / "figures" / f"{stem}.png"
    return f"Figure: {path}" if path.is_file() else ""


def errors_of(run: Run) -> Counter[str]:
    """Return how often each error cost a run an estimate, a score or a diagnostic's findings."""
    return Counter([*run.failed["error"], *run.failed_scores["error"], *run.failed_diagnostics["error"]])


def print_failures(run: Run, verbose: bool) -> None:
    """Print a run's errors on standard error, each with the place in the plugin's code that raised it."""
    warn(f"{_count_failures(run)} failed:")
    shown = None if verbose else MAX_ERRORS_SHOWN
    for error, times in errors_of(run).most_common(shown):
        warn(f"  {times} × {error}")
        show_source(run.info["tracebacks"].get(error, ""), whole=verbose)
    warn("--verbose shows every failure with its traceback, and --debug stops at the first.")


def _count_failures(run: Run) -> str:
    """Return words such as "3 of 40 estimates and 2 diagnostic checks"."""
    parts = []
    if len(run.failed):
        parts.append(f"{len(run.failed):,} of {count(len(run.estimates), 'estimate')}")
    if len(run.failed_scores):
        parts.append(f"{len(run.failed_scores):,} of {count(len(run.scores), 'score')}")
    if len(run.failed_diagnostics):
        parts.append(count(len(run.failed_diagnostics), "diagnostic check"))
    return listed(parts)
