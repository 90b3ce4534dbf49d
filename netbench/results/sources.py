"""Puts into a run's folder its suite and the user's own code, and records the data files that they read."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from netbench.core.folders import is_pattern, user_path
from netbench.core.interfaces import Dataset, Plugin, ReportSection
from netbench.discovery.copies import Copy, LocalCode, laid_out, local_code_of
from netbench.discovery.options import takes_path
from netbench.discovery.read_files import files_read
from netbench.discovery.source_files import SourceFile
from netbench.planning.benchmark import SuitePlan
from netbench.planning.entries import Entry
from netbench.planning.suite import Suite
from netbench.planning.suite_text import Writable, suite_yaml
from netbench.results.replacing import Draft
from netbench.results.source_record import (
    DataFile,
    LostClass,
    PluginFile,
    SourceRecord,
    data_digest,
    intact_files,
    is_inside,
    record_in,
    text_digest,
)

OWN_PLACE_NAMES = ("__file__", "resources", "pkgutil")
"""The words by which code finds the files beside it."""


@dataclass(frozen=True)
class Sources:
    """A suite's code and data, as they were before any of its data were loaded."""

    suite: Suite
    code: LocalCode
    option_files: Mapping[str, tuple[Path, str]]
    """By the text in its option: each file's place and hash."""
    code_files: Mapping[tuple[SourceFile, Path], tuple[str, str]]
    """By the module that reads it and its place: the text that names each file, and its hash."""

    @classmethod
    def of(cls, suite: Suite) -> "Sources":
        """Read the sources of a suite."""
        code = local_code_of(suite.registry)
        options = _texts_by_option(suite)
        modules = {file for copy in code.copies for file in (copy.file, *copy.modules.values())}
        code_files = {}
        for module in sorted(modules, key=lambda file: file.path):
            for path, text in files_read(module, options).items():
                code_files[module, path] = (text, data_digest(path))
        return cls(suite, code, _option_files(suite), code_files)

    def write(self, plan: SuitePlan, draft: Draft) -> SourceRecord:
        """Put the suite and the code into a draft, in the place of an earlier run's, and return their record."""
        used = plan.plugin_classes | {type(entry.plugin) for entry in _entries(self.suite)}
        # A diagnostic that is turned off has no entry, and the suite still names it.
        used |= {cls for cls in self.suite.registry.classes if cls.name in self._listed_diagnostics}
        copies = [copy for copy in self.code.copies if _is_needed(copy, used)]
        modules, plugin_names = laid_out(copies)

        stale = remove_sources(draft, self._inputs())
        suite_name = _free_name(draft.destination, "suite", ".yaml", stale)
        code_folder = _free_name(draft.destination, "plugins", "", stale)
        plugins = []
        for copy, name in zip(copies, plugin_names, strict=True):
            registers = [(cls.kind, cls.name) for cls in copy.classes]
            plugins.append(PluginFile(file=f"{code_folder}/{name}", registers=registers, imports=copy.packages))

        settings = dict(self.suite.settings)
        settings["name"] = self.suite.name
        settings["plugins"] = [plugin.file for plugin in plugins]
        settings["diagnostics"] = self.suite.listed_diagnostics
        writable = Writable()
        files = {suite_name: suite_yaml(writable.of(settings)).encode()}
        files |= {f"{code_folder}/{name}": module.source for name, module in modules.items()}
        for name, content in files.items():
            draft.write(name, content)

        placed_modules = {f"{code_folder}/{name}": module for name, module in modules.items()}
        lost = {cls: cause for cls, cause in self.code.lost.items() if cls in used}
        return SourceRecord(
            suite=suite_name,
            code_folder=code_folder,
            files={name: text_digest(content) for name, content in files.items()},
            plugins=plugins,
            data=[*self._data_of_options(draft.destination), *self._data_of_code(draft.destination, placed_modules)],
            dataset_seeds={loaded.entry.label: str(loaded.seed) for loaded in plan.datasets},
            lost_classes=[
                LostClass(kind=cls.kind, name=cls.name, class_name=cls.__name__, cause=cause)
                for cls, cause in lost.items()
            ],
            lost_options=list(dict.fromkeys(writable.lost)),
        )

    @property
    def _listed_diagnostics(self) -> set[str]:
        return {name for item in self.suite.listed_diagnostics for name in ([item] if isinstance(item, str) else item)}

    def _inputs(self) -> frozenset[Path]:
        """Return the suite's own file, and the files from which its code was read."""
        paths = [file.path for copy in self.code.copies for file in (copy.file, *copy.modules.values())]
        if self.suite.document.path:
            paths.append(self.suite.document.path)
        return frozenset(path.resolve() for path in paths)

    def _data_of_options(self, folder: Path) -> Iterator[DataFile]:
        for typed, (path, digest) in self.option_files.items():
            # A variable may be there to keep its folders private.
            is_relative = "${" not in typed and not user_path(typed).is_absolute()
            near = _near(path, folder) if is_relative else None
            yield DataFile(name=typed, found_by="option", sha256=digest, near=near)

    def _data_of_code(self, folder: Path, modules: Mapping[str, SourceFile]) -> Iterator[DataFile]:
        names = {module: name for name, module in modules.items()}
        for (module, path), (text, digest) in self.code_files.items():
            if module not in names:
                continue
            near = _near(path, folder)
            from_module = os.path.join(os.path.dirname(names[module]), _relative(path, module.path.parent))
            place = Path(os.path.normpath(from_module)).as_posix()
            knows_own_place = any(word in module.text for word in OWN_PLACE_NAMES)
            if user_path(text).is_absolute():
                yield DataFile(name=text, found_by="working folder", sha256=digest)
            elif knows_own_place and is_inside(place):
                yield DataFile(name=text, found_by="code", sha256=digest, near=near, place=place)
            elif path.is_relative_to(Path.cwd()):
                yield DataFile(name=path.relative_to(Path.cwd()).as_posix(), found_by="working folder", sha256=digest)


