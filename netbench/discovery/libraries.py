"""Installed libraries: which of them provide a module, and which others those require.

Only the installers' records are read. No library is imported.
"""

from __future__ import annotations

import contextlib
import json
import os
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from email.parser import HeaderParser
from functools import cache, cached_property, lru_cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from netbench.discovery.fingerprints import digest, files_digest

if TYPE_CHECKING:
    from packaging.requirements import Requirement

RECORDED_MODULE = re.compile(r"\n(\w+)(?:/|\.py,|\.[\w.-]*(?:so|pyd),)")
"""A line of RECORD that lists a part of a module. The group is the top-level module."""
EXTRA = re.compile(r"""extra *== *["']([^"']+)""")
"""The name of an extra in a requirement's marker."""
PATH_FILE = re.compile(r"(?m)^([^/,]+\.pth),")
"""A line of RECORD that lists a file which adds folders to `sys.path`."""


@dataclass(frozen=True)
class Library:
    """An installed distribution."""

    name: str
    """In its canonical spelling, such as "scikit-learn"."""
    version: str
    recorded_digest: str
    """A hash of its files as they were installed, which tells apart two builds of one version."""
    folder: Path
    """Where it was installed."""
    n_files: int
    unhashed_files: tuple[Path, ...]
    """The files for which the installer recorded no hash."""
    requirements: tuple[Requirement, ...]
    all_extras: tuple[str, ...]
    modules: frozenset[str]
    """The top-level modules whose files it installed."""
    editable_modules: frozenset[str]
    """The modules of an editable installation, whose source lies elsewhere and is in no record."""

    def state(self) -> str:
        """Return a hash of the library's version and files."""
        return digest(self.version, self.recorded_digest, files_digest(self.unhashed_files))

    def needs(self, extra: str) -> list[Requirement]:
        """Return the requirements whose markers hold on this machine, with one extra or with "" for none."""
        return [need for need in self.requirements if need.marker is None or need.marker.evaluate({"extra": extra})]


class Installation:
    """The libraries on `sys.path`. Each record is read once, so a run asks `installation()` for its instance."""

    def __init__(self) -> None:
        self._libraries: dict[str, Library | None] = {}
        self._needs: dict[tuple[str, str], list[Requirement]] = {}

    def library(self, name: str) -> Library | None:
        """Return the library of this name, or None if it is not installed."""
        name = _canonical(name)
        if name not in self._libraries:
            try:
                self._libraries[name] = _read_library(name, metadata.distribution(name))
            except (metadata.PackageNotFoundError, ValueError):
                self._libraries[name] = None
        return self._libraries[name]

    def providers(self, module: str) -> list[Library]:
        """Return the libraries that installed a top-level module. A namespace package has several."""
        names = [_header(distribution).name for distribution in self._distributions_by_module.get(module, [])]
        libraries = [self.library(name) for name in names]
        return [library for library in libraries if library is not None]

    def with_requirements(self, wanted: Iterable[tuple[str, str]]) -> dict[str, Library]:
        """Return the installed ones of some libraries, and of all that they require, directly or not.

        `wanted` holds pairs of a name and an extra. netbench is left out: much of what it requires only draws reports.
        """
        libraries = {}
        visited = set()
        waiting = list(wanted)
        while waiting:
            name, extra = waiting.pop()
            library = self.library(name)
            if library is None or library.name == "netbench" or (library.name, extra) in visited:
                continue
            visited.add((library.name, extra))
            libraries[library.name] = library
            if (library.name, extra) not in self._needs:
                self._needs[library.name, extra] = library.needs(extra)
            for need in self._needs[library.name, extra]:
                waiting += [(need.name, needed_extra) for needed_extra in ("", *need.extras)]
        return libraries

    @cached_property
    def _distributions_by_module(self) -> dict[str, list[metadata.Distribution]]:
        """The standard `packages_distributions` makes an object for each installed file, which takes a second."""
        by_module: dict[str, list[metadata.Distribution]] = {}
        for distribution in metadata.distributions():
            modules = _recorded_modules(_read(distribution, "RECORD"))
            for module in modules.union(_read(distribution, "top_level.txt").split(), _editable_modules(distribution)):
                by_module.setdefault(module, []).append(distribution)
        return by_module


def installation() -> Installation:
    """Return the libraries as they are now. Their records are read again only if some have been written since."""
    stamps = []
    for entry in sys.path:
        with contextlib.suppress(OSError):
            folders = [name for name in os.listdir(entry or ".") if name.endswith((".dist-info", ".egg-info"))]
            stamps += [_stamp(os.path.join(os.path.abspath(entry), folder)) for folder in folders]
    return _installation_with(tuple(stamps))


