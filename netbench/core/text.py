"""Text from a plugin or a library, in a form that every file can hold and that no terminal acts on."""

import re
from collections.abc import Mapping
from typing import Any

_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
"""Control characters other than tabs and line ends, and what UTF-8 or XML cannot hold.

A file's name that is not UTF-8 reaches Python with lone surrogates in it.
"""


def printable(text: str) -> str:
    r"""Return text with each such character spelt out as Python would, such as \x00 or \udce9."""
    return _UNWRITABLE.sub(_escape, text)


def _escape(match: re.Match[str]) -> str:
    return match.group().encode("unicode_escape").decode("ascii")


def with_printable_text(value: Any) -> Any:
    """Return JSON values with all their text made `printable`, keys included."""
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, Mapping):
        return {with_printable_text(key): with_printable_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_printable_text(item) for item in value]
    return value
