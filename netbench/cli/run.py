"""`netbench run`."""

import signal
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from netbench.cli.terminal import warn

MOST_ERRORS = 10


def _suite_names(typed: str) -> list[str]:
    from netbench.planning.document import shipped_suites

    return [name for name in [*shipped_suites(), *map(str, Path().glob("*.y*ml"))] if name.startswith(typed)]


def run(
    suite: Annotated[
        str, typer.Argument(help="A suite's file, or the name of a shipped suite.", autocompletion=_suite_names)
    ],
    out: Annotated[Path | None, typer.Option(help="The run's folder. Default: results/<suite name>.")] = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="How many cores to use. Default: all.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the suite and print its plan.")] = False,
) -> None:
    """Run a suite, and write its tables and report.

    Work that is already in the cache is not done again.
    """
    import netbench
    from netbench.cli.run_tables import print_plan, print_results
    from netbench.planning.plan import make_plan
    from netbench.planning.suite import read_suite

    if dry_run:
        print_plan(make_plan(read_suite(suite)))
        return
    # A batch system ends a job with SIGTERM, which should stop the workers as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        finished = netbench.run(suite, out, jobs=jobs, scheduler=scheduler)
    except KeyboardInterrupt:
        warn("Interrupted. Finished tasks are kept: run the same command again to go on.")
        raise typer.Exit(130) from None
    print_results(finished)
    print(f"Report: {finished.report}")
    if len(finished.failed):
        warn(f"{len(finished.failed):,} of {len(finished.estimates):,} estimates failed:")
        for error, count in Counter(finished.failed["error"]).most_common(MOST_ERRORS):
            warn(f"  {count} × {error}")
        if finished.info["tracebacks"]:
            warn(f"The plugins' tracebacks are in {finished.folder / 'run.json'}.")
        raise typer.Exit(1)