def _stamp(folder: str) -> str:
    """Return text that changes whenever one of a distribution's records is written."""
    marks = [folder]
    for record in ("METADATA", "PKG-INFO", "RECORD", "direct_url.json"):
        with contextlib.suppress(OSError):
            status = os.stat(os.path.join(folder, record))
            marks.append(f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}")
    return " ".join(marks)


@lru_cache(maxsize=2)
def _installation_with(stamps: tuple[str, ...]) -> Installation:
    return Installation()


def _canonical(name: str) -> str:
    """Return a distribution's name as PEP 503 spells it."""
    return re.sub(r"[-_.]+", "-", name).lower()


@dataclass(frozen=True)
class _Header:
    name: str
    version: str
    requirements: tuple[str, ...]


def _read(distribution: metadata.Distribution, file: str) -> str:
    """Return the text of one of a distribution's records, or "" if it is absent or damaged."""
    try:
        return distribution.read_text(file) or ""
    except (OSError, ValueError):
        return ""


def _header(distribution: metadata.Distribution) -> _Header:
    text = _read(distribution, "METADATA") or _read(distribution, "PKG-INFO")
    # The description follows the first empty line, and is slow to parse.
    return _parse_header(text.partition("\n\n")[0])


@cache
def _parse_header(text: str) -> _Header:
    fields = HeaderParser().parsestr(text)
    return _Header(
        name=fields.get("Name", ""),
        version=fields.get("Version", ""),
        requirements=tuple(fields.get_all("Requires-Dist", [])),
    )


@cache
def _parse_requirements(lines: tuple[str, ...]) -> tuple[Requirement, ...]:
    from packaging.requirements import InvalidRequirement, Requirement

    requirements = []
    for line in lines:
        try:
            requirements.append(Requirement(line))
        except InvalidRequirement:
            # Old releases have bounds that are not valid today, such as ">=1.0.*". The name is still good.
            names = re.findall(r"[A-Za-z0-9](?:[\w.-]*[A-Za-z0-9])?", line)
            requirements += [Requirement(name) for name in names[:1]]
    return tuple(requirements)


def _read_library(name: str, distribution: metadata.Distribution) -> Library:
    header = _header(distribution)
    declared = header.requirements
    if _read(distribution, "requires.txt"):
        declared = tuple(distribution.requires or ())

    record = _read(distribution, "RECORD")
    recorded_digest, unhashed_files = _parse_record(record)
    return Library(
        name=name,
        version=header.version,
        recorded_digest=recorded_digest,
        folder=Path(str(distribution.locate_file(""))),
        n_files=record.count("\n"),
        unhashed_files=tuple(Path(str(distribution.locate_file(file))) for file in unhashed_files),
        requirements=_parse_requirements(declared),
        all_extras=tuple(dict.fromkeys(EXTRA.findall(" ".join(declared)))),
        modules=_recorded_modules(record),
        editable_modules=frozenset(_editable_modules(distribution)),
    )


@cache
def _recorded_modules(record: str) -> frozenset[str]:
    return frozenset(RECORDED_MODULE.findall("\n" + record)) - {"__pycache__"}


@cache
def _parse_record(record: str) -> tuple[str, tuple[str, ...]]:
    """Return a hash of the files' hashes in a RECORD, and the files for which it has none.

    Scripts, bytecode and the records themselves are left out, since they differ from one installer to the next.
    """
    hashed_lines = []
    unhashed_files = []
    for line in sorted(record.splitlines()):
        if line.startswith("..") or ".dist-info/" in line or ".pyc," in line:
            continue
        if line.endswith(",,"):
            unhashed_files.append(line.removesuffix(",,"))
        else:
            hashed_lines.append(line)
    return digest(hashed_lines), tuple(unhashed_files)


def _editable_modules(distribution: metadata.Distribution) -> set[str]:
    """Return the top-level modules of an editable installation, and none for any other."""
    try:
        is_editable = json.loads(_read(distribution, "direct_url.json"))["dir_info"]["editable"]
    except (ValueError, LookupError, TypeError):
        return set()
    if not is_editable:
        return set()

    listed = _read(distribution, "top_level.txt").split()
    if listed:
        return set(listed)
    modules = {_canonical(_header(distribution).name).replace("-", "_")}
    for path_file in PATH_FILE.findall(_read(distribution, "RECORD")):
        modules |= _packages_added_by(Path(str(distribution.locate_file(path_file))))
    return modules


def _packages_added_by(path_file: Path) -> set[str]:
    """Return the packages in the folders that a .pth file puts on `sys.path`."""
    try:
        lines = path_file.read_text("utf-8", errors="replace").splitlines()
    except OSError:
        return set()
    packages = set()
    for line in lines:
        if line.strip() and not line.startswith(("#", "import ")):
            packages |= {file.parent.name for file in (path_file.parent / line).glob("*/__init__.py")}
    return packages - {"tests"}
