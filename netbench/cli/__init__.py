"""The `netbench` command. Each command imports what it needs when it runs, so that help is instant."""

import gc
import os
import sys
from typing import Annotated

import typer

from netbench import __version__
from netbench.cli import (
    arena,
    cache,
    calibrate,
    check,
    embed,
    estimate,
    init,
    new_plugin,
    outside,
    plugins,
    read,
    report,
    run,
)
from netbench.cli.flags import CommandReadingFiles
from netbench.core.defaults import METHODS
from netbench.core.errors import NetbenchError, StorageError
from netbench.core.symbols import spell_out_on

OBJECTS_BETWEEN_COLLECTIONS = 20_000
"""Imports and plans make many objects that last, and Python would search them for cycles after every 700."""
EXAMPLE_METHOD = METHODS["features"]

app = typer.Typer(
    help="Compare methods that use a network to correct a treatment effect for hidden confounding.",
    epilog="Example: netbench run quick",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(epilog="Example: netbench run quick --out results/first")(run.run)
app.command(epilog="Example: netbench report results/first results/second --out results/both")(report.report)
app.command(epilog="Example: netbench leaderboard results/arena-v1-mine --by trace")(arena.leaderboard)
app.command(epilog="Example: netbench export arena --out draws")(outside.export)
app.command(epilog="Example: netbench score arena answers.csv --label mine --out results/mine")(outside.score)
app.command(epilog="Example: netbench verify results/arena-v1-mine")(arena.verify)
app.command(epilog="Example: netbench submit results/arena-v1-mine --developed-on development")(arena.submit)
app.command(
    cls=estimate.CommandListingEstimands,
    epilog="Example: netbench estimate --edges links.csv --nodes people.csv --treatment treated --outcome score",
)(estimate.estimate)
app.command(
    cls=CommandReadingFiles,
    epilog="Example: netbench calibrate --edges links.csv --nodes people.csv --outcome score",
)(calibrate.calibrate)
app.command(cls=CommandReadingFiles, epilog="Example: netbench read --edges links.csv --nodes people.csv")(read.read)
app.command(
    cls=CommandReadingFiles,
    epilog=f"Example: netbench embed --edges links.csv --method {EXAMPLE_METHOD} --out vectors.csv",
)(embed.embed)
app.command(epilog=f"Example: netbench plugins {EXAMPLE_METHOD}")(plugins.plugins)
app.command(epilog=f"Example: netbench check {EXAMPLE_METHOD}")(check.check)
app.command(epilog="Example: netbench init suite.yaml")(init.init)
app.command(epilog="Example: netbench new-plugin my-method --kind method")(new_plugin.new_plugin)
app.command(epilog="Example: netbench cache --clear")(cache.cache)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"netbench {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Declare the flags that go before any command."""


def main() -> None:
    """Run the command line. The exit status is 0 done, 1 some task or check failed, 2 bad input, or 130 interrupted."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    spell_out_on(sys.stdout)
    spell_out_on(sys.stderr)

    try:
        app(prog_name="netbench")
    except NetbenchError as error:
        if os.environ.get("NETBENCH_DEBUG"):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, StorageError) else 2)
