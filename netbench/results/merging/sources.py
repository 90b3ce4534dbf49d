"""The runs that a merge is made of: which they are, in what order, and under what names."""

import hashlib
import json
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from netbench.core.columns import WITHIN_SIMULATION
from netbench.core.errors import InputError
from netbench.core.text import printable
from netbench.results.claiming import safe_name
from netbench.results.folder import load
from netbench.results.run import Run

SOURCES_FOLDER = "sources"
"""The subfolder of a merge that holds a folder for each of its sources."""

DIGEST_LENGTH = 16
NAME_DIGEST_LENGTH = 6
MAX_SUITE_NAME_LENGTH = 40
"""A name that ends in a digest keeps this many characters of its suite's, so that a folder's name has room for it."""


@dataclass(frozen=True, eq=False)
class Source:
    """A run that is no merge."""

    run: Run
    origin: tuple[str, str]
    """The last two parts of the path from which it was first merged. They may give it its name."""
    name: str = ""
    """What the merge calls it."""

    @cached_property
    def digest(self) -> str:
        """A hash of the run's record and estimates, which a copy of it shares."""
        columns = [*self.run.settings, *WITHIN_SIMULATION, "estimate", "status", "draw"]
        rows = self.run.estimates[columns].to_csv(index=False, lineterminator="\n")
        content = json.dumps([self.run.info, rows], sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()[:DIGEST_LENGTH]

    @property
    def folder(self) -> str:
        """Where a merge's folder holds it."""
        return f"{SOURCES_FOLDER}/{safe_name(self.name)}"

    @property
    def record(self) -> dict[str, Any]:
        """What a merge's run.json says of it."""
        return {"name": self.name, "folder": self.folder, "origin": list(self.origin), "digest": self.digest}


def as_source(run: Run) -> Source:
    """Return a run that is no merge as a source, which has no name yet."""
    folder = run.folder.resolve()
    return Source(run, (printable(folder.parent.name), printable(folder.name)))


def source_folders(folder: Path, info: Mapping[str, Any]) -> dict[str, Path]:
    """Return the folder of each of a stored merge's sources, by its name. None lies outside the merge's own."""
    try:
        names = [record["name"] for record in info["sources"]]
        return {name: folder / SOURCES_FOLDER / safe_name(name) for name in names}
    except (KeyError, TypeError):
        raise _damaged(folder) from None


def recorded_sources(merge: Run) -> list[Source]:
    """Return the sources that a merge's record lists, whole, from memory or from its folder."""
    folders = source_folders(merge.folder, merge.info)
    sources = []
    for record in merge.info["sources"]:
        name = record["name"]
        run = merge._sources[name] if merge._sources else _load_source(folders[name])
        try:
            parent, own = record["origin"]
        except (KeyError, TypeError, ValueError):
            raise _damaged(merge.folder) from None
        source = Source(run, (str(parent), str(own)), name)
        if source.digest != record.get("digest"):
            raise InputError(f'{folders[name]}: this is not the run "{name}" that was merged. Merge the runs again.')
        sources.append(source)
    if not sources:
        raise _damaged(merge.folder)
    return sources


def _load_source(folder: Path) -> Run:
    if not (folder / "run.json").is_file():
        raise InputError(f"{folder}: one of the merged runs should be here. Put it back, or merge the runs again.")
    return load(folder)


def _damaged(folder: Path) -> InputError:
    return InputError(f'{folder / "run.json"}: its "sources" are damaged. Merge the runs again.')


def in_order(sources: Iterable[Source]) -> list[Source]:
    """Return each distinct run once, with its name, and the oldest first."""
    distinct: dict[str, Source] = {}
    # A copy's folder tends to have the longer name, as in "old copy".
    for source in sorted(sources, key=lambda source: (len(source.origin[1]), source.origin[::-1])):
        distinct.setdefault(source.digest, source)

    unnamed = list(distinct.values())
    named = [replace(source, name=name) for source, name in zip(unnamed, _names(unnamed), strict=True)]
    return sorted(named, key=lambda source: (str(source.run.info.get("finished", "")), source.name))


def _names(sources: Sequence[Source]) -> list[str]:
    """Return for each source the plainest of its possible names that no other has."""
    choices = [_possible_names(source) for source in sources]
    while True:
        folders = [_folded(names[0]) for names in choices]
        users = Counter(folders)
        clashing = [names for names, folder in zip(choices, folders, strict=True) if users[folder] > 1]
        if not clashing:
            return [names[0] for names in choices]
        for names in clashing:
            if len(names) > 1:
                del names[0]


def _possible_names(source: Source) -> list[str]:
    suite = source.run.name
    parent, folder = source.origin
    with_digest = f"{suite[:MAX_SUITE_NAME_LENGTH]}-{source.digest[:NAME_DIGEST_LENGTH]}"
    return [suite, folder, f"{parent}/{folder}", with_digest, source.digest]


def _folded(name: str) -> str:
    """Return a name's folder as a file system that ignores case and Unicode form would see it."""
    return unicodedata.normalize("NFKC", safe_name(name)).casefold()
