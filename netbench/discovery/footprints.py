"""A plugin's footprint: the code, libraries and files on which its results depend."""

import importlib
import itertools
import os
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from netbench.core.folders import user_path
from netbench.core.interfaces import Plugin
from netbench.discovery import fingerprints, local_code, named_files, shipping
from netbench.discovery.fingerprints import FRAMEWORK_ROOT, READER_FOLDER, digest
from netbench.discovery.libraries import Installation, Library, installation
from netbench.discovery.loaded import LoadedModules
from netbench.discovery.local_code import top_level
from netbench.discovery.source_files import SourceFile, imported_members, is_installed, nested
from netbench.discovery.values import Walk

COMPUTING_FOLDERS = ("core", "fitting")
"""The folders of netbench whose libraries are in every key. The libraries of the others only move data and show it."""
MAX_SENT_BYTES = 2**21
"""A local package with more source than this is a library, which workers import for themselves."""
PIPELINE_NAMES = re.compile(
    r"\bnetbench\.(embed|estimate|run|load|api|results|report)\b"
    r"|\bfrom netbench import (\([^)]*|[^\n]*)\b(embed|estimate|run|load)\b"
)
"""The names by which a plugin's code can call netbench as a user does, and so any other plugin by its name."""


@dataclass(frozen=True)
class Footprint:
    """What a result depends on."""

    code: str = ""
    """A hash of the code and the values, without the libraries."""
    digest: str = ""
    """A hash of everything."""
    versions: Mapping[str, str] = field(default_factory=dict)
    """The version of each library."""
    sources: Mapping[str, SourceFile] = field(default_factory=dict)
    """The local modules that a worker is sent, by their dotted names."""
    packages: frozenset[str] = frozenset()
    """The other top-level modules that count by their source. A worker must have its own copy of those."""
    outdated: frozenset[str] = frozenset()
    """The modules that have changed on disk since this process imported them."""
    folders: tuple[Path, ...] = ()
    """Where the plugin's own files lie."""
    only_writes: bool = False
    """Whether the code writes files and reads none."""

    @classmethod
    def of_all(cls, footprints: Iterable["Footprint"]) -> "Footprint":
        """Return the footprint of several things together."""
        parts = list(footprints)
        return cls(
            code=digest([part.code for part in parts]),
            digest=digest([part.digest for part in parts]),
            versions={name: version for part in parts for name, version in part.versions.items()},
            sources={name: file for part in parts for name, file in part.sources.items()},
            packages=frozenset(name for part in parts for name in part.packages),
            outdated=frozenset(name for part in parts for name in part.outdated),
        )


@dataclass(frozen=True)
class _Module:
    """A top-level module. It counts by its files, or else by the libraries that installed it."""

    name: str
    files: Mapping[str, SourceFile] = field(default_factory=dict)
    digest: str = ""
    """A hash of its source files, and of a package's other files."""
    libraries: tuple[Library, ...] = ()
    imports: frozenset[str] = frozenset()


_ABSENT = _Module("")
"""What stands for a module that cannot be found."""


