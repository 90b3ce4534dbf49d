"""The columns of a survey in which people may be named, as their names and their punctuation show."""

import re
from collections.abc import Sequence

from netbench.reading.cells import to_text
from netbench.reading.dates import DATE
from netbench.reading.header import is_heading
from netbench.reading.numbers import is_number
from netbench.reading.table import Table, fold, may_number_rows

NAMES_PEOPLE = re.compile(r"friend|alter|nom|contact|peer|partner|advi[cs]|named|choice|neighbo|confidant", re.I)
ORDINAL = re.compile(
    r"(?i:first|second|third|fourth|fifth|best|other|(?<=\d)(st|nd|rd|th))|(?<=[\d_ .])[a-h]$|(?<=[a-z\d_ .])[A-H]$"
)
NUMBER = re.compile(r"\d+")
BRACKETS = re.compile(r"^(?:c?\(|[\[{])(.*)[\])}]$", re.DOTALL)
SEPARATORS = (";", "|", "\n", ",", " ")


def stated(table: Table, target: str | None) -> list[str]:
    """The columns that `target` names, with commas between them."""
    if target is None:
        return []
    whole = fold(target) in map(fold, table.columns)
    return [table.column(name) for name in ([target] if whole else target.split(","))]


def families(table: Table) -> dict[str, list[str]]:
    """The columns by the question that they answer, so that friend1 and friend2 are "friend"."""
    if not table.headed:
        return {"": table.columns[1:]}
    found: dict[str, list[str]] = {}
    stem, start = "", min(len(table.columns), 1 + may_number_rows(table.columns[0]))
    for column in table.columns[start:]:
        # A column with no heading goes on with the one before it.
        stem = stem if column.startswith("unnamed ") else _stem(column)
        found.setdefault(stem, []).append(column)
    # The first column is the respondent's, unless it is one of several slots and another is headed as ids are.
    first, own = table.columns[start - 1], found.get(_stem(table.columns[start - 1]), [])
    if len(own) > 1 and NUMBER.search(first) and any(is_heading(c) for c in table.columns[start:] if c not in own):
        own.insert(0, first)
    return {name: own for stem, columns in found.items() for name, own in _by_wave(stem, columns).items()}


def _stem(column: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", ORDINAL.sub("", column))).casefold()


def _by_wave(stem: str, columns: list[str]) -> dict[str, list[str]]:
    """In w1_friend1 to w2_friend5 two numbers vary. The one with fewer values is the wave or the question."""
    numbers = [NUMBER.findall(column) for column in columns]
    if {len(own) for own in numbers} != {2}:
        return {stem: columns}
    place = min((0, 1), key=lambda place: len({own[place] for own in numbers}))
    found: dict[str, list[str]] = {}
    for column, own in zip(columns, numbers, strict=True):
        found.setdefault(f"{stem} {own[place]}", []).append(column)
    return found if len(found) > 1 else {stem: columns}


def is_header(cells: Sequence[str]) -> bool:
    return len(set(map(_stem, cells))) < len(cells)


def may_hold_lists(table: Table, column: str) -> bool:
    if table.frame[column].dtype.kind in "biufM":
        return False
    texts = [text for text in map(to_text, table.frame[column].head(300).dropna()) if text and not DATE.fullmatch(text)]
    if len(table.columns) > 2 and all(map(is_number, texts)):
        return False
    return any(len(items) > 1 or items != [text] for text, items in zip(texts, split_lists(texts), strict=True))


def separator_of(texts: list[str]) -> str:
    return next((mark for mark in SEPARATORS if any(mark in text for text in texts)), ";")


def split_lists(texts: list[str]) -> list[list[str]]:
    """The items of cells such as "2; 7" and "['ana', 'bob']", by the one separator that the column uses."""
    inner, separator = [BRACKETS.sub(r"\1", text) for text in texts], separator_of(texts)
    return [[item for part in text.split(separator) if (item := part.strip().strip("'\""))] for text in inner]
