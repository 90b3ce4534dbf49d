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
    """Run a command's long work, and turn an interruption, or a failure under `debug`, into an exit status.

    What plugins print is kept off standard output, unless a debugger needs it.
    """
    # A batch system ends a job with SIGTERM, which should stop the workers and remove temporary files.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with redirect_stdout(sys.stdout if debug else sys.stderr):
            yield
    except (KeyboardInterrupt, BdbQuit):
        warn("Interrupted. Finished work is in the cache: run the same command again to go on.")
        raise typer.Exit(130) from None
    except (Exception, SystemExit) as error:
        cause = _original_error(error)
        # A task's failure has a note that names its plugin. Bad input has none, and needs no debugger.
        is_bad_input = isinstance(cause, NetbenchError) and not hasattr(error, "__notes__")
        if not debug or is_bad_input:
            raise
        _open_debugger(cause)
        raise typer.Exit(1) from None


def _original_error(error: BaseException) -> BaseException:
    """Return the plugin's own exception, where netbench has wrapped it."""
    if isinstance(error, PluginError) and error.__cause__:
        return error.__cause__
    return error


def _open_debugger(error: BaseException) -> None:
    """Print an error's traceback, and at a terminal, open the debugger where the error was raised."""
    traceback.print_exception(None, error, own_frames(error))
    if sys.stdin.isatty():
        import pdb

        pdb.post_mortem(error.__traceback__)


def show_source(trace: str, whole: bool = False) -> None:
    """Print the line of the author's file at which a plugin failed, or with `whole`, the full traceback."""
    from netbench.discovery.local_code import authors_frame

    if trace and (whole or os.environ.get("NETBENCH_DEBUG")):
        warn(trace.rstrip())
        return
    frame = authors_frame(trace)
    if frame:
        file, line, source = frame
        warn(f'    File "{file}", line {line}: {source}')
