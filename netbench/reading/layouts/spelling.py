"""Ids as column names. R writes 7 as X7 and "Ana Li" as Ana.Li, Stata needs a letter first, and people add id."""

import re
from collections import Counter
from collections.abc import Sequence, Set

from netbench.reading.ids import counts_rows, to_id

NUMBERED = re.compile(r"(.*?)([0-9]e[.+][0-9]{2}|[0-9]+)\]?")
DEFAULT_STEM = re.compile(r"(v|var|c|col|column|unnamed|\.\.\.)[ _:]*", re.IGNORECASE)


def stem_of(names: Sequence[str]) -> str | None:
    """What most of the names have in front of a number, if most end in one."""
    stems = Counter(found[1] for name in names if (found := NUMBERED.fullmatch(name)))
    return next((stem for stem, times in stems.most_common(1) if 2 * times > len(names)), None)


def without_stem(names: Sequence[str]) -> list[str]:
    stem = stem_of(names)
    split = zip(names, map(NUMBERED.fullmatch, names), strict=True)
    return [to_id(found[2].replace(".", "+")) if found and found[1] == stem else name for name, found in split]


def only_count(names: Sequence[str]) -> bool:
    """Whether the names count from 0 or 1, with or without a stem."""
    return counts_rows([number.lstrip("0") or "0" for number in without_stem(names)])


def are_default(names: Sequence[str]) -> bool:
    """Whether these are what a program calls columns that have no names, such as V1 and V2."""
    return only_count(names) and bool(DEFAULT_STEM.fullmatch(stem_of(names) or ""))


def respelled(names: Sequence[str], ids: Set[str]) -> list[str]:
    """Each name as `ids` spell it, where they hold it. If that takes the stem off most, it comes off all."""
    if set(names) <= ids:
        return list(names)
    free = ids - set(names)
    keys = Counter(map(_key, free))
    loose = {_key(node): node for node in free if keys[_key(node)] == 1}
    bare = without_stem(names)

    def spelt(name: str) -> str:
        # R puts an X before a digit.
        unmarked = _key(to_id(name[1:].replace("e.", "e+"))) if name[:1] == "X" else ""
        return name if name in ids else loose.get(_key(name)) or loose.get(unmarked, name)

    options = [list(map(spelt, names)), bare, [name.lstrip("0") or "0" for name in bare]]
    best = max(options, key=lambda option: (len(ids & set(option)), option is bare and not ids.isdisjoint(bare)))
    return best if len(set(best)) == len(set(names)) else list(names)


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold()) or name
