"""The errors that a user can act on. The CLI prints their message, without a traceback."""

import difflib
import os
from collections.abc import Iterable
from types import TracebackType

MOST_LISTED = 20
FRAMEWORK = os.path.dirname(os.path.dirname(__file__)) + os.sep


class NetbenchError(Exception):
    """The base of every error that netbench raises on purpose."""


class InputError(NetbenchError, ValueError):
    """A file, suite or argument is at fault. The message names the file, the place and the cause."""


class OptionError(InputError):
    """One option of a plugin is at fault. A suite adds the line on which `option` stands."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


class PluginError(NetbenchError):
    """A plugin could not be loaded, or broke its contract."""


class StorageError(NetbenchError):
    """The cache, a run's folder or the cluster could not be used. Finished work is kept."""


def suggest(word: str, choices: Iterable[object], heading: str = "Choose from") -> str:
    """The end of an error about an unknown name: the nearest valid one, and the list."""
    names = [str(choice) for choice in choices]
    if not names:
        return "There are none to choose from."
    folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.55)
    guess = f'Did you mean "{folded[nearest[0]]}"? ' if nearest else ""
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return f"{guess}{heading}: {', '.join(names[:MOST_LISTED])}{more}."


def describe(error: BaseException) -> str:
    """An exception as one line. Ours speak for themselves; others need their type."""
    text = " ".join(str(error).split())
    if isinstance(error, NetbenchError):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def own_frames(error: BaseException) -> TracebackType | None:
    """An error's traceback from where it left netbench for a plugin, or all of it if it never did."""
    trace = error.__traceback__
    while trace and trace.tb_frame.f_code.co_filename.startswith(FRAMEWORK):
        trace = trace.tb_next
    return trace or error.__traceback__
