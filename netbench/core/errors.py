"""The errors that a user can act on. The CLI prints their message, without a traceback."""

import difflib
import os
from collections.abc import Iterable
from types import TracebackType

from netbench.core.text import printable

MAX_CHOICES_LISTED = 20
"""How many valid names an error spells out. The rest are only counted."""

MIN_SIMILARITY = 0.55
"""How alike a valid name must be to an unknown one to be offered in its place, as difflib's ratio from 0 to 1."""

FRAMEWORK = os.path.dirname(os.path.dirname(__file__)) + os.sep
"""The folder of the netbench package, with a final separator. Code outside that folder is a plugin's or a library's."""


class NetbenchError(Exception):
    """The base of every error that netbench raises on purpose.

    Args:
        *args: The message, which is a sentence that a user can act on.
    """

    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(NetbenchError, ValueError):
    """A file, suite or argument is at fault.

    Args:
        *args: The message, which names the file, the place and the cause.
    """


class OptionError(InputError):
    """One option of a plugin is at fault.

    Args:
        message: What is wrong, and how to mend it.
        option: The option's name, which is kept as the attribute `option`. A suite adds to the message the line on
            which that option stands.
    """

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


class MachineError(OptionError):
    """This machine lacks what an option asks for, such as a GPU.

    Where a method's `check` raises it and the run goes to a cluster, the run goes on, since a worker may have it.

    Args:
        message: What is missing, and how to mend it.
        option: The option's name.
    """


class PluginError(NetbenchError):
    """A plugin could not be loaded, or broke its contract.

    Args:
        *args: The message, which names the plugin and the fault.
    """


class StorageError(NetbenchError):
    """The cache, a run's folder or the cluster could not be used. Finished work is kept.

    Args:
        *args: The message, which names the place and the cause.
    """


def suggest(word: str, choices: Iterable[object], heading: str = "Choose from") -> str:
    """Return the end of an error about an unknown name: the nearest valid name, and the list of valid names.

    Args:
        word: The name that was not recognised. Its case is ignored.
        choices: The valid names. Each is shown as text, and only the first 20 are listed.
        heading: The words that introduce the list.

    Returns:
        One or two sentences. The guess is left out if no valid name is close.

    Example:
        >>> import netbench
        >>> netbench.suggest("veiws", ["days", "views"], heading="Columns")
        'Did you mean "views"? Columns: days, views.'
    """
    names = [str(choice) for choice in choices]
    if not names:
        return "There are none to choose from."

    listing = ", ".join(names[:MAX_CHOICES_LISTED])
    if len(names) > MAX_CHOICES_LISTED:
        listing += f" and {len(names) - MAX_CHOICES_LISTED} more"

    nearest = _find_nearest(word, names)
    if nearest is None:
        return f"{heading}: {listing}."
    return f'Did you mean "{nearest}"? {heading}: {listing}.'


def _find_nearest(word: str, names: list[str]) -> str | None:
    """Return the name that is most like `word` in any case, or None if no name is close."""
    names_by_folded_case = {name.casefold(): name for name in names}
    matches = difflib.get_close_matches(word.casefold(), names_by_folded_case, n=1, cutoff=MIN_SIMILARITY)
    if not matches:
        return None
    return names_by_folded_case[matches[0]]


def describe(error: BaseException) -> str:
    """Return an exception as one line. netbench's own errors speak for themselves, and others need their type."""
    try:
        message = printable(" ".join(str(error).split()))
    except Exception:
        # A plugin's own class of error may fail to put itself into words.
        message = ""
    if isinstance(error, NetbenchError):
        return message

    type_name = type(error).__name__
    if not message:
        return type_name
    return f"{type_name}: {message}"


def own_frames(error: BaseException) -> TracebackType | None:
    """Return an error's traceback from its first frame outside netbench, or all the frames if none is outside."""
    traceback = error.__traceback__
    while traceback is not None:
        filename = traceback.tb_frame.f_code.co_filename
        if not filename.startswith(FRAMEWORK):
            return traceback
        traceback = traceback.tb_next
    return error.__traceback__
