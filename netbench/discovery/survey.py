"""Takes the footprints of netbench, of a plugin's class and of its options. Together they make a task's key."""

import itertools
import os
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from netbench.core.folders import user_path
from netbench.core.interfaces import Plugin
from netbench.discovery import fingerprints, named_files, shipping
from netbench.discovery.fingerprints import FRAMEWORK_ROOT, PYTHON_VERSION, READER_FOLDER
from netbench.discovery.footprints import Footprint
from netbench.discovery.imports import Imports, Module
from netbench.discovery.local_code import top_level
from netbench.discovery.source_files import SourceFile, imported_members, is_installed, nested
from netbench.discovery.values import SCALAR_TYPES, Walk

COMPUTING_FOLDERS = ("core", "fitting")
"""The folders of netbench whose libraries are in every key. The libraries of the others only move data and show it."""
MAX_SEARCHED_MODULES = 30
"""A package with more modules is a library. Its own data files count, but no file that its texts name."""
PIPELINE_NAMES = re.compile(
    r"\bnetbench\.(embed|estimate|run|load|api|results|report)\b"
    r"|\bfrom netbench import (\([^)]*|[^\n]*)\b(embed|estimate|run|load)\b"
)
"""The names by which a plugin's code can call netbench as a user does, and so any other plugin by its name."""


@dataclass(frozen=True)
class _Code:
    """What is known of a plugin's class."""

    footprint: Footprint
    folders: tuple[Path, ...] = ()
    """Where a text in an option may name a file. There is no such place if the plugin shows no sign of reading one."""