class Survey:
    """Takes the footprints of one run's plugins. Each file is read once, so a later run needs a new instance."""

    def __init__(self) -> None:
        # Python remembers what each folder held, and would miss a module that was saved a moment ago.
        importlib.invalidate_caches()
        self._library_states: dict[str, str] = {}
        self._loaded = LoadedModules()
        self._modules: dict[str, _Module] = {}
        self._local_modules: dict[str, bool] = {}
        self._classes: dict[type[Plugin], Footprint] = {}
        self._options: dict[tuple[type[Plugin], str], Footprint] = {}
        self._path_digests: dict[Path, str] = {}

    @cached_property
    def framework(self) -> Footprint:
        """The footprint of Python, and of the parts of netbench that can change the result of any task."""
        source = self._loaded.state("netbench", fingerprints.framework_source(), str(FRAMEWORK_ROOT))
        libraries = self._libraries_of_folders(COMPUTING_FOLDERS)
        versions = {"python": fingerprints.PYTHON_VERSION, **libraries.versions}
        whole = digest(source, libraries.digest, fingerprints.PYTHON_VERSION)
        return Footprint(source, whole, versions, outdated=libraries.outdated | ({"netbench"} & self._loaded.outdated))

    @cached_property
    def reader(self) -> Footprint:
        """The footprint of the code that reads users' files."""
        source = fingerprints.reader_source()
        libraries = self._libraries_of_folders([READER_FOLDER])
        return Footprint(source, digest(source, libraries.digest), libraries.versions)

    @cached_property
    def _pipeline(self) -> Footprint:
        """The footprint of all of netbench, and of every installed plugin."""
        source = fingerprints.tree_digest(FRAMEWORK_ROOT, FRAMEWORK_ROOT.rglob("*.py"))
        plugins = self._of_modules(*self._reach(self._plugin_packages))
        return Footprint.of_all([Footprint(source, source), self.reader, plugins])

    @cached_property
    def _installation(self) -> Installation:
        return installation()

    @cached_property
    def _plugin_packages(self) -> dict[str, str]:
        """The top-level modules that have entry points, each with the name of its distribution."""
        name_of = cache(lambda distribution: distribution.name or "")
        points = entry_points(group="netbench")
        return {top_level(point.module): name_of(point.dist) if point.dist else "" for point in points}

    def _is_built_in(self, module: str) -> bool:
        return top_level(module) == "netbench" or self._plugin_packages.get(top_level(module)) == "netbench"

    def _is_local(self, module: str) -> bool:
        """Return whether a module is one that a user keeps beside their work, and is neither plugin nor library."""
        name = top_level(module)
        if name not in self._local_modules:
            is_installed_plugin = name == "netbench" or name in self._plugin_packages
            has_own_files = not all(is_installed(location) for location in local_code.locate(name))
            self._local_modules[name] = has_own_files and not is_installed_plugin
        return self._local_modules[name]

    def of_class(self, cls: type[Plugin]) -> Footprint:
        """Return the footprint of the code that a plugin may run."""
        if cls not in self._classes:
            homes = [base.__module__ for base in cls.__mro__ if issubclass(base, Plugin)]
            self._classes[cls] = self._take_footprint(cls, homes)
        return self._classes[cls]

    def of_options(self, plugin: Plugin, ignored: frozenset[str] = frozenset()) -> Footprint:
        """Return the footprint of the values of a plugin's options, and of the files that they name.

        The values themselves are hashed, and not their JSON, which may leave out or round what the plugin sees.
        """
        cls = type(plugin)
        values = {name: getattr(plugin, name) for name in cls.model_fields} | dict(plugin.model_extra or {})
        options = [self._of_option(cls, name, value) for name, value in values.items() if name not in ignored]
        return Footprint.of_all(options)

    def path_digest(self, path: Path) -> str:
        """Return a hash of the content of a file or folder that an option names."""
        if path not in self._path_digests:
            self._path_digests[path] = fingerprints.path_digest(path)
        return self._path_digests[path]

    def _of_option(self, cls: type[Plugin], name: str, value: Any) -> Footprint:
        if isinstance(value, Path):
            # A file may move, but its name can say what format it has.
            place = value.name if os.path.exists(value) else str(value)
            content = digest(name, place, self.path_digest(value))
            return Footprint.of_all([Footprint(content, content), self.reader])

        walk = Walk(follows=self._is_local)
        content = digest(name, walk.digest(value))
        if (cls, content) not in self._options:
            self._options[cls, content] = self._of_walked_option(cls, content, walk)
        return self._options[cls, content]

    def _of_walked_option(self, cls: type[Plugin], content: str, walk: Walk) -> Footprint:
        owner = self.of_class(cls)
        folders = [Path.cwd(), *owner.folders]
        file_digests = [self.path_digest(user_path(path)) for path in sorted(walk.paths)]
        # A built-in says which of its options are paths.
        if not self._is_built_in(cls.__module__) and not owner.only_writes:
            for text in named_files.likely_paths(walk.texts):
                file_digests += _content_digests(named_files.named_by_option(text, folders))

        parts = [Footprint(content, digest(content, file_digests)), self._of_modules(*self._reach(walk.modules))]
        if file_digests:
            parts.append(self.reader)
        return Footprint.of_all(parts)

    def _take_footprint(self, cls: type[Plugin], homes: list[str]) -> Footprint:
        """Return the footprint of a class. `homes` are the modules that define it and its bases among plugins."""
        walk = Walk(follows=self._is_local)
        live_digest = digest(cls.name, walk.digest(cls))
        # What can be neither hashed nor sent to a worker may still run under a debugger. It is never reused.
        if not walk.is_complete and shipping.why_unpicklable(cls):
            live_digest = os.urandom(16).hex()

        for home in homes:
            self._module(top_level(home), defines_plugin=True)
        modules, libraries = self._reach([*homes, *walk.modules])
        parts = [Footprint(live_digest, live_digest), self._of_modules(modules, libraries)]
        if self._is_built_in(cls.__module__):
            return Footprint.of_all(parts)

        own_modules = [module for module in modules if not self._is_built_in(module.name)]
        own_files = [file for module in own_modules for file in module.files.values()]
        parts += self._called_parts_of_netbench(walk, own_files)

        live_functions = (inner for code in walk.code for inner in nested(code))
        functions_in_files = (code for file in own_files for code in file.functions)
        only_writes = named_files.only_writes(itertools.chain(live_functions, functions_in_files))
        folders = _folders_of(own_modules)
        if not only_writes:
            files = _content_digests(self._named_by_code(walk, own_modules, [Path.cwd(), *folders]))
            parts.append(Footprint(digest(files), digest(files)))

        whole = Footprint.of_all(parts)
        return replace(whole, folders=tuple(folders), only_writes=only_writes)

    def _called_parts_of_netbench(self, walk: Walk, files: list[SourceFile]) -> list[Footprint]:
        """Return the footprints of the parts of netbench that are in no ordinary key, and that some code names."""
        live_names = [*walk.framework_names, *(name for code in walk.code for name in code.co_names)]
        live_names += [name for code in walk.code for name in imported_members(code)]
        texts = ["\n".join(live_names), *(file.text for file in files)]
        live_files = {Path(code.co_filename) for code in walk.code}
        # A plugin file may well end by running itself, so where there is live code, that alone can tell.
        pipeline_texts = texts[:1] + [file.text for file in files if file.path not in live_files]
        if any(PIPELINE_NAMES.search(text) for text in pipeline_texts if "netbench" in text):
            return [self._pipeline]
        if any(fingerprints.READER_NAMES.search(text) for text in texts if "read" in text):
            return [self.reader]
        return []

    def _named_by_code(self, walk: Walk, modules: list[_Module], folders: list[Path]) -> list[Path]:
        """Return the data files that the constants of some code name."""
        texts = set(walk.texts)
        for module in modules:
            if len(module.files) <= named_files.MAX_SEARCHED_MODULES:
                texts.update(text for file in module.files.values() for text in file.texts)
        # A function may add a folder to `sys.path`, and only then import from it.
        imports = {*walk.modules, *(name for module in modules for name in module.imports)}
        texts.update(f"{name}.py" for name in imports if self._module(top_level(name)) is _ABSENT)
        return named_files.named_by_code(texts, folders)

    def _libraries_of_folders(self, folders: Iterable[str]) -> Footprint:
        files = [SourceFile.read(path) for folder in folders for path in (FRAMEWORK_ROOT / folder).rglob("*.py")]
        return self._of_modules(*self._reach(name for file in files for name in file.imports))

    def _of_modules(self, modules: list[_Module], libraries: list[Library]) -> Footprint:
        code = digest([(module.name, module.digest) for module in modules])
        states = [(library.name, self._state_of(library)) for library in libraries]
        sources: dict[str, SourceFile] = {}
        packages = set()
        for module in modules:
            size = sum(len(file.source) for file in module.files.values())
            is_plugin_file = module.name.startswith(local_code.LOCAL_PREFIX)
            if is_plugin_file or (size <= MAX_SENT_BYTES and self._is_local(module.name)):
                sources |= module.files
            elif module.files:
                packages.add(module.name)
        versions = {library.name: library.version for library in libraries}
        names = {name for module in modules for name in module.files}
        names.update(name for library in libraries for name in library.modules)
        outdated = frozenset(names & self._loaded.outdated)
        return Footprint(code, digest(code, states), versions, sources, frozenset(packages), outdated)

    def _state_of(self, library: Library) -> str:
        if library.name not in self._library_states:
            state = library.state()
            loaded_states = [self._loaded.state(name, state, library.name) for name in sorted(library.modules)]
            self._library_states[library.name] = digest(state, loaded_states)
        return self._library_states[library.name]

    def _reach(self, names: Iterable[str]) -> tuple[list[_Module], list[Library]]:
        """Return the modules that count by their files, and the libraries, to which importing these can lead."""
        modules: dict[str, _Module] = {}
        libraries: dict[str, Library] = {}
        waiting = {top_level(name) for name in names}
        while waiting:
            found = [self._module(name) for name in waiting]
            modules |= dict(zip(waiting, found, strict=True))
            wanted = [pair for module in found for pair in self._wanted_by(module)]
            libraries |= self._installation.with_requirements(wanted)

            waiting = {top_level(name) for module in found for name in module.imports}
            waiting |= {name for library in libraries.values() for name in library.editable_modules}
            waiting -= modules.keys()
        with_files = [modules[name] for name in sorted(modules) if modules[name].digest]
        return with_files, [libraries[name] for name in sorted(libraries)]

    def _wanted_by(self, module: _Module) -> list[tuple[str, str]]:
        """Return a module's libraries, each with an extra. Nothing records which extras of a plugin were asked for."""
        wanted = [(library.name, "") for library in module.libraries]
        if module.name in self._plugin_packages:
            wanted += [(library.name, extra) for library in module.libraries for extra in library.all_extras]
        return wanted

    def _module(self, name: str, defines_plugin: bool = False) -> _Module:
        known = self._modules.get(name)
        if known is None or (defines_plugin and known.libraries and not known.digest):
            self._modules[name] = self._read_module(name, defines_plugin or name in self._plugin_packages)
        return self._modules[name]

    def _read_module(self, name: str, defines_plugin: bool) -> _Module:
        if name in ("", "netbench", "__main__"):
            return _Module(name)
        locations = local_code.locate(name)
        among_libraries = all(is_installed(location) for location in locations)
        if among_libraries and name in sys.stdlib_module_names:
            return _Module(name)
        if not locations:
            return _ABSENT

        libraries = self._installation.providers(name)
        if name in self._plugin_packages:
            declaring = self._installation.library(self._plugin_packages[name])
            libraries += [declaring] if declaring else []
        if libraries and among_libraries and not defines_plugin:
            return _Module(name, libraries=tuple(libraries))

        files = local_code.source_files(name, locations)
        parts = [(module, self._loaded.state(module, file.digest, str(file.path))) for module, file in files.items()]
        for location in map(Path, locations):
            parts += _other_files(location, has_source=bool(files))
        imports = frozenset(imported for file in files.values() for imported in file.imports)
        return _Module(name, files, digest(parts), tuple(libraries), imports)


def _other_files(location: Path, has_source: bool) -> list[tuple[str, str]]:
    """Return the name and hash of a compiled module, or of each file of a package that is not Python source."""
    if location.is_file() and location.suffix != ".py":
        return [(location.name, named_files.content_digest(location))]
    if not location.is_dir() or not has_source:
        return []
    files = [file for file in named_files.data_files(location) if file.suffix != ".py"]
    return [(file.relative_to(location).as_posix(), named_files.content_digest(file)) for file in files]


def _content_digests(files: Iterable[Path]) -> list[str]:
    return [digest(file.name, named_files.content_digest(file)) for file in files]


def _folders_of(modules: Iterable[_Module]) -> list[Path]:
    """Return the folders that hold the modules' top files, and that of the script which is running."""
    folders = [module.files[module.name].path.parent for module in modules if module.name in module.files]
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    if script and not is_installed(script):
        folders.append(Path(script).absolute().parent)
    return list(dict.fromkeys(folders))


@cache
def framework_digest() -> str:
    """Return a hash of netbench's code and libraries, for what this process computes itself."""
    return Survey().framework.digest
