"""Follows imports and declared requirements, to all the code that a module can run. Nothing is imported for that."""

import importlib
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import entry_points
from pathlib import Path

from netbench.discovery import local_code, named_files
from netbench.discovery.fingerprints import digest
from netbench.discovery.footprints import Footprint
from netbench.discovery.libraries import Installation, Library, installation
from netbench.discovery.loaded import LoadedModules
from netbench.discovery.local_code import top_level
from netbench.discovery.source_files import SourceFile, is_installed

MAX_SENT_BYTES = 2**21
"""A local package with more source than this is a library, which workers import for themselves."""
MAX_HASHED_FILES = 200
"""An installer's record stands for a library with more files than this, wherever the library lies."""


@dataclass(frozen=True)
class Module:
    """A top-level module. It counts by its files, or else by the libraries that installed it."""

    name: str
    files: Mapping[str, SourceFile] = field(default_factory=dict)
    digest: str = ""
    """A hash of its source files and of a package's other files. It is empty where those are not read."""
    libraries: tuple[Library, ...] = ()
    imports: frozenset[str] = frozenset()
    is_absent: bool = False


@dataclass(frozen=True)
class Reach:
    """All to which importing some modules can lead."""

    modules: list[Module]
    """Those that count by their files."""
    absent: list[str]
    """The names of those that cannot be found."""
    footprint: Footprint


class Imports:
    """The modules and libraries as one run finds them. Each file is read once."""

    def __init__(self) -> None:
        # Python remembers what each folder held, and would miss a module that was saved a moment ago.
        importlib.invalidate_caches()
        self.loaded = LoadedModules()
        self._modules: dict[tuple[str, bool], Module] = {}
        self._local_modules: dict[str, bool] = {}
        self._library_states: dict[str, str] = {}

    @cached_property
    def plugin_packages(self) -> dict[str, str]:
        """The top-level modules that have entry points, each with the name of its distribution."""
        name_of = cache(lambda distribution: distribution.name or "")
        points = entry_points(group="netbench")
        return {top_level(point.module): name_of(point.dist) if point.dist else "" for point in points}

    @cached_property
    def _installation(self) -> Installation:
        return installation()

    def is_built_in(self, module: str) -> bool:
        """Return whether a module comes with netbench."""
        return top_level(module) == "netbench" or self.plugin_packages.get(top_level(module)) == "netbench"

    def is_local(self, module: str) -> bool:
        """Return whether a module is one that a user keeps beside their work, and is neither plugin nor library."""
        name = top_level(module)
        if name == "netbench" or name in self.plugin_packages:
            return False
        if name not in self._local_modules:
            self._local_modules[name] = not self._is_installed(name, local_code.locate(name))
        return self._local_modules[name]

    def _is_installed(self, name: str, locations: list[str]) -> bool:
        """Return whether a module lies among installed packages, or where `pip install --target` put a large one."""
        if all(is_installed(location) for location in locations):
            return True
        folder = Path(locations[0]).parent
        providers = self._installation.providers(name)
        return any(library.folder == folder and library.n_files > MAX_HASHED_FILES for library in providers)

    def reach(self, names: Iterable[str], plugin_homes: Collection[str] = ()) -> Reach:
        """Return all to which importing these modules can lead.

        `plugin_homes` are top-level modules that define a plugin. Their files are read even if they are installed.
        """
        modules: dict[str, Module] = {}
        libraries: dict[str, Library] = {}
        waiting = {top_level(name) for name in (*names, *plugin_homes)}
        while waiting:
            found = [self._module(name, name in plugin_homes or name in self.plugin_packages) for name in waiting]
            modules |= {module.name: module for module in found}
            wanted = [pair for module in found for pair in self._wanted_by(module)]
            libraries |= self._installation.with_requirements(wanted)

            waiting = {top_level(name) for module in found for name in module.imports}
            waiting |= {name for library in libraries.values() for name in library.editable_modules}
            waiting -= modules.keys()

        with_files = [modules[name] for name in sorted(modules) if modules[name].digest]
        absent = [name for name in sorted(modules) if modules[name].is_absent]
        return Reach(with_files, absent, self._footprint(with_files, [libraries[name] for name in sorted(libraries)]))

    def _wanted_by(self, module: Module) -> list[tuple[str, str]]:
        """Return a module's libraries, each with an extra. Nothing records which extras of a plugin were asked for."""
        wanted = [(library.name, "") for library in module.libraries]
        if module.name in self.plugin_packages:
            wanted += [(library.name, extra) for library in module.libraries for extra in library.all_extras]
        return wanted

    def _footprint(self, modules: list[Module], libraries: list[Library]) -> Footprint:
        code = digest([(module.name, module.digest) for module in modules])
        states = [(library.name, self._state_of(library)) for library in libraries]

        sources: dict[str, SourceFile] = {}
        packages = set()
        for module in modules:
            if self._is_sent(module):
                sources |= module.files
            elif module.files:
                packages.add(module.name)

        names = {name for module in modules for name in module.files}
        names.update(name for library in libraries for name in library.modules)
        return Footprint(
            code,
            digest(code, states),
            versions={library.name: library.version for library in libraries},
            sources=sources,
            packages=frozenset(packages),
            outdated=frozenset(names & self.loaded.outdated),
        )

    def _is_sent(self, module: Module) -> bool:
        if module.name.startswith(local_code.LOCAL_PREFIX):
            return True
        size = sum(len(file.source) for file in module.files.values())
        return size <= MAX_SENT_BYTES and self.is_local(module.name)

    def _state_of(self, library: Library) -> str:
        if library.name not in self._library_states:
            state = library.state()
            loaded_states = [self.loaded.state(name, state, library.name) for name in sorted(library.modules)]
            self._library_states[library.name] = digest(state, loaded_states)
        return self._library_states[library.name]

    def _module(self, name: str, defines_plugin: bool) -> Module:
        # A module that is not installed is read either way, and must be read only once.
        key = (name, defines_plugin and not self.is_local(name))
        if key not in self._modules:
            self._modules[key] = self._read_module(name, defines_plugin)
        return self._modules[key]

    def _read_module(self, name: str, defines_plugin: bool) -> Module:
        if name in ("", "netbench", "__main__"):
            return Module(name)
        locations = local_code.locate(name)
        among_libraries = self._is_installed(name, locations)
        if among_libraries and name in sys.stdlib_module_names:
            return Module(name)
        if not locations:
            return Module(name, is_absent=True)

        libraries = self._installation.providers(name)
        if name in self.plugin_packages:
            declaring_library = self._installation.library(self.plugin_packages[name])
            if declaring_library is not None:
                libraries.append(declaring_library)
        if libraries and among_libraries and not defines_plugin:
            return Module(name, libraries=tuple(libraries))

        files = local_code.source_files(name, locations)
        parts = [(module, self.loaded.state(module, file.digest, str(file.path))) for module, file in files.items()]
        for location in locations:
            parts += _other_files(Path(location), has_source=bool(files))
        imports = frozenset(imported for file in files.values() for imported in file.imports)
        return Module(name, files, digest(parts), tuple(libraries), imports)


def _other_files(location: Path, has_source: bool) -> list[tuple[str, str]]:
    """Return the name and hash of a compiled module, or of each file of a package that is not Python source."""
    if location.is_file() and location.suffix != ".py":
        return [(location.name, named_files.contents_digest([location]))]
    if not location.is_dir() or not has_source:
        return []
    files = [file for file in named_files.data_files(location) if file.suffix != ".py"]
    names = [file.relative_to(location).as_posix() for file in files]
    return [(digest(names), named_files.contents_digest(files))]
