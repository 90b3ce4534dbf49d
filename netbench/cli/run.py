"""The command `netbench run`."""

from pathlib import Path
from typing import Annotated

import typer

from netbench.cli.flags import Debug, Diagnostics, Jobs, Plugins, valued
from netbench.cli.working import working


def _complete_suite(typed: str) -> list[str]:
    """Return the shipped suites and the local files whose names start with what was typed."""
    from netbench.planning.document import shipped_suites

    local_files = [str(path) for path in Path().glob("*.y*ml")]
    return [name for name in [*shipped_suites(), *local_files] if name.startswith(typed)]


def run(
    suite: Annotated[
        str,
        typer.Argument(
            help="A suite's file, a shipped suite's name, or a run's folder to repeat.",
            autocompletion=_complete_suite,
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(help="The run's folder. Default: results/<suite name>, and any entry or -repeat.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, valued("ADDRESS", "Run on this Dask scheduler.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the suite and print its plan.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Print every table, and whole tracebacks.")] = False,
    plugins: Plugins = None,
    debug: Debug = False,
    scheduler_file: Annotated[Path | None, valued("FILE", "Run on the Dask scheduler that wrote this file.")] = None,
    diagnostic: Diagnostics = None,
    method: Annotated[
        list[str] | None, valued("NAME", "In place of the suite's methods. Also 'NAME: {OPTION: VALUE}'. Repeatable.")
    ] = None,
    estimator: Annotated[list[str] | None, valued("NAME", "The same for its estimators.")] = None,
) -> None:
    """Run a suite, and write its tables and report.

    Work that is already in the cache is not done again. A run's folder is repeated, which runs the code in it.
    """
    import netbench
    from netbench.api.running import plans
    from netbench.cli.run_tables import errors_of, print_failures, print_plan, print_results
    from netbench.results.agreement import verdict

    if dry_run:
        for plan in plans(suite, plugins or (), diagnostic, method, estimator, scheduler, scheduler_file):
            print_plan(plan)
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
            diagnostic=diagnostic,
            method=method,
            estimator=estimator,
        )
    print_results(finished, verbose)
    if "repeat" in finished.info:
        print(verdict(finished.info["repeat"]))
    if errors_of(finished):
        print_failures(finished, verbose)
        raise typer.Exit(1)