class Survey:
    """The footprints of one run's plugins. Each file is read once, so a later run needs a new instance."""

    def __init__(self) -> None:
        self._imports = Imports()
        self._classes: dict[type[Plugin], _Code] = {}
        self._scalar_options: dict[tuple[type[Plugin], str, str], Footprint] = {}
        self._path_digests: dict[Path, str] = {}

    @cached_property
    def framework(self) -> Footprint:
        """The footprint of Python, and of the parts of netbench that can change the result of any task."""
        loaded = self._imports.loaded
        source = loaded.state("netbench", fingerprints.framework_source(), str(FRAMEWORK_ROOT))
        own = replace(
            Footprint.of(source, PYTHON_VERSION),
            versions={"python": PYTHON_VERSION},
            outdated=frozenset({"netbench"} & loaded.outdated),
        )
        return Footprint.of_all([own, self._libraries_of(COMPUTING_FOLDERS)])

    @cached_property
    def _reader(self) -> Footprint:
        """The footprint of the code that reads users' files."""
        return Footprint.of_all([Footprint.of(fingerprints.reader_source()), self._libraries_of([READER_FOLDER])])

    @cached_property
    def _pipeline(self) -> Footprint:
        """The footprint of all of netbench, and of every installed plugin."""
        source = fingerprints.tree_digest(FRAMEWORK_ROOT, FRAMEWORK_ROOT.rglob("*.py"))
        plugins = self._imports.reach(self._imports.plugin_packages)
        return Footprint.of_all([Footprint.of(source), self._reader, plugins.footprint])

    def _libraries_of(self, folders: Iterable[str]) -> Footprint:
        files = [SourceFile.read(path) for folder in folders for path in (FRAMEWORK_ROOT / folder).rglob("*.py")]
        return self._imports.reach(name for file in files for name in file.imports).footprint

    def of_class(self, cls: type[Plugin]) -> Footprint:
        """Return the footprint of the code that a plugin may run."""
        return self._code_of(cls).footprint

    def of_options(self, plugin: Plugin, ignored: frozenset[str] = frozenset()) -> Footprint:
        """Return the footprint of the values of a plugin's options, and of the files that they name.

        The values themselves are hashed, and not their JSON, which may leave out or round what the plugin sees.
        """
        cls = type(plugin)
        values = {name: getattr(plugin, name) for name in cls.model_fields} | dict(plugin.model_extra or {})
        options = [self._of_option(cls, name, value) for name, value in values.items() if name not in ignored]
        return Footprint.of_all(options)

    def local_modules(self, names: Iterable[str]) -> Mapping[str, SourceFile]:
        """Return the user's own modules to which importing these can lead, as they were when they were first read."""
        return self._imports.reach(names).footprint.sources

    def path_digest(self, path: Path) -> str:
        """Return a hash of the content of a file or folder that an option names."""
        if path not in self._path_digests:
            self._path_digests[path] = fingerprints.path_digest(path)
        return self._path_digests[path]

    def _of_option(self, cls: type[Plugin], name: str, value: Any) -> Footprint:
        if isinstance(value, Path):
            # A file may move, but its name can say what format it has.
            place = value.name if os.path.exists(value) else str(value)
            return Footprint.of_all([Footprint.of(name, place, self.path_digest(value)), self._reader])
        if type(value) not in SCALAR_TYPES:
            return self._of_value(cls, name, value)

        # The points of a grid share most of their options.
        key = (cls, name, repr(value))
        if key not in self._scalar_options:
            self._scalar_options[key] = self._of_value(cls, name, value)
        return self._scalar_options[key]

    def _of_value(self, cls: type[Plugin], name: str, value: Any) -> Footprint:
        walk = Walk(follows=self._imports.is_local)
        parts = [Footprint.of(name, walk.digest(value))]
        if walk.modules:
            parts.append(self._imports.reach(walk.modules).footprint)

        # An object or function in an option may do its own reading.
        folders = self._code_of(cls).folders
        if walk.code and not folders:
            folders = (Path.cwd(),)
        texts = named_files.likely_paths(walk.texts) if folders else []
        files = [file for text in texts for file in named_files.named_by_text(text, folders)]
        if files or walk.paths:
            path_digests = [self.path_digest(user_path(path)) for path in sorted(walk.paths)]
            parts += [Footprint.of(path_digests, named_files.contents_digest(files)), self._reader]
        return Footprint.of_all(parts)

    def _code_of(self, cls: type[Plugin]) -> _Code:
        if cls not in self._classes:
            self._classes[cls] = self._read_class(cls)
        return self._classes[cls]

    def _read_class(self, cls: type[Plugin]) -> _Code:
        walk = Walk(follows=self._imports.is_local)
        live_digest = walk.digest(cls)
        # What can be neither hashed nor sent to a worker may still run under a debugger. It is never reused.
        if not walk.is_complete and shipping.why_unpicklable(cls):
            live_digest = os.urandom(16).hex()

        homes = {top_level(base.__module__) for base in cls.__mro__ if issubclass(base, Plugin)}
        reach = self._imports.reach(walk.modules, homes)
        parts = [Footprint.of(cls.name, live_digest), reach.footprint]
        # The built-ins read files only through options of type Path.
        if self._imports.is_built_in(cls.__module__) and not walk.code:
            return _Code(Footprint.of_all(parts))

        modules = [module for module in reach.modules if not self._imports.is_built_in(module.name)]
        files = [file for module in modules for file in module.files.values()]
        parts += self._called_parts_of_netbench(walk, files)

        live_functions = (inner_code for code in walk.code for inner_code in nested(code))
        functions_in_files = (code for file in files for code in file.functions)
        if named_files.only_writes(itertools.chain(live_functions, functions_in_files)):
            return _Code(Footprint.of_all(parts))

        folders = _folders_of(modules)
        texts = walk.texts | _texts_of(modules)
        # A function may add a folder to `sys.path`, and only then import from it.
        texts.update(f"{name}.py" for name in reach.absent)
        data = named_files.named_by_code(texts, folders)
        parts.append(Footprint.of(named_files.contents_digest(data)))
        return _Code(Footprint.of_all(parts), folders)

    def _called_parts_of_netbench(self, walk: Walk, files: list[SourceFile]) -> list[Footprint]:
        """Return the footprints of the parts of netbench that are in no ordinary key, and that some code names."""
        live_names = [*walk.framework_names, *(name for code in walk.code for name in code.co_names)]
        live_names += [name for code in walk.code for name in imported_members(code)]
        live_text = "\n".join(live_names)

        # A plugin file may well end by running itself, so where there is live code, that alone can tell.
        live_files = {Path(code.co_filename) for code in walk.code}
        other_texts = [file.text for file in files if file.path not in live_files]
        if any(PIPELINE_NAMES.search(text) for text in [live_text, *other_texts] if "netbench" in text):
            return [self._pipeline]
        all_texts = [live_text, *(file.text for file in files)]
        if any(fingerprints.READER_NAMES.search(text) for text in all_texts if "read" in text):
            return [self._reader]
        return []


def _texts_of(modules: Iterable[Module]) -> set[str]:
    searched = [module for module in modules if len(module.files) <= MAX_SEARCHED_MODULES]
    return {text for module in searched for file in module.files.values() for text in file.texts}


def _folders_of(modules: Iterable[Module]) -> tuple[Path, ...]:
    """Return the working folder, those that hold the modules' top files, and that of the script which is running."""
    folders = [Path.cwd()]
    folders += [module.files[module.name].path.parent for module in modules if module.name in module.files]
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    if script and not is_installed(script):
        folders.append(Path(script).absolute().parent)
    return tuple(dict.fromkeys(folders))


@cache
def framework_digest() -> str:
    """Return a hash of netbench's code and libraries, for what this process computes itself."""
    return Survey().framework.digest
