"""The sentences in which the reader says what it did."""

from collections.abc import Iterable
from dataclasses import dataclass, field

MAX_QUOTED_CHARACTERS = 60
"""How much of a value a message shows, so that one long cell does not fill the screen."""

ELLIPSIS = "..."


@dataclass
class Remarks:
    """What the reader has to tell the user."""

    notes: list[str] = field(default_factory=list)
    """What was read, merged or dropped."""
    warnings: list[str] = field(default_factory=list)
    """What the user should check."""


def quote(value: object) -> str:
    """Return the value in double quotes, on one line, and cut short if it is long."""
    text = str(value)
    if len(text) > MAX_QUOTED_CHARACTERS:
        text = text[: MAX_QUOTED_CHARACTERS - len(ELLIPSIS)] + ELLIPSIS
    printable = "".join(character if character.isprintable() else " " for character in text)
    return f'"{printable}"'


def listing(values: Iterable[object], most: int = 12) -> str:
    """Return the first `most` values, quoted and with commas between them, and a count of the rest."""
    all_values = list(values)
    text = ", ".join(quote(value) for value in all_values[:most])
    if len(all_values) > most:
        text += f" and {len(all_values) - most:,} more"
    return text