def remove_sources(draft: Draft, inputs: frozenset[Path] = frozenset()) -> set[str]:
    """Mark an earlier run's suite and code as obsolete, and return their names.

    A file that has been edited since, or that is among this run's `inputs`, has become the user's own.
    """
    folder = draft.destination
    record = record_in(folder)
    if record is None:
        return set()
    stale = {name for name in intact_files(folder, record) if (folder / name).resolve() not in inputs}
    draft.obsolete.update(stale)
    return stale


def _free_name(folder: Path, stem: str, suffix: str, stale: set[str]) -> str:
    """Return the first of STEM, STEM-2, STEM-3 and so on under which the folder holds nothing of the user's."""
    name = stem + suffix
    numbers = count(2)
    while _holds_users_files(folder, name, stale):
        name = f"{stem}-{next(numbers)}{suffix}"
    return name


def _holds_users_files(folder: Path, name: str, stale: set[str]) -> bool:
    path = folder / name
    if path.is_dir() and not path.is_symlink():
        inner_names = [f"{name}/{item.name}" for item in path.iterdir() if item.name != "__pycache__"]
        return not inner_names or any(_holds_users_files(folder, inner, stale) for inner in inner_names)
    return os.path.lexists(path) and name not in stale


def _is_needed(copy: Copy, used: set[type[Plugin]]) -> bool:
    """A plugin file that registers nothing in use may still wrap a hook, so only a passed class is ever left out."""
    return not copy.is_written or any(cls in used or issubclass(cls, ReportSection) for cls in copy.classes)


def _entries(suite: Suite) -> list[Entry[Any]]:
    return [*suite.datasets, *suite.simulators, *suite.methods, *suite.estimators, *suite.diagnostics, *suite.metrics]


def _option_files(suite: Suite) -> dict[str, tuple[Path, str]]:
    """Return the place and hash of each file or folder that an option of type `Path` names, by the text that does."""
    files: dict[str, tuple[Path, str]] = {}
    for entry in _entries(suite):
        for typed, path in _paths_of(entry, suite):
            if typed in files:
                continue
            if isinstance(entry.plugin, Dataset) and os.path.isdir(path):
                files[typed] = (path, "")
            elif os.path.isfile(path) or os.path.isdir(path) or is_pattern(path):
                files[typed] = (path, data_digest(path))
    return files


def _paths_of(entry: Entry[Any], suite: Suite) -> Iterator[tuple[str, Path]]:
    for option, typed in entry.typed.items():
        if not takes_path(type(entry.plugin), option):
            continue
        if option in entry.tuned:
            values = [value for value in entry.tuned[option] if isinstance(value, str | Path)]
            yield from ((str(value), suite.document.path_of(value)) for value in values)
        elif isinstance(getattr(entry.plugin, option), Path):
            yield str(typed), getattr(entry.plugin, option)


def _texts_by_option(suite: Suite) -> dict[str, set[str]]:
    """Return the texts that were typed for each option, but for the options that `_option_files` takes."""
    texts: dict[str, set[str]] = {}
    for entry in _entries(suite):
        for option, typed in entry.typed.items():
            if not takes_path(type(entry.plugin), option):
                values = typed if isinstance(typed, list) else [typed]
                texts.setdefault(option, set()).update(str(value) for value in values if isinstance(value, str | Path))
    return texts


def _relative(path: Path, start: Path) -> str:
    """Return the way from a folder to a path. On Windows there is none to another drive."""
    return os.path.relpath(path, start) if path.anchor == start.anchor else str(path)


def _near(path: Path, folder: Path) -> str | None:
    """Return a file's path from the nearest folder that also holds the run's, unless that would name a user's home."""
    path = path.resolve()
    folder = folder.resolve()
    for parent in (folder, *folder.parents[:-1]):
        if parent in path.parents:
            is_above_homes = parent in user_path("~").parents
            name = path.relative_to(parent).as_posix()
            return name if is_inside(name) and not is_above_homes else None
    return None
