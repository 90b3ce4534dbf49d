"""The columns of a survey in which people may be named, as their names and their punctuation show.

A slot is a column in which one person may be named, such as friend2. A family is the slots of one question, and its
stem is their name without the numbering, such as "friend".
"""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from netbench.reading.cells import to_text
from netbench.reading.dates import DATE
from netbench.reading.header import is_heading
from netbench.reading.numbers import is_number
from netbench.reading.table import Table, fold, may_number_rows

PEOPLE_STEM = re.compile(r"friend|alter|nom|contact|peer|partner|advi[cs]|named|choice|neighbo|confidant", re.I)
"""Part of the stem of a question that asks for people."""

ORDINAL = re.compile(
    r"(?i:first|second|third|fourth|fifth|best|other|(?<=\d)(st|nd|rd|th))|(?<=[\d_ .])[a-h]$|(?<=[a-z\d_ .])[A-H]$"
)
"""What numbers a slot without digits: a word such as "first", the "nd" of 2nd, or a final letter as in friend_b."""

NUMBER = re.compile(r"\d+")
LETTERS = re.compile(r"[^\W\d_]+")

BRACKETED = re.compile(r"^(?:c?\(|[\[{])(.*)[\])}]$", re.DOTALL)
"""A list in brackets, as Python writes it, or as R's c(...)."""

LIST_SEPARATORS = (";", "|", "\n", ",", " ")
"""What may separate the ids within a cell. Those that may also be part of a name come last."""

SAMPLED_ROWS = 300
"""The rows that are looked at to tell whether a column may hold lists."""


def stated_columns(table: Table, target: str | None) -> list[str]:
    """Return the columns that the option `target` names, with commas between them. A name may be a pattern."""
    if target is None:
        return []
    # A column's own name may hold a comma.
    is_one_name = any(fold(column) == fold(target) for column in table.columns)
    names = [target] if is_one_name else target.split(",")
    columns = [column for name in names for column in _columns_meant(table, name)]
    return list(dict.fromkeys(columns))


def _columns_meant(table: Table, name: str) -> list[str]:
    """Return the column of this name, or else those that match it as a pattern, such as net*."""
    if "*" in name and not table.named([fold(name)]):
        matches = [column for column in table.columns if fnmatchcase(column.casefold(), name.strip().casefold())]
        if matches:
            return matches
    return [table.column(name)]


def find_families(table: Table) -> dict[str, list[str]]:
    """Return the columns by the question that they answer, so that friend1 and friend2 are under "friend"."""
    if not table.headed:
        return {"": table.columns[1:]}

    # The respondent's column comes first, after any saved row index.
    has_row_index = may_number_rows(table.columns[0]) and len(table.columns) > 1
    first_position = 1 if has_row_index else 0
    first_column = table.columns[first_position]
    later_columns = table.columns[first_position + 1 :]

    columns_by_stem: dict[str, list[str]] = {}
    stem = ""
    for column in later_columns:
        # A column with no heading belongs to the same question as the column before it.
        if not column.startswith("unnamed "):
            stem = stem_of(column)
        columns_by_stem.setdefault(stem, []).append(column)

    # The first column is not the respondent's if it is one of several slots, and another is headed as ids are.
    siblings = columns_by_stem.get(stem_of(first_column), [])
    is_numbered_slot = len(siblings) > 1 and NUMBER.search(first_column)
    if is_numbered_slot and any(is_heading(column) for column in later_columns if column not in siblings):
        siblings.insert(0, first_column)

    families = {}
    for stem, columns in columns_by_stem.items():
        families.update(_split_by_wave(stem, columns))
    return families


def stem_of(column: str) -> str:
    """Return the words of a column's name, in lower case and without its numbering."""
    words = LETTERS.findall(ORDINAL.sub("", column))
    return " ".join(words).casefold()


def _split_by_wave(stem: str, columns: list[str]) -> dict[str, list[str]]:
    """Split a family in whose names two numbers vary, as in w1_friend1 to w2_friend5.

    The number with fewer values is taken for the wave or the question.
    """
    numbers_by_column = {column: NUMBER.findall(column) for column in columns}
    if any(len(numbers) != 2 for numbers in numbers_by_column.values()):
        return {stem: columns}

    first_numbers = {first for first, _ in numbers_by_column.values()}
    second_numbers = {second for _, second in numbers_by_column.values()}
    wave_position = 0 if len(first_numbers) <= len(second_numbers) else 1

    waves: dict[str, list[str]] = {}
    for column, numbers in numbers_by_column.items():
        waves.setdefault(f"{stem} {numbers[wave_position]}", []).append(column)
    return waves if len(waves) > 1 else {stem: columns}


def split_by_first_digit(stem: str, columns: list[str]) -> dict[str, list[str]]:
    """Return the questions in a family such as net11 to net85, by the first digit. Any other family has none."""
    questions: dict[str, list[str]] = {}
    for column in columns:
        digits = "".join(NUMBER.findall(column))
        if len(digits) != 2:
            return {}
        questions.setdefault(f"{stem} {digits[0]}", []).append(column)
    return questions if len(questions) > 1 else {}


def is_header(cells: Sequence[str]) -> bool:
    """Return whether a row could head a table of slots, because some of its cells share a stem."""
    stems = {stem_of(cell) for cell in cells}
    return len(stems) < len(cells)


def may_hold_lists(table: Table, column: str) -> bool:
    """Return whether any of a column's first cells is punctuated as a list."""
    values = table.frame[column]
    is_numbers_or_dates = values.dtype.kind in "biufM"
    if is_numbers_or_dates:
        return False

    sample = [to_text(value) for value in values.head(SAMPLED_ROWS).dropna()]
    texts = [text for text in sample if text and not DATE.fullmatch(text)]
    # Beside other columns, 1,5 is a number with a decimal comma.
    if len(table.columns) > 2 and all(map(is_number, texts)):
        return False
    return any(items != [text] for text, items in zip(texts, split_lists(texts), strict=True))


def list_separator(texts: list[str]) -> str:
    """Return the one separator that a column of lists uses."""
    for separator in LIST_SEPARATORS:
        if any(separator in text for text in texts):
            return separator
    return LIST_SEPARATORS[0]


def split_lists(texts: list[str]) -> list[list[str]]:
    """Return the items in each of a column's cells, such as "2; 7" or "['ana', 'bob']"."""
    separator = list_separator(texts)
    return [_split_list(text, separator) for text in texts]


def _split_list(text: str, separator: str) -> list[str]:
    without_brackets = BRACKETED.sub(r"\1", text)
    items = [part.strip().strip("'\"") for part in without_brackets.split(separator)]
    return [item for item in items if item]
