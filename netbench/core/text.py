"""Text from a plugin or a library, in a form that every file can hold and that no terminal acts on."""

import re
from collections.abc import Callable, Mapping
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
    return map_leaves(value, lambda leaf: printable(leaf) if isinstance(leaf, str) else leaf)


def map_leaves(value: Any, convert: Callable[[Any], Any]) -> Any:
    """Return nested mappings and sequences as dictionaries and lists, with each key and each leaf converted."""
    if isinstance(value, Mapping):
        return {map_leaves(key, convert): map_leaves(item, convert) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [map_leaves(item, convert) for item in value]
    return convert(value)
