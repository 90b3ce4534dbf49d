"""The commands `netbench export` and `netbench score`, by which code outside netbench takes part."""

from pathlib import Path
from typing import Annotated

import typer

from netbench.cli.flags import Jobs, Plugins, valued
from netbench.cli.working import working

Suite = Annotated[str, typer.Argument(help="A suite's file, or a shipped suite's name.")]


def export(
    suite: Suite,
    out: Annotated[Path, valued("DIR", "The folder to write.")],
    plugins: Plugins = None,
    jobs: Jobs = None,
) -> None:
    """Write a suite's draws as CSV files, without their truth, for code in any language."""
    import netbench

    with working(debug=False):
        index = netbench.export(suite, out, plugins=plugins or (), jobs=jobs)
    print(f"{index} lists each draw with its files. Give your answers to: netbench score {suite} FILE --label NAME")


def score(
    suite: Suite,
    file: Annotated[
        Path, typer.Argument(help="It has draw and estimate, with any ci_low and ci_high. Or draw, id, q0, q1 and g.")
    ],
    label: Annotated[str, valued("NAME", "What to call the entry.")],
    out: Annotated[Path | None, valued("DIR", "The run's folder. Default: results/<suite name>-<label>.")] = None,
    plugins: Plugins = None,
    jobs: Jobs = None,
) -> None:
    """Make a run from answers that other code gave on exported draws. It is marked as not verified."""
    import netbench
    from netbench.cli.run_tables import errors_of, print_failures, print_results

    with working(debug=False):
        finished = netbench.score(suite, file, label, out, plugins=plugins or (), jobs=jobs)
    print_results(finished, verbose=False)
    if errors_of(finished):
        print_failures(finished, verbose=False)
        raise typer.Exit(1)
