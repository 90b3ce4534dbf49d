"""How a long command ends: when it is told to stop, when a plugin fails, and under `--debug`."""

import os
import signal
import sys
import traceback
from bdb import BdbQuit
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

import typer

from netbench.cli.terminal import warn
from netbench.core.errors import NetbenchError, PluginError, own_frames


@contextmanager
def working(debug: bool) -> Iterator[None]:
    """Keep what plugins print off standard output, unless a debugger needs it."""
    # A batch system ends a job with SIGTERM, which should stop the workers and remove temporary files.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with redirect_stdout(sys.stdout if debug else sys.stderr):
            yield
    except (KeyboardInterrupt, BdbQuit):
        warn("Interrupted. Finished work is in the cache: run the same command again to go on.")
        raise typer.Exit(130) from None
    except (Exception, SystemExit) as error:
        # A task's failure has a note that names its plugin. Bad input has none, and needs no debugger.
        cause = error.__cause__ if isinstance(error, PluginError) and error.__cause__ else error
        if not debug or (isinstance(cause, NetbenchError) and not hasattr(error, "__notes__")):
            raise
        traceback.print_exception(None, cause, own_frames(cause))
        if sys.stdin.isatty():
            import pdb

            pdb.post_mortem(cause.__traceback__)
        raise typer.Exit(1) from None


def show_source(trace: str, whole: bool = False) -> None:
    """Where a plugin failed, in its author's file."""
    from netbench.discovery.local_code import authors_frame

    if trace and (whole or os.environ.get("NETBENCH_DEBUG")):
        warn(trace.rstrip())
    elif frame := authors_frame(trace):
        warn('    File "{}", line {}: {}'.format(*frame))
