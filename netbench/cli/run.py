"""`netbench run`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from netbench.cli.flags import Debug, Jobs, Plugins
from netbench.cli.terminal import warn
from netbench.cli.working import show_source, working

MOST_ERRORS = 5


def _suite_names(typed: str) -> list[str]:
    from netbench.planning.document import shipped_suites

    return [name for name in [*shipped_suites(), *map(str, Path().glob("*.y*ml"))] if name.startswith(typed)]


def run(
    suite: Annotated[
        str, typer.Argument(help="A suite's file, or the name of a shipped suite.", autocompletion=_suite_names)
    ],
    out: Annotated[Path | None, typer.Option(help="The run's folder. Default: results/<suite name>.")] = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the suite and print its plan.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Print every table, and whole tracebacks.")] = False,
    plugins: Plugins = None,
    debug: Debug = False,
    scheduler_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Run on the Dask scheduler that wrote this file.")
    ] = None,
) -> None:
    """Run a suite, and write its tables and report.

    Work that is already in the cache is not done again.
    """
    import netbench
    from netbench.cli.run_tables import print_plan, print_results
    from netbench.planning.benchmark import plan_suite
    from netbench.planning.suite import read_suite
    from netbench.report.sections.remarks import failed_share

    if dry_run:
        print_plan(plan_suite(read_suite(suite, plugins or ())))
        return
    with working(debug):
        finished = netbench.run(
            suite,
            out,
            jobs=jobs,
            scheduler=scheduler,
            scheduler_file=scheduler_file,
            plugins=plugins or (),
            debug=debug,
        )
    print_results(finished, verbose)
    if errors := Counter([*finished.failed["error"], *finished.failed_scores["error"]]):
        warn(f"{failed_share([finished])} failed:")
        for error, count in errors.most_common(None if verbose else MOST_ERRORS):
            warn(f"  {count} × {error}")
            show_source(finished.info["tracebacks"].get(error, ""), verbose)
        warn("--verbose shows every failure with its traceback, and --debug stops at the first.")
        raise typer.Exit(1)
