"""Plain text as LaTeX: escaped, measured and wrapped. Lengths are in ems of the table's font."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

MAX_TEXT_LENGTH = 400
"""In characters. Longer text is cut, so that one cell cannot fill a page."""

WIDTH_TOLERANCE = 1e-9
"""Text that exceeds a width by no more than this, through rounding, still fits."""

# Two control characters, which `clean` removes from users' text, stand for markup until the text is escaped.
_NO_LIGATURE = "\0"
_ALLOW_BREAK = "\1"

_MATH_COMMANDS = {
    "±": "pm",
    "∞": "infty",
    "×": "times",
    "≤": "leq",
    "≥": "geq",
    "√": "surd",
    "≈": "approx",
    "≠": "neq",
    "→": "rightarrow",
}
# TeX has no command for omicron, nor for the capitals that look like Latin ones.
_GREEK_LETTERS = (
    {letter: unicodedata.name(letter).split()[-1].lower() for letter in "αβγδεζηθικμνξπρστυφχψω"}
    | {letter: unicodedata.name(letter).split()[-1].title() for letter in "ΓΔΘΞΠΣΦΨΩ"}
    # Unicode spells this one "lamda".
    | {"λ": "lambda", "Λ": "Lambda"}
)
_TEXT_COMMANDS = {
    "\\": "backslash",
    "~": "asciitilde",
    "^": "asciicircum",
    "<": "less",
    ">": "greater",
    "|": "bar",
    "`": "asciigrave",
}
_OTHER_ESCAPES = {
    "−": "$-$",
    "–": "--",
    "²": "$^2$",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "…": r"\dots{}",
    "“": "``",
    "”": "''",
    _NO_LIGATURE: "{}",
    _ALLOW_BREAK: r"\allowbreak{}",
}
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    # After a line break or a rule, LaTeX would read these as the start of an argument.
    | {character: f"{{{character}}}" for character in "[]*"}
    | {character: f"\\text{name}{{}}" for character, name in _TEXT_COMMANDS.items()}
    | {character: f"$\\{name}$" for character, name in (_MATH_COMMANDS | _GREEK_LETTERS).items()}
    | _OTHER_ESCAPES
)

_WORD = re.compile(r"(?:± )?[^ ]+ ?")
"""A word with the space after it. A ± stays with the number that follows."""

_UP_TO_PUNCTUATION = re.compile(r".+?(?:[-,=\[/_] ?|$)")
_HYPHEN_BEFORE_HYPHEN = re.compile("-(?=-)")

_NARROW_CHARACTERS = " .,:;'!|()[]iljftr-"
_MEDIUM_CHARACTERS = "0123456789abcdeghknopqsuvxyz_*/–"
_WIDEST_CHARACTERS = "MW…"
_FIRST_EAST_ASIAN_CHARACTER = "\u2e80"


@dataclass(frozen=True)
class Typeset:
    """Some LaTeX, with the most lines of the page that it can take."""

    latex: str
    n_lines: int


def clean(text: str, max_length: int | None = MAX_TEXT_LENGTH) -> str:
    """Return text on one line, without control characters, and cut to `max_length` if that is given."""
    one_line = " ".join(text.split())
    printable = "".join(filter(str.isprintable, one_line))
    if max_length is not None and len(printable) > max_length:
        return printable[:max_length] + "…"
    return printable


def words_of(text: str) -> list[str]:
    """Return the pieces between which a line may break, each with the space after it."""
    return _WORD.findall(text)


@lru_cache(maxsize=4096)
def text_width(text: str) -> float:
    """Return the width of plain text: a little over the truth in Computer Modern, bold or not."""
    return sum(_character_width(character) for character in text)


def _character_width(character: str) -> float:
    if character in _NARROW_CHARACTERS:
        return 0.42
    if character in _MEDIUM_CHARACTERS:
        return 0.6
    if character in _WIDEST_CHARACTERS or character >= _FIRST_EAST_ASIAN_CHARACTER:
        return 1.15
    return 0.92


@lru_cache(maxsize=4096)
def wrapped(text: str, width: float) -> Typeset:
    """Return clean text escaped, with the breaks that it needs to fit a width."""
    pieces = []
    for word in words_of(text):
        pieces += _pieces_that_fit(word, width)

    n_lines = 1
    used_width = 0.0
    for piece in pieces:
        if used_width + text_width(piece.strip()) > width + WIDTH_TOLERANCE:
            n_lines += 1
            used_width = 0.0
        used_width += text_width(piece)

    breakable = [piece if piece.endswith(" ") else piece + _ALLOW_BREAK for piece in pieces]
    marked = "".join(breakable).rstrip(_ALLOW_BREAK)
    # LaTeX would join two hyphens into a dash.
    marked = _HYPHEN_BEFORE_HYPHEN.sub("-" + _NO_LIGATURE, marked)
    return Typeset(marked.translate(_ESCAPES), n_lines)


def _pieces_that_fit(word: str, width: float) -> list[str]:
    """Return a word in pieces. One that is too long breaks after its punctuation, and failing that anywhere."""
    if text_width(word.strip()) <= width:
        return [word]

    pieces = []
    for part in _UP_TO_PUNCTUATION.findall(word):
        if text_width(part.strip()) <= width:
            pieces.append(part)
        else:
            pieces += list(part)
    return pieces
