"""The sentences in which the reader says what it did."""

from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass
class Remarks:
    """Notes say what was read, merged or dropped. Warnings say what the user should check."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def quote(value: object) -> str:
    text = "".join(character if character.isprintable() else " " for character in str(value)[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'


def listing(values: Iterable[object], most: int = 12) -> str:
    every = list(values)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(quote, every[:most])) + more
