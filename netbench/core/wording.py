"""Numbers, lists and stored messages as a reader should see them."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

BLANK = "–"
"""What is shown in place of a missing value."""

MIN_FIXED_POINT = 1e-4
"""The size below which the form "s" turns to scientific notation, as the leading zeros get hard to count."""

MAX_FIXED_POINT = 1e6
"""The size from which every fixed-point form turns to scientific notation."""

_FOLDERS_OF_A_PATH = re.compile(
    r"""
    (?<![^\s"'(\[=,])                       # A path starts the text, or follows a space, quote, bracket, = or comma.
    (?:/|[A-Za-z]:\\)                       # The root, on POSIX or on Windows.
    (?:[^\s/\\"'][^/\\"',:;\n]*[/\\]+)+     # Each folder, with its separator. Its name may have spaces inside.
    """,
    re.VERBOSE,
)
_NUMBER = re.compile(r"-?\d[\d,]*(\.\d+)?(e[-+]?\d+)?")


def figure(value: Any, form: str = "s") -> str:
    """Return a value as text, with a true minus sign, and a dash if the value is missing.

    Args:
        value: A number. Anything else is shown as `str` gives it.
        form: A specification for `format`, or one of three short forms: "s" for three significant digits or more at
            any scale, "," for a whole number with separators, and "" for no formatting.
    """
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not form:
        return BLANK if _is_missing(value) else str(value)

    number = float(value)
    if math.isnan(number):
        return BLANK
    if math.isinf(number):
        return "∞" if number > 0 else "−∞"

    specification = _choose_specification(form, size=abs(number))
    # The option z drops the sign of a number that rounds to zero.
    text = format(number, f"z{specification}")
    return text.replace("-", "−")


def _is_missing(value: Any) -> bool:
    """Return whether a value is None, or a missing value of numpy or pandas. Text is never missing."""
    if value is None:
        return True
    if isinstance(value, str):
        return False
    return str(value) in ("nan", "<NA>", "NaT")


def _choose_specification(form: str, size: float) -> str:
    """Return the specification for `format` that one of `figure`'s forms means for a number of this absolute size."""
    if form == ",":
        return ",.0f"
    if form == "s":
        form = _three_significant_digits(size)
    if form.endswith("f") and size >= MAX_FIXED_POINT:
        return ".2e"
    return form


def _three_significant_digits(size: float) -> str:
    """Return the specification that shows at least three significant digits of a number of this absolute size."""
    if size == 0:
        return ".2f"
    if size < MIN_FIXED_POINT:
        return ".2e"
    exponent = math.floor(math.log10(size))
    decimals = max(0, 2 - exponent)
    return f".{decimals}f"


def count(number: int, noun: str) -> str:
    """Return a number with its noun, as "1 link" or "2,000 links". The noun's plural must be regular."""
    if number == 1:
        return f"{number:,} {noun}"
    return f"{number:,} {noun}s"


def listed(names: Iterable[str], most: int = 5) -> str:
    """Return the distinct names as part of a sentence: "a, b and c", or "a, b and 7 more".

    Args:
        names: The names, in the order in which to show them.
        most: The greatest number of items to show, of which "7 more" is one.
    """
    items = list(dict.fromkeys(names))
    if len(items) > most:
        n_shown = most - 1
        n_left_out = len(items) - n_shown
        items = [*items[:n_shown], f"{n_left_out} more"]

    if not items:
        return ""
    if len(items) == 1:
        return items[0]
    all_but_last = ", ".join(items[:-1])
    return f"{all_but_last} and {items[-1]}"


def without_folders(value: Any) -> Any:
    """Return text or JSON with absolute paths cut to their last part. Reports are shared, and paths name people."""
    if isinstance(value, dict):
        return {key: without_folders(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_folders(item) for item in value]
    if not isinstance(value, str):
        return value

    # A message may start with a path, as in "/data/links.csv: no such file", and is then more than that path.
    is_message = ": " in value
    if not is_message:
        for path in (PurePosixPath(value), PureWindowsPath(value)):
            if path.is_absolute() and path.name:
                return f"…/{path.name}"
    return _FOLDERS_OF_A_PATH.sub("…/", value)


def without_numbers(text: str) -> str:
    """Return a message with # for each number, so that messages which differ only in their figures are equal."""
    return _NUMBER.sub("#", text)
