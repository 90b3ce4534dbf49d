"""An input that comes in several parts: a list of files, a pattern, or a mapping from each network's name."""

import os
import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import product, takewhile
from typing import Any

from netbench.core.errors import InputError
from netbench.core.folders import files_meant
from netbench.core.wording import count, without_numbers
from netbench.reading.archives import Role
from netbench.reading.cells import to_text
from netbench.reading.expectation import Expectation
from netbench.reading.formats.objects import is_list_of_rows
from netbench.reading.formats.sources import Source, read_source
from netbench.reading.header import MAX_TITLE_ROWS
from netbench.reading.local_ids import check_network_name, to_network
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks
from netbench.reading.rows import Rows
from netbench.reading.table import Table, fold

WORD_OR_NUMBER = re.compile(r"[^\W\d_]+|\d+|.", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Part:
    """One file or object."""

    content: Any
    key: str | None = None
    """The name of its network, where it came in a mapping."""
    label: str = ""
    """What tells an object from the other parts in messages. A file has its own name."""

    @property
    def path(self) -> str | None:
        """The file's path, or None for an object."""
        return os.fspath(self.content) if isinstance(self.content, str | os.PathLike) else None

    def read(self, expected: Expectation, remarks: Remarks) -> Source:
        """Return the part's content, before its layout is known."""
        return read_source(self.content, expected, remarks, self.label)


def is_mapping(given: Any) -> bool:
    """Return whether an input is a mapping of networks. networkx's view of a graph's edges is a set of pairs."""
    return isinstance(given, Mapping) and not isinstance(given, Set)


def parts_of(given: Any, role: Role) -> list[Part]:
    """Return the files or objects that the user gave for one input. A file that is named twice counts once."""
    if is_mapping(given):
        parts = [_part_of_mapping(key, content, role) for key, content in given.items()]
        if len({part.key for part in parts}) < len(parts):
            raise InputError(f"Two keys of the {role} are the same network when written as text. Rename one.")
    elif isinstance(given, list | tuple) and not is_list_of_rows(given):
        parts = [part for number, item in enumerate(given, 1) for part in _expanded(item, f"number {number}")]
    else:
        parts = _expanded(given, "")
    if not parts:
        raise InputError(f"The {role} are an empty {type(given).__name__}.")
    distinct_parts: dict[object, Part] = {}
    for part in parts:
        is_plain_file = part.path is not None and part.key is None
        distinct_parts.setdefault(os.path.abspath(str(part.path)) if is_plain_file else part, part)
    return list(distinct_parts.values())


def _part_of_mapping(key: object, content: Any, role: Role) -> Part:
    name = to_network(to_text(key))
    check_network_name(name, f"The mapping of {role}")
    return Part(content, name, label=f'"{name}"')


def _expanded(item: Any, label: str) -> list[Part]:
    if isinstance(item, str | os.PathLike):
        return [Part(path) for path in files_meant(item)]
    return [Part(item, label=label)]


def has_column(source: Source, name: str) -> bool:
    """Return whether a source has a column of this name, by its first rows alone."""
    if isinstance(source, Table):
        return bool(source.named([fold(name)]))
    if isinstance(source, Rows):
        top_rows = [source.commented_header, *source.first.sample(MAX_TITLE_ROWS + 1)]
        return any(fold(cell) == fold(name) for row in top_rows for cell in row)
    return False


def network_names(parts: Sequence[Part], column: str, known: Set[str]) -> list[str]:
    """Return each part's network: its key in a mapping, or else the part of its file's name that differs.

    Of ties_v1.csv and ties_v2.csv, that is "1" and "2", or "v1" and "v2" if those are among the `known` networks.
    """
    if all(part.key for part in parts):
        return [str(part.key) for part in parts]
    if column.isdecimal():
        raise InputError(f"With several files, {flag('network')} takes a column's name, and not its position.")
    paths = [part.path for part in parts if part.path]
    if len(paths) < len(parts):
        raise InputError(f'Not every table has a column "{column}". Pass a mapping from each network to its table.')

    candidates = [_spelt_as_known(names, known) for names in _differing_parts(paths)]
    distinct = [names for names in candidates if len(set(names)) == len(names)]
    if not distinct:
        raise InputError(f"{paths[0]}: the files' names do not tell their networks apart. Rename them.")
    names = max(distinct, key=lambda names: len(known & set(names)))
    for name, path in zip(names, paths, strict=True):
        check_network_name(name, f"{path}, by its name")
    return names


def _differing_parts(paths: Sequence[str]) -> list[list[str]]:
    """Return each way to cut a common start and end off the names, with the cut at whole words first."""
    words = [WORD_OR_NUMBER.findall(path) for path in paths]
    start = _shared_start(words)
    end = _shared_start([each[::-1] for each in words])
    cuts = [(len(start), len(end))]

    starts = range(len(os.path.dirname(start)), len(_shared_start(paths)) + 1)
    ends = range(len(_shared_start([path[::-1] for path in paths])) + 1)
    cuts += product(starts, ends)

    ways = []
    for left, right in cuts:
        if not any(_splits_number(path, left) or _splits_number(path, len(path) - right) for path in paths):
            ways.append([path[left : len(path) - right] for path in paths])
    return ways


def _shared_start(sequences: Sequence[Sequence[str]]) -> str:
    """Return the characters, or the words, with which all of the sequences start."""
    shared = takewhile(lambda items: len(set(items)) == 1, zip(*sequences, strict=False))
    return "".join(items[0] for items in shared)


def _splits_number(text: str, position: int) -> bool:
    return 0 < position < len(text) and text[position - 1 : position + 1].isdecimal()


def _spelt_as_known(names: list[str], known: Set[str]) -> list[str]:
    """Return the names, without the zeros that pad a file's number where the node table has none."""
    networks = [to_network(to_text(name)) for name in names]
    return [str(int(name)) if name.isdecimal() and name not in known else name for name in networks]


def name_of_all(names: Sequence[str]) -> str:
    """Return what messages call several parts together."""
    if len(names) <= 2:
        return " and ".join(names)
    return f"{names[0]} and {len(names) - 1:,} more"


def add_condensed(of_parts: Sequence[tuple[str, Remarks]], remarks: Remarks) -> None:
    """Add the named parts' remarks. Of those that differ only in the part and the figures, the first stands for all."""
    remarks.notes += _condensed([(name, text) for name, each in of_parts for text in each.notes])
    remarks.warnings += _condensed([(name, text) for name, each in of_parts for text in each.warnings])


def _condensed(sentences: list[tuple[str, str]]) -> list[str]:
    alike: dict[str, list[str]] = {}
    for name, text in sentences:
        alike.setdefault(without_numbers(text.replace(name, "")), []).append(text)
    condensed = []
    for first, *others in alike.values():
        condensed.append(f"{first} Likewise in {count(len(others), 'other')}." if others else first)
    return condensed
