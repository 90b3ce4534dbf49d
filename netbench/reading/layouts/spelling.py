"""Ids as column names. R writes 7 as X7 and "Ana Li" as Ana.Li, Stata needs a letter first, and people add "id".

A name's stem is what comes before the number at its end, such as the X of X7.
"""

import re
from collections import Counter
from collections.abc import Sequence, Set

from netbench.reading.ids import counts_rows, to_id

NUMBERED_NAME = re.compile(r"(?P<stem>.*?)(?P<number>[0-9]e[.+][0-9]{2}|[0-9]+)\]?")
"""A name that ends in a number, such as id7, [,7], or X1e.05, which is how R writes 100000."""

DEFAULT_STEM = re.compile(r"(v|var|c|col|column|unnamed|\.\.\.)[ _:]*", re.IGNORECASE)
"""The stems that programs give to columns with no names."""


def common_stem(names: Sequence[str]) -> str | None:
    """Return the stem that over half of the names have, or None. Bare numbers have the stem ""."""
    matches = [NUMBERED_NAME.fullmatch(name) for name in names]
    stems = Counter(match["stem"] for match in matches if match)
    if not stems:
        return None
    stem, n_names = stems.most_common(1)[0]
    return stem if n_names > len(names) / 2 else None


def without_stem(names: Sequence[str]) -> list[str]:
    """Return the names, with each that has their common stem reduced to its number."""
    stem = common_stem(names)
    stripped = []
    for name in names:
        match = NUMBERED_NAME.fullmatch(name)
        if match and match["stem"] == stem:
            number = match["number"].replace(".", "+")
            stripped.append(to_id(number))
        else:
            stripped.append(name)
    return stripped


def are_counters(names: Sequence[str]) -> bool:
    """Return whether the names count up from 0 or 1, with or without a stem."""
    return counts_rows(_without_leading_zeros(without_stem(names)))


def are_default_names(names: Sequence[str]) -> bool:
    """Return whether the names are what a program calls columns that have none, such as V1 and V2."""
    if not are_counters(names):
        return False
    stem = common_stem(names) or ""
    return bool(DEFAULT_STEM.fullmatch(stem))


def respell(names: Sequence[str], ids: Set[str]) -> list[str]:
    """Return the names as `ids` spell them, by whichever rule matches the most ids.

    One rule overlooks case and punctuation. The others take the common stem off every name, even off a name that then
    matches no id. The names stay as they are if the best rule would make two of them the same.
    """
    if set(names) <= ids:
        return list(names)

    loosely_matched = _match_loosely(names, ids)
    numbers = without_stem(names)
    unpadded_numbers = _without_leading_zeros(numbers)

    def rank(spelling: list[str]) -> tuple[int, bool]:
        n_matches = len(ids & set(spelling))
        wins_draw = spelling is numbers and n_matches > 0
        return n_matches, wins_draw

    best = max(loosely_matched, numbers, unpadded_numbers, key=rank)
    keeps_names_distinct = len(set(best)) == len(set(names))
    return best if keeps_names_distinct else list(names)


def _match_loosely(names: Sequence[str], ids: Set[str]) -> list[str]:
    """Return the names, with each replaced by the one id that differs from it only in case or punctuation, if any."""
    unmatched_ids = ids - set(names)
    n_ids_by_key = Counter(map(_loose_key, unmatched_ids))
    id_by_key = {_loose_key(node): node for node in unmatched_ids if n_ids_by_key[_loose_key(node)] == 1}

    def match(name: str) -> str:
        if name in ids:
            return name
        node = id_by_key.get(_loose_key(name))
        if node:
            return node
        # R puts an X before a name that starts with a digit, and writes the + of an exponent as a full stop.
        key_without_x = ""
        if name.startswith("X"):
            number = name.removeprefix("X").replace("e.", "e+")
            key_without_x = _loose_key(to_id(number))
        return id_by_key.get(key_without_x, name)

    return [match(name) for name in names]


def _loose_key(name: str) -> str:
    """Return a name's letters and digits in lower case, or the name itself if it has none."""
    return re.sub(r"[\W_]+", "", name.casefold()) or name


def _without_leading_zeros(numbers: Sequence[str]) -> list[str]:
    return [number.lstrip("0") or "0" for number in numbers]
