"""Plain spellings of symbols, for output whose encoding lacks them, such as a file redirected under cp1252."""

import codecs
import sys
import unicodedata
from typing import Any

SPELL_OUT = "netbench-spell-out"
"""The name of the handler to give as an encoder's `errors`."""

SPELLINGS = {
    "−": "-",
    "–": "-",
    "—": "--",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "≠": "!=",
    "→": "->",
    "∞": "inf",
    "√": "sqrt ",
    "²": "^2",
    "³": "^3",
    "ᵧ": "_y",
    "†": "*",
    "‡": "**",
    "“": '"',
    "”": '"',
    "‘": "'",
    "’": "'",
    "λ": "lambda",
}


def spell_out_on(stream: Any) -> None:
    """Have a text stream write a plain spelling of each character that it cannot encode."""
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors=SPELL_OUT)


def encodable(text: str, stream: Any = None) -> str:
    """Return text that a stream can encode. The default is standard output."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def _spelling(character: str) -> str:
    """Return a character in ASCII. One with no plain spelling gets its escape, so that users' names stay distinct."""
    if character in SPELLINGS:
        return SPELLINGS[character]
    # This covers subscripts, the ellipsis and the kinds of space.
    compatible = unicodedata.normalize("NFKC", character)
    if compatible.isascii():
        return compatible
    words = unicodedata.name(character, "").split()
    if words[:-1] == ["GREEK", "SMALL", "LETTER"]:
        return words[-1].lower()
    if words[:-1] == ["GREEK", "CAPITAL", "LETTER"]:
        return words[-1].capitalize()
    return character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    characters = error.object[error.start : error.end]
    return "".join(map(_spelling, characters)), error.end


codecs.register_error(SPELL_OUT, _spell_out)
